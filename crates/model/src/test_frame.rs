//! What a diagnosis asks of a switch: to read a cross-connect back, and to send and catch test frames.

use crate::{Counters, CrossConnect, Seconds};

/// A cross-connect as its switch has it now.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ReadBack {
    /// Whether the inward and the outward port are up, if the switch says.
    pub ports: [Option<bool>; 2],
    /// How it differs from what was made.
    pub defect: Option<String>,
    /// How long ago the switch was last found to have lost some of it.
    pub since_loss: Option<Seconds>,
    /// What has passed, if the switch counts.
    pub counters: Option<Counters>,
}

/// What tells one test frame from all others.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TestFrame {
    /// The random number of the test.
    pub test: u32,
    /// The place on the path of the domain that sends it.
    pub domain: u8,
    /// That domain's number for the switch and the direction.
    pub sender: u16,
}

/// Test frames that a switch is to catch, and not pass on.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Trap {
    /// Their [`TestFrame::domain`].
    pub domain: u8,
    /// Their [`TestFrame::sender`], unless it catches all of that domain's.
    pub sender: Option<u16>,
    /// The port on which they pass, since the switch itself sends them as if they came in there.
    pub except_port: Option<String>,
}

/// One step of a test, for one switch.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum TestOrder {
    /// Set these traps for that test. They go by themselves after a while.
    Arm(u32, Vec<Trap>),
    /// Pass the frame through the cross-connect, from its inward side (0) or its outward one (1).
    Send(TestFrame, Box<CrossConnect>, usize),
    /// Tell what the traps of that test have caught, and with `true` remove them.
    Collect(u32, bool),
}

/// A test frame that a trap has caught.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CaughtFrame {
    /// The frame.
    pub frame: TestFrame,
    /// The name of the port that it came in by.
    pub port: String,
    /// Its VLAN, if it had a tag.
    pub vlan: Option<u16>,
}
