//! Which domains have confirmed a circuit.

use idc_model::{DomainName, DomainState, DomainStatus, ReservationId};

use crate::{Record, ReservedPath};

/// What a domain knows of the parts of a circuit that is due to be up.
///
/// The home and the coordinator follow every domain of the path. Any other follows only itself.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Confirmations {
    /// The key of the path in use; none once the circuit is on its way down.
    pub path: Option<u64>,
    /// The domains that have not confirmed that path, or that have a problem. All others are up.
    pub exceptions: Vec<DomainStatus>,
}

/// Asks how a domain's part of one path stands.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct StatusQuery {
    /// The reservation.
    pub id: ReservationId,
    /// The attempt that booked it.
    pub attempt: u64,
    /// The key of the path that the caller has in use.
    pub path: u64,
}

impl StatusQuery {
    /// The most that one call has.
    pub const MAX_IN_A_CALL: usize = 1000;

    /// The query for a record's path in use.
    pub fn of(record: &Record) -> Self {
        Self { id: record.contract.id.clone(), attempt: record.attempt, path: record.serving_key() }
    }
}

impl Record {
    /// Whether that domain is the home or the coordinator, which answer for the whole circuit.
    pub fn is_watched_by(&self, domain: &DomainName) -> bool {
        self.contract.owner.domain() == domain || self.is_coordinated_by(domain)
    }

    /// The key of the path in use.
    pub fn serving_key(&self) -> u64 {
        self.serving().map_or(0, |path| path.role.key)
    }

    /// The domains of the path in use, in order.
    pub fn serving_domains(&self) -> Vec<DomainName> {
        self.serving().map(ReservedPath::domains).unwrap_or_default()
    }

    /// The domains that have not confirmed the circuit, or that have a problem.
    pub fn exceptions(&self) -> &[DomainStatus] {
        self.private.confirmations.as_ref().map_or(&[], |known| &known.exceptions)
    }

    /// Whether this domain's switches, and all other domains that it follows, have confirmed the circuit.
    pub fn is_confirmed(&self) -> bool {
        self.circuit.up && self.exceptions().iter().all(|each| each.state == DomainState::Up)
    }

    /// Whether some domain cannot bring the circuit up, or cannot say that it has.
    pub fn is_kept_down(&self) -> bool {
        let mut states = self.exceptions().iter().map(|each| each.state);
        states.any(|state| matches!(state, DomainState::Down | DomainState::Unknown))
    }

    /// Each domain's problem, with the domain's name.
    pub fn domain_problems(&self) -> impl Iterator<Item = String> {
        self.exceptions().iter().filter_map(|DomainStatus { domain, state, problem }| {
            let problem = problem.as_ref()?;
            Some(match state {
                DomainState::Up => format!("in {domain}: {problem}"),
                DomainState::Unknown => format!("it is not known to be up in {domain}: {problem}"),
                _ => format!("it is not up in {domain}: {problem}"),
            })
        })
    }

    /// Each domain of the path in use, while the reservation is booked.
    pub fn domain_statuses(&self) -> Vec<DomainStatus> {
        let Some(path) = self.serving().filter(|_| self.stands()) else { return Vec::new() };
        let status = |domain: DomainName| {
            let faults = self.report_of(&domain).into_iter().flat_map(|report| &report.faults);
            let mut breaks =
                faults.filter(|each| each.path == path.role.key && each.window.is_none());
            if let Some(fault) = breaks.next() {
                let problem = Some(fault.reason.clone());
                return DomainStatus { domain, state: DomainState::Down, problem };
            }
            let exception = self.exceptions().iter().find(|each| each.domain == domain);
            // With no exceptions to tell them apart, the domains are as this one's switches are.
            let is_up = self.circuit.up || !self.exceptions().is_empty();
            let state = if is_up { DomainState::Up } else { DomainState::Pending };
            exception.cloned().unwrap_or_else(|| DomainStatus::new(domain, state))
        };
        path.domains().into_iter().map(status).collect()
    }
}
