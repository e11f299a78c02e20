//! A cross-connect that a switch will not remove stays in nobody's way unseen.

use idc_core::{Command, Proof};
use idc_model::{Code, Reservation, Signal, State};
use idc_sim::World;

use crate::{meshes::chain, services::directives, words::*};

/// Two circuits on one VLAN, one after the other, of which alpha cannot remove the first.
fn stuck(second_is_manual: bool) -> (World, Reservation, Reservation) {
    let mut world = World::new(&chain().build(), 1);
    let on_100 = |start| on_vlan(across("1G", hours(start, start + 1)), "100");
    let first = world.order("alpha", reserve(on_100(1))).unwrap();
    let command = if second_is_manual { reserve_manual(on_100(2)) } else { reserve(on_100(2)) };
    let next = world.order("alpha", command).unwrap();
    world.run_until(second(7000));
    world.refuse("alpha", Some(Signal::Teardown));
    world.run_until(second(7210));
    (world, first, next)
}

#[test]
fn the_next_circuit_waits_says_why_and_comes_up_once_the_switch_lets_go() {
    let (mut world, first, next) = stuck(false);
    for _ in 0..2 {
        let waiting = show(&mut world, "alpha", &next.id);
        assert_eq!(waiting.state, State::Down);
        assert!(
            waiting.problem.unwrap().contains(&format!("waits for the teardown of {}", first.id))
        );
        let listed = directives(&mut world, "alpha");
        assert!(
            listed
                .iter()
                .any(|each| each.cross_connect.reservation == first.id && each.problem.is_some())
        );
        refused(
            world.order("alpha", reserve(on_vlan(across("1G", hours(5, 6)), "100"))),
            Code::NoPath,
        );
        world.restart("alpha");
        world.run_for(seconds(1));
    }
    world.refuse("alpha", None);
    world.run_for(seconds(31));
    let up = show(&mut world, "alpha", &next.id);
    assert_eq!((up.state, up.problem, world.clashes("alpha")), (State::Active, None, 0));
    assert!(world.cross_connects("alpha").iter().all(|each| each.reservation == next.id));
    world.order("alpha", reserve(on_vlan(across("1G", hours(5, 6)), "100"))).unwrap();
}

#[test]
fn a_signalled_setup_that_waits_in_vain_says_why_and_is_undone() {
    let (mut world, first, next) = stuck(true);
    let setup = Command::Signal(Signal::Setup, Proof::Role(next.id.clone()));
    let refusal = refused(world.order("alpha", setup), Code::DeviceFailed);
    assert!(refusal.message.contains(first.id.as_str()), "{refusal}");
    assert_eq!(states(&mut world, &next.id), [State::Reserved; 3]);
    assert_eq!(show(&mut world, "alpha", &next.id).problem, None);
    assert!(world.cross_connects("gamma").is_empty());
}

#[test]
fn a_circuit_that_is_cancelled_while_it_waits_holds_nothing() {
    let (mut world, first, next) = stuck(false);
    let cancelled = world.order("alpha", Command::Cancel(next.id)).unwrap();
    assert_eq!((cancelled.state, cancelled.problem), (State::Cancelled, None));
    assert!(world.ledger("alpha").iter().all(|row| row.reservation == first.id));
}

#[test]
fn back_to_back_circuits_on_a_slow_switch_never_meet() {
    let mut world = World::new(&chain().build(), 1);
    world.slow_switches("beta", seconds(2));
    let on_100 = |start| reserve(on_vlan(across("1G", hours(start, start + 1)), "100"));
    let booked = [3, 1, 2].map(|start| world.order("alpha", on_100(start)).unwrap());
    world.run_until(second(3 * 3600 + 10));
    assert_eq!(states(&mut world, &booked[0].id), [State::Active; 3]);
    assert_eq!(CHAIN.map(|domain| world.clashes(domain)), [0; 3]);
}
