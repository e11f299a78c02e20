//! `idc watch`.

use anyhow::Result;
use clap::Args;
use idc_model::{Code, Criteria, Error, Reservation, ReservationId, State};

use super::criteria::CriteriaOptions;
use crate::{
    context::Context,
    view::{json, text},
};

#[derive(Args)]
pub struct Watch {
    /// The one reservation to follow [default: all that you may see]
    id: Option<ReservationId>,

    /// Start after the change with this sequence number; 0 is the oldest kept [default: from now]
    #[arg(long, value_name = "SEQUENCE")]
    after: Option<u64>,

    /// Stop once the reservation is in this state, and fail if it finishes in another
    #[arg(long, value_name = "STATE", requires = "id")]
    until: Option<State>,

    #[command(flatten)]
    criteria: CriteriaOptions,
}

impl Watch {
    pub async fn run(self, context: &Context) -> Result<()> {
        let Self { mut id, after, until, criteria } = self;
        let criteria = criteria.into_criteria()?;
        let client =
            context.client_near(|domain| id.as_ref().is_some_and(|id| id.is_from(domain)))?;
        if let Some(start) = &mut id {
            *start = client.show(start).await?.id;
        }
        let mut watch = client.watch(id.as_ref(), after).await?;
        // Only now that the stream is open can no change slip between the two calls.
        if let Some(id) = &id {
            let state = client.show(id).await?.state;
            if after.is_none() && is_over(id, state, until)? {
                return context.output.say(format_args!("{id} is {state}"));
            }
        }
        loop {
            let change = watch.next().await.map_err(|error| match error.code {
                Code::Unavailable => {
                    let message = format!("{error}. Resume with --after {}", watch.position());
                    Error { message, ..error }
                }
                _ => error,
            })?;
            // An event that an earlier release stored has no snapshot to judge by.
            let is_wanted = |then: &Reservation| criteria.admit(&then.searched(), change.time);
            if change.snapshot.as_deref().map_or(criteria == Criteria::default(), is_wanted) {
                context.output.answer(|| json::change(&change), || text::change(&change))?;
            }
            if id.is_some() && is_over(&change.reservation, change.state, until)? {
                return Ok(());
            }
        }
    }
}

fn is_over(id: &ReservationId, state: State, until: Option<State>) -> Result<bool, Error> {
    match until {
        Some(wanted) if wanted != state && state.is_finished() => {
            Err(Error::new(Code::Conflict, format!("{id} is {state}, so it will not be {wanted}")))
        }
        _ => Ok(until == Some(state) || state.is_finished()),
    }
}
