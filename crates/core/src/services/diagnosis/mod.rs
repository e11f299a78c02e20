//! Asks every domain of a circuit whether it works, and puts their findings together.

pub mod examine;
pub mod frames;
pub mod tester;

use std::{rc::Rc, sync::Arc, time::Duration};

use futures_util::future::{join, join_all};
use idc_model::{
    Code, Details, Diagnosis, DomainName, Error, Finding, Identity, ReservationId, State,
};
use idc_protocol::{
    Examination, HistoryEntry, Record, StatusQuery,
    rpc::{Examine, Recall, Recalled},
};

use crate::{
    context::Context,
    mesh::{Mesh, calls::Failure},
    reservation::{history::History, table::Table},
    runtime::io::Io,
    services::{
        diagnosis::{examine::Examiner, frames::FrameTests},
        repair::actions::lacks_protection,
        visibility::Visibility,
    },
};

/// How long a domain may take over one question. Test frames take three more.
const TIMEOUT: Duration = Duration::from_secs(5);
/// How long the details wait for the coordinator.
const DETAILS_TIMEOUT: Duration = Duration::from_secs(3);
const RECENT_EVENTS: usize = 10;

/// Diagnoses circuits for this domain's users.
pub struct Diagnoses {
    domain: DomainName,
    io: Rc<Io>,
    mesh: Rc<Mesh>,
    table: Rc<Table>,
    history: Rc<History>,
    visibility: Rc<Visibility>,
    examiner: Rc<Examiner>,
    tests: FrameTests,
}

impl Diagnoses {
    pub fn new(
        context: &Context,
        visibility: &Rc<Visibility>,
        examiner: &Rc<Examiner>,
        tests: FrameTests,
    ) -> Rc<Self> {
        Rc::new(Self {
            domain: context.domain.clone(),
            io: context.io.clone(),
            mesh: context.mesh.clone(),
            table: context.table.clone(),
            history: context.history.clone(),
            visibility: visibility.clone(),
            examiner: examiner.clone(),
            tests,
        })
    }

    pub async fn details(&self, caller: &Identity, id: &ReservationId) -> Result<Details, Error> {
        let record = self.visibility.look_up(caller, id).await?;
        let coordinator = record.contract.from.domain();
        let ask_coordinator = async {
            let call = Examine(StatusQuery::of(&record));
            if coordinator == self.domain {
                return None;
            }
            self.mesh
                .call(&coordinator, call, self.mesh.deadline_for(&coordinator, DETAILS_TIMEOUT))
                .await
                .ok()
        };
        let (own, theirs) = join(self.examiner.examine(&record, true), ask_coordinator).await;
        let theirs = theirs.unwrap_or_default();
        let history = self.history.latest_of(&record, RECENT_EVENTS).await;
        Ok(Details {
            constraints: own.constraints.or(theirs.constraints),
            traffic: if own.traffic.is_empty() { theirs.traffic } else { own.traffic },
            history: history.into_iter().map(HistoryEntry::into_event).collect(),
        })
    }

    pub async fn diagnose(
        &self,
        caller: &Identity,
        id: &ReservationId,
        probe: bool,
    ) -> Result<Diagnosis, Error> {
        let record = self.visibility.look_up(caller, id).await?;
        let mut findings = Vec::new();
        if record.stands() {
            let domains = record.serving_domains();
            findings = join_all(domains.iter().map(|each| self.ask(each, &record))).await.concat();
            if probe {
                findings.extend(self.tests.run(&record).await);
            }
        }
        let record = self.table.find(id).await.unwrap_or(record);
        findings.splice(..0, reported(&record));
        findings.extend(self.judge(&record, &findings));
        let domains = record.serving_domains();
        findings.sort_by_key(|finding| domains.iter().position(|each| *each == finding.domain));
        Ok(Diagnosis { reservation: record.shown_to(None), findings })
    }

    async fn ask(&self, domain: &DomainName, record: &Arc<Record>) -> Vec<Finding> {
        if *domain == self.domain {
            return self.examiner.examine(record, true).await.findings;
        }
        let asked = self.mesh.call(
            domain,
            Examine(StatusQuery::of(record)),
            self.mesh.deadline_for(domain, TIMEOUT),
        );
        match asked.await.map(|examination| *examination) {
            Ok(Examination { findings, .. }) => findings
                .into_iter()
                .map(|each| Finding { domain: domain.clone(), ..each })
                .collect(),
            Err(Failure::Refused(error)) if error.code == Code::InvalidArgument => {
                vec![self.ask_earlier_release(domain, record).await]
            }
            Err(failure) => vec![self.unanswered(domain, failure)],
        }
    }

    async fn ask_earlier_release(&self, domain: &DomainName, record: &Record) -> Finding {
        let asked = self.mesh.call(
            domain,
            Recall(record.contract.id.clone()),
            self.mesh.deadline_for(domain, TIMEOUT),
        );
        let theirs = match asked.await {
            Ok(Recalled::Record(theirs)) => theirs,
            Ok(Recalled::MovedOn(_)) => return examine::no_record(domain),
            Err(failure) => return self.unanswered(domain, failure),
        };
        let state = theirs.state();
        let problem = theirs.circuit.problem.iter().map(|problem| format!(" ({problem})"));
        let message = format!(
            "it is {state} there{}; that domain's release tells nothing of its switches",
            String::from_iter(problem)
        );
        let wanted =
            if record.is_wanted_up(self.io.second()) { State::Active } else { State::Reserved };
        // A path that is broken elsewhere makes it down everywhere.
        if state == wanted || state == State::Down {
            good(domain, "record", message)
        } else {
            bad(
                domain,
                "record",
                message,
                format!("ask the operators of {domain} to run `idc device show`"),
            )
        }
    }

    fn unanswered(&self, domain: &DomainName, failure: Failure) -> Finding {
        match self.mesh.explain(failure.into_error(domain)) {
            Error { code: Code::NotFound, .. } => examine::no_record(domain),
            Error { message, .. } => {
                let relays = self.mesh.lost_relays_of(domain);
                let advice = if self.mesh.distrust().iter().any(|(member, _)| member == domain) {
                    format!("exchange trust files with {domain} again")
                } else if relays.is_empty() {
                    format!(
                        "ask the operators of {domain} to check their controller; what is set up there stays up without it"
                    )
                } else {
                    format!(
                        "{domain} may be well: look again once {} can be reached",
                        relays.join(" or ")
                    )
                };
                bad(domain, "controller", message, advice)
            }
        }
    }

    /// What is wrong with the reservation as a whole, beyond the `findings` in its domains.
    fn judge(&self, record: &Record, findings: &[Finding]) -> Vec<Finding> {
        let id = &record.contract.id;
        let now = self.io.second();
        let coordinator = &record.contract.from.domain();
        let state = record.state();
        let problem = record.problem().map(|problem| format!(": {problem}")).unwrap_or_default();
        let whole =
            |message: String, advice: String| bad(coordinator, "reservation", message, advice);
        let mut all = Vec::new();
        if state.is_finished() {
            all.push(whole(format!("it is {state}{problem}"), "book it again".into()));
        } else if state == State::Frozen {
            all.push(whole(
                "it is frozen, and not booked".into(),
                format!("run `idc commit {id}`"),
            ));
        } else if !record.is_signalled() && record.contract.window.contains(now) {
            all.push(whole(
                "it is not signalled up".into(),
                format!("run `idc signal setup {id}`"),
            ));
        } else if record.is_wanted_up(now)
            && state != State::Active
            && findings.iter().all(|each| each.is_ok)
        {
            all.push(whole(format!("it is not active{problem}"), "look again in a moment".into()));
        }
        let remark = record.report_of(coordinator).and_then(|report| report.remark.clone());
        let is_short = lacks_protection(record, now);
        if record.stands() && record.outage().is_none() && (is_short || remark.is_some()) {
            let message = remark.unwrap_or_else(|| "it is short of a backup".into());
            let advice =
                "free or repair another way between its ends; the controller keeps looking for one";
            all.push(bad(
                coordinator,
                if is_short { "protection" } else { "outage" },
                message,
                advice,
            ));
        }
        all
    }
}

/// What the domains have reported of a reservation's paths.
fn reported(record: &Record) -> Vec<Finding> {
    let mut findings = Vec::new();
    for report in record.health.reports.iter().filter(|_| record.stands()) {
        let domain = &report.domain;
        for path in record.in_force().filter(|path| path.crosses(domain)) {
            let breaks = report
                .faults
                .iter()
                .filter(|each| each.path == path.role.key && each.window.is_none());
            findings.extend(breaks.map(|fault| match record.outage() {
                Some(_) => {
                    let advice = format!(
                        "have {domain} repair it: `idc outage list` there shows the failure. \
                         The circuit then comes up by itself"
                    );
                    bad(domain, "path", fault.reason.clone(), advice)
                }
                None => good(
                    domain,
                    "other path",
                    format!("{}, which the circuit goes round", fault.reason),
                ),
            }));
        }
        let advice = format!("change the topology of {domain} back, or book the circuit again");
        findings.extend(report.misfit.clone().map(|misfit| bad(domain, "terms", misfit, advice)));
    }
    findings.dedup();
    findings
}

fn good(domain: &DomainName, subject: &str, message: impl Into<String>) -> Finding {
    Finding {
        domain: domain.clone(),
        subject: subject.to_owned(),
        is_ok: true,
        message: message.into(),
        advice: None,
    }
}

fn bad(domain: &DomainName, subject: &str, message: String, advice: impl Into<String>) -> Finding {
    Finding { is_ok: false, advice: Some(advice.into()), ..good(domain, subject, message) }
}

/// A hidden domain's findings as outsiders may have them: only whether all are well.
fn concealed(findings: &[Finding], subject: &str, id: &ReservationId) -> Option<Finding> {
    let domain = &findings.first()?.domain;
    Some(if findings.iter().all(|each| each.is_ok) {
        good(domain, subject, "all is well there; the domain does not reveal its inside")
    } else {
        let message = "something is wrong there; the domain does not reveal its inside".to_owned();
        bad(
            domain,
            subject,
            message,
            format!("ask the operators of {domain} to run `idc diagnose {id} --probe`"),
        )
    })
}
