//! Tells the core of each change that OSPF makes to the domain's network.

use std::sync::Arc;

use idc_core::Event;
use idc_model::Topology;
use tokio::task::JoinHandle;

use crate::reports::Reports;

/// Follows the `ospfd` that a topology file names, if it names one, until this is dropped.
pub(crate) struct Routers(Option<JoinHandle<()>>);

impl Routers {
    pub(crate) fn follow(file: Arc<Topology>, reports: Reports) -> Self {
        let report = async move |topology| {
            reports.send(Ok(Event::Topology(topology))).ok();
        };
        Self(file.ospf.is_some().then(|| tokio::spawn(idc_devices::ospf::follow(file, report))))
    }

    pub(crate) fn are_followed(&self) -> bool {
        self.0.is_some()
    }
}

impl Drop for Routers {
    fn drop(&mut self) {
        if let Some(task) = &self.0 {
            task.abort();
        }
    }
}
