//! What many reservations cost: those that stand, and those that have come and gone.

use std::{
    cell::Cell,
    time::{Duration, Instant},
};

use anyhow::Result;
use futures_util::future::try_join;
use idc_model::Seconds;

use super::{
    Figure, Setup,
    chain::Chain,
    reserve::{PAUSE, ROUNDS},
    times::{Times, percentile},
};

const DOMAINS: usize = 3;
/// The long search covers this part of the year, which keeps it inside a search's bounds.
const PART_SEARCHED: u64 = 12;
/// The least that a config allows.
const RETENTION: Seconds = Seconds(60);
const SAMPLES: usize = 10;

pub(super) async fn standing(setup: &Setup) -> Result<Vec<Figure>> {
    let (count, each) = setup.size((100_000, 300), (50, 1));
    let mut full = Chain::up((DOMAINS, 1), None, &setup.folder).await?;
    let idle = full.lab.most_resident_bytes()?;
    full.fill(count).await?;
    let grown = full.lab.most_resident_bytes()?.saturating_sub(idle);

    let mut other = Chain::up((DOMAINS, 1), None, &setup.folder).await?;
    other.cycle(each).await?;
    let [mut with_none, mut with_all, mut beside, mut searches] = Default::default();
    for _ in 0..ROUNDS {
        for (chain, times) in [(&other, &mut with_none), (&full, &mut with_all)] {
            tokio::time::sleep(PAUSE).await;
            chain.cancel(&chain.time(times, each).await?).await?;
        }
        beside_a_search(&full, [&mut beside, &mut searches], each).await?;
    }
    let [with_none, with_all, beside] = [with_none, with_all, beside].map(|times| times.median());
    other.fill(count / 10).await?;
    let (quick, slow) = (restart(&mut other).await?, restart(&mut full).await?);
    Ok(vec![
        Figure::megabytes("memory when idle", idle).at_most(30.0),
        Figure::new("memory for each reservation", grown as f64 / count as f64, "bytes")
            .at_most(2000.0),
        Figure::time("median with none", with_none),
        Figure::time(format!("median with {count}"), with_all),
        Figure::new("with all ÷ with none", with_all.div_duration_f64(with_none), "×")
            .at_most(1.25),
        Figure::time("a slot search", searches.median()),
        Figure::time("median beside it", beside),
        Figure::new("beside it ÷ without", beside.div_duration_f64(with_all), "×").at_most(2.0),
        Figure::time(format!("restart with {}", count / 10), quick),
        Figure::time(format!("restart with {count}"), slow),
        Figure::new("with all ÷ with a tenth", slow.div_duration_f64(quick), "×").at_most(12.0),
        Figure::megabytes("memory after that restart", full.lab.resident_bytes()?[0]),
    ])
}

/// Times reserves while another client starts a new search as soon as the last has ended.
async fn beside_a_search(
    chain: &Chain,
    [reserves, searches]: [&mut Times; 2],
    each: usize,
) -> Result<()> {
    let (searcher, is_done) = ([chain.lab.controllers[0].admin()?], Cell::new(false));
    searcher[0].peers().await?;
    let search = async {
        while !is_done.get() {
            searches
                .take(&searcher, 1, async |client| chain.search(client, PART_SEARCHED).await)
                .await?;
        }
        Ok(())
    };
    let reserve = async { chain.time(reserves, each).await.inspect(|_| is_done.set(true)) };
    chain.cancel(&try_join(search, reserve).await?.1).await
}

async fn restart(chain: &mut Chain) -> Result<Duration> {
    let mut times = Vec::new();
    for _ in 0..5 {
        times.push(chain.lab.restart().await?);
    }
    Ok(percentile(times, 50))
}

pub(super) async fn cycles(setup: &Setup) -> Result<Vec<Figure>> {
    let count = setup.size(1_000_000, 50);
    let (chain, began) =
        (Chain::up((1, 16), Some(RETENTION), &setup.folder).await?, Instant::now());
    let (mut figures, mut samples) = (Vec::new(), Vec::new());
    for sample in 1..=SAMPLES {
        chain.cycle(count / SAMPLES).await?;
        let sizes = [chain.lab.most_resident_bytes()?, chain.lab.stored_bytes()?];
        samples.push(sizes);
        if sample % 2 == 0 {
            let done = sample * count / SAMPLES;
            figures.push(Figure::megabytes(format!("memory after {done}"), sizes[0]));
            figures.push(Figure::megabytes(format!("disk after {done}"), sizes[1]));
        }
    }
    figures.push(Figure::new("cycles", count as f64 / began.elapsed().as_secs_f64(), "a second"));
    // Both grow until the retention has passed once.
    for (index, name) in ["memory", "disk"].into_iter().enumerate() {
        let [last, earlier] = [SAMPLES, SAMPLES * 7 / 10]
            .map(|count| samples[..count].iter().map(|sizes| sizes[index]).max());
        let growth = last.unwrap_or(0) as f64 / earlier.unwrap_or(1) as f64;
        figures.push(
            Figure::new(format!("most {name} ÷ that in the first 70%"), growth, "×").at_most(1.1),
        );
    }
    Ok(figures)
}
