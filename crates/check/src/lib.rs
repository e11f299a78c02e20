//! Holds the simulated controllers of `idc-sim` to the invariants.
//!
//! [`simulate`] runs one seed of random operations and faults. The [`Oracle`] and the checks share
//! no code with the searches and the ledger that they judge.

mod booked;
mod durable;
mod inspect;
mod oracle;
mod paths;
mod quiet;
mod seeded;
mod truthful;

pub use booked::Sharing;
pub use durable::judge_copies;
pub use inspect::Inspect;
pub use oracle::Oracle;
pub use quiet::check;
pub use seeded::{Case, Report, Secrets, Tally, simulate, simulate_with};
pub use truthful::{judge_active, judge_protection, judge_told};
