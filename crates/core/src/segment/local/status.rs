//! How this domain's part of each circuit stands, for the circuit's home and its coordinator.
//!
//! They ask, and this domain only ever tells them to ask again. So no answer can overtake a later one,
//! and nothing has to be stored: after a restart they ask about everything.

use std::{
    cell::RefCell,
    collections::{BTreeMap, BTreeSet},
    rc::Rc,
    time::Duration,
};

use futures_util::future::join_all;
use idc_model::{
    CrossConnect, DomainName, DomainState, DomainStatus, Facing, PortName, ReservationId, State,
};
use idc_protocol::{Capability, Record, StatusQuery, hops_in, rpc::StatusChanged};

use crate::{
    context::Context,
    mesh::{Mesh, batches::Batches, calls::CALL_TIMEOUT},
    reservation::{
        entry::Entry,
        table::{Follower, Table},
    },
    runtime::{
        io::{Deadline, Io},
        tasks::Tasks,
    },
    segment::local::{conceal::Concealer, ledger::Ledger},
};

const RETRY: Duration = Duration::from_secs(1);

/// An answer other than a plain "up", which its asker must hear the end of.
struct Told {
    path: u64,
    status: DomainStatus,
}

/// Works out this domain's status on each circuit, and answers those who ask.
pub struct SegmentStatus {
    domain: DomainName,
    io: Rc<Io>,
    tasks: Tasks<Self>,
    mesh: Rc<Mesh>,
    table: Rc<Table>,
    ledger: Rc<Ledger>,
    concealer: Rc<Concealer>,
    /// The nodes whose switch is out of reach, and why.
    pub lost_switches: RefCell<BTreeMap<String, String>>,
    /// The edge ports that their switches report as down.
    pub down_edge_ports: RefCell<BTreeSet<PortName>>,
    told: RefCell<BTreeMap<ReservationId, BTreeMap<DomainName, Told>>>,
    /// What each other domain has yet to be told to ask about.
    changed: Batches,
}

impl SegmentStatus {
    pub fn new(context: &Context, ledger: &Rc<Ledger>, concealer: &Rc<Concealer>) -> Rc<Self> {
        Rc::new_cyclic(|this| Self {
            domain: context.domain.clone(),
            io: context.io.clone(),
            tasks: Tasks::new(&context.io, this),
            mesh: context.mesh.clone(),
            table: context.table.clone(),
            ledger: ledger.clone(),
            concealer: concealer.clone(),
            lost_switches: RefCell::default(),
            down_edge_ports: RefCell::default(),
            told: RefCell::default(),
            changed: Batches::default(),
        })
    }

    /// This domain's status on an entry's path in use. Only an insider is told what the domain hides.
    pub fn of(&self, entry: &Entry, is_insider: bool) -> DomainStatus {
        let record = &entry.record;
        if !record.is_wanted_up(self.io.second()) {
            return self.pending();
        }
        let directives = &record.private.directives;
        let lost = self.lost_among(directives, is_insider || self.ledger.reveals());
        // A switch that is out of reach refuses too, which says nothing more.
        let refusal = record.circuit.problem.clone().filter(|_| lost.is_empty()).map(|problem| {
            if is_insider { problem } else { self.concealer.conceal_problem(problem) }
        });
        let dark_ends = self.dark_ends(directives);
        let state = if !dark_ends.is_empty() || (refusal.is_some() && !record.circuit.up) {
            DomainState::Down
        } else if !lost.is_empty() {
            DomainState::Unknown
        } else if record.circuit.up && !entry.is_moving && !self.awaits_channels(record) {
            DomainState::Up
        } else {
            DomainState::Pending
        };
        let problems = dark_ends.into_iter().chain(lost).chain(refusal);
        let problem = problems.reduce(|all, next| format!("{all}, and {next}"));
        DomainStatus { domain: self.domain.clone(), state, problem }
    }

    fn pending(&self) -> DomainStatus {
        DomainStatus::new(self.domain.clone(), DomainState::Pending)
    }

    fn lost_among(&self, directives: &[CrossConnect], may_name: bool) -> Vec<String> {
        let lost = self.lost_switches.borrow();
        let causes = directives.iter().filter_map(|each| lost.get_key_value(each.node()));
        let mut problems: Vec<_> = causes
            .map(|(node, cause)| match may_name {
                true => format!("the switch of {node} is out of reach: {cause}"),
                false => "a switch is out of reach".to_owned(),
            })
            .collect();
        problems.dedup();
        problems
    }

    /// The circuit's ends are no secret, even in a domain that hides its hops.
    fn dark_ends(&self, directives: &[CrossConnect]) -> Vec<String> {
        let down = self.down_edge_ports.borrow();
        let sides = directives.iter().flat_map(CrossConnect::sides);
        let dark =
            sides.filter(|(port, _, facing)| *facing == Facing::Edge && down.contains(*port));
        dark.map(|(port, ..)| format!("the customer's port {port} is down")).collect()
    }

    /// Whether it is on a shared backup of wavelengths whose channels have not all been picked.
    fn awaits_channels(&self, record: &Record) -> bool {
        let ends = [&record.contract.from, &record.contract.to];
        record.serving().filter(|path| path.role.triggers.is_some()).is_some_and(|path| {
            hops_in(&self.domain, &record.tuned(path)).iter().any(|hop| {
                !ends.contains(&&hop.port)
                    && hop.light.as_ref().is_some_and(|light| light.channels.is_empty())
            })
        })
    }

    /// The status that another domain is told of that path of an entry.
    fn on_path(&self, entry: &Entry, path: u64) -> DomainStatus {
        if entry.record.serving_key() == path { self.of(entry, false) } else { self.pending() }
    }

    pub async fn serve_ask_status(
        &self,
        caller: &DomainName,
        queries: Vec<StatusQuery>,
    ) -> Vec<DomainStatus> {
        join_all(queries.iter().map(|query| self.answer(caller, query))).await
    }

    async fn answer(&self, caller: &DomainName, query: &StatusQuery) -> DomainStatus {
        let StatusQuery { id, attempt, path } = query;
        let is_asked = |record: &Record| record.attempt == *attempt && record.is_watched_by(caller);
        let finished = self.table.find(id).await.filter(|record| is_asked(record));
        if let Some(entry) = self.table.entry(id).filter(|entry| is_asked(&entry.record)) {
            let status = self.on_path(&entry, *path);
            if status.state != DomainState::Up || status.problem.is_some() {
                let told = Told { path: *path, status: status.clone() };
                self.told.borrow_mut().entry(id.clone()).or_default().insert(caller.clone(), told);
            }
            return status;
        }
        let problem = match finished.map(|record| record.state()) {
            // The caller is about to hear so too, or to reach the end by its own clock.
            Some(State::Ended | State::Cancelled) => return self.pending(),
            // The circuit is moving onto this domain.
            _ if self.table.live(&id.draft()).is_some() => return self.pending(),
            Some(state) => format!("its record there is {state}"),
            None => "that domain has no record of it".to_owned(),
        };
        DomainStatus {
            domain: self.domain.clone(),
            state: DomainState::Down,
            problem: Some(problem),
        }
    }

    /// The other domains that follow a circuit, and can ask.
    fn watchers(&self, record: &Record) -> BTreeSet<DomainName> {
        let both = [record.contract.owner.domain().clone(), record.contract.from.domain()];
        let asks =
            |each: &DomainName| *each != self.domain && !self.mesh.lacks(each, Capability::Health);
        both.into_iter().filter(asks).collect()
    }

    /// Comes before the answer to a setup, which the watchers take for a confirmation unless they have been told to ask.
    pub async fn warn_unless_up(&self, record: &Record, deadline: Deadline) {
        let id = &record.contract.id;
        // It may have been cancelled here meanwhile, and be gone.
        let is_up = |entry: Entry| self.of(&entry, false).state == DomainState::Up;
        if !self.table.entry(id).is_some_and(is_up) {
            let watchers = self.watchers(record);
            let warn = |to| self.mesh.call(to, StatusChanged(vec![id.clone()]), deadline);
            join_all(watchers.iter().map(warn)).await;
        }
    }

    fn tell_to_ask(&self, to: &DomainName, id: &ReservationId) {
        if self.changed.add(to, id) {
            let to = to.clone();
            self.tasks.spawn(async move |this| this.keep_telling(&to).await);
        }
    }

    async fn keep_telling(&self, to: &DomainName) {
        loop {
            while !self.mesh.reaches(to) {
                self.mesh.changed.notified().await;
            }
            let Some(ids) = self.changed.next(to) else { return };
            let told = self.mesh.call(
                to,
                StatusChanged(ids.clone()),
                self.mesh.deadline_for(to, CALL_TIMEOUT),
            );
            if told.await.is_err() && !self.mesh.lacks(to, Capability::Health) {
                for id in ids.iter().filter(|id| self.table.live(id).is_some()) {
                    self.changed.add(to, id);
                }
                self.io.sleep(RETRY).await;
            }
        }
    }

    fn own_problem<'a>(&self, record: &'a Record) -> Option<&'a String> {
        record.exceptions().iter().find(|each| each.domain == self.domain)?.problem.as_ref()
    }
}

impl Follower for SegmentStatus {
    fn changed(&self, before: Option<&Record>, record: &Record) {
        let id = &record.contract.id;
        if record.is_finished() {
            self.told.borrow_mut().remove(id);
            return self.changed.forget(id);
        }
        let has_new_problem = self.own_problem(record).is_some()
            && before.and_then(|before| self.own_problem(before)) != self.own_problem(record);
        // It has moved here, or was learnt after a restore, so they may have asked in vain.
        let is_new_here = before.is_none_or(Record::is_finished)
            && record.private.confirmations.is_some()
            && !record.awaits_choice()
            && record.crosses(&self.domain);
        let mut outdated =
            if has_new_problem || is_new_here { self.watchers(record) } else { BTreeSet::new() };
        if let Some(told) = self.told.borrow_mut().get_mut(id)
            && let Some(entry) = self.table.entry(id)
        {
            let is_outdated =
                |_: &_, told: &mut Told| self.on_path(&entry, told.path) != told.status;
            outdated.extend(told.extract_if(.., is_outdated).map(|(watcher, _)| watcher));
        }
        if self.told.borrow().get(id).is_some_and(BTreeMap::is_empty) {
            self.told.borrow_mut().remove(id);
        }
        for watcher in &outdated {
            self.tell_to_ask(watcher, id);
        }
    }
}
