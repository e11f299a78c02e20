//! Follows what the controllers hold: the transponders that working paths use, and the spare beside them.

use std::{collections::HashMap, sync::Arc, time::Duration};

use idc_core::{Change, Ending, Phase, Record};
use idc_model::{CrossConnect, PortName, PortUse, ReservationId, Timestamp, Topology};
use serde::Serialize;

use super::stage::Stage;

/// The transponders that one node needs for working paths.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Pool {
    /// The node, as `domain:node`.
    pub node: String,
    /// The fewest that are too few for no more of the time than the tail probability.
    pub needed: usize,
    /// The most that were in use at once.
    pub high_water: usize,
}

/// A node's transponders in use, since when, and for how long there have been each number.
#[derive(Clone, Default)]
struct Use {
    count: usize,
    since: Duration,
    times: Vec<f64>,
}

impl Use {
    fn set(&mut self, count: usize, now: Duration) {
        self.times.resize(self.times.len().max(self.count + 1), 0.0);
        self.times[self.count] += (now - self.since).as_secs_f64();
        self.count = count;
        self.since = now;
    }
}

pub struct Meter {
    /// Each controller's live records.
    live: Vec<HashMap<ReservationId, Arc<Record>>>,
    nodes: Vec<Use>,
    /// What a bit a second on each port of a link counts for: half the link's length, in its channels.
    weights: HashMap<PortName, f64>,
    /// The circuits that have been pre-empted.
    pub preempted: u64,
}

/// Where no link has a length, each counts the same.
fn weights(mesh: &[Topology]) -> HashMap<PortName, f64> {
    let inner = mesh
        .iter()
        .flat_map(|domain| &domain.links)
        .flat_map(|link| [(&link.a, &link.attributes), (&link.z, &link.attributes)]);
    let borders = mesh.iter().flat_map(|domain| &domain.ports).filter(|port| port.remote.is_some());
    let all = inner.chain(borders.map(|port| (&port.name, &port.attributes)));
    let has_lengths = all.clone().all(|(_, link)| link.length.0 > 0);
    all.map(|(port, link)| {
        let length = if has_lengths { link.length.0 as f64 } else { 1.0 };
        (port.clone(), length / 2.0 / link.channel_rate().map_or(1e9, |rate| rate.bps() as f64))
    })
    .collect()
}

fn transponders(record: Option<&Arc<Record>>) -> impl Iterator<Item = (&PortName, usize)> {
    let up = record.filter(|record| record.phase == Phase::Committed && record.circuit.up);
    up.into_iter().flat_map(|record| &record.private.directives).filter_map(
        |CrossConnect { inward, light, .. }| {
            Some((&inward.0, light.iter().flatten().map(|light| light.transponders as usize).sum()))
                .filter(|(_, count)| *count > 0)
        },
    )
}

impl Meter {
    pub fn new(stage: &Stage) -> Self {
        let live = vec![HashMap::new(); stage.mesh.len()];
        let nodes = vec![Use::default(); stage.geography.names.len()];
        Self { live, nodes, weights: weights(&stage.mesh), preempted: 0 }
    }

    /// Forgets what has been measured so far.
    pub fn restart(&mut self, now: Duration) {
        for node in &mut self.nodes {
            node.times = Vec::new();
            node.since = now;
        }
        self.preempted = 0;
    }

    pub fn follow(&mut self, stage: &Stage, host: usize, changes: Vec<Change>) {
        for change in changes {
            let (before, after) = match change {
                Change::PutLive(record) => (
                    self.live[host].insert(record.contract.id.clone(), record.clone()),
                    Some(record),
                ),
                Change::DeleteLive(id) => (self.live[host].remove(&id), None),
                Change::PutFinished(record)
                    if matches!(
                        record.phase,
                        Phase::Finished { ending: Ending::Preempted(_), .. }
                    ) =>
                {
                    self.preempted += u64::from(stage.host_of(&record.contract.from) == host);
                    continue;
                }
                _ => continue,
            };
            for (record, change) in
                [(before, usize::saturating_sub as fn(_, _) -> _), (after, usize::saturating_add)]
            {
                for (port, count) in transponders(record.as_ref()) {
                    let node = &mut self.nodes[stage.geography.nodes[port]];
                    node.set(change(node.count, count), stage.now);
                }
            }
        }
    }

    /// What working paths take of one controller's links in that second.
    pub fn working(&self, stage: &Stage, host: usize, time: Timestamp) -> f64 {
        let domain = &stage.mesh[host].domain;
        let is_held = |record: &&Arc<Record>| {
            record.phase == Phase::Committed
                && !record.private.is_provisional
                && !record.contract.id.is_draft()
                && record.contract.window.contains(time)
        };
        // Sums of fractions must not depend on the order of a hash map.
        let mut amounts: Vec<_> = self.live[host]
            .values()
            .filter(is_held)
            .map(|record| {
                let hops = record
                    .paths
                    .iter()
                    .take(1)
                    .flat_map(|path| &path.route.hops)
                    .filter(|hop| domain.owns(&hop.port));
                hops.filter_map(|hop| self.weights.get(&hop.port)).sum::<f64>()
                    * record.contract.bandwidth.bps() as f64
            })
            .collect();
        amounts.sort_by(f64::total_cmp);
        amounts.into_iter().sum()
    }

    /// The booked and the bookable capacity of the ports, weighted by length.
    pub fn weigh(&self, ports: &[PortUse]) -> [f64; 2] {
        let weigh = |amount: fn(&PortUse) -> u64| {
            ports
                .iter()
                .filter_map(|each| Some(self.weights.get(&each.port)? * amount(each) as f64))
                .sum()
        };
        [weigh(|each| each.booked.bps()), weigh(|each| each.reservable.bps())]
    }

    /// The pool of each node that has used transponders, for that tail probability.
    pub fn pools(&mut self, stage: &Stage, tail: f64) -> Vec<Pool> {
        let pool = |(node, name): (&mut Use, &String)| {
            node.set(node.count, stage.now);
            let mut allowed = tail * node.times.iter().sum::<f64>();
            let needed = node.times.iter().rposition(|time| {
                allowed -= time;
                allowed < 0.0
            })?;
            let high_water =
                node.times.iter().rposition(|time| *time > 0.0).filter(|most| *most > 0)?;
            Some(Pool { node: name.clone(), needed, high_water })
        };
        self.nodes.iter_mut().zip(&stage.geography.names).filter_map(pool).collect()
    }
}
