//! Times bookings across three domains whose collector of traces is dead, beside some with no traces.
//!
//! `cargo bench -p idc-cli --bench collector`.

// As in a test, any failure ends the run.
#![allow(clippy::unwrap_used)]

use std::{net::TcpListener, time::Instant};

use idc_client::{Client, Profile};
use idc_model::{Circuit, Demand, Request, Terms, Timing};
use idc_test_support::{
    harness::{Answer, ENDS, Lab},
    meshes::Mesh,
};

/// Their spans are more than a queue of the default size holds.
const BOOKINGS: usize = 1200;

#[tokio::main(flavor = "current_thread")]
async fn main() {
    let mute = TcpListener::bind("127.0.0.1:0").unwrap();
    let mut labs = ["none", "otlp"].map(|exporter| {
        let lab = Lab::stopped(&Mesh::example());
        let mut up = lab.lab_command("up --detach");
        up.env("OTEL_EXPORTER_OTLP_ENDPOINT", format!("http://{}", mute.local_addr().unwrap()));
        Answer::of(up.env("OTEL_TRACES_EXPORTER", exporter).arg(lab.mesh())).ok();
        (Client::new(&Profile::load(lab.profile("alpha")).unwrap()).unwrap(), Vec::new(), lab)
    });
    let (from, to) = ENDS.split_once(' ').unwrap();
    let request = Request {
        circuit: Circuit::new(from.parse().unwrap(), to.parse().unwrap()),
        demand: Demand::Bandwidth("1G".parse().unwrap()),
        timing: Timing { start: "+1h".parse().ok(), ..Timing::lasting("1h".parse().unwrap()) },
    };
    // The labs take turns, so that a change in the machine's load meets both.
    for _ in 0..BOOKINGS {
        for (client, times, _) in &mut labs {
            let began = Instant::now();
            let booked = client.reserve(request.clone(), Terms::default()).await.unwrap();
            times.push(began.elapsed());
            client.cancel(&booked.id).await.unwrap();
        }
    }
    let [plain, traced] = labs.map(|(_, mut times, _)| *times.select_nth_unstable(BOOKINGS / 2).1);
    let ratio = traced.div_duration_f64(plain);
    println!(
        "median of {BOOKINGS}: {plain:.2?} with no traces, {traced:.2?} with a dead collector"
    );
    println!("ratio {ratio:.2}");
}
