//! The seeded simulator: a random mesh, users and faults, with the invariants held at every step.
//!
//! A run has operations and faults at random. Then the controllers heal, and are judged on a network
//! that is still damaged. Last that is repaired, and all must settle. A broken invariant is a panic that names it.

mod answers;
mod confirmed;
mod damaged;
mod edits;
mod failures;
mod faults;
mod holds;
mod labels;
mod losses;
mod operators;
mod orders;
mod policies;
mod providers;
mod requests;
mod restores;
mod secrets;
mod settled;
mod tally;
#[cfg(test)]
mod tests;
mod victims;
mod workload;

use std::{
    hash::{DefaultHasher, Hash, Hasher},
    ops::AddAssign,
    time::Duration,
};

use fastrand::Rng;
use idc_core::{Call, Change, Frame, Message};
use idc_model::{Bandwidth, DomainName, Topology};
use idc_sim::{
    Observation, Shape, World, add_risks_and_labels,
    generate::{add_lit_link, add_optics, open_port},
};

use self::{
    answers::InFlight,
    faults::Faults,
    holds::Holds,
    losses::Losses,
    operators::Operators,
    orders::{Order, OrderItem},
    victims::Victims,
};
pub use self::{
    secrets::Secrets,
    tally::{Case, Tally},
};

/// The fewest operations, and faults, in a run.
const MIN_OPERATIONS: u64 = 50;
const MIN_FAULTS: u64 = 5;
/// Many times what any run takes, so that only a retry without bound reaches it.
const MAX_STEPS: u64 = 1_000_000;

/// What a run, or the sum of several, came to.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Report {
    /// The domains.
    pub domains: u64,
    /// The commands that users gave while there were faults.
    pub operations: u64,
    /// The reservations that users were told of.
    pub reserved: u64,
    /// The groups among them.
    pub groups: u64,
    /// The changes to them that were confirmed.
    pub modified: u64,
    /// The protected ones among them.
    pub protected: u64,
    /// The writes of a circuit that had moved off a broken path, or had a detour.
    pub rerouted: u64,
    /// The writes of a reservation that had taken the room of others.
    pub preempting: u64,
    /// The protected circuits that were seen to carry on when a link or a node of a quiet mesh failed.
    pub survived: u64,
    /// The writes of a handshake's provisional reservation.
    pub provisional: u64,
    /// The writes of a shared backup of wavelengths that had been given its channels.
    pub tuned: u64,
    /// The faults. A spell of lost, late or repeated frames counts as one.
    pub faults: u64,
    /// The writes that crashes took back.
    pub lost_writes: u64,
    /// The events that controllers handled.
    pub steps: u64,
    /// How often the rarer things happened.
    pub cases: Tally,
    /// A hash of every frame and its time, which is the same only if the run was.
    pub digest: u64,
}

impl AddAssign for Report {
    fn add_assign(&mut self, other: Self) {
        self.domains += other.domains;
        self.operations += other.operations;
        self.reserved += other.reserved;
        self.groups += other.groups;
        self.modified += other.modified;
        self.protected += other.protected;
        self.rerouted += other.rerouted;
        self.preempting += other.preempting;
        self.survived += other.survived;
        self.provisional += other.provisional;
        self.tuned += other.tuned;
        self.faults += other.faults;
        self.lost_writes += other.lost_writes;
        self.steps += other.steps;
        self.cases += other.cases;
        self.digest ^= other.digest;
    }
}

/// What a run has beyond what all have. Not all have everything, so that some stay easy to judge.
#[derive(Clone, Copy)]
struct Mix {
    /// Whether the mesh is of fibres, and the requests are for wavelengths.
    is_optical: bool,
    has_lit_links: bool,
    /// Whether topologies lose, rename and change things.
    has_edits: bool,
    loses_stores: bool,
    /// Whether a domain has a segment provider. No store is then lost, since the provider would keep what
    /// that had, and the mesh is not of fibres, since a provider keeps handshakes away.
    has_provider: bool,
    /// How far neighbours are apart, one way.
    distance: Duration,
    /// Whether a domain gives no matrices and books in two passes.
    has_older_domain: bool,
}

impl Mix {
    fn of(seed: u64) -> Self {
        Self {
            is_optical: seed % 4 == 3,
            has_lit_links: seed % 4 == 1,
            has_edits: seed % 5 < 3,
            loses_stores: seed % 3 == 2,
            has_provider: seed % 9 == 4 && seed % 4 != 3,
            distance: Duration::from_millis([0, 0, 0, 0, 3, 3, 10][(seed % 7) as usize]),
            has_older_domain: seed % 11 < 3,
        }
    }

    /// About what one circuit has.
    fn unit(self) -> Bandwidth {
        Bandwidth::from_gbps(if self.is_optical { 100 } else { 1 })
    }

    fn quota(self, is_lowered: bool) -> Bandwidth {
        self.unit().times(if is_lowered { 1 } else { 4 })
    }
}

struct Run {
    world: World,
    /// The mesh with all that it has ever had.
    mesh: Vec<Topology>,
    random: Rng,
    faults: Faults,
    orders: Vec<Order>,
    items: Vec<OrderItem>,
    in_flight: InFlight,
    holds: Holds,
    secrets: Secrets,
    report: Report,
    writes: u64,
    digest: DefaultHasher,
    mix: Mix,
    operators: Operators,
    victims: Victims,
    losses: Losses,
    tamper: Box<dyn FnMut(&mut World)>,
    is_traced: bool,
}

/// Runs one seed, and panics if an invariant breaks. A trace prints all that happens.
pub fn simulate(seed: u64, is_traced: bool) -> Report {
    simulate_with(seed, is_traced, |_| {})
}

/// Like [`simulate`], but calls `tamper` after each step to do harm that the checkers must notice.
pub fn simulate_with(
    seed: u64,
    is_traced: bool,
    tamper: impl FnMut(&mut World) + 'static,
) -> Report {
    let mut random = Rng::with_seed(seed);
    let shape =
        Shape { domains: random.usize(3..=6), max_nodes: 3, extra_borders: random.usize(..=5) };
    let mut mesh = shape.generate(&mut random);
    let has_labels = random.u8(..4) > 0;
    for domain in &mut mesh {
        add_risks_and_labels(domain, has_labels, &mut random);
        open_port(domain);
    }
    let mix = Mix::of(seed);
    if mix.is_optical {
        mesh = add_optics(mesh, &mut random);
    } else if mix.has_lit_links {
        for domain in mesh.iter_mut().step_by(2) {
            add_lit_link(domain, &mut random);
        }
    }
    let mut world = World::stopped(&mesh, seed);
    for domain in world.domains() {
        let file = policies::file(&world, domain.as_str(), mix.quota(false));
        policies::install(&mut world, domain.as_str(), file);
    }
    world.distance = mix.distance;
    if mix.has_older_domain {
        world.make_older("d1");
    }
    if mix.has_provider {
        providers::add(&mut world);
    }
    let mut run = Run { tamper: Box::new(tamper), is_traced, ..Run::new(world, mesh, mix, random) };
    run.pass(Duration::from_millis(200));
    run.work_through_faults();
    run.heal();
    run.demand_sound_though_damaged();
    run.demand_settled();
    Report { steps: run.world.steps(), digest: run.digest.finish(), ..run.report }
}

impl Run {
    /// Starts the controllers of a stopped world.
    fn new(mut world: World, mesh: Vec<Topology>, mix: Mix, random: Rng) -> Self {
        world.observations = Some(Vec::new());
        world.heal();
        Self {
            world,
            faults: Faults::default(),
            orders: Vec::new(),
            items: Vec::new(),
            in_flight: InFlight::default(),
            holds: Holds::new(&mesh),
            secrets: Secrets::new(&mesh),
            report: Report { domains: mesh.len() as u64, ..Report::default() },
            writes: 0,
            digest: DefaultHasher::new(),
            mix,
            operators: Operators::default(),
            victims: Victims::default(),
            losses: Losses::default(),
            tamper: Box::new(|_| {}),
            is_traced: false,
            mesh,
            random,
        }
    }

    fn work_through_faults(&mut self) {
        // Some runs are nearly calm, and in some hardly anything gets through.
        let fault_percent = self.random.u8(10..50);
        while self.report.operations < MIN_OPERATIONS || self.report.faults < MIN_FAULTS {
            self.operate();
            if self.random.u8(..100) < fault_percent {
                let writes = self.random.u64(..6);
                self.pass_writes(writes);
                self.begin_fault();
            }
            // An exchange takes milliseconds, and a time-out seconds.
            let longest = [1, 5, 5, 20, 20, 200, 2000, 8000][self.random.usize(..8)];
            let pause = Duration::from_micros(self.random.u64(..longest * 1000));
            let until = self.world.elapsed + pause;
            while let Some(end) = self.faults.next_end().filter(|end| *end <= until) {
                self.pass(end.saturating_sub(self.world.elapsed));
                self.end_next_fault();
            }
            self.pass(until.saturating_sub(self.world.elapsed));
        }
    }

    /// Lets time pass, with a look at the world after each step.
    fn pass(&mut self, duration: Duration) {
        let until = self.world.elapsed + duration;
        self.look();
        while self.world.step(until) {
            self.look();
        }
        self.world.elapsed = until;
    }

    /// Goes on to the step that makes that many more writes, where a fault does the most harm.
    fn pass_writes(&mut self, count: u64) {
        let writes = self.writes + count;
        let until = self.world.elapsed + Duration::from_millis(100);
        while self.writes < writes && self.world.step(until) {
            self.look();
        }
    }

    /// Holds what has just happened against the invariants.
    fn look(&mut self) {
        let now = self.world.elapsed;
        assert!(self.world.steps() < MAX_STEPS, "invariant 7: the work does not come to an end");
        (self.tamper)(&mut self.world);
        for observation in self.world.observations.replace(Vec::new()).unwrap_or_default() {
            self.trace(format_args!("{observation:?}"));
            match observation {
                Observation::Wrote(domain, changes) => self.follow_write(&domain, &changes),
                Observation::Synced => self.demand_promises_kept(),
                Observation::Crashed(domain, lost_writes) => {
                    self.report.lost_writes += lost_writes as u64;
                    self.holds.reload(&self.world, &domain);
                    self.victims.reload(&self.world);
                    self.demand_promises_kept();
                }
                Observation::Connecting(domain, cross_connect, record) => {
                    holds::demand_booked(&domain, &cross_connect, record.as_deref());
                }
            }
        }
        for sent in std::mem::take(&mut self.world.wire) {
            self.trace(format_args!("{sent}"));
            (now, &sent.bytes).hash(&mut self.digest);
            self.secrets.demand_kept(&sent);
            labels::demand_none_sent(&sent);
            if let Frame::Direct(Message::Call { call, .. }) = &sent.frame {
                self.report.cases.note_if(matches!(call, Call::FetchMatrices(_)), Case::AskedAll);
                self.report
                    .cases
                    .note_if(matches!(call, Call::ResolveAll(_)), Case::BookedInOnePass);
            }
        }
        self.losses.demand_strays_kept(&self.world);
        self.collect_answers();
    }

    fn follow_write(&mut self, domain: &DomainName, changes: &[Change]) {
        self.writes += 1;
        self.follow_topology(domain, changes);
        if policies::follow(&mut self.world, domain, changes) {
            let is_exceeded = self.holds.exceeds_quota(&self.world, domain);
            self.report.cases.note_if(is_exceeded, Case::QuotaLowered);
        }
        self.note_ids(changes);
        confirmed::demand_confirmed(&self.world, domain, changes);
        self.demand_not_undone(domain, changes);
        self.demand_labels_kept(domain, changes);
        self.holds.follow(&self.world, domain, changes, |id| self.losses.has_forgotten(id));
        let is_in_group = |record: &_| {
            orders::item_of(record)
                .is_some_and(|item| self.orders[self.items[item].order].is_group())
        };
        self.victims.follow(&self.world, domain, changes, is_in_group, &mut self.report.cases);
        self.losses.follow(domain, changes, &mut self.report.cases);
        self.count_repairs(changes);
        providers::count(changes, &mut self.report.cases);
    }

    fn trace(&self, line: std::fmt::Arguments) {
        if self.is_traced {
            println!("{:10.6} {line}", self.world.elapsed.as_secs_f64());
        }
    }
}
