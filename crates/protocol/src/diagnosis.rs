//! What domains ask each other in a diagnosis.

use idc_model::{Constraints, Finding, Traffic};

use crate::StatusQuery;

/// What one domain finds when it looks at its part of a circuit.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Examination {
    /// What it has found of its record, its devices and their ports.
    pub findings: Vec<Finding>,
    /// Its switches' counters.
    pub traffic: Vec<Traffic>,
    /// From the coordinator, the constraints of the booking.
    pub constraints: Option<Constraints>,
}

/// Asks a domain for one step of a test with frames.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FrameTest {
    /// The circuit and its path.
    pub circuit: StatusQuery,
    /// The random number of the test.
    pub number: u32,
    /// What to do.
    pub step: TestStep,
}

/// A step of a test. Every domain has done one before any is asked for the next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TestStep {
    /// Set traps on all of your OpenFlow switches.
    Arm,
    /// Have each of them on the path send a frame to the next, in both directions.
    Send {
        /// Whether a later domain has a trap on the path, and whether an earlier one has.
        is_caught_beyond: [bool; 2],
    },
    /// Tell what has arrived.
    Collect {
        /// Whether all frames are known to have been sent, so that the traps can go.
        is_over: bool,
    },
}

/// A domain's answer to a step. Its arrays have the direction from the source first.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct TestResult {
    /// Whether it has an OpenFlow switch on the path.
    pub has_switch: bool,
    /// What became of the frames between its own switches, and any frame that came by a wrong port.
    pub findings: Vec<Finding>,
    /// The place on the path of the domain whose frame came in as booked.
    pub received_from: [Option<u8>; 2],
    /// The ports, as `node:port`, by which its frames leave for other domains, if it reveals them.
    pub exits: [Option<String>; 2],
}
