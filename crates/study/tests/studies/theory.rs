//! Studies, against what queueing theory and counting say.

use std::time::Duration;

use idc_model::{Bandwidth, Objective, Policy, Resilience, Scheme, Seconds, Topology};
use idc_sim::{in_fibre, meshes::solo};
use idc_study::study::{
    Alterations, Estimate, Fill, Load, LoadOutcome, Size, Subject, Traffic, Variant,
};
use proptest::prelude::*;

/// Unprotected single wavelengths, on demand.
const PLAIN: &str = "[[class]]\nname = 'all'\nholding = ['5s', '60s']\n[[size]]\nwavelengths = 1\n[[protection]]\nsurvive = 0\n";

fn subject(mesh: Vec<Topology>) -> Subject {
    let alterations =
        Alterations { switch_time: Duration::from_millis(15), ..Alterations::default() };
    Subject::new(mesh.into_iter().map(|each| (each, Policy::default())).collect(), alterations)
        .unwrap()
}

/// Fibres of ten channels and 1000 km.
fn fibres(links: &[&str]) -> Subject {
    let links: Vec<_> = links.iter().map(|ends| (*ends, "")).collect();
    subject(in_fibre(solo(&links).build(), || ((1..=10).collect(), 1000)))
}

fn traffic(file: &str) -> Traffic {
    Traffic::coronet(None).parse(file.as_bytes()).unwrap().0
}

fn study(
    subject: &Subject,
    file: &str,
    scheme: Scheme,
    loads: &[f64],
    requests: u64,
) -> LoadOutcome {
    let study = Load { traffic: traffic(file), loads: loads.into(), requests, tail: 0.01, seed: 1 };
    study.run(subject, &[Variant::new(scheme, Objective::Cost, false)], &|_| {}).unwrap().remove(0)
}

fn erlang_b(channels: u32, load: f64) -> f64 {
    (1..=channels)
        .fold(1.0, |blocking, count| load * blocking / (f64::from(count) + load * blocking))
}

/// The estimate must cover the truth, and be within that part of it.
#[track_caller]
fn assert_covers(estimate: Estimate, truth: f64, part: f64) {
    let Estimate { low, high, .. } = estimate;
    assert!(
        (low..=high).contains(&truth) && high - low < 2.0 * part * truth,
        "{estimate:?} for {truth}"
    );
}

#[test]
fn the_blocking_on_one_link_is_erlang_b() {
    for (scheme, load) in [(Scheme::ThreeWay, 8.0), (Scheme::Recursive, 14.0)] {
        let point = study(&fibres(&["ab"]), PLAIN, scheme, &[load], 4000).points.remove(0);
        assert_covers(point.blocking, erlang_b(10, load), 0.2);
    }
}

#[test]
fn the_capacity_of_one_link_is_where_erlang_b_meets_the_limit() {
    let file = format!("blocking = 0.1\n{PLAIN}");
    let outcome = study(&fibres(&["ab"]), &file, Scheme::ThreeWay, &[], 1500);
    assert!((erlang_b(10, 7.511) - 0.1).abs() < 1e-4);
    assert_covers(outcome.capacity.unwrap(), 0.9 * 7.511, 0.2);
}

#[test]
fn a_pool_is_sized_by_the_tail_of_what_is_in_use() {
    // With room for all, the number in use is Poisson: at a mean of 2, P(> 5) is 0.017 and P(> 6) is 0.005.
    let point = study(&fibres(&["ab"]), PLAIN, Scheme::ThreeWay, &[2.0], 3000).points.remove(0);
    for pool in &point.pools {
        assert!(pool.needed == 6 && pool.high_water > 6, "{pool:?}");
    }
    assert_eq!(point.pools.len(), 2);
}

#[test]
fn a_setup_takes_the_way_to_the_furthest_switch_and_back_and_its_connecting() {
    let point = study(&fibres(&["ab"]), PLAIN, Scheme::ThreeWay, &[1.0], 100).points.remove(0);
    let [whole, over] =
        [point.classes[0].setup_ms, point.classes[0].setup_over_round_trip_ms].map(Option::unwrap);
    assert!(
        (25.0..26.0).contains(&whole.median) && (15.0..16.0).contains(&over.longest),
        "{whole:?} {over:?}"
    );
}

#[test]
fn dedicated_backups_round_a_triangle_take_twice_the_working_capacity_and_shared_ones_less() {
    let spare = |protect: &str| {
        let file = PLAIN.replace("survive = 0", &format!("protect = '{protect}'"));
        study(&fibres(&["ab", "bc", "ac"]), &file, Scheme::ThreeWay, &[5.0], 400).points[0]
            .spare_to_working
            .value
    };
    assert!((spare("dedicated") - 2.0).abs() < 0.01);
    assert!((1.0..1.7).contains(&spare("shared")));
}

#[test]
fn only_nodes_with_a_weight_have_traffic_and_a_seed_decides_all() {
    let file = format!("{PLAIN}[[node]]\nname = 'a'\n[[node]]\nname = 'c'\nweight = 3");
    let [once, again] =
        [(); 2].map(|()| study(&fibres(&["ab", "bc"]), &file, Scheme::ThreeWay, &[9.0], 200));
    assert_eq!(once, again);
    assert_eq!(
        Vec::from_iter(once.points[0].pools.iter().map(|pool| &pool.node)),
        ["solo:a", "solo:c"]
    );
}

#[test]
fn scheduled_requests_pre_empt_and_packet_circuits_change_their_rate() {
    let file = "[[class]]\nname = 'now'\nholding = ['100s', '300s']\npreemptible = true\nchanges = 2\n\
        [[class]]\nname = 'later'\nshare = '30%'\nholding = '100s'\nahead = '70s'\npriority = 1\n\
        [[size]]\nbandwidth = '1G'\n[[size]]\nbandwidth = '2G'\n[[protection]]\nsurvive = 0";
    let point = study(&subject(solo(&[("ab", "")]).build()), file, Scheme::Recursive, &[12.0], 400)
        .points
        .remove(0);
    let [now, later] = &point.classes[..] else { panic!() };
    assert!(point.preempted > 0 && later.blocking.high < now.blocking.low, "{point:?}");
    assert!(0 < now.refused_changes && now.refused_changes < now.changes && later.changes == 0);
}

#[test]
fn the_built_in_classes_keep_their_mean_and_their_order_when_shortened() {
    let mut traffic = Traffic::coronet(None);
    assert!(((traffic.classes[0].mean_holding() - 1.0) / 59.0 - 0.231).abs() < 5e-4);
    traffic.shorten(Seconds(600));
    let longest: Vec<_> = traffic.classes.iter().map(|class| class.holding[1]).collect();
    assert!(longest.is_sorted() && (longest[0], longest[3]) == (60.0, 600.0), "{longest:?}");
}

#[test]
fn a_fill_counts_what_fits_and_minding_the_load_fits_more() {
    let fill = |links: &[(&str, &str)], gigabits| {
        let size = Size::Packets(Bandwidth::from_gbps(gigabits));
        let variants = [Objective::Cost, Objective::Load]
            .map(|each| Variant::new(Scheme::Recursive, each, false));
        Fill { size, resilience: Resilience::default(), rounds: 6, seed: 1 }
            .run(&subject(solo(links).build()), &variants, &|_| {})
            .unwrap()
    };
    for outcome in fill(&[("ab", "")], 3) {
        assert_eq!(outcome.rounds, [3; 6]);
        assert!((outcome.capacity_left.value - 0.1).abs() < 1e-9);
    }
    // By cost, a diagonal's traffic takes two links of the ring while its own link is empty.
    let outcomes = fill(
        &[
            ("ab", ""),
            ("bc", ""),
            ("cd", ""),
            ("ad", ""),
            ("ac", "metric = 3"),
            ("bd", "metric = 3"),
        ],
        1,
    );
    assert!(outcomes[1].fitted.value > outcomes[0].fitted.value, "{outcomes:?}");
}

proptest! {
    #[test]
    fn no_file_of_traffic_causes_a_panic(at in 0..PLAIN.len(), bytes: Vec<u8>, text in "[-0-9a-z.,'%\\[\\]=\n ]{0,12}") {
        for middle in [&bytes, text.as_bytes()] {
            let (head, tail) = PLAIN.as_bytes().split_at(at);
            Traffic::coronet(None).parse(&[head, middle, tail].concat()).ok();
        }
    }
}
