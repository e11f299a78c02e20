//! What operators do when a store is lost: restore it or start afresh, and tidy up afterwards.

use std::{collections::BTreeSet, time::Duration};

use idc_core::{Change, Command, Phase, Record};
use idc_model::{DomainName, ReservationId};
use idc_sim::admin;

use super::{Case, Run, answers::Purpose, failures::node_of, holds::family};

impl Run {
    /// Restarts a domain on its latest export, or on an empty store.
    pub(super) fn replace_store(&mut self, domain: &str, is_restore: bool) {
        let name = self.world.name(domain);
        let host = &self.world.hosts[domain];
        // A controller's numbers keep rising by its clock alone then, so that must have passed them.
        let clock = self.world.clocks(host.skew).wall.second().unix().unsigned_abs();
        let incarnations = host.disk.unsynced.iter().flatten().filter_map(|change| match change {
            Change::Incarnation(incarnation) => Some(*incarnation),
            _ => None,
        });
        if incarnations.chain([host.disk.rest.incarnation]).any(|number| number >= clock) {
            return;
        }
        self.world.crash(domain);
        self.look();
        let lost = self.losses.replace_store(&mut self.world, &name, is_restore);
        self.holds.reload(&self.world, &name);
        // A stray keeps its labels from new bookings.
        let made = self.world.cross_connects(domain);
        self.holds.ever_out.extend(made.iter().map(|each| node_of(&each.inward.0)));
        let case = if is_restore { Case::Restored } else { Case::StoreLost };
        self.report.cases.note_if(!lost.reservations.is_empty(), case);
        for item in &self.items {
            let order = &mut self.orders[item.order];
            order.is_forgotten |= item.ids.iter().any(|id| lost.reservations.contains(id))
                || (lost.has_requests && *order.owner.user.domain() == name);
        }
        self.world.start(domain);
    }

    /// Whether some domain has lost a write that bears on the record.
    pub(super) fn is_forgotten(&self, record: &Record) -> bool {
        self.losses.has_forgotten(&record.contract.id)
            || self.order_of(record).is_some_and(|order| order.is_forgotten)
    }

    /// Does as the manual says: cancels what the domains still differ on, and clears the strays.
    pub(super) fn tidy_up(&mut self) {
        let live = self.world.hosts.values().flat_map(|host| host.disk.live.values());
        let forgotten = live.filter(|record| self.is_forgotten(record));
        let ids: BTreeSet<_> = forgotten.map(|record| family(&record.contract.id)).collect();
        for id in &ids {
            self.losses.forget(id);
        }
        for _ in 0..self.losses.release_strays() {
            self.report.cases.note(Case::StrayKept);
        }
        for id in ids {
            let holders = self.holders(&id);
            if !self.is_agreed(&id, &holders) {
                for domain in holders {
                    self.ask(&admin(domain.as_str()), Command::Cancel(id.clone()), Purpose::Other);
                }
            }
        }
        self.clear_strays();
    }

    pub(super) fn clear_strays(&mut self) {
        self.pass(Duration::from_secs(10));
        for domain in self.world.domains() {
            self.world.clear_strays(domain.as_str());
            self.look();
        }
    }

    fn holders(&self, id: &ReservationId) -> Vec<DomainName> {
        let hosts = self.world.hosts.iter();
        hosts
            .filter(|(_, host)| host.disk.live.contains_key(id))
            .map(|(name, _)| name.clone())
            .collect()
    }

    /// Whether just the domains that a reservation concerns have it, and all in the same version.
    fn is_agreed(&self, id: &ReservationId, holders: &[DomainName]) -> bool {
        let copies: Vec<_> =
            holders.iter().map(|name| &self.world.hosts[name].disk.live[id]).collect();
        let Some(first) = copies.first() else { return true };
        let hops = first.paths.iter().flat_map(|path| &path.route.hops);
        let mut concerned: BTreeSet<_> = hops.map(|hop| hop.port.domain()).collect();
        concerned.insert(first.contract.owner.domain().clone());
        concerned.iter().eq(holders)
            && copies.iter().all(|copy| {
                (&copy.phase, copy.attempt, copy.revision.version)
                    == (&Phase::Committed, first.attempt, first.revision.version)
            })
    }
}
