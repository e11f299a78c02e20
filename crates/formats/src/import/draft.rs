//! A domain as a file states it: names may repeat, and anything may be missing.

use std::{
    collections::{HashMap, VecDeque},
    net::Ipv4Addr,
};

use idc_model::{Abstraction, Bandwidth, Delay, LabelSet, Node, PortName, Seconds, Share};

use super::{Format, borders::Claim, report::Report};

/// One domain, between its reader and [`super::finish`].
#[derive(Clone, Debug)]
pub struct Draft {
    pub file: String,
    pub format: Format,
    /// The domain's name, if the file gives one.
    pub name: Option<String>,
    /// Whether it is one of this program's exports, to which nothing needs adding.
    pub complete: bool,
    pub abstraction: Abstraction,
    pub reveal_hops: bool,
    pub hold_off: Option<Seconds>,
    pub nodes: Vec<Node>,
    /// By an index into [`Self::nodes`].
    pub node_descriptions: HashMap<usize, String>,
    pub links: Vec<DraftLink>,
    pub ports: Vec<DraftPort>,
    pub report: Report,
}

/// A link between two of a draft's nodes.
#[derive(Clone, Debug)]
pub struct DraftLink {
    pub a: End,
    pub z: End,
    pub stated: Stated,
}

/// One end of a link.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct End {
    /// An index into [`Draft::nodes`].
    pub node: usize,
    pub port: Option<String>,
}

/// An edge or a border port.
#[derive(Clone, Debug, Default)]
pub struct DraftPort {
    /// An index into [`Draft::nodes`].
    pub node: usize,
    pub name: String,
    pub remote: Option<PortName>,
    pub stated: Stated,
    pub site: Option<String>,
    pub urn: Option<String>,
    /// A comment to write beside its name.
    pub remark: Option<String>,
    pub claim: Claim,
}

/// The attributes that a file gives a link or a port.
#[derive(Clone, Debug, Default)]
pub struct Stated {
    pub capacity: Option<Bandwidth>,
    pub reservable: Option<Share>,
    pub advance_share: Option<Share>,
    pub step: Option<Bandwidth>,
    pub metric: Option<u32>,
    pub delay: Option<Delay>,
    pub metres: Option<u64>,
    pub labels: Option<LabelSet>,
    pub risk_groups: Vec<String>,
    pub admin_groups: Vec<String>,
    pub description: Option<String>,
    /// The interface addresses at a link's `a` and `z` ends.
    pub addresses: [Option<Ipv4Addr>; 2],
}

impl Stated {
    /// What two ends, or two directions, offer together: the worse of each.
    pub fn and(mut self, other: Self) -> Self {
        fn both<T>(a: Option<T>, b: Option<T>, join: impl FnOnce(T, T) -> T) -> Option<T> {
            match (a, b) {
                (Some(a), Some(b)) => Some(join(a, b)),
                (a, b) => a.or(b),
            }
        }
        for (own, others) in [
            (&mut self.risk_groups, other.risk_groups),
            (&mut self.admin_groups, other.admin_groups),
        ] {
            if *own != others && !others.is_empty() {
                own.extend(others);
                own.sort();
                own.dedup();
            }
        }
        Self {
            capacity: both(self.capacity, other.capacity, Ord::min),
            reservable: both(self.reservable, other.reservable, Ord::min),
            advance_share: both(self.advance_share, other.advance_share, Ord::min),
            step: self.step.max(other.step),
            metric: self.metric.max(other.metric),
            delay: self.delay.max(other.delay),
            metres: self.metres.max(other.metres),
            labels: both(self.labels, other.labels, |a, b| a.intersection(&b)),
            description: self.description.or(other.description),
            ..self
        }
    }
}

impl Draft {
    /// A draft with nothing in it yet.
    pub fn new(file: &str, format: Format, report: Report) -> Self {
        Self {
            file: file.to_owned(),
            format,
            name: None,
            complete: false,
            abstraction: Abstraction::default(),
            reveal_hops: true,
            hold_off: None,
            nodes: Vec::new(),
            node_descriptions: HashMap::new(),
            links: Vec::new(),
            ports: Vec::new(),
            report,
        }
    }

    /// Adds a node and returns its index.
    pub fn add_node(&mut self, node: Node) -> usize {
        self.nodes.push(node);
        self.nodes.len() - 1
    }

    /// The link as notes name it.
    pub fn describe(&self, link: &DraftLink) -> String {
        format!("{} - {}", self.nodes[link.a.node].name, self.nodes[link.z.node].name)
    }

    /// Adds one-way links, making one link of each two that run opposite ways.
    ///
    /// Returns the descriptions of the pairs, and of those that had no opposite.
    pub fn add_one_way(&mut self, one_way: Vec<DraftLink>) -> (Vec<String>, Vec<String>) {
        let mut waiting: HashMap<(End, End), VecDeque<usize>> = HashMap::new();
        let first = self.links.len();
        let mut paired = Vec::new();
        for link in one_way {
            let opposite = waiting.get_mut(&(link.z.clone(), link.a.clone()));
            if let Some(index) = opposite.and_then(VecDeque::pop_front) {
                let stated = &mut self.links[index].stated;
                *stated = std::mem::take(stated).and(link.stated);
                paired[index - first] = true;
            } else {
                let ends = (link.a.clone(), link.z.clone());
                waiting.entry(ends).or_default().push_back(self.links.len());
                self.links.push(link);
                paired.push(false);
            }
        }
        let mut pairs = Vec::new();
        let mut singles = Vec::new();
        for (link, paired) in self.links[first..].iter().zip(paired) {
            if paired { &mut pairs } else { &mut singles }.push(self.describe(link));
        }
        (pairs, singles)
    }
}
