//! Bandwidths, volumes, delays, lengths and shares, as whole numbers.

use std::{fmt, ops::Add};

use crate::Seconds;

/// Bits a second.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Bandwidth(u64);

impl Bandwidth {
    /// No bandwidth.
    pub const ZERO: Self = Self(0);
    /// 10 Pb/s, the most that a port may have. Hundreds of these add up without overflow.
    pub const MAX: Self = Self(10_000_000_000_000_000);

    /// That many bits a second, or [`Self::MAX`] if it is more.
    pub const fn from_bps(bits: u64) -> Self {
        if bits > Self::MAX.0 { Self::MAX } else { Self(bits) }
    }

    /// That many gigabits a second.
    pub const fn from_gbps(gigabits: u64) -> Self {
        Self::from_bps(gigabits.saturating_mul(1_000_000_000))
    }

    /// Bits a second.
    pub const fn bps(self) -> u64 {
        self.0
    }

    /// That many times as much, or [`Self::MAX`] if it is more.
    pub const fn times(self, count: u64) -> Self {
        Self::from_bps(self.0.saturating_mul(count))
    }

    /// What is left after taking `other`, or zero.
    pub const fn saturating_sub(self, other: Self) -> Self {
        Self(self.0.saturating_sub(other.0))
    }
}

impl fmt::Display for Bandwidth {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(&scaled(self.0, &["bps", "kbps", "Mbps", "Gbps", "Tbps"]))
    }
}

/// An amount of data, in bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Volume(pub u64);

impl Volume {
    /// The whole seconds that the data takes at `bandwidth`.
    pub fn time_at(self, bandwidth: Bandwidth) -> Seconds {
        Seconds(self.bits_over(bandwidth.0))
    }

    /// The least bandwidth that moves the data in `time`.
    pub fn bandwidth_for(self, time: Seconds) -> Bandwidth {
        Bandwidth::from_bps(self.bits_over(time.0))
    }

    fn bits_over(self, divisor: u64) -> u64 {
        let quotient = (u128::from(self.0) * 8).div_ceil(divisor.max(1).into());
        quotient.try_into().unwrap_or(u64::MAX)
    }
}

impl fmt::Display for Volume {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(&scaled(self.0, &["B", "kB", "MB", "GB", "TB", "PB"]))
    }
}

/// A one-way delay, in microseconds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Delay(pub u64);

impl Add for Delay {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0))
    }
}

impl fmt::Display for Delay {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(&scaled(self.0, &["us", "ms"]))
    }
}

/// A length of fibre, in metres.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Length(pub u64);

impl Length {
    /// A million kilometres, the most that a link or a reach may have.
    pub const MAX: Self = Self(1_000_000_000);
}

impl fmt::Display for Length {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(&scaled(self.0, &["m", "km"]))
    }
}

/// A part of a capacity, in millionths.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Share(u32);

impl Share {
    /// 100%.
    pub const WHOLE: Self = Self(1_000_000);

    /// That many millionths, unless it is more than the whole.
    pub fn from_millionths(millionths: u32) -> Option<Self> {
        (millionths <= Self::WHOLE.0).then_some(Self(millionths))
    }

    /// The share as a number from 0 to 1.
    pub fn fraction(self) -> f64 {
        f64::from(self.0) / f64::from(Self::WHOLE.0)
    }

    /// This share of `capacity`, rounded down.
    pub fn of(self, capacity: Bandwidth) -> Bandwidth {
        Bandwidth((u128::from(capacity.0) * u128::from(self.0) / 1_000_000) as u64)
    }
}

impl fmt::Display for Share {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(&format!("{}%", decimal(self.0.into(), 4)))
    }
}

/// Writes `amount` exactly, in the largest of `units` (each 1000 times the last) that it reaches.
fn scaled(amount: u64, units: &[&str]) -> String {
    let step = (amount.checked_ilog10().unwrap_or(0) / 3).min(units.len() as u32 - 1);
    format!("{}{}", decimal(amount, 3 * step), units[step as usize])
}

fn decimal(amount: u64, places: u32) -> String {
    let unit = 10_u64.pow(places);
    let width = places as usize;
    let text = format!("{}.{:0width$}", amount / unit, amount % unit);
    text.trim_end_matches('0').trim_end_matches('.').to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn amounts_are_written_exactly() {
        assert_eq!(Bandwidth::from_bps(2_500_000_000).to_string(), "2.5Gbps");
        assert_eq!(Bandwidth::from_bps(100_000_001).to_string(), "100.000001Mbps");
        assert_eq!(Bandwidth::from_bps(100).to_string(), "100bps");
        assert_eq!(Delay(0).to_string(), "0us");
        assert_eq!(Delay(2_000_000).to_string(), "2000ms");
        assert_eq!(Share::WHOLE.to_string(), "100%");
    }

    #[test]
    fn a_transfer_is_rounded_up() {
        assert_eq!(Volume(1001).time_at(Bandwidth::from_bps(800)), Seconds(11));
        assert_eq!(Volume(1001).bandwidth_for(Seconds(10)), Bandwidth::from_bps(801));
    }
}
