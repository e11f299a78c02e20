//! Turns rows back into the core's records.

use std::{str::FromStr, sync::Arc};

use idc_model::{
    AdminGroups, Attributes, Bandwidth, Circuit, Code, Constraints, Delay, Endpoint, Error,
    EventKind, Hop, Label, LabelSet, Light, Path, Signal, StateChange, Timestamp, Token, Window,
};
use idc_protocol::{
    CircuitState, Contract, Ending, GroupRecord, Health, HistoryEntry, IdempotencyKey,
    InDoubtRequest, Instant, Notification, OutboxEntry, Phase, Private, Record, ReservedPath,
    Revision,
};

use super::rows;

pub(super) fn record(row: rows::Record) -> Result<Record, Error> {
    let contract = contract(row.contract)?;
    let mut stale = row.stale_directives;
    stale.extend(
        row.stale.as_chunks().0.iter().map(|pair| rows::Directive::joining(pair, &contract)),
    );
    let mut paths = Vec::with_capacity(row.paths.len());
    for each in row.paths {
        paths.push(path(each)?);
    }
    let keys = |rows: Vec<rows::Repeat>| {
        rows.iter()
            .map(|row| IdempotencyKey { key: row.key, fingerprint: row.fingerprint })
            .collect()
    };
    let ends = || [&contract.from, &contract.to].map(|end| Endpoint::Port(end.clone()));
    Ok(Record {
        revision: Revision { version: row.version, idempotency_keys: keys(row.repeats) },
        private: Private {
            circuit: row.circuit.map(|row| circuit(row, ends())).transpose()?.map(Arc::new),
            directives: rows::Directive::decode_all(row.directives, &contract)?,
            stale: rows::Directive::decode_all(stale, &contract)?,
            metered: row.metered.map(time),
            resting: rows::Directive::decode_all(row.resting_directives, &contract)?,
            victims: parse_all(&row.victims)?,
            is_provisional: row.pledged,
            is_pending: row.pending,
            provider: rows::Provider::state(row.provider)?,
            tunings: rows::Tuning::decode_all(row.tunings)?,
            confirmations: row.confirmations.map(rows::Confirmations::decode).transpose()?,
            last_event: row.last_event.unwrap_or(0),
            announced_end: row.announced_end.map(time),
            annotations: row.annotations.map(|row| row.decode()).transpose()?,
            edits: keys(row.edits),
        },
        contract,
        attempt: row.attempt,
        paths,
        health: Health { in_force: row.in_force, reports: rows::Report::decode_all(row.reports)? },
        phase: match row.phase.ok_or_else(|| unknown("phase"))? {
            rows::Phase::FreezingUntilUs(until) => Phase::Freezing { until: Instant(until) },
            rows::Phase::FrozenUntilUs(until) => Phase::Frozen { until: Instant(until) },
            rows::Phase::Committed(()) => Phase::Committed,
            rows::Phase::Finished(row) => {
                Phase::Finished { ending: ending(row.ending)?, at: time(row.at) }
            }
        },
        token: row.token.as_deref().map(Token::new),
        circuit: CircuitState {
            signal: row.signal.map(signal).transpose()?,
            serial: row.signal_serial,
            up: row.up,
            problem: row.problem,
        },
    })
}

pub(super) fn parse_all<T: FromStr<Err = Error>>(texts: &[String]) -> Result<Vec<T>, Error> {
    texts.iter().map(|text| text.parse()).collect()
}

pub(super) fn code(name: &str) -> Result<Code, Error> {
    Code::ALL.into_iter().find(|code| code.as_str() == name).ok_or_else(|| unknown("code"))
}

pub(super) fn circuit(row: rows::Circuit, [from, to]: [Endpoint; 2]) -> Result<Circuit, Error> {
    let rows::Circuit { include_any, include_all, exclude, .. } = row;
    Ok(Circuit {
        from,
        to,
        from_labels: row.from_vlans.parse()?,
        to_labels: row.to_vlans.parse()?,
        service: Default::default(),
        scheme: row.scheme.as_deref().map(str::parse).transpose()?,
        constraints: Constraints {
            max_delay: row.max_delay_us.map(Delay),
            avoid: parse_all(&row.avoid)?,
            via: parse_all(&row.via)?,
            explicit: row.explicit,
            objective: row.objective.as_deref().map(str::parse).transpose()?.unwrap_or_default(),
            groups: AdminGroups { include_any, include_all, exclude },
        },
    })
}

pub(super) fn group(row: rows::Group) -> Result<GroupRecord, Error> {
    Ok(GroupRecord {
        id: row.id.parse()?,
        members: parse_all(&row.members)?,
        fingerprint: row.fingerprint,
        is_booked: row.booked,
    })
}

fn contract(row: rows::Contract) -> Result<Contract, Error> {
    Ok(Contract {
        id: row.id.parse()?,
        owner: row.owner.parse()?,
        groups: row.groups,
        from: row.from.parse()?,
        to: row.to.parse()?,
        service: row.service.map(rows::Service::decode).transpose()?.unwrap_or_default(),
        bandwidth: Bandwidth::from_bps(row.bandwidth_bps),
        window: Window::new(time(row.start), row.end.map_or(Timestamp::NEVER, time))?,
        manual: row.manual,
        description: row.description,
        attributes: Attributes::new(row.attributes)?,
        fingerprint: row.fingerprint,
        created: Instant(row.created_us),
    })
}

fn path(row: rows::Path) -> Result<ReservedPath, Error> {
    // Collecting into a `Result` would leave spare capacity in every record that stays in memory.
    let mut hops = Vec::with_capacity(row.hops.len());
    for each in row.hops {
        hops.push(hop(each)?);
    }
    let path =
        Path { cost: row.cost, delay: Delay(row.delay_us), hops, proven_best: row.proven_best };
    Ok(ReservedPath {
        route: path,
        role: row.duty.map(rows::Duty::decode).transpose()?.unwrap_or_default(),
    })
}

fn narrow(number: u32) -> Result<u16, Error> {
    u16::try_from(number).map_err(|_| unknown("label"))
}

pub(super) fn channels(numbers: Vec<u32>) -> Result<LabelSet, Error> {
    numbers.into_iter().map(narrow).collect()
}

pub(super) fn hop(row: rows::Hop) -> Result<Hop, Error> {
    let label = match row.label {
        None => None,
        Some(rows::Label::Untagged(())) => Some(Label::Untagged),
        Some(rows::Label::Vlan(number)) => Some(Label::Vlan(narrow(number)?)),
        Some(rows::Label::Channel(number)) => Some(Label::Channel(narrow(number)?)),
    };
    let light = match row.light {
        None => None,
        Some(light) => Some(Arc::new(Light {
            channels: channels(light.channels)?,
            transponders: light.transponders,
        })),
    };
    Ok(Hop { port: row.port.parse()?, label, loose: row.loose, light })
}

fn ending(row: rows::Ending) -> Result<Ending, Error> {
    Ok(match row.kind.try_into().map_err(|_| unknown("ending"))? {
        rows::EndingKind::Ended => Ending::Ended,
        rows::EndingKind::Cancelled => Ending::Cancelled,
        rows::EndingKind::Expired => Ending::Expired,
        rows::EndingKind::Failed => Ending::Failed(row.reason),
        rows::EndingKind::Withdrawn => Ending::Withdrawn,
        rows::EndingKind::Preempted => Ending::Preempted(row.reason),
        rows::EndingKind::Moved => Ending::Moved,
    })
}

fn signal(number: i32) -> Result<Signal, Error> {
    Ok(match number.try_into().map_err(|_| unknown("signal"))? {
        rows::Signal::Setup => Signal::Setup,
        rows::Signal::Teardown => Signal::Teardown,
    })
}

pub(super) fn outbox_entry(row: rows::Notice) -> Result<OutboxEntry, Error> {
    let notification = match row.news.ok_or_else(|| unknown("kind"))? {
        rows::News::Finished(row) => Notification::Finished {
            id: row.id.parse()?,
            attempt: row.attempt,
            ending: ending(row.ending)?,
        },
        rows::News::Signalled(row) => Notification::Signalled {
            id: row.id.parse()?,
            signal: signal(row.signal)?,
            serial: row.serial,
        },
        rows::News::Reported(row) => Notification::Reported {
            id: row.id.parse()?,
            attempt: row.attempt,
            reports: rows::Report::decode_all(row.reports)?,
        },
        rows::News::Decided(row) => {
            Notification::Decided { id: row.id.parse()?, attempt: row.attempt }
        }
        rows::News::Chosen(row) => {
            Notification::Chosen(Arc::new(record(row.record)?), channels(row.channels)?)
        }
        rows::News::Mirror(row) => Notification::Mirror(Arc::new(record(*row)?)),
        rows::News::Revised(row) => Notification::Revised(Arc::new(record(*row)?)),
        rows::News::Rekeyed(row) => {
            Notification::Rekeyed { id: row.id.parse()?, token: Token::new(&row.token) }
        }
    };
    Ok(OutboxEntry { serial: row.serial, to: row.to.parse()?, notification })
}

pub(super) fn in_doubt_request(row: rows::Doubt) -> Result<InDoubtRequest, Error> {
    Ok(InDoubtRequest {
        id: row.id.parse()?,
        fingerprint: row.fingerprint,
        since: time(row.since),
        annotations: row.annotations.map(|row| row.decode()).transpose()?,
    })
}

pub(super) fn history_entry(row: rows::HistoryEntry) -> Result<HistoryEntry, Error> {
    let state = row.state.parse()?;
    // A later release may know of more kinds.
    let kind = row.kind.map(|word| word.parse().unwrap_or(EventKind::Changed));
    Ok(HistoryEntry {
        record: row.record.map(|row| record(*row)).transpose()?.map(Arc::new),
        previous: row.previous.unwrap_or(0),
        change: StateChange {
            sequence: row.sequence,
            time: time(row.time),
            reservation: row.reservation.parse()?,
            kind: kind.unwrap_or(EventKind::of_entering(state)),
            state,
            note: row.note,
            snapshot: None,
        },
        owner: row.owner.parse()?,
        from: row.from.parse()?,
        to: row.to.parse()?,
    })
}

pub(super) fn time(seconds: i64) -> Timestamp {
    Timestamp::saturating_from_unix(seconds)
}

pub(super) fn unknown(what: &str) -> Error {
    Error::invalid(format!("its {what} is unknown"))
}
