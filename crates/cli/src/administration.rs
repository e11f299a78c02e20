//! Where an administrative call goes: to the controller, or to the files of one that is stopped.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use idc_model::{AdminAnswer, AdminRequest, Error};

use crate::{context::Context, offline::on_files, view};

#[derive(Args)]
pub struct Target {
    /// Work on the files of this controller, with no profile. To change them, it must be stopped
    #[arg(long, global = true, value_name = "FILE")]
    config: Option<PathBuf>,
}

impl Target {
    pub async fn ask(&self, context: &Context, request: AdminRequest) -> Result<AdminAnswer> {
        match &self.config {
            Some(_) if context.profile.is_some() || context.at.is_some() => {
                Err(Error::invalid("--config goes with neither --profile nor --at"))?
            }
            Some(config) => on_files(config, request),
            None => Ok(context.client()?.administer(request).await?),
        }
    }

    /// Whether the call goes to files, and not to a controller.
    pub fn is_stopped(&self) -> bool {
        self.config.is_some()
    }

    /// Makes the call, and prints its answer.
    pub async fn show(&self, context: &Context, request: AdminRequest) -> Result<()> {
        let answer = self.ask(context, request).await?;
        view::administration::print(context.output, &answer)
    }

    /// Where the one who is asking reaches the controller.
    pub fn addresses(&self, context: &Context) -> Result<Vec<String>> {
        Ok(match &self.config {
            Some(config) => vec![idc_server::Config::load(config)?.listen.as_local().to_string()],
            None => context.profile_near(|_| false)?.1.addresses,
        })
    }
}
