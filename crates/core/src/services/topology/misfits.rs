//! Finds the reservations that this domain's present topology or policy has no room for.

use std::{
    rc::Rc,
    sync::{Arc, Weak},
};

use futures_util::lock::Mutex;
use idc_model::{ReservationId, Timestamp};
use idc_path::{Calendars, Network};
use idc_protocol::Record;

use crate::{
    context::Context,
    reservation::table::Table,
    runtime::io::Io,
    segment::local::{LocalSegment, ledger::Ledger},
    services::topology::review,
};

const JUDGED_PER_STEP: usize = 64;

/// No booking is admitted that does not fit, so only a new network makes new misfits. They end as others give room back.
pub struct Misfits {
    io: Rc<Io>,
    table: Rc<Table>,
    ledger: Rc<Ledger>,
    /// The network that all reservations were last held against, and those that have not fitted since.
    known: Mutex<(Weak<Network>, Vec<ReservationId>)>,
}

impl Misfits {
    pub fn new(context: &Context, local: &LocalSegment) -> Self {
        Self {
            io: context.io.clone(),
            table: context.table.clone(),
            ledger: local.ledger.clone(),
            known: Mutex::default(),
        }
    }

    /// Each misfit, with why it is one.
    pub async fn find(&self) -> Vec<(ReservationId, String)> {
        let (judged_by, suspects) = &mut *self.known.lock().await;
        let network = Arc::downgrade(&self.ledger.network());
        let judge = |record: Arc<Record>| {
            let (network, calendars) = self.ledger.snapshot();
            let reason = lack_of_room(&network, &calendars, &record, self.io.second())?;
            Some((record.contract.id.clone(), reason))
        };
        let mut misfits = Vec::new();
        if judged_by.ptr_eq(&network) {
            for ids in suspects.chunks(JUDGED_PER_STEP) {
                self.io.idle().await;
                misfits.extend(ids.iter().filter_map(|id| judge(self.table.live(id)?)));
            }
        } else {
            misfits = self.table.collect(&self.io, judge).await;
        }
        *judged_by = network;
        *suspects = misfits.iter().map(|(id, _)| id.clone()).collect();
        misfits
    }
}

/// What is gone has failed, and is no misfit while the circuit is due. Its reports tell of that.
fn lack_of_room(
    network: &Network,
    calendars: &Calendars,
    record: &Record,
    now: Timestamp,
) -> Option<String> {
    if !record.stands() || record.awaits_choice() || !record.private.victims.is_empty() {
        return None;
    }
    let unfit = record.judge(network.domain(), |_, hops, window| {
        network.misfit(calendars, hops, window.since(now)?).filter(|_| network.gap(hops).is_none())
    });
    unfit.or_else(|| review::breach(network, calendars, record))
}
