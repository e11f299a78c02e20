//! What makes searches and large meshes fast changes no answer.

use idc_core::Frame;
use idc_sim::{
    World,
    meshes::fan,
    speed::{Backbone, race_petgraph},
};
use proptest::{collection::vec, prelude::*};

use crate::words::*;

/// Sparse enough to fall apart, with metrics that tie, are zero, and overflow a landmark's 16 bits.
fn backbone() -> impl Strategy<Value = Backbone> {
    (2..200_usize, prop_oneof![Just(3_u32), Just(1000), Just(u32::MAX)]).prop_flat_map(
        |(vertices, longest)| {
            let links = vec((0..vertices, 0..vertices, 0..=longest, 0..5_u64), 1..2 * vertices);
            let queries = vec((0..vertices, 0..vertices, 1..4_u64), 10);
            (links, queries).prop_map(move |(links, queries)| Backbone { vertices, links, queries })
        },
    )
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(48))]

    #[test]
    fn a_large_domain_has_the_costs_that_petgraph_finds(backbone in backbone()) {
        prop_assert_eq!(race_petgraph(&backbone).err(), None);
    }

    #[test]
    fn any_bytes_are_a_graph_or_an_error(tail in "[\\[\\]0-9,{}\":-]{0,40}") {
        let text = format!(r#"{{"vertices": 3, "queries_s_t_mbps": [[0, 1, 1]], "edges_u_v_km_mbps": [[0,1,1,{tail}]]}}"#);
        if let Ok(graph) = Backbone::parse(text.as_bytes()) {
            prop_assert_eq!(race_petgraph(&graph).err(), None);
        }
    }
}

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
        world.order("m1", idc_core::Command::Reserve { request, terms }).unwrap()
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
