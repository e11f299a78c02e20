//! The controller as the console sees it: the same way in to the core that gRPC has.

use std::sync::Arc;

use futures_util::future::BoxFuture;
use idc_console::{Controller, Record};
use idc_core::{Answer, Command};
use idc_model::{AdminRequest, DomainName, Error, Identity, Status};
use tokio::{
    runtime,
    sync::{Mutex, watch},
};

use crate::{
    clock::wall_clock, devices, handle::stopping, monitor::Inspector, session::denied, tls::Tls,
};

#[derive(Clone)]
pub(crate) struct ConsoleBackend {
    inspector: Inspector,
    tls: watch::Receiver<Arc<Tls>>,
    /// The controller's own, where the switches' tasks belong.
    runtime: runtime::Handle,
    /// Hashing is slow, and any user may ask for it. So a revocation waits for one hash at most.
    password_lock: Arc<Mutex<()>>,
}

impl ConsoleBackend {
    pub(crate) fn new(inspector: Inspector, tls: watch::Receiver<Arc<Tls>>) -> Self {
        Self { inspector, tls, runtime: runtime::Handle::current(), password_lock: Arc::default() }
    }
}

impl Controller for ConsoleBackend {
    fn domain(&self) -> &DomainName {
        &self.inspector.domain
    }

    fn record(&self, name: &str) -> Option<Record> {
        let authenticator = self.tls.borrow().authenticator.clone();
        authenticator.users.get(name)?.for_console(&authenticator.authority, wall_clock().second())
    }

    fn ask(&self, caller: Identity, command: Command) -> BoxFuture<'_, Result<Answer, Error>> {
        Box::pin(async move {
            let guard = match command {
                Command::Administer(AdminRequest::SetPassword { .. }) => {
                    let before = self.record(caller.user.name()).map(|record| record.enrolment);
                    let guard = self.password_lock.clone().lock_owned().await;
                    // Someone who was replaced while they waited must not set the new user's.
                    if before != self.record(caller.user.name()).map(|record| record.enrolment) {
                        return Err(denied(format!("the record of {} has changed", caller.user)));
                    }
                    Some(guard)
                }
                _ => None,
            };
            let Inspector { handle, switches, .. } = self.inspector.clone();
            let asked = self.runtime.spawn(async move {
                let _held_until_it_is_done = guard;
                devices::check_drivers(&switches, &caller, &command).await?;
                devices::fill_in(&switches, handle.ask(caller, command).await).await
            });
            asked.await.unwrap_or_else(|_| Err(stopping()))
        })
    }

    fn status(&self, caller: Identity) -> BoxFuture<'_, Result<Status, Error>> {
        Box::pin(self.inspector.status(caller))
    }
}
