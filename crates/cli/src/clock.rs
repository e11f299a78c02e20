//! The wall clock.

use std::time::SystemTime;

use idc_model::{Seconds, Timestamp};

pub fn now() -> Timestamp {
    Timestamp::EPOCH + Seconds(SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs())
}
