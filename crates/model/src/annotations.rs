//! What only a reservation's home keeps of it: labels, and how it was asked for.

use std::{fmt, str::FromStr};

use crate::{Attributes, Bandwidth, Circuit, Error, ReservationId, Volume, Window, name::checked};

const MAX_KEY_BYTES: usize = 58;
const MAX_VALUE_BYTES: usize = 500;

/// One label, as `KEY=VALUE`. In a change an empty value takes the label away, and in a search it stands for any.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct KeyValue {
    key: String,
    value: String,
}

impl KeyValue {
    /// A label, unless it is too long or unsafe to print.
    pub fn new(key: &str, value: &str) -> Result<Self, Error> {
        let key = checked(key, "a label's key", MAX_KEY_BYTES)?;
        if key.contains('=') {
            return Err(Error::invalid(format!("{key:?}: a label's key cannot hold '='")));
        }
        let value = match value.trim() {
            "" => "",
            value => checked(value, &format!("the label {key}"), MAX_VALUE_BYTES)?,
        };
        Ok(Self { key: key.to_owned(), value: value.to_owned() })
    }

    /// What comes before the `=`.
    pub fn key(&self) -> &str {
        &self.key
    }

    /// What comes after it.
    pub fn value(&self) -> &str {
        &self.value
    }
}

impl FromStr for KeyValue {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let (key, value) = text.split_once('=').ok_or_else(|| {
            Error::invalid(format!("{} is not a label: write KEY=VALUE", crate::text::quoted(text)))
        })?;
        Self::new(key, value)
    }
}

impl fmt::Display for KeyValue {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}={}", self.key, self.value)
    }
}

/// A user's own names for a reservation, such as `job=700`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Labels(Box<[KeyValue]>);

impl Labels {
    /// The most that one reservation has.
    pub const MAX_COUNT: usize = 32;

    /// Those labels, unless one has no value or is given twice.
    pub fn new(labels: impl IntoIterator<Item = KeyValue>) -> Result<Self, Error> {
        let labels = Vec::from_iter(labels);
        match labels.iter().find(|label| label.value.is_empty()) {
            Some(label) => Err(Error::invalid(format!("the label {} has no value", label.key))),
            None => Self::default().changed(&labels),
        }
    }

    /// These with each change made.
    pub fn changed(&self, changes: &[KeyValue]) -> Result<Self, Error> {
        let too_many =
            || Error::invalid(format!("a reservation has at most {} labels", Self::MAX_COUNT));
        if changes.len() > 2 * Self::MAX_COUNT {
            return Err(too_many());
        }
        let mut labels = changes.to_vec();
        labels.sort_by(|a, b| a.key.cmp(&b.key));
        if let Some([label, _]) = labels.array_windows().find(|[a, b]| a.key == b.key) {
            return Err(Error::invalid(format!("the label {} is given twice", label.key)));
        }
        labels.extend(
            self.iter().filter(|old| changes.iter().all(|new| new.key != old.key)).cloned(),
        );
        labels.retain(|label| !label.value.is_empty());
        labels.sort_by(|a, b| a.key.cmp(&b.key));
        (labels.len() <= Self::MAX_COUNT).then(|| Self(labels.into())).ok_or_else(too_many)
    }

    /// The value of the label with that key.
    pub fn get(&self, key: &str) -> Option<&str> {
        self.iter().find(|label| label.key == key).map(KeyValue::value)
    }

    /// The labels, in order of key.
    pub fn iter(&self) -> impl Iterator<Item = &KeyValue> {
        self.0.iter()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

/// A request carries its labels among its attributes, under this prefix. Its home takes them out.
const PREFIX: &str = "label:";

impl Attributes {
    /// These, with the labels of a request.
    pub fn with_labels(self, labels: &Labels) -> Self {
        labels
            .iter()
            .fold(self, |all, label| all.with(&format!("{PREFIX}{}", label.key), &label.value))
    }

    /// The attributes that are no labels, and the labels.
    pub fn split_labels(&self) -> Result<(Self, Labels), Error> {
        let mut rest = Self::default();
        let mut labels = Vec::new();
        for (name, value) in self.iter() {
            match name.strip_prefix(PREFIX) {
                Some(key) => labels.push(KeyValue::new(key, value)?),
                None => rest = rest.with(name, value),
            }
        }
        Ok((rest, Labels::new(labels)?))
    }
}

/// What a reservation's home keeps of it, and tells no other domain.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Annotations {
    /// Its labels.
    pub labels: Labels,
    /// How often its terms or its labels have been changed.
    pub changes: u32,
    /// The request id that it, or its group, was asked for with.
    pub request_id: Option<Box<str>>,
    /// The group that it was booked in.
    pub group: Option<ReservationId>,
    /// What its request left open or asked of its path, if anything.
    pub asked: Option<Box<AskedFor>>,
}

impl Annotations {
    /// The number that a change can be made to depend on. It is 1 at the booking.
    pub fn version(&self) -> u32 {
        self.changes.saturating_add(1)
    }
}

/// The part of a request that its reservation does not show.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct AskedFor {
    /// The VLANs that would have done, the constraints and the scheme.
    pub circuit: Circuit,
    /// The data to move, if that was given in a bandwidth's place.
    pub volume: Option<Volume>,
    /// The most bandwidth for that volume.
    pub most_bandwidth: Option<Bandwidth>,
    /// The window that it was to lie in, if its start was left open.
    pub within: Option<Window>,
}

/// The part of a change that a reservation's home makes by itself.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Edit {
    /// The labels to set, or with no value to take away.
    pub labels: Vec<KeyValue>,
    /// The [version](Annotations::version) that the reservation must still have, or else nothing changes.
    pub if_version: Option<u32>,
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parsed(labels: &[&str]) -> Vec<KeyValue> {
        labels.iter().map(|label| label.parse().unwrap()).collect()
    }

    #[test]
    fn a_change_sets_and_takes_away_and_leaves_the_rest() {
        let labels = Labels::new(parsed(&["job = 7", "site=a=b", "old=1"])).unwrap();
        let changed = labels.changed(&parsed(&["old=", "job=8", "absent="])).unwrap();
        assert_eq!(Vec::from_iter(changed.iter().map(KeyValue::to_string)), ["job=8", "site=a=b"]);
        let among = Attributes::default().with("other", "1").with_labels(&changed);
        assert_eq!(among.split_labels(), Ok((Attributes::default().with("other", "1"), changed)));
    }

    #[test]
    fn bad_labels_are_refused_with_the_cause() {
        for (text, cause) in [("job", "KEY=VALUE"), ("=7", "empty"), ("a=\u{1b}[2J", "control")] {
            assert!(text.parse::<KeyValue>().unwrap_err().message.contains(cause), "{text}");
        }
        let cause = |labels| Labels::new(labels).unwrap_err().message;
        assert_eq!(cause(parsed(&["a=1", "a=2"])), "the label a is given twice");
        assert_eq!(cause(parsed(&["a="])), "the label a has no value");
        let many = (0..33).map(|number| KeyValue::new(&number.to_string(), "1").unwrap());
        assert!(cause(many.collect()).contains("at most 32"));
    }
}
