//! Gathers how a running controller is doing, from the core, the switches and the certificates.

use std::sync::Arc;

use idc_core::{Answer, Command, Vitals};
use idc_devices::Switches;
use idc_model::{DomainName, Error, Identity, Role, Status, Timestamp, Trouble, User};
use tokio::sync::watch;

use crate::{
    clock::wall_clock,
    delivery,
    handle::{Handle, stopping},
    registry::Ending,
};

#[derive(Clone)]
pub(crate) struct Inspector {
    pub domain: DomainName,
    pub handle: Handle,
    pub switches: Switches,
    pub endings: watch::Receiver<Arc<[Ending]>>,
    pub export_failure: watch::Receiver<Option<Trouble>>,
    pub delivery_troubles: watch::Receiver<delivery::Troubles>,
    /// What messages call the store.
    pub store: String,
    /// The holder of the lease and its epoch, on PostgreSQL.
    pub lease: Option<(String, u64)>,
}

pub(super) struct Report {
    pub vitals: Vitals,
    pub endings: Arc<[Ending]>,
    /// Those of the exports, the webhooks and the mail.
    pub other_troubles: Vec<Trouble>,
    pub now: Timestamp,
}

impl Inspector {
    /// The answer to `idc status`, if the caller may have it.
    pub(crate) async fn status(&self, caller: Identity) -> Result<Status, Error> {
        let report = self.report(caller).await?;
        let Vitals { peers, devices, reserved, active, down, .. } = &report.vitals;
        Ok(Status {
            domain: self.domain.clone(),
            version: env!("CARGO_PKG_VERSION").to_owned(),
            store: self.store.clone(),
            leader: self.lease.as_ref().map(|(holder, _)| holder.clone()),
            epoch: self.lease.as_ref().map(|(_, epoch)| *epoch),
            peers: peers.len() as u32,
            devices: devices.len() as u32,
            reservations: reserved + active + down.count,
            active: *active,
            troubles: report.troubles(),
        })
    }

    pub(super) async fn report_for_metrics(&self) -> Result<Report, Error> {
        let user = User::new("metrics", self.domain.clone())?;
        self.report(Identity { user, role: Role::Operator, groups: Vec::new(), site: None }).await
    }

    async fn report(&self, caller: Identity) -> Result<Report, Error> {
        let Answer::Vitals(mut vitals) = self.handle.ask(caller, Command::Vitals).await? else {
            return Err(stopping());
        };
        vitals.devices.iter_mut().for_each(|device| *device = self.switches.device(&device.node));
        let endings = self.endings.borrow().clone();
        let mut other_troubles: Vec<_> =
            self.delivery_troubles.borrow().values().cloned().collect();
        other_troubles.sort_by_key(|trouble| trouble.kind.as_str());
        other_troubles.extend(self.export_failure.borrow().clone());
        Ok(Report { vitals: *vitals, endings, other_troubles, now: wall_clock().second() })
    }
}
