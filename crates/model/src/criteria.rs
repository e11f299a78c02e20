//! What to look for among reservations.

use crate::{
    Annotations, Error, KeyValue, Label, LabelSet, Labels, Path, PortName, Reservation,
    ReservationId, Seconds, Timestamp, User, name::checked,
};

/// What a reservation must have, beside a [`ListFilter`](crate::ListFilter)'s terms. All that is given must hold.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Criteria {
    /// These labels. One with no value stands for any value.
    pub labels: Vec<KeyValue>,
    /// One of these VLANs, at an end or on a link of its path in use.
    pub vlans: Option<LabelSet>,
    /// This text, in any case, in its id, its owner, its ends, its description, its request id or a label's value.
    pub text: Option<String>,
    /// An end that is still to come, and no further off than this.
    pub ends_within: Option<Seconds>,
}

/// The parts of a reservation that criteria look at.
pub struct Searched<'a> {
    /// Its id.
    pub id: &'a ReservationId,
    /// Who asked for it.
    pub owner: &'a User,
    /// Its source and its destination.
    pub ends: [&'a PortName; 2],
    /// The owner's note.
    pub description: &'a str,
    /// What its home keeps, if this is its home.
    pub annotations: Option<&'a Annotations>,
    /// The end of its window, unless it is finished.
    pub end: Option<Timestamp>,
    /// Its path in use.
    pub path: Option<&'a Path>,
}

impl Criteria {
    /// Refuses criteria that are too long.
    pub fn check(&self) -> Result<(), Error> {
        if self.labels.len() > Labels::MAX_COUNT {
            return Err(Error::invalid(format!(
                "a reservation has at most {} labels",
                Labels::MAX_COUNT
            )));
        }
        self.text.iter().try_for_each(|text| checked(text, "the text to look for", 500).map(drop))
    }

    /// Whether a reservation meets them at `now`.
    pub fn admit(&self, searched: &Searched, now: Timestamp) -> bool {
        let Searched { id, owner, ends, description, annotations, end, path } = *searched;
        let has_label = |wanted: &KeyValue| {
            let value = annotations.and_then(|own| own.labels.get(wanted.key()));
            value.is_some_and(|value| wanted.value().is_empty() || value == wanted.value())
        };
        let has_vlan = |vlans: &LabelSet| {
            let mut labels = path.iter().flat_map(|path| &path.hops).filter_map(|hop| hop.label);
            labels.any(|label| {
                matches!(label, Label::Vlan(_) | Label::Untagged) && vlans.contains(label.number())
            })
        };
        let has_text = |wanted: &String| {
            let labels = annotations.iter().flat_map(|own| own.labels.iter().map(KeyValue::value));
            let request_id = annotations.and_then(|own| own.request_id.as_deref());
            let own = [description, id.as_str(), ends[0].as_str(), ends[1].as_str()];
            let wanted = wanted.trim();
            own.into_iter()
                .chain([owner.name()])
                .chain(labels)
                .chain(request_id)
                .any(|text| contains(text, wanted))
                || (wanted.contains('@') && contains(&owner.to_string(), wanted))
        };
        let ends_soon = |span| {
            end.and_then(Timestamp::finite).is_some_and(|end| now < end && end <= now + span)
        };
        self.labels.iter().all(has_label)
            && self.ends_within.is_none_or(ends_soon)
            && self.vlans.as_ref().is_none_or(has_vlan)
            && self.text.as_ref().is_none_or(has_text)
    }
}

impl Reservation {
    /// Its parts that criteria look at.
    pub fn searched(&self) -> Searched<'_> {
        Searched {
            id: &self.id,
            owner: &self.owner,
            ends: [&self.from, &self.to],
            description: &self.description,
            annotations: self.annotations.as_deref(),
            end: Some(self.window.end()).filter(|_| !self.state.is_finished()),
            path: Some(&self.path),
        }
    }
}

/// Whether `text` has `wanted`, in any case. It allocates only where a letter is not ASCII.
fn contains(text: &str, wanted: &str) -> bool {
    if !wanted.is_ascii() {
        return !text.is_ascii() && text.to_lowercase().contains(&wanted.to_lowercase());
    }
    let Some(first) = wanted.as_bytes().first() else { return true };
    // Most places fail at the first letter, which is far quicker to compare alone.
    let mut parts = text.as_bytes().windows(wanted.len());
    parts.any(|part| {
        part[0].eq_ignore_ascii_case(first) && part.eq_ignore_ascii_case(wanted.as_bytes())
    })
}
