//! What picks the IP packets of a layer 3 circuit, and its values as people type them.

use std::{fmt, net::IpAddr, str::FromStr};

use ipnet::IpNet;

use crate::{Error, did_you_mean};

/// What picks the IP packets of a layer 3 circuit. A packet must match every field that is set.
///
/// Without an address it picks from both IPv4 and IPv6.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Selector {
    /// Where packets come from.
    pub source: Option<Prefix>,
    /// Where they go.
    pub destination: Option<Prefix>,
    /// Their protocol.
    pub protocol: Option<Protocol>,
    /// The TCP or UDP ports that they come from.
    pub source_ports: Option<PortRange>,
    /// Those that they go to.
    pub destination_ports: Option<PortRange>,
    /// The mark that they arrive with.
    pub dscp: Option<Dscp>,
}

impl Selector {
    /// The selector, unless no packet could match it.
    pub fn checked(self) -> Result<Self, Error> {
        if let Some((source, destination)) = self.source.zip(self.destination)
            && source.is_ipv4() != destination.is_ipv4()
        {
            return Err(Error::invalid(format!(
                "no packet goes from {source} to {destination}: one is IPv4 and the other IPv6"
            )));
        }
        let has_ports = self.source_ports.or(self.destination_ports).is_some();
        if has_ports && !matches!(self.protocol, Some(Protocol::TCP | Protocol::UDP)) {
            return Err(Error::invalid("ports need the protocol tcp or udp"));
        }
        Ok(self)
    }

    /// Whether it picks only from IPv4 (`true`) or only from IPv6, if its addresses say.
    pub fn is_ipv4(&self) -> Option<bool> {
        self.source.or(self.destination).map(Prefix::is_ipv4)
    }

    /// Whether some packet matches both.
    pub fn overlaps(&self, other: &Self) -> bool {
        fn meet<T>(a: Option<T>, b: Option<T>, overlap: impl Fn(T, T) -> bool) -> bool {
            a.zip(b).is_none_or(|(a, b)| overlap(a, b))
        }
        meet(self.is_ipv4(), other.is_ipv4(), |a, b| a == b)
            && meet(self.source, other.source, Prefix::overlaps)
            && meet(self.destination, other.destination, Prefix::overlaps)
            && meet(self.protocol, other.protocol, |a, b| a == b)
            && meet(self.source_ports, other.source_ports, PortRange::overlaps)
            && meet(self.destination_ports, other.destination_ports, PortRange::overlaps)
            && meet(self.dscp, other.dscp, |a, b| a == b)
    }

    /// The names of its fields, as files and JSON spell them.
    pub const KEYS: [&str; 6] = ["src_ip", "dst_ip", "protocol", "src_port", "dst_port", "dscp"];

    /// Its fields as text, in the order of [`Self::KEYS`].
    pub fn to_fields(&self) -> [Option<String>; 6] {
        fn text(value: Option<impl ToString>) -> Option<String> {
            value.as_ref().map(ToString::to_string)
        }
        [
            text(self.source),
            text(self.destination),
            text(self.protocol),
            text(self.source_ports),
            text(self.destination_ports),
            text(self.dscp),
        ]
    }

    /// Reads and checks what [`Self::to_fields`] gives.
    pub fn from_fields(fields: [Option<&str>; 6]) -> Result<Self, Error> {
        fn value<T: FromStr<Err = Error>>(text: Option<&str>) -> Result<Option<T>, Error> {
            text.map(str::parse).transpose()
        }
        let [source, destination, protocol, source_ports, destination_ports, dscp] = fields;
        let selector = Self {
            source: value(source)?,
            destination: value(destination)?,
            protocol: value(protocol)?,
            source_ports: value(source_ports)?,
            destination_ports: value(destination_ports)?,
            dscp: value(dscp)?,
        };
        selector.checked()
    }
}

impl fmt::Display for Selector {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let words = ["from", "to", "protocol", "from port", "to port", "DSCP"];
        let fields = words.into_iter().zip(self.to_fields());
        let parts: Vec<_> =
            fields.filter_map(|(word, value)| Some(format!("{word} {}", value?))).collect();
        formatter.pad(&if parts.is_empty() { "all IP".to_owned() } else { parts.join(", ") })
    }
}

/// A block of IPv4 or IPv6 addresses, with no bit set beyond its length.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Prefix(IpNet);

impl Prefix {
    /// The address, length and mask.
    pub fn net(self) -> IpNet {
        self.0
    }

    /// Whether it is IPv4.
    pub fn is_ipv4(self) -> bool {
        self.0.addr().is_ipv4()
    }

    fn overlaps(self, other: Self) -> bool {
        self.0.contains(&other.0) || other.0.contains(&self.0)
    }
}

impl FromStr for Prefix {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let (address, length) = text.split_once('/').map_or((text, None), |(a, b)| (a, Some(b)));
        let address = address.trim().trim_start_matches('[').trim_end_matches(']');
        let net = address.parse::<IpAddr>().ok().and_then(|address| match length {
            Some(length) => IpNet::new(address, length.trim().parse().ok()?).ok(),
            None => Some(address.into()),
        });
        match net {
            Some(net) if net == net.trunc() => Ok(Self(net)),
            Some(net) => Err(Error::invalid(format!(
                "{net} is ambiguous: write {} for the network, or {} for the host",
                net.trunc(),
                net.addr()
            ))),
            None => Err(Error::invalid(format!(
                "{text:?} is not an IP address or prefix, such as 192.0.2.0/24 or 2001:db8::1"
            ))),
        }
    }
}

impl fmt::Display for Prefix {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(formatter)
    }
}

/// An IP protocol's number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Protocol(pub u8);

impl Protocol {
    /// TCP.
    pub const TCP: Self = Self(6);
    /// UDP.
    pub const UDP: Self = Self(17);

    const NAMES: [(&str, u8); 7] = [
        ("icmp", 1),
        ("tcp", 6),
        ("udp", 17),
        ("gre", 47),
        ("esp", 50),
        ("icmpv6", 58),
        ("sctp", 132),
    ];
}

impl FromStr for Protocol {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        named_number(text, &Self::NAMES, u8::MAX, "a protocol, such as tcp").map(Self)
    }
}

impl fmt::Display for Protocol {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match Self::NAMES.iter().find(|(_, number)| *number == self.0) {
            Some((name, _)) => formatter.pad(name),
            None => self.0.fmt(formatter),
        }
    }
}

/// A differentiated services code point, from 0 to 63.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Dscp(u8);

impl Dscp {
    /// The numeric value.
    pub fn number(self) -> u8 {
        self.0
    }
}

impl FromStr for Dscp {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        // RFC 2474, 2597, 3246 and 8622.
        let selectors = (0..8).map(|class| (format!("cs{class}"), 8 * class));
        let assured = (1..=4).flat_map(|class| {
            (1..=3).map(move |drop| (format!("af{class}{drop}"), 8 * class + 2 * drop))
        });
        let others = [("be", 0), ("le", 1), ("ef", 46)].map(|(name, code)| (name.to_owned(), code));
        let names: Vec<_> = selectors.chain(assured).chain(others).collect();
        named_number(text, &names, 63, "a DSCP, such as ef or af11").map(Self)
    }
}

impl fmt::Display for Dscp {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(formatter)
    }
}

fn named_number(
    text: &str,
    names: &[(impl AsRef<str>, u8)],
    highest: u8,
    what: &str,
) -> Result<u8, Error> {
    let word = text.trim().to_ascii_lowercase();
    let named = names.iter().find(|(name, _)| name.as_ref() == word).map(|(_, number)| *number);
    let number = || match word.strip_prefix("0x") {
        Some(digits) => u8::from_str_radix(digits, 16).ok(),
        None => word.parse().ok(),
    };
    named.or_else(number).filter(|number| *number <= highest).ok_or_else(|| {
        let nearest = did_you_mean(&word, names.iter().map(|(name, _)| name.as_ref()));
        Error::invalid(format!("{text:?} is not {what}, or a number up to {highest}{nearest}"))
    })
}

/// A closed range of TCP or UDP ports.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PortRange {
    /// The lowest.
    pub first: u16,
    /// The highest.
    pub last: u16,
}

impl PortRange {
    fn overlaps(self, other: Self) -> bool {
        self.first <= other.last && other.first <= self.last
    }
}

impl FromStr for PortRange {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let (first, last) = text.split_once(['-', '–', ':']).unwrap_or((text, text));
        match (first.trim().parse(), last.trim().parse()) {
            (Ok(first), Ok(last)) if first <= last => Ok(Self { first, last }),
            (Ok(_), Ok(_)) => Err(Error::invalid(format!("the ports {text:?} run backwards"))),
            _ => Err(Error::invalid(format!(
                "{text:?} is not a port up to 65535, or one range such as 50000-51000"
            ))),
        }
    }
}

impl fmt::Display for PortRange {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.first == self.last {
            self.first.fmt(formatter)
        } else {
            write!(formatter, "{}-{}", self.first, self.last)
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn selector(text: &str) -> Result<Selector, Error> {
        let mut fields = text.split(';').map(|field| Some(field).filter(|field| !field.is_empty()));
        Selector::from_fields(std::array::from_fn(|_| fields.next().flatten()))
    }

    #[test]
    fn values_are_read_as_people_type_them() {
        for (typed, read) in [
            (" 10.0.0.0 / 8;10.1.1.1", "from 10.0.0.0/8, to 10.1.1.1/32"),
            (
                ";[2001:DB8::1];TCP;;50000 – 51000",
                "to 2001:db8::1/128, protocol tcp, to port 50000-51000",
            ),
            (";;17;7-7;;EF", "protocol udp, from port 7, DSCP 46"),
            (";;;;;af41", "DSCP 34"),
            (";;99;;;0x2e", "protocol 99, DSCP 46"),
            ("", "all IP"),
        ] {
            assert_eq!(selector(typed).unwrap().to_string(), read);
        }
    }

    #[test]
    fn a_refusal_names_its_cause() {
        for (typed, cause) in [
            ("10.0.0.1/24", "write 10.0.0.0/24 for the network, or 10.0.0.1 for the host"),
            ("10.0.0.0/33", "not an IP address"),
            ("10.0.0.1;::1", "one is IPv4"),
            (";;icmp;80", "tcp or udp"),
            (";;;;80", "tcp or udp"),
            (";;tpc", "did you mean"),
            (";;tcp;9-3", "backwards"),
            (";;tcp;65536", "up to 65535"),
            (";;;;;64", "up to 63"),
        ] {
            let message = selector(typed).unwrap_err().message;
            assert!(message.contains(cause), "{typed}: {message}");
        }
    }

    /// Selectors over a few values of each field, so that every packet can be listed.
    fn small() -> impl Strategy<Value = Selector> {
        let prefix =
            || prop::sample::select(vec!["", "", "0.0.0.0/31", "0.0.0.0", "0.0.0.1", "::"]);
        let ports = || prop::sample::select(vec!["", "", "0", "1", "0-1"]);
        (prefix(), prefix(), "(|tcp|udp)", ports(), ports(), "[01]?")
            .prop_filter_map("no packet matches", |(a, b, c, d, e, f)| {
                selector(&format!("{a};{b};{c};{d};{e};{f}")).ok()
            })
    }

    fn matches(selector: &Selector, packet: u8) -> bool {
        let bit = |place: u8| packet >> place & 1;
        let address = |place| match bit(6) {
            0 => IpAddr::from([0, 0, 0, bit(place)]),
            _ => IpAddr::from([0_u16; 8]),
        };
        let has = |ports: PortRange, place| (ports.first..=ports.last).contains(&bit(place).into());
        selector.source.is_none_or(|prefix| prefix.0.contains(&address(0)))
            && selector.destination.is_none_or(|prefix| prefix.0.contains(&address(1)))
            && selector.protocol.is_none_or(|protocol| protocol.0 == [6, 17][usize::from(bit(2))])
            && selector.source_ports.is_none_or(|ports| has(ports, 3))
            && selector.destination_ports.is_none_or(|ports| has(ports, 4))
            && selector.dscp.is_none_or(|dscp| dscp.0 == bit(5))
    }

    proptest! {
        #[test]
        fn two_overlap_exactly_when_a_packet_matches_both(a in small(), b in small()) {
            let shared = (0..128).any(|packet| matches(&a, packet) && matches(&b, packet));
            prop_assert_eq!(a.overlaps(&b), shared);
        }

        #[test]
        fn its_fields_are_read_back_the_same(selector in small()) {
            let fields = selector.to_fields();
            let read = Selector::from_fields(fields.each_ref().map(Option::as_deref));
            prop_assert_eq!(read, Ok(selector));
        }
    }
}
