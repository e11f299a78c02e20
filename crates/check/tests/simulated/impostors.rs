//! No domain can speak for another, nor stretch what another has signed.

use std::{sync::Arc, time::Duration};

use idc_core::{
    Call, Codec, Command, Ending, Envelope, Frame, Freeze, Message, Notification, Reply,
    Signalling, Signed,
};
use idc_model::{Code, Error, Reservation, Scheme, Signal, State};
use idc_proto::ProtobufCodec;
use idc_sim::{Fate, World, admin};

use crate::{meshes::fan, words::*};

/// The reply to a call that is put on the connection from one domain to its neighbour.
pub fn call(world: &mut World, from: &str, to: &str, call: Call) -> Result<Reply, Error> {
    world.wire.clear();
    // Above the ids of real calls, and new each time, or it would be dropped as a repeat.
    let asked = u64::MAX / 2 + world.steps();
    let message = Message::Call { id: asked, timeout: seconds(1), call };
    world.send(&name(from), &name(to), Frame::Direct(message));
    world.run_for(seconds(1));
    let reply = world.wire.iter().find_map(|sent| match &sent.frame {
        Frame::Direct(Message::Reply { id, reply }) if *id == asked => Some(reply.clone()),
        _ => None,
    });
    reply.unwrap()
}

/// The first call that `domain` was sent of which `pick` makes something.
pub fn overheard<T>(world: &World, domain: &str, pick: impl Fn(&Call) -> Option<T>) -> T {
    let calls = world.wire.iter().filter(|sent| sent.to.as_str() == domain).filter_map(call_of);
    calls.into_iter().find_map(pick).unwrap()
}

pub fn freeze_of(call: &Call) -> Option<Box<Freeze>> {
    if let Call::Freeze(freeze) = call { Some(freeze.clone()) } else { None }
}

/// A circuit from `src` by `m1` to `dst`, in which `m2` has no part.
pub fn booked_past_m2() -> (World, Reservation) {
    let mut world = World::new(&fan(2).build(), 1);
    let request = idc_model::Request { timing: for_seconds(3600).timing, ..through_fan("1G") };
    let booked = world.order("src", reserve_manual(request)).unwrap();
    world.run_for(seconds(2));
    (world, booked)
}

#[test]
fn a_domain_cannot_sign_for_another_domains_user() {
    let mut world = World::new(&fan(2).build(), 1);
    for home in ["src", "m2"] {
        let asked = world.submit_at(home, &admin("m1"), reserve(through_fan("1G")));
        world.wait(asked).unwrap_err();
    }
    holds_exactly(&mut world, &[]);
}

#[test]
fn an_authorization_covers_only_what_its_user_asked_for() {
    let (mut world, booked) = booked_past_m2();
    let real = overheard(&world, "m1", freeze_of);
    let changes: [fn(&mut Freeze); 6] = [
        |freeze| freeze.contract.bandwidth = "2G".parse().unwrap(),
        |freeze| freeze.contract.window = hours(1, 3),
        |freeze| freeze.contract.owner = "other@src".parse().unwrap(),
        |freeze| freeze.contract.groups.push("staff".into()),
        |freeze| freeze.contract.id = "src-0000000000000000".parse().unwrap(),
        |freeze| freeze.authorization.signer = name("m2"),
    ];
    for change in changes {
        let mut freeze = real.clone();
        change(&mut freeze);
        refused(call(&mut world, "src", "m1", Call::Freeze(freeze)), Code::PermissionDenied);
    }
    holds_exactly(&mut world, &[&booked]);
}

#[test]
fn an_authorization_with_no_good_signature_counts_only_from_its_signer() {
    let mut world = World::new(&fan(2).build(), 1);
    path(&mut world, "src", by(Scheme::Centralized, through_fan("1G"))).unwrap();
    let mut inquiry = overheard(&world, "m1", |call| match call {
        Call::Describe(inquiry) => Some(inquiry.clone()),
        _ => None,
    });
    inquiry.authorization.signature = vec![0; 64].into();
    let unsigned = Call::Describe(inquiry);
    refused(call(&mut world, "dst", "m1", unsigned.clone()), Code::PermissionDenied);
    call(&mut world, "src", "m1", unsigned.clone()).unwrap();
    refused(call(&mut world, "m1", "dst", unsigned), Code::PermissionDenied);
}

#[test]
fn a_domain_off_the_path_cannot_freeze_commit_signal_or_end_a_reservation() {
    let (mut world, booked) = booked_past_m2();
    let freeze = overheard(&world, "dst", freeze_of);
    let frozen = world.order("src", crate::words::freeze(through_fan("1G"), 60)).unwrap();
    let committed = world.order("src", Command::Commit(frozen.id)).unwrap();
    let commit =
        overheard(&world, "dst", |call| matches!(call, Call::Commit(_)).then(|| call.clone()));
    let id = booked.id.clone();
    let attempt = freeze.attempt;
    let signal = Signal::Setup;
    let serial = u64::MAX;
    let token = booked.token.clone().unwrap();
    for forged in [
        Call::Freeze(freeze),
        commit,
        Call::Signal(Box::new(Signalling { token, signal, serial, is_direct: false })),
        Call::Notify(Notification::Signalled { id: id.clone(), signal, serial }),
        Call::Notify(Notification::Finished { id, attempt, ending: Ending::Cancelled }),
    ] {
        refused(call(&mut world, "m2", "dst", forged), Code::PermissionDenied);
    }
    assert_eq!(show(&mut world, "dst", &booked.id).state, State::Reserved);
    holds_exactly(&mut world, &[&booked, &committed]);
}

#[test]
fn only_its_home_passes_a_request_on_and_only_its_coordinator_reports_on_it() {
    let mut world = World::new(&fan(3).build(), 1);
    let booked = world.order("m2", reserve(through_fan("1G"))).unwrap();
    let forwarded = overheard(&world, "src", |call| {
        matches!(call, Call::ForwardedRequest(_)).then(|| call.clone())
    });
    let mirror = |call: &Call| match call {
        Call::Notify(Notification::Mirror(record)) => Some(Arc::clone(record)),
        _ => None,
    };
    world.run_for(seconds(1));
    let record = overheard(&world, "m2", mirror);
    refused(call(&mut world, "m3", "src", forwarded), Code::PermissionDenied);
    refused(
        call(&mut world, "dst", "m2", Call::Notify(Notification::Mirror(record))),
        Code::PermissionDenied,
    );
    assert!(call(&mut world, "m3", "src", Call::AskCommit(booked.id.clone())).is_err());
    holds_exactly(&mut world, &[&booked]);
}

#[test]
fn a_relay_can_neither_alter_an_envelope_nor_hand_it_to_another_domain() {
    let (mut world, booked) = booked_past_m2();
    world.wire.clear();
    path(&mut world, "src", by(Scheme::Centralized, through_fan("1G"))).unwrap();
    let real = world.wire.iter().find_map(|sent| match &sent.frame {
        Frame::Relayed { envelope, .. } if envelope.signer.as_str() == "src" => {
            Some(envelope.clone())
        }
        _ => None,
    });
    let real = real.unwrap();
    let call = Call::CheckEndpoint("dst:n:host".parse().unwrap());
    let message = Message::Call { id: 1, timeout: seconds(1), call };
    let payload = ProtobufCodec.encode_envelope(&Envelope {
        destination: name("dst"),
        incarnation: 0,
        message,
    });
    world.wire.clear();
    for (from, to, envelope) in
        [("m1", "dst", Signed { payload, ..real.clone() }), ("dst", "m2", real)]
    {
        let frame = Frame::Relayed { destination: name(to), hops_left: 5, envelope };
        world.send(&name(from), &name(to), frame);
    }
    world.run_for(seconds(1));
    assert_eq!(world.wire.len(), 2, "neither is answered");
    holds_exactly(&mut world, &[&booked]);
}

#[test]
fn a_reply_counts_only_from_the_domain_that_was_called() {
    let mut world = World::new(&fan(2).build(), 1);
    let frozen = world.order("src", freeze(through_fan("1G"), 60)).unwrap();
    world.wire.clear();
    world.set_fate(|sent| if call_of(sent).is_some() { Fate::Drop } else { Fate::Deliver });
    let asked = world.submit(&admin("src"), Command::Commit(frozen.id));
    world.run_for(Duration::from_millis(100));
    let commit = world.wire.iter().find_map(|sent| match sent.frame {
        Frame::Direct(Message::Call { id, .. }) => Some(id),
        _ => None,
    });
    let forged = Message::Reply { id: commit.unwrap(), reply: Ok(Reply::Done) };
    world.send(&name("m2"), &name("src"), Frame::Direct(forged));
    refused(world.wait(asked), Code::PeerUnavailable);
}
