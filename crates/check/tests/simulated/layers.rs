//! Packet links that are lit on demand.

use idc_core::Command;
use idc_model::{Backups, Code, Reservation, State, Window};
use idc_sim::{
    World, lit,
    meshes::{Mesh, solo},
};

use crate::words::*;

const ANYONE: &str = "[[lighting]]\nid = 'all'";

/// The routers a and b have a dear link of 10 Gb/s, and one of 100 Gb/s over a fibre of one channel,
/// or else a longer way through c.
fn two_layers(policy: &str) -> World {
    let mut world = World::new(&two_layer_mesh().build(), 1);
    apply(&mut world, "solo", policy);
    world
}

fn two_layer_mesh() -> Mesh {
    let fibre = |a: &str, z: &str| {
        format!(
            "[[link]]\na = '{a}:to-{z}'\nz = '{z}:to-{a}'\nswitching = 'wavelength'\nchannels = '1'\nchannel_rate = '100G'\n"
        )
    };
    let end = |node: &str| format!("[[port]]\nname = '{node}:light'\nswitching = 'wavelength'\n");
    solo(&[("ab", "metric = 50")])
        .node("solo:c", "")
        .tables(
            "solo",
            &[fibre("a", "b"), fibre("a", "c"), fibre("c", "b"), end("a"), end("b")].concat(),
        )
        .join("solo:a:line", "solo:b:line", "capacity = '100G', over = ['a:light','b:light']")
}

/// When the direct fibre is taken, once the controller has had a moment.
fn lit_times(world: &mut World) -> Vec<Window> {
    world.run_for(seconds(2));
    let rows = world.ledger("solo").into_iter().filter(|row| row.port.local() == "a:to-b");
    Window::merged(rows.map(|row| row.window))
}

fn link_of(booked: &Reservation) -> &str {
    booked.path.hops[1].port.port()
}

fn cancel(world: &mut World, booked: &Reservation) {
    world.order("solo", Command::Cancel(booked.id.clone())).unwrap();
}

#[test]
fn a_link_is_lit_where_there_is_no_room_carries_later_circuits_and_goes_with_the_last() {
    let mut world = two_layers(ANYONE);
    let small = book(&mut world, between("ab", "8G", hours(1, 2)));
    assert_eq!((link_of(&small), lit_times(&mut world)), ("b", vec![]));
    let first = book(&mut world, between("ab", "8G", hours(1, 3)));
    assert_eq!((link_of(&first), lit_times(&mut world)), ("line", vec![hours(1, 3)]));
    let groomed = book(&mut world, between("ab", "1G", hours(1, 2)));
    assert_eq!((link_of(&groomed), lit_times(&mut world)), ("line", vec![hours(1, 3)]));
    let longer = book(&mut world, between("ab", "20G", hours(2, 5)));
    world.restart("solo");
    assert_eq!(lit_times(&mut world), [hours(1, 5)]);

    for (gone, left) in [(&longer, &[hours(1, 3)][..]), (&first, &[hours(1, 2)]), (&groomed, &[])] {
        cancel(&mut world, gone);
        assert_eq!(lit_times(&mut world), left);
    }
    holds_exactly(&mut world, &[&small]);
}

#[test]
fn it_takes_leave_of_the_policy_and_a_free_wavelength() {
    let asked = || reserve(between("ab", "20G", hours(1, 2)));
    for policy in ["", "[[lighting]]\nid = 'some'\nsubjects = ['user:other@solo']"] {
        refused(two_layers(policy).order("solo", asked()), Code::NoPath);
    }
    let mut world = two_layers(ANYONE);
    let light = lit(1, request("solo:a:light", "solo:b:light", "1G", hours(1, 2)));
    let taken = [(); 2].map(|()| book(&mut world, light.clone()));
    refused(world.order("solo", asked()), Code::NoPath);
    cancel(&mut world, &taken[1]);
    world.order("solo", asked()).unwrap();
    refused(world.order("solo", reserve(light)), Code::NoPath);
}

#[test]
fn a_search_lights_nothing_and_a_freeze_that_lapses_leaves_nothing_lit() {
    let mut world = two_layers(ANYONE);
    let asked = between("ab", "20G", hours(1, 2));
    path(&mut world, "solo", asked.clone()).unwrap();
    assert_eq!(lit_times(&mut world), []);
    world.order("solo", freeze(asked, 30)).unwrap();
    assert_eq!(lit_times(&mut world), [hours(1, 2)]);
    world.crash("solo");
    world.run_for(seconds(60));
    world.heal();
    assert_eq!(lit_times(&mut world), []);
    holds_exactly(&mut world, &[]);
}

#[test]
fn client_circuits_follow_their_wavelength_round_a_cut_and_are_down_while_it_is() {
    let mut world = two_layers(ANYONE);
    let client_circuit = book(&mut world, today(between("ab", "20G", hours(1, 2))));
    for (link, is_broken, state) in [
        ("solo:a:to-b", true, State::Active),
        ("solo:a:to-c", true, State::Down),
        ("solo:a:to-b", false, State::Active),
    ] {
        world.run_for(seconds(1));
        world.break_links(link, is_broken);
        world.run_for(seconds(90));
        assert_eq!(show(&mut world, "solo", &client_circuit.id).state, state, "{link}");
    }
}

#[test]
fn a_protected_circuit_keeps_off_a_link_whose_fibres_may_change() {
    let mut world = two_layers(ANYONE);
    book(&mut world, between("ab", "20G", hours(1, 2)));
    refused(
        world.order(
            "solo",
            reserve(protected(Backups::Dedicated, 1, between("ab", "1G", hours(1, 2)))),
        ),
        Code::NoPath,
    );
}

#[test]
fn a_lightpath_is_known_by_its_attribute_or_in_a_store_of_format_1_by_its_description() {
    for is_format_1 in [false, true] {
        let mut world = two_layers(ANYONE);
        let first = book(&mut world, between("ab", "20G", hours(1, 2)));
        world.run_for(seconds(2));
        world.crash("solo");
        for record in world.records_on_disk("solo").values_mut() {
            if is_format_1 {
                record.contract.attributes = Default::default();
            } else {
                record.contract.description = "edited".into();
            }
        }
        world.start("solo");
        assert_eq!(lit_times(&mut world), [hours(1, 2)]);
        cancel(&mut world, &first);
        assert_eq!(lit_times(&mut world), []);
        holds_exactly(&mut world, &[]);
    }
}

/// A neighbour's circuits of more than 10 Gb/s can cross solo only on the link that is lit on demand.
fn with_a_neighbour() -> (World, impl Fn(Window) -> idc_model::Request) {
    let wide = "capacity = '100G'";
    let mesh = two_layer_mesh().domain("near", "").node("near:n", "");
    let mesh = mesh.edge("near:n:wide", wide).edge("solo:b:wide", wide);
    let mut world = World::new(&mesh.join("near:n:solo", "solo:a:near", wide).build(), 1);
    apply(&mut world, "solo", ANYONE);
    (world, |window| request("near:n:wide", "solo:b:wide", "20G", window))
}

#[test]
fn a_restored_domain_lights_the_link_of_a_circuit_that_it_learns_of() {
    let (mut world, across) = with_a_neighbour();
    let backup = world.back_up("solo");
    book(&mut world, across(hours(1, 2)));
    world.run_for(seconds(3));
    world.restore("solo", &backup);
    world.start("solo");
    assert_eq!(lit_times(&mut world), [hours(1, 2)]);
}

#[test]
fn a_restored_domain_keeps_its_lightpaths_until_it_has_caught_up() {
    let (mut world, across) = with_a_neighbour();
    let frozen = world.order("near", freeze(across(hours(1, 2)), 10)).unwrap();
    world.run_for(seconds(1));
    let backup = world.back_up("solo");
    world.order("near", Command::Commit(frozen.id.clone())).unwrap();
    world.run_for(seconds(30));
    world.crash("near");
    world.restore("solo", &backup);
    world.start("solo");
    assert_eq!(lit_times(&mut world), [hours(1, 2)]);

    world.start("near");
    world.run_for(seconds(5));
    world.order("near", Command::Cancel(frozen.id)).unwrap();
    assert_eq!(lit_times(&mut world), []);
}
