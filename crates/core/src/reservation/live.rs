//! The live entries by id. Those of plain, booked circuits are packed into a third of the memory.

use std::{collections::BTreeMap, ops::Bound, sync::Arc};

use idc_model::{
    Annotations, Circuit, DomainName, Path, PortName, ReservationId, Searched, Signal, Timestamp,
    Token,
};
use idc_protocol::{CircuitState, Confirmations, Contract, Record, Segment, hops_in};

use crate::reservation::{
    by_port::ByPort,
    entry::{Entry, SwitchState},
    state::State,
    timer_queue::Due,
};

/// The entries of one domain.
pub struct Live {
    domain: DomainName,
    whole: BTreeMap<ReservationId, Entry>,
    packed: BTreeMap<ReservationId, Box<Packed>>,
    /// How many of those are up.
    packed_up: usize,
    by_port: ByPort,
}

enum Kept<'a> {
    Whole(&'a Entry),
    Packed(&'a Packed),
}

/// An entry with one path, and nothing under way or amiss. Its directives follow from its path.
struct Packed {
    contract: Contract,
    attempt: u64,
    path: Path,
    token: Option<Token>,
    asked: Option<Arc<Circuit>>,
    annotations: Option<Arc<Annotations>>,
    metered: Option<Timestamp>,
    signal: Option<Signal>,
    serial: u64,
    is_up: bool,
    is_due: bool,
    is_end_announced: bool,
    last_event: u64,
    switches: SwitchState,
    rests_on: u64,
    resets: u32,
    due: Option<Due>,
}

impl Packed {
    /// None if that would lose anything.
    fn of(entry: &Entry, domain: &DomainName) -> Option<Self> {
        let Entry {
            record,
            is_settled: true,
            rests_on,
            switches,
            switching: None,
            refusals: 0,
            resets,
            is_moving: false,
            lingers: None,
            due,
            credit: None,
        } = entry
        else {
            return None;
        };
        let ([path], true) = (&record.paths[..], record.stands()) else { return None };
        let packed = Self {
            contract: record.contract.clone(),
            attempt: record.attempt,
            path: path.route.clone(),
            token: record.token.clone(),
            asked: record.private.circuit.clone(),
            annotations: record.private.annotations.clone(),
            metered: record.private.metered,
            signal: record.circuit.signal,
            serial: record.circuit.serial,
            is_up: record.circuit.up,
            is_due: record.private.confirmations.is_some(),
            is_end_announced: record.private.announced_end.is_some(),
            last_event: record.private.last_event,
            switches: *switches,
            rests_on: *rests_on,
            resets: *resets,
            due: *due,
        };
        (packed.record(domain) == **record).then_some(packed)
    }

    fn record(&self, domain: &DomainName) -> Record {
        let Self { contract, signal, serial, is_up, .. } = self;
        let segment = Segment::of(domain, &self.path);
        let directives = segment.connections().map(|each| each.cross_connect(contract));
        let paths = vec![self.path.clone().into()];
        let mut record = Record::new(contract.clone(), self.attempt, paths, self.token.clone());
        record.circuit =
            CircuitState { signal: *signal, serial: *serial, up: *is_up, problem: None };
        record.private.circuit = self.asked.clone();
        record.private.annotations = self.annotations.clone();
        record.private.directives = directives.collect();
        record.private.metered = self.metered;
        record.private.confirmations = self
            .is_due
            .then(|| Confirmations { path: Some(record.serving_key()), exceptions: Vec::new() });
        record.private.announced_end = self.is_end_announced.then(|| contract.window.end());
        record.private.last_event = self.last_event;
        State::Committed.assign(&mut record, &mut true);
        record
    }

    fn entry(&self, domain: &DomainName) -> Entry {
        let Self { switches, rests_on, resets, due, .. } = *self;
        Entry { switches, rests_on, resets, due, ..Entry::new(Arc::new(self.record(domain))) }
    }
}

impl Live {
    pub fn new(domain: DomainName) -> Self {
        Self {
            domain,
            whole: BTreeMap::new(),
            packed: BTreeMap::new(),
            packed_up: 0,
            by_port: ByPort::default(),
        }
    }

    pub fn count(&self) -> usize {
        self.packed.len() + self.whole.len()
    }

    pub fn get(&self, id: &ReservationId) -> Option<Entry> {
        self.whole.get(id).cloned().or_else(|| Some(self.packed.get(id)?.entry(&self.domain)))
    }

    /// Adds an entry, or replaces the one with its id.
    pub fn insert(&mut self, entry: Entry) {
        let id = entry.record.contract.id.clone();
        let ports = own_ports(&self.domain, entry.record.paths.iter().map(|path| &path.route));
        let earlier_ports = self.ports_of(&id);
        if earlier_ports.as_ref() != Some(&ports) {
            if let Some(earlier_ports) = earlier_ports {
                self.by_port.remove(&earlier_ports, &id);
            }
            self.by_port.insert(ports, id.clone());
        }
        let earlier = match Packed::of(&entry, &self.domain) {
            Some(packed) => {
                self.whole.remove(&id);
                self.packed_up += usize::from(packed.is_up);
                self.packed.insert(id, Box::new(packed))
            }
            None if self.whole.insert(id.clone(), entry).is_some() => None,
            None => self.packed.remove(&id),
        };
        self.packed_up -= earlier.map_or(0, |packed| packed.is_up.into());
    }

    pub fn remove(&mut self, id: &ReservationId) {
        if let Some(ports) = self.ports_of(id) {
            self.by_port.remove(&ports, id);
        }
        if self.whole.remove(id).is_none() {
            self.packed_up -= self.packed.remove(id).map_or(0, |packed| packed.is_up.into());
        }
    }

    /// Those after that id, or all, in order.
    pub fn after<'a>(
        &'a self,
        id: Option<&ReservationId>,
    ) -> impl Iterator<Item = Entry> + use<'a> {
        self.kept_after(id).map(|kept| match kept {
            Kept::Whole(entry) => entry.clone(),
            Kept::Packed(packed) => packed.entry(&self.domain),
        })
    }

    /// What criteria look at of the same, which takes no unpacking.
    pub fn searched_after<'a>(
        &'a self,
        id: Option<&ReservationId>,
    ) -> impl Iterator<Item = Searched<'a>> + use<'a> {
        self.kept_after(id).map(|kept| match kept {
            Kept::Whole(entry) => entry.record.searched(),
            Kept::Packed(packed) => {
                packed.contract.searched(packed.annotations.as_deref(), Some(&packed.path))
            }
        })
    }

    fn kept_after<'a>(
        &'a self,
        id: Option<&ReservationId>,
    ) -> impl Iterator<Item = Kept<'a>> + use<'a> {
        let later = (id.map_or(Bound::Unbounded, Bound::Excluded), Bound::Unbounded);
        let mut whole = self.whole.range::<ReservationId, _>(later).peekable();
        let mut packed = self.packed.range::<ReservationId, _>(later).peekable();
        std::iter::from_fn(move || {
            match whole.next_if(|(id, _)| packed.peek().is_none_or(|(other, _)| id < other)) {
                Some((_, entry)) => Some(Kept::Whole(entry)),
                None => Some(Kept::Packed(packed.next()?.1)),
            }
        })
    }

    /// Those with a port of this domain that `is_wanted` picks, in order.
    pub fn through(&self, is_wanted: impl Fn(&PortName) -> bool) -> impl Iterator<Item = Entry> {
        self.by_port.through(is_wanted).into_iter().filter_map(|id| self.get(&id))
    }

    /// Those that are not packed, which all but plain, booked circuits are among.
    pub fn unusual(&self) -> impl Iterator<Item = &Entry> {
        self.whole.values()
    }

    /// How many of the others are down, and how many up.
    pub fn usual(&self) -> [usize; 2] {
        [self.packed.len() - self.packed_up, self.packed_up]
    }

    fn ports_of(&self, id: &ReservationId) -> Option<Vec<PortName>> {
        Some(match self.whole.get(id) {
            Some(entry) => {
                own_ports(&self.domain, entry.record.paths.iter().map(|path| &path.route))
            }
            None => own_ports(&self.domain, [&self.packed.get(id)?.path]),
        })
    }
}

fn own_ports<'a>(domain: &DomainName, paths: impl IntoIterator<Item = &'a Path>) -> Vec<PortName> {
    let hops = paths.into_iter().flat_map(|path| hops_in(domain, path));
    hops.map(|hop| hop.port.clone()).collect()
}
