//! Invariants 1, 4 and 5, by what each domain writes that it holds.
//!
//! A crash leaves a disk as it was after some write, so a look after each write covers every state
//! that a controller could start from.

use std::{collections::BTreeMap, time::Duration};

use idc_core::{Change, Lane, Phase, Record, Tuning};
use idc_model::{
    Bandwidth, Circuit, CrossConnect, DomainName, Hop, Light, Place, ReservationId, Seconds,
    Topology, Window,
};

use super::{policies, troubles::MOST_SKEW, troubles::narrowed};
use crate::{Oracle, Sharing, World, lanes::sharing, lanes::times, oracle::labels};

/// One lane's hops in one domain, for one stretch of time.
#[derive(Clone, Debug, PartialEq)]
struct Stretch {
    hops: Vec<Hop>,
    window: Window,
    sharing: Option<Sharing>,
    /// Whether the switches are to have it, so that a shared backup needs all its bandwidth.
    serves: bool,
}

/// What one record takes from its own domain.
#[derive(Clone, Debug, PartialEq)]
struct Hold {
    stretches: Vec<Stretch>,
    bandwidth: Bandwidth,
    /// Whether it is over, and only waits for its switches to let go.
    is_finished: bool,
    /// The hops of earlier versions whose switches have not let go.
    stale: Vec<Hop>,
    /// The channels that a shared backup has been given.
    tuned: Vec<(Hop, Window)>,
}

fn sides(cross_connects: &[CrossConnect]) -> Vec<Hop> {
    cross_connects.iter().flat_map(CrossConnect::hops).collect()
}

/// Whether a lane's hop is what a switch is to have. A shared backup's channels are not in the lane.
fn is_made_as(hop: &Hop, side: &Hop) -> bool {
    hop.port == side.port && (labels(hop) == labels(side) || labels(hop).is_empty())
}

impl Hold {
    /// The times for which it has all that a stretch with that bandwidth needs.
    fn grants(&self, wanted: &Stretch, bandwidth: Bandwidth) -> Vec<Window> {
        let is_enough = !self.is_finished && self.bandwidth >= bandwidth;
        let same = self.stretches.iter().filter(|own| {
            is_enough && (&own.hops, &own.sharing) == (&wanted.hops, &wanted.sharing)
        });
        same.map(|own| own.window).collect()
    }

    fn of(record: &Record, domain: &DomainName) -> Self {
        let (mut stretches, serving) = (Vec::new(), sides(&record.private.directives));
        let first = record.lanes.iter().filter(|lane| lane.duty.triggers.is_none());
        let own = |lane: &Lane| {
            lane.path.hops.iter().filter(|hop| domain.owns(&hop.port)).cloned().collect::<Vec<_>>()
        };
        let is_serving = |hops: &[Hop]| {
            hops.len() == serving.len()
                && hops.iter().zip(&serving).all(|(hop, side)| is_made_as(hop, side))
        };
        let is_firm = first.map(own).any(|hops| is_serving(&hops));
        for lane in record.lanes.iter().filter(|lane| !own(lane).is_empty()) {
            let (hops, sharing) = (own(lane), sharing(record, lane));
            let serves = is_serving(&hops) && !is_firm;
            stretches.extend(times(record, lane).into_iter().map(|window| Stretch {
                hops: hops.clone(),
                window,
                sharing: sharing.clone(),
                serves,
            }));
        }
        let tuned = |Tuning { port, channels, window, .. }: &Tuning| {
            let light = Some(Light { channels: channels.clone(), transponders: 0 }.into());
            (Hop { port: port.clone(), label: None, loose: false, light }, *window)
        };
        Self {
            stretches,
            tuned: record.private.tunings.iter().map(tuned).collect(),
            stale: sides(&record.private.stale),
            bandwidth: record.contract.bandwidth,
            is_finished: matches!(record.phase, Phase::Finished { .. }),
        }
    }
}

/// The reservation that a record is a version of.
fn family(id: &ReservationId) -> ReservationId {
    id.replaces().unwrap_or_else(|| id.clone())
}

/// A domain's network with all that it holds for other reservations than those. With `in_use` it
/// has the shared backups that serve, and no others.
fn beside(
    topology: &Topology,
    present: &BTreeMap<ReservationId, Hold>,
    ids: &[ReservationId],
    in_use: bool,
) -> Oracle {
    let (mut oracle, mut last) = (Oracle::new(std::slice::from_ref(topology)), None);
    for (other, hold) in
        present.iter().filter(|(other, hold)| !hold.is_finished && !ids.contains(&family(other)))
    {
        // A draft comes straight after the version that it replaces.
        if last.replace(family(other)) != Some(family(other)) {
            oracle.begin_holder();
        }
        for (hop, window) in &hold.tuned {
            oracle.assume_version(std::slice::from_ref(hop), Bandwidth::ZERO, *window, None);
        }
        for Stretch { hops, window, sharing, serves } in &hold.stretches {
            if !in_use || sharing.is_none() || *serves {
                oracle.assume_version(
                    hops,
                    hold.bandwidth,
                    *window,
                    sharing.as_ref().filter(|_| !in_use),
                );
            }
        }
    }
    oracle
}

/// All that is held, and all that has been.
pub struct Holds {
    /// The mesh with the least that each domain ever has.
    narrowest: Vec<Topology>,
    present: BTreeMap<DomainName, BTreeMap<ReservationId, Hold>>,
    /// Each with when it was let go.
    past: Vec<(Duration, Hold)>,
    /// The places that have failed, or have had an outage planned.
    pub ever_out: Vec<Place>,
}

impl Holds {
    pub fn new(mesh: &[Topology]) -> Self {
        Self {
            narrowest: mesh.iter().map(narrowed).collect(),
            present: BTreeMap::new(),
            past: Vec::new(),
            ever_out: Vec::new(),
        }
    }

    /// Takes note of a write, and demands that what it newly holds is the domain's to give.
    pub fn follow(&mut self, world: &World, domain: &DomainName, changes: &[Change]) {
        let present = self.present.entry(domain.clone()).or_default();
        let mut replaced: Vec<(ReservationId, Hold)> = Vec::new();
        for change in changes {
            let (id, record) = match change {
                Change::PutLive(record) => (&record.contract.id, Some(record)),
                Change::DeleteLive(id) => (id, None),
                _ => continue,
            };
            replaced.extend(present.remove_entry(id));
            let Some(record) = record else { continue };
            let hold = Hold::of(record, domain);
            let versions = replaced.iter().map(|(id, hold)| (id, hold)).chain(&*present);
            let versions: Vec<_> = versions
                .filter(|(other, _)| family(other) == family(id))
                .map(|(_, hold)| hold)
                .collect();
            let ids = [&[family(id)], &record.private.victims[..]].concat();
            let others =
                |in_use| beside(&world.hosts[domain].settings.topology, present, &ids, in_use);
            for wanted @ Stretch { hops, window, sharing, serves } in
                hold.stretches.iter().filter(|_| !hold.is_finished)
            {
                let granted: Vec<_> = versions
                    .iter()
                    .flat_map(|before| before.grants(wanted, hold.bandwidth))
                    .collect();
                if !window.without(&granted).is_empty() {
                    assert!(
                        policies::allow(domain, record),
                        "invariant 4: the policy of {domain} forbids {id}"
                    );
                    let verdict = match sharing {
                        Some(sharing) => {
                            others(false).judge_shared(hops, hold.bandwidth, *window, sharing)
                        }
                        None => others(false).judge(hops, hold.bandwidth, *window),
                    };
                    verdict.unwrap_or_else(|fault| {
                        panic!("invariant 1: {domain} holds {id}, but {fault}")
                    });
                }
                let has_served = versions
                    .iter()
                    .flat_map(|before| &before.stretches)
                    .any(|own| own.serves && own.hops == *hops);
                let rest = window.since(world.now() + Seconds(MOST_SKEW.unsigned_abs()));
                if let Some(rest) = rest.filter(|_| *serves && sharing.is_some() && !has_served) {
                    let verdict = others(true).judge(hops, hold.bandwidth, rest);
                    verdict.unwrap_or_else(|fault| {
                        panic!("invariant 1: {domain} moves {id} to its backup, but {fault}")
                    });
                }
            }
            for tuned @ (hop, window) in hold.tuned.iter().filter(|_| !hold.is_finished) {
                if !versions.iter().any(|before| before.tuned.contains(tuned)) {
                    let verdict = others(false).judge_labels(std::slice::from_ref(hop), *window);
                    verdict.unwrap_or_else(|fault| {
                        panic!("invariant 1: {domain} tunes {id}, but {fault}")
                    });
                }
            }
            present.insert(id.clone(), hold);
        }
        replaced.retain(|(id, hold)| present.get(id) != Some(hold));
        self.past.extend(replaced.into_iter().map(|(_, hold)| (world.elapsed, hold)));
    }

    /// Goes back to what a crashed domain's disk has.
    pub fn reload(&mut self, world: &World, domain: &DomainName) {
        let live = world.hosts[domain].disk.live.iter();
        let kept = live.map(|(id, record)| (id.clone(), Hold::of(record, domain))).collect();
        let before = self.present.insert(domain.clone(), kept).unwrap_or_default();
        self.past.extend(before.into_values().map(|hold| (world.elapsed, hold)));
    }

    /// The cost of the cheapest path that has been free at every moment since `since`.
    ///
    /// However stale its advertisements, a search that began then must do at least as well.
    pub fn cost_to_beat(
        &self,
        since: Duration,
        circuit: &Circuit,
        bandwidth: Bandwidth,
        window: Window,
    ) -> Option<u64> {
        let mut oracle = Oracle::new(&self.narrowest);
        let past = self.past.iter().filter(|(until, _)| *until >= since).map(|(_, hold)| hold);
        for hold in past.chain(self.present.values().flat_map(BTreeMap::values)) {
            oracle.assume(&hold.stale, Bandwidth::ZERO, Window::ALWAYS);
            for Stretch { hops, window, .. } in &hold.stretches {
                oracle.assume(hops, hold.bandwidth, *window);
                // Nobody can say when a switch that refuses will let go of the labels.
                if hold.is_finished {
                    oracle.assume(hops, Bandwidth::ZERO, Window::ALWAYS);
                }
            }
        }
        let mut circuit = circuit.clone();
        circuit.constraints.avoid.extend_from_slice(&self.ever_out);
        match circuit.service.resilience.path_count() {
            1 => oracle.least_cost(&circuit, bandwidth, window),
            count => oracle.least_disjoint(&circuit, (bandwidth, window), count),
        }
    }
}

/// Demands that a cross-connect that is being made is one that the domain has committed on disk.
pub fn demand_booked(world: &World, domain: &DomainName, wanted: &CrossConnect) {
    let record = world.hosts[domain].disk.live.get(&wanted.reservation);
    let is_booked =
        record.filter(|record| record.phase == Phase::Committed).is_some_and(|record| {
            let Hold { stretches, tuned, .. } = Hold::of(record, domain);
            let hops: Vec<_> = stretches
                .into_iter()
                .flat_map(|each| each.hops)
                .chain(tuned.into_iter().map(|(hop, _)| hop))
                .collect();
            wanted.hops().iter().all(|side| {
                hops.iter().any(|hop| hop.port == side.port && labels(hop) == labels(side))
            })
        });
    assert!(is_booked, "invariant 4: {domain} connects {wanted:?}, but its disk has {record:?}");
}
