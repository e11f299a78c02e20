//! What lasts as long as the process, whether or not its controller is leading.

use std::{net::TcpListener, sync::Arc, thread};

use idc_model::Topology;
use tokio::{
    runtime::{self, Runtime},
    signal::unix::{SignalKind, signal},
    sync::watch,
};

use crate::{
    Config, ServeError, Server, files,
    monitor::{Exporter, Monitor, ServerRole, serve_metrics},
};

/// More than there are cores, so that a short search does not queue behind long ones.
const SEARCH_THREADS: usize = 32;

/// It has a thread of its own beside the controller's, for signals, metrics and traces.
pub(crate) struct Process {
    pub monitor: Arc<Monitor>,
    /// It comes first, so that the thread is still there to send its last spans.
    _exporter: Option<Exporter>,
    stopping: watch::Receiver<bool>,
}

impl Process {
    pub(crate) fn start(config: &Config) -> Result<Self, ServeError> {
        let runtime = new_runtime("telemetry")?;
        let entered = runtime.enter();
        let mut terminate = signal(SignalKind::terminate()).map_err(ServeError::System)?;
        let mut interrupt = signal(SignalKind::interrupt()).map_err(ServeError::System)?;
        let exporter = exporter(config)?;
        let monitor = Arc::new(Monitor::new(exporter.as_ref()));
        if let Some(address) = &config.metrics {
            let socket = TcpListener::bind(address.as_str())
                .and_then(|socket| socket.set_nonblocking(true).and_then(|()| socket.try_into()))
                .map_err(|cause| ServeError::Listen { address: address.clone(), cause })?;
            tokio::spawn(serve_metrics(socket, monitor.clone()));
        }
        drop(entered);
        let (stop, stopping) = watch::channel(false);
        let attend = async move {
            tokio::select! {
                _ = terminate.recv() => {}
                _ = interrupt.recv() => {}
                () = stop.closed() => {}
            }
            stop.send_replace(true);
            stop.closed().await;
        };
        thread::Builder::new()
            .name("process".to_owned())
            .spawn(move || {
                runtime.block_on(attend);
                runtime.shutdown_background();
            })
            .map_err(ServeError::System)?;
        Ok(Self { monitor, _exporter: exporter, stopping })
    }

    pub(crate) fn is_stopping(&self) -> bool {
        *self.stopping.borrow()
    }

    /// Runs a controller in a runtime of its own, so that none of its tasks outlives it.
    pub(crate) fn run(&self, server: Server) -> Result<(), ServeError> {
        let runtime = new_runtime("search")?;
        let mut stopping = self.stopping.clone();
        let stop = async {
            stopping.wait_for(|stopping| *stopping).await.ok();
        };
        let outcome = runtime.block_on(server.run_under(&self.monitor, stop));
        self.monitor.set_role(ServerRole::Unready);
        // A search that is still running has nobody left to answer.
        runtime.shutdown_background();
        outcome
    }
}

fn exporter(config: &Config) -> Result<Option<Exporter>, ServeError> {
    if !Exporter::is_wanted().map_err(ServeError::Traces)? {
        return Ok(None);
    }
    let domain = files::parse(&config.topology, Topology::parse)?.domain;
    Exporter::start(&domain).map(Some).map_err(ServeError::Traces)
}

/// `name` is that of the threads for its blocking work.
fn new_runtime(name: &str) -> Result<Runtime, ServeError> {
    runtime::Builder::new_current_thread()
        .enable_all()
        .max_blocking_threads(SEARCH_THREADS)
        .thread_name(name)
        .on_thread_start(idc_store::give_way)
        .build()
        .map_err(ServeError::System)
}
