//! The search of one large domain, against petgraph.

use idc_study::speed::{Backbone, race_petgraph};
use proptest::{collection::vec, prelude::*};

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
