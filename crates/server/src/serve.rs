//! Runs a controller as a process, on either kind of store.

use std::path::Path;

use crate::{Config, ServeError, Server, process::Process, standby};

/// Runs the controller of that config on this thread, until SIGTERM or SIGINT.
///
/// It makes its own runtime, so it must not be called inside one.
pub fn serve(config_file: &Path) -> Result<(), ServeError> {
    let config = Config::load(config_file)?;
    let process = Process::start(&config)?;
    match &config.postgres {
        Some(postgres) => standby::serve(config_file, postgres, &process),
        None => process.run(Server::open(config_file)?),
    }
}
