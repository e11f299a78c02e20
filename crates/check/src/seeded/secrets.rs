//! Invariant 6: what a domain keeps to itself is not in the bytes that leave it.

use std::collections::BTreeMap;

use idc_core::Frame;
use idc_model::{Abstraction, DomainName, Topology};
use idc_sim::Sent;

/// The names inside each domain that does not show them all.
pub struct Secrets(BTreeMap<DomainName, Inside>);

struct Inside {
    /// The domain's nodes that have no edge or border port, and the ports of its links.
    names: Vec<String>,
    /// Whether they may be in anything but an advertisement.
    reveal_hops: bool,
}

impl Secrets {
    /// The secrets of a mesh in which no two domains have a node of the same name.
    pub fn new(mesh: &[Topology]) -> Self {
        let inside = |domain: &Topology| {
            let is_inner = |node: &&str| !domain.ports.iter().any(|port| port.name.node() == *node);
            let nodes = domain.nodes.iter().map(|node| node.name.as_str()).filter(is_inner);
            let ports = domain.links.iter().flat_map(|link| [link.a.local(), link.z.local()]);
            let names = nodes.chain(ports).map(String::from).collect();
            (domain.domain.clone(), Inside { names, reveal_hops: domain.reveal_hops })
        };
        let is_open =
            |domain: &&Topology| domain.reveal_hops && domain.abstraction == Abstraction::Full;
        Self(mesh.iter().filter(|domain| !is_open(domain)).map(inside).collect())
    }

    /// Panics if the frame has a name that its sender should have kept.
    pub fn demand_kept(&self, sent: &Sent) {
        let Some(inside) = self.0.get(&sent.from) else { return };
        if !inside.reveal_hops || matches!(sent.frame, Frame::Advertisement(_)) {
            let text = String::from_utf8_lossy(&sent.bytes);
            let leaked = inside.names.iter().find(|name| text.contains(name.as_str()));
            assert!(leaked.is_none(), "invariant 6: {leaked:?} is in {sent}");
        }
    }
}
