//! The driver, against a mock switch. The `packets` tests of the binary have a real one.

mod changes;
mod mock;
mod notifications;
mod scripts;

use std::path::Path;

use idc_model::{CrossConnect, Node, Signal, Topology, switch::OpenFlowSwitch};
use mock::MockSwitch;
use tempfile::TempDir;

use super::OpenFlowDriver;
use crate::{DeviceError, Driver, Site, simulated};

fn settings() -> OpenFlowSwitch {
    OpenFlowSwitch::at("unix:a1.mgmt".parse().unwrap())
}

fn open(
    domain: &str,
    settings: &OpenFlowSwitch,
    folder: &Path,
) -> Result<OpenFlowDriver, DeviceError> {
    let topology = &Topology::new(domain.parse().unwrap());
    let node = &Node::new("a1");
    OpenFlowDriver::open(settings, Site { topology, node, folder, epoch: None })
}

/// From a VLAN on the edge port `in` to the next higher one on `out`, at 1Gbps.
fn circuit(vlan: u16) -> CrossConnect {
    simulated::tests::circuit(&format!("circuit-{vlan}"), "a1", [Some(vlan), Some(vlan + 1)])
}

/// A switch, and alpha's driver for it, which has not yet connected.
struct Bench {
    switch: MockSwitch,
    driver: OpenFlowDriver,
    folder: TempDir,
}

impl Bench {
    fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let switch = MockSwitch::listen(&folder.path().join("a1.mgmt"));
        Self { switch, driver: open("alpha", &settings(), folder.path()).unwrap(), folder }
    }

    /// Puts a new controller in the place of the old one.
    fn start_controller(&mut self, domain: &str) {
        self.driver = open(domain, &settings(), self.folder.path()).unwrap();
    }

    async fn set_up(&mut self, circuit: &CrossConnect) -> Result<(), String> {
        self.driver.configure(Signal::Setup, circuit).await.map_err(|cause| cause.to_string())
    }

    async fn tear_down(&mut self, circuit: &CrossConnect) {
        self.driver.configure(Signal::Teardown, circuit).await.unwrap();
    }

    /// All that is on the switch.
    fn contents(&self) -> (Vec<mock::Flow>, Vec<(u32, mock::Meter)>) {
        let state = self.switch.state();
        (state.flows.clone(), state.meters.clone().into_iter().collect())
    }

    /// How many flows and meters the switch has.
    fn counts(&self) -> (usize, usize) {
        let (flows, meters) = self.contents();
        (flows.len(), meters.len())
    }
}
