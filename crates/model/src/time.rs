//! Instants, durations and windows, in whole seconds of UTC.

use std::{fmt, ops::Add};

use crate::Error;

/// Seconds since 1970 began, in UTC.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Timestamp(i64);

impl Timestamp {
    /// The start of 1970.
    pub const EPOCH: Self = Self(0);
    /// The latest time that can be named: the start of the year 9999.
    pub const LATEST: Self = Self(253_370_764_800);
    /// The end of a window that has none. It comes after every other time.
    pub const NEVER: Self = Self(1 << 60);

    /// That many seconds after 1970 began, if that is no later than [`Self::LATEST`].
    pub fn from_unix(seconds: i64) -> Result<Self, Error> {
        if (0..=Self::LATEST.0).contains(&seconds) {
            Ok(Self(seconds))
        } else {
            Err(Error::invalid("a time must lie between the years 1970 and 9999"))
        }
    }

    /// The time nearest to that many seconds after 1970 began; past [`Self::LATEST`], never.
    pub const fn saturating_from_unix(seconds: i64) -> Self {
        if seconds > Self::LATEST.0 {
            Self::NEVER
        } else {
            Self(if seconds < 0 { 0 } else { seconds })
        }
    }

    /// Seconds since 1970 began.
    pub const fn unix(self) -> i64 {
        self.0
    }

    /// This time, or `None` for never.
    pub fn finite(self) -> Option<Self> {
        (self != Self::NEVER).then_some(self)
    }

    /// The time from `earlier` to this, or zero.
    pub fn since(self, earlier: Self) -> Seconds {
        Seconds((self.0 - earlier.0).max(0).unsigned_abs())
    }
}

impl Add<Seconds> for Timestamp {
    type Output = Self;

    /// A sum past [`Timestamp::LATEST`] is [`Timestamp::NEVER`].
    fn add(self, duration: Seconds) -> Self {
        Self::saturating_from_unix(self.0.saturating_add_unsigned(duration.0))
    }
}

impl fmt::Display for Timestamp {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match jiff::Timestamp::from_second(self.0) {
            Ok(time) => formatter.pad(&time.to_string()),
            Err(_) => formatter.pad("never"),
        }
    }
}

/// A length of time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Seconds(pub u64);

impl fmt::Display for Seconds {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let parts = [
            (self.0 / 86_400, 'd'),
            (self.0 / 3600 % 24, 'h'),
            (self.0 / 60 % 60, 'm'),
            (self.0 % 60, 's'),
        ];
        let shown = parts.iter().filter(|(count, _)| *count > 0);
        let text: String = shown.map(|(count, unit)| format!("{count}{unit}")).collect();
        formatter.pad(if text.is_empty() { "0s" } else { &text })
    }
}

/// `[start, end)`: windows that touch do not overlap. It is never empty.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Window {
    start: Timestamp,
    end: Timestamp,
}

impl Window {
    /// All of time.
    pub const ALWAYS: Self = Self { start: Timestamp::EPOCH, end: Timestamp::NEVER };

    /// The window from `start` until `end`, which must be later.
    pub fn new(start: Timestamp, end: Timestamp) -> Result<Self, Error> {
        if start < end {
            Ok(Self { start, end })
        } else {
            Err(Error::invalid(format!("the end, {end}, is not after the start, {start}")))
        }
    }

    /// The first second in the window.
    pub fn start(self) -> Timestamp {
        self.start
    }

    /// The first second after the window, or [`Timestamp::NEVER`].
    pub fn end(self) -> Timestamp {
        self.end
    }

    /// How long the window is.
    pub fn duration(self) -> Seconds {
        self.end.since(self.start)
    }

    /// Whether `time` falls in the window.
    pub fn contains(self, time: Timestamp) -> bool {
        self.start <= time && time < self.end
    }

    /// Whether all of `other` lies in this window.
    pub fn covers(self, other: Self) -> bool {
        self.start <= other.start && other.end <= self.end
    }

    /// The time that the two share.
    pub fn intersection(self, other: Self) -> Option<Self> {
        let start = self.start.max(other.start);
        let end = self.end.min(other.end);
        (start < end).then_some(Self { start, end })
    }

    /// What is left of it from `time` on.
    pub fn since(self, time: Timestamp) -> Option<Self> {
        self.intersection(Self { start: time, end: Timestamp::NEVER })
    }

    /// What is left of it outside all of `others`, in order.
    pub fn without(self, others: &[Self]) -> Vec<Self> {
        let mut rest = Vec::new();
        let mut start = self.start;
        for other in Self::merged(others.iter().filter_map(|other| self.intersection(*other))) {
            rest.extend((start < other.start).then_some(Self { start, end: other.start }));
            start = other.end;
        }
        rest.extend(self.since(start));
        rest
    }

    /// The same time as windows that are in order, and neither overlap nor touch.
    pub fn merged(windows: impl IntoIterator<Item = Self>) -> Vec<Self> {
        let mut merged = Vec::from_iter(windows);
        merged.sort_unstable();
        merged.dedup_by(|later, kept| {
            let joins = later.start <= kept.end;
            if joins {
                kept.end = kept.end.max(later.end);
            }
            joins
        });
        merged
    }

    /// The windows between each start or end of `windows` and the next, gaps included.
    pub fn pieces(windows: impl IntoIterator<Item = Self>) -> Vec<Self> {
        let mut times: Vec<_> =
            windows.into_iter().flat_map(|each| [each.start, each.end]).collect();
        times.sort_unstable();
        times.dedup();
        times.array_windows().map(|&[start, end]| Self { start, end }).collect()
    }

    /// Whether the two share a second.
    pub fn overlaps(self, other: Self) -> bool {
        self.start < other.end && other.start < self.end
    }
}

impl fmt::Display for Window {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.end.finite() {
            Some(end) => write!(formatter, "from {} to {end}", self.start),
            None => write!(formatter, "from {} with no end", self.start),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_and_durations_print_as_people_type_them() {
        assert_eq!(Timestamp(1_803_895_200).to_string(), "2027-03-01T10:00:00Z");
        assert_eq!(Timestamp::LATEST.to_string(), "9999-01-01T00:00:00Z");
        assert_eq!((Timestamp::LATEST + Seconds(1)).to_string(), "never");
        assert_eq!(Seconds(91_800).to_string(), "1d1h30m");
    }

    #[test]
    fn windows_are_merged_cut_and_taken_apart() {
        let windows = |ends: &[(i64, i64)]| -> Vec<_> {
            ends.iter().map(|(a, z)| Window::new(Timestamp(*a), Timestamp(*z)).unwrap()).collect()
        };
        let some = windows(&[(7, 9), (1, 4), (2, 3), (4, 5)]);
        assert_eq!(Window::merged(some.clone()), windows(&[(1, 5), (7, 9)]));
        assert_eq!(windows(&[(0, 8)])[0].without(&some), windows(&[(0, 1), (5, 7)]));
        assert_eq!(windows(&[(2, 5)])[0].without(&some), []);
        assert_eq!(Window::pieces(some[..2].to_vec()), windows(&[(1, 4), (4, 7), (7, 9)]));
    }

    #[test]
    fn windows_that_touch_do_not_overlap() {
        let window = |start, end| Window::new(Timestamp(start), Timestamp(end)).unwrap();
        assert!(!window(10, 20).overlaps(window(20, 30)));
        assert!(window(10, 21).overlaps(window(20, 30)));
    }
}
