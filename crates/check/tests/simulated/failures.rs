//! Links and nodes that fail under circuits, and their repair.

use std::time::Duration;

use idc_check::Inspect;
use idc_core::{Command, Proof};
use idc_model::{
    Backups::{Dedicated, Shared},
    Code, Remedy, Reservation, Signal, State,
};
use idc_sim::{
    World, admin,
    meshes::{chain, fan, solo},
};

use crate::{protection::ladder, words::*};

/// Longer than the default hold-off and all that follows it.
const RECOVERY: Duration = Duration::from_secs(15);

/// The domains, or within one the nodes, that the switches take a circuit's frames through.
fn carried(world: &World, booked: &Reservation) -> Option<String> {
    let ports = world.trace_circuit(&booked.id)?;
    let mut names: Vec<_> = ports
        .iter()
        .map(|port| {
            if port.domain() == name("solo") {
                port.node().to_owned()
            } else {
                port.domain().to_string()
            }
        })
        .collect();
    names.dedup();
    Some(names.join(" "))
}

#[test]
fn a_protected_circuit_moves_gets_a_new_backup_and_returns_with_no_gap() {
    for backups in [Dedicated, Shared] {
        let mut world = World::new(&fan(3).domain("m1", "reveal_hops = false").build(), 1);
        let booked = running(&mut world, protected(backups, 1, through_fan("6G")));
        world.break_links("m1:in:inner", true);
        world.run_for(Duration::from_millis(10));
        assert_eq!(carried(&world, &booked).unwrap(), "src m2 dst");

        world.run_for(seconds(1));
        let moved = show(&mut world, "dst", &booked.id);
        assert_eq!(
            (moved.state, &moved.path, moved.home_path.as_ref()),
            (State::Active, &booked.backups[0], Some(&booked.path))
        );
        assert_eq!(
            (moved.backups.iter().map(domains_of).collect::<Vec<_>>(), moved.problem),
            (vec!["src m3 dst".into()], None)
        );
        let notes: Vec<_> = history(&mut world, "src", &booked.id)
            .into_iter()
            .filter(|change| change.kind == idc_model::EventKind::Moved)
            .filter_map(|change| change.note)
            .collect();
        assert_eq!(notes, ["it has moved to another path: a link or a node in m1 is down"]);
        holds_exactly(&mut world, &[&booked]);

        world.break_links("m1:in:inner", false);
        world.run_for(seconds(9));
        assert_eq!(carried(&world, &booked).unwrap(), "src m2 dst");
        // Until both ends have turned, the whole of the backup is there. The working path always was.
        while carried(&world, &booked).as_deref() != Some("src m1 dst") {
            assert!(["m1", "m2"].iter().all(|domain| world.cross_connects(domain).len() == 2));
            world.run_for(Duration::from_micros(200));
        }
        world.run_for(RECOVERY);
        let back = show(&mut world, "src", &booked.id);
        assert_eq!(
            (back.path, back.backups, back.home_path),
            (booked.path.clone(), booked.backups.clone(), None)
        );
        assert_eq!(world.ledger("m3"), []);
        holds_exactly(&mut world, &[&booked]);
    }
}

#[test]
fn both_ends_move_without_waiting_for_each_other() {
    let mut world = World::new(&fan(2).build(), 1);
    let booked = running(&mut world, protected(Dedicated, 1, through_fan("6G")));
    world.pause("src", true);
    world.break_links("m1:in:inner", true);
    world.run_for(Duration::from_millis(10));
    assert_eq!(world.cross_connects("dst")[0].inward.0.as_str(), "dst:n:m2");
    world.pause("src", false);
    world.run_for(Duration::from_millis(10));
    assert_eq!(carried(&world, &booked).unwrap(), "src m2 dst");
}

#[test]
fn a_domain_that_goes_dark_with_its_controller_is_routed_around() {
    let mut world = World::new(&fan(3).build(), 1);
    let circuits = [protected(Dedicated, 1, through_fan("1G")), through_fan("1G")]
        .map(|request| running(&mut world, request));
    world.crash("m1");
    world.break_links("m1:in", true);
    world.break_links("m1:out", true);
    world.run_for(seconds(3));
    assert_eq!(
        circuits.each_ref().map(|booked| carried(&world, booked).unwrap()),
        ["src m2 dst"; 2]
    );
    for signal in [Signal::Teardown, Signal::Setup] {
        world.order("dst", Command::Signal(signal, Proof::Role(circuits[0].id.clone()))).unwrap();
        assert_eq!(carried(&world, &circuits[0]).is_some(), signal == Signal::Setup);
    }

    world.start("m1");
    world.break_links("m1:in", false);
    world.break_links("m1:out", false);
    world.run_for(2 * RECOVERY);
    assert_eq!(
        circuits.each_ref().map(|booked| carried(&world, booked).unwrap()),
        ["src m1 dst"; 2]
    );
    holds_exactly(&mut world, &[&circuits[0], &circuits[1]]);
}

#[test]
fn a_circuit_that_survives_two_failures_takes_each_backup_in_turn() {
    let mut world = World::new(&fan(3).build(), 1);
    let booked = running(&mut world, protected(Shared, 2, through_fan("6G")));
    for (place, way) in [("m1:in", "src m2 dst"), ("m2:out:dst", "src m3 dst")] {
        world.break_links(place, true);
        world.run_for(Duration::from_millis(10));
        assert_eq!(carried(&world, &booked).unwrap(), way);
    }
    world.run_for(seconds(1));
    assert_eq!(show(&mut world, "src", &booked.id).problem.unwrap(), "it is short of a backup");
}

#[test]
fn an_unprotected_circuit_is_rerouted_over_what_it_holds_already() {
    let one_vlan = "vlans = '7'";
    let mut world =
        World::new(&solo(&[("sa", one_vlan), ("at", ""), ("ab", ""), ("bt", "")]).build(), 1);
    let booked = running(&mut world, between("st", "10G", hours(1, 2)));
    assert_eq!(take_out(&mut world, "solo:t:a", None).affected[0].remedy, Remedy::Rerouted);
    world.run_for(seconds(1));
    assert_eq!(carried(&world, &booked).unwrap(), "s a b t");
    holds_exactly(&mut world, &[&booked]);

    world.restart("solo");
    world.run_for(RECOVERY);
    assert_eq!(carried(&world, &booked).unwrap(), "s a b t");
    put_back(&mut world, "solo:t:a");
    world.run_for(RECOVERY);
    assert_eq!(
        (carried(&world, &booked).unwrap(), world.ledger("solo").len()),
        ("s a t".into(), 6)
    );
    holds_exactly(&mut world, &[&booked]);
}

#[test]
fn a_circuit_with_no_other_path_is_down_says_why_and_recovers() {
    let mut world = World::new(&chain().build(), 1);
    let booked = running(&mut world, across("1G", hours(1, 2)));
    let later = book(&mut world, across("1G", hours(5, 6)));
    world.break_links("beta:west:inner", true);
    world.run_for(seconds(1));
    assert_eq!(
        (states(&mut world, &booked.id), states(&mut world, &later.id)),
        ([State::Down; 3], [State::Reserved; 3])
    );
    let problem = show(&mut world, "gamma", &booked.id).problem.unwrap();
    assert!(
        problem.starts_with("it has no working path: beta:")
            && problem.contains(" is down; no other path was found"),
        "{problem}"
    );
    let error = refused(world.order("alpha", reserve(across("1G", hours(1, 2)))), Code::NoPath);
    assert!(error.message.contains("beta:west:inner is down"), "{error}");

    world.break_links("beta:west:inner", false);
    assert!(carried(&world, &booked).is_some(), "its cross-connects have stayed");
    world.run_for(RECOVERY);
    assert_eq!(
        (states(&mut world, &booked.id), show(&mut world, "gamma", &booked.id).problem),
        ([State::Active; 3], None)
    );
    holds_exactly(&mut world, &[&booked, &later]);
}

#[test]
fn a_circuit_that_is_down_takes_a_path_that_comes_free_even_for_a_while() {
    let mut world = World::new(&fan(2).build(), 1);
    let booked = running(&mut world, through_fan("6G"));
    let blocker = running(&mut world, request("m2:in:host", "m2:out:host", "6G", hours(1, 2)));
    world.break_links("m1:in:inner", true);
    world.run_for(seconds(100));
    assert_eq!(show(&mut world, "src", &booked.id).state, State::Down);

    world.order("m2", Command::Cancel(blocker.id)).unwrap();
    book(&mut world, request("m2:in:host", "m2:out:host", "6G", hours(-12, -11)));
    for wait in [31, 2 * 3600] {
        world.run_for(seconds(wait));
        assert_eq!(carried(&world, &booked).unwrap(), "src m2 dst");
    }
}

#[test]
fn a_circuit_that_starts_during_a_failure_comes_up_another_way() {
    let mut world = World::new(&fan(2).build(), 1);
    let booked = world.order("m1", reserve(through_fan("6G"))).unwrap();
    world.break_links("m1:in:inner", true);
    world.run_until(second(3601));
    assert_eq!(carried(&world, &booked).unwrap(), "src m2 dst");
    world.run_until(second(7201));
    holds_exactly(&mut world, &[]);
}

#[test]
fn a_flapping_link_moves_a_circuit_once() {
    let mut world = World::new(&fan(2).build(), 1);
    let booked = running(&mut world, protected(Dedicated, 1, through_fan("6G")));
    let flap = |world: &mut World, pause| {
        for is_broken in [true, false] {
            world.break_links("m1:in:inner", is_broken);
            world.run_for(pause);
        }
    };
    flap(&mut world, seconds(1));
    let changes = history(&mut world, "src", &booked.id);
    world.wire.clear();
    for _ in 0..200 {
        flap(&mut world, Duration::from_millis(20));
    }
    // The hold-off has grown, so that a slow flap does not bring it back either.
    for _ in 0..3 {
        flap(&mut world, seconds(60));
    }
    assert_eq!(history(&mut world, "src", &booked.id), changes);
    let notifications = world.wire.iter().filter(|sent| {
        matches!(call_of(sent), Some(idc_core::Call::Notify(_) | idc_core::Call::Commit(_)))
    });
    assert_eq!(notifications.count(), 0);
    world.run_for(seconds(640));
    assert_eq!(carried(&world, &booked).unwrap(), "src m1 dst");
}

#[test]
fn a_second_failure_does_not_take_spare_bandwidth_that_is_in_use() {
    let mut world = World::new(&ladder("").build(), 1);
    let [first, second] = ["ab", "cd"]
        .map(|ends| running(&mut world, protected(Shared, 1, between(ends, "6G", hours(1, 2)))));
    for place in ["solo:a:b", "solo:c:d"] {
        world.break_links(place, true);
        world.run_for(seconds(1));
    }
    assert_eq!(
        (carried(&world, &first).unwrap(), carried(&world, &second)),
        ("a x y b".into(), None)
    );
    assert_eq!(show(&mut world, "solo", &second.id).state, State::Down);

    world.break_links("solo:a:b", false);
    world.run_for(RECOVERY);
    assert_eq!(
        [&first, &second].map(|booked| carried(&world, booked).unwrap()),
        ["a b", "c x y d"]
    );
}

#[test]
fn a_link_that_the_routers_lose_has_failed() {
    let mesh = solo(&[("ab", ""), ("ax", ""), ("xb", "")]).build();
    let mut world = World::new(&mesh, 1);
    let booked = running(&mut world, between("ab", "1G", hours(1, 2)));
    let mut without = mesh[0].clone();
    without.links.remove(0);
    for (topology, way) in [(without, "axb"), (mesh[0].clone(), "ab")] {
        world.change_topology(topology);
        world.run_for(RECOVERY);
        assert_eq!(nodes_of(&show(&mut world, "solo", &booked.id).path), way);
    }
    holds_exactly(&mut world, &[&booked]);
}

#[test]
fn a_circuit_on_its_backup_can_be_changed_and_cancelled() {
    let mut world = World::new(&fan(2).build(), 1);
    let booked = running(&mut world, protected(Shared, 1, through_fan("6G")));
    world.break_links("m1:in:inner", true);
    world.run_for(seconds(1));
    assert_eq!(world.order("src", widen(&booked, "2G", None)).unwrap().path, booked.backups[0]);
    holds_exactly(&mut world, &[&booked]);
    world.ask(&admin("m2"), Command::Cancel(booked.id)).unwrap();
    holds_exactly(&mut world, &[]);
}
