//! Links that book bandwidth in fixed steps.

use idc_core::Command;
use idc_model::{Backups, Code, Reservation};
use idc_sim::{World, meshes::solo};

use crate::{protection::ladder, words::*};

const SONET: &str = "capacity = '622M'\nstep = '150M'";

fn taken(world: &mut World, booked: &Reservation, port: &str) -> String {
    let mut rows = world.ledger("solo").into_iter();
    rows.find(|row| row.reservation == booked.id && row.port.local() == port)
        .unwrap()
        .bandwidth
        .to_string()
}

#[test]
fn a_circuit_takes_whole_steps_of_such_a_link_and_just_its_own_bandwidth_elsewhere() {
    let mut world = World::new(&solo(&[("ab", SONET), ("bc", "")]).build(), 1);
    let asked = |bandwidth| between("ac", bandwidth, hours(1, 2));
    let most = |world: &mut World| {
        widest(world, "solo", &asked("1M")).map(|widest| widest.bandwidth.to_string())
    };
    assert_eq!(most(&mut world).unwrap(), "600Mbps");
    let [first, second] = ["1M", "151M"].map(|bandwidth| book(&mut world, asked(bandwidth)));
    world.restart("solo");
    assert_eq!(
        ["a:b", "b:a", "b:c"].map(|port| taken(&mut world, &second, port)),
        ["300Mbps", "300Mbps", "151Mbps"]
    );
    let error = refused(world.order("solo", reserve(asked("151M"))), Code::NoPath);
    assert!(error.message.contains("has only 150Mbps free"), "{error}");

    book(&mut world, asked("150M"));
    // The link is full, but a circuit may grow into what is left of its own step.
    world.order("solo", widen(&first, "150M", None)).unwrap();
    refused(world.order("solo", widen(&first, "151M", None)), Code::NoPath);
    world.order("solo", Command::Cancel(second.id)).unwrap();
    assert_eq!(most(&mut world).unwrap(), "300Mbps");
}

#[test]
fn advance_shares_and_shared_backups_are_in_whole_steps_too() {
    let mut world =
        World::new(&solo(&[("ab", &format!("{SONET}\nadvance_share = '70%'"))]).build(), 1);
    refused(world.order("solo", reserve(between("ab", "301M", hours(1, 2)))), Code::NoPath);
    book(&mut world, between("ab", "300M", hours(1, 2)));

    let mut mesh = ladder("risk_groups = ['duct']").build();
    for link in mesh[0].links.iter_mut().filter(|link| link.a.local() == "x:y") {
        link.attributes.step = "4G".parse().ok();
    }
    let mut world = World::new(&mesh, 1);
    let shared =
        |ends, bandwidth| protected(Backups::Shared, 1, between(ends, bandwidth, hours(1, 2)));
    book(&mut world, shared("ab", "1G"));
    refused(world.order("solo", reserve(shared("cd", "5G"))), Code::NoPath);
    book(&mut world, shared("cd", "4G"));
}
