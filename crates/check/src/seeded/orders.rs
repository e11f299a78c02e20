//! What users have asked for and been told, and invariant 2: the disks have what they were told.

use std::{collections::BTreeSet, sync::Arc};

use idc_core::{Change, Command, PathKind, Record, ReservedPath};
use idc_model::{
    Amendment, Circuit, DomainName, Identity, LabelSet, Moment, Path, Request, Reservation,
    ReservationId, Seconds, Signal, State, Timestamp,
};
use idc_sim::World;

use super::{Run, faults::MAX_SKEW, holds::family};
use crate::{Inspect, durable::is_shown_as, judge_copies, paths::hops_in};

/// A freeze, a reserve or a group that a user asks for, and may repeat.
#[derive(Clone, Debug)]
pub struct Order {
    pub owner: Identity,
    pub command: Command,
    /// The numbers of its circuits among the [`OrderItem`]s.
    pub items: Vec<usize>,
    /// The id of its group, once the owner has been told of one.
    pub group: Option<ReservationId>,
    /// Whether the latest try, with no other in flight, was refused for certain.
    pub is_refused: bool,
    /// Whether a commit was confirmed, or ended with its outcome unknown.
    pub may_be_committed: bool,
    pub is_cancel_asked: bool,
    /// Whether a domain has lost a write that bears on it, with its store.
    pub is_forgotten: bool,
}

impl Order {
    pub fn new(owner: Identity, command: Command, items: Vec<usize>) -> Self {
        Self {
            owner,
            command,
            items,
            group: None,
            is_refused: false,
            may_be_committed: false,
            is_cancel_asked: false,
            is_forgotten: false,
        }
    }

    pub fn is_freeze(&self) -> bool {
        matches!(self.command, Command::Freeze { .. })
    }

    /// The order's request, unless the order is a group.
    pub fn request(&self) -> Option<&Request> {
        match &self.command {
            Command::Freeze { request, .. } | Command::Reserve { request, .. } => Some(request),
            _ => None,
        }
    }

    pub fn is_group(&self) -> bool {
        matches!(self.command, Command::ReserveGroup(..))
    }

    pub fn has_key(&self) -> bool {
        match &self.command {
            Command::Freeze { terms, .. } | Command::Reserve { terms, .. } => {
                terms.request_id.is_some()
            }
            Command::ReserveGroup(group, _) => group.request_id.is_some(),
            _ => false,
        }
    }
}

/// One circuit of an order. Its number is the description of its reservation.
#[derive(Clone, Debug, Default)]
pub struct OrderItem {
    pub order: usize,
    /// The ids that domains have written for it.
    pub ids: BTreeSet<ReservationId>,
    /// The latest answer that had the reservation.
    pub told: Option<Reservation>,
    /// The answer that said "reserved", or the latest that confirmed a change.
    pub promise: Option<Reservation>,
    /// The try that was promised.
    pub attempt: Option<u64>,
    /// The change that is in flight, or whose outcome is unknown.
    pub change: Option<Modification>,
    pub is_cancelled: bool,
    /// Whether a request of a higher priority has asked for the same.
    pub has_rival: bool,
    /// The latest signal, if it was confirmed and no other can have come after it.
    pub signal: Option<Signal>,
    /// Whether some signal's outcome is unknown, so that it may yet take effect.
    pub has_stray_signal: bool,
}

/// A `modify`, with all that is needed to repeat it.
#[derive(Clone, Debug)]
pub struct Modification {
    pub caller: Identity,
    pub amendment: Amendment,
    pub request_id: String,
}

impl OrderItem {
    /// Demands that a reservation that its user was told of is on disk in every domain of its path.
    ///
    /// While a change is open it may be either version, but all domains must have the coordinator's.
    pub fn demand_on_disk(&self, world: &World) {
        let Some(promise) = &self.promise else { return };
        let amendment = self.change.as_ref().map(|change| change.amendment).unwrap_or_default();
        let changed = |moment, time: Timestamp| match moment {
            Some(Moment::At(changed)) => changed,
            _ => time,
        };
        let id = &promise.id;
        let start = promise.window.start();
        let end = promise.window.end();
        let versions = [
            (promise.bandwidth, start, end),
            (
                amendment.bandwidth.unwrap_or(promise.bandwidth),
                changed(amendment.start, start),
                changed(amendment.end, end),
            ),
        ];
        let latest_clock = world.now() + Seconds(MAX_SKEW.unsigned_abs());
        if versions.iter().any(|(_, _, end)| *end <= latest_clock) {
            return;
        }
        let terms = |record: &Record| {
            let contract = &record.contract;
            (contract.bandwidth, contract.window.start(), contract.window.end())
        };
        let coordinator = promise.from.domain();
        let decided =
            world.committed(&coordinator, id).filter(|record| versions.contains(&terms(record)));
        let Some(decided) = decided else {
            panic!("invariant 2: {id} is not on the disk of {coordinator} as one of {versions:?}");
        };
        // Repairs add paths, but only a modify replaces those that were booked.
        // While those are not held, the user is shown a detour or its restoration path.
        let has_gap =
            |path: &ReservedPath| path.role.kind == PathKind::Booked && path.role.times.is_some();
        if self.change.is_none() && promise.detours.is_empty() && !decided.paths.iter().any(has_gap)
        {
            let told = promise.home_path.as_ref().unwrap_or(&promise.path);
            let mut booked = decided.paths.iter().filter(|path| path.role.kind == PathKind::Booked);
            assert!(
                booked.any(|path| is_same_path(&path.route, &without_tunings(told, path))),
                "invariant 2: {id} is not on the disk of {coordinator} with the path {told:?}"
            );
        }
        judge_copies(world, decided, latest_clock).unwrap_or_else(|fault| panic!("{fault}"));
    }
}

/// A path as it was told, less the channels that a shared backup has only while it serves.
fn without_tunings(told: &Path, held: &ReservedPath) -> Path {
    let mut told = told.clone();
    if held.role.triggers.is_some() {
        for light in told.hops.iter_mut().filter_map(|hop| hop.light.as_mut()) {
            Arc::make_mut(light).channels = LabelSet::default();
        }
    }
    told
}

/// Whether two domains' views of a path agree, as far as each can see.
fn is_same_path(one: &Path, other: &Path) -> bool {
    one.hops.iter().chain(&other.hops).all(|hop| {
        let [one, other] = [one, other].map(|path| hops_in(&hop.port.domain(), path));
        !one.is_empty()
            && !other.is_empty()
            && (is_shown_as(one, other, false) || is_shown_as(other, one, false))
    })
}

/// The number of the item that a record is for. A lightpath is for none.
pub fn item_of(record: &Record) -> Option<usize> {
    record.contract.description.parse().ok()
}

impl Run {
    pub(super) fn note_ids(&mut self, changes: &[Change]) {
        for change in changes {
            if let Change::PutLive(record) = change
                && let Some(item) = item_of(record)
            {
                self.items[item].ids.insert(family(&record.contract.id));
            }
        }
    }

    /// Demands that no domain undoes a promised booking as if it had never been decided, whatever
    /// another has forgotten.
    pub(super) fn demand_not_undone(&self, domain: &DomainName, changes: &[Change]) {
        for change in changes {
            let (Change::PutLive(record) | Change::PutFinished(record)) = change else { continue };
            let id = &record.contract.id;
            let attempt = record.attempt;
            // Two restores can bring back what its owner has cancelled.
            let is_promised =
                |item: &OrderItem| item.attempt == Some(attempt) && !item.is_cancelled;
            let is_undone = matches!(record.state(), State::Expired | State::Failed)
                && item_of(record).is_some_and(|item| is_promised(&self.items[item]))
                && self.world.committed(domain, id).is_some_and(|own| own.attempt == attempt);
            assert!(!is_undone, "invariant 11: {domain} undoes {id}, which was promised");
        }
    }

    pub(super) fn order_of(&self, record: &Record) -> Option<&Order> {
        Some(&self.orders[self.items[item_of(record)?].order])
    }

    /// The circuit as its user asked for it.
    pub(super) fn asked_circuit(&self, record: &Record) -> Option<&Circuit> {
        let item = item_of(record)?;
        let order = self.order_of(record)?;
        match &order.command {
            Command::ReserveGroup(group, _) => {
                Some(&group.circuits[item - order.items[0]].0.circuit)
            }
            _ => order.request().map(|request| &request.circuit),
        }
    }

    /// Whether an item's owner may still count on a promise: nobody has cancelled or pre-empted it,
    /// no store has lost it, and it is not over by any clock.
    pub(super) fn is_owed(&self, item: usize, promise: &Reservation) -> bool {
        let order = &self.orders[self.items[item].order];
        !order.is_cancel_asked
            && !order.is_forgotten
            && !self.victims.has(&promise.id)
            && promise.window.end() > self.world.now() + Seconds(MAX_SKEW.unsigned_abs())
    }
}
