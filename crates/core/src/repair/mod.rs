//! The coordinator's repairs: stand-ins for broken lanes, and detours around planned outages.
//!
//! Each is a new version, made as a modify is, but with a draft of only the lanes that it adds. So
//! it needs no domain but theirs, and the owner's home, which signs for it.

mod chores;
pub mod layout;
mod mend;

use std::{cell::RefCell, collections::BTreeMap, rc::Rc, time::Duration};

use idc_model::{Code, DomainName, Error, ReservationId};

use self::chores::Chore;
use crate::{
    Record, Reply,
    controller::Core,
    io::{
        Deadline,
        wait::{Bell, Seats},
    },
};

/// How many reservations are repaired at once, so that a cut does not crowd out other work.
const AT_ONCE: usize = 16;
const PATIENCE: Duration = Duration::from_secs(15);
/// The most changes in one go.
const MOST_CHORES: usize = 64;
/// What could not be done is tried again after a pause that doubles: up to the second of these
/// while a lane is broken, and up to the third for an outage that is still to come.
const RETRIES: [Duration; 3] =
    [Duration::from_secs(1), Duration::from_secs(30), Duration::from_secs(600)];

/// The repairs that are under way.
#[derive(Default)]
pub struct Repairs {
    /// For each reservation that has a task, what makes that look again.
    tasks: RefCell<BTreeMap<ReservationId, Rc<Bell>>>,
    seats: Seats,
}

impl Core {
    /// Catches up with what happened while the controller was not running.
    pub fn resume_repairs(&self) {
        let has_outages = !self.all_outages().is_empty();
        let is_due = |record: &Record| {
            record.stands()
                && (has_outages || !record.is_plain() || !record.health.reports.is_empty())
        };
        let records = if has_outages {
            self.reservations.records()
        } else {
            self.reservations.unusual_records()
        };
        for id in records
            .into_iter()
            .filter(|record| is_due(record))
            .map(|record| record.contract.id.clone())
        {
            self.reconsider(&id);
            let record =
                self.reservations.live(&id).filter(|record| record.is_coordinated_by(&self.domain));
            record.iter().for_each(|record| self.tend_if_changed(None, record));
        }
    }

    /// Has a reservation that this domain coordinates seen to, if its faults or its lanes have changed.
    pub fn tend_if_changed(&self, before: Option<&Record>, record: &Record) {
        let (id, now) = (&record.contract.id, self.io.second());
        let chores = record.chores(now);
        let has_remark =
            record.report_of(&self.domain).is_some_and(|report| report.remark.is_some());
        let is_news = before.is_none_or(|before| {
            before.chores(now) != chores || before.health.in_force != record.health.in_force
        });
        if !is_news || (chores.is_empty() && !has_remark) {
            return;
        }
        let mut tasks = self.repairs.tasks.borrow_mut();
        if let Some(again) = tasks.get(id) {
            return again.ring();
        }
        let (id, again) = (id.clone(), tasks.entry(id.clone()).or_default().clone());
        self.spawn(async move |core| {
            core.keep_tending(&id, &again).await;
            core.repairs.tasks.borrow_mut().remove(&id);
        });
    }

    async fn keep_tending(&self, id: &ReservationId, again: &Bell) {
        let mut pause = RETRIES[0];
        self.settle().await;
        loop {
            let mut rung = std::pin::pin!(again.rung());
            let Some(longest) = self.tend(id, None).await else {
                if futures_util::FutureExt::now_or_never(&mut rung).is_none() {
                    return;
                }
                continue;
            };
            let jitter = Duration::from_millis(self.io.random_below(250));
            let is_news =
                self.io.by(self.io.after(pause.min(longest) + jitter), rung).await.is_some();
            pause = if is_news { RETRIES[0] } else { RETRIES[2].min(2 * pause) };
        }
    }

    /// Does each chore that can be done, and remarks on the rest. It gives the longest that those may wait.
    async fn tend(&self, id: &ReservationId, deadline: Option<Deadline>) -> Option<Duration> {
        let _seat = self.repairs.seats.take(AT_ONCE).await;
        let _turn = self.reservations.turns.take(id).await;
        let deadline = deadline.unwrap_or(self.io.after(PATIENCE));
        let mut failed: Vec<(Chore, Error)> = Vec::new();
        let standing = || self.reservations.live(id).filter(|record| record.stands());
        for _ in 0..MOST_CHORES {
            let record = standing()?;
            let mut chores = record.chores(self.io.second()).into_iter();
            let Some(chore) =
                chores.find(|chore| !failed.iter().any(|(tried, _)| tried.is_like(chore)))
            else {
                break;
            };
            if self.io.is_past(deadline) {
                break;
            } else if let Err(error) = Box::pin(self.do_chore(&record, &chore, deadline)).await {
                tracing::debug!(reservation = %id, ?chore, %error, "a repair failed");
                failed.push((chore, error));
            }
        }

        let record = standing()?;
        let (mut remarks, mut longest) = (Vec::new(), None::<Duration>);
        for chore in record.chores(self.io.second()) {
            let error =
                failed.iter().find(|(tried, _)| tried.is_like(&chore)).map(|(_, error)| error);
            let wait = match (&chore, error.map(|error| error.code)) {
                // The booked path has been given to others for that time, and the detour serves as well.
                (Chore::Restore(_), Some(Code::NoPath)) => continue,
                (Chore::Detour(window, _), Some(Code::NoPath))
                    if window.start() > self.io.second() =>
                {
                    RETRIES[2]
                }
                (_, None) => Duration::ZERO,
                _ => RETRIES[1],
            };
            longest = Some(longest.map_or(wait, |longest| longest.min(wait)));
            remarks.extend(error.and_then(|error| chore.remark(&record, error)));
        }
        remarks.dedup();
        remarks.truncate(4);
        let faults =
            record.report_of(&self.domain).map(|report| report.faults.clone()).unwrap_or_default();
        let remark = (!remarks.is_empty()).then(|| remarks.join("; "));
        if record.report_of(&self.domain).and_then(|report| report.remark.as_ref())
            != remark.as_ref()
        {
            self.update_health(id, |record| self.set_report(record, faults, remark));
        }
        longest
    }

    /// Sees to a reservation at once, and waits until its domains have heard what came of that.
    pub async fn serve_tend(
        &self,
        caller: &DomainName,
        id: &ReservationId,
        deadline: Deadline,
    ) -> Result<(), Error> {
        let record = self.find_for(caller, id).await?;
        if !record.is_coordinated_by(&self.domain) {
            return Err(Error::new(
                Code::PermissionDenied,
                format!("{} does not coordinate {id}", self.domain),
            ));
        }
        let left = self.tend(id, Some(self.io.after(self.io.left(deadline) * 3 / 4))).await;
        self.told(id, deadline).await;
        let busy =
            || Error::new(Code::Overloaded, format!("{} is still seeing to {id}", self.domain));
        (left != Some(Duration::ZERO)).then_some(()).ok_or_else(busy)
    }

    /// Signs for a repair of one of this domain's users' reservations: for no more than it has.
    pub async fn serve_endorse(
        &self,
        caller: &DomainName,
        id: &ReservationId,
    ) -> Result<Reply, Error> {
        let record = self.find_for(caller, id).await?;
        let contract = &record.contract;
        if !record.stands()
            || !record.is_coordinated_by(caller)
            || *contract.owner.domain() != self.domain
        {
            return Err(Error::new(
                Code::PermissionDenied,
                format!("{} does not sign for {caller} to repair {id}", self.domain),
            ));
        }
        Ok(Reply::Ticket(self.signed(&self.issue_for_draft(
            contract,
            (Some(contract.bandwidth), contract.window),
            false,
        ))))
    }
}
