//! The JSON of a time.

use idc_model::Timestamp;
use serde::{Serialize, Serializer};

/// RFC 3339, or null for never.
#[derive(Clone, Copy)]
pub struct Time(Timestamp);

pub fn time(time: Timestamp) -> Time {
    Time(time)
}

impl Serialize for Time {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.0.finite().map(|time| time.to_string()).serialize(serializer)
    }
}
