//! Parses the command line, and turns its mistakes into errors like any other.

use std::{ffi::OsString, path::PathBuf};

use anyhow::Result;
use clap::{Parser, error::ErrorKind};
use idc_model::{DomainName, Error};

use crate::{commands::Command, output::Output, reported::Reported};

const AFTER_HELP: &str = "\
Start with `idc demo`, or `idc lab up examples/mesh --detach` for a mesh to try commands on.

Exit status: 0 done; 1 refused, and nothing stays booked; 2 bad input; 3 outcome unknown.";

/// Reserves bandwidth across networks that each run their own controller.
#[derive(Parser)]
#[command(name = "idc", version, after_help = AFTER_HELP, max_term_width = 100)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,

    /// Print JSON for programs, errors included
    #[arg(long, global = true, overrides_with = "json", help_heading = "General options")]
    json: bool,

    /// The file that names your controller and holds your key [default: $IDC_PROFILE, or else the
    /// lab in the default state folder]
    #[arg(long, global = true, value_name = "FILE", help_heading = "General options")]
    pub profile: Option<PathBuf>,

    /// Ask this domain of the lab in the default state folder, as its admin
    #[arg(long, global = true, value_name = "DOMAIN", help_heading = "General options")]
    pub at: Option<DomainName>,
}

impl Arguments {
    /// Parses the command line. Help that was asked for is printed, and ends the command.
    pub fn read(words: Vec<OsString>, output: Output) -> Result<Self> {
        let mistake = match Self::try_parse_from(words) {
            Ok(arguments) => return Ok(arguments),
            Err(mistake) => mistake,
        };
        if output.is_json() && mistake.use_stderr() {
            return Err(Error::invalid(cause(&mistake)).into());
        }
        mistake.print().ok();
        Err(Reported(if mistake.use_stderr() { 2 } else { 0 }).into())
    }
}

/// What clap would print, on one line and without the usage.
fn cause(mistake: &clap::Error) -> String {
    if mistake.kind() == ErrorKind::DisplayHelpOnMissingArgumentOrSubcommand {
        return "name a command; --help lists them".to_owned();
    }
    let text = mistake.render().to_string();
    let is_cause = |part: &&str| !part.starts_with("Usage:") && !part.starts_with("For more");
    let parts = text.trim_start_matches("error: ").split("\n\n").take_while(is_cause);
    let one_line = |part: &str| part.lines().map(str::trim).collect::<Vec<_>>().join(" ");
    parts.map(one_line).collect::<Vec<_>>().join("; ")
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    use super::*;

    #[test]
    fn the_commands_are_well_formed() {
        Arguments::command().debug_assert();
    }
}
