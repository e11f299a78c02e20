//! Carries on after a restart or a restore.

pub mod compare;
pub mod drafts;
pub mod learn;
pub mod reports;
pub mod restored;

use std::{cell::RefCell, collections::BTreeSet, rc::Rc, sync::Arc};

use idc_model::DomainName;
use idc_protocol::{Change, Ending, Record, Saved};

use crate::{
    context::Context,
    mesh::Mesh,
    reservation::{
        entry::{Entry, SwitchState},
        table::Table,
    },
    runtime::{io::Io, tasks::Tasks},
    segment::local::{
        LocalSegment, ledger::Ledger, reports::Reports, strays::Strays, switches::Switches,
    },
    services::{lightpath, outage::Outages, recovery::compare::Reconciler, repair::Repairs},
    transaction::{
        Transaction, ending::Endings, home::Home, one_pass::OnePass, outbox::Outbox,
        preemption::Preemption, three_way::Handshakes,
    },
};

/// Takes up the saved state, and resolves what a restart or a restore has left in doubt.
pub struct Recovery {
    domain: DomainName,
    io: Rc<Io>,
    tasks: Tasks<Self>,
    mesh: Rc<Mesh>,
    table: Rc<Table>,
    ledger: Rc<Ledger>,
    switches: Rc<Switches>,
    strays: Rc<Strays>,
    reports: Rc<Reports>,
    outbox: Rc<Outbox>,
    endings: Rc<Endings>,
    home: Rc<Home>,
    preemption: Rc<Preemption>,
    handshakes: Rc<Handshakes>,
    one_pass: Rc<OnePass>,
    repairs: Rc<Repairs>,
    outages: Rc<Outages>,
    reconciler: Rc<Reconciler>,
    /// The attempts that were frozen in the export that the controller started on.
    exported_freezes: RefCell<BTreeSet<u64>>,
}

impl Recovery {
    pub fn new(
        context: &Context,
        local: &LocalSegment,
        transaction: &Transaction,
        repairs: &Rc<Repairs>,
        outages: &Rc<Outages>,
        reconciler: &Rc<Reconciler>,
    ) -> Rc<Self> {
        Rc::new_cyclic(|this| Self {
            domain: context.domain.clone(),
            io: context.io.clone(),
            tasks: Tasks::new(&context.io, this),
            mesh: context.mesh.clone(),
            table: context.table.clone(),
            ledger: local.ledger.clone(),
            switches: local.switches.clone(),
            strays: local.strays.clone(),
            reports: local.reports.clone(),
            outbox: transaction.outbox.clone(),
            endings: transaction.endings.clone(),
            home: transaction.home.clone(),
            preemption: transaction.preemption.clone(),
            handshakes: transaction.handshakes.clone(),
            one_pass: transaction.one_pass.clone(),
            repairs: repairs.clone(),
            outages: outages.clone(),
            reconciler: reconciler.clone(),
            exported_freezes: RefCell::default(),
        })
    }

    /// Takes up the records and outbox entries that were saved.
    pub fn recover(&self, mut saved: Saved, is_restored: bool) {
        for outbox_entry in saved.outbox_entries {
            if outbox_entry.to == self.domain {
                self.preemption.evict_soon(outbox_entry);
            } else {
                self.outbox.dispatch_entry(outbox_entry);
            }
        }
        // A draft needs the version that it replaces. Calendars fill fastest in order of time.
        saved.live.sort_by_cached_key(|Record { contract, .. }| {
            (contract.id.is_draft(), contract.window.start())
        });
        self.strays.found.borrow_mut().is_restored = is_restored;
        let mut in_doubt = Vec::new();
        for mut record in saved.live {
            lightpath::upgrade(&mut record.contract, &self.domain);
            let mut record = Arc::new(record);
            if record.stands() && record.is_plain() && record.private.directives.is_empty() {
                Arc::make_mut(&mut record).private.directives =
                    self.switches.work_out(&record, record.path(), &[]);
            }

            let contract = &record.contract;
            let lease = record.lease();
            // What an export caught half way has been settled since, and the other domains know how.
            // A home that is off the path has no lease of its own, and must be told.
            let is_mirrored = record.is_shown()
                && record.is_coordinated_by(&self.domain)
                && !record.crosses(contract.owner.domain());
            if is_restored
                && !is_mirrored
                && lease.is_some_and(|until| until <= self.io.now().wall || !record.is_shown())
            {
                self.home.keep_annotations(&record);
                self.io.write(Change::DeleteLive(contract.id.clone()));
                continue;
            } else if is_restored && lease.is_some() {
                self.exported_freezes.borrow_mut().insert(record.attempt);
            }
            let mut switches = self.switches.switches_after_restart(&record);
            let credit = self.table.credit(&contract.id, &contract.owner);
            if is_restored && self.is_down_in_doubt(&record) {
                in_doubt.push(record.clone());
                switches = SwitchState::Down;
                // Nothing will ask the switch again, and so take back what it refused.
                Arc::make_mut(&mut record).circuit.problem = None;
                // The cross-connects of a finished record are known to be over.
                if record.contract.window.end() <= self.io.second() {
                    let private = &mut Arc::make_mut(&mut record).private;
                    (private.directives, private.resting, private.stale) = Default::default();
                }
            }
            let mut entry = Entry::new(record.clone()).with_credit(credit);
            entry.switches = switches;
            self.table.track(None, entry);
            if record.awaits_choice() {
                self.handshakes.await_choice(&record);
            } else if record.awaits_decision() {
                self.one_pass.ask_later(&record);
            }
            // Its task is gone, and no user has heard of it: presume that it failed.
            if !record.is_shown() && record.is_coordinated_by(&self.domain) {
                self.endings.finish_everywhere(&record, Ending::Withdrawn);
            }
        }
        self.resolve_all_in_doubt(in_doubt);
        self.outages.reconsider_all(self.ledger.report_stranded());
        self.repairs.resume_repairs(!self.outages.all_outages().is_empty());
    }
}
