//! Estimates with their confidence intervals, and spreads of times.

use std::collections::BTreeMap;

use serde::Serialize;

/// Refusals come in bursts, so a run is cut into this many batches that are taken to be independent.
const BATCHES: usize = 20;

/// The 97.5th percentile of the normal distribution.
const Z: f64 = 1.96;

/// A figure, with its 95% confidence interval.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub struct Estimate {
    /// The measured value.
    pub value: f64,
    /// The interval's lower end.
    pub low: f64,
    /// The upper end of the confidence interval.
    pub high: f64,
}

/// The 97.5th percentile of Student's t. Beyond the table, the series is right to 1%.
fn student(freedom: usize) -> f64 {
    let table = [12.71, 4.30, 3.18, 2.78].get(freedom - 1).copied();
    table.unwrap_or_else(|| Z + 2.37 / freedom as f64 + 2.82 / (freedom * freedom) as f64)
}

impl Estimate {
    /// A figure that is not in doubt.
    pub fn exact(value: f64) -> Self {
        Self { value, low: value, high: value }
    }

    /// The mean of independent values, none of which is negative.
    pub(super) fn mean(values: &[f64]) -> Self {
        Self::of_independent(&values.iter().map(|value| [*value, 1.0]).collect::<Vec<_>>())
    }

    /// The sum of the parts over the sum of the wholes, which come in the order of time.
    pub(super) fn ratio(samples: &[[f64; 2]]) -> Self {
        let batches: Vec<_> =
            samples.chunks(samples.len().div_ceil(BATCHES).max(1)).map(sums).collect();
        Self::of_independent(&batches)
    }

    /// Estimates a proportion from counts. The interval is no narrower than Wilson's, which holds where there are few or none.
    pub(super) fn proportion(samples: &[[f64; 2]]) -> Self {
        let Self { value, low, high } = Self::ratio(samples);
        let [_, count] = sums(samples);
        if count == 0.0 {
            return Self { value: 0.0, low: 0.0, high: 1.0 };
        }
        let scale = 1.0 + Z * Z / count;
        let centre = value + Z * Z / (2.0 * count);
        let margin = Z * (value * (1.0 - value) / count + Z * Z / (4.0 * count * count)).sqrt();
        Self {
            value,
            low: low.min((centre - margin) / scale).max(0.0),
            high: high.max((centre + margin) / scale).min(1.0),
        }
    }

    fn of_independent(batches: &[[f64; 2]]) -> Self {
        let [parts, wholes] = sums(batches);
        let count = batches.len();
        let value = if wholes > 0.0 { parts / wholes } else { 0.0 };
        if count < 2 || wholes == 0.0 {
            return Self::exact(value);
        }
        let squares: f64 = batches.iter().map(|[part, whole]| (part - value * whole).powi(2)).sum();
        let margin =
            student(count - 1) * (squares * count as f64 / (count - 1) as f64).sqrt() / wholes;
        Self { value, low: (value - margin).max(0.0), high: value + margin }
    }
}

pub(super) fn sums(samples: &[[f64; 2]]) -> [f64; 2] {
    samples.iter().fold([0.0; 2], |sums, sample| [sums[0] + sample[0], sums[1] + sample[1]])
}

/// How some times are spread, in milliseconds.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Spread {
    /// Half are no longer.
    pub median: f64,
    /// 99 in 100 are no longer.
    pub p99: f64,
    /// The longest.
    pub longest: f64,
}

/// How many times there were of each length, rounded up to a tenth of a millisecond.
#[derive(Clone, Default)]
pub(super) struct Times(BTreeMap<i64, u64>);

impl Times {
    pub fn add(&mut self, seconds: f64) {
        *self.0.entry((seconds * 10_000.0).ceil() as i64).or_default() += 1;
    }

    pub fn spread(&self) -> Option<Spread> {
        let total: u64 = self.0.values().sum();
        let at = |percent: u64| {
            let mut so_far = 0;
            let (tenths, _) = self.0.iter().find(|(_, count)| {
                so_far += *count;
                100 * so_far >= percent * total
            })?;
            Some(*tenths as f64 / 10.0)
        };
        Some(Spread { median: at(50)?, p99: at(99)?, longest: at(100)? })
    }
}
