//! Every change is an event, with its kind and the reservation as it then was.

use idc_core::Command;
use idc_model::{Backups, EventKind, EventKind::*, ReservationId, Seconds, State};
use idc_sim::{
    World,
    meshes::{chain, fan},
};

use crate::words::*;

/// The kinds of a reservation's events, but for the small changes.
fn kinds(world: &mut World, domain: &str, id: &ReservationId) -> Vec<EventKind> {
    let kinds = history(world, domain, id).into_iter().map(|event| event.kind);
    kinds.filter(|kind| *kind != Changed).collect()
}

#[test]
fn a_whole_life_is_told_at_the_home_with_each_snapshot_as_it_was() {
    let mut world = World::new(&chain().build(), 1);
    let frozen = world.order("gamma", freeze(across("1G", hours(1, 11)), 60)).unwrap();
    let id = frozen.id.clone();
    world.order("gamma", Command::Commit(id.clone())).unwrap();
    world.order("gamma", widen(&frozen, "2G", None)).unwrap();
    world.order("gamma", Command::ReplaceToken { id: id.clone(), request_id: None }).unwrap();
    take_out(&mut world, "beta:core", Some(hours(2, 3)));
    world.run_until(second(5 * 3600));
    world.restart("gamma");
    world.run_until(second(12 * 3600));
    assert_eq!(
        kinds(&mut world, "gamma", &id),
        [Frozen, Booked, Modified, Rekeyed, Outage, Up, Down, Up, Ending, Ended]
    );

    for event in history(&mut world, "gamma", &id) {
        let snapshot = event.snapshot.unwrap();
        let bandwidth = if matches!(event.kind, Frozen | Booked) { "1G" } else { "2G" };
        assert_eq!(snapshot.bandwidth, bandwidth.parse().unwrap());
        assert_eq!((snapshot.state, snapshot.token), (event.state, None));
        if event.kind == Ending {
            assert_eq!(event.time, second(10 * 3600));
        }
    }
}

#[test]
fn a_modify_to_another_path_and_a_reroute_are_events() {
    let mut world = World::new(&fan(3).build(), 1);
    let [booked, _] = ["4G", "4G"].map(|each| book(&mut world, through_fan(each)));
    world.order("src", widen(&booked, "8G", None)).unwrap();
    assert_eq!(kinds(&mut world, "src", &booked.id), [Booked, Modified, Moved]);

    let safe = running(&mut world, protected(Backups::Dedicated, 1, through_fan("1G")));
    world.break_links("m1:in:inner", true);
    world.run_for(seconds(2));
    assert_eq!(kinds(&mut world, "src", &safe.id), [Booked, Up, Moved, Up]);
    let events = history(&mut world, "src", &safe.id);
    let moved = events.into_iter().find(|event| event.kind == Moved).unwrap();
    assert_eq!(moved.snapshot.unwrap().path, safe.backups[0]);
}

#[test]
fn a_preemption_is_told_apart_from_a_cancellation() {
    let mut world = World::new(&chain().build(), 1);
    for domain in CHAIN {
        apply(&mut world, domain, "[[priority]]\nid = 'all'\nmax_priority = 5\n");
    }
    let mut meek = across("6G", hours(1, 2));
    meek.circuit.service.resilience.preemptible = true;
    let victim = book(&mut world, meek);
    let mut urgent = across("6G", hours(1, 2));
    urgent.circuit.service.resilience.priority = 1;
    let winner = book(&mut world, urgent);
    world.order("alpha", Command::Cancel(winner.id.clone())).unwrap();
    world.run_for(seconds(1));
    assert_eq!(kinds(&mut world, "alpha", &victim.id), [Booked, Preempted]);
    assert_eq!(kinds(&mut world, "alpha", &winner.id), [Booked, Cancelled]);
}

#[test]
fn an_end_is_announced_once_and_again_when_it_has_been_put_off() {
    let mut world = World::stopped(&chain().build(), 1);
    world.settings("alpha").ending_notice = Some(Seconds(600));
    world.heal();
    world.run_for(seconds(2));
    let booked = book(&mut world, across("1G", hours(1, 2)));
    world.run_until(second(7000));
    world.restart("alpha");
    world.run_for(seconds(2));
    world.order("alpha", end_at(&booked, second(3 * 3600))).unwrap();
    world.run_until(second(3 * 3600 - 1));
    let events = history(&mut world, "alpha", &booked.id);
    let notices = events.iter().filter(|event| event.kind == Ending).map(|event| event.time);
    assert_eq!(Vec::from_iter(notices), [second(6600), second(10_200)]);
    assert_eq!(show(&mut world, "alpha", &booked.id).state, State::Active);
    assert!(!kinds(&mut world, "beta", &booked.id).contains(&Ending));
}
