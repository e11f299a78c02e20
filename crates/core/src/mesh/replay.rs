//! Keeps a call from being delivered twice, or after a later one that takes its place.
//!
//! A call that may have been lost is sent again, perhaps by another route. Were the first then to
//! arrive, it could book what the second was refused, or undo what has been done since.

use std::{
    collections::BTreeMap,
    mem::{Discriminant, discriminant},
};

use idc_model::ReservationId;
use idc_protocol::{Call, Codec, Notification};

use crate::token;

/// Far more calls than can overtake one on its way.
const MAX_REMEMBERED: usize = 4096;

/// The kind of a call that passes on a user's command or a mirror, and the reservation that it is for.
type Subject = (Discriminant<Call>, ReservationId);

/// The subject of a call that a later one may take the place of.
pub fn subject(call: &Call, codec: &dyn Codec) -> Option<Subject> {
    let id = match call {
        Call::ForwardedRequest(forwarded) => {
            codec.decode_authorization(&forwarded.authorization.payload).ok()?.reservation?
        }
        Call::AskCommit(id) | Call::AskCommitMember(id) | Call::AskToken(id, _) => id.clone(),
        Call::AskSignal(_, token) => token::subject(token).ok()?,
        Call::Modify(order) => order.id.clone(),
        Call::Notify(Notification::Mirror(record)) => record.contract.id.clone(),
        _ => return None,
    };
    Some((discriminant(call), id))
}

/// The calls that one domain has sent to this run of the controller. Their ids rise.
#[derive(Default)]
pub struct Seen {
    latest: BTreeMap<u64, Option<Subject>>,
    /// The highest id that has been forgotten.
    floor: u64,
}

impl Seen {
    /// Whether the call is new, which it is only once, and no later one has the same subject.
    pub fn admit(&mut self, id: u64, subject: Option<Subject>) -> bool {
        let replaces_it =
            |(later, its): (&u64, &_)| *later == id || (subject.is_some() && *its == subject);
        if id <= self.floor || self.latest.range(id..).any(replaces_it) {
            return false;
        }
        self.latest.insert(id, subject);
        if self.latest.len() > MAX_REMEMBERED {
            self.floor = self.latest.pop_first().map_or(self.floor, |(id, _)| id);
        }
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_call_gets_in_once_however_long_ago_it_came() {
        let mut seen = Seen::default();
        assert_eq!([7, 5, 7, 5].map(|id| seen.admit(id, None)), [true, true, false, false]);
        assert!((10..10_000).all(|id| seen.admit(id, None)));
        assert!(
            !seen.admit(7, None) && !seen.admit(9999, None) && seen.latest.len() == MAX_REMEMBERED
        );
    }
}
