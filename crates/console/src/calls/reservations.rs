//! Lists reservations, follows their changes, and reads their counters.

use idc_json::{ChangeJson, CountersJson, ReservationJson};
use idc_model::{Criteria, Directive, Error, ListFilter, Reservation, Timestamp, User, Window};
use idc_protocol::{Answer, Command};
use serde::Serialize;

use super::{Caller, Reply, ask, page};
use crate::{
    form::{Failure, Form},
    json::Json,
};

const MAX_LISTED: usize = 1000;
/// Each covers a thousand records, whether or not the caller may see them.
pub(super) const MAX_PAGES: usize = 100;

impl Caller<'_> {
    /// Hands over each reservation that passes the filter, and says whether it reached the last.
    pub(super) async fn each_reservation(
        &self,
        filter: &ListFilter,
        criteria: &Criteria,
        mut take: impl FnMut(Reservation),
    ) -> Result<bool, Error> {
        let mut token = None;
        for _ in 0..MAX_PAGES {
            ask!(
                self,
                Command::List(filter.clone(), criteria.clone(), page(token)),
                Answer::Reservations(found)
            );
            found.items.into_iter().for_each(&mut take);
            token = found.next;
            if token.is_none() {
                break;
            }
        }
        Ok(token.is_none())
    }

    /// Those that stand by their start, and then the finished ones, newest first.
    pub(super) async fn list(&self, form: &Form) -> Reply {
        let start = form.optional("start")?;
        let end = form.optional("end")?;
        let during =
            Window::new(start.unwrap_or(Timestamp::EPOCH), end.unwrap_or(Timestamp::NEVER));
        let filter = ListFilter {
            states: form.list("states")?,
            owner: self.user_in(form, "owner")?,
            place: form.optional("through")?,
            during: Some(during.map_err(Failure::at("end"))?),
        };
        let mut criteria = Criteria::default();
        criteria.labels = Vec::from_iter(form.optional("label")?);
        criteria.vlans = form.optional("vlan")?;
        criteria.text = form.optional("search")?;
        let rank = |each: &Reservation| match each.state.is_finished() {
            false => (false, each.window.start().unix(), each.id.clone()),
            true => (true, -each.created.unix(), each.id.clone()),
        };
        let trim = |kept: &mut Vec<Reservation>| {
            kept.sort_by_cached_key(rank);
            kept.truncate(MAX_LISTED);
        };
        let mut kept = Vec::new();
        let mut count = 0;
        let take = |each: Reservation| {
            count += 1;
            kept.push(each);
            if kept.len() >= 2 * MAX_LISTED {
                trim(&mut kept);
            }
        };
        let is_whole = self.each_reservation(&filter, &criteria, take).await?;
        trim(&mut kept);
        if !form.flag("paths")? {
            kept.iter_mut().for_each(remove_hops);
        }
        Ok(Json::of(ListJson {
            reservations: kept.iter().map(idc_json::reservation).collect(),
            count,
            whole: is_whole,
        }))
    }

    /// A user, who is of this domain unless another is named.
    pub(super) fn user_in(&self, form: &Form, key: &'static str) -> Result<Option<User>, Failure> {
        let domain = self.console.controller.domain();
        let read = |name: String| match name.contains('@') {
            true => name.parse(),
            false => User::new(&name, domain.clone()),
        };
        form.optional(key)?.map(read).transpose().map_err(Failure::at(key))
    }

    pub(super) async fn watch(&self, form: &Form) -> Reply {
        let after = form.optional("after")?;
        let reservation = form.optional("id")?;
        ask!(self, Command::Watch { after, reservation }, Answer::Changes { changes, position });
        Ok(Json::of(ChangesJson {
            changes: changes.iter().map(idc_json::change).collect(),
            position,
        }))
    }

    pub(super) async fn diagnose(&self, form: &Form) -> Reply {
        let command = Command::Diagnose { id: form.required("id")?, probe: form.flag("probe")? };
        ask!(self, command, Answer::Diagnosis(diagnosis));
        Ok(Json::of(idc_json::diagnosis(&diagnosis)))
    }

    /// The counters of this domain's switches, and nothing else of their configuration.
    pub(super) async fn traffic(&self, form: &Form) -> Reply {
        ask!(self, Command::Traffic(form.required("id")?), Answer::Directives(directives));
        Ok(Json::of(TrafficJson { nodes: directives.items.iter().map(node_traffic).collect() }))
    }
}

fn remove_hops(reservation: &mut Reservation) {
    reservation.path.hops.clear();
    reservation.backups.clear();
    reservation.detours.clear();
    reservation.home_path = None;
}

#[derive(Serialize)]
struct ListJson<'a> {
    reservations: Vec<ReservationJson<'a>>,
    count: usize,
    whole: bool,
}

#[derive(Serialize)]
struct ChangesJson<'a> {
    changes: Vec<ChangeJson<'a>>,
    position: u64,
}

#[derive(Serialize)]
struct TrafficJson<'a> {
    nodes: Vec<NodeTrafficJson<'a>>,
}

#[derive(Serialize)]
struct NodeTrafficJson<'a> {
    node: &'a str,
    up: bool,
    counters: Option<CountersJson>,
}

fn node_traffic(directive: &Directive) -> NodeTrafficJson<'_> {
    NodeTrafficJson {
        node: directive.cross_connect.node(),
        up: directive.up,
        counters: directive.counters.map(idc_json::counters),
    }
}
