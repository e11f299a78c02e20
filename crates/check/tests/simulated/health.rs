//! A circuit is active only when every domain has confirmed it, and each domain's trouble reaches its owner.

use std::time::Duration;

use idc_check::{Inspect, judge_told};
use idc_core::{Call, Capability, Command, Proof};
use idc_model::{
    Backups, Code, DomainState,
    DomainState::{Down, Pending, Unknown, Up},
    Reservation, ReservationId, Signal, State, Window,
};
use idc_sim::{
    World, admin,
    meshes::{chain, fan, solo},
};

use crate::words::*;

fn parts(world: &mut World, domain: &str, id: &ReservationId) -> (State, Vec<DomainState>) {
    let shown = show(world, domain, id);
    (shown.state, shown.domains.iter().map(|each| each.state).collect())
}

fn problem(world: &mut World, domain: &str, id: &ReservationId) -> String {
    show(world, domain, id).problem.unwrap_or_default()
}

/// A circuit across the chain, whose home is gamma and whose coordinator is alpha.
fn from_afar(world: &mut World) -> ReservationId {
    world.order("gamma", reserve(across("1G", hours(1, 9)))).unwrap().id
}

#[test]
fn a_far_controller_that_is_down_at_the_start_is_named_until_it_has_confirmed() {
    let mut world = World::new(&chain().build(), 1);
    let id = book(&mut world, across("1G", hours(1, 2))).id;
    assert_eq!(parts(&mut world, "alpha", &id), (State::Reserved, vec![Pending; 3]));
    world.crash("gamma");
    world.run_until(second(3602));
    assert_eq!(parts(&mut world, "alpha", &id), (State::Down, vec![Up, Up, Unknown]));
    assert!(problem(&mut world, "alpha", &id).contains("gamma: its controller cannot be reached"));

    world.restart("alpha");
    world.run_for(seconds(15));
    assert_eq!(parts(&mut world, "alpha", &id), (State::Down, vec![Up, Up, Unknown]));
    world.start("gamma");
    world.run_for(seconds(2));
    assert_eq!(parts(&mut world, "alpha", &id), (State::Active, vec![Up; 3]));
    assert_eq!(problem(&mut world, "alpha", &id), "");
}

#[test]
fn a_controller_that_stops_after_it_has_confirmed_takes_no_circuit_down() {
    let mut world = World::new(&chain().build(), 1);
    let id = running(&mut world, across("1G", hours(1, 2))).id;
    world.crash("gamma");
    world.run_for(seconds(30));
    assert_eq!(parts(&mut world, "alpha", &id), (State::Active, vec![Up, Up, Unknown]));
}

#[test]
fn a_slow_switch_anywhere_keeps_the_home_and_the_coordinator_from_saying_active() {
    let mut world = World::new(&chain().build(), 1);
    let id = from_afar(&mut world);
    world.slow_switches("beta", seconds(3));
    world.run_until(second(3602));
    for watcher in ["alpha", "gamma"] {
        assert_eq!(parts(&mut world, watcher, &id), (State::Reserved, vec![Up, Pending, Up]));
    }
    world.run_for(seconds(10));
    assert_eq!(states(&mut world, &id), [State::Active; 3]);
}

#[test]
fn a_transit_switch_that_is_out_of_reach_reaches_the_owner_as_far_as_its_domain_reveals() {
    for (keys, told) in [
        ("", "in beta: the switch of core is out of reach: there is no route to core"),
        ("reveal_hops = false", "in beta: a switch is out of reach"),
    ] {
        let mut world = World::new(&chain().domain("beta", keys).build(), 1);
        let id = from_afar(&mut world);
        world.lose_switch("beta", "core", true);
        world.run_until(second(3610));
        for watcher in ["alpha", "gamma"] {
            assert_eq!(parts(&mut world, watcher, &id), (State::Down, vec![Up, Unknown, Up]));
            assert!(problem(&mut world, watcher, &id).ends_with(told));
        }
        assert!(problem(&mut world, "beta", &id).contains("core"));
        assert_eq!(judge_told(&mut world), Ok(()));

        world.lose_switch("beta", "core", false);
        world.run_for(seconds(2));
        assert_eq!(states(&mut world, &id), [State::Active; 3]);
    }
}

#[test]
fn a_transit_switch_that_refuses_reaches_the_owner() {
    let mut world = World::new(&chain().build(), 1);
    let id = from_afar(&mut world);
    world.refuse("beta", Some(Signal::Setup));
    world.run_until(second(3605));
    assert_eq!(parts(&mut world, "gamma", &id), (State::Down, vec![Up, Down, Up]));
    assert!(problem(&mut world, "gamma", &id).starts_with("it is not up in beta: "));
    world.refuse("beta", None);
    world.run_for(seconds(40));
    assert_eq!(states(&mut world, &id), [State::Active; 3]);
}

#[test]
fn a_customers_port_that_is_down_is_named_even_by_a_hidden_domain() {
    let mut world = World::new(&chain().domain("gamma", "reveal_hops = false").build(), 1);
    let id = running(&mut world, across("1G", hours(1, 2))).id;
    world.unplug(&EAST.parse().unwrap(), true);
    world.run_for(seconds(1));
    assert_eq!(parts(&mut world, "alpha", &id), (State::Down, vec![Up, Up, Down]));
    assert!(problem(&mut world, "alpha", &id).contains("port gamma:east:host is down"));
    world.unplug(&EAST.parse().unwrap(), false);
    world.run_for(seconds(1));
    assert_eq!(parts(&mut world, "alpha", &id), (State::Active, vec![Up; 3]));
}

#[test]
fn a_domain_that_has_lost_its_store_is_named() {
    let mut world = World::new(&chain().build(), 1);
    let id = running(&mut world, across("1G", hours(1, 2))).id;
    world.lose_disk("beta");
    world.start("beta");
    world.run_for(seconds(5));
    assert_eq!(parts(&mut world, "alpha", &id), (State::Down, vec![Up, Down, Up]));
    assert!(problem(&mut world, "alpha", &id).contains("beta: that domain has no record of it"));
}

#[test]
fn a_signalled_setup_answers_with_every_domain_confirmed() {
    let mut world = World::new(&chain().build(), 1);
    let id = world.order("gamma", reserve_manual(today(across("1G", hours(1, 2))))).unwrap().id;
    let signal = |signal| Command::Signal(signal, Proof::Role(id.clone()));
    assert_eq!(world.order("gamma", signal(Signal::Setup)).unwrap().state, State::Active);
    assert_eq!(parts(&mut world, "gamma", &id), (State::Active, vec![Up; 3]));
    assert_eq!(world.order("gamma", signal(Signal::Teardown)).unwrap().state, State::Reserved);

    world.unplug(&EAST.parse().unwrap(), true);
    assert_eq!(world.order("alpha", signal(Signal::Setup)).unwrap().state, State::Down);
}

#[test]
fn a_domain_of_the_earlier_release_is_not_asked_and_counts_as_up() {
    let mut world = World::stopped(&chain().build(), 1);
    world.settings("beta").capabilities.remove(&Capability::Health);
    world.heal();
    world.run_for(seconds(2));
    world.wire.clear();
    let id = running(&mut world, across("1G", hours(1, 2))).id;
    assert_eq!(parts(&mut world, "alpha", &id), (State::Active, vec![Up; 3]));
    let to_beta = world.wire.iter().filter(|sent| sent.to == name("beta")).filter_map(call_of);
    assert_eq!(to_beta.filter(|call| matches!(call, Call::AskStatus(_))).count(), 0);
}

#[test]
fn an_immediate_request_goes_round_a_switch_that_is_out_of_reach_if_it_can() {
    let mut world = World::new(&fan(2).build(), 1);
    world.lose_switch("m1", "in", true);
    world.run_for(seconds(2));
    assert_eq!(domains_of(&book(&mut world, through_fan("1G")).path), "src m1 dst");
    let now = running(&mut world, through_fan("1G"));
    assert_eq!((domains_of(&now.path), now.path.proven_best), ("src m2 dst".into(), false));
    assert_eq!(show(&mut world, "src", &now.id).state, State::Active);

    world.lose_switch("m2", "in", true);
    world.run_for(seconds(2));
    let hopeful = running(&mut world, through_fan("1G"));
    assert!(problem(&mut world, "src", &hopeful.id).contains("the switch of in is out of reach"));
}

#[test]
fn two_failures_are_both_named() {
    let mut world = World::new(&chain().build(), 1);
    let id = running(&mut world, across("1G", hours(1, 2))).id;
    let places = ["beta:west:inner", "beta:east:inner", "gamma:west:inner"];
    for place in places {
        take_out(&mut world, place, None);
    }
    world.run_for(seconds(2));
    let said = problem(&mut world, "alpha", &id);
    assert!(places.iter().all(|place| said.contains(place)), "{said}");
    assert_eq!(parts(&mut world, "alpha", &id), (State::Down, vec![Up, Down, Down]));

    put_back(&mut world, places[0]);
    world.run_for(seconds(2));
    let said = problem(&mut world, "alpha", &id);
    assert!(!said.contains(places[0]) && said.contains(places[1]), "{said}");
}

#[test]
fn a_pinned_route_says_that_it_is_pinned() {
    let mut world = World::new(&solo(&[("ab", ""), ("bc", ""), ("ad", ""), ("dc", "")]).build(), 1);
    let mut request = between("ac", "1G", hours(1, 2));
    request.circuit.constraints.via = vec!["solo:b".parse().unwrap()];
    request.circuit.constraints.explicit = true;
    let id = running(&mut world, request).id;
    take_out(&mut world, "solo:b", None);
    world.run_for(seconds(2));
    let said = problem(&mut world, "solo", &id);
    assert!(said.contains("solo:b is down") && said.contains("pinned"), "{said}");
}

#[test]
fn circuits_that_are_down_or_short_of_a_backup_are_counted_as_such() {
    let mut world = World::new(&fan(2).build(), 1);
    let to_m1 = request("src:n:host", "m1:out:host", "10M", hours(1, 2));
    let plain: Vec<Reservation> = (0..50).map(|_| book(&mut world, today(to_m1.clone()))).collect();
    let safe = running(&mut world, protected(Backups::Dedicated, 1, through_fan("1G")));
    take_out(&mut world, "m1:out", None);
    world.run_for(seconds(10));
    let home = vitals(&mut world, "src");
    assert_eq!((home.down.count, home.reserved, home.active), (50, 0, 1));
    assert!(home.down.named.iter().any(|(id, said)| *id == plain[7].id && said.contains("m1:out")));
    assert_eq!(Vec::from_iter(home.unprotected.named.iter().map(|(id, _)| id)), [&safe.id]);
}

#[test]
fn a_reservation_that_no_longer_fits_is_counted_until_it_does() {
    let mut world = World::new(&solo(&[("ab", "")]).build(), 1);
    let booked = ["4G", "4G"].map(|each| book(&mut world, between("ab", each, hours(1, 2))));
    assert_eq!(vitals(&mut world, "solo").misfits.count, 0);
    reshape(&mut world, &solo(&[("ab", "capacity = '5G'")]).build()[0]);
    assert_eq!(vitals(&mut world, "solo").misfits.count, 2);
    world.order("solo", Command::Cancel(booked[0].id.clone())).unwrap();
    assert_eq!(vitals(&mut world, "solo").misfits.count, 0);
}

#[test]
fn a_member_that_refuses_our_signatures_is_a_trouble_on_both_sides_and_in_the_error() {
    let mut world = World::stopped(&chain().build(), 1);
    let right = world.settings("gamma").trust.clone();
    let members = &mut world.settings("gamma").trust.members;
    let wrong = members["beta"].clone();
    members.insert(name("alpha"), wrong);
    world.heal();
    world.run_for(seconds(15));
    let cause = "gamma refuses the signatures of alpha";
    for (domain, other) in [("alpha", "gamma"), ("gamma", "alpha")] {
        let distrust = vitals(&mut world, domain).distrust;
        assert!(
            matches!(&distrust[..], [(with, said)] if *with == name(other) && said.contains(cause))
        );
    }
    let error = world.order("alpha", reserve(across("1G", hours(1, 2))));
    assert!(refused(error, Code::PeerUnavailable).message.contains(cause));

    world.replace_trust("gamma", right);
    world.run_for(seconds(5));
    assert!(CHAIN.iter().all(|domain| vitals(&mut world, domain).distrust.is_empty()));
    book(&mut world, across("1G", hours(1, 2)));
}

#[test]
fn a_thousand_circuits_are_confirmed_in_few_calls_and_each_hears_of_a_lost_switch() {
    let mut world = World::new(&chain().build(), 1);
    let thin = request("alpha:east:host", EAST, "1M", hours(1, 2));
    let ids: Vec<_> = (0..1000).map(|_| book(&mut world, thin.clone()).id).collect();
    world.run_until(second(3599));
    let ((), messages) = counted(&mut world, |world| world.run_for(Duration::from_secs(20)));
    assert_eq!(vitals(&mut world, "alpha").active, 1000);
    assert!(messages < 1500, "{messages}");
    assert!(world.trace_circuit(&ids[999]).is_some());

    for (is_lost, down) in [(true, 1000), (false, 0)] {
        world.lose_switch("gamma", "core", is_lost);
        world.run_for(seconds(20));
        assert_eq!(vitals(&mut world, "alpha").down.count, down);
    }
}

#[test]
fn a_teardown_that_cannot_reach_its_switch_does_not_make_a_circuit_active() {
    let mut world = World::new(&solo(&[("ab", "")]).build(), 1);
    let id = running(&mut world, between("ab", "1G", hours(1, 2))).id;
    world.lose_switch("solo", "a", true);
    world.run_for(seconds(1));
    assert_eq!(show(&mut world, "solo", &id).state, State::Down);
    world.submit(&admin("solo"), Command::Signal(Signal::Teardown, Proof::Role(id.clone())));
    for _ in 0..100 {
        world.run_for(Duration::from_millis(200));
        assert_ne!(show(&mut world, "solo", &id).state, State::Active);
    }
}

#[test]
fn a_new_backup_that_has_room_for_only_an_hour_is_said_to() {
    let mut world = World::new(&fan(3).build(), 1);
    let id = running(&mut world, protected(Backups::Dedicated, 1, through_fan("6G"))).id;
    let evening = Window::new(second(-7200), second(-3600)).unwrap();
    book(&mut world, request("m3:in:host", "m3:out:host", "6G", evening));
    world.break_links("m1:in:inner", true);
    world.run_for(seconds(5));
    let told = problem(&mut world, "src", &id);
    assert!(told.contains("it has its protection only until 2030-01-01T01:00:"), "{told}");
    world.break_links("m1:in:inner", false);
    world.run_for(seconds(120));
    assert_eq!(problem(&mut world, "src", &id), "");
}

#[test]
fn the_answer_to_a_setup_confirms_nothing_of_a_domain_that_has_said_it_is_not_up() {
    let mut world = World::new(&chain().build(), 1);
    world.skew("gamma", -60);
    let id = world.order("alpha", reserve_manual(for_seconds(9000))).unwrap().id;
    // gamma is asked, and answers, long before beta's switches let the setup's answer through.
    world.slow_switches("beta", Duration::from_millis(500));
    world.order("alpha", Command::Signal(Signal::Setup, Proof::Role(id.clone()))).unwrap();
    assert!(world.cross_connects("gamma").is_empty());
    assert!(history(&mut world, "alpha", &id).iter().all(|change| change.state != State::Active));
    world.run_for(seconds(70));
    assert_eq!(parts(&mut world, "alpha", &id), (State::Active, vec![Up; 3]));
}

#[test]
fn the_answer_to_a_setup_confirms_nothing_of_a_domain_that_has_cancelled_it_meanwhile() {
    let mut world = World::new(&chain().build(), 1);
    let id = world.order("gamma", reserve_manual(for_seconds(9000))).unwrap().id;
    world.run_for(seconds(3));
    world.set_fate(|sent| match format!("{sent}").contains("Finished") {
        true => idc_sim::Fate::Drop,
        false => idc_sim::Fate::Deliver,
    });
    world.slow_switches("gamma", Duration::from_millis(500));
    world.submit(&admin("alpha"), Command::Signal(Signal::Setup, Proof::Role(id.clone())));
    world.run_for(Duration::from_millis(100));
    world.submit(&admin("gamma"), Command::Cancel(id.clone()));
    world.run_for(seconds(5));
    assert!(history(&mut world, "alpha", &id).iter().all(|change| change.state != State::Active));
}
