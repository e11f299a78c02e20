//! Whole ports, layer 3, MPLS, and devices that cannot do everything.

use std::collections::BTreeMap;

use fastrand::Rng;
use idc_check::{Inspect, Oracle};
use idc_core::{Answer, Command, DirectiveFilter, PageRequest};
use idc_model::*;
use idc_sim::{Shape, World, admin};

use crate::{meshes::Mesh, words::*};

const A: &str = "a:west:host";
const Z: &str = "b:east:host";

fn pair() -> Mesh {
    Mesh::default()
        .edge(A, "")
        .edge("a:west:other", "")
        .join("a:west:b", "b:east:a", "")
        .edge(Z, "")
        .edge("b:east:other", "")
}

fn carrying(payload: (bool, Option<Selector>), mut request: Request) -> Request {
    request.circuit.service = Service::from_options(payload, None, false).unwrap();
    request
}

fn whole(request: Request) -> Request {
    carrying((true, None), request)
}

fn to_prefix(prefix: &str, request: Request) -> Request {
    let selector = Selector { destination: Some(prefix.parse().unwrap()), ..Selector::default() };
    carrying((false, Some(selector)), request)
}

fn soft(mut request: Request) -> Request {
    request.circuit.service.policing = Policing::Soft;
    request
}

fn try_book(world: &mut World, request: Request) -> Result<Reservation, Error> {
    world.order("a", reserve(request))
}

pub fn directives(world: &mut World, domain: &str) -> Vec<Directive> {
    let command = Command::Directives(DirectiveFilter::default(), PageRequest::default());
    let Ok(Answer::Directives(page)) = world.ask(&admin(domain), command) else { panic!() };
    page.items
}

#[test]
fn a_whole_port_shuts_out_every_other_circuit_and_takes_one_vlan_between() {
    let mut world = World::new(&pair().build(), 1);
    let booked = try_book(&mut world, whole(request(A, Z, "1G", hours(1, 2)))).unwrap();
    let has_label: Vec<_> = booked.path.hops.iter().map(|hop| hop.label.is_some()).collect();
    assert_eq!(has_label, [false, true, true, false]);
    for (from, to) in [(A, "b:east:other"), ("a:west:other", Z)] {
        let plain = request(from, to, "1G", hours(1, 2));
        for other in [plain.clone(), whole(plain.clone()), to_prefix("10.0.0.0/8", plain)] {
            refused(try_book(&mut world, other), Code::NoPath);
        }
    }
    try_book(&mut world, request("a:west:other", "b:east:other", "1G", hours(1, 3))).unwrap();
    let beside_a_vlan = try_book(&mut world, whole(request("a:west:other", Z, "1G", hours(2, 3))));
    assert!(refused(beside_a_vlan, Code::NoPath).message.contains("cannot be booked whole"));
    try_book(&mut world, whole(request(A, Z, "1G", hours(2, 3)))).unwrap();
    let named = on_vlan(whole(request(A, Z, "1G", hours(5, 6))), "7");
    refused(try_book(&mut world, named), Code::InvalidArgument);
}

#[test]
fn layer_3_books_one_direction_and_shares_a_vlan_unless_the_packets_overlap() {
    let mut world = World::new(&pair().build(), 1);
    let on_7 = |from, to, bandwidth, prefix| {
        to_prefix(prefix, on_vlan(request(from, to, bandwidth, hours(1, 2)), "7"))
    };
    let first = try_book(&mut world, on_7(A, Z, "6G", "10.1.0.0/16")).unwrap();
    let ways: Vec<_> = world.ledger("a").iter().map(|row| row.way).collect();
    assert_eq!(ways, [Some(Way::In), Some(Way::Out)]);
    try_book(&mut world, on_7(Z, A, "10G", "10.1.0.0/16")).unwrap();
    refused(try_book(&mut world, on_7(A, Z, "1G", "10.1.2.0/24")), Code::NoPath);
    refused(try_book(&mut world, on_7(A, Z, "5G", "10.2.0.0/16")), Code::NoPath);
    refused(try_book(&mut world, request(A, Z, "1G", hours(1, 2))), Code::NoPath);
    try_book(&mut world, on_7(A, Z, "3G", "10.2.0.0/16")).unwrap();
    world.restart("a");
    refused(world.order("a", widen(&first, "8G", None)), Code::NoPath);
    assert_eq!(world.order("a", widen(&first, "7G", None)).unwrap().service, first.service);
    world.run_until(second(3601));
    assert_eq!((world.cross_connects("a").len(), world.clashes("a")), (3, 0));
}

#[test]
fn a_request_id_is_not_good_for_another_service() {
    let mut world = World::new(&pair().build(), 1);
    let plain = request(A, Z, "1G", hours(1, 2));
    world.order("a", reserve_as("key", to_prefix("10.0.0.0/8", plain.clone()))).unwrap();
    let others = [
        to_prefix("11.0.0.0/8", plain.clone()),
        soft(to_prefix("10.0.0.0/8", plain.clone())),
        plain,
    ];
    for other in others {
        refused(world.order("a", reserve_as("key", other)), Code::Conflict);
    }
}

#[test]
fn a_device_that_cannot_do_what_is_asked_is_left_out_or_named() {
    let mesh = pair().join("a:west:dear", "b:able:a", "metric = 50").join(
        "b:able:east",
        "b:east:able",
        "",
    );
    let mut world = World::stopped(&mesh.build(), 1);
    let plain = Abilities::ALL.without(Ability::Soft).without(Ability::WholePort);
    world.settings("b").abilities = BTreeMap::from([("east".to_owned(), plain)]);
    world.heal();
    world.run_for(seconds(1));
    for scheme in Scheme::ALL {
        let asked = by(scheme, request(A, Z, "1G", hours(1, 2)));
        assert_eq!(path(&mut world, "a", asked.clone()).unwrap().cost, 1);
        for (asked, lack) in [(soft(asked.clone()), "soft"), (whole(asked), "whole port")] {
            let refusal = refused(path(&mut world, "a", asked), Code::NoPath);
            assert!(
                refusal.message.contains(lack) && refusal.message.contains("b:east"),
                "{refusal}"
            );
            assert_eq!(refusal.refusal.unwrap().obstacle.unwrap().kind, ObstacleKind::Device);
        }
    }
    // Traffic is policed where it enters a domain, so a soft circuit may only pass through east.
    let mesh = mesh.join("b:east:far", "b:far:east", "").edge("b:far:host", "");
    world.change_topology(mesh.build().remove(1));
    let asked = request(A, "b:far:host", "1G", hours(1, 2));
    assert_eq!(path(&mut world, "a", asked.clone()).unwrap().cost, 2);
    assert_eq!(try_book(&mut world, soft(asked)).unwrap().path.cost, 52);
}

fn mpls() -> Mesh {
    let routers = [("a:west", 1), ("a:core", 2), ("a:exit", 3)].into_iter();
    let mesh = routers.fold(Mesh::default(), |mesh, (node, number)| {
        mesh.node(node, &format!("router_id = '10.0.0.{number}'"))
    });
    mesh.edge(A, "vlans = '5-7'")
        .join("a:west:core", "a:core:west", "switching = 'mpls', z_address = '10.1.0.2'")
        .join("a:core:exit", "a:exit:core", "switching = 'mpls', capacity = '2G'")
        .join("a:exit:b", "b:east:a", "vlans = '8-10'")
        .edge(Z, "")
}

#[test]
fn mpls_links_take_bandwidth_and_no_vlan_and_only_the_edge_routers_get_a_pseudowire() {
    let mut world = World::new(&mpls().build(), 1);
    for _ in 0..2 {
        let booked = try_book(&mut world, request(A, Z, "1G", hours(1, 2))).unwrap();
        assert!(booked.path.hops[1..5].iter().all(|hop| hop.label.is_none()));
    }
    let full = refused(try_book(&mut world, request(A, Z, "1G", hours(1, 2))), Code::NoPath);
    let obstacle = full.refusal.unwrap().obstacle.unwrap();
    assert_eq!((obstacle.domain, obstacle.kind), (name("a"), ObstacleKind::Bandwidth));
    world.restart("a");
    let made: Vec<_> =
        directives(&mut world, "a").into_iter().map(|each| each.cross_connect).collect();
    assert_eq!(made.iter().map(CrossConnect::node).collect::<Vec<_>>(), ["west", "exit"].repeat(2));
    let wires: Vec<_> = made.iter().map(|each| each.pseudowire.clone().unwrap()).collect();
    let route = |wire: &Pseudowire| format!("{} {:?} {}", wire.local, wire.hops, wire.remote);
    assert_eq!(route(&wires[0]), "10.0.0.1 [10.1.0.2, 10.0.0.3] 10.0.0.3");
    assert_eq!(route(&wires[1]), "10.0.0.3 [10.0.0.2, 10.0.0.1] 10.0.0.1");
    assert!(wires[0].id == wires[1].id && wires[2].id == wires[3].id && wires[0].id != wires[2].id);
    world.run_until(second(3601));
    assert!(made.iter().all(|each| world.cross_connects("a").contains(each)));
    assert_eq!(world.cross_connects("a").len(), 4);
}

#[test]
fn setup_needs_nothing_but_the_directives() {
    let mut world = World::new(&mpls().build(), 1);
    let booked = try_book(&mut world, request(A, Z, "1G", hours(1, 2))).unwrap();
    let before: Vec<_> =
        directives(&mut world, "a").into_iter().map(|each| each.cross_connect).collect();
    let without_routers = Mesh::default().edge(A, "").join("a:exit:b", "b:east:a", "");
    world.change_topology(without_routers.build().remove(0));
    world.run_until(second(3601));
    assert_eq!(show(&mut world, "a", &booked.id).state, State::Down);
    assert!(
        before.len() == 2 && before.iter().all(|each| world.cross_connects("a").contains(each))
    );
}

/// With labels to spare, a path fits if each of its ports has room the way that it is passed.
#[test]
fn one_way_and_two_way_circuits_fill_random_meshes_as_brute_force_says() {
    let mut booked = 0;
    let mut refusals = 0;
    for seed in 0..25 {
        let mut random = Rng::with_seed(seed);
        let shape = Shape { domains: random.usize(1..=4), max_nodes: 3, extra_borders: 2 };
        let mut mesh = shape.generate(&mut random);
        let mut room = BTreeMap::new();
        for topology in &mut mesh {
            for node in &mut topology.nodes {
                node.vlan_translation = true;
            }
            let links = topology
                .links
                .iter_mut()
                .map(|link| (vec![&link.a, &link.z], &mut link.attributes));
            let ports =
                topology.ports.iter_mut().map(|port| (vec![&port.name], &mut port.attributes));
            for (names, attributes) in links.chain(ports) {
                attributes.labels = "2-200".parse().unwrap();
                let both_ways = [attributes.reservable_capacity().bps(); 2];
                room.extend(names.into_iter().map(|name| (name.clone(), both_ways)));
            }
        }
        let mut world = World::new(&mesh, seed);
        let oracle = Oracle::new(&mesh);
        let edges = mesh.iter().flat_map(|each| &each.ports).filter(|port| port.remote.is_none());
        let mut edges: Vec<_> = edges.map(|port| port.name.to_string()).collect();
        for number in 0..if edges.len() < 2 { 0 } else { 30 } {
            random.shuffle(&mut edges);
            let gigabits = random.u64(1..=4);
            let is_one_way = random.u8(..4) > 0;
            let plain = request(&edges[0], &edges[1], &format!("{gigabits}G"), hours(1, 2));
            let scheme = Scheme::ALL[number % 3];
            let asked = by(
                scheme,
                if is_one_way { to_prefix(&format!("10.{number}.0.0/16"), plain) } else { plain },
            );
            let ways = |index: usize| if is_one_way { vec![index % 2] } else { vec![0, 1] };
            let rate = gigabits * 1_000_000_000;
            let fits = |path: &&Vec<PortName>| {
                let mut ports = path.iter().enumerate();
                ports.all(|(index, port)| ways(index).iter().all(|way| room[port][*way] >= rate))
            };
            let paths = oracle.paths(&asked.circuit);
            let least = paths.iter().filter(fits).map(|path| oracle.measure(path).0).min();
            let answer = world.order("d0", reserve(asked));
            let Some(least) = least else {
                refused(answer, Code::NoPath);
                refusals += 1;
                continue;
            };
            let granted = answer.unwrap_or_else(|error| panic!("seed {seed}: {error}"));
            assert!(granted.path.cost == least || scheme == Scheme::Forward, "seed {seed}");
            for (index, hop) in world.true_hops(&granted.id).iter().enumerate() {
                for way in ways(index) {
                    let left = &mut room.get_mut(&hop.port).unwrap()[way];
                    *left = left.checked_sub(rate).expect("a port is overbooked");
                }
            }
            booked += 1;
        }
    }
    assert!(booked > 100 && refusals > 100, "{booked} booked and {refusals} refused");
}
