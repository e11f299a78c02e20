//! Names the reservations that stay when their peer is removed or their owner is revoked.

use anyhow::Result;
use idc_model::{AdminAnswer, DomainName, ListFilter, Reservation, State, User};
use serde::Serialize;

use crate::{
    administration::Target,
    context::Context,
    view::{administration, json, text},
};

/// Prints the answer to `peer remove` or `user revoke`, with the reservations that it leaves standing.
pub async fn print(
    context: &Context,
    target: &Target,
    answer: &AdminAnswer,
    done: String,
) -> Result<()> {
    let standing = if target.is_stopped() { None } else { standing(context, answer).await.ok() };
    let Some(standing) = standing else {
        context
            .output
            .remark("warning: any reservations stay, and could not be listed; see `idc list`");
        return context.output.answer(|| administration::json(answer), || done);
    };
    let as_json = || LeftStandingJson {
        answer: administration::json(answer),
        reservations: standing.iter().map(json::reservation).collect(),
    };
    context.output.answer(as_json, || {
        if !standing.is_empty() {
            let count = text::count(standing.len(), "reservation");
            let list = text::reservations(&standing);
            context
                .output
                .remark(format_args!("warning: this leaves {count} standing:\n\n{list}\n"));
        }
        done
    })
}

async fn standing(context: &Context, answer: &AdminAnswer) -> Result<Vec<Reservation>> {
    let client = context.client()?;
    let states = State::ALL.into_iter().filter(|state| !state.is_finished()).collect();
    let mut filter = ListFilter { states, ..ListFilter::default() };
    if let AdminAnswer::Account(account) = answer {
        filter.owner = Some(User::new(&account.name, client.domain().clone())?);
    }
    let mut all = client.list(&filter).await?;
    if let AdminAnswer::Member(member) = answer {
        all.retain(|reservation| concerns(reservation, &member.domain));
    }
    Ok(all)
}

fn concerns(reservation: &Reservation, domain: &DomainName) -> bool {
    let Reservation { owner, path, backups, home_path, detours, .. } = reservation;
    let detours =
        detours.iter().flat_map(|detour| [&detour.path].into_iter().chain(&detour.backups));
    let paths = [path].into_iter().chain(backups).chain(home_path).chain(detours);
    owner.domain() == domain || paths.flat_map(|path| &path.hops).any(|hop| domain.owns(&hop.port))
}

#[derive(Serialize)]
struct LeftStandingJson<'a> {
    #[serde(flatten)]
    answer: administration::AdminJson<'a>,
    reservations: Vec<json::ReservationJson<'a>>,
}
