//! A large request is carried out in pieces, between which the core takes other events.

use std::{collections::VecDeque, time::Duration};

use idc_core::{
    Answer, Change, Command, CommandId, Controller, Effect, Event, Instant, Now, Saved,
};
use idc_model::{Code, Error, Policy, ReservationId, Surroundings, Window};
use idc_sim::{admin, meshes::solo};

use crate::{
    groups::group,
    priorities::{class, yielding},
    words::*,
};

/// One controller, whose effects are counted.
struct Counter {
    controller: Controller,
    written: u64,
    /// For the last command: its jobs, its events, and the most live records that one event put or deleted.
    jobs: usize,
    events: usize,
    max_records: usize,
}

fn now() -> Now {
    Now { wall: Instant::from(second(0)), monotonic: Duration::ZERO }
}

impl Counter {
    /// The domain has the link `ab`, of 10 Gb/s.
    fn new() -> Self {
        let mesh = solo(&[("ab", "")]).build();
        let mut settings = idc_sim::World::stopped(&mesh, 1).settings("solo").clone();
        let file = b"[[priority]]\nid = 'all'\nmax_priority = 5\n";
        let surroundings = Surroundings { topology: None, members: None };
        settings.policy = Policy::parse(file, surroundings).unwrap().0.into();
        let controller = Controller::new(settings, Saved::default(), now());
        Self { controller, written: 0, jobs: 0, events: 0, max_records: 0 }
    }

    fn ask(&mut self, command: Command) -> Result<Answer, Error> {
        let asked = Event::Command(CommandId(1), admin("solo"), Box::new(command));
        let mut events = VecDeque::from([asked]);
        let mut answer = None;
        self.jobs = 0;
        self.events = 0;
        self.max_records = 0;
        while answer.is_none() || !events.is_empty() {
            self.controller.handle(now(), events.pop_front().unwrap_or(Event::Tick));
            self.events += 1;
            assert!(self.events < 100_000, "the command waits for the clock");
            while let Some(effect) = self.controller.poll_effect() {
                match effect {
                    Effect::Answer(_, given) => answer = Some(*given),
                    effect => events.extend(self.carry_out(effect)),
                }
            }
        }
        answer.unwrap()
    }

    /// Gives a command that many events, and says whether it was answered.
    fn step(&mut self, first: Event, count: usize) -> bool {
        let mut events = VecDeque::from([first]);
        let mut is_answered = false;
        for _ in 0..count {
            self.controller.handle(now(), events.pop_front().unwrap_or(Event::Tick));
            while let Some(effect) = self.controller.poll_effect() {
                is_answered |= matches!(&effect, Effect::Answer(_, answer) if answer.is_ok());
                events.extend(self.carry_out(effect));
            }
        }
        for event in events {
            self.controller.handle(now(), event);
        }
        is_answered
    }

    fn book(&mut self, bandwidth: &str) -> Result<ReservationId, Code> {
        match self.ask(reserve(between("ab", bandwidth, hours(1, 2)))) {
            Ok(Answer::Reservation(booked)) => Ok(booked.id),
            other => Err(other.unwrap_err().code),
        }
    }

    fn carry_out(&mut self, effect: Effect) -> Option<Event> {
        match effect {
            Effect::Write(changes) => {
                let is_live =
                    |each: &&_| matches!(each, Change::PutLive(_) | Change::DeleteLive(_));
                self.max_records = self.max_records.max(changes.iter().filter(is_live).count());
                self.written += 1;
                Some(Event::Synced(self.written))
            }
            Effect::Compute(job) => {
                self.jobs += 1;
                Some(Event::Computed(job.run()))
            }
            Effect::Read(id, _) => Some(Event::Read(id, idc_core::Found::Records(Vec::new()))),
            _ => None,
        }
    }

    /// Fills the link with that many pre-emptible circuits.
    fn filled(count: u64) -> Self {
        let mut counter = Self::new();
        let size = format!("{}M", 10_000 / count);
        for _ in 0..count {
            counter.ask(reserve(yielding(between("ab", &size, hours(1, 2))))).unwrap();
        }
        counter
    }
}

#[test]
fn every_search_among_many_rivals_is_a_job_and_their_number_adds_no_more() {
    let jobs = |count| {
        let request = class(1, between("ab", "6G", hours(1, 2)));
        let mut counter = Counter::filled(count);
        let found = counter.ask(Command::Path { request, loose: false, explain: false });
        let Ok(Answer::Path(found)) = found else { panic!("{found:?}") };
        assert_eq!(u64::from(found.preempts), count * 6 / 10);
        counter.jobs
    };
    let [few, many, more] = [10, 100, 1000].map(jobs);
    // A crossing and a route, among any victims and then among the chosen ones.
    assert!(many >= few + 4 && more == many, "{few}, {many} and {more} jobs");
}

#[test]
fn many_victims_go_a_few_at_a_time() {
    let mut counter = Counter::filled(1000);
    counter.ask(reserve(class(1, between("ab", "6G", hours(1, 2))))).unwrap();
    assert!(counter.max_records <= 20, "one event changed {} records", counter.max_records);
    let error = counter.ask(reserve(between("ab", "1M", hours(1, 2)))).unwrap_err();
    assert_eq!(error.code, Code::NoPath);
}

#[test]
fn a_group_inside_one_domain_is_fitted_a_few_circuits_at_a_time() {
    let mut counter = Counter::new();
    counter.ask(group(vec![between("ab", "101M", hours(1, 2)); 100])).unwrap_err();
    let searches = 2 * 99;
    assert!(counter.events >= searches / 16 * 2, "{} events", counter.events);
}

#[test]
fn a_report_of_usage_sums_each_of_many_reservations_once() {
    let mut counter = Counter::filled(1000);
    let usage = counter.ask(Command::Usage(Window::ALWAYS));
    let Ok(Answer::Usage(rows)) = usage else { panic!("{usage:?}") };
    assert_eq!(format!("{:.3}", rows[0].booked), "10.000");
}

#[test]
fn a_new_topology_comes_into_force_in_steps_and_counts_what_changes_meanwhile() {
    let mut counter = Counter::new();
    let ids: Vec<_> = (0..1000).map(|_| counter.book("5M").unwrap()).collect();
    let file = solo(&[("ab", "metric = 7")]).build()[0].to_toml().into();
    let apply = Command::ApplyTopology { file, is_trial: false };
    let apply = Event::Command(CommandId(2), admin("solo"), Box::new(apply));
    let cost = |counter: &mut Counter| {
        let request = between("ab", "1M", hours(3, 4));
        match counter.ask(Command::Path { request, loose: false, explain: false }) {
            Ok(Answer::Path(found)) => found.path.cost,
            other => panic!("{other:?}"),
        }
    };
    assert!(!counter.step(apply, 40));

    // Ids are random, so some of these are in the new ledger already, and some are not.
    for id in &ids[..100] {
        counter.ask(Command::Cancel(id.clone())).unwrap();
        counter.book("15M").unwrap();
    }
    assert_ne!(cost(&mut counter), 7);
    assert!(counter.step(Event::Tick, 1000));
    assert_eq!(cost(&mut counter), 7);
    counter.book("4G").unwrap();
    assert_eq!(counter.book("1M"), Err(Code::NoPath));
}
