//! Converts labels, what a home keeps of a reservation, and the criteria of a search among them.

use idc_model::{Annotations, AskedFor, Bandwidth, Criteria, Error, KeyValue, Labels, Volume};

use super::value::{optional, parse_optional, required, seconds, text_of, unless_empty};
use crate::{to_duration, v1};

/// Labels as the API has them.
pub fn to_labels<'a, Map: FromIterator<(String, String)>>(
    labels: impl IntoIterator<Item = &'a KeyValue>,
) -> Map {
    labels.into_iter().map(|label| (label.key().to_owned(), label.value().to_owned())).collect()
}

/// They come in order of key, so that a repeat of a change is the same change.
pub fn labels(wire: impl IntoIterator<Item = (String, String)>) -> Result<Vec<KeyValue>, Error> {
    let sorted = std::collections::BTreeMap::from_iter(wire);
    sorted.iter().map(|(key, value)| KeyValue::new(key, value)).collect()
}

impl From<&Annotations> for v1::Annotations {
    fn from(annotations: &Annotations) -> Self {
        Self {
            labels: to_labels(annotations.labels.iter()),
            version: annotations.version(),
            request_id: annotations.request_id.as_deref().unwrap_or_default().to_owned(),
            group_id: text_of(annotations.group.as_ref()),
            asked: annotations.asked.as_deref().map(|asked| v1::AskedFor {
                circuit: Some(asked.circuit.clone().into()),
                volume_bytes: asked.volume.map(|volume| volume.0),
                most_bandwidth_bps: asked.most_bandwidth.map(Bandwidth::bps),
                within: asked.within.map(Into::into),
            }),
        }
    }
}

impl TryFrom<v1::Annotations> for Annotations {
    type Error = Error;

    fn try_from(wire: v1::Annotations) -> Result<Self, Error> {
        Ok(Self {
            labels: Labels::new(labels(wire.labels)?)?,
            changes: wire.version.saturating_sub(1),
            request_id: unless_empty(wire.request_id).map(String::into_boxed_str),
            group: parse_optional(&wire.group_id, "group_id")?,
            asked: optional(wire.asked)?.map(Box::new),
        })
    }
}

impl TryFrom<v1::AskedFor> for AskedFor {
    type Error = Error;

    fn try_from(wire: v1::AskedFor) -> Result<Self, Error> {
        Ok(Self {
            circuit: required(wire.circuit, "circuit")?,
            volume: wire.volume_bytes.map(Volume),
            most_bandwidth: wire.most_bandwidth_bps.map(Bandwidth::from_bps),
            within: optional(wire.within)?,
        })
    }
}

impl From<&Criteria> for v1::Criteria {
    fn from(criteria: &Criteria) -> Self {
        Self {
            labels: to_labels(&criteria.labels),
            vlans: text_of(criteria.vlans.as_ref()),
            text: criteria.text.clone().unwrap_or_default(),
            ends_within: criteria.ends_within.map(to_duration),
        }
    }
}

impl TryFrom<v1::Criteria> for Criteria {
    type Error = Error;

    fn try_from(wire: v1::Criteria) -> Result<Self, Error> {
        let mut criteria = Self::default();
        criteria.labels = labels(wire.labels)?;
        criteria.vlans = parse_optional(&wire.vlans, "vlans")?;
        criteria.text = unless_empty(wire.text);
        criteria.ends_within =
            wire.ends_within.map(|span| seconds(span, "ends_within")).transpose()?;
        Ok(criteria)
    }
}
