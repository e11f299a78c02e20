//! Far neighbours give the answers of near ones, in few round trips.
//!
//! A path trip is one round trip along the winning path, and a mesh trip one from the source to the farthest domain.

use std::{
    collections::{BTreeMap, BTreeSet},
    time::Duration,
};

use fastrand::Rng;
use idc_core::{Answer, Command};
use idc_model::{
    Backups, Bandwidth, Code, Demand, DomainName, Error, Moment, Objective, Request, Scheme,
    Seconds, Timing, Topology, Volume,
};
use idc_sim::{
    Shape, World, add_risks_and_labels, admin, in_fibre, lit,
    meshes::{chain, fan, row},
};

use crate::{groups::group, words::*};

const FAR: [Duration; 2] = [Duration::from_millis(40), Duration::from_millis(150)];

fn mesh(domains: usize, hides_a_third: bool, random: &mut Rng) -> Vec<Topology> {
    let mut mesh = Shape { domains, max_nodes: 6, extra_borders: 2 * domains }.generate(random);
    for (index, domain) in mesh.iter_mut().enumerate() {
        add_risks_and_labels(domain, index % 4 > 0, random);
        domain.reveal_hops = !hides_a_third || index % 3 > 0;
    }
    mesh
}

/// How many connections lie between a domain and the one that is farthest from it.
fn farthest(mesh: &[Topology], source: &DomainName) -> u32 {
    let mut reached = BTreeSet::from([source.clone()]);
    let mut hops = 0;
    while reached.len() < mesh.len() {
        let ports =
            mesh.iter().filter(|each| reached.contains(&each.domain)).flat_map(|each| &each.ports);
        let next: Vec<_> = ports.filter_map(|port| Some(port.remote.as_ref()?.domain())).collect();
        reached.extend(next);
        hops += 1;
    }
    hops
}

/// Requests between domains, each for an hour of its own.
fn requests(mesh: &[Topology], random: &mut Rng) -> Vec<Request> {
    let one = |hour| {
        let mut ends = random.choose_multiple(mesh, 2);
        random.shuffle(&mut ends);
        let [from, to] = [0, 1].map(|end| ends[end].ports[0].name.to_string());
        request(&from, &to, "2G", hours(hour, hour + 1))
    };
    (1..=11).map(one).collect()
}

fn questions(request: &Request) -> [(&'static str, Command); 9] {
    let path = |request| Command::Path { request, loose: false, explain: false };
    let Request { circuit, timing, .. } = request.clone();
    let demand = Demand::Volume { volume: Volume(1_000_000_000_000), most_bandwidth: None };
    let from_then = Timing { start: timing.start, ..Timing::default() };
    let two_days =
        Timing { end: Some(Moment::At(second(48 * 3600))), duration: Some(Seconds(600)), ..timing };
    let bandwidth = Bandwidth::from_gbps(2);
    let too_much = Demand::Bandwidth(Bandwidth::from_gbps(11));
    let mut minding_load = protected(Backups::Dedicated, 1, request.clone());
    minding_load.circuit.constraints.objective = Objective::Load;
    let too_large = Demand::Volume { volume: Volume(9_000_000_000_000), most_bandwidth: None };
    [
        ("protected, by load", path(minding_load)),
        ("forward", path(by(Scheme::Forward, request.clone()))),
        ("refusal of a volume", path(Request { demand: too_large, ..request.clone() })),
        ("protected", path(protected(Backups::Dedicated, 1, request.clone()))),
        ("widest", Command::Widest { circuit: circuit.clone(), timing }),
        ("volume", path(Request { demand, timing: from_then, ..request.clone() })),
        ("slots", Command::Slots { circuit, bandwidth, timing: two_days, first: false }),
        ("refusal", path(Request { demand: too_much, ..request.clone() })),
        ("reserve", reserve(request.clone())),
    ]
}

/// What must not depend on distance. Of two paths with the same cost, either may be found.
fn gist(answer: &Result<Answer, Error>) -> String {
    match answer {
        Ok(Answer::Path(found)) => {
            let cost: u64 = found.backups.iter().chain([&found.path]).map(|path| path.cost).sum();
            format!("{cost} {} {}", found.bandwidth, found.window)
        }
        Ok(Answer::Reservation(booked)) => booked.path.cost.to_string(),
        Ok(Answer::Widest(widest)) => format!("{} {}", widest.bandwidth, widest.path.cost),
        Ok(other) => format!("{other:?}"),
        Err(Error { code, refusal, message }) => {
            let offers = refusal.as_ref().map(|each| (each.most_bandwidth, each.next_start));
            format!("{code} {offers:?} {message}")
        }
    }
}

/// An answer, and how many round trips between neighbours it took.
fn timed(world: &mut World, domain: &str, command: Command) -> (Result<Answer, Error>, f64) {
    let began = world.elapsed;
    let answer = world.ask(&admin(domain), command);
    (answer, (world.elapsed - began).div_duration_f64(2 * world.distance))
}

fn holds_round_trips(domains: usize, hides_a_third: bool, distance: Duration) {
    let mut random = Rng::with_seed(domains as u64);
    let mesh = mesh(domains, hides_a_third, &mut random);
    let requests = requests(&mesh, &mut random);
    holds_round_trips_of(&mesh, distance, &requests, |request| questions(request).into(), "");
}

/// Puts the questions about each request to a near mesh and a far one, in which every domain has that policy.
fn holds_round_trips_of(
    mesh: &[Topology],
    distance: Duration,
    requests: &[Request],
    questions: impl Fn(&Request) -> Vec<(&'static str, Command)>,
    policy: &str,
) {
    let mut near = World::new(mesh, 1);
    let mut far = World::apart(mesh, 1, distance);
    for each in mesh.iter().filter(|_| !policy.is_empty()) {
        apply(&mut near, each.domain.as_str(), policy);
        apply(&mut far, each.domain.as_str(), policy);
    }
    let mut trips: BTreeMap<_, Vec<f64>> = BTreeMap::new();
    let mut granted: BTreeMap<_, usize> = BTreeMap::new();
    for request in requests.iter().rev() {
        let source = name(request.circuit.from.to_string().split(':').next().unwrap());
        for (kind, command) in questions(request) {
            let right = near.ask(&admin(source.as_str()), command.clone());
            let (answer, took) = timed(&mut far, source.as_str(), command.clone());
            assert_eq!(gist(&answer), gist(&right), "{command:?}");
            *granted.entry(kind).or_default() += usize::from(answer.is_ok());
            let hops = match &answer {
                Ok(Answer::Reservation(booked)) => {
                    for world in [&mut near, &mut far] {
                        world.order(source.as_str(), Command::Cancel(booked.id.clone())).ok();
                    }
                    domains_of(&booked.path).matches(' ').count() as u32
                }
                Err(_) if kind == "reserve" => continue,
                _ => farthest(mesh, &source),
            };
            trips.entry(kind).or_default().push(took / f64::from(hops));
        }
    }
    assert!(
        granted.iter().all(|(kind, count)| kind.starts_with("refusal") || *count >= 4),
        "{granted:?}"
    );
    let slack = if mesh.iter().any(|each| !each.reveal_hops) { 2.0 } else { 1.0 };
    let mut missed = Vec::new();
    for (kind, mut trips) in trips {
        trips.sort_by(f64::total_cmp);
        let [median, longest] = [trips[trips.len() / 2], trips[trips.len() - 1]];
        println!("{} domains, {distance:?}, {kind}: {median:.1} and {longest:.1}", mesh.len());
        let is_quick = match kind {
            "reserve" => median <= 3.0 * slack,
            _ => median <= 4.0 * slack && longest <= 8.0 * slack,
        };
        missed.extend((!is_quick).then_some((kind, trips)));
    }
    assert!(missed.is_empty(), "{missed:.1?}");
}

#[test]
fn fourteen_domains_answer_as_on_loopback_in_few_round_trips() {
    for distance in FAR {
        holds_round_trips(14, false, distance);
    }
}

#[test]
fn fifty_domains_answer_as_on_loopback_in_few_round_trips() {
    for distance in FAR {
        holds_round_trips(50, false, distance);
    }
}

#[test]
fn hidden_domains_take_at_most_twice_the_round_trips() {
    for (domains, distance) in [(14, FAR[0]), (14, FAR[1]), (50, FAR[0])] {
        holds_round_trips(domains, true, distance);
    }
}

#[test]
fn protected_wavelengths_take_as_few_round_trips() {
    for (domains, hides_a_third) in [(14, false), (14, true), (50, false)] {
        let mut random = Rng::with_seed(domains as u64);
        let mesh = mesh(domains, hides_a_third, &mut random);
        let requests = requests(&mesh, &mut random);
        let fibres = in_fibre(mesh, || (vec![1, 2, 3, 4], 100));
        let questions = |request: &Request| {
            let request = protected(Backups::Dedicated, 1, lit(1, request.clone()));
            vec![("protected wavelengths", Command::Path { request, loose: false, explain: false })]
        };
        holds_round_trips_of(&fibres, FAR[0], &requests, questions, "");
    }
}

#[test]
fn a_refusal_by_a_policy_takes_as_few_round_trips() {
    let mut random = Rng::with_seed(14);
    let mesh = mesh(14, false, &mut random);
    let questions = |request: &Request| {
        let path = |request| Command::Path { request, loose: false, explain: false };
        let demand = Demand::Volume { volume: Volume(900_000_000_000), most_bandwidth: None };
        vec![
            ("refusal by a rule", path(request.clone())),
            ("refusal of a volume by a rule", path(Request { demand, ..request.clone() })),
        ]
    };
    let policy = "[[rule]]\nid = 'thin'\nmax_bandwidth = '1G'";
    holds_round_trips_of(&mesh, FAR[0], &requests(&mesh, &mut random), questions, policy);
}

#[test]
fn a_group_of_twenty_takes_at_most_three_times_one_booking() {
    let mut world = World::apart(&fan(3).build(), 1, FAR[0]);
    let (one, alone) = timed(&mut world, "src", reserve(through_fan("100M")));
    let (all, together) = timed(&mut world, "src", group(vec![through_fan("100M"); 20]));
    assert!(one.is_ok() && all.is_ok(), "{one:?} {all:?}");
    assert!(together <= 3.0 * alone, "{together} against {alone}");
}

#[test]
fn a_group_that_fills_its_cheapest_way_is_spread_over_the_others() {
    let mut world = World::apart(&fan(3).build(), 1, FAR[0]);
    let (all, together) = timed(&mut world, "src", group(vec![through_fan("1G"); 25]));
    assert!(all.is_ok() && together < 25.0, "{together}: {all:?}");
}

#[test]
fn the_only_way_is_searched_by_its_freeze_in_one_path_trip() {
    let mut world = World::apart(&chain().build(), 1, FAR[0]);
    let (booked, took) = timed(&mut world, "alpha", reserve(across("1G", hours(1, 2))));
    let Ok(Answer::Reservation(booked)) = booked else { panic!("{booked:?}") };
    assert!((2.0..2.2).contains(&took), "{took}");
    let searched = path(&mut world, "alpha", across("1G", hours(3, 4))).unwrap();
    assert_eq!((booked.path.cost, booked.path.delay), (searched.cost, searched.delay));
    let refusal = refused(world.order("alpha", reserve(across("10G", hours(1, 2)))), Code::NoPath);
    assert_eq!(refusal.refusal.unwrap().most_bandwidth, Some(Bandwidth::from_gbps(9)));
}

#[test]
fn a_domain_that_does_not_answer_costs_nothing_unless_it_matters() {
    let mut world = World::apart(&fan(3).build(), 1, FAR[0]);
    world.pause("m3", true);
    let (booked, took) = timed(&mut world, "src", reserve(through_fan("1G")));
    assert!(matches!(booked, Ok(Answer::Reservation(booked)) if booked.path.proven_best));
    assert!(took < 6.0, "{took}");
}

#[test]
fn timeouts_follow_the_round_trips_of_a_long_path() {
    for scheme in [Scheme::Recursive, Scheme::Centralized, Scheme::Forward] {
        let mut world = World::apart(&row(20).build(), 1, FAR[1]);
        let asked = by(scheme, request("d0:west:host", "d19:east:host", "1G", hours(1, 2)));
        let booked = book(&mut world, on_vlan(asked, "100"));
        world.run_for(seconds(20));
        holds_exactly(&mut world, &[&booked]);
    }
}

#[test]
fn running_out_of_time_blames_no_healthy_domain() {
    let mut world = World::apart(&row(30).build(), 1, Duration::from_millis(500));
    let asked = request("d0:west:host", "d29:east:host", "1G", hours(1, 2));
    refused(path(&mut world, "d0", asked.clone()), Code::SearchLimit);
    refused(world.order("d0", reserve(asked)), Code::SearchLimit);
    world.run_for(seconds(120));
    holds_exactly(&mut world, &[]);
}

#[test]
fn a_refusal_on_twelve_domains_takes_at_most_a_hundred_messages() {
    let mut counts = Vec::new();
    for seed in 0..3 {
        let mut random = Rng::with_seed(seed);
        let mesh = Shape { domains: 12, max_nodes: 6, extra_borders: 12 }.generate(&mut random);
        let mut world = World::new(&mesh, seed);
        for mut request in requests(&mesh, &mut random) {
            request.demand = Demand::Bandwidth(Bandwidth::from_gbps(8));
            let source = request.circuit.from.to_string();
            let (answer, count) = counted(&mut world, |world| {
                world.order(source.split(':').next().unwrap(), reserve(request))
            });
            counts.extend(answer.is_err().then_some(count));
        }
    }
    assert!(counts.len() > 20 && counts.iter().sum::<usize>() <= 100 * counts.len(), "{counts:?}");
}

/// A fan in which only the first way is free before the hour 5.
fn fan_with_late_backups(distance: Duration) -> World {
    let mut world = World::apart(&fan(3).build(), 1, distance);
    for (way, end) in [("m2", 5), ("m3", 7)] {
        let [from, to] = ["in", "out"].map(|node| format!("{way}:{node}:host"));
        book(&mut world, request(&from, &to, "10G", hours(1, end)));
    }
    world
}

#[test]
fn a_flexible_protected_request_asks_about_all_risks_of_its_path_at_once() {
    let within = request("src:n:host", "dst:n:host", "1G", hours(1, 24));
    let request = protected(Backups::Dedicated, 1, lasting(3600, within));
    let command = Command::Path { request, loose: false, explain: false };
    let mut world = fan_with_late_backups(FAR[1]);
    let (found, took) = timed(&mut world, "src", command);
    assert!(matches!(&found, Ok(Answer::Path(found)) if found.window == hours(5, 6)), "{found:?}");
    assert!(took <= 2.0 * 12.0, "{took}");
}

#[test]
fn a_protected_refusal_names_what_stops_the_backup_at_any_distance() {
    let [near, far] = [Duration::ZERO, FAR[1]].map(|distance| {
        let asked = protected(Backups::Dedicated, 1, through_fan("1G"));
        refused(path(&mut fan_with_late_backups(distance), "src", asked), Code::NoPath).message
    });
    assert!(near.contains("for a backup") && near == far, "{near}\n{far}");
}

/// Flexible circuits that start in each domain of a row, and end in the last.
fn flexible_group(count: usize) -> Command {
    let circuit = |first| {
        let [from, to] = [format!("d{first}:west:host"), format!("d{count}:east:host")];
        lasting(3600, request(&from, &to, "1G", hours(1, 24)))
    };
    group((0..count).map(circuit))
}

fn row_with_hosts(count: usize) -> Vec<Topology> {
    (1..count)
        .fold(row(count + 1), |mesh, each| mesh.edge(&format!("d{each}:west:host"), ""))
        .build()
}

#[test]
fn the_flexible_circuits_of_a_group_share_their_round_trips() {
    let mut world = World::apart(&row_with_hosts(6), 1, FAR[0]);
    let (all, took) = timed(&mut world, "d0", flexible_group(6));
    assert!(all.is_ok() && took <= 6.0 * 6.0, "{took}: {all:?}");
}

#[test]
fn a_group_that_runs_out_of_time_blames_no_healthy_domain() {
    for millis in [600, 800, 1000] {
        let mut world = World::apart(&row_with_hosts(6), 1, Duration::from_millis(millis));
        refused(world.ask(&admin("d0"), flexible_group(6)), Code::SearchLimit);
        world.run_for(seconds(200));
        holds_exactly(&mut world, &[]);
    }
}

#[test]
fn a_small_group_that_does_not_fit_is_refused_as_on_loopback() {
    let [near, far] = [Duration::ZERO, FAR[0]].map(|distance| {
        let mut world = World::apart(&chain().build(), 1, distance);
        let back = request("gamma:east:host", "alpha:west:host", "6G", hours(1, 2));
        refused(world.ask(&admin("alpha"), group([back, across("6G", hours(1, 2))])), Code::NoPath)
            .message
    });
    assert_eq!(near, far);
}

#[test]
fn a_volume_that_no_rate_of_a_rule_can_move_is_refused_by_it_in_time() {
    let rule =
        "[[rule]]\nid = 'small'\nports = ['east:host']\nmax_bandwidth = '2G'\nmax_duration = '1h'";
    // From a port of 100 Gb/s, the rates that are brief enough and those that are low enough both have to be ruled out.
    let mesh = chain().edge("alpha:east:wide", "capacity = '100G'").build();
    for end in [None, Some(Moment::At(second(25 * 3600)))] {
        let mut world = World::apart(&mesh, 1, FAR[1]);
        apply(&mut world, "gamma", rule);
        let mut request = request("alpha:east:wide", EAST, "1G", hours(1, 2));
        request.demand =
            Demand::Volume { volume: Volume(10_000_000_000_000), most_bandwidth: None };
        request.timing.end = end;
        let command = Command::Path { request, loose: false, explain: false };
        let (answer, took) = timed(&mut world, "alpha", command);
        refused(answer, Code::PolicyDenied);
        assert!(took <= 2.0 * 11.0, "{took}");
    }
}
