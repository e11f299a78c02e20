//! Times of day and days of the week, in a named zone.

use std::fmt;

use jiff::tz::{TimeZone, TimeZoneDatabase};

use crate::{Error, Seconds, Timestamp, Window, did_you_mean, text::quoted};

const DAY: i64 = 86_400;
const WEEK: i64 = 7 * DAY;
/// From Monday to the first day of 1970, a Thursday.
const EPOCH_IN_WEEK: i64 = 3 * DAY;
const DAYS: [&str; 7] =
    ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];
const MAX_PERIODS: usize = 50;

/// The instants at which a zone's clocks show one of some weekly periods.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Hours {
    periods: Vec<String>,
    zone: TimeZone,
    /// Seconds since Monday began, as ascending ranges that do not touch.
    weekly: Vec<(i64, i64)>,
}

impl Hours {
    /// How much of a span is looked at, which bounds a search without an end.
    pub const HORIZON: Seconds = Seconds(3653 * DAY as u64);

    /// Reads periods such as `22:00-06:00`, `sat-sun` and `mon-fri 18:00-08:00`.
    pub fn new(periods: &[String], zone: &str) -> Result<Self, Error> {
        if periods.is_empty() || periods.len() > MAX_PERIODS {
            return Err(Error::invalid(format!("give from 1 to {MAX_PERIODS} periods")));
        }
        let mut ranges = Vec::new();
        for text in periods {
            let refusal =
                |cause| Error::invalid(format!("{} is not a period: {cause}", quoted(text)));
            for (start, end) in period(text).map_err(refusal)? {
                ranges.extend([(start, end.min(WEEK)), (0, end - WEEK)]);
            }
        }
        ranges.sort_unstable();
        let mut weekly = Vec::new();
        ranges.into_iter().for_each(|range| append(&mut weekly, range));
        if weekly == [(0, WEEK)] {
            return Err(Error::invalid("these periods cover the whole week, and so limit nothing"));
        }
        let periods = periods.iter().map(|text| text.trim().to_owned()).collect();
        Ok(Self { periods, zone: Self::zone_named(zone)?, weekly })
    }

    pub(super) fn zone_named(name: &str) -> Result<TimeZone, Error> {
        let zones = TimeZoneDatabase::bundled();
        let zone = zones.get(name.trim()).ok().filter(|zone| !zone.is_unknown());
        zone.ok_or_else(|| {
            Error::invalid(format!("{} is not a zone such as Europe/Zurich", quoted(name)))
        })
    }

    /// The end of a message that offers the zone nearest to a mistyped one.
    pub(super) fn nearest_zone(name: &str) -> String {
        let names: Vec<_> =
            TimeZoneDatabase::bundled().available().map(|name| name.to_string()).collect();
        did_you_mean(name, names.iter().map(String::as_str))
    }

    /// The periods, as they were written.
    pub fn periods(&self) -> &[String] {
        &self.periods
    }

    /// The zone's name.
    pub fn zone(&self) -> &str {
        self.zone.iana_name().unwrap_or("UTC")
    }

    /// Whether all of `window` is open.
    pub fn cover(&self, window: Window) -> bool {
        // Some time in each week is closed, though a change of the clocks can skip it once.
        window.duration() <= Seconds(3 * WEEK as u64) && self.open(window) == [window]
    }

    /// The open stretches of `span`, up to the horizon, ascending and as long as they can be.
    pub fn open(&self, span: Window) -> Vec<Window> {
        let mut open = Vec::new();
        let mut from = span.start().unix();
        let end = span.end().min(span.start() + Self::HORIZON).unix();
        while let Some(instant) = jiff::Timestamp::from_second(from).ok().filter(|_| from < end) {
            let change = self.zone.following(instant).next();
            let until = change.map_or(end, |change| change.timestamp().as_second().min(end));
            let local = from + i64::from(self.zone.to_offset(instant).seconds());
            let monday = from - (local + EPOCH_IN_WEEK).rem_euclid(WEEK);
            for week in (monday..until).step_by(WEEK as usize) {
                for (start, stop) in &self.weekly {
                    append(&mut open, ((week + start).max(from), (week + stop).min(until)));
                }
            }
            from = until;
        }
        let time = Timestamp::saturating_from_unix;
        open.into_iter()
            .filter_map(|(start, end)| Window::new(time(start), time(end)).ok())
            .collect()
    }
}

impl fmt::Display for Hours {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{} ({})", self.periods.join(" and "), self.zone())
    }
}

/// Adds a range that starts no earlier than the others, unless it is empty.
fn append(ranges: &mut Vec<(i64, i64)>, (start, end): (i64, i64)) {
    match ranges.last_mut() {
        _ if end <= start => {}
        Some((_, last)) if start <= *last => *last = end.max(*last),
        _ => ranges.push((start, end)),
    }
}

/// A period's ranges, from Monday. One that passes midnight belongs to the day on which it starts.
fn period(text: &str) -> Result<Vec<(i64, i64)>, String> {
    let text = text.trim().to_lowercase().replace(['–', '—'], "-").replace(" to ", "-");
    if text.is_empty() || text.len() > 200 {
        return Err("write days, times or both, as in \"mon-fri 18:00-08:00\"".into());
    }
    let times_at = text.find(|letter: char| letter.is_ascii_digit()).unwrap_or(text.len());
    let (days, times) = text.split_at(times_at);
    let (start, end) = match times.split_once('-') {
        _ if times.is_empty() => (0, DAY),
        Some((start, end)) => (time_of_day(start)?, time_of_day(end)?),
        None => return Err("write a start and an end, as in 18:00-08:00".into()),
    };
    if start == end || start == DAY {
        return Err("it has no length; for whole days leave the times out".into());
    }
    let end = if end < start { end + DAY } else { end };
    let days = if days.is_empty() { "mon-sun" } else { days.trim().trim_end_matches([',', ':']) };
    let mut ranges = Vec::new();
    for run in days.split(',') {
        let (first, last) = run.split_once('-').unwrap_or((run, run));
        let first = day(first)?;
        let last = day(last)?;
        let starts = (first..=first + (last - first).rem_euclid(7)).map(|day| day % 7 * DAY);
        ranges.extend(starts.map(|midnight| (midnight + start, midnight + end)));
    }
    Ok(ranges)
}

fn day(text: &str) -> Result<i64, String> {
    let text = text.trim();
    let named = (0..).zip(DAYS).find(|(_, name)| text.len() >= 2 && name.starts_with(text));
    let short = DAYS.map(|name| &name[..3]);
    named
        .map(|(number, _)| number)
        .ok_or_else(|| format!("{} is not a day{}", quoted(text), did_you_mean(text, short)))
}

fn time_of_day(text: &str) -> Result<i64, String> {
    let text = text.trim();
    let (hour, minute) = text.split_once([':', '.']).unwrap_or((text, "00"));
    match (hour.parse::<u8>(), minute.parse::<u8>()) {
        (Ok(hour), Ok(minutes @ 0..60)) if minute.len() == 2 && (hour, minutes) <= (24, 0) => {
            Ok(i64::from(hour) * 3600 + i64::from(minutes) * 60)
        }
        _ => Err(format!("{} is not a time from 00:00 to 24:00", quoted(text))),
    }
}
