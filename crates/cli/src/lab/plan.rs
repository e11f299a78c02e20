//! Reads a folder of topologies, and decides which of its domains peer.

use std::{
    collections::{BTreeMap, BTreeSet},
    fs,
    path::{Path, PathBuf},
};

use anyhow::Result;
use idc_model::{Delay, DomainName, Error, Policy, Seconds, Surroundings, Topology};

use crate::input::read_input;

/// A topology file.
pub struct Source {
    /// What messages call it.
    pub name: String,
    pub bytes: Vec<u8>,
    /// The folder that its switches' relative paths start from, unless it is built in.
    pub folder: Option<PathBuf>,
    /// The name and the bytes of the policy file beside it.
    pub policy: Option<(String, Vec<u8>)>,
}

/// The domains of a lab.
#[derive(Default)]
pub struct Plan {
    pub domains: BTreeMap<DomainName, Planned>,
    /// What is doubtful in their files.
    pub warnings: Vec<String>,
    /// How long its controllers keep what is over and their audit trails, if not as their configs say.
    pub retention: Option<Seconds>,
    /// Whether each serves metrics, on a free port.
    pub serves_metrics: bool,
    /// How long each frame between neighbours takes, if not as their configs say.
    pub delay: Option<Delay>,
}

/// One domain of a lab.
pub struct Planned {
    pub source: Source,
    pub topology: Topology,
    pub policy: Policy,
    pub peers: BTreeSet<DomainName>,
}

impl Plan {
    /// The lab of every `folder/*/topology.toml`.
    pub fn read(folder: &Path) -> Result<Self, Error> {
        let shown = folder.display();
        let entries = fs::read_dir(folder)
            .map_err(|cause| Error::invalid(format!("cannot read the folder {shown}: {cause}")))?;
        let mut files: Vec<_> =
            entries.flatten().map(|entry| entry.path().join("topology.toml")).collect();
        files.retain(|file| file.symlink_metadata().is_ok());
        files.sort();
        if files.is_empty() {
            let is_domain = folder.join("topology.toml").exists();
            let hint =
                if is_domain { ": this is one domain's folder, so name the one above" } else { "" };
            return Err(Error::invalid(format!("no file matches {shown}/*/topology.toml{hint}")));
        }
        let read = |file: &Path| {
            let policy = file.with_file_name("policy.toml");
            let policy = policy
                .symlink_metadata()
                .is_ok()
                .then(|| Ok::<_, Error>((policy.display().to_string(), read_input(&policy)?)));
            Ok(Source {
                name: file.display().to_string(),
                bytes: read_input(file)?,
                folder: file.parent().and_then(|folder| folder.canonicalize().ok()),
                policy: policy.transpose()?,
            })
        };
        Self::new(files.iter().map(|file| read(file)).collect::<Result<_, Error>>()?)
    }

    /// The lab of these topologies. An error has the problems of them all.
    pub fn new(sources: Vec<Source>) -> Result<Self, Error> {
        let mut plan = Self::default();
        let mut borders = Vec::new();
        let mut problems = Vec::new();
        for source in sources {
            let (topology, warnings) = match Topology::parse(&source.bytes) {
                Ok(read) => read,
                Err(found) => {
                    problems.push(found.in_file(&source.name).to_string());
                    continue;
                }
            };
            plan.warnings.extend(warnings.iter().map(|warning| warning.located(&source.name)));
            let domain = topology.domain.clone();
            let remotes = topology.ports.iter().filter_map(|port| port.remote.as_ref());
            borders.extend(remotes.map(|remote| (domain.clone(), remote.domain())));

            let name = source.name.clone();
            let planned =
                Planned { source, topology, policy: Policy::default(), peers: BTreeSet::new() };
            if let Some(other) = plan.domains.insert(domain.clone(), planned) {
                problems
                    .push(format!("{} and {name} are both the domain {domain}", other.source.name));
            }
        }
        // While a topology is broken, its domain is not known.
        let members = Some(plan.domains.keys().cloned().collect()).filter(|_| problems.is_empty());
        for Planned { source, topology, policy, .. } in plan.domains.values_mut() {
            let Some((name, bytes)) = &source.policy else { continue };
            let surroundings = Surroundings { topology: Some(topology), members: members.as_ref() };
            match Policy::parse(bytes, surroundings) {
                Ok((read, _)) => *policy = read,
                Err(found) => problems.push(found.in_file(name).to_string()),
            }
        }
        if !problems.is_empty() {
            return Err(Error::invalid(problems.join("\n")));
        }
        borders.iter().for_each(|(one, other)| plan.peer(one, other));
        plan.join_islands();
        Ok(plan)
    }

    /// The same lab, kept from the switches and routers that its files name.
    #[cfg(feature = "simulator")]
    pub fn with_simulated_devices(self) -> Result<Self, Error> {
        let source = |Planned { source, mut topology, .. }| {
            topology.nodes.iter_mut().for_each(|node| node.switch = idc_model::Switch::default());
            let followed = topology.ospf.take().into_iter().flat_map(|ospf| ospf.links);
            topology.links.extend(followed.map(|each| each.link));
            Source { bytes: topology.to_toml().into(), ..source }
        };
        Self::new(self.domains.into_values().map(source).collect())
    }

    fn peer(&mut self, one: &DomainName, other: &DomainName) {
        for (domain, peer) in [(one, other), (other, one)] {
            if domain != peer
                && self.domains.contains_key(peer)
                && let Some(planned) = self.domains.get_mut(domain)
            {
                planned.peers.insert(peer.clone());
            }
        }
    }

    /// Peers the first domain with one of each group that its messages could not reach.
    fn join_islands(&mut self) {
        let names: Vec<_> = self.domains.keys().cloned().collect();
        let mut reached = BTreeSet::new();
        for name in &names {
            if !reached.contains(name) {
                let mut frontier = vec![name.clone()];
                while let Some(domain) = frontier.pop() {
                    if reached.insert(domain.clone()) {
                        frontier.extend(self.domains[&domain].peers.iter().cloned());
                    }
                }
                self.peer(&names[0], name);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn source(domain: &str, borders: &[&str]) -> Source {
        let mut text = format!("domain = '{domain}'\n[[node]]\nname = 'n'\n");
        for to in borders {
            text += &format!(
                "[[port]]\nname = 'n:{to}'\nremote = '{to}:n:{domain}'\ncapacity = '1G'\n"
            );
        }
        Source { name: format!("{domain}.toml"), bytes: text.into(), folder: None, policy: None }
    }

    #[test]
    fn neighbours_peer_and_no_domain_is_cut_off() {
        let borders =
            [("a", &["b", "absent"][..]), ("b", &[]), ("c", &["d"]), ("d", &["c"]), ("e", &[])];
        let plan = Plan::new(borders.map(|(domain, to)| source(domain, to)).into()).unwrap();
        let peers = |each: &Planned| each.peers.iter().map(DomainName::as_str).collect::<String>();
        assert_eq!(
            plan.domains.values().map(peers).collect::<Vec<_>>(),
            ["bce", "a", "ad", "c", "a"]
        );
    }

    #[test]
    fn two_files_cannot_be_one_domain() {
        let error = Plan::new(vec![source("a", &[]), source("A", &[])]).err().unwrap();
        assert_eq!(error.message, "a.toml and A.toml are both the domain a");
    }
}
