//! The account that a domain keeps: the audit trail, and usage.

pub mod asked;
pub mod audit;

use std::{
    cell::{Cell, RefCell},
    collections::BTreeMap,
    rc::Rc,
};

use idc_model::{Seconds, Timestamp};
use idc_protocol::{Change, Fact, Found, Instant, Journal, JournalEntry, Read};

use crate::runtime::io::Io;

const PAGE: usize = 1000;

/// The key that comes before all that was written from `time` on.
pub fn key_before(time: Timestamp) -> u64 {
    Instant::from(time).0.unsigned_abs().saturating_sub(1)
}

/// Appends to the two journals, and reads them.
pub struct Journals {
    io: Rc<Io>,
    retention: Seconds,
    pub last_key: Cell<u64>,
    /// The present minute, and how often each user or peer has been refused in it.
    refusals: RefCell<(i64, BTreeMap<String, u32>)>,
}

impl Journals {
    pub fn new(io: &Rc<Io>, retention: Seconds, last_key: u64) -> Self {
        Self { io: io.clone(), retention, last_key: last_key.into(), refusals: RefCell::default() }
    }

    pub fn append(&self, fact: Fact) {
        let key = (self.last_key.get() + 1).max(self.io.now().wall.0.unsigned_abs());
        self.last_key.set(key);
        self.io.write(Change::Append(Box::new(JournalEntry { key, fact })));
    }

    /// A page of entries. It is the last if it is short.
    pub async fn read_journal(&self, journal: Journal, after: u64) -> (Vec<JournalEntry>, bool) {
        let entries = match self.io.read(Read::Journal { journal, after, limit: PAGE }).await {
            Found::Journal(entries) => entries,
            _ => Vec::new(),
        };
        let is_last = entries.len() < PAGE;
        (entries, is_last)
    }

    /// Drops the entries that are older than is kept.
    pub async fn trim_journals(&self) {
        let oldest = self.io.second().unix().saturating_sub_unsigned(self.retention.0);
        let cutoff = key_before(Timestamp::saturating_from_unix(oldest));
        for journal in [Journal::Audit, Journal::Usage] {
            let mut after = 0;
            loop {
                let entries = self.read_journal(journal, after).await.0;
                let before = after;
                for entry in entries.iter().take_while(|entry| entry.key <= cutoff) {
                    self.io.write(Change::Expunge(journal, entry.key));
                    after = entry.key;
                }
                if after == before {
                    break;
                }
            }
        }
    }
}
