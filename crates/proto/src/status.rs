//! The one mapping between errors and gRPC statuses.

use idc_model::{Code, Error, Refusal};
use prost::Message;
use prost_types::Any;
use tonic::Status;
use tonic_types::pb;

use crate::v1;

/// The `domain` of every `google.rpc.ErrorInfo` that a controller sends.
pub const ERROR_DOMAIN: &str = "idc-mesh";

const ERROR_INFO: &str = "type.googleapis.com/google.rpc.ErrorInfo";
const REFUSAL: &str = "type.googleapis.com/idc.v1.Refusal";

/// A status travels in headers, of which stock gRPC clients take 8 KiB. The message is in them
/// twice, once escaped.
const MAX_MESSAGE: usize = 1500;
/// Only a caller who asks for a trace gets one, and must make room for it.
const LARGEST_TRACE: usize = 64 << 10;

/// The status that tells a caller of `error`, with its code and refusal as details.
pub fn to_status(error: Error) -> Status {
    let Error { code, mut message, refusal } = error;
    if message.len() > MAX_MESSAGE {
        message.truncate(message.floor_char_boundary(MAX_MESSAGE));
        message.push_str("...");
    }
    let info = pb::ErrorInfo {
        reason: code.to_string(),
        domain: ERROR_DOMAIN.to_owned(),
        ..Default::default()
    };
    let mut details = vec![Any { type_url: ERROR_INFO.to_owned(), value: info.encode_to_vec() }];
    if let Some(refusal) = refusal {
        let mut refusal = v1::Refusal::from(*refusal);
        if let Some(trace) = &mut refusal.trace {
            shorten(trace);
        }
        details.push(Any { type_url: REFUSAL.to_owned(), value: refusal.encode_to_vec() });
    }
    let code = grpc_code(code);
    let rich = pb::Status { code: code.into(), message: message.clone(), details };
    Status::with_details(code, message, rich.encode_to_vec().into())
}

fn shorten(trace: &mut v1::Trace) {
    let mut size = 0;
    trace.trials.retain(|trial| {
        size += trial.encoded_len();
        size <= LARGEST_TRACE
    });
}

/// The error that a status stands for. One that no controller made, such as a broken connection or
/// a missed deadline, is [`Code::Unavailable`] unless it shows that the call was refused.
pub fn from_status(status: &Status) -> Error {
    let details = pb::Status::decode(status.details()).unwrap_or_default().details;
    let detail = |url| details.iter().find(|any| any.type_url == url).map(|any| &any.value[..]);
    let code = detail(ERROR_INFO)
        .and_then(|bytes| pb::ErrorInfo::decode(bytes).ok())
        .filter(|info| info.domain == ERROR_DOMAIN)
        .and_then(|info| code_named(&info.reason));
    let refusal = detail(REFUSAL)
        .and_then(|bytes| v1::Refusal::decode(bytes).ok())
        .and_then(|refusal| Refusal::try_from(refusal).ok());
    let message = match status.message() {
        "" => status.code().description(),
        message => message,
    };
    Error {
        code: code.unwrap_or_else(|| nearest_code(status.code())),
        message: message.to_owned(),
        refusal: refusal.map(Box::new),
    }
}

pub(crate) fn code_named(reason: &str) -> Option<Code> {
    Code::ALL.into_iter().find(|code| code.as_str() == reason)
}

fn grpc_code(code: Code) -> tonic::Code {
    use tonic::Code as Grpc;
    match code {
        Code::InvalidArgument => Grpc::InvalidArgument,
        Code::NoPath | Code::Conflict | Code::FreezeExpired => Grpc::FailedPrecondition,
        Code::PolicyDenied | Code::PermissionDenied | Code::BadToken => Grpc::PermissionDenied,
        Code::QuotaExceeded | Code::SearchLimit | Code::Overloaded => Grpc::ResourceExhausted,
        Code::NotFound => Grpc::NotFound,
        // These are certain, while gRPC's UNAVAILABLE is what a lost connection gives too.
        Code::PeerUnavailable | Code::DeviceFailed => Grpc::Aborted,
        Code::Unavailable => Grpc::Unavailable,
    }
}

fn nearest_code(code: tonic::Code) -> Code {
    use tonic::Code as Grpc;
    match code {
        Grpc::InvalidArgument | Grpc::Unimplemented => Code::InvalidArgument,
        Grpc::Unauthenticated | Grpc::PermissionDenied => Code::PermissionDenied,
        Grpc::NotFound => Code::NotFound,
        Grpc::FailedPrecondition => Code::Conflict,
        _ => Code::Unavailable,
    }
}

#[cfg(test)]
mod tests {
    use idc_model::{Bandwidth, Obstacle, ObstacleKind, Timestamp, Trace, Trial, Verdict};
    use tonic_types::StatusExt;

    use super::*;

    fn refused(trials: usize) -> Error {
        let domain: idc_model::DomainName = "beta".parse().unwrap();
        let trial = Trial {
            domains: vec![domain.clone()],
            lower_bound: 7,
            looked_full: true,
            verdict: Verdict::Dropped("it is full".to_owned()),
        };
        let refusal = Refusal {
            obstacle: Some(Obstacle {
                domain,
                kind: ObstacleKind::Vlan,
                description: "x".into(),
                port: None,
            }),
            most_bandwidth: Some(Bandwidth::from_gbps(4)),
            next_start: Some(Timestamp::saturating_from_unix(5000)),
            trace: Some(Trace { trials: vec![trial; trials] }),
        };
        Error { refusal: Some(Box::new(refusal)), ..Error::new(Code::NoPath, "no way") }
    }

    #[test]
    fn every_code_survives_and_stock_tooling_can_read_it() {
        for code in Code::ALL {
            let status = to_status(Error::new(code, "why"));
            assert_eq!(from_status(&status), Error::new(code, "why"));
            assert_eq!(status.get_details_error_info().unwrap().reason, code.as_str());
        }
    }

    #[test]
    fn a_refusal_survives() {
        assert_eq!(from_status(&to_status(refused(3))), refused(3));
    }

    #[test]
    fn long_messages_and_traces_are_cut() {
        let status = to_status(Error { message: "é".repeat(9000), ..refused(100_000) });
        assert!(status.details().len() < 2 * LARGEST_TRACE && status.message().ends_with("é..."));
        assert!(from_status(&status).refusal.unwrap().trace.unwrap().trials.len() > 1000);
    }

    #[test]
    fn a_status_from_the_transport_leaves_the_outcome_unknown() {
        for status in [Status::cancelled(""), Status::unknown("reset"), Status::internal("h2")] {
            assert_eq!(from_status(&status).code, Code::Unavailable);
        }
    }
}
