//! A plain booking takes one pass, and is still in all of its domains or in none.

use std::time::Duration;

use idc_core::{Call, Frame, Message};
use idc_model::State;
use idc_sim::{Fate, World, admin, meshes::chain};

use crate::words::*;

fn commits(world: &World) -> usize {
    world.wire.iter().filter(|sent| matches!(call_of(sent), Some(Call::Commit(_)))).count()
}

#[test]
fn it_is_on_every_disk_when_its_owner_is_told_though_no_commit_was_sent() {
    let mut world = World::new(&chain().build(), 1);
    let booked = book(&mut world, across("1G", hours(1, 2)));
    for domain in CHAIN {
        world.crash(domain);
    }
    world.heal();
    world.run_for(seconds(60));
    assert_eq!((states(&mut world, &booked.id), commits(&world)), ([State::Reserved; 3], 0));
    holds_exactly(&mut world, &[&booked]);
}

#[test]
fn a_path_with_an_older_domain_is_committed_as_that_expects() {
    let mut world = World::stopped(&chain().build(), 1);
    world.make_older("beta");
    world.heal();
    world.run_for(seconds(3));
    let booked = book(&mut world, across("1G", hours(1, 2)));
    assert_eq!(commits(&world), 2);
    holds_exactly(&mut world, &[&booked]);
}

#[test]
fn a_coordinator_that_crashes_before_it_decides_leaves_nothing() {
    let mut world = World::new(&chain().build(), 1);
    world.set_fate(|sent| match sent.frame {
        Frame::Direct(Message::Reply { .. }) if sent.to == name("alpha") => Fate::Drop,
        _ => Fate::Deliver,
    });
    world.submit(&admin("alpha"), reserve(across("1G", hours(1, 2))));
    world.run_for(Duration::from_millis(100));
    assert!(!world.ledger("gamma").is_empty());
    world.crash("alpha");
    world.heal();
    world.run_for(seconds(30));
    holds_exactly(&mut world, &[]);
}

#[test]
fn a_freeze_that_arrives_after_its_abort_is_forgotten_is_let_go_of() {
    let mut world = World::new(&chain().build(), 1);
    world.set_fate(|sent| match call_of(sent) {
        Some(Call::Freeze(_)) => Fate::Delay(seconds(100)),
        _ => Fate::Deliver,
    });
    world.order("alpha", reserve(across("1G", hours(1, 2)))).unwrap_err();
    world.heal();
    world.run_for(seconds(30));
    world.restart("gamma");
    world.run_for(seconds(200));
    holds_exactly(&mut world, &[]);
}

#[test]
fn a_coordinator_that_loses_its_store_before_it_is_asked_takes_nothing_down() {
    let mut world = World::new(&chain().build(), 1);
    let booked = book(&mut world, today(across("1G", hours(1, 2))));
    world.run_for(Duration::from_millis(100));
    world.crash("alpha");
    world.lose_disk("alpha");
    world.start("alpha");
    world.run_for(seconds(60));
    assert!(world.cross_connects("gamma").iter().any(|each| each.reservation == booked.id));
}
