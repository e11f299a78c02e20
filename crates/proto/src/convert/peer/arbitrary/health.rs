//! Makes what domains ask and tell of their parts of a circuit.

use super::*;

impl Dice {
    pub(super) fn status_query(&mut self) -> StatusQuery {
        StatusQuery { id: self.name(), attempt: self.any(), path: self.any() }
    }

    pub(super) fn domain_status(&mut self) -> DomainStatus {
        DomainStatus {
            domain: self.name(),
            state: self.one_of(&DomainState::ALL),
            problem: self.maybe(Self::word),
        }
    }

    fn finding(&mut self) -> Finding {
        Finding {
            domain: self.name(),
            subject: self.word(),
            is_ok: self.flag(),
            message: self.word(),
            advice: self.maybe(Self::word),
        }
    }

    pub(super) fn examination(&mut self) -> Examination {
        let traffic = |dice: &mut Self| Traffic {
            place: dice.word(),
            counters: Counters {
                packets: [dice.any(), dice.any()],
                bytes: [dice.any(), dice.any()],
                excess_packets: [dice.any(), dice.any()],
            },
        };
        Examination {
            findings: self.some(Self::finding),
            traffic: self.some(traffic),
            constraints: self.maybe(Self::constraints),
        }
    }

    pub(super) fn frame_test(&mut self) -> FrameTest {
        let steps = [
            TestStep::Arm,
            TestStep::Send { is_caught_beyond: [self.flag(), self.flag()] },
            TestStep::Collect { is_over: self.flag() },
        ];
        FrameTest {
            circuit: self.status_query(),
            number: self.any() as u32,
            step: self.one_of(&steps),
        }
    }

    pub(super) fn test_result(&mut self) -> TestResult {
        TestResult {
            has_switch: self.flag(),
            findings: self.some(Self::finding),
            received_from: [(); 2].map(|()| self.maybe(|dice| dice.any() as u8)),
            exits: [(); 2].map(|()| self.maybe(Self::word)),
        }
    }
}
