//! The calls that the pages make. Each becomes commands from the user who is signed in.

mod booking;
mod editing;
mod holdings;
mod operations;
mod reservations;
mod tables;

use idc_model::{AuditFilter, Code, Error, ReservationId};
use idc_protocol::{Answer, Command, PageRequest, permit};
use serde::Serialize;

use crate::{
    Console, Record, compute,
    entrance::Session,
    form::{Failure, Form},
    json::Json,
    now,
};

type Reply = Result<Json, Failure>;

/// Asks the core, and takes apart the one kind of answer that the command has.
macro_rules! ask {
    ($caller:expr, $command:expr, $answer:pat) => {
        let $answer = $caller.ask($command).await? else {
            let message = "the controller's answer is not of the kind that was asked for";
            return Err(idc_model::Error::new(idc_model::Code::Unavailable, message).into());
        };
    };
}
use ask;
use idc_json::Time;

/// A user who is signed in.
pub(crate) struct Caller<'a> {
    pub console: &'a Console,
    pub record: Record,
    pub session: &'a Session,
}

impl Caller<'_> {
    pub(crate) async fn call(&self, name: &str, form: &Form) -> Reply {
        match name {
            "session" => Ok(self.describe()),
            "mesh" => self.mesh().await,
            "loads" => self.loads().await,
            "holdings" => self.holdings(form).await,
            "slots" => self.slots(form).await,
            "freeze" => self.freeze(form).await,
            "show" | "commit" | "cancel" | "modify" | "signal" | "replace-token" => {
                self.act(name, form).await
            }
            "list" => self.list(form).await,
            "watch" => self.watch(form).await,
            "traffic" => self.traffic(form).await,
            "diagnose" => self.diagnose(form).await,
            "status" => self.status().await,
            "devices" => self.devices().await,
            "outages" => self.outages().await,
            "add-outage" | "remove-outage" => self.change_outage(name, form).await,
            "usage" => self.usage(form).await,
            "audit" => self.audit(form).await,
            "topology" => self.topology(form).await,
            "edit-topology" => self.edit_topology(form).await,
            _ => Err(Error::new(Code::NotFound, "the console has no such call: reload the page"))?,
        }
    }

    async fn ask(&self, command: Command) -> Result<Answer, Error> {
        // One call may make many commands, and a user may be shut out between two.
        if self.console.holder(self.session).is_none() {
            return Err(Error::new(Code::PermissionDenied, "the session has ended"));
        }
        self.console.controller.ask(self.record.identity.clone(), command).await
    }

    /// Whether the core would allow it, without leaving a refusal in the audit trail.
    fn may(&self, command: &Command) -> bool {
        permit(&self.record.identity, command).is_ok()
    }

    /// Who is signed in, and what the pages should offer them.
    fn describe(&self) -> Json {
        let identity = &self.record.identity;
        let domain = identity.user.domain();
        Json::of(SessionJson {
            name: identity.user.name(),
            domain: domain.as_str(),
            role: identity.role.as_str(),
            groups: &identity.groups,
            has_password: self.record.password.is_some(),
            now: idc_json::time(now()),
            may: PermissionsJson {
                book: self.may(&Command::Commit(ReservationId::new(domain, [0; 10]))),
                survey: self.may(&Command::Vitals),
                maintain: self.may(&Command::RemoveOutage(String::new())),
                audit: self.may(&Command::Audit(AuditFilter::default(), PageRequest::default())),
                edit: self.may(&Command::DeclaredTopology),
            },
        })
    }

    async fn mesh(&self) -> Reply {
        ask!(self, Command::Mesh, Answer::Mesh(view));
        Ok(compute(move || Ok(Json::of(idc_json::mesh(&view)))).await?)
    }
}

/// The largest page that the core gives, after that one.
fn page(token: Option<String>) -> PageRequest {
    PageRequest { size: u32::MAX, token }
}

#[derive(Serialize)]
struct SessionJson<'a> {
    name: &'a str,
    domain: &'a str,
    role: &'a str,
    groups: &'a [String],
    has_password: bool,
    now: Time,
    may: PermissionsJson,
}

#[derive(Serialize)]
struct PermissionsJson {
    book: bool,
    survey: bool,
    maintain: bool,
    audit: bool,
    edit: bool,
}
