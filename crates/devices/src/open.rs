//! Gives each node the driver that the topology names.

use std::path::Path;

use idc_model::{Node, Switch, Topology};

use crate::{DeviceError, Driver, SimulatedSwitch};

/// A node, and what its driver may need to know of its surroundings.
#[derive(Clone, Copy, Debug)]
pub struct Site<'a> {
    /// The domain's network.
    pub topology: &'a Topology,
    /// The node.
    pub node: &'a Node,
    /// The folder that relative paths start from.
    pub folder: &'a Path,
    /// Where a standby can take over, the leader's epoch, which is higher than every earlier leader's.
    pub epoch: Option<u64>,
}

/// The node's driver, with the files that its settings name read and checked.
///
/// It needs no runtime, and makes no connection until the driver is first called or awaited.
pub fn open(site: Site<'_>) -> Result<Box<dyn Driver>, DeviceError> {
    match &site.node.switch {
        Switch::Simulated => Ok(Box::new(SimulatedSwitch::default())),

        Switch::OpenFlow(settings) => {
            Ok(Box::new(crate::openflow::OpenFlowDriver::open(settings, site)?))
        }

        Switch::Ssh(settings) | Switch::Netconf(settings) => crate::template::open(site, settings),
    }
}
