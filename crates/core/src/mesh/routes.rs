//! Which domains can be reached, by which neighbour, and the graph that searches use.

use std::{
    collections::{BTreeMap, VecDeque},
    sync::Arc,
    time::Duration,
};

use idc_model::DomainName;
use idc_path::{Member, MeshGraph};

use crate::mesh::Mesh;

/// How long after its start a controller waits to hear from every member before it searches.
const SETTLING: Duration = Duration::from_secs(2);

/// How messages get to a domain.
#[derive(Clone)]
pub struct Route {
    first_hop: DomainName,
    /// How many connections they cross.
    hops: usize,
}

impl Mesh {
    /// The neighbour that messages for a domain go to.
    pub fn next_hop(&self, domain: &DomainName) -> Option<DomainName> {
        if self.neighbours.borrow().get(domain).is_some_and(|neighbour| neighbour.connected) {
            return Some(domain.clone());
        }
        self.with_routes(|routes| Some(routes.get(domain)?.first_hop.clone()))
    }

    /// How many connections messages for a domain cross.
    pub fn hops_to(&self, domain: &DomainName) -> usize {
        self.with_routes(|routes| routes.get(domain).map_or(0, |route| route.hops))
    }

    /// How many they cross to the farthest domain.
    pub fn hops_to_farthest(&self) -> usize {
        self.with_routes(|routes| routes.values().map(|route| route.hops).max().unwrap_or(0))
    }

    /// The neighbours of a domain, if that can be reached only through them and they are all out of reach.
    pub fn lost_relays_of(&self, domain: &DomainName) -> Vec<String> {
        let relays = self.heard.borrow().get(domain).map(|heard| heard.neighbours.clone());
        let relays = relays.unwrap_or_default();
        let is_near = self.neighbours.borrow().contains_key(domain);
        if is_near || relays.iter().any(|relay| self.reaches(relay)) {
            return Vec::new();
        }
        relays.iter().map(DomainName::to_string).collect()
    }

    fn with_routes<T>(&self, read: impl FnOnce(&BTreeMap<DomainName, Route>) -> T) -> T {
        read(self.routes.borrow_mut().get_or_insert_with(|| self.find_routes()))
    }

    /// Follows a change in who is connected to whom.
    pub fn forget_routes(&self) {
        self.routes.take();
        self.note_change();
    }

    /// Finds the fewest hops to each domain, over connections that both ends advertise.
    fn find_routes(&self) -> BTreeMap<DomainName, Route> {
        let heard = self.heard.borrow();
        let mut routes: BTreeMap<_, _> = self
            .connected()
            .into_iter()
            .map(|name| (name.clone(), Route { first_hop: name, hops: 1 }))
            .collect();
        let mut queue: VecDeque<_> = routes.clone().into_iter().collect();
        while let Some((near, route)) = queue.pop_front() {
            let onward = Route { hops: route.hops + 1, ..route };
            for far in heard.get(&near).iter().flat_map(|near| &near.neighbours) {
                let is_mutual = || heard.get(far).is_some_and(|far| far.neighbours.contains(&near));
                if !routes.contains_key(far) && is_mutual() {
                    routes.insert(far.clone(), onward.clone());
                    queue.push_back((far.clone(), onward.clone()));
                }
            }
        }
        routes
    }

    /// The mesh as searches see it: this domain in full, and the others as advertised.
    pub fn graph(&self) -> Arc<MeshGraph> {
        let make = || {
            let heard = self.heard.borrow();
            let trust = self.trust();
            let others = trust.members.keys().filter(|name| **name != self.domain).map(|name| {
                let outline = heard.get(name).map(|heard| heard.outline.clone());
                Member {
                    name: name.clone(),
                    reachable: outline.is_some() && self.reaches(name),
                    outline,
                }
            });
            let outline = Some(self.own.borrow().outline.clone());
            let own = Member { name: self.domain.clone(), outline, reachable: true };
            Arc::new(MeshGraph::new(others.chain([own]).collect()))
        };
        self.graph.borrow_mut().get_or_insert_with(make).clone()
    }

    /// Gives the advertisements a moment to arrive, if the controller has only just started.
    pub async fn settle(&self) {
        let uptime = self.io.now().monotonic.saturating_sub(self.started.monotonic);
        let deadline = self.io.after(SETTLING.saturating_sub(uptime));
        let knows_all = || {
            let heard = self.heard.borrow();
            let trust = self.trust();
            let others = || trust.members.keys().filter(|name| **name != self.domain);
            others().all(|name| heard.contains_key(name)) && others().all(|name| self.reaches(name))
        };
        while !self.io.is_past(deadline) && !knows_all() {
            self.io.by(deadline, self.changed.notified()).await;
        }
    }
}
