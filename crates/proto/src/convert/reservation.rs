//! Converts reservations, their changes, and the rows of the ledger.

use idc_model::{
    Allocation, Attributes, Bandwidth, Detour, Error, EventKind, LedgerFilter, Page, Reservation,
    State, StateChange, Token, Way,
};

use super::value::{
    each, optional, optional_time, parse, parse_optional, repeated, required, text_of, time,
    to_time, unknown, unless_empty,
};
use crate::{
    convert::service::{service, to_service},
    v1::{self, allocation, reservation},
};

impl From<State> for reservation::State {
    fn from(state: State) -> Self {
        match state {
            State::Frozen => Self::Frozen,
            State::Reserved => Self::Reserved,
            State::Active => Self::Active,
            State::Down => Self::Down,
            State::Ended => Self::Ended,
            State::Cancelled => Self::Cancelled,
            State::Expired => Self::Expired,
            State::Failed => Self::Failed,
        }
    }
}

pub fn to_state(state: State) -> i32 {
    reservation::State::from(state).into()
}

pub fn state(number: i32) -> Result<State, Error> {
    let state = State::ALL.into_iter().find(|state| to_state(*state) == number);
    state.ok_or_else(|| unknown("state", number))
}

impl From<Reservation> for v1::Reservation {
    fn from(reservation: Reservation) -> Self {
        Self {
            id: reservation.id.to_string(),
            state: to_state(reservation.state),
            owner: reservation.owner.to_string(),
            from_endpoint: reservation.from.to_string(),
            to_endpoint: reservation.to.to_string(),
            service: to_service(&reservation.service),
            bandwidth_bps: reservation.bandwidth.bps(),
            window: Some(reservation.window.into()),
            path: Some(reservation.path.into()),
            backups: repeated(reservation.backups),
            home_path: reservation.home_path.map(Into::into),
            detours: repeated(reservation.detours),
            manual: reservation.manual,
            description: reservation.description,
            attributes: to_attributes(&reservation.attributes),
            annotations: reservation.annotations.as_deref().map(Into::into),
            create_time: to_time(reservation.created),
            freeze_expire_time: reservation.frozen_until.and_then(to_time),
            token: reservation.token.map(|token| token.expose().to_owned()).unwrap_or_default(),
            problem: reservation.problem.unwrap_or_default(),
            domains: repeated(reservation.domains),
        }
    }
}

impl TryFrom<v1::Reservation> for Reservation {
    type Error = Error;

    fn try_from(reservation: v1::Reservation) -> Result<Self, Error> {
        Ok(Self {
            id: parse(&reservation.id, "id")?,
            state: state(reservation.state)?,
            owner: parse(&reservation.owner, "owner")?,
            from: parse(&reservation.from_endpoint, "from_endpoint")?,
            to: parse(&reservation.to_endpoint, "to_endpoint")?,
            service: service(reservation.service)?,
            bandwidth: Bandwidth::from_bps(reservation.bandwidth_bps),
            window: required(reservation.window, "window")?,
            path: required(reservation.path, "path")?,
            backups: each(reservation.backups)?,
            home_path: optional(reservation.home_path)?,
            detours: each(reservation.detours)?,
            manual: reservation.manual,
            description: reservation.description,
            attributes: attributes(reservation.attributes)?,
            annotations: optional(reservation.annotations)?.map(std::sync::Arc::new),
            created: time(reservation.create_time, "create_time")?,
            frozen_until: optional_time(reservation.freeze_expire_time)?,
            token: unless_empty(reservation.token).as_deref().map(Token::new),
            problem: unless_empty(reservation.problem),
            domains: each(reservation.domains)?,
        })
    }
}

/// Attributes as the API has them.
pub fn to_attributes(attributes: &Attributes) -> Vec<v1::Attribute> {
    attributes
        .iter()
        .map(|(name, value)| v1::Attribute { name: name.into(), value: value.into() })
        .collect()
}

pub fn attributes(wire: Vec<v1::Attribute>) -> Result<Attributes, Error> {
    Attributes::new(wire.into_iter().map(|each| (each.name, each.value)))
}

impl From<Detour> for v1::Detour {
    fn from(Detour { window, path, backups }: Detour) -> Self {
        Self { window: Some(window.into()), path: Some(path.into()), backups: repeated(backups) }
    }
}

impl TryFrom<v1::Detour> for Detour {
    type Error = Error;

    fn try_from(wire: v1::Detour) -> Result<Self, Error> {
        Ok(Self {
            window: required(wire.window, "window")?,
            path: required(wire.path, "path")?,
            backups: each(wire.backups)?,
        })
    }
}

impl TryFrom<v1::ListReservationsResponse> for Page<Reservation> {
    type Error = Error;

    fn try_from(page: v1::ListReservationsResponse) -> Result<Self, Error> {
        Ok(Self { items: each(page.reservations)?, next: unless_empty(page.next_page_token) })
    }
}

impl From<StateChange> for v1::StateChange {
    fn from(change: StateChange) -> Self {
        Self {
            sequence: change.sequence,
            change_time: to_time(change.time),
            reservation_id: change.reservation.to_string(),
            state: to_state(change.state),
            note: change.note.unwrap_or_default(),
            kind: change.kind.to_string(),
            snapshot: change.snapshot.map(|snapshot| (*snapshot).into()),
        }
    }
}

impl TryFrom<v1::StateChange> for StateChange {
    type Error = Error;

    fn try_from(change: v1::StateChange) -> Result<Self, Error> {
        let state = state(change.state)?;
        // An earlier release gives no kind, and a later one may know of more.
        let kind = match change.kind.as_str() {
            "" => EventKind::of_entering(state),
            word => word.parse().unwrap_or(EventKind::Changed),
        };
        Ok(Self {
            sequence: change.sequence,
            time: time(change.change_time, "change_time")?,
            reservation: parse(&change.reservation_id, "reservation_id")?,
            kind,
            state,
            note: unless_empty(change.note),
            snapshot: optional(change.snapshot)?.map(Box::new),
        })
    }
}

impl From<Allocation> for v1::Allocation {
    fn from(row: Allocation) -> Self {
        let state = match row.state {
            State::Frozen => allocation::State::Frozen,
            _ if row.standby => allocation::State::Standby,
            _ => allocation::State::Reserved,
        };
        Self {
            reservation_id: row.reservation.to_string(),
            port: row.port.to_string(),
            label: row.label.map(Into::into),
            light: super::path::to_light(&row.light),
            bandwidth_bps: row.bandwidth.bps(),
            window: Some(row.window.into()),
            state: state.into(),
            direction: i32::from(match row.way {
                None => allocation::Direction::Unspecified,
                Some(Way::In) => allocation::Direction::In,
                Some(Way::Out) => allocation::Direction::Out,
            }),
        }
    }
}

impl TryFrom<v1::Allocation> for Allocation {
    type Error = Error;

    fn try_from(row: v1::Allocation) -> Result<Self, Error> {
        let direction = row.direction();
        let state = row.state();
        Ok(Self {
            reservation: parse(&row.reservation_id, "reservation_id")?,
            standby: state == allocation::State::Standby,
            port: parse(&row.port, "port")?,
            label: optional(row.label)?,
            light: super::path::light(row.light)?,
            bandwidth: Bandwidth::from_bps(row.bandwidth_bps),
            window: required(row.window, "window")?,
            way: match direction {
                allocation::Direction::Unspecified => None,
                allocation::Direction::In => Some(Way::In),
                allocation::Direction::Out => Some(Way::Out),
            },
            state: match state {
                allocation::State::Frozen => State::Frozen,
                allocation::State::Reserved | allocation::State::Standby => State::Reserved,
                allocation::State::Unspecified => return Err(unknown("state", row.state)),
            },
        })
    }
}

impl TryFrom<v1::ListAllocationsResponse> for Page<Allocation> {
    type Error = Error;

    fn try_from(page: v1::ListAllocationsResponse) -> Result<Self, Error> {
        Ok(Self { items: each(page.allocations)?, next: unless_empty(page.next_page_token) })
    }
}

impl From<LedgerFilter> for v1::ListAllocationsRequest {
    fn from(filter: LedgerFilter) -> Self {
        Self {
            reservation_id: text_of(filter.reservation),
            place: text_of(filter.place),
            vlans: text_of(filter.labels),
            during: filter.during.map(Into::into),
            ..Self::default()
        }
    }
}

impl TryFrom<&v1::ListAllocationsRequest> for LedgerFilter {
    type Error = Error;

    fn try_from(wire: &v1::ListAllocationsRequest) -> Result<Self, Error> {
        let mut filter = Self::default();
        filter.reservation = parse_optional(&wire.reservation_id, "reservation_id")?;
        filter.place = parse_optional(&wire.place, "place")?;
        filter.labels = parse_optional(&wire.vlans, "vlans")?;
        filter.during = optional(wire.during)?;
        Ok(filter)
    }
}
