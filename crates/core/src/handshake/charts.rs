//! Keeps the other domains' charts in hand, and the candidates that have been worked out on them.

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use futures_util::future::join_all;
use idc_model::{DomainName, PortName};
use idc_path::{Atlas, Candidates, Chart};

use crate::{Call, Contract, Reply, controller::Core, io::Deadline, search::CALL_PATIENCE};

/// The most pairs of ports whose candidates are kept.
const MOST_PAIRS: usize = 4096;

const RETRY: Duration = Duration::from_secs(5);

#[derive(Default)]
pub struct Charts {
    /// Each other domain's, with its id. One that is too large is none.
    fetched: BTreeMap<DomainName, (u64, Option<Arc<Chart>>)>,
    /// The id of this domain's own, when the candidates were worked out.
    own: u64,
    /// By the two ends, and how many disjoint paths they need.
    candidates: BTreeMap<(PortName, PortName, usize), Arc<Candidates>>,
    /// Counts the times that those were forgotten.
    edition: u64,
}

impl Charts {
    fn forget(&mut self) {
        self.candidates.clear();
        self.edition += 1;
    }
}

impl Core {
    pub async fn serve_chart(&self, end: Option<PortName>) -> Reply {
        let (network, is_hidden) = (self.reservations.network(), !self.reveals());
        Reply::Chart(
            self.io.compute(move || network.chart(true).shown(is_hidden, end.as_ref())).await,
        )
    }

    /// Fetches each chart that has changed, if this domain has fibres of its own.
    pub async fn keep_charts(&self) {
        loop {
            let changed = self.mesh.changed.rung();
            let charts = if self.mesh.own_chart() == 0 { Vec::new() } else { self.mesh.charts() };
            let deadline = self.io.after(CALL_PATIENCE);
            if join_all(charts.iter().map(|(domain, id)| self.refresh_chart(domain, *id, deadline)))
                .await
                .contains(&false)
            {
                self.io.by(self.io.after(RETRY), changed).await;
            } else {
                changed.await;
            }
        }
    }

    /// Says whether that chart is in hand, or cannot be asked for.
    async fn refresh_chart(&self, domain: &DomainName, id: u64, deadline: Deadline) -> bool {
        let is_in_hand = || {
            self.handshakes
                .charts
                .borrow()
                .fetched
                .get(domain)
                .is_some_and(|(known, _)| *known == id)
        };
        if is_in_hand() || !self.mesh.reaches(domain) {
            return true;
        }
        let Some(chart) = self.fetch_chart(domain, None, deadline).await else { return false };
        if !is_in_hand() {
            let mut charts = self.handshakes.charts.borrow_mut();
            charts.fetched.insert(domain.clone(), (id, chart));
            charts.forget();
        }
        true
    }

    async fn fetch_chart(
        &self,
        domain: &DomainName,
        end: Option<PortName>,
        deadline: Deadline,
    ) -> Option<Option<Arc<Chart>>> {
        let Ok(Reply::Chart(chart)) = self.call(domain, Call::Chart(end), deadline).await else {
            return None;
        };
        Some(
            chart
                .filter(|chart| chart.landings.iter().all(|landing| domain.owns(&landing.port)))
                .map(Arc::new),
        )
    }

    /// The paths to probe for a circuit. Only the first to a port of a hidden domain takes a message.
    pub(super) async fn candidates(
        &self,
        contract: &Contract,
        deadline: Deadline,
    ) -> Arc<Candidates> {
        let key =
            (contract.from.clone(), contract.to.clone(), contract.service.resilience.path_count());
        let last = contract.to.domain();
        if let Some((_, id)) = self.mesh.charts().into_iter().find(|(domain, _)| *domain == last) {
            self.refresh_chart(&last, id, deadline).await;
        }
        let (mut fetched, edition) = {
            let mut charts = self.handshakes.charts.borrow_mut();
            if charts.own != self.mesh.own_chart() || charts.candidates.len() >= MOST_PAIRS {
                charts.own = self.mesh.own_chart();
                charts.forget();
            }
            if let Some(known) = charts.candidates.get(&key) {
                return known.clone();
            }
            let trust = self.mesh.trust();
            charts.fetched.retain(|domain, _| trust.members.contains_key(domain));
            (charts.fetched.clone(), charts.edition)
        };
        if let Some((_, chart)) = fetched
            .get_mut(&last)
            .filter(|(_, chart)| chart.as_ref().is_some_and(|chart| chart.is_hidden))
        {
            let Some(with_end) = self.fetch_chart(&last, Some(contract.to.clone()), deadline).await
            else {
                return Arc::default();
            };
            *chart = with_end;
        }
        let (network, most, (from, to, count)) =
            (self.reservations.network(), self.settings.three_way.candidates, key.clone());
        let work = move || {
            let own = network.chart(true);
            let all = fetched.values().filter_map(|(_, chart)| chart.as_deref()).chain([&own]);
            Arc::new(Atlas::new(all.collect()).candidates(&from, &to, count, most as usize))
        };
        let candidates = self.io.compute(work).await;
        let mut charts = self.handshakes.charts.borrow_mut();
        if charts.edition == edition {
            charts.candidates.insert(key, candidates.clone());
        }
        candidates
    }
}
