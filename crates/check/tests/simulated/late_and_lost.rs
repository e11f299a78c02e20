//! Late messages and lost writes, each in the plainest order of events that shows its danger.

use std::time::Duration;

use idc_core::{Answer, Call, Command, CommandId, Frame, Message, Proof, Reply};
use idc_model::{Code, Request, Scheme, Signal, State, Terms};
use idc_sim::{Fate, Sent, World, admin};

use crate::{
    meshes::{Mesh, chain, fan},
    words::*,
};

/// Holds up the first call of that kind, and has its sender send it again on a new connection.
fn overtake(
    world: &mut World,
    home: &str,
    command: Command,
    is_it: fn(&Call) -> bool,
) -> CommandId {
    world.wire.clear();
    world.set_fate(
        move |sent| if call_of(sent).is_some_and(is_it) { Fate::Drop } else { Fate::Deliver },
    );
    let asked = world.submit(&admin(home), command);
    world.run_for(Duration::from_millis(10));
    world.heal();
    for is_cut in [true, false] {
        world.cut(home, "src", is_cut);
    }
    asked
}

/// Lets the first call on the wire arrive at last.
fn arrive_late(world: &mut World, wire: &[Sent]) {
    let late = wire.iter().find(|sent| call_of(sent).is_some());
    let late = late.unwrap();
    world.send(&late.from, &late.to, late.frame.clone());
    world.run_for(seconds(1));
}

#[test]
fn a_repeated_freeze_does_not_say_reserved_before_the_coordinator_has_decided() {
    let mut world = World::new(&chain().build(), 1);
    let request = across("1G", hours(1, 2));
    let terms = Terms { request_id: Some("key".into()), ..Default::default() };
    let command = Command::freeze(request, terms, None);
    let frozen = world.order("beta", command.clone()).unwrap();
    world.crash("gamma");
    world.submit(&admin("alpha"), Command::Commit(frozen.id));
    world.run_for(seconds(1));
    let repeated = world.order("beta", command);
    assert!(!repeated.is_ok_and(|answer| answer.state == State::Reserved));
}

#[test]
fn a_request_that_arrives_after_its_repeat_was_refused_books_nothing() {
    let mut world = World::new(&fan(1).build(), 1);
    let rival = world.order("src", reserve(through_fan("10G"))).unwrap();
    let is_forwarded_request = |call: &Call| matches!(call, Call::ForwardedRequest(_));
    let asked = overtake(&mut world, "m1", reserve(through_fan("1G")), is_forwarded_request);
    let wire = world.wire.clone();
    refused(world.wait(asked), Code::NoPath);
    world.order("src", Command::Cancel(rival.id)).unwrap();
    arrive_late(&mut world, &wire);
    holds_exactly(&mut world, &[]);
}

#[test]
fn a_setup_that_arrives_after_its_repeat_does_not_undo_a_later_teardown() {
    let mut world = World::new(&fan(1).build(), 1);
    let request = Request { timing: for_seconds(3600).timing, ..through_fan("1G") };
    let booked = world.order("src", reserve_manual(request)).unwrap();
    let signal = |signal| Command::Signal(signal, Proof::Role(booked.id.clone()));
    let is_signal = |call: &Call| matches!(call, Call::AskSignal(..));
    let asked = overtake(&mut world, "m1", signal(Signal::Setup), is_signal);
    let wire = world.wire.clone();
    world.wait(asked).unwrap();
    world.order("dst", signal(Signal::Teardown)).unwrap();
    arrive_late(&mut world, &wire);
    assert_eq!(world.cross_connects("src"), []);
}

#[test]
fn a_home_that_crashes_as_it_passes_a_request_on_does_not_later_refuse_what_was_booked() {
    for seed in 0..10 {
        let mut world = World::new(&fan(2).build(), seed);
        let command = reserve_as("key", through_fan("1G"));
        world.slow_disk("m2", seconds(1));
        world.submit(&admin("m2"), command.clone());
        world.run_for(Duration::from_millis(100));
        for domain in ["m2", "src"] {
            world.crash(domain);
        }
        world.restart("m2");
        let repeated = world.order("m2", command).unwrap_err();
        world.heal();
        assert!(repeated.code == Code::Unavailable || world.ledger("src").is_empty(), "{repeated}");
    }
}

#[test]
fn a_change_is_answered_with_the_new_version_where_its_notification_is_late() {
    let mut world = World::new(&chain().build(), 1);
    let booked = world.order("beta", reserve(across("1G", hours(1, 2)))).unwrap();
    let has_changed = |sent: &Sent| matches!(call_of(sent), Some(Call::Notify(_)));
    world.set_fate(move |sent| if has_changed(sent) { Fate::Drop } else { Fate::Deliver });
    let wider = world.order("beta", widen(&booked, "2G", None)).unwrap();
    assert_eq!(wider.bandwidth, "2G".parse().unwrap());
    let replace = Command::ReplaceToken { id: booked.id.clone(), request_id: None };
    assert_ne!(world.order("beta", replace).unwrap().token, booked.token);
}

#[test]
fn a_change_stays_in_doubt_whatever_becomes_of_another() {
    let mut world = World::new(&fan(2).build(), 1);
    let booked = world.order("m2", reserve(through_fan("1G"))).unwrap();
    world.set_fate(|sent| if sent.to.as_str() == "m2" { Fate::Drop } else { Fate::Deliver });
    refused(world.order("m2", widen(&booked, "2G", Some("first"))), Code::Unavailable);
    world.heal();
    refused(world.order("m2", widen(&booked, "20G", Some("second"))), Code::NoPath);
    world.crash("src");
    world.run_for(seconds(1));
    refused(world.order("m2", widen(&booked, "2G", Some("first"))), Code::Unavailable);
}

#[test]
fn a_switch_is_not_set_up_for_a_version_that_a_crash_could_take_back() {
    let mesh = fan(2).edge("dst:n:a", "").edge("dst:n:z", "");
    let mut world = World::new(&mesh.build(), 1);
    let booked = world.order("src", reserve(through_fan("1G"))).unwrap();
    world.order("m1", reserve(request("m1:in:host", "m1:out:host", "9G", hours(1, 2)))).unwrap();
    // The circuit moves to `m2`. At its start `dst` is waiting for its disk, and then hears of that.
    world.run_until(second(3599));
    world.set_fate(|sent| match sent.frame {
        Frame::Relayed { .. } if sent.to.as_str() == "dst" => {
            Fate::Delay(Duration::from_millis(1500))
        }
        _ => Fate::Deliver,
    });
    world.submit(&admin("src"), widen(&booked, "2G", None));
    world.run_for(Duration::from_millis(500));
    world.slow_disk("dst", seconds(2));
    world.submit(&admin("dst"), reserve(request("dst:n:a", "dst:n:z", "1G", hours(5, 6))));
    let entries = |world: &World| -> Vec<_> {
        world.cross_connects("dst").iter().map(|each| each.inward.0.to_string()).collect()
    };
    world.run_for(Duration::from_millis(2500));
    assert!(!entries(&world).contains(&"dst:n:m2".into()));
    world.run_for(seconds(10));
    assert_eq!(entries(&world), ["dst:n:m2"]);
}

#[test]
fn a_forward_search_tries_another_border_when_its_own_is_booked_behind_it() {
    let mesh = Mesh::default()
        .edge("a:n:one", "")
        .edge("a:n:two", "")
        .join("a:n:cheap", "b:n:cheap", "metric = 1")
        .join("a:n:dear", "b:n:dear", "metric = 5")
        .edge("b:n:host", "")
        .join("b:n:c", "c:n:b", "")
        .edge("c:n:host", "");
    let mut world = World::new(&mesh.build(), 1);
    world.pause("c", true);
    let far = by(Scheme::Forward, request("a:n:one", "c:n:host", "10G", hours(1, 2)));
    let asked =
        world.submit(&admin("a"), Command::Path { request: far, loose: false, explain: false });
    world.run_for(Duration::from_millis(10));
    world.order("a", reserve(request("a:n:two", "b:n:host", "10G", hours(1, 2)))).unwrap();
    world.pause("c", false);
    let Answer::Path(found) = world.wait(asked).unwrap() else { panic!("not a path") };
    assert_eq!(found.path.hops[1].port.as_str(), "a:n:dear");
}

#[test]
fn a_change_that_may_have_been_made_is_not_refused_for_certain_by_a_home_that_has_forgotten_it() {
    let mut world = World::new(&chain().build(), 1);
    let booked = world.order("gamma", reserve(across("1G", hours(1, 2)))).unwrap();
    world.slow_disk("gamma", Duration::from_millis(100));
    let change = widen(&booked, "2G", Some("key"));
    world.submit(&admin("beta"), change.clone());
    while show(&mut world, "alpha", &booked.id).bandwidth == booked.bandwidth {
        world.run_for(Duration::from_millis(10));
    }
    // The answer passes beta on its way to the home, and never comes back to it.
    world.set_fate(|sent| match &sent.frame {
        Frame::Direct(Message::Reply { reply: Ok(Reply::Record(_)), .. }) => Fate::Drop,
        _ => Fate::Deliver,
    });
    world.run_for(seconds(1));
    world.restart("beta");
    world.crash("alpha");
    world.set_fate(|_| Fate::Deliver);
    world.run_for(seconds(1));
    refused(world.order("beta", change.clone()), Code::Unavailable);
    world.heal();
    world.run_for(seconds(1));
    assert_eq!(world.order("beta", change).unwrap().bandwidth, "2G".parse().unwrap());
}
