//! Neighbours compare what they have in common when they connect, and a restored domain with all.
//!
//! Any domain follows another's cancel. Only one that was restored takes another's word for a
//! booking, since that word comes without an authorization. What cannot be mended is reported.

use std::{
    collections::{BTreeMap, BTreeSet},
    ops::ControlFlow,
    sync::Arc,
    time::Duration,
};

use futures_util::future::join_all;
use idc_model::{Code, DomainName, Error, ReservationId, State};

use crate::{
    Call, Change, Document, Ending, Phase, Record, Reply,
    controller::Core,
    journal::{Asker, asked::Asked},
    mesh::calls::Failure,
    search::CALL_TIMEOUT,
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

impl Record {
    /// The coordinator's number for its latest try or version. Both come from one rising series.
    fn latest_number(&self) -> u64 {
        self.attempt.max(self.revision.version)
    }

    /// Whether the answer to a recall says that a later version has no part for this domain.
    pub(super) fn has_moved_on(&self, marks: &[(ReservationId, u64)]) -> bool {
        matches!(marks, [(id, number)] if *id == self.contract.id && *number > self.latest_number())
    }
}

impl Core {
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
        self.reservations.scan(&self.io, after, visit).await;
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
    ) -> Reply {
        if after.is_none() && digest == self.digest(caller).await {
            return Reply::Done;
        }
        Reply::Marks(self.marks(caller, after, PAGE).await)
    }

    pub async fn serve_recall(
        &self,
        caller: &DomainName,
        id: &ReservationId,
    ) -> Result<Reply, Error> {
        match self.find(id).await {
            Some(record) if record.concerns(caller) => {
                Ok(Reply::Record(self.conceal_record(record)))
            }
            // The caller may have been on an earlier path, and must learn that it can let go.
            Some(record) if record.revision.version > 0 => {
                Ok(Reply::Marks(vec![(id.clone(), record.latest_number())]))
            }
            _ => Err(Error::new(Code::NotFound, format!("{} has no record of {id}", self.domain))),
        }
    }

    /// Compares with a neighbour that has connected, unless that is under way.
    pub fn compare_soon(&self, other: DomainName) {
        if self.reservations.comparing.borrow_mut().insert(other.clone()) {
            self.spawn(async move |core| {
                core.compare(&other, false).await;
                core.reservations.comparing.borrow_mut().remove(&other);
            });
        }
    }

    /// Learns from every member what has happened since the export that the store was restored from.
    pub async fn catch_up(&self) {
        let members: Vec<_> = self.mesh.trust().members.keys().cloned().collect();
        self.reservations.comparing.borrow_mut().extend(members.iter().cloned());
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
            self.reservations.comparing.borrow_mut().remove(other);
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
                    join_all(ids.iter().map(|id| self.look_into(other, id, is_restored))).await;
                for (id, look) in ids.iter().zip(looks) {
                    left.extend(look?.err().map(|why| (id.clone(), why)));
                }
            }
            if is_last {
                left.iter().for_each(|(id, why)| self.report(other, id, Err(why)));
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
        self.reservations.collect(&self.io, if_common).await
    }

    /// The reservations that the two differ on, first those that this domain has.
    async fn differences(&self, other: &DomainName) -> Option<Vec<ReservationId>> {
        let mut theirs = BTreeMap::new();
        let digest = self.digest(other).await;
        while theirs.len() < MAX_DIFFERENCES {
            let after = theirs.keys().next_back().cloned();
            let count = theirs.len();
            let deadline = self.io.after(CALL_TIMEOUT);
            match self
                .call_with_retry(other, Call::Compare { digest, after }, deadline, CALL_TIMEOUT)
                .await
            {
                Ok(Reply::Marks(marks)) => theirs.extend(marks),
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
    async fn look_into(
        &self,
        other: &DomainName,
        id: &ReservationId,
        is_restored: bool,
    ) -> Option<Result<(), String>> {
        let before = self.reservations.live(id);
        let theirs = match self
            .call(other, Call::Recall(id.clone()), self.io.after(CALL_TIMEOUT))
            .await
        {
            Ok(Reply::Record(record)) if record.contract.id == *id && record.concerns(other) => {
                Some(record)
            }
            Ok(Reply::Marks(marks)) if self.let_go_if_moved(other, id, &marks) => {
                return Some(Ok(()));
            }
            Ok(_) | Err(Failure::Refused(Error { code: Code::NotFound, .. })) => None,
            Err(_) => return None,
        };
        let own = self.find(id).await;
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
            self.resume_preemption(&theirs);
        }
        Some(match (&theirs.phase, standing) {
            (Phase::Finished { ending, .. }, Some(own)) if own.attempt == theirs.attempt => {
                let is_final = match ending {
                    Ending::Cancelled | Ending::Preempted(_) => true,
                    Ending::Ended => is_behind,
                    _ => theirs.is_coordinated_by(other),
                };
                if is_final {
                    self.finish_everywhere(&own, ending.clone());
                    self.report(other, id, Ok(format!("{}, as it is in {other}", theirs.state())));
                }
                Ok(())
            }
            (Phase::Finished { .. }, Some(own))
                if own.attempt < theirs.attempt && theirs.is_coordinated_by(other) =>
            {
                self.finish(id, own.attempt, Ending::Withdrawn);
                self.report(other, id, Ok(format!("a later try is {} in {other}", theirs.state())));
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
                    self.mend(other, own, theirs)
                } else {
                    Err(format!("{other} has it booked in a way that this domain has no record of"))
                }
            }
            // A home that is off the path has only a mirror. One that came meanwhile may be later.
            (Phase::Committed, Some(own)) if is_restored && !own.crosses(&self.domain) => {
                if theirs.is_coordinated_by(other) && before == Some(own) {
                    self.mirror(other, theirs, true).await.ok();
                }
                Ok(())
            }
            (Phase::Committed, Some(own)) if is_restored => {
                self.refresh(&own, &theirs);
                Ok(())
            }
            _ => Ok(()),
        })
    }

    /// Takes on what changes within a version: the token, the signal and the reports.
    ///
    /// This domain's own later report is among them, since it can take back only what it knows of.
    fn refresh(&self, own: &Record, theirs: &Record) {
        let id = &own.contract.id;
        if let Some(token) = theirs.token.clone().filter(|token| self.is_later_token(own, token)) {
            self.update(id, |entry| entry.edit().token = Some(token));
        }
        if own.attempt != theirs.attempt {
            return;
        } else if own.circuit.serial < theirs.circuit.serial {
            self.update(id, |entry| {
                let circuit = &mut entry.edit().circuit;
                circuit.signal = theirs.circuit.signal;
                circuit.serial = theirs.circuit.serial;
            });
        }
        self.take_reports(id, own.attempt, theirs.health.reports.clone());
        if own.is_coordinated_by(&self.domain)
            && let Some(record) = self.reservations.standing(id, own.attempt)
        {
            self.tend_if_changed(None, &record);
        }
    }

    /// Frees what a reservation holds here if it has since moved off this domain, and says so.
    fn let_go_if_moved(
        &self,
        other: &DomainName,
        id: &ReservationId,
        marks: &[(ReservationId, u64)],
    ) -> bool {
        let own = self.reservations.live(id).filter(|own| {
            own.stands()
                && own.concerns(other)
                && own.has_moved_on(marks)
                // These two have a part in every version, and a draft is bringing the circuit back.
                && !own.is_coordinated_by(&self.domain)
                && *own.contract.owner.domain() != self.domain
                && self.reservations.live(&id.draft()).is_none()
        });
        let Some(own) = own else { return false };
        self.finish(id, own.attempt, Ending::Moved);
        self.report(other, id, Ok(format!("it has moved off this domain, as {other} says")));
        true
    }

    /// Takes on a booking that was made or changed after the export.
    fn mend(
        &self,
        other: &DomainName,
        own: Option<Arc<Record>>,
        theirs: Arc<Record>,
    ) -> Result<(), String> {
        let contract = &theirs.contract;
        let mut new = Record::clone(&theirs);
        let is_another = |own: &Arc<Record>| {
            (&own.contract.owner, &own.contract.from) != (&contract.owner, &contract.from)
        };
        if !theirs.concerns(&self.domain)
            || own.iter().any(is_another)
            || self.is_buried(contract, theirs.attempt, &theirs.domains())
            || self.reservations.live(&contract.id).is_some_and(|live| !live.is_shown())
        {
            return Err(format!("{other} has a record of it that cannot be trusted"));
        }
        // The export may have the hops that this domain hides: in a freeze, an earlier version or a draft.
        let draft = self.reservations.live(&contract.id.draft());
        let draft = draft.filter(|draft| draft.attempt <= theirs.revision.version);
        let own = own.filter(|own| own.attempt == theirs.attempt && !own.private.is_provisional);
        let known: Vec<_> = draft.iter().chain(&own).map(Arc::as_ref).collect();
        new.paths = self.restore_paths(&theirs.paths, &known).unwrap_or(new.paths);
        // What it holds already needs no room, though the topology may have lost it since.
        let held: Vec<_> = known.into_iter().filter(|each| !each.is_finished()).collect();
        let is_held = !held.is_empty() && self.is_covered(&new, &held);
        if let Some(draft) = &draft {
            self.finish(&draft.contract.id, draft.attempt, Ending::Withdrawn);
        }
        let what = Asked::holding("", contract).request;
        if new.hops_in(&self.domain).any(|hop| hop.loose) {
            return Err(format!(
                "{other} has it booked ({what}), but not the hops that this domain hides"
            ));
        } else if !is_held && let Some(reason) = self.lack_of_room(&new) {
            return Err(format!("{other} has it booked ({what}), but {reason}"));
        }
        self.take_over(new);
        self.report(other, &contract.id, Ok(format!("learnt from {other}: {what}")));
        Ok(())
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
        self.audit(Asker::peer(other, None), Asked::about("compare", id), outcome);
    }
}
