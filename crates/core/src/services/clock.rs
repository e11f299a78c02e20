//! What happens by the clock: leases run out, circuits come up, and windows end.

use std::rc::Rc;

use idc_model::DomainName;
use idc_protocol::{Ending, Phase};

use crate::{
    context::Context,
    reservation::{
        table::Table,
        timer_queue::{Occasion, TimerQueue},
    },
    services::{recovery::Recovery, repair::Repairs},
    transaction::{Transaction, ending::Endings},
};

/// Ends leases and windows, and starts circuits, when they are due.
pub struct Clock {
    domain: DomainName,
    timers: Rc<TimerQueue>,
    table: Rc<Table>,
    endings: Rc<Endings>,
    repairs: Rc<Repairs>,
    recovery: Rc<Recovery>,
}

impl Clock {
    pub fn new(
        context: &Context,
        transaction: &Transaction,
        repairs: &Rc<Repairs>,
        recovery: &Rc<Recovery>,
    ) -> Rc<Self> {
        Rc::new(Self {
            domain: context.domain.clone(),
            timers: context.timers.clone(),
            table: context.table.clone(),
            endings: transaction.endings.clone(),
            repairs: repairs.clone(),
            recovery: recovery.clone(),
        })
    }

    /// Does all that is due.
    pub fn run_due_timers(&self) {
        while let Some(((_, occasion), id)) = self.timers.pop_due() {
            let Some(record) = self.table.live(&id) else { continue };
            match (occasion, &record.phase) {
                (Occasion::Start, _) => {
                    self.table.reconsider(&id);
                    // A domain whose clock is ahead has reported a broken path before it was due here.
                    let troubled = self.table.live(&id).filter(|record| {
                        record.stands()
                            && record.is_coordinated_by(&self.domain)
                            && !record.is_untroubled()
                    });
                    if let Some(record) = troubled {
                        self.repairs.repair_if_changed(None, &record);
                    }
                }
                (_, Phase::Committed) => {
                    self.endings.finish(&id, record.attempt, Ending::Ended);
                }
                // A commit may have reached some domains, whose records then have no lease.
                _ if record.is_coordinated_by(&self.domain) => self.recovery.end_lease(record),
                _ => {
                    self.endings.finish(&id, record.attempt, Ending::Expired);
                }
            }
        }
    }
}
