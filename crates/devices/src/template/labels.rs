//! Finds, in what a device lists, the ports and VLANs that each circuit has.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::LazyLock,
};

use idc_model::{Label, PortName};
use regex::Regex;

static NAME: LazyLock<Regex> =
    LazyLock::new(|| Regex::new("idc[0-9a-f]{16}").expect("the pattern is fixed"));

/// Ports with their labels, where no label is a whole port.
pub type Labels = BTreeSet<(PortName, Option<Label>)>;

/// The labels of each circuit by its name. A match of `pattern` is of the last name before its end.
///
/// What a match leaves open is taken widely: a port that is not among `ports` stands for all of them.
pub fn by_circuit<'a>(
    listing: &'a str,
    pattern: &Regex,
    ports: &[PortName],
) -> BTreeMap<&'a str, Labels> {
    let mut names = NAME.find_iter(listing).peekable();
    let mut name = None;
    let mut circuits = BTreeMap::<_, Labels>::new();
    for found in pattern.captures_iter(listing) {
        while let Some(next) = names.next_if(|next| next.end() <= found.get_match().end()) {
            name = Some(next.as_str());
        }
        let Some(name) = name else { continue };
        let group = |key| found.name(key).map(|part| part.as_str());
        let vlan = group("vlan").and_then(|vlan| vlan.parse().ok());
        let untagged = group("untagged").map(|_| Label::Untagged);
        let label = vlan.filter(|vlan| (1..=4094).contains(vlan)).map(Label::Vlan).or(untagged);
        let named = ports.iter().find(|port| Some(port.port()) == group("port"));
        let on = named.map_or(ports, std::slice::from_ref);
        circuits.entry(name).or_default().extend(on.iter().map(|port| (port.clone(), label)));
    }
    circuits
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{shipped_template, template::file::Template};

    const FIRST: &str = "idc0000000000000001";

    /// The labels of `FIRST`, where `@` stands for its name and `%` for another circuit's.
    fn labels(template: &str, ports: [&str; 2], listing: &str) -> Vec<String> {
        let template = Template::read(shipped_template(template).unwrap().as_bytes()).unwrap();
        let listing = listing.replace('@', FIRST).replace('%', "idc0000000000000002");
        let ports = ports.map(|port| format!("alpha:r1:{port}").parse().unwrap());
        let found = by_circuit(&listing, &template.label_pattern.unwrap(), &ports);
        let text = |(port, label): &(PortName, Option<Label>)| {
            format!("{} {}", port.port(), label.map_or("whole".into(), |label| label.to_string()))
        };
        found[FIRST].iter().map(text).collect()
    }

    #[test]
    fn each_shipped_template_finds_the_labels_in_its_listing() {
        let linux =
            "@ in_port=a,dl_vlan=7\n@ in_port=\"b-1\",vlan_tci=0x0000/0x1fff\n% in_port=a\n";
        assert_eq!(labels("linux", ["a", "b-1"], linux), ["a 7", "b-1 untagged"]);
        let netconfd = "<name>@</name><side><index>0</index><port>a</port>\n <facing>edge</facing>\n\
                        </side><side><port>b</port><facing>inside</facing>\n <vlan>8</vlan></side>";
        assert_eq!(labels("netconfd", ["a", "b"], netconfd), ["a whole", "b 8"]);
        let junos =
            "<name>@</name><unit><vlan-id>7</vlan-id></unit><name>%</name><vlan-id>9</vlan-id>";
        assert_eq!(labels("junos", ["ae0", "ae1"], junos), ["ae0 7", "ae1 7"]);
        let ios_xr = " description @-0123456789ab-0001_Te0/1.100002 alpha-x\r\n encapsulation dot1q 7\r\n \
                      encapsulation dot1q 99\r\n \
                      description @-0123456789ab-0001_Te0/2.100003 alpha-x\r\n encapsulation untagged\r\n";
        assert_eq!(labels("ios-xr", ["Te0/1", "Te0/2"], ios_xr), ["Te0/1 7", "Te0/2 untagged"]);
        let tl1 = "\"@-0123456789ab-0001_0:INGRESSPORTTYPE=ETTP,INGRESSPORTNAME=a,\
                   PKTTYPE=SINGLE_VLAN_TAG,OUTERVLANIDRANGE=7,,EGRESSPORTNAME=b\"";
        assert_eq!(labels("tl1", ["a", "b"], tl1), ["a 7"]);
    }
}
