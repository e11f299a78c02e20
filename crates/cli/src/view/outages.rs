//! Outages, and what they do to reservations.

use idc_model::{Affected, Cause, Impact, Outage};

use super::{
    table::{row, table},
    text::count,
};

pub fn list_text(outages: &[Outage]) -> String {
    let rows = outages.iter().map(|Outage { id, place, window, cause, description }| {
        let end = window.end().finite().map_or_else(|| "-".to_owned(), |end| end.to_string());
        row![id.as_deref().unwrap_or("-"), place, cause, window.start(), end, description]
    });
    table(
        ["ID", "PLACE", "CAUSE", "START", "END", "NOTE"],
        rows,
        "Nothing is out of service, or planned to be.",
    )
}

pub fn impact_text(Impact { outage, affected, affected_count }: &Impact, outcome: &str) -> String {
    let id = outage.id.as_deref().unwrap_or_default();
    let place = &outage.place;
    let what = match outage.cause {
        Cause::Planned => format!("outage {id} of {place} {}", outage.window),
        _ => format!("failure {id} of {place}"),
    };
    let rows = affected.iter().map(|Affected { reservation, owner, window, remedy, problem }| {
        row![
            reservation,
            owner,
            window.start(),
            window.end(),
            remedy,
            problem.as_deref().unwrap_or_default()
        ]
    });
    let headings = ["RESERVATION", "OWNER", "FROM", "UNTIL", "REMEDY", "PROBLEM"];
    let more = match (*affected_count as usize).saturating_sub(affected.len()) {
        0 => String::new(),
        more => format!("\nand {}", count(more, "other reservation")),
    };
    format!(
        "{outcome}: the {what}.\n\n{}{more}",
        table(headings, rows, "It bears on no reservation.")
    )
}
