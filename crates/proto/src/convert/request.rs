//! Converts what users ask for.

use idc_model::{
    AdminGroups, Circuit, Constraints, Demand, Error, LabelSet, Moment, Objective, PairsRequest,
    Request, Scheme, Signal, Timestamp, Timing, Volume,
};

use super::value::{
    delay, demanded, missing, optional, parse, parse_each, required, seconds, texts, time,
    to_delay, to_duration, to_time, unknown,
};
use crate::{
    convert::service::{service, to_service},
    v1::{self, circuit_request, moment, signal_request::Action},
};

impl From<Moment> for v1::Moment {
    fn from(moment: Moment) -> Self {
        let kind = match moment {
            Moment::At(time) => to_time(time).map_or(moment::Kind::Never(true), moment::Kind::Time),
            Moment::After(wait) => moment::Kind::FromNow(to_duration(wait)),
        };
        Self { kind: Some(kind) }
    }
}

impl TryFrom<v1::Moment> for Moment {
    type Error = Error;

    fn try_from(moment: v1::Moment) -> Result<Self, Error> {
        match moment.kind {
            Some(moment::Kind::Time(at)) => time(Some(at), "time").map(Self::At),
            Some(moment::Kind::FromNow(wait)) => seconds(wait, "from_now").map(Self::After),
            Some(moment::Kind::Never(true)) => Ok(Self::At(Timestamp::NEVER)),
            Some(moment::Kind::Never(false)) | None => Err(missing("time, from_now or never")),
        }
    }
}

impl From<Timing> for v1::Timing {
    fn from(timing: Timing) -> Self {
        Self {
            start: timing.start.map(Into::into),
            end: timing.end.map(Into::into),
            duration: timing.duration.map(to_duration),
        }
    }
}

impl TryFrom<v1::Timing> for Timing {
    type Error = Error;

    fn try_from(timing: v1::Timing) -> Result<Self, Error> {
        Ok(Self {
            start: optional(timing.start)?,
            end: optional(timing.end)?,
            duration: timing.duration.map(|length| seconds(length, "duration")).transpose()?,
        })
    }
}

impl From<Constraints> for v1::Constraints {
    fn from(constraints: Constraints) -> Self {
        let places = texts(&constraints.via);
        let (via, route) = if constraints.explicit { (vec![], places) } else { (places, vec![]) };
        Self {
            max_delay: constraints.max_delay.map(to_delay),
            avoid: texts(&constraints.avoid),
            via,
            route,
            include_any: constraints.groups.include_any,
            include_all: constraints.groups.include_all,
            exclude: constraints.groups.exclude,
            objective: i32::from(match constraints.objective {
                Objective::Cost => v1::Objective::Unspecified,
                Objective::Load => v1::Objective::Load,
            }),
        }
    }
}

impl TryFrom<v1::Constraints> for Constraints {
    type Error = Error;

    fn try_from(wire: v1::Constraints) -> Result<Self, Error> {
        let v1::Constraints {
            max_delay,
            avoid,
            via,
            route,
            include_any,
            include_all,
            exclude,
            objective,
        } = wire;
        let explicit = !route.is_empty();
        if explicit && !via.is_empty() {
            return Err(Error::invalid("give via or route, not both"));
        }
        let constraints = Self {
            max_delay: max_delay.map(|most| delay(Some(most), "max_delay")).transpose()?,
            avoid: parse_each(&avoid, "avoid")?,
            via: if explicit { parse_each(&route, "route") } else { parse_each(&via, "via") }?,
            explicit,
            groups: AdminGroups { include_any, include_all, exclude },
            objective: match objective.try_into().map_err(|_| unknown("objective", objective))? {
                v1::Objective::Unspecified | v1::Objective::Cost => Objective::Cost,
                v1::Objective::Load => Objective::Load,
            },
        };
        constraints.check()?;
        Ok(constraints)
    }
}

fn to_scheme(scheme: Option<Scheme>) -> i32 {
    i32::from(match scheme {
        None => v1::Scheme::Unspecified,
        Some(Scheme::Recursive) => v1::Scheme::Recursive,
        Some(Scheme::Centralized) => v1::Scheme::Centralized,
        Some(Scheme::Forward) => v1::Scheme::Forward,
        Some(Scheme::ThreeWay) => v1::Scheme::ThreeWay,
    })
}

fn scheme(number: i32) -> Result<Option<Scheme>, Error> {
    let mut choices = Scheme::ALL.into_iter().map(Some).chain([None]);
    choices.find(|choice| to_scheme(*choice) == number).ok_or_else(|| unknown("scheme", number))
}

fn wanted_labels(text: &str, name: &str) -> Result<LabelSet, Error> {
    if text.is_empty() { Ok(LabelSet::any()) } else { parse(text, name) }
}

impl From<Circuit> for v1::Circuit {
    fn from(circuit: Circuit) -> Self {
        Self {
            from_endpoint: circuit.from.to_string(),
            to_endpoint: circuit.to.to_string(),
            from_vlans: circuit.from_labels.to_string(),
            to_vlans: circuit.to_labels.to_string(),
            constraints: Some(circuit.constraints.into()),
            scheme: to_scheme(circuit.scheme),
            service: to_service(&circuit.service),
        }
    }
}

impl TryFrom<v1::Circuit> for Circuit {
    type Error = Error;

    fn try_from(circuit: v1::Circuit) -> Result<Self, Error> {
        Ok(Self {
            from: parse(&circuit.from_endpoint, "from_endpoint")?,
            to: parse(&circuit.to_endpoint, "to_endpoint")?,
            from_labels: wanted_labels(&circuit.from_vlans, "from_vlans")?,
            to_labels: wanted_labels(&circuit.to_vlans, "to_vlans")?,
            constraints: optional(circuit.constraints)?.unwrap_or_default(),
            scheme: scheme(circuit.scheme)?,
            service: service(circuit.service)?,
        })
    }
}

fn to_demand(demand: Demand) -> Option<circuit_request::Demand> {
    Some(match demand {
        Demand::Bandwidth(bandwidth) => circuit_request::Demand::BandwidthBps(bandwidth.bps()),
        Demand::Volume { volume, most_bandwidth } => circuit_request::Demand::Volume(v1::Volume {
            size_bytes: volume.0,
            max_bandwidth_bps: most_bandwidth.map(|most| most.bps()),
        }),
        Demand::LineRate => return None,
    })
}

impl TryFrom<circuit_request::Demand> for Demand {
    type Error = Error;

    fn try_from(demand: circuit_request::Demand) -> Result<Self, Error> {
        match demand {
            circuit_request::Demand::BandwidthBps(bps) => {
                demanded(bps, "bandwidth_bps").map(Self::Bandwidth)
            }
            circuit_request::Demand::Volume(v1::Volume { size_bytes: 0, .. }) => {
                Err(missing("volume.size_bytes"))
            }
            circuit_request::Demand::Volume(volume) => {
                let most = volume.max_bandwidth_bps.map(|bps| demanded(bps, "max_bandwidth_bps"));
                Ok(Self::Volume {
                    volume: Volume(volume.size_bytes),
                    most_bandwidth: most.transpose()?,
                })
            }
        }
    }
}

impl From<Request> for v1::CircuitRequest {
    fn from(request: Request) -> Self {
        Self {
            circuit: Some(request.circuit.into()),
            demand: to_demand(request.demand),
            timing: Some(request.timing.into()),
        }
    }
}

impl TryFrom<v1::CircuitRequest> for Request {
    type Error = Error;

    fn try_from(request: v1::CircuitRequest) -> Result<Self, Error> {
        let circuit: Circuit = required(request.circuit, "circuit")?;
        let demand = match request.demand {
            None if circuit.service.wavelengths().is_some() => Demand::LineRate,
            demand => required(demand, "bandwidth_bps or volume")?,
        };
        Ok(Self { circuit, demand, timing: required(request.timing, "timing")? })
    }
}

impl From<PairsRequest> for v1::FindPairSlotsRequest {
    fn from(request: PairsRequest) -> Self {
        Self {
            endpoints: texts(&request.endpoints),
            bandwidth_bps: request.bandwidth.bps(),
            timing: Some(request.timing.into()),
            first: request.first,
            from_vlans: request.from_labels.to_string(),
            to_vlans: request.to_labels.to_string(),
            constraints: Some(request.constraints.into()),
            scheme: to_scheme(request.scheme),
            service: to_service(&request.service),
        }
    }
}

impl TryFrom<v1::FindPairSlotsRequest> for PairsRequest {
    type Error = Error;

    fn try_from(request: v1::FindPairSlotsRequest) -> Result<Self, Error> {
        Ok(Self {
            endpoints: parse_each(&request.endpoints, "endpoints")?,
            bandwidth: super::service::slot_bandwidth(
                request.bandwidth_bps,
                request.service.as_ref(),
            )?,
            timing: required(request.timing, "timing")?,
            first: request.first,
            from_labels: wanted_labels(&request.from_vlans, "from_vlans")?,
            to_labels: wanted_labels(&request.to_vlans, "to_vlans")?,
            constraints: optional(request.constraints)?.unwrap_or_default(),
            scheme: scheme(request.scheme)?,
            service: service(request.service)?,
        })
    }
}

impl From<Signal> for Action {
    fn from(signal: Signal) -> Self {
        match signal {
            Signal::Setup => Self::Setup,
            Signal::Teardown => Self::Teardown,
        }
    }
}
