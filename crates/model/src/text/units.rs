//! Reads bandwidths, volumes, delays, lengths and shares.

use std::str::FromStr;

use super::{
    number::{Decimal, Mark},
    parse,
};
use crate::{Bandwidth, Delay, Error, Length, Share, Volume};

impl FromStr for Bandwidth {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        parse(text, "a bandwidth", |text| {
            let (number, unit) = Decimal::split(text, Mark::Unknown)?;
            match number.times(bits_per_second(unit)?) {
                Some((_, false)) => Err("it is not a whole number of bits a second".to_owned()),
                Some((0, _)) => Err("it must be more than zero".to_owned()),
                Some((bits, _)) if bits <= Self::MAX.bps() => Ok(Self::from_bps(bits)),
                _ => Err(format!("it is more than the limit, {}", Self::MAX)),
            }
        })
    }
}

/// The bits a second in one `unit`, such as `G`, `Mb/s` or `gigabit`.
pub fn bits_per_second(unit: &str) -> Result<u64, String> {
    if unit.is_empty() {
        return Err("it has no unit; add one, as in 500Mbps or 10Gbps".to_owned());
    }
    let joined: String = unit.split_whitespace().collect();
    let (factor, rest) = split_prefix(&joined);
    let lower = rest.to_lowercase();
    let (counted, per_second) = ["persecond", "/second", "/sec", "/s", "ps"]
        .into_iter()
        .find_map(|ending| Some((lower.strip_suffix(ending)?, true)))
        .unwrap_or((&lower, false));
    // A capital B is a byte, but `GBPS` is only `Gbps` in capitals.
    let capital = counted == "b" && rest.starts_with('B') && rest != "BPS";
    match counted {
        _ if capital || matches!(counted, "byte" | "bytes" | "o") => {
            Err(format!("{unit} counts bytes, but bandwidth is in bits: 1GB/s is 8Gbps"))
        }
        "b" | "bit" | "bits" => Ok(factor),
        // As in 10G, 10GE and 10GbE.
        "" | "e" | "be" if factor > 1 && !per_second => Ok(factor),
        _ => Err(format!("the unit {unit:?} is unknown; use bps, kbps, Mbps, Gbps or Tbps")),
    }
}

/// The factor of the SI or binary prefix that `unit` starts with, and the rest.
fn split_prefix(unit: &str) -> (u64, &str) {
    const PREFIXES: [([&str; 3], [&str; 2]); 5] = [
        (["kilo", "kil", "k"], ["kibi", "ki"]),
        (["mega", "meg", "m"], ["mebi", "mi"]),
        (["giga", "gig", "g"], ["gibi", "gi"]),
        (["tera", "ter", "t"], ["tebi", "ti"]),
        (["peta", "pet", "p"], ["pebi", "pi"]),
    ];
    let spellings = PREFIXES.iter().zip(1..).flat_map(|((decimal, binary), power)| {
        let decimal = decimal.map(|prefix| (prefix, 1000_u64.pow(power)));
        decimal.into_iter().chain(binary.map(|prefix| (prefix, 1024_u64.pow(power))))
    });
    spellings
        .filter(|(prefix, _)| {
            unit.get(..prefix.len()).is_some_and(|start| start.eq_ignore_ascii_case(prefix))
        })
        .max_by_key(|(prefix, _)| prefix.len())
        .map_or((1, unit), |(prefix, factor)| (factor, &unit[prefix.len()..]))
}

impl FromStr for Volume {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        parse(text, "a volume of data", |text| {
            let (number, unit) = Decimal::split(text, Mark::Unknown)?;
            match number.times(bytes(unit)?) {
                Some((0, _)) => Err("it must be at least one byte".to_owned()),
                Some((bytes, _)) => Ok(Self(bytes)),
                None => Err("it is more than the limit, 18,000PB".to_owned()),
            }
        })
    }
}

fn bytes(unit: &str) -> Result<u64, String> {
    let (factor, rest) = split_prefix(unit);
    // In `50tb` the case says nothing; in `50Tb` it says bits.
    let small_b = rest == "b" && unit.contains(char::is_uppercase);
    match rest.trim_start().to_lowercase().as_str() {
        _ if unit.is_empty() => Err("it has no unit; add one, as in 500GB or 50TB".to_owned()),
        "b" if !small_b => Ok(factor),
        "" | "byte" | "bytes" => Ok(factor),
        "b" | "bit" | "bits" => Err(format!("{unit} counts bits, but a volume is in bytes: 50TB")),
        _ => Err(format!("the unit {unit:?} is unknown; use B, kB, MB, GB, TB, PB or GiB, TiB")),
    }
}

impl FromStr for Delay {
    type Err = Error;

    /// A delay is rounded to the nearest microsecond.
    fn from_str(text: &str) -> Result<Self, Error> {
        parse(text, "a delay", |text| {
            let (number, unit) = Decimal::split(text, Mark::Unknown)?;
            if number.is_zero() && unit.is_empty() {
                return Ok(Self(0));
            }
            let microseconds = number.shifted(microsecond_power(unit)?).times(1);
            Ok(Self(microseconds.ok_or("it is too long")?.0))
        })
    }
}

/// The power of ten that turns `unit` into microseconds.
pub fn microsecond_power(unit: &str) -> Result<i32, String> {
    match unit.to_lowercase().as_str() {
        "" => Err("it has no unit; add one, as in 2.5ms or 800us".to_owned()),
        "ns" | "nsec" | "nanosecond" | "nanoseconds" => Ok(-3),
        // The micro sign and the Greek letter look alike.
        "us" | "\u{b5}s" | "\u{3bc}s" | "usec" | "usecs" | "microsecond" | "microseconds" => Ok(0),
        "ms" | "msec" | "msecs" | "millisecond" | "milliseconds" => Ok(3),
        "s" | "sec" | "secs" | "second" | "seconds" => Ok(6),
        _ => Err(format!("the unit {unit:?} is unknown; use us, ms or s")),
    }
}

impl FromStr for Length {
    type Err = Error;

    /// A length is rounded to the nearest metre.
    fn from_str(text: &str) -> Result<Self, Error> {
        parse(text, "a length", |text| {
            let (number, unit) = Decimal::split(text, Mark::Unknown)?;
            if number.is_zero() && unit.is_empty() {
                return Ok(Self(0));
            }
            let metres =
                number.shifted(-3).times(millimetres(unit)?).map(|(metres, _)| Self(metres));
            metres
                .filter(|length| *length <= Self::MAX)
                .ok_or_else(|| format!("it is more than the limit, {}", Self::MAX))
        })
    }
}

/// The millimetres in one `unit`.
pub fn millimetres(unit: &str) -> Result<u64, String> {
    match unit.to_lowercase().trim_end_matches('s') {
        _ if unit.is_empty() => Err("it has no unit; add one, as in 640km".to_owned()),
        "km" | "kilometre" | "kilometer" => Ok(1_000_000),
        "m" | "metre" | "meter" if !unit.eq_ignore_ascii_case("ms") => Ok(1000),
        "cm" | "centimetre" | "centimeter" => Ok(10),
        "mi" | "mile" => Ok(1_609_344),
        "ft" | "foot" | "feet" => Ok(305),
        "in" | "inch" | "inche" => Ok(25),
        _ => Err(format!("the unit {} is unknown; use km, m or mi", super::quoted(unit))),
    }
}

impl FromStr for Share {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        parse(text, "a share", |text| {
            let (number, unit) = Decimal::split(text, Mark::Unknown)?;
            if !matches!(unit.to_lowercase().as_str(), "%" | "percent" | "per cent") {
                return Err("write it as a percentage, as in 74%".to_owned());
            }
            let millionths = number.times(10_000).and_then(|(whole, _)| whole.try_into().ok());
            Ok(millionths.and_then(Self::from_millionths).ok_or("it is more than 100%")?)
        })
    }
}
