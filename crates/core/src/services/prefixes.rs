//! Finds the reservation that the start of an id stands for.

use std::{collections::BTreeSet, rc::Rc, sync::Arc};

use idc_model::{DomainName, Error, Identity, ReservationId};
use idc_protocol::Read;

use crate::{context::Context, reservation::table::Table, services::visibility::Visibility};

/// The fewest digits of an id that will do. With fewer, a slip could name the only reservation.
const MIN_DIGITS: usize = 3;
/// The most records that are looked at, of those that stand and of those that are finished.
const MAX_CANDIDATES: usize = 200;

/// Completes ids.
pub struct Prefixes {
    domain: DomainName,
    table: Rc<Table>,
    visibility: Rc<Visibility>,
}

impl Prefixes {
    pub fn new(context: &Context, visibility: &Rc<Visibility>) -> Rc<Self> {
        Rc::new(Self {
            domain: context.domain.clone(),
            table: context.table.clone(),
            visibility: visibility.clone(),
        })
    }

    /// Makes the start of an id the whole of it, if the caller may see just one such. This domain's name may be left out.
    pub async fn complete(&self, caller: &Identity, id: &mut ReservationId) -> Result<(), Error> {
        let start: ReservationId = match id.as_str().rsplit_once('-') {
            None if id.as_str().len() >= MIN_DIGITS => format!("{}-{id}", self.domain).parse()?,
            Some((_, digits)) if id.is_partial() && digits.len() >= MIN_DIGITS => id.clone(),
            _ => return Ok(()),
        };
        if !start.is_partial() {
            *id = start;
            return Ok(());
        }
        let read = Read::FinishedPage { after: Some(start.clone()), limit: MAX_CANDIDATES };
        let mut records =
            Vec::from_iter(self.table.read_records(read).await.into_iter().map(Arc::new));
        records.extend(self.table.records_after(Some(&start), MAX_CANDIDATES));
        records.extend(self.table.finishing.borrow().values().map(|(_, record)| record.clone()));
        records.retain(|record| record.contract.id.as_str().starts_with(start.as_str()));
        let may_be_more = records.len() >= MAX_CANDIDATES;
        records.retain(|record| self.visibility.is_visible(caller, record));
        let ids =
            Vec::from_iter(BTreeSet::from_iter(records.iter().map(|record| &record.contract.id)));
        match ids[..] {
            _ if may_be_more => {
                return Err(Error::invalid(format!("many ids start with {id}: give more of it")));
            }
            [] => {}
            [only] => *id = only.clone(),
            [first, second, ..] => {
                return Err(Error::invalid(format!(
                    "both {first} and {second} start with {id}: give more of it"
                )));
            }
        }
        Ok(())
    }
}
