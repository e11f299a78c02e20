//! Carriers: the wavelength circuits that a domain books for itself, to light its packet links on demand.
//!
//! The packet circuits on such a link are its riders. A freeze lights the link for the time that it needs.
//! One task then keeps the carriers to the riders' times, so nothing is left over after a crash either.

use std::{cell::RefCell, collections::BTreeMap, sync::Arc, time::Duration};

use idc_model::{
    Amendment, Circuit, Code, Demand, Endpoint, Error, Hop, Identity, Moment, PortName, Request,
    ReservationId, Role, State, Terms, Timing, User, Window,
};
use idc_path::Hold;

use crate::{
    Answer, Ending, Modify, Record, Task,
    controller::Core,
    io::{
        Deadline,
        wait::{Bell, Turn},
    },
    journal::{Asker, asked::Asked},
    mesh::calls::out_of_turn,
    repair::layout,
    request::{fingerprint::repeat, ticket::Mandate},
    search::CALL_PATIENCE,
};

/// A carrier's description is this and its link's first port.
const LIGHTS: &str = "lights ";

/// A link that has riders and no light is looked at again after a pause that doubles, from the first to the second.
const PAUSES: [Duration; 2] = [Duration::from_secs(1), Duration::from_secs(30)];

/// The carriers that stand, and the freezes that are about to ride.
#[derive(Default)]
pub struct Carriers {
    /// The link that each lights, and when.
    standing: RefCell<BTreeMap<ReservationId, (PortName, Window)>>,
    boarding: RefCell<Vec<(PortName, Window)>>,
    changed: Bell,
}

/// Keeps a link lit for a freeze that holds nothing yet.
pub struct Ride<'a>(&'a Carriers, (PortName, Window));

impl Drop for Ride<'_> {
    fn drop(&mut self) {
        let mut boarding = self.0.boarding.borrow_mut();
        boarding.iter().position(|each| *each == self.1).map(|index| boarding.swap_remove(index));
        self.0.changed.ring();
    }
}

impl Carriers {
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
}

impl Core {
    /// Follows a change to a record, if it is a carrier.
    pub fn follow_carrier(&self, record: &Record) {
        let contract = &record.contract;
        let link = contract
            .description
            .strip_prefix(LIGHTS)
            .filter(|_| contract.owner.is_carrier_of(&self.domain));
        let Some(link) =
            link.and_then(|link| format!("{}:{link}", self.domain).parse::<PortName>().ok())
        else {
            return;
        };
        let mut standing = self.carriers.standing.borrow_mut();
        standing.remove(&contract.id);
        standing.extend(
            record.stands().then(|| (contract.id.clone(), (link.clone(), contract.window))),
        );
        drop(standing);
        self.set_lit(&link, self.carriers.times(&link));
        self.carriers.changed.ring();
    }

    /// Tells a new ledger of the carriers.
    pub fn index_carriers(&self) {
        let standing = self.carriers.standing.borrow();
        standing.values().for_each(|(link, _)| self.set_lit(link, self.carriers.times(link)));
        self.carriers.changed.ring();
    }

    /// Has the carriers looked at, since some hold has changed.
    pub fn note_riders(&self) {
        if !self.carriers.standing.borrow().is_empty() {
            self.carriers.changed.ring();
        }
    }

    async fn turn_to_light(&self) -> Turn<'_> {
        self.reservations.turns.take(&ReservationId::new(&self.domain, [1; 10])).await
    }

    /// Lights the links of those hops for that time, and says whether it could.
    pub async fn light_for<'a>(
        &'a self,
        mandate: &Mandate,
        (hops, window): (&[Hop], Window),
        rides: &mut Vec<Ride<'a>>,
        deadline: Deadline,
    ) -> Result<bool, Error> {
        let (network, mut has_lit) = (self.reservations.network(), false);
        for link in hops.iter().step_by(2).filter_map(|hop| network.link_on_demand(&hop.port)) {
            let _turn = self.turn_to_light().await;
            self.carriers.boarding.borrow_mut().push((link.clone(), window));
            rides.push(Ride(&self.carriers, (link.clone(), window)));
            match self.light(link, window, Some(&mandate.ticket.user), deadline).await {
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

    /// Has a link lit for all of a window, and says whether some of that was dark.
    async fn light(
        &self,
        link: &PortName,
        window: Window,
        user: Option<&User>,
        deadline: Deadline,
    ) -> Result<bool, Error> {
        let dark = window
            .since(self.io.second())
            .map(|rest| rest.without(&self.carriers.times(link)))
            .unwrap_or_default();
        for &gap in &dark {
            // A carrier that is made longer spares its riders a change of wavelength.
            let mut lit = Err(());
            for (id, own) in self.carriers.of(link) {
                let (start, end) = (
                    (own.start() == gap.end()).then(|| gap.start()),
                    (own.end() == gap.start()).then(|| gap.end()),
                );
                if let Some(record) =
                    self.reservations.live(&id).filter(|_| lit.is_err() && start.or(end).is_some())
                {
                    let amendment = Amendment {
                        bandwidth: None,
                        start: start.map(Moment::At),
                        end: end.map(Moment::At),
                    };
                    let repeat =
                        repeat(&record.contract.owner, None, Some(&amendment), self.io.random());
                    let order = Modify { ticket: None, id: id.clone(), amendment, repeat };
                    lit = Box::pin(self.ask_modify(&record, order, deadline, true))
                        .await
                        .map(|_| id)
                        .map_err(drop);
                }
            }
            let id = match lit {
                Ok(id) => id,
                Err(()) => self.book_carrier(link, gap, deadline).await?,
            };
            self.audit(
                Asker { user, peer: None },
                Asked::about("light", &id),
                Ok(format!("{link} {gap}")),
            );
        }
        Ok(!dark.is_empty())
    }

    async fn book_carrier(
        &self,
        link: &PortName,
        window: Window,
        deadline: Deadline,
    ) -> Result<ReservationId, Error> {
        let network = self.reservations.network();
        let found = network.topology().links_on_demand().find(|(each, _)| each.a == *link);
        let found = found.and_then(|(link, ends)| {
            Some((network.carrier_of(&link.attributes)?, ends.clone().map(Endpoint::Port)))
        });
        let (service, [from, to]) =
            found.ok_or_else(|| Error::new(Code::NoPath, format!("nothing can light {link}")))?;
        let request = Request {
            circuit: Circuit { service, ..Circuit::new(from, to) },
            demand: Demand::LineRate,
            timing: Timing::fixed(window),
        };
        let terms = Terms { description: format!("{LIGHTS}{}", link.local()), ..Terms::default() };
        let carrier = Identity {
            user: User::carrier(self.domain.clone()),
            role: Role::User,
            groups: Vec::new(),
            site: None,
        };
        match Box::pin(self.run(
            &carrier,
            Task::Book { request, terms, hold: None, is_provisional: false },
            deadline,
        ))
        .await?
        {
            Answer::Reservation(booked) => Ok(booked.id),
            _ => Err(out_of_turn(&self.domain)),
        }
    }

    /// When a link has riders, from now on.
    fn riders(&self, link: &PortName) -> Vec<Window> {
        let ((network, calendars), pending) =
            (self.reservations.snapshot(), self.reservations.pending());
        let pending: Vec<&Hold> = pending.iter().map(Arc::as_ref).collect();
        let Some(future) = Window::ALWAYS
            .since(self.io.second())
            .filter(|_| network.link_on_demand(link).is_some())
        else {
            return Vec::new();
        };
        let boarding = self.carriers.boarding.borrow();
        let boarding = boarding
            .iter()
            .filter(|(own, _)| own == link)
            .filter_map(|(_, window)| window.intersection(future));
        Window::merged(calendars.busy(&network, link, &pending, future).into_iter().chain(boarding))
    }

    pub async fn keep_carriers(&self) {
        let (mut pause, mut since_dark) = (PAUSES[0], BTreeMap::new());
        loop {
            let changed = self.carriers.changed.rung();
            let mut links: Vec<_> = self
                .reservations
                .network()
                .topology()
                .links_on_demand()
                .map(|(link, _)| link.a.clone())
                .collect();
            links.extend(self.carriers.standing.borrow().values().map(|(link, _)| link.clone()));
            links.sort();
            links.dedup();
            let mut is_amiss = false;
            for link in links {
                let _turn = self.turn_to_light().await;
                self.trim(&link).await;
                for window in self.riders(&link) {
                    is_amiss |= self
                        .light(&link, window, None, self.io.after(CALL_PATIENCE))
                        .await
                        .is_err();
                }
                // A carrier that is broken has a moment to be rerouted before its riders are.
                if self.is_dark(&link) {
                    is_amiss = true;
                    let due = *since_dark.entry(link.clone()).or_insert(self.io.after(PAUSES[0]));
                    self.note_port(link, !self.io.is_past(due));
                } else if since_dark.remove(&link).is_some() {
                    self.note_port(link, true);
                }
            }
            if !is_amiss {
                pause = PAUSES[0];
                changed.await;
            } else {
                // A try that fails changes holds too, which must not make the next come at once.
                self.io.sleep(PAUSES[0]).await;
                self.io.by(self.io.after(pause - PAUSES[0]), self.carriers.changed.rung()).await;
                pause = PAUSES[1].min(2 * pause);
            }
        }
    }

    /// Whether a link has riders now, and no carrier that works.
    fn is_dark(&self, link: &PortName) -> bool {
        let now = self.io.second();
        let works = |(id, window): &(ReservationId, Window)| {
            window.contains(now)
                && self.reservations.live(id).is_some_and(|record| record.state() != State::Down)
        };
        self.riders(link).iter().any(|window| window.contains(now))
            && !self.carriers.of(link).iter().any(works)
    }

    /// Ends each of a link's carriers with its last rider, and has one that has not started wait for its first.
    async fn trim(&self, link: &PortName) {
        for (id, _) in self.carriers.of(link) {
            let _turn = self.reservations.turns.take(&id).await;
            let Some(record) = self.reservations.live(&id).filter(|record| record.stands()) else {
                continue;
            };
            let (old, riders) = (record.contract.window, self.riders(link));
            let used: Vec<_> =
                riders.iter().filter_map(|window| window.intersection(old)).collect();
            let start = |first: &Window| {
                if first.contains(self.io.second()) { old.start() } else { first.start() }
            };
            match used
                .first()
                .zip(used.last())
                .and_then(|(first, last)| Window::new(start(first), last.end()).ok())
            {
                None => self.finish_everywhere(&record, Ending::Ended),
                Some(window) if window != old => {
                    let lanes = layout::refitted(&record, window);
                    self.decide_revision(&id, None, |new| {
                        (new.contract.window, new.lanes) = (window, lanes)
                    })
                    .ok();
                }
                Some(_) => {}
            }
        }
    }
}
