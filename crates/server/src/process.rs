//! What lasts as long as the process, whether or not its controller is leading.

use std::{path::Path, thread};

use tokio::{
    runtime::{self, Runtime},
    signal::unix::{SignalKind, signal},
    sync::watch,
};

use crate::{Config, ServeError, Server, standby};

/// More than there are cores, so that a short search does not queue behind long ones.
const SEARCH_THREADS: usize = 32;

/// Runs the controller of that config on this thread, until SIGTERM or SIGINT.
///
/// It makes its own runtime, so it must not be called inside one.
pub fn serve(config_file: &Path) -> Result<(), ServeError> {
    let config = Config::load(config_file)?;
    let process = Process::start().map_err(ServeError::System)?;
    match &config.postgres {
        Some(postgres) => standby::serve(config_file, postgres, &process),
        None => process.run(Server::open(config_file)?),
    }
}

/// It has a thread of its own beside the controller's, which ends when this is dropped.
pub(crate) struct Process {
    stopping: watch::Receiver<bool>,
}

impl Process {
    fn start() -> std::io::Result<Self> {
        let runtime = runtime::Builder::new_current_thread().enable_all().build()?;
        let entered = runtime.enter();
        let mut terminate = signal(SignalKind::terminate())?;
        let mut interrupt = signal(SignalKind::interrupt())?;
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
            .spawn(move || runtime.block_on(attend))?;
        Ok(Self { stopping })
    }

    pub(crate) fn is_stopping(&self) -> bool {
        *self.stopping.borrow()
    }

    /// Runs a controller in a runtime of its own, so that none of its tasks outlives it.
    pub(crate) fn run(&self, server: Server) -> Result<(), ServeError> {
        let (runtime, mut stopping) = (controller_runtime()?, self.stopping.clone());
        let stop = async { drop(stopping.wait_for(|stopping| *stopping).await) };
        let outcome = runtime.block_on(server.run(stop));
        // A search that is still running has nobody left to answer.
        runtime.shutdown_background();
        outcome
    }
}

fn controller_runtime() -> Result<Runtime, ServeError> {
    runtime::Builder::new_current_thread()
        .enable_all()
        .max_blocking_threads(SEARCH_THREADS)
        .thread_name("search")
        .build()
        .map_err(ServeError::System)
}
