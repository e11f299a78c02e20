//! Keeps the domain's segment provider in line with the records, across restarts.
//!
//! A record says how far the provider has come before the provider is called, and stays in memory until
//! the provider has let go. So nothing stays held there that is not held here.

use std::{cell::RefCell, collections::BTreeMap, pin::pin, rc::Rc, time::Duration};

use futures_util::future::{Either, select};
use idc_model::{Code, DomainName, Error, ReservationId};
use idc_protocol::{ProviderCall, ProviderState, Readiness, Record, SegmentRequest};

use crate::{
    context::Context,
    reservation::{
        entry::{Entry, SwitchState},
        table::{Follower, Table},
    },
    runtime::{
        backoff::Backoff,
        io::{Deadline, Io},
        sync::Notify,
        tasks::Tasks,
    },
    segment::local::{LocalSegment, ledger::Ledger},
};

const FIRST_RETRY: Duration = Duration::from_secs(1);
const MAX_RETRY: Duration = Duration::from_secs(30);

/// The core's side of a [`idc_protocol::SegmentProvider`]. In a domain that has none, all is prepared at once.
pub struct Provider {
    domain: DomainName,
    io: Rc<Io>,
    tasks: Tasks<Self>,
    table: Rc<Table>,
    ledger: Rc<Ledger>,
    max_prepare_time: Option<Duration>,
    /// For each record that has a task, what tells the task that the record has changed.
    working: RefCell<BTreeMap<ReservationId, Rc<Notify>>>,
    answered: Notify,
}

impl Provider {
    pub fn new(context: &Context, local: &LocalSegment) -> Rc<Self> {
        Rc::new_cyclic(|this| Self {
            domain: context.domain.clone(),
            io: context.io.clone(),
            tasks: Tasks::new(&context.io, this),
            table: context.table.clone(),
            ledger: local.ledger.clone(),
            max_prepare_time: context.settings.max_prepare_time,
            working: RefCell::default(),
            answered: Notify::default(),
        })
    }

    /// Has the provider prepare that attempt, and waits for its answer until the deadline.
    ///
    /// An attempt that holds nothing here gives none.
    pub async fn ask_to_prepare(
        &self,
        id: &ReservationId,
        attempt: u64,
        deadline: Deadline,
    ) -> Option<Result<Readiness, Error>> {
        let Some(longest) = self.max_prepare_time else { return Some(Ok(Readiness::Prepared)) };
        loop {
            let record =
                self.table.standing(id, attempt).filter(|own| own.crosses(&self.domain))?;
            match &record.private.provider {
                ProviderState::Unasked if record.lease().is_some() => {
                    self.table.update(id, |entry| {
                        entry.edit().private.provider = ProviderState::Preparing
                    });
                }
                ProviderState::Preparing if self.io.is_past(deadline) => {
                    return Some(Ok(Readiness::Pending(longest)));
                }
                ProviderState::Preparing => {
                    self.io.by(deadline, self.answered.notified()).await;
                }
                ProviderState::Refused(error) => return Some(Err(Error::clone(error))),
                _ => return Some(Ok(Readiness::Prepared)),
            }
        }
    }

    /// What the provider must be told next about an entry.
    fn next_call(&self, entry: &Entry) -> Option<ProviderCall> {
        let record = &entry.record;
        let id = &record.contract.id;
        let request = || SegmentRequest::of(record, &self.domain);
        match record.private.provider {
            ProviderState::Unasked => None,
            _ if record.is_finished() || !record.crosses(&self.domain) => {
                let version = record.latest_number();
                (entry.switches == SwitchState::Down).then(|| match id.replaces() {
                    Some(reservation) => ProviderCall::Abort(reservation, version),
                    None => ProviderCall::Release(id.clone(), version),
                })
            }
            _ if record.stands() && record.awaits_provider() => {
                Some(ProviderCall::Commit(request()))
            }
            ProviderState::Preparing => Some(ProviderCall::Prepare(request())),
            _ => None,
        }
    }

    /// Whether a call has nothing to do. The hold of an adopted draft is its reservation's from then on.
    fn is_needless(&self, call: &ProviderCall) -> bool {
        let is_adopted = |id, version| {
            self.table.live(id).is_some_and(|record| {
                record.latest_number() >= version
                    && record.private.provider != ProviderState::Unasked
            })
        };
        // A store may be from a time when the domain had a provider.
        self.max_prepare_time.is_none()
            || matches!(call, ProviderCall::Abort(id, version) if is_adopted(id, *version))
    }

    async fn follow(&self, id: &ReservationId, changed: &Notify) {
        let wanted = || self.next_call(&self.table.entry(id)?);
        let mut backoff = Backoff::new(FIRST_RETRY, MAX_RETRY);
        while let Some(call) = wanted() {
            let is_wanted = || wanted().as_ref() == Some(&call);
            let make = async {
                if self.is_needless(&call) {
                    return Ok(());
                }
                self.io.synced().await;
                self.io.provide(call.clone()).await
            };
            // A cancel must not wait for a prepare, which may take days.
            let overtaken = async {
                while is_wanted() {
                    changed.notified().await;
                }
            };
            let Either::Left((answer, _)) = select(pin!(make), pin!(overtaken)).await else {
                continue;
            };
            if !is_wanted() {
                continue;
            }
            match self.state_after(&call, answer) {
                Ok(state) => {
                    self.table.update(id, |entry| entry.edit().private.provider = state);
                    self.answered.notify_waiters();
                    backoff.reset();
                }
                Err(error) => {
                    let pause = backoff.next_pause();
                    tracing::warn!(reservation = %id, %error, "the provider failed; trying again in {pause:?}");
                    self.io.by(self.io.after(pause), changed.notified()).await;
                }
            }
        }
    }

    /// What an answer comes to, unless the call must be repeated.
    fn state_after(
        &self,
        call: &ProviderCall,
        answer: Result<(), Error>,
    ) -> Result<ProviderState, Error> {
        Ok(match (call, answer) {
            (ProviderCall::Prepare(_), Ok(())) => ProviderState::Prepared,
            (ProviderCall::Prepare(_), Err(error)) if error.code != Code::Unavailable => {
                let mut message = format!("the provider of {} refused", self.domain);
                if self.ledger.reveals() {
                    message += &format!(": {}", error.message);
                }
                ProviderState::Refused(Box::new(Error::new(error.code, message)))
            }
            (ProviderCall::Commit(request), Ok(())) => ProviderState::Committed(request.version),
            (ProviderCall::Abort(..) | ProviderCall::Release(..), Ok(())) => ProviderState::Unasked,
            (_, Err(error)) => return Err(error),
        })
    }
}

impl Follower for Provider {
    /// A reservation that has moved onto this domain was prepared as a draft.
    fn prepare(&self, _before: Option<&Record>, entry: &mut Entry) {
        let record = &entry.record;
        if self.max_prepare_time.is_some()
            && record.private.provider == ProviderState::Unasked
            && record.stands()
            && record.crosses(&self.domain)
        {
            entry.edit().private.provider = ProviderState::Prepared;
        }
    }

    fn track(&self, _before: Option<&Entry>, entry: &mut Entry) {
        let id = &entry.record.contract.id;
        let mut working = self.working.borrow_mut();
        if let Some(changed) = working.get(id) {
            changed.notify_waiters();
        } else if self.next_call(entry).is_some() {
            let id = id.clone();
            let changed = working.entry(id.clone()).or_default().clone();
            self.tasks.spawn(async move |this| {
                this.follow(&id, &changed).await;
                this.working.borrow_mut().remove(&id);
            });
        }
    }
}
