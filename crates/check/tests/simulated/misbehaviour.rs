//! The member `m2` misbehaves. Each try is refused or bounded, and is on record.

use idc_core::{
    Authorization, Call, Codec, Command, Ending, Frame, IdempotencyKey, Message, Modify,
    Notification, Signed,
};
use idc_model::{Amendment, Code, Request, Role, Scheme, Seconds, Signal, State};
use idc_proto::ProtobufCodec;
use idc_sim::{World, admin, signing_key, user};

use crate::{
    impostors::{booked_past_m2, call, freeze_of, overheard},
    journals::decisions,
    meshes::{fan, row},
    words::*,
};

/// What a domain has on record as refused to a peer.
fn refusals(world: &mut World, domain: &str, peer: &str) -> Vec<String> {
    let all = decisions(world, domain).into_iter();
    let refused = all.filter(|each| each.peer == Some(name(peer)) && each.refusal.is_some());
    refused.map(|each| format!("{}: {}", each.action, each.outcome)).collect()
}

/// Bytes that `m2` signs, in the name of `signer`.
fn signed_by_m2(purpose: &str, signer: &str, payload: &[u8]) -> Signed {
    let message = [format!("idc.v1.{purpose}\0{signer}\0").as_bytes(), payload].concat();
    let signature = signing_key(&name("m2")).sign(&message).into();
    Signed { signer: name(signer), payload: payload.to_vec().into(), signature }
}

#[test]
fn a_forged_advertisement_is_dropped() {
    let mut world = World::new(&fan(2).build(), 1);
    let real = world.wire.iter().rev().find_map(|sent| match &sent.frame {
        Frame::Advertisement(signed) if signed.signer == name("m1") => Some(signed.payload.clone()),
        _ => None,
    });
    let mut forged = ProtobufCodec.decode_advertisement(&real.unwrap()).unwrap();
    forged.sequence += 1000;
    forged.topology.borders.clear();
    let signed = signed_by_m2("advertisement", "m1", &ProtobufCodec.encode_advertisement(&forged));
    world.send(&name("m2"), &name("src"), Frame::Advertisement(signed));
    world.run_for(seconds(1));
    assert_eq!(domains_of(&path(&mut world, "src", through_fan("1G")).unwrap()), "src m1 dst");
    assert!(
        matches!(&refusals(&mut world, "src", "m2")[..], [one] if one.starts_with("advertise"))
    );
}

#[test]
fn a_forged_user_books_nothing() {
    let mut world = World::new(&fan(2).build(), 1);
    let booked = world.order("m2", reserve(through_fan("1G"))).unwrap();
    let forwarded = |call: &Call| {
        if let Call::ForwardedRequest(forwarded) = call { Some(forwarded.clone()) } else { None }
    };
    let mut forwarded = overheard(&world, "src", forwarded);
    let authorization =
        ProtobufCodec.decode_authorization(&forwarded.authorization.payload).unwrap();
    let authorization = ProtobufCodec.encode_authorization(&Authorization {
        user: "admin@m1".parse().unwrap(),
        ..authorization
    });
    for signer in ["m1", "m2"] {
        forwarded.authorization = signed_by_m2("ticket", signer, &authorization);
        refused(
            call(&mut world, "m2", "src", Call::ForwardedRequest(forwarded.clone())),
            Code::PermissionDenied,
        );
    }
    let on_record = refusals(&mut world, "src", "m2");
    assert!(
        on_record.len() == 2 && on_record[1].contains("cannot speak for another domain"),
        "{on_record:?}"
    );
    holds_exactly(&mut world, &[&booked]);
}

#[test]
fn a_relay_that_replays_a_signal_moves_no_switch_even_after_a_restart() {
    let mut world = World::new(&row(3).build(), 1);
    let request = Request {
        timing: for_seconds(9000).timing,
        ..request("d0:west:host", "d2:east:host", "1G", hours(1, 2))
    };
    let booked = world.order("d2", reserve(request)).unwrap();
    let signal = |signal| Command::Signal(signal, idc_core::Proof::Role(booked.id.clone()));
    world.wire.clear();
    world.order("d2", signal(Signal::Teardown)).unwrap();
    let is_relayed = |sent: &&idc_sim::Sent| {
        sent.to == name("d0") && matches!(sent.frame, Frame::Relayed { .. })
    };
    let teardown = world.wire.iter().find(is_relayed).unwrap().frame.clone();
    world.order("d2", signal(Signal::Setup)).unwrap();
    for cause in ["has come before", "from before this controller started"] {
        world.send(&name("d1"), &name("d0"), teardown.clone());
        world.run_for(seconds(1));
        assert_eq!(show(&mut world, "d0", &booked.id).state, State::Active);
        assert!(refusals(&mut world, "d0", "d1").last().unwrap().contains(cause));
        world.restart("d0");
    }
}

#[test]
fn an_old_freeze_is_not_taken_again() {
    let mut world = World::new(&fan(2).build(), 1);
    let mut via_m2 = by(Scheme::Recursive, through_fan("1G"));
    via_m2.circuit.constraints.avoid.push(name("m1").into());
    world.order("src", freeze(via_m2, 5)).unwrap();
    let mut old = overheard(&world, "dst", freeze_of);
    world.run_for(seconds(10));
    refused(call(&mut world, "m2", "dst", Call::Freeze(old.clone())), Code::Conflict);
    world.run_for(seconds(3600));
    old.attempt += 1;
    refused(call(&mut world, "m2", "dst", Call::Freeze(old)), Code::PermissionDenied);
    assert!(refusals(&mut world, "dst", "m2").last().unwrap().contains("signed for this at"));
    holds_exactly(&mut world, &[]);
}

#[test]
fn what_is_not_its_own_it_can_neither_cancel_change_nor_read() {
    let (mut world, booked) = booked_past_m2();
    let id = booked.id.clone();
    let attempt = overheard(&world, "dst", freeze_of).attempt;
    let amendment = Amendment { bandwidth: Some("2G".parse().unwrap()), ..Amendment::default() };
    let repeat = IdempotencyKey { key: 1, fingerprint: 1 };
    for forged in [
        Call::Notify(Notification::Finished { id: id.clone(), attempt, ending: Ending::Cancelled }),
        Call::Modify(Box::new(Modify {
            authorization: None,
            id: id.clone(),
            amendment,
            idempotency_key: repeat,
        })),
        Call::AskToken(id.clone(), repeat),
        Call::Mint(id.clone(), 2),
        Call::Notify(Notification::Rekeyed {
            id: id.clone(),
            token: booked.token.clone().unwrap(),
        }),
    ] {
        refused(call(&mut world, "m2", "src", forged), Code::PermissionDenied);
    }
    refused(call(&mut world, "m2", "src", Call::Recall(id.clone())), Code::NotFound);
    assert_eq!(refusals(&mut world, "src", "m2").len(), 5);
    assert_eq!(show(&mut world, "src", &id), booked);
}

#[test]
fn freezing_without_end_is_bounded_for_each_user_and_then_for_the_domain() {
    let mut world = World::new(&fan(2).build(), 1);
    let mut minute = 0;
    let mut hog = |world: &mut World, name: &str| {
        minute += 1;
        let window =
            idc_model::Window::new(second(60 * minute), second(60 * minute) + Seconds(60)).unwrap();
        world.wire.clear();
        world.ask(
            &user(&format!("{name}@m2"), Role::User),
            freeze(request("m2:out:host", "dst:n:host", "1M", window), 86_400),
        )
    };
    for number in 0..16 {
        for _ in 0..256 {
            hog(&mut world, &format!("hog{number}")).unwrap();
        }
        assert!(
            refused(hog(&mut world, &format!("hog{number}")), Code::Overloaded)
                .message
                .contains("256 freezes")
        );
    }
    // Its own controller would stop it here, so it forgets what it holds.
    world.lose_disk("m2");
    world.restart("m2");
    assert!(
        refused(hog(&mut world, "another"), Code::Overloaded)
            .message
            .contains("4096 freezes in dst")
    );
    assert!(refusals(&mut world, "dst", "m2").last().unwrap().contains("4096 freezes"));
    world.order("src", reserve(through_fan("1G"))).unwrap();
    world.run_for(seconds(86_400));
    hog(&mut world, "another").unwrap();
}

#[test]
fn a_flood_from_a_peer_is_cut_off_and_neither_starves_others_nor_fills_the_disk() {
    let mut world = World::new(&fan(2).build(), 1);
    world.slow_disk("src", seconds(1));
    // Each call waits for this write.
    world.submit(&admin("src"), reserve(through_fan("1G")));
    world.run_for(std::time::Duration::from_millis(100));
    world.wire.clear();
    for id in 1..=3000 {
        let call = Call::CheckEndpoint("src:n:host".parse().unwrap());
        world.send(
            &name("m2"),
            &name("src"),
            Frame::Direct(Message::Call { id, timeout: seconds(5), call }),
        );
    }
    world.run_for(std::time::Duration::from_millis(100));
    path(&mut world, "m1", through_fan("1G")).unwrap();
    let is_refusal = |sent: &&idc_sim::Sent| matches!(&sent.frame, Frame::Direct(Message::Reply { reply: Err(error), .. }) if error.code == Code::Overloaded);
    assert_eq!(world.wire.iter().filter(is_refusal).count(), 3000 - 2048);
    let on_record = refusals(&mut world, "src", "m2");
    assert!(on_record.len() == 600 && on_record[599].contains("go unrecorded"));
}

#[test]
fn a_flood_from_a_user_is_cut_off_and_starves_no_other() {
    let mut world = World::new(&fan(1).build(), 1);
    let watch = || Command::Watch { after: Some(0), reservation: None };
    let asked: Vec<_> =
        (0..1025).map(|_| world.submit(&user("hog@src", Role::User), watch())).collect();
    world.run_for(seconds(1));
    let mut answers: Vec<_> = asked.into_iter().filter_map(|id| world.poll(id)).collect();
    refused(answers.remove(0), Code::Overloaded);
    assert!(answers.is_empty());
    world.order("src", reserve(through_fan("1G"))).unwrap();
}
