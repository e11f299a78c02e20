//! A request that is repeated after what it needed has been taken away.

use idc_core::{Call, Frame};
use idc_model::{Code, Scheme};
use idc_sim::{Fate, World, admin, lit, meshes::chain};

use crate::{wavelengths::even, words::*};

#[test]
fn a_repeat_gets_its_reservation_though_an_end_has_left_the_topology() {
    for (home, end) in [("alpha", 0), ("gamma", 2), ("gamma", 0)] {
        let mut mesh = chain().build();
        let mut world = World::new(&mesh, 1);
        let asked = |key| reserve_as(key, across("1G", hours(1, 2)));
        let booked = world.order(home, asked("first")).unwrap();
        mesh[end].ports.retain(|port| port.remote.is_some());
        world.change_topology(mesh.remove(end));
        assert_eq!(world.order(home, asked("first")).unwrap().id, booked.id);
        refused(world.order(home, asked("second")), Code::InvalidArgument);
    }
}

#[test]
fn so_does_one_whose_first_answer_was_lost() {
    let mut mesh = chain().build();
    let mut world = World::new(&mesh, 1);
    let asked = || reserve_as("key", request(WEST, "alpha:east:host", "1G", hours(1, 2)));
    world.set_fate(|sent| if sent.to == name("beta") { Fate::Drop } else { Fate::Deliver });
    world.submit(&admin("beta"), asked());
    world.run_for(seconds(1));
    world.crash("beta");
    mesh[0].ports.retain(|port| port.remote.is_some());
    world.change_topology(mesh.remove(0));
    world.heal();
    let id = world.order("beta", asked()).unwrap().id;
    assert_eq!(Vec::from_iter(world.records_on_disk("alpha").keys()), [&id]);
}

#[test]
fn a_repeat_gets_its_reservation_though_its_priority_is_no_longer_granted() {
    let mut world = World::new(&chain().build(), 1);
    apply(&mut world, "alpha", "[[priority]]\nid = 'all'\nmax_priority = 1");
    let mut urgent = across("1G", hours(1, 2));
    urgent.circuit.service.resilience.priority = 1;
    let booked = world.order("alpha", reserve_as("first", urgent.clone())).unwrap();
    apply(&mut world, "alpha", "");
    assert_eq!(world.order("alpha", reserve_as("first", urgent.clone())).unwrap().id, booked.id);
    refused(world.order("alpha", reserve_as("second", urgent)), Code::PolicyDenied);
}

#[test]
fn a_home_does_not_answer_a_repeat_with_its_own_provisional_reservation() {
    let mut world = World::new(&even(chain()), 1);
    let asked = |key| reserve_as(key, by(Scheme::ThreeWay, lit(1, across("1G", hours(1, 2)))));
    world.order("gamma", asked("warm")).unwrap();
    world.set_fate(|sent| match call_of(sent) {
        Some(Call::Notify(_)) => Fate::Drop,
        _ if matches!(sent.frame, Frame::Relayed { .. }) && sent.to_string().contains("Chosen") => {
            Fate::Drop
        }
        _ => Fate::Deliver,
    });
    let [first, again] = [(); 2].map(|()| world.order("gamma", asked("key")).unwrap());
    assert!(world.records_on_disk("gamma")[&first.id].private.is_provisional);
    assert_eq!(again.path, first.path);
}
