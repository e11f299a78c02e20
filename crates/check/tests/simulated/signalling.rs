//! Circuits come up and go down, by the clock and by token.

use std::time::Duration;

use idc_core::{Answer, Call, Command, Frame, Notification, PageRequest, Proof};
use idc_model::{Code, Error, ListFilter, Reservation, Role, Signal, State, Token};
use idc_sim::{Fate, World, admin, user};

use crate::{meshes::chain, words::*};

fn signal(world: &mut World, domain: &str, signal: Signal, token: &Token) -> Result<Answer, Error> {
    let bearer = user(&format!("bearer@{domain}"), Role::User);
    world.ask(&bearer, Command::Signal(signal, Proof::Token(token.clone())))
}

fn connected(world: &World) -> [usize; 3] {
    CHAIN.map(|domain| world.cross_connects(domain).len())
}

fn manual_circuit(world: &mut World) -> (Reservation, Token) {
    let booked = world.order("alpha", reserve_manual(for_seconds(3600))).unwrap();
    let token = booked.token.clone().unwrap();
    (booked, token)
}

#[test]
fn a_circuit_comes_up_at_its_start_and_goes_down_at_its_end_with_no_message_but_for_its_confirmation()
 {
    let mut world = World::new(&chain().build(), 1);
    let booked = world.order("alpha", reserve(across("1G", hours(1, 2)))).unwrap();
    world.run_for(seconds(2));
    counted(&mut world, |world| {
        for (time, state, count) in [
            (3599, State::Reserved, 0),
            (3601, State::Active, 3),
            (7199, State::Active, 3),
            (7201, State::Ended, 0),
        ] {
            world.run_until(second(time));
            assert_eq!((states(world, &booked.id), connected(world)), ([state; 3], [count; 3]));
        }
    });
    // Neighbours measure their round trips now and then, whatever is booked.
    let mut calls =
        world.wire.iter().filter_map(call_of).filter(|call| **call != Call::FetchPolicy);
    assert!(calls.all(|call| matches!(call, Call::AskStatus(_) | Call::StatusChanged(_))));
}

#[test]
fn a_circuit_comes_up_and_goes_down_though_no_message_gets_through() {
    let mut world = World::new(&chain().build(), 1);
    world.order("alpha", reserve(across("1G", hours(1, 2)))).unwrap();
    world.set_fate(|_| idc_sim::Fate::Drop);
    for (time, count) in [(3599, 0), (3601, 3), (7199, 3), (7201, 0)] {
        world.run_until(second(time));
        assert_eq!(connected(&world), [count; 3]);
    }
}

#[test]
fn any_user_on_the_path_signals_with_the_token_and_every_switch_has_confirmed_on_return() {
    let mut world = World::new(&chain().build(), 1);
    let (booked, token) = manual_circuit(&mut world);
    world.slow_switches("gamma", seconds(2));
    for domain in CHAIN {
        assert_eq!(connected(&world), [0; 3]);
        signal(&mut world, domain, Signal::Setup, &token).unwrap();
        assert_eq!(connected(&world), [3; 3]);
        holds_exactly(&mut world, &[&booked]);
        signal(&mut world, domain, Signal::Teardown, &token).unwrap();
    }
    assert_eq!(states(&mut world, &booked.id), [State::Reserved; 3]);
}

#[test]
fn a_damaged_spliced_or_dead_token_does_nothing() {
    let mut world = World::new(&chain().build(), 1);
    let [(booked, token), (_, other)] = [(); 2].map(|()| manual_circuit(&mut world));
    let text = token.expose();
    let (signed, _) = token.expose().rsplit_once('.').unwrap();
    let spliced = format!("{signed}.{}", other.expose().rsplit_once('.').unwrap().1);
    for bad in ["", &text[..text.len() - 1], &text[1..], &format!("{signed}."), &spliced] {
        for domain in CHAIN {
            refused(signal(&mut world, domain, Signal::Setup, &Token::new(bad)), Code::BadToken);
        }
    }
    world.order("alpha", Command::Cancel(booked.id)).unwrap();
    refused(signal(&mut world, "beta", Signal::Setup, &token), Code::BadToken);
    world.run_for(seconds(3600));
    refused(signal(&mut world, "beta", Signal::Setup, &other), Code::BadToken);
    assert_eq!(connected(&world), [0; 3]);
}

#[test]
fn a_token_is_worth_nothing_before_the_commit_or_the_start() {
    let mut world = World::new(&chain().build(), 1);
    let frozen = world.order("alpha", freeze(across("1G", hours(1, 2)), 60)).unwrap();
    let token = world.wire.iter().find_map(token_granted).unwrap();
    refused(signal(&mut world, "gamma", Signal::Setup, &token), Code::BadToken);
    let booked = world.order("alpha", Command::Commit(frozen.id)).unwrap();
    assert_eq!(booked.token.as_ref(), Some(&token));
    refused(signal(&mut world, "gamma", Signal::Setup, &token), Code::Conflict);
}

fn token_granted(sent: &idc_sim::Sent) -> Option<Token> {
    use idc_core::{Frame, Frozen, Message, Reply};
    match &sent.frame {
        Frame::Direct(Message::Reply {
            reply: Ok(Reply::Frozen(Frozen::Granted { token, .. })),
            ..
        }) => token.clone(),
        _ => None,
    }
}

#[test]
fn only_the_owner_is_shown_the_token_and_never_in_a_list() {
    let mut world = World::new(&chain().build(), 1);
    let (booked, _) = manual_circuit(&mut world);
    assert_eq!(show(&mut world, "alpha", &booked.id).token, booked.token);
    assert_eq!(show(&mut world, "beta", &booked.id).token, None);
    let list = Command::list(ListFilter::default(), PageRequest::default());
    let Ok(Answer::Reservations(page)) = world.ask(&admin("alpha"), list) else { panic!() };
    assert_eq!(page.items, [Reservation { token: None, ..booked }]);
}

#[test]
fn signalling_passes_along_the_path_and_searches_nothing() {
    let mut world = World::new(&chain().build(), 1);
    let (_, token) = manual_circuit(&mut world);
    world.run_for(seconds(2));
    world.wire.clear();
    signal(&mut world, "alpha", Signal::Setup, &token).unwrap();
    world.run_for(seconds(1));
    world.wire.retain(|sent| !is_advertisement(sent));
    // The other domains are then asked for any problem, beta over one connection and gamma over two.
    assert_eq!(world.wire.len(), 4 + 2 + 4);
    let (signals, questions) = world.wire.split_at(4);
    assert!(signals.iter().filter_map(call_of).all(|call| matches!(call, Call::Signal(_))));
    assert!(questions.iter().filter_map(call_of).all(|call| matches!(call, Call::AskStatus(_))));
}

#[test]
fn a_setup_that_one_switch_refuses_is_undone_everywhere_and_can_be_repeated() {
    let mut world = World::new(&chain().build(), 1);
    let (booked, token) = manual_circuit(&mut world);
    for broken in CHAIN {
        world.refuse(broken, Some(Signal::Setup));
        let error = refused(signal(&mut world, "beta", Signal::Setup, &token), Code::DeviceFailed);
        assert!(error.message.contains(broken), "{error}");
        assert_eq!(connected(&world), [0; 3]);
        world.refuse(broken, None);
    }
    signal(&mut world, "beta", Signal::Setup, &token).unwrap();
    assert_eq!(states(&mut world, &booked.id), [State::Active; 3]);
}

#[test]
fn a_teardown_reaches_a_domain_that_was_down_for_it() {
    let mut world = World::new(&chain().build(), 1);
    let (booked, token) = manual_circuit(&mut world);
    signal(&mut world, "alpha", Signal::Setup, &token).unwrap();
    world.crash("beta");
    refused(signal(&mut world, "alpha", Signal::Teardown, &token), Code::PeerUnavailable);
    world.restart("beta");
    world.run_for(seconds(2));
    assert_eq!(connected(&world), [0; 3]);
    holds_exactly(&mut world, &[&booked]);
}

#[test]
fn signals_that_cross_leave_every_domain_in_the_same_state() {
    for seed in 0..10 {
        let mut world = World::new(&chain().build(), seed);
        let (booked, token) = manual_circuit(&mut world);
        let command = |signal| Command::Signal(signal, Proof::Token(token.clone()));
        let crossing =
            CHAIN.into_iter().flat_map(|domain| Signal::ALL.map(|each| (domain, command(each))));
        assert_eq!(race(&mut world, crossing).len(), 6);
        assert!([[0; 3], [3; 3]].contains(&connected(&world)));
        holds_exactly(&mut world, &[&booked]);
    }
}

#[test]
fn a_setup_that_gets_through_before_a_domains_return_is_advertised_is_answered_with_active() {
    let mut world = World::new(&chain().build(), 1);
    let (_, token) = manual_circuit(&mut world);
    world.crash("gamma");
    world.run_for(seconds(10));
    world.set_fate(|sent| match sent.frame {
        Frame::Advertisement(_) if sent.to == name("alpha") => {
            Fate::Delay(Duration::from_millis(700))
        }
        _ => Fate::Deliver,
    });
    world.start("gamma");
    world.run_for(Duration::from_millis(300));
    let answer = signal(&mut world, "alpha", Signal::Setup, &token);
    assert!(
        matches!(&answer, Ok(Answer::Reservation(up)) if up.state == State::Active),
        "{answer:?}"
    );
}

#[test]
fn a_domain_whose_teardown_fails_does_not_show_the_circuit_as_active() {
    let mut world = World::new(&chain().build(), 1);
    let (booked, token) = manual_circuit(&mut world);
    signal(&mut world, "alpha", Signal::Setup, &token).unwrap();
    world.refuse("beta", Some(Signal::Teardown));
    refused(signal(&mut world, "alpha", Signal::Teardown, &token), Code::DeviceFailed);
    world.run_for(seconds(2));
    assert_eq!(states(&mut world, &booked.id), [State::Reserved; 3]);
}

#[test]
fn a_mirror_that_comes_late_does_not_bring_a_circuit_back_up_at_its_home() {
    let mut world = World::new(&chain().build(), 1);
    let mut request = for_seconds(3600);
    request.circuit.from = "beta:west:host".parse().unwrap();
    request.circuit.to = "beta:east:host".parse().unwrap();
    let booked = world.order("alpha", reserve(request)).unwrap();
    world.run_for(seconds(2));
    assert_eq!(show(&mut world, "alpha", &booked.id).state, State::Active);
    let mut is_first = true;
    world.set_fate(move |sent| match call_of(sent) {
        Some(Call::Notify(Notification::Mirror(_))) if std::mem::take(&mut is_first) => {
            Fate::Delay(seconds(20))
        }
        _ => Fate::Deliver,
    });
    signal(&mut world, "beta", Signal::Teardown, &booked.token.unwrap()).unwrap();
    world.run_for(seconds(30));
    assert_eq!(show(&mut world, "alpha", &booked.id).state, State::Reserved);
}
