//! What users have asked for and been told, and invariant 2: the disks have what they were told.

use idc_core::{Command, Phase, Record};
use idc_model::{
    Amendment, DomainName, Identity, Moment, Reservation, ReservationId, Seconds, Signal, Timestamp,
};

use super::troubles::MOST_SKEW;
use crate::World;

/// A freeze, a reserve or a group that a user asks for, and may repeat.
#[derive(Clone, Debug)]
pub struct Order {
    pub owner: Identity,
    pub command: Command,
    /// The numbers of its circuits among the [`Wish`]es.
    pub wishes: Vec<usize>,
    /// The id of its group, once the owner has been told of one.
    pub group: Option<ReservationId>,
    /// Whether the latest try, with no other in hand, was refused for certain.
    pub is_refused: bool,
    /// Whether a commit was confirmed, or ended with its outcome unknown.
    pub may_be_committed: bool,
    pub is_cancel_asked: bool,
}

impl Order {
    pub fn new(owner: Identity, command: Command, wishes: Vec<usize>) -> Self {
        Self {
            owner,
            command,
            wishes,
            group: None,
            is_refused: false,
            may_be_committed: false,
            is_cancel_asked: false,
        }
    }

    pub fn is_freeze(&self) -> bool {
        matches!(self.command, Command::Freeze { .. })
    }

    pub fn has_key(&self) -> bool {
        match &self.command {
            Command::Freeze { terms, .. } | Command::Reserve { terms, .. } => {
                terms.request_id.is_some()
            }
            Command::ReserveGroup(group) => group.request_id.is_some(),
            _ => false,
        }
    }
}

/// One circuit of an order. Its number is the description of its reservation.
#[derive(Clone, Debug, Default)]
pub struct Wish {
    pub order: usize,
    /// The latest answer that had the reservation.
    pub told: Option<Reservation>,
    /// The answer that said "reserved", or the latest that confirmed a change.
    pub promise: Option<Reservation>,
    /// The change that is in hand, or whose outcome is unknown.
    pub change: Option<Modification>,
    pub is_cancelled: bool,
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

impl Wish {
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
        let (id, start, end) = (&promise.id, promise.window.start(), promise.window.end());
        let versions = [
            (promise.bandwidth, start, end),
            (
                amendment.bandwidth.unwrap_or(promise.bandwidth),
                changed(amendment.start, start),
                changed(amendment.end, end),
            ),
        ];
        let latest_clock = world.now() + Seconds(MOST_SKEW.unsigned_abs());
        if versions.iter().any(|(_, _, end)| *end <= latest_clock) {
            return;
        }
        let terms = |record: &Record| {
            let contract = &record.contract;
            (contract.bandwidth, contract.window.start(), contract.window.end())
        };
        let committed = |domain: &DomainName, id: &ReservationId| {
            world.hosts[domain].disk.live.get(id).filter(|record| record.phase == Phase::Committed)
        };
        let coordinator = promise.from.domain();
        let decided =
            committed(&coordinator, id).filter(|record| versions.contains(&terms(record)));
        let Some(decided) = decided else {
            panic!("invariant 2: {id} is not on the disk of {coordinator} as one of {versions:?}");
        };
        let paths = decided.lanes.iter().map(|lane| &lane.path.hops);
        for stretch in paths.flat_map(|hops| hops.chunk_by(|a, z| a.port.domain().owns(&z.port))) {
            let domain = stretch[0].port.domain();
            // A version that only gives something up has no draft, and may follow one that has yet to be heard of.
            let has_enough = |id| {
                committed(&domain, id).is_some_and(|Record { contract, .. }| {
                    contract.bandwidth >= decided.contract.bandwidth
                        && contract.window.covers(decided.contract.window)
                })
            };
            assert!(
                has_enough(id) || has_enough(&id.draft()),
                "invariant 2: {id} is not on the disk of {domain}"
            );
        }
    }
}
