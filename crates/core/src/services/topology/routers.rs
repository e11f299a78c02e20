//! Follows the routers, and each new network: a link that is gone has failed.

use std::{collections::BTreeSet, sync::Arc, time::Duration};

use idc_model::{Cause, Place, PortName, Topology};
use idc_path::Network;

use crate::services::topology::Topologies;

/// How long after first hearing from the routers a link that they have not named counts as failed.
const ROUTERS_SETTLING: Duration = Duration::from_secs(5);

impl Topologies {
    /// Follows the change from that network to the one in force.
    pub fn follow_network(&self, before: &Network) {
        let network = self.ledger.network();
        let latest = self.ledger.latest_network();
        let is_back = |(place, cause): &(Place, Cause), _: &mut _| {
            *cause == Cause::Ospf
                && place
                    .as_str()
                    .parse()
                    .is_ok_and(|port| network.has_port(&port) && latest.has_port(&port))
        };
        let back: Vec<_> = self.outages.reported.borrow_mut().extract_if(.., is_back).collect();
        for ((place, _), _) in &back {
            self.outages.note_repair(place);
        }
        self.outages.forget_switches_of_lost_nodes();
        self.outages.index_outages();

        let changed = network.changed_ports(before);
        if changed.is_empty() {
            return;
        }
        let records = self.table.records_through(|port| changed.contains(port));
        let mut more_delay = self.health.more_delay.take();
        more_delay.retain(|id, _| self.table.live(id).is_some());
        for record in &records {
            let more = self.health.more_delay(record, before, &network);
            if !more.is_empty() {
                more_delay.entry(record.contract.id.clone()).or_default().extend(more);
            }
        }
        self.health.more_delay.replace(more_delay);
        self.repairs.retry_repairs();
        self.outages.reconsider_all(records);
    }

    /// Takes the network as the routers have it. The links that have gone have failed.
    pub fn hear_routers(&self, topology: Arc<Topology>) {
        let before = self.ledger.latest_network();
        let network = self.network_of(topology, before.policy().clone());
        let links = before.topology().links.iter();
        let gone: Vec<_> =
            links.map(|link| &link.a).filter(|port| !network.has_port(port)).collect();
        self.outages.note_gone(gone.iter().copied().cloned());
        if network.topology().ospf.is_some() && !self.has_heard_routers.replace(true) {
            self.tasks.spawn(async |this| this.look_for_lost_links().await);
        }
        self.replace_network(network);
        // Circuits must not wait for the new ledger to leave a link that has failed.
        if self.ledger.is_changing_network() {
            self.outages
                .follow_outages(&Vec::from_iter(gone.into_iter().cloned().map(Place::from)));
        }
    }

    /// Before a file that follows the routers takes the place of another: the links that it drops have
    /// failed, and so have those that the routers do not name again.
    pub fn await_routers(&self, before: &Topology, after: &Topology) {
        if after.ospf.is_some() {
            let kept: BTreeSet<_> = after.port_names().collect();
            let links = self.ledger.latest_network().topology().clone();
            let in_use: BTreeSet<_> =
                links.links.iter().flat_map(|link| [&link.a, &link.z]).collect();
            let dropped =
                before.port_names().filter(|port| in_use.contains(port) && !kept.contains(port));
            self.outages.note_gone(dropped.cloned());
        }
        self.has_heard_routers.set(false);
    }

    /// Finds the booked links that failed while the routers were not followed.
    async fn look_for_lost_links(&self) {
        self.io.sleep(ROUTERS_SETTLING).await;
        self.ledger.network_replaced().await;
        let network = self.ledger.network();
        let is_lost = |port: &PortName| !network.has_port(port);
        let records = self.table.records_through(is_lost);
        let hops = records.iter().flat_map(|record| record.hops_in(&self.domain));
        self.outages.note_gone(hops.map(|hop| hop.port.clone()).filter(is_lost));
        self.outages.index_outages();
        self.outages.reconsider_all(records);
    }
}
