//! Converts contracts, records, and the notifications about them.

use std::sync::Arc;

use idc_model::{Error, Terms};
use idc_protocol::{
    CircuitState, Contract, Ending, Health, Notification, PathRole, Phase, Private, Record, Report,
    ReservedPath, Revision,
};

use super::{
    booking::{signal, to_action},
    bounds::{
        MAX_DOMAINS, at_most, bandwidth, case, check_path, groups, instant, labels, list,
        printable, to_instant, to_labels, to_token, token,
    },
};
use crate::{
    convert::{
        reservation::{attributes, to_attributes},
        service::{service, to_service},
        value::{parse, repeated, required, time, to_time, unknown},
    },
    v1::peer::{self, ending, news, record},
};

const MAX_IDEMPOTENCY_KEYS: usize = 64;

impl From<Contract> for peer::Contract {
    fn from(contract: Contract) -> Self {
        Self {
            id: contract.id.to_string(),
            owner: contract.owner.to_string(),
            groups: contract.groups,
            from_port: contract.from.to_string(),
            to_port: contract.to.to_string(),
            service: to_service(&contract.service),
            bandwidth_bps: contract.bandwidth.bps(),
            window: Some(contract.window.into()),
            manual: contract.manual,
            description: contract.description,
            attributes: to_attributes(&contract.attributes),
            fingerprint: contract.fingerprint,
            create_time: Some(to_instant(contract.created)),
        }
    }
}

impl TryFrom<peer::Contract> for Contract {
    type Error = Error;

    fn try_from(wire: peer::Contract) -> Result<Self, Error> {
        let terms = Terms { manual: wire.manual, description: wire.description, request_id: None };
        terms.check()?;
        Ok(Self {
            id: parse(&wire.id, "id")?,
            owner: parse(&wire.owner, "owner")?,
            groups: groups(wire.groups)?,
            from: parse(&wire.from_port, "from_port")?,
            to: parse(&wire.to_port, "to_port")?,
            service: service(wire.service)?,
            bandwidth: bandwidth(wire.bandwidth_bps)?,
            window: required(wire.window, "window")?,
            manual: terms.manual,
            description: terms.description,
            attributes: attributes(wire.attributes)?,
            fingerprint: wire.fingerprint,
            created: instant(case(wire.create_time, "create_time")?)?,
        })
    }
}

impl From<Record> for peer::Record {
    fn from(record: Record) -> Self {
        let up = record.is_confirmed();
        let phase = match record.phase {
            Phase::Freezing { until } => record::Phase::FreezingUntil(to_instant(until)),
            Phase::Frozen { until } => record::Phase::FrozenUntil(to_instant(until)),
            Phase::Committed => record::Phase::Committed(true),
            Phase::Finished { ending, at } => record::Phase::Finished(record::Finished {
                ending: Some(ending.into()),
                finish_time: to_time(at),
            }),
        };
        let (paths, roles) =
            record.paths.into_iter().map(|path| (path.route.into(), path.role.into())).unzip();
        Self {
            contract: Some(record.contract.into()),
            attempt: record.attempt,
            paths,
            duties: roles,
            in_force: record.health.in_force,
            reports: repeated(record.health.reports),
            phase: Some(phase),
            token: record.token.map(to_token),
            action: record.circuit.signal.map(to_action),
            signal_serial: record.circuit.serial,
            up,
            problem: record.circuit.problem,
            version: record.revision.version,
            repeats: repeated(record.revision.idempotency_keys),
        }
    }
}

impl TryFrom<peer::Record> for Record {
    type Error = Error;

    fn try_from(wire: peer::Record) -> Result<Self, Error> {
        let phase = match case(wire.phase, "a known phase")? {
            record::Phase::FreezingUntil(until) => Phase::Freezing { until: instant(until)? },
            record::Phase::FrozenUntil(until) => Phase::Frozen { until: instant(until)? },
            record::Phase::Committed(_) => Phase::Committed,
            record::Phase::Finished(finished) => Phase::Finished {
                ending: required(finished.ending, "ending")?,
                at: time(finished.finish_time, "finish_time")?,
            },
        };
        let mut roles = list::<_, PathRole>(wire.duties, ReservedPath::MAX, "duties")?.into_iter();
        let path = |path| {
            Ok(ReservedPath { route: check_path(path)?, role: roles.next().unwrap_or_default() })
        };
        let paths = list(wire.paths, ReservedPath::MAX, "paths")?.into_iter().map(path);
        at_most(wire.in_force.len(), ReservedPath::MAX, "in_force")?;
        let mut reports: Vec<Report> = list(wire.reports, MAX_DOMAINS, "reports")?;
        reports.sort_by(|a, b| a.domain.cmp(&b.domain));
        reports.dedup_by(|a, b| a.domain == b.domain);
        Ok(Self {
            contract: required(wire.contract, "contract")?,
            attempt: wire.attempt,
            paths: paths.collect::<Result<_, Error>>()?,
            health: Health { in_force: wire.in_force, reports },
            phase,
            token: wire.token.map(token).transpose()?,
            circuit: CircuitState {
                signal: wire.action.map(signal).transpose()?,
                serial: wire.signal_serial,
                up: wire.up,
                problem: wire.problem.as_deref().map(printable),
            },
            revision: Revision {
                version: wire.version,
                idempotency_keys: list(wire.repeats, MAX_IDEMPOTENCY_KEYS, "repeats")?,
            },
            private: Private::default(),
        })
    }
}

impl From<Ending> for peer::Ending {
    fn from(ending: Ending) -> Self {
        let (kind, reason) = match ending {
            Ending::Ended => (ending::Kind::Ended, None),
            Ending::Cancelled => (ending::Kind::Cancelled, None),
            Ending::Expired => (ending::Kind::Expired, None),
            Ending::Failed(reason) => (ending::Kind::Failed, Some(reason)),
            Ending::Preempted(reason) => (ending::Kind::Preempted, Some(reason)),
            Ending::Withdrawn | Ending::Moved => (ending::Kind::Withdrawn, None),
        };
        Self { kind: kind.into(), reason: reason.unwrap_or_default() }
    }
}

impl TryFrom<peer::Ending> for Ending {
    type Error = Error;

    fn try_from(ending: peer::Ending) -> Result<Self, Error> {
        match ending.kind() {
            ending::Kind::Unspecified => Err(unknown("ending", ending.kind)),
            ending::Kind::Ended => Ok(Self::Ended),
            ending::Kind::Cancelled => Ok(Self::Cancelled),
            ending::Kind::Expired => Ok(Self::Expired),
            ending::Kind::Failed => Ok(Self::Failed(printable(&ending.reason))),
            ending::Kind::Withdrawn => Ok(Self::Withdrawn),
            ending::Kind::Preempted => Ok(Self::Preempted(printable(&ending.reason))),
        }
    }
}

impl From<Notification> for peer::News {
    fn from(notification: Notification) -> Self {
        let kind = match notification {
            Notification::Finished { id, attempt, ending } => {
                news::Kind::Finished(news::Finished {
                    id: id.to_string(),
                    attempt,
                    ending: Some(ending.into()),
                })
            }
            Notification::Signalled { id, signal, serial } => {
                news::Kind::Signalled(news::Signalled {
                    id: id.to_string(),
                    action: to_action(signal),
                    serial,
                })
            }
            Notification::Reported { id, attempt, reports } => {
                news::Kind::Reported(news::Reported {
                    id: id.to_string(),
                    attempt,
                    reports: repeated(reports),
                })
            }
            Notification::Decided { id, attempt } => {
                news::Kind::Decided(news::Decided { id: id.to_string(), attempt })
            }
            Notification::Chosen(record, channels) => news::Kind::Chosen(news::Chosen {
                record: Some(Arc::unwrap_or_clone(record).into()),
                channels: to_labels(&channels),
            }),
            Notification::Mirror(record) => news::Kind::Mirror(Arc::unwrap_or_clone(record).into()),
            Notification::Revised(record) => {
                news::Kind::Revised(Arc::unwrap_or_clone(record).into())
            }
            Notification::Rekeyed { id, token } => {
                news::Kind::Rekeyed(news::Rekeyed { id: id.to_string(), token: to_token(token) })
            }
        };
        Self { kind: Some(kind) }
    }
}

impl TryFrom<peer::News> for Notification {
    type Error = Error;

    fn try_from(notification: peer::News) -> Result<Self, Error> {
        Ok(match case(notification.kind, "a known kind of news")? {
            news::Kind::Finished(finished) => Self::Finished {
                id: parse(&finished.id, "id")?,
                attempt: finished.attempt,
                ending: required(finished.ending, "ending")?,
            },
            news::Kind::Signalled(signalled) => Self::Signalled {
                id: parse(&signalled.id, "id")?,
                signal: signal(signalled.action)?,
                serial: signalled.serial,
            },
            news::Kind::Reported(notification) => Self::Reported {
                id: parse(&notification.id, "id")?,
                attempt: notification.attempt,
                reports: list(notification.reports, MAX_DOMAINS, "reports")?,
            },
            news::Kind::Decided(notification) => {
                Self::Decided { id: parse(&notification.id, "id")?, attempt: notification.attempt }
            }
            news::Kind::Chosen(notification) => Self::Chosen(
                Arc::new(required(notification.record, "record")?),
                labels(&notification.channels)?,
            ),
            news::Kind::Mirror(record) => Self::Mirror(Arc::new(record.try_into()?)),
            news::Kind::Revised(record) => Self::Revised(Arc::new(record.try_into()?)),
            news::Kind::Rekeyed(notification) => Self::Rekeyed {
                id: parse(&notification.id, "id")?,
                token: token(notification.token)?,
            },
        })
    }
}
