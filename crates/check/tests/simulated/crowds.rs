//! Work on many circuits holds up no other. The times here are the simulator's.

use std::time::Duration;

use idc_core::{Answer, Command};
use idc_model::{Backups::Dedicated, Reservation, State};
use idc_sim::{World, admin};

use crate::{
    meshes::{fan, solo},
    words::*,
};

const CROWD: usize = 200;

/// Two triangles, `sat` and `xzy`, and a neighbour whose users book in them.
fn triangles() -> World {
    let mesh = solo(&["st", "sa", "at", "xy", "xz", "zy"].map(|ends| (ends, "")));
    World::new(&mesh.join("solo:s:out", "home:n:in", "").build(), 1)
}

/// Books the crowd from `s` to `t` for a user of that domain, and one circuit from `x` to `y`.
fn fill(world: &mut World, home: &str) -> (Vec<Reservation>, Reservation) {
    let one = |_| world.order(home, reserve(today(between("st", "1M", hours(1, 2))))).unwrap();
    let crowd = (0..CROWD).map(one).collect();
    (crowd, running(world, between("xy", "1G", hours(1, 2))))
}

#[track_caller]
fn is_rerouted_at_once(world: &mut World, lone: &Reservation) {
    world.break_links("solo:x:y", true);
    world.run_for(Duration::from_millis(30));
    assert_eq!(carried_by(world, &lone.id).as_deref(), Some("xzy"));
}

#[test]
fn a_crowd_that_returns_holds_up_no_reroute() {
    let mut world = triangles();
    let (crowd, lone) = fill(&mut world, "solo");
    world.break_links("solo:s:t", true);
    world.run_for(seconds(2));
    assert!(crowd.iter().all(|each| carried_by(&world, &each.id).as_deref() == Some("sat")));
    world.break_links("solo:s:t", false);
    world.run_for(Duration::from_millis(10_500));
    is_rerouted_at_once(&mut world, &lone);
    world.run_for(seconds(3));
    assert!(world.ledger("solo").iter().all(|row| row.port.node() != "a"));
}

#[test]
fn a_crowd_whose_home_is_dead_or_silent_holds_up_no_reroute_even_on_its_own_link() {
    for is_silent in [false, true] {
        let mut world = triangles();
        let (crowd, lone) = fill(&mut world, "home");
        let beside = running(&mut world, between("st", "1G", hours(1, 2)));
        if is_silent {
            world.pause("home", true)
        } else {
            world.crash("home")
        }
        world.break_links("solo:s:t", true);
        world.run_for(Duration::from_millis(150));
        assert_eq!(carried_by(&world, &beside.id).as_deref(), Some("sat"));
        is_rerouted_at_once(&mut world, &lone);
        world.run_for(seconds(2));
        world.heal();
        world.break_links("solo:s:t", true);
        world.run_for(seconds(20));
        assert!(crowd.iter().all(|each| show(&mut world, "solo", &each.id).state == State::Active));
    }
}

#[test]
fn a_crowd_that_is_down_too_holds_up_no_reroute() {
    let mut world = triangles();
    let (crowd, lone) = fill(&mut world, "home");
    world.slow_disk("home", Duration::from_millis(90));
    world.slow_disk("solo", Duration::from_millis(5));
    world.break_links("solo:s:t", true);
    world.run_for(Duration::from_millis(1));
    let is_down = |world: &World, each: &Reservation| carried_by(world, &each.id).is_none();
    assert!(crowd.iter().filter(|each| is_down(&world, each)).count() > CROWD / 2);
    is_rerouted_at_once(&mut world, &lone);
}

#[test]
fn the_notifications_for_a_domain_that_stays_down_are_merged_and_it_catches_up() {
    let mut world = World::new(&fan(3).join("src:n:home", "home:n:src", "").build(), 1);
    let order = reserve(today(protected(Dedicated, 1, through_fan("9G"))));
    let booked = world.order("home", order).unwrap();
    let own = running(&mut world, protected(Dedicated, 1, through_fan("1G")));
    world.crash("m2");
    world.crash("home");
    for round in 0..40 {
        world.break_links("m1:in:inner", true);
        world.run_for(seconds(3));
        world.break_links("m1:in:inner", false);
        world.run_for(seconds(700));
        world.order("src", widen(&own, &format!("{}M", 999 - round), None)).unwrap();
    }
    let Ok(Answer::Vitals(vitals)) = world.ask(&admin("src"), Command::Vitals) else { panic!() };
    let waiting: Vec<_> =
        vitals.outbox_entries.iter().map(|(to, count)| (to.as_str(), *count)).collect();
    assert_eq!(waiting, [("home", 1), ("m2", 3)]);
    world.restart("src");
    world.heal();
    world.run_for(seconds(60));
    assert_eq!(show(&mut world, "m2", &own.id).bandwidth, "960M".parse().unwrap());
    holds_exactly(&mut world, &[&booked, &own]);
}
