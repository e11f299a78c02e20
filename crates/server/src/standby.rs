//! A controller on PostgreSQL: it stands by until it gets the lease, serves for as long as it holds
//! it, and then stands by again.

use std::{
    net::TcpListener,
    path::Path,
    thread::sleep,
    time::{Duration, Instant},
};

use idc_model::DomainName;
use idc_store::{Database, Lease, StoreError};

use crate::{
    Config, PostgresConfig, ServeError, Server,
    console::Port,
    monitor::ServerRole,
    process::Process,
    registry::{Registry, replica},
    server::lease_holder,
    setup::Setup,
};

const POLL: Duration = Duration::from_millis(100);
/// How often a standby makes sure that its keys would let it lead.
const KEY_CHECK_INTERVAL: Duration = Duration::from_secs(2);
/// How long a controller that has lost its lease lets the others go first.
const HEAD_START: Duration = Duration::from_millis(300);

/// Competes for the lease with the domain's other controllers, until the process is told to stop.
pub(crate) fn serve(
    config_file: &Path,
    postgres: &PostgresConfig,
    process: &Process,
) -> Result<(), ServeError> {
    let mut standby = Standby::new(config_file, postgres)?;
    while let Some(lease) = standby.wait(process)? {
        tracing::info!(epoch = lease.epoch(), "leading");
        let outcome = Server::take_over(config_file, &standby.domain, &lease)
            .and_then(|server| process.run(server));
        lease.resign();
        match outcome {
            Err(ServeError::Store { cause, .. }) if cause.may_pass() => {
                tracing::warn!("no longer leading: {cause}");
                sleep(HEAD_START);
            }
            outcome => return outcome,
        }
    }
    Ok(())
}

struct Standby<'a> {
    config_file: &'a Path,
    config: Config,
    domain: DomainName,
    database: Database,
    lease: Duration,
    /// Until the database has answered once, its refusal is a mistake in the config.
    has_met: bool,
}

impl<'a> Standby<'a> {
    /// Finds now whatever would keep the controller from serving later.
    fn new(config_file: &'a Path, postgres: &PostgresConfig) -> Result<Self, ServeError> {
        let setup = Setup::load(config_file)?;
        setup.drivers(None)?;
        let config = setup.config;
        let domain = setup.settings.topology.domain.clone();
        TcpListener::bind(config.listen.as_str())
            .map_err(|cause| ServeError::Listen { address: config.listen.clone(), cause })?;
        Port::open(&config.console)?;
        let database = postgres.database(&domain)?;
        let lease = Duration::from_secs(postgres.lease.0);
        Ok(Self { config_file, config, domain, database, lease, has_met: false })
    }

    /// Waits for the lease, or for the process's end. The log says why whenever that changes.
    fn wait(&mut self, process: &Process) -> Result<Option<Lease>, ServeError> {
        let _lock = Registry::lock(self.config_file)?;
        let mut logged = String::new();
        let mut keys = None;
        while !process.is_stopping() {
            let status = match self.try_to_lead(&mut keys) {
                Ok(LeaseAttempt::Won(lease)) => return Ok(Some(lease)),
                Ok(LeaseAttempt::Led(leader)) => Ok(format!("standing by for {leader}")),
                Ok(LeaseAttempt::Lost) => Ok(logged.clone()),
                Ok(LeaseAttempt::Unfit(cause)) => Err(cause),
                Err(cause @ StoreError::Refused(_)) if !self.has_met => {
                    Err(self.config.unusable(cause))?
                }
                Err(cause) if cause.may_pass() => Err(self.config.unusable(cause).to_string()),
                Err(cause) => Err(self.config.unusable(cause))?,
            };
            process.monitor.set_role(if status.is_ok() {
                ServerRole::StandingBy
            } else {
                ServerRole::Unready
            });
            match status {
                Ok(status) | Err(status) if status == logged => {}
                Ok(status) => {
                    tracing::info!("{status}");
                    logged = status;
                }
                Err(cause) => {
                    tracing::warn!("cannot take over: {cause}");
                    logged = cause;
                }
            }
            sleep(POLL);
        }
        Ok(None)
    }

    fn try_to_lead(&mut self, keys: &mut Option<Instant>) -> Result<LeaseAttempt, StoreError> {
        let leader = self.database.leader()?;
        self.has_met = true;
        if leader.is_none() || keys.is_none_or(|fit| fit.elapsed() > KEY_CHECK_INTERVAL) {
            let shared = self.database.file(replica::KEYS)?;
            if let Err(cause) = replica::check_keys(&self.config, &self.domain, shared.as_deref()) {
                *keys = None;
                return Ok(LeaseAttempt::Unfit(cause.to_string()));
            }
            *keys = Some(Instant::now());
        }
        Ok(match leader {
            Some(leader) => LeaseAttempt::Led(leader),
            None => self
                .database
                .lead(&lease_holder(&self.config), self.lease)?
                .map_or(LeaseAttempt::Lost, LeaseAttempt::Won),
        })
    }
}

/// How one try for the lease went.
enum LeaseAttempt {
    Won(Lease),
    /// Another controller was quicker.
    Lost,
    /// This one holds it.
    Led(String),
    /// This controller must not lead, for that reason.
    Unfit(String),
}
