//! Calls between controllers: straight to a neighbour, or signed and relayed to any other.

use std::time::Duration;

use futures_channel::oneshot;
use idc_model::{Code, DomainName, Error};
use idc_protocol::{Call, Envelope, Frame, Message, Reply, rpc::Rpc};

use crate::{
    journal::{asked::Asked, audit::Asker},
    mesh::{Mesh, replay, seal::Purpose},
    runtime::io::Deadline,
};

/// The most domains that pass one message on.
const MAX_HOPS: u32 = 255;
/// The longest that anything is done for one call.
const MAX_TIMEOUT: Duration = Duration::from_secs(30);
/// How much sooner than its caller a callee gives up, beyond the round trip, so that its answer is still heard.
pub const MARGIN: Duration = Duration::from_millis(150);
/// How long a request waits for a domain that it cannot do without to come back.
pub const GRACE: Duration = Duration::from_millis(1500);
/// How long a domain may take over one question before it is routed around. [`Mesh::call_timeout`] adds the travel.
pub const CALL_TIMEOUT: Duration = Duration::from_secs(8);

/// A call that waits for its reply.
pub struct Outstanding {
    pub to: DomainName,
    pub is_relayed: bool,
    reply: oneshot::Sender<Result<Reply, Error>>,
}

/// Why a call gave no reply to go on with.
#[derive(Debug)]
pub enum Failure {
    /// There is no route, so the callee has done nothing.
    Unsent,
    /// The callee may or may not have done it.
    Unanswered,
    /// The callee answered with an error.
    Refused(Error),
    /// Its reply is not of the kind that the call has, so it may or may not have done it.
    Malformed,
}

impl Failure {
    /// The error for a user, where it is certain that nothing will stay booked.
    pub fn into_error(self, callee: &DomainName) -> Error {
        match self {
            Self::Unsent => {
                Error::new(Code::PeerUnavailable, format!("{callee} cannot be reached"))
            }
            Self::Unanswered => {
                Error::new(Code::PeerUnavailable, format!("{callee} did not answer"))
            }
            Self::Refused(error) => error,
            Self::Malformed => unexpected_reply(callee),
        }
    }
}

/// The error for a reply of another kind than the call has.
pub fn unexpected_reply(callee: &DomainName) -> Error {
    Error::new(
        Code::PeerUnavailable,
        format!("{callee} gave an answer that does not suit the question"),
    )
}

impl Mesh {
    /// Stops waiting for replies that may have been lost.
    pub fn give_up_calls(&self, is_lost: impl Fn(&Outstanding) -> bool) {
        self.calls.borrow_mut().retain(|_, call| !is_lost(call));
    }

    /// Calls another controller, once.
    pub async fn call<C: Rpc>(
        &self,
        to: &DomainName,
        call: C,
        deadline: Deadline,
    ) -> Result<C::Reply, Failure> {
        C::unwrap(self.call_once(to, call.into(), deadline).await?).ok_or(Failure::Malformed)
    }

    async fn call_once(
        &self,
        to: &DomainName,
        call: Call,
        deadline: Deadline,
    ) -> Result<Reply, Failure> {
        // The numbers in a call rise across restarts only once the incarnation is on disk.
        self.io.started().await;
        let Some(is_relayed) = self.next_hop(to).map(|hop| hop != *to) else {
            return Err(Failure::Unsent);
        };
        let id = self.io.next_number();
        let (reply, replied) = oneshot::channel();
        self.calls.borrow_mut().insert(id, Outstanding { to: to.clone(), is_relayed, reply });
        let is_probe = matches!(call, Call::FetchPolicy);
        let sent = self.io.now().monotonic;
        self.post(to, Message::Call { id, timeout: self.io.left(deadline), call });
        let reply = self.io.by(deadline, replied).await;
        self.calls.borrow_mut().remove(&id);
        let reply = reply.and_then(Result::ok).ok_or(Failure::Unanswered)?;
        if self.round_trips.note(to, self.io.now().monotonic.saturating_sub(sent), is_probe) {
            self.follow_round_trips();
        }
        reply.map_err(Failure::Refused)
    }

    /// Makes a call that is safe to repeat, again if it is lost, waiting up to `grace` for a route.
    pub async fn call_with_retry<C: Rpc>(
        &self,
        to: &DomainName,
        call: C,
        deadline: Deadline,
        grace: Duration,
    ) -> Result<C::Reply, Failure> {
        self.call_with_retry_and_tell(to, call, deadline, grace).await.0
    }

    /// Calls with retry, and also says whether some attempt went unanswered, and so may have been carried out.
    pub async fn call_with_retry_and_tell<C: Rpc>(
        &self,
        to: &DomainName,
        call: C,
        deadline: Deadline,
        grace: Duration,
    ) -> (Result<C::Reply, Failure>, bool) {
        let call: Call = call.into();
        let mut was_lost = false;
        while !self.io.is_past(deadline) {
            self.await_route(to, deadline.min(self.io.after(grace))).await;
            match self.call_once(to, call.clone(), deadline).await {
                Err(Failure::Unanswered) => was_lost = true,
                Err(Failure::Unsent) => break,
                answered => {
                    let typed =
                        answered.and_then(|reply| C::unwrap(reply).ok_or(Failure::Malformed));
                    return (typed, was_lost);
                }
            }
        }
        (Err(if was_lost { Failure::Unanswered } else { Failure::Unsent }), was_lost)
    }

    /// Waits until messages can reach that other domain, or the deadline has passed.
    pub async fn await_route(&self, to: &DomainName, deadline: Deadline) {
        while !self.reaches(to) && !self.io.is_past(deadline) {
            self.io.by(deadline, self.changed.notified()).await;
        }
    }

    fn post(&self, to: &DomainName, message: Message) {
        let Some(hop) = self.next_hop(to) else { return };
        if hop == *to {
            return self.send(to, Frame::Direct(message));
        }
        let incarnation = self.heard.borrow().get(to).map_or(0, |heard| heard.incarnation);
        let envelope = Envelope { destination: to.clone(), incarnation, message };
        let envelope = self.seal(Purpose::Envelope, self.codec.encode_envelope(&envelope));
        self.send(&hop, Frame::Relayed { destination: to.clone(), hops_left: MAX_HOPS, envelope });
    }

    /// Takes a frame from a neighbour, and gives the call in it that is to be answered.
    ///
    /// `on_repair` is called if an advertisement says that a path may have opened.
    pub fn receive(
        &self,
        neighbour: DomainName,
        frame: Frame,
        on_repair: &dyn Fn(),
    ) -> Option<Inbound> {
        let action = if matches!(frame, Frame::Advertisement(_)) { "advertise" } else { "relay" };
        let taken = match frame {
            Frame::Advertisement(signed) => self.hear(&neighbour, signed, on_repair).map(|()| None),
            Frame::Direct(Message::Call { id, ref call, .. })
                if !self.is_fresh(&neighbour, id, call) =>
            {
                return None;
            }
            Frame::Direct(message) => return self.deliver(neighbour, message),
            Frame::Relayed { destination, hops_left, envelope } if destination != self.domain => {
                let hop = self.next_hop(&destination)?;
                let hops_left = hops_left.min(MAX_HOPS).checked_sub(1)?;
                self.send(&hop, Frame::Relayed { destination, hops_left, envelope });
                return None;
            }
            Frame::Relayed { envelope: signed, .. } => (self.unseal(Purpose::Envelope, &signed))
                .and_then(|payload| self.codec.decode_envelope(payload))
                .and_then(|envelope| self.open_envelope(signed.signer.clone(), envelope)),
        };
        taken.unwrap_or_else(|error| {
            let refusal = Error::new(Code::PermissionDenied, error.message);
            let asked = Asked::new(action, String::new());
            self.journals.audit(Asker::peer(&neighbour, None), asked, Err(&refusal));
            None
        })
    }

    fn open_envelope(
        &self,
        sender: DomainName,
        envelope: Envelope,
    ) -> Result<Option<Inbound>, Error> {
        let refusal = |why| Err(Error::invalid(format!("a letter from {sender} {why}")));
        if envelope.destination != self.domain {
            return refusal("is for another domain");
        } else if let Message::Call { id, call, .. } = &envelope.message {
            if envelope.incarnation != self.incarnation {
                return refusal("is from before this controller started");
            } else if !self.is_fresh(&sender, *id, call) {
                return refusal("has come before");
            }
        }
        Ok(self.deliver(sender, envelope.message))
    }

    fn is_fresh(&self, sender: &DomainName, id: u64, call: &Call) -> bool {
        let subject = replay::subject(call, &*self.codec);
        self.seen.borrow_mut().entry(sender.clone()).or_default().admit(id, subject)
    }

    fn deliver(&self, sender: DomainName, message: Message) -> Option<Inbound> {
        match message {
            Message::Reply { id, reply } => {
                let mut calls = self.calls.borrow_mut();
                if let Some((_, call)) =
                    calls.extract_if(id..=id, |_, call| call.to == sender).next()
                {
                    call.reply.send(reply).ok();
                }
                None
            }
            Message::Call { id, timeout, call } => {
                let timeout = timeout.min(MAX_TIMEOUT);
                let timeout = timeout.saturating_sub(MARGIN).max(timeout / 10 * 9);
                let travel = self.round_trip(self.hops_to(&sender));
                let deadline = self.io.after(timeout.saturating_sub(travel).max(timeout / 2));
                Some(Inbound { caller: sender, id, call, deadline })
            }
        }
    }

    /// Sends the reply to an [`Inbound`] call.
    pub fn reply(&self, caller: &DomainName, id: u64, reply: Result<Reply, Error>) {
        self.post(caller, Message::Reply { id, reply });
    }
}

/// Another controller's call.
pub struct Inbound {
    pub caller: DomainName,
    pub id: u64,
    pub call: Call,
    /// When the reply must leave, to be heard in time.
    pub deadline: Deadline,
}
