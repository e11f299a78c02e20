//! Counts the messages that each scheme takes, for `docs/schemes.md`.
//!
//! A message is a frame on one connection, so one that is relayed counts once for each hop.
//! Advertisements are not counted. Every run prints the same figures.

use std::time::Duration;

use fastrand::Rng;
use idc_core::{Answer, Command, Frame};
use idc_model::{
    Bandwidth, Circuit, Demand, Endpoint, Error, Request, Scheme, Seconds, Terms, Timing, Window,
};
use idc_sim::{Shape, World, admin, meshes::row};

const SHAPE: Shape = Shape { domains: 12, max_nodes: 6, extra_borders: 12 };
const MESHES: u64 = 10;
const REQUESTS: usize = 60;

/// The sums over some requests.
#[derive(Clone, Copy, Default)]
struct Tally {
    requests: usize,
    messages: usize,
    bytes: usize,
    cost: u64,
}

impl Tally {
    fn mean(&self, sum: usize) -> f64 {
        sum as f64 / self.requests as f64
    }
}

/// Gives a command at the source's domain.
fn measure(world: &mut World, home: &str, command: Command) -> (Result<Answer, Error>, Tally) {
    world.wire.clear();
    let answer = world.ask(&admin(home), command);
    let sent = || world.wire.iter().filter(|sent| !matches!(sent.frame, Frame::Advertisement(_)));
    let bytes = sent().map(|sent| sent.bytes.len()).sum();
    let cost = if let Ok(Answer::Path(found)) = &answer { found.path.cost } else { 0 };
    (answer, Tally { requests: 1, messages: sent().count(), bytes, cost })
}

fn request(world: &World, circuit: Circuit, gigabits: u64, hour: u64) -> Result<Request, Error> {
    let start = world.now() + Seconds(hour * 3600);
    let timing = Timing::fixed(Window::new(start, start + Seconds(4 * 3600))?);
    Ok(Request { circuit, demand: Demand::Bandwidth(Bandwidth::from_gbps(gigabits)), timing })
}

fn find(request: Request) -> Command {
    Command::Path { request, loose: false, explain: false }
}

fn rows() -> Result<(), Error> {
    println!("| domains in a row | scheme | path | reserve | widest | slots |");
    println!("|---|---|---|---|---|---|");
    for count in [2, 3, 5, 8] {
        for scheme in SCHEMES {
            let mut world = World::new(&row(count).build(), 1);
            let to = format!("d{}:east:host", count - 1).parse()?;
            let circuit =
                Circuit { scheme: Some(scheme), ..Circuit::new("d0:west:host".parse()?, to) };
            let request = request(&world, circuit.clone(), 1, 24)?;
            let bandwidth = Bandwidth::from_gbps(1);
            let timing = request.timing;
            let flexible = Timing { duration: Some(Seconds(600)), ..timing };
            print!("| {count} | {scheme} |");
            for command in [
                find(request.clone()),
                Command::reserve(request, Terms::default()),
                Command::Widest { circuit: circuit.clone(), timing },
                Command::Slots { circuit, bandwidth, timing: flexible, first: false },
            ] {
                let (answer, tally) = measure(&mut world, "d0", command);
                answer?;
                print!(" {} |", tally.messages);
            }
            println!();
        }
    }
    Ok(())
}

/// Asks each scheme for the same paths, on random meshes that fill up as those paths are booked.
fn random_meshes() -> Result<(), Error> {
    let mut tallies = [[Tally::default(); 2]; 3];
    for seed in 0..MESHES {
        let mut random = Rng::with_seed(seed);
        let mesh = SHAPE.generate(&mut random);
        let mut world = World::new(&mesh, seed);
        let ports = mesh.iter().flat_map(|domain| &domain.ports);
        let mut edges: Vec<_> = ports.filter(|port| port.remote.is_none()).collect();
        for _ in 0..REQUESTS {
            random.shuffle(&mut edges);
            let [from, to] = [0, 1].map(|end| Endpoint::Port(edges[end].name.clone()));
            let home = edges[0].name.domain().to_string();
            let gigabits = random.u64(1..=3);
            let hour = random.u64(24..48);
            let mut request = request(&world, Circuit::new(from, to), gigabits, hour)?;
            for (scheme, tallies) in SCHEMES.into_iter().zip(&mut tallies) {
                request.circuit.scheme = Some(scheme);
                let (answer, one) = measure(&mut world, &home, find(request.clone()));
                let sum = &mut tallies[usize::from(answer.is_err())];
                sum.requests += 1;
                sum.messages += one.messages;
                sum.bytes += one.bytes;
                sum.cost += one.cost;
            }
            request.circuit.scheme = None;
            world.order(&home, Command::reserve(request, Terms::default())).ok();
            world.run_for(Duration::from_secs(3));
        }
    }
    let [found, refused] = tallies[0].map(|tally| tally.requests);
    println!("\n{found} paths found and {refused} refused, on {MESHES} meshes: {SHAPE:?}\n");
    println!("| scheme | messages, found | bytes, found | mean cost | messages, refused |");
    println!("|---|---|---|---|---|");
    for (scheme, [found, refused]) in SCHEMES.into_iter().zip(tallies) {
        println!(
            "| {scheme} | {:.1} | {:.0} | {:.1} | {:.1} |",
            found.mean(found.messages),
            found.mean(found.bytes),
            found.mean(found.cost as usize),
            refused.mean(refused.messages),
        );
    }
    Ok(())
}

/// The schemes that serve packets.
const SCHEMES: [Scheme; 3] = [Scheme::Recursive, Scheme::Centralized, Scheme::Forward];

fn main() -> Result<(), Error> {
    rows()?;
    random_meshes()
}
