//! Measures real controllers in simulated time, for `idc study` and `idc bench`.

pub mod speed;
pub mod study;
