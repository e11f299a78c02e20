//! The rows of paths, reports and outages, which follow the rules of [`rows`](super::rows).

use idc_model::{self as model, Error, Risk, Timestamp};
use idc_protocol as protocol;
use prost::{Enumeration, Message};
use serde::{Deserialize, Serialize};

use super::{
    decode::{self, time, unknown},
    encode,
};

#[derive(Clone, PartialEq, Message, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Duty {
    #[prost(uint64, tag = "1")]
    key: u64,
    #[prost(enumeration = "Kind", tag = "2")]
    kind: i32,
    #[prost(bool, tag = "3")]
    backup: bool,
    /// Whether it is held for `times`, and not for the whole window.
    #[prost(bool, tag = "4")]
    partial: bool,
    #[prost(message, repeated, tag = "5")]
    times: Vec<Window>,
    #[prost(fixed64, repeated, tag = "6")]
    risks: Vec<u64>,
    #[prost(message, repeated, tag = "7")]
    triggers: Vec<Trigger>,
}

#[derive(Clone, Copy, Debug, PartialEq, Enumeration)]
enum Kind {
    Booked = 0,
    Detour = 1,
    StandIn = 2,
}

#[derive(Clone, PartialEq, Message, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Trigger {
    #[prost(fixed64, repeated, tag = "1")]
    risks: Vec<u64>,
}

#[derive(Clone, PartialEq, Message, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Window {
    #[prost(int64, tag = "1")]
    start: i64,
    #[prost(int64, optional, tag = "2")]
    end: Option<i64>,
}

#[derive(Clone, PartialEq, Message, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Report {
    #[prost(string, tag = "1")]
    domain: String,
    #[prost(uint64, tag = "2")]
    serial: u64,
    #[prost(message, repeated, tag = "3")]
    faults: Vec<Fault>,
    #[prost(string, optional, tag = "4")]
    remark: Option<String>,
    #[prost(message, repeated, tag = "5")]
    #[serde(skip_serializing_if = "Vec::is_empty")]
    tunings: Vec<Tuning>,
    #[prost(message, repeated, tag = "6")]
    #[serde(skip_serializing_if = "Vec::is_empty")]
    changes: Vec<PathChange>,
    #[prost(string, optional, tag = "7")]
    #[serde(skip_serializing_if = "Option::is_none")]
    misfit: Option<String>,
}

#[derive(Clone, PartialEq, Message, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct PathChange {
    #[prost(uint64, tag = "1")]
    lane: u64,
    #[prost(sint64, tag = "2")]
    added_delay_us: i64,
    #[prost(fixed64, repeated, tag = "3")]
    added_risks: Vec<u64>,
}

#[derive(Clone, PartialEq, Message, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Tuning {
    #[prost(uint64, tag = "1")]
    lane: u64,
    #[prost(string, tag = "2")]
    port: String,
    #[prost(uint32, repeated, tag = "3")]
    channels: Vec<u32>,
    #[prost(message, required, tag = "4")]
    window: Window,
}

#[derive(Clone, PartialEq, Message, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Fault {
    #[prost(uint64, tag = "1")]
    lane: u64,
    #[prost(message, optional, tag = "2")]
    window: Option<Window>,
    #[prost(string, tag = "3")]
    reason: String,
}

#[derive(Clone, PartialEq, Message, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Outage {
    #[prost(string, tag = "1")]
    id: String,
    #[prost(string, tag = "2")]
    place: String,
    #[prost(message, required, tag = "3")]
    window: Window,
    /// The cause's word, which the JSON interface fixes.
    #[prost(string, tag = "4")]
    cause: String,
    #[prost(string, tag = "5")]
    description: String,
}

impl Window {
    fn encode(window: &model::Window) -> Self {
        Self { start: window.start().unix(), end: window.end().finite().map(Timestamp::unix) }
    }

    fn decode(self) -> Result<model::Window, Error> {
        model::Window::new(time(self.start), self.end.map_or(Timestamp::NEVER, time))
    }
}

impl Duty {
    /// The default has no row.
    pub(super) fn encode(role: &protocol::PathRole) -> Option<Self> {
        let ids = |risks: &[Risk]| risks.iter().map(|risk| risk.0).collect();
        (*role != protocol::PathRole::default()).then(|| Self {
            key: role.key,
            kind: i32::from(match role.kind {
                protocol::PathKind::Booked => Kind::Booked,
                protocol::PathKind::Detour => Kind::Detour,
                protocol::PathKind::Restoration => Kind::StandIn,
            }),
            backup: role.is_backup,
            partial: role.times.is_some(),
            times: role.times.iter().flatten().map(Window::encode).collect(),
            risks: ids(&role.risks),
            triggers: role
                .triggers
                .iter()
                .flat_map(|all| all.iter())
                .map(|risks| Trigger { risks: ids(risks) })
                .collect(),
        })
    }

    pub(super) fn decode(self) -> Result<protocol::PathRole, Error> {
        let risks = |ids: Vec<u64>| ids.into_iter().map(Risk).collect::<Vec<_>>();
        let times: Vec<_> = self.times.into_iter().map(Window::decode).collect::<Result<_, _>>()?;
        Ok(protocol::PathRole {
            key: self.key,
            kind: match self.kind.try_into().map_err(|_| unknown("kind of lane"))? {
                Kind::Booked => protocol::PathKind::Booked,
                Kind::Detour => protocol::PathKind::Detour,
                Kind::StandIn => protocol::PathKind::Restoration,
            },
            is_backup: self.backup,
            times: self.partial.then_some(times),
            risks: risks(self.risks),
            triggers: (!self.triggers.is_empty())
                .then(|| self.triggers.into_iter().map(|each| risks(each.risks)).collect()),
        })
    }
}

impl Report {
    pub(super) fn encode(report: &protocol::Report) -> Self {
        let fault = |fault: &protocol::Fault| Fault {
            lane: fault.path,
            window: fault.window.as_ref().map(Window::encode),
            reason: fault.reason.clone(),
        };
        let change = |change: &protocol::PathChange| PathChange {
            lane: change.path,
            added_delay_us: change.added_delay,
            added_risks: change.added_risks.iter().map(|risk| risk.0).collect(),
        };
        Self {
            domain: report.domain.to_string(),
            serial: report.serial,
            faults: report.faults.iter().map(fault).collect(),
            remark: report.remark.clone(),
            tunings: report.tunings.iter().map(Tuning::encode).collect(),
            changes: report.changes.iter().map(change).collect(),
            misfit: report.misfit.clone(),
        }
    }

    pub(super) fn decode_all(rows: Vec<Self>) -> Result<Vec<protocol::Report>, Error> {
        let fault = |Fault { lane: path, window, reason }| {
            Ok(protocol::Fault { path, window: window.map(Window::decode).transpose()?, reason })
        };
        let change = |row: PathChange| protocol::PathChange {
            path: row.lane,
            added_delay: row.added_delay_us,
            added_risks: row.added_risks.into_iter().map(Risk).collect(),
        };
        let report = |Self { domain, serial, faults, remark, tunings, changes, misfit }| {
            let faults = faults.into_iter().map(fault).collect::<Result<_, Error>>()?;
            Ok(protocol::Report {
                domain: domain.parse()?,
                serial,
                faults,
                remark,
                tunings: Tuning::decode_all(tunings)?,
                changes: changes.into_iter().map(change).collect(),
                misfit,
            })
        };
        rows.into_iter().map(report).collect()
    }
}

impl Tuning {
    pub(super) fn encode(tuning: &protocol::Tuning) -> Self {
        Self {
            lane: tuning.path,
            port: tuning.port.to_string(),
            channels: encode::channels(&tuning.channels),
            window: Window::encode(&tuning.window),
        }
    }

    pub(super) fn decode_all(rows: Vec<Self>) -> Result<Vec<protocol::Tuning>, Error> {
        let tuning = |Self { lane: path, port, channels, window }| {
            Ok(protocol::Tuning {
                path,
                port: port.parse()?,
                channels: decode::channels(channels)?,
                window: window.decode()?,
            })
        };
        rows.into_iter().map(tuning).collect()
    }
}

impl Outage {
    pub(super) fn encode(outage: &model::Outage) -> Self {
        Self {
            id: outage.id.clone().unwrap_or_default(),
            place: outage.place.to_string(),
            window: Window::encode(&outage.window),
            cause: outage.cause.to_string(),
            description: outage.description.clone(),
        }
    }

    pub(super) fn decode(self) -> Result<model::Outage, Error> {
        Ok(model::Outage {
            id: Some(self.id),
            place: self.place.parse()?,
            window: self.window.decode()?,
            cause: self.cause.parse()?,
            description: self.description,
        })
    }
}
