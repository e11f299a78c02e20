//! The audit trail and usage, for people, as JSON and as CSV.

use anyhow::Result;
use idc_model::{Decision, Usage, Window};

use super::{
    csv::csv,
    table::{row, table},
};

fn text_of(item: Option<impl ToString>) -> Option<String> {
    item.map(|item| item.to_string())
}

fn cells(decision: &Decision) -> [String; 8] {
    let Decision { time, user, peer, action, request, reservation, refusal, outcome } = decision;
    let [user, peer, reservation] =
        [text_of(user.as_ref()), text_of(peer.as_ref()), text_of(reservation.as_ref())]
            .map(Option::unwrap_or_default);
    row![
        time,
        user,
        peer,
        action,
        reservation,
        refusal.map_or("granted", |code| code.as_str()),
        request,
        outcome
    ]
}

pub fn decisions_text(decisions: &[Decision]) -> String {
    let rows = decisions.iter().map(cells).map(
        |[time, user, peer, action, id, result, request, outcome]| {
            let details: Vec<_> =
                [request, outcome].into_iter().filter(|part| !part.is_empty()).collect();
            [time, user, peer, action, id, result, details.join(": ")]
        },
    );
    table(
        ["TIME", "USER", "PEER", "ACTION", "ID", "RESULT", "DETAILS"],
        rows,
        "Nothing is on record.",
    )
}

pub fn decisions_csv(decisions: &[Decision]) -> Result<String> {
    csv(
        ["time", "user", "peer", "action", "reservation", "result", "request", "outcome"],
        decisions.iter().map(cells),
    )
}

pub fn usage_text(period: Window, rows: &[Usage]) -> String {
    let rows = rows.iter().map(|each| {
        row![each.by, each.name, format!("{:.3}", each.booked), format!("{:.3}", each.active)]
    });
    format!(
        "Gb/s-hours {period}\n\n{}",
        table(["BY", "NAME", "BOOKED", "ACTIVE"], rows, "Nothing was booked.")
    )
}

pub fn usage_csv(period: Window, rows: &[Usage]) -> Result<String> {
    let rows = rows.iter().map(|each| {
        row![period.start(), period.end(), each.by, each.name, each.booked, each.active]
    });
    csv(["start", "end", "by", "name", "booked_gbps_hours", "active_gbps_hours"], rows)
}
