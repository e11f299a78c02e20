//! Freeze, commit, cancel and expiry, from every domain and in competition.

use idc_core::{Answer, Command};
use idc_model::{Code, Request, Scheme, State};
use idc_sim::{World, admin};

use crate::{
    meshes::{chain, fan},
    words::*,
};

#[test]
fn a_freeze_holds_in_every_domain_until_any_of_them_commits_it() {
    let mut world = World::new(&chain().build(), 1);
    for (home, committer) in CHAIN.into_iter().zip(["gamma", "alpha", "beta"]) {
        let frozen = world.order(home, freeze(across("6G", hours(1, 2)), 60)).unwrap();
        assert_eq!((states(&mut world, &frozen.id), frozen.token), ([State::Frozen; 3], None));
        assert!(CHAIN.iter().all(|domain| world.ledger(domain).len() == 6));
        refused(world.order(home, reserve(across("6G", hours(1, 2)))), Code::NoPath);

        let booked = world.order(committer, Command::Commit(frozen.id.clone())).unwrap();
        assert_eq!(booked.path, frozen.path);
        assert_eq!(world.order(committer, Command::Commit(frozen.id.clone())).unwrap(), booked);
        world.run_for(seconds(120));
        assert_eq!(states(&mut world, &booked.id), [State::Reserved; 3]);
        holds_exactly(&mut world, &[&booked]);
        world.order(committer, Command::Cancel(booked.id)).unwrap();
    }
}

#[test]
fn a_freeze_that_is_not_committed_expires_everywhere() {
    let mut world = World::new(&chain().build(), 1);
    let frozen = world.order("beta", freeze(across("10G", hours(1, 2)), 30)).unwrap();
    world.run_for(seconds(29));
    assert_eq!(states(&mut world, &frozen.id), [State::Frozen; 3]);
    world.run_for(seconds(2));
    assert_eq!(states(&mut world, &frozen.id), [State::Expired; 3]);
    refused(world.order("beta", Command::Commit(frozen.id)), Code::FreezeExpired);
    holds_exactly(&mut world, &[]);
}

#[test]
fn leases_last_as_long_in_a_domain_whose_clock_is_an_hour_out() {
    let mut world = World::stopped(&chain().build(), 1);
    world.skew("beta", 3600);
    world.skew("gamma", -3600);
    world.heal();
    let [kept, left] = ["1G"; 2]
        .map(|bandwidth| world.order("alpha", freeze(across(bandwidth, hours(1, 2)), 30)).unwrap());
    world.run_for(seconds(25));
    world.order("alpha", Command::Commit(kept.id.clone())).unwrap();
    world.crash("alpha");
    world.run_for(seconds(6));
    for domain in ["beta", "gamma"] {
        assert_eq!(show(&mut world, domain, &left.id).state, State::Expired);
    }
    world.heal();
    holds_exactly(&mut world, &[&kept]);
}

#[test]
fn a_cancel_has_freed_every_domain_when_it_returns_and_may_be_repeated() {
    let mut world = World::new(&chain().build(), 1);
    for canceller in CHAIN {
        let booked = world.order("alpha", reserve(across("10G", hours(1, 2)))).unwrap();
        for _ in 0..2 {
            let cancelled = world.order(canceller, Command::Cancel(booked.id.clone())).unwrap();
            assert_eq!(cancelled.state, State::Cancelled);
            assert!(CHAIN.iter().all(|domain| world.ledger(domain).is_empty()));
        }
        refused(world.order("beta", Command::Commit(booked.id)), Code::Conflict);
    }
}

#[test]
fn a_domain_that_is_down_for_a_cancel_frees_it_on_its_return() {
    let mut world = World::new(&chain().build(), 1);
    let booked = world.order("alpha", reserve(for_seconds(3600))).unwrap();
    world.crash("gamma");
    world.order("alpha", Command::Cancel(booked.id.clone())).unwrap();
    world.restart("alpha");
    world.run_for(seconds(600));
    world.restart("gamma");
    holds_exactly(&mut world, &[]);
    assert_eq!(states(&mut world, &booked.id), [State::Cancelled; 3]);
}

#[test]
fn a_home_that_is_off_the_path_books_follows_and_cancels() {
    let mut world = World::new(&fan(2).build(), 1);
    let soon = Request { timing: for_seconds(60).timing, ..through_fan("1G") };
    let ending = world.order("m2", reserve(soon)).unwrap();
    let frozen = world.order("m2", freeze(through_fan("1G"), 30)).unwrap();
    let lapsing = world.order("m2", freeze(through_fan("1G"), 30)).unwrap();
    assert_eq!(domains_of(&frozen.path), "src m1 dst");
    assert!(world.order("m2", Command::Commit(frozen.id.clone())).unwrap().token.is_some());
    assert_eq!(show(&mut world, "m2", &ending.id).state, State::Active);
    assert_eq!(world.ledger("m2"), []);
    world.run_for(seconds(61));
    assert_eq!(show(&mut world, "m2", &ending.id).state, State::Ended);
    assert_eq!(show(&mut world, "m2", &lapsing.id).state, State::Expired);
    holds_exactly(&mut world, &[&frozen]);
    world.order("m2", Command::Cancel(frozen.id)).unwrap();
    holds_exactly(&mut world, &[]);
}

#[test]
fn requests_that_meet_from_both_ends_fill_the_link_exactly() {
    for seed in 0..10 {
        let mut world = World::new(&chain().build(), seed);
        let asked: Vec<_> = (0..16)
            .map(|index| {
                let (from, to) = if index % 2 == 0 { (WEST, EAST) } else { (EAST, WEST) };
                let request = by(Scheme::ALL[index / 2 % 3], request(from, to, "2G", hours(1, 2)));
                (CHAIN[index % 3], reserve(request))
            })
            .collect();
        let granted = race(&mut world, asked);
        assert_eq!(granted.len(), 5, "seed {seed}");
        holds_exactly(&mut world, &granted.iter().collect::<Vec<_>>());
    }
}

#[test]
fn a_request_id_with_other_content_is_a_conflict_across_restarts() {
    let mut world = World::new(&chain().build(), 1);
    let booked = world.order("gamma", reserve_as("key", across("1G", hours(1, 2)))).unwrap();
    for domain in CHAIN {
        world.restart(domain);
    }
    refused(world.order("gamma", reserve_as("key", across("2G", hours(1, 2)))), Code::Conflict);
    holds_exactly(&mut world, &[&booked]);
}

#[test]
fn what_is_finished_is_dropped_once_the_retention_has_passed() {
    let mut world = World::stopped(&chain().build(), 1);
    world.settings("beta").retention = idc_model::Seconds(600);
    world.heal();
    let booked = world.order("alpha", reserve(for_seconds(10))).unwrap();
    world.run_for(seconds(1500));
    assert_eq!(world.stored("beta"), 1, "only the latest state change stays");
    refused(world.order("beta", Command::Show(booked.id.clone())), Code::NotFound);
    let answer = world.ask(&admin("alpha"), Command::Show(booked.id));
    assert!(matches!(answer, Ok(Answer::Reservation(kept)) if kept.state == State::Ended));
}
