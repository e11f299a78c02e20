//! `idc serve`.

use std::{
    env,
    io::{self, IsTerminal},
    path::PathBuf,
};

use anyhow::Result;
use clap::{Args, ValueEnum};
use tracing_subscriber::{EnvFilter, filter::LevelFilter};

use crate::{escape::EscapedLog, failure::exit_status, reported::Reported};

/// The store's engine reports each of its steps at `info`.
const LOG_LEVELS: &str = "info,fjall=warn,lsm_tree=warn";

#[derive(Args)]
pub struct Serve {
    /// The controller's config, which names its topology, keys and peers
    #[arg(long, value_name = "FILE")]
    config: PathBuf,

    /// How to write the log, which goes to standard error
    #[arg(
        long,
        value_name = "FORMAT",
        env = "IDC_LOG_FORMAT",
        default_value = "plain",
        ignore_case = true
    )]
    log_format: LogFormat,
}

#[derive(Clone, Copy, ValueEnum)]
enum LogFormat {
    /// Lines for people
    Plain,
    /// An object on each line
    Json,
}

impl Serve {
    pub fn run(self) -> Result<()> {
        let filter = EnvFilter::builder().with_default_directive(LevelFilter::INFO.into());
        let levels = env::var(EnvFilter::DEFAULT_ENV).ok().filter(|levels| !levels.is_empty());
        let has_colours = io::stderr().is_terminal() && matches!(self.log_format, LogFormat::Plain);
        let log = tracing_subscriber::fmt()
            .with_env_filter(filter.parse_lossy(levels.as_deref().unwrap_or(LOG_LEVELS)))
            .with_ansi(has_colours)
            .with_target(false)
            .with_writer(move || EscapedLog { has_colours })
            // Its report of a failed write would panic on the same closed pipe.
            .log_internal_errors(false);
        let serve = || idc_server::serve(&self.config).map_err(classify);
        match self.log_format {
            LogFormat::Plain => {
                log.init();
                serve()
            }
            LogFormat::Json => {
                log.json().flatten_event(true).with_span_list(false).init();
                serve().map_err(|error| {
                    tracing::error!("{error:#}");
                    Reported(exit_status(&error)).into()
                })
            }
        }
    }
}

/// Makes a fault in a file count as bad input.
pub fn classify(error: idc_server::ServeError) -> anyhow::Error {
    if error.is_bad_input() {
        idc_model::Error::invalid(error.to_string()).into()
    } else {
        error.into()
    }
}
