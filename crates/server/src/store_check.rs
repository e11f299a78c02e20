//! Verifies the embedded store of a controller that is not running.

use std::path::Path;

use idc_model::{DomainName, Topology};
use idc_store::Checked;

use crate::{Config, ServeError, SetupError, files};

/// Checks the store that a config names, and gives its domain and what it holds.
pub fn check_store(config_file: &Path) -> Result<(DomainName, Checked), ServeError> {
    let config = Config::load(config_file)?;
    if config.postgres.is_some() {
        let message = "its store is on PostgreSQL, and only an embedded one can be checked. \
                       `idc export` reads every record of a running controller";
        return Err(SetupError::in_file(config_file, message).into());
    }
    let domain = files::parse(&config.topology, Topology::parse)?.domain;
    let checked = idc_store::check(&config.store, &domain, config.engine);
    Ok((domain, checked.map_err(|cause| config.unusable(cause))?))
}
