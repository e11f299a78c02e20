//! The mesh as a graph of domains and the border links between them.

use std::{collections::BTreeMap, sync::Arc};

use idc_model::{AbstractBorder, Bandwidth, DomainName, Place, PortName, Window};

use super::outline::Reach;
use crate::Outline;

/// A trusted domain.
#[derive(Clone, Debug)]
pub struct Member {
    /// The domain's name.
    pub name: DomainName,
    /// Its network, once it has been heard from.
    pub outline: Option<Arc<Outline>>,
    /// Whether it can be asked now.
    pub reachable: bool,
}

/// The trusted domains, and the border links that both ends name.
///
/// A domain that has not been heard from could be anything: it is taken to confirm each border that
/// names it, to cost nothing to cross, and to border every other such domain. Those last borders all
/// meet in the *fog*, a domain after the members, or there would be one for each pair.
#[derive(Debug, Default)]
pub struct MeshGraph {
    pub(crate) members: Vec<Member>,
    /// Each border link once in each direction. Passage `p ^ 1` is `p` the other way.
    pub(crate) passages: Vec<Passage>,
    /// The passages that leave each domain, in order of the domain that they lead to.
    pub(crate) exits: Vec<Vec<usize>>,
    one_sided: Vec<PortName>,
}

/// One direction of a border link.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Passage {
    pub from: Side,
    pub to: Side,
    pub reach: Reach,
}

/// One end of a border link.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Side {
    pub domain: usize,
    /// Its index among the domain's advertised borders, if those are known.
    border: Option<usize>,
}

impl MeshGraph {
    /// Joins the members' borders.
    pub fn new(mut members: Vec<Member>) -> Self {
        members.sort_by(|a, b| a.name.cmp(&b.name));
        let mut graph = Self {
            exits: vec![Vec::new(); members.len() + 1],
            members: members.clone(),
            ..Self::default()
        };
        let mut borders: BTreeMap<&PortName, (Side, &AbstractBorder)> = BTreeMap::new();
        for (domain, member) in members.iter().enumerate() {
            let shown = member.outline.iter().flat_map(|outline| &outline.topology().borders);
            for (index, border) in
                shown.enumerate().filter(|(_, border)| member.name.owns(&border.port))
            {
                borders.insert(&border.port, (Side { domain, border: Some(index) }, border));
            }
        }
        let is_unheard = |domain: &usize| members[*domain].outline.is_none();
        for (near, border) in borders.values() {
            let far = borders.get(&border.remote).filter(|(_, far)| far.remote == border.port);
            match (far, graph.index(&border.remote.domain()).filter(is_unheard)) {
                (Some((far, _)), _) if near.domain < far.domain => graph.join(*near, *far),
                (Some(_), _) => {}
                (None, Some(domain)) => graph.join(*near, Side { domain, border: None }),
                (None, None) => graph.one_sided.push(border.port.clone()),
            }
        }
        for domain in (0..members.len()).filter(is_unheard) {
            graph.join(Side { domain, border: None }, Side { domain: graph.fog(), border: None });
        }
        for exits in &mut graph.exits {
            exits.sort_by_key(|passage| graph.passages[*passage].to.domain);
        }
        graph
    }

    /// The members, by name.
    pub fn members(&self) -> &[Member] {
        &self.members
    }

    /// The member of that name.
    pub fn member(&self, name: &DomainName) -> Option<&Member> {
        Some(&self.members[self.index(name)?])
    }

    /// The border ports that carry nothing, because the port that they name does not name them.
    pub fn one_sided_borders(&self) -> &[PortName] {
        &self.one_sided
    }

    fn join(&mut self, a: Side, z: Side) {
        let ends = [a, z].into_iter().filter_map(|side| self.border(side));
        let reach = ends.fold(Reach::FREE, |reach, end| Reach {
            metric: reach.metric.max(end.metric.into()),
            delay: reach.delay.max(end.delay),
            capacity: reach.capacity.min(end.capacity),
        });
        for (from, to) in [(a, z), (z, a)] {
            self.exits[from.domain].push(self.passages.len());
            self.passages.push(Passage { from, to, reach });
        }
    }

    pub(crate) fn index(&self, name: &DomainName) -> Option<usize> {
        self.members.binary_search_by(|member| member.name.cmp(name)).ok()
    }

    pub(crate) fn fog(&self) -> usize {
        self.members.len()
    }

    /// A domain's name. The fog has none.
    pub(crate) fn name(&self, domain: usize) -> Option<&DomainName> {
        Some(&self.members.get(domain)?.name)
    }

    pub(crate) fn names<'a>(&self, domains: impl Iterator<Item = &'a usize>) -> Vec<DomainName> {
        domains.filter_map(|domain| self.name(*domain)).cloned().collect()
    }

    pub(crate) fn outline(&self, domain: usize) -> Option<&Outline> {
        self.members.get(domain)?.outline.as_deref()
    }

    pub(crate) fn is_reachable(&self, domain: usize) -> bool {
        self.members.get(domain).is_some_and(|member| member.reachable)
    }

    /// Whether an end of the passage is in one of those places.
    pub(crate) fn touches(&self, passage: &Passage, places: &[Place]) -> bool {
        places.iter().any(|place| {
            [passage.from, passage.to].into_iter().any(|side| match self.border(side) {
                Some(border) => place.contains(&border.port),
                None => {
                    place.node().is_none()
                        && self.name(side.domain).is_some_and(|name| place.is_in(name))
                }
            })
        })
    }

    pub(crate) fn border(&self, side: Side) -> Option<&AbstractBorder> {
        Some(&self.outline(side.domain)?.topology().borders[side.border?])
    }

    pub(crate) fn node(&self, side: Side) -> Option<u32> {
        self.border(side).map(|border| border.node)
    }

    /// The node that an edge port is shown on.
    pub(crate) fn end_node(&self, domain: usize, port: &PortName) -> Option<u32> {
        self.outline(domain)?.endpoint(port)?.node
    }

    /// The bounds on crossing a domain from a border to a node. An unknown node bounds nothing.
    pub(crate) fn transit(&self, border: Side, node: Option<u32>) -> Option<Reach> {
        match (self.outline(border.domain), self.node(border), node) {
            (Some(outline), Some(from), Some(to)) => outline.reach(from, to),
            _ => Some(Reach::FREE),
        }
    }

    /// Whether the schedules show that bandwidth as free on a border link.
    pub(crate) fn has_room(&self, passage: &Passage, bandwidth: Bandwidth, window: Window) -> bool {
        let mut ends = [passage.from, passage.to].into_iter().filter_map(|side| self.border(side));
        ends.all(|end| end.capacity.saturating_sub(end.schedule.peak(window)) >= bandwidth)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_unheard_member_adds_one_link_however_many_there_are() {
        let unheard = |index| Member {
            name: format!("d{index}").parse().unwrap(),
            outline: None,
            reachable: false,
        };
        let graph = MeshGraph::new((0..1000).map(unheard).collect());
        assert_eq!(graph.passages.len(), 2 * 1000);
    }
}
