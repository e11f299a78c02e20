//! A domain that is restored from before its reservations changed.

use idc_core::{Command, Proof};
use idc_model::{Amendment, Moment, Reservation, Seconds, Signal, State};
use idc_sim::{
    World,
    meshes::{chain, fan},
};

use crate::words::*;

fn end_after(booked: &Reservation, delay: u64) -> Command {
    let amendment = Amendment { end: Some(Moment::After(Seconds(delay))), ..Amendment::default() };
    Command::Modify { edit: Default::default(), id: booked.id.clone(), amendment, request_id: None }
}

#[test]
fn what_was_booked_extended_or_signalled_since_stays_up_and_is_then_accounted_for() {
    let mut world = World::new(&chain().build(), 1);
    let extended = book(&mut world, for_seconds(60));
    let signalled = world.order("alpha", reserve_manual(for_seconds(9000))).unwrap();
    world.run_for(seconds(1));
    let backup = world.back_up("beta");
    world.order("alpha", end_after(&extended, 9000)).unwrap();
    world
        .order("alpha", Command::Signal(Signal::Setup, Proof::Role(signalled.id.clone())))
        .unwrap();
    let later = book(&mut world, for_seconds(9000));
    world.run_for(seconds(100));
    let made = world.cross_connects("beta");

    world.restore("beta", &backup);
    world.crash("alpha");
    world.crash("gamma");
    world.start("beta");
    world.run_for(seconds(60));
    assert_eq!((world.cross_connects("beta"), world.strays("beta").len()), (made.clone(), 9));

    // No cross-connect may go, even for a moment.
    world.start("alpha");
    world.start("gamma");
    for _ in 0..10_000 {
        world.run_for(seconds(1) / 2000);
        assert_eq!(world.cross_connects("beta").len(), made.len());
    }
    assert_eq!(world.strays("beta"), []);
    assert_eq!(states(&mut world, &signalled.id), [State::Active; 3]);
    holds_exactly(&mut world, &[&extended, &signalled, &later]);
}

#[test]
fn what_ended_while_it_was_down_is_removed_once_another_domain_agrees() {
    let mut world = World::new(&chain().build(), 1);
    book(&mut world, for_seconds(60));
    world.run_for(seconds(1));
    let backup = world.back_up("beta");
    world.restore("beta", &backup);
    world.run_for(seconds(100));
    world.start("beta");
    world.run_for(seconds(5));
    assert_eq!(world.strays("beta"), []);
    holds_exactly(&mut world, &[]);
}

#[test]
fn it_lets_go_of_what_has_moved_off_it_whether_that_stands_or_has_ended_since() {
    for (is_cancelled, is_marked) in [(false, true), (true, true), (false, false)] {
        let mut world = World::new(&fan(2).build(), 1);
        let booked = book(&mut world, today(through_fan("1G")));
        let staying =
            book(&mut world, today(request("m1:in:host", "m1:out:host", "8G", hours(1, 2))));
        world.run_for(seconds(1));
        let backup = world.back_up("m1");
        let moved = world.order("src", widen(&booked, "5G", None)).unwrap();
        assert_eq!(domains_of(&moved.path), "src m2 dst");
        if is_cancelled {
            world.order("src", Command::Cancel(booked.id.clone())).unwrap();
        }
        world.run_for(seconds(1));

        match is_marked {
            true => world.restore("m1", &backup),
            false => world.roll_back("m1", &backup),
        }
        world.start("m1");
        world.run_for(seconds(5));
        assert!(world.ledger("m1").iter().all(|row| row.reservation == staying.id));
        holds_exactly(&mut world, &[&staying, &moved][..if is_cancelled { 1 } else { 2 }]);
    }
}

#[test]
fn it_lets_go_of_what_was_shortened_and_has_ended() {
    let mut world = World::new(&chain().build(), 1);
    let booked = book(&mut world, for_seconds(9000));
    let backup = world.back_up("beta");
    world.order("alpha", end_after(&booked, 10)).unwrap();
    world.run_for(seconds(20));
    world.restore("beta", &backup);
    world.start("beta");
    world.run_for(seconds(5));
    holds_exactly(&mut world, &[]);
}

#[test]
fn a_coordinator_that_is_behind_does_not_make_a_later_path_let_go() {
    let mut world = World::new(&fan(2).build(), 1);
    let booked = book(&mut world, today(through_fan("1G")));
    book(&mut world, today(request("m1:in:host", "m1:out:host", "8G", hours(1, 2))));
    world.order("src", widen(&booked, "2G", None)).unwrap();
    let backup = world.back_up("src");
    world.order("src", widen(&booked, "5G", None)).unwrap();
    world.run_for(seconds(1));
    let made = world.cross_connects("m2");
    world.roll_back("src", &backup);
    world.start("src");
    world.run_for(seconds(60));
    assert_eq!((made.len(), world.cross_connects("m2")), (2, made));
}

#[test]
fn a_coordinator_passes_on_a_signal_that_it_has_relearnt_to_a_domain_that_missed_it() {
    let mut world = World::new(&chain().build(), 1);
    let booked = running(&mut world, across("1G", hours(1, 2)));
    let backup = world.back_up("alpha");
    world.crash("gamma");
    let teardown = Command::Signal(Signal::Teardown, Proof::Role(booked.id.clone()));
    let error = world.order("alpha", teardown).unwrap_err();
    assert!(error.message.contains("the other domains take the circuit down"), "{error}");
    world.restore("alpha", &backup);
    world.heal();
    world.run_for(seconds(10));
    assert_eq!(states(&mut world, &booked.id), [State::Reserved; 3]);
    holds_exactly(&mut world, &[&booked]);
}

#[test]
fn a_freeze_in_the_export_does_not_end_a_later_version_that_has_no_room() {
    let mut world = World::new(&chain().build(), 1);
    let inner = book(&mut world, request(WEST, "alpha:east:host", "8G", hours(1, 2)));
    let frozen = world.order("alpha", freeze(across("1G", hours(1, 2)), 60)).unwrap();
    let backup = world.back_up("alpha");
    world.order("alpha", Command::Commit(frozen.id.clone())).unwrap();
    world.order("alpha", Command::Cancel(inner.id)).unwrap();
    world.order("alpha", widen(&frozen, "5G", None)).unwrap();
    world.restore("alpha", &backup);
    world.start("alpha");
    world.run_for(seconds(120));
    assert_eq!(states(&mut world, &frozen.id), [State::Reserved; 3]);
}

#[test]
fn a_coordinator_that_learns_of_half_a_commit_completes_it() {
    let mut world = World::new(&chain().build(), 1);
    let frozen = world.order("alpha", freeze(across("1G", hours(1, 2)), 60)).unwrap();
    let backup = world.back_up("alpha");
    world.set_fate(|sent| match call_of(sent) {
        Some(idc_core::Call::Commit(_)) if sent.to.as_str() == "gamma" => idc_sim::Fate::Drop,
        _ => idc_sim::Fate::Deliver,
    });
    world.submit(&idc_sim::admin("alpha"), Command::Commit(frozen.id.clone()));
    world.run_for(seconds(1));
    world.restore("alpha", &backup);
    world.start("alpha");
    world.run_for(seconds(120));
    holds_exactly(&mut world, &[&frozen]);
}

#[test]
fn a_home_off_the_path_learns_a_teardown_though_a_confirmation_comes_meanwhile() {
    let mut world = World::new(&chain().build(), 1);
    let inner = today(request(WEST, "alpha:east:host", "1G", hours(1, 2)));
    let id = world.order("beta", reserve(inner)).unwrap().id;
    world.run_for(seconds(1));
    let backup = world.back_up("beta");
    world.order("beta", Command::Signal(Signal::Teardown, Proof::Role(id.clone()))).unwrap();
    world.run_for(seconds(1));
    world.set_fate(|sent| match call_of(sent) {
        Some(idc_core::Call::Recall(_)) => idc_sim::Fate::Delay(seconds(3)),
        _ => idc_sim::Fate::Deliver,
    });
    world.restore("beta", &backup);
    world.start("beta");
    world.run_for(seconds(60));
    let setup = Command::Signal(Signal::Setup, Proof::Role(id.clone()));
    assert_eq!(world.records_on_disk("beta")[&id].circuit.signal, Some(Signal::Teardown));
    assert_eq!(world.order("beta", setup).unwrap().state, State::Active);
}
