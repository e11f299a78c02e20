//! The home and the coordinator ask each domain of a circuit's path whether it is up there.
//!
//! They ask when the circuit becomes due or moves, when a domain says that its part has changed, and about
//! all circuits when a domain has restarted or come back within reach. A domain of an earlier release is not asked.

use std::{
    cell::{Cell, RefCell},
    collections::{BTreeMap, BTreeSet},
    ops::ControlFlow,
    rc::Rc,
    sync::Arc,
    time::Duration,
};

use idc_model::{Code, DomainName, DomainState, DomainStatus, Reservation, ReservationId, State};
use idc_protocol::{Capability, Confirmations, Record, StatusQuery, rpc::AskStatus};

use crate::{
    context::Context,
    mesh::{
        Mesh,
        batches::Batches,
        calls::{CALL_TIMEOUT, Failure},
    },
    reservation::{
        entry::Entry,
        table::{Follower, Table},
    },
    runtime::{
        io::{Deadline, Io},
        sync::Notify,
        tasks::Tasks,
    },
    segment::local::status::SegmentStatus,
};

const RETRY: Duration = Duration::from_secs(1);
/// How long changes in the mesh are gathered before the circuits are gone through.
const GATHERING: Duration = Duration::from_millis(100);
/// The longest that a command's answer waits for confirmations, once the switches have been waited for.
const MAX_WAIT: Duration = Duration::from_secs(1);

/// Keeps each record's [`Confirmations`] true.
pub struct Confirmer {
    domain: DomainName,
    io: Rc<Io>,
    tasks: Tasks<Self>,
    mesh: Rc<Mesh>,
    table: Rc<Table>,
    own: Rc<SegmentStatus>,
    /// What each other domain has yet to be asked about.
    questions: Batches,
    /// The circuits whose signal is on its way. Its answer will confirm them, but for the domains that have said to ask.
    signalled: RefCell<BTreeMap<ReservationId, BTreeSet<DomainName>>>,
    /// Whether the others have had time to connect since the start.
    has_settled: Cell<bool>,
    answered: Notify,
}

impl Confirmer {
    pub fn new(context: &Context, own: &Rc<SegmentStatus>) -> Rc<Self> {
        Rc::new_cyclic(|this| Self {
            domain: context.domain.clone(),
            io: context.io.clone(),
            tasks: Tasks::new(&context.io, this),
            mesh: context.mesh.clone(),
            table: context.table.clone(),
            own: own.clone(),
            questions: Batches::default(),
            signalled: RefCell::default(),
            has_settled: Cell::new(false),
            answered: Notify::default(),
        })
    }

    /// The other domains that this one asks about a record.
    fn followed(&self, record: &Record) -> Vec<DomainName> {
        // A provisional reservation does not know its whole path.
        if !record.is_watched_by(&self.domain) || record.awaits_choice() {
            return Vec::new();
        }
        let mut domains = record.serving_domains();
        domains.retain(|each| *each != self.domain && !self.mesh.lacks(each, Capability::Health));
        domains
    }

    /// The confirmations of an entry whose circuit is due, and the domains that must be asked for them.
    fn work_out(&self, before: Option<&Record>, entry: &Entry) -> (Confirmations, Vec<DomainName>) {
        let record = &entry.record;
        let path = record.serving_key();
        let followed = self.followed(record);
        let was_provisional = before.is_some_and(|before| before.awaits_choice());
        let is_known = match &record.private.confirmations {
            Some(known) => known.path == Some(path) && !was_provisional,
            // An earlier release stored it as active, or an export did. It is asked about all the same.
            None => before.is_some_and(|before| {
                before.stands()
                    && before.is_signalled()
                    && before.circuit.up
                    && before.serving_key() == path
            }),
        };
        let status = |domain: &DomainName| {
            let known = record.exceptions().iter().find(|each| each.domain == *domain).cloned();
            let pending = DomainStatus::new(domain.clone(), DomainState::Pending);
            let status = if is_known { known? } else { pending };
            let is_away = self.has_settled.get() && !self.mesh.reaches(domain);
            Some(if is_away && status.state == DomainState::Pending {
                unknown(domain, &self.out_of_reach(domain))
            } else {
                status
            })
        };
        let mut exceptions: Vec<_> = followed.iter().filter_map(status).collect();
        // Its own switches may be up before it has heard which other domains to ask.
        if record.awaits_choice() && record.is_watched_by(&self.domain) {
            exceptions.push(DomainStatus::new(record.contract.from.domain(), DomainState::Pending));
        }
        if record.serving().is_some_and(|path| path.crosses(&self.domain)) {
            let own = self.own.of(entry, true);
            let is_exception = match own.state {
                // Where it is the only one, the record's own flag says as much.
                DomainState::Pending => {
                    record.is_watched_by(&self.domain)
                        && (record.circuit.up || !followed.is_empty())
                }
                _ => own.problem.is_some(),
            };
            exceptions.splice(..0, is_exception.then_some(own));
        }
        let is_new = !is_known || record.private.confirmations.is_none();
        (Confirmations { path: Some(path), exceptions }, if is_new { followed } else { Vec::new() })
    }

    /// Why a domain's state is not known, while no message gets to it.
    fn out_of_reach(&self, domain: &DomainName) -> String {
        let distrust = self.mesh.distrust().into_iter().find(|(member, _)| member == domain);
        distrust.map_or_else(|| "its controller cannot be reached".to_owned(), |(_, cause)| cause)
    }

    fn ask(&self, domain: &DomainName, id: &ReservationId) {
        if self.questions.add(domain, id) {
            let domain = domain.clone();
            self.tasks.spawn(async move |this| this.keep_asking(&domain).await);
        }
    }

    /// The query about a reservation, if its circuit is due and that domain is to be asked.
    fn query(&self, domain: &DomainName, id: &ReservationId) -> Option<StatusQuery> {
        let record = self.table.live(id).filter(|record| is_due(record))?;
        self.followed(&record).contains(domain).then(|| StatusQuery::of(&record))
    }

    async fn keep_asking(&self, domain: &DomainName) {
        loop {
            while !self.mesh.reaches(domain) {
                self.mesh.changed.notified().await;
            }
            let batch = self.questions.next(domain);
            self.answered.notify_waiters();
            let Some(ids) = batch else { return };
            let queries: Vec<_> = ids.iter().filter_map(|id| self.query(domain, id)).collect();
            if queries.is_empty() {
                continue;
            }
            let incarnation = self.mesh.incarnation_of(domain);
            let asked = self.mesh.call(
                domain,
                AskStatus(queries.clone()),
                self.mesh.deadline_for(domain, CALL_TIMEOUT),
            );
            match asked.await {
                Ok(statuses) if statuses.len() == queries.len() => {
                    for (query, status) in queries.iter().zip(statuses) {
                        self.take(query, DomainStatus { domain: domain.clone(), ..status });
                    }
                }
                // It runs an earlier release, whose advertisement had not come yet.
                Err(Failure::Refused(error)) if error.code == Code::InvalidArgument => {
                    for query in &queries {
                        self.take(query, DomainStatus::new(domain.clone(), DomainState::Up));
                    }
                }
                failed => {
                    let is_silent = matches!(failed, Err(Failure::Unanswered));
                    for query in &queries {
                        self.questions.add(domain, &query.id);
                        if is_silent && self.is_awaited(&query.id, |each| each == domain) {
                            self.take(query, unknown(domain, "its controller does not answer"));
                        }
                    }
                    // A call to a run that has ended is refused, and the next run can be asked at once.
                    let retry = self.io.after(RETRY);
                    while self.mesh.incarnation_of(domain) == incarnation && !self.io.is_past(retry)
                    {
                        self.io.by(retry, self.mesh.changed.notified()).await;
                    }
                }
            }
        }
    }

    /// Records a domain's answer, unless the circuit has moved on since it was asked.
    fn take(&self, query: &StatusQuery, status: DomainStatus) {
        let Some(record) = self.table.live(&query.id).filter(|record| is_due(record)) else {
            return;
        };
        let known = record.exceptions().iter().find(|each| each.domain == status.domain);
        let exception =
            Some(&status).filter(|each| each.state != DomainState::Up || each.problem.is_some());
        if StatusQuery::of(&record) != *query || known == exception {
            return;
        }
        let change = |record: &mut Record| {
            if let Some(Confirmations { exceptions, .. }) = &mut record.private.confirmations {
                exceptions.retain(|each| each.domain != status.domain);
                exceptions.extend(exception.cloned());
            }
        };
        self.io.defer(|| self.table.update_health(&query.id, change));
    }

    /// Whether one of the other domains that `is_meant` picks has yet to confirm a circuit, for no known cause.
    fn is_awaited(&self, id: &ReservationId, is_meant: impl Fn(&DomainName) -> bool) -> bool {
        let is_pending = |each: &DomainStatus| {
            each.state == DomainState::Pending
                && each.domain != self.domain
                && is_meant(&each.domain)
        };
        self.table
            .live(id)
            .is_some_and(|record| is_due(&record) && record.exceptions().iter().any(is_pending))
    }

    pub fn hear_status_changed(&self, caller: &DomainName, ids: &[ReservationId]) {
        for id in ids.iter().filter(|id| self.query(caller, id).is_some()) {
            if let Some(warned) = self.signalled.borrow_mut().get_mut(id) {
                warned.insert(caller.clone());
            }
            self.ask(caller, id);
        }
    }

    /// Holds back the questions about a circuit until [`Self::end_signal`].
    pub fn begin_signal(&self, id: &ReservationId) {
        self.signalled.borrow_mut().insert(id.clone(), BTreeSet::new());
    }

    /// Takes a setup that every domain of that path has answered as their confirmation. A domain that has said
    /// to ask again is waited for, and the others are asked afterwards.
    pub async fn end_signal(&self, passed: &StatusQuery, is_answered: bool, deadline: Deadline) {
        let id = &passed.id;
        let warned = self.signalled.borrow_mut().remove(id).unwrap_or_default();
        let Some(record) = self.table.live(id).filter(|record| is_due(record)) else {
            return;
        };
        let followed = self.followed(&record);
        // The setup has got through, so only the advertisements lag, or what this record says of them.
        // A domain's word to ask again may not have.
        let lags = |domain: &DomainName| {
            let is_unknown =
                |each: &DomainStatus| each.domain == *domain && each.state == DomainState::Unknown;
            !self.mesh.reaches(domain) || record.exceptions().iter().any(is_unknown)
        };
        for domain in followed.iter().filter(|each| is_answered && lags(each)) {
            self.ask(domain, id);
        }
        let (doubted, trusted): (Vec<_>, Vec<_>) = followed
            .into_iter()
            .partition(|each| warned.contains(each) || self.questions.has(each, id));
        if is_answered {
            self.confirm(passed, &trusted);
        }
        for domain in &trusted {
            self.ask(domain, id);
        }
        self.wait_while(deadline, || doubted.iter().any(|each| self.questions.has(each, id))).await;
    }

    /// Takes those domains as up where they have only been pending.
    pub fn confirm(&self, query: &StatusQuery, domains: &[DomainName]) {
        let is_same =
            self.table.live(&query.id).is_some_and(|record| StatusQuery::of(&record) == *query);
        if is_same && self.is_awaited(&query.id, |each| domains.contains(each)) {
            self.table.update_health(&query.id, |record| {
                if let Some(Confirmations { exceptions, .. }) = &mut record.private.confirmations {
                    exceptions.retain(|each| {
                        each.state != DomainState::Pending || !domains.contains(&each.domain)
                    });
                }
            });
        }
    }

    /// Waits a moment for the domains whose switches have answered to say so.
    pub async fn confirmed(&self, id: &ReservationId, deadline: Deadline) {
        self.wait_while(deadline, || self.is_awaited(id, |_| true)).await;
    }

    async fn wait_while(&self, deadline: Deadline, holds: impl Fn() -> bool) {
        let deadline = deadline.min(self.mesh.deadline_for_all(MAX_WAIT));
        while holds() && !self.io.is_past(deadline) {
            self.io.by(deadline, self.answered.notified()).await;
        }
    }

    /// Follows the domains that restart, go out of reach and come back.
    pub async fn keep_watching(&self) {
        self.mesh.settle().await;
        self.has_settled.set(true);
        let mut known = BTreeMap::new();
        loop {
            let version = self.mesh.version.get();
            let present = self.mesh.incarnations();
            let is_different = |domain: &&DomainName| known.get(*domain) != present.get(*domain);
            let changed: BTreeSet<_> =
                present.keys().chain(known.keys()).filter(is_different).cloned().collect();
            known = present;
            if !changed.is_empty() {
                let visit = |record: Arc<Record>| {
                    self.follow(&record, &changed);
                    ControlFlow::Continue(())
                };
                self.table.scan(&self.io, None, visit).await;
            }
            if self.mesh.version.get() == version {
                self.mesh.changed.notified().await;
            }
            self.io.sleep(GATHERING).await;
        }
    }

    fn follow(&self, record: &Record, changed: &BTreeSet<DomainName>) {
        let id = &record.contract.id;
        if !record.is_watched_by(&self.domain) {
            return;
        } else if !record.is_wanted_up(self.io.second()) {
            // The clock has been set back. A domain that has restarted has forgotten what it said meanwhile.
            if is_due(record) {
                self.table.reconsider(id);
            }
            return;
        }
        let is_changed = |each: &DomainStatus| changed.contains(&each.domain);
        if !is_due(record) || record.exceptions().iter().any(is_changed) {
            self.table.reconsider(id);
        }
        for domain in self.followed(record) {
            if changed.contains(&domain) && self.mesh.reaches(&domain) {
                self.ask(&domain, id);
            }
        }
    }

    /// Leaves a reservation only the domains that this one knows of.
    pub fn trim(&self, reservation: &mut Reservation) {
        if *reservation.owner.domain() != self.domain && !self.domain.owns(&reservation.from) {
            reservation.domains.retain(|each| each.domain == self.domain);
        }
    }

    /// As [`Self::trim`], and marks the domains that are out of reach now. What they have confirmed stands.
    pub fn complete(&self, reservation: &mut Reservation) {
        self.trim(reservation);
        for each in &mut reservation.domains {
            if each.domain != self.domain && !self.mesh.reaches(&each.domain) {
                each.state = DomainState::Unknown;
                each.problem.get_or_insert_with(|| self.out_of_reach(&each.domain));
            }
        }
    }
}

fn is_due(record: &Record) -> bool {
    record.private.confirmations.as_ref().is_some_and(|known| known.path.is_some())
}

fn unknown(domain: &DomainName, cause: &str) -> DomainStatus {
    DomainStatus {
        domain: domain.clone(),
        state: DomainState::Unknown,
        problem: Some(cause.to_owned()),
    }
}

impl Follower for Confirmer {
    fn prepare(&self, before: Option<&Record>, entry: &mut Entry) {
        let id = &entry.record.contract.id;
        let mut confirmations = None;
        if entry.record.is_wanted_up(self.io.second()) {
            let (known, unasked) = self.work_out(before, entry);
            for domain in unasked.iter().filter(|_| !self.signalled.borrow().contains_key(id)) {
                self.ask(domain, id);
            }
            confirmations = Some(known);
        } else if entry.record.is_finished() {
            self.questions.forget(id);
        } else if entry.record.circuit.up && entry.record.crosses(&self.domain) {
            // The others take their parts down, whatever this domain's switches do.
            let pending = |domain| DomainStatus::new(domain, DomainState::Pending);
            let mut domains = self.followed(&entry.record);
            // A teardown that has yet to reach a switch does not make a circuit active, and one that
            // has failed here does not keep it so across other domains.
            let is_left_behind =
                entry.record.circuit.problem.is_some() && entry.record.serving_domains().len() > 1;
            if is_left_behind || before.is_some_and(|before| before.state() != State::Active) {
                domains.insert(0, self.domain.clone());
            }
            let exceptions = domains.into_iter().map(pending).collect();
            confirmations = Some(Confirmations { path: None, exceptions });
        }
        if entry.record.private.confirmations != confirmations {
            entry.edit().private.confirmations = confirmations;
        }
    }
}
