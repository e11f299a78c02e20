//! Converts the core's [`TraceContext`] to and from OpenTelemetry's context and a W3C `traceparent`.

use idc_core::TraceContext;
use opentelemetry::{
    Context,
    propagation::{Extractor, Injector, TextMapPropagator},
    trace::{SpanContext, SpanId, TraceContextExt, TraceFlags, TraceId, TraceState},
};
use opentelemetry_sdk::propagation::TraceContextPropagator;

pub(super) const HEADER: &str = "traceparent";
/// The lengths of the version, the trace's id, the parent's id and the flags.
const FIELD_DIGITS: [usize; 4] = [2, 32, 16, 2];

/// A carrier with only a `traceparent`: the mesh passes on no `tracestate`.
struct Traceparent<Text>(Text);

impl Extractor for Traceparent<&str> {
    fn get(&self, key: &str) -> Option<&str> {
        (key == HEADER).then_some(self.0)
    }

    fn keys(&self) -> Vec<&str> {
        vec![HEADER]
    }
}

impl Injector for Traceparent<String> {
    fn set(&mut self, key: &str, value: String) {
        if key == HEADER {
            self.0 = value;
        }
    }
}

/// The context in a `traceparent`, if it is well formed.
pub(crate) fn from_traceparent(text: &str) -> Option<TraceContext> {
    if !has_whole_fields(text) {
        return None;
    }
    let context =
        TraceContextPropagator::new().extract_with_context(&Context::new(), &Traceparent(text));
    context.has_active_span().then(|| context_of(&context))
}

/// The propagator takes ids that are cut short or have a sign, which W3C Trace Context forbids.
fn has_whole_fields(text: &str) -> bool {
    let mut fields = text.trim().split('-');
    FIELD_DIGITS.into_iter().all(|digits| {
        fields.next().is_some_and(|field| field.len() == digits && !field.starts_with('+'))
    })
}

pub(crate) fn to_traceparent(context: TraceContext) -> String {
    let mut carrier = Traceparent(String::new());
    TraceContextPropagator::new().inject_context(&remote_parent(context), &mut carrier);
    carrier.0
}

/// An OpenTelemetry context whose span is another process's.
pub(super) fn remote_parent(context: TraceContext) -> Context {
    let trace = TraceId::from_bytes(context.trace);
    let span = SpanId::from_bytes(context.span);
    let flags = TraceFlags::default().with_sampled(context.is_sampled);
    let is_remote = true;
    Context::new().with_remote_span_context(SpanContext::new(
        trace,
        span,
        flags,
        is_remote,
        TraceState::NONE,
    ))
}

pub(super) fn context_of(span: &Context) -> TraceContext {
    let span = span.span();
    let own = span.span_context();
    TraceContext {
        trace: own.trace_id().to_bytes(),
        span: own.span_id().to_bytes(),
        is_sampled: own.is_sampled(),
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn a_traceparent_reads_back_the_same_and_a_malformed_one_is_passed_over() {
        let good = "00-4bf92f3577b34da6a3ce929d0e0e4736-00f067aa0ba902b7-01";
        assert_eq!(to_traceparent(from_traceparent(good).unwrap()), good);
        for (old, new) in [
            ("00-4", "ff-4"),
            ("-00f0", "-+0f0"),
            ("00f067aa0ba902b7", "0000000000000000"),
            ("-01", ""),
            ("4bf9", "4bf"),
        ] {
            assert_eq!(from_traceparent(&good.replace(old, new)), None, "{new}");
        }
    }

    proptest! {
        #[test]
        fn any_traceparent_that_is_accepted_can_be_passed_on(text in "[0-9a-f]{2}-[0-9a-fé]{31,33}-[0-9a-f]{16}-.{0,3}") {
            let context = from_traceparent(&text);
            prop_assert_eq!(context.and_then(|context| from_traceparent(&to_traceparent(context))), context);
        }
    }
}
