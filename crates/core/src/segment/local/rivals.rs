//! Priorities in one domain: whom a request outranks, and may take the room of.

use std::{collections::BTreeMap, sync::Arc};

use idc_model::{Code, Error, ReservationId, Resilience, User, Window};
use idc_path::{Hold, Network, Query, Rival, Victims};
use idc_protocol::{Authorization, Record};

use crate::segment::local::{
    ledger::Ledger,
    shares::{holds_of, shares_of},
};

/// A search among more reservations than this leaves the core's thread before it looks at any.
const MAX_ON_THREAD: usize = 32;

/// Records by id. A search shares them as they were when it began.
pub type Records = Arc<BTreeMap<ReservationId, Arc<Record>>>;

/// The priority that was asked for, as far as the domain's policy grants it.
fn rank(network: &Network, user: &User, groups: &[String], asked: Resilience) -> u8 {
    asked.priority.min(network.policy().highest_priority(user, groups))
}

/// Its priority, as far as the domain's policy grants it.
pub fn rank_of(record: &Record, network: &Network) -> u8 {
    let contract = &record.contract;
    rank(network, &contract.owner, &contract.groups, contract.service.resilience)
}

/// The pre-emptible reservations that one query may look to, not yet sifted.
#[derive(Default)]
pub struct Rivals(Option<Candidates>);

struct Candidates {
    records: Records,
    /// The query's rank.
    rank: u8,
    span: Window,
}

impl Rivals {
    pub fn are_many(&self) -> bool {
        self.0.as_ref().is_some_and(|candidates| candidates.records.len() > MAX_ON_THREAD)
    }

    /// Those that the query outranks, with what they hold on the ports.
    pub fn holds(&self, network: &Network) -> Vec<Rival> {
        let Some(Candidates { records, rank, span }) = &self.0 else { return Vec::new() };
        let rival = |record: &Arc<Record>| {
            let yields = record.contract.window.overlaps(*span) && rank_of(record, network) < *rank;
            // What a shared backup frees depends on all the others, so it is not counted on.
            let mut shares = yields.then(|| shares_of(record, network.domain(), None))?;
            shares.retain(|share| !share.is_shared());
            let holds: Vec<_> =
                holds_of(record, network, &shares).into_iter().map(Hold::uncharged).collect();
            (!holds.is_empty()).then(|| (record.contract.id.clone(), holds))
        };
        records.values().filter_map(rival).collect()
    }
}

impl Ledger {
    /// Refuses a priority that this domain does not grant, for a circuit that starts in it.
    pub fn check_priority(
        &self,
        Authorization { user, groups, service, .. }: &Authorization,
    ) -> Result<(), Error> {
        let asked = service.resilience.priority;
        let domain = &self.domain;
        let granted = match rank(&self.network(), user, groups, service.resilience) {
            granted if granted == asked => return Ok(()),
            0 => "no priority".to_owned(),
            granted => format!("a priority of at most {granted}"),
        };
        Err(Error::new(
            Code::PolicyDenied,
            format!("the policy of {domain} grants {user} {granted}, not {asked}"),
        ))
    }

    /// The reservations that a query may pre-empt here.
    pub fn rivals(&self, authorization: &Authorization, query: &Query) -> Rivals {
        let records = match &query.options.victims {
            Victims::None => return Rivals::default(),
            Victims::Any => self.preemptible.borrow().clone(),
            Victims::Only(ids) => {
                let named = self.preemptible(ids).into_iter();
                Arc::new(named.map(|record| (record.contract.id.clone(), record)).collect())
            }
        };
        let network = self.network();
        let rank = rank(
            &network,
            &authorization.user,
            &authorization.groups,
            authorization.service.resilience,
        );
        Rivals(Some(Candidates { records, rank, span: query.span() }))
    }

    /// The records of those that stand and are pre-emptible.
    pub fn preemptible(&self, ids: &[ReservationId]) -> Vec<Arc<Record>> {
        let all = self.preemptible.borrow();
        ids.iter().filter_map(|id| all.get(id).cloned()).collect()
    }
}
