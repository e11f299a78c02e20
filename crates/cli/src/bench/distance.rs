//! Controllers that are far apart: how many round trips each kind of request takes.

use std::{
    collections::{BTreeMap, BTreeSet},
    time::{Duration, Instant},
};

use anyhow::Result;
use fastrand::Rng;
use idc_client::{Client, PathOptions};
use idc_model::{
    Backups, Bandwidth, Code, Delay, Demand, DomainName, Error, GroupRequest, Protection, Request,
    Seconds, Terms, Timing, Volume,
};
use idc_study::speed::federation;
use itertools::Itertools;
use tokio::time::sleep;

use super::{Figure, Setup, meshes::start, private_lab::plan_of, times::percentile};
use crate::lab::Plan;

const DELAY: Delay = Delay(40_000);
const ROUND_TRIP: Duration = Duration::from_micros(2 * DELAY.0);
const NODES: usize = 10;
const GROUP: usize = 20;
/// Time for the controllers to measure their round trips, and to tell each other.
const SETTLING: Duration = Duration::from_secs(3);

/// What is asked, beside bookings.
#[derive(Clone, Copy)]
enum Search {
    Protected,
    Widest,
    Volume,
    Slots,
    Refusal,
}

const SEARCHES: [(&str, Search); 5] = [
    ("protected", Search::Protected),
    ("widest", Search::Widest),
    ("volume", Search::Volume),
    ("slots", Search::Slots),
    ("refusal", Search::Refusal),
];

impl Search {
    /// `NO_PATH` is an answer like any other.
    async fn run(self, client: &Client, mut request: Request) -> Result<(), Error> {
        let from_its_start = Timing { end: None, ..request.timing };
        match self {
            Self::Protected => {
                let protection = Protection { backups: Backups::Dedicated, survive: 1 };
                request.circuit.service.resilience.protection = Some(protection);
            }
            Self::Volume => {
                let volume = Volume(1_000_000_000_000);
                request.demand = Demand::Volume { volume, most_bandwidth: None };
                request.timing = from_its_start;
            }
            Self::Slots => request.timing.duration = Some(Seconds(600)),
            Self::Refusal => request.demand = Demand::Bandwidth(Bandwidth::from_gbps(1000)),
            Self::Widest => {}
        }
        let answer = match self {
            Self::Widest => client.widest(request.circuit, request.timing).await.map(drop),
            Self::Slots => client
                .slots(request.circuit, Bandwidth::from_gbps(1), request.timing)
                .await
                .map(drop),
            _ => client.path(request, PathOptions::default()).await.map(drop),
        };
        answer.or_else(|error| if error.code == Code::NoPath { Ok(()) } else { Err(error) })
    }
}

pub(super) async fn round_trips(setup: &Setup) -> Result<Vec<Figure>> {
    let meshes: &[_] =
        setup.size(&[(14, false), (14, true), (50, false), (50, true)], &[(3, true)]);
    let mut figures = Vec::new();
    for &(domains, hides_a_third) in meshes {
        let mut mesh = federation(domains, NODES, &mut Rng::with_seed(1));
        for topology in mesh.iter_mut().step_by(3) {
            topology.reveal_hops = !hides_a_third;
        }
        let plan = Plan { delay: Some(DELAY), ..plan_of(&mesh)? };
        let (kind, slack) = if hides_a_third { (", a third hidden", 2.0) } else { ("", 1.0) };
        for figure in measure(&plan, setup, slack).await? {
            figures.push(Figure {
                name: format!("{domains} domains{kind}: {}", figure.name),
                ..figure
            });
        }
    }
    Ok(figures)
}

/// The figures of one mesh, whose targets are `slack` times the usual.
async fn measure(plan: &Plan, setup: &Setup, slack: f64) -> Result<Vec<Figure>> {
    let (_lab, clients, mut traffic) = start(plan, setup).await?;
    sleep(setup.size(SETTLING, Duration::ZERO)).await;
    let crosses_a_border = |(home, request): &(DomainName, Request)| {
        !request.circuit.to.to_string().starts_with(&format!("{home}:"))
    };
    let requests = std::iter::repeat_with(|| traffic.request(1)).filter(crosses_a_border);
    let mut searches = BTreeMap::<_, Vec<_>>::new();
    let mut bookings = Vec::new();
    let mut groups = Vec::new();
    for (home, mut request) in requests.take(setup.size(15, 1)) {
        let client = &clients[&home];
        for (name, search) in SEARCHES {
            let began = Instant::now();
            search.run(client, request.clone()).await?;
            searches.entry(name).or_default().push(began.elapsed() / farthest(plan, &home));
        }
        request.demand = Demand::Bandwidth(Bandwidth::from_bps(10_000_000));
        let began = Instant::now();
        let booked = client.reserve(request.clone(), Terms::default()).await?;
        let alone = began.elapsed();
        let domains = booked.path.hops.iter().map(|hop| hop.port.domain()).dedup().count();
        bookings.push(alone / (domains - 1) as u32);
        let circuits = vec![(request, Terms::default()); GROUP];
        client.reserve_group(GroupRequest { circuits, request_id: None }).await?;
        groups.push((began.elapsed() - alone).div_duration_f64(alone));
    }
    let trips =
        |times: Vec<Duration>, percent| percentile(times, percent).div_duration_f64(ROUND_TRIP);
    let mut figures = vec![
        Figure::new("reserve, median", trips(bookings, 50), "path trips").at_most(3.0 * slack),
    ];
    for (name, times) in searches {
        for (measure, percent, most) in [("median", 50, 4.0), ("longest", 100, 8.0)] {
            let figure = Figure::new(
                format!("{name}, {measure}"),
                trips(times.clone(), percent),
                "mesh trips",
            );
            figures.push(figure.at_most(most * slack));
        }
    }
    groups.sort_by(f64::total_cmp);
    let name = format!("a group of {GROUP} ÷ one booking, median");
    figures.push(Figure::new(name, groups[groups.len() / 2], "×").at_most(3.0));
    Ok(figures)
}

/// How many connections lie between a domain and the one that is farthest from it.
fn farthest(plan: &Plan, source: &DomainName) -> u32 {
    let mut reached = BTreeSet::from([source]);
    let mut hops = 0;
    while reached.len() < plan.domains.len() {
        let peers: Vec<_> = reached.iter().flat_map(|each| &plan.domains[*each].peers).collect();
        reached.extend(peers);
        hops += 1;
    }
    hops
}
