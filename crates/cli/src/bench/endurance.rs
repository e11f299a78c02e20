//! What many reservations cost: those that stand, and those that have come and gone.

use std::{
    cell::Cell,
    pin::pin,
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
/// A run of cycles is judged in this many stretches.
const STRETCHES: usize = 10;
/// Short enough to meet a compaction, which has both its input and its output on disk.
const SAMPLE_PAUSE: Duration = Duration::from_millis(100);
/// A store may take this many times its records, and a fixed amount.
const DISK_PER_RECORD_BYTE: f64 = 4.0;
const FIXED_DISK_MEGABYTES: f64 = 128.0;

pub(super) async fn standing(setup: &Setup) -> Result<Vec<Figure>> {
    let (count, each) = setup.size((100_000, 300), (50, 1));
    let mut full = Chain::up(DOMAINS, 1, None, &setup.folder).await?;
    let idle = full.lab.most_resident_bytes()?;
    full.fill(count).await?;
    let grown = full.lab.most_resident_bytes()?.saturating_sub(idle);

    let mut other = Chain::up(DOMAINS, 1, None, &setup.folder).await?;
    other.cycle(each).await?;
    let mut with_none = Times::default();
    let mut with_all = Times::default();
    let mut beside = Times::default();
    let mut searches = Times::default();
    for _ in 0..ROUNDS {
        for (chain, times) in [(&other, &mut with_none), (&full, &mut with_all)] {
            tokio::time::sleep(PAUSE).await;
            chain.cancel(&chain.time(times, each).await?).await?;
        }
        beside_a_search(&full, &mut beside, &mut searches, each).await?;
    }
    let [with_none, with_all, beside] = [with_none, with_all, beside].map(|times| times.median());
    let finding = full.time_finding().await?;
    other.fill(count / 10).await?;
    let quick = restart(&mut other).await?;
    let slow = restart(&mut full).await?;
    let mut figures = vec![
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
    ];
    for (name, time) in finding {
        figures.push(
            Figure::new(format!("a list by {name}"), time.as_secs_f64() * 1e3, "ms").at_most(50.0),
        );
    }
    Ok(figures)
}

/// Times reserves while another client starts a new search as soon as the last has ended.
async fn beside_a_search(
    chain: &Chain,
    reserves: &mut Times,
    searches: &mut Times,
    each: usize,
) -> Result<()> {
    let searcher = [chain.lab.controllers[0].admin()?];
    let is_done = Cell::new(false);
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

/// The most that a controller took in some stretch of time, in bytes.
#[derive(Clone, Copy, Default)]
struct Peak {
    memory: u64,
    disk: u64,
}

impl Peak {
    fn max(self, other: Self) -> Self {
        Self { memory: self.memory.max(other.memory), disk: self.disk.max(other.disk) }
    }

    fn of(peaks: &[Self]) -> Self {
        peaks.iter().copied().fold(Self::default(), Self::max)
    }

    async fn during_cycles(chain: &Chain, count: usize) -> Result<Self> {
        let mut cycles = pin!(chain.cycle(count));
        let mut peak = Self::default();
        loop {
            let outcome = tokio::time::timeout(SAMPLE_PAUSE, &mut cycles).await;
            let memory = chain.lab.most_resident_bytes()?;
            peak = peak.max(Self { memory, disk: chain.lab.stored_bytes()? });
            if let Ok(outcome) = outcome {
                return outcome.map(|()| peak);
            }
        }
    }
}

pub(super) async fn cycles(setup: &Setup) -> Result<Vec<Figure>> {
    let count = setup.size(3_000_000, 50);
    let chain = Chain::up(1, 16, Some(RETENTION), &setup.folder).await?;
    let began = Instant::now();
    let mut peaks = Vec::new();
    for _ in 0..STRETCHES {
        peaks.push(Peak::during_cycles(&chain, count / STRETCHES).await?);
    }
    let rate = count as f64 / began.elapsed().as_secs_f64();
    let records = Figure::megabytes("records at the end", chain.lab.into_record_bytes()?);

    let mut figures = Vec::new();
    for (number, pair) in (1..).zip(peaks.chunks(2)) {
        let done = 2 * number * count / STRETCHES;
        let Peak { memory, disk } = Peak::of(pair);
        figures.push(Figure::megabytes(format!("memory up to {done}"), memory));
        figures.push(Figure::megabytes(format!("disk up to {done}"), disk));
    }
    // Both grow until the retention has passed once.
    let whole = Peak::of(&peaks);
    let early = Peak::of(&peaks[..STRETCHES * 7 / 10]);
    let growth = |name: &str, whole: u64, early: u64| {
        Figure::new(
            format!("most {name} ÷ that in the first 70%"),
            whole as f64 / early as f64,
            "×",
        )
        .at_most(1.1)
    };
    let allowed = (DISK_PER_RECORD_BYTE * records.value + FIXED_DISK_MEGABYTES).floor();
    figures.extend([
        Figure::new("cycles", rate, "a second"),
        records,
        Figure::megabytes("most disk", whole.disk).at_most(allowed),
        growth("memory", whole.memory, early.memory),
        growth("disk", whole.disk, early.disk),
    ]);
    Ok(figures)
}
