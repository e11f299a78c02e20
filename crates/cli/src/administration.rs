//! Where an administrative call goes: to the controller, or to the files of one that is stopped.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use clap::Args;
use idc_model::{AdminAnswer, AdminRequest, Code, Enrolment, Error};
use idc_server::{AdminError, SetupError};

use crate::{context::Context, view};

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

/// Makes the call on a controller's files.
pub fn on_files(config: &Path, request: AdminRequest) -> Result<AdminAnswer> {
    idc_server::administer(config, request).map_err(|error| match error {
        AdminError::Refused(error) => error.into(),
        AdminError::Files(SetupError::InUse(_)) => {
            let message = format!(
                "the controller of {} is running: ask it with --profile, or stop it first",
                config.display()
            );
            Error::new(Code::Conflict, message).into()
        }
        AdminError::Files(error) => error.into(),
    })
}

/// The answer to a call that admits or renews a user.
pub fn enrolment(answer: AdminAnswer) -> Result<Enrolment> {
    let AdminAnswer::Enrolment(enrolment) = answer else { bail!("the answer has no certificate") };
    Ok(enrolment)
}
