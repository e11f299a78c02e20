//! The reports that domains make on a reservation's paths.

use std::rc::Rc;

use idc_model::{Code, DomainName, Error, ReservationId};
use idc_protocol::{Record, Report, Tuning};

use crate::{
    context::Context, reservation::table::Table, runtime::io::Io, segment::local::ledger::Ledger,
};

/// Edits this domain's report on a reservation's paths, and takes in those of others.
pub struct Reports {
    domain: DomainName,
    io: Rc<Io>,
    table: Rc<Table>,
    ledger: Rc<Ledger>,
}

impl Reports {
    pub fn new(context: &Context, ledger: &Rc<Ledger>) -> Rc<Self> {
        Rc::new(Self {
            domain: context.domain.clone(),
            io: context.io.clone(),
            table: context.table.clone(),
            ledger: ledger.clone(),
        })
    }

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

    /// Accepts a domain's own report, or any domain's from the coordinator.
    pub fn hear_reports(
        &self,
        caller: &DomainName,
        id: &ReservationId,
        attempt: u64,
        reports: Vec<Report>,
    ) -> Result<(), Error> {
        let Some(record) = self.table.standing(id, attempt) else { return Ok(()) };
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

    /// Takes in those of the reports that are newer than those on record.
    pub fn take_reports(&self, id: &ReservationId, attempt: u64, mut reports: Vec<Report>) {
        let Some(record) = self.table.standing(id, attempt) else { return };
        let is_new = |report: &Report| {
            record.report_of(&report.domain).is_none_or(|known| known.serial < report.serial)
        };
        reports.retain(|report| record.crosses(&report.domain) && is_new(report));
        if !reports.is_empty() {
            self.table.update_health(id, |record| record.merge_reports(reports));
        }
    }

    /// A record's tunings as other domains may hear of them.
    pub fn told_tunings(&self, record: &Record) -> Vec<Tuning> {
        let network = self.ledger.network();
        let is_public =
            |tuning: &&Tuning| self.ledger.reveals() || network.outer_port(&tuning.port).is_some();
        record.private.tunings.iter().filter(is_public).cloned().collect()
    }
}
