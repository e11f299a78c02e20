//! Converts what domains ask and tell of their parts of a circuit.

use idc_model::{DomainStatus, Error, Finding, Traffic};
use idc_protocol::{Examination, FrameTest, StatusQuery, TestResult, TestStep};

use super::bounds::{at_most, case, list, printable};
use crate::{
    convert::value::{optional, parse, repeated, required},
    v1::{
        self,
        peer::{self, frame_test},
    },
};

const MAX_FINDINGS: usize = 1000;

impl From<StatusQuery> for peer::StatusQuery {
    fn from(StatusQuery { id, attempt, path }: StatusQuery) -> Self {
        Self { id: id.to_string(), attempt, path }
    }
}

impl TryFrom<peer::StatusQuery> for StatusQuery {
    type Error = Error;

    fn try_from(peer::StatusQuery { id, attempt, path }: peer::StatusQuery) -> Result<Self, Error> {
        Ok(Self { id: parse(&id, "id")?, attempt, path })
    }
}

pub fn statuses(wire: peer::Statuses) -> Result<Vec<DomainStatus>, Error> {
    let mut statuses: Vec<DomainStatus> =
        list(wire.statuses, StatusQuery::MAX_IN_A_CALL, "statuses")?;
    for status in &mut statuses {
        status.problem = status.problem.as_deref().map(printable);
    }
    Ok(statuses)
}

fn findings(mut wire: Vec<v1::Finding>) -> Result<Vec<Finding>, Error> {
    for v1::Finding { subject, message, advice, .. } in &mut wire {
        for text in [subject, message, advice] {
            *text = printable(text);
        }
    }
    list(wire, MAX_FINDINGS, "findings")
}

impl From<Examination> for peer::Examination {
    fn from(Examination { findings, traffic, constraints }: Examination) -> Self {
        Self {
            findings: repeated(findings),
            traffic: repeated(traffic),
            constraints: constraints.map(Into::into),
        }
    }
}

impl TryFrom<peer::Examination> for Examination {
    type Error = Error;

    fn try_from(wire: peer::Examination) -> Result<Self, Error> {
        at_most(wire.traffic.len(), MAX_FINDINGS, "traffic")?;
        let traffic = |wire: v1::Traffic| Traffic { place: printable(&wire.place), ..wire.into() };
        Ok(Self {
            findings: findings(wire.findings)?,
            traffic: wire.traffic.into_iter().map(traffic).collect(),
            constraints: optional(wire.constraints)?,
        })
    }
}

impl From<FrameTest> for peer::FrameTest {
    fn from(FrameTest { circuit, number, step }: FrameTest) -> Self {
        let step = match step {
            TestStep::Arm => frame_test::Step::Arm(true),
            TestStep::Send { is_caught_beyond: [caught_later, caught_earlier] } => {
                frame_test::Step::Send(frame_test::Send { caught_later, caught_earlier })
            }
            TestStep::Collect { is_over } => frame_test::Step::Collect(is_over),
        };
        Self { circuit: Some(circuit.into()), number, step: Some(step) }
    }
}

impl TryFrom<peer::FrameTest> for FrameTest {
    type Error = Error;

    fn try_from(wire: peer::FrameTest) -> Result<Self, Error> {
        let step = match case(wire.step, "a known step")? {
            frame_test::Step::Arm(_) => TestStep::Arm,
            frame_test::Step::Send(send) => {
                TestStep::Send { is_caught_beyond: [send.caught_later, send.caught_earlier] }
            }
            frame_test::Step::Collect(is_over) => TestStep::Collect { is_over },
        };
        Ok(Self { circuit: required(wire.circuit, "circuit")?, number: wire.number, step })
    }
}

impl From<TestResult> for peer::TestResult {
    fn from(TestResult { has_switch, findings, received_from, exits }: TestResult) -> Self {
        let [received_from_earlier, received_from_later] =
            received_from.map(|place| place.map(Into::into));
        let [forward_exit, backward_exit] = exits;
        Self {
            has_switch,
            findings: repeated(findings),
            received_from_earlier,
            received_from_later,
            forward_exit,
            backward_exit,
        }
    }
}

impl TryFrom<peer::TestResult> for TestResult {
    type Error = Error;

    fn try_from(wire: peer::TestResult) -> Result<Self, Error> {
        Ok(Self {
            has_switch: wire.has_switch,
            findings: findings(wire.findings)?,
            received_from: [wire.received_from_earlier, wire.received_from_later]
                .map(|place| place?.try_into().ok()),
            exits: [wire.forward_exit, wire.backward_exit]
                .map(|port| port.as_deref().map(printable)),
        })
    }
}
