//! Domains whose clocks differ.

use idc_model::State;
use idc_sim::{World, meshes::fan};

use crate::words::*;

#[test]
fn a_break_that_is_reported_before_the_coordinators_clock_reaches_the_start_is_repaired() {
    let mut world = World::new(&fan(2).build(), 1);
    let booked = book(&mut world, through_fan("1G"));
    world.break_links("m1:in:inner", true);
    world.skew("m1", 5);
    world.run_until(booked.window.start());
    world.run_for(seconds(2));
    let moved = show(&mut world, "src", &booked.id);
    assert_eq!((moved.state, domains_of(&moved.path)), (State::Active, "src m2 dst".into()));
}
