//! Disjoint paths against brute force, on random meshes as they fill up.

use std::collections::BTreeSet;

use fastrand::Rng;
use idc_check::{Inspect, Oracle, Secrets, check};
use idc_model::{
    Backups, Bandwidth, Circuit, Code, Delay, Demand, Endpoint, Request, Timing, Topology,
};
use idc_sim::{Shape, add_risks_and_labels};
use proptest::prelude::*;

use crate::words::*;

fn mesh(random: &mut Rng) -> Vec<Topology> {
    let domains = random.usize(1..=4);
    let shape = Shape {
        domains,
        max_nodes: if domains == 1 { 7 } else { 3 },
        extra_borders: random.usize(2..=5),
    };
    let mut mesh = shape.generate(random);
    let has_labels = random.u8(..3) > 0;
    for domain in mesh.iter_mut() {
        add_risks_and_labels(domain, has_labels, random);
    }
    mesh
}

fn circuit(mesh: &[Topology], random: &mut Rng) -> Circuit {
    let mut edges: Vec<_> =
        mesh.iter().flat_map(|domain| &domain.ports).filter(|port| port.remote.is_none()).collect();
    random.shuffle(&mut edges);
    let mut circuit =
        Circuit::new(Endpoint::Port(edges[0].name.clone()), Endpoint::Port(edges[1].name.clone()));
    // Few labels at the ends keep the oracle quick.
    circuit.from_labels = "untagged,1-5".parse().unwrap();
    circuit.to_labels = "2-6".parse().unwrap();
    circuit.constraints.max_delay = (random.u8(..4) == 0).then(|| Delay(random.u64(5..30) * 1000));
    circuit
}

/// Books protected circuits one after the other, and gives how many were granted.
fn fill(seed: u64) -> usize {
    let mut random = Rng::with_seed(seed);
    let mesh = mesh(&mut random);
    let mut world = near_or_far(&mesh, seed);
    let mut oracle = Oracle::new(&mesh);
    let mut standing = BTreeSet::new();
    for _ in 0..8 {
        let circuit = circuit(&mesh, &mut random);
        let bandwidth = Bandwidth::from_gbps(random.u64(1..=3));
        let start = random.i64(0..3);
        let survive = 1 + u8::from(random.u8(..5) == 0);
        let window = hours(start, start + 2);
        let backups = Backups::ALL[random.usize(..2)];
        let least = oracle.least_disjoint(&circuit, bandwidth, window, 1 + usize::from(survive));
        let asked = Request {
            circuit,
            demand: Demand::Bandwidth(bandwidth),
            timing: Timing::fixed(window),
        };
        let home = mesh[random.usize(..mesh.len())].domain.as_str();
        match world.order(home, reserve(protected(backups, survive, asked.clone()))) {
            Ok(booked) => {
                let paths: Vec<_> = world
                    .true_record(&booked.id)
                    .unwrap()
                    .paths
                    .into_iter()
                    .map(|path| path.route)
                    .collect();
                assert_eq!(paths.len(), 1 + usize::from(survive));
                for path in &paths {
                    let ports: Vec<_> = path.hops.iter().map(|hop| hop.port.clone()).collect();
                    assert!(
                        oracle.paths(&asked.circuit).contains(&ports),
                        "{ports:?} is no path for {asked:?}"
                    );
                    assert_eq!(
                        (oracle.measure(&ports), path.end_labels()),
                        ((path.cost, path.delay), paths[0].end_labels())
                    );
                }
                if backups == Backups::Dedicated {
                    assert_eq!(Some(paths.iter().map(|path| path.cost).sum()), least, "{asked:?}");
                    assert!(
                        paths.is_sorted_by_key(|path| path.cost) && paths[0].proven_best,
                        "{paths:?}"
                    );
                }
                standing.insert(booked.id);
            }
            // What fits on its own fits shared too, unless it makes others reserve for more failures.
            Err(error) => assert!(
                error.code == Code::NoPath
                    && (least.is_none() || backups == Backups::Shared && survive > 1),
                "{error} for {asked:?}"
            ),
        }
        world.run_for(seconds(1));
        // This also tries every failure that the circuits are protected against.
        oracle = check(&mut world, &standing);
    }
    let secrets = Secrets::new(&mesh);
    for sent in &world.wire {
        secrets.demand_kept(sent);
    }
    standing.len()
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 48, ..ProptestConfig::default() })]

    #[test]
    fn the_cheapest_disjoint_paths_are_found_whenever_there_are_any(seed: u64) {
        fill(seed);
    }
}

#[test]
fn the_random_meshes_both_grant_and_refuse_protection() {
    let granted: usize = (0..12).map(fill).sum();
    assert!((20..76).contains(&granted), "{granted} of 96 were granted");
}
