//! What a store should hold, in plain maps.

use std::collections::BTreeMap;

use idc_model::{Outage, ReservationId};
use idc_protocol::{
    Change, Found, GroupRecord, HistoryEntry, InDoubtRequest, Journal, JournalEntry, OutboxEntry,
    Read, Record, Saved,
};
use idc_store::Store;

#[derive(Default)]
pub struct Oracle {
    incarnation: u64,
    live: BTreeMap<ReservationId, Record>,
    finished: BTreeMap<ReservationId, Record>,
    outbox_entries: BTreeMap<u64, OutboxEntry>,
    in_doubt_requests: BTreeMap<ReservationId, InDoubtRequest>,
    history: BTreeMap<u64, HistoryEntry>,
    groups: BTreeMap<ReservationId, GroupRecord>,
    journals: BTreeMap<(Journal, u64), JournalEntry>,
    outages: BTreeMap<Option<String>, Outage>,
    rest: Saved,
}

impl Oracle {
    pub fn of(changes: &[Change]) -> Self {
        let mut oracle = Self::default();
        oracle.write(changes);
        oracle
    }

    pub fn write(&mut self, changes: &[Change]) {
        for change in changes.iter().cloned() {
            match change {
                Change::Incarnation(number) => self.incarnation = number,
                Change::PutLive(put) => {
                    self.live.insert(put.contract.id.clone(), (*put).clone());
                }
                Change::PutFinished(put) => {
                    self.finished.insert(put.contract.id.clone(), (*put).clone());
                }
                Change::PutOutboxEntry(put) => {
                    self.outbox_entries.insert(put.serial, put);
                }
                Change::PutInDoubt(put) => {
                    self.in_doubt_requests.insert(put.id.clone(), put);
                }
                Change::PutHistory(put) => {
                    self.history.insert(put.change.sequence, put);
                }
                Change::DeleteLive(id) => {
                    self.live.remove(&id);
                }
                Change::DeleteFinished(id) => {
                    self.finished.remove(&id);
                }
                Change::DeleteOutboxEntry(serial) => {
                    self.outbox_entries.remove(&serial);
                }
                Change::DeleteInDoubt(id) => {
                    self.in_doubt_requests.remove(&id);
                }
                Change::DeleteHistory(sequence) => {
                    self.history.remove(&sequence);
                }
                Change::PutGroup(put) => {
                    self.groups.insert(put.id.clone(), put);
                }
                Change::DeleteGroup(id) => {
                    self.groups.remove(&id);
                }
                Change::PutOutage(put) => {
                    self.outages.insert(put.id.clone(), *put);
                }
                Change::DeleteOutage(id) => {
                    self.outages.remove(&Some(id));
                }
                Change::Append(put) => {
                    self.journals.insert((put.fact.journal(), put.key), *put);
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
    }

    /// The numbers of standing and of finished reservations.
    pub fn reservation_counts(&self) -> [usize; 2] {
        [self.live.len(), self.finished.len()]
    }

    /// Panics unless the store gives the same answers, from every starting point.
    pub fn check(&self, store: &mut dyn Store) {
        let saved = Saved {
            incarnation: self.incarnation,
            live: self.live.values().cloned().collect(),
            outbox_entries: self.outbox_entries.values().cloned().collect(),
            in_doubt_requests: self.in_doubt_requests.values().cloned().collect(),
            last_sequence: self.history.keys().max().copied().unwrap_or(0),
            groups: self.groups.values().cloned().collect(),
            last_key: self.journals.values().map(|entry| entry.key).max().unwrap_or(0),
            outages: self.outages.values().cloned().collect(),
            ..self.rest.clone()
        };
        let mut expect = |read, found| assert_eq!(store.read(&read).unwrap(), found, "{read:?}");
        for (journal, after) in
            self.journals.keys().copied().chain([(Journal::Audit, 0), (Journal::Usage, 0)])
        {
            let later =
                self.journals.iter().filter(|((each, key), _)| *each == journal && *key > after);
            let found = Found::Journal(later.take(2).map(|(_, entry)| entry.clone()).collect());
            expect(Read::Journal { journal, after, limit: 2 }, found);
        }
        let ids = || self.finished.keys().chain(self.live.keys()).cloned();
        for id in ids() {
            let found = Found::Records(Vec::from_iter(self.finished.get(&id).cloned()));
            expect(Read::Finished(id), found);
        }
        for after in ids().map(Some).chain([None]) {
            let later = self.finished.iter().filter(|(id, _)| Some(*id) > after.as_ref());
            let found = Found::Records(later.take(2).map(|(_, record)| record.clone()).collect());
            expect(Read::FinishedPage { after, limit: 2 }, found);
        }
        for after in self.history.keys().copied().chain([0, u64::MAX]) {
            let later = self.history.values().filter(|entry| entry.change.sequence > after);
            let found = Found::History(later.take(2).cloned().collect());
            expect(Read::History { after, limit: 2 }, found);
        }
        expect(Read::Saved, Found::Saved(Box::new(saved.clone())));
        assert_eq!(store.load().unwrap(), saved);
    }
}
