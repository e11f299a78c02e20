//! One domain's network, as its operator describes it in `topology.toml`.

use std::{
    collections::{BTreeMap, BTreeSet},
    net::Ipv4Addr,
};

use crate::{
    Bandwidth, Delay, DomainName, LabelSet, Length, Place, PortName, Seconds, Share, Switch,
    Switching, keyword::keyword,
};

/// One domain's nodes, links and ports.
#[derive(Clone, Debug, PartialEq)]
pub struct Topology {
    /// The domain's name.
    pub domain: DomainName,
    /// How much of the network its advertisements show.
    pub abstraction: Abstraction,
    /// The abstract topology to advertise, when `abstraction` is [`Abstraction::Custom`].
    pub custom: CustomAbstraction,
    /// Whether other domains may learn the inner nodes and ports of a path.
    pub reveal_hops: bool,
    /// How long a repaired link or node must stay up before circuits return to it.
    pub hold_off: Seconds,
    /// The most fibre between two transponders, for light that touches this domain.
    pub optical_reach: Option<Length>,
    /// The devices.
    pub nodes: Vec<Node>,
    /// The links inside the domain, each of which declares its two ports.
    pub links: Vec<Link>,
    /// The edge and border ports.
    pub ports: Vec<Port>,
    /// The routers to follow, if some links come from OSPF-TE.
    pub ospf: Option<Ospf>,
    /// The interface addresses of links' ports, which name the hops of an explicit MPLS path.
    pub addresses: BTreeMap<PortName, Ipv4Addr>,
    /// Notes for people on nodes and ports, and on links by their `a` port. They stay in the domain.
    pub descriptions: BTreeMap<Place, String>,
}

impl Topology {
    /// The default [`Self::hold_off`].
    pub const HOLD_OFF: Seconds = Seconds(10);

    /// The most bytes in a description.
    pub const MAX_DESCRIPTION: usize = 500;

    /// Every port that it names, on links that OSPF may not have up too.
    pub fn port_names(&self) -> impl Iterator<Item = &PortName> {
        let followed = self.ospf.iter().flat_map(|ospf| &ospf.links).map(|each| &each.link);
        let on_links = self.links.iter().chain(followed).flat_map(|link| [&link.a, &link.z]);
        on_links.chain(self.ports.iter().map(|port| &port.name))
    }

    /// Whether any of its links or ports switches wavelengths.
    pub fn has_wavelengths(&self) -> bool {
        let mut all = self
            .links
            .iter()
            .map(|link| &link.attributes)
            .chain(self.ports.iter().map(|port| &port.attributes));
        all.any(|attributes| attributes.switching == Switching::Wavelength)
    }

    /// The packet links that are lit on demand, each with the ends of its wavelengths.
    pub fn links_on_demand(&self) -> impl Iterator<Item = (&Link, &[PortName; 2])> {
        self.links.iter().filter_map(|link| Some((link, link.attributes.over.as_ref()?)))
    }

    /// Makes every link inside the domain an MPLS link.
    pub fn switch_by_mpls(&mut self) {
        let mut routers = BTreeSet::new();
        for Link { a, z, attributes } in &mut self.links {
            attributes.switching = Switching::Mpls;
            attributes.labels = LabelSet::any();
            routers.extend([a, z].map(|port| port.node().to_owned()));
        }
        self.nodes
            .iter_mut()
            .for_each(|node| node.vlan_translation |= routers.contains(&node.name));
    }

    /// A domain with no nodes, and the default settings.
    pub fn new(domain: DomainName) -> Self {
        Self {
            domain,
            abstraction: Abstraction::default(),
            custom: CustomAbstraction::default(),
            reveal_hops: true,
            hold_off: Self::HOLD_OFF,
            optical_reach: None,
            nodes: Vec::new(),
            links: Vec::new(),
            ports: Vec::new(),
            ospf: None,
            addresses: BTreeMap::new(),
            descriptions: BTreeMap::new(),
        }
    }
}

/// How much of a network its advertisements show.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Abstraction {
    /// Every node and link.
    Full,
    /// The nodes that have border ports, and a link between each two that can reach each other.
    #[default]
    BorderMesh,
    /// One node that has every border port.
    SingleNode,
    /// What the operator wrote by hand.
    Custom,
}

impl Abstraction {
    /// Every level.
    pub const ALL: [Self; 4] = [Self::Full, Self::BorderMesh, Self::SingleNode, Self::Custom];

    /// The level as files and JSON spell it.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Full => "full",
            Self::BorderMesh => "border-mesh",
            Self::SingleNode => "single-node",
            Self::Custom => "custom",
        }
    }
}

keyword!(Abstraction, "abstraction");

/// An abstract topology written by hand. It must promise at least what the network has.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct CustomAbstraction {
    /// The abstract nodes. Every border port belongs to exactly one.
    pub nodes: Vec<CustomNode>,
    /// The links between them.
    pub links: Vec<CustomLink>,
}

/// A node of a hand-written abstraction.
#[derive(Clone, Debug, PartialEq)]
pub struct CustomNode {
    /// What other domains see it as.
    pub name: String,
    /// Where maps draw it.
    pub coordinates: Option<Coordinates>,
    /// The border ports that it has.
    pub ports: Vec<PortName>,
}

/// A link of a hand-written abstraction.
#[derive(Clone, Debug, PartialEq)]
pub struct CustomLink {
    /// The name of the abstract node at one end.
    pub a: String,
    /// The name of the abstract node at the other.
    pub z: String,
    /// An upper bound on the bandwidth between them.
    pub capacity: Bandwidth,
    /// A lower bound on the cost between them.
    pub metric: u64,
    /// A lower bound on the delay between them.
    pub delay: Delay,
}

/// A device.
#[derive(Clone, Debug, PartialEq)]
pub struct Node {
    /// Its name, which has no `:`.
    pub name: String,
    /// Where it stands.
    pub coordinates: Option<Coordinates>,
    /// Whether a circuit may leave with another VLAN than it came with.
    pub vlan_translation: bool,
    /// Where a VLAN that one circuit uses is closed to others.
    pub vlan_scope: VlanScope,
    /// How the controller configures it.
    pub switch: Switch,
    /// What OSPF and MPLS know it by.
    pub router_id: Option<Ipv4Addr>,
    /// The size of its pool of transponders, unless that has no limit.
    pub transponders: Option<u32>,
}

impl Node {
    /// A node with the default settings.
    pub fn new(name: impl Into<String>) -> Self {
        Self {
            name: name.into(),
            coordinates: None,
            vlan_translation: true,
            vlan_scope: VlanScope::default(),
            switch: Switch::default(),
            router_id: None,
            transponders: None,
        }
    }
}

/// A place on Earth, in degrees.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Coordinates {
    /// North of the equator.
    pub latitude: f64,
    /// East of Greenwich.
    pub longitude: f64,
}

/// Where a VLAN that one circuit uses is closed to others.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum VlanScope {
    /// On that port.
    #[default]
    Port,
    /// On every port of the node.
    Node,
}

impl VlanScope {
    /// Every scope.
    pub const ALL: [Self; 2] = [Self::Port, Self::Node];

    /// The scope as files spell it.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Port => "port",
            Self::Node => "node",
        }
    }
}

keyword!(VlanScope, "VLAN scope");

/// What a link, or a port on its own, offers.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct LinkAttributes {
    /// The line rate, in each direction.
    pub capacity: Bandwidth,
    /// The part of the capacity that may be booked.
    pub reservable: Share,
    /// The part of that which advance bookings may take.
    pub advance_share: Share,
    /// What bandwidth is booked in multiples of, if not of one bit a second.
    pub step: Option<Bandwidth>,
    /// What crossing it adds to a path's cost. Edge ports add nothing.
    pub metric: u32,
    /// What crossing it adds to a path's delay. Edge ports add nothing.
    pub delay: Delay,
    /// How it tells circuits apart.
    pub switching: Switching,
    /// The labels that circuits may use.
    pub labels: LabelSet,
    /// The length of its fibre, if it switches wavelengths.
    pub length: Length,
    /// For a packet link that is lit on demand, the two ports for wavelengths that its routers are cabled to.
    pub over: Option<[PortName; 2]>,
    /// Names shared by links that can fail together.
    pub risk_groups: Vec<String>,
    /// Administrative groups, or colours, that requests can ask for or against (RFC 3209, 4.7.4).
    pub admin_groups: Vec<String>,
}

impl LinkAttributes {
    /// The default attributes for that capacity.
    pub fn new(capacity: Bandwidth) -> Self {
        Self {
            capacity,
            reservable: Share::WHOLE,
            advance_share: Share::WHOLE,
            step: None,
            length: Length::default(),
            over: None,
            metric: 1,
            delay: Delay::default(),
            switching: Switching::default(),
            labels: LabelSet::from_ranges([2..=LabelSet::HIGHEST]),
            risk_groups: Vec::new(),
            admin_groups: Vec::new(),
        }
    }

    /// The default attributes for a fibre with those channels, each of that rate.
    pub fn optical(channels: LabelSet, rate: Bandwidth) -> Self {
        let capacity = rate.times(channels.count().into());
        Self { switching: Switching::Wavelength, labels: channels, ..Self::new(capacity) }
    }

    /// The attributes of an edge port for wavelengths, which carries any number of circuits.
    pub fn add_drop() -> Self {
        Self::optical(LabelSet::any(), Bandwidth::MAX)
    }

    /// What one of its channels carries, if it is a fibre.
    pub fn channel_rate(&self) -> Option<Bandwidth> {
        let is_fibre = self.switching == Switching::Wavelength && !self.labels.is_any();
        is_fibre.then(|| {
            Bandwidth::from_bps(self.capacity.bps() / u64::from(self.labels.count().max(1)))
        })
    }

    /// The bandwidth that may be booked.
    pub fn reservable_capacity(&self) -> Bandwidth {
        self.in_whole_steps(self.reservable.of(self.capacity))
    }

    /// The bandwidth that advance bookings may take.
    pub fn advance_capacity(&self) -> Bandwidth {
        self.in_whole_steps(self.advance_share.of(self.reservable_capacity()))
    }

    /// What `more` bandwidth takes of it, for a circuit that `had` some already.
    pub fn taken_by(&self, had: Bandwidth, more: Bandwidth) -> Bandwidth {
        let Some(step) = self.step else { return more };
        let steps = |bits: u64| bits.div_ceil(step.bps());
        step.times(steps(had.bps() + more.bps()) - steps(had.bps()))
    }

    // With room in whole steps too, a circuit's steps fit exactly when its bandwidth does.
    fn in_whole_steps(&self, room: Bandwidth) -> Bandwidth {
        self.step.map_or(room, |step| step.times(room.bps() / step.bps()))
    }
}

/// Two ports of one domain, joined.
#[derive(Clone, Debug, PartialEq)]
pub struct Link {
    /// One end.
    pub a: PortName,
    /// The other end.
    pub z: PortName,
    /// What it offers.
    pub attributes: LinkAttributes,
}

/// An edge port, or a border port if it has a `remote`.
#[derive(Clone, Debug, PartialEq)]
pub struct Port {
    /// The port's full name, `domain:node:port`.
    pub name: PortName,
    /// The other domain's port that it is joined to, if that one names it too.
    pub remote: Option<PortName>,
    /// What it offers.
    pub attributes: LinkAttributes,
    /// The site whose admins manage the circuits that end here.
    pub site: Option<String>,
    /// Its name in other systems.
    pub urn: Option<String>,
}

/// How a topology follows OSPF-TE, and what it adds to what the routers say.
#[derive(Clone, Debug, PartialEq)]
pub struct Ospf {
    /// The host of an `ospfd` that serves the OSPF API, with its port unless that is 2607.
    pub address: String,
    /// The one area to follow; by default, all that `ospfd` is in.
    pub area: Option<Ipv4Addr>,
    /// The names of the bits of an administrative group mask.
    pub admin_groups: BTreeMap<u8, String>,
    /// The links that are in [`Topology::links`] only while OSPF has them up.
    pub links: Vec<OspfLink>,
}

impl Default for Ospf {
    fn default() -> Self {
        Self {
            address: Ipv4Addr::LOCALHOST.to_string(),
            area: None,
            admin_groups: BTreeMap::new(),
            links: Vec::new(),
        }
    }
}

/// A link that OSPF reports on, known by the address of either end.
#[derive(Clone, Debug, PartialEq)]
pub struct OspfLink {
    /// Its ports, and the attributes for which OSPF has no value. Its capacity may be zero.
    pub link: Link,
    /// The interface address at the `a` end.
    pub a_address: Option<Ipv4Addr>,
    /// The interface address at the `z` end.
    pub z_address: Option<Ipv4Addr>,
}
