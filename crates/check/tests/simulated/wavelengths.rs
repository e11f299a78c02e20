//! Wavelength circuits.

use std::time::Duration;

use fastrand::Rng;
use idc_check::{Inspect, Secrets};
use idc_core::Command;
use idc_model::{
    Amendment, Backups, Bandwidth, Code, Length, Moment, ObstacleKind, Path, Request, Scheme,
    Seconds, State, Timing, Topology, Window,
};
use idc_sim::{
    Shape, World, in_fibre, lit,
    meshes::{Mesh, fan, solo},
};
use proptest::prelude::*;

use crate::{optics::Optics, words::*};

/// A mesh of fibres that each have four channels and 600 km.
pub fn even(mesh: Mesh) -> Vec<Topology> {
    in_fibre(mesh.build(), || (vec![1, 2, 3, 4], 600))
}

pub fn regenerators(path: &Path) -> Vec<&str> {
    let inner = path.hops[1..path.hops.len() - 1].iter();
    inner
        .filter(|hop| hop.light.as_ref().unwrap().transponders > 0)
        .map(|hop| hop.port.node())
        .collect()
}

pub fn random_mesh(random: &mut Rng) -> Vec<Topology> {
    let domains = random.usize(1..=4);
    let shape = Shape {
        domains,
        max_nodes: if domains == 1 { 7 } else { 3 },
        extra_borders: random.usize(..=3),
    };
    let mut mesh = in_fibre(shape.generate(random), || {
        (
            (1..=8).filter(|channel| *channel == 1 || random.u8(..5) > 0).collect(),
            random.u64(1..=8) * 100,
        )
    });
    for domain in &mut mesh {
        domain.optical_reach =
            [None, Some(900_000), Some(1_500_000)][random.usize(..3)].map(Length);
        for node in &mut domain.nodes {
            node.transponders = (random.u8(..4) > 0).then(|| random.u32(..12));
        }
        // Ties in cost are where transponders decide.
        for link in &mut domain.links {
            link.attributes.metric %= 2;
        }
        for port in &mut domain.ports {
            port.attributes.metric %= 2;
        }
    }
    mesh
}

/// Books circuits one after the other, and gives how many were refused, transparent and regenerated.
fn fill(seed: u64) -> [u32; 3] {
    let mut random = Rng::with_seed(seed);
    let mesh = random_mesh(&mut random);
    let mut world = near_or_far(&mesh, seed);
    let mut optics = Optics::new(&mesh);
    let mut counts = [0; 3];
    let edges = mesh.iter().flat_map(|domain| &domain.ports).filter(|port| port.remote.is_none());
    let mut edges: Vec<_> = edges.map(|port| port.name.to_string()).collect();
    let has_fibre = mesh.len() > 1 || !mesh[0].links.is_empty();
    for number in 0..if has_fibre { 15 } else { 0 } {
        random.shuffle(&mut edges);
        let start = random.i64(0..4);
        let scheme = Scheme::ALL[number % 4];
        let count = [1, 1, 2, 3][random.usize(..4)];
        let asked =
            |window: Window| by(scheme, lit(count, request(&edges[0], &edges[1], "1G", window)));
        let window = hours(start, start + random.i64(1..=2));
        let home = mesh[random.usize(..mesh.len())].domain.as_str();
        let circuit = asked(window).circuit;
        let paths = optics.paths(&circuit);

        let found = slots(&mut world, home, &lasting(3600, asked(hours(0, 6))), false).unwrap();
        for half_hour in 0..=10 {
            let start = second(half_hour * 1800);
            let fits = optics
                .fitting(
                    &paths,
                    count,
                    Window::new(start, second(half_hour * 1800 + 3600)).unwrap(),
                )
                .next()
                .is_some();
            assert_eq!(
                found.iter().any(|slot| (slot.earliest_start..=slot.latest_start).contains(&start)),
                fits,
                "{circuit:?} at {start}"
            );
        }

        let best = optics.fitting(&paths, count, window).min();
        match world.order(home, reserve(asked(window))) {
            Ok(booked) => {
                // A handshake's extra channels go with its third pass.
                world.run_for(seconds(1));
                let path = world.true_record(&booked.id).unwrap().paths.remove(0).route;
                let rank = Some((booked.path.cost, booked.path.transponders().unwrap()));
                let is_hasty = matches!(scheme, Scheme::Forward | Scheme::ThreeWay);
                assert!(
                    rank == best || is_hasty && !booked.path.proven_best,
                    "{rank:?} is not {best:?} for {circuit:?}"
                );
                if scheme == Scheme::ThreeWay {
                    let own = [path.hops.iter().map(|hop| hop.port.clone()).collect()];
                    assert_eq!(optics.fitting(&own, count, window).next(), rank, "{path:?}");
                }
                assert_eq!(
                    (booked.path.transponders(), booked.bandwidth),
                    (path.transponders(), Bandwidth::from_gbps(100 * u64::from(count)))
                );
                counts[1 + usize::from(path.transponders() > Some(2 * count))] += 1;
                optics.book(&circuit, path, window);
            }
            Err(error) => {
                assert_eq!((error.code, best), (Code::NoPath, None), "{error} for {circuit:?}");
                counts[0] += 1;
            }
        }
        if random.u8(..8) == 0 {
            world.restart(home);
            world.run_for(seconds(3));
        }
    }
    let secrets = Secrets::new(&mesh);
    for sent in &world.wire {
        secrets.demand_kept(sent);
    }
    counts
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 32, ..ProptestConfig::default() })]

    #[test]
    fn routes_channels_transponders_and_slots_are_as_brute_force_says(seed: u64) {
        fill(seed);
    }
}

#[test]
fn the_random_meshes_refuse_pass_and_regenerate_light() {
    let all: Vec<_> = (0..12).map(fill).collect();
    let sums = [0, 1, 2].map(|kind| all.iter().map(|counts| counts[kind]).sum::<u32>());
    assert!(sums.iter().all(|sum| *sum >= 10), "{sums:?}");
}

#[test]
fn light_is_regenerated_within_its_reach_where_a_pool_has_room() {
    let mut mesh = even(solo(&[("ab", ""), ("bc", ""), ("cd", "")]));
    mesh[0].optical_reach = Some("1200km".parse().unwrap());
    for node in &mut mesh[0].nodes {
        node.transponders = Some(if node.name == "b" { 2 } else { 4 });
    }
    let mut world = World::new(&mesh, 1);
    let asked = |ends, count| lit(count, between(ends, "1G", hours(1, 2)));
    assert!(
        regenerators(&find(&mut world, "solo", asked("ac", 1), false).unwrap().path).is_empty()
    );
    let [pair, single] = [2, 1].map(|count| book(&mut world, asked("ad", count)));
    assert_eq!((regenerators(&pair.path), regenerators(&single.path)), (vec!["c"], vec!["b"]));

    for (ends, count, kind, cause) in [
        ("ad", 1, ObstacleKind::Transponders, "too few transponders are free in solo"),
        ("ab", 1, ObstacleKind::Transponders, "solo:b has too few transponders free"),
    ] {
        let error = refused(world.order("solo", reserve(asked(ends, count))), Code::NoPath);
        let refusal = error.refusal.as_ref().unwrap();
        assert!(error.message.contains(cause), "{error}");
        assert_eq!(
            (refusal.obstacle.as_ref().unwrap().kind, refusal.next_start, refusal.most_bandwidth),
            (kind, Some(second(7200)), None)
        );
    }
    world.order("solo", Command::Cancel(single.id)).unwrap();
    book(&mut world, asked("ab", 1));
}

#[test]
fn a_group_leaves_the_transponders_at_an_end_to_the_circuit_that_needs_them_there() {
    let mut mesh = even(solo(&[("ab", ""), ("bc", ""), ("cd", "")]));
    mesh[0].optical_reach = Some("1200km".parse().unwrap());
    for node in &mut mesh[0].nodes {
        node.transponders = Some(2);
    }
    for (ends, regenerator) in [("ab", "c"), ("cd", "b")] {
        let circuits =
            ["ad", ends].map(|ends| (lit(1, between(ends, "1G", hours(1, 2))), Default::default()));
        let group = Command::ReserveGroup(
            idc_model::GroupRequest { circuits: circuits.into(), request_id: None },
            Default::default(),
        );
        let answer = World::new(&mesh, 1).ask(&idc_sim::admin("solo"), group);
        let Ok(idc_core::Answer::Group(booked)) = answer else { panic!("{answer:?}") };
        assert_eq!(regenerators(&booked.reservations[0].path), [regenerator]);
    }
}

#[test]
fn requests_that_race_share_no_channel_and_overdraw_no_pool() {
    let cases = [Scheme::Recursive, Scheme::ThreeWay]
        .map(|scheme| [(scheme, None, 4), (scheme, Some(3), 3)]);
    for (scheme, pool, granted) in cases.into_iter().flatten() {
        let mut mesh = even(fan(1));
        for domain in mesh.iter_mut().filter(|domain| domain.domain == name("dst")) {
            domain.nodes[0].transponders = pool;
        }
        let mut world = World::new(&mesh, 1);
        let mut optics = Optics::new(&mesh);
        let asked = [["src", "dst"], ["dst", "src"]].map(|[from, to]| {
            by(
                scheme,
                lit(
                    1,
                    request(&format!("{from}:n:host"), &format!("{to}:n:host"), "1G", hours(1, 2)),
                ),
            )
        });
        let all = [0, 1, 0, 1, 0, 1].map(|index| {
            (
                index,
                world.submit(&idc_sim::admin(["src", "dst"][index]), reserve(asked[index].clone())),
            )
        });
        for (index, command) in all {
            if let Ok(idc_core::Answer::Reservation(booked)) = world.wait(command) {
                optics.book(&asked[index].circuit, booked.path, hours(1, 2));
            }
        }
        assert_eq!(optics.booked.len(), granted, "{scheme}");
    }
}

#[test]
fn a_circuit_that_starts_now_takes_a_channel_that_is_being_torn_down_last() {
    let mut world = World::new(&even(solo(&[("ab", "")])), 1);
    let asked = |count| lit(count, between("ab", "1G", Window::ALWAYS));
    let short = book(&mut world, Request { timing: Timing::lasting(Seconds(5)), ..asked(1) });
    world.run_until(short.window.end());
    let channels = [3, 1].map(|count| {
        let booked = book(&mut world, today(asked(count)));
        booked.path.hops[1].light.as_ref().unwrap().channels.to_string()
    });
    assert_eq!(channels, ["2-4", "1"]);
}

#[test]
fn a_wavelength_circuit_changes_its_window_but_not_its_bandwidth() {
    let mut mesh = even(fan(1));
    for node in mesh.iter_mut().flat_map(|domain| &mut domain.nodes) {
        node.transponders = Some(2);
    }
    let mut world = World::new(&mesh, 1);
    let booked = book(&mut world, lit(2, through_fan("1G")));
    let amendment = Amendment { end: Some(Moment::At(second(5 * 3600))), ..Amendment::default() };
    assert_eq!(
        world
            .order(
                "dst",
                Command::Modify {
                    edit: Default::default(),
                    id: booked.id.clone(),
                    amendment,
                    request_id: None
                }
            )
            .unwrap()
            .path,
        booked.path
    );
    refused(world.order("src", widen(&booked, "100G", None)), Code::InvalidArgument);
    assert_eq!(
        book(
            &mut world,
            lasting(3600, lit(1, request("src:n:host", "dst:n:host", "1G", hours(1, 9))))
        )
        .window,
        hours(5, 6)
    );
}

#[test]
fn wavelengths_move_to_a_dedicated_backup_or_are_rerouted_and_return() {
    let mut mesh = even(fan(2));
    for node in mesh.iter_mut().flat_map(|domain| &mut domain.nodes) {
        node.transponders = Some(3);
    }
    let mut world = World::new(&mesh, 1);
    let guarded =
        book(&mut world, today(lit(2, protected(Backups::Dedicated, 1, through_fan("1G")))));
    let plain = book(&mut world, today(lit(1, through_fan("1G"))));
    let backup = guarded.backups[0].hops[1].light.as_ref().unwrap();
    assert_eq!(backup.channels.to_string(), "3-4");
    for (is_broken, wait, way) in [(true, 3, "src m2 dst"), (false, 20, "src m1 dst")] {
        world.run_for(seconds(1));
        world.break_links("m1:in:inner", is_broken);
        world.run_for(Duration::from_secs(wait));
        for booked in [&guarded, &plain] {
            let shown = show(&mut world, "dst", &booked.id);
            assert_eq!((shown.state, domains_of(&shown.path)), (State::Active, way.into()));
        }
        assert_eq!(world.cross_connects("m2").len(), if is_broken { 4 } else { 0 });
    }
}

#[test]
fn a_channel_that_two_paths_of_one_circuit_have_on_a_fibre_counts_once() {
    let mut mesh = even(solo(&[("bc", ""), ("ab", ""), ("ad", ""), ("bd", "")]));
    mesh[0].links[2].attributes.labels = (2..=3).collect();
    let mut world = World::new(&mesh, 1);
    let asked = |ends, count| today(lit(count, between(ends, "1G", hours(1, 2))));
    let on_bc = |path: &Path| path.hops.iter().rev().nth(1).unwrap().channels().to_string();
    let booked = book(&mut world, asked("ac", 2));
    take_out(&mut world, mesh[0].links[1].a.as_str(), None);
    world.run_for(seconds(3));
    let moved = show(&mut world, "solo", &booked.id);
    assert_eq!([on_bc(&booked.path), on_bc(&moved.path)], ["1-2", "2-3"]);
    assert_eq!(on_bc(&path(&mut world, "solo", asked("bc", 1)).unwrap()), "4");
    world.order("solo", Command::Cancel(booked.id)).unwrap();
    world.run_for(seconds(3));
    assert_eq!(on_bc(&book(&mut world, asked("bc", 4)).path), "1-4");
}
