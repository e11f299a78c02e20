//! A span for each call that the controller answers, a client's or another controller's.
//!
//! A span has names, ids and codes. It has no message, port or token, so it gives nothing away to
//! a collector that domains share.

use std::collections::BTreeMap;

use hyper::HeaderMap;
use idc_core::{Answer, Call, Codec, Frame, Message, TraceContext};
use idc_model::{Code, DomainName, Error};
use idc_proto::ProtobufCodec;
use opentelemetry::{
    Context, KeyValue,
    trace::{SpanKind, Status, TraceContextExt, Tracer},
};
use opentelemetry_sdk::trace::SdkTracer;
use tracing::Instrument;

use super::{
    log_span::log_span,
    traceparent::{self, context_of, from_traceparent, remote_parent},
};

/// Past this, the oldest is ended. Only a call that the core has dropped is never answered.
const MAX_OPEN: usize = 4096;

tokio::task_local! {
    /// The span of the client's call that this task answers.
    static SPAN: Option<Context>;
}

fn start(
    tracer: &SdkTracer,
    name: String,
    parent: Option<TraceContext>,
    attributes: Vec<KeyValue>,
) -> Context {
    let span = tracer.span_builder(name).with_kind(SpanKind::Server).with_attributes(attributes);
    Context::new()
        .with_span(span.start_with_context(tracer, &parent.map(remote_parent).unwrap_or_default()))
}

/// Ends a span. A refusal is an answer like any other, and no error of the controller's.
pub(crate) fn end(span: &Context, code: Option<Code>) {
    let span = span.span();
    span.set_attribute(KeyValue::new("idc.code", code.map_or("OK", Code::as_str)));
    if let Some(
        code @ (Code::Unavailable | Code::PeerUnavailable | Code::DeviceFailed | Code::Overloaded),
    ) = code
    {
        span.set_status(Status::error(code.as_str()));
    }
    span.end();
}

/// Starts the span of a client's call, in the caller's trace if it names one.
pub(crate) fn of_call(tracer: &SdkTracer, name: &str, headers: &HeaderMap) -> Context {
    let parent =
        headers.get(traceparent::HEADER).and_then(|value| from_traceparent(value.to_str().ok()?));
    let attributes =
        vec![KeyValue::new("rpc.system", "grpc"), KeyValue::new("rpc.method", name.to_owned())];
    start(tracer, name.to_owned(), parent, attributes)
}

/// Runs the work of a call in its span, if it has one.
pub(crate) fn within<Work: Future>(
    span: Option<Context>,
    work: Work,
) -> impl Future<Output = Work::Output> {
    let log_span = log_span(span.as_ref().map(context_of));
    SPAN.scope(span, work.instrument(log_span))
}

/// The context of the client's call that this task answers.
pub(crate) fn current_trace() -> Option<TraceContext> {
    SPAN.try_with(|span| span.as_ref().map(context_of)).ok()?
}

/// Lets the trace of this task's call be found by the id of what it was about.
pub(crate) fn note_answer(answer: &Result<Answer, Error>) {
    let Ok(Some(span)) = SPAN.try_with(Clone::clone) else { return };
    let id = match answer {
        Ok(Answer::Reservation(reservation)) => &reservation.id,
        Ok(Answer::Group(group)) => &group.id,
        _ => return,
    };
    span.span().set_attribute(KeyValue::new("idc.reservation", id.to_string()));
}

/// The spans of other controllers' calls, from when each arrives until its reply leaves.
pub(crate) struct PeerSpans {
    domain: DomainName,
    tracer: Option<SdkTracer>,
    /// By their ids, each with a number that rises.
    open: BTreeMap<[u8; 8], (u64, Context)>,
    started: u64,
}

impl PeerSpans {
    pub(crate) fn new(domain: DomainName, tracer: Option<SdkTracer>) -> Self {
        Self { domain, tracer, open: BTreeMap::new(), started: 0 }
    }

    /// The context for all that a frame leads to. Where this controller adds no span, it is passed on.
    pub(crate) fn received(
        &mut self,
        neighbour: &DomainName,
        frame: &Frame,
        parent: TraceContext,
    ) -> TraceContext {
        let Some(tracer) = &self.tracer else { return parent };
        let name = |message: &Message| match message {
            Message::Call { call, .. } => Some(name_of(call)),
            Message::Reply { .. } => None,
        };
        let (caller, name) = match frame {
            Frame::Relayed { destination, .. } if *destination != self.domain => return parent,
            Frame::Relayed { envelope, .. } => (&envelope.signer, read(frame, name)),
            _ => (neighbour, read(frame, name)),
        };
        let Some(name) = name else { return parent };
        let attributes = vec![KeyValue::new("idc.caller", caller.to_string())];
        let span = start(tracer, format!("idc.v1.peer/{name}"), Some(parent), attributes);
        let context = context_of(&span);
        if self.open.len() >= MAX_OPEN {
            let oldest = self.open.iter().min_by_key(|(_, (number, _))| *number).map(|(id, _)| *id);
            if let Some(id) = oldest {
                self.open.remove(&id);
            }
        }
        if span.span().is_recording() {
            self.started += 1;
            self.open.insert(context.span, (self.started, span));
        }
        context
    }

    /// Ends the span of that context, if the frame is its reply.
    pub(crate) fn sending(&mut self, frame: &Frame, context: TraceContext) {
        let code = |message: &Message| match message {
            Message::Reply { reply, .. } => Some(reply.as_ref().err().map(|error| error.code)),
            Message::Call { .. } => None,
        };
        if self.open.contains_key(&context.span)
            && let Some(code) = read(frame, code)
            && let Some((_, span)) = self.open.remove(&context.span)
        {
            end(&span, code);
        }
    }
}

/// Looks at the message in a frame. It is the core that checks an envelope's signature.
fn read<T>(frame: &Frame, look: impl FnOnce(&Message) -> Option<T>) -> Option<T> {
    match frame {
        Frame::Direct(message) => look(message),
        Frame::Relayed { envelope, .. } => {
            look(&ProtobufCodec.decode_envelope(&envelope.payload).ok()?.message)
        }
        Frame::Advertisement(_) => None,
    }
}

/// As in `peer.proto`.
fn name_of(call: &Call) -> &'static str {
    match call {
        Call::ForwardedRequest(_) => "Errand",
        Call::CheckEndpoint(_) => "CheckEndpoint",
        Call::Expand(_) => "Expand",
        Call::Describe(_) => "Describe",
        Call::FetchMatrices(_) => "FetchMatrices",
        Call::ResolveAll(_) => "ResolveAll",
        Call::Probe(_) => "Probe",
        Call::Freeze(_) => "Freeze",
        Call::Commit(_) => "Commit",
        Call::Signal(_) => "Signal",
        Call::AskCommit(_) => "AskCommit",
        Call::AskCommitMember(_) => "AskCommitMember",
        Call::AskSignal(..) => "AskSignal",
        Call::Notify(_) => "Notify",
        Call::Modify(_) => "Modify",
        Call::AskToken(..) => "AskToken",
        Call::Mint(..) => "Mint",
        Call::FetchPolicy => "FetchPolicy",
        Call::Compare { .. } => "Compare",
        Call::Recall(_) => "Recall",
        Call::Endorse(_) => "Endorse",
        Call::Tend(_) => "Tend",
        Call::OpticalTopology(_) => "Chart",
        Call::Handshake(_) => "Handshake",
        Call::Connected(..) => "Connected",
        Call::Resolve(..) => "Resolve",
        Call::Prepare(..) => "Prepare",
        Call::ProviderAnswered(_) => "ProviderAnswered",
        Call::AskStatus(_) => "AskStatus",
        Call::StatusChanged(_) => "StatusChanged",
        Call::Examine(_) => "Examine",
        Call::FrameTest(_) => "FrameTest",
        Call::Unknown => "Unknown",
    }
}
