//! A circuit gets back what it was booked with.

use std::time::Duration;

use idc_check::Inspect;
use idc_core::Command;
use idc_model::{Backups::Dedicated, Code, Seconds, State, Timing, Window};
use idc_sim::{World, admin};

use crate::{
    meshes::{chain, fan, solo},
    misfits::{s_to_t, three_ways},
    words::*,
};

#[test]
fn a_repair_ends_a_failure_and_never_a_planned_outage() {
    let mut world = World::new(&three_ways(), 1);
    let planned = take_out(&mut world, "solo:a:t", Some(hours(1, 3))).outage.id.unwrap();
    take_out(&mut world, "solo:a:t", None);
    impact(&mut world, "solo", Command::RepairOutage("solo:a:t".into()));
    for name in ["solo:a:t", &planned] {
        refused(world.ask(&admin("solo"), Command::RepairOutage(name.into())), Code::NotFound);
    }
    assert_eq!(put_back(&mut world, "solo:a:t").outage.id, Some(planned));
}

#[test]
fn a_backup_returns_after_an_outage_is_removed_while_its_link_is_down() {
    let mut world = World::new(&fan(2).build(), 1);
    let booked = running(&mut world, protected(Dedicated, 1, through_fan("1G")));
    let window = Window::new(world.now(), world.now() + Seconds(4 * 3600)).unwrap();
    take_out(&mut world, "m1:in:inner", Some(window));
    world.break_links("m1:in:inner", true);
    put_back(&mut world, "m1:in:inner");
    world.run_for(seconds(600));
    let short = show(&mut world, "src", &booked.id);
    assert_eq!((short.state, short.backups), (State::Active, vec![]));
    assert!(short.problem.unwrap().contains("short of a backup"));

    world.break_links("m1:in:inner", false);
    world.run_for(seconds(45));
    let whole = show(&mut world, "src", &booked.id);
    assert_eq!((&whole.path, &whole.backups), (&booked.path, &booked.backups));
    assert!(whole.detours.iter().all(|detour| detour.window.end() <= world.now()));
    assert_eq!(whole.problem, None);
    holds_exactly(&mut world, &[&whole]);
}

#[test]
fn a_detour_that_is_short_of_a_backup_says_so_and_gets_one_when_there_is_room() {
    let mut world = World::new(&three_ways(), 1);
    let booked = book(&mut world, protected(Dedicated, 1, s_to_t("6G")));
    let rival = book(&mut world, between("sc", "6G", hours(1, 9)));
    take_out(&mut world, "solo:a:t", Some(hours(4, 5)));
    let short = show(&mut world, "solo", &booked.id);
    assert_eq!(short.detours[0].backups, []);
    assert!(short.problem.unwrap().contains("is short of a backup"));
    world.order("solo", Command::Cancel(rival.id)).unwrap();
    world.run_for(seconds(60));
    let whole = show(&mut world, "solo", &booked.id);
    assert_eq!((whole.detours[0].backups.len(), whole.problem), (1, None));
}

#[test]
fn a_restoration_path_that_shares_a_risk_with_the_path_that_has_returned_is_replaced() {
    let links = [
        ("sa", ""),
        ("at", ""),
        ("sb", "metric = 2"),
        ("bt", ""),
        ("ac", "metric = 3"),
        ("ct", ""),
    ];
    let mut world =
        World::new(&solo(&[&links[..], &[("sd", "metric = 9"), ("dt", "")]].concat()).build(), 1);
    let booked = running(&mut world, protected(Dedicated, 1, s_to_t("1G")));
    world.break_links("solo:a:t", true);
    world.run_for(seconds(1));
    assert_eq!(nodes_of(&show(&mut world, "solo", &booked.id).backups[0]), "sact");
    world.break_links("solo:a:t", false);
    world.run_for(Duration::from_millis(10_200));
    world.break_links("solo:b:t", true);
    world.run_for(seconds(5));
    let shown = show(&mut world, "solo", &booked.id);
    assert_eq!(
        (nodes_of(&shown.path), shown.backups.iter().map(nodes_of).collect()),
        ("sat".into(), vec!["sdt".to_owned()])
    );
}

#[test]
fn an_end_that_was_down_at_a_cut_hears_of_it_from_any_domain() {
    // The domain that reports is the one that fails, or else the coordinator.
    for (missed, cut, reporter) in [("src", "m1:in:inner", "m1"), ("dst", "src:n:m1", "src")] {
        let mut world = World::new(&fan(2).build(), 1);
        let booked = running(&mut world, protected(Dedicated, 1, through_fan("1G")));
        world.crash(missed);
        world.run_for(seconds(1));
        take_out(&mut world, cut, None);
        world.run_for(seconds(1));
        world.crash(reporter);
        world.start(missed);
        world.run_for(seconds(5));
        for end in ["src", "dst"] {
            let made = world.cross_connects(end);
            let ports = made.iter().flat_map(|each| [&each.inward.0, &each.outward.0]);
            assert!(ports.into_iter().any(|port| port.port() == "m2"), "{end} has {made:?}");
        }
        assert_eq!(domains_of(&show(&mut world, missed, &booked.id).path), "src m2 dst");
    }
}

#[test]
fn a_circuit_that_is_down_waits_out_no_hold_off() {
    let mut world = World::new(&chain().build(), 1);
    let booked = running(&mut world, across("1G", hours(1, 2)));
    for _ in 0..8 {
        world.break_links("beta:core:inner-east", true);
        world.run_for(seconds(2));
        assert_eq!(states(&mut world, &booked.id), [State::Down; 3]);
        world.break_links("beta:core:inner-east", false);
        world.run_for(Duration::from_millis(100));
        assert_eq!(states(&mut world, &booked.id), [State::Active; 3]);
        assert_eq!(show(&mut world, "alpha", &booked.id).path, booked.path);
    }
    let changes = history(&mut world, "alpha", &booked.id);
    assert!(
        changes.iter().all(|change| change.state == State::Down || change.note.is_none()),
        "{changes:?}"
    );
}

#[test]
fn a_circuit_that_is_down_takes_another_path_as_soon_as_that_is_repaired() {
    let mut world = World::new(&solo(&[("st", ""), ("sa", ""), ("at", "")]).build(), 1);
    let booked = running(&mut world, s_to_t("1G"));
    world.break_links("solo:s:a", true);
    world.break_links("solo:s:t", true);
    world.run_for(seconds(100));
    assert_eq!(show(&mut world, "solo", &booked.id).state, State::Down);
    world.break_links("solo:s:a", false);
    world.run_for(Duration::from_millis(100));
    assert_eq!(carried_by(&world, &booked.id).unwrap(), "sat");
}

#[test]
fn it_does_so_too_when_the_other_path_is_repaired_in_another_domain_or_that_domain_returns() {
    for is_a_crash in [false, true] {
        let mut world = World::new(&fan(2).build(), 1);
        let booked = running(&mut world, through_fan("1G"));
        if is_a_crash {
            world.crash("m2")
        } else {
            world.break_links("m2:in:inner", true)
        }
        world.break_links("m1:in:inner", true);
        world.run_for(seconds(100));
        assert_eq!(show(&mut world, "src", &booked.id).state, State::Down);
        if is_a_crash {
            world.start("m2")
        } else {
            world.break_links("m2:in:inner", false)
        }
        world.run_for(Duration::from_millis(300));
        assert!(world.trace_circuit(&booked.id).is_some());
    }
}

#[test]
fn a_circuit_with_all_the_detours_that_it_can_have_is_still_rerouted() {
    let mut world = World::new(&solo(&[("st", ""), ("sa", ""), ("at", "")]).build(), 1);
    let request =
        idc_model::Request { timing: Timing::lasting(Seconds(40 * 86_400)), ..s_to_t("1G") };
    let booked = book(&mut world, request);
    for index in 0..256 {
        take_out(&mut world, "solo:s:t", Some(hours(2 * index, 2 * index + 1)));
    }
    let full = show(&mut world, "solo", &booked.id);
    assert_eq!((full.detours.len(), full.problem.is_some()), (253, true));
    world.break_links("solo:s:t", true);
    world.run_for(seconds(1));
    assert_eq!(carried_by(&world, &booked.id).unwrap(), "sat");
    assert_eq!(show(&mut world, "solo", &booked.id).detours, full.detours);
}

#[test]
fn a_long_request_is_booked_with_a_detour_for_each_outage_on_its_path() {
    let mut world = World::new(&fan(2).domain("m1", "reveal_hops = false").build(), 1);
    for (place, window) in [("m1:in", hours(2, 3)), ("m1:out", hours(6, 7)), ("m2:in", hours(4, 5))]
    {
        take_out(&mut world, place, Some(window));
    }
    let long = || request("src:n:host", "dst:n:host", "3G", hours(1, 9));
    assert_eq!(domains_of(&path(&mut world, "src", long()).unwrap()), "src m1 dst");
    let frozen = world.order("src", freeze(long(), 60)).unwrap();
    let short = book(&mut world, request("src:n:host", "dst:n:host", "3G", hours(1, 2)));
    let all = [
        book(&mut world, long()),
        world.order("src", Command::Commit(frozen.id)).unwrap(),
        world.order("src", end_at(&short, hours(1, 9).end())).unwrap(),
    ];
    world.run_for(seconds(5));
    for booked in &all {
        let detours = booked.detours.iter().map(|detour| (detour.window, domains_of(&detour.path)));
        assert_eq!(
            detours.collect::<Vec<_>>(),
            [hours(2, 3), hours(6, 7)].map(|window| (window, "src m2 dst".into()))
        );
        let shown = show(&mut world, "src", &booked.id);
        assert_eq!((&shown.detours, shown.problem), (&booked.detours, None));
    }
    holds_exactly(&mut world, &all.each_ref());

    // With no way round one of the outages, it is refused and leaves nothing.
    take_out(&mut world, "m2:out", Some(hours(12, 13)));
    take_out(&mut world, "m1:out", Some(hours(12, 14)));
    refused(
        world.order("src", reserve(request("src:n:host", "dst:n:host", "1G", hours(10, 15)))),
        Code::NoPath,
    );
    holds_exactly(&mut world, &all.each_ref());
}

#[test]
fn a_long_protected_request_gets_detours_with_backups() {
    let mut world = World::new(&three_ways(), 1);
    for (place, window) in
        [("solo:a", hours(2, 3)), ("solo:b", hours(4, 5)), ("solo:c", hours(6, 7))]
    {
        take_out(&mut world, place, Some(window));
    }
    let booked = book(&mut world, protected(Dedicated, 1, s_to_t("6G")));
    let detours =
        booked.detours.iter().map(|detour| [&detour.path, &detour.backups[0]].map(nodes_of));
    assert_eq!(detours.collect::<Vec<_>>(), [["sbt", "sct"], ["sat", "sct"]]);
    holds_exactly(&mut world, &[&booked]);
}

#[test]
fn a_path_that_returns_is_not_backed_up_by_a_restoration_path_on_the_same_links() {
    let mut world = World::new(&fan(3).build(), 1);
    let booked = running(&mut world, protected(Dedicated, 1, through_fan("1G")));
    let fail = |world: &mut World, place| {
        take_out(world, place, None);
        world.run_for(seconds(2));
    };
    for place in ["m2:in", "m3:in", "m1:in"] {
        fail(&mut world, place);
    }
    assert_eq!(show(&mut world, "src", &booked.id).state, State::Down);
    put_back(&mut world, "m2:in");
    world.run_for(seconds(5));
    let shown = show(&mut world, "src", &booked.id);
    assert_eq!((domains_of(&shown.path).as_str(), shown.state), ("src m2 dst", State::Active));
    assert_eq!(shown.backups, []);
    assert!(shown.problem.unwrap().contains("short of a backup"));
}
