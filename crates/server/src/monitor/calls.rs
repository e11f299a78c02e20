//! Counts, times and traces each call of the client API.

use std::{convert::Infallible, sync::Arc};

use hyper::{Request, Response, body::Incoming};
use idc_model::Error;
use idc_proto::from_status;
use tokio::time::Instant;
use tonic::{Code, Status, body::Body, service::Routes};
use tower::ServiceExt;

use super::{Monitor, metrics::Outcome};
use crate::trace::spans;

/// A call that is counted when it ends, even if its caller has gone.
struct Call<'a> {
    monitor: &'a Monitor,
    method: &'a str,
    began: Instant,
    outcome: Option<Outcome>,
}

impl Drop for Call<'_> {
    fn drop(&mut self) {
        if let Some(outcome) = &self.outcome {
            self.monitor.counters.count(self.method, outcome, self.began.elapsed());
        }
    }
}

impl Monitor {
    /// Answers a request. Of a stream, only the opening is measured.
    pub(crate) async fn observe(
        self: Arc<Self>,
        routes: Routes,
        request: Request<Incoming>,
    ) -> Result<Response<Body>, Infallible> {
        let uri = request.uri().clone();
        let name = uri.path().trim_start_matches('/');
        let is_api = |(service, _): &(&str, &str)| {
            service.rsplit_once('.').is_some_and(|(package, _)| package == "idc.v1")
        };
        let Some((_, method)) = name.split_once('/').filter(is_api) else {
            return routes.oneshot(request).await;
        };
        let monitor = &*self;
        let began = Instant::now();
        let mut call = Call { monitor, method, began, outcome: Some(Outcome::Abandoned) };
        let span =
            self.tracer.as_ref().map(|tracer| spans::of_call(tracer, name, request.headers()));
        let response = spans::within(span.clone(), routes.oneshot(request)).await?;
        let status = response.extensions().get::<Status>();
        let error: Option<Error> = status.map(from_status);
        if let Some(span) = &span {
            spans::end(span, error.as_ref().map(|error| error.code));
        }
        // A caller can make up any number of methods, which must not each get a series.
        let is_known = !response
            .headers()
            .get("grpc-status")
            .is_some_and(|code| Code::from_bytes(code.as_bytes()) == Code::Unimplemented);
        call.outcome = is_known.then(|| error.map_or(Outcome::Done, Outcome::Failed));
        Ok(response)
    }
}
