//! Leads a test with frames through all domains of a circuit.
//!
//! The frame goes from end to end in relays: each OpenFlow switch passes one through the circuit's own flows, and
//! the next one catches it. The last switch sends none, and traps are set everywhere before any is sent,
//! so that not even a wrong cable leads one to a customer.

use std::{rc::Rc, time::Duration};

use futures_util::future::join_all;
use idc_model::{DomainName, Error, Finding};
use idc_protocol::{Capability, FrameTest, Record, StatusQuery, TestResult, TestStep};

use super::{TIMEOUT, bad, good, tester::Tester};
use crate::{context::Context, mesh::Mesh, runtime::io::Io};

const SUBJECT: &str = "test frame";
/// How long frames get to cross a link, beyond the delay of the whole path.
const FLIGHT: Duration = Duration::from_millis(300);
const MAX_FLIGHT: Duration = Duration::from_secs(3);

/// Runs tests for this domain's users.
pub struct FrameTests {
    domain: DomainName,
    io: Rc<Io>,
    mesh: Rc<Mesh>,
    tester: Rc<Tester>,
}

/// A domain that takes part, and its place on the path.
#[derive(Clone)]
struct Member {
    place: u8,
    domain: DomainName,
}

impl FrameTests {
    pub fn new(context: &Context, tester: &Rc<Tester>) -> Self {
        Self {
            domain: context.domain.clone(),
            io: context.io.clone(),
            mesh: context.mesh.clone(),
            tester: tester.clone(),
        }
    }

    pub async fn run(&self, record: &Record) -> Vec<Finding> {
        let unsent = |why: &str| format!("none was sent, since {why}");
        if !record.is_wanted_up(self.io.second()) {
            return vec![good(&self.domain, SUBJECT, unsent("the circuit is not due to be up"))];
        }
        let mut members: Vec<_> = (0..=u8::MAX)
            .zip(record.serving_domains())
            .map(|(place, domain)| Member { place, domain })
            .collect();
        members.retain(|each| !self.mesh.lacks(&each.domain, Capability::Health));
        let number = u32::from_le_bytes(self.io.random());
        let test = |step| FrameTest { circuit: StatusQuery::of(record), number, step };

        let armed = self.step(&members, |_| test(TestStep::Arm)).await;
        let mut findings = failures(&members, &armed, &unsent("it could not set its traps"));
        let has_switch =
            |result: &Result<TestResult, _>| result.as_ref().is_ok_and(|result| result.has_switch);
        let senders: Vec<_> = members
            .iter()
            .zip(&armed)
            .filter(|(_, result)| has_switch(result))
            .map(|(member, _)| member.clone())
            .collect();
        let is_sent = findings.is_empty();
        if is_sent {
            let send = |index: usize| {
                test(TestStep::Send { is_caught_beyond: [index + 1 < senders.len(), index > 0] })
            };
            findings = failures(
                &senders,
                &self.step(&senders, send).await,
                "it could not send its frames",
            );
            self.io
                .sleep((FLIGHT + Duration::from_micros(record.path().delay.0)).min(MAX_FLIGHT))
                .await;
        }
        let is_over = !is_sent || findings.is_empty();
        let collected = self.step(&members, |_| test(TestStep::Collect { is_over })).await;
        if findings.is_empty() {
            findings = failures(&members, &collected, "it could not say what it caught");
        }
        if findings.is_empty() {
            findings = judge(members.iter().zip(collected.into_iter().flatten()).collect());
        }
        if findings.is_empty() {
            findings.push(good(
                &self.domain,
                SUBJECT,
                unsent("the path has fewer than two OpenFlow switches"),
            ));
        } else if findings.iter().all(|each| each.is_ok) {
            let advice = "if the hosts still lose traffic, compare the counters, and look for other flows on the switches at both ends";
            let message = "not tested: each end's way out to its customer, and flows that take only some traffic, such as IP";
            findings.push(Finding {
                advice: Some(advice.into()),
                ..good(&record.contract.to.domain(), "limits", message)
            });
        }
        findings
    }

    async fn step(
        &self,
        members: &[Member],
        test: impl Fn(usize) -> FrameTest,
    ) -> Vec<Result<TestResult, Error>> {
        let ask = async |(index, Member { domain, .. }): (usize, &Member)| {
            if *domain == self.domain {
                return self
                    .tester
                    .serve_frame_test(domain, test(index))
                    .await
                    .map(|result| *result);
            }
            let answer =
                self.mesh.call(domain, test(index), self.mesh.deadline_for(domain, TIMEOUT)).await;
            answer.map(|result| *result).map_err(|failure| failure.into_error(domain))
        };
        join_all(members.iter().enumerate().map(ask)).await
    }
}

fn failures(members: &[Member], results: &[Result<TestResult, Error>], what: &str) -> Vec<Finding> {
    let failure = |(member, result): (&Member, &Result<_, Error>)| {
        let message = format!("{what}: {}", result.as_ref().err()?);
        Some(bad(
            &member.domain,
            SUBJECT,
            message,
            "put right what else is found there, and probe again",
        ))
    };
    members.iter().zip(results).filter_map(failure).collect()
}

/// Each domain's own findings, and what became of the frames between domains.
fn judge(results: Vec<(&Member, TestResult)>) -> Vec<Finding> {
    let mut findings = Vec::new();
    let senders: Vec<_> = results.iter().filter(|(_, result)| result.has_switch).collect();
    for [(near, near_result), (far, far_result)] in senders.array_windows() {
        let has_passed = [
            far_result.received_from[0] == Some(near.place),
            near_result.received_from[1] == Some(far.place),
        ];
        let name = |member: &Member, exit: &Option<String>| match exit {
            Some(port) => format!("{}:{port}", member.domain),
            None => member.domain.to_string(),
        };
        let ends = [name(near, &near_result.exits[0]), name(far, &far_result.exits[1])];
        findings.push(crossing(&near.domain, &ends, has_passed));
    }
    for (member, result) in results {
        findings.extend(
            result
                .findings
                .into_iter()
                .map(|each| Finding { domain: member.domain.clone(), ..each }),
        );
    }
    findings
}

/// Whether frames have passed from the one end to the other, and back.
pub fn crossing(domain: &DomainName, [near, far]: &[String; 2], has_passed: [bool; 2]) -> Finding {
    let message = match has_passed {
        [true, true] => {
            return good(domain, SUBJECT, format!("passes between {near} and {far}, both ways"));
        }
        [false, false] => format!("does not pass between {near} and {far}, either way"),
        [false, true] => format!("does not pass from {near} to {far}"),
        [true, false] => format!("does not pass from {far} to {near}"),
    };
    let advice = format!(
        "check that {near} is cabled to {far}, and that no other flow on their switches takes the circuit's frames"
    );
    bad(domain, SUBJECT, message, advice)
}
