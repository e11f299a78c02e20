//! The names that a topology file has declared so far, against which its other lines are checked.

use std::{collections::BTreeMap, net::Ipv4Addr, str::FromStr};

use crate::{
    DomainName, Error, Place, PortName, Topology, did_you_mean, file::Table, name::checked,
};

const MAX_WORD: usize = 200;
/// A suggestion costs a pass over all names, so only this many problems get one.
const MAX_SUGGESTIONS: usize = 100;
/// Fewer do if that would compare more names than this.
const MAX_COMPARISONS: usize = 500_000;

/// The name of a site or a group.
pub(super) struct Word(pub String);

impl FromStr for Word {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        checked(text, "a name", MAX_WORD).map(|word| Self(word.to_owned()))
    }
}

/// The name of a real or an abstract node.
pub(super) struct NodeName(pub String);

impl FromStr for NodeName {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let Word(name) = text.parse()?;
        if name.contains(':') {
            return Err(Error::invalid(format!("{name:?}: a node's name cannot hold ':'")));
        }
        Ok(Self(name))
    }
}

/// The line on which each name of one kind was declared.
pub(super) struct Declared<Name>(BTreeMap<Name, usize>);

impl<Name> Default for Declared<Name> {
    fn default() -> Self {
        Self(BTreeMap::new())
    }
}

impl<Name: Ord + Clone + std::fmt::Debug> Declared<Name> {
    /// Records the name that `key` gives, and reports it if it is not new.
    pub(super) fn add(&mut self, table: &Table, key: &str, what: &str, name: &Name) {
        match self.0.get(name) {
            Some(first) => table.problem(
                key,
                format!("the {what} {name:?} is declared twice: it is on line {first} too"),
            ),
            None => {
                self.0.insert(name.clone(), table.line(key));
            }
        }
    }

    /// The line that declared the name.
    pub(super) fn line(&self, name: &Name) -> Option<usize> {
        self.0.get(name).copied()
    }
}

impl Declared<String> {
    /// Reports the name that `key` gives unless it was declared.
    pub(super) fn expect(&self, table: &Table, key: &str, what: &str, name: &str) {
        if !self.0.contains_key(name) {
            let hint = suggestion(table, name, self.0.keys().map(String::as_str));
            table.problem(key, format!("{key}: there is no {what} {name:?}{hint}"));
        }
    }
}

/// The end of a message that offers the nearest name.
pub(super) fn suggestion<'a>(
    table: &Table,
    typed: &str,
    names: impl Iterator<Item = &'a str>,
) -> String {
    let problems = table.problem_count();
    let (count, _) = names.size_hint();
    if problems < MAX_SUGGESTIONS && problems * count < MAX_COMPARISONS {
        did_you_mean(typed, names)
    } else {
        String::new()
    }
}

/// Everything that must be unique in a file.
pub(super) struct Names {
    pub domain: DomainName,
    pub nodes: Declared<String>,
    pub ports: Declared<PortName>,
    pub remotes: Declared<PortName>,
    pub urns: Declared<String>,
    pub router_ids: Declared<Ipv4Addr>,
    pub addresses: Declared<(String, Ipv4Addr)>,
    pub descriptions: BTreeMap<Place, String>,
}

impl Names {
    pub(super) fn new(domain: DomainName) -> Self {
        Self {
            domain,
            nodes: Declared::default(),
            ports: Declared::default(),
            remotes: Declared::default(),
            urns: Declared::default(),
            router_ids: Declared::default(),
            addresses: Declared::default(),
            descriptions: BTreeMap::new(),
        }
    }

    /// Reads the description of a node, a port or a link.
    pub(super) fn describe(&mut self, table: &mut Table, place: Option<Place>) {
        let text = table.optional::<String>("description").filter(|text| !text.trim().is_empty());
        match text.as_deref().map(|text| checked(text, "it", Topology::MAX_DESCRIPTION)) {
            Some(Ok(text)) => self.descriptions.extend(place.map(|place| (place, text.to_owned()))),
            Some(Err(error)) => table.problem("description", format!("description: {error}")),
            None => {}
        }
    }

    /// Reads the `node:port` that `key` declares.
    pub(super) fn declare_port(
        &mut self,
        table: &mut Table,
        key: &'static str,
    ) -> Option<PortName> {
        let text: String = table.required(key)?;
        let port =
            self.port(&text).map_err(|error| table.problem(key, format!("{key}: {error}"))).ok()?;
        let has_domain = port.node().eq_ignore_ascii_case(self.domain.as_str())
            && port.port().contains(':')
            && !self.nodes.0.contains_key(port.node());
        if has_domain {
            let local = port.port();
            table.problem(key, format!("{key}: leave the domain out of {text:?}: write {local:?}"));
        } else {
            self.nodes.expect(table, key, "node", port.node());
        }
        self.ports.add(table, key, "port", &port);
        Some(port)
    }

    /// The full name of this domain's `node:port`.
    pub(super) fn port(&self, text: &str) -> Result<PortName, Error> {
        let (node, port) = text.split_once(':').ok_or_else(|| {
            Error::invalid(format!("{} is not a port: write node:port", crate::text::quoted(text)))
        })?;
        PortName::new(&self.domain, node, port)
    }
}
