//! The searches inside one domain.

use anyhow::Result;
use fastrand::Rng;
use idc_study::speed::{Backbone, Race, race_petgraph, time_slots};

use super::{Figure, Setup};

pub(super) fn path(setup: &Setup) -> Result<Vec<Figure>> {
    let (nodes, queries) = setup.size((1100, 2000), (100, 50));
    let made_up = || Backbone::generate(nodes, queries, &mut Rng::with_seed(1));
    let Race { own, pruned, filtered, paths, cost } =
        race_petgraph(&setup.graph.clone().unwrap_or_else(made_up))?;
    Ok(vec![
        Figure::new("queries that have a path", paths as f64, ""),
        Figure::new("the sum of their costs", cost as f64, ""),
        Figure::time("one search", own),
        Figure::time("petgraph on a pruned copy", pruned),
        Figure::time("petgraph through a filter", filtered),
        Figure::new("on a pruned copy ÷ one search", pruned.div_duration_f64(own), "×")
            .at_least(4.0),
        Figure::new("through a filter ÷ one search", filtered.div_duration_f64(own), "×"),
    ])
}

pub(super) fn slots(setup: &Setup) -> Result<Vec<Figure>> {
    let mut figures = Vec::new();
    let mut times = Vec::new();
    let fewer = setup.size(10_000, 100);
    for bookings in [fewer, 10 * fewer] {
        let (time, slots) = time_slots(bookings, 1)?;
        figures.push(Figure::new(format!("slots among {bookings} bookings"), slots as f64, ""));
        figures.push(Figure::time(format!("search among {bookings} bookings"), time));
        times.push(time);
    }
    let growth = times[1].div_duration_f64(times[0]);
    figures.push(Figure::new("among all ÷ among a tenth", growth, "×").at_most(15.0));
    Ok(figures)
}
