//! Tells, with no read of the store, that an id is not that of a finished reservation.
//!
//! Every booking asks this in every domain. It is a Bloom filter of a fixed size, so with millions of
//! finished records it only says "perhaps" more often.

use std::hash::{DefaultHasher, Hash, Hasher};

use idc_model::ReservationId;

/// A mebibyte. One id in 36 then passes among a million records, and one in 23,000 among 100,000.
const INDEX_BITS: u32 = 23;

/// Its bits are made when the first id comes.
#[derive(Default)]
struct Filter(Vec<u64>);

fn bits_of(id: &ReservationId) -> [(usize, u64); 3] {
    let mut hasher = DefaultHasher::new();
    id.hash(&mut hasher);
    let (first, step) = (hasher.finish(), hasher.finish() >> 32);
    [0, 1, 2].map(|turn| {
        let index = first.wrapping_add(turn * step) % (1 << INDEX_BITS);
        (index as usize / 64, 1 << (index % 64))
    })
}

/// The ids that the store may have a finished record of.
#[derive(Default)]
pub struct Sieve {
    /// None until all of the store has been read once.
    whole: Option<Filter>,
    /// The one that will take its place, without what has been deleted since that was made.
    next: Option<Filter>,
}

impl Sieve {
    pub fn may_have(&self, id: &ReservationId) -> bool {
        self.whole.as_ref().is_none_or(|Filter(words)| {
            !words.is_empty() && bits_of(id).iter().all(|(word, bit)| words[*word] & bit != 0)
        })
    }

    pub fn add(&mut self, id: &ReservationId) {
        for Filter(words) in self.whole.iter_mut().chain(&mut self.next) {
            if words.is_empty() {
                *words = vec![0; (1 << INDEX_BITS) / 64];
            }
            bits_of(id).iter().for_each(|(word, bit)| words[*word] |= bit);
        }
    }

    /// Starts afresh. Every id that is stored, or on its way to the store, must be added before [`Self::renew`].
    pub fn prepare(&mut self) {
        self.next = Some(Filter::default());
    }

    pub fn renew(&mut self) {
        self.whole = self.next.take();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_passes_all_until_it_is_whole_and_then_only_what_was_added_since_it_was_prepared() {
        let id = |number: u32| format!("alpha-{number}").parse().unwrap();
        let mut sieve = Sieve::default();
        let passing =
            |sieve: &Sieve| Vec::from_iter((0..6).filter(|number| sieve.may_have(&id(*number))));
        sieve.prepare();
        sieve.add(&id(1));
        assert_eq!(passing(&sieve).len(), 6);
        sieve.renew();
        sieve.add(&id(2));
        sieve.prepare();
        sieve.add(&id(3));
        assert_eq!(passing(&sieve), [1, 2, 3]);
        sieve.renew();
        assert_eq!(passing(&sieve), [3]);
    }
}
