//! How far through the history each receiver has come. The store has a line for each: its key, and its position.
//! A line `down ID` follows for each circuit that was down at the mail's position.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::{Mutex, MutexGuard, PoisonError},
};

use bytes::Bytes;
use idc_model::ReservationId;

const DOWN: &str = "down";

/// Where the receivers go on after a restart.
#[derive(Default)]
pub(super) struct Positions(Mutex<Stored>);

#[derive(Default)]
struct Stored {
    /// For each receiver's key, the sequence number of the last event that it is done with.
    positions: BTreeMap<String, u64>,
    down: BTreeSet<ReservationId>,
}

impl Positions {
    /// The stored positions of those keys, and `last` for any that is new.
    pub(super) fn resume<'a>(
        stored: Option<&Bytes>,
        keys: impl Iterator<Item = &'a str>,
        last: u64,
    ) -> Self {
        let text = String::from_utf8_lossy(stored.map_or(&[], |bytes| &bytes[..]));
        let lines = || text.lines().filter_map(|line| line.split_once(' '));
        let stored: BTreeMap<_, _> = lines().collect();
        let position =
            |key| stored.get(key).and_then(|number| number.parse().ok()).unwrap_or(last).min(last);
        Self(Mutex::new(Stored {
            positions: keys.map(|key| (key.to_owned(), position(key))).collect(),
            down: lines().filter(|(key, _)| *key == DOWN).flat_map(|(_, id)| id.parse()).collect(),
        }))
    }

    pub(super) fn get(&self, key: &str) -> u64 {
        self.all().positions.get(key).copied().unwrap_or_default()
    }

    pub(super) fn set(&self, key: &str, position: u64) {
        self.all().positions.insert(key.to_owned(), position);
    }

    /// The circuits that their owners know as down.
    pub(super) fn down(&self) -> BTreeSet<ReservationId> {
        self.all().down.clone()
    }

    pub(super) fn set_down(&self, down: &BTreeSet<ReservationId>) {
        self.all().down.clone_from(down);
    }

    pub(super) fn to_document(&self) -> Bytes {
        let Stored { positions, down } = &*self.all();
        let positions = positions.iter().map(|(key, position)| format!("{key} {position}\n"));
        positions.chain(down.iter().map(|id| format!("{DOWN} {id}\n"))).collect::<String>().into()
    }

    fn all(&self) -> MutexGuard<'_, Stored> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_new_receiver_starts_at_the_end_and_one_that_is_gone_is_forgotten() {
        let stored = Bytes::from("ahead 99\ngone 3\nkept 5\n");
        let positions = Positions::resume(Some(&stored), ["ahead", "kept", "new"].into_iter(), 7);
        assert_eq!(positions.to_document(), "ahead 7\nkept 5\nnew 7\n");
    }
}
