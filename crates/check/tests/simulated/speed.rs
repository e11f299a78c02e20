//! What makes searches and large meshes fast changes no answer.

use idc_core::Frame;
use idc_sim::{World, meshes::fan};

use crate::words::*;

#[test]
fn the_cost_inside_the_destination_rules_out_sequences_that_its_advertisement_does_not() {
    // Every way costs less than the cheapest does with the destination's inside, which is not advertised.
    let messages = |ways| {
        let mesh = fan(ways)
            .domain("end", "abstraction = 'single-node'")
            .join("dst:n:end", "end:in:dst", "")
            .join("end:in:inner", "end:out:inner", "metric = 1000")
            .edge("end:out:host", "");
        let mut world = World::new(&mesh.build(), 1);
        let request = request("src:n:host", "end:out:host", "1G", hours(1, 2));
        let (found, count) = counted(&mut world, |world| path(world, "src", request));
        assert_eq!(domains_of(&found.unwrap()), "src m1 dst end");
        count
    };
    // One expansion, one question to the destination and the picking of hops, each over three connections.
    assert_eq!([1, 2, 9].map(messages), [12, 18, 18]);
}

#[test]
fn a_larger_mesh_gathers_bookings_for_longer_before_it_advertises_them() {
    let seconds_until_advertised = |ways| {
        let mut world = World::new(&fan(ways).build(), 1);
        world.run_for(seconds(10));
        world
            .order("m1", reserve(request("m1:in:host", "m1:out:host", "10G", hours(1, 2))))
            .unwrap();
        world.wire.clear();
        (1..10).find(|_| {
            world.run_for(std::time::Duration::from_millis(1010));
            world.wire.iter().any(|sent| matches!(sent.frame, Frame::Advertisement(_)))
        })
    };
    // With the source and the destination, each domain has one more member than there are ways.
    assert_eq!([24, 25].map(seconds_until_advertised), [Some(2), Some(4)]);
}

#[test]
fn a_repeat_finds_its_cancelled_reservation_at_once_after_a_restart_and_later() {
    let mut world = World::new(&fan(1).build(), 1);
    let book = |world: &mut World| {
        let terms = idc_model::Terms { request_id: Some("once".into()), ..Default::default() };
        let request = request("m1:in:host", "m1:out:host", "1G", hours(100, 101));
        world.order("m1", idc_core::Command::reserve(request, terms)).unwrap()
    };
    let id = book(&mut world).id;
    let cancelled = world.order("m1", idc_core::Command::Cancel(id)).unwrap();
    assert_eq!(book(&mut world), cancelled);
    world.crash("m1");
    world.start("m1");
    for pause in [0, 1, 2 * 3600] {
        world.run_for(seconds(pause));
        assert_eq!(book(&mut world), cancelled);
    }
}
