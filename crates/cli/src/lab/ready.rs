//! Controllers that this command started: waits until they are ready, and stops them on failure.

use std::{process::Child, time::Duration};

use anyhow::{Result, anyhow};
use idc_client::Client;
use idc_model::{Code, Error, KnownDomain};
use tokio::time::{Instant, sleep};

use super::{Controller, controller::stop_all};

/// How long one controller may take to become ready, once the one before it is.
const TIME_TO_START: Duration = Duration::from_secs(30);
/// How long a restarted controller's neighbours are given to find it again.
const TIME_TO_MEET: Duration = Duration::from_secs(3);
const TIME_TO_ANSWER: Duration = Duration::from_secs(5);
const POLL: Duration = Duration::from_millis(10);

/// Running controllers. Dropping this stops them, unless they were detached.
pub struct Started {
    controllers: Vec<Controller>,
    /// Each one's process, and how long its log was before.
    processes: Vec<(Child, u64)>,
    spawned: Instant,
    /// From the first one's start until they knew each other.
    pub time_to_ready: Duration,
}

impl Started {
    pub(super) fn spawn(controllers: Vec<Controller>) -> Result<Self> {
        let mut started = Self {
            controllers: Vec::new(),
            processes: Vec::new(),
            spawned: Instant::now(),
            time_to_ready: Duration::ZERO,
        };
        for controller in controllers {
            started.processes.push(controller.spawn()?);
            started.controllers.push(controller);
        }
        Ok(started)
    }

    /// Leaves the controllers running.
    pub fn detach(mut self) {
        self.controllers.clear();
        self.processes.clear();
    }

    /// Ends one of them as a crash would, and starts it again without waiting for it.
    #[cfg(feature = "simulator")]
    pub fn kill_and_spawn(&mut self, controller: &Controller) -> Result<()> {
        let pid = controller.pid();
        for process in self
            .processes
            .iter_mut()
            .filter(|(child, _)| Some(rustix::process::Pid::from_child(child)) == pid)
        {
            process.0.kill().and_then(|()| process.0.wait())?;
            *process = controller.spawn()?;
        }
        Ok(())
    }

    /// Collects the processes that have ended, which would otherwise linger as zombies.
    pub fn reap(&mut self) {
        self.processes.retain_mut(|(child, _)| matches!(child.try_wait(), Ok(None)));
    }

    /// Waits until each controller has every domain's topology, and can reach it.
    pub(super) async fn know_each_other(&mut self) -> Result<()> {
        for controller in self.controllers.clone() {
            let client = admin(&controller)?;
            self.wait_for(&controller, TIME_TO_START, async || knows(&client, |_| true).await)
                .await?;
        }
        self.time_to_ready = self.spawned.elapsed();
        Ok(())
    }

    /// Waits until each controller serves, and briefly until it has met its running neighbours.
    pub(super) async fn serve_beside(&mut self, running: &[Controller]) -> Result<()> {
        for controller in self.controllers.clone() {
            let client = admin(&controller)?;
            let peers =
                self.wait_for(&controller, TIME_TO_START, async || client.peers().await).await?;
            let is_near = |known: &KnownDomain| {
                peers.iter().any(|peer| peer.domain == known.name)
                    && running.iter().any(|other| other.domain == known.name)
            };
            // It serves whether or not they answer.
            self.wait_for(&controller, TIME_TO_MEET, async || knows(&client, is_near).await)
                .await
                .ok();
        }
        Ok(())
    }

    async fn wait_for<T>(
        &mut self,
        controller: &Controller,
        timeout: Duration,
        attempt: impl AsyncFn() -> Result<T, Error>,
    ) -> Result<T> {
        let deadline = Instant::now() + timeout;
        loop {
            let outcome = attempt().await;
            self.all_alive()?;
            match outcome {
                Ok(value) => return Ok(value),
                Err(_) if Instant::now() < deadline => sleep(POLL).await,
                Err(cause) => {
                    let domain = &controller.domain;
                    let log = controller.log();
                    let message = format!(
                        "{domain} was not ready in {timeout:?}: {cause}. Its log is {}",
                        log.display()
                    );
                    Err(Error::new(Code::Unavailable, message))?;
                }
            }
        }
    }

    fn all_alive(&mut self) -> Result<()> {
        for (controller, (child, logged)) in self.controllers.iter().zip(&mut self.processes) {
            if let Some(status) = child.try_wait()? {
                let domain = &controller.domain;
                let said = controller.log_since(*logged);
                let message = format!("the controller of {domain} stopped ({status}):\n{said}");
                let bad_input = status.code() == Some(Code::InvalidArgument.exit_status().into());
                return Err(if bad_input {
                    Error::invalid(message).into()
                } else {
                    anyhow!(message)
                });
            }
        }
        Ok(())
    }
}

impl Drop for Started {
    fn drop(&mut self) {
        stop_all(&self.controllers).ok();
        for (child, _) in &mut self.processes {
            child.kill().and_then(|()| child.wait()).ok();
        }
    }
}

fn admin(controller: &Controller) -> Result<Client> {
    Ok(controller.admin()?.with_deadline(TIME_TO_ANSWER))
}

/// Succeeds if the controller has heard from, and can reach, each domain that `matters`.
async fn knows(client: &Client, matters: impl Fn(&KnownDomain) -> bool) -> Result<(), Error> {
    let is_strange = |known: &KnownDomain| !known.reachable || known.topology.is_none();
    match client.mesh().await?.domains.iter().find(|known| matters(known) && is_strange(known)) {
        Some(KnownDomain { name, .. }) => {
            Err(Error::new(Code::PeerUnavailable, format!("it has not heard from {name}")))
        }
        None => Ok(()),
    }
}
