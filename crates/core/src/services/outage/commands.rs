//! The outages that operators enter, and what they are told of the reservations that those bear on.

use std::{rc::Rc, sync::Arc};

use futures_util::{StreamExt, stream};
use idc_model::{
    Affected, Cause, Code, DomainName, Error, Impact, Outage, OutageRequest, Place, Remedy,
    ReservationId, Window, did_you_mean,
};
use idc_protocol::{Answer, Change, PathKind, Record, ReservedPath, hops_in, rpc::Tend};
use ring::digest::{SHA256, digest};

use crate::{
    context::Context,
    mesh::{Mesh, calls::GRACE},
    reservation::table::Table,
    runtime::io::{Deadline, Io},
    segment::local::{LocalSegment, ledger::Ledger},
    services::{outage::Outages, repair::Repairs},
    transaction::{Transaction, outbox::Outbox},
};

/// How many reservations are waited for at once.
const AT_ONCE: usize = 32;
const LISTED_PER_STEP: usize = 256;

/// Enters and removes outages for operators.
pub struct OutageCommands {
    domain: DomainName,
    io: Rc<Io>,
    mesh: Rc<Mesh>,
    table: Rc<Table>,
    ledger: Rc<Ledger>,
    outbox: Rc<Outbox>,
    repairs: Rc<Repairs>,
    outages: Rc<Outages>,
}

impl OutageCommands {
    pub fn new(
        context: &Context,
        local: &LocalSegment,
        transaction: &Transaction,
        repairs: &Rc<Repairs>,
        outages: &Rc<Outages>,
    ) -> Rc<Self> {
        Rc::new(Self {
            domain: context.domain.clone(),
            io: context.io.clone(),
            mesh: context.mesh.clone(),
            table: context.table.clone(),
            ledger: local.ledger.clone(),
            outbox: transaction.outbox.clone(),
            repairs: repairs.clone(),
            outages: outages.clone(),
        })
    }

    pub async fn add_outage(
        &self,
        request: OutageRequest,
        deadline: Deadline,
    ) -> Result<Answer, Error> {
        let window = request.resolve(self.io.second())?;
        let place = request.place.clone();
        if !place.is_in(&self.domain) {
            let theirs = place.domain();
            let own = &self.domain;
            return Err(Error::invalid(format!(
                "{place} is not in {own}: ask the controller of {theirs}"
            )));
        }
        let network = self.ledger.network();
        if !network.topology().port_names().any(|port| place.contains(port)) {
            network.check_place(&place, true)?;
        }
        // The same outage has the same id, which makes the command safe to repeat.
        let (cause, when) = request
            .timing
            .map_or((Cause::Operator, String::new()), |_| (Cause::Planned, window.to_string()));
        let hash = digest(&SHA256, format!("{place}\n{when}").as_bytes());
        let id: String = hash.as_ref()[..5].iter().map(|byte| format!("{byte:02x}")).collect();
        let description = request.description.trim().to_owned();
        let mut outage = Outage { id: Some(id.clone()), place, window, cause, description };
        let earlier = self.outages.entered.borrow().get(&id).cloned();
        if let Some(earlier) = earlier {
            outage.window = earlier.window;
            if outage.description.is_empty() {
                outage.description = earlier.description;
            }
        } else if self.outages.entered.borrow().len() >= Outage::MAX_ENTERED {
            let message =
                format!("{} has {} outages: remove some first", self.domain, Outage::MAX_ENTERED);
            return Err(Error::new(Code::Overloaded, message));
        }

        let records = self.outages.records_at(std::slice::from_ref(&outage.place));
        let affected = self.affected(&records, &outage, false);
        if request.is_trial {
            return Ok(impact(outage, affected));
        }
        self.io.write(Change::PutOutage(Box::new(outage.clone())));
        self.outages.entered.borrow_mut().insert(id, outage.clone());
        self.outages.index_outages();
        self.outages.reconsider_all(records);
        let remedy = |record: &Record| {
            let is_stranded = if cause == Cause::Planned {
                self.exposure(record, &outage, false).is_some()
            } else {
                record.outage().is_some()
            };
            if is_stranded { Remedy::Stranded } else { Remedy::Rerouted }
        };
        let affected = self.await_remedies(affected, remedy, deadline).await;
        Ok(impact(outage, affected))
    }

    pub async fn remove_outage(&self, outage: Outage, deadline: Deadline) -> Result<Answer, Error> {
        let records = self.outages.records_at(std::slice::from_ref(&outage.place));
        let id = outage.id.clone().unwrap_or_default();
        let mut affected = self.affected(&records, &outage, true);
        self.outages.entered.borrow_mut().remove(&id);
        self.io.write(Change::DeleteOutage(id));
        if outage.cause == Cause::Operator {
            self.outages.note_repair(&outage.place);
        }
        self.outages.index_outages();
        self.outages.reconsider_all(records);
        if outage.cause == Cause::Operator {
            for each in &mut affected {
                each.remedy = Remedy::Pending;
            }
            return Ok(impact(outage, affected));
        }
        let remedy = |record: &Record| {
            let is_away = |window: Window| {
                window
                    .intersection(outage.window)
                    .is_some_and(|common| common.end() > self.io.second())
            };
            if record.detours().iter().any(|detour| is_away(detour.window)) {
                Remedy::Rerouted
            } else {
                Remedy::Restored
            }
        };
        let affected = self.await_remedies(affected, remedy, deadline).await;
        Ok(impact(outage, affected))
    }

    /// The failure with that id, or at that place.
    pub fn failure_entered_as(&self, name: &str) -> Result<Outage, Error> {
        match self.entered_as(name) {
            Ok(outage) if outage.cause == Cause::Operator => Ok(outage),
            Err(error) if error.code == Code::NotFound => Err(error),
            _ => Err(Error::new(
                Code::NotFound,
                format!(
                    "no failure {} has been entered in {}. A planned outage is called off with outage remove",
                    idc_model::text::quoted(name.trim()),
                    self.domain
                ),
            )),
        }
    }

    /// The outage with that id, or at that place if that has just one, or a failure.
    pub fn entered_as(&self, name: &str) -> Result<Outage, Error> {
        let name = name.trim();
        let entered = self.outages.entered.borrow();
        let place = name.parse::<Place>().ok();
        let there = || entered.values().filter(|outage| Some(&outage.place) == place.as_ref());
        let failure = there().find(|outage| outage.cause == Cause::Operator);
        match (
            entered.get(&name.to_ascii_lowercase()).or(failure),
            &there().collect::<Vec<_>>()[..],
        ) {
            (Some(outage), _) | (None, &[outage]) => Ok(outage.clone()),
            (None, []) => {
                let known =
                    entered.iter().flat_map(|(id, outage)| [id.as_str(), outage.place.as_str()]);
                let nearest = did_you_mean(name, known);
                let name = idc_model::text::quoted(name);
                Err(Error::new(
                    Code::NotFound,
                    format!("no outage {name} has been entered in {}{nearest}", self.domain),
                ))
            }
            (None, several) => Err(Error::invalid(format!(
                "{name} has {} outages: name one by its id",
                several.len()
            ))),
        }
    }

    /// The time for which a record has a path in the outage, or with `as_booked` would but for detours.
    fn exposure(&self, record: &Record, outage: &Outage, as_booked: bool) -> Option<Window> {
        let contract = &record.contract;
        let now = self.io.second();
        // A failure may be over long before a reservation starts.
        if !record.is_shown()
            || record.is_finished()
            || (outage.cause != Cause::Planned && contract.window.start() > now)
        {
            return None;
        }
        let is_there = |path: &&ReservedPath| {
            hops_in(&self.domain, &path.route).iter().any(|hop| outage.place.contains(&hop.port))
        };
        let times = record.paths.iter().filter(is_there).flat_map(|path| match path.role.kind {
            PathKind::Booked if as_booked => std::slice::from_ref(&contract.window),
            _ => path.times(contract),
        });
        let common = Window::merged(
            times.filter_map(|window| window.intersection(outage.window)?.since(now)),
        );
        Window::new(common.first()?.start(), common.last()?.end()).ok()
    }

    fn affected(&self, records: &[Arc<Record>], outage: &Outage, as_booked: bool) -> Vec<Affected> {
        let affected = |record: &Record| {
            let window = self.exposure(record, outage, as_booked)?;
            let reservation = record.contract.id.clone();
            let owner = record.contract.owner.clone();
            Some(Affected { reservation, owner, window, remedy: Remedy::Untried, problem: None })
        };
        records.iter().filter_map(|record| affected(record)).collect()
    }

    /// Waits until each reservation's coordinator has done what it can.
    async fn await_remedies(
        &self,
        affected: Vec<Affected>,
        remedy: impl Fn(&Record) -> Remedy,
        deadline: Deadline,
    ) -> Vec<Affected> {
        let is_crowd = affected.len() > AT_ONCE;
        let follow = async |(index, each): (usize, Affected)| {
            // Once the time is up they are only looked at, which takes far less.
            if is_crowd && (!self.io.is_past(deadline) || index % LISTED_PER_STEP == 0) {
                self.io.idle().await;
            }
            let is_done =
                !self.io.is_past(deadline) && self.await_repair(&each.reservation, deadline).await;
            let record = self.table.live(&each.reservation).filter(|record| record.stands());
            // One that this domain no longer has goes through others.
            let remedy = if is_done {
                record.as_deref().map_or(Remedy::Rerouted, &remedy)
            } else {
                Remedy::Pending
            };
            Affected { remedy, problem: record.and_then(|record| record.trouble()), ..each }
        };
        stream::iter(affected).enumerate().map(follow).buffered(AT_ONCE).collect().await
    }

    async fn await_repair(&self, id: &ReservationId, deadline: Deadline) -> bool {
        // It may still be in the backlog.
        self.table.reconsider(id);
        let Some(record) = self.table.live(id).filter(|record| record.stands()) else {
            return false;
        };
        let coordinator = record.contract.from.domain();
        self.outbox.acknowledged(id, deadline).await;
        if coordinator == self.domain {
            self.repairs.serve_repair(&coordinator, id, deadline).await.is_ok()
        } else {
            self.mesh.call_with_retry(&coordinator, Tend(id.clone()), deadline, GRACE).await.is_ok()
        }
    }
}

fn impact(outage: Outage, mut affected: Vec<Affected>) -> Answer {
    let affected_count = affected.len() as u64;
    // Those that need someone's attention must not be the ones that are left off.
    affected.sort_by_key(|each| each.remedy != Remedy::Stranded);
    affected.truncate(Impact::MAX_LISTED);
    Answer::Impact(Box::new(Impact { outage, affected, affected_count }))
}
