//! Link state: flooding, damping, ageing, restarts, forgeries and the levels of abstraction.

use std::{collections::BTreeSet, time::Duration};

use fastrand::Rng;
use idc_core::{Codec, Frame, Signed, SigningKey};
use idc_model::{AbstractTopology, Code, DomainName, Scheme, Topology};
use idc_proto::ProtobufCodec;
use idc_sim::{Fate, Shape, World};

use crate::{
    meshes::{Mesh, chain, fan, row},
    words::*,
};

/// The advertisements of `origin` that it sent to `to`, oldest first.
fn advertised(world: &World, origin: &str, to: &str) -> Vec<Signed> {
    let sent = world.wire.iter().filter(|sent| sent.from.as_str() == origin);
    sent.filter_map(|sent| match &sent.frame {
        Frame::Advertisement(signed) if signed.signer == sent.from && sent.to.as_str() == to => {
            Some(signed.clone())
        }
        _ => None,
    })
    .collect()
}

fn sequence(signed: &Signed) -> u64 {
    ProtobufCodec.decode_advertisement(&signed.payload).unwrap().sequence
}

fn heard(world: &mut World, viewer: &str, domain: &str) -> AbstractTopology {
    known(world, viewer, domain).topology.unwrap()
}

fn with_border_metric(mut topology: Topology, metric: u32) -> Topology {
    for port in &mut topology.ports {
        port.attributes.metric = metric;
    }
    topology
}

#[test]
fn domains_that_start_in_any_order_all_learn_the_same_mesh() {
    for seed in 0..20 {
        let mut random = Rng::with_seed(seed);
        let mesh = Shape { domains: 6, max_nodes: 3, extra_borders: 3 }.generate(&mut random);
        let mut world = World::stopped(&mesh, seed);
        let mut network = random.fork();
        world.set_fate(move |_| Fate::Delay(Duration::from_millis(network.u64(..300))));
        let mut names = world.domains();
        random.shuffle(&mut names);
        for name in &names {
            world.start(name.as_str());
            world.run_for(Duration::from_millis(random.u64(..200)));
        }
        world.run_for(seconds(5));
        for origin in names.iter().map(DomainName::as_str) {
            let viewers = names.iter().filter(|viewer| viewer.as_str() != origin);
            let views: Vec<_> =
                viewers.map(|viewer| known(&mut world, viewer.as_str(), origin)).collect();
            assert!(views.iter().all(|view| view.reachable && view.topology.is_some()));
            assert!(views.iter().all(|view| view.topology == views[0].topology), "seed {seed}");
        }
    }
}

#[test]
fn an_advertisement_crosses_each_connection_at_most_once_each_way() {
    let mesh = fan(4).build();
    let mut world = World::new(&mesh, 1);
    world.wire.clear();
    world.change_topology(with_border_metric(mesh[0].clone(), 5));
    world.run_for(seconds(1));
    let crossings: BTreeSet<_> = world.wire.iter().map(|sent| (&sent.from, &sent.to)).collect();
    assert_eq!(crossings.len(), world.wire.len());
    assert_eq!(heard(&mut world, "src", "dst").borders[0].metric, 5);
}

#[test]
fn a_flapping_link_is_damped_and_its_last_state_is_heard() {
    let mesh = chain().build();
    let mut world = World::new(&mesh, 1);
    world.wire.clear();
    for metric in 1..=500 {
        world.change_topology(with_border_metric(mesh[0].clone(), metric));
        world.run_for(Duration::from_millis(2));
    }
    world.run_for(seconds(1));
    assert!(advertised(&world, "alpha", "beta").len() <= 22, "one in 50 ms");
    assert_eq!(heard(&mut world, "gamma", "alpha").borders[0].metric, 500);
}

#[test]
fn a_silent_domain_ages_out_and_one_that_refreshes_does_not() {
    let mut world = World::new(&chain().build(), 1);
    world.crash("gamma");
    world.run_for(seconds(50 * 60));
    let gamma = known(&mut world, "alpha", "gamma");
    assert!(!gamma.reachable && gamma.topology.is_some());
    world.run_for(seconds(25 * 60));
    assert_eq!(known(&mut world, "alpha", "gamma").topology, None);
    assert!(known(&mut world, "alpha", "beta").topology.is_some());
    refused(path(&mut world, "alpha", across("1G", hours(1, 2))), Code::PeerUnavailable);

    world.restart("gamma");
    path(&mut world, "alpha", across("1G", hours(1, 2))).unwrap();
}

#[test]
fn sequence_numbers_rise_across_restarts_even_if_the_clock_is_set_back() {
    let mesh = chain().build();
    let mut world = World::new(&mesh, 1);
    for (metric, skew) in [(20, 0), (30, -86_400), (40, 0)] {
        world.crash("alpha");
        world.skew("alpha", skew);
        world.change_topology(with_border_metric(mesh[0].clone(), metric));
        world.restart("alpha");
        assert_eq!(heard(&mut world, "gamma", "alpha").borders[0].metric, metric);
    }
    assert!(advertised(&world, "alpha", "beta").iter().map(sequence).is_sorted());
}

#[test]
fn a_domain_that_lost_its_store_outbids_its_old_advertisement() {
    let mesh = chain().build();
    let mut world = World::stopped(&mesh, 1);
    world.skew("alpha", 86_400);
    world.heal();
    world.run_for(seconds(1));
    world.lose_disk("alpha");
    world.skew("alpha", 0);
    world.change_topology(with_border_metric(mesh[0].clone(), 77));
    world.restart("alpha");
    assert_eq!(heard(&mut world, "gamma", "alpha").borders[0].metric, 77);
}

#[test]
fn an_old_altered_or_renamed_advertisement_is_neither_kept_nor_passed_on() {
    let mesh = chain().build();
    let mut world = World::new(&mesh, 1);
    let old = advertised(&world, "alpha", "beta").pop().unwrap();
    world.change_topology(with_border_metric(mesh[0].clone(), 50));
    world.run_for(seconds(1));
    let before = ["alpha", "gamma"].map(|origin| heard(&mut world, "beta", origin));

    let mut content = ProtobufCodec.decode_advertisement(&old.payload).unwrap();
    content.sequence += 1000;
    let altered = Signed { payload: ProtobufCodec.encode_advertisement(&content), ..old.clone() };
    let latest = advertised(&world, "alpha", "beta").pop().unwrap();
    let renamed =
        ["gamma", "stranger"].map(|signer| Signed { signer: name(signer), ..latest.clone() });
    world.wire.clear();
    let forged: Vec<_> = [old, altered].into_iter().chain(renamed).collect();
    for signed in forged.clone() {
        world.send(&name("alpha"), &name("beta"), Frame::Advertisement(signed));
    }
    world.run_for(seconds(5));
    let passed_on = world.wire.iter().filter(|sent| sent.from.as_str() != "alpha");
    let is_forged = |sent: &idc_sim::Sent| matches!(&sent.frame, Frame::Advertisement(each) if forged.contains(each));
    assert_eq!(passed_on.filter(|sent| is_forged(sent)).count(), 0);
    assert!(CHAIN.iter().all(|domain| vitals(&mut world, domain).distrust.is_empty()));
    assert_eq!(["alpha", "gamma"].map(|origin| heard(&mut world, "beta", origin)), before);
}

#[test]
fn a_controller_with_another_key_than_its_domain_is_not_heard() {
    let mut world = World::stopped(&chain().build(), 1);
    world.settings("gamma").trust.keys = SigningKey::from_seed([9; 32]).into();
    world.heal();
    world.run_for(seconds(3));
    assert_eq!(known(&mut world, "beta", "gamma").topology, None);
    refused(path(&mut world, "alpha", across("1G", hours(1, 2))), Code::PeerUnavailable);
}

#[test]
fn each_level_of_abstraction_shows_only_its_nodes() {
    let mut world = World::new(&chain().build(), 1);
    let mut nodes = |viewer, domain| {
        let nodes = heard(&mut world, viewer, domain).nodes;
        nodes.into_iter().map(|node| node.name).collect::<Vec<_>>()
    };
    assert_eq!(nodes("gamma", "alpha"), ["core", "east", "west"]);
    assert_eq!(nodes("gamma", "beta"), ["east", "west"]);
    assert_eq!(nodes("alpha", "gamma"), ["gamma"]);
}

/// `m1` really costs 8 to cross, and is written as two nodes that are `metric` apart.
fn written_by_hand(metric: u32) -> Mesh {
    let tables = format!(
        "[[abstract_node]]\nname = 'left'\nports = ['in:src']\n\
         [[abstract_node]]\nname = 'right'\nports = ['out:dst']\n\
         [[abstract_link]]\na = 'left'\nz = 'right'\ncapacity = '40G'\nmetric = {metric}\n"
    );
    fan(2).domain("m1", "abstraction = 'custom'").tables("m1", &tables)
}

#[test]
fn an_abstraction_written_by_hand_is_advertised_and_paths_keep_their_real_cost() {
    let mut world = World::new(&written_by_hand(3).build(), 1);
    let shown = heard(&mut world, "src", "m1");
    assert_eq!((shown.nodes[0].name.as_str(), shown.links[0].metric), ("left", 3));
    for scheme in Scheme::ALL {
        let found = path(&mut world, "src", by(scheme, through_fan("1G"))).unwrap();
        assert_eq!((found.cost, domains_of(&found).as_str()), (10, "src m1 dst"));
        refused(path(&mut world, "src", by(scheme, through_fan("20G"))), Code::NoPath);
    }
}

#[test]
fn an_abstraction_that_the_network_has_outgrown_hides_no_path() {
    let mut mesh = written_by_hand(8).build();
    let mut world = World::new(&mesh, 1);
    let mut grown = mesh.remove(1);
    grown.links[0].attributes.metric = 1;
    grown.custom.links[0].metric = 100;
    world.change_topology(grown);
    world.run_for(seconds(1));
    assert_eq!(path(&mut world, "src", through_fan("1G")).unwrap().cost, 3);
}

#[test]
fn messages_are_relayed_between_domains_that_are_not_neighbours() {
    let mut world = World::new(&row(5).build(), 1);
    world.wire.clear();
    let far = request("d0:west:host", "d4:east:host", "1G", hours(1, 2));
    let booked = world.order("d4", reserve(by(Scheme::Centralized, far))).unwrap();
    assert!(world.wire.iter().any(|sent| matches!(sent.frame, Frame::Relayed { .. })));
    let number = |domain: &DomainName| domain.as_str().as_bytes()[1];
    assert!(world.wire.iter().all(|sent| number(&sent.from).abs_diff(number(&sent.to)) == 1));
    holds_exactly(&mut world, &[&booked]);
}
