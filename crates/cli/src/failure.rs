//! The one mapping from errors to what is printed and to the exit status.

use std::{fmt, process::ExitCode};

use idc_json::{ProblemJson, RefusalJson};
use idc_model::{Code, Error, file::Problems};
use idc_server::SetupError;
use serde::Serialize;

use crate::{
    output::{Output, write_json},
    reported::Reported,
    view,
};

/// The code of a failure of this machine, such as a full disk, rather than of the request.
const SYSTEM_ERROR: &str = "SYSTEM_ERROR";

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
        let repeatable = error.downcast_ref::<Repeatable>();
        let failure = FailureJson {
            code: name,
            message: &message,
            refusal: refusal.map(view::json::refusal),
            request_id: repeatable.map(|repeatable| repeatable.request_id.as_str()),
            problems: problems(error).map(problems_json),
        };
        write_json(&FailedJson { error: failure }).ok();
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

#[derive(Serialize)]
struct FailedJson<'a> {
    error: FailureJson<'a>,
}

#[derive(Serialize)]
struct FailureJson<'a> {
    code: &'a str,
    message: &'a str,
    #[serde(flatten)]
    refusal: Option<RefusalJson<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    request_id: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    problems: Option<Vec<ProblemJson<'a>>>,
}

fn problems_json(problems: &Problems) -> Vec<ProblemJson<'_>> {
    problems
        .list
        .iter()
        .map(|problem| view::json::problem(problems.file.as_deref(), problem))
        .collect()
}
