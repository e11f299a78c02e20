//! The settings of an OpenFlow switch.

use std::{collections::BTreeMap, fmt, net::Ipv6Addr, str::FromStr};

use crate::{
    Class, Error, did_you_mean,
    file::{Table, toml_string},
};

const TLS_KEYS: [&str; 4] = ["authority", "certificate", "key", "server_name"];
const QUEUE_KEYS: [&str; 3] = ["loss_sensitive", "delay_sensitive", "scavenger"];

/// The settings of an OpenFlow switch.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct OpenFlowSwitch {
    /// Where it listens.
    pub address: OpenFlowAddress,
    /// There exactly when the address is one of TLS.
    pub tls: Option<OpenFlowTls>,
    /// The table in which circuits' packets are picked.
    pub table: u8,
    /// The lowest of the three priorities that circuits' flows have.
    pub priority: u16,
    /// The queues that packets leave by.
    pub queues: OpenFlowQueues,
    /// For an edge port, the router to which layer 3 packets that leave by it are addressed.
    pub next_hops: BTreeMap<String, MacAddress>,
}

impl OpenFlowSwitch {
    /// Above 32768, which a flow has unless it says otherwise.
    const PRIORITY: u16 = 40_000;

    /// A switch with the default settings.
    pub fn at(address: OpenFlowAddress) -> Self {
        let (queues, next_hops) = Default::default();
        Self { address, tls: None, table: 0, priority: Self::PRIORITY, queues, next_hops }
    }

    pub(super) fn read(table: &mut Table) -> Option<Self> {
        let address = table.required("address");
        let tls = match address {
            Some(OpenFlowAddress::Unix(_) | OpenFlowAddress::Tcp(..)) => {
                for key in TLS_KEYS {
                    table.refuse(key, "it is for an address that starts with tls:");
                }
                None
            }
            _ => OpenFlowTls::read(table, address.is_some()),
        };
        let number = table.number("table", 0..=254);
        let priority = table.number("priority", 1..=u16::MAX - 2);
        let queues = table.table("queues", |queues| {
            let [loss_sensitive, delay_sensitive, scavenger] =
                QUEUE_KEYS.map(|key| queues.number(key, 0..=u32::MAX - 1));
            Some(OpenFlowQueues { loss_sensitive, delay_sensitive, scavenger })
        });
        let mut next_hops = BTreeMap::new();
        table.tables("next_hops", |hop| {
            let port = hop.required::<String>("port");
            let mac = hop.required("mac");
            if next_hops.insert(port.clone()?, mac?).is_some() {
                hop.problem("port", format!("the port {} has two next hops", port?));
            }
            Some(())
        });
        Some(Self {
            address: address?,
            tls,
            table: number.unwrap_or(0),
            priority: priority.unwrap_or(Self::PRIORITY),
            queues: queues.unwrap_or_default(),
            next_hops,
        })
    }

    /// Its keys, with their values as TOML.
    pub(super) fn keys(&self) -> Vec<(&'static str, String)> {
        let mut keys = vec![("address", toml_string(&self.address.to_string()))];
        if let Some(OpenFlowTls { authority, certificate, key, server_name }) = &self.tls {
            let values = [authority, certificate, key].into_iter().chain(server_name);
            keys.extend(TLS_KEYS.into_iter().zip(values.map(|value| toml_string(value))));
        }
        if self.table != 0 {
            keys.push(("table", self.table.to_string()));
        }
        if self.priority != Self::PRIORITY {
            keys.push(("priority", self.priority.to_string()));
        }
        let OpenFlowQueues { loss_sensitive, delay_sensitive, scavenger } = self.queues;
        let queues = QUEUE_KEYS.into_iter().zip([loss_sensitive, delay_sensitive, scavenger]);
        let queues: Vec<_> =
            queues.filter_map(|(key, id)| Some(format!("{key} = {}", id?))).collect();
        if !queues.is_empty() {
            keys.push(("queues", format!("{{ {} }}", queues.join(", "))));
        }
        let hops: Vec<_> = (self.next_hops.iter())
            .map(|(port, mac)| format!("{{ port = {}, mac = \"{mac}\" }}", toml_string(port)))
            .collect();
        if !hops.is_empty() {
            keys.push(("next_hops", format!("[{}]", hops.join(", "))));
        }
        keys
    }
}

/// The PEM files for TLS to a switch.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct OpenFlowTls {
    /// The authority that signed the switch's certificate.
    pub authority: String,
    /// The controller's certificate.
    pub certificate: String,
    /// The private key of the certificate.
    pub key: String,
    /// The name in the switch's certificate, if it is not the address's host.
    pub server_name: Option<String>,
}

impl OpenFlowTls {
    fn read(table: &mut Table, is_required: bool) -> Option<Self> {
        if is_required {
            TLS_KEYS[..3].iter().for_each(|key| table.require(key));
        }
        let [authority, certificate, key, server_name] = TLS_KEYS.map(|key| table.optional(key));
        Some(Self { authority: authority?, certificate: certificate?, key: key?, server_name })
    }
}

/// The ids of a switch's queues, which are the same on all its ports.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct OpenFlowQueues {
    /// For loss-sensitive traffic.
    pub loss_sensitive: Option<u32>,
    /// For delay-sensitive traffic.
    pub delay_sensitive: Option<u32>,
    /// For what exceeds a soft reservation.
    pub scavenger: Option<u32>,
}

impl OpenFlowQueues {
    /// The queue of a class, if it has one.
    pub fn of(self, class: Class) -> Option<u32> {
        match class {
            Class::LossSensitive => self.loss_sensitive,
            Class::DelaySensitive => self.delay_sensitive,
        }
    }
}

/// Where an OpenFlow switch listens.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum OpenFlowAddress {
    /// The path of a Unix socket.
    Unix(String),
    /// A host and a TCP port.
    Tcp(String, u16),
    /// A host and a TCP port, with TLS.
    Tls(String, u16),
}

impl FromStr for OpenFlowAddress {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let (kind, rest) = text.trim().split_once(':').unwrap_or(("", text));
        match kind.to_ascii_lowercase().as_str() {
            "unix" if rest.is_empty() => Err(Error::invalid("unix: needs the path of a socket")),
            "unix" => Ok(Self::Unix(rest.to_owned())),
            "tcp" => host_and_port(rest).map(|(host, port)| Self::Tcp(host, port)),
            "tls" | "ssl" => host_and_port(rest).map(|(host, port)| Self::Tls(host, port)),
            "punix" | "ptcp" | "pssl" => Err(Error::invalid(format!(
                "{kind}: is how the switch listens; the controller calls it with {}:",
                &kind[1..]
            ))),
            _ => Err(Error::invalid(format!(
                "{text:?} is not unix:PATH, tcp:HOST:PORT or tls:HOST:PORT{}",
                did_you_mean(kind, ["unix", "tcp", "tls"])
            ))),
        }
    }
}

fn host_and_port(text: &str) -> Result<(String, u16), Error> {
    const REGISTERED_PORT: u16 = 6653;
    let text = text.trim_start_matches("//");
    let (host, port) = match text.rsplit_once(':') {
        Some((host, port)) if !text.ends_with(']') => (host, Some(port)),
        _ => (text, None),
    };
    let is_letter = |letter: char| letter.is_ascii_alphanumeric() || ".-_".contains(letter);
    let host = match host.strip_prefix('[').and_then(|host| host.strip_suffix(']')) {
        Some(address) if address.parse::<Ipv6Addr>().is_ok() => address,
        None if !host.is_empty() && host.chars().all(is_letter) => host,
        _ => {
            return Err(Error::invalid(format!(
                "{text:?} is not a host and port, such as 192.0.2.1:6653 or [2001:db8::1]:6653"
            )));
        }
    };
    let port = port.map_or(Ok(REGISTERED_PORT), |port| {
        let number = port.parse().ok().filter(|number| *number != 0);
        number.ok_or_else(|| Error::invalid(format!("{port:?} is not a port from 1 to 65535")))
    })?;
    Ok((host.to_owned(), port))
}

impl fmt::Display for OpenFlowAddress {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (kind, host, port) = match self {
            Self::Unix(path) => return write!(formatter, "unix:{path}"),
            Self::Tcp(host, port) => ("tcp", host, port),
            Self::Tls(host, port) => ("tls", host, port),
        };
        if host.contains(':') {
            write!(formatter, "{kind}:[{host}]:{port}")
        } else {
            write!(formatter, "{kind}:{host}:{port}")
        }
    }
}

/// An Ethernet address.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MacAddress(pub [u8; 6]);

impl FromStr for MacAddress {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let digits = text.trim().replace([':', '-', '.'], "");
        let is_whole = digits.len() == 12 && digits.bytes().all(|digit| digit.is_ascii_hexdigit());
        match u64::from_str_radix(&digits, 16).map(u64::to_be_bytes) {
            Ok([_, _, address @ ..]) if is_whole => Ok(Self(address)),
            _ => Err(Error::invalid(format!(
                "{text:?} is not a MAC address, such as 00:00:5e:00:53:01"
            ))),
        }
    }
}

impl fmt::Display for MacAddress {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(&self.0.map(|byte| format!("{byte:02x}")).join(":"))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::{Switch, file::read_toml};

    fn read(switch: &str) -> Result<Switch, String> {
        let file = format!("switch = {switch}");
        let read = read_toml(file.as_bytes(), |table| table.table("switch", Switch::read));
        read.map(|(switch, _)| switch).map_err(|problems| problems.in_file("f").to_string())
    }

    fn with(keys: &str) -> Result<Switch, String> {
        read(&format!("{{ driver = 'openflow', {keys} }}"))
    }

    #[test]
    fn addresses_are_read_as_people_type_them() {
        for (typed, written) in [
            ("unix:my lab/a1.mgmt", "unix:my lab/a1.mgmt"),
            (" TCP:switch.example", "tcp:switch.example:6653"),
            ("tcp://192.0.2.1:6633", "tcp:192.0.2.1:6633"),
            ("ssl:[2001:db8::1]", "tls:[2001:db8::1]:6653"),
            ("tls:[::1]:7", "tls:[::1]:7"),
        ] {
            assert_eq!(typed.parse::<OpenFlowAddress>().unwrap().to_string(), written);
        }
    }

    #[test]
    fn settings_are_read_back_as_they_were_written() {
        for keys in [
            "address = 'unix:a1.mgmt'",
            "address = 'ssl:[::1]', authority = 'a\"', certificate = 'c', key = 'k', \
             server_name = 's', table = 3, priority = 9, queues = { scavenger = 0, \
             delay_sensitive = 2 }, next_hops = [{ port = 'e\"1', mac = '0000.5E00.5301' }]",
        ] {
            let switch = with(keys).unwrap();
            assert_eq!(read(&switch.to_toml()), Ok(switch));
        }
    }

    #[test]
    fn a_refusal_names_its_cause() {
        let hop = "{ port = 'p', mac = '00-00-5e-00-53-01' }";
        for (keys, cause) in [
            ("address = 'a1.mgmt'", "is not unix:PATH"),
            ("address = 'tpc:a'", "did you mean tcp?"),
            ("address = 'ptcp:6653'", "calls it with tcp:"),
            ("address = 'tcp:2001:db8::1'", "[2001:db8::1]:6653"),
            ("address = 'tcp:a:0'", "from 1 to 65535"),
            ("address = 'tls:a', key = 'k', certificate = 'c'", "lacks the key authority"),
            ("address = 'tcp:a', key = 'k'", "starts with tls:"),
            ("address = 'tcp:a', table = 255", "from 0 to 254"),
            ("address = 'tcp:a', queues = { loss-sensitive = 1 }", "did you mean loss_sensitive?"),
            ("address = 'tcp:a', next_hops = { port = 'p', mac = '1:2' }", "not a MAC address"),
            (&format!("address = 'tcp:a', next_hops = [{hop}, {hop}]"), "two next hops"),
        ] {
            let said = with(keys).unwrap_err();
            assert!(said.contains(cause) && said.lines().count() == 1, "{keys}: {said}");
        }
    }

    proptest! {
        #[test]
        fn an_address_is_refused_or_read_back_the_same(
            text in "(unix:|tcp:|SSL:|ptcp:|)[\\[\\]:/a1é ]{0,9}",
        ) {
            if let Ok(address) = text.parse::<OpenFlowAddress>() {
                prop_assert_eq!(address.to_string().parse(), Ok(address));
            }
        }
    }
}
