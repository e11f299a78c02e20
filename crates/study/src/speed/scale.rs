//! What a large mesh costs its controllers: at the start, at rest, and under load.

use std::time::{Duration, Instant};

use fastrand::Rng;
use idc_core::{Answer, Command, Frame};
use idc_model::{Code, Error, Reservation, Terms, Topology};
use idc_sim::{World, admin};

use super::Traffic;

/// A mesh that has sent nothing for this long has converged.
const QUIET: Duration = Duration::from_secs(1);
const MOMENT: Duration = Duration::from_micros(500);
/// Every domain refreshes its advertisement once in this time.
const REST: Duration = Duration::from_secs(600);

/// The advertisements that a mesh sent in some time, and the processor time that it all took.
#[derive(Clone, Copy, Debug, Default)]
pub struct Flood {
    /// The simulated time over which they were counted.
    pub span: Duration,
    /// The frames, counted on each connection.
    pub frames: u64,
    /// Their size.
    pub bytes: u64,
    /// What simulating that time took.
    pub work: Duration,
}

/// What came of some requests.
#[derive(Clone, Copy, Debug, Default)]
pub struct Searches {
    /// The number of requests made.
    pub requests: u64,
    /// The number of requests booked.
    pub booked: u64,
    /// How many reached a bound on their effort, with or without a path.
    pub bounded: u64,
    /// The frames between controllers, advertisements apart.
    pub messages: u64,
}

impl Searches {
    /// Counts an answer. A refusal for any cause but a full network or a bound is a failure.
    pub fn count(&mut self, answer: Result<Reservation, Error>) -> Result<(), Error> {
        self.requests += 1;
        match answer {
            Ok(booked) => {
                self.booked += 1;
                self.bounded += u64::from(!booked.path.proven_best);
            }
            Err(error) if error.code == Code::SearchLimit => self.bounded += 1,
            Err(error) if error.code == Code::NoPath => {}
            Err(error) => return Err(error),
        }
        Ok(())
    }
}

/// A simulated mesh, and what it has cost.
pub struct Scale {
    world: World,
    /// From the start of all controllers at once, until the last advertisement.
    pub start: Flood,
    /// The flooding while no requests are made.
    pub rest: Flood,
    /// While requests come.
    pub load: Flood,
    /// The outcome of the requests made under load.
    pub searches: Searches,
}

impl Scale {
    /// The load on a whole mesh.
    pub const REQUESTS_A_SECOND: u32 = 10;

    /// Starts the mesh, leaves it alone for ten minutes, and then books that many circuits.
    pub fn run(mesh: &[Topology], requests: u32, seed: u64) -> Result<Self, Error> {
        let mut scale = Self {
            world: World::stopped(mesh, seed),
            start: Flood::default(),
            rest: Flood::default(),
            load: Flood::default(),
            searches: Searches::default(),
        };
        scale.converge(mesh)?;
        let mut rest = Flood::default();
        scale.pass(REST, &mut rest);
        scale.rest = rest;
        scale.searches = Searches::default();
        scale.book(mesh, requests, seed)?;
        Ok(scale)
    }

    fn converge(&mut self, mesh: &[Topology]) -> Result<(), Error> {
        let began = Instant::now();
        for domain in mesh.iter() {
            self.world.start(domain.domain.as_str());
        }
        let mut flood = Flood { work: began.elapsed(), ..Flood::default() };
        while flood.span < self.start.span + QUIET {
            self.pass(MOMENT, &mut flood);
            if flood.frames > self.start.frames {
                self.start = flood;
            }
        }
        for domain in mesh.iter().step_by(mesh.len().div_ceil(10)).map(|each| &each.domain) {
            let knows_all = matches!(
                self.world.ask(&admin(domain.as_str()), Command::Mesh)?,
                Answer::Mesh(view) if view.domains.iter().all(|known| known.reachable)
            );
            if !knows_all {
                let message = format!("the mesh is quiet, but {domain} has not heard from all");
                return Err(Error::new(Code::PeerUnavailable, message));
            }
        }
        Ok(())
    }

    fn book(&mut self, mesh: &[Topology], requests: u32, seed: u64) -> Result<(), Error> {
        let mut traffic = Traffic::new(mesh, self.world.now(), Rng::with_seed(seed))
            .ok_or_else(|| Error::invalid("the mesh has no two edge ports"))?;
        let mut load = Flood::default();
        let mut asked = Vec::new();
        for _ in 0..requests {
            let (home, request) = traffic.request(10);
            let command = Command::reserve(request, Terms::default());
            asked.push(self.world.submit(&admin(home.as_str()), command));
            self.pass(Duration::from_secs(1) / Self::REQUESTS_A_SECOND, &mut load);
        }
        for id in asked {
            let answer = match self.world.wait(id) {
                Ok(Answer::Reservation(booked)) => Ok(*booked),
                answer => Err(answer.expect_err("a booking is answered with a reservation")),
            };
            self.searches.count(answer)?;
        }
        self.pass(Duration::ZERO, &mut load);
        self.load = load;
        Ok(())
    }

    /// Lets time pass, and counts what is sent.
    fn pass(&mut self, span: Duration, flood: &mut Flood) {
        let began = Instant::now();
        let until = self.world.elapsed + span;
        let mut is_busy = true;
        while is_busy {
            is_busy = self.world.step(until);
            for sent in self.world.wire.drain(..) {
                if matches!(sent.frame, Frame::Advertisement(_)) {
                    flood.frames += 1;
                    flood.bytes += sent.bytes.len() as u64;
                } else {
                    self.searches.messages += 1;
                }
            }
        }
        self.world.elapsed = until;
        flood.span += span;
        flood.work += began.elapsed();
    }
}
