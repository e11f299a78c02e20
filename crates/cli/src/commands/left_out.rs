//! `idc bench` and `idc study` in a build without the feature `simulator`.

use std::ffi::OsString;

use clap::Args;
use idc_model::Error;

// Accepts any arguments, so that the user is told about the build and not about an unknown option.
#[derive(Args)]
#[command(disable_help_flag = true)]
pub struct LeftOut {
    #[arg(hide = true, trailing_var_arg = true, allow_hyphen_values = true)]
    arguments: Vec<OsString>,
}

pub fn error(command: &str) -> Error {
    Error::invalid(format!(
        "this idc was built without the cargo feature `simulator`, which `idc {command}` needs: \
         use a build with the default features"
    ))
}
