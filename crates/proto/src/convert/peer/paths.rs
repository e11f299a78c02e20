//! Converts paths, what coordinators ask of them, and what domains report.

use idc_model::{Error, Protection, Risk, Window};
use idc_path::{SearchOptions, Shortage, Triggers, Victims};
use idc_protocol::{Fault, PathChange, PathKind, PathRole, Report, ReservedPath, Tuning};

use super::bounds::{at_most, bandwidth, labels, list, path, printable, to_labels};
use crate::{
    convert::value::{
        optional, optional_time, parse, parse_each, repeated, required, texts, to_time, unknown,
    },
    v1::peer::{self, duty, report, shortage},
};

const MAX_RISKS: usize = 100_000;
pub const MAX_TIMES: usize = 1024;
const MAX_TUNINGS: usize = 1000;
const MAX_VICTIMS: usize = 10_000;

fn all_risks(risks: &[Risk]) -> peer::Risks {
    peer::Risks { ids: risks.iter().map(|risk| risk.0).collect() }
}

pub fn to_risks(risks: &[Risk]) -> Option<peer::Risks> {
    (!risks.is_empty()).then(|| all_risks(risks))
}

/// The risks, ascending and each once.
pub fn risks(wire: Option<peer::Risks>) -> Result<Vec<Risk>, Error> {
    let mut ids = wire.unwrap_or_default().ids;
    at_most(ids.len(), MAX_RISKS, "risks")?;
    ids.sort_unstable();
    ids.dedup();
    Ok(ids.into_iter().map(Risk).collect())
}

fn to_triggers(triggers: Option<Triggers>) -> Vec<peer::Risks> {
    triggers.iter().flat_map(|triggers| triggers.iter()).map(|risks| all_risks(risks)).collect()
}

fn triggers(wire: Vec<peer::Risks>) -> Result<Option<Triggers>, Error> {
    at_most(wire.len(), Protection::MAX_FAILURES.into(), "triggers")?;
    (!wire.is_empty()).then(|| wire.into_iter().map(Some).map(risks).collect()).transpose()
}

/// The search options as a message. The defaults need none.
pub fn to_search_options(options: SearchOptions) -> Option<peer::Brief> {
    (options != SearchOptions::default()).then(|| peer::Brief {
        shun: to_risks(&options.excluded_risks),
        backup: options.is_backup,
        triggers: to_triggers(options.triggers),
        repair: options.heeds_hold_offs,
        may_light: options.may_light,
        despite_maintenance: options.despite_maintenance.map(Into::into),
        despite_failures: options.despite_failures,
        ask_time: options.asked.and_then(to_time),
        any_victims: options.victims == Victims::Any,
        victims: if let Victims::Only(ids) = &options.victims { texts(ids) } else { Vec::new() },
    })
}

pub fn options(wire: Option<peer::Brief>) -> Result<SearchOptions, Error> {
    let wire = wire.unwrap_or_default();
    Ok(SearchOptions {
        excluded_risks: risks(wire.shun)?,
        is_backup: wire.backup,
        triggers: triggers(wire.triggers)?,
        heeds_hold_offs: wire.repair,
        may_light: wire.may_light,
        despite_maintenance: optional(wire.despite_maintenance)?,
        despite_failures: wire.despite_failures,
        asked: optional_time(wire.ask_time)?,
        victims: match at_most(wire.victims.len(), MAX_VICTIMS, "victims")? {
            _ if wire.any_victims => Victims::Any,
            0 => Victims::None,
            _ => Victims::Only(parse_each(&wire.victims, "victims")?),
        },
    })
}

impl From<PathRole> for peer::Duty {
    fn from(role: PathRole) -> Self {
        Self {
            key: role.key,
            kind: i32::from(match role.kind {
                PathKind::Booked => duty::Kind::Unspecified,
                PathKind::Detour => duty::Kind::Detour,
                PathKind::Restoration => duty::Kind::StandIn,
            }),
            backup: role.is_backup,
            times: role.times.map(|times| duty::Times { windows: repeated(times) }),
            risks: to_risks(&role.risks),
            triggers: to_triggers(role.triggers),
        }
    }
}

impl TryFrom<peer::Duty> for PathRole {
    type Error = Error;

    fn try_from(wire: peer::Duty) -> Result<Self, Error> {
        let times = wire.times.map(|times| list::<_, Window>(times.windows, MAX_TIMES, "times"));
        Ok(Self {
            key: wire.key,
            kind: match wire.kind.try_into().map_err(|_| unknown("kind", wire.kind))? {
                duty::Kind::Unspecified => PathKind::Booked,
                duty::Kind::Detour => PathKind::Detour,
                duty::Kind::StandIn => PathKind::Restoration,
            },
            is_backup: wire.backup,
            times: times.transpose()?.map(Window::merged),
            risks: risks(wire.risks)?,
            triggers: triggers(wire.triggers)?,
        })
    }
}

impl From<ReservedPath> for peer::Lane {
    fn from(ReservedPath { route: path, role }: ReservedPath) -> Self {
        Self { path: Some(path.into()), duty: Some(role.into()) }
    }
}

impl TryFrom<peer::Lane> for ReservedPath {
    type Error = Error;

    fn try_from(wire: peer::Lane) -> Result<Self, Error> {
        Ok(Self { route: path(wire.path)?, role: optional(wire.duty)?.unwrap_or_default() })
    }
}

impl From<Report> for peer::Report {
    fn from(Report { domain, serial, faults, remark, tunings, changes, misfit }: Report) -> Self {
        let change = |change: PathChange| report::PathChange {
            lane: change.path,
            added_delay_us: change.added_delay,
            added_risks: to_risks(&change.added_risks),
        };
        let fault = |Fault { path, window, reason }| report::Fault {
            lane: path,
            window: window.map(Into::into),
            reason,
        };
        Self {
            domain: domain.to_string(),
            serial,
            faults: faults.into_iter().map(fault).collect(),
            remark,
            tunings: repeated(tunings),
            changes: changes.into_iter().map(change).collect(),
            misfit,
        }
    }
}

impl TryFrom<peer::Report> for Report {
    type Error = Error;

    fn try_from(wire: peer::Report) -> Result<Self, Error> {
        at_most(wire.faults.len(), Self::MAX_FAULTS, "faults")?;
        at_most(wire.changes.len(), ReservedPath::MAX, "changes")?;
        let change = |wire: report::PathChange| {
            Ok(PathChange {
                path: wire.lane,
                added_delay: wire.added_delay_us,
                added_risks: risks(wire.added_risks)?,
            })
        };
        let fault = |wire: report::Fault| {
            Ok(Fault {
                path: wire.lane,
                window: optional(wire.window)?,
                reason: printable(&wire.reason),
            })
        };
        Ok(Self {
            domain: parse(&wire.domain, "domain")?,
            serial: wire.serial,
            faults: wire.faults.into_iter().map(fault).collect::<Result<_, Error>>()?,
            remark: wire.remark.as_deref().map(printable),
            tunings: list(wire.tunings, MAX_TUNINGS, "tunings")?,
            changes: wire.changes.into_iter().map(change).collect::<Result<_, Error>>()?,
            misfit: wire.misfit.as_deref().map(printable),
        })
    }
}

impl From<Tuning> for peer::Tuning {
    fn from(Tuning { path, port, channels, window }: Tuning) -> Self {
        Self {
            lane: path,
            port: port.to_string(),
            channels: to_labels(&channels),
            window: Some(window.into()),
        }
    }
}

impl TryFrom<peer::Tuning> for Tuning {
    type Error = Error;

    fn try_from(wire: peer::Tuning) -> Result<Self, Error> {
        Ok(Self {
            path: wire.lane,
            port: parse(&wire.port, "port")?,
            channels: labels(&wire.channels)?,
            window: required(wire.window, "window")?,
        })
    }
}

impl From<Shortage> for peer::Shortage {
    fn from(Shortage { link, lack, holders }: Shortage) -> Self {
        let holders = holders.iter().map(|(id, bandwidth)| shortage::Holder {
            id: id.to_string(),
            bandwidth_bps: bandwidth.bps(),
        });
        Self { link: link.map(|link| link.0), lack_bps: lack.bps(), holders: holders.collect() }
    }
}

impl TryFrom<peer::Shortage> for Shortage {
    type Error = Error;

    fn try_from(wire: peer::Shortage) -> Result<Self, Error> {
        at_most(wire.holders.len(), MAX_VICTIMS, "holders")?;
        let holders = wire
            .holders
            .iter()
            .map(|each| Ok((parse(&each.id, "id")?, bandwidth(each.bandwidth_bps)?)));
        Ok(Self {
            link: wire.link.map(Risk),
            lack: bandwidth(wire.lack_bps)?,
            holders: holders.collect::<Result<_, Error>>()?,
        })
    }
}
