//! Puts a reservation's next version in the place of the one that has served.

use std::{collections::BTreeSet, rc::Rc, sync::Arc};

use idc_model::{Code, DomainName, Error, Hop, LabelSet, ReservationId, State};
use idc_protocol::{CircuitState, Contract, Ending, Notification, Phase, Record, hops_in};

use crate::{
    context::Context,
    reservation::{entry::Entry, state::Event, table::Table},
    runtime::io::{Deadline, Io},
    segment::local::{LocalSegment, conceal::Concealer, switches::Switches},
    transaction::{
        channels::{narrow, shed_transponders},
        ending::{Endings, expired},
        outbox::Outbox,
    },
};

/// Adopts new versions of reservations.
pub struct Revisions {
    domain: DomainName,
    io: Rc<Io>,
    table: Rc<Table>,
    concealer: Rc<Concealer>,
    switches: Rc<Switches>,
    outbox: Rc<Outbox>,
    endings: Rc<Endings>,
}

impl Revisions {
    pub fn new(
        context: &Context,
        local: &LocalSegment,
        outbox: &Rc<Outbox>,
        endings: &Rc<Endings>,
    ) -> Rc<Self> {
        Rc::new(Self {
            domain: context.domain.clone(),
            io: context.io.clone(),
            table: context.table.clone(),
            concealer: local.concealer.clone(),
            switches: local.switches.clone(),
            outbox: outbox.clone(),
            endings: endings.clone(),
        })
    }

    /// A provisional reservation with just the `chosen` channels, which must be among those that it holds.
    pub fn narrowed(
        &self,
        mut record: Arc<Record>,
        chosen: &LabelSet,
    ) -> Result<Arc<Record>, Error> {
        let Record { paths, contract, .. } = Arc::make_mut(&mut record);
        let count = contract.service.wavelengths().unwrap_or(0);
        let entry = paths
            .first()
            .and_then(|path| hops_in(&self.domain, &path.route).first())
            .map(Hop::channels);
        if entry.is_some_and(|held| chosen.count() != count || !held.covers(chosen)) {
            return Err(Error::new(
                Code::Conflict,
                format!("{} has not reserved those channels to {}", self.domain, contract.id),
            ));
        }
        for path in paths {
            narrow(&mut path.route.hops, count, chosen.clone());
            shed_transponders(&mut path.route.hops, contract);
        }
        Ok(record)
    }

    /// Adopts a draft that is committed everywhere, and tells the domains of both versions.
    /// A version that needs nothing more than the old one has no draft.
    pub fn decide_revision(
        &self,
        id: &ReservationId,
        draft: Option<&Record>,
        change: impl FnOnce(&mut Record),
    ) -> Result<(), Error> {
        let old = self.table.live(id).filter(|old| old.phase == Phase::Committed);
        let Some(old) = old else {
            if let Some(draft) = draft {
                self.endings.finish_everywhere(draft, Ending::Withdrawn);
            }
            return Err(expired(id));
        };
        let mut new = Record::clone(&old);
        new.revision.version = draft.map_or_else(|| self.io.next_number(), |draft| draft.attempt);
        change(&mut new);
        let staying = new.domains();
        new.health.reports.retain(|report| staying.contains(&report.domain));
        let notification =
            Notification::Revised(self.concealer.conceal_record(Arc::new(new.clone())));
        let domains: BTreeSet<_> = old.domains().into_iter().chain(staying).collect();
        for other in domains.iter().filter(|other| **other != self.domain) {
            let has_no_draft = draft.is_none_or(|draft| !draft.crosses(other));
            self.outbox
                .queue_entry(self.outbox.store_entry(other, notification.clone()), has_no_draft);
        }
        if let Some(draft) = draft {
            self.endings.finish(&draft.contract.id, draft.attempt, Ending::Withdrawn);
        }
        self.adopt(new, Phase::Committed, None);
        Ok(())
    }

    /// Handles the coordinator's notification that a draft is adopted. [`Code::Conflict`] says that the
    /// reservation was cancelled here meanwhile, which the coordinator then does everywhere.
    ///
    /// After a handshake there is no draft, and the `chosen` channels narrow what was provisionally reserved.
    pub async fn hear_revised(
        &self,
        caller: &DomainName,
        notification: Arc<Record>,
        chosen: Option<LabelSet>,
        deadline: Deadline,
    ) -> Result<(), Error> {
        let id = &notification.contract.id;
        let version = notification.revision.version;
        let old = self.table.find(id).await;
        let draft = self.table.standing(&id.draft(), version);
        let draft = draft.filter(|draft| draft.phase == Phase::Committed);
        let is_the_same = |known: &Arc<Record>| {
            let known = &known.contract;
            let told = &notification.contract;
            (&known.owner, &known.from, &known.to) == (&told.owner, &told.from, &told.to)
        };
        if !notification.is_coordinated_by(caller) || !old.iter().chain(&draft).all(is_the_same) {
            return Err(Error::new(
                Code::PermissionDenied,
                format!("{caller} does not coordinate {id}"),
            ));
        }
        let old = old.filter(|old| old.attempt == notification.attempt);
        let is_cancelled = old.as_ref().is_some_and(|old| old.state() == State::Cancelled);
        if is_cancelled
            || self.endings.has_tombstone(
                &notification.contract,
                notification.attempt,
                &notification.domains(),
            )
        {
            self.endings.finish(&id.draft(), version, Ending::Withdrawn);
            return Err(Error::new(Code::Conflict, format!("{id} was cancelled")));
        } else if old.as_ref().is_some_and(|old| old.revision.version >= version) {
            return Ok(());
        }
        let old = match (old, chosen) {
            (Some(old), Some(chosen)) => Some(self.narrowed(old, &chosen)?),
            // A provisional reservation in an export has missed the choice, and its spare channels are not the circuit's.
            (Some(old), None)
                if old.stands() && old.awaits_choice() && notification.crosses(&self.domain) =>
            {
                return Ok(());
            }
            (old, _) => old,
        };
        let mut new = Record::clone(&notification);
        let mut phase = Phase::Committed;
        let held: Vec<_> =
            draft.iter().chain(old.iter().filter(|old| old.stands())).map(Arc::as_ref).collect();
        let paths = self
            .concealer
            .restore_paths(&new.paths, &held)
            .filter(|_| self.is_covered(&new, &held));
        match (paths, held.first()) {
            _ if old.is_none() && draft.is_none() => return Ok(()),
            (Some(paths), Some(known)) if new.crosses(&self.domain) => {
                let Contract { groups, service, .. } = known.contract.clone();
                new.paths = paths;
                new.contract = Contract { groups, service, ..new.contract };
                self.endings.finish(&id.draft(), version, Ending::Withdrawn);
            }
            _ if new.crosses(&self.domain) => {
                // The draft's window has passed, or the store was restored from before it.
                if new.contract.window.end() <= self.io.second() {
                    self.endings.finish(id, new.attempt, Ending::Ended);
                }
                self.endings.finish(&id.draft(), version, Ending::Withdrawn);
                return Ok(());
            }
            _ if *new.contract.owner.domain() == self.domain => {}
            _ => phase = Phase::Finished { ending: Ending::Moved, at: self.io.second() },
        }
        self.adopt(new, phase, old.as_deref());
        // A domain that the reservation has moved to has its terms from the draft alone.
        if let Some(terms) = draft.and_then(|draft| draft.private.circuit.clone())
            && self.table.live(id).is_some_and(|own| own.private.circuit.is_none())
        {
            self.table.update_circuit(id, |entry| entry.edit().private.circuit = Some(terms));
        }
        self.switches.switched(id, deadline).await.ok();
        Ok(())
    }

    /// Whether this domain has granted, to one of `held`, all that each path of a record needs.
    pub fn is_covered(&self, new: &Record, held: &[&Record]) -> bool {
        let uncovered = new.judge(&self.domain, |path, _, window| {
            let enough =
                held.iter().filter(|record| record.contract.bandwidth >= new.contract.bandwidth);
            let granted = enough.filter_map(|record| {
                let own = record
                    .path_by_key(path.role.key)
                    .filter(|own| own.role.triggers == path.role.triggers)?;
                Some(own.times(&record.contract))
            });
            let granted: Vec<_> = granted.flatten().copied().collect();
            (!window.without(&granted).is_empty()).then(String::new)
        });
        uncovered.is_none()
    }

    /// Stores another version of a record, in that phase.
    ///
    /// An `earlier` version may have ended here while the coordinator extended it. The new one keeps its annotations.
    pub fn adopt(&self, mut new: Record, phase: Phase, earlier: Option<&Record>) {
        let id = new.contract.id.clone();
        let before = self.table.entry(&id);
        let is_on_path = new.crosses(&self.domain);
        let Some(entry) = before else {
            new.private = Default::default();
            if let Some(earlier) = earlier.filter(|earlier| earlier.attempt == new.attempt) {
                new.private.annotations.clone_from(&earlier.private.annotations);
                new.private.edits.clone_from(&earlier.private.edits);
            }
            if is_on_path {
                new.circuit = CircuitState { up: false, problem: None, ..new.circuit };
            }
            self.table.create(Entry::new(Arc::new(new)), Event::Adopt(phase));
            return;
        };
        let old = &entry.record;
        new.private = old.private.clone();
        if old.circuit.serial > new.circuit.serial {
            new.circuit.signal = old.circuit.signal;
            new.circuit.serial = old.circuit.serial;
        }
        if is_on_path {
            let was_on_path = old.crosses(&self.domain);
            new.circuit.up = was_on_path && old.circuit.up;
            new.circuit.problem = old.circuit.problem.clone().filter(|_| was_on_path);
        }
        let domains = new.domains();
        new.merge_reports(
            old.health.reports.iter().filter(|report| domains.contains(&report.domain)).cloned(),
        );
        self.table.apply(&id, Event::Adopt(phase), |record| *record = new);
    }
}
