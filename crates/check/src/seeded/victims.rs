//! Who has been pre-empted, and whether rightly: only for a decided booking that it is in the way of.

use std::collections::BTreeSet;

use idc_core::{Change, Ending, Phase, Record};
use idc_model::{DomainName, ReservationId};
use idc_sim::World;

use super::{Case, Tally};
use crate::paths::{hops_in, times};

/// The pre-emptions of a run.
#[derive(Default)]
pub struct Victims {
    preempted: BTreeSet<ReservationId>,
    /// The tries that their coordinators have committed.
    decided: BTreeSet<(ReservationId, u64)>,
    /// The members of the groups that their homes have marked as booked.
    booked_members: BTreeSet<ReservationId>,
}

/// Whether two records hold something on one of a domain's nodes at the same time.
fn meet(domain: &DomainName, one: &Record, other: &Record) -> bool {
    let held = |record: &Record| {
        let mut held = Vec::new();
        for path in &record.paths {
            for hop in hops_in(domain, &path.route) {
                let node = hop.port.node();
                held.extend(times(record, path).into_iter().map(|time| (node.to_owned(), time)));
            }
        }
        held
    };
    let others = held(other);
    held(one).iter().any(|(node, time)| {
        others
            .iter()
            .any(|(other_node, other_time)| node == other_node && time.overlaps(*other_time))
    })
}

impl Victims {
    pub fn has(&self, id: &ReservationId) -> bool {
        self.preempted.contains(id)
    }

    /// Forgets the pre-emptions that a crash has taken back.
    pub fn reload(&mut self, world: &World) {
        self.preempted.retain(|id| world.hosts.values().any(|host| host.disk.has_finished(id)));
    }

    /// Takes note of a write, and demands that whoever it pre-empts had to go.
    pub fn follow(
        &mut self,
        world: &World,
        domain: &DomainName,
        changes: &[Change],
        is_in_group: impl Fn(&Record) -> bool,
        tally: &mut Tally,
    ) {
        for change in changes {
            match change {
                Change::PutLive(record)
                    if record.phase == Phase::Committed && domain.owns(&record.contract.from) =>
                {
                    self.decided.insert((record.contract.id.clone(), record.attempt));
                }
                Change::PutGroup(group) if group.is_booked => {
                    self.booked_members.extend(group.members.iter().cloned());
                }
                _ => {}
            }
        }
        for change in changes {
            let (Change::PutLive(victim) | Change::PutFinished(victim)) = change else { continue };
            let id = &victim.contract.id;
            let resilience = victim.contract.service.resilience;
            if !matches!(victim.phase, Phase::Finished { ending: Ending::Preempted(_), .. })
                || !self.preempted.insert(id.clone())
            {
                continue;
            }
            assert!(resilience.preemptible, "invariant 2: {id} was pre-empted, and may not be");
            let winner = world.hosts[domain].disk.written().find(|winner| {
                let contract = &winner.contract;
                contract.service.resilience.priority > resilience.priority
                    && self.decided.contains(&(contract.id.clone(), winner.attempt))
                    && (!is_in_group(winner) || self.booked_members.contains(&contract.id))
                    && meet(domain, winner, victim)
            });
            let Some(winner) = winner else {
                panic!(
                    "invariant 2: {domain} pre-empts {id}, which is in no decided booking's way"
                );
            };
            tally.note(Case::Preempted);
            tally.note_if(is_in_group(winner), Case::PreemptedByGroup);
        }
    }
}
