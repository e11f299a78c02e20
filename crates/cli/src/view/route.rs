//! Draws a path on one line.

use std::sync::Arc;

use idc_model::{Hop, Label, Light, Path};

/// The nodes of a path, and between them the VLAN of each link: `-100-` inside a domain and `=100=`
/// on a border. A stretch that is not shown is its domain in brackets.
pub fn draw(path: &Path) -> String {
    let (Some(first), Some(last)) = (path.hops.first(), path.hops.last()) else {
        return String::new();
    };
    let mut parts = Vec::new();
    if !first.loose {
        parts.extend([first.port.port().to_owned(), link('-', first, first)]);
    }
    let mut previous: Option<&Hop> = None;
    for hop in &path.hops {
        let crosses = previous.is_none_or(|before| before.port.domain() != hop.port.domain());
        let stays = previous.is_some_and(|before| !crosses && stop(before) == stop(hop));
        if !stays {
            parts.extend(previous.map(|before| link(if crosses { '=' } else { '-' }, before, hop)));
            parts.push(match stop(hop) {
                None => format!("({})", hop.port.domain()),
                Some(node) if crosses => format!("{}:{node}", hop.port.domain()),
                Some(node) => node.to_owned(),
            });
        }
        previous = Some(hop);
    }
    if !last.loose {
        parts.extend([link('-', last, last), last.port.port().to_owned()]);
    }
    parts.join(" ")
}

/// The node that a hop shows, if it shows one.
fn stop(hop: &Hop) -> Option<&str> {
    (!hop.loose).then(|| hop.port.node())
}

fn link(stroke: char, from: &Hop, to: &Hop) -> String {
    let strict = [from, to]
        .into_iter()
        .filter(|hop| !hop.loose)
        .find_map(|hop| label(hop.label, &hop.light));
    format!("{stroke}{}{stroke}", strict.unwrap_or_default())
}

/// A port's label or channels, if it has any.
pub fn label(label: Option<Label>, light: &Option<Arc<Light>>) -> Option<String> {
    let channels =
        light.as_ref().map(|light| &light.channels).filter(|channels| !channels.is_empty());
    channels.map(|channels| format!("λ{channels}")).or(label.map(|label| label.to_string()))
}

#[cfg(test)]
mod tests {
    use idc_model::Label;

    use super::*;

    /// A VLAN of 0 stands for a loose hop.
    fn drawn(hops: &[(&str, u16)]) -> String {
        let hop = |&(port, vlan): &(&str, u16)| Hop {
            port: port.parse().unwrap(),
            label: (vlan > 0).then_some(Label::Vlan(vlan)),
            loose: vlan == 0,
            light: Default::default(),
        };
        draw(&Path { hops: hops.iter().map(hop).collect(), ..Path::default() })
    }

    #[test]
    fn links_and_borders_show_their_vlans() {
        let hops =
            [("a:x:in", 1), ("a:x:y", 2), ("a:y:x", 2), ("a:y:b", 3), ("b:y:a", 3), ("b:y:out", 4)];
        assert_eq!(drawn(&hops), "in -1- a:x -2- y =3= b:y -4- out");
    }

    #[test]
    fn a_hidden_domain_is_one_stop() {
        let hops = [("a:x:in", 1), ("a:x:b", 2), ("b:y:a", 0), ("c:z:b", 3), ("c:z:out", 4)];
        assert_eq!(drawn(&hops), "in -1- a:x =2= (b) =3= c:z -4- out");
    }
}
