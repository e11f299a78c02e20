//! Makes one topology of the topology file and the links that OSPF has up.

use std::{
    collections::{BTreeMap, BTreeSet},
    net::Ipv4Addr,
};

use idc_model::{Bandwidth, Link, LinkAttributes, Node, Ospf, OspfLink, PortName, Topology};

use super::{database::End, lsa::TeLink};

/// The file's topology with those links, and a warning for each link that could not be used.
pub fn merge(file: &Topology, ospf: &Ospf, up: &[[End; 2]]) -> (Topology, BTreeSet<String>) {
    let names = Names::new(file, ospf);
    let mut nodes: BTreeSet<_> = file.nodes.iter().map(|node| node.name.clone()).collect();
    let ends = |link: &Link| [link.a.clone(), link.z.clone()];
    let mut ports: BTreeSet<_> = file.links.iter().flat_map(ends).collect();
    ports.extend(file.ports.iter().map(|port| port.name.clone()));

    let mut topology = file.clone();
    let mut warnings = BTreeSet::new();
    for pair @ [a, z] in up {
        let link = names.link(*a, *z).and_then(|mut link| {
            overlay(&mut link.attributes, pair.map(|end| end.link), ospf)?;
            if let Some(port) = ends(&link).iter().find(|port| ports.contains(*port)) {
                return Err(format!("its port {} is already in use", port.local()));
            }
            Ok(link)
        });
        match link {
            Ok(link) => {
                for node in [link.a.node(), link.z.node()] {
                    if nodes.insert(node.to_owned()) {
                        topology.nodes.push(Node::new(node));
                    }
                }
                ports.extend(ends(&link));
                topology.links.push(link);
            }
            Err(cause) => {
                let a = names.node(a.router);
                let z = names.node(z.router);
                warnings.insert(format!("the link between {a} and {z} is not used: {cause}"));
            }
        }
    }
    (topology, warnings)
}

/// What the file calls routers and their interfaces.
struct Names<'a> {
    file: &'a Topology,
    nodes: BTreeMap<Ipv4Addr, &'a str>,
    by_interface: BTreeMap<(&'a str, Ipv4Addr), &'a OspfLink>,
    /// The pairs of nodes that the file joins whatever OSPF says.
    fixed: BTreeSet<[&'a str; 2]>,
}

impl<'a> Names<'a> {
    fn new(file: &'a Topology, ospf: &'a Ospf) -> Self {
        let interfaces = ospf.links.iter().flat_map(|declared| {
            let OspfLink { link, a_address, z_address } = declared;
            [(&link.a, a_address), (&link.z, z_address)]
                .map(|(port, address)| Some(((port.node(), (*address)?), declared)))
        });
        let both_ways =
            |link: &'a Link| [[link.a.node(), link.z.node()], [link.z.node(), link.a.node()]];
        Self {
            file,
            nodes: file
                .nodes
                .iter()
                .filter_map(|node| Some((node.router_id?, node.name.as_str())))
                .collect(),
            by_interface: interfaces.flatten().collect(),
            fixed: file.links.iter().flat_map(both_ways).collect(),
        }
    }

    fn node(&self, router: Ipv4Addr) -> String {
        self.nodes.get(&router).map_or_else(|| router.to_string(), |name| (*name).to_owned())
    }

    /// The link as the file declares it, or else with its ports named after their addresses.
    fn link(&self, a: End, z: End) -> Result<Link, String> {
        let a_node = self.node(a.router);
        let z_node = self.node(z.router);
        let declared = |node: &str, end: End| {
            self.by_interface.get(&(node, end.link.local?)).map(|declared| declared.link.clone())
        };
        if let Some(link) = declared(&a_node, a).or_else(|| declared(&z_node, z)) {
            let nodes = [link.a.node(), link.z.node()];
            if nodes != [&a_node, &z_node] && nodes != [&z_node, &a_node] {
                return Err(format!("the file has it between {} and {}", nodes[0], nodes[1]));
            }
            return Ok(link);
        }
        // If it is the same link, taking it would let its bandwidth be booked twice.
        if self.fixed.contains(&[a_node.as_str(), z_node.as_str()]) {
            return Err("the file joins them too; give each of their links an a_address".to_owned());
        }
        let port = |node: &str, end: End, far: &str| {
            let name = end.link.local.map_or_else(|| format!("to-{far}"), |own| own.to_string());
            PortName::new(&self.file.domain, node, &name).map_err(|error| error.to_string())
        };
        let a = port(&a_node, a, &z_node)?;
        let z = port(&z_node, z, &a_node)?;
        Ok(Link { a, z, attributes: LinkAttributes::new(Bandwidth::ZERO) })
    }
}

/// Puts OSPF's values over the file's. A circuit runs both ways, so the worse direction counts.
fn overlay(attributes: &mut LinkAttributes, ends: [&TeLink; 2], ospf: &Ospf) -> Result<(), String> {
    let [a, z] = ends;
    let bandwidths = [a.bandwidth, a.reservable, z.bandwidth, z.reservable];
    attributes.capacity = bandwidths.into_iter().flatten().min().unwrap_or(attributes.capacity);
    if attributes.capacity == Bandwidth::ZERO {
        return Err("it has no reservable bandwidth".to_owned());
    }
    attributes.metric = a.metric.max(z.metric).unwrap_or(attributes.metric);
    attributes.delay = a.delay.max(z.delay).unwrap_or(attributes.delay);

    let bits = (0..32).filter(|bit| (a.admin_groups | z.admin_groups) >> bit & 1 == 1);
    let name = |bit| ospf.admin_groups.get(&bit).cloned().unwrap_or_else(|| format!("bit-{bit}"));
    attributes.admin_groups.extend(bits.map(name));
    let risks = a.risk_groups.iter().chain(&z.risk_groups);
    attributes.risk_groups.extend(risks.map(|number| format!("srlg-{number}")));
    for groups in [&mut attributes.admin_groups, &mut attributes.risk_groups] {
        groups.sort();
        groups.dedup();
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use idc_model::Delay;

    use super::*;
    use crate::ospf::samples::{router_id, te_link};

    const FILE: &str = "domain = 'alpha'
        ospf = { admin_group = [{ bit = 1, name = 'gold' }] }
        node = [
            { name = 'one', router_id = '10.255.0.1' },
            { name = 'two', router_id = '10.255.0.2' },
            { name = 'three', router_id = '10.255.0.3' },
        ]
        link = [
            { a = 'two:west', z = 'one:east', z_address = '10.0.12.1', vlans = '5-9', metric = 4 },
            { a = 'two:east', z = 'three:west', capacity = '1G' },
        ]";

    fn merged(file: &str, (a, z): (u8, u8), links: [TeLink; 2]) -> (Topology, Vec<String>) {
        let file = Topology::parse(file.as_bytes()).unwrap().0;
        let end = |router, link| End { router: router_id(router), link };
        let up = [[end(a, &links[0]), end(z, &links[1])]];
        let (topology, warnings) = merge(&file, file.ospf.as_ref().unwrap(), &up);
        (topology, warnings.into_iter().collect())
    }

    #[test]
    fn the_file_gives_names_and_vlans_and_ospf_the_worse_of_each_direction() {
        let there = TeLink { delay: Some(Delay(7)), admin_groups: 0b110, ..te_link(1, 2) };
        let reservable = Some(Bandwidth::from_gbps(8));
        let back =
            TeLink { delay: Some(Delay(9)), reservable, risk_groups: vec![4], ..te_link(2, 1) };
        let (topology, warnings) = merged(FILE, (1, 2), [there, back]);
        let Link { a, z, attributes } = &topology.links[1];
        assert_eq!((a.local(), z.local(), warnings.len()), ("two:west", "one:east", 0));
        let expected = LinkAttributes {
            metric: 4,
            delay: Delay(9),
            labels: "5-9".parse().unwrap(),
            admin_groups: vec!["bit-2".into(), "gold".into()],
            risk_groups: vec!["srlg-4".into()],
            ..LinkAttributes::new(Bandwidth::from_gbps(8))
        };
        assert_eq!(*attributes, expected);
    }

    #[test]
    fn what_the_file_lacks_is_named_after_its_address() {
        let (topology, _) = merged(FILE, (1, 4), [te_link(1, 4), te_link(4, 1)]);
        let Link { a, z, .. } = &topology.links[1];
        assert_eq!((a.local(), z.local()), ("one:10.0.14.1", "10.255.0.4:10.0.14.4"));
        assert_eq!(topology.nodes[3].name, "10.255.0.4");
    }

    #[test]
    fn a_link_that_conflicts_with_the_file_is_not_used() {
        let miswired = FILE.replace("'two:west'", "'three:north'");
        for (file, (a, z), cause) in
            [(FILE, (2, 3), "joins them too"), (&miswired, (1, 2), "between three and one")]
        {
            let (topology, warnings) = merged(file, (a, z), [te_link(a, z), te_link(z, a)]);
            assert_eq!(topology.links.len(), 1);
            assert!(warnings[0].contains(cause), "{warnings:?}");
        }
    }
}
