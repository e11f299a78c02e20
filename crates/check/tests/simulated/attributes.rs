//! Named values that every domain keeps whole.

use idc_check::Inspect;
use idc_core::{Answer, Capability, Command};
use idc_model::{Attributes, Code, GroupRequest, Terms};
use idc_sim::{World, admin, meshes::chain};

use crate::words::*;

fn project(name: &str) -> Attributes {
    Attributes::default().with("project", name)
}

fn reserve_for(name: &str) -> Command {
    let terms = Terms { request_id: Some("key".into()), ..Terms::default() };
    Command::Reserve { request: across("1G", hours(1, 2)), terms, attributes: project(name) }
}

#[test]
fn every_domain_keeps_attributes_that_it_does_not_know_through_a_change_and_a_restart() {
    let mut world = World::new(&chain().build(), 1);
    let booked = world.order("gamma", reserve_for("sky")).unwrap();
    world.order("gamma", widen(&booked, "2G", None)).unwrap();
    for domain in CHAIN {
        world.restart(domain);
        let shown = world.order(domain, Command::Show(booked.id.clone())).unwrap();
        assert_eq!(shown.attributes, project("sky"), "in {domain}");
    }
}

#[test]
fn a_request_with_other_attributes_is_no_repeat() {
    let mut world = World::new(&chain().build(), 1);
    let booked = world.order("alpha", reserve_for("sky")).unwrap();
    assert_eq!(world.order("alpha", reserve_for("sky")).unwrap().id, booked.id);
    assert_eq!(world.order("alpha", reserve_for("sea")).unwrap_err().code, Code::Conflict);
}

#[test]
fn each_member_gets_the_attributes_of_its_group() {
    let mut world = World::new(&chain().build(), 1);
    let circuits = vec![(across("1G", hours(1, 2)), Terms::default()); 2];
    let command =
        Command::ReserveGroup(GroupRequest { circuits, request_id: None }, project("sky"));
    let Ok(Answer::Group(group)) = world.ask(&admin("beta"), command) else { panic!("no group") };
    for member in &group.reservations {
        assert_eq!(world.true_record(&member.id).unwrap().contract.attributes, project("sky"));
    }
}

#[test]
fn a_domain_that_would_drop_attributes_is_named_and_still_books_without_them() {
    for older in ["alpha", "beta"] {
        let mut world = World::stopped(&chain().build(), 1);
        world.settings(older).capabilities.remove(&Capability::Attributes);
        world.heal();
        let refusal = world.order("gamma", reserve_for("sky")).unwrap_err();
        assert!(
            refusal.message.contains(&format!("needs attributes, and {older} runs")),
            "{refusal}"
        );
        assert!(world.ledger("gamma").is_empty());
        world.order("gamma", reserve(across("1G", hours(1, 2)))).unwrap();
    }
}
