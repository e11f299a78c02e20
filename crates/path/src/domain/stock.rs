//! One port's bandwidth or one node's transponders, as one circuit meets them.

use std::borrow::Cow;

use idc_model::{Bandwidth, Booking, Calendar, Duplex, Way, Window};

use super::{
    calendars::Calendars,
    hold::Hold,
    network::Network,
    profile::{Profile, duplex_of, load_of},
    spare::Standby,
};
use crate::Query;

/// What a circuit wants of one stock.
#[derive(Clone, Copy)]
pub(crate) struct Draw<'a> {
    pub network: &'a Network,
    pub calendars: &'a Calendars,
    pub query: &'a Query,
    pub stock: u32,
    pub amount: Bandwidth,
    /// The one direction that it is wanted in, unless it is in both.
    pub way: Option<Way>,
    /// Whether a shared backup shares it. What is at the circuit's ends is the working path's too.
    pub is_shareable: bool,
}

impl<'a> Draw<'a> {
    pub fn room(self) -> Bandwidth {
        self.network.room(self.stock)
    }

    /// The stock's calendar within `span`, counting `pending`. For a shared backup it has only the
    /// spare that the backup cannot share.
    pub fn calendar(self, span: Window, pending: &[&Hold]) -> Cow<'a, Calendar> {
        let Some(needed) = self.needed_spare(span, pending) else {
            return self.calendars.beside(self.stock, pending, span);
        };
        let mut calendar = self.calendars.firm(self.stock, span);
        let starts: Vec<_> = needed.within(span).chain([(span.end(), [0; 2])]).collect();
        let reserve = starts.array_windows().filter_map(|&[(start, load), (end, _)]| {
            Some(Booking {
                window: Window::new(start, end).ok()?,
                bandwidth: duplex_of(load),
                label: None,
            })
        });
        reserve
            .chain(pending.iter().flat_map(|hold| hold.on(self.stock)))
            .for_each(|booking| calendar.book(booking));
        Cow::Owned(calendar)
    }

    /// The spare that counts against the circuit within `span`, unless that is just what is reserved.
    fn needed_spare(self, span: Window, pending: &[&Hold]) -> Option<Profile> {
        let own = self.standby(span);
        let mut waiting = self.waiting(pending).peekable();
        if own.is_none() && waiting.peek().is_none() {
            return None;
        }
        let mut spare = Cow::Borrowed(self.calendars.spare(self.stock));
        waiting.for_each(|standby| spare.to_mut().add(standby));
        let mut needed = own.as_ref().map_or_else(|| spare.part(span), |own| spare.with(own));
        needed.change(own.map_or([0; 2], |own| own.load()), span, u64::saturating_sub);
        Some(needed)
    }

    /// The peak of [`Self::calendar`], without the work of making that.
    fn peak(self, window: Window, pending: &[&Hold]) -> Duplex {
        let booked = self.calendars.beside(self.stock, pending, window);
        let Some(needed) = self.needed_spare(window, pending) else { return booked.peak(window) };
        let mut load = Profile::new();
        booked.steps(window).for_each(|(time, step)| load.push(time, load_of(step)));
        load.merge(&self.calendars.spare(self.stock).part(window), window, u64::saturating_sub);
        load.merge(&needed, window, u64::saturating_add);
        duplex_of(load.most(window))
    }

    /// What is free for all of `window`. It may say less, as long as that is still the amount wanted.
    pub fn free(self, window: Window, pending: &[&Hold]) -> Bandwidth {
        let left =
            |draw: Self| self.room().saturating_sub(draw.peak(window, pending).against(self.way));
        match left(Self { is_shareable: false, ..self }) {
            free if free < self.amount && self.standby(window).is_some() => left(self),
            free => free,
        }
    }

    /// The most that a shared backup would add to the spare, at any time in `span`.
    pub fn added(self, span: Window) -> Bandwidth {
        self.standby(span)
            .map_or(Bandwidth::ZERO, |own| self.calendars.spare(self.stock).growth(&own))
    }

    /// Whether shared backups bear on what is free: the circuit itself, or any that are `pending`.
    pub fn meets_standbys(self, window: Window, pending: &[&Hold]) -> bool {
        self.standby(window).is_some() || self.waiting(pending).next().is_some()
    }

    fn waiting<'b>(self, pending: &'b [&'b Hold]) -> impl Iterator<Item = &'b Standby> + use<'b> {
        let stock = self.stock;
        pending
            .iter()
            .flat_map(|hold| &hold.standbys)
            .filter(move |(on, _)| *on == stock)
            .map(|(_, standby)| standby)
    }

    /// The circuit as a shared backup on this stock, if it is one.
    fn standby(self, window: Window) -> Option<Standby> {
        Some(Standby {
            triggers: self.query.options.triggers.as_ref().filter(|_| self.is_shareable)?.clone(),
            window,
            bandwidth: Duplex::of(self.amount, self.way),
            survive: self.query.service.resilience.protection?.survive,
        })
    }
}
