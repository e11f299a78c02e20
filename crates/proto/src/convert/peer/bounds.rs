//! The limits on what a peer sends, so that the core can add, index and print it unchecked.

use std::time::Duration;

use idc_model::{
    Bandwidth, Delay, DomainName, Error, LabelSet, Obstacle, Path, Timestamp, Token, Trace, Verdict,
};
use idc_path::{Availability, Stretch};
use idc_protocol::Instant;

use crate::{
    convert::value::{each, missing, parse_each, required},
    v1::{self, peer},
};

/// A thousand of these add up without overflow.
pub const LARGEST_AMOUNT: u64 = 1 << 53;
pub const MAX_DOMAINS: usize = 1000;
pub const MAX_OFFERS: usize = 100_000;
const MAX_GROUPS: usize = 64;
const MAX_HOPS: usize = 100_000;
const MAX_STRETCHES: usize = 1_000_000;
const MAX_GROUP: usize = 100;
const MAX_TEXT: usize = 4096;

pub fn at_most<T: PartialOrd + ToString>(value: T, most: T, name: &str) -> Result<T, Error> {
    if value <= most {
        return Ok(value);
    }
    let value = value.to_string();
    let most = most.to_string();
    Err(Error::invalid(format!("{name}: {value} is over the limit, {most}")))
}

/// Converts a repeated field of bounded length.
pub fn list<Wire, T>(field: Vec<Wire>, most: usize, name: &str) -> Result<Vec<T>, Error>
where
    T: TryFrom<Wire, Error = Error>,
{
    at_most(field.len(), most, name)?;
    each(field)
}

pub fn cost(cost: u64) -> Result<u64, Error> {
    at_most(cost, LARGEST_AMOUNT, "cost")
}

pub fn delay(micros: u64) -> Result<Delay, Error> {
    at_most(micros, LARGEST_AMOUNT, "delay_us").map(Delay)
}

pub fn bandwidth(bps: u64) -> Result<Bandwidth, Error> {
    at_most(bps, Bandwidth::MAX.bps(), "bandwidth_bps").map(Bandwidth::from_bps)
}

pub fn to_length(length: Duration) -> prost_types::Duration {
    length.try_into().unwrap_or(prost_types::Duration { seconds: i64::MAX, nanos: 0 })
}

pub fn length(length: prost_types::Duration, name: &str) -> Result<Duration, Error> {
    length.try_into().map_err(|_| Error::invalid(format!("{name} cannot be negative")))
}

pub fn to_instant(Instant(micros): Instant) -> prost_types::Timestamp {
    let nanos = micros.rem_euclid(1_000_000) as i32 * 1000;
    prost_types::Timestamp { seconds: micros.div_euclid(1_000_000), nanos }
}

pub fn instant(time: prost_types::Timestamp) -> Result<Instant, Error> {
    let micros = u64::from(at_most(time.nanos.cast_unsigned(), 999_999_999, "nanos")? / 1000);
    Ok(Instant::from(Timestamp::from_unix(time.seconds)?) + Duration::from_micros(micros))
}

pub fn domains(names: &[String], name: &str) -> Result<Vec<DomainName>, Error> {
    at_most(names.len(), MAX_DOMAINS, name)?;
    parse_each(names, name)
}

pub fn groups(groups: Vec<String>) -> Result<Vec<String>, Error> {
    at_most(groups.len(), MAX_GROUPS, "groups")?;
    if groups.iter().any(|group| group.len() > MAX_GROUP || group.contains(char::is_control)) {
        return Err(Error::invalid("groups: a name is too long, or has a control character"));
    }
    Ok(groups)
}

pub fn to_token(token: Token) -> String {
    token.expose().to_owned()
}

pub fn token(text: String) -> Result<Token, Error> {
    at_most(text.len(), MAX_TEXT, "the token's length").map(|_| Token::new(&text))
}

/// Text for people, made safe for a terminal. Refusing it would lose the answer that it explains.
pub fn printable(text: &str) -> String {
    let text = &text[..text.floor_char_boundary(MAX_TEXT)];
    text.replace(|envelope: char| envelope.is_control() && envelope != '\n', " ")
}

pub fn printable_obstacle(obstacle: Obstacle) -> Obstacle {
    Obstacle { description: printable(&obstacle.description), ..obstacle }
}

pub fn printable_trace(mut trace: Trace) -> Trace {
    for trial in &mut trace.trials {
        if let Verdict::Dropped(reason) = &mut trial.verdict {
            *reason = printable(reason);
        }
    }
    trace
}

pub fn check_path(path: Path) -> Result<Path, Error> {
    at_most(path.hops.len(), MAX_HOPS, "hops")?;
    cost(path.cost)?;
    delay(path.delay.0)?;
    Ok(path)
}

pub fn path(wire: Option<v1::Path>) -> Result<Path, Error> {
    check_path(required(wire, "path")?)
}

pub fn to_labels(labels: &LabelSet) -> Vec<u32> {
    labels.ranges().flat_map(|range| [*range.start(), *range.end()]).map(u32::from).collect()
}

pub fn labels(numbers: &[u32]) -> Result<LabelSet, Error> {
    let highest = u32::from(LabelSet::HIGHEST);
    at_most(numbers.len(), 2 * (highest as usize + 1), "labels")?;
    match numbers.as_chunks() {
        (pairs, []) if pairs.iter().all(|[low, high]| low <= high && *high <= highest) => {
            Ok(LabelSet::from_ranges(pairs.iter().map(|[low, high]| *low as u16..=*high as u16)))
        }
        _ => Err(Error::invalid("labels must be pairs of a first and a last, up to 4094")),
    }
}

pub fn to_availability(availability: &Availability) -> Vec<peer::Stretch> {
    let stretch = |&Stretch { first, last, ref labels }| peer::Stretch {
        first,
        last,
        labels: to_labels(labels),
    };
    availability.stretches().iter().map(stretch).collect()
}

pub fn availability(wire: &[peer::Stretch]) -> Result<Availability, Error> {
    at_most(wire.len(), MAX_STRETCHES, "stretches")?;
    let stretch = |each: &peer::Stretch| {
        Ok(Stretch { first: each.first, last: each.last, labels: labels(&each.labels)? })
    };
    let stretches: Vec<_> = wire.iter().map(stretch).collect::<Result<_, Error>>()?;
    Availability::from_stretches(stretches)
        .ok_or_else(|| Error::invalid("stretches must ascend from 0 to 2^60, and not overlap"))
}

/// The case of a `oneof` that must have one.
pub fn case<T>(field: Option<T>, name: &str) -> Result<T, Error> {
    field.ok_or_else(|| missing(name))
}
