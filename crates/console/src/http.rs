//! The console's side of HTTP: its routes, its cookie, and the checks and headers of every request.
//!
//! A call that is understood is answered with status 200 even if it is refused, as in gRPC. A
//! refusal is an ordinary answer, and browsers would report any other status as a fault of the page.

use std::{convert::Infallible, net::IpAddr, sync::Arc, time::Duration};

use axum::{
    BoxError, Extension, Router,
    body::{Body, Bytes, HttpBody, to_bytes},
    extract::Path,
    http::{HeaderMap, HeaderName, HeaderValue, Request, StatusCode, header},
    response::{IntoResponse, Response},
    routing::{get, post},
};
use serde::Serialize;
use tokio::time::timeout;
use tower::ServiceExt;

use crate::{
    Console, assets,
    calls::Caller,
    entrance::{SESSION_LIFE, Session},
    form::{Failure, Form},
    json::Json,
};

const LARGEST_BODY: usize = 64 << 10;
const BODY_TIME: Duration = Duration::from_secs(10);
const TOKEN_HEADER: &str = "x-csrf-token";

/// With trusted types required and none allowed, no script can turn text into markup.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
    connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; \
    require-trusted-types-for 'script'; trusted-types 'none'";
const HEADERS: [(&str, &str); 6] = [
    ("content-security-policy", POLICY),
    ("x-content-type-options", "nosniff"),
    ("referrer-policy", "same-origin"),
    ("cross-origin-opener-policy", "same-origin"),
    ("cross-origin-resource-policy", "same-origin"),
    ("cache-control", "no-store"),
];

pub(crate) fn router() -> Router {
    Router::new().route("/api/{name}", post(call)).fallback(get(assets::serve))
}

fn text<'a>(headers: &'a HeaderMap, name: &str) -> &'a str {
    headers.get(name).and_then(|value| value.to_str().ok()).unwrap_or_default()
}

impl Console {
    /// Answers a browser's request.
    pub async fn respond<Content>(
        self: &Arc<Self>,
        from: IpAddr,
        mut request: Request<Content>,
    ) -> Result<Response, Infallible>
    where
        Content: HttpBody<Data = Bytes, Error: Into<BoxError>> + Send + 'static,
    {
        let mut response = if self.origin.answers_to(text(request.headers(), "host")) {
            request.extensions_mut().insert((self.clone(), from));
            self.router.clone().oneshot(request).await?
        } else {
            let message = format!("this console is at {}\n", self.origin);
            (StatusCode::MISDIRECTED_REQUEST, message).into_response()
        };
        for (name, value) in HEADERS {
            let name = HeaderName::from_static(name);
            let value = HeaderValue::from_static(value);
            response.headers_mut().insert(name, value);
        }
        Ok(response)
    }

    /// Cookies are not kept apart by port, and a lab has several consoles on one host.
    fn cookie_name(&self) -> String {
        let prefix = if self.origin.is_secure() { "__Host-" } else { "" };
        format!("{prefix}idc-{}", self.origin.port())
    }

    fn set_cookie(&self, value: &str) -> [(HeaderName, String); 1] {
        let life = if value.is_empty() { 0 } else { SESSION_LIFE.0 };
        // Safari drops a cookie that is marked as secure on plain loopback.
        let secure = if self.origin.is_secure() { "; Secure" } else { "" };
        let attributes = format!("Path=/; Max-Age={life}; HttpOnly; SameSite=Strict{secure}");
        [(header::SET_COOKIE, format!("{}={value}; {attributes}", self.cookie_name()))]
    }

    fn session_in(&self, headers: &HeaderMap) -> Session {
        let name = self.cookie_name();
        let lines = headers.get_all(header::COOKIE);
        let pairs = lines.iter().flat_map(|line| line.as_bytes().split(|byte| *byte == b';'));
        let mut pairs = pairs.filter_map(|pair| str::from_utf8(pair).ok()?.trim().split_once('='));
        let cookie = pairs.find(|(key, _)| *key == name).unwrap_or_default().1;
        Session { cookie: cookie.to_owned(), token: text(headers, TOKEN_HEADER).to_owned() }
    }

    fn welcome(&self, Session { cookie, token }: Session) -> Response {
        (self.set_cookie(&cookie), Json::of(SignedInJson { token })).into_response()
    }

    async fn dispatch(
        &self,
        name: &str,
        form: &Form,
        session: &Session,
        from: IpAddr,
    ) -> Result<Response, Failure> {
        if name == "sign-in" {
            let opened = self.sign_in(form, from).await?;
            self.sign_out(session);
            return Ok(self.welcome(opened));
        }
        let Some(record) = self.holder(session) else { return Ok(self.signed_out()) };
        match name {
            "sign-out" => {
                self.sign_out(session);
                Ok((self.set_cookie(""), Json::of(EmptyJson {})).into_response())
            }
            "password" => Ok(self.welcome(self.change_password(record, form, from).await?)),
            _ => {
                let outcome = Caller { console: self, record, session }.call(name, form).await;
                // A call may wait for state changes, and its user may have been shut out meanwhile.
                Ok(if self.holder(session).is_some() {
                    outcome?.into_response()
                } else {
                    self.signed_out()
                })
            }
        }
    }

    fn signed_out(&self) -> Response {
        let domain = self.controller.domain().as_str();
        Json::error(SignedOutJson { code: "SIGNED_OUT", message: "sign in", domain })
            .into_response()
    }
}

async fn call(
    Extension((console, from)): Extension<(Arc<Console>, IpAddr)>,
    Path(name): Path<String>,
    headers: HeaderMap,
    body: Body,
) -> Response {
    let refuse = |status: StatusCode, message: &str| {
        (status, Failure::from(idc_model::Error::invalid(message)).to_json()).into_response()
    };
    // This also keeps another site from signing a visitor in as someone else.
    if !console.origin.is_source(text(&headers, "origin"), text(&headers, "host")) {
        return refuse(StatusCode::FORBIDDEN, "the request is not from a page of this console");
    }
    let body = match timeout(BODY_TIME, to_bytes(body, LARGEST_BODY)).await {
        Ok(Ok(body)) => body,
        Ok(Err(_)) => return refuse(StatusCode::PAYLOAD_TOO_LARGE, "a request may have 64 KiB"),
        Err(_) => return refuse(StatusCode::REQUEST_TIMEOUT, "the request took too long to come"),
    };
    let form = match Form::read(&body) {
        Ok(form) => form,
        Err(error) => return refuse(StatusCode::BAD_REQUEST, &error.message),
    };
    let outcome = console.dispatch(&name, &form, &console.session_in(&headers), from).await;
    outcome.unwrap_or_else(|failure| failure.to_json().into_response())
}

#[derive(Serialize)]
struct SignedInJson {
    token: String,
}

#[derive(Serialize)]
struct EmptyJson {}

#[derive(Serialize)]
struct SignedOutJson<'a> {
    code: &'a str,
    message: &'a str,
    domain: &'a str,
}
