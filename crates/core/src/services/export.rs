//! Reads out the whole state, page by page, while bookings go on.
//!
//! What is live comes first, as it is at one moment. A reservation that finishes later may then come
//! again among the finished, which is what a restore keeps.

use std::{rc::Rc, sync::Arc};

use idc_model::{Error, Page};
use idc_protocol::{Change, Found, Journal, Read};

use crate::{
    context::Context,
    journal::Journals,
    reservation::{history::History, table::Table},
    runtime::io::Io,
};

const PAGE: usize = 500;

/// Reads out the store.
pub struct Exports {
    io: Rc<Io>,
    journals: Rc<Journals>,
    history: Rc<History>,
    table: Rc<Table>,
}

impl Exports {
    pub fn new(context: &Context) -> Rc<Self> {
        Rc::new(Self {
            io: context.io.clone(),
            journals: context.journals.clone(),
            history: context.history.clone(),
            table: context.table.clone(),
        })
    }

    /// The changes that would make an empty store like this one, from `position` on.
    pub async fn export(&self, position: Option<String>) -> Result<Page<Change>, Error> {
        let unknown = || Error::invalid("that is not a position that an export has given");
        self.io.synced().await;
        let Some(position) = position else {
            let Found::Saved(saved) = self.io.read(Read::Saved).await else {
                return Err(unknown());
            };
            return Ok(Page { items: saved.into_changes(), next: Some("finished:".into()) });
        };
        let (part, after) = position.split_once(':').ok_or_else(unknown)?;
        let number = || if after.is_empty() { Ok(0) } else { after.parse().map_err(|_| unknown()) };
        let (items, last, next_part): (Vec<_>, _, _) = match part {
            "finished" => {
                let after = (!after.is_empty()).then(|| after.parse()).transpose()?;
                let records =
                    self.table.read_records(Read::FinishedPage { after, limit: PAGE }).await;
                let last = records.last().map(|record| record.contract.id.to_string());
                (
                    records.into_iter().map(Arc::new).map(Change::PutFinished).collect(),
                    last,
                    Some("history:"),
                )
            }
            "history" => {
                let entries = self.history.read(number()?).await;
                let last = entries.last().map(|entry| entry.change.sequence.to_string());
                (entries.into_iter().map(Change::PutHistory).collect(), last, Some("usage:"))
            }
            "usage" | "audit" => {
                let (journal, next_part) = if part == "usage" {
                    (Journal::Usage, Some("audit:"))
                } else {
                    (Journal::Audit, None)
                };
                let (entries, is_last) = self.journals.read_journal(journal, number()?).await;
                let last = entries.last().filter(|_| !is_last).map(|entry| entry.key.to_string());
                (entries.into_iter().map(Box::new).map(Change::Append).collect(), last, next_part)
            }
            _ => return Err(unknown()),
        };
        let next = last.map(|last| format!("{part}:{last}")).or(next_part.map(Into::into));
        Ok(Page { items, next })
    }
}
