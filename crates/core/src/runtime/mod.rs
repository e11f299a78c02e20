//! What tasks run on: the executor, the clock, effects, and ways to wait for each other.

pub mod background;
pub mod backoff;
pub mod executor;
pub mod hook;
pub mod io;
pub mod sync;
pub mod tasks;
