//! The ways that the one transaction travels.
//!
//! Whichever it takes, each domain stores its part before it answers, the coordinator's own record is the
//! decision, and an attempt with no decision is undone (presumed abort).

use idc_model::Scheme;
use idc_protocol::Record;

use crate::transaction::order::Order;

/// How an attempt reaches its domains.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Transport {
    /// The freeze passes from each domain to the next. So does the commit, unless each books [on the way back](super::one_pass).
    Chain,
    /// Each path is frozen as a chain. A domain then knows only the paths that cross it, so the
    /// coordinator sends each the commit itself.
    FanOut,
    /// Probes go out, and each domain books its part on their way back.
    ThreeWay,
}

impl Transport {
    /// What a new booking tries first. A chain becomes a fan-out if the search calls for detours.
    pub fn of_order(order: &Order, default_scheme: Scheme) -> Self {
        let circuit = &order.request.circuit;
        let timing = order.request.timing;
        if circuit.scheme.unwrap_or(default_scheme) == Scheme::ThreeWay
            && circuit.service.wavelengths().is_some()
            && order.hold.is_none()
            && circuit.constraints.via.is_empty()
            && timing.end.and(timing.duration).is_none()
        {
            Self::ThreeWay
        } else if circuit.service.resilience == Default::default() {
            Self::Chain
        } else {
            Self::FanOut
        }
    }

    /// What commits a freeze.
    pub fn of_freeze(record: &Record) -> Self {
        let is_chain = !record.contract.id.is_draft()
            && record.paths.len() == 1
            && record.contract.service.resilience == Default::default();
        if is_chain { Self::Chain } else { Self::FanOut }
    }
}
