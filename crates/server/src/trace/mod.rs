//! Traces: the span of each call, its context on the wire, and its id in the log.

mod log_span;
pub(crate) mod spans;
mod traceparent;

pub(crate) use self::{
    log_span::log_span,
    spans::{PeerSpans, current_trace, note_answer},
    traceparent::{from_traceparent, to_traceparent},
};
