//! Follows a change of the network under the reservations: what is gone has failed, and what has
//! changed may break a booking's terms.

use std::{collections::BTreeSet, sync::Arc, time::Duration};

use idc_model::{Cause, Delay, Place, PortName, Topology};
use idc_path::Network;

use super::backlog::AT_FIRST;
use crate::{
    PathChange, PathKind, Record, ReservedPath, controller::Core, policy::far_end,
    reservation::terms::MoreDelay,
};

/// How long after first hearing from the routers a link that they have not named counts as failed.
const ROUTERS_SETTLING: Duration = Duration::from_secs(5);

/// What this domain's present network means for a reservation.
#[derive(Default, PartialEq)]
pub(super) struct Inspection {
    /// The paths that no longer lead through it, by key, and why.
    pub gaps: Vec<(u64, String)>,
    pub changes: Vec<PathChange>,
    pub misfit: Option<String>,
}

impl Core {
    /// Why a path no longer leads through this domain, as other domains may hear it.
    ///
    /// The routers may just not have named a link yet, so [`Self::hear_routers`] judges the links that they have.
    pub(super) fn gap_in(&self, network: &Network, path: &ReservedPath) -> Option<String> {
        let hops = self.own_hops(&path.route);
        let gap = if network.topology().ospf.is_some() {
            let lost = hops.iter().find(|hop| !network.has_node_of(&hop.port));
            lost.map(|hop| format!("{} is gone", hop.port)).or_else(|| network.gap_at_ends(hops))
        } else {
            network.gap(hops)
        };
        let gap = gap.or_else(|| far_end(network, &path.route, hops))?;
        Some(if self.reveals() {
            gap
        } else {
            format!("a link or a node in {} is gone", self.domain)
        })
    }

    pub(super) fn inspect(&self, record: &Record) -> Inspection {
        let network = self.reservations.network();
        let now = self.io.second();
        let more_delay = self.outages.more_delay.borrow_mut().remove(&record.contract.id);
        let changes = record.changes_in(&network, &more_delay.unwrap_or_default());
        let gap = |path: &ReservedPath| Some((path.role.key, self.gap_in(&network, path)?));
        let gaps: Vec<_> = record.paths.iter().filter_map(gap).collect();

        // Once a path is held, a gap is a failure like any other.
        let ahead = gaps.iter().find(|(key, _)| {
            let is_booked =
                record.path_by_key(*key).is_some_and(|path| path.role.kind == PathKind::Booked);
            is_booked && now < record.contract.window.start()
        });
        let misfit = ahead
            .map(|(_, gap)| gap.clone())
            .or_else(|| record.outside_its_groups(&network, self.reveals()))
            .or_else(|| {
                let is_its_judge = record.is_coordinated_by(&self.domain);
                is_its_judge
                    .then(|| record.changed_by(&network, changes.clone()).broken_term(&network))?
            });
        Inspection { gaps, changes, misfit }
    }

    /// By key, how many microseconds longer a record's paths take across one network than across an earlier one.
    pub fn more_delay(&self, record: &Record, before: &Network, after: &Network) -> MoreDelay {
        let far_end = |port: &PortName| {
            let graph = self.graph();
            let outline = graph.member(&port.domain()).and_then(|member| member.outline.as_ref());
            let mut borders = outline.iter().flat_map(|outline| &outline.topology().borders);
            borders.find(|border| border.port == *port).map_or(Delay(0), |border| border.delay)
        };
        let more = |path: &ReservedPath| {
            let [before, after] = [before, after]
                .map(|network| network.delay_of(self.own_hops(&path.route), far_end));
            Some((path.role.key, after?.0.checked_signed_diff(before?.0)?))
        };
        record.paths.iter().filter_map(more).filter(|(_, more)| *more != 0).collect()
    }

    /// Follows the change from that network to the one in force.
    pub fn follow_network(&self, before: &Network) {
        let network = self.reservations.network();
        let latest = self.reservations.latest_network();
        let is_back = |(place, cause): &(Place, Cause), _: &mut _| {
            *cause == Cause::Ospf
                && place
                    .as_str()
                    .parse()
                    .is_ok_and(|port| network.has_port(&port) && latest.has_port(&port))
        };
        let back: Vec<_> = self.outages.reported.borrow_mut().extract_if(.., is_back).collect();
        back.iter().for_each(|((place, _), _)| self.note_repair(place));
        self.index_outages();

        let changed = network.changed_ports(before);
        if changed.is_empty() {
            return;
        }
        let records = self.reservations.records_through(|port| changed.contains(port));
        let mut more_delay = self.outages.more_delay.take();
        more_delay.retain(|id, _| self.reservations.live(id).is_some());
        for record in &records {
            let more = self.more_delay(record, before, &network);
            if !more.is_empty() {
                more_delay.entry(record.contract.id.clone()).or_default().extend(more);
            }
        }
        self.outages.more_delay.replace(more_delay);
        self.retry_repairs();
        self.reconsider_all(records);
    }

    /// Finds the reservations that the topology file has changed under while the controller was not running.
    pub(super) async fn inspect_all(&self) {
        let mut after = None;
        loop {
            let records = self.reservations.records_after(after.as_ref(), AT_FIRST);
            let Some(last) = records.last() else { return };
            after = Some(last.contract.id.clone());
            for record in records.iter().filter(|record| record.stands()) {
                let id = &record.contract.id;
                let is_due = self.outages.more_delay.borrow().contains_key(id);
                if !is_due && self.inspect(record) != Inspection::default() {
                    self.reconsider(id);
                }
            }
            self.io.idle().await;
        }
    }

    /// Takes the network as the routers have it. The links that have gone have failed.
    pub fn hear_routers(&self, topology: Arc<Topology>) {
        let before = self.reservations.latest_network();
        let network = self.network_of(topology, before.policy().clone());
        let links = before.topology().links.iter();
        let gone: Vec<_> =
            links.map(|link| &link.a).filter(|port| !network.has_port(port)).collect();
        self.note_gone(gone.iter().copied().cloned());
        if network.topology().ospf.is_some() && !self.outages.has_heard_routers.replace(true) {
            self.spawn(async |core| core.look_for_lost_links().await);
        }
        self.replace_network(network);
        // Circuits must not wait for the new ledger to leave a link that has failed.
        if self.reservations.is_changing_network() {
            self.follow_outages(&Vec::from_iter(gone.into_iter().cloned().map(Place::from)));
        }
    }

    /// Before a file that follows the routers takes the place of another: the links that it drops have
    /// failed, and so have those that the routers do not name again.
    pub fn await_routers(&self, before: &Topology, after: &Topology) {
        if after.ospf.is_some() {
            let kept: BTreeSet<_> = after.port_names().collect();
            let links = self.reservations.latest_network().topology().clone();
            let in_use: BTreeSet<_> =
                links.links.iter().flat_map(|link| [&link.a, &link.z]).collect();
            let dropped =
                before.port_names().filter(|port| in_use.contains(port) && !kept.contains(port));
            self.note_gone(dropped.cloned());
        }
        self.outages.has_heard_routers.set(false);
    }

    /// Finds the booked links that failed while the routers were not followed.
    async fn look_for_lost_links(&self) {
        self.io.sleep(ROUTERS_SETTLING).await;
        self.reservations.network_replaced().await;
        let network = self.reservations.network();
        let is_lost = |port: &PortName| !network.has_port(port);
        let records = self.reservations.records_through(is_lost);
        let hops = records.iter().flat_map(|record| record.hops_in(&self.domain));
        self.note_gone(hops.map(|hop| hop.port.clone()).filter(is_lost));
        self.index_outages();
        self.reconsider_all(records);
    }

    fn note_gone(&self, ports: impl Iterator<Item = PortName>) {
        let mut reported = self.outages.reported.borrow_mut();
        for port in ports {
            reported.entry((port.into(), Cause::Ospf)).or_insert(self.io.second());
        }
    }
}
