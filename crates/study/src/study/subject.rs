//! The mesh that is studied, with the changes that a planner asks for, and the places that have traffic.

use std::{cmp::Reverse, collections::BTreeMap, time::Duration};

use idc_model::{
    Abstraction, Bandwidth, DomainName, Error, Link, LinkAttributes, Policy, Port, PortName, Share,
    Switching, Topology, did_you_mean,
};

use super::geography::Geography;

/// What a study changes of a mesh, and assumes of it.
#[derive(Clone, Debug, Default)]
pub struct Alterations {
    /// The size of every node's pool of transponders.
    pub transponders: Option<u32>,
    /// Whether each fibre's metric becomes its length in kilometres.
    pub by_length: bool,
    /// Whether edge ports have bandwidth without limit.
    pub open_edges: bool,
    /// Only this many nodes have traffic: those with the most links, and then by name.
    pub hubs: Option<usize>,
    /// The longitudes at which a second copy of the mesh's one domain is cut into several.
    pub split: Vec<f64>,
    /// How long a switch takes to connect.
    pub switch_time: Duration,
}

/// A mesh that is ready to be studied.
#[derive(Clone)]
pub struct Subject {
    /// The mesh as it is, and then the split one if there is one.
    pub(super) meshes: Vec<Vec<Topology>>,
    pub(super) policies: BTreeMap<DomainName, Policy>,
    pub(super) alterations: Alterations,
}

/// A node that has traffic: its edge port in each of the meshes, and its weight.
pub(super) struct Site {
    pub ports: Vec<PortName>,
    pub weight: f64,
}

fn all_attributes(topology: &mut Topology) -> impl Iterator<Item = (&mut LinkAttributes, bool)> {
    let inner = topology.links.iter_mut().map(|link| (&mut link.attributes, false));
    inner.chain(topology.ports.iter_mut().map(|port| (&mut port.attributes, port.remote.is_none())))
}

impl Subject {
    /// Applies the alterations to the domains and their policies.
    pub fn new(domains: Vec<(Topology, Policy)>, alterations: Alterations) -> Result<Self, Error> {
        let mut mesh = Vec::new();
        let mut policies = BTreeMap::new();
        for (mut topology, policy) in domains {
            for node in &mut topology.nodes {
                node.transponders = alterations.transponders.or(node.transponders);
            }
            for (attributes, is_edge) in all_attributes(&mut topology) {
                if is_edge && alterations.open_edges {
                    attributes.capacity = Bandwidth::MAX;
                } else if alterations.by_length && attributes.length.0 > 0 {
                    attributes.metric = attributes.length.0.div_ceil(1000) as u32;
                }
            }
            policies.insert(topology.domain.clone(), policy);
            mesh.push(topology);
        }
        let split = match &mesh[..] {
            _ if alterations.split.is_empty() => None,
            [only]
                if policies.values().all(Policy::is_open)
                    && only.links_on_demand().next().is_none() =>
            {
                Some(split(only, &alterations.split)?)
            }
            _ => {
                return Err(Error::invalid(
                    "only a mesh of one domain, with no rules, quotas or links that are lit on demand, can be split",
                ));
            }
        };
        Ok(Self { meshes: [mesh].into_iter().chain(split).collect(), policies, alterations })
    }

    /// Whether it has a split copy.
    pub fn is_split(&self) -> bool {
        self.meshes.len() > 1
    }

    /// Whether all of its edge ports are for wavelengths.
    pub fn is_optical(&self) -> bool {
        self.edges().all(|port| port.attributes.switching == Switching::Wavelength)
    }

    fn edges(&self) -> impl Iterator<Item = &Port> {
        self.meshes[0]
            .iter()
            .flat_map(|topology| &topology.ports)
            .filter(|port| port.remote.is_none())
    }

    pub(super) fn with_advance_share(mut self, share: Option<Share>) -> Self {
        for (attributes, is_edge) in self.meshes.iter_mut().flatten().flat_map(all_attributes) {
            attributes.advance_share =
                share.filter(|_| !is_edge).unwrap_or(attributes.advance_share);
        }
        self
    }

    /// Each node's first edge port of that kind, for the nodes that have `weights` or else for all.
    pub(super) fn sites(
        &self,
        is_optical: bool,
        weights: &[(String, f64)],
    ) -> Result<Vec<Site>, Error> {
        let geography = Geography::new(&self.meshes[0]);
        let mut first = BTreeMap::new();
        for port in self
            .edges()
            .filter(|port| (port.attributes.switching == Switching::Wavelength) == is_optical)
        {
            first
                .entry(geography.names[geography.nodes[&port.name]].as_str())
                .or_insert((&port.name, f64::from(weights.is_empty())));
        }
        let kind = if is_optical { "wavelengths" } else { "packets" };
        for (name, weight) in weights {
            let is_named = |whole: &str, port: &PortName| port.node() == name || whole == name;
            let mut named = first.iter_mut().filter(|(whole, (port, _))| is_named(whole, port));
            match (named.next(), named.next()) {
                (Some((_, (_, own))), None) => *own = *weight,
                (Some(_), Some(_)) => {
                    return Err(Error::invalid(format!(
                        "several domains have a node {name:?}: write domain:node"
                    )));
                }
                (None, _) => {
                    let nearest = did_you_mean(
                        name,
                        first.iter().flat_map(|(whole, (port, _))| [*whole, port.node()]),
                    );
                    return Err(Error::invalid(format!(
                        "no node {name:?} has an edge port for {kind}{nearest}"
                    )));
                }
            }
        }
        let mut ports: Vec<_> = first.into_values().filter(|(_, weight)| *weight > 0.0).collect();
        ports.sort_by_key(|(port, _)| Reverse(geography.degree(geography.nodes[*port])));
        ports.truncate(self.alterations.hubs.unwrap_or(usize::MAX));
        if ports.len() < 2 {
            return Err(Error::invalid(format!(
                "a study needs two nodes that have traffic and an edge port for {kind}"
            )));
        }
        let in_split = |port: &PortName| {
            self.meshes
                .get(1)?
                .iter()
                .flat_map(|topology| &topology.ports)
                .find(|each| each.name.local() == port.local())
        };
        let site = |(port, weight): (&PortName, f64)| Site {
            ports: [port]
                .into_iter()
                .chain(in_split(port).map(|port| &port.name))
                .cloned()
                .collect(),
            weight,
        };
        Ok(ports.into_iter().map(site).collect())
    }
}

/// Cuts a domain into several, from west to east. A link that is cut becomes a border.
fn split(whole: &Topology, longitudes: &[f64]) -> Result<Vec<Topology>, Error> {
    let part = |number| {
        let abstraction = if whole.abstraction == Abstraction::Custom {
            Abstraction::default()
        } else {
            whole.abstraction
        };
        let domain = Topology::new(format!("{}-{number}", whole.domain).parse()?);
        Ok(Topology {
            abstraction,
            reveal_hops: whole.reveal_hops,
            optical_reach: whole.optical_reach,
            ..domain
        })
    };
    let mut parts: Vec<Topology> =
        (1..=longitudes.len() + 1).map(part).collect::<Result<_, Error>>()?;
    let mut owners = BTreeMap::new();
    for node in &whole.nodes {
        let place = node.coordinates.ok_or_else(|| {
            Error::invalid(format!("{:?} has no longitude to split by", node.name))
        })?;
        let owner = longitudes.iter().filter(|cut| place.longitude > **cut).count();
        owners.insert(node.name.as_str(), (owner, parts[owner].domain.clone()));
        parts[owner].nodes.push(node.clone());
    }
    if let Some(empty) = parts.iter().position(|part| part.nodes.is_empty()) {
        return Err(Error::invalid(format!(
            "part {} of the split, counted from the west, would have no node",
            empty + 1
        )));
    }
    let moved = |port: &PortName| {
        let (owner, domain) = &owners[port.node()];
        Ok::<_, Error>((*owner, PortName::new(domain, port.node(), port.port())?))
    };
    for Link { a, z, attributes } in &whole.links {
        let (near, a) = moved(a)?;
        let (far, z) = moved(z)?;
        let attributes = attributes.clone();
        if near == far {
            parts[near].links.push(Link { a, z, attributes });
            continue;
        } else if attributes.switching == Switching::Mpls {
            return Err(Error::invalid(format!(
                "the MPLS link at {} cannot become a border",
                a.local()
            )));
        }
        for (owner, name, remote) in [(near, a.clone(), z.clone()), (far, z, a)] {
            parts[owner].ports.push(Port {
                name,
                remote: Some(remote),
                attributes: attributes.clone(),
                site: None,
                urn: None,
            });
        }
    }
    for port in &whole.ports {
        let (owner, name) = moved(&port.name)?;
        parts[owner].ports.push(Port { name, ..port.clone() });
    }
    Ok(parts)
}
