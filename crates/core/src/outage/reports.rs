//! How reports on a reservation's paths get round.
//!
//! A domain that sees a path break tells every other domain of the reservation at once. Each picks
//! the first path that nobody reports as broken, so both ends and all between switch together, and
//! none waits for a decision. The coordinator passes every report on too, until it is acknowledged.

use idc_model::{Code, DomainName, Error, ReservationId};

use crate::{Call, Notification, Record, Report, controller::Core, search::CALL_TIMEOUT};

impl Core {
    /// Gives a record a new report of this domain's, unless the change leaves it as it is.
    pub fn amend_report(&self, record: &mut Record, change: impl FnOnce(&mut Report)) {
        let blank = Report::blank(self.domain.clone());
        let known = record.report_of(&self.domain).unwrap_or(&blank);
        let mut report = Report { tunings: self.told_tunings(record), ..known.clone() };
        change(&mut report);
        if report != *known {
            report.serial = self.io.next_number().max(known.serial.saturating_add(1));
            record.merge_reports([report]);
        }
    }

    /// Tells the other domains what has changed in a record's reports, and sees to its repair.
    pub fn spread_reports(&self, before: Option<&Record>, record: &Record) {
        if !record.stands() || record.is_untroubled() {
            return;
        }
        let id = &record.contract.id;
        let attempt = record.attempt;
        let before = before.filter(|before| before.stands());
        let others = || record.domains().into_iter().filter(|other| *other != self.domain);
        let notification = |reports| Notification::Reported { id: id.clone(), attempt, reports };
        if record.is_coordinated_by(&self.domain) {
            if before.map_or(&[][..], |before| &before.health.reports) != record.health.reports {
                others().for_each(|other| {
                    self.dispatch_entry(
                        self.store_entry(&other, notification(record.health.reports.clone())),
                    )
                });
            }
            self.tend_if_changed(before, record);
        } else if let Some(own) = record
            .report_of(&self.domain)
            .filter(|own| before.and_then(|before| before.report_of(&self.domain)) != Some(own))
        {
            self.dispatch_entry(
                self.store_entry(&record.contract.from.domain(), notification(vec![own.clone()])),
            );
        }

        // Outbox entries wait their turn behind others. This does not, and need not arrive.
        let broken = |record: &Record| {
            let faults =
                record.report_of(&self.domain).into_iter().flat_map(|report| &report.faults);
            faults
                .filter(|fault| fault.window.is_none())
                .map(|fault| fault.path)
                .collect::<Vec<_>>()
        };
        let is_retuned =
            before.is_some_and(|before| before.private.tunings != record.private.tunings);
        if !record.is_plain()
            && (is_retuned || before.map(broken).unwrap_or_default() != broken(record))
        {
            for other in others() {
                let call = Call::Notify(notification(Vec::from_iter(
                    record.report_of(&self.domain).cloned(),
                )));
                self.spawn(async move |core| {
                    // A report that a crash took back here could never be withdrawn.
                    core.io.synced().await;
                    core.call(&other, call, core.io.after(CALL_TIMEOUT)).await.ok();
                });
            }
        }
    }

    /// Takes a domain's own report, or the coordinator's word for any domain's.
    pub fn hear_reports(
        &self,
        caller: &DomainName,
        id: &ReservationId,
        attempt: u64,
        reports: Vec<Report>,
    ) -> Result<(), Error> {
        let Some(record) = self.reservations.standing(id, attempt) else { return Ok(()) };
        if !record.is_coordinated_by(caller)
            && reports.iter().any(|report| report.domain != *caller)
        {
            return Err(Error::new(
                Code::PermissionDenied,
                format!("{caller} does not coordinate {id}"),
            ));
        }
        self.take_reports(id, attempt, reports);
        Ok(())
    }

    /// Takes in those of the reports that are news.
    pub fn take_reports(&self, id: &ReservationId, attempt: u64, mut reports: Vec<Report>) {
        let Some(record) = self.reservations.standing(id, attempt) else { return };
        let is_new = |report: &Report| {
            record.report_of(&report.domain).is_none_or(|known| known.serial < report.serial)
        };
        reports.retain(|report| record.crosses(&report.domain) && is_new(report));
        if !reports.is_empty() {
            self.update_health(id, |record| record.merge_reports(reports));
        }
    }
}
