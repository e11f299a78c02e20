//! What a coordinator adds to a user's request, to have one of a reservation's several paths found.

use std::sync::Arc;

use idc_model::{ReservationId, Risk, Timestamp, Window};

/// For each path that serves before a shared backup, its risks. The backup is needed once every
/// one of those paths is broken.
pub type Triggers = Arc<[Vec<Risk>]>;

/// What a coordinator adds to a user's request. A plain request has the default.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct SearchOptions {
    /// The risks that the path must not have, ascending.
    pub excluded_risks: Vec<Risk>,
    /// Whether it is a backup, which takes its labels from the top of each range.
    pub is_backup: bool,
    /// When it is needed, if it is a backup that shares its bandwidth.
    pub triggers: Option<Triggers>,
    /// Whether it keeps off what has only just been repaired, and off switches that are out of reach.
    pub heeds_hold_offs: bool,
    /// When the reservation was first asked for, if that is not now.
    pub asked: Option<Timestamp>,
    /// Whose room it may take.
    pub victims: Victims,
    /// Whether it may have links lit for it, as far as each domain lets it.
    pub may_light: bool,
    /// The time in which it may pass planned outages, since it has or gets detours for them.
    pub despite_maintenance: Option<Window>,
    /// Whether a path that is kept may pass what has failed.
    pub despite_failures: bool,
}

/// The reservations whose room a request may take, as far as each domain lets it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum Victims {
    /// Nobody's.
    #[default]
    None,
    /// Any that it outranks. This is for searches: nothing is held on such terms.
    Any,
    /// These.
    Only(Vec<ReservationId>),
}
