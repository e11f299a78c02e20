//! Groups: how their members are fitted together, and what a refusal leaves.

use std::time::Duration;

use idc_core::{Answer, Call, Command};
use idc_model::{Backups, Code, Error, GroupRequest, Request, Reservation, State, Terms};
use idc_sim::{
    Fate, World, admin,
    meshes::{Mesh, chain, solo},
};

use crate::{
    priorities::{class, granting, yielding},
    words::*,
};

pub fn group(circuits: impl IntoIterator<Item = Request>) -> Command {
    let circuits = circuits.into_iter().map(|request| (request, Terms::default())).collect();
    Command::ReserveGroup(GroupRequest { circuits, request_id: None }, Default::default())
}

pub fn book_group(
    world: &mut World,
    home: &str,
    circuits: impl IntoIterator<Item = Request>,
) -> Result<Vec<Reservation>, Error> {
    match world.ask(&admin(home), group(circuits))? {
        Answer::Group(group) => Ok(group.reservations),
        other => panic!("not a group: {other:?}"),
    }
}

/// `west` and `east`, joined by those border links, and `far`, which is on no path between them.
fn border(links: &[&str]) -> Mesh {
    let mut mesh = Mesh::default().edge("west:n:host", "").edge("east:n:host", "");
    for (index, keys) in links.iter().enumerate() {
        mesh = mesh.join(&format!("west:n:out{index}"), &format!("east:n:in{index}"), keys);
    }
    mesh.join("far:n:out", "west:n:far", "")
}

fn over(megabits: usize) -> Request {
    request("west:n:host", "east:n:host", &format!("{megabits}M"), hours(1, 2))
}

/// The refusal, and how many leases the border was asked for. No domain may have stored anything more.
#[track_caller]
fn refusal(world: &mut World, home: &str, circuits: Vec<Request>) -> (Error, usize) {
    let stored = |world: &World| -> Vec<_> {
        world.domains().iter().map(|domain| world.stored(domain.as_str())).collect()
    };
    let before = stored(world);
    world.wire.clear();
    let error = book_group(world, home, circuits).unwrap_err();
    let is_a_lease =
        |sent: &&_| matches!(call_of(sent), Some(Call::Freeze(freeze)) if freeze.lease.is_some());
    let leases = world.wire.iter().filter(is_a_lease).count();
    world.run_for(Duration::from_millis(100));
    assert_eq!(stored(world), before, "records or events are left");
    (error, leases)
}

#[test]
fn one_that_a_link_is_too_narrow_for_is_refused_after_one_try_and_leaves_nothing() {
    for home in ["west", "east", "far"] {
        let mut world = World::new(&border(&["capacity = '1275Mbps'"]).build(), 1);
        let (error, leases) = refusal(&mut world, home, (1..=51).map(over).collect());
        assert_eq!((error.code, leases), (Code::NoPath, 50), "{error}");
        assert!(error.message.contains("circuit 51"), "{error}");
    }
}

#[test]
fn one_that_lacks_vlans_or_fills_several_links_is_given_up_after_a_few_tries() {
    let alike = vec![over(20); 51];
    let unlike: Vec<_> = (1..=51).map(over).collect();
    let cases = [
        (&["vlans = '100-149'"][..], &alike, 50),
        (&["vlans = '100-149'"], &unlike, 250),
        (&["capacity = '500Mbps'", "capacity = '500Mbps'"], &alike, 250),
    ];
    for (links, circuits, most) in cases {
        let mut world = World::new(&border(links).build(), 1);
        let (error, leases) = refusal(&mut world, "far", circuits.clone());
        assert_eq!(error.code, Code::SearchLimit, "{error}");
        assert!(leases <= most, "{leases} leases over {links:?}");
    }
}

#[test]
fn a_refusal_leaves_nothing_of_members_that_are_protected_flexible_or_pre_empt() {
    let mut world = granting(&solo(&[("ab", ""), ("ax", ""), ("xb", "")]), &["solo"]);
    let six = || between("ab", "6G", hours(1, 2));
    let guarded = || protected(Backups::Dedicated, 1, six());
    refusal(&mut world, "solo", vec![guarded(), guarded()]);
    refusal(&mut world, "solo", vec![lasting(600, six()); 3]);
    let victim = book(&mut world, yielding(six()));
    refusal(&mut world, "solo", vec![class(1, six()); 3]);
    holds_exactly(&mut world, &[&victim]);
}

#[test]
fn a_large_group_makes_way_for_late_members_that_have_only_one_path() {
    let links = ["capacity = '1Gbps'", "capacity = '1Gbps', metric = 9"];
    let mut world = World::new(&border(&links).build(), 1);
    let mut bound = over(20);
    bound.circuit.constraints.avoid.push("west:n:out1".parse().unwrap());
    let circuits = [vec![over(20); 50], vec![bound; 10]].concat();
    let booked = book_group(&mut world, "far", circuits).unwrap();
    holds_exactly(&mut world, &booked.iter().collect::<Vec<_>>());
    let told: Vec<_> =
        history(&mut world, "east", &booked[0].id).iter().map(|change| change.state).collect();
    assert_eq!(told, [State::Frozen, State::Reserved]);
    assert_eq!(world.stored("east"), 60 * 3);
}

#[test]
fn members_stay_frozen_and_unseen_while_slow_neighbours_fit_the_rest() {
    let slow = |world: &mut World| {
        world.set_fate(|sent| match call_of(sent) {
            Some(Call::Expand(_) | Call::Freeze(_)) => Fate::Delay(Duration::from_millis(600)),
            _ => Fate::Deliver,
        });
    };
    let mut world = World::new(&chain().build(), 1);
    slow(&mut world);
    let began = world.now();
    let booked = book_group(&mut world, "alpha", vec![across("1G", hours(1, 2)); 10]).unwrap();
    assert!(world.now().since(began).0 > 10, "it did not outlast the first lease");
    holds_exactly(&mut world, &booked.iter().collect::<Vec<_>>());

    refusal(&mut world, "alpha", vec![across("2G", hours(3, 4)); 6]);
}

#[test]
fn a_home_that_crashes_while_it_fits_a_group_leaves_nothing() {
    let mut world = World::new(&border(&[""]).build(), 1);
    world.submit(&admin("far"), group(vec![over(1); 100]));
    world.run_for(Duration::from_millis(200));
    assert!(world.stored("east") > 0);
    world.restart("far");
    world.run_for(seconds(40));
    assert_eq!(["far", "west", "east"].map(|domain| world.stored(domain)), [0; 3]);
}
