//! Converts outages, and what they do to reservations.

use idc_model::{Affected, Cause, Error, Impact, Outage, OutageRequest, Remedy};

use super::value::{each, optional, parse, repeated, required, unknown, unless_empty};
use crate::v1::{self, impact, outage};

fn to_cause(cause: Cause) -> i32 {
    i32::from(match cause {
        Cause::Planned => outage::Cause::Planned,
        Cause::Operator => outage::Cause::Operator,
        Cause::Switch => outage::Cause::Switch,
        Cause::Ospf => outage::Cause::Ospf,
        Cause::HoldOff => outage::Cause::HoldOff,
    })
}

fn to_remedy(remedy: Remedy) -> i32 {
    i32::from(match remedy {
        Remedy::Untried => impact::Remedy::Untried,
        Remedy::Rerouted => impact::Remedy::Rerouted,
        Remedy::Stranded => impact::Remedy::Stranded,
        Remedy::Pending => impact::Remedy::Pending,
        Remedy::Restored => impact::Remedy::Restored,
    })
}

impl From<Outage> for v1::Outage {
    fn from(outage: Outage) -> Self {
        Self {
            id: outage.id.unwrap_or_default(),
            place: outage.place.to_string(),
            window: Some(outage.window.into()),
            cause: to_cause(outage.cause),
            description: outage.description,
        }
    }
}

impl TryFrom<v1::Outage> for Outage {
    type Error = Error;

    fn try_from(wire: v1::Outage) -> Result<Self, Error> {
        let cause = Cause::ALL.into_iter().find(|cause| to_cause(*cause) == wire.cause);
        Ok(Self {
            id: unless_empty(wire.id),
            place: parse(&wire.place, "place")?,
            window: required(wire.window, "window")?,
            cause: cause.ok_or_else(|| unknown("cause", wire.cause))?,
            description: wire.description,
        })
    }
}

impl TryFrom<v1::ListOutagesResponse> for Vec<Outage> {
    type Error = Error;

    fn try_from(response: v1::ListOutagesResponse) -> Result<Self, Error> {
        each(response.outages)
    }
}

impl From<OutageRequest> for v1::AddOutageRequest {
    fn from(request: OutageRequest) -> Self {
        Self {
            place: request.place.to_string(),
            timing: request.timing.map(Into::into),
            description: request.description,
            validate_only: request.is_trial,
        }
    }
}

impl TryFrom<v1::AddOutageRequest> for OutageRequest {
    type Error = Error;

    fn try_from(wire: v1::AddOutageRequest) -> Result<Self, Error> {
        Ok(Self {
            place: parse(&wire.place, "place")?,
            timing: optional(wire.timing)?,
            description: wire.description,
            is_trial: wire.validate_only,
        })
    }
}

impl From<Affected> for impact::Affected {
    fn from(affected: Affected) -> Self {
        Self {
            reservation_id: affected.reservation.to_string(),
            owner: affected.owner.to_string(),
            window: Some(affected.window.into()),
            remedy: to_remedy(affected.remedy),
            problem: affected.problem.unwrap_or_default(),
        }
    }
}

impl TryFrom<impact::Affected> for Affected {
    type Error = Error;

    fn try_from(wire: impact::Affected) -> Result<Self, Error> {
        let remedy = Remedy::ALL.into_iter().find(|remedy| to_remedy(*remedy) == wire.remedy);
        Ok(Self {
            reservation: parse(&wire.reservation_id, "reservation_id")?,
            owner: parse(&wire.owner, "owner")?,
            window: required(wire.window, "window")?,
            remedy: remedy.ok_or_else(|| unknown("remedy", wire.remedy))?,
            problem: unless_empty(wire.problem),
        })
    }
}

impl From<Impact> for v1::Impact {
    fn from(Impact { outage, affected, affected_count }: Impact) -> Self {
        Self { outage: Some(outage.into()), affected: repeated(affected), affected_count }
    }
}

impl TryFrom<v1::Impact> for Impact {
    type Error = Error;

    fn try_from(wire: v1::Impact) -> Result<Self, Error> {
        Ok(Self {
            outage: required(wire.outage, "outage")?,
            affected: each(wire.affected)?,
            affected_count: wire.affected_count,
        })
    }
}
