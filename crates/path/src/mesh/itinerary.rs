//! A request's ends and its places to pass and avoid, as they bear on the order of domains.

use idc_model::{DomainName, Place};

use super::graph::Passage;
use crate::{Direction, MeshGraph, Query};

/// The rules for a walk over domains, from the root, where a search starts, to the tip.
#[derive(Clone, Debug)]
pub(crate) struct Itinerary {
    pub root: usize,
    pub tip: usize,
    /// The nodes that the two ends are shown on.
    pub root_node: Option<u32>,
    pub tip_node: Option<u32>,
    /// The domains to pass in order, the root and the tip included.
    stops: Vec<usize>,
    explicit: bool,
    avoid: Vec<Place>,
}

impl Itinerary {
    /// The itinerary, unless a domain that it needs is not a member.
    pub fn new(graph: &MeshGraph, query: &Query, direction: Direction) -> Option<Self> {
        let mut ends = [&query.from, &query.to];
        let via = query.constraints.via.iter().map(Place::domain);
        let names = [query.from.domain()].into_iter().chain(via).chain([query.to.domain()]);
        let mut stops =
            names.map(|name: DomainName| graph.index(&name)).collect::<Option<Vec<_>>>()?;
        stops.dedup();
        if direction == Direction::Backward {
            stops.reverse();
            ends.reverse();
        }
        let root = *stops.first()?;
        let tip = *stops.last()?;
        Some(Self {
            root,
            tip,
            root_node: graph.end_node(root, ends[0]),
            tip_node: graph.end_node(tip, ends[1]),
            stops,
            explicit: query.constraints.explicit,
            avoid: query.constraints.avoid.clone(),
        })
    }

    /// Whether no walk can keep to it, since it names a domain twice.
    pub fn is_impossible(&self) -> bool {
        self.stops.iter().enumerate().any(|(index, stop)| self.stops[..index].contains(stop))
    }

    /// How many stops are passed on entering `domain` after `passed` of them, if it may be entered.
    pub fn enter(&self, passed: usize, domain: usize) -> Option<usize> {
        match self.stops.iter().position(|stop| *stop == domain) {
            Some(index) => (index == passed).then_some(passed + 1),
            None => (!self.explicit).then_some(passed),
        }
    }

    /// The same on entering the domains that have not been heard from, which pass all such stops that are next.
    pub fn enter_unheard(&self, graph: &MeshGraph, passed: usize) -> Option<usize> {
        let next = self.stops[passed..].iter().take_while(|stop| graph.outline(**stop).is_none());
        Some(passed + next.count()).filter(|now| *now > passed || !self.explicit)
    }

    /// Whether a walk may go from `before` through `domain` and back, as one does that meets a stop in the fog.
    pub fn may_turn(&self, graph: &MeshGraph, before: usize, domain: usize) -> bool {
        before == graph.fog() && self.stops.contains(&domain)
    }

    /// Whether a walk may take that passage at all.
    pub fn allows(&self, graph: &MeshGraph, passage: &Passage) -> bool {
        passage.to.domain != self.root
            && passage.from.domain != self.tip
            && !graph.touches(passage, &self.avoid)
    }
}
