//! Names of domains, nodes, ports and reservations.

use std::{
    borrow::{Borrow, Cow},
    fmt,
    str::FromStr,
    sync::Arc,
};

use crate::{Error, spelling::Spelling};

const MAX_DOMAIN: usize = 100;
const MAX_NAME: usize = 500;
/// What ends the id of a group, and of a draft.
const GROUP: &str = ".group";
const DRAFT: &str = ".draft";

macro_rules! shown_as_text {
    ($($name:ident),*) => {$(
        impl $name {
            /// The name as it is written.
            pub fn as_str(&self) -> &str {
                &self.0
            }
        }

        impl Borrow<str> for $name {
            fn borrow(&self) -> &str {
                &self.0
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                formatter.pad(&self.0)
            }
        }

        impl fmt::Debug for $name {
            fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                fmt::Debug::fmt(&self.0, formatter)
            }
        }
    )*};
}

shown_as_text!(DomainName, PortName, Place, ReservationId);

/// One administration's network. Kept in lower case, since case is ignored.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct DomainName(Spelling);

impl FromStr for DomainName {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        Ok(Self(domain_name(text)?.as_ref().into()))
    }
}

/// A domain's name as it is kept.
fn domain_name(text: &str) -> Result<Cow<'_, str>, Error> {
    let text = checked(text, "a domain's name", MAX_DOMAIN)?;
    // Domains name folders, so `.` and `..` must not pass.
    if !text.chars().all(is_plain) || text.chars().all(|letter| letter == '.') {
        return Err(Error::invalid(format!(
            "{text:?} is not a domain's name: use letters, digits, '.', '-' and '_'"
        )));
    }
    if text.eq_ignore_ascii_case("urn") {
        return Err(Error::invalid("a domain cannot be called \"urn\": that starts a URN"));
    }
    let has_capitals = text.bytes().any(|letter| letter.is_ascii_uppercase());
    Ok(if has_capitals { text.to_ascii_lowercase().into() } else { text.into() })
}

impl DomainName {
    /// Whether the port is one of this domain's.
    pub fn owns(&self, port: &PortName) -> bool {
        port.as_str().strip_prefix(self.as_str()).is_some_and(|rest| rest.starts_with(':'))
    }
}

/// `domain:node:port`. The port's own name may hold further colons.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PortName(Spelling);

impl PortName {
    /// Joins the three parts, none of which may be empty.
    pub fn new(domain: &DomainName, node: &str, port: &str) -> Result<Self, Error> {
        if node.contains(':') {
            return Err(Error::invalid(format!("{node:?}: a node's name cannot hold ':'")));
        }
        format!("{domain}:{node}:{port}").parse()
    }

    /// The domain that has the port.
    pub fn domain(&self) -> DomainName {
        DomainName(self.parts().0.into())
    }

    /// The name of the port's node.
    pub fn node(&self) -> &str {
        self.parts().1
    }

    /// The port's name on its node.
    pub fn port(&self) -> &str {
        self.parts().2
    }

    /// `node:port`, as the domain's own topology file writes it.
    pub fn local(&self) -> &str {
        self.0.split_once(':').map_or("", |(_, local)| local)
    }

    fn parts(&self) -> (&str, &str, &str) {
        let (domain, node, port) = split(&self.0);
        (domain, node.unwrap_or_default(), port.unwrap_or_default())
    }
}

impl FromStr for PortName {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let place: Place = text.parse()?;
        match place.port() {
            Some(_) => Ok(Self(place.0)),
            None => Err(Error::invalid(format!("{text:?} is not a port: write domain:node:port"))),
        }
    }
}

/// A domain, a node or a port: `domain[:node[:port]]`.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Place(Spelling);

impl Place {
    /// That node of a domain.
    pub fn of_node(domain: &DomainName, node: &str) -> Result<Self, Error> {
        format!("{domain}:{node}").parse()
    }

    /// The domain that the place is, or is in.
    pub fn domain(&self) -> DomainName {
        DomainName(split(&self.0).0.into())
    }

    /// Whether the place is that domain or lies in it.
    pub fn is_in(&self, domain: &DomainName) -> bool {
        split(&self.0).0 == domain.as_str()
    }

    /// The node's name, unless the place is a whole domain.
    pub fn node(&self) -> Option<&str> {
        split(&self.0).1
    }

    /// The port's name on its node, if the place is a port.
    pub fn port(&self) -> Option<&str> {
        split(&self.0).2
    }

    /// Whether the port is this place or lies in it.
    pub fn contains(&self, port: &PortName) -> bool {
        // A port's own name may have colons.
        let is_within =
            |rest: &str| rest.is_empty() || (rest.starts_with(':') && self.port().is_none());
        port.as_str().strip_prefix(self.as_str()).is_some_and(is_within)
    }
}

impl From<PortName> for Place {
    fn from(port: PortName) -> Self {
        Self(port.0)
    }
}

impl From<DomainName> for Place {
    fn from(domain: DomainName) -> Self {
        Self(domain.0)
    }
}

impl FromStr for Place {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let text = checked(text, "a name", MAX_NAME)?;
        let (domain, node, port) = split(text);
        let mut name = String::with_capacity(text.len());
        name.push_str(&domain_name(domain)?);
        for part in node.into_iter().chain(port).map(str::trim) {
            if part.is_empty() {
                return Err(Error::invalid(format!("{text:?} has an empty node or port name")));
            }
            name.push(':');
            name.push_str(part);
        }
        Ok(Self(name.as_str().into()))
    }
}

/// Where a circuit starts or ends, as a user names it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Endpoint {
    /// An edge port, by its own name.
    Port(PortName),
    /// An edge port, by the name that other systems know it by.
    Urn(String),
}

impl FromStr for Endpoint {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let text = checked(text, "an endpoint", MAX_NAME)?;
        if split(text).0.eq_ignore_ascii_case("urn") {
            return Ok(Self::Urn(text.to_owned()));
        }
        text.parse().map(Self::Port)
    }
}

impl fmt::Display for Endpoint {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Port(port) => port.fmt(formatter),
            Self::Urn(urn) => formatter.pad(urn),
        }
    }
}

/// Names a reservation in every domain: its home domain, a hyphen, and letters and digits.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ReservationId(Arc<str>);

impl ReservationId {
    /// The id of a reservation asked for at `home`, told apart from the others by `bits`.
    pub fn new(home: &DomainName, bits: [u8; 10]) -> Self {
        // Crockford's base 32 has no letters that are read as digits.
        const DIGITS: &[u8; 32] = b"0123456789abcdefghjkmnpqrstvwxyz";
        let number = bits.iter().fold(0_u128, |number, byte| number << 8 | u128::from(*byte));
        let digits = (0..16).map(|place| char::from(DIGITS[(number >> (5 * place) & 31) as usize]));
        Self(format!("{home}-{}", digits.collect::<String>()).into())
    }

    /// The id of a group that is named like this reservation.
    pub fn group(&self) -> Self {
        Self(format!("{self}{GROUP}").into())
    }

    /// Whether it names a group.
    pub fn is_group(&self) -> bool {
        self.0.ends_with(GROUP)
    }

    /// The id under which this reservation's next version is held, until it is adopted.
    pub fn draft(&self) -> Self {
        Self(format!("{self}{DRAFT}").into())
    }

    /// The reservation that this is the [draft](Self::draft) of.
    pub fn replaces(&self) -> Option<Self> {
        self.0.strip_suffix(DRAFT).map(|id| Self(id.into()))
    }

    /// Whether it names a draft.
    pub fn is_draft(&self) -> bool {
        self.0.ends_with(DRAFT)
    }

    /// Whether it is too short to be a whole id, and so may be the start of one.
    pub fn is_partial(&self) -> bool {
        self.0.rsplit('-').next().is_some_and(|digits| digits.len() < 16 && !digits.contains('.'))
    }

    /// Whether the id is one that `home` may hand out.
    pub fn is_from(&self, home: &DomainName) -> bool {
        self.0.rsplit_once('-').is_some_and(|(domain, _)| domain == home.as_str())
    }
}

impl FromStr for ReservationId {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let text = checked(text, "a reservation's id", MAX_DOMAIN + 30)?;
        if !text.chars().all(is_plain) {
            return Err(Error::invalid(format!("{text:?} is not a reservation's id")));
        }
        Ok(Self(text.to_ascii_lowercase().into()))
    }
}

fn is_plain(letter: char) -> bool {
    letter.is_ascii_alphanumeric() || matches!(letter, '.' | '-' | '_')
}

fn split(text: &str) -> (&str, Option<&str>, Option<&str>) {
    let (domain, rest) = up_to_colon(text);
    let (node, port) = rest.map(up_to_colon).unzip();
    (domain, node, port.flatten())
}

/// For names this short, a plain loop is several times as fast as `split_once`.
fn up_to_colon(text: &str) -> (&str, Option<&str>) {
    let colon = text.bytes().position(|byte| byte == b':');
    colon.map_or((text, None), |at| (&text[..at], Some(&text[at + 1..])))
}

/// Trims a name and refuses what would be unsafe to print or costly to keep.
pub(crate) fn checked<'a>(text: &'a str, what: &str, longest: usize) -> Result<&'a str, Error> {
    let text = text.trim();
    if text.is_empty() {
        Err(Error::invalid(format!("{what} cannot be empty")))
    } else if text.len() > longest {
        Err(Error::invalid(format!("{what} has {} bytes; the limit is {longest}", text.len())))
    } else if text.chars().any(char::is_control) {
        Err(Error::invalid(format!("{text:?}: {what} cannot hold control characters")))
    } else {
        Ok(text)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn only_the_domain_ignores_case_and_a_port_may_hold_colons() {
        let port: PortName = " Alpha:West:1/1/c2:1 ".parse().unwrap();
        assert_eq!(port.as_str(), "alpha:West:1/1/c2:1");
        assert_eq!((port.node(), port.port(), port.local()), ("West", "1/1/c2:1", "West:1/1/c2:1"));
    }

    #[test]
    fn malformed_names_are_refused() {
        for text in ["", "alpha:west", "alpha::host", "al pha:west:host", "a:b:\u{1b}[2J", "..:a:b"]
        {
            assert!(text.parse::<PortName>().is_err(), "{text:?}");
        }
    }

    #[test]
    fn a_place_contains_the_ports_under_it() {
        let port: PortName = "alpha:west:host".parse().unwrap();
        let contains = |place: &str| place.parse::<Place>().unwrap().contains(&port);
        assert!(contains("ALPHA") && contains("alpha:west") && contains("alpha:west:host"));
        assert!(!contains("alp") && !contains("alpha:wes") && !contains("alpha:west:core"));
    }

    #[test]
    fn an_id_belongs_to_its_home_alone() {
        let id = ReservationId::new(&"a-b".parse().unwrap(), [7; 10]);
        assert!(id.is_from(&"a-b".parse().unwrap()) && !id.is_from(&"a".parse().unwrap()));
        assert_eq!(id.as_str().to_uppercase().parse::<ReservationId>().unwrap(), id);
    }

    proptest! {
        #[test]
        fn a_name_that_parses_prints_back_to_itself(text in "[aB :/\\-é]{0,12}") {
            if let Ok(place) = text.parse::<Place>() {
                prop_assert_eq!(place.as_str().parse::<Place>().unwrap(), place);
            }
        }
    }
}
