//! Follows a [`Candidate`](crate::Candidate) across one domain: to collect what is free on it, and on the
//! way back to pick its channels.

use std::{collections::BTreeMap, ops::Add};

use idc_model::{Delay, DomainName, Hop, LabelSet, PortName, Risk, Way};

use super::{extend::Crossing, view::View};
use crate::Run;

/// Light as it could be at one place.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Beam {
    /// The channels that are free since its last transponder.
    pub channels: LabelSet,
    /// The fibre since then.
    pub run: Run,
    /// How often it has been regenerated.
    pub regenerations: u32,
}

/// What some links add up to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Tally {
    /// What they weigh under the request's objective.
    pub price: u64,
    /// Their metrics.
    pub cost: u64,
    /// Their delays.
    pub delay: Delay,
}

impl Add for Tally {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            price: self.price.saturating_add(other.price),
            cost: self.cost.saturating_add(other.cost),
            delay: self.delay + other.delay,
        }
    }
}

/// What a probe has collected along one candidate, from the source to a domain's exit.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Reading {
    /// The links before the exit.
    pub behind: Tally,
    /// The exit's side of its border link.
    pub border: Tally,
    /// That side's fibre.
    pub fibre: Run,
    /// How light could leave by the exit.
    pub beams: Vec<Beam>,
}

/// A domain's hops on a candidate.
#[derive(Clone, Debug)]
pub struct Seizure {
    /// Two ports for each node.
    pub hops: Vec<Hop>,
    /// The port that its entry is joined to.
    pub previous: Option<PortName>,
    /// The channels on that link, and the fibre from its far end to the next transponder.
    pub entry: (LabelSet, Run),
}

/// A beam on its way across the domain.
struct Arm {
    beam: Beam,
    /// The arm that it was regenerated from, the place among the ports at which that ends, and its channels there.
    origin: Option<(usize, usize, LabelSet)>,
}

/// What a view has been asked before: the candidates of one request have many links in common.
#[derive(Default)]
struct Known {
    links: BTreeMap<u32, (LabelSet, Tally)>,
    pools: BTreeMap<u32, bool>,
}

/// One candidate's way across the domain.
struct Course {
    ports: Vec<u32>,
    /// The fibre of the link that it enters by.
    entry: Run,
    arms: Vec<Arm>,
    /// The arms that reach the exit.
    leaving: Vec<usize>,
    behind: Tally,
}

impl View<'_> {
    /// Carries on the reading of each candidate, if it has room here. It has none yet at the source.
    pub fn read<'a>(
        &self,
        crossing: &Crossing,
        candidates: impl Iterator<Item = (&'a [Risk], Option<&'a Reading>)>,
    ) -> Vec<Option<Reading>> {
        let mut known = Known::default();
        let read = |(risks, arrival)| {
            let Course { ports, arms, leaving, behind, .. } =
                self.course(crossing, risks, arrival, &mut known)?;
            let exit = *ports.last()?;
            let beams = leaving.iter().map(|arm| arms[*arm].beam.clone()).collect();
            Some(Reading {
                behind,
                border: self.tally(exit, Way::Out),
                fibre: self.fibre(exit),
                beams,
            })
        };
        candidates.map(read).collect()
    }

    /// Picks the hops of a candidate, to go on with the channels and the fibre that are `onward`.
    ///
    /// Light that comes from the domain before gets up to `extra` more channels, for that one to choose among.
    pub fn seize(
        &self,
        crossing: &Crossing,
        risks: &[Risk],
        arrival: Option<&Reading>,
        onward: &(LabelSet, Run),
        extra: u16,
    ) -> Option<Seizure> {
        let Course { ports, entry, arms, leaving, .. } =
            self.course(crossing, risks, arrival, &mut Known::default())?;
        let count = self.query.width();
        let is_unlit = self.query.is_unlit();
        let onward_of = |arm: &usize| {
            let Beam { channels, run, regenerations } = &arms[*arm].beam;
            let common = if is_unlit { channels.clone() } else { channels.intersection(&onward.0) };
            run.then(onward.1)
                .filter(|_| common.count() >= count)
                .map(|_| (*regenerations, *arm, common))
        };
        let (_, mut arm, mut free) =
            leaving.iter().filter_map(onward_of).min_by_key(|(regenerations, _, common)| {
                (*regenerations, std::cmp::Reverse(common.count()))
            })?;
        let mut stretches = Vec::new();
        let mut end = ports.len();
        while let Some((earlier, last, channels)) = &arms[arm].origin {
            stretches.push((&ports[last + 1..end], std::mem::replace(&mut free, channels.clone())));
            arm = *earlier;
            end = last + 1;
        }
        stretches.push((&ports[..end], free));
        let mut hops = Vec::with_capacity(ports.len());
        for (index, (stretch, free)) in stretches.iter().enumerate().rev() {
            let arrives_from = crossing.previous.as_ref().filter(|_| hops.is_empty());
            // Handshakes that cross a border in opposite directions pick from opposite ends, and so do not race.
            let is_reversed = arrives_from.is_some_and(|far| *far > self.network.topology().domain);
            let mut more = (1..=extra).rev().filter(|_| arrives_from.is_some());
            let more = more.find(|more| self.has_room_for(stretch, *more, index > 0)).unwrap_or(0);
            let channels = if is_unlit {
                LabelSet::default()
            } else {
                self.pick_channels(
                    stretch,
                    free,
                    count + more,
                    self.query.options.is_backup != is_reversed,
                )
            };
            self.add_stretch(&mut hops, stretch, channels, index > 0);
        }
        let links = ports[..end].iter().step_by(2).skip(1).map(|port| self.fibre(*port));
        let run =
            links.chain((stretches.len() == 1).then_some(onward.1)).try_fold(entry, Run::then)?;
        let previous = self.network.outer(ports[0])?.remote.clone();
        Some(Seizure { entry: (hops[0].channels(), run), hops, previous })
    }

    /// Whether a stretch has room for `more` channels than the circuit needs, and a transponder to end each.
    fn has_room_for(&self, ports: &[u32], more: u16, is_regenerated: bool) -> bool {
        let count = u32::from(self.query.width());
        let all = u32::from(self.query.width() + more);
        let has_channels = |port: &u32| {
            let free = self.openings(*port, Way::In).during(self.query.span(), self.pending).0;
            self.network
                .attributes(*port)
                .channel_rate()
                .is_none_or(|rate| rate.times(all.into()) <= free)
        };
        let end = ports.last().filter(|port| is_regenerated || self.network.is_edge(**port));
        let needed = all + count * u32::from(is_regenerated);
        ports.iter().all(has_channels)
            && end.is_none_or(|port| {
                !self.has_transponders(self.network.node_of(*port), needed).is_empty()
            })
    }

    fn tally(&self, port: u32, way: Way) -> Tally {
        let attributes = self.network.attributes(port);
        match self.network.is_edge(port) {
            true => Tally::default(),
            false => Tally {
                price: self.price(port, way),
                cost: attributes.metric.into(),
                delay: attributes.delay,
            },
        }
    }

    fn course(
        &self,
        crossing: &Crossing,
        risks: &[Risk],
        arrival: Option<&Reading>,
        known: &mut Known,
    ) -> Option<Course> {
        let ports = self.track(crossing, risks)?;
        let mut course = Course {
            ports: Vec::new(),
            entry: Run::default(),
            arms: Vec::new(),
            leaving: Vec::new(),
            behind: Tally::default(),
        };
        let fresh = Beam { channels: LabelSet::any(), run: Run::default(), regenerations: 0 };
        let beams = arrival.map_or(std::slice::from_ref(&fresh), |arrival| &arrival.beams);
        course.arms.extend(beams.iter().map(|beam| Arm { beam: beam.clone(), origin: None }));
        course.leaving.extend(0..beams.len());
        // The ways of a stretch of ports alternate, so the even ones lead into a node.
        for (place, &port) in
            ports.iter().enumerate().filter(|(place, _)| place % 2 == 0 || place + 1 == ports.len())
        {
            let is_link = place > 0 && place % 2 == 0;
            let (free, tally) = &*known.links.entry(port).or_insert_with(|| {
                let mut free = self.usable(port, Way::In).first_labels();
                if is_link && !free.is_empty() {
                    free = free.intersection(&self.usable(port ^ 1, Way::Out).first_labels());
                }
                let tally =
                    if free.is_empty() { Tally::default() } else { self.tally(port, Way::In) };
                (free, tally)
            });
            let mut fibre = Run::default();
            if is_link {
                course.behind = course.behind + *tally;
                fibre = self.fibre(port);
            } else if let Some(Reading { behind, border, fibre: far, .. }) =
                arrival.filter(|_| place == 0)
            {
                let link = Tally {
                    price: border.price.max(tally.price),
                    cost: border.cost.max(tally.cost),
                    delay: border.delay.max(tally.delay),
                };
                course.behind = *behind + link;
                course.entry = self.fibre(port).facing(*far);
                fibre = course.entry;
            }
            course.leaving.retain(|arm| {
                let beam = &mut course.arms[*arm].beam;
                beam.channels = beam.channels.intersection(free);
                beam.channels.count() >= self.query.width()
                    && beam.run.then(fibre).map(|run| beam.run = run).is_some()
            });
            if course.leaving.is_empty() {
                return None;
            } else if place % 2 == 0 {
                self.regenerate(&mut course, place, self.network.node_of(port), known);
            }
        }
        let is_in_time =
            self.query.constraints.max_delay.is_none_or(|most| course.behind.delay <= most);
        is_in_time.then_some(Course { ports, ..course })
    }

    /// Adds the light that a node could regenerate, in the place of all that it does as well as.
    fn regenerate(&self, course: &mut Course, place: usize, node: u32, known: &mut Known) {
        let Course { arms, leaving, .. } = course;
        // A shared backup's ports are of no use unless their node has the transponders.
        let must = self.query.is_unlit() && self.ends_on(node) == 0;
        let can = must
            || *known.pools.entry(node).or_insert_with(|| !self.regenerates_light(node).is_empty());
        let best = leaving.iter().min_by_key(|arm| {
            (arms[**arm].beam.regenerations, std::cmp::Reverse(arms[**arm].beam.channels.count()))
        });
        let Some(&best) = best.filter(|_| can) else { return };
        let regenerations = arms[best].beam.regenerations.saturating_add(1);
        leaving.retain(|arm| !must && arms[*arm].beam.regenerations < regenerations);
        leaving.push(arms.len());
        let origin = Some((best, place, arms[best].beam.channels.clone()));
        arms.push(Arm {
            beam: Beam { channels: LabelSet::any(), run: Run::default(), regenerations },
            origin,
        });
    }

    /// The ports that have those risks, two for each node, if they still make a path that has no others.
    fn track(&self, crossing: &Crossing, risks: &[Risk]) -> Option<Vec<u32>> {
        let network = self.network;
        let all = self.network.risks();
        let has = |risk: &Risk| risks.binary_search(risk).is_ok();
        let is_on_it = |port: &u32| all.ports[*port as usize].iter().all(has);
        let gate = |neighbour: &Option<DomainName>, end| match neighbour {
            Some(neighbour) => network.borders().iter().copied().filter(is_on_it).find(|port| {
                network
                    .outer(*port)
                    .and_then(|outer| outer.remote.as_ref())
                    .is_some_and(|far| neighbour.owns(far))
            }),
            None => network.port(end).filter(|port| network.is_edge(*port)),
        };
        let mut ports = vec![gate(&crossing.previous, &self.query.from)?];
        let exit = gate(&crossing.next, &self.query.to)?;
        loop {
            let entry = *ports.last()?;
            let node = network.node_of(entry);
            let is_new = !ports.iter().rev().skip(1).any(|port| network.node_of(*port) == node);
            if !is_new || (self.ends_on(node) == 0 && !has(&all.nodes[node as usize])) {
                return None;
            } else if node == network.node_of(exit) {
                ports.push(exit);
                return Some(ports);
            }
            let onward = network
                .exits(node)
                .iter()
                .map(|exit| exit.port)
                .find(|port| *port != entry && is_on_it(port))?;
            ports.extend([onward, onward ^ 1]);
        }
    }
}
