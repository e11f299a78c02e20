//! Setups, teardowns, surveys and counters.

use idc_model::{
    Bandwidth, Counters, CrossConnect, Facing, Label, Payload, Policing, Service,
    switch::OpenFlowSwitch,
};

use super::{Bench, circuit, mock, open, settings};
use crate::{Driver, simulated};

fn foreign_meter() -> mock::Meter {
    let band = [1 << 16 | 16, 1_000_000, 500_000, 0].map(u32::to_be_bytes).concat();
    mock::Meter { flags: 13, band, excess: 0 }
}

#[tokio::test]
async fn repeating_a_change_is_harmless() {
    let mut bench = Bench::new();
    for _ in 0..2 {
        bench.set_up(&circuit(10)).await.unwrap();
        assert_eq!(bench.counts(), (4, 1));
    }
    for _ in 0..2 {
        bench.tear_down(&circuit(10)).await;
        assert_eq!(bench.counts(), (0, 0));
    }
}

#[tokio::test]
async fn traffic_is_metered_only_where_it_enters_the_domain() {
    use Facing::{Border, Edge, Inside};
    for (facing, meters) in [([Inside, Inside], 0), ([Inside, Border], 1), ([Edge, Border], 2)] {
        let mut bench = Bench::new();
        bench.set_up(&CrossConnect { facing, ..circuit(10) }).await.unwrap();
        assert_eq!(bench.counts().1, meters, "{facing:?}");
    }
}

#[tokio::test]
async fn a_change_of_rate_deletes_nothing_and_keeps_the_counts() {
    let mut bench = Bench::new();
    bench.set_up(&circuit(10)).await.unwrap();
    bench.switch.state().flows.iter_mut().for_each(|flow| flow.packets = 5);
    bench.switch.state().meters.values_mut().for_each(|meter| meter.excess = 7);

    let slower = CrossConnect { bandwidth: Bandwidth::from_bps(20_000_000), ..circuit(10) };
    bench.set_up(&slower).await.unwrap();
    assert_eq!(bench.contents().1[0].1.rate_kbps(), 20_000);
    assert_eq!((bench.counts(), bench.switch.state().deletions), ((4, 1), 0));
    let counted = Counters { packets: [15, 5], bytes: [1500, 500], excess_packets: [7, 0] };
    assert_eq!(bench.driver.counters(&slower).await, Ok(Some(counted)));
    assert_eq!(bench.driver.counters(&circuit(20)).await, Ok(None));
}

#[tokio::test]
async fn a_new_controller_lists_the_strays_of_its_own_domain_and_leaves_them_until_told() {
    let mut bench = Bench::new();
    bench.switch.state().flows.push(mock::Flow::default());
    bench.switch.state().meters.insert(1, foreign_meter());
    bench.start_controller("beta");
    bench.set_up(&circuit(30)).await.unwrap();
    bench.start_controller("alpha");
    bench.set_up(&circuit(10)).await.unwrap();
    let wanted = bench.contents();
    bench.set_up(&circuit(20)).await.unwrap();
    bench.set_up(&circuit(40)).await.unwrap();
    // This leaves a meter that no flow points to.
    bench.switch.state().flows.truncate(wanted.0.len() + 4);

    bench.start_controller("alpha");
    let flows = bench.contents().0;
    let [stray] = bench.driver.survey(&[circuit(10)]).await.unwrap().try_into().unwrap();
    assert_eq!(
        (&stray.name, stray.labels),
        (&bench.driver.name(&circuit(20)), circuit(20).labels())
    );
    assert!(stray.description.ends_with(" on in VLAN 20, out VLAN 21"), "{}", stray.description);
    assert_eq!((bench.contents().0, bench.counts().1), (flows, wanted.1.len() + 1));
    bench.driver.remove(&stray.name).await.unwrap();
    assert_eq!(bench.contents(), wanted);
    bench.set_up(&circuit(10)).await.unwrap();
    assert_eq!(bench.contents(), wanted);
}

#[tokio::test]
async fn a_meter_that_another_has_made_meanwhile_is_neither_changed_nor_deleted() {
    let mut bench = Bench::new();
    bench.set_up(&circuit(10)).await.unwrap();
    let id = bench.contents().1[0].0;
    bench.switch.state().meters.insert(id, foreign_meter());
    bench.tear_down(&circuit(10)).await;
    assert_eq!(bench.contents(), (vec![], vec![(id, foreign_meter())]));

    let mut bench = Bench::new();
    bench.driver.survey(&[]).await.unwrap();
    bench.switch.state().meters.insert(id, foreign_meter());
    bench.set_up(&circuit(10)).await.unwrap();
    assert_eq!(bench.counts(), (4, 2));
    assert!(bench.contents().0.iter().all(|flow| flow.meter() != Some(id)));
    bench.tear_down(&circuit(10)).await;
    assert_eq!(bench.contents(), (vec![], vec![(id, foreign_meter())]));
}

#[tokio::test]
async fn a_refused_setup_says_why_and_leaves_nothing() {
    let mut bench = Bench::new();
    bench.switch.state().max_flows = 6;
    bench.switch.state().max_meters = 2;
    bench.set_up(&circuit(10)).await.unwrap();
    let before = bench.contents();

    let astray = ("alpha:a1:outt".parse().unwrap(), circuit(20).outward.1);
    for (refused, cause) in [
        (circuit(20), "a flow in table 0: the flow table is full (OpenFlow error type 5, code 1)"),
        (CrossConnect { facing: [Facing::Edge; 2], ..circuit(20) }, "its 2 meters are in use"),
        (CrossConnect { outward: astray, ..circuit(20) }, "named outt; did you mean out?"),
        (CrossConnect { facing: [Facing::Edge, Facing::Mpls], ..circuit(20) }, "cannot carry MPLS"),
    ] {
        let said = bench.set_up(&refused).await.unwrap_err();
        assert!(said.contains(cause), "{said}");
        assert_eq!(bench.contents(), before);
    }
}

#[tokio::test]
async fn a_setup_that_was_given_up_half_way_is_still_torn_down() {
    let mut bench = Bench::new();
    bench.driver.survey(&[]).await.unwrap();
    let abandoned = circuit(10);
    assert_eq!(futures_util::FutureExt::now_or_never(bench.set_up(&abandoned)), None);
    bench.tear_down(&abandoned).await;
    assert_eq!((bench.counts(), bench.switch.state().deletions), ((0, 0), 5));
}

#[tokio::test]
async fn a_stray_shows_its_labels_whatever_it_carries() {
    let carrying = |payload, policing, vlans| {
        let service = Service { payload, policing, ..Service::default() };
        CrossConnect { service, ..simulated::tests::circuit("stray", "a1", vlans) }
    };
    let mut untagged = carrying(Payload::Ip(Default::default()), Policing::Hard, [Some(7); 2]);
    untagged.outward.1 = Some(Label::Untagged);
    for made in [
        carrying(Payload::WholePort, Policing::Hard, [None, Some(9)]),
        carrying(Payload::Ip(Default::default()), Policing::Hard, [Some(7), Some(7)]),
        carrying(Payload::Ip(Default::default()), Policing::Soft, [Some(7), Some(8)]),
        untagged,
    ] {
        let mut bench = Bench::new();
        bench.set_up(&made).await.unwrap();
        assert_eq!(bench.driver.survey(&[]).await.unwrap()[0].labels, made.labels());
    }
}

#[tokio::test]
async fn flows_of_a_known_circuit_at_an_earlier_priority_are_no_strays() {
    let mut bench = Bench::new();
    bench.set_up(&circuit(10)).await.unwrap();
    bench.set_up(&circuit(20)).await.unwrap();
    let settings = OpenFlowSwitch { priority: 77, ..settings() };
    bench.driver = open("alpha", &settings, bench.folder.path()).unwrap();
    let [stray] = bench.driver.survey(&[circuit(10)]).await.unwrap().try_into().unwrap();
    assert_eq!((stray.labels, bench.counts()), (circuit(20).labels(), (4, 1)));
}
