//! Reads, checks and writes `topology.toml`.

mod custom;
mod names;
mod optical;
mod promises;
mod read;
mod routers;
mod write;

pub use promises::BrokenPromise;
pub use write::Remarks;

use crate::{Delay, Topology};

impl Topology {
    /// The most nodes in a domain.
    pub const MAX_NODES: usize = 200_000;
    /// The most links in a domain.
    pub const MAX_LINKS: usize = 300_000;
    /// The most edge and border ports in a domain.
    pub const MAX_PORTS: usize = 300_000;
    /// The longest delay of a link: an hour.
    pub const MAX_DELAY: Delay = Delay(3_600_000_000);
}

#[cfg(test)]
mod tests;
