//! The table `[console]` of `controller.toml`.

use std::path::{Path, PathBuf};

use idc_console::Origin;
use idc_model::file::{Table, toml_string};

use crate::Address;

const TLS_KEYS: [&str; 2] = ["certificate", "key"];

/// Where and how the web console is served.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ConsoleConfig {
    /// Whether it is served at all.
    pub enabled: bool,
    /// Where it listens; by default, on a free port of loopback.
    pub listen: Option<Address>,
    /// Where browsers reach it, if that is not `listen`.
    pub url: Option<Origin>,
    /// The files of its certificate and of that certificate's key.
    pub tls: Option<[PathBuf; 2]>,
}

impl Default for ConsoleConfig {
    fn default() -> Self {
        Self { enabled: true, listen: None, url: None, tls: None }
    }
}

impl ConsoleConfig {
    pub(super) fn read(table: &mut Table) -> Option<Self> {
        let enabled = table.flag("enabled").unwrap_or(true);
        let listen = table.optional::<Address>("listen");
        let url = table.optional::<Origin>("url");
        let has_tls = TLS_KEYS.iter().any(|key| table.has(key));
        let [certificate, key] = TLS_KEYS.map(|key| {
            let text: Option<String> =
                if has_tls { table.required(key) } else { table.optional(key) };
            text.map(|text| PathBuf::from(text.trim()))
        });
        if has_tls || table.has("url") {
            table.require("listen");
        }
        if let Some(listen) = &listen {
            if !listen.is_loopback() && !has_tls {
                let remedy = "give the console a certificate and a key";
                table.problem(
                    "listen",
                    format!("listen: {listen} is not loopback, so it needs TLS: {remedy}"),
                );
            } else if listen.is_wildcard() && !table.has("url") {
                table.problem(
                    "listen",
                    format!("listen: no link can lead to {listen}: give url too"),
                );
            }
        }
        if has_tls && url.as_ref().is_some_and(|url| !url.is_secure()) {
            table.problem("url", "url: with a certificate, it must start with https://");
        }
        Some(Self { enabled, listen, url, tls: certificate.zip(key).map(Into::into) })
    }

    pub(super) fn start_at(&mut self, folder: &Path) {
        if let Some(paths) = &mut self.tls {
            for path in paths {
                *path = folder.join(&path);
            }
        }
    }

    /// The table, unless it would say nothing.
    pub(super) fn to_toml(&self) -> Option<String> {
        let line = |key, value: &str| format!("\n{key} = {}", toml_string(value));
        let mut text = String::from(if self.enabled { "" } else { "\nenabled = false" });
        text.extend(self.listen.iter().map(|listen| line("listen", listen.as_str())));
        text.extend(self.url.iter().map(|url| line("url", &url.to_string())));
        let files = TLS_KEYS.into_iter().zip(self.tls.iter().flatten());
        text.extend(files.map(|(key, path)| line(key, &path.to_string_lossy())));
        (!text.is_empty()).then(|| format!("\n[console]{text}"))
    }
}

#[cfg(test)]
mod tests {
    use idc_model::file::read_toml;

    use super::*;

    #[test]
    fn only_loopback_may_go_without_tls() {
        let read = |text: &str| read_toml(text.as_bytes(), ConsoleConfig::read).map(drop);
        let tls = "certificate = 'c.pem'\nkey = 'c.key'";
        for good in [
            "",
            "listen = 'LocalHost:80'",
            "listen = '[::1]:80'\nurl = 'https://proxy.example/'",
            &format!("listen = 'idc.example:443'\n{tls}"),
        ] {
            assert_eq!(read(good), Ok(()), "{good}");
        }
        for (bad, cause) in [
            ("listen = '0.0.0.0:80'", "needs TLS"),
            ("listen = 'localhost.example:80'", "needs TLS"),
            ("listen = 'localhost:80'\nurl = 'http://idc.example'", "https://"),
            ("listen = 'localhost:80'\ncertificate = 'c.pem'", "key"),
            (&format!("listen = '[::]:443'\n{tls}"), "give url"),
            (&format!("listen = 'localhost:1'\nurl = 'http://localhost:1'\n{tls}"), "https://"),
            (tls, "listen"),
        ] {
            assert!(read(bad).unwrap_err().to_string().contains(cause), "{bad}");
        }
    }
}
