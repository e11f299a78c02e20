//! How the domain is run: its status, peers, devices, outages, usage and audit trail.

use idc_json::{DecisionsJson, DeviceJson, PeersJson, StatusJson};
use idc_model::{AuditFilter, OutageRequest, Subject, Window};
use idc_protocol::{Answer, Command};
use serde::Serialize;

use super::{Caller, Reply, ask, booking::timing, page, reservations::MAX_PAGES};
use crate::{
    form::{Failure, Form},
    json::Json,
    now,
};

const MAX_DEVICES: usize = 1000;
const MAX_DECISIONS: usize = 500;

impl Caller<'_> {
    pub(super) async fn status(&self) -> Reply {
        let status = self.console.controller.status(self.record.identity.clone()).await?;
        ask!(self, Command::Peers, Answer::Peers(peers));
        Ok(Json::of(OverviewJson {
            peers: idc_json::peers(&peers),
            status: idc_json::status(&status),
        }))
    }

    /// Those with a problem come first.
    pub(super) async fn devices(&self) -> Reply {
        ask!(self, Command::Devices(None), Answer::Devices(mut devices));
        devices.sort_by_key(|device| device.problem.is_none());
        Ok(Json::of(DevicesJson {
            devices: devices.iter().take(MAX_DEVICES).map(idc_json::device).collect(),
            count: devices.len(),
        }))
    }

    pub(super) async fn outages(&self) -> Reply {
        ask!(self, Command::Outages, Answer::Outages(outages));
        Ok(Json::of(idc_json::outages(&outages)))
    }

    pub(super) async fn change_outage(&self, action: &str, form: &Form) -> Reply {
        let command = match action {
            "remove-outage" => Command::RemoveOutage(form.required("id")?),
            _ => Command::AddOutage(OutageRequest {
                place: form.required("place")?,
                timing: if form.flag("failure")? { None } else { Some(timing(form)?) },
                description: form.optional("description")?.unwrap_or_default(),
                is_trial: form.flag("trial")?,
            }),
        };
        ask!(self, command, Answer::Impact(impact));
        Ok(Json::of(idc_json::impact(&impact)))
    }

    pub(super) async fn usage(&self, form: &Form) -> Reply {
        let period =
            Window::new(form.required("start")?, form.optional("end")?.unwrap_or_else(now));
        let period = period.map_err(Failure::at("end"))?;
        ask!(self, Command::Usage(period), Answer::Usage(rows));
        Ok(Json::of(idc_json::usage(period, &rows)))
    }

    /// The newest entries of a period, newest first. The trail can only be read forwards.
    pub(super) async fn audit(&self, form: &Form) -> Reply {
        let filter = AuditFilter {
            since: form.optional("start")?,
            until: form.optional("end")?,
            subject: self.user_in(form, "user")?.map(Subject::User),
            action: form.optional::<String>("action")?.map(|action| action.to_lowercase()),
            reservation: form.optional("id")?,
            refused: form.flag("refused")?,
        };
        let mut newest = Vec::new();
        let mut count = 0;
        let mut token = None;
        for _ in 0..MAX_PAGES {
            ask!(self, Command::Audit(filter.clone(), page(token)), Answer::Decisions(found));
            count += found.items.len();
            newest.extend(found.items);
            newest.drain(..newest.len().saturating_sub(MAX_DECISIONS));
            token = found.next;
            if token.is_none() {
                break;
            }
        }
        newest.reverse();
        Ok(Json::of(AuditJson {
            decisions: idc_json::decisions(&newest),
            count,
            whole: token.is_none(),
        }))
    }
}

#[derive(Serialize)]
struct OverviewJson<'a> {
    #[serde(flatten)]
    peers: PeersJson<'a>,
    status: StatusJson<'a>,
}

#[derive(Serialize)]
struct DevicesJson<'a> {
    devices: Vec<DeviceJson<'a>>,
    count: usize,
}

#[derive(Serialize)]
struct AuditJson<'a> {
    #[serde(flatten)]
    decisions: DecisionsJson<'a>,
    count: usize,
    whole: bool,
}
