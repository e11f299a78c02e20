//! What reservations hold on this domain's ports.

use std::{cell::OnceCell, collections::BTreeMap, sync::Arc};

use idc_model::{
    Bandwidth, CrossConnect, DomainName, Outage, PortName, ReservationId, Seconds, Timestamp, Way,
    Window,
};
use idc_path::{Applicant, Calendars, Hold, Network, Query, Rival, View};

use super::{renamed, rivals::Rivals, shares::Share, table::Entry};
use crate::{Authorization, Instant, Phase, Record, ReservedPath, controller::Core};

/// How long the labels of stale cross-connects are kept for, until a switch refuses to let go.
const TIME_TO_CLEAR: Seconds = Seconds(60);

/// The network and what is held on it.
pub struct Ledger {
    pub network: Arc<Network>,
    /// The settled holds: the only ones that searches see.
    pub calendars: Arc<Calendars>,
    /// The others, each with when its request was made.
    pub pending: BTreeMap<ReservationId, (Instant, Vec<Arc<Hold>>)>,
}

impl Ledger {
    pub fn new(network: Arc<Network>) -> Self {
        Self { calendars: Arc::new(Calendars::new(&network)), network, pending: BTreeMap::new() }
    }

    pub(super) fn take(&mut self, entry: &Entry) {
        let contract = &entry.record.contract;
        let holds = entry.holds(&self.network);
        if entry.is_settled {
            for hold in holds {
                Arc::make_mut(&mut self.calendars).book(&hold);
            }
        } else if !entry.is_over() {
            let holds = holds.into_iter().map(Arc::new).collect();
            self.pending.insert(contract.id.clone(), (contract.created, holds));
        }
    }

    fn release(&mut self, entry: &Entry) {
        if entry.is_settled {
            for hold in entry.holds(&self.network) {
                Arc::make_mut(&mut self.calendars).release(&hold);
            }
        } else {
            self.pending.remove(&entry.record.contract.id);
        }
    }

    pub fn pending_holds(&self) -> Vec<Arc<Hold>> {
        self.pending.values().flat_map(|(_, holds)| holds).cloned().collect()
    }
}

/// The network and its settled holds, as one request may count on them.
pub struct Snapshot {
    pub network: Arc<Network>,
    pub calendars: Arc<Calendars>,
    /// Those that the request may pre-empt.
    pub rivals: Rivals,
    /// The calendars without them, and what they hold. The first view works that out, on its own thread.
    freed: OnceCell<Option<(Calendars, Vec<Rival>)>>,
}

impl Snapshot {
    pub fn view<'a>(
        &'a self,
        pending: &'a [&'a Hold],
        query: &'a Query,
        applicant: &'a Applicant,
    ) -> View<'a> {
        let view = |calendars| View::new(&self.network, (calendars, pending), query, applicant);
        match self.freed.get_or_init(|| self.without_rivals()) {
            Some((freed, rivals)) => view(freed).preempting(&self.calendars, rivals),
            None => view(&self.calendars),
        }
    }

    fn without_rivals(&self) -> Option<(Calendars, Vec<Rival>)> {
        let rivals = Some(self.rivals.holds(&self.network)).filter(|rivals| !rivals.is_empty())?;
        let mut calendars = Calendars::clone(&self.calendars);
        rivals.iter().flat_map(|(_, holds)| holds).for_each(|hold| calendars.release(hold));
        Some((calendars, rivals))
    }
}

/// A stale cross-connect, less the light that its circuit has anyway: the transponders at its ends, and
/// what the `directives` keep of it.
///
/// The extra channels of a handshake are free as soon as they are given up, unless a switch is stuck.
fn beyond(
    stale: &CrossConnect,
    directives: &[CrossConnect],
    is_stuck: bool,
) -> Option<CrossConnect> {
    let mut stale = stale.clone();
    let narrower = directives.iter().find(|new| {
        (&new.inward, &new.outward) == (&stale.inward, &stale.outward) && new.clashes_with(&stale)
    });
    for (side, light) in stale
        .light
        .iter_mut()
        .enumerate()
        .filter_map(|(side, light)| Some((side, Arc::make_mut(light.as_mut()?))))
    {
        let kept = narrower.and_then(|new| new.light[side].as_deref());
        if kept.is_some_and(|kept| {
            !is_stuck
                && !kept.channels.is_empty()
                && light.channels != kept.channels
                && light.channels.covers(&kept.channels)
        }) {
            return None;
        }
        light.transponders = if light.channels.is_empty() {
            0
        } else {
            light.transponders.saturating_sub(kept.map_or(0, |kept| kept.transponders))
        };
        light.channels =
            light.channels.without(&kept.map(|kept| kept.channels.clone()).unwrap_or_default());
    }
    Some(stale)
}

impl Entry {
    /// All that it holds in a domain.
    pub(super) fn shares(&self, domain: &DomainName) -> Vec<Share> {
        let record = &self.record;
        let private = &self.record.private;
        // Labels stay taken until the switches have let go of them.
        let is_stuck = record.circuit.problem.is_some();
        let labels = |made: &[CrossConnect], start, end| {
            let window = Window::new(start, if is_stuck { Timestamp::NEVER } else { end }).ok()?;
            let hops: Vec<_> = made.iter().flat_map(CrossConnect::hops).collect();

            (!hops.is_empty()).then(|| Share::new(&hops, Bandwidth::ZERO, window))
        };
        let mut shares = if self.is_over() {
            return Vec::new();
        } else if record.is_finished() && is_stuck {
            let start = record.contract.window.start();
            let made = [&private.directives, &private.resting];
            made.into_iter().filter_map(|made| labels(made, start, Timestamp::NEVER)).collect()
        } else {
            record.shares(domain, self.credit.as_deref())
        };
        let stale =
            private.stale.iter().filter_map(|each| beyond(each, &private.directives, is_stuck));
        shares.extend(
            private
                .metered
                .and_then(|since| labels(&stale.collect::<Vec<_>>(), since, since + TIME_TO_CLEAR)),
        );
        shares
    }

    fn holds(&self, network: &Network) -> Vec<Hold> {
        let mut holds = self.record.holds(network, &self.shares(network.domain()));
        if !self.is_over() {
            holds.extend(renamed::holds(&self.record, network));
        }
        holds
    }
}

impl Core {
    /// Adds what an entry holds.
    pub(super) fn take(&self, entry: &Entry) {
        self.change_ledgers(entry, Ledger::take);
    }

    pub(super) fn release(&self, entry: &Entry) {
        self.change_ledgers(entry, Ledger::release);
        if !entry.is_settled {
            self.reservations.settled.notify_waiters();
        }
    }

    fn change_ledgers(&self, entry: &Entry, change: fn(&mut Ledger, &Entry)) {
        change(&mut self.reservations.ledger.borrow_mut(), entry);
        if let Some(next) = &mut *self.reservations.next_ledger.borrow_mut()
            && next.filled_up_to.as_ref() >= Some(&entry.record.contract.id)
        {
            change(&mut next.ledger, entry);
        }
        if entry.is_settled && !entry.is_over() && entry.record.crosses(&self.domain) {
            self.mesh.note_load();
        }
    }

    /// The version that a draft replaces, if this domain holds something for it.
    pub(super) fn credit(
        &self,
        draft: &ReservationId,
        owner: &idc_model::User,
    ) -> Option<Arc<Record>> {
        let old = self.reservations.live(&draft.replaces()?)?;
        (old.phase == Phase::Committed && old.contract.owner == *owner && old.crosses(&self.domain))
            .then_some(old)
    }

    /// What a request may count on. Its own paths, and a version that it is to replace, count as free.
    pub fn snapshot_for(&self, authorization: &Authorization, query: &Query) -> Snapshot {
        let id = authorization.reservation.as_ref();
        let old = id.and_then(|id| self.credit(id, &authorization.user));
        let own = id
            .and_then(|id| self.reservations.live(id))
            .filter(|own| (own.lease().is_some() && !own.is_shown()) || own.private.is_provisional);
        let (network, calendars) =
            self.snapshot_without(old.iter().chain(&own).map(|record| &record.contract.id));
        Snapshot {
            network,
            calendars,
            rivals: self.rivals(authorization, query),
            freed: OnceCell::new(),
        }
    }

    pub(super) fn snapshot_without<'a>(
        &self,
        ids: impl IntoIterator<Item = &'a ReservationId>,
    ) -> (Arc<Network>, Arc<Calendars>) {
        let (network, mut calendars) = self.reservations.snapshot();
        let live = self.reservations.live.borrow();
        for entry in ids.into_iter().filter_map(|id| live.get(id)).filter(|entry| entry.is_settled)
        {
            entry
                .holds(&network)
                .iter()
                .for_each(|hold| Arc::make_mut(&mut calendars).release(hold));
        }
        (network, calendars)
    }

    /// Why a record's paths could not be held in place of what it holds, policy aside.
    pub(super) fn lack_of_room(&self, record: &Record) -> Option<String> {
        let (network, calendars) = self.snapshot_without([&record.contract.id]);
        let mut calendars = Arc::unwrap_or_clone(calendars);
        self.strays.borrow().release_for(record, &network, &mut calendars);
        self.reservations
            .ledger
            .borrow()
            .pending_holds()
            .iter()
            .for_each(|hold| calendars.book(hold));
        let holds = record.holds(&network, &record.shares(&self.domain, None));
        let has_labels = holds.iter().all(|hold| calendars.has_labels_for(hold));
        holds.iter().for_each(|hold| calendars.book(hold));
        let misfit =
            record.judge(&self.domain, |_, hops, window| network.misfit(&calendars, hops, window));
        misfit.or_else(|| {
            (!has_labels).then(|| "another circuit has its VLAN, channel or port".into())
        })
    }

    /// Whether a shared backup could carry the circuit from now on, without taking what others have.
    pub fn has_room_to_serve(&self, record: &Record, path: &ReservedPath) -> bool {
        self.has_room_without(record, path, &[])
    }

    /// The same, were some of the others gone.
    pub fn has_room_without(
        &self,
        record: &Record,
        path: &ReservedPath,
        gone: &[ReservationId],
    ) -> bool {
        let (Some(triggers), contract) = (&path.role.triggers, &record.contract) else {
            return true;
        };
        let (network, calendars) = self.snapshot_without(gone.iter().chain([&contract.id]));
        let pending = self.reservations.pending();
        let pending: Vec<&Hold> = pending.iter().map(Arc::as_ref).collect();
        path.times(contract).iter().filter_map(|window| window.since(self.io.second())).all(
            |window| {
                let hops = Way::along(self.own_hops(&path.route));
                let hold =
                    Hold::new(&network, hops, &contract.service, (contract.bandwidth, window));
                calendars.has_room_to_serve(&network, &hold.standing_by(triggers, 1), &pending)
            },
        )
    }

    /// Sets when the link of that port has its wavelengths.
    pub fn set_lit(&self, port: &PortName, times: Vec<Window>) {
        let Ledger { network, calendars, .. } = &mut *self.reservations.ledger.borrow_mut();
        Arc::make_mut(calendars).light(network, port, times);
    }

    /// Closes the ports of those outages to new requests.
    pub fn close_ports(&self, outages: &[Outage]) {
        let Ledger { network, calendars, .. } = &mut *self.reservations.ledger.borrow_mut();
        Arc::make_mut(calendars).close(network, outages);
    }

    /// Logs the reservations that use a port that the network does not have, and gives them.
    pub(super) fn report_stranded(&self) -> Vec<Arc<Record>> {
        let network = self.reservations.network();
        let is_gone = |port: &PortName| !network.has_port(port);
        let records = self.reservations.records_through(is_gone);
        for record in &records {
            if let Some(hop) = record.hops_in(&self.domain).find(|hop| is_gone(&hop.port)) {
                tracing::warn!(reservation = %record.contract.id, port = %hop.port, "a booked port is not in the network; the booking stays");
            }
        }
        records
    }
}
