//! Outages, and what they do to reservations.

use idc_model::{Affected, Cause, Impact, Outage};
use serde_json::{Value, json};

use super::{
    json::time,
    table::{row, table},
    text::count,
};

fn outage_json(outage: &Outage) -> Value {
    json!({
        "id": outage.id,
        "place": outage.place.as_str(),
        "cause": outage.cause.as_str(),
        "start": time(outage.window.start()),
        "end": time(outage.window.end()),
        "description": outage.description,
    })
}

pub fn list_json(outages: &[Outage]) -> Value {
    json!({"outages": outages.iter().map(outage_json).collect::<Value>()})
}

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

pub fn impact_json(impact: &Impact) -> Value {
    let affected = |each: &Affected| {
        json!({
            "reservation": each.reservation.as_str(),
            "owner": each.owner.to_string(),
            "start": time(each.window.start()),
            "end": time(each.window.end()),
            "remedy": each.remedy.as_str(),
            "problem": each.problem,
        })
    };
    let mut fields = outage_json(&impact.outage);
    fields["affected"] = impact.affected.iter().map(affected).collect();
    fields["affected_count"] = json!(impact.affected_count);
    fields
}

pub fn impact_text(Impact { outage, affected, affected_count }: &Impact, outcome: &str) -> String {
    let (id, place) = (outage.id.as_deref().unwrap_or_default(), &outage.place);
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
