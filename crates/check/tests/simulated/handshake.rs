//! The three-way handshake.

use std::time::Duration;

use fastrand::Rng;
use idc_check::{Inspect, Secrets};
use idc_core::{Answer, Call, Frame, Message, Reply};
use idc_model::{Backups, Code, Request, Scheme, Signal, State, Topology};
use idc_sim::{Fate, Sent, World, admin, in_fibre, lit, meshes::fan};
use proptest::prelude::*;

use crate::{
    optics::Optics,
    wavelengths::{even, random_mesh},
    words::*,
};

/// A world in which nothing else is tried after the handshake.
fn hasty(mesh: &[Topology]) -> World {
    let mut world = World::stopped(mesh, 1);
    for domain in mesh {
        world.settings(domain.domain.as_str()).three_way.falls_back = false;
    }
    world.heal();
    world.run_for(seconds(3));
    world
}

fn asked(count: u32) -> Request {
    by(Scheme::ThreeWay, lit(count, through_fan("1G")))
}

fn is_probe(sent: &Sent) -> bool {
    matches!(call_of(sent), Some(Call::Handshake(_)))
}

fn lose(world: &mut World, is_lost: fn(&Sent) -> bool) {
    world.set_fate(move |sent| if is_lost(sent) { Fate::Drop } else { Fate::Deliver });
}

/// All that the source says after its probes.
fn is_third_pass(sent: &Sent) -> bool {
    sent.from == name("src") && !is_probe(sent) && !is_advertisement(sent)
}

#[test]
fn probes_take_every_way_at_once_and_the_cheapest_with_room_wins() {
    let mut world = hasty(&even(fan(3)));
    let mut booked = Vec::new();
    for (way, probes) in [("src m1 dst", 6), ("src m2 dst", 4), ("src m3 dst", 2)] {
        world.wire.clear();
        booked.push(book(&mut world, asked(4)));
        assert_eq!(domains_of(&booked.last().unwrap().path), way);
        assert_eq!(world.wire.iter().filter(|sent| is_probe(sent)).count(), probes);
        assert!(
            !world
                .wire
                .iter()
                .any(|sent| matches!(call_of(sent), Some(Call::Freeze(_) | Call::Commit(_))))
        );
        holds_exactly(&mut world, &Vec::from_iter(&booked));
    }
    let error = refused(world.order("src", reserve(asked(1))), Code::SearchLimit);
    assert!(error.message.contains("none of them has room"), "{error}");
}

#[test]
fn where_no_candidate_has_room_a_full_search_finds_a_path_or_proves_that_there_is_none() {
    let mut world = World::stopped(&even(fan(2)), 1);
    world.settings("src").three_way.candidates = 1;
    world.heal();
    world.run_for(seconds(3));
    let ways = [(); 2].map(|()| domains_of(&book(&mut world, asked(4)).path));
    assert_eq!(ways, ["src m1 dst", "src m2 dst"]);
    refused(world.order("src", reserve(asked(1))), Code::NoPath);
}

#[test]
fn extra_channels_and_their_transponders_are_held_until_the_source_has_chosen() {
    for (count, extra) in [(1, 1), (2, 1), (4, 2), (8, 3)] {
        let mut world = hasty(&in_fibre(fan(1).build(), || ((1..=16).collect(), 100)));
        let held = |world: &mut World| {
            let lights = world.ledger("dst").into_iter().filter_map(|row| row.light);
            lights.fold([0; 2], |[channels, transponders], light| {
                [channels + u32::from(light.channels.count()), transponders + light.transponders]
            })
        };
        lose(&mut world, is_third_pass);
        let booked = book(&mut world, asked(count));
        assert_eq!(booked.path.transponders(), Some(2 * count));
        assert_eq!(held(&mut world), [count + extra; 2]);
        world.heal();
        world.run_for(seconds(30));
        assert_eq!(held(&mut world), [count; 2]);
        holds_exactly(&mut world, &[&booked]);
    }
}

#[test]
fn handshakes_in_opposite_directions_do_not_race() {
    let mut world = hasty(&in_fibre(fan(1).build(), || ((1..=16).collect(), 100)));
    world.wire.clear();
    let commands = [["src", "dst"], ["dst", "src"]].map(|[from, to]| {
        let plain = request(&format!("{from}:n:host"), &format!("{to}:n:host"), "1G", hours(1, 2));
        world.submit(&admin(from), reserve(by(Scheme::ThreeWay, lit(2, plain))))
    });
    for command in commands {
        world.wait(command).unwrap();
    }
    assert_eq!(world.wire.iter().filter(|sent| is_probe(sent)).count(), 4, "one tried again");
}

#[test]
fn the_client_is_told_that_it_may_send_once_every_switch_has_connected() {
    for slow in ["src", "m1", "dst"] {
        let mut world = hasty(&even(fan(1)));
        world.slow_switches(slow, Duration::from_millis(700));
        let command = world.submit(&admin("src"), reserve(today(asked(2))));
        let before = world.now();
        let Ok(Answer::Reservation(booked)) = world.wait(command) else { panic!() };
        assert_eq!(booked.state, State::Active);
        assert!(world.trace_circuit(&booked.id).is_some(), "{slow} has not connected");
        assert!(world.now().unix() - before.unix() <= 1, "the switches took turns");
        world.run_for(seconds(3));
        holds_exactly(&mut world, &[&booked]);
    }
}

#[test]
fn a_switch_that_refuses_leaves_the_circuit_booked_and_not_active() {
    let mut world = hasty(&even(fan(1)));
    world.refuse("m1", Some(Signal::Setup));
    let booked = book(&mut world, today(asked(1)));
    assert_eq!(booked.state, State::Down);
    assert!(booked.problem.as_ref().unwrap().contains("it is not up in m1"), "{booked:?}");
    world.heal();
    world.run_for(seconds(60));
    assert!(world.trace_circuit(&booked.id).is_some());
}

#[test]
fn provisional_reservations_are_undone_when_the_source_dies_before_it_decides() {
    let mut world = hasty(&even(fan(1)));
    lose(&mut world, |sent| {
        sent.to == name("src")
            && matches!(
                sent.frame,
                Frame::Direct(Message::Reply { reply: Ok(Reply::ProvisionalReservation(_)), .. })
            )
    });
    world.submit(&admin("src"), reserve(today(asked(1))));
    world.run_for(Duration::from_millis(200));
    world.crash("src");
    world.restart("dst");
    world.run_for(seconds(100));
    assert!(!world.ledger("dst").is_empty(), "only the source knows whether a client was told");
    world.heal();
    world.run_for(seconds(60));
    holds_exactly(&mut world, &[]);
}

#[test]
fn what_a_client_was_told_outlives_a_crash_of_every_domain_before_the_third_pass() {
    let mut world = hasty(&even(fan(2)));
    lose(&mut world, is_third_pass);
    let booked = book(&mut world, today(protected(Backups::Shared, 1, asked(2))));
    for domain in ["src", "m1", "m2", "dst"] {
        world.crash(domain);
    }
    world.run_for(seconds(300));
    world.heal();
    world.run_for(seconds(60));
    holds_exactly(&mut world, &[&booked]);
    assert!(world.trace_circuit(&booked.id).is_some());
}

#[test]
fn a_probe_counts_only_from_the_domain_before() {
    let mut world = hasty(&even(fan(2)));
    lose(&mut world, |sent| is_probe(sent) && sent.to == name("dst") && sent.from == name("m1"));
    world.crash("m2");
    world.run_for(seconds(1));
    world.submit(&admin("src"), reserve(asked(1)));
    world.run_for(Duration::from_millis(100));
    let probe = world
        .wire
        .iter()
        .find(|sent| is_probe(sent) && sent.to == name("dst"))
        .unwrap()
        .frame
        .clone();
    world.start("m2");
    world.run_for(seconds(1));
    world.wire.clear();
    world.send(&name("m2"), &name("dst"), probe);
    world.run_for(Duration::from_millis(500));
    let is_denial = |sent: &Sent| matches!(&sent.frame, Frame::Direct(Message::Reply { reply: Err(error), .. }) if error.code == Code::PermissionDenied);
    assert!(world.wire.iter().any(is_denial));
    assert!(world.ledger("dst").is_empty());
}

/// Races bursts of requests on a random mesh, and returns how many were granted.
fn bursts(seed: u64) -> usize {
    let mut random = Rng::with_seed(seed);
    let mesh = random_mesh(&mut random);
    if mesh.len() == 1 {
        return 0;
    }
    let mut world = hasty(&mesh);
    let mut optics = Optics::new(&mesh);
    let mut granted = Vec::new();
    let edges = mesh.iter().flat_map(|domain| &domain.ports).filter(|port| port.remote.is_none());
    let mut edges: Vec<_> = edges.map(|port| port.name.clone()).collect();
    for _ in 0..3 {
        let burst = [(); 4].map(|()| {
            random.shuffle(&mut edges);
            let plain = request(&edges[0].to_string(), &edges[1].to_string(), "1G", hours(1, 2));
            let request = by(Scheme::ThreeWay, lit(random.u32(1..=2), plain));
            (
                request.circuit.clone(),
                world.submit(&admin(edges[0].domain().as_str()), reserve(request)),
            )
        });
        for (circuit, command) in burst {
            match world.wait(command) {
                Ok(Answer::Reservation(booked)) => granted.push((circuit, booked)),
                other => {
                    refused(other, Code::SearchLimit);
                }
            }
        }
    }
    world.run_for(seconds(5));
    holds_exactly(&mut world, &Vec::from_iter(granted.iter().map(|(_, booked)| &**booked)));
    for (circuit, booked) in &granted {
        optics.book(
            circuit,
            world.true_record(&booked.id).unwrap().paths.remove(0).route,
            hours(1, 2),
        );
    }
    let secrets = Secrets::new(&mesh);
    for sent in &world.wire {
        secrets.demand_kept(sent);
    }
    granted.len()
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 24, ..ProptestConfig::default() })]

    #[test]
    fn handshakes_that_race_keep_to_channels_reach_pools_and_secrets(seed: u64) {
        bursts(seed);
    }
}

#[test]
fn many_of_those_are_granted() {
    assert!((0..8).map(bursts).sum::<usize>() >= 15);
}

#[test]
fn a_request_that_may_cross_a_provider_is_booked_by_a_freeze_instead() {
    let mut world = World::stopped(&even(fan(1)), 1);
    world.add_provider("m1", Duration::from_millis(100));
    world.heal();
    world.run_for(seconds(3));
    let booked = book(&mut world, asked(1));
    world.run_for(seconds(1));
    assert!(!world.wire.iter().any(is_probe));
    let books = world.provider("m1");
    assert!(books.committed.contains_key(&booked.id) && books.unprepared_commits.is_empty());
}

#[test]
fn a_home_on_the_path_is_not_active_before_it_has_heard_the_choice() {
    let mut world = hasty(&even(fan(1)));
    world.slow_switches("m1", seconds(2));
    let command = world.submit(&admin("dst"), reserve(today(asked(2))));
    world.run_for(seconds(1));
    let states: Vec<_> = world.records_on_disk("dst").values().map(|each| each.state()).collect();
    assert_eq!(states, [State::Reserved]);
    let Ok(Answer::Reservation(booked)) = world.wait(command) else { panic!() };
    world.run_for(seconds(1));
    assert_eq!(show(&mut world, "dst", &booked.id).state, State::Active);
}

#[test]
fn a_domain_whose_clock_is_past_the_end_confirms_nothing() {
    let mut world = World::new(&crate::wavelengths::even(idc_sim::meshes::fan(1)), 1);
    world.skew("dst", 80);
    let mut asked = by(Scheme::ThreeWay, lit(1, through_fan("1G")));
    asked.timing = idc_model::Timing::lasting(idc_model::Seconds(30));
    let booked = book(&mut world, asked);
    assert!(world.cross_connects("dst").is_empty());
    assert!(history(&mut world, "src", &booked.id).iter().all(|each| each.state != State::Active));
}
