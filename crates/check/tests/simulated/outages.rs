//! Planned outages, and the detours around them.

use idc_check::Inspect;
use idc_core::{Answer, Command};
use idc_model::{
    Amendment, Backups, Code, Moment, OutageRequest, Remedy, Reservation, Role, State, Timing,
    Window,
};
use idc_sim::{
    World, admin,
    meshes::{chain, fan},
    user,
};

use crate::words::*;

fn all_day(bandwidth: &str) -> idc_model::Request {
    request("src:n:host", "dst:n:host", bandwidth, hours(10, 20))
}

/// When a domain holds anything for a reservation.
fn held(world: &mut World, domain: &str, booked: &Reservation) -> Vec<Window> {
    Window::merged(
        world
            .ledger(domain)
            .into_iter()
            .filter(|row| row.reservation == booked.id)
            .map(|row| row.window),
    )
}

fn way(world: &World, booked: &Reservation) -> Option<String> {
    Some(world.trace_circuit(&booked.id)?[2].domain().to_string())
}

#[test]
fn a_detour_through_another_domain_lasts_just_as_long_as_the_outage() {
    let mut world = World::new(&fan(2).build(), 1);
    let booked = book(&mut world, all_day("6G"));
    let untouched = book(&mut world, request("src:n:host", "dst:n:host", "1G", hours(14, 15)));
    let affected = take_out(&mut world, "m1:in", Some(hours(12, 14))).affected;
    assert_eq!(
        affected
            .iter()
            .map(|each| (&each.reservation, each.window, each.remedy))
            .collect::<Vec<_>>(),
        [(&booked.id, hours(12, 14), Remedy::Rerouted)]
    );
    assert_eq!(
        (held(&mut world, "m1", &booked), held(&mut world, "m2", &booked)),
        (vec![hours(10, 12), hours(14, 20)], vec![hours(12, 14)])
    );
    let shown = show(&mut world, "dst", &booked.id);
    assert_eq!(
        (shown.path, shown.detours[0].path.end_labels()),
        (booked.path.clone(), booked.path.end_labels())
    );
    holds_exactly(&mut world, &[&booked, &untouched]);

    for domain in ["src", "m1", "m2"] {
        world.restart(domain);
    }
    for (time, domain) in
        [(12 * 3600 - 1, "m1"), (12 * 3600 + 1, "m2"), (14 * 3600 - 1, "m2"), (14 * 3600 + 1, "m1")]
    {
        world.run_until(second(time));
        assert_eq!(way(&world, &booked).unwrap(), domain);
        assert_eq!(show(&mut world, "src", &booked.id).state, State::Active);
    }
    holds_exactly(&mut world, &[&booked, &untouched]);
    assert_eq!(world.ask(&admin("m1"), Command::Outages), Ok(Answer::Outages(Vec::new())));
}

#[test]
fn a_dry_run_lists_who_is_affected_and_changes_nothing() {
    let mut world = World::new(&fan(2).build(), 1);
    let booked = book(&mut world, all_day("6G"));
    let request = OutageRequest {
        place: "m1:in:inner".parse().unwrap(),
        timing: Some(Timing::fixed(hours(8, 11))),
        description: String::new(),
        is_trial: true,
    };
    let affected = impact(&mut world, "m1", Command::AddOutage(request.clone())).affected.remove(0);
    assert_eq!(
        (affected.reservation, affected.owner, affected.window, affected.remedy),
        (booked.id.clone(), booked.owner.clone(), hours(10, 11), Remedy::Untried)
    );
    assert_eq!(world.ask(&admin("m1"), Command::Outages), Ok(Answer::Outages(Vec::new())));
    assert_eq!(held(&mut world, "m1", &booked), [hours(10, 20)]);

    refused(
        world.ask(&user("ann@m1", Role::User), Command::AddOutage(request.clone())),
        Code::PermissionDenied,
    );
    refused(world.ask(&admin("m2"), Command::AddOutage(request)), Code::InvalidArgument);
}

#[test]
fn a_reservation_with_no_detour_is_reported_to_its_owner_and_is_down_for_that_time() {
    let mut world = World::new(&chain().join("delta:d:in", "gamma:east:out", "").build(), 1);
    let booked = world.order("delta", reserve(across("1G", hours(10, 20)))).unwrap();
    let affected = take_out(&mut world, "beta:core", Some(hours(12, 14))).affected.remove(0);
    let problem =
        format!("beta:core has a planned outage {}, and no detour was found", hours(12, 14));
    assert_eq!((affected.remedy, affected.problem.as_ref()), (Remedy::Stranded, Some(&problem)));
    assert_eq!(show(&mut world, "delta", &booked.id).problem.as_ref(), Some(&problem));
    assert_eq!(history(&mut world, "delta", &booked.id).pop().unwrap().note, Some(problem));

    for (time, state) in [
        (12 * 3600 - 1, State::Active),
        (12 * 3600 + 1, State::Down),
        (14 * 3600 + 2, State::Active),
    ] {
        world.run_until(second(time));
        assert_eq!(show(&mut world, "delta", &booked.id).state, state);
    }
    assert_eq!(show(&mut world, "delta", &booked.id).problem, None);
}

#[test]
fn new_requests_and_slots_avoid_an_outage_even_after_a_restart() {
    let mut world = World::new(&chain().build(), 1);
    take_out(&mut world, "beta:east:out", Some(hours(12, 14)));
    world.restart("beta");
    let error = refused(world.order("alpha", reserve(across("1G", hours(13, 15)))), Code::NoPath);
    assert!(error.message.contains("beta:east:out has a planned outage from"), "{error}");
    assert_eq!(error.refusal.unwrap().next_start, Some(second(14 * 3600)));
    let found =
        slots(&mut world, "alpha", &lasting(3600, across("1G", hours(10, 16))), false).unwrap();
    let found: Vec<_> = found.iter().map(|slot| [slot.earliest_start, slot.latest_start]).collect();
    assert_eq!(found, [[10, 11], [14, 15]].map(|slot| slot.map(|hour| second(hour * 3600))));
    book(&mut world, across("1G", hours(11, 12)));
}

#[test]
fn an_outage_that_is_called_off_brings_back_the_booked_path_unless_that_has_been_taken() {
    let mut world = World::new(&fan(2).build(), 1);
    let booked = book(&mut world, all_day("6G"));
    take_out(&mut world, "m1:in:inner", Some(hours(12, 14)));
    assert_eq!(put_back(&mut world, "m1:in:inner").affected[0].remedy, Remedy::Restored);
    assert_eq!(
        (held(&mut world, "m1", &booked), held(&mut world, "m2", &booked)),
        (vec![hours(10, 20)], vec![])
    );

    take_out(&mut world, "m1:in:inner", Some(hours(12, 14)));
    let other = book(&mut world, request("m1:out:host", "dst:n:host", "6G", hours(12, 13)));
    assert_eq!(put_back(&mut world, "m1:in:inner").affected[0].remedy, Remedy::Rerouted);
    holds_exactly(&mut world, &[&booked, &other]);
}

#[test]
fn an_outage_of_a_detour_gets_a_detour_of_its_own() {
    let mut world = World::new(&fan(3).build(), 1);
    let booked = book(&mut world, all_day("6G"));
    take_out(&mut world, "m1:in:inner", Some(hours(12, 16)));
    take_out(&mut world, "m2:out", Some(hours(15, 18)));
    assert_eq!(
        ["m2", "m3"].map(|domain| held(&mut world, domain, &booked)),
        [[hours(12, 15)], [hours(15, 16)]]
    );
    holds_exactly(&mut world, &[&booked]);
}

#[test]
fn a_protected_circuit_stays_protected_through_an_outage_of_either_path() {
    for (backups, domain) in
        [(Backups::Dedicated, "m1"), (Backups::Shared, "m1"), (Backups::Shared, "m2")]
    {
        let mut world = World::new(&fan(3).build(), 1);
        let booked = book(&mut world, protected(backups, 1, all_day("6G")));
        take_out(&mut world, &format!("{domain}:in"), Some(hours(12, 14)));
        let detour = show(&mut world, "src", &booked.id).detours.remove(0);
        let other = if domain == "m1" { "src m2 dst" } else { "src m1 dst" };
        assert_eq!([&detour.path, &detour.backups[0]].map(domains_of), [other, "src m3 dst"]);
        holds_exactly(&mut world, &[&booked]);
    }
}

#[test]
fn a_modify_keeps_the_detours() {
    let mut world = World::new(&fan(2).build(), 1);
    let booked = book(&mut world, all_day("2G"));
    take_out(&mut world, "m1:in", Some(hours(12, 14)));
    take_out(&mut world, "m2:in", Some(hours(16, 17)));
    let amendment = Amendment {
        bandwidth: Some("5G".parse().unwrap()),
        start: Some(Moment::At(second(13 * 3600))),
        end: Some(Moment::At(second(22 * 3600))),
    };
    world
        .order(
            "src",
            Command::Modify {
                edit: Default::default(),
                id: booked.id.clone(),
                amendment,
                request_id: None,
            },
        )
        .unwrap();
    assert_eq!(
        ["m1", "m2"].map(|domain| held(&mut world, domain, &booked)),
        [[hours(14, 22)], [hours(13, 14)]]
    );
    holds_exactly(&mut world, &[&booked]);
}

#[test]
fn a_coordinator_that_is_down_makes_the_detour_on_its_return_and_a_freeze_at_its_commit() {
    let mut world = World::new(&fan(2).build(), 1);
    let booked = book(&mut world, all_day("2G"));
    let frozen = world.order("src", freeze(all_day("2G"), 600)).unwrap();
    world.crash("src");
    let affected = take_out(&mut world, "m1:in", Some(hours(12, 14))).affected;
    assert_eq!(affected.iter().map(|each| each.remedy).collect::<Vec<_>>(), [Remedy::Pending; 2]);
    world.start("src");
    world.run_for(seconds(3));
    world.order("src", Command::Commit(frozen.id.clone())).unwrap();
    world.run_for(seconds(3));
    assert_eq!([&booked, &frozen].map(|each| held(&mut world, "m2", each)), [[hours(12, 14)]; 2]);
    holds_exactly(&mut world, &[&booked, &frozen]);
}
