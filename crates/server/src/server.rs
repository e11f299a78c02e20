//! Starts a controller, and stops it.

use std::{
    future::poll_fn,
    net::{SocketAddr, TcpListener},
    path::Path,
    pin::pin,
    sync::Arc,
    task::Poll,
    time::Duration,
};

use idc_core::{Document, Saved};
use idc_devices::Drivers;
use idc_model::DomainName;
use idc_store::{Lease, PostgresStore, Store, StoreError};
use tokio::{sync::watch, time::timeout};

use crate::{
    Config, ServeError, SetupError, api,
    console::{ConsoleBackend, Port},
    delivery::Receivers,
    documents,
    engine::{Engine, OpenStore, OpenSwitches},
    exports::Exports,
    handle::Handle,
    listener,
    monitor::{Inspector, Monitor, ServerRole},
    peers::Links,
    registry::{Registry, Worker, replica::Replica},
    setup::Setup,
};

/// How long the last answers get to leave.
const FAREWELL: Duration = Duration::from_millis(500);

/// A controller that has its files, its store and its port, and is yet to run.
pub struct Server {
    setup: Setup,
    store: Box<dyn Store>,
    saved: Saved,
    drivers: Drivers,
    receivers: Receivers,
    socket: TcpListener,
    address: SocketAddr,
    console: Option<Port>,
    /// What a controller on PostgreSQL has beside its store.
    shared: Option<(Lease, Replica)>,
}

impl Server {
    /// Reads the config and all that it names, takes the embedded store, and starts to listen.
    pub fn open(config_file: &Path) -> Result<Self, ServeError> {
        let setup = Setup::load(config_file)?;
        if setup.config.postgres.is_some() {
            Err(SetupError::in_file(config_file, "a controller on PostgreSQL must take turns"))?;
        }
        let store = setup.config.open_embedded_store(&setup.settings.topology.domain)?;
        Self::on(setup, Box::new(store), None)
    }

    /// Opens a controller on PostgreSQL, from the files that the last leader had.
    pub(crate) fn take_over(
        config_file: &Path,
        domain: &DomainName,
        lease: &Lease,
    ) -> Result<Self, ServeError> {
        let lock = Registry::lock(config_file)?;
        let config = Config::load(config_file)?;
        let connect = || PostgresStore::open(lease).map_err(|cause| config.unusable(cause));
        let mut replica = Replica::catch_up(connect()?, config_file, domain)?;
        let setup = Setup::load_with(config_file, lock)?;
        if setup.settings.topology.domain != *domain || setup.config.postgres.is_none() {
            Err(SetupError::in_file(config_file, "its domain or store has changed: start again"))?;
        }
        let server = Self::on(setup, Box::new(connect()?), Some(lease.epoch()))?;
        replica.share_all(&server.setup.registry)?;
        Ok(Self { shared: Some((lease.clone(), replica)), ..server })
    }

    fn on(
        mut setup: Setup,
        mut store: Box<dyn Store>,
        epoch: Option<u64>,
    ) -> Result<Self, ServeError> {
        let saved = store.load().map_err(|cause| setup.config.unusable(cause))?;
        if saved.documents.contains_key(&Document::Restoring) {
            return Err(setup.config.unusable(StoreError::restore_cut_short()));
        }
        let mut changes =
            documents::choose(&setup.config, &setup.topology_hash, &mut setup.settings, &saved)?;
        let drivers = setup.drivers(epoch)?;
        setup.settings.abilities = drivers.abilities();
        let mut receivers = Receivers::load(&setup.config, &setup.settings.topology.domain)?;
        changes.extend(receivers.resume(&saved));
        if !changes.is_empty() {
            store.write(&changes).map_err(|cause| setup.config.unusable(cause))?;
        }
        let listen = &setup.config.listen;
        let (address, socket) = TcpListener::bind(listen.as_str())
            .and_then(|socket| Ok((socket.local_addr()?, socket)))
            .map_err(|cause| ServeError::Listen { address: listen.clone(), cause })?;
        let console = Port::open(&setup.config.console)?;
        Ok(Self { setup, store, saved, drivers, receivers, socket, address, console, shared: None })
    }

    /// Where it listens, with the port that the system chose if the config gave 0.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Serves until `stop`, or until the store fails. It is made for a current-thread runtime.
    pub async fn run(self, stop: impl Future<Output = ()>) -> Result<(), ServeError> {
        self.run_under(&Arc::default(), stop).await
    }

    pub(crate) async fn run_under(
        self,
        monitor: &Arc<Monitor>,
        stop: impl Future<Output = ()>,
    ) -> Result<(), ServeError> {
        let Self { setup, store, saved, drivers, receivers, socket, address, console, shared } =
            self;
        let (lease, replica) = shared.unzip();
        let Setup { config, settings, registry, lock, .. } = setup;
        let socket = (socket.set_nonblocking(true).and_then(|()| socket.try_into()))
            .map_err(ServeError::System)?;
        let domain = settings.topology.domain.clone();
        tracing::info!(%domain, %address, reservations = saved.live.len(), "serving");

        let (handle, orders) = Handle::new();
        let (links, peering) = Links::start(
            &domain,
            registry.tls(),
            monitor,
            Duration::from_micros(config.peer_delay.0),
        );
        let tls = links.tls();
        let registry = Worker::start(registry, replica, lock).map_err(ServeError::System)?;
        let endings = registry.endings.clone();
        let epoch = lease.as_ref().map(Lease::epoch);
        let store = OpenStore { store, saved, name: config.store_name() };
        let switches = OpenSwitches { drivers, folder: config.devices.clone(), epoch };
        let engine = Engine::new(settings, store, switches, links, registry)?;
        let exports = Exports::start(config.exports.as_ref(), &domain, &handle)?;
        let deliveries = receivers.start(&domain, &handle)?;
        let inspector = Inspector {
            domain: domain.clone(),
            handle,
            switches: engine.switches(),
            endings,
            export_failure: exports.failure(),
            delivery_troubles: deliveries.troubles.clone(),
            store: config.store_name(),
            lease: epoch.map(|epoch| (lease_holder(&config), epoch)),
        };
        monitor.set_role(ServerRole::Leading(inspector.clone()));
        let backend = ConsoleBackend::new(inspector.clone(), tls.clone());
        let served = console.map(|port| port.serve(backend.clone())).transpose()?;
        let console = served.as_ref().map(|served| served.console.clone());
        let (routes, health) = api::routes(inspector, backend, console, peering).await;
        let (stopping, stopped) = watch::channel(false);
        let mut listener =
            tokio::spawn(listener::listen(socket, tls, routes, monitor.clone(), stopped));

        let stop = async {
            stop.await;
            tracing::info!(%domain, "stopping");
            api::set_health(&health, false).await;
            stopping.send_replace(true);
        };
        let outcome = match &lease {
            // With no farewell, in which the switches would go on with what they have queued.
            Some(lease) => while_leading(lease, engine.run(orders, stop))
                .await
                .map_err(|cause| config.unusable(cause))
                .flatten()
                .map(Ok)?,
            None => engine.run(orders, stop).await,
        };
        stopping.send_replace(true);
        if timeout(FAREWELL, &mut listener).await.is_err() {
            listener.abort();
        }
        outcome
    }
}

/// Drives `work`, but never once the lease has run out, as it has after a long pause.
async fn while_leading<T>(lease: &Lease, work: impl Future<Output = T>) -> Result<T, StoreError> {
    let mut work = pin!(work);
    let mut lost = pin!(lease.lost());
    poll_fn(|context| {
        lease.check()?;
        match work.as_mut().poll(context) {
            Poll::Ready(outcome) => Poll::Ready(Ok(outcome)),
            Poll::Pending => lost.as_mut().poll(context).map(Err),
        }
    })
    .await
}

/// The name by which the other controllers of the domain know this one.
pub(crate) fn lease_holder(config: &Config) -> String {
    let host = rustix::system::uname().nodename().to_string_lossy().into_owned();
    format!("{host}:{} (process {})", config.listen.port(), std::process::id())
}
