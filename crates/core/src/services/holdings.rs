//! Lists what reservations hold, and what their switches are to do.

use std::{rc::Rc, sync::Arc};

use idc_model::{
    Allocation, Bandwidth, Directive, DomainName, Error, LedgerFilter, Page, ReservationId, State,
    Window,
};
use idc_protocol::{DirectiveFilter, PageRequest, Record};

use crate::{
    context::Context,
    reservation::{entry::Entry, table::Table},
    runtime::io::Io,
    segment::local::{LocalSegment, holds::shares, ledger::Ledger, switches::Switches},
    services::listing::{LIVE, position},
    token,
};

/// Lists the ledger and the directives.
pub struct Holdings {
    domain: DomainName,
    io: Rc<Io>,
    table: Rc<Table>,
    ledger: Rc<Ledger>,
    switches: Rc<Switches>,
}

impl Holdings {
    pub fn new(context: &Context, local: &LocalSegment) -> Rc<Self> {
        Rc::new(Self {
            domain: context.domain.clone(),
            io: context.io.clone(),
            table: context.table.clone(),
            ledger: local.ledger.clone(),
            switches: local.switches.clone(),
        })
    }

    /// The directives in force, and those whose cross-connects are still to be removed.
    pub async fn directives(
        &self,
        DirectiveFilter { node, reservation }: &DirectiveFilter,
        page: &PageRequest,
    ) -> Result<Page<Directive>, Error> {
        if node.is_some() {
            self.switches.devices(node.as_deref())?;
        }
        let (records, next) = match reservation {
            Some(id) => (vec![self.directed(id).await?], None),
            None => self.live_records(page)?,
        };
        let directives = records.iter().flat_map(|record| {
            record.cross_connects().map(|cross_connect| Directive {
                cross_connect: cross_connect.clone(),
                generation: token::generation(record.token.as_ref()).into(),
                window: record.contract.window,
                up: record.circuit.up,
                problem: record.circuit.problem.clone(),
                counters: None,
            })
        });
        let is_wanted =
            |each: &Directive| node.as_ref().is_none_or(|node| node == each.cross_connect.node());
        Ok(Page { items: directives.filter(is_wanted).collect(), next })
    }

    /// The record, if it has directives here.
    async fn directed(&self, id: &ReservationId) -> Result<Arc<Record>, Error> {
        let record = self.table.find_for(&self.domain, id).await?;
        if self.table.live(id).is_none() || record.lease().is_some() {
            record.token_in_force()?;
        }
        Ok(record)
    }

    /// The live entries after that id, and the token of the next page if there may be more.
    fn live_page(
        &self,
        after: Option<ReservationId>,
        limit: usize,
    ) -> (Vec<Entry>, Option<String>) {
        let live = self.table.live.borrow();
        let entries: Vec<_> = live.after(after.as_ref()).take(limit).collect();
        let next = entries.get(limit - 1).map(|last| format!("{LIVE}{}", last.record.contract.id));
        (entries, next)
    }

    /// A page of the live records, and the token of the next if there may be more.
    pub fn live_records(
        &self,
        page: &PageRequest,
    ) -> Result<(Vec<Arc<Record>>, Option<String>), Error> {
        let (entries, next) = self.live_page(position(page)?.1, page.limit());
        Ok((entries.into_iter().map(|entry| entry.record).collect(), next))
    }

    /// The ledger: what is held now or later, for each port and reservation.
    pub fn allocations(
        &self,
        filter: &LedgerFilter,
        page: &PageRequest,
    ) -> Result<Page<Allocation>, Error> {
        let network = self.ledger.network();
        if let Some(place) = &filter.place {
            if !place.is_in(&self.domain) {
                return Err(Error::invalid(format!(
                    "{place} is not in {}, whose ledger this is",
                    self.domain
                )));
            }
            // A port that the topology has lost may still have rows.
            if self.table.live.borrow().through(|port| place.contains(port)).next().is_none() {
                network.check_place(place, true)?;
            }
        }
        let (entries, next) = match &filter.reservation {
            Some(id) => (
                [id, &id.draft()].into_iter().filter_map(|id| self.table.entry(id)).collect(),
                None,
            ),
            None => self.live_page(position(page)?.1, page.limit()),
        };
        let mut items = Vec::new();
        for entry in &entries {
            let record = &entry.record;
            let id = &entry.record.contract.id;
            // A draft is shown as a freeze on what the reservation is about to gain.
            let is_frozen = record.lease().is_some() || id.is_draft();
            let mut shares = shares(entry, &self.domain);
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
            items.extend(joined(rows).into_iter().filter(|row| filter.admits(row)));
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
