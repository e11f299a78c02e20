//! `idc list`, `idc ledger` and `idc peers`.

use anyhow::Result;
use clap::Args;
use idc_model::{
    LabelSet, LedgerFilter, ListFilter, Page, Place, ReservationId, State, Timestamp, User, Window,
};
use serde::Serialize;

use super::{accounts::Past, criteria::CriteriaOptions};
use crate::{
    context::Context,
    view::{json, mesh, text},
};

#[derive(Args)]
pub struct List {
    /// Only those in these states, such as reserved,active [default: all]
    #[arg(long, value_name = "STATES", value_delimiter = ',')]
    state: Vec<State>,

    /// Only those of this user, such as ann@alpha
    #[arg(long, alias = "owner")]
    user: Option<User>,

    /// Only those whose path passes this domain[:node[:port]]
    #[arg(long, value_name = "PLACE")]
    through: Option<Place>,

    /// Only those that end after this time
    #[arg(long, value_name = "TIME", allow_hyphen_values = true)]
    start: Option<Past>,

    /// Only those that start before this time
    #[arg(long, value_name = "TIME", allow_hyphen_values = true)]
    end: Option<Past>,

    #[command(flatten)]
    criteria: CriteriaOptions,

    /// Stop after this many, and say where the next page starts [default: all]
    #[arg(long, alias = "page-size", value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    limit: Option<u32>,

    /// Start where an earlier page stopped
    #[arg(long, alias = "page-token", value_name = "TOKEN")]
    page: Option<String>,
}

impl List {
    pub async fn run(self, context: &Context) -> Result<()> {
        let during = during(self.start, self.end)?;
        let filter =
            ListFilter { states: self.state, owner: self.user, place: self.through, during };
        let criteria = self.criteria.into_criteria()?;
        let client = context.client()?;
        let limit = self.limit.map_or(usize::MAX, |limit| limit as usize);
        let mut all = Vec::new();
        let mut next = self.page;
        loop {
            let size = (limit - all.len()).try_into().unwrap_or(u16::MAX);
            let Page { items, next: after } =
                client.find_page(&filter, &criteria, size, next).await?;
            all.extend(items);
            next = after;
            if next.is_none() || all.len() >= limit {
                break;
            }
        }
        let as_json = || ListJson {
            reservations: all.iter().map(json::reservation).collect(),
            next_page: next.as_deref(),
        };
        context.output.answer(as_json, || {
            let more = next.iter().map(|token| format!("\n\nFor more, add --page {token}"));
            text::reservations(&all) + &more.collect::<String>()
        })
    }
}

#[derive(Args)]
pub struct Ledger {
    /// Only the rows of this reservation
    #[arg(long, alias = "id", value_name = "ID")]
    reservation: Option<ReservationId>,

    /// Only those on this domain:node or domain:node:port
    #[arg(long, aliases = ["port", "node"], value_name = "PLACE")]
    through: Option<Place>,

    /// Only those that hold one of these VLANs, such as 100 or 200-210
    #[arg(long, value_name = "VLANS")]
    vlan: Option<LabelSet>,

    /// Only those that end after this time
    #[arg(long, value_name = "TIME", allow_hyphen_values = true)]
    start: Option<Past>,

    /// Only those that start before this time
    #[arg(long, value_name = "TIME", allow_hyphen_values = true)]
    end: Option<Past>,
}

/// The time between two options, unless that is all of it.
fn during(start: Option<Past>, end: Option<Past>) -> Result<Option<Window>> {
    let start = start.map_or(Timestamp::EPOCH, |start| start.0);
    let end = end.map_or(Timestamp::NEVER, |end| end.0);
    Ok(Some(Window::new(start, end)?).filter(|during| *during != Window::ALWAYS))
}

impl Ledger {
    pub async fn run(self, context: &Context) -> Result<()> {
        let mut filter = LedgerFilter::default();
        filter.reservation = self.reservation;
        filter.place = self.through;
        filter.labels = self.vlan;
        filter.during = during(self.start, self.end)?;
        let client = context
            .client_near(|domain| filter.place.as_ref().is_some_and(|place| place.is_in(domain)))?;
        // An id that is mistyped must not read as a reservation that holds nothing.
        let mut rows = client.ledger_of(&filter).await?;
        if let Some(id) = filter.reservation.as_ref().filter(|_| rows.is_empty()) {
            filter.reservation = Some(client.show(id).await?.id);
            rows = client.ledger_of(&filter).await?;
        }
        context.output.answer(
            || LedgerJson { allocations: rows.iter().map(json::allocation).collect() },
            || text::ledger(&rows),
        )
    }
}

pub async fn peers(context: &Context) -> Result<()> {
    let peers = context.client()?.peers().await?;
    context.output.answer(|| json::peers(&peers), || mesh::peers_text(&peers))
}

#[derive(Serialize)]
struct ListJson<'a> {
    reservations: Vec<json::ReservationJson<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    next_page: Option<&'a str>,
}

#[derive(Serialize)]
struct LedgerJson<'a> {
    allocations: Vec<json::AllocationJson<'a>>,
}
