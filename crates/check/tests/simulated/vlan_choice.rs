//! Which of the free VLANs a circuit is given.

use std::collections::BTreeSet;

use idc_core::Command;
use idc_model::{Amendment, Backups, Label, Moment, Reservation, Scheme, Seconds, Timing, Window};
use idc_sim::{
    World,
    meshes::{Mesh, chain, solo},
};

use crate::words::*;

/// Extends a circuit, which must keep every hop and VLAN.
#[track_caller]
fn extend(world: &mut World, booked: &Reservation) {
    let end = Some(Moment::At(booked.window.end() + Seconds(3600)));
    let amendment = Amendment { end, ..Amendment::default() };
    let command = Command::Modify {
        edit: Default::default(),
        id: booked.id.clone(),
        amendment,
        request_id: None,
    };
    let longer = world.order(booked.from.domain().as_str(), command).unwrap();
    assert_eq!((&longer.path, &longer.backups), (&booked.path, &booked.backups));
}

fn just_after(booked: &Reservation) -> Window {
    Window::new(booked.window.end() + Seconds(60), booked.window.end() + Seconds(600)).unwrap()
}

fn link_vlan(booked: &Reservation) -> u16 {
    booked.path.hops[1].label.and_then(Label::vlan).unwrap()
}

#[test]
fn a_later_booking_leaves_a_circuit_room_to_be_extended() {
    for scheme in [Scheme::Recursive, Scheme::Centralized, Scheme::Forward] {
        for first in [today(across("1G", hours(1, 2))), across("1G", hours(1, 2))] {
            let mut world = World::new(&chain().build(), 1);
            let first = book(&mut world, first);
            book(&mut world, by(scheme, across("1M", just_after(&first))));
            extend(&mut world, &first);
        }
    }
}

#[test]
fn backups_leave_each_other_room_too() {
    let mut world = World::new(&solo(&[("ab", ""), ("ax", ""), ("xb", "")]).build(), 1);
    let guarded = |window| protected(Backups::Dedicated, 1, between("ab", "1G", window));
    let first = book(&mut world, today(guarded(hours(1, 2))));
    book(&mut world, guarded(just_after(&first)));
    extend(&mut world, &first);
}

#[test]
fn a_domain_picks_for_the_later_ones_that_cannot_translate() {
    let line = Mesh::default()
        .edge("a:n:host", "")
        .join("a:n:out", "b:n:in", "")
        .join("b:n:out", "c:west:in", "")
        .join("c:west:inner", "c:east:inner", "")
        .edge("c:west:host", "")
        .edge("c:east:host", "")
        .edge("c:east:spare", "");
    let fixed = ["b:n", "c:west"].iter();
    let fixed = fixed.fold(line.clone(), |mesh, node| mesh.node(node, "vlan_translation = false"));
    let node_wide =
        line.node("b:n", "vlan_translation = false").node("c:west", "vlan_scope = 'node'");
    for mesh in [fixed, node_wide] {
        for scheme in [Scheme::Recursive, Scheme::Centralized, Scheme::Forward] {
            let mut world = World::new(&mesh.build(), 1);
            let local = today(request("c:west:host", "c:east:spare", "1G", hours(1, 2)));
            let local = book(&mut world, local);
            let later = request("a:n:host", "c:east:host", "1M", just_after(&local));
            book(&mut world, by(scheme, later));
            extend(&mut world, &local);
        }
    }
}

#[test]
fn a_vlan_of_another_time_is_taken_if_there_is_no_other_tag() {
    let mut world = World::new(&solo(&[("ab", "vlans = 'untagged,7'")]).build(), 1);
    let first = book(&mut world, today(between("ab", "1G", hours(1, 2))));
    assert_eq!(link_vlan(&book(&mut world, between("ab", "1G", just_after(&first)))), 7);
}

#[test]
fn short_bookings_leave_a_quarter_of_the_vlans_to_long_ones() {
    let mut world = World::new(&solo(&[("ab", "vlans = '100-119'")]).build(), 1);
    let short = (0..40).map(|hour| book(&mut world, between("ab", "1M", hours(hour, hour + 1))));
    let vlans: Vec<_> = short.map(|booked| link_vlan(&booked)).collect();
    assert!(vlans.array_windows().all(|[earlier, later]| earlier != later), "{vlans:?}");
    assert_eq!(BTreeSet::from_iter(vlans).len(), 15);
    for _ in 0..5 {
        book(&mut world, between("ab", "1M", hours(0, 40)));
    }
}

#[test]
fn a_full_calendar_has_a_bounded_number_of_vlans_and_still_spares_a_live_circuit() {
    let mut world = World::new(&solo(&[("ab", "")]).build(), 1);
    let timing = Timing::lasting(Seconds(3600));
    let live = book(&mut world, idc_model::Request { timing, ..between("ab", "1G", hours(1, 2)) });
    let many = (0..400).map(|hour| book(&mut world, between("ab", "1M", hours(hour, hour + 1))));
    let vlans: BTreeSet<_> = many.map(|booked| link_vlan(&booked)).collect();
    assert_eq!((vlans.len(), vlans.contains(&link_vlan(&live))), (255, false));
    book(&mut world, between("ab", "1M", just_after(&live)));
    extend(&mut world, &live);
}
