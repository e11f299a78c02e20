//! Stores that are lost, or restored from an export: what is forgotten, and what must stay up anyway.

use std::collections::{BTreeMap, BTreeSet};

use idc_core::{Change, Phase, Record};
use idc_model::{CrossConnect, DomainName, ReservationId, Seconds};
use idc_sim::{Backup, World};

use super::{Case, Tally, faults::MAX_SKEW, holds::family};

/// What a domain has written since some moment.
#[derive(Clone, Default)]
pub struct Written {
    pub reservations: BTreeSet<ReservationId>,
    /// Whether it has written anything of its own users' requests and groups.
    pub has_requests: bool,
}

impl Written {
    fn add(&mut self, changes: &[Change]) {
        for change in changes {
            match change {
                Change::PutLive(record) | Change::PutFinished(record) => {
                    self.reservations.insert(family(&record.contract.id));
                }
                Change::DeleteLive(id) => {
                    self.reservations.insert(family(id));
                }
                Change::PutInDoubt(_)
                | Change::DeleteInDoubt(_)
                | Change::PutGroup(_)
                | Change::DeleteGroup(_) => self.has_requests = true,
                _ => {}
            }
        }
    }
}

/// The exports that operators have made, and what their domains have lost.
#[derive(Default)]
pub struct Losses {
    /// Each domain's latest export, with what has been written since.
    exports: BTreeMap<DomainName, (Backup, Written)>,
    ever: BTreeMap<DomainName, Written>,
    /// The reservations of which some domain has lost a write.
    forgotten: BTreeSet<ReservationId>,
    /// The records that were lost whole, until their domain writes them again.
    missing: BTreeMap<(DomainName, ReservationId), Record>,
    /// The cross-connects that the missing records had on the switches.
    strays: Vec<CrossConnect>,
}

impl Losses {
    pub fn has_forgotten(&self, id: &ReservationId) -> bool {
        self.forgotten.contains(&family(id))
    }

    pub fn forget(&mut self, id: &ReservationId) {
        self.forgotten.insert(family(id));
    }

    pub fn follow(&mut self, domain: &DomainName, changes: &[Change], tally: &mut Tally) {
        self.ever.entry(domain.clone()).or_default().add(changes);
        if let Some((_, since)) = self.exports.get_mut(domain) {
            since.add(changes);
        }
        for change in changes {
            let (Change::PutLive(record) | Change::PutFinished(record)) = change else { continue };
            let key = (domain.clone(), record.contract.id.clone());
            if self.missing.remove(&key).is_some() {
                tally.note_if(record.phase == Phase::Committed, Case::Relearnt);
                self.strays
                    .retain(|each| each.reservation != key.1 || !domain.owns(&each.inward.0));
            }
        }
    }

    pub fn export(&mut self, world: &World, domain: &DomainName) {
        let mut since = Written::default();
        for changes in &world.hosts[domain].disk.unsynced {
            since.add(changes);
        }
        self.exports.insert(domain.clone(), (world.back_up(domain.as_str()), since));
    }

    /// Gives a domain that is down its latest export or an empty store, and says what that loses.
    pub fn replace_store(
        &mut self,
        world: &mut World,
        domain: &DomainName,
        is_restore: bool,
    ) -> Written {
        let old = world.hosts[domain].disk.live.clone();
        let mut lost = match self.exports.get(domain).filter(|_| is_restore) {
            Some((backup, since)) => {
                world.restore(domain.as_str(), backup);
                since.clone()
            }
            None => {
                world.lose_disk(domain.as_str());
                self.ever.get(domain).cloned().unwrap_or_default()
            }
        };
        // A handshake's source writes nothing until it has chosen, so it cannot tell these from what it has lost.
        let others = world.hosts.values().flat_map(|host| host.disk.written());
        let undecided =
            others.filter(|each| each.awaits_choice() && each.is_coordinated_by(domain));
        lost.reservations.extend(undecided.map(|record| record.contract.id.clone()));
        let made = world.cross_connects(domain.as_str());
        for (id, record) in old {
            if record.phase == Phase::Committed && !world.hosts[domain].disk.live.contains_key(&id)
            {
                let directives = record.private.directives.iter();
                self.strays.extend(directives.filter(|each| made.contains(each)).cloned());
                self.missing.insert((domain.clone(), id), record);
            }
        }
        self.forgotten.extend(lost.reservations.iter().cloned());
        lost
    }

    /// Demands that no cross-connect leaves its switch just because its domain has forgotten it.
    pub fn demand_strays_kept(&mut self, world: &World) {
        let latest_clock = world.now() + Seconds(MAX_SKEW.unsigned_abs());
        self.strays.retain(|stray| {
            let domain = stray.inward.0.domain();
            let id = &stray.reservation;
            let table = world.hosts[&domain].switches.get(stray.node());
            if table.is_some_and(|table| table.cross_connects().any(|made| made == stray)) {
                return true;
            }
            let is_over = self.missing[&(domain.clone(), id.clone())].contract.window.end()
                <= latest_clock
                || world.hosts.values().any(|host| host.disk.has_finished(id));
            assert!(is_over, "invariant 11: {domain} has wiped {stray} of {id}, which it forgot");
            false
        });
    }

    /// Stops watching the strays, which an operator is about to clear, and says how many there are.
    pub fn release_strays(&mut self) -> usize {
        std::mem::take(&mut self.strays).len()
    }
}
