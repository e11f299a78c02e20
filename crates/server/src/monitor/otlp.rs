//! Sends spans to a collector, as the standard `OTEL_*` variables say.

use std::{env, time::Duration};

use idc_model::DomainName;
use opentelemetry::{Key, KeyValue, trace::TracerProvider};
use opentelemetry_otlp::{SpanExporter, WithTonicConfig};
use opentelemetry_sdk::{
    Resource,
    resource::{EnvResourceDetector, ResourceDetector},
    trace::{SdkTracer, SdkTracerProvider},
};
use tonic::transport::{Certificate, ClientTlsConfig, Identity};

use crate::files;

/// How long the last spans get to leave.
const FLUSH_TIME: Duration = Duration::from_secs(1);

/// A bounded queue of spans, and the thread that empties it. A full queue drops what comes.
pub(crate) struct Exporter(SdkTracerProvider);

fn variable(name: &str) -> Option<String> {
    env::var(name).ok().map(|value| value.trim().to_owned()).filter(|value| !value.is_empty())
}

/// A setting of the exporter: that for traces, or else that for all signals.
fn setting(name: &str) -> Option<String> {
    ["OTEL_EXPORTER_OTLP_TRACES", "OTEL_EXPORTER_OTLP"]
        .into_iter()
        .find_map(|prefix| variable(&format!("{prefix}_{name}")))
}

impl Exporter {
    /// Whether the variables ask for traces: by naming a collector, or this exporter.
    pub(crate) fn is_wanted() -> Result<bool, String> {
        let word = |name| variable(name).map(|word| word.to_ascii_lowercase());
        let is_wanted = match word("OTEL_TRACES_EXPORTER").as_deref() {
            _ if word("OTEL_SDK_DISABLED").as_deref() == Some("true") => false,
            None => setting("ENDPOINT").is_some(),
            Some("otlp") => true,
            Some("none") => false,
            Some(other) => Err(format!("OTEL_TRACES_EXPORTER is {other:?}: use otlp or none"))?,
        };
        match setting("PROTOCOL").filter(|name| is_wanted && !name.eq_ignore_ascii_case("grpc")) {
            Some(other) => {
                Err(format!("OTEL_EXPORTER_OTLP_PROTOCOL is {other:?}: only grpc is built in"))
            }
            None => Ok(is_wanted),
        }
    }

    /// It must be called inside the runtime that is to drive its connection.
    pub(crate) fn start(domain: &DomainName) -> Result<Self, String> {
        let mut builder = SpanExporter::builder().with_tonic();
        if setting("ENDPOINT").is_some_and(|url| !url.to_ascii_lowercase().starts_with("http://")) {
            builder = builder.with_tls_config(tls()?);
        }
        let exporter = builder.build().map_err(|cause| cause.to_string())?;
        let mut resource = Resource::builder().with_attributes([
            KeyValue::new("idc.domain", domain.to_string()),
            KeyValue::new("service.version", env!("CARGO_PKG_VERSION")),
        ]);
        let named = EnvResourceDetector::new().detect().get(&Key::new("service.name"));
        if named.is_none() && variable("OTEL_SERVICE_NAME").is_none() {
            resource = resource.with_service_name(format!("idc-{domain}"));
        }
        let provider = SdkTracerProvider::builder().with_batch_exporter(exporter);
        Ok(Self(provider.with_resource(resource.build()).build()))
    }

    pub(super) fn tracer(&self) -> SdkTracer {
        self.0.tracer("idc")
    }
}

impl Drop for Exporter {
    fn drop(&mut self) {
        self.0.shutdown_with_timeout(FLUSH_TIME).ok();
    }
}

/// The library reads all other settings itself.
fn tls() -> Result<ClientTlsConfig, String> {
    let read = |name| {
        let text = setting(name).map(|file| files::read_text(file.as_ref())).transpose();
        text.map_err(|cause| format!("OTEL_EXPORTER_OTLP_{name}: {cause}"))
    };
    let tls = match read("CERTIFICATE")? {
        Some(authority) => ClientTlsConfig::new().ca_certificate(Certificate::from_pem(authority)),
        None => ClientTlsConfig::new().with_native_roots(),
    };
    Ok(match (read("CLIENT_CERTIFICATE")?, read("CLIENT_KEY")?) {
        (Some(certificate), Some(key)) => tls.identity(Identity::from_pem(certificate, key)),
        (None, None) => tls,
        _ => Err("OTEL_EXPORTER_OTLP_CLIENT_CERTIFICATE and _CLIENT_KEY go together")?,
    })
}
