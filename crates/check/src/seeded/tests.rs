//! Each test does one kind of harm to a small mesh, and expects the message of the check that is there for it.

use std::{
    panic::{AssertUnwindSafe, catch_unwind},
    sync::Arc,
    time::Duration,
};

use fastrand::Rng;
use idc_core::{Change, Command, Ending, Frame, Phase, Record};
use idc_model::{
    Amendment, Backups, Bandwidth, Circuit, CrossConnect, Demand, LabelSet, Protection, Request,
    Reservation, ReservationId, Role, Scheme, Seconds, Terms, Timing, Topology,
};
use idc_sim::{
    Fate, Observation, World, admin, in_fibre, lit,
    meshes::{fan, row},
    user,
};

use super::{
    Mix, Run,
    answers::Purpose,
    orders::{Order, OrderItem},
};
use crate::paths::hops_in;

/// A run with no random operations or faults, whose domains have heard from each other.
fn calm_run(mesh: Vec<Topology>) -> Run {
    let mix = Mix {
        has_provider: false,
        distance: std::time::Duration::ZERO,
        has_older_domain: false,
        is_optical: false,
        has_lit_links: false,
        has_edits: false,
        loses_stores: false,
    };
    let mut run = Run::new(World::stopped(&mesh, 1), mesh, mix, Rng::with_seed(1));
    run.pass(Duration::from_secs(10));
    run
}

/// A request for 30 days from now.
fn request(from: &str, to: &str, gigabits: u64) -> Request {
    Request {
        circuit: Circuit::new(from.parse().unwrap(), to.parse().unwrap()),
        demand: Demand::Bandwidth(Bandwidth::from_gbps(gigabits)),
        timing: Timing::lasting(Seconds(30 * 86_400)),
    }
}

fn through_fan(gigabits: u64) -> Request {
    request("src:n:host", "dst:n:host", gigabits)
}

/// Submits a reserve that the checkers follow, and returns its number.
fn submit(run: &mut Run, domain: &str, request: Request) -> usize {
    let number = run.items.len();
    let terms = Terms { description: number.to_string(), ..Terms::default() };
    let command = Command::reserve(request, terms);
    run.items.push(OrderItem { order: number, ..OrderItem::default() });
    run.orders.push(Order::new(admin(domain), command.clone(), vec![number]));
    run.ask(&admin(domain), command, Purpose::Book(number));
    number
}

fn book(run: &mut Run, domain: &str, request: Request) -> Reservation {
    let number = submit(run, domain, request);
    run.pass(Duration::from_secs(2));
    run.items[number].promise.clone().expect("the request is booked")
}

fn on_disk(run: &mut Run, domain: &str, id: &ReservationId) -> Record {
    run.world.records_on_disk(domain)[id].clone()
}

/// Shows the checkers a write that the domain's controller did not make.
fn forge_write(run: &mut Run, domain: &str, change: Change) {
    let write = Observation::Wrote(run.world.name(domain), vec![change]);
    run.world.observations.as_mut().unwrap().push(write);
    run.look();
}

#[track_caller]
fn assert_fails_with(expected: &str, check: impl FnOnce()) {
    let panic = catch_unwind(AssertUnwindSafe(check)).expect_err("the check passed");
    let message = panic.downcast::<String>().unwrap();
    assert!(message.contains(expected), "expected {expected:?}, but got {message:?}");
}

#[test]
fn a_move_to_a_shared_backup_that_has_no_room_breaks_invariant_1() {
    let mut run = calm_run(fan(3).build());
    let mut shared = through_fan(6);
    shared.circuit.service.resilience.protection =
        Some(Protection { backups: Backups::Shared, survive: 1 });
    // They work through m1 and m3, and share 6 of the 10 Gb/s of m2.
    let first = book(&mut run, "src", shared.clone());
    let second = book(&mut run, "src", shared);
    run.world.break_links("m1:in:inner", true);
    run.pass(Duration::from_millis(50));

    let serving = on_disk(&mut run, "m2", &first.id).private.directives;
    let mut record = on_disk(&mut run, "m2", &second.id);
    let backup = record.paths.iter().find(|path| path.role.is_backup).unwrap();
    let hops = hops_in(&run.world.name("m2"), &backup.route);
    let cross_connects = serving.iter().zip(hops.chunks(2)).map(|(other, hops)| CrossConnect {
        reservation: second.id.clone(),
        inward: (hops[0].port.clone(), hops[0].label),
        outward: (hops[1].port.clone(), hops[1].label),
        ..other.clone()
    });
    record.private.directives = cross_connects.collect();
    assert_fails_with(&format!("invariant 1: m2 moves {} to its backup, but", second.id), || {
        forge_write(&mut run, "m2", Change::PutLive(record.into()));
    });
}

#[test]
fn a_provisional_reservation_that_grows_onto_a_taken_channel_breaks_invariant_1() {
    let mut run = calm_run(in_fibre(fan(1).build(), || (vec![1, 2, 3, 4], 100)));
    let mut wavelength = lit(1, through_fan(1));
    wavelength.circuit.scheme = Some(Scheme::ThreeWay);
    book(&mut run, "src", wavelength.clone());
    submit(&mut run, "src", wavelength);
    let provisional = (0..1000).find_map(|_| {
        run.pass(Duration::from_micros(100));
        let mut records = run.world.records_on_disk("m1").values();
        records.find(|record| record.private.is_provisional).cloned()
    });

    let mut record = provisional.expect("the handshake passes m1");
    for light in record.paths[0].route.hops.iter_mut().filter_map(|hop| hop.light.as_mut()) {
        Arc::make_mut(light).channels = LabelSet::from_ranges([1..=4]);
    }
    let id = record.contract.id.clone();
    assert_fails_with(&format!("invariant 1: m1 holds {id}, but the label of"), || {
        forge_write(&mut run, "m1", Change::PutLive(record.into()));
    });
}

#[test]
fn a_coordinator_that_lacks_the_record_breaks_invariant_2() {
    let mut run = calm_run(fan(1).build());
    let id = book(&mut run, "src", through_fan(1)).id;

    run.world.records_on_disk("src").remove(&id);
    assert_fails_with(&format!("invariant 2: {id} is not on the disk of src as one of"), || {
        run.demand_promises_kept();
    });
}

#[test]
fn a_coordinator_that_lacks_the_path_that_the_user_was_told_breaks_invariant_2() {
    let mut run = calm_run(fan(2).build());
    let id = book(&mut run, "src", through_fan(6)).id;
    let through_m2 = book(&mut run, "src", through_fan(6)).path;

    run.world.records_on_disk("src").get_mut(&id).unwrap().paths[0].route = through_m2;
    assert_fails_with(
        &format!("invariant 2: {id} is not on the disk of src with the path"),
        || {
            run.demand_promises_kept();
        },
    );
}

#[test]
fn a_cross_connect_that_is_not_on_disk_breaks_invariant_4() {
    let mut run = calm_run(fan(1).build());
    let id = book(&mut run, "src", through_fan(1)).id;

    run.world.records_on_disk("m1").remove(&id);
    run.world.reach_switch(&run.world.name("m1"), "in");
    run.items.clear();
    assert_fails_with("invariant 4: m1 connects", || run.pass(Duration::from_secs(1)));
}

#[test]
fn a_home_that_drops_a_label_is_caught_whatever_others_have_lost() {
    let mut run = calm_run(fan(1).build());
    let id = book(&mut run, "src", through_fan(1)).id;
    if let Command::Reserve { attributes, .. } = &mut run.orders[0].command {
        *attributes = super::labels::labelled(attributes.clone());
    }
    run.report.cases.note(super::Case::Restored);

    let record = on_disk(&mut run, "src", &id);
    assert_fails_with(&format!("src has lost the label of {id}"), || {
        forge_write(&mut run, "src", Change::PutLive(record.into()));
    });
}

#[test]
fn bandwidth_that_only_a_restart_frees_breaks_invariant_5() {
    let mut run = calm_run(row(1).build());
    let request = request("d0:west:host", "d0:east:host", 10);
    let terms = Terms { manual: true, ..Terms::default() };
    let id = run.world.order("d0", Command::reserve(request, terms)).unwrap().id;
    run.demand_as_on_disk();

    // The controller's ledger now holds the whole link for a record that does not exist.
    run.world.records_on_disk("d0").remove(&id);
    assert_fails_with("invariant 5: a restart changes what is free", || run.demand_as_on_disk());
}

#[test]
fn a_cancel_that_is_retried_for_ever_breaks_invariant_7() {
    let mut run = calm_run(row(3).build());
    let id = book(&mut run, "d0", request("d0:west:host", "d2:east:host", 1)).id;

    run.world.set_fate(|sent| match sent.frame {
        Frame::Advertisement(_) => Fate::Deliver,
        _ => Fate::Drop,
    });
    run.ask(&admin("d0"), Command::Cancel(id), Purpose::Cancel(0));
    assert_fails_with("invariant 7: the retries do not end", || run.demand_settled());
}

#[test]
fn wiping_the_cross_connects_of_a_lost_record_breaks_invariant_11() {
    let mut run = calm_run(fan(1).build());
    book(&mut run, "src", through_fan(1));
    // Otherwise m1 would learn of the circuit again from its neighbours.
    run.world.cut("m1", "src", true);
    run.world.cut("m1", "dst", true);
    run.replace_store("m1", false);
    run.pass(Duration::from_secs(5));

    run.world.host("m1").switches.clear();
    assert_fails_with("invariant 11: m1 has wiped", || run.look());
}

#[test]
fn undoing_a_promised_booking_breaks_invariant_11() {
    for ending in [Ending::Expired, Ending::Withdrawn] {
        let mut run = calm_run(fan(1).build());
        let id = book(&mut run, "src", through_fan(1)).id;

        let mut record = on_disk(&mut run, "m1", &id);
        record.phase = Phase::Finished { ending, at: run.world.now() };
        assert_fails_with(&format!("invariant 11: m1 undoes {id}, which was promised"), || {
            forge_write(&mut run, "m1", Change::PutFinished(record.into()));
        });
    }
}

#[test]
fn a_refusal_to_give_back_breaks_invariant_12() {
    let mut run = calm_run(fan(1).build());
    let id = book(&mut run, "src", through_fan(2)).id;

    // An operator may change nothing, so the controller refuses.
    let caller = user("olga@src", Role::Operator);
    let amendment = Amendment { bandwidth: Some(Bandwidth::from_gbps(1)), ..Amendment::default() };
    let command =
        Command::Modify { edit: Default::default(), id: id.clone(), amendment, request_id: None };
    run.ask(&caller, command, Purpose::Modify(0));
    assert_fails_with(&format!("invariant 12: {id} could not give back: "), || {
        run.pass(Duration::from_secs(1));
    });
}

#[test]
fn giving_back_that_has_no_effect_after_healing_breaks_invariant_12() {
    let mut run = calm_run(fan(1).build());
    let id = book(&mut run, "src", through_fan(2)).id;
    run.demand_giving_back();

    run.world.crash("src");
    assert_fails_with(&format!("invariant 12: {id} could not give back Amendment"), || {
        run.demand_giving_back();
    });
}

#[test]
fn a_circuit_that_is_active_before_a_domain_has_connected_it_breaks_invariant_13() {
    let mut run = calm_run(fan(1).build());
    run.world.refuse("m1", Some(idc_model::Signal::Setup));
    let id = book(&mut run, "src", through_fan(1)).id;

    let mut record = on_disk(&mut run, "src", &id);
    record.private.confirmations = None;
    assert_fails_with(&format!("invariant 13: src has {id} as active, and m1 has never"), || {
        forge_write(&mut run, "src", Change::PutLive(record.into()));
    });
}
