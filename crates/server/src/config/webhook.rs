//! The tables `[[webhook]]` of `controller.toml`.

use std::path::PathBuf;

use hyper::Uri;
use idc_model::{
    EventKind,
    file::{Table, toml_string},
};

use super::{optional_path, path_lines};
use crate::files::toml_list;

const MAX_WEBHOOKS: usize = 32;

/// A receiver that every event is posted to.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct WebhookConfig {
    /// Where it listens.
    pub url: Uri,
    /// A file with the secrets that events are signed with, one on each line.
    pub secret_file: Option<PathBuf>,
    /// The certificates that vouch for it, in place of the system's.
    pub authority: Option<PathBuf>,
    /// The kinds of event that it is sent; with none, all.
    pub kinds: Vec<EventKind>,
}

impl WebhookConfig {
    pub(super) fn read_all(table: &mut Table) -> Vec<Self> {
        if table.count("webhook") > MAX_WEBHOOKS {
            table.problem("webhook", format!("a controller may have {MAX_WEBHOOKS} webhooks"));
        }
        let mut urls = Vec::new();
        table.tables("webhook", |table| {
            let webhook = Self::read(table)?;
            if urls.contains(&webhook.url) {
                table.problem(
                    "url",
                    "url: an earlier webhook has the same one; list all kinds there",
                );
            }
            urls.push(webhook.url.clone());
            Some(webhook)
        })
    }

    fn read(table: &mut Table) -> Option<Self> {
        let text = table.required::<String>("url");
        let secret_file = optional_path(table, "secret_file");
        if secret_file.as_ref().is_some_and(|path| path.to_string_lossy().starts_with("whsec_")) {
            table.problem("secret_file", "secret_file: put the secret in a file, and name that");
        }
        let authority = optional_path(table, "authority");
        let kinds = table.list("kinds");
        if table.has("kinds") && table.count("kinds") == 0 {
            table.problem("kinds", "kinds: name at least one, or leave the key out for all");
        }
        let url = parse_url(&text?)
            .inspect_err(|cause| table.problem("url", format!("url: {cause}")))
            .ok()?;
        if authority.is_some() && url.scheme_str() != Some("https") {
            table.problem("authority", "authority: the url uses no TLS; make it https");
        }
        Some(Self { url, secret_file, authority, kinds })
    }

    pub(super) fn to_toml(&self) -> String {
        let mut lines =
            vec![format!("\n[[webhook]]\nurl = {}", toml_string(&self.url.to_string()))];
        lines.extend(path_lines([
            ("secret_file", &self.secret_file),
            ("authority", &self.authority),
        ]));
        lines.extend(
            (!self.kinds.is_empty()).then(|| format!("kinds = {}", toml_list(&self.kinds))),
        );
        lines.join("\n")
    }
}

/// The error does not quote the URL, whose path is often a secret.
fn parse_url(text: &str) -> Result<Uri, String> {
    let url: Uri = text.trim().parse().map_err(|cause| format!("it is not a URL: {cause}"))?;
    match (url.scheme_str(), url.authority()) {
        (Some("http" | "https"), Some(authority)) if authority.as_str().contains('@') => {
            Err("a name and a password are not sent; give `secret_file` instead".to_owned())
        }
        (Some("http" | "https"), Some(authority)) if !authority.host().is_empty() => {
            let has_bad_port =
                authority.port_u16().is_none() && authority.as_str() != authority.host();
            if has_bad_port {
                Err("its port is not a number up to 65535".to_owned())
            } else {
                Ok(url)
            }
        }
        _ => Err("it must start with http:// or https:// and a host".to_owned()),
    }
}
