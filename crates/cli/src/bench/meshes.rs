//! Meshes of many domains: how fast paths are found in them, and what their size costs.

use std::{
    collections::BTreeMap,
    time::{Duration, Instant},
};

use anyhow::{Context, Result, ensure};
use fastrand::Rng;
use idc_client::{Client, PathOptions};
use idc_model::{Code, DomainName, Error, Scheme, Terms};
use idc_study::speed::{Flood, Scale, Searches, Traffic, federation};
use itertools::Itertools;
use tokio::time::{interval, sleep};

use super::{
    Figure, Setup,
    private_lab::{PrivateLab, plan_of, resident_bytes},
    reserve::ROUNDS,
    times::{Times, percentile},
};
use crate::{clock::now, lab::Plan};

const NODES: usize = 20;
const SCHEMES: [Scheme; 3] = [Scheme::Recursive, Scheme::Centralized, Scheme::Forward];
const SERIES: [&str; 3] = [
    "idc_peer_frames_total{kind=\"advertisement\"}",
    "idc_peer_bytes_total{kind=\"advertisement\"}",
    "idc_peer_frames_total{kind=\"message\"}",
];

/// A running mesh, with a client of each domain and requests to make.
pub(super) async fn start(
    plan: &Plan,
    setup: &Setup,
) -> Result<(PrivateLab, BTreeMap<DomainName, Client>, Traffic)> {
    let mesh: Vec<_> = plan.domains.values().map(|each| each.topology.clone()).collect();
    let traffic = Traffic::new(&mesh, now(), Rng::with_seed(1))
        .ok_or_else(|| Error::invalid("the mesh has no two edge ports"))?;
    let lab = PrivateLab::up(plan, &setup.folder).await?;
    let mut clients = BTreeMap::new();
    for controller in &lab.controllers {
        let client = controller.admin()?;
        client.peers().await?;
        clients.insert(controller.domain.clone(), client);
    }
    Ok((lab, clients, traffic))
}

pub(super) async fn paths(setup: &Setup) -> Result<Vec<Figure>> {
    let (domains, nodes, count) = setup.size((8, 46, 100), (3, 5, 2));
    let made_up = plan_of(&federation(domains, nodes, &mut Rng::with_seed(1)))?;
    let (lab, clients, mut traffic) = start(setup.mesh.as_ref().unwrap_or(&made_up), setup).await?;
    let mut requests = Vec::new();
    for _ in 0..count * ROUNDS {
        let (home, request) = traffic.request(1);
        match clients[&home].path(request.clone(), PathOptions::default()).await {
            Ok(_) => requests.push((&clients[&home], request)),
            Err(error) if error.code == Code::Unavailable => Err(error)?,
            Err(_) => {}
        }
    }
    ensure!(
        !requests.is_empty(),
        Error::invalid("no two edge ports that were tried have a path of 1Gbps")
    );

    let mut floor = lab.floor(1).await?;
    let mut found = SCHEMES.map(|_| Vec::new());
    for requests in requests.chunks(count) {
        floor.take(count).await?;
        for (scheme, found) in SCHEMES.into_iter().zip(&mut found) {
            for (client, mut request) in requests.iter().cloned() {
                request.circuit.scheme = Some(scheme);
                let began = Instant::now();
                let path = client
                    .path(request, PathOptions::default())
                    .await
                    .context("a search failed")?
                    .path;
                found.push((
                    began.elapsed(),
                    path.hops.iter().map(|hop| hop.port.domain()).dedup().count(),
                ));
            }
        }
    }
    let call = floor.calls.median();
    let mut figures = Vec::new();
    figures.push(Figure::time("empty call", call));
    let domains: usize = found[0].iter().map(|(_, domains)| domains).sum();
    figures.push(Figure::new("domains on a path", domains as f64 / requests.len() as f64, ""));
    for (scheme, found) in SCHEMES.into_iter().zip(found) {
        let per_call = found.iter().map(|(time, domains)| *time / (2 * domains - 1) as u32);
        let ratio = percentile(per_call.collect(), 50).div_duration_f64(call);
        let median = percentile(found.iter().map(|(time, _)| *time).collect(), 50);
        figures.push(Figure::time(format!("{scheme}: median"), median));
        figures.push(Figure::new(format!("{scheme}: median ÷ floor"), ratio, "×").at_most(5.0));
    }
    Ok(figures)
}

pub(super) async fn processes(setup: &Setup) -> Result<Vec<Figure>> {
    let (domains, requests, calm) = setup.size((50, 300, 10_000), (4, 3, 10));
    let mut plan = plan_of(&federation(domains, NODES, &mut Rng::with_seed(1)))?;
    plan.serves_metrics = true;
    let (lab, clients, mut traffic) = start(&plan, setup).await?;
    let flood =
        |[frames, bytes, _]: [u64; 3], [frames_before, bytes_before, _]: [u64; 3], span| Flood {
            span,
            frames: frames - frames_before,
            bytes: bytes - bytes_before,
            work: Duration::ZERO,
        };
    let calm = Duration::from_millis(calm);
    sleep(calm / 4).await;
    let started = lab.metrics(SERIES)?;
    sleep(calm).await;
    let rested = lab.metrics(SERIES)?;
    let began = Instant::now();

    let mut times = Times::default();
    let mut searches = Searches::default();
    let mut pace = interval(Duration::from_secs(1) / Scale::REQUESTS_A_SECOND);
    for _ in 0..requests {
        pace.tick().await;
        let (home, request) = traffic.request(10);
        let reserve =
            async |client: &&Client| Ok(client.reserve(request.clone(), Terms::default()).await);
        for answer in times.take(&[&clients[&home]], 1, reserve).await? {
            searches.count(answer)?;
        }
    }
    let span = began.elapsed();
    let loaded = lab.metrics(SERIES)?;
    searches.messages = loaded[2] - rested[2];
    let floods = [
        flood(started, [0; 3], lab.time_to_converge()),
        flood(rested, started, calm),
        flood(loaded, rested, span),
    ];
    let memory = lab.resident_bytes()?.into_iter().sum();
    let mut figures = costs(domains, floods, searches, memory);
    figures.push(Figure::time("reserve: median", times.median()));
    figures.push(Figure::time("reserve: 99th percentile", times.p99()));
    Ok(figures)
}

pub(super) fn simulated(setup: &Setup) -> Result<Vec<Figure>> {
    let (domains, requests) = setup.size((500, 600), (12, 5));
    let before = resident_bytes("self")?;
    let scale = Scale::run(&federation(domains, NODES, &mut Rng::with_seed(1)), requests, 1)?;
    let memory = resident_bytes("self")?.saturating_sub(before);
    let mut figures = costs(domains, [scale.start, scale.rest, scale.load], scale.searches, memory);
    let work = |flood: Flood| flood.work / domains as u32;
    figures.push(Figure::time("a controller's work to converge", work(scale.start)));
    let share = work(scale.load).div_duration_f64(scale.load.span);
    figures.push(Figure::new("a controller's work under load", 100.0 * share, "% of a core"));
    Ok(figures)
}

/// What a mesh has cost each controller, on average.
fn costs(
    domains: usize,
    [start, rest, load]: [Flood; 3],
    searches: Searches,
    memory: u64,
) -> Vec<Figure> {
    let each = |sum: u64| sum as f64 / domains as f64;
    let mut figures = vec![
        Figure::new("domains", domains as f64, ""),
        Figure::new("nodes", (domains * NODES) as f64, ""),
        Figure::time("time to converge", start.span),
        Figure::new("advertisements to converge", each(start.bytes) / 1e3, "kB a controller"),
    ];
    for (name, Flood { span, frames, bytes, .. }) in [("at rest", rest), ("under load", load)] {
        let [frames, bytes] = [frames, bytes].map(|sum| each(sum) / span.as_secs_f64());
        figures.push(Figure::new(
            format!("advertisements {name}"),
            frames,
            "a second and controller",
        ));
        figures.push(Figure::new(
            format!("their size {name}"),
            bytes / 1e3,
            "kB a second and controller",
        ));
    }
    let Searches { requests, booked, bounded, messages } = searches;
    let [booked, bounded, messages] =
        [booked, bounded, messages].map(|sum| sum as f64 / requests as f64);
    figures.extend([
        Figure::new("requests that were booked", 100.0 * booked, "%"),
        Figure::new("searches that reached a bound", 100.0 * bounded, "%"),
        Figure::new("messages for a request", messages, ""),
        Figure::megabytes("memory of a controller", memory / domains as u64),
    ]);
    figures
}
