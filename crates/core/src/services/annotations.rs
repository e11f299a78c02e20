//! Keeps labels, versions and requests at a reservation's home.

use std::{cell::RefCell, collections::BTreeMap, rc::Rc, sync::Arc};

use idc_model::{
    Annotations, AskedFor, Circuit, Code, Demand, DomainName, Edit, Error, Request, ReservationId,
    Timestamp,
};
use idc_protocol::{IdempotencyKey, Record, resolve};

use crate::{
    context::Context,
    reservation::{
        entry::Entry,
        table::{Follower, Table},
    },
    runtime::sync::{KeyedGuard, KeyedMutex},
    transaction::{Transaction, home::Home},
};

/// Gives the records of this domain's users their annotations, and changes those.
pub struct Annotator {
    domain: DomainName,
    table: Rc<Table>,
    home: Rc<Home>,
    /// Those of the bookings that are under way, for their records to take.
    expected: RefCell<BTreeMap<ReservationId, Vec<Arc<Annotations>>>>,
    /// A version must not change between its check and the change that depends on it.
    changing: KeyedMutex,
}

/// What a request leaves open or asks of its path, if anything.
pub fn asked_for(request: &Request, now: Timestamp) -> Option<Box<AskedFor>> {
    let (volume, most_bandwidth) = match request.demand {
        Demand::Volume { volume, most_bandwidth } => (Some(volume), most_bandwidth),
        Demand::Bandwidth(_) | Demand::LineRate => (None, None),
    };
    let resolved = resolve(request, now).ok();
    let within = resolved.filter(|(_, duration)| duration.is_some() || volume.is_some());
    let circuit = Circuit { service: Default::default(), ..request.circuit.clone() };
    let is_plain =
        within.is_none() && circuit == Circuit::new(circuit.from.clone(), circuit.to.clone());
    let within = within.map(|(window, _)| window);
    (!is_plain).then(|| Box::new(AskedFor { circuit, volume, most_bandwidth, within }))
}

impl Annotator {
    pub fn new(context: &Context, transaction: &Transaction) -> Rc<Self> {
        Rc::new(Self {
            domain: context.domain.clone(),
            table: context.table.clone(),
            home: transaction.home.clone(),
            expected: RefCell::default(),
            changing: KeyedMutex::default(),
        })
    }

    /// Runs a booking, whose record gets those annotations in its first write.
    pub async fn expect<T>(
        &self,
        id: &ReservationId,
        annotations: &Arc<Annotations>,
        booking: impl Future<Output = T>,
    ) -> T {
        self.expected.borrow_mut().entry(id.clone()).or_default().push(annotations.clone());
        let outcome = booking.await;
        let mut expected = self.expected.borrow_mut();
        let repeats = expected.entry(id.clone()).or_default();
        repeats.retain(|each| !Arc::ptr_eq(each, annotations));
        if repeats.is_empty() {
            expected.remove(id);
        }
        outcome
    }

    /// Waits for the reservation's other changes, and refuses an edit that cannot be made after them.
    pub async fn begin_change(
        &self,
        record: &Record,
        edit: &Edit,
        key: IdempotencyKey,
    ) -> Result<Option<KeyedGuard<'_>>, Error> {
        let id = &record.contract.id;
        let home = record.contract.owner.domain();
        if *edit == Edit::default() && *home != self.domain {
            return Ok(None);
        } else if *home != self.domain {
            return Err(Error::invalid(format!(
                "the labels and the version of {id} are at its home: ask {home}"
            )));
        }
        let guard = self.changing.lock(id).await;
        let record = self.table.find_for(&self.domain, id).await?;
        if *edit == Edit::default()
            || key.is_among(&record.private.edits, id)?
            || record.has_had(key)?
        {
            return Ok(Some(guard));
        }
        let annotations = record.private.annotations.clone().unwrap_or_default();
        let version = annotations.version();
        if record.is_finished() {
            record.check_changeable()?;
        } else if let Some(wanted) = edit.if_version.filter(|wanted| *wanted != version) {
            let message =
                format!("{id} has the version {version}, and not {wanted}: look at it again");
            return Err(Error::new(Code::Conflict, message));
        }
        annotations.labels.changed(&edit.labels)?;
        Ok(Some(guard))
    }

    /// Changes the labels of a record that has passed [`Self::begin_change`], unless that is done already.
    pub fn relabel(
        &self,
        _guard: &KeyedGuard<'_>,
        id: &ReservationId,
        edit: &Edit,
        key: IdempotencyKey,
    ) -> Result<Option<Arc<Record>>, Error> {
        let Some(record) = self.table.live(id) else { return Ok(None) };
        if key.is_among(&record.private.edits, id)? {
            return Ok(Some(record));
        }
        let mut annotations =
            Arc::unwrap_or_clone(record.private.annotations.clone().unwrap_or_default());
        let labels = annotations.labels.changed(&edit.labels)?;
        annotations.changes =
            annotations.changes.saturating_add((labels != annotations.labels).into());
        annotations.labels = labels;
        self.table.update_circuit(id, |entry| {
            let private = &mut entry.edit().private;
            private.annotations = Some(Arc::new(annotations));
            key.add_to(&mut private.edits);
        });
        Ok(self.table.live(id))
    }
}

impl Follower for Annotator {
    fn prepare(&self, before: Option<&Record>, entry: &mut Entry) {
        let record = &entry.record;
        let id = &record.contract.id;
        if *record.contract.owner.domain() != self.domain || id.is_draft() {
            return;
        }
        let mut annotations = record.private.annotations.clone().or_else(|| {
            let in_doubt = || self.home.in_doubt_requests.borrow().get(id)?.annotations.clone();
            in_doubt().or_else(|| self.expected.borrow().get(id)?.first().cloned())
        });
        if before.is_some_and(|before| {
            before.stands()
                && before.attempt == record.attempt
                && before.contract != record.contract
        }) {
            let changes = &mut Arc::make_mut(annotations.get_or_insert_default()).changes;
            *changes = changes.saturating_add(1);
        }
        if annotations != record.private.annotations {
            entry.edit().private.annotations = annotations;
        }
    }
}
