//! Real controllers under a fake clock, network, disk and switches. A seed decides a whole run.
//!
//! Every frame passes through the real wire format. The [`Oracle`] and [`World::check`] share no
//! code with the searches and the ledger that they judge.

mod backup;
mod booked;
mod check;
mod client;
mod disk;
mod durable;
mod faults;
mod generate;
mod host;
pub mod meshes;
mod oracle;
mod paths;
mod seeded;
pub mod speed;
pub mod study;
mod truthful;
mod world;

pub use backup::Backup;
pub use booked::Sharing;
pub use client::{admin, user};
pub use generate::{Shape, add_risks_and_labels, in_fibre, lit};
pub use host::signing_key;
pub use oracle::Oracle;
pub use seeded::{Case, Report, Secrets, Tally, simulate, simulate_with};
pub use world::{Fate, Sent, World};
