//! One domain's part of a circuit.

use std::{borrow::Cow, ops::Range};

use idc_model::{CrossConnect, DomainName, Facing, Hop, Path};

use crate::Contract;

/// Where a domain's hops are in a path. A path enters no domain twice.
pub fn range_in(domain: &DomainName, path: &Path) -> Range<usize> {
    let is_own = |hop: &Hop| domain.owns(&hop.port);
    let start = path.hops.iter().position(is_own).unwrap_or(path.hops.len());
    start..start + path.hops[start..].iter().take_while(|hop| is_own(hop)).count()
}

/// A domain's hops in a path. There are none if the path does not cross it.
pub fn hops_in<'a>(domain: &DomainName, path: &'a Path) -> &'a [Hop] {
    &path.hops[range_in(domain, path)]
}

/// The ports that a circuit has in one domain, with their labels, and how each node connects them.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Segment<'a> {
    /// Two for each node: the port that a path enters by, and the one that it leaves by.
    ports: Cow<'a, [Hop]>,
}

/// The ports that one node connects.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Connection<'a> {
    /// The port towards the source, and the one towards the destination.
    pub ports: [&'a Hop; 2],
    /// Whether the circuit enters or leaves the domain at each of them.
    pub is_outer: [bool; 2],
}

impl<'a> Segment<'a> {
    /// A domain's part of a path. It is empty if the path does not cross the domain.
    pub fn of(domain: &DomainName, path: &'a Path) -> Self {
        Self { ports: Cow::Borrowed(hops_in(domain, path)) }
    }

    /// A segment that outlives its path.
    pub fn into_owned(self) -> Segment<'static> {
        Segment { ports: Cow::Owned(self.ports.into_owned()) }
    }

    /// Its ports, with their labels.
    pub fn ports(&self) -> &[Hop] {
        &self.ports
    }

    /// The connection in each node, from the source's side on.
    pub fn connections(&self) -> impl ExactSizeIterator<Item = Connection<'_>> {
        let (nodes, _) = self.ports.as_chunks();
        nodes.iter().enumerate().map(|(index, [inward, outward])| Connection {
            ports: [inward, outward],
            is_outer: [index == 0, index + 1 == nodes.len()],
        })
    }
}

impl Connection<'_> {
    /// What the node's switch must do for that circuit, pseudowires aside.
    pub fn cross_connect(self, contract: &Contract) -> CrossConnect {
        let facing = |side: usize| match self.ports[side] {
            Hop { port, .. } if *port == contract.from || *port == contract.to => Facing::Edge,
            _ if self.is_outer[side] => Facing::Border,
            Hop { label: None, light: None, .. } => Facing::Mpls,
            _ => Facing::Inside,
        };
        let [inward, outward] = self.ports.map(|hop| (hop.port.clone(), hop.label));
        CrossConnect {
            reservation: contract.id.clone(),
            inward,
            outward,
            bandwidth: contract.bandwidth,
            facing: [0, 1].map(facing),
            service: contract.service.clone(),
            pseudowire: None,
            light: self.ports.map(|hop| hop.light.clone()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_segment_has_one_connection_for_each_node_of_its_domain() {
        let ports = ["a:1:in", "a:1:out", "b:1:in", "b:1:on", "b:2:on", "b:2:out", "c:1:in"];
        let hops = ports.map(|port| Hop::loose(port.parse().unwrap())).to_vec();
        let path = Path { hops, ..Path::default() };
        let connections = |domain: &str| -> Vec<_> {
            let segment = Segment::of(&domain.parse().unwrap(), &path);
            let names = |each: Connection| each.ports.map(|hop| hop.port.to_string()).join(" ");
            segment.connections().map(|each| (names(each), each.is_outer)).collect()
        };
        assert_eq!(connections("a"), [("a:1:in a:1:out".into(), [true, true])]);
        assert_eq!(
            connections("b"),
            [("b:1:in b:1:on".into(), [true, false]), ("b:2:on b:2:out".into(), [false, true])]
        );
        assert_eq!(connections("d"), []);
    }
}
