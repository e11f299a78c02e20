//! Where a controller listens: a host and a port.

use std::{
    fmt,
    net::{Ipv4Addr, Ipv6Addr, SocketAddr},
    str::FromStr,
};

use idc_model::{Error, file::Table};

const MAX_ADDRESSES: usize = 16;

/// `host:port`. The host is a name, an IPv4 address, or an IPv6 address in brackets.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Address {
    text: String,
    port: u16,
}

impl Address {
    /// The address as it is written.
    pub fn as_str(&self) -> &str {
        &self.text
    }

    /// The host's name or address, without the brackets of an IPv6 address.
    pub fn host(&self) -> &str {
        let host = self.text.rsplit_once(':').map_or(self.text.as_str(), |(host, _)| host);
        host.trim_matches(['[', ']'])
    }

    /// The TCP port.
    pub fn port(&self) -> u16 {
        self.port
    }

    /// Whether it stands for all of a machine's addresses, and so cannot be dialled.
    pub fn is_wildcard(&self) -> bool {
        self.text.parse::<SocketAddr>().is_ok_and(|address| address.ip().is_unspecified())
    }

    /// Whether only this machine can reach it.
    pub fn is_loopback(&self) -> bool {
        self.text.rsplit_once(':').is_some_and(|(host, _)| idc_console::is_loopback(host))
    }

    /// The address at which the machine itself reaches what listens on this one.
    pub fn as_local(&self) -> Self {
        match self.text.parse() {
            Ok(SocketAddr::V4(_)) if self.is_wildcard() => {
                SocketAddr::from((Ipv4Addr::LOCALHOST, self.port)).into()
            }
            Ok(SocketAddr::V6(_)) if self.is_wildcard() => {
                SocketAddr::from((Ipv6Addr::LOCALHOST, self.port)).into()
            }
            _ => self.clone(),
        }
    }
}

impl From<SocketAddr> for Address {
    fn from(address: SocketAddr) -> Self {
        Self { text: address.to_string(), port: address.port() }
    }
}

impl FromStr for Address {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let text = text.trim();
        if let Ok(address) = text.parse::<SocketAddr>() {
            return Ok(address.into());
        }
        let refused = |cause: &str| Error::invalid(format!("{text:?} is not an address: {cause}"));
        if text.contains("://") {
            return Err(refused("write host:port, with no scheme"));
        }
        let (host, port) = text.rsplit_once(':').ok_or_else(|| refused("write host:port"))?;
        let port = port.parse().map_err(|_| refused("its port must be a number up to 65535"))?;
        if host.contains(':') {
            return Err(refused("write an IPv6 address as in [::1]:7400"));
        }
        let plain = |letter: char| letter.is_ascii_alphanumeric() || "-._".contains(letter);
        let numeric = host.chars().all(|letter| letter.is_ascii_digit() || letter == '.');
        if host.len() > 253
            || !host.chars().all(plain)
            || (numeric && host.parse::<Ipv4Addr>().is_err())
        {
            return Err(refused("its host must be a name or an IP address"));
        }
        Ok(Self { text: format!("{}:{port}", host.to_ascii_lowercase()), port })
    }
}

impl fmt::Display for Address {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(&self.text)
    }
}

pub(crate) fn read_addresses(table: &mut Table) -> Vec<Address> {
    let addresses = table.list("addresses");
    if let Err(cause) = check_addresses(&addresses) {
        table.problem("addresses", format!("addresses: {cause}"));
    }
    addresses
}

/// Refuses addresses at which no controller can be dialled, and too many.
pub fn check_addresses(addresses: &[Address]) -> Result<(), String> {
    if addresses.len() > MAX_ADDRESSES {
        return Err(format!("a controller may have {MAX_ADDRESSES} addresses"));
    }
    addresses.iter().try_for_each(|address| match address.port() {
        0 => Err(format!("{address} has port 0")),
        _ if address.is_wildcard() => Err(format!("{address} can be listened on, but not dialled")),
        _ => Ok(()),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_and_both_kinds_of_ip_address_are_accepted() {
        for text in ["idc.alpha.example:7400", "127.0.0.1:7400", "[::1]:7400"] {
            assert_eq!(format!(" {text} ").parse::<Address>().unwrap().as_str(), text);
        }
    }

    #[test]
    fn a_malformed_address_is_refused_with_the_cause() {
        let cases = [
            ("alpha", "host:port"),
            ("https://alpha:1", "no scheme"),
            ("alpha:70000", "65535"),
            ("::1:7400", "IPv6"),
            (":7400", "its host"),
            ("127.0.0.256:7400", "its host"),
        ];
        for (text, cause) in cases {
            assert!(text.parse::<Address>().unwrap_err().message.contains(cause), "{text}");
        }
    }
}
