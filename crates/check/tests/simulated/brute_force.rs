//! Every scheme and every time search against brute force, on random meshes as they fill up.

use std::collections::BTreeSet;

use fastrand::Rng;
use idc_check::{Inspect, Oracle, Secrets, check};
use idc_core::{Answer, Command};
use idc_model::{
    Bandwidth, Circuit, Code, Delay, Demand, Endpoint, Hop, LabelSet, Moment, PairsRequest, Path,
    Place, PortName, Request, ReservationId, Scheme, Seconds, Slot, Timestamp, Timing, Topology,
    Volume, Window,
};
use idc_sim::{Shape, World, admin};
use proptest::prelude::*;

use crate::words::*;

/// Times are whole seconds up to this, so that every start can be tried.
const HORIZON: i64 = 20;

pub struct Trial {
    pub mesh: Vec<Topology>,
    pub world: World,
    pub random: Rng,
    oracle: Oracle,
    standing: BTreeSet<ReservationId>,
}

/// A circuit, the domain that is asked for it, and all the paths that keep to its constraints.
struct Case {
    circuit: Circuit,
    home: String,
    paths: Vec<Vec<PortName>>,
}

fn span(start: i64, end: i64) -> Window {
    Window::new(second(start), second(end)).unwrap()
}

impl Trial {
    pub fn new(seed: u64) -> Self {
        let mut random = Rng::with_seed(seed);
        let domains = random.usize(1..=6);
        let shape = Shape {
            domains,
            max_nodes: if domains < 3 { 8 } else { 4 },
            extra_borders: random.usize(..=4),
        };
        let mesh = shape.generate(&mut random);
        Self {
            world: near_or_far(&mesh, seed),
            oracle: Oracle::new(&mesh),
            mesh,
            random,
            standing: BTreeSet::new(),
        }
    }

    pub fn plain_circuit(&mut self) -> Circuit {
        let mut edges: Vec<_> = self
            .mesh
            .iter()
            .flat_map(|domain| &domain.ports)
            .filter(|port| port.remote.is_none())
            .collect();
        self.random.shuffle(&mut edges);
        Circuit::new(Endpoint::Port(edges[0].name.clone()), Endpoint::Port(edges[1].name.clone()))
    }

    fn case(&mut self) -> Case {
        let mut circuit = self.plain_circuit();
        let all = self.oracle.paths(&circuit);
        let sample = all[self.random.usize(..all.len())].clone();
        let source = sample[0].domain();
        let random = &mut self.random;
        let home = if random.u8(..3) == 0 {
            self.mesh[random.usize(..self.mesh.len())].domain.clone()
        } else {
            source.clone()
        };
        let is_open = |port: &&PortName| {
            let domain = self.mesh.iter().find(|domain| domain.domain.owns(port)).unwrap();
            domain.reveal_hops || (home == source && home.owns(port))
        };
        let node = |port: &PortName| {
            format!("{}:{}", port.domain(), port.node()).parse::<Place>().unwrap()
        };
        let place = |port: &PortName, random: &mut Rng| match random.u8(..3) {
            _ if !is_open(&port) => port.domain().into(),
            0 => port.domain().into(),
            1 => node(port),
            _ => port.clone().into(),
        };
        let constraints = &mut circuit.constraints;
        match random.u8(..10) {
            0 => {
                let avoided = place(&sample[random.usize(..sample.len())], random);
                let is_an_end =
                    avoided.contains(&sample[0]) || avoided.contains(&sample[sample.len() - 1]);
                constraints.avoid.extend((!is_an_end).then_some(avoided));
            }
            1 | 2 => {
                let mut picks: Vec<_> =
                    (0..random.u8(1..=3)).map(|_| random.usize(..sample.len())).collect();
                picks.sort_unstable();
                constraints.via =
                    picks.into_iter().map(|pick| place(&sample[pick], random)).collect();
            }
            3 => {
                constraints.via = sample
                    .iter()
                    .map(|port| if is_open(&port) { node(port) } else { port.domain().into() })
                    .collect();
                constraints.explicit = true;
            }
            4 => constraints.groups.include_all = vec!["red".into()],
            5 => constraints.groups.include_any = vec!["red".into(), "blue".into()],
            6 => constraints.groups.exclude = vec!["green".into()],
            _ => {}
        }
        if random.u8(..3) == 0 {
            constraints.max_delay =
                Some(Delay(self.oracle.measure(&sample).1.0 + random.u64(..3) * 1000));
        }
        for labels in [&mut circuit.from_labels, &mut circuit.to_labels] {
            if random.u8(..4) == 0 {
                *labels = LabelSet::only(random.u16(..6));
            }
        }
        Case { paths: self.oracle.paths(&circuit), circuit, home: home.to_string() }
    }

    fn request(&mut self, case: &Case, demand: Demand, timing: Timing) -> Request {
        by(
            Scheme::ALL[self.random.usize(..3)],
            Request { circuit: case.circuit.clone(), demand, timing },
        )
    }

    fn window(&mut self) -> Window {
        let start = self.random.i64(0..HORIZON - 1);
        span(start, HORIZON.min(start + self.random.i64(1..8)))
    }

    fn best_cost(&self, case: &Case, bandwidth: Bandwidth, window: Window) -> Option<u64> {
        let open = self.oracle.open(&case.circuit, &case.paths, window);
        open.into_iter().filter(|(_, free)| *free >= bandwidth).map(|(cost, _)| cost).min()
    }

    fn widest(&self, case: &Case, window: Window) -> Option<Bandwidth> {
        let open = self.oracle.open(&case.circuit, &case.paths, window);
        open.into_iter().map(|(_, free)| free).max().filter(|most| most.bps() > 0)
    }

    /// The path is one that the circuit allows, fits, and has the cost and delay that it states.
    fn verify(
        &self,
        case: &Case,
        hops: &[Hop],
        stated: &Path,
        bandwidth: Bandwidth,
        window: Window,
    ) {
        if hops.iter().any(|hop| hop.loose) {
            return;
        }
        let ports: Vec<_> = hops.iter().map(|hop| hop.port.clone()).collect();
        assert!(case.paths.contains(&ports), "{ports:?} is not a path for {:?}", case.circuit);
        assert_eq!(self.oracle.measure(&ports), (stated.cost, stated.delay));
        assert!(case.circuit.from_labels.contains(hops[0].label.unwrap().number()));
        assert!(case.circuit.to_labels.contains(hops[hops.len() - 1].label.unwrap().number()));
        self.oracle.verify(hops, bandwidth, window);
    }

    /// Reserves, and checks that this gives `expected`, on the cheapest path unless it is forward.
    fn reserve(&mut self, case: &Case, request: Request, expected: Option<(Bandwidth, Window)>) {
        let result = self.world.order(&case.home, reserve(request.clone()));
        let Some((bandwidth, window)) = expected else {
            refused(result, Code::NoPath);
            return;
        };
        let booked = result.unwrap_or_else(|error| panic!("{request:?} fits, but: {error}"));
        assert_eq!((booked.bandwidth, booked.window), (bandwidth, window), "{request:?}");
        if request.circuit.scheme != Some(Scheme::Forward) {
            assert_eq!(
                Some(booked.path.cost),
                self.best_cost(case, bandwidth, window),
                "{request:?}"
            );
        }
        let hops = self.world.true_hops(&booked.id);
        self.verify(case, &hops, &booked.path, bandwidth, window);
        self.oracle.book(&hops, bandwidth, window);
        self.standing.insert(booked.id);
    }

    fn fixed(&mut self, schemes: &[Scheme]) {
        let case = self.case();
        let bandwidth = Bandwidth::from_gbps(self.random.u64(1..=4));
        let window = self.window();
        let request = self.request(&case, Demand::Bandwidth(bandwidth), Timing::fixed(window));
        let best = self.best_cost(&case, bandwidth, window);
        for scheme in schemes {
            let found = path(&mut self.world, &case.home, by(*scheme, request.clone()));
            let Some(best) = best else {
                self.check_hints(&case, refused(found, Code::NoPath), bandwidth, window);
                continue;
            };
            let found = found
                .unwrap_or_else(|error| panic!("{scheme}: {request:?} costs {best}, but: {error}"));
            self.verify(&case, &found.hops, &found, bandwidth, window);
            assert!(
                found.cost == best || (*scheme == Scheme::Forward && !found.proven_best),
                "{scheme}: {request:?} costs {best}: {found:?}"
            );
            assert!(found.proven_best || *scheme == Scheme::Forward);
        }
        self.reserve(&case, request, best.map(|_| (bandwidth, window)));
        // Lets the schedules be advertised now and then, so that they are both fresh and stale.
        self.world.run_for(seconds(self.random.u64(..2)));
    }

    fn check_hints(
        &self,
        case: &Case,
        error: idc_model::Error,
        bandwidth: Bandwidth,
        window: Window,
    ) {
        let refusal = error.refusal.unwrap();
        assert!(refusal.obstacle.is_some(), "{}", error.message);
        assert_eq!(refusal.most_bandwidth, self.widest(case, window), "{}", error.message);
        let mut later =
            (window.start().unix()..=second(HORIZON).unix()).map(Timestamp::saturating_from_unix);
        let fits = |start: &Timestamp| {
            self.best_cost(
                case,
                bandwidth,
                Window::new(*start, *start + window.duration()).unwrap(),
            )
            .is_some()
        };
        assert_eq!(refusal.next_start, later.find(fits), "{}", error.message);
    }

    /// Every start from `first` on that fits.
    fn slots(&self, case: &Case, bandwidth: Bandwidth, first: i64, duration: i64) -> Vec<Slot> {
        let mut expected: Vec<Slot> = Vec::new();
        for start in (first..=HORIZON - duration).filter(|start| {
            self.best_cost(case, bandwidth, span(*start, start + duration)).is_some()
        }) {
            match expected.last_mut().filter(|slot| slot.latest_start == second(start - 1)) {
                Some(slot) => slot.latest_start = second(start),
                None => expected
                    .push(Slot { earliest_start: second(start), latest_start: second(start) }),
            }
        }
        expected
    }

    /// Asks one domain for all pairs of some endpoints at once, as the API does.
    fn all_pairs(&mut self) {
        let edges = self.mesh.iter().flat_map(|domain| &domain.ports);
        let edges = edges.filter(|port| port.remote.is_none());
        let endpoints =
            self.random.choose_multiple(edges.map(|port| Endpoint::Port(port.name.clone())), 4);
        let bandwidth = Bandwidth::from_gbps(self.random.u64(1..=6));
        let duration = self.random.i64(1..6);
        let timing = Timing {
            duration: Some(Seconds(duration.unsigned_abs())),
            ..Timing::fixed(span(0, HORIZON))
        };
        let home = self.mesh[self.random.usize(..self.mesh.len())].domain.to_string();
        let mut asked = Vec::new();
        for mut circuit in PairsRequest::new(endpoints, bandwidth, timing).circuits().unwrap() {
            circuit.scheme = Some(Scheme::ALL[self.random.usize(..3)]);
            let case = Case {
                paths: self.oracle.paths(&circuit),
                circuit: circuit.clone(),
                home: home.clone(),
            };
            let command = Command::Slots { circuit, bandwidth, timing, first: false };
            asked.push((self.world.submit(&admin(&home), command), case));
        }
        for (id, case) in asked {
            let expected = self.slots(&case, bandwidth, 0, duration);
            assert_eq!(self.world.wait(id), Ok(Answer::Slots(expected)), "{:?}", case.circuit);
        }
    }

    fn over_time(&mut self) {
        let case = self.case();
        let window = self.window();
        let circuit =
            self.request(&case, Demand::Bandwidth(Bandwidth::ZERO), Timing::default()).circuit;
        let answer = self
            .world
            .ask(&admin(&case.home), Command::Widest { circuit, timing: Timing::fixed(window) });
        match (self.widest(&case, window), answer) {
            (Some(most), Ok(Answer::Widest(widest))) => {
                assert_eq!(widest.bandwidth, most);
                self.verify(&case, &widest.path.hops, &widest.path, most, window);
            }
            (None, answer) => {
                refused(answer, Code::NoPath);
            }
            (most, answer) => panic!("the widest path has {most:?}: {answer:?}"),
        }

        let bandwidth = Bandwidth::from_gbps(self.random.u64(1..=4));
        let duration = self.random.i64(1..6);
        let first = self.random.i64(0..4);
        let mut expected = self.slots(&case, bandwidth, first, duration);
        let duration = Seconds(duration.unsigned_abs());
        let timing = Timing { duration: Some(duration), ..Timing::fixed(span(first, HORIZON)) };
        let request = self.request(&case, Demand::Bandwidth(bandwidth), timing);
        assert_eq!(
            slots(&mut self.world, &case.home, &request, false).unwrap(),
            expected,
            "{request:?}"
        );
        expected.truncate(1);
        assert_eq!(
            slots(&mut self.world, &case.home, &request, true).unwrap(),
            expected,
            "{request:?}"
        );
        let earliest = expected
            .first()
            .map(|slot| Window::new(slot.earliest_start, slot.earliest_start + duration).unwrap());
        self.reserve(&case, request, earliest.map(|window| (bandwidth, window)));
    }

    fn volume(&mut self) {
        let case = self.case();
        let volume = Volume(self.random.u64(1..30) * 125_000_000);
        let most = self.random.u64(2..=14);
        // All that is free is whole gigabits, so one of those finishes as early as any bandwidth.
        let choices = (1..=most)
            .map(Bandwidth::from_gbps)
            .flat_map(|bandwidth| (0..HORIZON).map(move |start| (bandwidth, second(start))));
        let mut choices: Vec<_> = choices
            .map(|(bandwidth, start)| (start + volume.time_at(bandwidth), bandwidth, start))
            .collect();
        choices.retain(|(end, ..)| *end <= second(HORIZON));
        choices.sort_unstable();
        let soonest = choices.iter().find(|(end, bandwidth, start)| {
            self.best_cost(&case, *bandwidth, Window::new(*start, *end).unwrap()).is_some()
        });
        let timing = Timing {
            start: Some(Moment::At(second(0))),
            end: Some(Moment::At(second(HORIZON))),
            duration: None,
        };
        let request = self.request(
            &case,
            Demand::Volume { volume, most_bandwidth: Some(Bandwidth::from_gbps(most)) },
            timing,
        );
        let found = find(&mut self.world, &case.home, request.clone(), false);
        let Some((end, ..)) = soonest else {
            refused(found, Code::NoPath);
            return;
        };
        let found = found.unwrap();
        assert_eq!(found.window.end(), *end, "{request:?}");
        assert!(
            volume.time_at(found.bandwidth) <= found.window.duration()
                && found.bandwidth <= Bandwidth::from_gbps(most)
        );
        self.reserve(&case, request, Some((found.bandwidth, found.window)));
    }

    fn finish(mut self) {
        self.world.run_for(seconds(1));
        check(&mut self.world, &self.standing);
        let secrets = Secrets::new(&self.mesh);
        for sent in &self.world.wire {
            secrets.demand_kept(sent);
        }
    }
}

proptest! {
    // A seed does not shrink to a simpler mesh.
    #![proptest_config(ProptestConfig { cases: ProptestConfig::default().cases / 10, max_shrink_iters: 0, failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn every_scheme_finds_what_brute_force_does(seed: u64) {
        let mut trial = Trial::new(seed);
for _ in 0..25 { trial.fixed(&Scheme::ALL); }
        trial.finish();
    }

    #[test]
    fn every_time_search_finds_what_brute_force_does(seed: u64) {
        let mut trial = Trial::new(seed);
        for _ in 0..8 {
for _ in 0..2 { trial.fixed(&[]); }
            trial.over_time();
            trial.volume();
        }
        trial.all_pairs();
        trial.finish();
    }
}
