//! Counts calls, and writes all metrics as Prometheus reads them.

use std::time::Duration;

use idc_model::{Code, Error};
use prometheus_client::{
    encoding::text::encode_registry,
    metrics::{
        counter::Counter,
        family::Family,
        histogram::{Histogram, exponential_buckets},
    },
    registry::Registry,
};

use super::{Monitor, ServerRole, gauges::Gauges};

type Labels<const N: usize> = [(&'static str, String); N];

/// How a call ended.
pub(super) enum Outcome {
    Done,
    Failed(Error),
    /// Its caller went away first.
    Abandoned,
}

pub(super) struct Counters {
    requests: Family<Labels<2>, Counter>,
    refusals: Family<Labels<2>, Counter>,
    durations: Family<Labels<1>, Histogram, fn() -> Histogram>,
    frames: Family<Labels<1>, Counter>,
    bytes: Family<Labels<1>, Counter>,
}

/// Counts one kind of frame that is sent to neighbours.
pub(crate) struct FrameCounter([Counter; 2]);

impl FrameCounter {
    pub(crate) fn count(&self, bytes: usize) {
        let [frames, size] = &self.0;
        frames.inc();
        size.inc_by(bytes as u64);
    }
}

impl Default for Counters {
    fn default() -> Self {
        // From 250 µs to 33 s, which is past the longest that a call takes.
        let durations = Family::new_with_constructor(
            (|| Histogram::new(exponential_buckets(0.000_25, 2.0, 18))) as fn() -> Histogram,
        );
        let (requests, refusals, frames, bytes) = Default::default();
        Self { requests, refusals, durations, frames, bytes }
    }
}

impl Counters {
    pub(super) fn count(&self, method: &str, outcome: &Outcome, duration: Duration) {
        let code = match outcome {
            Outcome::Done => "OK",
            Outcome::Failed(error) => error.code.as_str(),
            Outcome::Abandoned => "ABANDONED",
        };
        let method = ("method", method.to_owned());
        let code = ("code", code.to_owned());
        if let Outcome::Failed(error) = outcome
            && error.code != Code::Unavailable
        {
            let obstacle = error.refusal.as_ref().and_then(|refusal| refusal.obstacle.as_ref());
            let cause = obstacle.map_or("", |obstacle| obstacle.kind.as_str());
            self.refusals.get_or_create(&[code.clone(), ("cause", cause.to_owned())]).inc();
        }
        self.requests.get_or_create(&[method.clone(), code]).inc();
        self.durations.get_or_create(&[method]).observe(duration.as_secs_f64());
    }
}

impl Monitor {
    pub(crate) fn frame_counter(&self, kind: &str) -> FrameCounter {
        let Counters { frames, bytes, .. } = &self.counters;
        let labels = [("kind", kind.to_owned())];
        FrameCounter([frames, bytes].map(|family| family.get_or_create(&labels).clone()))
    }

    /// Every metric, in version 0.0.4 of the text format.
    pub(super) async fn metrics(&self) -> Result<String, Error> {
        let mut registry = Registry::with_prefix("idc");
        let Counters { requests, refusals, durations, frames, bytes } = &self.counters;
        registry.register("requests", "Calls of the API, by how they ended", requests.clone());
        registry.register(
            "refusals",
            "Calls that were refused, and what stood in the way",
            refusals.clone(),
        );
        registry.register("request_duration_seconds", "How long calls took", durations.clone());
        registry.register("peer_frames", "Frames sent to neighbours", frames.clone());
        registry.register("peer_bytes", "The size of those frames", bytes.clone());
        let role = self.role().clone();
        let mut gauges = Gauges(&mut registry);
        gauges.of_process(&role);
        if let ServerRole::Leading(inspector) = role {
            gauges.of_domain(&inspector.report_for_metrics().await?);
        }
        let mut text = String::new();
        encode_registry(&mut text, &registry).expect("a string can be written to");
        // The library writes OpenMetrics, in which a counter's name is declared without its ending.
        for counter in ["requests", "refusals", "peer_frames", "peer_bytes"] {
            for name in ["HELP", "TYPE"].map(|word| format!("# {word} idc_{counter}")) {
                text = text.replacen(&format!("{name} "), &format!("{name}_total "), 1);
            }
        }
        Ok(text)
    }
}
