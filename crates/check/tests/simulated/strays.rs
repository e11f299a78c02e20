//! What a controller does with cross-connects that its store cannot account for.

use idc_core::{Answer, Command, Proof};
use idc_model::{Code, Label, Request, Reservation, Role, Signal, State};
use idc_sim::{
    World, admin,
    meshes::{Mesh, chain, solo},
    user,
};

use crate::words::*;

fn on(vlans: &str) -> Request {
    on_vlan(today(between("ab", "1G", hours(1, 2))), vlans)
}

/// One circuit is on the switches of a domain that has then lost its store.
fn after_a_loss() -> (World, Reservation) {
    let mut world = World::new(&solo(&[("ab", "")]).build(), 1);
    let lost = book(&mut world, on("2"));
    world.run_for(seconds(1));
    world.lose_disk("solo");
    world.start("solo");
    world.run_for(seconds(1));
    (world, lost)
}

#[test]
fn a_lost_store_wipes_nothing_and_each_node_keeps_its_strays_until_it_is_cleared() {
    let (mut world, lost) = after_a_loss();
    world.restart("solo");
    world.run_for(seconds(7200));
    let strays = world.strays("solo");
    assert_eq!(strays.iter().map(|stray| &*stray.node).collect::<Vec<_>>(), ["a", "b"]);
    assert!(strays[0].description.contains(lost.id.as_str()));
    let Ok(Answer::Vitals(vitals)) = world.ask(&admin("solo"), Command::Vitals) else { panic!() };
    assert_eq!(vitals.strays, [("a".to_owned(), 1), ("b".to_owned(), 1)]);

    let clear = |node: &str| Command::ClearStrays(node.into());
    refused(world.ask(&user("o@solo", Role::Operator), clear("a")), Code::PermissionDenied);
    refused(world.ask(&admin("solo"), clear("c")), Code::InvalidArgument);
    world.refuse("solo", Some(Signal::Teardown));
    refused(world.ask(&admin("solo"), clear("a")), Code::DeviceFailed);
    world.refuse("solo", None);
    assert_eq!(world.cross_connects("solo").len(), 2);

    let kept = book(&mut world, on("9"));
    assert_eq!(world.ask(&admin("solo"), clear("solo:a")), Ok(Answer::Cleared(1)));
    assert_eq!(world.strays("solo"), strays[1..]);
    world.clear_strays("solo");
    let again = book(&mut world, on("2"));
    holds_exactly(&mut world, &[&kept, &again]);
}

#[test]
fn a_new_booking_keeps_off_the_vlans_of_a_stray_also_in_a_new_topology() {
    let (mut world, lost) = after_a_loss();
    for _ in 0..2 {
        let refusal = refused(world.order("solo", reserve(on("2"))), Code::NoPath);
        assert!(refusal.message.contains("strays have VLANs on solo:a:host"), "{refusal}");
        let new = book(&mut world, on("2-9"));
        assert!(new.path.hops.iter().all(|hop| !lost.path.hops.contains(hop)));
        world.run_for(seconds(1));
        assert_eq!(show(&mut world, "solo", &new.id).state, State::Active);
        world.change_topology(solo(&[("ab", "metric = 2")]).build().remove(0));
    }
    assert_eq!((world.strays("solo").len(), world.clashes("solo")), (2, 0));
}

#[test]
fn an_older_booking_waits_for_a_stray_that_has_its_vlan_and_says_so() {
    let mut world = World::new(&solo(&[("ab", "")]).build(), 1);
    let older = book(&mut world, on("2"));
    let backup = world.back_up("solo");
    world.order("solo", Command::Cancel(older.id.clone())).unwrap();
    book(&mut world, on("2"));
    world.run_for(seconds(1));
    let newer = world.cross_connects("solo");

    world.roll_back("solo", &backup);
    world.start("solo");
    world.run_for(seconds(60));
    assert_eq!(world.cross_connects("solo"), newer);
    let waiting = show(&mut world, "solo", &older.id);
    assert_eq!(waiting.state, State::Down);
    assert!(waiting.problem.unwrap().contains("a stray is in the way"));
    world.clear_strays("solo");
    world.run_for(seconds(1));
    holds_exactly(&mut world, &[&older]);
}

#[test]
fn what_the_store_knows_to_be_over_is_removed() {
    let mut world = World::new(&chain().build(), 1);
    let [cancelled, signalled] = [86_400; 2].map(|time| book(&mut world, for_seconds(time)));
    book(&mut world, for_seconds(60));
    world.run_for(seconds(1));
    let made = world.cross_connects("beta");
    world.order("alpha", Command::Cancel(cancelled.id)).unwrap();
    let teardown = Command::Signal(Signal::Teardown, Proof::Role(signalled.id.clone()));
    world.order("alpha", teardown).unwrap();
    world.crash("beta");
    world.run_for(seconds(61));
    world.start("beta");
    world.run_for(seconds(1));
    holds_exactly(&mut world, &[&signalled]);

    for late in &made {
        world.connect_late(late);
    }
    holds_exactly(&mut world, &[&signalled]);
    assert_eq!(world.strays("beta"), []);
}

#[test]
fn a_renamed_node_keeps_its_cross_connects_and_its_edge_vlan_is_not_booked_again() {
    let network = |first: &str| {
        let mesh = Mesh::default().join(&format!("solo:{first}:up"), "solo:b:down", "");
        let mesh = mesh.join("solo:c:up", "solo:b:other", "").edge("solo:c:host", "");
        mesh.edge(&format!("solo:{first}:host"), "").edge("solo:b:host", "").build()
    };
    let mut world = World::new(&network("a"), 1);
    let booked = book(&mut world, on("7"));
    world.run_for(seconds(1));
    let made = world.cross_connects("solo");
    world.change_topology(network("z").remove(0));
    let from = |ends| reserve(on_vlan(between(ends, "1G", hours(-23, -22)), "7"));
    for _ in 0..2 {
        world.run_for(seconds(5));
        assert_eq!(world.cross_connects("solo"), made);
        refused(world.order("solo", from("zb")), Code::NoPath);
        world.restart("solo");
    }
    let elsewhere = world.order("solo", from("cb")).unwrap();
    assert_eq!(elsewhere.path.hops[0].label, Some(Label::Vlan(7)));
    world.order("solo", Command::Cancel(booked.id)).unwrap();
    world.order("solo", from("zb")).unwrap();
}
