//! A circuit on a port that has left the topology keeps what it has of the port's node.

use idc_model::Code;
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
