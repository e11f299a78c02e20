//! Booking with backups, dedicated and shared.

use std::time::Duration;

use idc_check::{Inspect, Secrets};
use idc_core::{Answer, Command};
use idc_model::{
    Backups::{Dedicated, Shared},
    Code, GroupRequest, Label, ObstacleKind, Policy, Request, Reservation, State, Surroundings,
    Terms,
};
use idc_sim::{
    World, admin,
    meshes::{Mesh, fan, solo},
};

use crate::words::*;

fn routes(booked: &Reservation) -> Vec<String> {
    [&booked.path].into_iter().chain(&booked.backups).map(nodes_of).collect()
}

/// The links `ab` and `cd`, whose only backups both take `xy`.
pub fn ladder(keys: &str) -> Mesh {
    solo(&[("ab", keys), ("cd", keys), ("ax", ""), ("cx", ""), ("xy", ""), ("by", ""), ("dy", "")])
}

#[test]
fn the_cheapest_pair_is_found_where_the_shortest_path_blocks_every_backup() {
    let mesh =
        solo(&[("sa", ""), ("ab", ""), ("bt", ""), ("sb", "metric = 4"), ("at", "metric = 5")]);
    let mut world = World::new(&mesh.build(), 1);
    let booked = book(&mut world, protected(Dedicated, 1, between("st", "6G", hours(1, 2))));
    assert_eq!(routes(&booked), ["sbt", "sat"]);
    holds_exactly(&mut world, &[&booked]);
}

#[test]
fn working_paths_take_labels_from_the_bottom_and_backups_from_the_top() {
    let mut world = World::new(&ladder("").build(), 1);
    let booked = book(&mut world, protected(Dedicated, 1, between("ab", "1G", hours(1, 2))));
    let labels = |hops: &[idc_model::Hop]| {
        hops.iter().map(|hop| hop.label.and_then(Label::vlan).unwrap()).collect::<Vec<_>>()
    };
    assert_eq!(labels(&booked.path.hops), [2; 4]);
    assert_eq!(labels(&booked.backups[0].hops), [2, 4094, 4094, 4094, 4094, 4094, 4094, 2]);
    let rows = world.ledger("solo");
    let standby: Vec<_> =
        rows.iter().filter(|row| row.standby).map(|row| row.port.local()).collect();
    assert_eq!((rows.len(), standby), (10, vec!["a:x", "x:a", "x:y", "y:x", "y:b", "b:y"]));
}

#[test]
fn a_risk_group_is_avoided_inside_and_across_hidden_domains() {
    let duct = "risk_groups = ['duct-7']";
    let mesh = fan(3).join("m1:in:other", "m1:out:other", "metric = 100");
    let hide = |mesh: Mesh, name| mesh.domain(name, "reveal_hops = false");
    let mut mesh = ["m1", "m2", "m3"].into_iter().fold(mesh, hide).build();
    for domain in mesh.iter_mut().filter(|domain| ["m1", "m2"].contains(&domain.domain.as_str())) {
        domain.links[0].attributes.risk_groups = vec!["duct-7".into()];
    }
    let mut world = World::new(&mesh, 1);
    let booked = book(&mut world, protected(Dedicated, 1, through_fan("1G")));
    assert_eq!([&booked.path, &booked.backups[0]].map(domains_of), ["src m1 dst", "src m3 dst"]);
    let secrets = Secrets::new(&mesh);
    for sent in &world.wire {
        secrets.demand_kept(sent);
    }
    assert!(!world.wire.iter().any(|sent| String::from_utf8_lossy(&sent.bytes).contains("duct-7")));

    let mut world = World::new(&solo(&[("ab", duct), ("ax", duct), ("xb", "")]).build(), 1);
    let error = refused(
        world.order("solo", reserve(protected(Dedicated, 1, between("ab", "1G", hours(1, 2))))),
        Code::NoPath,
    );
    assert_eq!(error.refusal.unwrap().obstacle.unwrap().kind, ObstacleKind::Diversity);
    holds_exactly(&mut world, &[]);
}

#[test]
fn a_refusal_names_the_port_that_has_no_room_for_the_backup() {
    let mut world = World::new(&ladder("").build(), 1);
    book(&mut world, protected(Dedicated, 1, between("ab", "6G", hours(1, 2))));
    let second = reserve(protected(Dedicated, 1, between("cd", "6G", hours(1, 2))));
    let error = refused(world.order("solo", second), Code::NoPath);
    assert!(error.message.contains("for a backup, solo:x:y has only 4Gbps free"), "{error}");
}

#[test]
fn backups_share_only_where_no_failure_needs_both_at_one_time() {
    let shared = |ends, window| protected(Shared, 1, between(ends, "6G", window));
    let mut world = World::new(&ladder("").build(), 1);
    let both = ["ab", "cd"].map(|ends| book(&mut world, shared(ends, hours(1, 3))));
    holds_exactly(&mut world, &[&both[0], &both[1]]);
    let mut only_xy = between("xy", "1G", hours(1, 3));
    only_xy.circuit.constraints.avoid = vec!["solo:a".parse().unwrap(), "solo:c".parse().unwrap()];
    for (cancelled, free) in [(None, "4Gbps"), (Some(0), "4Gbps"), (Some(1), "10Gbps")] {
        cancelled
            .map(|index| world.order("solo", Command::Cancel(both[index].id.clone())).unwrap());
        assert_eq!(widest(&mut world, "solo", &only_xy).unwrap().bandwidth.to_string(), free);
    }

    let mut world = World::new(&ladder("risk_groups = ['duct']").build(), 1);
    book(&mut world, shared("ab", hours(1, 3)));
    refused(world.order("solo", reserve(shared("cd", hours(2, 4)))), Code::NoPath);
    book(&mut world, shared("cd", hours(3, 4)));
}

#[test]
fn a_shared_backup_goes_where_it_adds_the_least() {
    let mesh =
        ladder("").join("solo:c:z", "solo:z:c", "").join("solo:z:d", "solo:d:z", "metric = 2");
    let mut mesh = mesh.build();
    mesh[0].links[4].attributes.metric = 20;
    let mut world = World::new(&mesh, 1);
    let mut first = protected(Shared, 1, between("ab", "2G", hours(1, 2)));
    first.circuit.constraints.avoid = vec!["solo:c".parse().unwrap()];
    book(&mut world, first);
    let [dedicated, shared] = [Dedicated, Shared]
        .map(|backups| book(&mut world, protected(backups, 1, between("cd", "2G", hours(1, 2)))));
    assert_eq!(
        (routes(&dedicated), routes(&shared)),
        (vec!["cd".into(), "czd".into()], vec!["cd".into(), "cxyd".into()])
    );
    assert_eq!(shared.backups[0].cost, 22);
}

#[test]
fn two_and_three_failures_take_as_many_backups() {
    let mut world = World::new(&fan(4).build(), 1);
    for (backups, survive) in [(Dedicated, 2), (Shared, 3)] {
        let booked = book(&mut world, protected(backups, survive, through_fan("6G")));
        let ways: Vec<_> = (2..=survive + 1).map(|way| format!("src m{way} dst")).collect();
        assert_eq!(booked.backups.iter().map(domains_of).collect::<Vec<_>>(), ways);
        holds_exactly(&mut world, &[&booked]);
        world.order("m3", Command::Cancel(booked.id)).unwrap();
        holds_exactly(&mut world, &[]);
    }
    let mut world = World::new(&fan(3).build(), 1);
    refused(world.order("src", reserve(protected(Dedicated, 3, through_fan("1G")))), Code::NoPath);
}

/// The ladder, with a dear third way for each of its two links.
fn tall_ladder() -> World {
    let third = |mesh: Mesh, [a, via, z]: [&str; 3]| {
        mesh.join(&format!("solo:{a}:{via}"), &format!("solo:{via}:{a}"), "metric = 9").join(
            &format!("solo:{via}:{z}"),
            &format!("solo:{z}:{via}"),
            "",
        )
    };
    World::new(&[["c", "z", "d"], ["a", "w", "b"]].into_iter().fold(ladder(""), third).build(), 1)
}

#[test]
fn backups_that_two_failures_would_both_need_share_unless_both_circuits_survive_two() {
    for (survive, expected) in [(1, &["ab", "axyb"][..]), (2, &["ab", "awb", "axyb"])] {
        let mut world = tall_ladder();
        let first = book(&mut world, protected(Shared, 2, between("cd", "6G", hours(1, 2))));
        assert_eq!(routes(&first), ["cd", "cxyd", "czd"]);
        // A backup on x-y that comes second is needed only when c-d is whole.
        let second = book(&mut world, protected(Shared, survive, between("ab", "6G", hours(1, 2))));
        assert_eq!(routes(&second), expected);
    }
}

#[test]
fn after_two_failures_the_spare_goes_to_the_circuit_that_survives_two() {
    let mut world = tall_ladder();
    let sturdy = book(&mut world, today(protected(Shared, 2, between("cd", "6G", hours(1, 2)))));
    let frail = book(&mut world, today(protected(Shared, 1, between("ab", "6G", hours(1, 2)))));
    world.break_links("solo:w", true);
    for (link, states) in
        [("solo:a:b", [State::Active; 2]), ("solo:c:d", [State::Active, State::Down])]
    {
        world.run_for(seconds(1));
        world.break_links(link, true);
        world.run_for(Duration::from_millis(40));
        assert_eq!([&sturdy, &frail].map(|each| show(&mut world, "solo", &each.id).state), states);
    }
    assert_eq!(nodes_of(&show(&mut world, "solo", &sturdy.id).path), "cxyd");
    assert!(world.trace_circuit(&sturdy.id).is_some());
}

#[test]
fn a_protected_freeze_is_shown_whole_in_every_domain_and_lapses_in_all() {
    let mut world = World::new(&fan(2).build(), 1);
    for is_committed in [false, true] {
        let frozen =
            world.order("dst", freeze(protected(Dedicated, 1, through_fan("6G")), 60)).unwrap();
        world.run_for(seconds(30));
        world.restart("m2");
        let seen = show(&mut world, "m2", &frozen.id);
        assert_eq!(
            (seen.state, &seen.path, &seen.backups),
            (State::Frozen, &frozen.path, &frozen.backups)
        );
        if is_committed {
            world.order("m2", Command::Commit(frozen.id.clone())).unwrap();
        }
        world.run_for(seconds(31));
        holds_exactly(&mut world, &Vec::from_iter(is_committed.then_some(&frozen)));
    }
}

#[test]
fn a_modify_keeps_both_paths_or_moves_them_or_changes_nothing() {
    let mut world = World::new(&fan(3).build(), 1);
    let booked = book(&mut world, today(protected(Shared, 1, through_fan("2G"))));
    let other = book(&mut world, today(request("m2:in:host", "m2:out:host", "5G", hours(1, 2))));
    for (bandwidth, backup) in [("5G", "src m2 dst"), ("8G", "src m3 dst"), ("1G", "src m3 dst")] {
        let changed = world.order("src", widen(&booked, bandwidth, None)).unwrap();
        assert_eq!(
            (changed.bandwidth, domains_of(&changed.backups[0])),
            (bandwidth.parse().unwrap(), backup.into())
        );
        assert_eq!((&changed.path, changed.state), (&booked.path, State::Active));
        holds_exactly(&mut world, &[&booked, &other]);
    }
    refused(world.order("src", widen(&booked, "11G", None)), Code::NoPath);
    holds_exactly(&mut world, &[&booked, &other]);
}

#[test]
fn a_group_of_protected_circuits_is_booked_whole_or_not_at_all() {
    let mut world = World::new(&ladder("").build(), 1);
    let group = |backups| {
        let circuits = ["ab", "cd"].map(|ends| {
            (protected(backups, 1, between(ends, "6G", hours(1, 2))), Terms::default())
        });
        Command::ReserveGroup(
            GroupRequest { circuits: circuits.into(), request_id: None },
            Default::default(),
        )
    };
    world.ask(&admin("solo"), group(Dedicated)).unwrap_err();
    holds_exactly(&mut world, &[]);
    let Ok(Answer::Group(booked)) = world.ask(&admin("solo"), group(Shared)) else { panic!() };
    holds_exactly(&mut world, &[&booked.reservations[0], &booked.reservations[1]]);
    world.ask(&admin("solo"), Command::CancelGroup(booked.id)).unwrap();
    holds_exactly(&mut world, &[]);
}

#[test]
fn a_flexible_request_waits_until_its_backup_fits_too() {
    let mut world = World::new(&fan(2).build(), 1);
    book(&mut world, request("m2:in:host", "m2:out:host", "6G", hours(0, 3)));
    book(&mut world, request("m1:in:host", "m1:out:host", "6G", hours(3, 5)));
    let flexible = |end| {
        lasting(
            3600,
            protected(Dedicated, 1, request("src:n:host", "dst:n:host", "6G", hours(1, end))),
        )
    };
    refused(world.order("src", reserve(flexible(5))), Code::NoPath);
    assert_eq!(book(&mut world, flexible(9)).window, hours(5, 6));
}

#[test]
fn places_to_pass_steer_the_working_path_alone() {
    let mut world = World::new(&fan(3).build(), 1);
    let mut steered = protected(Dedicated, 1, through_fan("1G"));
    steered.circuit.constraints.via = vec!["m3".parse().unwrap()];
    let booked = book(&mut world, steered);
    assert_eq!([&booked.path, &booked.backups[0]].map(domains_of), ["src m3 dst", "src m1 dst"]);
}

#[test]
fn a_rule_or_a_domain_that_is_down_is_named_when_it_alone_stops_the_backup() {
    let mut world = World::new(&fan(2).build(), 1);
    let asked: Request = protected(Dedicated, 1, through_fan("1G"));
    world.crash("m2");
    world.run_for(seconds(1));
    refused(world.order("src", reserve(asked.clone())), Code::PeerUnavailable);

    let file = b"[[rule]]\nid = 'closed'\ndeny = true\n";
    world.settings("m2").policy =
        Policy::parse(file, Surroundings { topology: None, members: None }).unwrap().0.into();
    world.restart("m2");
    let error = refused(world.order("src", reserve(asked)), Code::PolicyDenied);
    assert!(error.message.contains("closed"), "{error}");
    holds_exactly(&mut world, &[]);
}
