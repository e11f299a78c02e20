//! Measures the gap in real packets when a link under a protected circuit is cut, and when the
//! circuit returns, beside the round trip of its backup.
//!
//! It needs root and the packages of `tests/suites/openvswitch.sh`:
//! `cargo bench -p idc-cli --bench failover`.

// As in a test, any failure ends the run.
#![allow(clippy::unwrap_used)]

use std::{
    thread,
    time::{Duration, Instant},
};

use idc_test_support::{frame::Frame, harness::text, ring::Ring};

/// Each round has a lab of its own, since a link that has failed before has a longer hold-off.
const ROUNDS: usize = 10;
const SPACING: Duration = Duration::from_micros(500);
const ALLOWANCE: Duration = Duration::from_millis(50);

/// Sends both ways for that long, and runs a command meanwhile. It gives the longest time, in
/// either direction, for which what was sent did not arrive.
fn gap(ring: &Ring, line: &str, duration: Duration) -> Duration {
    let start = Instant::now();
    let mut sent = Vec::new();
    let mut command = None;
    while start.elapsed() < duration {
        let frame = Frame::ipv4().numbered(sent.len() as u32);
        sent.push(Instant::now());
        for host in [&ring.west, &ring.east] {
            host.send(&frame);
        }
        if sent.len() == 200 {
            command = Some(ring.switch.command("ip").args(line.split(' ')).spawn().unwrap());
        }
        thread::sleep(SPACING);
    }
    assert!(command.unwrap().wait().unwrap().success());
    let gaps = [&ring.west, &ring.east].map(|host| {
        let mut arrived: Vec<_> = host.drain().iter().map(|frame| frame.serial as usize).collect();
        arrived.sort_unstable();
        assert_eq!(arrived.last(), Some(&(sent.len() - 1)), "the traffic has not come back");
        let losses = arrived.array_windows().filter(|[a, z]| a + 1 < *z);
        losses.map(|[a, z]| sent[*z] - sent[*a]).max().unwrap_or_default()
    });
    gaps[0].max(gaps[1])
}

fn round_trip(Ring { west, east, .. }: &Ring) -> Duration {
    let times = (0..21).map(|_| {
        let start = Instant::now();
        east.pass(&west.pass(&Frame::ipv4(), east), west);
        start.elapsed()
    });
    median_and_most(times.collect())[0]
}

fn median_and_most(mut times: Vec<Duration>) -> [Duration; 2] {
    times.sort();
    [times[times.len() / 2], times[times.len() - 1]]
}

fn main() {
    // `cargo test --all-targets` runs this too, without the flag, and must not need root.
    if !std::env::args().any(|argument| argument == "--bench") {
        return;
    }
    println!(
        "{:<11}{:>12}{:>12}{:>12}{:>14}{:>18}",
        "ms", "round trip", "gap, median", "gap, most", "return, most", "most / allowance"
    );
    for kind in ["dedicated", "shared"] {
        let [mut trips, mut cuts, mut returns] = [const { Vec::new() }; 3];
        for round in 0..ROUNDS {
            let ring = Ring::start();
            let link = ["b1-g1", "a1-b1"][round % 2];
            let circuit = ring.connect(&format!("--protect {kind}"));
            // A controller takes back no report in its first hold-off.
            thread::sleep(Duration::from_secs(1));
            cuts.push(gap(&ring, &format!("link set {link} down"), Duration::from_secs(1)));
            trips.push(round_trip(&ring));
            returns.push(gap(&ring, &format!("link set {link} up"), Duration::from_secs(3)));
            let shown = ring.lab.run("alpha", &format!("show {}", text(&circuit["id"]))).ok();
            assert_eq!(shown["path"], circuit["path"], "the circuit has not returned");
        }
        let [[trip, _], [median, most], [_, back]] = [trips, cuts, returns].map(median_and_most);
        let ratio = most.div_duration_f64(trip + ALLOWANCE);
        let [trip, median, most, back] =
            [trip, median, most, back].map(|time| time.as_secs_f64() * 1e3);
        println!("{kind:<11}{trip:>12.1}{median:>12.1}{most:>12.1}{back:>14.1}{ratio:>18.2}");
    }
}
