//! What a lost or restored store leaves behind in its own domain and in others.

use idc_check::Inspect;
use idc_core::{Call, Command, Notification, Proof};
use idc_model::{
    Amendment, Backups, Moment, Payload, Request, Reservation, Scheme, Selector, Signal, State,
};
use idc_sim::{
    Fate, World, admin, lit,
    meshes::{chain, fan},
};

use crate::{wavelengths::even, words::*};

/// Widens a circuit across the chain to 2 Gb/s, and drops the notification to beta.
fn widen_unheard(world: &mut World, booked: &Reservation) {
    world.set_fate(|sent| match call_of(sent) {
        Some(Call::Notify(Notification::Revised(_))) if sent.to == name("beta") => Fate::Drop,
        _ => Fate::Deliver,
    });
    world.submit(&admin("alpha"), widen(booked, "2G", None));
    world.run_for(seconds(1));
    assert!(world.records_on_disk("beta").contains_key(&booked.id.draft()));
}

#[test]
fn an_export_that_caught_a_modify_half_way_is_brought_up_to_date() {
    for keys in ["reveal_hops = true", "reveal_hops = false"] {
        let mut world = World::new(&chain().domain("beta", keys).build(), 1);
        let booked = book(&mut world, across("1G", hours(1, 2)));
        widen_unheard(&mut world, &booked);
        let backup = world.back_up("beta");
        world.heal();
        world.run_for(seconds(30));

        world.restore("beta", &backup);
        world.start("beta");
        world.run_for(seconds(5));
        assert_eq!(show(&mut world, "beta", &booked.id).bandwidth.to_string(), "2Gbps");
        holds_exactly(&mut world, &[&booked]);
    }
}

#[test]
fn a_draft_is_let_go_of_once_its_coordinator_has_lost_it_and_not_before() {
    let mut world = World::new(&chain().build(), 1);
    let booked = book(&mut world, across("1G", hours(1, 2)));
    widen_unheard(&mut world, &booked);
    world.run_for(seconds(200));
    assert!(world.records_on_disk("beta").contains_key(&booked.id.draft()));

    world.lose_disk("alpha");
    world.heal();
    world.run_for(seconds(200));
    assert_eq!(Vec::from_iter(world.records_on_disk("beta").keys()), [&booked.id]);
}

#[test]
fn a_restored_domain_takes_back_what_it_reported_after_its_export() {
    for domain in ["alpha", "beta"] {
        let mut world = World::new(&chain().build(), 1);
        let booked = book(&mut world, for_seconds(9000));
        world.run_for(seconds(1));
        let backup = world.back_up(domain);
        let link = format!("{domain}:west:inner");
        world.break_links(&link, true);
        world.run_for(seconds(1));
        assert_eq!(states(&mut world, &booked.id), [State::Down; 3]);

        world.restore(domain, &backup);
        world.break_links(&link, false);
        world.start(domain);
        world.run_for(seconds(60));
        assert_eq!(states(&mut world, &booked.id), [State::Active; 3]);
        assert_eq!(show(&mut world, "gamma", &booked.id).problem, None);
    }
}

#[test]
fn a_restored_domain_learns_that_a_circuit_has_moved_to_its_backup() {
    let mut world = World::new(&fan(2).build(), 1);
    let booked = book(&mut world, today(protected(Backups::Dedicated, 1, through_fan("1G"))));
    world.run_for(seconds(1));
    let backup = world.back_up("dst");
    world.break_links("m1:in:inner", true);
    world.run_for(seconds(1));

    world.restore("dst", &backup);
    world.start("dst");
    world.run_for(seconds(5));
    assert!(world.trace_circuit(&booked.id).is_some());
}

#[test]
fn a_restored_domain_learns_of_a_teardown() {
    let mut world = World::new(&chain().build(), 1);
    let booked = book(&mut world, for_seconds(9000));
    world.run_for(seconds(1));
    let backup = world.back_up("beta");
    world
        .order("alpha", Command::Signal(Signal::Teardown, Proof::Role(booked.id.clone())))
        .unwrap();

    world.restore("beta", &backup);
    world.start("beta");
    world.run_for(seconds(5));
    assert_eq!(states(&mut world, &booked.id), [State::Reserved; 3]);
    holds_exactly(&mut world, &[&booked]);
}

#[test]
fn a_freeze_in_an_export_does_not_end_the_circuit_that_it_has_become() {
    let mut world = World::new(&chain().build(), 1);
    let [kept, lapsing] =
        [(); 2].map(|()| world.order("alpha", freeze(for_seconds(9000), 30)).unwrap());
    let backup = world.back_up("alpha");
    world.order("alpha", Command::Commit(kept.id.clone())).unwrap();
    world.run_for(seconds(1));

    world.restore("alpha", &backup);
    world.cut("alpha", "beta", true);
    world.start("alpha");
    world.run_for(seconds(60));
    world.heal();
    world.run_for(seconds(10));
    assert_eq!(states(&mut world, &kept.id), [State::Active; 3]);
    assert_eq!(states(&mut world, &lapsing.id), [State::Expired; 3]);
    holds_exactly(&mut world, &[&kept]);
}

#[test]
fn a_restored_home_that_is_off_the_path_learns_that_the_circuit_is_down() {
    let mut world = World::new(&chain().build(), 1);
    let asked = today(request("alpha:west:host", "alpha:east:host", "1G", hours(1, 2)));
    let id = world.order("beta", reserve(asked)).unwrap().id;
    world.run_for(seconds(1));
    let backup = world.back_up("beta");
    world.order("beta", Command::Signal(Signal::Teardown, Proof::Role(id.clone()))).unwrap();
    world.run_for(seconds(1));

    world.restore("beta", &backup);
    world.start("beta");
    world.run_for(seconds(5));
    assert_eq!(show(&mut world, "beta", &id).state, State::Reserved);
}

#[test]
fn a_restored_coordinator_learns_a_signal_that_only_the_home_knows_of() {
    let mut world = World::new(&chain().build(), 1);
    let asked = today(request("alpha:west:host", "alpha:east:host", "1G", hours(1, 2)));
    let id = world.order("beta", reserve_manual(asked)).unwrap().id;
    let backup = world.back_up("alpha");
    world.order("beta", Command::Signal(Signal::Setup, Proof::Role(id.clone()))).unwrap();
    world.run_for(seconds(1));

    world.restore("alpha", &backup);
    world.start("alpha");
    world.run_for(seconds(5));
    assert_eq!(show(&mut world, "alpha", &id).state, State::Active);
    world.break_links("alpha:west:inner", true);
    world.run_for(seconds(1));
    assert_eq!(show(&mut world, "beta", &id).state, State::Down);
}

/// Restores a domain from when it had `old`, whose room `new` has taken since.
fn demand_one_of(mut world: World, domain: &str, old: Request, new: Request) {
    let old = book(&mut world, old);
    let backup = world.back_up(domain);
    world.order(domain, Command::Cancel(old.id.clone())).unwrap();
    book(&mut world, new);

    world.restore(domain, &backup);
    world.start(domain);
    world.run_for(seconds(10));
    assert_eq!(Vec::from_iter(world.records_on_disk(domain).keys()), [&old.id]);
}

#[test]
fn a_restored_domain_does_not_take_on_a_booking_whose_channel_is_taken() {
    let inside = request("m1:in:host", "m1:out:host", "1G", hours(1, 2));
    demand_one_of(World::new(&even(fan(1)), 1), "m1", lit(1, inside), lit(1, through_fan("1G")));
}

#[test]
fn a_restored_domain_does_not_take_on_a_whole_port_or_layer_3_circuit_whose_port_is_taken() {
    let selector = Selector { destination: "10.0.0.0/8".parse().ok(), ..Selector::default() };
    for payload in [Payload::WholePort, Payload::Ip(selector.into())] {
        let world = World::new(&chain().edge("alpha:east:other", "").build(), 1);
        let old = request("alpha:east:host", "alpha:east:other", "1G", hours(1, 2));
        let mut new = request("alpha:east:host", EAST, "1G", hours(1, 2));
        new.circuit.service.payload = payload;
        demand_one_of(world, "alpha", old, new);
    }
}

#[test]
fn a_switchs_refusal_in_an_export_does_not_stay_a_problem() {
    let mut world = World::new(&chain().build(), 1);
    let asked = today(request(WEST, "alpha:east:host", "1G", hours(1, 2)));
    let id = world.order("alpha", reserve_manual(asked)).unwrap().id;
    world.refuse("alpha", Some(Signal::Teardown));
    world.restart("alpha");
    assert!(show(&mut world, "alpha", &id).problem.is_some());
    let backup = world.back_up("alpha");

    world.restore("alpha", &backup);
    world.heal();
    world.run_for(seconds(60));
    assert_eq!(show(&mut world, "alpha", &id).problem, None);
}

#[test]
fn a_restored_domain_learns_of_a_commit_though_the_link_has_left_its_topology() {
    let mut mesh = chain().build();
    let mut world = World::new(&mesh, 1);
    let id = world.order("alpha", freeze(for_seconds(9000), 30)).unwrap().id;
    let backup = world.back_up("alpha");
    world.order("alpha", Command::Commit(id.clone())).unwrap();

    world.restore("alpha", &backup);
    mesh[0].links.pop();
    world.change_topology(mesh.remove(0));
    world.start("alpha");
    world.run_for(seconds(60));
    assert_eq!(states(&mut world, &id), [State::Down; 3]);
}

#[test]
fn a_home_that_is_off_the_path_hears_that_a_freeze_ran_out_during_the_restore() {
    let mut world = World::new(&chain().build(), 1);
    let asked = request(WEST, "alpha:east:host", "1G", hours(1, 2));
    let id = world.order("beta", freeze(asked, 30)).unwrap().id;
    let backup = world.back_up("alpha");
    world.restore("alpha", &backup);
    world.run_for(seconds(60));
    world.start("alpha");
    world.run_for(seconds(10));
    assert_eq!(show(&mut world, "beta", &id).state, State::Expired);
}

#[test]
fn an_old_mirror_in_an_export_does_not_hold_up_a_home_that_has_joined_the_path() {
    let mut world = World::new(&fan(2).build(), 1);
    let booked = world.order("m2", reserve(through_fan("1G"))).unwrap();
    book(&mut world, through_fan("8G"));
    world.crash("m2");
    world.order("src", Command::ReplaceToken { id: booked.id.clone(), request_id: None }).unwrap();
    let backup = world.back_up("src");
    world.heal();
    world.run_for(seconds(5));
    let moved = world.order("m2", widen(&booked, "5G", None)).unwrap();
    assert_eq!(domains_of(&moved.path), "src m2 dst");

    world.restore("src", &backup);
    world.start("src");
    world.run_for(seconds(10));
    world.order("src", Command::Cancel(booked.id.clone())).unwrap();
    assert_eq!(show(&mut world, "m2", &booked.id).state, State::Cancelled);
}

#[test]
fn a_provisional_reservation_in_an_export_does_not_pass_for_a_later_version_with_its_spare_channels()
 {
    let mut world = World::new(&even(chain().domain("beta", "reveal_hops = false")), 1);
    world.set_fate(|sent| match call_of(sent) {
        Some(Call::Notify(Notification::Chosen(..))) => Fate::Drop,
        _ => Fate::Deliver,
    });
    let id = book(&mut world, by(Scheme::ThreeWay, lit(1, across("1G", hours(1, 3))))).id;
    let backup = world.back_up("beta");
    world.heal();
    world.run_for(seconds(30));

    world.restore("beta", &backup);
    world.start("beta");
    world.run_for(seconds(10));
    let amendment = Amendment { end: Some(Moment::At(second(7200))), ..Amendment::default() };
    world
        .order(
            "alpha",
            Command::Modify {
                edit: Default::default(),
                id: id.clone(),
                amendment,
                request_id: None,
            },
        )
        .unwrap();
    let record = &world.records_on_disk("beta")[&id];
    assert_eq!((record.private.is_provisional, record.revision.version), (true, 0));
}
