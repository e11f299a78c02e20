//! OpenTelemetry traces, as a collector receives them.

use std::{
    collections::BTreeSet,
    net::TcpListener,
    sync::{Arc, Mutex},
    thread,
};

use idc_client::Profile;
use idc_proto::v1::{ListPeersRequest, controller_client::ControllerClient};
use idc_test_support::{
    harness::{Answer, ENDS, Lab, command, eventually, text, window},
    meshes::Mesh,
};
use opentelemetry_proto::tonic::{
    collector::trace::v1::{
        ExportTraceServiceRequest, ExportTraceServiceResponse,
        trace_service_server::{TraceService, TraceServiceServer},
    },
    common::v1::{KeyValue, any_value},
    trace::v1::Span,
};
use tokio::sync::oneshot;
use tonic::{
    Request, Response, Status,
    transport::{
        Certificate, ClientTlsConfig, Endpoint, Identity, Server, ServerTlsConfig,
        server::TcpIncoming,
    },
};

/// Each span that has come, with the name of its service.
#[derive(Clone, Default)]
struct Spans(Arc<Mutex<Vec<(String, Span)>>>);

#[tonic::async_trait]
impl TraceService for Spans {
    async fn export(
        &self,
        request: Request<ExportTraceServiceRequest>,
    ) -> Result<Response<ExportTraceServiceResponse>, Status> {
        if request.metadata().get("tenant").is_none_or(|tenant| tenant != "noc") {
            return Err(Status::unauthenticated("the header is missing"));
        }
        for batch in request.into_inner().resource_spans {
            let service = attribute(&batch.resource.unwrap().attributes, "service.name");
            let spans = batch.scope_spans.into_iter().flat_map(|scope| scope.spans);
            self.0.lock().unwrap().extend(spans.map(|span| (service.clone(), span)));
        }
        Ok(Response::new(ExportTraceServiceResponse::default()))
    }
}

fn attribute(all: &[KeyValue], key: &str) -> String {
    match all.iter().find(|each| each.key == key).and_then(|each| each.value.clone()?.value) {
        Some(any_value::Value::StringValue(text)) => text,
        _ => String::new(),
    }
}

/// A receiver of OTLP, which stops when this is dropped.
struct Collector {
    url: String,
    spans: Spans,
    _alive: oneshot::Sender<()>,
}

impl Collector {
    fn start(tls: Option<Identity>) -> Self {
        let socket = TcpListener::bind("127.0.0.1:0").unwrap();
        let spans = Spans::default();
        let scheme = if tls.is_some() { "https" } else { "http" };
        let url = format!("{scheme}://{}", socket.local_addr().unwrap());
        let (alive, dropped) = oneshot::channel();
        let service = TraceServiceServer::new(spans.clone());
        let serve = async move {
            socket.set_nonblocking(true).unwrap();
            let incoming = TcpIncoming::from(tokio::net::TcpListener::from_std(socket).unwrap());
            let mut server = tls.into_iter().fold(Server::builder(), |server, identity| {
                server.tls_config(ServerTlsConfig::new().identity(identity)).unwrap()
            });
            tokio::spawn(server.add_service(service).serve_with_incoming(incoming));
            dropped.await.ok()
        };
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        thread::spawn(move || runtime.block_on(serve));
        Self { url, spans, _alive: alive }
    }

    fn spans(&self) -> Vec<(String, Span)> {
        self.spans.0.lock().unwrap().clone()
    }

    /// Waits until the trace of a call is one tree, and has each of those services and names.
    #[track_caller]
    fn expect(&self, method: &str, id: &str, parts: &[(&str, &str)]) {
        eventually(&format!("the trace of {method} has {parts:?}"), || {
            let mut spans = self.spans();
            let is_root = |span: &Span| {
                span.name == format!("idc.v1.Controller/{method}")
                    && attribute(&span.attributes, "idc.reservation") == id
            };
            let Some((_, root)) = spans.iter().find(|(_, span)| is_root(span)).cloned() else {
                return false;
            };
            spans.retain(|(_, span)| span.trace_id == root.trace_id);
            let ids: BTreeSet<_> = spans.iter().map(|(_, span)| &span.span_id).collect();
            let has = |&(service, name): &(&str, &str)| {
                let is_it =
                    |(at, span): &&(String, Span)| at == service && span.name.ends_with(name);
                spans.iter().filter(is_it).count() == 1
            };
            spans.iter().all(|(_, span)| *span == root || ids.contains(&span.parent_span_id))
                && parts.iter().all(has)
        });
    }
}

fn traced(mesh: &Mesh, url: &str, variables: &[(&str, &str)]) -> Lab {
    let lab = Lab::stopped(mesh);
    let mut up = lab.lab_command("up --detach");
    up.arg(lab.mesh()).env("OTEL_EXPORTER_OTLP_ENDPOINT", url).env("OTEL_BSP_SCHEDULE_DELAY", "50");
    Answer::of(up.env("OTEL_EXPORTER_OTLP_HEADERS", "tenant=noc").envs(variables.iter().copied()))
        .ok();
    lab
}

#[test]
fn a_request_is_one_trace_across_its_domains_and_gives_nothing_away() {
    let collector = Collector::start(None);
    let mesh =
        Mesh::example().replace("beta", "abstraction =", "reveal_hops = false\nabstraction =");
    let lab = traced(&mesh, &collector.url, &[]);
    // gamma's request reaches alpha, which coordinates, by way of beta.
    let reserve = |hour| {
        lab.run("gamma", &format!("reserve {ENDS} --bandwidth 30G {}", window(hour, hour + 1)))
    };
    let booked = [9, 10, 11].map(|hour| reserve(hour).ok());
    reserve(9).refused("NO_PATH");
    thread::scope(|scope| {
        for each in &booked {
            scope.spawn(|| lab.run("alpha", &format!("cancel {}", text(&each["id"]))).ok());
        }
    });
    for each in &booked {
        let booking = [("idc-alpha", "Errand"), ("idc-beta", "Freeze"), ("idc-gamma", "Freeze")];
        collector.expect("Reserve", text(&each["id"]), &booking);
        collector.expect(
            "Cancel",
            text(&each["id"]),
            &[("idc-beta", "Notify"), ("idc-gamma", "Notify")],
        );
    }
    let is_refusal = |(_, span): &(String, Span)| {
        span.name.ends_with("Reserve") && attribute(&span.attributes, "idc.code") == "NO_PATH"
    };
    eventually("the refusal has come", || collector.spans().iter().any(is_refusal));
    let all = format!("{:?}", collector.spans());
    assert!(!all.contains("reykjavik") && !all.contains(text(&booked[0]["token"])));
}

#[tokio::test]
async fn a_call_joins_its_callers_trace_and_the_standard_variables_count() {
    let made = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
    let collector = Collector::start(Some(Identity::from_pem(
        made.cert.pem(),
        made.signing_key.serialize_pem(),
    )));
    let authority = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&authority, made.cert.pem()).unwrap();
    let variables = [
        ("OTEL_EXPORTER_OTLP_CERTIFICATE", authority.path().to_str().unwrap()),
        ("OTEL_SERVICE_NAME", "mine"),
        ("OTEL_TRACES_SAMPLER", "parentbased_always_off"),
    ];
    let lab = traced(&Mesh::example(), &collector.url, &variables);
    lab.book("--bandwidth 1G --duration 1h");

    let Profile { addresses, authority, certificate, key, .. } =
        Profile::load(lab.profile("alpha")).unwrap();
    let tls = ClientTlsConfig::new()
        .domain_name(idc_proto::SERVER_NAME)
        .ca_certificate(Certificate::from_pem(authority))
        .identity(Identity::from_pem(certificate, key));
    let endpoint = Endpoint::from_shared(format!("https://{}", addresses[0])).unwrap();
    let mut request = Request::new(ListPeersRequest {});
    let parent = format!("00-{}-{}-01", "ab".repeat(16), "cd".repeat(8));
    request.metadata_mut().insert("traceparent", parent.parse().unwrap());
    let mut client = ControllerClient::new(endpoint.tls_config(tls).unwrap().connect_lazy());
    client.list_peers(request).await.unwrap();

    lab.manage("down").ok();
    let [(service, span)] = &collector.spans()[..] else { panic!("{:?}", collector.spans()) };
    assert_eq!(
        (&**service, &span.trace_id[..], &span.parent_span_id[..]),
        ("mine", &[0xab; 16][..], &[0xcd; 8][..])
    );
}

#[test]
fn a_collector_that_never_answers_holds_up_neither_calls_nor_a_stop() {
    let mute = TcpListener::bind("127.0.0.1:0").unwrap();
    // The queue fills at once, and its first export would wait for an hour.
    let variables = [("OTEL_BSP_MAX_QUEUE_SIZE", "2"), ("OTEL_EXPORTER_OTLP_TIMEOUT", "3600000")];
    let lab =
        traced(&Mesh::example(), &format!("http://{}", mute.local_addr().unwrap()), &variables);
    let _export = mute.accept().unwrap();
    for hour in 0..10 {
        lab.book(&format!("--bandwidth 1G {}", window(hour, hour + 1)));
    }
    lab.kill("alpha");

    let serve = |variable: &str, value: &str| {
        let mut serve = command(["--json", "serve", "--config"]);
        serve.arg(lab.state().join("alpha/controller.toml")).envs(variables);
        serve.env("OTEL_EXPORTER_OTLP_ENDPOINT", format!("http://{}", mute.local_addr().unwrap()));
        serve.env(variable, value);
        serve
    };
    let mut alpha = idc_test_support::harness::Running::start(&mut serve("RUST_LOG", "off"));
    eventually("alpha serves", || lab.run("alpha", "peers").status == Some(0));
    alpha.signal(rustix::process::Signal::TERM);
    assert_eq!(alpha.finish(), Some(0));
    for (variable, value) in
        [("OTEL_EXPORTER_OTLP_PROTOCOL", "http/protobuf"), ("OTEL_TRACES_EXPORTER", "zipkin")]
    {
        Answer::of(&mut serve(variable, value))
            .refused_saying("INVALID_ARGUMENT", &[variable, value]);
    }
}
