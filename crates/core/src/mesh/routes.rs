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

impl Mesh {
    /// The neighbour that messages for a domain go to.
    pub fn next_hop(&self, domain: &DomainName) -> Option<DomainName> {
        if self.neighbours.borrow().get(domain).is_some_and(|neighbour| neighbour.connected) {
            return Some(domain.clone());
        }
        self.routes.borrow_mut().get_or_insert_with(|| self.find_routes()).get(domain).cloned()
    }

    /// Follows a change in who is connected to whom.
    pub fn forget_routes(&self) {
        self.routes.take();
        self.note_change();
    }

    /// Finds the fewest hops to each domain, over connections that both ends advertise.
    fn find_routes(&self) -> BTreeMap<DomainName, DomainName> {
        let heard = self.heard.borrow();
        let mut routes: BTreeMap<_, _> =
            self.connected().into_iter().map(|name| (name.clone(), name)).collect();
        let mut queue: VecDeque<_> = routes.clone().into_iter().collect();
        while let Some((near, first_hop)) = queue.pop_front() {
            for far in heard.get(&near).iter().flat_map(|near| &near.neighbours) {
                let is_mutual = || heard.get(far).is_some_and(|far| far.neighbours.contains(&near));
                if !routes.contains_key(far) && is_mutual() {
                    routes.insert(far.clone(), first_hop.clone());
                    queue.push_back((far.clone(), first_hop.clone()));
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
