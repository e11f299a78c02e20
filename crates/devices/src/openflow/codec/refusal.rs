//! A switch's error messages (7.4.4), in words.

use std::fmt;

/// An error's type and code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Refusal(pub u16, pub u16);

impl Refusal {
    pub const IS_SLAVE: Self = Self(1, 10);
    pub const STALE_GENERATION: Self = Self(11, 0);
    pub const METER_EXISTS: Self = Self(12, 1);
    pub const INVALID_METER: Self = Self(12, 2);
    pub const UNKNOWN_METER: Self = Self(12, 3);

    fn words(self) -> &'static str {
        match (self.0, self.1) {
            (0 | 1, 0) => "it does not speak OpenFlow 1.3",
            (0, 1) | (1, 5) | (2, 6) | (3, 8) | (4, 11) | (5, 4) => "permission is denied",
            (1, 1 | 2) => "it does not support that kind of message",
            (1, 9) | (3, 2) | (5, 2) => "it has no such table",
            (1, 10) => "another controller is its master",
            (1, 11) | (2, 4) => "the port is not valid",
            (1, _) => "the request is not valid",
            (2, 0) => "it does not support one of the actions",
            (2, 7) => "there are too many actions",
            (2, 8) => "it has no such queue",
            (2, 11) => "it cannot take the actions in that order",
            (2, 12) => "it does not support that VLAN tag",
            (2, 13) => "it cannot set one of the fields",
            (2, _) => "an action is not valid",
            (3, 3 | 4) => "the table cannot write metadata",
            (3, _) => "the table does not support one of the instructions",
            (4, 3..=5 | 8) => "it does not support a mask, as on a range of ports",
            (4, 6) => "the table cannot match one of the fields",
            (4, _) => "the match is not valid",
            (5, 1) => "the flow table is full",
            (5, _) => "the flow table cannot be changed",
            (11, 0) => "a later leader is its master",
            (11, _) => "it does not support roles",
            (12, 1) => "a meter with that id exists",
            (12, 2) => "the meter's id is not valid",
            (12, 3) => "it has no such meter",
            (12, 6) => "it does not support that rate",
            (12, 7) => "it does not support that burst",
            (12, 8 | 9) => "it does not support that kind of meter",
            (12, 10 | 11) => "it has no meters left",
            (12, _) => "the meter cannot be changed",
            _ => "it gave an error",
        }
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{} (OpenFlow error type {}, code {})", self.words(), self.0, self.1)
    }
}
