//! Groups: circuits that are booked, signalled and cancelled as one, by their home.
//!
//! The home fits the members together with freezes that no user is shown. It then shows them, stores
//! the list of them, commits each, and marks the group as booked. A group that is not marked is
//! cancelled, after a restart too, so its members pre-empt nobody before that.

pub mod arrangements;
pub mod fit;
pub mod members;
pub mod start;

use std::{cell::RefCell, collections::BTreeMap, rc::Rc, sync::Arc};

use crate::services::annotations::asked_for;
use futures_util::future::join_all;
use idc_model::{
    Annotations, Attributes, Code, Demand, DomainName, Error, Group, GroupRequest, Identity,
    Moment, ReservationId, Seconds, Signal,
};
use idc_protocol::{Answer, Change, GroupRecord, Record};

use crate::{
    context::Context,
    mesh::{Mesh, calls::CALL_TIMEOUT},
    reservation::{
        fingerprint::{group_fingerprint, reservation_id},
        table::Table,
    },
    runtime::{
        io::{Deadline, Io},
        tasks::Tasks,
    },
    services::{
        group::members::MemberTerms, request::Requests, signal::Signals, visibility::Visibility,
    },
    transaction::{
        Transaction, coordinator::Coordinator, ending::Endings, outbox::Outbox,
        preemption::Preemption,
    },
};

/// The groups of this domain's users.
pub struct Groups {
    domain: DomainName,
    io: Rc<Io>,
    tasks: Tasks<Self>,
    mesh: Rc<Mesh>,
    table: Rc<Table>,
    outbox: Rc<Outbox>,
    endings: Rc<Endings>,
    preemption: Rc<Preemption>,
    coordinator: Rc<Coordinator>,
    visibility: Rc<Visibility>,
    signals: Rc<Signals>,
    requests: Rc<Requests>,
    /// Those that have a member that is still on record.
    booked: RefCell<BTreeMap<ReservationId, GroupRecord>>,
}

impl Groups {
    pub fn new(
        context: &Context,
        transaction: &Transaction,
        visibility: &Rc<Visibility>,
        signals: &Rc<Signals>,
        requests: &Rc<Requests>,
    ) -> Rc<Self> {
        Rc::new_cyclic(|this| Self {
            domain: context.domain.clone(),
            io: context.io.clone(),
            tasks: Tasks::new(&context.io, this),
            mesh: context.mesh.clone(),
            table: context.table.clone(),
            outbox: transaction.outbox.clone(),
            endings: transaction.endings.clone(),
            preemption: transaction.preemption.clone(),
            coordinator: transaction.coordinator.clone(),
            visibility: visibility.clone(),
            signals: signals.clone(),
            requests: requests.clone(),
            booked: RefCell::default(),
        })
    }

    /// Takes up the saved groups, and undoes those whose booking was cut short.
    pub fn recover_groups(&self, groups: Vec<GroupRecord>, is_restored: bool) {
        for group in groups {
            // A booking that an export caught half way will have gone on since.
            if group.is_booked || is_restored {
                self.booked.borrow_mut().insert(group.id.clone(), group);
            } else {
                self.tasks.spawn(async move |this| {
                    let _guard = this.table.locks.lock(&group.id).await;
                    this.undo(&group, this.mesh.deadline_for_all(CALL_TIMEOUT)).await;
                });
            }
        }
    }

    pub async fn reserve_group(
        &self,
        caller: &Identity,
        mut request: GroupRequest,
        attributes: Attributes,
        deadline: Deadline,
    ) -> Result<Answer, Error> {
        request.check()?;
        let id = match &request.request_id {
            Some(key) => reservation_id(&caller.user, key).group(),
            None => ReservationId::new(&self.domain, self.io.random()).group(),
        };
        let fingerprint = group_fingerprint(&request, &attributes);
        let _guard = self.table.locks.lock(&id).await;
        let earlier = self.booked.borrow().get(&id).map(|group| group.fingerprint);
        match earlier {
            Some(earlier) if earlier == fingerprint => return self.show_group(caller, &id).await,
            Some(_) => {
                let message =
                    format!("that request id was used for {id}, which asked for something else");
                return Err(Error::new(Code::Conflict, message));
            }
            None => {}
        }
        self.mesh.settle().await;
        // "Now" must be the same second for all.
        let now = self.io.second();
        for (circuit, _) in &mut request.circuits {
            if let Demand::Volume { .. } = circuit.demand {
                return Err(Error::invalid("a circuit in a group needs a bandwidth, not a volume"));
            }
            circuit.timing.start.get_or_insert(Moment::After(Seconds(0)));
            for moment in circuit.timing.start.iter_mut().chain(&mut circuit.timing.end) {
                *moment = Moment::At(moment.resolve(now)?);
            }
        }
        let timeout = self.io.after(self.io.left(deadline) * 3 / 5);
        let member = |(circuit, terms)| {
            let annotations = Annotations {
                request_id: request.request_id.as_deref().map(|key| key.trim().into()),
                group: Some(id.clone()),
                asked: asked_for(&circuit, now),
                ..Annotations::default()
            };
            (circuit, MemberTerms { terms, attributes: attributes.clone(), annotations })
        };
        let circuits: Vec<_> = request.circuits.into_iter().map(member).collect();
        let frozen = self.freeze_at_common_start(caller, &circuits, timeout).await?;
        let timeout = self.io.after(self.io.left(deadline) / 2);
        let members = self.show_members(caller, frozen, timeout).await?;
        let mut group = GroupRecord { id: id.clone(), members, fingerprint, is_booked: false };
        self.io.write(Change::PutGroup(group.clone()));
        self.io.synced().await;
        let timeout = self.io.after(self.io.left(deadline) * 3 / 4);
        let members = self.members(&group.members).await;
        let commit =
            |member: &Arc<Record>| self.coordinator.ask_commit_member(member.clone(), timeout);
        let commits = join_all(members.iter().map(commit)).await;
        let done = commits.iter().flatten().count();
        if done < group.members.len() {
            self.undo(&group, deadline).await;
            let error = commits.into_iter().find_map(Result::err);
            let error =
                error.unwrap_or_else(|| Error::new(Code::FreezeExpired, "a freeze ran out"));
            // Whatever came of that commit, its cancel follows it.
            let code =
                if error.code == Code::Unavailable { Code::PeerUnavailable } else { error.code };
            return Err(Error::new(code, format!("the group was undone: {error}")));
        }
        group.is_booked = true;
        self.io.write(Change::PutGroup(group.clone()));
        self.booked.borrow_mut().insert(id.clone(), group);
        let mut waiting = members;
        let mut waits = commits.into_iter().flatten();
        waiting.retain(|_| waits.next() == Some(true));
        for member in &waiting {
            self.preemption.decide_member(member);
        }
        join_all(waiting.iter().map(|member| self.preemption.await_preemption(member, deadline)))
            .await;
        self.show_group(caller, &id).await
    }

    async fn undo(&self, group: &GroupRecord, deadline: Deadline) {
        self.cancel_all(&group.members, deadline).await;
        self.io.write(Change::DeleteGroup(group.id.clone()));
    }

    async fn members(&self, ids: &[ReservationId]) -> Vec<Arc<Record>> {
        join_all(ids.iter().map(|id| self.table.find(id))).await.into_iter().flatten().collect()
    }

    /// Ends reservations here in one write, and waits for the other domains.
    async fn cancel_all(&self, ids: &[ReservationId], deadline: Deadline) {
        let members = self.members(ids).await;
        join_all(members.into_iter().map(|member| self.endings.cancel(member, deadline))).await;
    }

    /// A group's members, if the caller may see them all.
    async fn look_up_group(
        &self,
        caller: &Identity,
        id: &ReservationId,
    ) -> Result<Vec<Arc<Record>>, Error> {
        let ids = self.booked.borrow().get(id).map(|group| group.members.clone());
        let members = self.members(&ids.unwrap_or_default()).await;
        if members.is_empty()
            || !members.iter().all(|member| self.visibility.is_visible(caller, member))
        {
            let message = format!("{} has no group {id} that {} may see", self.domain, caller.user);
            return Err(Error::new(Code::NotFound, message));
        }
        Ok(members)
    }

    pub async fn show_group(&self, caller: &Identity, id: &ReservationId) -> Result<Answer, Error> {
        let members = self.look_up_group(caller, id).await?;
        let reservations =
            members.iter().map(|member| member.shown_to(Some(&caller.user))).collect();
        Ok(Answer::Group(Group { id: id.clone(), reservations }))
    }

    pub async fn cancel_group(
        &self,
        caller: &Identity,
        id: &ReservationId,
        deadline: Deadline,
    ) -> Result<Answer, Error> {
        let members = self.look_up_group(caller, id).await?;
        let ids: Vec<_> = members.iter().map(|member| member.contract.id.clone()).collect();
        self.cancel_all(&ids, deadline).await;
        self.show_group(caller, id).await
    }

    /// Signals the members that have not finished. If a setup fails, those that were down go down again.
    pub async fn signal_group(
        &self,
        caller: &Identity,
        signal: Signal,
        id: &ReservationId,
        deadline: Deadline,
    ) -> Result<Answer, Error> {
        let _guard = self.table.locks.lock(id).await;
        let mut members = self.look_up_group(caller, id).await?;
        let now = self.io.second();
        if members.iter().any(|member| !member.is_finished()) {
            members.retain(|member| !member.is_finished());
        }
        let send = async |member: &Arc<Record>, signal, deadline| {
            self.signals.ask_signal(signal, member.token_in_force()?, deadline).await
        };
        let timeout = self.io.after(self.io.left(deadline) * 2 / 3);
        let sent = join_all(members.iter().map(|member| send(member, signal, timeout))).await;
        if let Some(error) = sent.into_iter().find_map(Result::err) {
            let raised = members.iter().filter(|member| {
                signal == Signal::Setup
                    && member.contract.window.contains(now)
                    && !member.is_wanted_up(now)
            });
            join_all(raised.map(|member| send(member, Signal::Teardown, deadline))).await;
            return Err(error);
        }
        self.show_group(caller, id).await
    }

    /// Forgets the groups whose members have all been dropped.
    pub async fn drop_groups(&self) {
        let groups: Vec<_> = self.booked.borrow().values().cloned().collect();
        for group in groups {
            let is_live = group.members.iter().any(|id| self.table.live(id).is_some());
            if !is_live && self.members(&group.members).await.is_empty() {
                self.booked.borrow_mut().remove(&group.id);
                self.io.write(Change::DeleteGroup(group.id));
            }
        }
    }
}
