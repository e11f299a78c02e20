//! Requests whose shape is hard on the search.

use std::time::Instant;

use anyhow::Result;
use fastrand::Rng;
use idc_client::PathOptions;
use idc_model::{Backups, Bandwidth, Delay, Demand, Protection, Seconds, Terms, Timing, Window};
use idc_sim::generate::grid;
use idc_study::speed::federation;

use super::{Figure, Setup, meshes::start, private_lab::plan_of, times::percentile};
use crate::clock::now;

pub(super) async fn run(setup: &Setup) -> Result<Vec<Figure>> {
    let mut figures = shared_backups(setup).await?;
    figures.extend(bounded_delay(setup).await?);
    Ok(figures)
}

/// Books the same protected circuits in two labs, in turns. Each starts a minute after the one before, and all overlap.
async fn shared_backups(setup: &Setup) -> Result<Vec<Figure>> {
    let (count, timed) = setup.size((700, 100), (4, 2));
    let plan = plan_of(&federation(1, 30, &mut Rng::with_seed(1)))?;
    let (_one, dedicated, mut traffic) = start(&plan, setup).await?;
    let (_other, shared, _) = start(&plan, setup).await?;
    let tomorrow = now() + Seconds(86_400);
    let mut labs =
        [(Backups::Dedicated, dedicated, Vec::new()), (Backups::Shared, shared, Vec::new())];
    for index in 0..count + timed {
        let (home, mut request) = traffic.request(1);
        let start = tomorrow + Seconds(60 * index);
        request.timing = Timing::fixed(Window::new(start, start + Seconds(86_400))?);
        request.demand = Demand::Bandwidth(Bandwidth::from_bps(10_000_000));
        for (backups, clients, times) in &mut labs {
            let protection = Protection { backups: *backups, survive: 1 };
            request.circuit.service.resilience.protection = Some(protection);
            let began = Instant::now();
            clients[&home].reserve(request.clone(), Terms::default()).await?;
            times.extend((index >= count).then(|| began.elapsed()));
        }
    }
    let [dedicated, shared] = labs.map(|(.., times)| percentile(times, 50));
    Ok(vec![
        Figure::time(format!("beside {count} dedicated backups: median"), dedicated),
        Figure::time(format!("beside {count} shared backups: median"), shared),
        Figure::new("shared ÷ dedicated", shared.div_duration_f64(dedicated), "×").at_most(3.0),
    ])
}

/// Asks for a path across a grid that is a third quicker than the cheapest.
async fn bounded_delay(setup: &Setup) -> Result<Vec<Figure>> {
    let plan = plan_of(&[grid(setup.size(71, 12), &mut Rng::with_seed(1))])?;
    let (lab, clients, mut traffic) = start(&plan, setup).await?;
    let (home, mut request) = traffic.request(1);
    let cheapest = clients[&home].path(request.clone(), PathOptions::default()).await?.path;
    request.circuit.constraints.max_delay = Some(Delay(cheapest.delay.0 * 2 / 3));
    let before = lab.most_resident_bytes()?;
    let began = Instant::now();
    clients[&home].path(request, PathOptions::default()).await?;
    Ok(vec![
        Figure::time("a path with a bound on its delay", began.elapsed()),
        Figure::megabytes("memory before it", before),
        Figure::megabytes("most memory", lab.peak_resident_bytes()?),
    ])
}
