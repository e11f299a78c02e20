//! Times how long a domain books nothing after its leader is stopped, killed or paused.
//!
//! It needs Debian's PostgreSQL: `cargo bench -p idc-cli --bench takeover`.

// As in a test, any failure ends the run.
#![allow(clippy::unwrap_used)]

use std::time::{Duration, Instant};

use idc_client::{Client, Profile};
use idc_model::{Circuit, Demand, Request, Terms, Timing};
use idc_test_support::{
    harness::{ENDS, Lab},
    pair::Pair,
};
use rustix::process::Signal;

const ROUNDS: u32 = 10;
const LEASE: Duration = Duration::from_secs(2);

/// Books across three domains, however many tries that takes, and cancels. It gives when it was booked.
async fn book(client: &Client) -> Instant {
    let (from, to) = ENDS.split_once(' ').unwrap();
    let request = Request {
        circuit: Circuit::new(from.parse().unwrap(), to.parse().unwrap()),
        demand: Demand::Bandwidth("1G".parse().unwrap()),
        timing: Timing::lasting("1h".parse().unwrap()),
    };
    for _ in 0..1000 {
        if let Ok(reservation) = client.reserve(request.clone(), Terms::default()).await {
            let booked = Instant::now();
            client.cancel(&reservation.id).await.unwrap();
            return booked;
        }
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
    panic!("nobody took over");
}

#[tokio::main(flavor = "current_thread")]
async fn main() {
    let mut pair = Pair::of(Lab::example());
    let client = Client::new(&Profile::load(pair.lab.profile("alpha")).unwrap()).unwrap();
    println!("From the signal until a connected client has booked, in {ROUNDS} rounds:");
    for (name, signal) in
        [("SIGTERM", Signal::TERM), ("SIGKILL", Signal::KILL), ("SIGSTOP", Signal::STOP)]
    {
        let mut gaps = Vec::new();
        for round in 0..ROUNDS {
            book(&client).await;
            // The signals fall on all parts of the time between two renewals.
            tokio::time::sleep(LEASE + LEASE / 4 * round / ROUNDS).await;
            let leader = pair.leader();
            let signalled = Instant::now();
            pair.signal(leader, signal);
            // Or the old leader might still take the booking.
            tokio::time::sleep(Duration::from_millis(20)).await;
            gaps.push(book(&client).await - signalled);
            pair.end(leader, Signal::KILL);
            pair.start_as_standby(leader);
        }
        gaps.sort();
        let median = gaps[gaps.len() / 2];
        let longest = gaps[gaps.len() - 1];
        let ratio = longest.div_duration_f64(LEASE);
        println!("{name}: median {median:.2?}, longest {longest:.2?}, which is {ratio:.2} leases");
    }
}
