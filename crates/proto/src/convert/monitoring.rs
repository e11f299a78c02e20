//! Converts a controller's status.

use idc_model::{Error, Status, Trouble, TroubleKind};

use super::value::{parse, unless_empty};
use crate::v1;

impl From<Status> for v1::Status {
    fn from(status: Status) -> Self {
        let trouble = |Trouble { kind, subject, message }| v1::Trouble {
            kind: kind.to_string(),
            subject,
            message,
        };
        Self {
            domain: status.domain.to_string(),
            version: status.version,
            store: status.store,
            leader: status.leader.unwrap_or_default(),
            epoch: status.epoch,
            peer_count: status.peers,
            device_count: status.devices,
            reservation_count: status.reservations,
            active_count: status.active,
            troubles: status.troubles.into_iter().map(trouble).collect(),
        }
    }
}

impl TryFrom<v1::Status> for Status {
    type Error = Error;

    fn try_from(status: v1::Status) -> Result<Self, Error> {
        let trouble = |v1::Trouble { kind, subject, message }| Trouble {
            kind: kind.parse().unwrap_or(TroubleKind::Other),
            subject,
            message,
        };
        Ok(Self {
            domain: parse(&status.domain, "domain")?,
            version: status.version,
            store: status.store,
            leader: unless_empty(status.leader),
            epoch: status.epoch,
            peers: status.peer_count,
            devices: status.device_count,
            reservations: status.reservation_count,
            active: status.active_count,
            troubles: status.troubles.into_iter().map(trouble).collect(),
        })
    }
}
