//! The wall clock.

use std::time::SystemTime;

pub(crate) fn wall_clock() -> idc_core::Instant {
    idc_core::Instant(0) + SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()
}
