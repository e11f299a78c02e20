//! Which events a change to a record comes to.

use idc_model::{DomainName, EventKind, Seconds, State, Timestamp, Window};
use idc_protocol::{Ending, Phase, Record};

/// The bounds of the default notice of an end, which is a tenth of the window. A shorter one is not given.
const MIN_NOTICE: Seconds = Seconds(60);
const MAX_NOTICE: Seconds = Seconds(7 * 86_400);

/// The events between two records that users may see, in order. With none `before`, it is new to them.
pub fn between(before: Option<&Record>, after: &Record) -> Vec<EventKind> {
    let state = after.state();
    let earlier_state = before.map(Record::state);
    let mut kinds = Vec::new();
    if let Phase::Finished { ending: Ending::Preempted(_), .. } = after.phase {
        kinds.extend((earlier_state != Some(state)).then_some(EventKind::Preempted));
    } else if !after.stands() {
        kinds.extend((earlier_state != Some(state)).then(|| EventKind::of_entering(state)));
    } else {
        let before = before.filter(|before| before.stands());
        match before {
            Some(before) => add_changes(before, after, &mut kinds),
            None => kinds.push(EventKind::Booked),
        }
        let is_torn_down =
            matches!(earlier_state, Some(State::Active | State::Down)) && !after.is_signalled();
        match state {
            _ if earlier_state == Some(state) => {}
            State::Active => kinds.push(EventKind::Up),
            State::Down => kinds.push(EventKind::Down),
            _ => kinds.extend(is_torn_down.then_some(EventKind::Down)),
        }
        let known: Vec<_> = before.into_iter().flat_map(planned_outages).collect();
        if planned_outages(after).any(|outage| !known.iter().any(|known| known.covers(outage))) {
            kinds.push(EventKind::Outage);
        }
        if before.and_then(|before| before.private.announced_end) != after.private.announced_end {
            kinds.push(EventKind::Ending);
        }
    }
    let has_changed = |before: &Record| {
        before.state() != state
            || before.note() != after.note()
            || backups(before).ne(backups(after))
    };
    if kinds.is_empty() && before.is_some_and(has_changed) {
        kinds.push(EventKind::Changed);
    }
    kinds
}

fn add_changes(before: &Record, after: &Record, kinds: &mut Vec<EventKind>) {
    let terms = |record: &Record| {
        let changes = record.private.annotations.as_ref().map_or(0, |own| own.changes);
        (record.contract.bandwidth, record.contract.window, changes)
    };
    if terms(before) != terms(after) {
        kinds.push(EventKind::Modified);
    }
    if before.serving_key() != after.serving_key() && after.outage().is_none() {
        kinds.push(EventKind::Moved);
    }
    if before.token != after.token {
        kinds.push(EventKind::Rekeyed);
    }
}

fn planned_outages(record: &Record) -> impl Iterator<Item = Window> {
    let faults = record.health.reports.iter().flat_map(|report| &report.faults);
    faults.filter_map(|fault| fault.window)
}

/// The keys of the paths that stand ready for a protected circuit.
fn backups(record: &Record) -> impl Iterator<Item = u64> {
    let is_protected = record.contract.service.resilience.protection.is_some();
    record.whole_paths().skip(1).filter(move |_| is_protected).map(|path| path.role.key)
}

/// When a domain says that reservations are about to end.
#[derive(Clone)]
pub struct EndingNotice {
    pub domain: DomainName,
    /// How long before the end, if the config says.
    pub lead: Option<Seconds>,
}

impl EndingNotice {
    /// When a record's notice is due, unless it gets none here or has had it.
    pub fn due(&self, record: &Record) -> Option<Timestamp> {
        let window = record.contract.window;
        let end = window.end().finite().filter(|end| record.private.announced_end != Some(*end))?;
        let tenth = Some(Seconds(window.duration().0 / 10).min(MAX_NOTICE));
        let lead = self.lead.or(tenth.filter(|tenth| *tenth >= MIN_NOTICE))?;
        (record.stands() && record.is_watched_by(&self.domain) && lead < window.duration())
            .then(|| Timestamp::saturating_from_unix(end.unix().saturating_sub_unsigned(lead.0)))
    }
}
