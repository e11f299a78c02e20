//! The real `idc` binary sends templates to a real sshd and a real netconfd. `tests/run` installs
//! them and runs these.

// The whole crate is tests, helpers included.
#![allow(clippy::unwrap_used)]

mod dialogue;
mod linux;
mod mpls;
mod netconf;
mod netconfd;
mod ssh;
