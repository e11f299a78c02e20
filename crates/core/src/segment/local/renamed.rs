//! Keeps a circuit's VLAN on an edge port whose node may have been given another name.
//!
//! The device still has the circuit, though the ledger has it on a port that is gone. A port on a link
//! needs no such care while the link's other end holds the same VLAN.

use idc_model::{CrossConnect, Facing, Hop, PortName};
use idc_path::{Hold, Network};
use idc_protocol::{Record, Segment};

use crate::segment::local::stray_set::label_hold;

/// What a record holds on the nodes that may be its ends' nodes under new names.
pub fn holds(record: &Record, network: &Network) -> Vec<Hold> {
    let domain = network.domain();
    let contract = &record.contract;
    let is_gone = |port: &PortName| domain.owns(port) && !network.has_port(port);
    if !is_gone(&contract.from) && !is_gone(&contract.to) {
        return Vec::new();
    }
    let mut labels = Vec::new();
    for path in &record.paths {
        for connection in Segment::of(domain, &path.route).connections() {
            let old = connection.cross_connect(contract);
            for side in (0..2).filter(|side| old.facing[*side] == Facing::Edge) {
                let (port, label, _) = old.sides()[side];
                if is_gone(port) && old.light[side].is_none() {
                    let renamed = new_names(&old, side, &path.route.hops, network);
                    labels.extend(renamed.into_iter().map(|port| (port, label)));
                }
            }
        }
    }
    labels.sort();
    labels.dedup();
    labels.iter().map(|label| label_hold(network, label, contract.window)).collect()
}

/// The edge ports named as that side's, on nodes that have the other side's port too and are linked
/// by it to where the path went on.
fn new_names(old: &CrossConnect, side: usize, path: &[Hop], network: &Network) -> Vec<PortName> {
    let [(edge, ..), (onward, ..)] = [old.sides()[side], old.sides()[1 - side]];
    let next_hop = match side {
        0 => path.get(2),
        _ => path.iter().rev().nth(2),
    };
    let topology = network.topology();
    let leads_on = |port: &PortName| {
        let Some(Hop { port: next, loose: false, .. }) = next_hop else { return true };
        if !network.domain().owns(next) {
            return network.outer_port(port).is_some_and(|port| port.remote.as_ref() == Some(next));
        }
        let mut links = topology.links.iter().map(|link| [&link.a, &link.z]);
        !network.has_port(next) || links.any(|ends| ends == [port, next] || ends == [next, port])
    };
    let is_alike = |port: &&PortName| {
        port.port() == edge.port()
            && PortName::new(network.domain(), port.node(), onward.port())
                .is_ok_and(|onward| network.has_port(&onward) && leads_on(&onward))
    };
    topology.ports.iter().map(|port| &port.name).filter(is_alike).cloned().collect()
}
