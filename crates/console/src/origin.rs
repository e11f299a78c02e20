//! Where browsers reach a console: a scheme, a host and a port (RFC 6454).

use std::{fmt, net::IpAddr, str::FromStr};

use axum::http::uri::Authority;
use idc_model::Error;

/// `https://host[:port]`, or `http://` for loopback.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Origin {
    is_secure: bool,
    host: String,
    port: u16,
}

/// Whether a host, as a URL has it, is this machine alone.
pub fn is_loopback(host: &str) -> bool {
    let address = host.trim_start_matches('[').trim_end_matches(']').parse::<IpAddr>();
    host.eq_ignore_ascii_case("localhost") || address.is_ok_and(|address| address.is_loopback())
}

impl Origin {
    /// The origin of a console that is reached where it listens.
    pub fn new(is_secure: bool, host: &str, port: u16) -> Self {
        Self { is_secure, host: host.to_ascii_lowercase(), port }
    }

    /// Whether browsers reach it over TLS.
    pub fn is_secure(&self) -> bool {
        self.is_secure
    }

    pub(crate) fn port(&self) -> u16 {
        self.port
    }

    /// Whether a request's `Host` is this console's. Another name that resolves to loopback would
    /// let its owner's pages in. Any port will do, since a tunnel may have its own.
    pub(crate) fn answers_to(&self, host: &str) -> bool {
        host.parse::<Authority>().is_ok_and(|authority| {
            authority.host().eq_ignore_ascii_case(&self.host) || is_loopback(authority.host())
        })
    }

    /// Whether a request's `Origin` is a page of this console.
    pub(crate) fn is_source(&self, origin: &str, host: &str) -> bool {
        let scheme = if self.is_secure { "https://" } else { "http://" };
        origin == self.to_string() || origin.strip_prefix(scheme) == Some(host)
    }
}

impl FromStr for Origin {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let refused = |cause| Error::invalid(format!("{text:?} cannot be the console's: {cause}"));
        let lower = text.trim().trim_end_matches('/').to_ascii_lowercase();
        let (is_secure, rest) = match lower.split_once("://") {
            Some(("https", rest)) => (true, rest),
            Some(("http", rest)) => (false, rest),
            _ => return Err(refused("it must start with https://")),
        };
        let authority = rest.parse::<Authority>().ok().filter(|each| !each.host().is_empty());
        let whole = |each: &Authority| match each.port_u16() {
            Some(port) => port > 0 && rest == format!("{}:{port}", each.host()),
            None => rest == each.host(),
        };
        let authority = authority.filter(whole);
        let authority =
            authority.ok_or_else(|| refused("write https://host[:port], with no path"))?;
        if !is_secure && !is_loopback(authority.host()) {
            return Err(refused("beyond loopback, it must start with https://"));
        }
        let port = authority.port_u16().unwrap_or(if is_secure { 443 } else { 80 });
        Ok(Self::new(is_secure, authority.host(), port))
    }
}

/// As browsers write it, with no default port.
impl fmt::Display for Origin {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { is_secure, host, port } = self;
        match (is_secure, port) {
            (true, 443) => write!(formatter, "https://{host}"),
            (false, 80) => write!(formatter, "http://{host}"),
            (true, _) => write!(formatter, "https://{host}:{port}"),
            (false, _) => write!(formatter, "http://{host}:{port}"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_origin_is_written_back_as_a_browser_sends_it() {
        let read = |text: &str| text.parse::<Origin>().map(|origin| origin.to_string());
        assert_eq!(read(" HTTPS://Idc.Example:443/ ").unwrap(), "https://idc.example");
        assert_eq!(read("http://[::1]:7480").unwrap(), "http://[::1]:7480");
        for bad in ["idc.example", "https://a/b", "https://me@a", "https://a:70000", "http://a"] {
            assert!(read(bad).is_err(), "{bad}");
        }
    }
}
