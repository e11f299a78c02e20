//! The faults from the field that have to do with changing a reservation or a topology.

use idc_model::{Code, State, Timestamp, Window};
use idc_sim::World;

use crate::{meshes::chain, words::*};

#[test]
fn modify_a_change_that_fits_keeps_the_window_and_one_that_does_not_leaves_it_in_service() {
    let mut world = World::new(&chain().build(), 1);
    let window = Window::new(world.now(), second(0)).unwrap();
    let booked = world.order("alpha", reserve(across("6G", window))).unwrap();
    let wider = world.order("alpha", widen(&booked, "8G", None)).unwrap();
    assert_eq!((wider.bandwidth, wider.window), ("8G".parse().unwrap(), window));
    refused(world.order("alpha", widen(&booked, "12G", None)), Code::NoPath);
    assert_eq!(states(&mut world, &booked.id), [State::Active; 3]);
    for domain in CHAIN {
        let rates: Vec<_> =
            world.cross_connects(domain).iter().map(|each| each.bandwidth).collect();
        assert_eq!(rates, [wider.bandwidth; 3]);
    }
    holds_exactly(&mut world, &[&wider]);
}

#[test]
fn no_end_a_circuit_without_an_end_is_modified_and_still_has_none() {
    let mut world = World::new(&chain().build(), 1);
    let endless = Window::new(world.now(), Timestamp::NEVER).unwrap();
    let booked = world.order("alpha", reserve(across("1G", endless))).unwrap();
    let wider = world.order("alpha", widen(&booked, "2G", None)).unwrap();
    assert_eq!(wider.window, endless);
    holds_exactly(&mut world, &[&wider]);
}

#[test]
fn reload_a_wider_range_keeps_the_bookings_and_frees_none_of_their_vlans() {
    let mut mesh = chain().build();
    let mut world = World::new(&mesh, 1);
    let on = |vlan| reserve(on_vlan(across("1G", hours(1, 2)), vlan));
    let booked = world.order("alpha", on("100")).unwrap();
    refused(world.order("alpha", on("101")), Code::NoPath);
    mesh[0].ports[0].attributes.labels = "100-299".parse().unwrap();
    assert_eq!(reshape(&mut world, &mesh[0]).misfits, []);
    assert_eq!(show(&mut world, "alpha", &booked.id), booked);
    refused(world.order("alpha", on("100")), Code::NoPath);
    world.order("alpha", on("101")).unwrap();
}

#[test]
fn reload_a_booking_whose_link_is_gone_is_reported_and_kept() {
    let mesh = chain().build();
    let mut world = World::new(&mesh, 1);
    let booked = world.order("alpha", reserve(across("6G", hours(1, 2)))).unwrap();
    let mut broken = mesh[1].clone();
    broken.links.pop();
    let reported: Vec<_> =
        reshape(&mut world, &broken).misfits.into_iter().map(|each| each.reservation).collect();
    assert_eq!(reported, std::slice::from_ref(&booked.id));
    assert_eq!(states(&mut world, &booked.id), [State::Reserved; 3]);

    assert_eq!(reshape(&mut world, &mesh[1]).misfits, []);
    refused(
        world
            .order("beta", reserve(request("beta:west:host", "beta:east:host", "6G", hours(1, 2)))),
        Code::NoPath,
    );
    holds_exactly(&mut world, &[&booked]);
}
