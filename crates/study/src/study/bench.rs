//! Offers a mesh Poisson arrivals at one load after another, and measures how it fares.

use std::{
    collections::{BTreeMap, HashMap, VecDeque},
    time::Duration,
};

use fastrand::Rng;
use idc_core::{Answer, Command, CommandId};
use idc_model::{
    Amendment, Code, Error, Moment, ReservationId, Resilience, Seconds, Terms, Timing,
};

use super::{
    Progress, Variant,
    arrivals::{Pairs, exponential, weighted},
    load::{ClassFigures, Load, Point},
    meter::Meter,
    stage::{Happening, Stage},
    statistics::{Estimate, Times, sums},
    subject::Subject,
    traffic::{Size, Traffic},
};

/// The most samples of each kind that a run keeps, and the fewest requests between two.
const MAX_SAMPLES: u64 = 2000;
const FEWEST_BETWEEN: u64 = 20;

/// The most requests that a warm-up may take.
const MAX_WARM_UP: f64 = 1e7;

/// The most seconds that the clock may run for.
const MAX_RUN: f64 = 1e11;

/// How long after its answer all of a circuit's switches have been told to connect.
const SETTLING: Duration = Duration::from_millis(500);

/// One variant's mesh, which goes on from one load to the next.
pub struct Bench<'a> {
    study: &'a Load,
    variant: &'a Variant,
    pairs: Pairs,
    stage: Stage,
    meter: Meter,
    progress: Progress<'a>,
    /// The delays from each source's node.
    distances: HashMap<usize, Vec<Duration>>,
}

/// Why a command was given.
enum Purpose {
    Book(Booking),
    /// For a circuit of that class.
    Change(usize),
    /// For that sample, with what working paths took.
    Sample(usize, f64),
}

#[derive(Clone, Copy)]
struct Booking {
    class: usize,
    host: usize,
    /// The sample that it counts in, unless it is part of the warm-up.
    sample: Option<usize>,
    asked: Duration,
    round_trip: Duration,
    life: [Duration; 2],
}

#[derive(Clone, Default)]
struct Tally {
    /// For each sample, the requests that were refused and all.
    counts: Vec<[f64; 2]>,
    setup: Times,
    over_round_trip: Times,
    changes: [u64; 2],
}

/// One run at one load.
struct Run {
    /// For changes of rate, which follow from answers and so must not disturb the arrivals.
    random: Rng,
    in_flight: HashMap<CommandId, Purpose>,
    /// The circuits that have been granted lately, and when each was last seen to connect.
    settling: VecDeque<(Duration, ReservationId, Booking)>,
    connected: HashMap<ReservationId, Duration>,
    changes: BTreeMap<(Duration, ReservationId), Booking>,
    tallies: Vec<Tally>,
    refusals: BTreeMap<&'static str, u64>,
    /// For each sample, the spare and the working capacity.
    spare: Vec<[f64; 2]>,
}

impl<'a> Bench<'a> {
    pub fn new(
        study: &'a Load,
        subject: &Subject,
        variant: &'a Variant,
        progress: Progress<'a>,
    ) -> Result<Self, Error> {
        let pairs = Pairs::new(subject, study.traffic.is_optical(), &study.traffic.nodes)?;
        let stage = Stage::new(subject, variant, &mut Rng::with_seed(study.seed));
        Ok(Self {
            study,
            variant,
            pairs,
            meter: Meter::new(&stage),
            stage,
            progress,
            distances: HashMap::new(),
        })
    }

    /// Measures that many requests after a warm-up, or fewer once `enough` have been refused.
    pub fn run(&mut self, load: f64, requests: u64, enough: u64) -> Result<Point, Error> {
        let traffic = &self.study.traffic;
        let mut random = Rng::with_seed(self.study.seed ^ load.to_bits());
        let rates = traffic.rates(load);
        let between = FEWEST_BETWEEN.max(requests.div_ceil(MAX_SAMPLES));
        let rate: f64 = rates.iter().sum();
        if rate * traffic.memory() > MAX_WARM_UP {
            return Err(Error::invalid(format!(
                "at a load of {load}, the warm-up would take over {MAX_WARM_UP} requests: shorten the longest times"
            )));
        } else if requests as f64 / rate + self.stage.now.as_secs_f64() > MAX_RUN {
            return Err(Error::invalid(format!(
                "at a load of {load}, {requests} requests would take thousands of years"
            )));
        }
        let tallies = vec![Tally::default(); traffic.classes.len()];
        let mut run = Run {
            random: random.fork(),
            in_flight: HashMap::new(),
            settling: VecDeque::new(),
            connected: HashMap::new(),
            changes: BTreeMap::new(),
            tallies,
            refusals: BTreeMap::new(),
            spare: Vec::new(),
        };
        let warm = self.stage.now + Duration::from_secs_f64(traffic.memory());
        let mut measured = 0;
        let mut messages = 0;
        while measured < requests && run.refusals.values().sum::<u64>() < enough {
            self.pass(
                &mut run,
                self.stage.now + Duration::from_secs_f64(exponential(&mut random, rate)),
            )?;
            let is_warm = self.stage.now >= warm;
            if is_warm && measured == 0 {
                self.meter.restart(self.stage.now);
                messages = self.stage.messages;
            }
            if is_warm && measured % between == 0 {
                self.sample(&mut run);
                (self.progress)(between.min(requests - measured));
            }
            let class = weighted(&mut random, rates.iter().copied());
            let sample = is_warm.then(|| run.spare.len() - 1);
            let (command, booking) = self.draw(&mut random, class, sample)?;
            run.in_flight.insert(self.stage.submit(booking.host, command), Purpose::Book(booking));
            measured += u64::from(is_warm);
        }
        let pools = self.meter.pools(&self.stage, self.study.tail);
        run.changes.clear();
        while !(run.in_flight.is_empty() && run.settling.is_empty()) {
            self.pass(&mut run, self.stage.now + SETTLING)?;
        }
        let messages = (self.stage.messages - messages) as f64 / measured as f64;
        Ok(Point {
            load,
            requests: measured,
            preempted: self.meter.preempted,
            messages,
            pools,
            ..run.figures(traffic)
        })
    }

    fn draw(
        &mut self,
        random: &mut Rng,
        index: usize,
        sample: Option<usize>,
    ) -> Result<(Command, Booking), Error> {
        let traffic = &self.study.traffic;
        let class = &traffic.classes[index];
        let size = draw_size(traffic, random);
        let protection = traffic.protection
            [weighted(random, traffic.protection.iter().map(|(_, share)| *share))]
        .0;
        let resilience =
            Resilience { protection, priority: class.priority, preemptible: class.preemptible };
        let ends = self.pairs.draw(random, resilience.path_count())?;
        let ahead =
            class.ahead.map(|[least, most]| (least + random.f64() * (most - least)).round() as u64);
        // A window is whole seconds, from the one that has begun. Its end is rounded to keep the mean.
        let now = self.stage.now;
        let holding = class.holding_at(random.f64());
        let duration = (holding + ahead.map_or(now.as_secs_f64().fract(), |_| 0.0)).round() as u64;
        let timing = Timing {
            start: ahead.map(|ahead| Moment::After(Seconds(ahead))),
            end: None,
            duration: Some(Seconds(duration)),
        };
        let [from, to] =
            ends.map(|site| &self.pairs.sites[site].ports[usize::from(self.variant.is_split)]);
        let geography = &self.stage.geography;
        let distances = self
            .distances
            .entry(geography.nodes[from])
            .or_insert_with_key(|node| geography.from(*node));
        let life = [0, duration]
            .map(|since| Duration::from_secs(now.as_secs() + ahead.unwrap_or(0) + since).max(now));
        let booking = Booking {
            class: index,
            host: self.stage.host_of(from),
            sample,
            asked: now,
            round_trip: 2 * distances[geography.nodes[to]],
            life,
        };
        Ok((
            Command::Reserve {
                attributes: Default::default(),
                request: self.pairs.request(self.variant, ends, size, resilience, timing),
                terms: Terms::default(),
            },
            booking,
        ))
    }

    /// Starts a sample, and asks each controller what it has booked at this moment.
    fn sample(&mut self, run: &mut Run) {
        for host in 0..self.stage.mesh.len() {
            let working = self.meter.working(&self.stage, host, self.stage.wall().second());
            run.in_flight.insert(
                self.stage.submit(host, Command::Vitals),
                Purpose::Sample(run.spare.len(), working),
            );
        }
        run.spare.push([0.0; 2]);
        for tally in &mut run.tallies {
            tally.counts.push([0.0; 2]);
        }
    }

    /// Lets time pass, with the changes of rate that are due.
    fn pass(&mut self, run: &mut Run, until: Duration) -> Result<(), Error> {
        loop {
            let change = run
                .changes
                .first_key_value()
                .map(|((time, _), _)| *time)
                .filter(|time| *time <= until);
            match self.stage.next(change.unwrap_or(until)) {
                Some(Happening::Wrote(host, changes)) => {
                    self.meter.follow(&self.stage, host, changes)
                }
                Some(Happening::Connected(id, time)) => run.note_connected(id, time),
                Some(Happening::Answered(id, answer)) => self.hear(run, id, *answer)?,
                None => {
                    let Some(((_, id), booking)) = change.and_then(|_| run.changes.pop_first())
                    else {
                        break;
                    };
                    let Size::Packets(bandwidth) = draw_size(&self.study.traffic, &mut run.random)
                    else {
                        continue;
                    };
                    let amendment =
                        Amendment { bandwidth: Some(bandwidth), ..Amendment::default() };
                    let asked = self.stage.submit(
                        booking.host,
                        Command::Modify {
                            edit: Default::default(),
                            id,
                            amendment,
                            request_id: None,
                        },
                    );
                    run.in_flight
                        .extend(booking.sample.map(|_| (asked, Purpose::Change(booking.class))));
                }
            }
        }
        run.settle(self.stage.now);
        Ok(())
    }

    fn hear(
        &self,
        run: &mut Run,
        id: CommandId,
        answer: Result<Answer, Error>,
    ) -> Result<(), Error> {
        match (run.in_flight.remove(&id), answer) {
            (Some(Purpose::Book(_)), Err(error)) if error.code == Code::InvalidArgument => {
                return Err(error);
            }
            (Some(Purpose::Book(booking)), answer) => {
                if let Some(sample) = booking.sample {
                    let [refused, all] = &mut run.tallies[booking.class].counts[sample];
                    *refused += f64::from(answer.is_err());
                    *all += 1.0;
                }
                match answer {
                    Ok(Answer::Reservation(booked)) => {
                        run.follow(booked.id, booking, &self.study.traffic, self.stage.now)
                    }
                    Err(error) if booking.sample.is_some() => {
                        *run.refusals.entry(error.code.as_str()).or_default() += 1
                    }
                    _ => {}
                }
            }
            // One that has ended or been pre-empted meanwhile was not refused for lack of room.
            (Some(Purpose::Change(_)), Err(error))
                if matches!(error.code, Code::Conflict | Code::NotFound) => {}
            (Some(Purpose::Change(class)), answer) => {
                let [refused, all] = &mut run.tallies[class].changes;
                *refused += u64::from(answer.is_err());
                *all += 1;
            }
            (Some(Purpose::Sample(sample, working)), Ok(Answer::Vitals(vitals))) => {
                let [booked, _] = self.meter.weigh(&vitals.ports);
                run.spare[sample] =
                    sums(&[run.spare[sample], [(booked - working).max(0.0), working]]);
            }
            _ => {}
        }
        Ok(())
    }
}

/// A size carries its share of the bandwidth, so a large one is asked for less often.
fn draw_size(traffic: &Traffic, random: &mut Rng) -> Size {
    traffic.sizes[weighted(random, traffic.sizes.iter().map(|(size, share)| share / size.amount()))]
        .0
}

impl Run {
    /// Takes note of a circuit that has been granted, and plans its changes of rate.
    fn follow(&mut self, id: ReservationId, booking: Booking, traffic: &Traffic, now: Duration) {
        let class = &traffic.classes[booking.class];
        let [start, end] = booking.life;
        let mut part = exponential(&mut self.random, class.changes);
        while part < 1.0 {
            self.changes
                .insert((now.max(start + (end - start).mul_f64(part)), id.clone()), booking);
            part += exponential(&mut self.random, class.changes);
        }
        if class.ahead.is_none() && booking.sample.is_some() {
            self.note_connected(id.clone(), now);
            self.settling.push_back((now + SETTLING, id, booking));
        }
    }

    fn note_connected(&mut self, id: ReservationId, time: Duration) {
        self.connected.entry(id).and_modify(|last| *last = time.max(*last)).or_insert(time);
    }

    /// Counts the setups that are over, and forgets the cross-connects of others.
    fn settle(&mut self, now: Duration) {
        while let Some((_, id, booking)) = self.settling.pop_front_if(|(due, ..)| *due <= now) {
            let setup = (self.connected.remove(&id).unwrap_or(now) - booking.asked).as_secs_f64();
            self.tallies[booking.class].setup.add(setup);
            self.tallies[booking.class]
                .over_round_trip
                .add(setup - booking.round_trip.as_secs_f64());
        }
        if self.connected.len() > 2 * (self.settling.len() + self.in_flight.len()) + 100 {
            self.connected.retain(|_, time| *time + 2 * SETTLING > now);
        }
    }

    fn figures(self, traffic: &Traffic) -> Point {
        let together = |is_scheduled: bool| {
            let own = || {
                self.tallies
                    .iter()
                    .zip(&traffic.classes)
                    .filter(move |(_, class)| class.ahead.is_some() == is_scheduled)
            };
            let sample = |index: usize| {
                sums(&own().map(|(tally, _)| tally.counts[index]).collect::<Vec<_>>())
            };
            own().next().map(|_| {
                Estimate::proportion(&(0..self.spare.len()).map(sample).collect::<Vec<_>>())
            })
        };
        let classes = self.tallies.iter().zip(&traffic.classes).map(|(tally, class)| {
            let [refused, requests] = sums(&tally.counts).map(|count| count as u64);
            ClassFigures {
                class: class.name.clone(),
                requests,
                refused,
                blocking: Estimate::proportion(&tally.counts),
                setup_ms: tally.setup.spread(),
                setup_over_round_trip_ms: tally.over_round_trip.spread(),
                changes: tally.changes[1],
                refused_changes: tally.changes[0],
            }
        });
        Point {
            blocking: together(false).unwrap_or_default(),
            scheduled_blocking: together(true),
            classes: classes.collect(),
            spare_to_working: Estimate::ratio(&self.spare),
            refusals: self.refusals,
            ..Point::default()
        }
    }
}
