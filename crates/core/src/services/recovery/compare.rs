//! Neighbours compare what they have in common when they connect, and a restored domain with all.
//!
//! Any domain follows another's cancel. Only one that was restored accepts another's record of a
//! booking, since that record comes without an authorization. What cannot be repaired is reported.

use std::{
    cell::RefCell,
    collections::{BTreeMap, BTreeSet},
    ops::ControlFlow,
    rc::Rc,
    sync::Arc,
    time::Duration,
};

use futures_util::future::join_all;
use idc_model::{Code, DomainName, Error, ReservationId, State};
use idc_protocol::{
    Change, Document, Ending, Phase, Record,
    rpc::{Compare, Compared, Recall, Recalled},
};

use crate::{
    context::Context,
    journal::{Journals, asked::Asked, audit::Asker},
    mesh::{
        Mesh,
        calls::{CALL_TIMEOUT, Failure},
    },
    reservation::table::Table,
    runtime::{io::Io, tasks::Tasks},
    segment::local::{LocalSegment, conceal::Concealer},
    services::{recovery::learn::Learner, repair::Repairs},
    transaction::{Transaction, ending::Endings, home::Home, preemption::Preemption},
};

const PAGE: usize = 5000;
/// The most differences that one comparison looks into.
const MAX_DIFFERENCES: usize = 1_000_000;
const AT_ONCE: usize = 64;
/// A difference is reported once it has outlasted any booking that was under way.
const SECOND_LOOK: Duration = Duration::from_secs(30);
/// A restored domain may need another domain's cancel to make room for this one's booking.
const SECOND_TRY: Duration = Duration::from_secs(2);

/// What two domains' records of a reservation have in common while they agree.
fn mark(record: &Record) -> u64 {
    let signature = record.token.iter().flat_map(|token| token.expose().bytes().rev().take(16));
    let parts =
        [record.attempt, record.revision.version].into_iter().chain(signature.map(u64::from));
    parts
        .fold(0, |hash: u64, part| (hash.rotate_left(5) ^ part).wrapping_mul(0x517c_c1b7_2722_0a95))
}

/// Compares this domain's records with another's.
pub struct Reconciler {
    domain: DomainName,
    io: Rc<Io>,
    tasks: Tasks<Self>,
    journals: Rc<Journals>,
    mesh: Rc<Mesh>,
    table: Rc<Table>,
    concealer: Rc<Concealer>,
    endings: Rc<Endings>,
    home: Rc<Home>,
    preemption: Rc<Preemption>,
    pub learner: Rc<Learner>,
    /// The domains that ledgers are being compared with.
    pub comparing: RefCell<BTreeSet<DomainName>>,
}

impl Reconciler {
    pub fn new(
        context: &Context,
        local: &LocalSegment,
        transaction: &Transaction,
        repairs: &Rc<Repairs>,
    ) -> Rc<Self> {
        Rc::new_cyclic(|this| Self {
            domain: context.domain.clone(),
            io: context.io.clone(),
            tasks: Tasks::new(&context.io, this),
            journals: context.journals.clone(),
            mesh: context.mesh.clone(),
            table: context.table.clone(),
            concealer: local.concealer.clone(),
            endings: transaction.endings.clone(),
            home: transaction.home.clone(),
            preemption: transaction.preemption.clone(),
            learner: Learner::new(context, local, transaction, repairs),
            comparing: RefCell::default(),
        })
    }

    /// The marks of up to `limit` reservations that `other` should have too.
    async fn marks(
        &self,
        other: &DomainName,
        after: Option<ReservationId>,
        limit: usize,
    ) -> Vec<(ReservationId, u64)> {
        let mut marks = Vec::new();
        let visit = |record: Arc<Record>| {
            if record.stands() && record.concerns(other) {
                marks.push((record.contract.id.clone(), mark(&record)));
            }
            if marks.len() < limit { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        };
        self.table.scan(&self.io, after, visit).await;
        marks
    }

    async fn digest(&self, other: &DomainName) -> u64 {
        let marks = self.marks(other, None, usize::MAX).await;
        marks.iter().fold(0, |sum, (_, mark)| sum.wrapping_add(*mark))
    }

    pub async fn serve_compare(
        &self,
        caller: &DomainName,
        digest: u64,
        after: Option<ReservationId>,
    ) -> Compared {
        if after.is_none() && digest == self.digest(caller).await {
            return Compared::Same;
        }
        Compared::Marks(self.marks(caller, after, PAGE).await)
    }

    pub async fn serve_recall(
        &self,
        caller: &DomainName,
        id: &ReservationId,
    ) -> Result<Recalled, Error> {
        match self.table.find(id).await {
            Some(record) if record.concerns(caller) => {
                Ok(Recalled::Record(self.concealer.conceal_record(record)))
            }
            // The caller may have been on an earlier path, and must learn that it can let go.
            Some(record) if record.revision.version > 0 => {
                Ok(Recalled::MovedOn(vec![(id.clone(), record.latest_number())]))
            }
            _ => Err(Error::new(Code::NotFound, format!("{} has no record of {id}", self.domain))),
        }
    }

    /// Compares with a neighbour that has connected, unless that is under way.
    pub fn compare_soon(&self, other: DomainName) {
        if self.comparing.borrow_mut().insert(other.clone()) {
            self.tasks.spawn(async move |this| {
                this.compare(&other, false).await;
                this.comparing.borrow_mut().remove(&other);
            });
        }
    }

    /// Learns from every member what has happened since the export that the store was restored from.
    pub async fn catch_up(&self) {
        let members: Vec<_> = self.mesh.trust().members.keys().cloned().collect();
        self.comparing.borrow_mut().extend(members.iter().cloned());
        join_all(members.iter().map(async |other| {
            loop {
                while !self.mesh.reaches(other) {
                    self.mesh.changed.notified().await;
                }
                if self.compare(other, true).await.is_some() {
                    break;
                }
                self.io.sleep(SECOND_TRY).await;
            }
            self.comparing.borrow_mut().remove(other);
        }))
        .await;
        self.io.write(Change::Set(Document::Restored, None));
    }

    /// Gives nothing if the other domain stopped answering.
    async fn compare(&self, other: &DomainName, is_restored: bool) -> Option<()> {
        let mut differing = self.differences(other).await?;
        if is_restored {
            differing.extend(self.coordinated_with(other).await);
            let mut seen = BTreeSet::new();
            differing.retain(|id| seen.insert(id.clone()));
        }
        for is_last in [false, true] {
            let mut left = Vec::new();
            for ids in differing.chunks(AT_ONCE) {
                let looks =
                    join_all(ids.iter().map(|id| self.reconcile(other, id, is_restored))).await;
                for (id, look) in ids.iter().zip(looks) {
                    left.extend(look?.err().map(|why| (id.clone(), why)));
                }
            }
            if is_last {
                for (id, why) in &left {
                    self.report(other, id, Err(why));
                }
            } else if !left.is_empty() {
                self.io.sleep(if is_restored { SECOND_TRY } else { SECOND_LOOK }).await;
            }
            differing = left.into_iter().map(|(id, _)| id).collect();
        }
        Some(())
    }

    /// The common reservations that one of the two coordinates. Their marks say nothing of signals
    /// and reports, so a restored domain must ask for each.
    async fn coordinated_with(&self, other: &DomainName) -> Vec<ReservationId> {
        let if_common = |record: Arc<Record>| {
            let is_common = record.is_coordinated_by(other)
                || (record.is_coordinated_by(&self.domain) && record.concerns(other));
            (record.stands() && is_common).then(|| record.contract.id.clone())
        };
        self.table.collect(&self.io, if_common).await
    }

    /// The reservations that the two differ on, first those that this domain has.
    async fn differences(&self, other: &DomainName) -> Option<Vec<ReservationId>> {
        let mut theirs = BTreeMap::new();
        let digest = self.digest(other).await;
        while theirs.len() < MAX_DIFFERENCES {
            let after = theirs.keys().next_back().cloned();
            let count = theirs.len();
            let deadline = self.mesh.deadline_for(other, CALL_TIMEOUT);
            match self
                .mesh
                .call_with_retry(other, Compare { digest, after }, deadline, CALL_TIMEOUT)
                .await
            {
                Ok(Compared::Marks(marks)) => theirs.extend(marks),
                Ok(_) | Err(Failure::Refused(Error { code: Code::InvalidArgument, .. })) => {
                    return Some(Vec::new());
                }
                Err(_) => return None,
            }
            if theirs.len() < count + PAGE {
                break;
            }
        }
        let own = self.marks(other, None, usize::MAX).await.into_iter();
        let mut ids: Vec<_> =
            own.filter(|(id, mark)| theirs.remove(id) != Some(*mark)).map(|(id, _)| id).collect();
        ids.extend(theirs.into_keys());
        Some(ids)
    }

    /// Mends one difference, or says why it remains.
    async fn reconcile(
        &self,
        other: &DomainName,
        id: &ReservationId,
        is_restored: bool,
    ) -> Option<Result<(), String>> {
        let before = self.table.live(id);
        let theirs = match self
            .mesh
            .call(other, Recall(id.clone()), self.mesh.deadline_for(other, CALL_TIMEOUT))
            .await
        {
            Ok(Recalled::Record(record)) if record.contract.id == *id && record.concerns(other) => {
                Some(record)
            }
            Ok(Recalled::MovedOn(marks)) if self.let_go_if_moved(other, id, &marks) => {
                return Some(Ok(()));
            }
            Ok(_) | Err(Failure::Refused(Error { code: Code::NotFound, .. })) => None,
            Err(_) => return None,
        };
        let own = self.table.find(id).await;
        let standing = own.clone().filter(|own| !own.is_finished() && own.concerns(other));
        let Some(theirs) = theirs else {
            return Some(standing.map_or(Ok(()), |_| Err(format!("{other} has no record of it"))));
        };
        let is_behind = own.as_ref().is_none_or(|own| {
            let progress = |record: &Record| (record.attempt, record.revision.version);
            progress(own) < progress(&theirs) || own.lease().is_some() || own.has_lapsed()
        });
        if is_restored
            && theirs.stands()
            && (theirs.is_coordinated_by(other) || theirs.is_coordinated_by(&self.domain))
        {
            self.preemption.resume_preemption(&theirs);
        }
        Some(match (&theirs.phase, standing) {
            (Phase::Finished { ending, .. }, Some(own)) if own.attempt == theirs.attempt => {
                let is_final = match ending {
                    Ending::Cancelled | Ending::Preempted(_) => true,
                    Ending::Ended => is_behind,
                    _ => theirs.is_coordinated_by(other),
                };
                if is_final {
                    self.endings.finish_everywhere(&own, ending.clone());
                    self.report(other, id, Ok(format!("{}, as it is in {other}", theirs.state())));
                }
                Ok(())
            }
            (Phase::Finished { .. }, Some(own))
                if own.attempt < theirs.attempt && theirs.is_coordinated_by(other) =>
            {
                self.endings.finish(id, own.attempt, Ending::Withdrawn);
                self.report(
                    other,
                    id,
                    Ok(format!("a later attempt is {} in {other}", theirs.state())),
                );
                Ok(())
            }
            (Phase::Committed, _)
                if own.as_ref().is_some_and(|own| own.state() == State::Cancelled) =>
            {
                Ok(())
            }
            (Phase::Committed, _)
                if is_behind && theirs.contract.window.end() > self.io.second() =>
            {
                if is_restored {
                    let learnt = self.learner.learn_booking(other, own, &theirs);
                    learnt.map(|what| self.report(other, id, Ok(what)))
                } else {
                    Err(format!("{other} has it booked in a way that this domain has no record of"))
                }
            }
            // A home that is off the path has only a mirror. One that came meanwhile may be later.
            (Phase::Committed, Some(own)) if is_restored && !own.crosses(&self.domain) => {
                let mirrored =
                    |record: &Record| Record { private: Default::default(), ..record.clone() };
                let is_latest = before.is_some_and(|before| mirrored(&before) == mirrored(&own));
                if theirs.is_coordinated_by(other) {
                    self.home.mirror(other, theirs, is_latest).await.ok();
                }
                Ok(())
            }
            (Phase::Committed, Some(own)) if is_restored => {
                self.learner.refresh(&own, &theirs);
                Ok(())
            }
            _ => Ok(()),
        })
    }

    /// Frees what a reservation holds here if it has since moved off this domain, and says so.
    fn let_go_if_moved(
        &self,
        other: &DomainName,
        id: &ReservationId,
        marks: &[(ReservationId, u64)],
    ) -> bool {
        let own = self.table.live(id).filter(|own| {
            own.stands()
                && own.concerns(other)
                && own.has_moved_on(marks)
                // These two have a part in every version, and a draft is bringing the circuit back.
                && !own.is_coordinated_by(&self.domain)
                && *own.contract.owner.domain() != self.domain
                && self.table.live(&id.draft()).is_none()
        });
        let Some(own) = own else { return false };
        self.endings.finish(id, own.attempt, Ending::Moved);
        self.report(other, id, Ok(format!("it has moved off this domain, as {other} says")));
        true
    }

    fn report(&self, other: &DomainName, id: &ReservationId, outcome: Result<String, &String>) {
        match &outcome {
            Ok(mended) => tracing::info!(reservation = %id, "the ledgers differed: {mended}"),
            Err(why) => {
                tracing::warn!(reservation = %id, "the ledgers differ, and cannot be mended: {why}")
            }
        }
        let outcome = outcome.map_err(|why| Error::new(Code::Conflict, why.clone()));
        let outcome = outcome.as_ref().cloned();
        self.journals.audit(Asker::peer(other, None), Asked::about("compare", id), outcome);
    }
}
