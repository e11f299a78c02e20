//! Invariants 1, 4 and 5, by what each domain writes that it holds.
//!
//! A crash leaves a disk as it was after some write, so a look after each write covers every state
//! that a controller could start from.

use std::{collections::BTreeMap, time::Duration};

use idc_core::{Change, Phase, Record, ReservedPath, Tuning};
use idc_model::{
    Bandwidth, Circuit, CrossConnect, DomainName, Hop, Light, Payload, Place, ReservationId,
    Seconds, Timestamp, Topology, User, Window,
};
use idc_sim::World;

use super::{edits::narrowed, faults::MAX_SKEW, policies};
use crate::{
    Oracle, Sharing,
    oracle::labels,
    paths::{sharing, times},
};

/// One path's hops in one domain, for one stretch of time.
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
    owner: User,
    payload: Payload,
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

/// Whether a path's hop is what a switch is to have. A shared backup's channels are not in the path.
fn is_made_as(hop: &Hop, side: &Hop) -> bool {
    hop.port == side.port && (labels(hop) == labels(side) || labels(hop).is_empty())
}

/// Whether a hop has all that another has. A handshake's provisional reservation has more than is chosen of it.
fn includes(hop: &Hop, other: &Hop) -> bool {
    let transponders = |hop: &Hop| hop.light.as_ref().map(|light| light.transponders);
    hop.port == other.port
        && labels(hop).covers(&labels(other))
        && transponders(hop) >= transponders(other)
}

impl Hold {
    /// The times for which it has all that a stretch with that bandwidth needs.
    fn grants(&self, wanted: &Stretch, bandwidth: Bandwidth) -> Vec<Window> {
        let is_enough = !self.is_finished && self.bandwidth >= bandwidth;
        let same = self.stretches.iter().filter(|own| {
            is_enough
                && own.sharing == wanted.sharing
                && own.hops.len() == wanted.hops.len()
                && own.hops.iter().zip(&wanted.hops).all(|(own, wanted)| includes(own, wanted))
        });
        same.map(|own| own.window).collect()
    }

    fn of(record: &Record, domain: &DomainName) -> Self {
        let mut stretches = Vec::new();
        let serving = sides(&record.private.directives);
        let first = record.paths.iter().filter(|path| path.role.triggers.is_none());
        let own = |path: &ReservedPath| {
            path.route.hops.iter().filter(|hop| domain.owns(&hop.port)).cloned().collect::<Vec<_>>()
        };
        let is_serving = |hops: &[Hop]| {
            hops.len() == serving.len()
                && hops.iter().zip(&serving).all(|(hop, side)| is_made_as(hop, side))
        };
        let is_firm = first.map(own).any(|hops| is_serving(&hops));
        for path in record.paths.iter().filter(|path| !own(path).is_empty()) {
            let hops = own(path);
            let sharing = sharing(record, path);
            let serves = is_serving(&hops) && !is_firm;
            stretches.extend(times(record, path).into_iter().map(|window| Stretch {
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
            owner: record.contract.owner.clone(),
            payload: record.contract.service.payload.clone(),
            stretches,
            tuned: record.private.tunings.iter().map(tuned).collect(),
            stale: sides(&record.private.stale),
            bandwidth: record.contract.bandwidth,
            is_finished: matches!(record.phase, Phase::Finished { .. }),
        }
    }
}

/// The reservation that a record is a version of.
pub fn family(id: &ReservationId) -> ReservationId {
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
    let mut oracle = Oracle::new(std::slice::from_ref(topology));
    let mut last = None;
    for (other, hold) in
        present.iter().filter(|(other, hold)| !hold.is_finished && !ids.contains(&family(other)))
    {
        // A draft comes straight after the version that it replaces.
        if last.replace(family(other)) != Some(family(other)) {
            oracle.begin_holder();
        }
        oracle.set_payload(&hold.payload);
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

/// The bandwidth that those holds have at that time. A reservation's versions count once.
fn charge<'a>(holds: impl Iterator<Item = (&'a ReservationId, &'a Hold)>, time: Timestamp) -> u64 {
    let mut largest = BTreeMap::<_, u64>::new();
    for (id, hold) in holds {
        if !hold.is_finished && hold.stretches.iter().any(|each| each.window.contains(time)) {
            let most = largest.entry(family(id)).or_default();
            *most = hold.bandwidth.bps().max(*most);
        }
    }
    largest.values().sum()
}

/// A time from now on at which a hold is beyond its owner's quota, beside those of others, and has
/// more than its earlier `versions`.
fn time_over_quota(
    world: &World,
    domain: &DomainName,
    present: &BTreeMap<ReservationId, Hold>,
    id: &ReservationId,
    hold: &Hold,
    versions: &[&Hold],
) -> Option<Timestamp> {
    let (quota, counts) = policies::quota(world, domain, &hold.owner)?;
    let counted = || present.iter().filter(|(_, other)| counts(&other.owner)).chain([(id, hold)]);
    let earliest = world.now() + Seconds(MAX_SKEW.unsigned_abs());
    let windows = counted().flat_map(|(_, each)| &each.stretches).map(|each| each.window);
    Window::pieces(windows).into_iter().map(|piece| piece.start().max(earliest)).find(|time| {
        let had = charge(versions.iter().map(|before| (id, *before)), *time);
        charge([(id, hold)].into_iter(), *time) > had && charge(counted(), *time) > quota.bps()
    })
}

/// All that is held, and all that has been.
pub struct Holds {
    /// The mesh with the least that each domain ever has.
    narrowest: Vec<Topology>,
    present: BTreeMap<DomainName, BTreeMap<ReservationId, Hold>>,
    /// The holds that have been released, each with the time of its release.
    past: Vec<(Duration, ReservationId, Hold)>,
    /// The places that have failed, had an outage planned or been edited, and the links that may be dark.
    pub ever_out: Vec<Place>,
}

impl Holds {
    pub fn new(mesh: &[Topology]) -> Self {
        let lit = mesh.iter().flat_map(Topology::links_on_demand);
        Self {
            narrowest: mesh.iter().map(narrowed).collect(),
            present: BTreeMap::new(),
            past: Vec::new(),
            ever_out: lit.map(|(link, _)| link.a.clone().into()).collect(),
        }
    }

    /// Takes in what an edit has added to the mesh.
    pub fn widen(&mut self, mesh: &[Topology]) {
        self.narrowest = mesh.iter().map(narrowed).collect();
    }

    /// Whether more is held in a domain than its quota allows.
    pub fn exceeds_quota(&self, world: &World, domain: &DomainName) -> bool {
        self.present.get(domain).is_some_and(|present| {
            present
                .iter()
                .any(|(id, hold)| time_over_quota(world, domain, present, id, hold, &[]).is_some())
        })
    }

    /// Takes note of a write, and demands that what it newly holds is the domain's to give.
    ///
    /// A domain that learns of a booking that it has forgotten does not ask its policy again.
    pub fn follow(
        &mut self,
        world: &World,
        domain: &DomainName,
        changes: &[Change],
        is_forgotten: impl Fn(&ReservationId) -> bool,
    ) {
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
            let others = |in_use| {
                let topology = &world.hosts[domain].settings.topology;
                let mut oracle = beside(topology, present, &ids, in_use);
                oracle.set_payload(&hold.payload);
                oracle
            };
            let over_quota = time_over_quota(world, domain, present, id, &hold, &versions);
            if let Some(time) = over_quota.filter(|_| !is_forgotten(id)) {
                panic!("invariant 4: {id} is beyond the quota of {domain} at {time}");
            }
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
                let rest = window.since(world.now() + Seconds(MAX_SKEW.unsigned_abs()));
                // A backup keeps its labels when the topology takes them away.
                let is_in_the_topology = |rest: &Window| {
                    let topology = &world.hosts[domain].settings.topology;
                    let mut empty = Oracle::new(std::slice::from_ref(topology));
                    empty.set_payload(&hold.payload);
                    empty.judge(hops, Bandwidth::ZERO, *rest).is_ok()
                };
                let rest = rest.filter(|_| *serves && sharing.is_some() && !has_served);
                if let Some(rest) = rest.filter(is_in_the_topology) {
                    let verdict = others(true).judge_serving(hops, hold.bandwidth, rest);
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
        self.past.extend(replaced.into_iter().map(|(id, hold)| (world.elapsed, id, hold)));
    }

    /// Goes back to what a crashed domain's disk has.
    pub fn reload(&mut self, world: &World, domain: &DomainName) {
        let live = world.hosts[domain].disk.live.iter();
        let kept = live.map(|(id, record)| (id.clone(), Hold::of(record, domain))).collect();
        let before = self.present.insert(domain.clone(), kept).unwrap_or_default();
        self.past.extend(before.into_iter().map(|(id, hold)| (world.elapsed, id, hold)));
    }

    /// The mesh with all that has been held at any moment since `since`, but for one reservation.
    pub fn oracle_since(&self, since: Duration, but: Option<&ReservationId>) -> Oracle {
        let mut oracle = Oracle::new(&self.narrowest);
        let past = self.past.iter().filter(|(until, ..)| *until >= since);
        let all = past.map(|(_, id, hold)| (id, hold)).chain(self.present.values().flatten());
        for (_, hold) in all.filter(|(id, _)| but != Some(&family(id))) {
            oracle.set_payload(&hold.payload);
            oracle.assume(&hold.stale, Bandwidth::ZERO, Window::ALWAYS);
            for Stretch { hops, window, .. } in &hold.stretches {
                oracle.assume(hops, hold.bandwidth, *window);
                // Nobody can say when a switch that refuses will let go of the labels.
                if hold.is_finished {
                    oracle.assume(hops, Bandwidth::ZERO, Window::ALWAYS);
                }
            }
        }
        oracle.set_payload(&Payload::Vlan);
        oracle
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
        let oracle = self.oracle_since(since, None);
        let mut circuit = circuit.clone();
        circuit.constraints.avoid.extend_from_slice(&self.ever_out);
        match circuit.service.resilience.path_count() {
            1 => oracle.least_cost(&circuit, bandwidth, window),
            count => oracle.least_disjoint(&circuit, bandwidth, window, count),
        }
    }
}

/// Demands that a cross-connect that is being made is one that the domain has committed on disk.
pub fn demand_booked(domain: &DomainName, wanted: &CrossConnect, record: Option<&Record>) {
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
