//! Paths, slots and reservations, for people.

use idc_model::{
    Allocation, FoundPath, PairSlots, Path, Reservation, Service, Slot, State, StateChange, Trace,
    Trial, Verdict, WidestPath,
};

use super::{
    route,
    table::{columns, row, table},
};

/// The most columns of a terminal that a description takes in a list.
const MAX_DESCRIPTION: usize = 40;

/// `1 node`, `2 nodes`.
pub fn count(number: usize, thing: &str) -> String {
    format!("{number} {thing}{}", if number == 1 { "" } else { "s" })
}

fn path(path: &Path) -> [[String; 2]; 2] {
    let caveat = if path.proven_best { "" } else { " (not proven best)" };
    let optics =
        path.transponders().map(|count| format!(" and {count} transponders")).unwrap_or_default();
    let cost = format!("{}{caveat}, with a delay of {}{optics}", path.cost, path.delay);
    [row!["route", route::draw(path)], row!["cost", cost]]
}

fn other_path(name: &str, path: &Path) -> [String; 2] {
    row![name, format!("{} (cost {})", route::draw(path), path.cost)]
}

pub fn found_path(found: &FoundPath) -> String {
    let mut rows = path(&found.path).to_vec();
    rows.extend(found.backups.iter().map(|backup| other_path("backup", backup)));
    if found.preempts > 0 {
        rows.push(row!["pre-empts", count(found.preempts as usize, "reservation")]);
    }
    rows.push(row!["for", format!("{} {}", found.bandwidth, found.window)]);
    match &found.trace {
        Some(course) => format!("{}\n\n{}", columns(&rows), trace(course)),
        None => columns(&rows),
    }
}

pub fn trace(trace: &Trace) -> String {
    let trial = |trial: &Trial| {
        let domains: Vec<_> = trial.domains.iter().map(|domain| domain.as_str()).collect();
        let put_off =
            if trial.looked_full { "put off as it looked full or forbidden, then " } else { "" };
        let outcome = match &trial.verdict {
            Verdict::Chosen(cost) => format!("{put_off}chosen, at a cost of {cost}"),
            Verdict::Dropped(reason) => format!("{put_off}dropped: {reason}"),
        };
        row![domains.join(" > "), trial.lower_bound, outcome]
    };
    let headings = ["DOMAINS", "LOWER BOUND", "OUTCOME"];
    table(headings, trace.trials.iter().map(trial), "No sequence of domains was tried.")
}

pub fn widest(widest: &WidestPath) -> String {
    let [route, cost] = path(&widest.path);
    columns(&[row!["widest", widest.bandwidth], route, cost])
}

fn latest_start(slot: &Slot) -> String {
    slot.latest_start.finite().map_or_else(|| "any later time".to_owned(), |time| time.to_string())
}

pub fn slots(slots: &[Slot]) -> String {
    let rows = slots.iter().map(|slot| row![slot.earliest_start, latest_start(slot)]);
    table(["EARLIEST START", "LATEST START"], rows, "No start time fits.")
}

pub fn pairs(pairs: &[PairSlots]) -> String {
    let rows = pairs.iter().flat_map(|PairSlots { from, to, slots, .. }| match slots.as_deref() {
        Err(error) => vec![row![from, to, error.code, ""]],
        Ok([]) => vec![row![from, to, "none fits", ""]],
        Ok(slots) => slots
            .iter()
            .map(|slot| row![from, to, slot.earliest_start, latest_start(slot)])
            .collect(),
    });
    table(["FROM", "TO", "EARLIEST START", "LATEST START"], rows, "There are no pairs.")
}

pub fn reservation(reservation: &Reservation) -> String {
    let mut rows = facts(reservation);
    rows.extend(reservation.token.iter().map(|token| row!["token", token.expose()]));
    columns(&rows)
}

/// A reservation's terms, paths and problem, each with its name.
pub fn facts(reservation: &Reservation) -> Vec<[String; 2]> {
    let Reservation { id, state, owner, from, to, bandwidth, window, .. } = reservation;
    let state = match reservation.frozen_until {
        Some(deadline) => format!("{state} until {deadline}; keep it with `idc commit {id}`"),
        None if reservation.manual && !state.is_finished() => format!("{state}, signalled by hand"),
        None => state.to_string(),
    };
    let mut rows = vec![
        row!["id", id],
        row!["state", state],
        row!["owner", owner],
        row!["between", format!("{from} and {to}")],
        row!["for", format!("{bandwidth} {window}")],
    ];
    if let Some(own) = &reservation.annotations {
        rows.extend(own.labels.iter().map(|label| row!["label", label]));
        rows.extend(own.group.iter().map(|group| row!["group", group]));
        rows.extend((own.changes > 0).then(|| row!["version", own.version()]));
    }
    let carried = Service { resilience: Default::default(), ..reservation.service.clone() };
    if carried != Default::default() {
        rows.push(row!["carries", carried]);
    }
    if reservation.service.resilience != Default::default() {
        rows.push(row!["terms", reservation.service.resilience]);
    }
    rows.extend(path(&reservation.path));
    rows.extend(reservation.backups.iter().map(|backup| other_path("backup", backup)));
    rows.extend(reservation.home_path.iter().map(|home| other_path("returns to", home)));
    for detour in &reservation.detours {
        rows.push(row!["detour", detour.window]);
        rows.push(other_path("  route", &detour.path));
        rows.extend(detour.backups.iter().map(|backup| other_path("  backup", backup)));
    }
    if !reservation.description.is_empty() {
        rows.push(row!["note", reservation.description]);
    }
    rows.extend(reservation.problem.iter().map(|problem| row!["problem", problem]));
    rows
}

/// Those that are down come first, then the rest that stand by their start, and last the finished ones, newest first.
pub fn reservations(reservations: &[Reservation]) -> String {
    let mut sorted: Vec<_> = reservations.iter().collect();
    sorted.sort_by_key(|each| match each.state {
        State::Down => (0, each.window.start().unix(), &each.id),
        state if state.is_finished() => (2, -each.created.unix(), &each.id),
        _ => (1, each.window.start().unix(), &each.id),
    });
    let rows = sorted.into_iter().map(|each| {
        let start = each.window.start();
        let end = each.window.end();
        let description = console::truncate_str(&each.description, MAX_DESCRIPTION, "…");
        row![
            each.id,
            each.state,
            each.from,
            each.to,
            vlans(&each.path),
            each.bandwidth,
            start,
            end,
            each.owner,
            description
        ]
    });
    let headings =
        ["ID", "STATE", "FROM", "TO", "VLAN", "BANDWIDTH", "START", "END", "OWNER", "DESCRIPTION"];
    table(headings, rows, "There are no reservations.")
}

/// The VLAN at a path's two ends, or both if they differ.
fn vlans(path: &Path) -> String {
    let [from, to] = [path.hops.first(), path.hops.last()]
        .map(|hop| hop.and_then(|hop| hop.label).map_or("-".to_owned(), |label| label.to_string()));
    if from == to { from } else { format!("{from}/{to}") }
}

pub fn ledger(allocations: &[Allocation]) -> String {
    let rows = allocations.iter().map(|each| {
        let label = route::label(each.label, &each.light).unwrap_or_else(|| "-".to_owned());
        let start = each.window.start();
        let end = each.window.end();
        let way = each.way.map(|way| format!(" {}", way.as_str())).unwrap_or_default();
        row![
            each.reservation,
            each.port,
            label,
            format!("{}{way}", each.bandwidth),
            start,
            end,
            each.state_word()
        ]
    });
    let labels =
        if allocations.iter().any(|each| each.light.is_some()) { "LABELS" } else { "VLAN" };
    let headings = ["RESERVATION", "PORT", labels, "BANDWIDTH", "START", "END", "STATE"];
    table(headings, rows, "Nothing is held.")
}

pub fn change(change: &StateChange) -> String {
    let StateChange { sequence, time, reservation, kind, state, note, .. } = change;
    let note = note.as_ref().map(|note| format!("  {}", note.replace(char::is_control, " ")));
    format!("{sequence:>6}  {time}  {reservation}  {state:<9}  {kind}{}", note.unwrap_or_default())
}
