//! Serves `/metrics` over plain HTTP, on a port of its own.

use std::{convert::Infallible, sync::Arc, time::Duration};

use hyper::{
    Method, Request, Response, StatusCode, body::Incoming, header, server::conn::http1,
    service::service_fn,
};
use hyper_util::rt::TokioIo;
use tokio::{
    net::TcpListener,
    sync::Semaphore,
    time::{sleep, timeout},
};

use super::Monitor;

const MAX_CONNECTIONS: usize = 16;
/// The longest that a connection, which carries one scrape, stays open.
const SCRAPE_TIME: Duration = Duration::from_secs(10);

/// Runs for as long as its runtime.
pub(crate) async fn serve_metrics(socket: TcpListener, monitor: Arc<Monitor>) {
    let places = Arc::new(Semaphore::new(MAX_CONNECTIONS));
    while let Ok(place) = places.clone().acquire_owned().await {
        let Ok((stream, _)) = socket.accept().await else {
            // Most likely there are no file descriptors left, which takes time to mend.
            sleep(Duration::from_millis(100)).await;
            continue;
        };
        let monitor = monitor.clone();
        tokio::spawn(async move {
            let service = service_fn(|request| answer(&monitor, request));
            let mut builder = http1::Builder::new();
            let connection =
                builder.keep_alive(false).serve_connection(TokioIo::new(stream), service);
            timeout(SCRAPE_TIME, connection).await.ok();
            drop(place);
        });
    }
}

async fn answer(
    monitor: &Monitor,
    request: Request<Incoming>,
) -> Result<Response<String>, Infallible> {
    let is_read = [Method::GET, Method::HEAD].contains(request.method());
    let (status, text) = match request.uri().path() {
        "/metrics" if is_read => match monitor.metrics().await {
            Ok(text) => (StatusCode::OK, text),
            Err(error) => (StatusCode::SERVICE_UNAVAILABLE, format!("{error}\n")),
        },
        _ => (StatusCode::NOT_FOUND, "this port serves only GET /metrics\n".to_owned()),
    };
    let mut response = Response::new(text);
    *response.status_mut() = status;
    let kind = header::HeaderValue::from_static("text/plain; version=0.0.4; charset=utf-8");
    response.headers_mut().insert(header::CONTENT_TYPE, kind);
    Ok(response)
}
