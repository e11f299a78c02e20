//! Administrative calls on the files of a controller that is not running.

use std::path::Path;

use anyhow::{Result, bail};
use idc_model::{AdminAnswer, AdminRequest, Code, Enrolment, Error};
use idc_server::{AdminError, SetupError};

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
