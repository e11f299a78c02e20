//! A victim goes only for a decided booking that it is still in the way of.

use idc_check::{Inspect, check};
use idc_core::{Call, Command, Notification};
use idc_model::{Amendment, Backups, Code, Moment, Payload, Request, Reservation, State, Window};
use idc_sim::{
    Fate, World, admin,
    meshes::{chain, fan, solo},
};

use crate::{
    groups::{book_group, group},
    priorities::{class, gone, granting, yielding},
    words::*,
};

fn one_link() -> World {
    granting(&solo(&[("ab", "")]), &["solo"])
}

fn source_of(reservation: &Reservation) -> String {
    reservation.from.domain().to_string()
}

fn reschedule(world: &mut World, booked: &Reservation, window: Window) {
    let [start, end] = [window.start(), window.end()].map(|time| Some(Moment::At(time)));
    let amendment = Amendment { start, end, ..Amendment::default() };
    let command = Command::Modify {
        edit: Default::default(),
        id: booked.id.clone(),
        amendment,
        request_id: None,
    };
    world.order(&source_of(booked), command).unwrap();
}

fn hold(world: &mut World, domain: &str, request: Request) -> Reservation {
    world.order(domain, freeze(request, 600)).unwrap()
}

fn commit(world: &mut World, frozen: &Reservation) {
    world.order(&source_of(frozen), Command::Commit(frozen.id.clone())).unwrap();
}

#[test]
fn one_that_is_rescheduled_during_the_freeze_stays_in_every_domain_and_across_restarts() {
    let mut world = granting(&chain(), &CHAIN);
    let transit = request("beta:west:host", "gamma:west:host", "5G", hours(1, 2));
    let all = [across("5G", hours(1, 2)), transit].map(|each| book(&mut world, yielding(each)));
    let urgent = hold(&mut world, "alpha", class(1, across("10G", hours(1, 2))));
    reschedule(&mut world, &all[0], hours(48, 49));
    for domain in CHAIN {
        world.restart(domain);
    }
    world.run_for(seconds(3));
    commit(&mut world, &urgent);
    assert_eq!(gone(&mut world, &all), [1]);
    holds_exactly(&mut world, &[&all[0], &urgent]);
}

#[test]
fn one_that_shrinks_until_both_fit_stays() {
    let mut world = one_link();
    let victim = book(&mut world, yielding(between("ab", "8G", hours(1, 2))));
    let urgent = hold(&mut world, "solo", class(1, between("ab", "6G", hours(1, 2))));
    world.order("solo", widen(&victim, "4G", None)).unwrap();
    commit(&mut world, &urgent);
    holds_exactly(&mut world, &[&victim, &urgent]);
}

#[test]
fn of_two_that_shrink_only_one_goes_if_that_is_then_enough() {
    let mut world = one_link();
    let all = [(); 2].map(|()| book(&mut world, yielding(between("ab", "5G", hours(1, 2)))));
    let urgent = hold(&mut world, "solo", class(1, between("ab", "8G", hours(1, 2))));
    world.order("solo", widen(&all[0], "3G", None)).unwrap();
    world.order("solo", widen(&all[1], "2G", None)).unwrap();
    commit(&mut world, &urgent);
    holds_exactly(&mut world, &[&all[1], &urgent]);
}

#[test]
fn room_that_another_gives_up_during_the_freeze_spares_as_many_as_it_can() {
    let mut world = one_link();
    let firm = book(&mut world, between("ab", "4G", hours(1, 2)));
    let all =
        ["3G", "2G", "1G"].map(|size| book(&mut world, yielding(between("ab", size, hours(1, 2)))));
    let urgent = hold(&mut world, "solo", class(1, between("ab", "6G", hours(1, 2))));
    world.order("solo", Command::Cancel(firm.id)).unwrap();
    commit(&mut world, &urgent);
    assert_eq!(gone(&mut world, &all), [0]);
    holds_exactly(&mut world, &[&all[1], &all[2], &urgent]);
}

#[test]
fn one_that_has_moved_to_another_path_stays() {
    let mut world = granting(&solo(&[("ab", ""), ("ax", ""), ("xb", "")]), &["solo"]);
    let victim = book(&mut world, yielding(between("ab", "6G", hours(1, 2))));
    let other = book(&mut world, between("ab", "6G", hours(1, 2)));
    let urgent = hold(&mut world, "solo", class(1, between("ab", "6G", hours(1, 2))));
    world.order("solo", Command::Cancel(other.id)).unwrap();
    world.order("solo", widen(&victim, "7G", None)).unwrap();
    commit(&mut world, &urgent);
    assert_eq!(nodes_of(&show(&mut world, "solo", &victim.id).path), "axb");
    holds_exactly(&mut world, &[&victim, &urgent]);
}

#[test]
fn one_that_holds_the_vlan_or_part_of_a_whole_port_goes_however_small_it_is() {
    let mut whole = between("ab", "1G", hours(1, 2));
    whole.circuit.service.payload = Payload::WholePort;
    let tagged = on_vlan(between("ab", "1G", hours(1, 2)), "100");
    for (victim, urgent) in [(&tagged, &tagged), (&tagged, &whole), (&whole, &tagged)] {
        let mut world = one_link();
        let victim = book(&mut world, yielding(victim.clone()));
        let urgent = book(&mut world, class(1, urgent.clone()));
        assert_eq!(gone(&mut world, &[victim, urgent]), [0]);
    }
}

#[test]
fn nobody_goes_for_the_sake_of_another_freeze_that_is_not_decided() {
    for is_first_committed in [false, true] {
        let mut world = one_link();
        let five = || between("ab", "5G", hours(1, 2));
        let all = [five(), five()].map(|each| book(&mut world, yielding(each)));
        let [first, second] = [five(), five()].map(|each| hold(&mut world, "solo", class(1, each)));
        commit(&mut world, &second);
        assert_eq!(gone(&mut world, &all).len(), 1);
        world.restart("solo");
        if is_first_committed {
            commit(&mut world, &first);
            holds_exactly(&mut world, &[&first, &second]);
        } else {
            world.order("solo", Command::Cancel(first.id)).unwrap();
            let stays = 1 - gone(&mut world, &all)[0];
            holds_exactly(&mut world, &[&all[stays], &second]);
        }
    }
}

#[test]
fn one_whose_move_a_domain_hears_of_late_stays() {
    let mut world = granting(&chain(), &CHAIN);
    let transit = |from| request(from, "beta:east:host", "6G", hours(1, 2));
    let victim = book(&mut world, yielding(transit(WEST)));
    let urgent = hold(&mut world, "beta", class(1, transit("beta:west:host")));
    world.set_fate(|sent| match call_of(sent) {
        Some(Call::Notify(Notification::Revised(_))) => Fate::Delay(seconds(1)),
        _ => Fate::Deliver,
    });
    let [start, end] = [48, 49].map(|hour| Some(Moment::At(second(hour * 3600))));
    let amendment = Amendment { start, end, ..Amendment::default() };
    let command = Command::Modify {
        edit: Default::default(),
        id: victim.id.clone(),
        amendment,
        request_id: None,
    };
    let moving = world.submit(&admin("alpha"), command);
    world.run_for(seconds(1) / 4);
    commit(&mut world, &urgent);
    world.wait(moving).unwrap();
    holds_exactly(&mut world, &[&victim, &urgent]);
}

#[test]
fn a_crash_at_any_moment_leaves_either_the_victim_or_the_booking() {
    for (domain, is_group) in CHAIN.into_iter().flat_map(|each| [(each, false), (each, true)]) {
        let mut outcomes = [0; 2];
        for millisecond in (0..90).step_by(3) {
            let mut world = granting(&chain(), &CHAIN);
            let victim = book(&mut world, yielding(across("6G", hours(1, 2))));
            let urgent = |size| class(1, across(size, hours(1, 2)));
            let command =
                if is_group { group([urgent("5G"), urgent("1G")]) } else { reserve(urgent("6G")) };
            world.submit(&admin("gamma"), command);
            world.run_for(seconds(millisecond) / 500);
            world.restart(domain);
            world.run_for(seconds(70));
            let mut standing: std::collections::BTreeSet<_> =
                world.ledger("beta").into_iter().map(|row| row.reservation).collect();
            check(&mut world, &standing);
            let stays = standing.remove(&victim.id);
            let booked = if stays { 0 } else { 1 + usize::from(is_group) };
            assert_eq!(standing.len(), booked, "{domain} restarted at {millisecond}");
            outcomes[usize::from(stays)] += 1;
        }
        assert!(outcomes[0] > 0, "no booking came before the restart of {domain}");
    }
}

#[test]
fn a_group_that_is_undone_pre_empts_nobody() {
    for home in ["src", "m2"] {
        let mut world = granting(&fan(2), &["src", "m1", "m2", "dst"]);
        let into = |to, size| request("src:n:host", to, size, hours(1, 2));
        let victim = book(&mut world, yielding(into("m1:in:host", "8G")));
        let circuits = [class(1, into("m1:in:host", "8G")), into("m2:in:host", "1G")];
        // The first member is committed everywhere, and the second never.
        world.set_fate(|sent| match call_of(sent) {
            Some(Call::Commit(commit)) if commit.hold.is_none() && sent.to == name("m2") => {
                Fate::Drop
            }
            _ => Fate::Deliver,
        });
        let error = refused(book_group(&mut world, home, circuits.clone()), Code::PeerUnavailable);
        assert!(error.message.starts_with("the group was undone"), "{error}");
        world.heal();
        world.run_for(seconds(10));
        holds_exactly(&mut world, &[&victim]);

        let booked = book_group(&mut world, home, circuits).unwrap();
        assert_eq!(show(&mut world, "m1", &victim.id).state, State::Cancelled);
        holds_exactly(&mut world, &[&booked[0], &booked[1]]);
    }
}

#[test]
fn one_that_has_left_a_backup_s_way_stays() {
    let mut world = granting(&fan(2), &["src", "m1", "m2", "dst"]);
    let local = request("m2:in:host", "m2:out:host", "6G", hours(1, 2));
    let victim = book(&mut world, yielding(local));
    let urgent = class(1, protected(Backups::Shared, 1, through_fan("6G")));
    let urgent = hold(&mut world, "src", urgent);
    reschedule(&mut world, &victim, hours(2, 3));
    commit(&mut world, &urgent);
    holds_exactly(&mut world, &[&victim, &urgent]);
}

#[test]
fn a_domain_that_is_restored_from_before_the_decision_brings_the_circuit_up() {
    let mut world = granting(&chain(), &CHAIN);
    let transit = request("beta:west:host", "beta:east:host", "6G", hours(1, 2));
    let victim = running(&mut world, yielding(transit));
    let urgent = hold(&mut world, "alpha", today(class(1, across("6G", hours(1, 2)))));
    let backup = world.back_up("beta");
    commit(&mut world, &urgent);
    world.restore("beta", &backup);
    world.start("beta");
    world.run_for(seconds(5));
    world.restart("beta");
    world.run_for(seconds(40));
    assert_eq!(gone(&mut world, &[victim]), [0]);
    assert!(world.trace_circuit(&urgent.id).is_some());
}
