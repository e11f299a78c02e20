//! Converts times, amounts, labels and names, and says which field is wrong.

use std::{fmt::Display, str::FromStr};

use idc_model::{Bandwidth, Delay, Error, Label, LabelSet, Seconds, Timestamp, Window};

use crate::v1;

/// Converts a field that must be set.
pub fn required<Wire, T>(field: Option<Wire>, name: &str) -> Result<T, Error>
where
    T: TryFrom<Wire, Error = Error>,
{
    field.ok_or_else(|| missing(name))?.try_into()
}

/// Converts a field that may be unset.
pub fn optional<Wire, T: TryFrom<Wire>>(field: Option<Wire>) -> Result<Option<T>, T::Error> {
    field.map(T::try_from).transpose()
}

/// Converts a repeated field.
pub fn each<Wire, T: TryFrom<Wire>>(field: Vec<Wire>) -> Result<Vec<T>, T::Error> {
    // `collect` would keep the field's own memory, which is larger, for as long as a record stands.
    let mut items = Vec::with_capacity(field.len());
    for item in field {
        items.push(item.try_into()?);
    }
    Ok(items)
}

/// Fills a repeated field.
pub fn repeated<T, Wire: From<T>>(items: Vec<T>) -> Vec<Wire> {
    items.into_iter().map(Wire::from).collect()
}

pub fn missing(name: &str) -> Error {
    Error::invalid(format!("{name} is required"))
}

/// The refusal of an enum's number that this release does not know.
pub fn unknown(name: &str, number: i32) -> Error {
    match number {
        0 => missing(name),
        _ => Error::invalid(format!("{name}: {number} is not a value that this release knows")),
    }
}

pub fn parse<T: FromStr<Err = Error>>(text: &str, name: &str) -> Result<T, Error> {
    text.parse().map_err(|error| Error::invalid(format!("{name}: {error}")))
}

pub fn parse_each<T: FromStr<Err = Error>>(texts: &[String], name: &str) -> Result<Vec<T>, Error> {
    texts.iter().map(|text| parse(text, name)).collect()
}

/// Reads a name that is empty where there is none.
pub fn parse_optional<T: FromStr<Err = Error>>(text: &str, name: &str) -> Result<Option<T>, Error> {
    (!text.is_empty()).then(|| parse(text, name)).transpose()
}

pub fn text_of(item: Option<impl Display>) -> String {
    item.map(|item| item.to_string()).unwrap_or_default()
}

pub fn texts(items: &[impl Display]) -> Vec<String> {
    items.iter().map(ToString::to_string).collect()
}

/// Proto3 has the empty string where the model has none.
pub fn unless_empty(text: String) -> Option<String> {
    (!text.is_empty()).then_some(text)
}

/// A bandwidth that is asked for.
pub fn demanded(bps: u64, name: &str) -> Result<Bandwidth, Error> {
    if (1..=Bandwidth::MAX.bps()).contains(&bps) {
        Ok(Bandwidth::from_bps(bps))
    } else {
        Err(Error::invalid(format!("{name} is {bps}; it must be from 1bps to {}", Bandwidth::MAX)))
    }
}

/// Never is an unset field.
pub fn to_time(time: Timestamp) -> Option<prost_types::Timestamp> {
    time.finite().map(|time| prost_types::Timestamp { seconds: time.unix(), nanos: 0 })
}

pub fn optional_time(time: Option<prost_types::Timestamp>) -> Result<Option<Timestamp>, Error> {
    time.map(|time| Timestamp::from_unix(time.seconds)).transpose()
}

pub fn time(time: Option<prost_types::Timestamp>, name: &str) -> Result<Timestamp, Error> {
    optional_time(time)?.ok_or_else(|| missing(name))
}

pub fn time_or_never(time: Option<prost_types::Timestamp>) -> Result<Timestamp, Error> {
    Ok(optional_time(time)?.unwrap_or(Timestamp::NEVER))
}

/// A length of time as a field of a request.
pub fn to_duration(length: Seconds) -> prost_types::Duration {
    prost_types::Duration { seconds: length.0.try_into().unwrap_or(i64::MAX), nanos: 0 }
}

pub fn seconds(duration: prost_types::Duration, name: &str) -> Result<Seconds, Error> {
    Ok(Seconds(length(duration, name)?.as_secs()))
}

pub fn to_delay(delay: Delay) -> prost_types::Duration {
    let seconds = delay.0 / 1_000_000;
    let micros = delay.0 % 1_000_000;
    prost_types::Duration { seconds: seconds as i64, nanos: micros as i32 * 1000 }
}

pub fn delay(duration: Option<prost_types::Duration>, name: &str) -> Result<Delay, Error> {
    let micros = length(duration.unwrap_or_default(), name)?.as_micros();
    Ok(Delay(micros.try_into().unwrap_or(u64::MAX)))
}

fn length(duration: prost_types::Duration, name: &str) -> Result<std::time::Duration, Error> {
    duration.try_into().map_err(|_| Error::invalid(format!("{name} cannot be negative")))
}

/// The VLANs that a port has, which unlike those of a request may be none.
pub fn offered_labels(text: &str) -> Result<LabelSet, Error> {
    if text == "none" { Ok(LabelSet::default()) } else { parse(text, "vlans") }
}

impl From<Window> for v1::Window {
    fn from(window: Window) -> Self {
        Self { start_time: to_time(window.start()), end_time: to_time(window.end()) }
    }
}

impl TryFrom<v1::Window> for Window {
    type Error = Error;

    fn try_from(window: v1::Window) -> Result<Self, Error> {
        Self::new(time(window.start_time, "start_time")?, time_or_never(window.end_time)?)
    }
}

impl From<Label> for v1::Label {
    fn from(label: Label) -> Self {
        let kind = match label {
            Label::Untagged => v1::label::Kind::Untagged(true),
            Label::Vlan(tag) => v1::label::Kind::Vlan(tag.into()),
            Label::Channel(channel) => v1::label::Kind::Channel(channel.into()),
        };
        Self { kind: Some(kind) }
    }
}

impl TryFrom<v1::Label> for Label {
    type Error = Error;

    fn try_from(label: v1::Label) -> Result<Self, Error> {
        let checked = |number: u32| match u16::try_from(number) {
            Ok(number @ 1..=LabelSet::HIGHEST) => Ok(number),
            _ => Err(Error::invalid(format!("label: {number} is not from 1 to 4094"))),
        };
        match label.kind.ok_or_else(|| missing("label.kind"))? {
            v1::label::Kind::Untagged(_) => Ok(Self::Untagged),
            v1::label::Kind::Vlan(tag) => checked(tag).map(Self::Vlan),
            v1::label::Kind::Channel(channel) => checked(channel).map(Self::Channel),
        }
    }
}
