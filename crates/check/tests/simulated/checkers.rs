//! The simulator's own checkers, each shown the fault that it is there to catch.

use std::panic::catch_unwind;

use idc_check::{judge_active, judge_copies, judge_protection, judge_told, simulate_with};
use idc_core::{Phase, Record};
use idc_model::{Backups, Label, Reservation, ReservationId, Seconds, State};
use idc_sim::{World, meshes::fan};

use crate::words::*;

fn on_disk(world: &mut World, domain: &str, id: &ReservationId) -> Record {
    world.records_on_disk(domain)[id].clone()
}

fn judge_disks(world: &mut World, id: &ReservationId) -> Result<(), String> {
    let decided = on_disk(world, "src", id);
    judge_copies(world, &decided, world.now())
}

/// A circuit that a modify has moved from m1 to m2, and the record that m1 had of it.
fn moved() -> (World, Reservation, Record) {
    let mut world = World::new(&fan(2).build(), 1);
    let [booked, _] = ["4G", "4G"].map(|each| book(&mut world, through_fan(each)));
    let old = on_disk(&mut world, "m1", &booked.id);
    let moved = world.order("src", widen(&booked, "8G", None)).unwrap();
    assert_eq!(domains_of(&moved.path), "src m2 dst");
    world.run_for(seconds(1));
    assert_eq!(judge_disks(&mut world, &moved.id), Ok(()));
    (world, moved, old)
}

#[test]
fn a_lost_preemptible_record_breaks_invariant_2() {
    // Each domain but the coordinator loses those that are booked for the next day.
    let lose = |world: &mut World| {
        let tomorrow = world.now() + Seconds(3600);
        for domain in world.domains() {
            world.records_on_disk(domain.as_str()).retain(|_, Record { contract, phase, .. }| {
                !contract.service.resilience.preemptible
                    || *phase != Phase::Committed
                    || contract.window.start() < tomorrow
                    || domain.owns(&contract.from)
            });
        }
    };
    // A run in which no user was told of the lost record ends at invariant 3 instead.
    let panics = (0..20).filter_map(|seed| catch_unwind(|| simulate_with(seed, false, lose)).err());
    let mut messages = panics.map(|panic| *panic.downcast::<String>().unwrap());
    assert!(messages.any(|each| each.starts_with("invariant 2") && each.contains("has no record")));
}

#[test]
fn an_old_path_that_a_domain_keeps_after_a_move_breaks_invariant_2() {
    let (mut world, Reservation { id, .. }, old) = moved();
    world.records_on_disk("m1").insert(id.clone(), old);
    let fault = format!("invariant 2: m1 keeps an old version of {id}");
    assert_eq!(judge_disks(&mut world, &id), Err(fault));
}

#[test]
fn old_hops_under_the_new_version_and_bandwidth_break_invariant_2() {
    let (mut world, Reservation { id, .. }, old) = moved();
    world.records_on_disk("dst").get_mut(&id).unwrap().paths[0].route = old.paths[0].route.clone();
    let fault = format!("invariant 2: dst has other hops or terms for {id}");
    assert_eq!(judge_disks(&mut world, &id), Err(fault));
}

#[test]
fn another_vlan_in_one_domain_breaks_invariant_2() {
    let (mut world, Reservation { id, .. }, _) = moved();
    let record = world.records_on_disk("m2").get_mut(&id).unwrap();
    record.paths[0].route.hops[3].label = Some(Label::Vlan(999));
    let fault = format!("invariant 2: m2 has other hops or terms for {id}");
    assert_eq!(judge_disks(&mut world, &id), Err(fault));
}

fn with_backup() -> (World, Reservation) {
    let mut world = World::new(&fan(2).build(), 1);
    let booked = book(&mut world, today(protected(Backups::Dedicated, 1, through_fan("1G"))));
    world.run_for(seconds(2));
    assert_eq!((judge_protection(&mut world), judge_active(&mut world)), (Ok(()), Ok(())));
    (world, booked)
}

#[test]
fn a_backup_that_is_broken_breaks_invariant_9_unless_the_circuit_says_so() {
    let (mut world, booked) = with_backup();
    world.break_unnoticed(&"m2:in:inner".parse().unwrap());
    assert!(judge_protection(&mut world).unwrap_err().starts_with("invariant 9"));

    world.break_links("m2:in:inner", true);
    world.run_for(seconds(5));
    assert!(show(&mut world, "src", &booked.id).problem.is_some());
    assert_eq!(judge_protection(&mut world), Ok(()));
}

#[test]
fn a_backup_that_one_of_its_domains_lacks_breaks_invariant_9() {
    let (mut world, booked) = with_backup();
    world.records_on_disk("m2").remove(&booked.id);
    assert!(judge_protection(&mut world).unwrap_err().starts_with("invariant 9"));
}

#[test]
fn an_active_circuit_on_a_broken_path_breaks_invariant_10() {
    let (mut world, booked) = with_backup();
    world.break_unnoticed(&"m1:in:inner".parse().unwrap());
    assert_eq!(show(&mut world, "src", &booked.id).state, State::Active);
    assert!(judge_active(&mut world).unwrap_err().starts_with("invariant 10"));

    world.break_links("m1:in:inner", true);
    world.run_for(seconds(1));
    assert_eq!(judge_active(&mut world), Ok(()));
}

#[test]
fn a_trouble_that_does_not_reach_the_owner_breaks_invariant_13() {
    let mut world = World::new(&fan(1).build(), 1);
    running(&mut world, through_fan("1G"));
    assert_eq!(judge_told(&mut world), Ok(()));
    world.set_fate(|_| idc_sim::Fate::Drop);
    world.lose_switch("m1", "in", true);
    world.run_for(seconds(1));
    assert!(judge_told(&mut world).unwrap_err().starts_with("invariant 13"));
}
