//! Operators who change their domains' topologies, and the ways in which controllers learn of it.

use std::{collections::BTreeMap, sync::Arc};

use idc_core::{Change, Command, Document};
use idc_model::{Code, DomainName, Error, Place, Topology};
use idc_sim::admin;

use super::{
    Case, Run, Secrets,
    answers::Purpose,
    edits::Edit,
    failures::{booked_ports, node_of},
};

/// How a controller learns of a change to its topology.
#[derive(Clone, Copy, Debug)]
pub enum Source {
    Routers,
    Apply,
    /// The controller is restarted on an edited file.
    Restart,
}

/// What the operators have under way, by the index of their domain.
#[derive(Default)]
pub struct Operators {
    /// For each edit in force, the topology that follows it.
    edited: BTreeMap<usize, Topology>,
    /// The topology of the latest `topology apply`.
    sent: BTreeMap<usize, Arc<Topology>>,
}

impl Run {
    /// An edit for a domain that has none in force, with a liking for places that circuits pass.
    pub(super) fn draw_edit(&mut self) -> Option<(usize, Edit, Source)> {
        let is_free = |index: &usize| !self.operators.edited.contains_key(index);
        if !self.mix.has_edits || self.random.u8(..8) == 0 {
            let index = Some(self.random.usize(..self.mesh.len())).filter(is_free)?;
            return Some((index, Edit::Narrow, Source::Routers));
        }
        // Links are fewer on a path than outer ports are.
        let wants_link = self.random.bool();
        let mut ports = booked_ports(&self.world);
        ports.retain(|port| !wants_link || port.port().starts_with("inner"));
        let port = self.random.choice(ports)?;
        let index = self.mesh.iter().position(|each| each.domain.owns(&port)).filter(is_free)?;
        let place = Place::from(port.clone());
        let number = self.report.faults;
        let edit = match self.random.u8(..9) {
            0 if self.mesh[index].nodes.len() > 1 => Edit::Lose(node_of(&port)),
            0..3 => Edit::Lose(place),
            3 => Edit::Rename(node_of(&port), number),
            4 | 5 => Edit::Rename(place, number),
            6 => Edit::Shrink(place),
            _ if port.port().starts_with("host") => Edit::Shrink(place),
            7 => Edit::Slow(place),
            _ => Edit::Regroup(place),
        };
        let is_of_a_link = wants_link && edit.place().is_some_and(|place| place.port().is_some());
        let source = match self.random.u8(..4) {
            0 => Source::Restart,
            1 if is_of_a_link => Source::Routers,
            _ => Source::Apply,
        };
        Some((index, edit, source))
    }

    pub(super) fn make_edit(&mut self, index: usize, edit: &Edit, source: Source) {
        let old = &self.mesh[index];
        let edited = edit.made_to(old);
        let later = edit.taken_back(old);
        if let Some(place) = edit.place() {
            self.report.cases.note(edit.case(old));
            let is_new = |port: &&_| !old.port_names().any(|known| known == *port);
            let added = later.port_names().filter(is_new).map(|port| port.clone().into());
            self.holds.ever_out.extend(added.chain([place.clone()]));
        }
        self.mesh[index] = later.clone();
        self.holds.widen(&self.mesh);
        self.secrets = Secrets::new(&self.mesh);
        self.operators.edited.insert(index, later);
        self.change_network(index, edited, source);
    }

    pub(super) fn take_edit_back(&mut self, index: usize, source: Source) {
        if let Some(later) = self.operators.edited.remove(&index) {
            self.change_network(index, later, source);
        }
    }

    fn change_network(&mut self, index: usize, topology: Topology, source: Source) {
        let domain = topology.domain.to_string();
        if matches!(source, Source::Routers) {
            return self.world.change_topology(topology);
        }
        let host = self.world.host(&domain);
        host.network = Arc::new(topology);
        match source {
            // It reads the file when it starts.
            _ if host.controller.is_none() => {}
            Source::Restart => {
                self.world.crash(&domain);
                self.world.start(&domain);
            }
            _ => self.apply_topology(index),
        }
    }

    /// Applies a domain's topology, unless its controller has that. Two at once could cross.
    fn apply_topology(&mut self, index: usize) {
        let host = &self.world.hosts[&self.mesh[index].domain];
        let is_due = host.controller.is_some() && host.settings.topology != host.network;
        if is_due && !self.in_flight.has(Purpose::Apply(index)) {
            let network = host.network.clone();
            let command =
                Command::ApplyTopology { file: network.to_toml().into(), is_trial: false };
            self.ask(&admin(network.domain.as_str()), command, Purpose::Apply(index));
            self.operators.sent.insert(index, network);
        }
    }

    /// Notes that a controller has put an applied topology in force.
    pub(super) fn follow_topology(&mut self, domain: &DomainName, changes: &[Change]) {
        if changes.iter().any(|change| matches!(change, Change::Set(Document::Topology, _))) {
            let sent = self.operators.sent.values().find(|sent| sent.domain == *domain);
            let new = sent.expect("one was applied").clone();
            let settings = self.world.settings(domain.as_str());
            let old = std::mem::replace(&mut settings.topology, new.clone());
            // A node that is new, or back, gets a driver.
            for node in new
                .nodes
                .iter()
                .filter(|node| !old.nodes.iter().any(|known| known.name == node.name))
            {
                self.world.reach_switch(domain, &node.name);
            }
            self.report.cases.note(Case::TopologyApplied);
        }
    }

    pub(super) fn hear_applied(&mut self, index: usize, error: Option<&Error>) {
        let refusal = error.filter(|error| error.code != Code::Unavailable);
        assert!(refusal.is_none(), "a sound topology was refused: {refusal:?}");
        self.apply_topology(index);
    }
}
