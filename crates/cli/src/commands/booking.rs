//! `idc reserve`, `freeze`, `commit` and `cancel`.

use anyhow::Result;
use clap::Args;
use idc_client::{Client, new_request_id};
use idc_model::{
    Attributes, Code, Error, KeyValue, Labels, Request, Reservation, ReservationId, Seconds, Terms,
};

use super::{
    group,
    request::{RequestOptions, client_for},
};
use crate::{
    context::Context,
    failure::Repeatable,
    view::{json, text},
};

#[derive(Args)]
pub struct RequestKey {
    /// A key that makes the command safe to repeat [default: a new one]
    #[arg(long, value_name = "KEY")]
    request_id: Option<String>,
}

impl RequestKey {
    /// Makes a call with the key, and names the key if the outcome is unknown.
    pub async fn send<T>(
        self,
        call: impl AsyncFnOnce(Option<String>) -> Result<T, Error>,
    ) -> Result<T> {
        let request_id = self.request_id.unwrap_or_else(new_request_id);
        Terms { request_id: Some(request_id.clone()), ..Terms::default() }.check()?;
        match call(Some(request_id.clone())).await {
            Err(cause) if cause.code == Code::Unavailable => Err(Repeatable { cause, request_id })?,
            outcome => Ok(outcome?),
        }
    }
}

#[derive(Args)]
pub struct BookingTerms {
    /// Bring the circuit up only when it is signalled, not at its start
    #[arg(long)]
    pub manual: bool,

    #[command(flatten)]
    pub key: RequestKey,

    /// A note for people
    #[arg(long, value_name = "TEXT")]
    pub description: Option<String>,

    /// A name of your own to find it by, which stays in your domain; may be repeated
    #[arg(long, value_name = "KEY=VALUE")]
    label: Vec<KeyValue>,
}

impl BookingTerms {
    pub fn attributes(&self) -> Result<Attributes, Error> {
        Ok(Attributes::default().with_labels(&Labels::new(self.label.clone())?))
    }
}

#[derive(Args)]
pub struct Booking {
    #[command(flatten)]
    terms: BookingTerms,

    #[command(flatten)]
    request: RequestOptions,
}

impl Booking {
    pub async fn reserve(self, context: &Context) -> Result<()> {
        let attributes = self.terms.attributes()?;
        let reserve = async |client: Client, request, terms| {
            client.reserve_with(request, terms, &attributes).await
        };
        self.book(context, reserve).await
    }

    async fn book(
        self,
        context: &Context,
        call: impl AsyncFnOnce(Client, Request, Terms) -> Result<Reservation, Error>,
    ) -> Result<()> {
        let request = self.request.into_request()?;
        let BookingTerms { manual, key, description, label } = self.terms;
        let client = client_for(context, &request.circuit.from)?;
        let terms =
            |request_id| Terms { manual, description: description.unwrap_or_default(), request_id };
        let booked = key.send(async |key| call(client, request, terms(key)).await).await?;
        if !label.is_empty() {
            warn_unless_labelled(context, &booked);
        }
        print(context, &booked)
    }
}

#[derive(Args)]
pub struct Freeze {
    /// The length of the lease [default: 2m]
    #[arg(long, value_name = "D", allow_hyphen_values = true)]
    hold: Option<Seconds>,

    #[command(flatten)]
    booking: Booking,
}

impl Freeze {
    pub async fn run(self, context: &Context) -> Result<()> {
        let Self { hold, booking } = self;
        let attributes = booking.terms.attributes()?;
        let freeze = async |client: Client, request, terms| {
            client.freeze_with(request, terms, &attributes, hold).await
        };
        booking.book(context, freeze).await
    }
}

#[derive(Args)]
pub struct Named {
    /// The reservation's id, or enough of its start to tell it from the others
    pub id: ReservationId,
}

impl Named {
    pub async fn commit(self, context: &Context) -> Result<()> {
        print(context, &self.client(context)?.commit(self.single()?).await?)
    }

    pub async fn cancel(self, context: &Context) -> Result<()> {
        let client = self.client(context)?;
        if self.id.is_group() {
            return group::print(context, &client.cancel_group(&self.id).await?);
        }
        print(context, &client.cancel(&self.id).await?)
    }

    /// The id, unless it is a group's.
    pub fn single(&self) -> Result<&ReservationId, Error> {
        let refusal =
            || Error::invalid(format!("{} is a group: name one of its reservations", self.id));
        Some(&self.id).filter(|id| !id.is_group()).ok_or_else(refusal)
    }

    pub fn client(&self, context: &Context) -> Result<Client> {
        context.client_near(|domain| self.id.is_from(domain))
    }
}

pub fn print(context: &Context, reservation: &Reservation) -> Result<()> {
    context.output.answer(|| json::reservation(reservation), || text::reservation(reservation))
}

pub fn warn_unless_labelled(context: &Context, booked: &Reservation) {
    if booked.annotations.is_none() {
        context.output.remark(format_args!(
            "warning: the controller runs an earlier release, which keeps no labels"
        ));
    }
}
