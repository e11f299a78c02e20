//! Authorizations: a home domain's signed statement of what one of its users asks for.

use std::{
    cell::{OnceCell, RefCell},
    collections::VecDeque,
    rc::Rc,
    sync::Arc,
};

use idc_model::{
    Bandwidth, Code, Demand, DomainName, Error, Identity, Moment, PortName, ReservationId, Seconds,
    Timestamp, Token, Window,
};
use idc_protocol::{Authorization, Codec, Contract, Record, Signed, Task};

use crate::{
    mesh::{Mesh, seal::Purpose},
    runtime::io::Io,
    token,
};

/// A booking shows each domain its authorization twice, and a search more often.
const MAX_REMEMBERED: usize = 64;
/// How long an authorization is good for. A request takes seconds; the rest is for clocks that differ.
const LIFETIME: Seconds = Seconds(3600);

/// An authorization that is this domain's own, or is known to come from its signer.
pub struct VerifiedAuthorization {
    pub claims: Authorization,
    /// An own one is signed when it first leaves the domain.
    signed: OnceCell<Signed>,
    /// Whether the answer stays in this domain, so that it may name what is hidden.
    pub is_local: bool,
}

impl VerifiedAuthorization {
    /// The domain that signs for it.
    pub fn home(&self) -> &DomainName {
        self.claims.user.domain()
    }

    /// Refuses a search between other ends than the user asked for.
    pub fn check_ends(&self, from: &PortName, to: &PortName) -> Result<(), Error> {
        self.require(self.claims.from == *from && self.claims.to == *to)
    }

    /// Refuses a booking that the user did not ask for.
    pub fn check_contract(&self, contract: &Contract) -> Result<(), Error> {
        let authorization = &self.claims;
        self.check_ends(&contract.from, &contract.to)?;
        self.require(
            authorization.reservation.as_ref() == Some(&contract.id)
                && authorization.user == contract.owner
                && authorization.groups == contract.groups
                && authorization.service == contract.service
                && authorization.bandwidth >= contract.bandwidth
                && authorization.duration >= contract.window.duration()
                && authorization.span.covers(contract.window),
        )
    }

    fn require(&self, is_covered: bool) -> Result<(), Error> {
        let refusal = || format!("this is not what {} has signed for", self.home());
        is_covered.then_some(()).ok_or_else(|| Error::new(Code::PermissionDenied, refusal()))
    }
}

/// Signs for this domain's users, and checks what other domains have signed.
pub struct Authorizations {
    domain: DomainName,
    io: Rc<Io>,
    mesh: Rc<Mesh>,
    codec: Arc<dyn Codec>,
    /// Those that were issued or checked last.
    verified: RefCell<VecDeque<Rc<VerifiedAuthorization>>>,
}

impl Authorizations {
    pub fn new(mesh: &Rc<Mesh>) -> Self {
        Self {
            domain: mesh.domain.clone(),
            io: mesh.io.clone(),
            mesh: mesh.clone(),
            codec: mesh.codec.clone(),
            verified: RefCell::default(),
        }
    }

    /// Signs for a task of one of this domain's users.
    pub fn issue(
        &self,
        caller: &Identity,
        task: &Task,
        (from, to): (PortName, PortName),
        reservation: Option<ReservationId>,
    ) -> Rc<VerifiedAuthorization> {
        let bandwidth = match task {
            Task::Path { request, .. } | Task::Book { request, .. } => match request.demand {
                Demand::Bandwidth(bandwidth) => Some(bandwidth),
                Demand::LineRate => None,
                Demand::Volume { most_bandwidth, .. } => most_bandwidth,
            },
            Task::Slots { bandwidth, circuit, .. } => {
                circuit.service.wavelengths().is_none().then_some(*bandwidth)
            }
            Task::Widest { .. } => None,
        };
        let timing = task.timing();
        let fixed = |moment| match moment {
            Some(Moment::At(time)) => Some(time),
            _ => None,
        };
        let span = Window::new(
            fixed(timing.start).unwrap_or(Timestamp::EPOCH),
            fixed(timing.end).unwrap_or(Timestamp::NEVER),
        );
        let authorization = Authorization {
            user: caller.user.clone(),
            groups: caller.groups.clone(),
            reservation,
            from,
            to,
            service: task.circuit().service.clone(),
            bandwidth: bandwidth.unwrap_or(Bandwidth::MAX),
            duration: timing.duration.unwrap_or(Window::ALWAYS.duration()),
            span: span.unwrap_or(Window::ALWAYS),
            issued: self.io.second(),
        };
        self.remember(VerifiedAuthorization {
            claims: authorization,
            signed: OnceCell::new(),
            is_local: true,
        })
    }

    /// Signs for the next version of a reservation of one of this domain's users.
    pub fn issue_for_draft(
        &self,
        contract: &Contract,
        bandwidth: Option<Bandwidth>,
        span: Window,
        is_local: bool,
    ) -> Rc<VerifiedAuthorization> {
        let authorization = Authorization {
            user: contract.owner.clone(),
            groups: contract.groups.clone(),
            reservation: Some(contract.id.draft()),
            from: contract.from.clone(),
            to: contract.to.clone(),
            service: contract.service.clone(),
            bandwidth: bandwidth.unwrap_or(Bandwidth::MAX),
            duration: Window::ALWAYS.duration(),
            span,
            issued: self.io.second(),
        };
        self.remember(VerifiedAuthorization {
            claims: authorization,
            signed: OnceCell::new(),
            is_local,
        })
    }

    /// The authorization as other domains are shown it.
    pub fn signed(&self, authorization: &VerifiedAuthorization) -> Signed {
        let sign = || {
            self.mesh.seal(
                Purpose::Authorization,
                self.codec.encode_authorization(&authorization.claims),
            )
        };
        authorization.signed.get_or_init(sign).clone()
    }

    /// Checks that an authorization comes from its user's own domain, and is not an old one.
    pub fn accept(&self, signed: &Signed) -> Result<Rc<VerifiedAuthorization>, Error> {
        let authorization = self.verify(signed)?;
        let issued = authorization.claims.issued;
        let now = self.io.second();
        if issued + LIFETIME < now {
            let home = &signed.signer;
            let here = &self.domain;
            let refusal =
                format!("{home} signed for this at {issued}, and in {here} it is now {now}");
            return Err(Error::new(Code::PermissionDenied, refusal));
        }
        Ok(authorization)
    }

    /// Takes a caller's own authorization without checking its signature, since TLS or the envelope has proved who sent it.
    ///
    /// A domain that it is passed on to checks the signature, so a bad one harms only its signer.
    pub fn take_from_signer(&self, caller: &DomainName, signed: &Signed) {
        if signed.signer == *caller && self.remembered(signed).is_none() {
            self.admit(signed, &signed.payload).ok();
        }
    }

    fn remembered(&self, signed: &Signed) -> Option<Rc<VerifiedAuthorization>> {
        self.verified
            .borrow()
            .iter()
            .rev()
            .find(|known| known.signed.get() == Some(signed))
            .cloned()
    }

    fn verify(&self, signed: &Signed) -> Result<Rc<VerifiedAuthorization>, Error> {
        match self.remembered(signed) {
            Some(known) => Ok(known),
            None => self.admit(signed, self.mesh.unseal(Purpose::Authorization, signed)?),
        }
    }

    /// Remembers a `payload` that is known to be its signer's, if it speaks for that domain alone.
    fn admit(&self, signed: &Signed, payload: &[u8]) -> Result<Rc<VerifiedAuthorization>, Error> {
        let authorization = self.codec.decode_authorization(payload)?;
        let home = &signed.signer;
        if authorization.user.domain() != home
            || authorization.reservation.as_ref().is_some_and(|id| !id.is_from(home))
        {
            return Err(Error::new(
                Code::PermissionDenied,
                format!("{home} cannot speak for another domain"),
            ));
        }
        Ok(self.remember(VerifiedAuthorization {
            claims: authorization,
            signed: signed.clone().into(),
            is_local: false,
        }))
    }

    /// Forgets every verified authorization, as after a change of keys.
    pub fn forget(&self) {
        self.verified.take();
    }

    fn remember(&self, authorization: VerifiedAuthorization) -> Rc<VerifiedAuthorization> {
        let mut known = self.verified.borrow_mut();
        let authorization = Rc::new(authorization);
        if known.len() == MAX_REMEMBERED {
            known.pop_front();
        }
        known.push_back(authorization.clone());
        authorization
    }

    pub fn mint(&self, id: &ReservationId, attempt: u64, generation: u32) -> Token {
        token::mint(self.mesh.trust().keys.for_tokens(), &self.domain, id, attempt, generation)
    }

    /// Whether the last domain has signed that token as a successor to the record's.
    pub fn is_later_token(&self, record: &Record, token: &Token) -> bool {
        token::subject(token).as_ref() == Ok(&record.contract.id)
            && token::generation(Some(token)) > token::generation(record.token.as_ref())
            && token::is_signed(token, self.mesh.keys_of(&record.contract.to.domain()))
    }
}
