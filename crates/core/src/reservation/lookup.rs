//! Finding reservations, and listing what they hold.

use std::sync::Arc;

use idc_model::{
    Allocation, Bandwidth, Code, DomainName, Error, Identity, Page, ReservationId, State, Window,
};

use super::table::Entry;
use crate::{Found, PageRequest, Read, Record, controller::Core};

const DEFAULT_PAGE: usize = 200;
const LARGEST_PAGE: usize = 1000;
pub(super) const LIVE: &str = "live:";
pub(super) const FINISHED: &str = "finished:";

impl PageRequest {
    pub(crate) fn limit(&self) -> usize {
        if self.size == 0 { DEFAULT_PAGE } else { LARGEST_PAGE.min(self.size as usize) }
    }

    /// Whether the page is among the finished reservations, and the id that it comes after.
    pub(super) fn position(&self) -> Result<(bool, Option<ReservationId>), Error> {
        let token = self.token.as_deref().unwrap_or(LIVE);
        let position =
            [(false, LIVE), (true, FINISHED)].into_iter().find_map(|(is_finished, prefix)| {
                let id = token.strip_prefix(prefix)?;
                Some((is_finished, if id.is_empty() { None } else { Some(id.parse().ok()?) }))
            });
        position.ok_or_else(|| Error::invalid("the page token is not one that a list has given"))
    }
}

impl Core {
    /// The record that users may hear of, from memory or from the store.
    pub async fn find(&self, id: &ReservationId) -> Option<Arc<Record>> {
        let in_memory = || {
            let finishing =
                || self.reservations.finishing.borrow().get(id).map(|(_, record)| record.clone());
            self.reservations.live(id).or_else(finishing)
        };
        let mut record = in_memory();
        if record.is_none() {
            let stored = self.read_records(Read::Finished(id.clone())).await.pop();
            record = in_memory().or(stored.map(Arc::new));
        }
        record.filter(|record| record.is_shown())
    }

    /// The record, for a domain that has a part in it.
    pub async fn find_for(
        &self,
        domain: &DomainName,
        id: &ReservationId,
    ) -> Result<Arc<Record>, Error> {
        match self.find(id).await {
            Some(record) if record.concerns(domain) => Ok(record),
            Some(_) => {
                Err(Error::new(Code::PermissionDenied, format!("{domain} has no part in {id}")))
            }
            None => {
                Err(Error::new(Code::NotFound, format!("{} has no reservation {id}", self.domain)))
            }
        }
    }

    pub(super) async fn read_records(&self, read: Read) -> Vec<Record> {
        match self.io.read(read).await {
            Found::Records(records) => records,
            _ => Vec::new(),
        }
    }

    pub fn is_visible(&self, caller: &Identity, record: &Record) -> bool {
        record.is_shown()
            && self.may_see(
                caller,
                &record.contract.owner,
                [&record.contract.from, &record.contract.to],
            )
    }

    /// The record, if the caller may see it.
    pub async fn look_up(
        &self,
        caller: &Identity,
        id: &ReservationId,
    ) -> Result<Arc<Record>, Error> {
        self.find(id).await.filter(|record| self.is_visible(caller, record)).ok_or_else(|| {
            Error::new(
                Code::NotFound,
                format!("{} has no reservation {id} that {} may see", self.domain, caller.user),
            )
        })
    }

    /// The live entries after that id, and the token of the next page if there may be more.
    fn live_page(
        &self,
        after: Option<ReservationId>,
        limit: usize,
    ) -> (Vec<Entry>, Option<String>) {
        let live = self.reservations.live.borrow();
        let entries: Vec<_> = live.after(after.as_ref()).take(limit).collect();
        let next = entries.get(limit - 1).map(|last| format!("{LIVE}{}", last.record.contract.id));
        (entries, next)
    }

    /// A page of the live records, and the token of the next if there may be more.
    pub(super) fn live_records(
        &self,
        page: &PageRequest,
    ) -> Result<(Vec<Arc<Record>>, Option<String>), Error> {
        let (entries, next) = self.live_page(page.position()?.1, page.limit());
        Ok((entries.into_iter().map(|entry| entry.record).collect(), next))
    }

    /// The ledger: what is held now or later, for each port and reservation.
    pub fn allocations(&self, page: &PageRequest) -> Result<Page<Allocation>, Error> {
        let (entries, next) = self.live_page(page.position()?.1, page.limit());
        let network = self.reservations.network();
        let mut items = Vec::new();
        for entry in &entries {
            let record = &entry.record;
            let id = &entry.record.contract.id;
            // A draft is shown as a freeze on what the reservation is about to gain.
            let is_frozen = record.lease().is_some() || id.is_draft();
            let mut shares = entry.shares(&self.domain);
            shares.retain(|share| {
                share.window.end() > self.io.second()
                    && !((id.is_draft() || share.is_shared()) && share.bandwidth == Bandwidth::ZERO)
            });
            let mut rows = Vec::new();
            for share in shares {
                rows.extend(share.hops.iter().map(|(hop, way)| Allocation {
                    standby: share.is_standby && !is_frozen,
                    reservation: id.replaces().unwrap_or_else(|| id.clone()),
                    port: hop.port.clone(),
                    label: hop.label,
                    light: hop.light.clone(),
                    bandwidth: network.taken(&hop.port, share.on_top_of, share.bandwidth),
                    way: record.contract.service.books(*way),
                    window: share.window,
                    state: if is_frozen { State::Frozen } else { State::Reserved },
                }));
            }
            items.extend(joined(rows));
        }
        Ok(Page { items, next })
    }
}

/// One reservation's rows, with those that go on from each other made one.
fn joined(rows: Vec<Allocation>) -> Vec<Allocation> {
    let mut joined: Vec<Allocation> = Vec::with_capacity(rows.len());
    for row in rows {
        let goes_on = |earlier: &&mut Allocation| {
            earlier.window.end() == row.window.start()
                && **earlier == Allocation { window: earlier.window, ..row.clone() }
        };
        match joined.iter_mut().find(goes_on) {
            Some(earlier) => earlier.window = Window::merged([earlier.window, row.window])[0],
            None => joined.push(row),
        }
    }
    joined
}
