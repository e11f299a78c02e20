//! What reservations hold on this domain's ports.

use std::{cell::RefCell, rc::Rc, sync::Arc};

use idc_model::{
    Constraints, DomainName, Error, Hop, Outage, Path, PortName, ReservationId, Way, Window,
};
use idc_path::{Calendars, Hold, Network, Query};
use idc_protocol::{Authorization, Record, ReservedPath, hops_in};

use crate::{
    context::Context,
    mesh::Mesh,
    reservation::{
        entry::Entry,
        table::{Follower, Table},
    },
    runtime::{io::Io, sync::Notify},
    segment::local::{
        holds::{self, Holds, holds_the_same},
        next_holds::NextHolds,
        rivals::Records,
        snapshot::Snapshot,
    },
};

/// The domain's network, and what reservations and strays hold on it.
pub struct Ledger {
    pub domain: DomainName,
    io: Rc<Io>,
    pub mesh: Rc<Mesh>,
    pub table: Rc<Table>,
    pub holds: RefCell<Holds>,
    pub next_holds: RefCell<Option<NextHolds>>,
    /// Those that stand and were booked as pre-emptible.
    pub preemptible: RefCell<Records>,
    /// Notified when a hold that was not settled is settled or released.
    pub settled: Notify,
    /// Notified when another network has come into force.
    pub replaced: Notify,
}

impl Ledger {
    pub fn new(context: &Context, network: Arc<Network>) -> Rc<Self> {
        Rc::new(Self {
            domain: context.domain.clone(),
            io: context.io.clone(),
            mesh: context.mesh.clone(),
            table: context.table.clone(),
            holds: RefCell::new(Holds::new(network)),
            next_holds: RefCell::default(),
            preemptible: RefCell::default(),
            settled: Notify::default(),
            replaced: Notify::default(),
        })
    }

    /// Whether other domains may learn this one's inner nodes and ports.
    pub fn reveals(&self) -> bool {
        self.network().topology().reveal_hops
    }

    /// Refuses ends and places in this domain that do not exist.
    pub fn check_own(
        &self,
        from: &PortName,
        to: &PortName,
        constraints: &Constraints,
        is_own_user: bool,
    ) -> Result<(), Error> {
        let network = self.network();
        let trusted = is_own_user || self.reveals();
        let mut ends = [from, to].into_iter().filter(|end| self.domain.owns(end));
        ends.try_for_each(|end| network.check_endpoint(end, trusted))?;
        let places = constraints.avoid.iter().chain(&constraints.via);
        let mut own = places.filter(|place| place.is_in(&self.domain));
        own.try_for_each(|place| {
            let has_an_end = place.contains(from) || place.contains(to);
            if has_an_end { Ok(()) } else { network.check_place(place, trusted) }
        })
    }

    /// Adds what an entry holds.
    pub fn take(&self, entry: &Entry) {
        self.change_ledgers(entry, Holds::take);
    }

    pub fn release(&self, entry: &Entry) {
        self.change_ledgers(entry, Holds::release);
        if !entry.is_settled() {
            self.settled.notify_waiters();
        }
    }

    fn change_ledgers(&self, entry: &Entry, change: fn(&mut Holds, &Entry)) {
        change(&mut self.holds.borrow_mut(), entry);
        if let Some(next) = &mut *self.next_holds.borrow_mut()
            && next.filled_up_to.as_ref() >= Some(&entry.record.contract.id)
        {
            change(&mut next.holds, entry);
        }
        if entry.is_settled() && !entry.is_over() && entry.record.crosses(&self.domain) {
            self.mesh.note_load();
        }
    }

    /// What a request may count on. Its own paths, and a version that it is to replace, count as free.
    pub fn snapshot_for(&self, authorization: &Authorization, query: &Query) -> Snapshot {
        let id = authorization.reservation.as_ref();
        let old = id.and_then(|id| self.table.credit(id, &authorization.user));
        let own = id
            .and_then(|id| self.table.live(id))
            .filter(|own| (own.lease().is_some() && !own.is_shown()) || own.private.is_provisional);
        let (network, calendars) =
            self.snapshot_without(old.iter().chain(&own).map(|record| &record.contract.id));
        Snapshot::new(network, calendars, self.rivals(authorization, query))
    }

    pub fn snapshot_without<'a>(
        &self,
        ids: impl IntoIterator<Item = &'a ReservationId>,
    ) -> (Arc<Network>, Arc<Calendars>) {
        let (network, mut calendars) = self.snapshot();
        let live = self.table.live.borrow();
        for entry in
            ids.into_iter().filter_map(|id| live.get(id)).filter(|entry| entry.is_settled())
        {
            for hold in holds::holds(&entry, &network).iter() {
                Arc::make_mut(&mut calendars).release(hold);
            }
        }
        (network, calendars)
    }

    /// Whether a shared backup could carry the circuit from now on, without taking what others have.
    pub fn has_room_to_serve(&self, record: &Record, path: &ReservedPath) -> bool {
        self.has_room_without(record, path, &[])
    }

    /// Whether a shared backup could carry the circuit if those other reservations were gone.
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
        let pending = self.pending();
        let pending: Vec<&Hold> = pending.iter().map(Arc::as_ref).collect();
        path.times(contract).iter().filter_map(|window| window.since(self.io.second())).all(
            |window| {
                let hops = Way::along(hops_in(&self.domain, &path.route));
                let hold =
                    Hold::new(&network, hops, &contract.service, (contract.bandwidth, window));
                calendars.has_room_to_serve(&network, &hold.standing_by(triggers, 1), &pending)
            },
        )
    }

    /// Sets when the link of that port has its wavelengths.
    pub fn set_lit(&self, port: &PortName, times: Vec<Window>) {
        let Holds { network, calendars, .. } = &mut *self.holds.borrow_mut();
        Arc::make_mut(calendars).light(network, port, times);
    }

    /// Closes the ports of those outages to new requests.
    pub fn close_ports(&self, outages: &[Outage]) {
        let Holds { network, calendars, .. } = &mut *self.holds.borrow_mut();
        Arc::make_mut(calendars).close(network, outages);
    }

    /// Logs the reservations that use a port that the network does not have, and gives them.
    pub fn report_stranded(&self) -> Vec<Arc<Record>> {
        let network = self.network();
        let is_gone = |port: &PortName| !network.has_port(port);
        let records = self.table.records_through(is_gone);
        for record in &records {
            if let Some(hop) = record.hops_in(&self.domain).find(|hop| is_gone(&hop.port)) {
                tracing::warn!(reservation = %record.contract.id, port = %hop.port, "a booked port is not in the network; the booking stays");
            }
        }
        records
    }

    pub fn network(&self) -> Arc<Network> {
        self.holds.borrow().network.clone()
    }

    /// The network and its settled holds, as they are now.
    pub fn snapshot(&self) -> (Arc<Network>, Arc<Calendars>) {
        (self.network(), self.holds.borrow().calendars.clone())
    }

    /// The holds that are not settled.
    pub fn pending(&self) -> Vec<Arc<Hold>> {
        self.holds.borrow().pending_holds()
    }

    /// The holds that are not settled, less those of one reservation.
    pub fn pending_but(&self, id: &ReservationId) -> Vec<Arc<Hold>> {
        let ledger = self.holds.borrow();
        ledger
            .pending
            .iter()
            .filter(|(other, _)| *other != id)
            .flat_map(|(_, (_, holds))| holds)
            .cloned()
            .collect()
    }
}

/// Whether a port by which the circuit enters or leaves has come to lead elsewhere.
pub fn far_end(network: &Network, path: &Path, own: &[Hop]) -> Option<String> {
    let hops = &path.hops;
    let first = hops.iter().position(|hop| Some(hop) == own.first())?;
    let ends = [(own.first()?, hops[..first].last()), (own.last()?, hops.get(first + own.len()))];
    let (near, _) = ends.into_iter().find(|(near, far)| {
        match (network.outer_port(&near.port).and_then(|port| port.remote.as_ref()), far) {
            (Some(remote), Some(far)) if far.loose => !remote.domain().owns(&far.port),
            (remote, far) => remote != far.map(|far| &far.port),
        }
    })?;
    Some(format!("{} leads elsewhere", near.port))
}

impl Follower for Ledger {
    fn track(&self, before: Option<&Entry>, entry: &mut Entry) {
        if !holds_the_same(before, entry, &self.domain) {
            if let Some(before) = before {
                self.release(before);
            }
            self.take(entry);
        }
        let id = &entry.record.contract.id;
        if entry.record.contract.service.resilience.preemptible {
            let mut preemptible = self.preemptible.borrow_mut();
            if entry.record.stands() {
                Arc::make_mut(&mut preemptible).insert(id.clone(), entry.record.clone());
            } else if preemptible.contains_key(id) {
                Arc::make_mut(&mut preemptible).remove(id);
            }
        }
    }
}
