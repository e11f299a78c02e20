//! The JSON of a diagnosis.

use idc_model::{Diagnosis, Finding};
use serde::Serialize;

#[derive(Serialize)]
pub struct DiagnosisJson<'a> {
    ok: bool,
    id: &'a str,
    state: &'a str,
    problem: Option<&'a str>,
    findings: Vec<FindingJson<'a>>,
}

pub fn diagnosis(diagnosis: &Diagnosis) -> DiagnosisJson<'_> {
    let reservation = &diagnosis.reservation;
    DiagnosisJson {
        ok: diagnosis.is_ok(),
        id: reservation.id.as_str(),
        state: reservation.state.as_str(),
        problem: reservation.problem.as_deref(),
        findings: diagnosis.findings.iter().map(finding).collect(),
    }
}

#[derive(Serialize)]
struct FindingJson<'a> {
    domain: &'a str,
    subject: &'a str,
    ok: bool,
    message: &'a str,
    advice: Option<&'a str>,
}

fn finding(Finding { domain, subject, is_ok, message, advice }: &Finding) -> FindingJson<'_> {
    FindingJson { domain: domain.as_str(), subject, ok: *is_ok, message, advice: advice.as_deref() }
}
