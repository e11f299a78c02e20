//! Lightpaths: the wavelength circuits that a domain books for itself, to light its packet links on demand.
//!
//! The packet circuits on such a link are its client circuits. A freeze lights the link for the time that it needs.
//! One task then keeps the lightpaths to the client circuits' times, so nothing is left over after a crash either.

use std::{
    cell::{Cell, RefCell},
    collections::BTreeMap,
    rc::Rc,
    sync::Arc,
    time::Duration,
};

use futures_util::{future::LocalBoxFuture, lock::Mutex};
use idc_model::{
    Amendment, Attributes, Circuit, Code, Demand, DomainName, Endpoint, Error, Hop, Identity,
    Moment, PortName, Request, ReservationId, Role, State, Terms, Timing, User, Window,
};
use idc_path::Hold;
use idc_protocol::{Answer, Contract, Ending, Modify, Record, Task};

use crate::{
    context::Context,
    journal::{Journals, asked::Asked, audit::Asker},
    mesh::{
        authorization::VerifiedAuthorization,
        calls::{CALL_TIMEOUT, unexpected_reply},
    },
    reservation::{
        entry::Entry,
        fingerprint::idempotency_key,
        layout,
        table::{Follower, Table},
    },
    runtime::{
        backoff::Backoff,
        io::{Deadline, Io},
        sync::Notify,
    },
    segment::local::{LocalSegment, holds::holds_the_same, ledger::Ledger},
    services::{modify::Modifications, outage::Outages, request::Requests},
    transaction::{
        Transaction,
        ending::Endings,
        participant::route::{KeepLit, Lighting},
        revision::Revisions,
    },
};

/// A lightpath's description is this and its link's first port, for people.
const LIGHTS: &str = "lights ";
/// The pauses before a link that has client circuits and no light is looked at again.
const FIRST_PAUSE: Duration = Duration::from_secs(1);
const MAX_PAUSE: Duration = Duration::from_secs(30);

/// Gives a lightpath of format 1 its attribute. That format names the link only in the description.
pub fn upgrade(contract: &mut Contract, domain: &DomainName) {
    if contract.owner.is_lightpath_owner_of(domain)
        && contract.attributes.is_empty()
        && let Some(link) = contract.description.strip_prefix(LIGHTS)
    {
        contract.attributes = Attributes::default().with(Attributes::LIGHTS, link);
    }
}

/// Keeps a link lit for a freeze that holds nothing yet.
struct Wanted(Rc<Lightpaths>, (PortName, Window));

impl Drop for Wanted {
    fn drop(&mut self) {
        let mut wanted = self.0.wanted.borrow_mut();
        if let Some(index) = wanted.iter().position(|each| *each == self.1) {
            wanted.swap_remove(index);
        }
        self.0.changed.notify_waiters();
    }
}

/// The lightpaths that stand, and the freezes that are about to need one.
pub struct Lightpaths {
    domain: DomainName,
    io: Rc<Io>,
    journals: Rc<Journals>,
    table: Rc<Table>,
    ledger: Rc<Ledger>,
    endings: Rc<Endings>,
    revisions: Rc<Revisions>,
    modifications: Rc<Modifications>,
    requests: Rc<Requests>,
    outages: Rc<Outages>,
    /// The link that each lights, and when.
    standing: RefCell<BTreeMap<ReservationId, (PortName, Window)>>,
    wanted: RefCell<Vec<(PortName, Window)>>,
    changed: Notify,
    /// Whether the domain was restored, and may yet learn of client circuits.
    is_catching_up: Cell<bool>,
    /// Lets one task at a time light or trim a link.
    lighting: Mutex<()>,
}

impl Lightpaths {
    pub fn new(
        context: &Context,
        local: &LocalSegment,
        transaction: &Transaction,
        modifications: &Rc<Modifications>,
        requests: &Rc<Requests>,
        outages: &Rc<Outages>,
    ) -> Rc<Self> {
        Rc::new(Self {
            domain: context.domain.clone(),
            io: context.io.clone(),
            journals: context.journals.clone(),
            table: context.table.clone(),
            ledger: local.ledger.clone(),
            endings: transaction.endings.clone(),
            revisions: transaction.revisions.clone(),
            modifications: modifications.clone(),
            requests: requests.clone(),
            outages: outages.clone(),
            standing: RefCell::default(),
            wanted: RefCell::default(),
            changed: Notify::default(),
            is_catching_up: Cell::new(false),
            lighting: Mutex::default(),
        })
    }

    fn of(&self, link: &PortName) -> Vec<(ReservationId, Window)> {
        let standing = self.standing.borrow();
        standing
            .iter()
            .filter(|(_, (own, _))| own == link)
            .map(|(id, (_, window))| (id.clone(), *window))
            .collect()
    }

    fn times(&self, link: &PortName) -> Vec<Window> {
        Window::merged(self.of(link).into_iter().map(|(_, window)| window))
    }

    /// Follows a change to a record, if it is a lightpath.
    pub fn follow_lightpath(&self, record: &Record) {
        let contract = &record.contract;
        let link = contract.attributes.get(Attributes::LIGHTS);
        let link = link.filter(|_| contract.owner.is_lightpath_owner_of(&self.domain));
        let Some(link) =
            link.and_then(|link| format!("{}:{link}", self.domain).parse::<PortName>().ok())
        else {
            return;
        };
        let mut standing = self.standing.borrow_mut();
        standing.remove(&contract.id);
        standing.extend(
            record.stands().then(|| (contract.id.clone(), (link.clone(), contract.window))),
        );
        drop(standing);
        self.ledger.set_lit(&link, self.times(&link));
        self.changed.notify_waiters();
    }

    /// Keeps all lightpaths, or ends that, while a restored domain learns what it has missed.
    pub fn set_catching_up(&self, is_catching_up: bool) {
        self.is_catching_up.set(is_catching_up);
        self.changed.notify_waiters();
    }

    /// Tells a new ledger of the lightpaths.
    pub fn index_lightpaths(&self) {
        let standing = self.standing.borrow();
        for (link, _) in standing.values() {
            self.ledger.set_lit(link, self.times(link));
        }
        self.changed.notify_waiters();
    }

    /// Lights the links of those hops for that time, and says whether it could.
    async fn light_hops(
        self: Rc<Self>,
        authorization: &VerifiedAuthorization,
        hops: &[Hop],
        window: Window,
        kept_lit: &mut Vec<KeepLit>,
        deadline: Deadline,
    ) -> Result<bool, Error> {
        let network = self.ledger.network();
        let mut has_lit = false;
        for link in hops.iter().step_by(2).filter_map(|hop| network.link_on_demand(&hop.port)) {
            let _guard = self.lighting.lock().await;
            self.wanted.borrow_mut().push((link.clone(), window));
            kept_lit.push(Box::new(Wanted(self.clone(), (link.clone(), window))));
            match self.light(link, window, Some(&authorization.claims.user), deadline).await {
                Ok(was_dark) => has_lit |= was_dark,
                // The search has seen a wavelength for each link alone, and would again.
                Err(_) if has_lit => {
                    let message = format!(
                        "{} has wavelengths for each link of the best path, but not for all at once: steer it",
                        self.domain
                    );
                    return Err(Error::new(Code::SearchLimit, message));
                }
                Err(_) => return Ok(false),
            }
        }
        Ok(true)
    }

    /// Lights a link for all of a window, and says whether some of that was dark.
    async fn light(
        &self,
        link: &PortName,
        window: Window,
        user: Option<&User>,
        deadline: Deadline,
    ) -> Result<bool, Error> {
        let dark = window
            .since(self.io.second())
            .map(|rest| rest.without(&self.times(link)))
            .unwrap_or_default();
        for &gap in &dark {
            // A lightpath that is made longer spares its client circuits a change of wavelength.
            let mut lit = Err(());
            for (id, own) in self.of(link) {
                let start = (own.start() == gap.end()).then(|| gap.start());
                let end = (own.end() == gap.start()).then(|| gap.end());
                if let Some(record) =
                    self.table.live(&id).filter(|_| lit.is_err() && start.or(end).is_some())
                {
                    let amendment = Amendment {
                        bandwidth: None,
                        start: start.map(Moment::At),
                        end: end.map(Moment::At),
                    };
                    let idempotency_key = idempotency_key(
                        &record.contract.owner,
                        None,
                        Some((&amendment, &Default::default())),
                        self.io.random(),
                    );
                    let order =
                        Modify { authorization: None, id: id.clone(), amendment, idempotency_key };
                    lit = Box::pin(self.modifications.ask_modify(&record, order, deadline, true))
                        .await
                        .map(|_| id)
                        .map_err(drop);
                }
            }
            let id = match lit {
                Ok(id) => id,
                Err(()) => self.book_lightpath(link, gap, deadline).await?,
            };
            self.journals.audit(
                Asker { user, peer: None },
                Asked::about("light", &id),
                Ok(format!("{link} {gap}")),
            );
        }
        Ok(!dark.is_empty())
    }

    async fn book_lightpath(
        &self,
        link: &PortName,
        window: Window,
        deadline: Deadline,
    ) -> Result<ReservationId, Error> {
        let network = self.ledger.network();
        let found = network.topology().links_on_demand().find(|(each, _)| each.a == *link);
        let found = found.and_then(|(link, ends)| {
            Some((network.lightpath_of(&link.attributes)?, ends.clone().map(Endpoint::Port)))
        });
        let (service, [from, to]) =
            found.ok_or_else(|| Error::new(Code::NoPath, format!("nothing can light {link}")))?;
        let request = Request {
            circuit: Circuit { service, ..Circuit::new(from, to) },
            demand: Demand::LineRate,
            timing: Timing::fixed(window),
        };
        let terms = Terms { description: format!("{LIGHTS}{}", link.local()), ..Terms::default() };
        let attributes = Attributes::default().with(Attributes::LIGHTS, link.local());
        let lightpath = Identity {
            user: User::lightpath_owner(self.domain.clone()),
            role: Role::User,
            groups: Vec::new(),
            site: None,
        };
        match Box::pin(self.requests.run(
            &lightpath,
            Task::Book { request, terms, attributes, hold: None, is_tentative: false },
            deadline,
        ))
        .await?
        {
            Answer::Reservation(booked) => Ok(booked.id),
            _ => Err(unexpected_reply(&self.domain)),
        }
    }

    /// When a link has client circuits, from now on.
    fn client_circuits(&self, link: &PortName) -> Vec<Window> {
        let (network, calendars) = self.ledger.snapshot();
        let pending = self.ledger.pending();
        let pending: Vec<&Hold> = pending.iter().map(Arc::as_ref).collect();
        let Some(future) = Window::ALWAYS
            .since(self.io.second())
            .filter(|_| network.link_on_demand(link).is_some())
        else {
            return Vec::new();
        };
        let wanted = self.wanted.borrow();
        let wanted = wanted
            .iter()
            .filter(|(own, _)| own == link)
            .filter_map(|(_, window)| window.intersection(future));
        Window::merged(calendars.busy(&network, link, &pending, future).into_iter().chain(wanted))
    }

    pub async fn keep_lightpaths(&self) {
        let mut backoff = Backoff::new(FIRST_PAUSE, MAX_PAUSE);
        let mut since_dark = BTreeMap::new();
        loop {
            let changed = self.changed.notified();
            let mut links: Vec<_> = self
                .ledger
                .network()
                .topology()
                .links_on_demand()
                .map(|(link, _)| link.a.clone())
                .collect();
            links.extend(self.standing.borrow().values().map(|(link, _)| link.clone()));
            links.sort();
            links.dedup();
            let mut is_amiss = false;
            for link in links {
                let _guard = self.lighting.lock().await;
                if !self.is_catching_up.get() {
                    self.trim(&link).await;
                }
                for window in self.client_circuits(&link) {
                    is_amiss |=
                        self.light(&link, window, None, self.io.after(CALL_TIMEOUT)).await.is_err();
                }
                // A lightpath that is broken has a moment to be rerouted before its client circuits are.
                if self.is_dark(&link) {
                    is_amiss = true;
                    let due = *since_dark.entry(link.clone()).or_insert(self.io.after(FIRST_PAUSE));
                    self.outages.note_port(link, !self.io.is_past(due));
                } else if since_dark.remove(&link).is_some() {
                    self.outages.note_port(link, true);
                }
            }
            if !is_amiss {
                backoff.reset();
                changed.await;
            } else {
                // An attempt that fails changes holds too, which must not make the next come at once.
                self.io.sleep(FIRST_PAUSE).await;
                let rest = backoff.next_pause().saturating_sub(FIRST_PAUSE);
                self.io.by(self.io.after(rest), self.changed.notified()).await;
            }
        }
    }

    /// Whether a link has client circuits now, and no lightpath that works.
    fn is_dark(&self, link: &PortName) -> bool {
        let now = self.io.second();
        let works = |(id, window): &(ReservationId, Window)| {
            window.contains(now)
                && self.table.live(id).is_some_and(|record| record.state() != State::Down)
        };
        self.client_circuits(link).iter().any(|window| window.contains(now))
            && !self.of(link).iter().any(works)
    }

    /// Ends each of a link's lightpaths with its last client circuit, and has one that has not started wait for its first.
    async fn trim(&self, link: &PortName) {
        for (id, _) in self.of(link) {
            let _guard = self.table.locks.lock(&id).await;
            let Some(record) = self.table.live(&id).filter(|record| record.stands()) else {
                continue;
            };
            let old = record.contract.window;
            let client_circuits = self.client_circuits(link);
            let used: Vec<_> =
                client_circuits.iter().filter_map(|window| window.intersection(old)).collect();
            let start = |first: &Window| {
                if first.contains(self.io.second()) { old.start() } else { first.start() }
            };
            match used
                .first()
                .zip(used.last())
                .and_then(|(first, last)| Window::new(start(first), last.end()).ok())
            {
                None => self.endings.finish_everywhere(&record, Ending::Ended),
                Some(window) if window != old => {
                    let paths = layout::refitted(&record, window);
                    self.revisions
                        .decide_revision(&id, None, |new| {
                            (new.contract.window, new.paths) = (window, paths)
                        })
                        .ok();
                }
                Some(_) => {}
            }
        }
    }
}

impl Lighting for Lightpaths {
    fn light_for<'a>(
        self: Rc<Self>,
        authorization: &'a VerifiedAuthorization,
        hops: &'a [Hop],
        window: Window,
        kept_lit: &'a mut Vec<KeepLit>,
        deadline: Deadline,
    ) -> LocalBoxFuture<'a, Result<bool, Error>> {
        Box::pin(self.light_hops(authorization, hops, window, kept_lit, deadline))
    }
}

impl Follower for Lightpaths {
    fn track(&self, before: Option<&Entry>, entry: &mut Entry) {
        // A hold that has changed may be that of a client circuit. Only a restored domain learns of one on a dark link.
        let is_learnt_on_demand = || {
            let record = &entry.record;
            let network = self.ledger.network();
            record.stands()
                && before.is_none_or(|old| old.record.revision.version != record.revision.version)
                && record
                    .hops_in(&self.domain)
                    .any(|hop| network.link_on_demand(&hop.port).is_some())
        };
        if (!self.standing.borrow().is_empty() || is_learnt_on_demand())
            && !holds_the_same(before, entry, &self.domain)
        {
            self.changed.notify_waiters();
        }
        self.follow_lightpath(&entry.record);
    }
}
