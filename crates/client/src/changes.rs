//! The calls that change a reservation, and those for groups.

use idc_model::{
    Amendment, Attributes, Edit, Error, Group, GroupRequest, Labels, Reservation, ReservationId,
    Signal,
};
use idc_proto::v1::{self, signal_request};

use crate::{Client, client::call, new_request_id};

impl Client {
    /// Changes a reservation, all or nothing. With a request id, the caller may repeat it.
    pub async fn modify(
        &self,
        id: &ReservationId,
        amendment: Amendment,
        request_id: Option<String>,
    ) -> Result<Reservation, Error> {
        self.modify_with(id, amendment, &Edit::default(), request_id).await
    }

    /// As [`Self::modify`], with a change of labels or a check of the version. Those need the reservation's home.
    pub async fn modify_with(
        &self,
        id: &ReservationId,
        amendment: Amendment,
        edit: &Edit,
        request_id: Option<String>,
    ) -> Result<Reservation, Error> {
        Labels::default().changed(&edit.labels)?;
        // An earlier release would ignore the edit, and make the rest of the change.
        if *edit != Edit::default() && self.show(id).await?.annotations.is_none() {
            let domain = self.domain();
            return Err(Error::invalid(format!(
                "{domain} keeps no labels and no version of {id}: it is not its home, or runs an earlier release"
            )));
        }
        call!(self.modify(v1::ModifyRequest {
            id: id.to_string(),
            amendment: Some(amendment.into()),
            request_id: request_id.unwrap_or_else(new_request_id),
            labels: idc_proto::to_labels(&edit.labels),
            if_version: edit.if_version,
        }))
    }

    /// Gives a reservation a new token, which kills the old one.
    pub async fn replace_token(
        &self,
        id: &ReservationId,
        request_id: Option<String>,
    ) -> Result<Reservation, Error> {
        let request_id = request_id.unwrap_or_else(new_request_id);
        call!(self.replace_token(v1::ReplaceTokenRequest { id: id.to_string(), request_id }))
    }

    /// Books several circuits, all or none.
    pub async fn reserve_group(&self, request: GroupRequest) -> Result<Group, Error> {
        self.reserve_group_with(request, &Attributes::default()).await
    }

    /// Books several circuits, all or none, each with those attributes.
    pub async fn reserve_group_with(
        &self,
        mut request: GroupRequest,
        attributes: &Attributes,
    ) -> Result<Group, Error> {
        request.check()?;
        request.request_id.get_or_insert_with(new_request_id);
        let attributes = idc_proto::to_attributes(attributes);
        call!(self.reserve_group(v1::ReserveGroupRequest { attributes, ..request.into() }))
    }

    /// Looks a group up.
    pub async fn show_group(&self, id: &ReservationId) -> Result<Group, Error> {
        call!(self.get_group(v1::GetGroupRequest { id: id.to_string() }))
    }

    /// Ends all of a group. Repeating it succeeds.
    pub async fn cancel_group(&self, id: &ReservationId) -> Result<Group, Error> {
        call!(self.cancel_group(v1::CancelGroupRequest { id: id.to_string() }))
    }

    /// Brings all of a group up, or none, or takes it down.
    pub async fn signal_group(&self, signal: Signal, id: &ReservationId) -> Result<Group, Error> {
        let action = signal_request::Action::from(signal).into();
        call!(self.signal_group(v1::SignalGroupRequest { id: id.to_string(), action }))
    }
}
