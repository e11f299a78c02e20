//! Times `reserve` on a chain of controllers, in turns with the floor under it.

use std::{path::Path, time::Duration};

use anyhow::Result;

pub use super::chain::MAX_STANDING;
use super::{Figure, Setup, chain::Chain, floor::Floor, times::Times};

/// Bookings and the floor take turns, so that a change in the machine's load meets both.
pub(super) const ROUNDS: usize = 10;
/// What the controllers still do after a round must not count against the floor.
pub(super) const PAUSE: Duration = Duration::from_millis(100);

/// The workload of a timed run.
#[derive(Clone, Copy)]
pub struct Load {
    pub domains: usize,
    pub clients: usize,
    /// The reservations that are there before.
    pub standing: usize,
    /// About how many reserves are timed.
    pub requests: usize,
}

/// The times that a run measured.
pub struct Timed {
    pub reserves: Times,
    pub floor: Floor,
    /// The memory of the largest controller, at the end.
    pub rss_bytes: u64,
}

impl Load {
    pub async fn run(self, folder: &Path) -> Result<Timed> {
        let chain = Chain::up(self.domains, self.clients, None, folder).await?;
        chain.fill(self.standing).await?;
        let each = self.requests.div_ceil(ROUNDS * self.clients);
        chain.cycle(each).await?;
        let mut reserves = Times::default();
        let mut floor = chain.lab.floor(self.clients).await?;
        for _ in 0..ROUNDS {
            tokio::time::sleep(PAUSE).await;
            floor.take(each).await?;
            chain.cancel(&chain.time(&mut reserves, each).await?).await?;
        }
        Ok(Timed { reserves, floor, rss_bytes: chain.lab.most_resident_bytes()? })
    }
}

const CHAINS: [(usize, &str); 2] = [(1, "1 domain"), (3, "3 domains")];

pub(super) async fn latency(setup: &Setup) -> Result<Vec<Figure>> {
    let mut figures = Vec::new();
    for (domains, name) in CHAINS {
        let load = Load { domains, clients: 1, standing: 0, requests: setup.size(5000, 10) };
        let Timed { reserves, floor, .. } = load.run(&setup.folder).await?;
        let median = reserves.median();
        let p99 = reserves.p99();
        let least = floor.time(domains);
        figures.extend([
            Figure::time(format!("{name}: empty call"), floor.calls.median()),
            Figure::time(format!("{name}: sync"), floor.syncs.median()),
            Figure::time(format!("{name}: floor"), least),
            Figure::time(format!("{name}: median"), median),
            Figure::time(format!("{name}: 99th percentile"), p99),
            Figure::new(format!("{name}: median ÷ floor"), median.div_duration_f64(least), "×")
                .at_most(if domains == 1 { 2.0 } else { 2.5 }),
            Figure::new(
                format!("{name}: 99th percentile ÷ median"),
                p99.div_duration_f64(median),
                "×",
            )
            .at_most(4.0),
        ]);
    }
    Ok(figures)
}

pub(super) async fn throughput(setup: &Setup) -> Result<Vec<Figure>> {
    let mut figures = Vec::new();
    for (domains, name) in CHAINS {
        let load =
            Load { domains, clients: 16, standing: 0, requests: setup.size(90_000 / domains, 10) };
        let Timed { reserves, floor, .. } = load.run(&setup.folder).await?;
        let rate = reserves.per_second();
        let most = floor.rate(domains);
        figures.extend([
            Figure::new(format!("{name}: floor rate"), most, "a second"),
            Figure::new(format!("{name}: reserves"), rate, "a second"),
            Figure::new(format!("{name}: reserves ÷ floor rate"), rate / most, "×").at_least(0.25),
        ]);
    }
    Ok(figures)
}
