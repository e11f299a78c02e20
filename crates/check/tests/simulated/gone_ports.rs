//! A circuit on a port that has left the topology keeps what it has of the port's node.

use idc_core::Command;
use idc_model::{Code, State};
use idc_sim::{World, lit, meshes::solo};

use crate::{wavelengths::even, words::*};

#[test]
fn its_vlan_stays_taken_where_vlans_are_node_wide() {
    let mesh = solo(&[("ab", "vlans = '7'"), ("cb", "vlans = '7'")]);
    let mut mesh = mesh.node("solo:b", "vlan_scope = 'node'").build();
    let mut world = World::new(&mesh, 1);
    let asked = |ends, vlan| on_vlan(between(ends, "1G", hours(1, 2)), vlan);
    book(&mut world, asked("ba", "100"));
    mesh[0].links.remove(0);
    world.change_topology(mesh.remove(0));
    refused(world.order("solo", reserve(asked("bc", "101"))), Code::NoPath);
}

#[test]
fn its_transponders_stay_taken() {
    let mut mesh = even(solo(&[("ab", ""), ("ac", "")]).edge("solo:a:other", ""));
    mesh[0].nodes[0].transponders = Some(1);
    let mut world = World::new(&mesh, 1);
    book(&mut world, lit(1, request("solo:a:other", "solo:b:host", "1G", hours(1, 2))));
    mesh[0].links.remove(0);
    mesh[0].ports.retain(|port| port.name.port() != "other");
    world.change_topology(mesh.remove(0));
    refused(world.order("solo", reserve(lit(1, between("ac", "1G", hours(1, 2))))), Code::NoPath);
    book(&mut world, lit(1, between("ac", "1G", hours(2, 3))));
}

#[test]
fn a_victim_on_it_is_not_spared() {
    let mut mesh = solo(&[("ab", "")]).build();
    let mut world = World::new(&mesh, 1);
    apply(&mut world, "solo", "[[priority]]\nid = 'all'\nmax_priority = 1");
    let [mut weak, mut urgent] = [(); 2].map(|()| on_vlan(between("ab", "1G", hours(1, 2)), "5"));
    weak.circuit.service.resilience.preemptible = true;
    urgent.circuit.service.resilience.priority = 1;
    let victim = book(&mut world, weak);
    let frozen = world.order("solo", freeze(urgent, 60)).unwrap();
    mesh[0].links.clear();
    mesh[0].ports.clear();
    world.change_topology(mesh.remove(0));
    world.order("solo", Command::Commit(frozen.id)).unwrap();
    world.run_for(seconds(1));
    assert_eq!(show(&mut world, "solo", &victim.id).state, State::Cancelled);
}
