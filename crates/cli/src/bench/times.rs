//! Timing calls, and reading the times.

use std::time::{Duration, Instant};

use anyhow::Result;
use futures_util::future::try_join_all;

/// How long each of some calls took, and how long all of them did.
#[derive(Default)]
pub struct Times {
    each: Vec<Duration>,
    all: Duration,
}

impl Times {
    /// Times a number of calls from each caller, all callers at once. Stops at the first failure.
    pub async fn take<Caller, T>(
        &mut self,
        callers: &[Caller],
        calls: usize,
        call: impl AsyncFn(&Caller) -> Result<T>,
    ) -> Result<Vec<T>> {
        let began = Instant::now();
        let in_turn = async |caller| {
            let mut results = Vec::with_capacity(calls);
            for _ in 0..calls {
                let start = Instant::now();
                let result = call(caller).await?;
                results.push((start.elapsed(), result));
            }
            anyhow::Ok(results)
        };
        let results = try_join_all(callers.iter().map(in_turn)).await?;
        self.all += began.elapsed();
        let (times, results): (Vec<_>, _) = results.into_iter().flatten().unzip();
        self.each.extend(times);
        Ok(results)
    }

    pub fn median(&self) -> Duration {
        percentile(self.each.clone(), 50)
    }

    pub fn p99(&self) -> Duration {
        percentile(self.each.clone(), 99)
    }

    pub fn per_second(&self) -> f64 {
        self.each.len() as f64 / self.all.as_secs_f64()
    }
}

/// The least of the values that at least that percentage of them do not exceed.
pub fn percentile<T: Copy + Default + Ord>(mut values: Vec<T>, percent: usize) -> T {
    values.sort_unstable();
    let rank = (values.len() * percent).div_ceil(100);
    values.get(rank.saturating_sub(1)).copied().unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_percentile_is_the_value_of_its_rank() {
        let values: Vec<u32> = (1..=200).rev().collect();
        assert_eq!(
            [50, 99, 100].map(|percent| percentile(values.clone(), percent)),
            [100, 198, 200]
        );
        assert_eq!(percentile(vec![3, 1, 2], 50), 2);
    }
}
