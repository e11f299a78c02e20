//! Times the reroute of one circuit beside a crowd of repairs, and with none:
//! `cargo bench -p idc-cli --bench reroute`.

// As in a test, any failure ends the run.
#![allow(clippy::unwrap_used)]

use std::time::{Duration, Instant};

use idc_client::{Client, Profile};
use idc_model::{Circuit, Demand, Impact, OutageRequest, Remedy, Request, Terms, Timing};
use idc_test_support::{harness::Lab, meshes::Mesh};

/// The crowd has three pairs of edge ports, since a port has only so many VLANs.
const PAIRS: usize = 3;
const CROWD: usize = 12_000;
const ROUNDS: usize = 25;
const CASES: usize = 4;
/// Long enough for the crowd to be at work again before each round.
const SPACING: Duration = Duration::from_millis(30);

/// The crowd goes from `s` to `t` through `m`, or else through `n`. Each round has a circuit of its
/// own from `x` to `y`, through a node of its own, or else through `z`.
fn topology() -> String {
    let mut text = "domain = 'solo'\nhold_off = '1s'\n".to_owned();
    let own = (0..CASES * ROUNDS).map(|round| format!("r{round}"));
    for node in ["s", "t", "m", "n", "x", "y", "z"].map(String::from).into_iter().chain(own.clone())
    {
        text += &format!("[[node]]\nname = '{node}'\n");
    }
    let mut way = |ends: [&str; 2], through: &str, port: usize, metric: u32| {
        for end in ends {
            text += &format!(
                "[[link]]\na = '{end}:{through}-{port}'\nz = '{through}:{end}-{port}'\ncapacity = '100G'\nmetric = {metric}\n"
            );
        }
    };
    for pair in 0..PAIRS {
        way(["s", "t"], "m", pair, 1);
        way(["s", "t"], "n", pair, 2);
    }
    for node in own {
        way(["x", "y"], &node, 0, 2);
    }
    way(["x", "y"], "z", 0, 1);
    for (node, pair) in
        ["s", "t", "x", "y"].into_iter().flat_map(|node| (0..PAIRS).map(move |pair| (node, pair)))
    {
        text += &format!("[[port]]\nname = '{node}:host{pair}'\ncapacity = '100G'\n");
    }
    text
}

async fn book(client: &Client, [from, to]: [&str; 2], pair: usize, avoid: Vec<String>) {
    let [from, to] = [from, to].map(|node| format!("solo:{node}:host{pair}").parse().unwrap());
    let mut circuit = Circuit::new(from, to);
    circuit.constraints.avoid =
        avoid.iter().map(|node| format!("solo:{node}").parse().unwrap()).collect();
    let demand = Demand::Bandwidth("1M".parse().unwrap());
    let timing = Timing::lasting("1h".parse().unwrap());
    client.reserve(Request { circuit, demand, timing }, Terms::default()).await.unwrap();
}

/// Reports a node as failed, which is answered once its circuits have been seen to.
async fn fail(client: &Client, node: &str) -> Impact {
    let place = format!("solo:{node}").parse().unwrap();
    let request =
        OutageRequest { place, timing: None, description: String::new(), is_trial: false };
    client.add_outage(request).await.unwrap()
}

/// The median time from reporting a failure until its one circuit has another path on disk.
async fn reroute(client: &Client, case: usize) -> Duration {
    let mut times = Vec::new();
    for round in case * ROUNDS..(case + 1) * ROUNDS {
        tokio::time::sleep(SPACING).await;
        let began = Instant::now();
        let impact = fail(client, &format!("r{round}")).await;
        times.push(began.elapsed());
        assert_eq!(
            impact.affected.iter().map(|each| each.remedy).collect::<Vec<_>>(),
            [Remedy::Rerouted]
        );
    }
    times.sort();
    times[ROUNDS / 2]
}

/// Fails a node of the crowd's, and times the rounds while that is being dealt with. It also gives
/// how much of the time for the whole crowd had passed when they ended.
async fn reroute_beside(client: &Client, node: &str, case: usize) -> (Duration, String) {
    let began = Instant::now();
    let crowd = async {
        assert_eq!(fail(client, node).await.affected_count, CROWD as u64);
        began.elapsed()
    };
    let rounds = async {
        tokio::time::sleep(10 * SPACING).await;
        (reroute(client, case).await, began.elapsed())
    };
    let (whole, (time, passed)) = tokio::join!(crowd, rounds);
    (time, format!("in the first {passed:.2?} of their {whole:.2?}"))
}

#[tokio::main(flavor = "current_thread")]
async fn main() {
    let lab = Lab::of(&Mesh([("solo", topology())].into()));
    let client = Client::new(&Profile::load(lab.profile("solo")).unwrap()).unwrap();
    lab.run("solo", "outage fail solo:z").ok();
    for round in 0..CASES * ROUNDS {
        let others = (0..CASES * ROUNDS).filter(|other| *other != round);
        book(&client, ["x", "y"], 0, others.map(|other| format!("r{other}")).collect()).await;
    }
    lab.run("solo", "outage repair solo:z").ok();
    tokio::time::sleep(Duration::from_secs(2)).await;
    let empty = reroute(&client, 0).await;
    for index in 0..CROWD {
        book(&client, ["s", "t"], index % PAIRS, Vec::new()).await;
    }
    let alone = reroute(&client, 1).await;
    println!("One reroute, as the median of {ROUNDS}:");
    println!(
        "  {alone:.2?} alone, beside {CROWD} circuits that need nothing ({empty:.2?} without those)"
    );
    for (case, node, what) in
        [(2, "m", "are being rerouted"), (3, "n", "are found to have no path")]
    {
        let (time, when) = reroute_beside(&client, node, case).await;
        println!(
            "  {time:.2?}, {:.2} times that, while they {what}, {when}",
            time.div_duration_f64(alone)
        );
    }
}
