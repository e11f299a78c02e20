//! Changes of this domain's network: a new file, the routers' reports, or what a switch can do.

pub mod apply;
pub mod misfits;
pub mod review;
pub mod routers;
pub mod unknown_subjects;

use std::{
    cell::{Cell, RefCell},
    collections::BTreeMap,
    rc::Rc,
    sync::Arc,
};

use bytes::Bytes;
use futures_util::lock::Mutex;
use idc_model::{Abilities, DomainName, Policy, Topology};
use idc_path::Network;

use crate::{
    boundary::event::Effect,
    context::Context,
    mesh::Mesh,
    reservation::{entry::Entry, table::Table},
    runtime::{io::Io, tasks::Tasks},
    segment::local::{LocalSegment, ledger::Ledger, strays::Strays, switches::Switches},
    services::{health::PathHealth, lightpath::Lightpaths, outage::Outages, repair::Repairs},
    transaction::{Transaction, outbox::Outbox},
};

/// Puts new topologies, policies and abilities of switches in force.
pub struct Topologies {
    domain: DomainName,
    io: Rc<Io>,
    tasks: Tasks<Self>,
    mesh: Rc<Mesh>,
    table: Rc<Table>,
    ledger: Rc<Ledger>,
    switches: Rc<Switches>,
    strays: Rc<Strays>,
    outbox: Rc<Outbox>,
    repairs: Rc<Repairs>,
    outages: Rc<Outages>,
    health: Rc<PathHealth>,
    lightpaths: Rc<Lightpaths>,
    /// The topology as its file has it, whatever OSPF has made of it since.
    declared: RefCell<Arc<Topology>>,
    /// The text of the policy in force.
    file: RefCell<Bytes>,
    /// One file is applied at a time, since each is checked against the other.
    applying: Mutex<()>,
    has_heard_routers: Cell<bool>,
    /// What makes the ids of risks opaque.
    secret: Bytes,
    /// What the switches can do, by node. One that is not listed can do anything.
    abilities: RefCell<BTreeMap<String, Abilities>>,
}

impl Topologies {
    pub fn new(
        context: &Context,
        local: &LocalSegment,
        transaction: &Transaction,
        outages: &Rc<Outages>,
        health: &Rc<PathHealth>,
        lightpaths: &Rc<Lightpaths>,
        secret: Bytes,
    ) -> Rc<Self> {
        Rc::new_cyclic(|this| Self {
            domain: context.domain.clone(),
            io: context.io.clone(),
            tasks: Tasks::new(&context.io, this),
            mesh: context.mesh.clone(),
            table: context.table.clone(),
            ledger: local.ledger.clone(),
            switches: local.switches.clone(),
            strays: local.strays.clone(),
            outbox: transaction.outbox.clone(),
            repairs: health.repairs.clone(),
            outages: outages.clone(),
            health: health.clone(),
            lightpaths: lightpaths.clone(),
            declared: RefCell::new(context.settings.topology.clone()),
            file: RefCell::new(context.settings.policy_file.clone()),
            has_heard_routers: Cell::default(),
            secret,
            applying: Mutex::default(),
            abilities: RefCell::new(context.settings.abilities.clone()),
        })
    }

    pub fn file(&self) -> Bytes {
        self.file.borrow().clone()
    }

    /// Indexes a topology, with what its switches can do.
    pub fn network_of(&self, topology: Arc<Topology>, policy: Arc<Policy>) -> Arc<Network> {
        Arc::new(
            Network::new(topology, policy)
                .with_abilities(&self.abilities.borrow())
                .with_secret(&self.secret),
        )
    }

    pub fn replace_abilities(&self, abilities: BTreeMap<String, Abilities>) {
        if *self.abilities.borrow() != abilities {
            self.abilities.replace(abilities);
            let network = self.ledger.latest_network();
            self.replace_network(
                self.network_of(network.topology().clone(), network.policy().clone()),
            );
        }
    }

    /// Surveys a switch that has returned for strays, and makes all its cross-connects again.
    pub fn hear_returned(&self, node: String, abilities: Abilities) {
        // Its device may have a new name, and what the driver finds is then that node's.
        if !self.switches.has_node(&node) {
            return;
        }
        let mut known = self.abilities.borrow().clone();
        if known.get(&node).copied().unwrap_or(Abilities::ALL) != abilities {
            known.insert(node.clone(), abilities);
            self.replace_abilities(known);
        }
        let known = self.switches.cross_connects_on(&node);
        let ids: Vec<_> = known.iter().map(|each| each.reservation.clone()).collect();
        self.io.emit(Effect::Survey(node, known));
        for id in ids {
            self.table.update_in_memory(&id, Entry::unsettle);
        }
    }

    /// Puts a network in force: at once if there are few reservations, and else in the background.
    ///
    /// A hold on a port that is gone counts again if the port returns.
    pub fn replace_network(&self, network: Arc<Network>) {
        if self.ledger.begin_network(network) && !self.step_network() {
            self.tasks.spawn(async |this| {
                loop {
                    this.io.idle().await;
                    if this.step_network() {
                        break;
                    }
                }
            });
        }
    }

    /// Takes one step towards the latest network, and says whether that is in force.
    fn step_network(&self) -> bool {
        let Some(before) = self.ledger.fill_next() else { return false };
        self.strays.hold_strays();
        self.lightpaths.index_lightpaths();
        self.ledger.report_stranded();
        self.follow_network(&before);
        self.ledger.replaced.notify_waiters();
        !self.ledger.is_changing_network()
    }
}
