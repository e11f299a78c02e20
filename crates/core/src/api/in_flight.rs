//! Bounds the work in flight, for each user and peer too, so that a flood from one starves no other.

use std::{cell::RefCell, collections::BTreeMap, rc::Rc};

use idc_model::{Code, DomainName, Error, User};

use crate::{context::Context, journal::audit::Asker, reservation::limits::tally};

const MAX_FOR_A_USER: u32 = 1024;
const MAX_FOR_A_PEER: u32 = 2048;
const MAX_IN_ALL: u32 = 10_000;

/// How many commands and calls are being served.
#[derive(Default)]
pub struct Counts {
    users: BTreeMap<User, u32>,
    peers: BTreeMap<DomainName, u32>,
    pub all: u32,
}

impl Counts {
    /// The limit that one more would pass.
    fn limit(&self, asker: Asker) -> Option<String> {
        let user = asker.user.filter(|user| self.users.get(user) >= Some(&MAX_FOR_A_USER));
        let peer = asker.peer.filter(|peer| self.peers.get(*peer) >= Some(&MAX_FOR_A_PEER));
        (user.map(|user| format!("{MAX_FOR_A_USER} requests of {user}")))
            .or_else(|| peer.map(|peer| format!("{MAX_FOR_A_PEER} calls of {peer}")))
            .or_else(|| (self.all >= MAX_IN_ALL).then(|| format!("{MAX_IN_ALL} requests")))
    }

    fn count(&mut self, asker: Asker, up: bool) {
        if let Some(user) = asker.user {
            tally(&mut self.users, user, up);
        }
        if let Some(peer) = asker.peer {
            tally(&mut self.peers, peer, up);
        }
        self.all = if up { self.all + 1 } else { self.all - 1 };
    }
}

/// Admits commands and calls up to the limits.
pub struct InFlight {
    domain: DomainName,
    counts: RefCell<Counts>,
}

impl InFlight {
    pub fn new(context: &Context) -> Rc<Self> {
        Rc::new(Self { domain: context.domain.clone(), counts: RefCell::default() })
    }

    pub fn count(&self) -> u32 {
        self.counts.borrow().all
    }

    /// Does work for a user or a peer, unless there is too much of it.
    pub async fn admit<T>(
        &self,
        asker: Asker<'_>,
        work: impl Future<Output = T>,
    ) -> Result<T, Error> {
        if let Some(limit) = self.counts.borrow().limit(asker) {
            let message = format!("{} has {limit} in hand: try again shortly", self.domain);
            return Err(Error::new(Code::Overloaded, message));
        }
        self.counts.borrow_mut().count(asker, true);
        let result = work.await;
        self.counts.borrow_mut().count(asker, false);
        Ok(result)
    }
}
