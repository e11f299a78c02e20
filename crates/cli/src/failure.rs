//! The one mapping from errors to what is printed and to the exit status.

use std::{fmt, process::ExitCode};

use idc_model::{Code, Error, file::Problems};
use idc_server::SetupError;
use serde_json::{Value, json};

use crate::{
    output::{Output, write_line},
    view,
};

/// The code of a failure of this machine, such as a full disk, rather than of the request.
const SYSTEM_ERROR: &str = "SYSTEM_ERROR";

/// Ends the command with this exit status. All that there was to say has been said.
#[derive(Debug, thiserror::Error)]
#[error("exit status {0}")]
pub struct Reported(pub u8);

/// A booking whose outcome is unknown, with the key that makes it safe to repeat.
#[derive(Debug)]
pub struct Repeatable {
    pub cause: Error,
    pub request_id: String,
}

impl fmt::Display for Repeatable {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { cause, request_id } = self;
        write!(formatter, "{cause}. The outcome is unknown: repeat with --request-id {request_id}")
    }
}

impl std::error::Error for Repeatable {}

/// Prints the error, and gives the exit status that it calls for.
pub fn report(error: &anyhow::Error, output: Output) -> ExitCode {
    if let Some(Reported(status)) = error.downcast_ref() {
        return ExitCode::from(*status);
    }
    let code = code(error);
    let name = code.map_or(SYSTEM_ERROR, Code::as_str);
    let message = format!("{error:#}");
    let refusal = error.downcast_ref::<Error>().and_then(|error| error.refusal.as_deref());
    if output.is_json() {
        let mut fields = json!({"code": name, "message": message});
        if let Some(refusal) = refusal {
            view::json::add_refusal(&mut fields, refusal);
        }
        if let Some(Repeatable { request_id, .. }) = error.downcast_ref() {
            fields["request_id"] = json!(request_id);
        }
        if let Some(problems) = problems(error) {
            let each = |problem| view::json::problem(problems.file.as_deref(), problem);
            fields["problems"] = problems.list.iter().map(each).collect::<Value>();
        }
        write_line(json!({"error": fields})).ok();
    } else if problems(error).is_some() {
        // Editors look for `file:line:` at the start of a line.
        output.remark(message);
    } else {
        output.remark(format_args!("{name}: {message}"));
        if let Some(trace) = refusal.and_then(|refusal| refusal.trace.as_ref()) {
            output.remark(format_args!("\n{}", view::text::trace(trace)));
        }
    }
    ExitCode::from(exit_status(error))
}

pub fn exit_status(error: &anyhow::Error) -> u8 {
    code(error).map_or(1, Code::exit_status)
}

fn code(error: &anyhow::Error) -> Option<Code> {
    if let Some(Error { code, .. }) = error.downcast_ref() {
        Some(*code)
    } else if error.is::<Repeatable>() {
        Some(Code::Unavailable)
    } else {
        let unreadable =
            matches!(error.downcast_ref(), Some(SetupError::Access { action: "read", .. }));
        (unreadable || problems(error).is_some()).then_some(Code::InvalidArgument)
    }
}

fn problems(error: &anyhow::Error) -> Option<&Problems> {
    match error.downcast_ref() {
        Some(SetupError::Content(problems)) => Some(problems),
        _ => error.downcast_ref(),
    }
}
