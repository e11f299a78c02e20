//! One of the servers that a connection string lists.

use std::{fmt, net::IpAddr};

use super::conninfo::Parameters;

const DEFAULT_PORT: u16 = 5432;
/// Where the packages of Debian and Red Hat have the socket.
pub(super) const DEFAULT_SOCKET_FOLDER: &str = "/var/run/postgresql";

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Host {
    /// A name, an address, a socket's folder, or `@` and the name of an abstract socket.
    pub name: String,
    /// The address to dial, in place of those that the name has.
    pub address: Option<IpAddr>,
    pub port: u16,
}

impl Host {
    /// Takes `host`, `hostaddr` and `port` out of the parameters. It gives at least one host.
    pub fn take_all(parameters: &mut Parameters) -> Result<Vec<Self>, String> {
        let mut take_list = |keyword| -> Vec<String> {
            let list = parameters.remove(keyword);
            list.iter().flat_map(|list| list.split(',')).map(|item| item.trim().into()).collect()
        };
        let names = take_list("host");
        let addresses = take_list("hostaddr");
        let ports = take_list("port");
        let count = names.len().max(addresses.len()).max(1);
        if !names.is_empty() && !addresses.is_empty() && names.len() != addresses.len() {
            return Err("`host` and `hostaddr` must be lists of the same length".to_owned());
        }
        if ports.len() > 1 && ports.len() != count {
            return Err("it must have one port, or one for each host".to_owned());
        }
        let host = |index: usize| {
            let is_given = |item: &&String| !item.is_empty();
            let address = addresses.get(index).filter(is_given);
            let name = names.get(index).filter(is_given).or(address);
            let port = ports.get(index).or(ports.first()).filter(is_given);
            let port = port.map_or(Some(DEFAULT_PORT), |port| port.parse().ok());
            Ok(Self {
                name: name.map_or(DEFAULT_SOCKET_FOLDER, String::as_str).to_owned(),
                address: (address.map(|address| address.parse()).transpose())
                    .map_err(|_| "`hostaddr` must be an IP address")?,
                port: port.filter(|port| *port > 0).ok_or("a port must be from 1 to 65535")?,
            })
        };
        (0..count).map(host).collect()
    }

    pub fn is_socket(&self) -> bool {
        self.address.is_none() && self.name.starts_with(['/', '@'])
    }

    pub fn is_local(&self) -> bool {
        let is_loopback = self.name == "localhost"
            || self.name.parse().is_ok_and(|address: IpAddr| address.is_loopback());
        self.is_socket() || is_loopback && self.address.is_none_or(|address| address.is_loopback())
    }
}

impl fmt::Display for Host {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { name, port, .. } = self;
        match name.contains(':') {
            true => write!(formatter, "[{name}]:{port}"),
            false => write!(formatter, "{name}:{port}"),
        }
    }
}
