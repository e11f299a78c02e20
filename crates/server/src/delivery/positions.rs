//! How far through the history each receiver has come. The store has a line for each: its key, and its position.

use std::{
    collections::BTreeMap,
    sync::{Mutex, MutexGuard, PoisonError},
};

use bytes::Bytes;

/// For each receiver's key, the sequence number of the last event that it is done with.
#[derive(Default)]
pub(super) struct Positions(Mutex<BTreeMap<String, u64>>);

impl Positions {
    /// The stored positions of those keys, and `last` for any that is new.
    pub(super) fn resume<'a>(
        stored: Option<&Bytes>,
        keys: impl Iterator<Item = &'a str>,
        last: u64,
    ) -> Self {
        let text = String::from_utf8_lossy(stored.map_or(&[], |bytes| &bytes[..]));
        let stored: BTreeMap<_, _> = text.lines().filter_map(|line| line.split_once(' ')).collect();
        let position =
            |key| stored.get(key).and_then(|number| number.parse().ok()).unwrap_or(last).min(last);
        Self(Mutex::new(keys.map(|key| (key.to_owned(), position(key))).collect()))
    }

    pub(super) fn get(&self, key: &str) -> u64 {
        self.all().get(key).copied().unwrap_or_default()
    }

    pub(super) fn set(&self, key: &str, position: u64) {
        self.all().insert(key.to_owned(), position);
    }

    pub(super) fn to_document(&self) -> Bytes {
        self.all()
            .iter()
            .map(|(key, position)| format!("{key} {position}\n"))
            .collect::<String>()
            .into()
    }

    fn all(&self) -> MutexGuard<'_, BTreeMap<String, u64>> {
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
