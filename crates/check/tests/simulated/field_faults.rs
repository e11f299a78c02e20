//! Faults that other bandwidth controllers have had in the field, each with its right outcome.

use std::time::Duration;

use idc_core::{Answer, Call, Command, Frame, Message, PageRequest, Proof};
use idc_model::{
    Code, Label, LabelSet, ListFilter, Moment, Request, Reservation, Seconds, Signal, State,
    Timestamp, Window,
};
use idc_sim::{Fate, Sent, World, admin};

use crate::{
    meshes::{Mesh, chain, fan, row},
    words::*,
};

const DAY: u64 = 86_400;

fn world() -> World {
    World::new(&chain().build(), 1)
}

/// A request for the one VLAN 100.
fn only_vlan(window: Window) -> Request {
    on_vlan(across("1G", window), "100")
}

fn between(start: i64, end: i64) -> Window {
    Window::new(second(start), second(end)).unwrap()
}

fn no_path(world: &mut World, request: Request) {
    refused(world.order("alpha", reserve(request)), Code::NoPath);
}

fn restart_all(world: &mut World) {
    for domain in CHAIN {
        world.crash(domain);
    }
    world.heal();
}

fn is_freeze_for(domain: &str, sent: &Sent) -> bool {
    sent.to.as_str() == domain && matches!(call_of(sent), Some(Call::Freeze(_)))
}

#[test]
fn leak_the_vlan_of_a_cancelled_freeze_is_granted_again_at_once() {
    let mut world = world();
    for _ in 0..3 {
        let frozen = world.order("alpha", freeze(only_vlan(hours(1, 2)), 120)).unwrap();
        world.order("alpha", Command::Cancel(frozen.id)).unwrap();
    }
    let booked = book(&mut world, only_vlan(hours(1, 2)));
    holds_exactly(&mut world, &[&booked]);
}

#[test]
fn double_free_cancelling_an_expired_freeze_leaves_the_next_holder_alone() {
    let mut world = world();
    let first = world.order("alpha", freeze(only_vlan(hours(1, 2)), 5)).unwrap();
    world.run_for(seconds(6));
    let next = book(&mut world, only_vlan(hours(1, 2)));
    for domain in CHAIN {
        world.order(domain, Command::Cancel(first.id.clone())).unwrap();
    }
    no_path(&mut world, only_vlan(hours(1, 2)));
    holds_exactly(&mut world, &[&next]);
}

#[test]
fn deadline_after_restart_a_lease_ends_when_it_would_have() {
    let mut world = world();
    let [kept, left] =
        [(); 2].map(|()| world.order("alpha", freeze(across("1G", hours(1, 2)), 120)).unwrap());
    world.run_for(seconds(30));
    restart_all(&mut world);
    world.run_for(seconds(30));
    world.order("alpha", Command::Commit(kept.id.clone())).unwrap();
    world.run_for(seconds(59));
    assert_eq!(states(&mut world, &left.id), [State::Frozen; 3]);
    world.run_for(seconds(1));
    assert_eq!(states(&mut world, &left.id), [State::Expired; 3]);
    holds_exactly(&mut world, &[&kept]);
}

#[test]
fn revived_freeze_a_restart_brings_back_neither_a_cancelled_nor_an_expired_one() {
    let mut world = world();
    let [first, second] = ["100", "200"].map(|vlan| on_vlan(across("1G", hours(1, 2)), vlan));
    let cancelled = world.order("alpha", freeze(first.clone(), 600)).unwrap();
    world.order("alpha", freeze(second.clone(), 5)).unwrap();
    world.order("alpha", Command::Cancel(cancelled.id)).unwrap();
    world.run_for(seconds(6));
    restart_all(&mut world);
    let [first, second] = [first, second].map(|request| book(&mut world, request));
    holds_exactly(&mut world, &[&first, &second]);
}

#[test]
fn forgotten_booking_what_was_reserved_still_counts_after_a_restart() {
    let mut world = world();
    let booked = book(&mut world, across("6G", hours(1, 2)));
    restart_all(&mut world);
    no_path(&mut world, across("6G", hours(1, 2)));
    holds_exactly(&mut world, &[&booked]);
}

#[test]
fn sum_for_peak_bookings_that_never_meet_do_not_add_up() {
    let mut world = world();
    book(&mut world, across("6G", hours(9, 10)));
    book(&mut world, across("6G", hours(11, 12)));
    no_path(&mut world, across("5G", hours(9, 12)));
    book(&mut world, across("4G", hours(9, 12)));
}

#[test]
fn window_edges_windows_that_touch_share_a_vlan_and_teardown_comes_first() {
    for order in [[10, 11], [11, 10]] {
        let mut world = world();
        let mut booked = order.map(|hour| book(&mut world, only_vlan(hours(hour, hour + 1))));
        booked.sort_by_key(|each| each.window);
        world.run_until(second(11 * 3600));
        holds_exactly(&mut world, &[&booked[1]]);
        assert_eq!(states(&mut world, &booked[1].id), [State::Active; 3]);
        assert_eq!(CHAIN.map(|domain| world.clashes(domain)), [0; 3]);
    }
}

#[test]
fn window_edges_an_overlap_of_a_second_or_of_exactly_a_day_is_refused() {
    let mut world = world();
    book(&mut world, only_vlan(hours(48, 96)));
    for overlap in [1, 86_400] {
        no_path(&mut world, only_vlan(between(0, 48 * 3600 + overlap)));
        no_path(&mut world, only_vlan(between(96 * 3600 - overlap, 200 * 3600)));
    }
}

#[test]
fn zones_the_same_instant_in_two_zones_clashes() {
    let mut world = world();
    let [east, universal] = ["2030-03-01T12:00+02:00", "2030-03-01T10:00Z"].map(|start| {
        let mut request = on_vlan(for_seconds(60), "100");
        request.timing.start = Some(start.parse::<Moment>().unwrap());
        request
    });
    book(&mut world, east);
    no_path(&mut world, universal);
}

#[test]
fn far_future_a_start_in_400_days_and_an_end_in_9_years_both_come() {
    let mut world = world();
    let window =
        Window::new(world.now() + Seconds(400 * DAY), world.now() + Seconds(9 * 365 * DAY));
    let booked = book(&mut world, across("1G", window.unwrap()));
    for (time, before, after) in [
        (booked.window.start(), State::Reserved, State::Active),
        (booked.window.end(), State::Active, State::Ended),
    ] {
        // The clocks are set to a minute before, so that the years between need not be run.
        let ahead = time.unix() - world.now().unix() - 60;
        for domain in CHAIN {
            world.skew(domain, ahead);
        }
        world.run_for(seconds(58));
        assert_eq!(states(&mut world, &booked.id), [before; 3]);
        world.run_for(seconds(3));
        assert_eq!(
            CHAIN.map(|domain| world.cross_connects(domain).is_empty()),
            [after == State::Ended; 3]
        );
        assert_eq!(states(&mut world, &booked.id), [after; 3]);
    }
}

#[test]
fn no_end_a_circuit_without_an_end_is_listed_kept_and_cancelled() {
    let mut world = world();
    let endless = Window::new(world.now(), Timestamp::NEVER).unwrap();
    let booked = book(&mut world, only_vlan(endless));
    restart_all(&mut world);
    let list = Command::list(ListFilter::default(), PageRequest::default());
    let Ok(Answer::Reservations(page)) = world.ask(&admin("beta"), list) else { panic!() };
    assert_eq!(page.items[0].window.end(), Timestamp::NEVER);
    for year in [1, 10, 100, 7000] {
        no_path(&mut world, only_vlan(hours(year * 8766, year * 8766 + 1)));
    }
    holds_exactly(&mut world, &[&booked]);
    world.order("gamma", Command::Cancel(booked.id)).unwrap();
    holds_exactly(&mut world, &[]);
}

#[test]
fn clock_passes_a_circuit_that_ends_while_a_slow_switch_sets_it_up_is_torn_down() {
    let mut world = world();
    world.slow_switches("beta", seconds(10));
    let booked = book(&mut world, for_seconds(3));
    world.run_for(seconds(11));
    assert_eq!(world.cross_connects("beta").len(), 3, "the setup came after the end");
    world.run_for(seconds(10));
    assert_eq!(states(&mut world, &booked.id), [State::Ended; 3]);
    holds_exactly(&mut world, &[]);
}

#[test]
fn label_sets_a_free_one_of_the_set_is_picked_and_the_set_prints_as_it_parses() {
    let mut world = world();
    book(&mut world, only_vlan(hours(1, 2)));
    let booked = book(&mut world, on_vlan(across("1G", hours(1, 2)), "100,200-210"));
    assert!(matches!(booked.path.hops[0].label, Some(Label::Vlan(200..=210))));
    for members in 1..1_u16 << 10 {
        let numbers = [0, 1, 2, 3, 100, 200, 201, 202, 4093, 4094].into_iter().enumerate();
        let set: LabelSet =
            numbers.filter(|(bit, _)| members >> bit & 1 == 1).map(|(_, number)| number).collect();
        assert_eq!(set.to_string().parse(), Ok(set));
    }
}

#[test]
fn border_tags_both_ends_of_a_border_use_one_tag_whoever_asks_first() {
    let mesh = Mesh::default()
        .edge("a:n:host", "")
        .edge("a:n:out", "remote = 'z:n:in', vlans = '100-105'")
        .edge("z:n:in", "remote = 'a:n:out', vlans = '104-110'")
        .edge("z:n:host", "");
    for seed in 0..10 {
        let mut world = World::new(&mesh.build(), seed);
        let ways = [("a", "a:n:host", "z:n:host"), ("z", "z:n:host", "a:n:host")];
        let asked = ways.repeat(8).into_iter();
        let granted = race(
            &mut world,
            asked.map(|(home, from, to)| (home, reserve(request(from, to, "1M", hours(1, 2))))),
        );
        let mut tags: Vec<_> = granted
            .iter()
            .map(|each| [1, 2].map(|hop| each.path.hops[hop].label.unwrap().number()))
            .collect();
        tags.sort_unstable();
        assert_eq!(tags, [[104, 104], [105, 105]]);
        holds_exactly(&mut world, &[&granted[0], &granted[1]]);
    }
}

#[test]
fn node_wide_vlans_a_vlan_on_two_ports_is_refused_on_the_others() {
    let mesh = Mesh::default().node("alpha:n", "vlan_scope = 'node', vlan_translation = false");
    let mesh = (1..=4).fold(mesh, |mesh, port| mesh.edge(&format!("alpha:n:p{port}"), ""));
    let mut world = World::new(&mesh.build(), 1);
    let others = request("alpha:n:p3", "alpha:n:p4", "1G", hours(1, 2));
    book(&mut world, on_vlan(request("alpha:n:p1", "alpha:n:p2", "1G", hours(1, 2)), "100"));
    no_path(&mut world, on_vlan(others.clone(), "100"));
    book(&mut world, on_vlan(others, "101"));
}

#[test]
fn same_vlan_at_once_exactly_one_of_sixteen_clients_gets_it() {
    for seed in 0..10 {
        let mut world = World::new(&chain().build(), seed);
        let asked = (0..16).map(|client| {
            let mut request = only_vlan(hours(1, 2));
            if client % 2 == 1 {
                let circuit = &mut request.circuit;
                std::mem::swap(&mut circuit.from, &mut circuit.to);
                std::mem::swap(&mut circuit.from_labels, &mut circuit.to_labels);
            }
            (CHAIN[client % 3], reserve(request))
        });
        let granted = race(&mut world, asked);
        assert_eq!(granted.len(), 1);
        holds_exactly(&mut world, &[&granted[0]]);
    }
}

#[test]
fn silent_domain_nothing_stays_held_when_the_third_never_answers_or_answers_late() {
    for fate in [Fate::Drop, Fate::Delay(seconds(9)), Fate::Delay(seconds(40))] {
        let mut world = world();
        world.set_fate(move |sent| if is_freeze_for("gamma", sent) { fate } else { Fate::Deliver });
        // The lease is long, so it is not what frees them.
        world.order("alpha", freeze(across("1G", hours(1, 2)), 3600)).unwrap_err();
        for _ in 0..60 {
            holds_exactly(&mut world, &[]);
            world.run_for(seconds(1));
        }
    }
}

#[test]
fn overtaking_a_cancel_that_arrives_before_its_freeze_leaves_nothing_held() {
    let mut world = world();
    world.set_fate(|sent| {
        if is_freeze_for("gamma", sent) { Fate::Delay(seconds(5)) } else { Fate::Deliver }
    });
    world.submit(&admin("alpha"), freeze(across("1G", hours(1, 2)), 3600));
    world.run_for(seconds(1));
    // The coordinator withdraws what it had begun, while the freeze is still on its way.
    world.restart("alpha");
    let before = world.stored("gamma");
    world.wire.clear();
    world.run_for(seconds(5));
    assert!(world.wire.iter().any(|sent| sent.from.as_str() == "gamma" && is_reply(sent)));
    assert_eq!(world.stored("gamma"), before);
    holds_exactly(&mut world, &[]);
}

fn is_reply(sent: &Sent) -> bool {
    matches!(sent.frame, Frame::Direct(Message::Reply { .. }))
}

#[test]
fn repeats_a_request_whose_reply_was_lost_gives_one_booking_and_the_same_answer() {
    let mut world = World::new(&fan(2).build(), 1);
    let command = reserve_as("key", through_fan("6G"));
    world.set_fate(|sent| if sent.to.as_str() == "m2" { Fate::Drop } else { Fate::Deliver });
    refused(world.order("m2", command.clone()), Code::Unavailable);
    assert!(!world.ledger("src").is_empty());
    world.heal();
    let booked = world.order("m2", command.clone()).unwrap();
    for domain in ["src", "m2"] {
        world.restart(domain);
    }
    assert_eq!(world.order("m2", command).unwrap(), booked);
    world.run_for(seconds(10));
    holds_exactly(&mut world, &[&booked]);
}

#[test]
fn timeout_and_state_a_lease_that_lapses_in_one_domain_fails_the_commit_in_all() {
    let mut world = world();
    let frozen = world.order("alpha", freeze(across("1G", hours(1, 2)), 30)).unwrap();
    world.skew("gamma", 31);
    refused(world.order("alpha", Command::Commit(frozen.id.clone())), Code::FreezeExpired);
    assert_eq!(states(&mut world, &frozen.id), [State::Expired; 3]);
    holds_exactly(&mut world, &[]);
}

#[test]
fn absent_client_operations_complete_unwatched_and_their_events_are_fetched_later() {
    let mut world = world();
    let watch = || Command::Watch { after: Some(0), reservation: None };
    // Neither answer is ever collected.
    world.submit(&admin("alpha"), watch());
    world.submit(&admin("alpha"), reserve(for_seconds(60)));
    world.run_for(seconds(120));
    restart_all(&mut world);
    let Ok(Answer::Changes { changes, .. }) = world.ask(&admin("alpha"), watch()) else { panic!() };
    let seen: Vec<_> = changes.iter().map(|change| change.state).collect();
    assert_eq!(seen, [State::Reserved, State::Active, State::Ended]);
}

#[test]
fn stuck_teardown_is_visible_and_retried_and_its_vlan_is_not_reissued_meanwhile() {
    let mut world = world();
    let booked = book(&mut world, on_vlan(for_seconds(10), "100"));
    world.refuse("alpha", Some(Signal::Teardown));
    world.run_for(seconds(15));
    for _ in 0..2 {
        assert!(show(&mut world, "alpha", &booked.id).problem.unwrap().contains("out of order"));
        no_path(&mut world, on_vlan(for_seconds(60), "100"));
        world.restart("alpha");
    }
    world.refuse("alpha", None);
    world.run_for(seconds(31));
    assert_eq!(show(&mut world, "alpha", &booked.id).problem, None);
    let next = book(&mut world, on_vlan(for_seconds(60), "100"));
    holds_exactly(&mut world, &[&next]);
    assert_eq!(world.clashes("alpha"), 0);
}

#[test]
fn one_sided_border_a_link_that_only_one_end_names_is_unused_and_reported() {
    let mesh = chain()
        .edge("alpha:west:short-cut", "remote = 'gamma:east:short-cut'")
        .edge("gamma:east:short-cut", "remote = 'alpha:west:another'");
    let mut world = World::new(&mesh.build(), 1);
    assert_eq!(domains_of(&book(&mut world, across("1G", hours(1, 2))).path), "alpha beta gamma");
    let Ok(Answer::Mesh(view)) = world.ask(&admin("alpha"), Command::Mesh) else { panic!() };
    let reported: Vec<_> = view.one_sided_borders.iter().map(|port| port.as_str()).collect();
    assert_eq!(reported, ["alpha:west:short-cut", "gamma:east:short-cut"]);
}

#[test]
fn long_paths_forty_nodes_in_twenty_domains_are_returned_whole() {
    let mut world = World::new(&row(20).build(), 1);
    let booked = world
        .order("d0", reserve(request("d0:west:host", "d19:east:host", "1G", hours(1, 2))))
        .unwrap();
    assert_eq!((booked.path.hops.len(), booked.path.cost), (80, 39));
    assert_eq!(show(&mut world, "d19", &booked.id).path, booked.path);
    holds_exactly(&mut world, &[&booked]);
}

#[test]
fn rare_messages_every_error_about_a_reservation_names_it() {
    let commit: fn(&Reservation) -> Command = |each| Command::Commit(each.id.clone());
    let setup: fn(&Reservation) -> Command =
        |each| Command::Signal(Signal::Setup, Proof::Role(each.id.clone()));
    let faults: [fn(&mut World); 6] = [
        |world| world.crash("alpha"),
        |world| world.crash("gamma"),
        |world| world.set_fate(|_| Fate::Drop),
        |world| {
            world.set_fate(|sent| {
                if is_reply(sent) { Fate::Delay(Duration::MAX / 2) } else { Fate::Deliver }
            })
        },
        |world| world.skew("gamma", 7200),
        |world| world.run_for(seconds(7200)),
    ];
    for (fault, is_commit) in faults.into_iter().flat_map(|fault| [(fault, true), (fault, false)]) {
        let mut world = world();
        let request = for_seconds(3600);
        let first = if is_commit { freeze(request, 60) } else { reserve_manual(request) };
        let known = world.order("beta", first).unwrap();
        fault(&mut world);
        let error = world
            .order("beta", if is_commit { commit(&known) } else { setup(&known) })
            .unwrap_err();
        assert!(error.message.contains(known.id.as_str()), "{error}");
    }
}
