//! What operators watch a controller by: its status, its metrics and the export of its traces.

mod calls;
mod endpoint;
mod gauges;
mod inspector;
mod metrics;
mod otlp;
mod troubles;

use std::sync::{Mutex, MutexGuard, PoisonError};

use opentelemetry_sdk::trace::SdkTracer;

use self::metrics::Counters;
pub(crate) use self::{
    endpoint::serve_metrics, inspector::Inspector, metrics::FrameCounter, otlp::Exporter,
};

/// What a controller is doing for its domain.
#[derive(Clone, Default)]
pub(crate) enum ServerRole {
    /// It is starting, or could not take over.
    #[default]
    Unready,
    /// It would take over.
    StandingBy,
    Leading(Inspector),
}

/// It lasts as long as the process, so that counters outlive a change of leader.
#[derive(Default)]
pub(crate) struct Monitor {
    counters: Counters,
    tracer: Option<SdkTracer>,
    role: Mutex<ServerRole>,
}

impl Monitor {
    pub(crate) fn new(exporter: Option<&Exporter>) -> Self {
        Self { tracer: exporter.map(Exporter::tracer), ..Self::default() }
    }

    pub(crate) fn tracer(&self) -> Option<SdkTracer> {
        self.tracer.clone()
    }

    pub(crate) fn set_role(&self, role: ServerRole) {
        *self.role() = role;
    }

    fn role(&self) -> MutexGuard<'_, ServerRole> {
        self.role.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
