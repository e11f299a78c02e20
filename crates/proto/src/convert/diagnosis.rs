//! Converts diagnoses, the details of a reservation, and each domain's status.

use idc_model::{Details, Diagnosis, DomainState, DomainStatus, Error, Finding, Traffic};

use super::{
    device::{counters, to_counters},
    value::{each, optional, parse, repeated, required, unless_empty},
};
use crate::v1;

impl From<DomainStatus> for v1::DomainStatus {
    fn from(DomainStatus { domain, state, problem }: DomainStatus) -> Self {
        Self {
            domain: domain.as_str().to_owned(),
            state: state.as_str().to_owned(),
            problem: problem.unwrap_or_default(),
        }
    }
}

impl TryFrom<v1::DomainStatus> for DomainStatus {
    type Error = Error;

    fn try_from(wire: v1::DomainStatus) -> Result<Self, Error> {
        let state = DomainState::ALL.into_iter().find(|each| each.as_str() == wire.state);
        Ok(Self {
            domain: parse(&wire.domain, "domain")?,
            state: state.unwrap_or(DomainState::Unknown),
            problem: unless_empty(wire.problem),
        })
    }
}

impl From<Finding> for v1::Finding {
    fn from(Finding { domain, subject, is_ok, message, advice }: Finding) -> Self {
        Self {
            domain: domain.to_string(),
            subject,
            ok: is_ok,
            message,
            advice: advice.unwrap_or_default(),
        }
    }
}

impl TryFrom<v1::Finding> for Finding {
    type Error = Error;

    fn try_from(
        v1::Finding { domain, subject, ok, message, advice }: v1::Finding,
    ) -> Result<Self, Error> {
        Ok(Self {
            domain: parse(&domain, "domain")?,
            subject,
            is_ok: ok,
            message,
            advice: unless_empty(advice),
        })
    }
}

impl From<Diagnosis> for v1::Diagnosis {
    fn from(diagnosis: Diagnosis) -> Self {
        Self {
            ok: diagnosis.is_ok(),
            findings: repeated(diagnosis.findings),
            reservation: Some(diagnosis.reservation.into()),
        }
    }
}

impl TryFrom<v1::Diagnosis> for Diagnosis {
    type Error = Error;

    fn try_from(wire: v1::Diagnosis) -> Result<Self, Error> {
        Ok(Self {
            reservation: required(wire.reservation, "reservation")?,
            findings: each(wire.findings)?,
        })
    }
}

impl From<Traffic> for v1::Traffic {
    fn from(Traffic { place, counters }: Traffic) -> Self {
        let [forward, backward] = to_counters(Some(counters));
        Self { place, forward, backward }
    }
}

impl From<v1::Traffic> for Traffic {
    fn from(v1::Traffic { place, forward, backward }: v1::Traffic) -> Self {
        Self { place, counters: counters(forward, backward).unwrap_or_default() }
    }
}

impl From<Details> for v1::Details {
    fn from(Details { constraints, traffic, history }: Details) -> Self {
        Self {
            constraints: constraints.map(Into::into),
            traffic: repeated(traffic),
            history: repeated(history),
        }
    }
}

impl TryFrom<v1::Details> for Details {
    type Error = Error;

    fn try_from(wire: v1::Details) -> Result<Self, Error> {
        Ok(Self {
            constraints: optional(wire.constraints)?,
            traffic: repeated(wire.traffic),
            history: each(wire.history)?,
        })
    }
}
