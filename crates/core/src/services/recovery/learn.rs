//! What a restored domain takes on from another domain's record, and what it then passes on as the coordinator.

use std::{rc::Rc, sync::Arc};

use idc_model::{DomainName, ReservationId};
use idc_protocol::{Ending, Notification, Phase, Record};

use crate::{
    context::Context,
    journal::asked::Asked,
    mesh::{Mesh, authorization::Authorizations, calls::CALL_TIMEOUT},
    reservation::{state::Event, table::Table},
    runtime::tasks::Tasks,
    segment::local::{
        LocalSegment,
        conceal::Concealer,
        ledger::Ledger,
        reports::Reports,
        shares::{holds_of, shares_of},
        strays::Strays,
    },
    services::repair::Repairs,
    transaction::{
        Transaction, coordinator::Coordinator, ending::Endings, outbox::Outbox, revision::Revisions,
    },
};

/// Learns what has happened to reservations since an export.
pub struct Learner {
    domain: DomainName,
    tasks: Tasks<Self>,
    mesh: Rc<Mesh>,
    table: Rc<Table>,
    concealer: Rc<Concealer>,
    endings: Rc<Endings>,
    authorizations: Rc<Authorizations>,
    ledger: Rc<Ledger>,
    strays: Rc<Strays>,
    reports: Rc<Reports>,
    outbox: Rc<Outbox>,
    revisions: Rc<Revisions>,
    coordinator: Rc<Coordinator>,
    repairs: Rc<Repairs>,
}

impl Learner {
    pub fn new(
        context: &Context,
        local: &LocalSegment,
        transaction: &Transaction,
        repairs: &Rc<Repairs>,
    ) -> Rc<Self> {
        Rc::new_cyclic(|this| Self {
            domain: context.domain.clone(),
            tasks: Tasks::new(&context.io, this),
            mesh: context.mesh.clone(),
            table: context.table.clone(),
            concealer: local.concealer.clone(),
            endings: transaction.endings.clone(),
            authorizations: context.authorizations.clone(),
            ledger: local.ledger.clone(),
            strays: local.strays.clone(),
            reports: local.reports.clone(),
            outbox: transaction.outbox.clone(),
            revisions: transaction.revisions.clone(),
            coordinator: transaction.coordinator.clone(),
            repairs: repairs.clone(),
        })
    }

    /// Takes on what changes within a version: the token, the signal and the reports.
    ///
    /// This domain's own later report is among them, since it can take back only what it knows of.
    pub fn refresh(&self, own: &Record, theirs: &Record) {
        let id = &own.contract.id;
        if let Some(token) =
            theirs.token.clone().filter(|token| self.authorizations.is_later_token(own, token))
        {
            self.table.update(id, |entry| entry.edit().token = Some(token));
        }
        if own.attempt != theirs.attempt {
            return;
        }
        self.take_later_signal(theirs);
        self.reports.take_reports(id, own.attempt, theirs.health.reports.clone());
        if own.is_coordinated_by(&self.domain)
            && let Some(record) = self.table.standing(id, own.attempt)
        {
            self.repairs.repair_if_changed(None, &record);
        }
    }

    /// Takes on the signal in another domain's record, if this domain has missed it.
    pub fn take_later_signal(&self, theirs: &Record) {
        let id = &theirs.contract.id;
        let own = self.table.standing(id, theirs.attempt);
        if own.is_some_and(|own| own.circuit.serial < theirs.circuit.serial) {
            self.table.update(id, |entry| {
                let circuit = &mut entry.edit().circuit;
                circuit.signal = theirs.circuit.signal;
                circuit.serial = theirs.circuit.serial;
            });
            self.pass_on_signal(id);
        }
    }

    /// A commit that a coordinator has learnt of may not have reached every domain, whose freeze would then expire.
    fn pass_on_commit(&self, id: &ReservationId) {
        let record = self.table.live(id).filter(|record| record.is_coordinated_by(&self.domain));
        if let Some(record) = record.filter(|record| record.revision.version == 0) {
            self.tasks.spawn(async move |this| {
                let deadline = this.mesh.deadline_for_all(CALL_TIMEOUT);
                this.coordinator.complete(&record, None, false, deadline).await.ok();
            });
        }
    }

    /// A coordinator that has lost a signal has lost its notifications too, which some domain may still lack.
    fn pass_on_signal(&self, id: &ReservationId) {
        let record = self.table.live(id).filter(|record| record.is_coordinated_by(&self.domain));
        let Some(record) = record else { return };
        let Some(signal) = record.circuit.signal else { return };
        let serial = record.circuit.serial;
        for other in record.domains().iter().filter(|other| **other != self.domain) {
            let notification = Notification::Signalled { id: id.clone(), signal, serial };
            self.outbox.dispatch_entry(self.outbox.store_entry(other, notification));
        }
    }

    /// Takes on a booking that was made or changed after the export, and says what it is or why it cannot.
    pub fn learn_booking(
        &self,
        other: &DomainName,
        own: Option<Arc<Record>>,
        theirs: &Record,
    ) -> Result<String, String> {
        self.adopt(other, own, theirs)
            .inspect_err(|_| self.commit_as_exported(&theirs.contract.id, theirs.attempt))
    }

    fn adopt(
        &self,
        other: &DomainName,
        own: Option<Arc<Record>>,
        theirs: &Record,
    ) -> Result<String, String> {
        let contract = &theirs.contract;
        let mut new = theirs.clone();
        let is_another = |own: &Arc<Record>| {
            (&own.contract.owner, &own.contract.from) != (&contract.owner, &contract.from)
        };
        if !theirs.concerns(&self.domain)
            || own.iter().any(is_another)
            || self.endings.has_tombstone(contract, theirs.attempt, &theirs.domains())
            || self.table.live(&contract.id).is_some_and(|live| !live.is_shown())
        {
            return Err(format!("{other} has a record of it that cannot be trusted"));
        }
        // The export may have the hops that this domain hides: in a freeze, an earlier version or a draft.
        let draft = self.table.live(&contract.id.draft());
        let draft = draft.filter(|draft| draft.attempt <= theirs.revision.version);
        let own = own.filter(|own| own.attempt == theirs.attempt && !own.awaits_choice());
        let known: Vec<_> = draft.iter().chain(&own).map(Arc::as_ref).collect();
        new.paths = self.concealer.restore_paths(&theirs.paths, &known).unwrap_or(new.paths);
        // What it holds already needs no room, though the topology may have lost it since.
        let held: Vec<_> = known.into_iter().filter(|each| !each.is_finished()).collect();
        let is_held = !held.is_empty() && self.revisions.is_covered(&new, &held);
        if let Some(draft) = &draft {
            self.endings.finish(&draft.contract.id, draft.attempt, Ending::Withdrawn);
        }
        let what = Asked::holding("", contract).request;
        if new.hops_in(&self.domain).any(|hop| hop.loose) {
            return Err(format!(
                "{other} has it booked ({what}), but not the hops that this domain hides"
            ));
        } else if !is_held && let Some(reason) = self.lack_of_room(&new) {
            return Err(format!("{other} has it booked ({what}), but {reason}"));
        }
        self.revisions.adopt(new, Phase::Committed, own.as_deref());
        self.pass_on_commit(&contract.id);
        self.pass_on_signal(&contract.id);
        Ok(format!("learnt from {other}: {what}"))
    }

    /// Books a freeze from the export whose later version cannot be learnt. Its lease would end it in every domain.
    fn commit_as_exported(&self, id: &ReservationId, attempt: u64) {
        let own = self.table.standing(id, attempt);
        if own.is_some_and(|own| {
            own.is_coordinated_by(&self.domain) && own.is_shown() && own.lease().is_some()
        }) {
            self.table.apply(id, Event::Commit, |_| {});
        }
    }

    /// Why a record's paths could not be held in place of what it holds, policy aside.
    fn lack_of_room(&self, record: &Record) -> Option<String> {
        let (network, calendars) = self.ledger.snapshot_without([&record.contract.id]);
        let mut calendars = Arc::unwrap_or_clone(calendars);
        self.strays.found.borrow().release_for(record, &network, &mut calendars);
        for hold in self.ledger.holds.borrow().pending_holds().iter() {
            calendars.book(hold);
        }
        let holds = holds_of(record, &network, &shares_of(record, &self.domain, None));
        let has_labels = holds.iter().all(|hold| calendars.has_labels_for(hold));
        for hold in &holds {
            calendars.book(hold);
        }
        let misfit =
            record.judge(&self.domain, |_, hops, window| network.misfit(&calendars, hops, window));
        misfit.or_else(|| {
            (!has_labels).then(|| "another circuit has its VLAN, channel or port".into())
        })
    }
}
