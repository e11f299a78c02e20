//! Domains whose segments another system must grant, however long that takes.

use std::{collections::BTreeSet, time::Duration};

use idc_check::{Inspect, check};
use idc_core::{Answer, Capability, Command};
use idc_model::{Code, Error, GroupRequest, Reservation, ReservationId, State, Terms};
use idc_sim::{
    World, admin,
    meshes::{Mesh, chain, fan},
};

use crate::words::*;

const DAY: u64 = 86_400;

fn with_provider(mesh: Mesh, domain: &str, prepare_time: Duration) -> World {
    let mut world = World::stopped(&mesh.build(), 1);
    world.add_provider(domain, prepare_time);
    world.heal();
    world.run_for(seconds(3));
    world
}

fn slow_middle() -> World {
    with_provider(chain(), "beta", seconds(60))
}

fn show(world: &mut World, domain: &str, id: &ReservationId) -> Reservation {
    world.order(domain, Command::Show(id.clone())).unwrap()
}

fn states(world: &mut World, id: &ReservationId) -> [State; 3] {
    CHAIN.map(|domain| show(world, domain, id).state)
}

/// Asserts that just those stand, in the domains and at the provider, which holds nothing more.
fn assert_standing(world: &mut World, provider: &str, ids: &[&ReservationId]) {
    world.run_for(seconds(1));
    let ids: BTreeSet<_> = ids.iter().copied().cloned().collect();
    check(world, &ids);
    let books = world.provider(provider);
    assert_eq!(BTreeSet::from_iter(books.committed.keys().cloned()), ids);
    assert_eq!((books.prepared.len(), &books.unprepared_commits[..]), (0, &[][..]));
}

#[test]
fn a_provider_that_answers_after_a_minute_books_in_the_middle_across_any_restart() {
    for restarted in [&[][..], &["alpha"], &["beta"], &["gamma"], &CHAIN] {
        let mut world = slow_middle();
        let asked = world.elapsed;
        let pending = book(&mut world, for_seconds(3600));
        assert_eq!((pending.state, &pending.token), (State::Frozen, &None));

        world.run_for(seconds(20));
        for domain in restarted {
            world.restart(domain);
        }
        world.run_for(asked + seconds(59) - world.elapsed);
        assert_eq!(states(&mut world, &pending.id), [State::Frozen; 3], "{restarted:?}");
        assert!(CHAIN.iter().all(|domain| world.cross_connects(domain).is_empty()));

        world.run_for(seconds(2));
        assert_eq!(states(&mut world, &pending.id), [State::Active; 3], "{restarted:?}");
        assert!(show(&mut world, "alpha", &pending.id).token.is_some());
        assert_standing(&mut world, "beta", &[&pending.id]);

        let granted = world.provider("beta").committed[&pending.id].clone();
        let mut in_beta = pending.path.hops.clone();
        in_beta.retain(|hop| name("beta").owns(&hop.port));
        let [(segment, times)] = &granted.segments[..] else { panic!("{granted:?}") };
        assert_eq!((segment.ports(), &times[..]), (&in_beta[..], &[pending.window][..]));
        assert_eq!(granted.bandwidth, pending.bandwidth);
    }
}

#[test]
fn a_provider_may_be_at_either_end_and_the_user_anywhere() {
    for (provider, home) in [("alpha", "alpha"), ("alpha", "gamma"), ("gamma", "beta")] {
        let mut world = with_provider(chain(), provider, seconds(60));
        let command = reserve_as("key", across("1G", hours(1, 2)));
        let pending = world.order(home, command.clone()).unwrap();
        assert_eq!(world.order(home, command.clone()).unwrap(), pending);
        world.run_for(seconds(61));
        let booked = world.order(home, command).unwrap();
        assert_eq!((pending.state, booked.state), (State::Frozen, State::Reserved));
        assert_standing(&mut world, provider, &[&pending.id]);
    }
}

#[test]
fn a_quick_provider_books_within_the_request() {
    let mut world = with_provider(chain(), "beta", Duration::from_millis(300));
    let booked = book(&mut world, across("1G", hours(1, 2)));
    assert_eq!(booked.state, State::Reserved);
    assert_standing(&mut world, "beta", &[&booked.id]);
    world.order("gamma", Command::Cancel(booked.id)).unwrap();
    assert_standing(&mut world, "beta", &[]);
}

#[test]
fn a_pending_booking_waits_for_a_domain_that_is_down_when_the_provider_answers() {
    for down in CHAIN {
        let mut world = slow_middle();
        let pending = book(&mut world, across("1G", hours(1, 2)));
        world.run_for(seconds(50));
        world.crash(down);
        world.run_for(seconds(40));
        world.start(down);
        world.run_for(seconds(35));
        assert_standing(&mut world, "beta", &[&pending.id]);
    }
}

#[test]
fn a_refusal_fails_the_booking_everywhere_with_its_cause_unless_the_domain_is_hidden() {
    for (keys, cause) in [("", "refused: no room on link 7"), ("reveal_hops = false", "refused")] {
        let cause = format!("the provider of beta {cause}");
        let mut world = with_provider(chain().domain("beta", keys), "beta", seconds(60));
        world.provider("beta").refusal = Some(Error::new(Code::PolicyDenied, "no room on link 7"));
        let pending = book(&mut world, across("1G", hours(1, 2)));
        world.run_for(seconds(61));
        assert_eq!(states(&mut world, &pending.id), [State::Failed; 3]);
        assert_eq!(show(&mut world, "alpha", &pending.id).problem, Some(cause.clone()));

        world.provider("beta").prepare_time = Duration::ZERO;
        let refusal = world.order("alpha", reserve(across("1G", hours(1, 2)))).unwrap_err();
        assert_eq!((refusal.code, refusal.message), (Code::PolicyDenied, cause));
        assert_standing(&mut world, "beta", &[]);
    }
}

#[test]
fn a_cancel_does_not_wait_for_the_prepare_and_reaches_a_provider_that_was_down() {
    let mut world = slow_middle();
    let pending = book(&mut world, across("1G", hours(1, 2)));
    world.provider("beta").is_down = true;
    assert_eq!(world.order("alpha", Command::Cancel(pending.id)).unwrap().state, State::Cancelled);
    world.restart("beta");
    world.run_for(seconds(5));
    assert_eq!(world.provider("beta").prepared.len(), 1);
    world.provider("beta").is_down = false;
    world.run_for(seconds(10));
    assert_standing(&mut world, "beta", &[]);
}

#[test]
fn a_provider_that_never_answers_lets_the_lease_run_out() {
    let mut world = slow_middle();
    world.provider("beta").prepare_time = seconds(DAY);
    let pending = book(&mut world, across("1G", hours(1, 2)));
    world.run_for(seconds(185));
    assert_eq!(states(&mut world, &pending.id), [State::Expired; 3]);
    assert_standing(&mut world, "beta", &[]);
}

#[test]
fn a_freeze_lasts_for_its_hold_after_the_provider_and_cannot_be_committed_before() {
    let mut world = slow_middle();
    let frozen = world.order("alpha", freeze(across("1G", hours(1, 2)), 30)).unwrap();
    let early = world.order("alpha", Command::Commit(frozen.id.clone())).unwrap_err();
    assert_eq!(early.code, Code::PeerUnavailable);
    assert!(early.message.starts_with("the provider of beta has not prepared"), "{early}");
    world.run_for(seconds(80));
    assert_eq!(states(&mut world, &frozen.id), [State::Frozen; 3]);
    world.order("alpha", Command::Commit(frozen.id.clone())).unwrap();
    assert_standing(&mut world, "beta", &[&frozen.id]);
}

#[test]
fn a_booking_waits_for_days_unless_a_domain_cannot_and_is_then_told_which() {
    let mut world = with_provider(chain(), "beta", seconds(2 * DAY));
    let pending = book(&mut world, across("1G", hours(100, 101)));
    world.run_for(seconds(2 * DAY + 1));
    assert_standing(&mut world, "beta", &[&pending.id]);

    world.settings("gamma").capabilities.remove(&Capability::LongLeases);
    world.restart("gamma");
    world.run_for(seconds(3));
    let refusal = world.order("alpha", reserve(across("1G", hours(100, 101)))).unwrap_err();
    assert!(refusal.message.contains("gamma runs a release without them"), "{refusal}");
    assert_standing(&mut world, "beta", &[&pending.id]);
}

#[test]
fn a_change_is_prepared_beside_the_old_version_and_giving_back_waits_for_no_provider() {
    let mut world = with_provider(chain(), "beta", Duration::ZERO);
    let booked = book(&mut world, across("2G", hours(1, 2)));
    let granted =
        |world: &World| world.provider("beta").committed[&booked.id].bandwidth.to_string();
    world.provider("beta").prepare_time = seconds(3);
    world.order("alpha", widen(&booked, "3G", None)).unwrap();
    assert_standing(&mut world, "beta", &[&booked.id]);
    assert_eq!(granted(&world), "3Gbps");

    world.provider("beta").prepare_time = seconds(60);
    let refusal = world.order("alpha", widen(&booked, "4G", None)).unwrap_err();
    assert!(refusal.message.starts_with("the provider of beta has not prepared"), "{refusal}");
    assert_standing(&mut world, "beta", &[&booked.id]);
    assert_eq!(granted(&world), "3Gbps");

    world.order("alpha", widen(&booked, "1G", None)).unwrap();
    assert_standing(&mut world, "beta", &[&booked.id]);
    assert_eq!(granted(&world), "1Gbps");
}

#[test]
fn a_circuit_is_rerouted_through_a_provider_and_released_there_when_it_returns() {
    let mut world = with_provider(fan(2), "m2", seconds(2));
    let booked = running(&mut world, through_fan("1G"));
    world.break_links("m1:in", true);
    world.run_for(seconds(5));
    assert!(world.trace_circuit(&booked.id).unwrap().iter().any(|port| name("m2").owns(port)));
    assert_eq!(world.provider("m2").committed.len(), 1);
    world.break_links("m1:in", false);
    world.run_for(seconds(120));
    let books = world.provider("m2");
    assert!(books.committed.is_empty() && books.prepared.is_empty());
}

#[test]
fn a_group_is_never_left_pending() {
    let mut world = slow_middle();
    let circuits = vec![(across("1G", hours(1, 2)), Terms::default()); 2];
    let group =
        Command::ReserveGroup(GroupRequest { circuits, request_id: None }, Default::default());
    let refusal = world.ask(&admin("gamma"), group.clone()).unwrap_err();
    assert!(refusal.message.contains("the provider of beta has not prepared"), "{refusal}");
    assert_standing(&mut world, "beta", &[]);

    world.provider("beta").prepare_time = seconds(3);
    let Ok(Answer::Group(group)) = world.ask(&admin("gamma"), group) else { panic!("no group") };
    assert_standing(
        &mut world,
        "beta",
        &Vec::from_iter(group.reservations.iter().map(|each| &each.id)),
    );
}

#[test]
fn a_circuit_comes_up_in_a_domain_only_once_its_provider_has_committed() {
    let mut world = with_provider(chain(), "beta", Duration::ZERO);
    let frozen = world.order("alpha", freeze(for_seconds(3600), 30)).unwrap();
    world.provider("beta").is_down = true;
    world.order("alpha", Command::Commit(frozen.id.clone())).unwrap();
    world.run_for(seconds(5));
    assert_eq!(show(&mut world, "beta", &frozen.id).state, State::Reserved);
    world.provider("beta").is_down = false;
    world.run_for(seconds(10));
    assert_eq!(show(&mut world, "beta", &frozen.id).state, State::Active);
}
