//! A store in memory, which loses in a crash what it has not synced.

use std::{
    collections::{BTreeMap, VecDeque},
    ops::Bound,
};

use idc_core::{
    Change, Found, GroupRecord, HistoryEntry, InDoubtRequest, Journal, JournalEntry, OutboxEntry,
    Phase, Read, Record, Saved,
};
use idc_model::{Outage, ReservationId};

/// A controller's store. The tables have only what has been synced.
#[derive(Clone, Default)]
pub struct Disk {
    /// The incarnation and the documents.
    pub rest: Saved,
    /// The reservations that are not over.
    pub live: BTreeMap<ReservationId, Record>,
    /// The reservations that are over.
    pub finished: BTreeMap<ReservationId, Record>,
    /// The notifications that have not been acknowledged, by their serial numbers.
    pub outbox_entries: BTreeMap<u64, OutboxEntry>,
    in_doubt_requests: BTreeMap<ReservationId, InDoubtRequest>,
    pub(crate) history: BTreeMap<u64, HistoryEntry>,
    groups: BTreeMap<ReservationId, GroupRecord>,
    /// The outages that operators have entered, by their ids.
    pub outages: BTreeMap<String, Outage>,
    journals: BTreeMap<(Journal, u64), JournalEntry>,
    /// The writes that a crash could lose, oldest first.
    pub unsynced: VecDeque<Vec<Change>>,
    /// The writes synced since the controller started.
    pub(crate) synced: u64,
}

impl Disk {
    /// Makes the oldest write durable.
    pub(crate) fn sync_one(&mut self) {
        for change in self.unsynced.pop_front().into_iter().flatten() {
            match change {
                Change::Incarnation(incarnation) => self.rest.incarnation = incarnation,
                Change::PutLive(record) => {
                    self.live.insert(record.contract.id.clone(), (*record).clone());
                }
                Change::DeleteLive(id) => {
                    self.live.remove(&id);
                }
                Change::PutFinished(record) => {
                    self.finished.insert(record.contract.id.clone(), (*record).clone());
                }
                Change::DeleteFinished(id) => {
                    self.finished.remove(&id);
                }
                Change::PutOutboxEntry(entry) => {
                    self.outbox_entries.insert(entry.serial, entry);
                }
                Change::DeleteOutboxEntry(serial) => {
                    self.outbox_entries.remove(&serial);
                }
                Change::PutInDoubt(request) => {
                    self.in_doubt_requests.insert(request.id.clone(), request);
                }
                Change::DeleteInDoubt(id) => {
                    self.in_doubt_requests.remove(&id);
                }
                Change::PutHistory(entry) => {
                    self.history.insert(entry.change.sequence, entry);
                }
                Change::DeleteHistory(sequence) => {
                    self.history.remove(&sequence);
                }
                Change::PutGroup(group) => {
                    self.groups.insert(group.id.clone(), group);
                }
                Change::DeleteGroup(id) => {
                    self.groups.remove(&id);
                }
                Change::PutOutage(outage) => {
                    self.outages.insert(outage.id.clone().unwrap_or_default(), *outage);
                }
                Change::DeleteOutage(id) => {
                    self.outages.remove(&id);
                }
                Change::Append(entry) => {
                    self.journals.insert((entry.fact.journal(), entry.key), *entry);
                }
                Change::Expunge(journal, key) => {
                    self.journals.remove(&(journal, key));
                }
                Change::Set(name, Some(bytes)) => {
                    self.rest.documents.insert(name, bytes);
                }
                Change::Set(name, None) => {
                    self.rest.documents.remove(&name);
                }
            }
        }
        self.synced += 1;
    }

    /// The live records, and then those of the writes that are not synced.
    pub fn written(&self) -> impl Iterator<Item = &Record> {
        let unsynced = self.unsynced.iter().flatten().filter_map(|change| match change {
            Change::PutLive(record) | Change::PutFinished(record) => Some(&**record),
            _ => None,
        });
        self.live.values().chain(unsynced)
    }

    /// Whether it has been written that a reservation is over.
    pub fn has_finished(&self, id: &ReservationId) -> bool {
        self.finished.contains_key(id)
            || self.written().any(|record| {
                record.contract.id == *id && matches!(record.phase, Phase::Finished { .. })
            })
    }

    pub(crate) fn load(&mut self) -> Saved {
        self.unsynced.clear();
        self.synced = 0;
        self.saved()
    }

    fn saved(&self) -> Saved {
        Saved {
            live: self.live.values().cloned().collect(),
            outbox_entries: self.outbox_entries.values().cloned().collect(),
            in_doubt_requests: self.in_doubt_requests.values().cloned().collect(),
            last_sequence: self.history.last_key_value().map_or(0, |(sequence, _)| *sequence),
            groups: self.groups.values().cloned().collect(),
            last_key: self.journals.values().map(|entry| entry.key).max().unwrap_or(0),
            outages: self.outages.values().cloned().collect(),
            ..self.rest.clone()
        }
    }

    pub(crate) fn read(&self, read: Read) -> Found {
        match read {
            Read::Finished(id) => {
                Found::Records(self.finished.get(&id).cloned().into_iter().collect())
            }
            Read::FinishedPage { after, limit } => {
                let later = self
                    .finished
                    .range((after.map_or(Bound::Unbounded, Bound::Excluded), Bound::Unbounded));
                Found::Records(later.map(|(_, record)| record.clone()).take(limit).collect())
            }
            Read::Saved => Found::Saved(Box::new(self.saved())),
            Read::Journal { journal, after, limit } => {
                let later =
                    self.journals.range((journal, after.saturating_add(1))..=(journal, u64::MAX));
                Found::Journal(later.map(|(_, entry)| entry.clone()).take(limit).collect())
            }
            Read::History { after, limit } => Found::History(
                self.history
                    .range(after + 1..)
                    .map(|(_, entry)| entry.clone())
                    .take(limit)
                    .collect(),
            ),
        }
    }
}
