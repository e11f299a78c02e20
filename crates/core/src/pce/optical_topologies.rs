//! Caches the other domains' optical topologies, and the candidates that have been worked out on them.

use std::{cell::RefCell, collections::BTreeMap, rc::Rc, sync::Arc, time::Duration};

use futures_util::future::join_all;
use idc_model::{DomainName, PortName};
use idc_path::{CandidatePaths, Candidates, OpticalTopology};
use idc_protocol::{Contract, rpc::FetchOpticalTopology};

use crate::{
    boundary::settings::Settings,
    context::Context,
    mesh::{Mesh, calls::CALL_TIMEOUT},
    runtime::io::{Deadline, Io},
    segment::local::{LocalSegment, ledger::Ledger},
};

/// The most pairs of ports whose candidates are kept.
const MAX_PAIRS: usize = 4096;
const RETRY: Duration = Duration::from_secs(5);

#[derive(Default)]
pub struct Cache {
    /// Each other domain's, with its id. One that is too large is none.
    fetched: BTreeMap<DomainName, (u64, Option<Arc<OpticalTopology>>)>,
    /// The id of this domain's own, when the candidates were worked out.
    own: u64,
    /// By the two ends, and how many disjoint paths they need.
    candidates: BTreeMap<(PortName, PortName, usize), Arc<Candidates>>,
    /// Counts the times that those were forgotten.
    edition: u64,
}

impl Cache {
    fn forget(&mut self) {
        self.candidates.clear();
        self.edition += 1;
    }
}

/// Fetches the other domains' optical topologies, and finds candidate paths on them.
pub struct OpticalTopologies {
    io: Rc<Io>,
    settings: Rc<Settings>,
    mesh: Rc<Mesh>,
    ledger: Rc<Ledger>,
    cache: RefCell<Cache>,
}

impl OpticalTopologies {
    pub fn new(context: &Context, local: &LocalSegment) -> Rc<Self> {
        Rc::new(Self {
            io: context.io.clone(),
            settings: context.settings.clone(),
            mesh: context.mesh.clone(),
            ledger: local.ledger.clone(),
            cache: RefCell::default(),
        })
    }

    pub async fn serve_optical_topology(&self, end: Option<PortName>) -> Option<OpticalTopology> {
        let network = self.ledger.network();
        let is_hidden = !self.ledger.reveals();
        self.io.compute(move || network.optical_topology(true).shown(is_hidden, end.as_ref())).await
    }

    /// Fetches each optical topology that has changed, if this domain has fibres of its own.
    pub async fn keep_optical_topologies(&self) {
        loop {
            let changed = self.mesh.changed.notified();
            let optical_topologies = if self.mesh.own_optical_topology() == 0 {
                Vec::new()
            } else {
                self.mesh.optical_topologies()
            };
            let deadline = self.mesh.deadline_for_all(CALL_TIMEOUT);
            if join_all(
                optical_topologies
                    .iter()
                    .map(|(domain, id)| self.refresh_optical_topology(domain, *id, deadline)),
            )
            .await
            .contains(&false)
            {
                self.io.by(self.io.after(RETRY), changed).await;
            } else {
                changed.await;
            }
        }
    }

    /// Says whether that optical topology is known, or cannot be asked for.
    async fn refresh_optical_topology(
        &self,
        domain: &DomainName,
        id: u64,
        deadline: Deadline,
    ) -> bool {
        let is_fetched =
            || self.cache.borrow().fetched.get(domain).is_some_and(|(known, _)| *known == id);
        if is_fetched() || !self.mesh.reaches(domain) {
            return true;
        }
        let Some(optical_topology) = self.fetch_optical_topology(domain, None, deadline).await
        else {
            return false;
        };
        if !is_fetched() {
            let mut optical_topologies = self.cache.borrow_mut();
            optical_topologies.fetched.insert(domain.clone(), (id, optical_topology));
            optical_topologies.forget();
        }
        true
    }

    async fn fetch_optical_topology(
        &self,
        domain: &DomainName,
        end: Option<PortName>,
        deadline: Deadline,
    ) -> Option<Option<Arc<OpticalTopology>>> {
        let optical_topology =
            self.mesh.call(domain, FetchOpticalTopology(end), deadline).await.ok()?;
        Some(
            optical_topology
                .filter(|optical_topology| {
                    optical_topology.landings.iter().all(|landing| domain.owns(&landing.port))
                })
                .map(Arc::new),
        )
    }

    /// The paths to probe for a circuit. Only the first to a port of a hidden domain takes a message.
    pub async fn candidates(&self, contract: &Contract, deadline: Deadline) -> Arc<Candidates> {
        let key =
            (contract.from.clone(), contract.to.clone(), contract.service.resilience.path_count());
        let last = contract.to.domain();
        if let Some((_, id)) =
            self.mesh.optical_topologies().into_iter().find(|(domain, _)| *domain == last)
        {
            self.refresh_optical_topology(&last, id, deadline).await;
        }
        let (mut fetched, edition) = {
            let mut optical_topologies = self.cache.borrow_mut();
            if optical_topologies.own != self.mesh.own_optical_topology()
                || optical_topologies.candidates.len() >= MAX_PAIRS
            {
                optical_topologies.own = self.mesh.own_optical_topology();
                optical_topologies.forget();
            }
            if let Some(known) = optical_topologies.candidates.get(&key) {
                return known.clone();
            }
            let trust = self.mesh.trust();
            optical_topologies.fetched.retain(|domain, _| trust.members.contains_key(domain));
            (optical_topologies.fetched.clone(), optical_topologies.edition)
        };
        if let Some((_, optical_topology)) =
            fetched.get_mut(&last).filter(|(_, optical_topology)| {
                optical_topology.as_ref().is_some_and(|optical_topology| optical_topology.is_hidden)
            })
        {
            let Some(with_end) =
                self.fetch_optical_topology(&last, Some(contract.to.clone()), deadline).await
            else {
                return Arc::default();
            };
            *optical_topology = with_end;
        }
        let network = self.ledger.network();
        let most = self.settings.three_way.candidates;
        let (from, to, count) = key.clone();
        let work = move || {
            let own = network.optical_topology(true);
            let all = fetched
                .values()
                .filter_map(|(_, optical_topology)| optical_topology.as_deref())
                .chain([&own]);
            Arc::new(CandidatePaths::new(all.collect()).candidates(
                &from,
                &to,
                count,
                most as usize,
            ))
        };
        let candidates = self.io.compute(work).await;
        let mut optical_topologies = self.cache.borrow_mut();
        if optical_topologies.edition == edition {
            optical_topologies.candidates.insert(key, candidates.clone());
        }
        candidates
    }
}
