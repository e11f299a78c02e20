//! `idc status`.

use anyhow::Result;
use idc_model::Status;

use crate::{
    context::Context,
    reported::Reported,
    view::{
        json,
        table::{columns, row, table},
        text::count,
    },
};

/// The most troubles of one kind that are listed for people.
const MAX_OF_A_KIND: usize = 10;

pub async fn run(context: &Context) -> Result<()> {
    let status = context.client()?.status().await?;
    context.output.answer(|| json::status(&status), || to_text(&status))?;
    if status.troubles.is_empty() { Ok(()) } else { Err(Reported(1).into()) }
}

fn to_text(status: &Status) -> String {
    let mut facts = vec![
        row!["domain", format_args!("{}, on idc {}", status.domain, status.version)],
        row!["store", status.store],
    ];
    if let (Some(leader), Some(epoch)) = (&status.leader, status.epoch) {
        facts.push(row!["leader", format_args!("{leader}, in epoch {epoch}")]);
    }
    let has =
        [(status.peers, "peer"), (status.devices, "device"), (status.reservations, "reservation")];
    let has = has.map(|(number, what)| count(number as usize, what)).join(", ");
    facts.push(row!["has", format_args!("{has} ({} active)", status.active)]);

    let mut rows = Vec::new();
    for alike in status.troubles.chunk_by(|one, other| one.kind == other.kind) {
        let (shown, rest) = alike.split_at(alike.len().min(MAX_OF_A_KIND));
        rows.extend(shown.iter().map(|each| row![each.kind, each.subject, each.message]));
        let more = format!("and {} more, which --json lists", rest.len());
        rows.extend(rest.first().map(|each| row![each.kind, "", more]));
    }
    let troubles = table(["TROUBLE", "WITH", "WHAT IS WRONG"], rows, "Nothing is wrong.");
    format!("{}\n\n{troubles}", columns(&facts))
}
