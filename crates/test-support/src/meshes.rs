//! The meshes that the tests run on.

use std::collections::BTreeMap;

/// Each domain's topology file.
pub struct Mesh(pub BTreeMap<&'static str, String>);

impl Mesh {
    /// alpha - beta - gamma, one of each abstraction. From end to end, beta's express link gives
    /// 10Gbps at a cost of 60 in 48ms, and its way through reykjavik 40Gbps at 80 in 58ms.
    pub fn example() -> Self {
        Self(BTreeMap::from([
            ("alpha", include_str!("../demo-mesh/alpha/topology.toml").to_owned()),
            ("beta", include_str!("../demo-mesh/beta/topology.toml").to_owned()),
            ("gamma", include_str!("../demo-mesh/gamma/topology.toml").to_owned()),
        ]))
    }

    /// The example, and a way round beta through delta: 5Gbps at a cost of 200 in 20ms.
    pub fn diamond() -> Self {
        let border = |name: &str, remote: &str| {
            format!(
                "\n[[port]]\nname = '{name}'\nremote = '{remote}'\ncapacity = '5Gbps'\n\
                 metric = 100\ndelay = '10ms'\nadmin_groups = ['backup']\n"
            )
        };
        let delta = "domain = 'delta'\n[[node]]\nname = 'hub'\n";
        (Self::example().add("delta", delta))
            .add("alpha", &border("chicago:to-delta", "delta:hub:to-alpha"))
            .add("delta", &border("hub:to-alpha", "alpha:chicago:to-delta"))
            .add("delta", &border("hub:to-gamma", "gamma:geneva:to-delta"))
            .add("gamma", &border("geneva:to-delta", "delta:hub:to-gamma"))
    }

    /// Adds to the end of a domain's file.
    pub fn add(mut self, domain: &'static str, text: &str) -> Self {
        self.0.entry(domain).or_default().push_str(text);
        self
    }

    /// Changes part of a domain's file.
    pub fn replace(mut self, domain: &str, old: &str, new: &str) -> Self {
        let text = self.0.get_mut(domain).unwrap();
        assert!(text.contains(old), "{domain} has no {old:?}");
        *text = text.replace(old, new);
        self
    }
}
