//! Turns the core's records into rows.

use idc_model::{
    Annotations, Circuit, EventKind, Hop, Label, LabelSet, Objective, Signal, Timestamp,
};
use idc_protocol::{
    Contract, Ending, GroupRecord, HistoryEntry, IdempotencyKey, InDoubtRequest, Notification,
    OutboxEntry, Phase, Record, ReservedPath,
};

use super::rows;

pub(super) fn record(record: &Record) -> rows::Record {
    let private = &record.private;
    rows::Record {
        token: record.token.as_ref().map(|token| token.expose().to_owned()),
        repeats: repeats(&record.revision.idempotency_keys),
        edits: repeats(&private.edits),
        victims: texts(&private.victims),
        pledged: private.is_provisional,
        pending: private.is_pending,
        provider: rows::Provider::of(&private.provider),
        circuit: private.circuit.as_deref().map(circuit),
        directives: private.directives.iter().map(rows::Directive::encode).collect(),
        resting_directives: private.resting.iter().map(rows::Directive::encode).collect(),
        stale_directives: private.stale.iter().map(rows::Directive::encode).collect(),
        metered: private.metered.map(Timestamp::unix),
        last_event: Some(private.last_event).filter(|sequence| *sequence > 0),
        announced_end: private.announced_end.map(Timestamp::unix),
        ..snapshot(record)
    }
}

fn repeats(keys: &[IdempotencyKey]) -> Vec<rows::Repeat> {
    keys.iter().map(|each| rows::Repeat { key: each.key, fingerprint: each.fingerprint }).collect()
}

fn annotations(annotations: Option<&Annotations>) -> Option<Box<rows::Annotations>> {
    annotations.map(rows::Annotations::encode).map(Box::new)
}

/// As much of a record as users are shown, which leaves out the token.
fn snapshot(record: &Record) -> rows::Record {
    rows::Record {
        contract: contract(&record.contract),
        attempt: record.attempt,
        paths: record.paths.iter().map(path).collect(),
        in_force: record.health.in_force.clone(),
        reports: record.health.reports.iter().map(rows::Report::encode).collect(),
        tunings: record.private.tunings.iter().map(rows::Tuning::encode).collect(),
        confirmations: record.private.confirmations.as_ref().map(rows::Confirmations::encode),
        phase: Some(match &record.phase {
            Phase::Freezing { until } => rows::Phase::FreezingUntilUs(until.0),
            Phase::Frozen { until } => rows::Phase::FrozenUntilUs(until.0),
            Phase::Committed => rows::Phase::Committed(()),
            Phase::Finished { ending: how, at } => {
                rows::Phase::Finished(rows::Finished { ending: ending(how), at: at.unix() })
            }
        }),
        signal: record.circuit.signal.map(signal),
        signal_serial: record.circuit.serial,
        up: record.circuit.up,
        problem: record.circuit.problem.clone(),
        version: record.revision.version,
        annotations: annotations(record.private.annotations.as_deref()),
        ..rows::Record::default()
    }
}

pub(super) fn texts(items: &[impl ToString]) -> Vec<String> {
    items.iter().map(ToString::to_string).collect()
}

pub(super) fn circuit(circuit: &Circuit) -> rows::Circuit {
    let constraints = &circuit.constraints;
    rows::Circuit {
        from_vlans: circuit.from_labels.to_string(),
        to_vlans: circuit.to_labels.to_string(),
        scheme: circuit.scheme.map(|scheme| scheme.to_string()),
        max_delay_us: constraints.max_delay.map(|delay| delay.0),
        avoid: texts(&constraints.avoid),
        via: texts(&constraints.via),
        explicit: constraints.explicit,
        include_any: constraints.groups.include_any.clone(),
        include_all: constraints.groups.include_all.clone(),
        exclude: constraints.groups.exclude.clone(),
        objective: (constraints.objective != Objective::Cost)
            .then(|| constraints.objective.to_string()),
    }
}

pub(super) fn group(group: &GroupRecord) -> rows::Group {
    rows::Group {
        id: group.id.to_string(),
        members: texts(&group.members),
        fingerprint: group.fingerprint,
        booked: group.is_booked,
    }
}

fn contract(contract: &Contract) -> rows::Contract {
    rows::Contract {
        id: contract.id.as_str().to_owned(),
        owner: contract.owner.to_string(),
        groups: contract.groups.clone(),
        from: contract.from.as_str().to_owned(),
        to: contract.to.as_str().to_owned(),
        bandwidth_bps: contract.bandwidth.bps(),
        start: contract.window.start().unix(),
        end: contract.window.end().finite().map(Timestamp::unix),
        manual: contract.manual,
        description: contract.description.clone(),
        attributes: contract
            .attributes
            .iter()
            .map(|(name, value)| (name.into(), value.into()))
            .collect(),
        fingerprint: contract.fingerprint,
        created_us: contract.created.0,
        service: rows::Service::encode(&contract.service),
    }
}

fn path(ReservedPath { route: path, role }: &ReservedPath) -> rows::Path {
    rows::Path {
        duty: rows::Duty::encode(role),
        cost: path.cost,
        delay_us: path.delay.0,
        hops: path.hops.iter().map(hop).collect(),
        proven_best: path.proven_best,
    }
}

pub(super) fn hop(hop: &Hop) -> rows::Hop {
    let label = hop.label.map(|label| match label {
        Label::Untagged => rows::Label::Untagged(()),
        Label::Vlan(number) => rows::Label::Vlan(number.into()),
        Label::Channel(number) => rows::Label::Channel(number.into()),
    });
    let light = hop.light.as_ref().map(|light| rows::Light {
        channels: channels(&light.channels),
        transponders: light.transponders,
    });
    rows::Hop { port: hop.port.as_str().to_owned(), label, loose: hop.loose, light }
}

pub(super) fn channels(channels: &LabelSet) -> Vec<u32> {
    channels.numbers().map(Into::into).collect()
}

fn ending(ending: &Ending) -> rows::Ending {
    let (kind, reason) = match ending {
        Ending::Ended => (rows::EndingKind::Ended, ""),
        Ending::Cancelled => (rows::EndingKind::Cancelled, ""),
        Ending::Expired => (rows::EndingKind::Expired, ""),
        Ending::Failed(reason) => (rows::EndingKind::Failed, reason.as_str()),
        Ending::Withdrawn => (rows::EndingKind::Withdrawn, ""),
        Ending::Preempted(reason) => (rows::EndingKind::Preempted, reason.as_str()),
        Ending::Moved => (rows::EndingKind::Moved, ""),
    };
    rows::Ending { kind: kind.into(), reason: reason.to_owned() }
}

fn signal(signal: Signal) -> i32 {
    match signal {
        Signal::Setup => rows::Signal::Setup.into(),
        Signal::Teardown => rows::Signal::Teardown.into(),
    }
}

pub(super) fn outbox_entry(outbox_entry: &OutboxEntry) -> rows::Notice {
    let notification = match &outbox_entry.notification {
        Notification::Finished { id, attempt, ending: how } => {
            rows::News::Finished(rows::FinishedNews {
                id: id.to_string(),
                attempt: *attempt,
                ending: ending(how),
            })
        }
        Notification::Signalled { id, signal: which, serial } => {
            rows::News::Signalled(rows::SignalledNews {
                id: id.to_string(),
                signal: signal(*which),
                serial: *serial,
            })
        }
        Notification::Reported { id, attempt, reports } => {
            rows::News::Reported(rows::ReportedNews {
                id: id.to_string(),
                attempt: *attempt,
                reports: reports.iter().map(rows::Report::encode).collect(),
            })
        }
        Notification::Decided { id, attempt } => {
            rows::News::Decided(rows::DecidedNews { id: id.to_string(), attempt: *attempt })
        }
        Notification::Chosen(chosen, entry) => rows::News::Chosen(Box::new(rows::ChosenNews {
            record: record(chosen),
            channels: channels(entry),
        })),
        Notification::Mirror(mirrored) => rows::News::Mirror(Box::new(record(mirrored))),
        Notification::Revised(revised) => rows::News::Revised(Box::new(record(revised))),
        Notification::Rekeyed { id, token } => rows::News::Rekeyed(rows::RekeyedNews {
            id: id.to_string(),
            token: token.expose().to_owned(),
        }),
    };
    rows::Notice {
        serial: outbox_entry.serial,
        to: outbox_entry.to.to_string(),
        news: Some(notification),
    }
}

pub(super) fn in_doubt_request(in_doubt_request: &InDoubtRequest) -> rows::Doubt {
    rows::Doubt {
        id: in_doubt_request.id.to_string(),
        fingerprint: in_doubt_request.fingerprint,
        since: in_doubt_request.since.unix(),
        annotations: annotations(in_doubt_request.annotations.as_deref()),
    }
}

pub(super) fn history_entry(entry: &HistoryEntry) -> rows::HistoryEntry {
    rows::HistoryEntry {
        sequence: entry.change.sequence,
        time: entry.change.time.unix(),
        reservation: entry.change.reservation.to_string(),
        state: entry.change.state.to_string(),
        owner: entry.owner.to_string(),
        from: entry.from.to_string(),
        to: entry.to.to_string(),
        note: entry.change.note.clone(),
        kind: Some(entry.change.kind)
            .filter(|kind| *kind != EventKind::of_entering(entry.change.state))
            .map(|kind| kind.to_string()),
        record: entry.record.as_deref().map(snapshot).map(Box::new),
        previous: Some(entry.previous).filter(|sequence| *sequence > 0),
    }
}
