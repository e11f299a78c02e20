//! A circuit whose detour has failed too.

use idc_check::Inspect;
use idc_model::{Seconds, State, Window};
use idc_sim::{World, meshes::solo};

use crate::words::*;

#[test]
fn a_modify_does_not_drop_it_and_leave_the_circuit_with_no_path() {
    let mesh = solo(&[("ab", ""), ("ac", ""), ("cb", "capacity = '2G'")]);
    let mut world = World::new(&mesh.build(), 1);
    let booked = book(&mut world, today(between("ab", "1G", hours(1, 2))));
    let outage = Window::new(world.now() + Seconds(10), second(90_000)).unwrap();
    take_out(&mut world, "solo:a:b", Some(outage));
    world.run_for(seconds(20));
    world.break_links("solo:a:c", true);
    world.run_for(seconds(1));

    assert!(world.order("solo", widen(&booked, "3G", None)).is_err());
    assert_eq!(show(&mut world, "solo", &booked.id).state, State::Down);
    world.break_links("solo:a:c", false);
    world.run_for(seconds(30));
    assert!(world.trace_circuit(&booked.id).is_some());
}
