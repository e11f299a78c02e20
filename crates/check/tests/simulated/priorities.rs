//! Pre-emption, and the share of a link that advance bookings may take.

use idc_core::{Call, Command};
use idc_model::{
    Backups, Code, Policy, Request, Reservation, Scheme, Seconds, State, Surroundings, Timing,
    Window,
};
use idc_sim::{
    Fate, World, lit,
    meshes::{Mesh, chain, fan, solo},
};

use crate::{wavelengths::even, words::*};

/// A world in which those domains grant everyone a priority of up to 5.
pub fn granting(mesh: &Mesh, domains: &[&str]) -> World {
    let mut world = World::stopped(&mesh.build(), 1);
    let file = b"[[priority]]\nid = 'all'\nmax_priority = 5\n";
    for domain in domains {
        world.settings(domain).policy =
            Policy::parse(file, Surroundings { topology: None, members: None }).unwrap().0.into();
    }
    world.heal();
    world.run_for(seconds(3));
    world
}

pub fn class(priority: u8, mut request: Request) -> Request {
    request.circuit.service.resilience.priority = priority;
    request
}

pub fn yielding(mut request: Request) -> Request {
    request.circuit.service.resilience.preemptible = true;
    request
}

/// The indexes of those that have been cancelled.
pub fn gone(world: &mut World, all: &[Reservation]) -> Vec<usize> {
    let is_gone = |index: &usize| {
        show(world, all[*index].from.domain().as_str(), &all[*index].id).state == State::Cancelled
    };
    (0..all.len()).filter(is_gone).collect()
}

#[test]
fn a_priority_must_be_granted_by_the_domain_of_the_source() {
    let mut world = granting(&chain(), &["alpha"]);
    book(&mut world, class(5, across("1G", hours(1, 2))));
    let error = refused(
        world.order("alpha", reserve(class(6, across("1G", hours(1, 2))))),
        Code::PolicyDenied,
    );
    assert_eq!(
        error.message,
        "the policy of alpha grants admin@alpha a priority of at most 5, not 6"
    );
    refused(
        world.order("alpha", reserve(class(1, request(EAST, WEST, "1G", hours(1, 2))))),
        Code::PolicyDenied,
    );
}

#[test]
fn only_a_preemptible_reservation_of_a_lower_class_goes_and_only_if_it_must() {
    let mut world = granting(&solo(&[("ab", "")]), &["solo"]);
    let two = || between("ab", "2G", hours(1, 2));
    let all = [
        two(),
        yielding(class(3, two())),
        yielding(two()),
        yielding(between("ab", "10G", hours(2, 3))),
    ]
    .map(|each| book(&mut world, each));
    book(&mut world, class(3, between("ab", "4G", hours(1, 2))));
    refused(world.order("solo", reserve(class(3, between("ab", "3G", hours(1, 2))))), Code::NoPath);
    assert!(gone(&mut world, &all).is_empty());
    assert_eq!(find(&mut world, "solo", class(3, two()), false).unwrap().preempts, 1);
    book(&mut world, class(3, two()));
    assert_eq!(gone(&mut world, &all), [2]);
}

#[test]
fn the_fewest_go_even_where_that_takes_a_dearer_path() {
    let mut world =
        granting(&solo(&[("ab", ""), ("ax", "metric = 5"), ("xb", "metric = 5")]), &["solo"]);
    let sizes = ["2G", "2G", "2G", "2G", "2G", "1G", "6G", "3G"];
    let all = sizes.map(|size| book(&mut world, yielding(between("ab", size, hours(1, 2)))));
    let booked = book(&mut world, class(1, between("ab", "5G", hours(1, 2))));
    assert_eq!((nodes_of(&booked.path), gone(&mut world, &all)), ("axb".into(), vec![6]));
}

#[test]
fn one_that_is_in_the_way_in_two_domains_goes_before_two_that_are_in_one_each() {
    let mut world = granting(&chain(), &CHAIN);
    let ends = [
        ("alpha:west:host", "alpha:east:host"),
        ("gamma:west:host", "gamma:east:host"),
        ("alpha:west:host", "gamma:east:host"),
    ];
    let all = ends
        .map(|(from, to)| book(&mut world, today(yielding(request(from, to, "5G", hours(1, 2))))));
    let booked = book(&mut world, today(class(1, across("5G", hours(1, 2)))));
    assert_eq!(
        (gone(&mut world, &all), states(&mut world, &all[2].id)),
        (vec![2], [State::Cancelled; 3])
    );
    let told = history(&mut world, "alpha", &all[2].id).pop().unwrap().note.unwrap();
    assert_eq!(told, "it was pre-empted in alpha by a request of priority 1");
    assert_eq!(show(&mut world, "alpha", &all[2].id).problem, Some(told));
    holds_exactly(&mut world, &[&all[0], &all[1], &booked]);
}

#[test]
fn a_domain_that_grants_no_priority_gives_up_nothing() {
    let mut world = granting(&chain(), &["alpha"]);
    let local =
        book(&mut world, yielding(request("beta:west:host", "beta:east:host", "6G", hours(1, 2))));
    refused(world.order("alpha", reserve(class(5, across("6G", hours(1, 2))))), Code::NoPath);
    holds_exactly(&mut world, &[&local]);
}

#[test]
fn a_label_is_taken_from_its_holder_only_if_no_other_will_do() {
    let mut world = granting(&solo(&[("ab", "vlans = '5-7'")]), &["solo"]);
    let all = [("1G", "100"), ("9G", "101")].map(|(size, vlan)| {
        book(&mut world, yielding(on_vlan(between("ab", size, hours(1, 2)), vlan)))
    });
    let first = book(&mut world, class(1, between("ab", "2G", hours(1, 2))));
    assert_eq!(gone(&mut world, &all), [1]);
    let second = book(&mut world, class(1, on_vlan(between("ab", "1G", hours(1, 2)), "100")));
    holds_exactly(&mut world, &[&first, &second]);
}

#[test]
fn nobody_goes_for_a_freeze_that_lapses_or_a_commit_that_fails() {
    let mut world = granting(&chain(), &CHAIN);
    let victim = book(&mut world, today(yielding(across("6G", hours(1, 2)))));
    let urgent = today(class(1, across("6G", hours(1, 2))));
    world.order("alpha", freeze(urgent.clone(), 5)).unwrap();
    world.run_for(seconds(6));
    holds_exactly(&mut world, &[&victim]);

    // The coordinator's calls to gamma are relayed, and those to beta are not.
    world.set_fate(|sent| {
        if matches!(call_of(sent), Some(Call::Commit(_))) { Fate::Drop } else { Fate::Deliver }
    });
    refused(world.order("alpha", reserve(urgent.clone())), Code::PeerUnavailable);
    world.heal();
    holds_exactly(&mut world, &[&victim]);

    let frozen = world.order("alpha", freeze(urgent, 60)).unwrap();
    world.order("gamma", Command::Commit(frozen.id.clone())).unwrap();
    holds_exactly(&mut world, &[&frozen]);
}

#[test]
fn a_protected_request_preempts_for_its_backup_too() {
    let mut world = granting(&fan(2), &["src", "m1", "m2", "dst"]);
    let victim =
        book(&mut world, yielding(request("m2:in:host", "m2:out:host", "6G", hours(1, 2))));
    let booked = book(&mut world, class(1, protected(Backups::Shared, 1, through_fan("6G"))));
    assert_eq!(gone(&mut world, &[victim]), [0]);
    holds_exactly(&mut world, &[&booked]);
}

#[test]
fn advance_bookings_leave_the_rest_of_a_capped_link_to_requests_on_demand() {
    let mut world = granting(&solo(&[("ab", "advance_share = '80%'")]), &["solo"]);
    let soon = Window::new(world.now() + Seconds(600), second(0)).unwrap();
    let first = book(&mut world, yielding(between("ab", "7G", soon)));
    world.restart("solo");
    let error = refused(world.order("solo", reserve(between("ab", "2G", soon))), Code::NoPath);
    assert!(
        error.message.contains(
            "solo:a:b has only 1Gbps free for advance bookings, which may take 80% of it"
        ),
        "{error}"
    );
    assert_eq!(error.refusal.unwrap().next_start, Some(second(0)));

    // It stays an advance booking once it has started.
    world.run_for(seconds(700));
    refused(world.order("solo", widen(&first, "9G", None)), Code::NoPath);
    let on_demand = book(
        &mut world,
        Request { timing: Timing::lasting(Seconds(3600)), ..between("ab", "3G", soon) },
    );
    let urgent = book(&mut world, class(1, between("ab", "2G", hours(-2, -1))));
    holds_exactly(&mut world, &[&on_demand, &urgent]);
}

#[test]
fn wavelengths_pre_empt_wavelengths() {
    for scheme in Scheme::ALL {
        let mut world = World::new(&even(fan(1)), 1);
        for domain in ["src", "m1", "dst"] {
            apply(&mut world, domain, "[[priority]]\nid = 'all'\nmax_priority = 5");
        }
        let asked = |count| by(scheme, lit(count, through_fan("1G")));
        let all =
            [asked(1), yielding(asked(1)), yielding(asked(2))].map(|each| book(&mut world, each));
        refused(world.order("src", reserve(class(1, asked(4)))), Code::NoPath);
        let urgent = book(&mut world, class(1, asked(2)));
        holds_exactly(&mut world, &[&all[0], &all[1], &urgent]);
        assert_eq!(gone(&mut world, &all), [2]);
    }
}
