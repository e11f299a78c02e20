//! Converts amendments, groups, and the filters of a list.

use idc_model::{Amendment, Bandwidth, Error, Group, GroupRequest, ListFilter, Terms};

use super::{
    reservation::{state, to_state},
    value::{
        demanded, each, optional, parse, parse_optional, repeated, required, text_of, unless_empty,
    },
};
use crate::v1::{self, reserve_group_request::Member};

impl From<Amendment> for v1::Amendment {
    fn from(Amendment { bandwidth, start, end }: Amendment) -> Self {
        Self {
            bandwidth_bps: bandwidth.map(Bandwidth::bps),
            start: start.map(Into::into),
            end: end.map(Into::into),
        }
    }
}

impl TryFrom<v1::Amendment> for Amendment {
    type Error = Error;

    fn try_from(wire: v1::Amendment) -> Result<Self, Error> {
        let bandwidth = wire.bandwidth_bps.map(|bps| demanded(bps, "bandwidth_bps")).transpose()?;
        Ok(Self { bandwidth, start: optional(wire.start)?, end: optional(wire.end)? })
    }
}

impl From<GroupRequest> for v1::ReserveGroupRequest {
    fn from(group: GroupRequest) -> Self {
        let members = group.circuits.into_iter().map(|(request, terms)| Member {
            request: Some(request.into()),
            manual: terms.manual,
            description: terms.description,
        });
        Self {
            members: members.collect(),
            request_id: group.request_id.unwrap_or_default(),
            ..Self::default()
        }
    }
}

impl TryFrom<v1::ReserveGroupRequest> for GroupRequest {
    type Error = Error;

    fn try_from(wire: v1::ReserveGroupRequest) -> Result<Self, Error> {
        let circuit = |Member { request, manual, description }| {
            let terms = Terms { manual, description, request_id: None };
            terms.check()?;
            Ok((required(request, "request")?, terms))
        };
        let circuits = wire.members.into_iter().map(circuit).collect::<Result<_, Error>>()?;
        Ok(Self { circuits, request_id: unless_empty(wire.request_id) })
    }
}

impl From<Group> for v1::Group {
    fn from(group: Group) -> Self {
        Self { id: group.id.to_string(), reservations: repeated(group.reservations) }
    }
}

impl TryFrom<v1::Group> for Group {
    type Error = Error;

    fn try_from(group: v1::Group) -> Result<Self, Error> {
        Ok(Self { id: parse(&group.id, "id")?, reservations: each(group.reservations)? })
    }
}

impl From<ListFilter> for v1::ListReservationsRequest {
    fn from(filter: ListFilter) -> Self {
        Self {
            states: filter.states.into_iter().map(to_state).collect(),
            owner: text_of(filter.owner),
            place: text_of(filter.place),
            during: filter.during.map(Into::into),
            ..Self::default()
        }
    }
}

impl TryFrom<&v1::ListReservationsRequest> for ListFilter {
    type Error = Error;

    fn try_from(wire: &v1::ListReservationsRequest) -> Result<Self, Error> {
        Ok(Self {
            states: wire.states.iter().copied().map(state).collect::<Result<_, _>>()?,
            owner: parse_optional(&wire.owner, "owner")?,
            place: parse_optional(&wire.place, "place")?,
            during: optional(wire.during)?,
        })
    }
}
