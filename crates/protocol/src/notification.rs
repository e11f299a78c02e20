//! What one domain must hear from another, however long that takes.

use std::sync::Arc;

use idc_model::{DomainName, LabelSet, ReservationId, Signal, Token};

use crate::{Ending, Record, Report};

/// Something that one domain must hear from another, however long that takes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Notification {
    /// That attempt, and every earlier one, is over.
    Finished {
        /// The reservation.
        id: ReservationId,
        /// The attempt.
        attempt: u64,
        /// How.
        ending: Ending,
    },
    /// The circuit is to be in that state, since a signal could not pass along the whole path.
    Signalled {
        /// The reservation.
        id: ReservationId,
        /// The state.
        signal: Signal,
        /// The signal's number.
        serial: u64,
    },
    /// The coordinator's record, for a home that is not on the path.
    Mirror(Arc<Record>),
    /// The coordinator has adopted a draft, which makes this its record.
    Revised(Arc<Record>),
    /// The coordinator has decided on a handshake: its record, and the channels that enter the hearer's domain.
    Chosen(Arc<Record>, LabelSet),
    /// The token has been replaced.
    Rekeyed {
        /// The reservation.
        id: ReservationId,
        /// The new token.
        token: Token,
    },
    /// What is wrong with its paths: from a domain, its own report, and from the coordinator, all.
    Reported {
        /// The reservation.
        id: ReservationId,
        /// The attempt.
        attempt: u64,
        /// The reports.
        reports: Vec<Report>,
    },
    /// That attempt is booked in every domain, so those that are still in its way must go. The coordinator
    /// says so to each domain, and the home of a group to the coordinators of its members.
    Decided {
        /// The reservation.
        id: ReservationId,
        /// The attempt.
        attempt: u64,
    },
}

/// A notification that is sent again and again, across restarts, until it is acknowledged.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct OutboxEntry {
    /// Its key in the store. Outbox entries to one domain go in this order.
    pub serial: u64,
    /// Who must hear it.
    pub to: DomainName,
    /// What they must hear.
    pub notification: Notification,
}

impl Notification {
    /// The reservation that it is about.
    pub fn id(&self) -> &ReservationId {
        match self {
            Self::Finished { id, .. }
            | Self::Signalled { id, .. }
            | Self::Rekeyed { id, .. }
            | Self::Reported { id, .. }
            | Self::Decided { id, .. } => id,
            Self::Mirror(record) | Self::Revised(record) | Self::Chosen(record, _) => {
                &record.contract.id
            }
        }
    }
}
