//! Calls between controllers: straight to a neighbour, or signed and relayed to any other.

use std::time::Duration;

use futures_channel::oneshot;
use idc_model::{Code, DomainName, Error};

use super::{Mesh, Purpose, replay};
use crate::{
    Call, Envelope, Frame, Message, Reply,
    controller::Core,
    io::Deadline,
    journal::{Asker, asked::Asked},
};

/// The most domains that pass one message on.
const MAX_HOPS: u32 = 255;
/// The longest that anything is done for one call.
const MAX_TIMEOUT: Duration = Duration::from_secs(30);
/// How much sooner than its caller a callee gives up, so that its answer is still heard.
const MARGIN: Duration = Duration::from_millis(150);

/// A call that waits for its reply.
pub(super) struct Outstanding {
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
    pub(super) fn give_up_calls(&self, is_lost: impl Fn(&Outstanding) -> bool) {
        self.calls.borrow_mut().retain(|_, call| !is_lost(call));
    }
}

impl Core {
    /// Calls another controller, once.
    pub async fn call(
        &self,
        to: &DomainName,
        call: Call,
        deadline: Deadline,
    ) -> Result<Reply, Failure> {
        // The numbers in a call rise across restarts only once the incarnation is on disk.
        self.io.started().await;
        let Some(is_relayed) = self.mesh.next_hop(to).map(|hop| hop != *to) else {
            return Err(Failure::Unsent);
        };
        let id = self.io.next_number();
        let (reply, replied) = oneshot::channel();
        self.mesh.calls.borrow_mut().insert(id, Outstanding { to: to.clone(), is_relayed, reply });
        self.post(to, Message::Call { id, timeout: self.io.left(deadline), call });
        let reply = self.io.by(deadline, replied).await;
        self.mesh.calls.borrow_mut().remove(&id);
        reply.and_then(Result::ok).ok_or(Failure::Unanswered)?.map_err(Failure::Refused)
    }

    /// Makes a call that is safe to repeat, again if it is lost, waiting up to `grace` for a route.
    pub async fn call_with_retry(
        &self,
        to: &DomainName,
        call: Call,
        deadline: Deadline,
        grace: Duration,
    ) -> Result<Reply, Failure> {
        self.call_with_retry_and_tell(to, call, deadline, grace).await.0
    }

    /// The same, and whether some try went unanswered, and so may have been carried out.
    pub async fn call_with_retry_and_tell(
        &self,
        to: &DomainName,
        call: Call,
        deadline: Deadline,
        grace: Duration,
    ) -> (Result<Reply, Failure>, bool) {
        let mut was_lost = false;
        while !self.io.is_past(deadline) {
            self.await_route(to, deadline.min(self.io.after(grace))).await;
            match self.call(to, call.clone(), deadline).await {
                Err(Failure::Unanswered) => was_lost = true,
                Err(Failure::Unsent) => break,
                answered => return (answered, was_lost),
            }
        }
        (Err(if was_lost { Failure::Unanswered } else { Failure::Unsent }), was_lost)
    }

    /// Waits until messages can reach that other domain, or the deadline has passed.
    pub async fn await_route(&self, to: &DomainName, deadline: Deadline) {
        while !self.mesh.reaches(to) && !self.io.is_past(deadline) {
            self.io.by(deadline, self.mesh.changed.notified()).await;
        }
    }

    fn post(&self, to: &DomainName, message: Message) {
        let Some(hop) = self.mesh.next_hop(to) else { return };
        if hop == *to {
            return self.send(to, Frame::Direct(message));
        }
        let incarnation = self.mesh.heard.borrow().get(to).map_or(0, |heard| heard.incarnation);
        let envelope = Envelope { destination: to.clone(), incarnation, message };
        let envelope = self.seal(Purpose::Envelope, self.settings.codec.encode_envelope(&envelope));
        self.send(&hop, Frame::Relayed { destination: to.clone(), hops_left: MAX_HOPS, envelope });
    }

    /// Takes a frame from a neighbour.
    pub fn receive(&self, neighbour: DomainName, frame: Frame) {
        let action = if matches!(frame, Frame::Advertisement(_)) { "advertise" } else { "relay" };
        let taken = match frame {
            Frame::Advertisement(signed) => self.hear(&neighbour, signed),
            Frame::Direct(Message::Call { id, ref call, .. })
                if !self.is_fresh(&neighbour, id, call) =>
            {
                return;
            }
            Frame::Direct(message) => return self.deliver(neighbour, message),
            Frame::Relayed { destination, hops_left, envelope } if destination != self.domain => {
                let hop = self.mesh.next_hop(&destination);
                if let Some((hop, hops_left)) = hop.zip(hops_left.min(MAX_HOPS).checked_sub(1)) {
                    self.send(&hop, Frame::Relayed { destination, hops_left, envelope });
                }
                return;
            }
            Frame::Relayed { envelope: signed, .. } => (self.unseal(Purpose::Envelope, &signed))
                .and_then(|payload| self.settings.codec.decode_envelope(payload))
                .and_then(|envelope| self.open_envelope(signed.signer.clone(), envelope)),
        };
        if let Err(error) = taken {
            let refusal = Error::new(Code::PermissionDenied, error.message);
            self.audit(
                Asker::peer(&neighbour, None),
                Asked::new(action, String::new()),
                Err(&refusal),
            );
        }
    }

    fn open_envelope(&self, sender: DomainName, envelope: Envelope) -> Result<(), Error> {
        let refusal = |why| Err(Error::invalid(format!("a letter from {sender} {why}")));
        if envelope.destination != self.domain {
            return refusal("is for another domain");
        } else if let Message::Call { id, call, .. } = &envelope.message {
            if envelope.incarnation != self.mesh.incarnation {
                return refusal("is from before this controller started");
            } else if !self.is_fresh(&sender, *id, call) {
                return refusal("has come before");
            }
        }
        self.deliver(sender, envelope.message);
        Ok(())
    }

    fn is_fresh(&self, sender: &DomainName, id: u64, call: &Call) -> bool {
        let subject = replay::subject(call, &*self.settings.codec);
        self.mesh.seen.borrow_mut().entry(sender.clone()).or_default().admit(id, subject)
    }

    fn deliver(&self, sender: DomainName, message: Message) {
        match message {
            Message::Reply { id, reply } => {
                let mut calls = self.mesh.calls.borrow_mut();
                if let Some((_, call)) =
                    calls.extract_if(id..=id, |_, call| call.to == sender).next()
                {
                    call.reply.send(reply).ok();
                }
            }
            Message::Call { id, timeout, call } => self.spawn(async move |core| {
                let timeout = timeout.min(MAX_TIMEOUT);
                let deadline = core.io.after(timeout.saturating_sub(MARGIN).max(timeout / 10 * 9));
                let served = async {
                    let reply = core.serve(&sender, call, deadline).await;
                    // The caller's advertisement may still be on its way, behind its call.
                    core.await_route(&sender, deadline).await;
                    reply
                };
                let asker = Asker::peer(&sender, None);
                let reply = core.in_flight(asker, served).await.unwrap_or_else(|overloaded| {
                    core.audit(asker, Asked::new("call", String::new()), Err(&overloaded));
                    Err(overloaded)
                });
                core.post(&sender, Message::Reply { id, reply });
            }),
        }
    }
}
