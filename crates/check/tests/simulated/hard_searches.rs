//! Requests that plainly fit, on meshes whose shape is hard on the search.

use std::time::Duration;

use idc_model::{Backups, Code, Delay, Scheme};
use idc_sim::{World, generate::grid, meshes::Mesh};

use crate::words::*;

const DISTANCES: [Duration; 2] = [Duration::ZERO, Duration::from_millis(40)];

#[test]
fn the_one_dear_domain_that_translates_is_found_in_a_full_mesh() {
    let mut mesh = Mesh::default();
    for a in 0..12 {
        mesh = mesh
            .node(&format!("d{a}:n"), &format!("vlan_translation = {}", a == 1))
            .edge(&format!("d{a}:n:host"), "");
        for z in 0..a {
            let metric = if a == 1 || z == 1 { "metric = 100" } else { "metric = 10" };
            mesh = mesh.join(&format!("d{a}:n:to{z}"), &format!("d{z}:n:to{a}"), metric);
        }
    }
    let mut asked = on_vlan(request("d0:n:host", "d11:n:host", "1G", hours(1, 2)), "100");
    asked.circuit.to_labels = "200".parse().unwrap();
    for distance in DISTANCES {
        let mut world = World::apart(&mesh.build(), 1, distance);
        for scheme in [Scheme::Recursive, Scheme::Centralized, Scheme::Forward] {
            let found = path(&mut world, "d0", by(scheme, asked.clone())).unwrap();
            assert!(domains_of(&found).contains(" d1 "));
            assert!(scheme == Scheme::Forward || (found.cost, found.proven_best) == (200, true));
        }
        let mut avoiding = asked.clone();
        avoiding.circuit.constraints.avoid.push(name("d1").into());
        refused(path(&mut world, "d0", avoiding), Code::NoPath);
    }
}

#[test]
fn a_shared_backup_crosses_twenty_domains() {
    let mut random = fastrand::Rng::with_seed(1);
    let mut mesh = Mesh::default().edge("d0:a:host", "").edge("d19:a:host", "");
    for index in 0..20 {
        for (a, z) in [("a", "b"), ("c", "e"), ("a", "c"), ("b", "e")] {
            let metric = format!("metric = {}", random.u8(1..10));
            mesh = mesh.join(&format!("d{index}:{a}:{z}"), &format!("d{index}:{z}:{a}"), &metric);
        }
        for (a, z) in [("b", "a"), ("e", "c")].into_iter().filter(|_| index > 0) {
            let metric = format!("metric = {}", random.u8(5..16));
            let west = format!("d{}:{a}:east", index - 1);
            mesh = mesh.join(&west, &format!("d{index}:{z}:west"), &metric);
        }
    }
    for distance in DISTANCES {
        let mut world = World::apart(&mesh.build(), 1, distance);
        for _ in 0..2 {
            let asked = request("d0:a:host", "d19:a:host", "1G", hours(1, 2));
            assert_eq!(book(&mut world, protected(Backups::Shared, 1, asked)).backups.len(), 1);
        }
    }
}

#[test]
fn a_bound_on_the_delay_is_met_in_a_domain_of_five_thousand_nodes() {
    let mut world = World::new(&[grid(71, &mut fastrand::Rng::with_seed(1))], 1);
    let mut asked = request("grid:n0:host", "grid:n5040:host", "1G", hours(1, 2));
    let cheapest = path(&mut world, "grid", asked.clone()).unwrap();
    let bound = Delay(cheapest.delay.0 * 2 / 3);
    asked.circuit.constraints.max_delay = Some(bound);
    let booked = book(&mut world, asked.clone());
    assert!(booked.path.delay <= bound && booked.path.cost > cheapest.cost);
    asked.circuit.constraints.max_delay = Some(Delay(1000));
    refused(path(&mut world, "grid", asked), Code::NoPath);
}

#[test]
fn a_shared_backup_that_lacks_spare_for_every_working_path_is_refused_with_a_proof() {
    let stage = |mesh: Mesh, number: u32| {
        ["upper", "lower"].into_iter().fold(mesh, |mesh, rail| {
            let [a, z] = [(number, "out"), (number + 1, "in")]
                .map(|(node, way)| format!("wide:n{node}:{rail}-{way}"));
            mesh.join(&a, &z, "")
        })
    };
    let mesh = (0..14)
        .fold(Mesh::default(), stage)
        .edge("src:n:host", "")
        .edge("dst:n:host", "")
        .join("src:n:wide", "wide:n0:src", "")
        .join("wide:n14:dst", "dst:n:wide", "")
        .join("src:n:thin", "thin:n:src", "capacity = '1G', metric = 100")
        .join("thin:n:dst", "dst:n:thin", "");
    let mut world = World::new(&mesh.build(), 1);
    let asked = protected(Backups::Shared, 1, through_fan("1G"));
    book(&mut world, asked.clone());
    refused(path(&mut world, "src", asked), Code::NoPath);
}
