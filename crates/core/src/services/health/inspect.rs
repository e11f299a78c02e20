//! Holds a reservation against the present network: what is gone has failed, and what has changed may
//! break the booking's terms.

use idc_model::{Delay, PortName};
use idc_path::Network;
use idc_protocol::{MoreDelay, PathChange, PathKind, Record, ReservedPath, hops_in};

use crate::{
    segment::local::ledger::far_end,
    services::{backlog::AT_FIRST, health::PathHealth},
};

/// What this domain's present network means for a reservation.
#[derive(Default, PartialEq)]
pub struct Inspection {
    /// The paths that no longer lead through it, by key, and why.
    pub gaps: Vec<(u64, String)>,
    pub changes: Vec<PathChange>,
    pub misfit: Option<String>,
}

impl PathHealth {
    /// Why a path no longer leads through this domain, as other domains may hear it.
    ///
    /// The routers may just not have named a link yet, so [`Self::hear_routers`] judges the links that they have.
    pub fn gap_in(&self, network: &Network, path: &ReservedPath) -> Option<String> {
        let hops = hops_in(&self.domain, &path.route);
        let gap = if network.topology().ospf.is_some() {
            let lost = hops.iter().find(|hop| !network.has_node_of(&hop.port));
            lost.map(|hop| format!("{} is gone", hop.port)).or_else(|| network.gap_at_ends(hops))
        } else {
            network.gap(hops)
        };
        let gap = gap.or_else(|| far_end(network, &path.route, hops))?;
        Some(if self.ledger.reveals() {
            gap
        } else {
            format!("a link or a node in {} is gone", self.domain)
        })
    }

    pub fn inspect(&self, record: &Record) -> Inspection {
        let network = self.ledger.network();
        let now = self.io.second();
        let more_delay = self.more_delay.borrow_mut().remove(&record.contract.id);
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
            .or_else(|| record.outside_its_groups(&network, self.ledger.reveals()))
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
            let graph = self.mesh.graph();
            let outline = graph.member(&port.domain()).and_then(|member| member.outline.as_ref());
            let mut borders = outline.iter().flat_map(|outline| &outline.topology().borders);
            borders.find(|border| border.port == *port).map_or(Delay(0), |border| border.delay)
        };
        let more = |path: &ReservedPath| {
            let [before, after] = [before, after]
                .map(|network| network.delay_of(hops_in(&self.domain, &path.route), far_end));
            Some((path.role.key, after?.0.checked_signed_diff(before?.0)?))
        };
        record.paths.iter().filter_map(more).filter(|(_, more)| *more != 0).collect()
    }

    /// Finds the reservations that the topology file has changed under while the controller was not running.
    pub async fn inspect_all(&self) {
        let mut after = None;
        loop {
            let records = self.table.records_after(after.as_ref(), AT_FIRST);
            let Some(last) = records.last() else { return };
            after = Some(last.contract.id.clone());
            for record in records.iter().filter(|record| record.stands()) {
                let id = &record.contract.id;
                let is_due = self.more_delay.borrow().contains_key(id);
                if !is_due && self.inspect(record) != Inspection::default() {
                    self.table.reconsider(id);
                }
            }
            self.io.idle().await;
        }
    }
}
