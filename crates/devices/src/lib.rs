//! The drivers through which a controller configures its switches, and its OSPF-TE listener.

mod driver;
mod open;
mod openflow;
pub mod ospf;
mod queue;
mod simulated;
mod strays;
mod switches;
mod template;

pub use driver::{DeviceError, Driver, Notification, Outcome};
pub use open::{Site, open};
pub use queue::Change;
pub use simulated::{CrossConnectTable, SimulatedSwitch};
pub use strays::Strays;
pub use switches::{Drivers, Switches};
pub use template::{shipped_template, shipped_template_names};
