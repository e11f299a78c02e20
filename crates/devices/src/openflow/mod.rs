//! The OpenFlow 1.3 driver. Section numbers are those of the OpenFlow Switch Specification 1.3.
//!
//! [`layout`] says which flows a cross-connect is, and [`ownership`] how they and their meters are
//! told from everyone else's. [`driver`] brings the switch to that, by way of an [`inventory`] of
//! what it has, over a [`connection`] that a task of its own keeps up.

mod codec;
mod connection;
mod defects;
mod driver;
mod inventory;
mod layout;
mod ownership;
mod render;
mod session;
mod strays;
mod test_frames;
#[cfg(test)]
mod tests;
mod transport;
mod watcher;

pub(crate) use driver::OpenFlowDriver;
