//! What is booked on all of a network's ports.

use std::borrow::Cow;
use std::{collections::BTreeMap, sync::Arc};

use idc_model::{
    Bandwidth, Booking, Calendar, Cause, Duplex, LoadStep, Outage, PortName, PortUse, Seconds,
    Timestamp, Window,
};

use super::hold::Hold;
use super::openings::overfull;
use super::{
    claims::Claim,
    permits::Account,
    spare::{Spare, Standby},
};
use crate::Network;

/// A calendar for each stock, each node whose labels are node-wide, and each account of a quota.
///
/// A stock's calendar includes the spare that its shared backups need.
#[derive(Clone, Debug)]
pub struct Calendars {
    stocks: Vec<Calendar>,
    /// The [`Calendar::extremes`] of each, side by side, since a search reads little else.
    extremes: Vec<(Bandwidth, usize)>,
    nodes: Vec<Calendar>,
    accounts: BTreeMap<Account, Calendar>,
    claims: BTreeMap<u32, Arc<Vec<Claim>>>,
    spare: BTreeMap<u32, Arc<Spare>>,
    /// What advance bookings take of each port that caps their share.
    advance: BTreeMap<u32, Calendar>,
    /// When each link that is lit on demand has its wavelengths, by its first port.
    lit: BTreeMap<u32, Vec<Window>>,
    closed: Arc<BTreeMap<u32, Vec<(Window, Cause)>>>,
}

impl Calendars {
    /// Empty calendars for that network.
    pub fn new(network: &Network) -> Self {
        let stocks = network.port_count() + network.topology().nodes.len();
        Self {
            stocks: vec![Calendar::default(); stocks],
            extremes: vec![Default::default(); stocks],
            nodes: vec![Calendar::default(); network.topology().nodes.len()],
            accounts: BTreeMap::new(),
            claims: BTreeMap::new(),
            spare: BTreeMap::new(),
            advance: BTreeMap::new(),
            lit: BTreeMap::new(),
            closed: Arc::default(),
        }
    }

    /// Adds a hold, whether or not it fits.
    pub fn book(&mut self, hold: &Hold) {
        self.change(hold, Calendar::book);
        for (port, claim) in &hold.claims {
            Arc::make_mut(self.claims.entry(*port).or_default()).push(claim.clone());
        }
        self.change_spare(&hold.standbys, Spare::add);
    }

    /// Takes out a hold that was added before.
    pub fn release(&mut self, hold: &Hold) {
        self.change(hold, Calendar::release);
        for (port, claim) in &hold.claims {
            let claims = Arc::make_mut(self.claims.entry(*port).or_default());
            claims.iter().position(|each| each == claim).map(|index| claims.swap_remove(index));
        }
        self.change_spare(&hold.standbys, Spare::remove);
    }

    /// How much of each port is booked in that second.
    pub fn use_at(&self, network: &Network, time: Timestamp) -> Vec<PortUse> {
        let second = Window::new(time, time + Seconds(1)).unwrap_or(Window::ALWAYS);
        let of_port = |(port, calendar): (u32, &Calendar)| PortUse {
            port: network.name(port).clone(),
            reservable: network.attributes(port).reservable_capacity(),
            booked: calendar.usage(second).0.larger(),
        };
        (0..network.port_count() as u32).zip(&self.stocks).map(of_port).collect()
    }

    /// Closes the ports of those outages, and no others.
    pub fn close(&mut self, network: &Network, outages: &[Outage]) {
        let mut closed: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for Outage { place, window, cause, .. } in outages {
            // Nobody knows how long a failure will last, and a clock may have been set back since.
            let window = if *cause == Cause::Planned { *window } else { Window::ALWAYS };
            for port in network.ports_in(place) {
                closed.entry(port).or_default().push((window, *cause));
            }
        }
        self.closed = Arc::new(closed);
    }

    /// Whether a hold's labels, channels and whole ports are all free on their ports.
    pub fn has_labels_for(&self, hold: &Hold) -> bool {
        let held = |port: u32| self.stock(port).usage(hold.window).1;
        let claims = |port: u32, label: Option<u16>| {
            self.claims(port).iter().filter(move |claim| {
                claim.window.overlaps(hold.window)
                    && claim.label.zip(label).is_none_or(|(theirs, own)| theirs == own)
            })
        };
        let has_plain = hold.stocks.iter().all(|(port, booking)| {
            booking.label.is_none_or(|label| {
                !held(*port).contains(label) && claims(*port, Some(label)).next().is_none()
            })
        });
        has_plain
            && hold.claims.iter().all(|(port, own)| {
                own.label.map_or(held(*port).is_empty(), |label| !held(*port).contains(label))
                    && !claims(*port, own.label).any(|claim| claim.shuts_out(&own.payload, own.way))
            })
    }

    /// Whether a shared backup that is called on fits beside all that carries traffic, or is about to.
    pub fn has_room_to_serve(&self, network: &Network, backup: &Hold, pending: &[&Hold]) -> bool {
        backup.standbys.iter().all(|&(stock, Standby { window, bandwidth, .. })| {
            let mut firm = self.firm(stock, window);
            pending.iter().flat_map(|hold| hold.on(stock)).for_each(|booking| firm.book(booking));
            firm.book(Booking { window, bandwidth, label: None });
            firm.usage(window).0.larger() <= network.room(stock)
        })
    }

    /// Sets when the link of that port has its wavelengths.
    pub fn light(&mut self, network: &Network, port: &PortName, times: Vec<Window>) {
        self.lit.extend(network.port(port).map(|port| (port & !1, times)));
    }

    /// The times within `span` at which something is held on a port, counting `pending`.
    pub fn busy(
        &self,
        network: &Network,
        port: &PortName,
        pending: &[&Hold],
        span: Window,
    ) -> Vec<Window> {
        let Some(port) = network.port(port) else { return Vec::new() };
        let calendar = self.beside(port, pending, span);
        let busy = overfull(&calendar, span, Bandwidth::ZERO, None);
        Window::merged(busy.filter_map(|(start, end, _)| Window::new(start, end).ok()))
    }

    pub(crate) fn lit(&self, port: u32) -> &[Window] {
        self.lit.get(&(port & !1)).map_or(&[], Vec::as_slice)
    }

    /// A stock's calendar, with what `pending` book for themselves within `span`.
    pub(crate) fn beside(&self, stock: u32, pending: &[&Hold], span: Window) -> Cow<'_, Calendar> {
        let mut calendar = Cow::Borrowed(self.stock(stock));
        pending
            .iter()
            .filter(|hold| hold.window.overlaps(span))
            .flat_map(|hold| hold.on(stock))
            .for_each(|booking| calendar.to_mut().book(booking));
        calendar
    }

    /// A stock's calendar, less the spare that is reserved in `window`.
    pub(crate) fn firm(&self, stock: u32, window: Window) -> Calendar {
        let mut calendar = self.stock(stock).clone();
        let reserved = self.spare(stock).reserved();
        reserved.steps(window).for_each(|step| calendar.remove_step(step));
        reserved.gap(window).into_iter().for_each(|step| calendar.add_step(step));
        calendar
    }

    pub(crate) fn spare(&self, stock: u32) -> &Spare {
        static NONE: Spare = Spare::new();
        self.spare.get(&stock).map_or(&NONE, Arc::as_ref)
    }

    pub(crate) fn advance(&self, port: u32) -> Calendar {
        self.advance.get(&port).cloned().unwrap_or_default()
    }

    pub(crate) fn has_closures(&self) -> bool {
        !self.closed.is_empty()
    }

    pub(crate) fn closures(&self, port: u32) -> &[(Window, Cause)] {
        self.closed.get(&port).map_or(&[], Vec::as_slice)
    }

    fn change(&mut self, hold: &Hold, change: fn(&mut Calendar, Booking)) {
        for &(stock, booking) in &hold.stocks {
            let calendar = &mut self.stocks[stock as usize];
            change(calendar, booking);
            self.extremes[stock as usize] = calendar.extremes();
        }
        for &(port, booking) in &hold.advance {
            change(self.advance.entry(port).or_default(), booking);
        }

        for &(node, label) in &hold.nodes {
            let booking = Booking { bandwidth: Duplex::default(), ..hold.booking(Some(label)) };
            change(&mut self.nodes[node as usize], booking);
        }
        for account in &hold.accounts {
            let calendar = self.accounts.entry(account.clone()).or_default();
            change(calendar, hold.booking(None));
            if calendar.is_empty() {
                self.accounts.remove(account);
            }
        }
    }

    /// The two ports of a link mostly have the same backups. They then have one [`Spare`] between them.
    fn change_spare(&mut self, standbys: &[(u32, Standby)], change: fn(&mut Spare, &Standby)) {
        let mut rest = standbys.iter().peekable();
        while let Some((stock, standby)) = rest.next() {
            let address = |stock| self.spare.get(stock).map(Arc::as_ptr);
            let twin = rest.next_if(|(far, its)| {
                far ^ 1 == *stock && its == standby && address(far) == address(stock)
            });
            let both = || [*stock].into_iter().chain(twin.map(|(far, _)| *far));
            let mut spare =
                both().filter_map(|stock| self.spare.remove(&stock)).last().unwrap_or_default();
            let before: Vec<_> = spare.reserved().steps(standby.window).collect();
            change(Arc::make_mut(&mut spare), standby);
            let after: Vec<_> = spare.reserved().steps(standby.window).collect();
            let only_in = |these: &[LoadStep], others: &[LoadStep]| {
                let is_shared = |step: &LoadStep| {
                    let at = others.binary_search_by_key(&step.time, |each| each.time);
                    at.is_ok_and(|at| others[at] == *step)
                };
                Vec::from_iter(these.iter().copied().filter(|step| !is_shared(step)))
            };
            let gone = only_in(&before, &after);
            let new = only_in(&after, &before);
            for stock in both() {
                let calendar = &mut self.stocks[stock as usize];
                gone.iter().for_each(|step| calendar.remove_step(*step));
                new.iter().for_each(|step| calendar.add_step(*step));
                self.extremes[stock as usize] = calendar.extremes();
                self.spare.extend((!spare.is_empty()).then(|| (stock, spare.clone())));
            }
        }
    }

    /// What an account holds, counting `pending`.
    pub(crate) fn account(&self, account: &Account, pending: &[&Hold]) -> Calendar {
        let mut calendar = self.accounts.get(account).cloned().unwrap_or_default();
        let charged = pending.iter().filter(|hold| hold.accounts.contains(account));
        charged.for_each(|hold| calendar.book(hold.booking(None)));
        calendar
    }

    pub(crate) fn stock(&self, stock: u32) -> &Calendar {
        &self.stocks[stock as usize]
    }

    pub(crate) fn extremes(&self, stock: u32) -> (Bandwidth, usize) {
        self.extremes[stock as usize]
    }

    pub(crate) fn claims(&self, port: u32) -> &[Claim] {
        self.claims.get(&port).map_or(&[], |claims| claims)
    }

    pub(crate) fn node(&self, node: u32) -> &Calendar {
        &self.nodes[node as usize]
    }
}
