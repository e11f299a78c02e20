//! Posts each event to one receiver as a structured CloudEvent, in order, until that takes it.

use std::{error::Error, iter::successors, time::Duration};

use hyper::{
    Request,
    header::{CONTENT_TYPE, USER_AGENT},
};
use hyper_rustls::{HttpsConnector, HttpsConnectorBuilder};
use hyper_util::{
    client::legacy::{Client, connect::HttpConnector},
    rt::TokioExecutor,
};
use idc_json::{ChangeJson, Time};
use idc_model::{DomainName, StateChange, TroubleKind};
use ring::digest::{SHA256, digest};
use rustls::{ClientConfig, RootCertStore};
use serde::Serialize;
use tokio::time::timeout;

use super::{feed::Feed, signature::Secrets};
use crate::{
    SetupError, WebhookConfig,
    clock::wall_clock,
    crypto::{HAS_TLS_13, provider},
    pki::pem,
};

/// The least that Standard Webhooks recommends.
const TIMEOUT: Duration = Duration::from_secs(15);

/// One receiver of events.
pub(super) struct Webhook {
    /// What its position is stored under: a hash of its URL.
    pub key: String,
    /// What people know it by. The rest of its URL may be a secret.
    name: String,
    config: WebhookConfig,
    domain: DomainName,
    secrets: Option<Secrets>,
    /// It follows no redirect, and uses no proxy.
    client: Client<HttpsConnector<HttpConnector>, String>,
}

/// An event in the JSON format of CloudEvents 1.0.
#[derive(Serialize)]
struct CloudEvent<'a> {
    specversion: &'a str,
    id: &'a str,
    source: String,
    r#type: String,
    subject: &'a str,
    time: Time,
    datacontenttype: &'a str,
    data: ChangeJson<'a>,
}

impl Webhook {
    pub(super) fn open(
        number: usize,
        config: &WebhookConfig,
        domain: &DomainName,
    ) -> Result<Self, SetupError> {
        let connector = HttpsConnectorBuilder::new().with_tls_config(tls(config)?);
        let connector = connector.https_or_http().enable_http1().build();
        let host = config.url.authority().map(ToString::to_string).unwrap_or_default();
        Ok(Self {
            key: short_hash(&config.url.to_string()),
            name: format!("webhook {number} at {host}"),
            config: config.clone(),
            domain: domain.clone(),
            secrets: config.secret_file.as_deref().map(Secrets::load).transpose()?,
            client: Client::builder(TokioExecutor::new()).build(connector),
        })
    }

    pub(super) async fn run(&self, mut feed: Feed) {
        let kinds = &self.config.kinds;
        'reading: loop {
            let mut events = feed.next().await;
            events.retain(|event| kinds.is_empty() || kinds.contains(&event.kind));
            for event in &events {
                feed.advance(event.sequence - 1).await;
                while let Err(cause) = self.post(event).await {
                    if !feed.fail(TroubleKind::Webhook, &self.name, &cause).await {
                        continue 'reading;
                    }
                }
                feed.succeed(&self.name);
            }
            feed.finish(!events.is_empty()).await;
        }
    }

    async fn post(&self, event: &StateChange) -> Result<(), String> {
        let request = self.request(event).map_err(|cause| explain(&*cause))?;
        let answer = timeout(TIMEOUT, self.client.request(request)).await;
        let answer =
            answer.map_err(|_| format!("it has not answered in {} s", TIMEOUT.as_secs()))?;
        match answer.map_err(|cause| explain(&cause))?.status() {
            status if status.is_success() => Ok(()),
            status if status.is_redirection() => {
                Err(format!("it answers {status}, and redirects are not followed"))
            }
            status => Err(format!("it answers {status}")),
        }
    }

    fn request(&self, event: &StateChange) -> Result<Request<String>, Box<dyn Error>> {
        let StateChange { sequence, time, reservation, kind, .. } = event;
        // A store that is restored gives later events the same sequence numbers again.
        let id = format!(
            "evt_{}",
            short_hash(&format!("{} {sequence} {time} {reservation} {kind}", self.domain))
        );
        let body = serde_json::to_string(&CloudEvent {
            specversion: "1.0",
            id: &id,
            source: format!("/idc-mesh/{}", self.domain),
            r#type: format!("idc.reservation.{kind}"),
            subject: reservation.as_str(),
            time: idc_json::time(*time),
            datacontenttype: "application/json",
            data: idc_json::change(event),
        })?;
        let now = wall_clock().second().unix();
        let mut request = Request::post(&self.config.url)
            .header(CONTENT_TYPE, "application/cloudevents+json; charset=utf-8")
            .header(USER_AGENT, concat!("idc/", env!("CARGO_PKG_VERSION")))
            .header("webhook-id", &id)
            .header("webhook-timestamp", now);
        if let Some(secrets) = &self.secrets {
            request = request.header("webhook-signature", secrets.sign(&id, now, &body));
        }
        Ok(request.body(body)?)
    }
}

fn tls(config: &WebhookConfig) -> Result<ClientConfig, SetupError> {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(match &config.authority {
        Some(file) => pem::read_certificates(file)?.into_iter().map(|each| each.der).collect(),
        None if config.url.scheme_str() == Some("https") => {
            rustls_native_certs::load_native_certs().certs
        }
        None => Vec::new(),
    });
    let builder = ClientConfig::builder_with_provider(provider());
    let builder = builder.with_safe_default_protocol_versions().expect(HAS_TLS_13);
    Ok(builder.with_root_certificates(roots).with_no_client_auth())
}

fn short_hash(text: &str) -> String {
    digest(&SHA256, text.as_bytes()).as_ref()[..16]
        .iter()
        .map(|byte| format!("{byte:02x}"))
        .collect()
}

/// The innermost cause, since the client's own errors say only at which step it failed.
fn explain(error: &(dyn Error + 'static)) -> String {
    successors(Some(error), |error| (*error).source()).last().unwrap_or(error).to_string()
}
