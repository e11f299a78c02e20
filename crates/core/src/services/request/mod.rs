//! Takes a request to the source's domain, which deals with it, and brings the answer back.

pub mod admit;

use std::{rc::Rc, sync::Arc, time::Duration};

use idc_model::{
    Annotations, Circuit, Code, DomainName, Endpoint, Error, FoundPath, Identity, Request,
    ReservationId,
};
use idc_path::SearchOptions;
use idc_protocol::{Answer, Capability, ForwardedRequest, Phase, Record, Task, rpc::TaskReply};

use crate::{
    context::Context,
    mesh::{
        Mesh,
        authorization::{Authorizations, VerifiedAuthorization},
        calls::{CALL_TIMEOUT, Failure, GRACE, unexpected_reply},
    },
    pce::{
        Pce, Searcher, diverse::Planner, plan::Wish, protected::found_path, refusal::search_limit,
    },
    reservation::{
        fingerprint::{fingerprint, reservation_id},
        table::Table,
    },
    runtime::io::{Deadline, Io},
    segment::local::{LocalSegment, conceal::Concealer, ledger::Ledger},
    services::annotations::{Annotator, asked_for},
    transaction::{Transaction, coordinator::Coordinator, home::Home, order::Order},
};

/// How long a home waits for a coordinator that went down with one of its requests in flight.
const GRACE_IN_DOUBT: Duration = Duration::from_secs(10);

/// Takes searches and bookings to the source's domain, and carries out those that start here.
pub struct Requests {
    domain: DomainName,
    io: Rc<Io>,
    mesh: Rc<Mesh>,
    authorizations: Rc<Authorizations>,
    table: Rc<Table>,
    ledger: Rc<Ledger>,
    concealer: Rc<Concealer>,
    pce: Rc<Pce>,
    home: Rc<Home>,
    coordinator: Rc<Coordinator>,
    annotator: Rc<Annotator>,
}

impl Requests {
    pub fn new(
        context: &Context,
        local: &LocalSegment,
        pce: &Rc<Pce>,
        transaction: &Transaction,
        annotator: &Rc<Annotator>,
    ) -> Rc<Self> {
        Rc::new(Self {
            domain: context.domain.clone(),
            io: context.io.clone(),
            mesh: context.mesh.clone(),
            authorizations: context.authorizations.clone(),
            table: context.table.clone(),
            ledger: local.ledger.clone(),
            concealer: local.concealer.clone(),
            pce: pce.clone(),
            home: transaction.home.clone(),
            coordinator: transaction.coordinator.clone(),
            annotator: annotator.clone(),
        })
    }

    /// Carries out a task for one of this domain's users.
    pub async fn run(
        &self,
        caller: &Identity,
        task: Task,
        deadline: Deadline,
    ) -> Result<Answer, Error> {
        let mut annotations = Annotations::default();
        let id = match &task {
            Task::Book { request, terms, .. } => {
                annotations.request_id = terms.request_id.as_deref().map(|key| key.trim().into());
                annotations.asked = asked_for(request, self.io.second());
                Some(match &terms.request_id {
                    Some(key) => reservation_id(&caller.user, key),
                    None => ReservationId::new(&self.domain, self.io.random()),
                })
            }
            _ => None,
        };
        let reply = match id {
            Some(id) => self.book(caller, task, &id, annotations, deadline).await?,
            None => self.run_as(caller, task, None, deadline).await?,
        };
        Ok(match reply {
            TaskReply::Path(found) => Answer::Path(*found),
            TaskReply::Widest(widest) => Answer::Widest(*widest),
            TaskReply::Slots(slots) => Answer::Slots(slots),
            TaskReply::Booked(record) => {
                Answer::Reservation(Box::new(record.shown_to(Some(&caller.user))))
            }
        })
    }

    /// The source's reply to a booking, which gets that `id`. Its labels stay here, with its other annotations.
    pub async fn book(
        &self,
        caller: &Identity,
        mut task: Task,
        id: &ReservationId,
        mut annotations: Annotations,
        deadline: Deadline,
    ) -> Result<TaskReply, Error> {
        if let Task::Book { attributes, .. } = &mut task {
            (*attributes, annotations.labels) = attributes.split_labels()?;
        }
        let annotations = Arc::new(annotations);
        let booking = self.run_as(caller, task, Some((id, &annotations)), deadline);
        let mut reply = self.annotator.expect(id, &annotations, Box::pin(booking)).await?;
        if let TaskReply::Booked(record) = &mut reply {
            match &record.private.annotations {
                Some(first) if first.changes == 0 && first.labels != annotations.labels => {
                    let message =
                        format!("that request id was used for {id}, which has other labels");
                    return Err(Error::new(Code::Conflict, message));
                }
                Some(_) => {}
                None => Arc::make_mut(record).private.annotations = Some(annotations),
            }
        }
        Ok(reply)
    }

    /// The source's reply to a task, which for a booking comes with its id and its annotations.
    async fn run_as(
        &self,
        caller: &Identity,
        mut task: Task,
        booking: Option<(&ReservationId, &Arc<Annotations>)>,
        deadline: Deadline,
    ) -> Result<TaskReply, Error> {
        let id = booking.map(|(id, _)| id.clone());
        self.mesh.settle().await;
        let ends = match (self.admit(&mut task), task.circuit()) {
            (Err(_), Circuit { from: Endpoint::Port(from), to: Endpoint::Port(to), .. })
                if self.is_repeat(id.as_ref(), &task).await =>
            {
                (from.clone(), to.clone())
            }
            (admitted, _) => admitted?,
        };
        let source = ends.0.domain();
        let authorization = self.authorizations.issue(caller, &task, ends, id.clone());
        match booking {
            _ if source == self.domain => self.perform(&authorization, task, deadline).await,
            Some((id, annotations)) => self
                .book_elsewhere(id, annotations, &authorization, task, deadline)
                .await
                .map(TaskReply::Booked),
            None => {
                task.check_timing(self.io.second())?;
                let forwarded = ForwardedRequest {
                    authorization: self.authorizations.signed(&authorization),
                    task,
                };
                let is_rushed = deadline < self.mesh.deadline_for(&source, CALL_TIMEOUT);
                match self.mesh.call_with_retry(&source, forwarded, deadline, GRACE).await {
                    // The source has not had its time, so its silence is no fault.
                    Err(Failure::Unanswered) if is_rushed && self.io.is_past(deadline) => {
                        Err(search_limit())
                    }
                    Ok(
                        reply @ (TaskReply::Path(_) | TaskReply::Widest(_) | TaskReply::Slots(_)),
                    ) => Ok(reply),
                    Ok(_) => Err(unexpected_reply(&source)),
                    Err(failure) => Err(failure.into_error(&source)),
                }
            }
        }
    }

    /// Whether that very booking has been made, or may have been. Its repeat must not be refused for
    /// a port or a priority that has been taken away since.
    async fn is_repeat(&self, id: Option<&ReservationId>, task: &Task) -> bool {
        let (Some(id), Task::Book { request, terms, attributes, hold, .. }) = (id, task) else {
            return false;
        };
        let _guard = self.table.locks.lock(id).await;
        let earlier =
            self.home.earlier_request(id, fingerprint(request, terms, attributes, *hold)).await;
        earlier.is_ok_and(|earlier| earlier.is_some() || self.home.is_in_doubt(id))
    }

    /// Answers from the advertisements alone.
    pub async fn run_loose(
        &self,
        caller: &Identity,
        request: Request,
        explain: bool,
        deadline: Deadline,
    ) -> Result<FoundPath, Error> {
        self.mesh.settle().await;
        let mut task = Task::Path { request: request.clone(), explain };
        if request.circuit.service.resilience.protection.is_some() {
            return Err(Error::invalid(
                "a loose path cannot be protected: advertisements do not show what paths share",
            ));
        }
        let ends = self.admit(&mut task)?;
        let authorization = self.authorizations.issue(caller, &task, ends, None);
        Searcher::new(&self.pce, &authorization, task.circuit(), deadline)
            .explaining(explain)
            .loose(&request)
            .await
    }

    /// Has the source's domain book, and keeps track of the request until its outcome is known.
    async fn book_elsewhere(
        &self,
        id: &ReservationId,
        annotations: &Arc<Annotations>,
        authorization: &VerifiedAuthorization,
        task: Task,
        deadline: Deadline,
    ) -> Result<Arc<Record>, Error> {
        let Task::Book { request, terms, attributes, hold, .. } = &task else {
            return Err(unexpected_reply(&self.domain));
        };
        let fingerprint = fingerprint(request, terms, attributes, *hold);
        let is_reserve = hold.is_none();
        let source = authorization.claims.from.domain();
        if !attributes.is_empty() && self.mesh.reaches(&source) {
            self.mesh.require(Capability::Attributes, [source.clone()])?;
        }
        let _guard = self.table.locks.lock(id).await;
        let earlier = self.home.earlier_request(id, fingerprint).await?;
        let was_in_doubt = self.home.is_in_doubt(id);
        // A domain on the path books its part of a freeze, or a provisional reservation, before the coordinator has decided.
        let is_undecided = earlier.as_ref().is_some_and(|record| {
            (hold.is_some() || record.awaits_choice())
                && record.phase == Phase::Committed
                && record.crosses(&self.domain)
        });
        let was_in_doubt = was_in_doubt || is_undecided;
        match earlier {
            Some(record) if !was_in_doubt => return Ok(record),
            None if !was_in_doubt => task.check_timing(self.io.second())?,
            _ => {}
        }
        self.home.mark_in_doubt(id, fingerprint, Some(annotations.clone())).await;
        let forwarded =
            ForwardedRequest { authorization: self.authorizations.signed(authorization), task };
        let outcome =
            match self.mesh.call_with_retry(&source, forwarded.clone(), deadline, GRACE).await {
                Err(Failure::Unanswered) => {
                    self.mesh.call_with_retry(&source, forwarded, deadline, GRACE_IN_DOUBT).await
                }
                Err(Failure::Unsent) if !was_in_doubt => {
                    Err(Failure::Refused(Failure::Unsent.into_error(&source)))
                }
                outcome => outcome,
            };
        let booked = match outcome {
            Ok(TaskReply::Booked(record)) if record.contract.id == *id => {
                Ok(self.home.learn(&source, record).await)
            }
            // A full controller has not looked whether an earlier attempt went through.
            Err(Failure::Refused(error)) if !(was_in_doubt && error.code == Code::Overloaded) => {
                Err(error)
            }
            _ => {
                let message =
                    format!("{source} did not say whether it booked {id}: repeat the request");
                return Err(Error::new(Code::Unavailable, message));
            }
        };
        // This domain will book its part of a pending booking before the coordinator decides.
        if !(is_reserve && booked.as_ref().is_ok_and(|record| record.lease().is_some())) {
            self.home.clear_in_doubt(id);
        }
        booked
    }

    /// Deals with the request of another domain's user.
    pub async fn serve_forwarded_request(
        &self,
        caller: &DomainName,
        ForwardedRequest { authorization: signed, task }: ForwardedRequest,
        deadline: Deadline,
    ) -> Result<TaskReply, Error> {
        let authorization = self.authorizations.accept(&signed)?;
        let circuit = task.circuit();
        let (Endpoint::Port(from), Endpoint::Port(to)) = (&circuit.from, &circuit.to) else {
            return Err(Error::invalid("a request between domains names its ends by their ports"));
        };
        authorization.check_ends(from, to)?;
        if signed.signer != *caller || !self.domain.owns(from) {
            let refusal = format!(
                "{} takes requests only from their own homes, for circuits that start in it",
                self.domain
            );
            return Err(Error::new(Code::PermissionDenied, refusal));
        }
        task.check()?;
        if let Err(refusal) = self.ledger.check_own(from, to, &circuit.constraints, false)
            && !self.is_repeat(authorization.claims.reservation.as_ref(), &task).await
        {
            return Err(refusal);
        }
        self.mesh.settle().await;
        let from = &authorization.claims.from;
        let to = &authorization.claims.to;
        let mut reply = self.perform(&authorization, task, deadline).await?;
        match &mut reply {
            TaskReply::Path(found) => {
                for path in found.backups.iter_mut().chain([&mut found.path]) {
                    *path = self.concealer.conceal(path.clone(), from, to);
                }
            }
            TaskReply::Widest(widest) => {
                widest.path = self.concealer.conceal(widest.path.clone(), from, to)
            }
            TaskReply::Booked(record) => *record = self.concealer.conceal_record(record.clone()),
            _ => {}
        }
        Ok(reply)
    }

    /// Does a task whose source is in this domain.
    async fn perform(
        &self,
        authorization: &VerifiedAuthorization,
        task: Task,
        deadline: Deadline,
    ) -> Result<TaskReply, Error> {
        let planner = || {
            Planner::new(
                &self.pce,
                authorization,
                task.circuit(),
                SearchOptions::default(),
                deadline,
            )
        };
        if let Err(refusal) = self.ledger.check_priority(&authorization.claims)
            && !self.is_repeat(authorization.claims.reservation.as_ref(), &task).await
        {
            return Err(refusal);
        }
        Ok(match &task {
            Task::Path { request, .. }
                if request.circuit.service.resilience != Default::default() =>
            {
                TaskReply::Path(Box::new(Box::pin(planner().path(Wish::Request(request))).await?))
            }
            Task::Path { request, explain } => {
                let planner = planner();
                let searcher = planner.plain_searcher().explaining(*explain);
                let found = match Box::pin(searcher.path(request)).await {
                    Ok(found) => found,
                    Err(refusal) => found_path(
                        Box::pin(planner.with_detours(Wish::Request(request), refusal)).await?,
                    )?,
                };
                TaskReply::Path(Box::new(found))
            }
            Task::Widest { timing, .. } => TaskReply::Widest(Box::new(
                Box::pin(planner().plain_searcher().widest(*timing)).await?,
            )),
            Task::Slots { bandwidth, timing, first, .. } => TaskReply::Slots(
                Box::pin(planner().plain_searcher().slots(*bandwidth, *timing, *first)).await?,
            ),
            Task::Book { request, terms, attributes, hold, is_tentative } => {
                let fingerprint = fingerprint(request, terms, attributes, *hold);
                let order = Order {
                    authorization,
                    request,
                    terms,
                    attributes,
                    hold: *hold,
                    is_tentative: *is_tentative,
                    fingerprint,
                };
                TaskReply::Booked(Box::pin(self.coordinator.book(order, deadline)).await?)
            }
        })
    }
}
