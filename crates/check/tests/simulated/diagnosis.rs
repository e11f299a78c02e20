//! A diagnosis asks every domain, and blames only the one where the circuit breaks.

use idc_core::{Answer, Command};
use idc_model::{Code, Diagnosis, Finding, ReservationId, Role};
use idc_sim::{World, admin, meshes::chain, user};

use crate::words::*;

fn diagnose(world: &mut World, domain: &str, id: &ReservationId) -> Diagnosis {
    match world.ask(&admin(domain), Command::Diagnose { id: id.clone(), probe: true }) {
        Ok(Answer::Diagnosis(diagnosis)) => *diagnosis,
        other => panic!("not a diagnosis: {other:?}"),
    }
}

/// What is found wrong, each as its domain, its subject and its message.
fn faults(world: &mut World, domain: &str, id: &ReservationId) -> Vec<String> {
    let wrong = diagnose(world, domain, id).findings.into_iter().filter(|each| !each.is_ok);
    let line = |Finding { domain, subject, message, advice, .. }| {
        assert!(advice.is_some(), "nothing is advised for: {message}");
        format!("{domain} {subject}: {message}")
    };
    wrong.map(line).collect()
}

fn up() -> (World, ReservationId) {
    let mut world = World::new(&chain().build(), 1);
    let id = running(&mut world, across("1G", hours(1, 2))).id;
    (world, id)
}

#[test]
fn a_circuit_that_works_or_is_yet_to_start_is_in_order_from_every_domain() {
    let (mut world, id) = up();
    let later = book(&mut world, across("1G", hours(5, 6))).id;
    for (domain, id) in CHAIN.into_iter().flat_map(|domain| [(domain, &id), (domain, &later)]) {
        assert_eq!(faults(&mut world, domain, id), [""; 0]);
    }
    let findings = diagnose(&mut world, "alpha", &id).findings;
    let records = findings.iter().filter(|each| each.subject == "record");
    assert_eq!(Vec::from_iter(records.map(|each| each.domain.as_str())), CHAIN);
}

#[test]
fn a_cut_link_is_found_at_both_of_its_ports() {
    let (mut world, id) = up();
    world.break_links("beta:west:inner", true);
    world.run_for(seconds(1));
    let found = faults(&mut world, "alpha", &id);
    assert!(found.iter().all(|each| each.starts_with("beta ")), "{found:?}");
    assert!(found.iter().any(|each| each.contains("beta:west:inner is down")), "{found:?}");
}

#[test]
fn a_cross_connect_that_has_gone_unnoticed_is_found() {
    let (mut world, id) = up();
    world.host("gamma").switches.insert("core".into(), Default::default());
    let found = faults(&mut world, "alpha", &id);
    assert!(matches!(&found[..], [one] if one.starts_with("gamma core: ")), "{found:?}");
}

#[test]
fn a_domain_that_is_down_or_has_no_record_is_found() {
    let (mut world, id) = up();
    world.crash("gamma");
    world.run_for(seconds(1));
    let found = faults(&mut world, "alpha", &id);
    assert!(!found.is_empty() && found.iter().all(|each| each.starts_with("gamma ")), "{found:?}");
    world.lose_disk("gamma");
    world.start("gamma");
    world.run_for(seconds(5));
    assert_eq!(
        faults(&mut world, "alpha", &id)[0],
        "gamma record: it has no record of the circuit"
    );
}

#[test]
fn a_hidden_domain_says_only_that_the_fault_is_there_but_tells_its_own_staff() {
    let mesh = chain().domain("beta", "reveal_hops = false").build();
    let mut world = World::new(&mesh, 1);
    let id = running(&mut world, across("1G", hours(1, 2))).id;
    world.lose_switch("beta", "core", true);
    world.run_for(seconds(1));
    let found = faults(&mut world, "alpha", &id);
    assert!(matches!(&found[..], [one] if one.starts_with("beta switches: ")), "{found:?}");
    assert!(!found[0].contains("core"));
    assert!(
        faults(&mut world, "beta", &id)[0].starts_with("beta core: its switch is out of reach")
    );
}

#[test]
fn a_user_learns_nothing_of_anothers_circuit() {
    let (mut world, id) = up();
    for command in [Command::Diagnose { id: id.clone(), probe: true }, Command::Details(id.clone())]
    {
        let shown = world.ask(&user("ann@alpha", Role::User), Command::Show(id.clone()));
        let code: Code = shown.unwrap_err().code;
        refused(world.ask(&user("ann@alpha", Role::User), command), code);
    }
}

#[test]
fn a_hidden_domain_names_what_has_failed_to_its_own_staff_alone() {
    let mut world = World::new(&chain().domain("beta", "reveal_hops = false").build(), 1);
    let id = running(&mut world, across("1G", hours(1, 2))).id;
    take_out(&mut world, "beta:core", None);
    world.run_for(seconds(1));
    assert!(
        faults(&mut world, "beta", &id).contains(&"beta path: beta:core is out of service".into())
    );
    assert!(!faults(&mut world, "alpha", &id).concat().contains("core"));
}

#[test]
fn a_domain_behind_one_that_is_down_is_not_said_to_be_at_fault() {
    let (mut world, id) = up();
    world.crash("beta");
    world.run_for(seconds(1));
    let advice =
        diagnose(&mut world, "alpha", &id).findings.into_iter().filter_map(|each| each.advice);
    let advice: Vec<_> = advice.collect();
    assert!(advice[0].starts_with("ask the operators of beta"), "{advice:?}");
    assert!(advice.contains(&"gamma may be well: look again once beta can be reached".into()));
}
