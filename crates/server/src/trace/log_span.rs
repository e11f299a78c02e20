//! Puts a trace's id on the log lines that are written while its call is served.

use idc_core::TraceContext;
use opentelemetry::trace::TraceId;
use tracing::Span;

/// A `tracing` span with the trace's id. With no trace it is disabled, and never reaches the subscriber.
pub(crate) fn log_span(trace: Option<TraceContext>) -> Span {
    match trace {
        // At the highest level, so that it is on whenever any line is. It has no parent, so that
        // a line names one trace.
        Some(context) => {
            tracing::error_span!(parent: None, "call", trace_id = %TraceId::from_bytes(context.trace))
        }
        None => Span::none(),
    }
}

#[cfg(test)]
mod tests {
    use std::{fs, sync::Arc};

    use tempfile::NamedTempFile;
    use tracing::{Level, subscriber::with_default};

    use super::*;

    const TRACE: TraceContext = TraceContext { trace: [0x0a; 16], span: [1; 8], is_sampled: false };

    /// A warning in a trace and one outside it, from a log that shows only warnings.
    fn log_lines(is_json: bool) -> Vec<String> {
        let file = NamedTempFile::new().unwrap();
        let log = tracing_subscriber::fmt()
            .with_max_level(Level::WARN)
            .with_ansi(false)
            .with_writer(Arc::new(file.reopen().unwrap()));
        let write = || {
            log_span(Some(TRACE)).in_scope(|| tracing::warn!("traced"));
            assert!(log_span(None).is_none());
            log_span(None).in_scope(|| tracing::warn!("plain"));
        };
        if is_json {
            with_default(log.json().finish(), write);
        } else {
            with_default(log.finish(), write);
        }
        fs::read_to_string(&file).unwrap().lines().map(str::to_owned).collect()
    }

    #[test]
    fn only_a_line_in_a_trace_has_its_id_in_text_and_in_json() {
        let id = "0a".repeat(16);
        for (is_json, field) in [
            (false, format!("call{{trace_id={id}}}")),
            (true, format!(r#""span":{{"trace_id":"{id}""#)),
        ] {
            let [traced, plain] = &log_lines(is_json)[..] else { panic!("two lines") };
            assert!(traced.contains(&field), "{traced}");
            assert!(!plain.contains("trace_id"), "{plain}");
        }
    }
}
