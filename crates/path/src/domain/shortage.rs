//! What a path lacks unless it pre-empts, and who could give that up.

use std::collections::{BTreeMap, BTreeSet};

use idc_model::{Bandwidth, Booking, Calendar, Hop, ReservationId, Risk, Timestamp, Way, Window};

use super::openings::Openings;
use super::stock::Draw;
use crate::{Hold, Question, View};

/// A reservation that may be pre-empted, with what it holds.
pub type Rival = (ReservationId, Vec<Hold>);

/// Room that a path lacks on one port at one time, and who could give it up.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Shortage {
    /// The port's link. An edge port has none.
    pub link: Option<Risk>,
    /// What is lacking. A label counts as 1 b/s that only its holder has.
    ///
    /// Where another link lacks just the same, only one of the two says what and lists the holders.
    pub lack: Bandwidth,
    /// The reservations that may be pre-empted, with what each would free.
    pub holders: Vec<(ReservationId, Bandwidth)>,
}

/// What a rival, by its index, holds of one stock, in bits a second.
struct Holding {
    rival: usize,
    window: Window,
    amount: u64,
}

/// A lack, and what each rival, by its index, would free of it.
type Lack = (u64, Vec<(usize, u64)>);

impl View<'_> {
    /// What those hops lack while the rivals stay. The view has their room as free.
    pub fn shortages(&self, hops: &[Hop]) -> Vec<Shortage> {
        let (Question::Path { window, .. }, Some(untouched)) =
            (self.query.question, self.untouched)
        else {
            return Vec::new();
        };
        let mut links: BTreeMap<Lack, BTreeSet<Option<Risk>>> = BTreeMap::new();
        for (hop, way) in Way::along(hops) {
            let Some(port) = self.network.port(&hop.port) else { continue };
            let freed = self.openings(port, way);
            let openings = Openings { calendars: untouched, ..freed };
            let lacks_of = |draw: Draw| {
                let holdings = self.holdings(draw, |hold| &hold.stocks);
                lacks(draw, &draw.calendar(window, &[]), draw.room(), &holdings)
            };
            let mut all = lacks_of(openings.draw());
            if let Some((calendar, room)) =
                openings.advance(&[]).filter(|_| openings.is_advance(window))
            {
                let holdings = self.holdings(openings.draw(), |hold| &hold.advance);
                all.extend(lacks(openings.draw(), &calendar, room, &holdings));
            }
            let transponders =
                hop.light.as_ref().map(|light| light.transponders).filter(|count| *count > 0);
            if let Some(draw) =
                transponders.and_then(|count| self.draw_on_pool(self.network.node_of(port), count))
            {
                all.extend(lacks_of(Draw { calendars: untouched, ..draw }));
            }

            let has_label = |openings: Openings, holds: &[&Hold]| {
                let free = openings.during(window, holds).1;
                match (hop.label, &hop.light) {
                    (Some(label), _) => free.contains(label.number()),
                    (_, Some(light)) => free.covers(&light.channels),
                    _ => !free.is_empty(),
                }
            };
            let suspects = if has_label(openings, &[]) { &[] } else { self.rivals };
            for (rival, (_, holds)) in suspects.iter().enumerate() {
                if !has_label(freed, &holds.iter().collect::<Vec<_>>()) {
                    all.push((1, vec![(rival, 1)]));
                }
            }
            let link = self.network.risks().ports[port as usize].first().copied();
            for lack in all {
                links.entry(lack).or_default().insert(link);
            }
        }
        let holder = |(rival, amount): (usize, u64)| {
            (self.rivals[rival].0.clone(), Bandwidth::from_bps(amount))
        };
        let mut shortages = BTreeSet::new();
        for (mut lack, links) in links {
            for link in links {
                let (lack, holders) = std::mem::take(&mut lack);
                let holders = holders.into_iter().map(holder).collect();
                shortages.insert(Shortage { link, lack: Bandwidth::from_bps(lack), holders });
            }
        }
        shortages.into_iter().collect()
    }

    /// What the rivals hold of a stock, in their order.
    fn holdings(&self, draw: Draw, bookings: fn(&Hold) -> &Vec<(u32, Booking)>) -> Vec<Holding> {
        let mut holdings = Vec::new();
        for (rival, (_, holds)) in self.rivals.iter().enumerate() {
            for (stock, Booking { window, bandwidth, .. }) in holds.iter().flat_map(bookings) {
                let amount = bandwidth.against(draw.way).bps();
                if *stock == draw.stock && amount > 0 {
                    holdings.push(Holding { rival, window: *window, amount });
                }
            }
        }
        holdings
    }
}

/// What a calendar lacks for a draw, at each time at which it lacks something.
///
/// A time is left out if whoever makes up for the one before or after makes up for it too. That is so
/// while rivals only come, or only go.
fn lacks(draw: Draw, calendar: &Calendar, room: Bandwidth, holdings: &[Holding]) -> Vec<Lack> {
    let mut starting: BTreeMap<Timestamp, u64> = BTreeMap::new();
    let mut ending = starting.clone();
    for Holding { window, amount, .. } in holdings {
        *starting.entry(window.start()).or_default() += amount;
        *ending.entry(window.end()).or_default() += amount;
    }
    let mut steps = Vec::new();
    for (time, load) in calendar.steps(draw.query.span()) {
        let load = load.against(draw.way).bps().saturating_add(draw.amount.bps());
        steps.push((time, load.saturating_sub(room.bps())));
    }
    let mut is_implied = vec![false; steps.len()];
    for (index, &[(_, before), (time, after)]) in steps.array_windows().enumerate() {
        let [started, ended] = [&starting, &ending].map(|sums| *sums.get(&time).unwrap_or(&0));
        if after.saturating_sub(started) >= before {
            is_implied[index] = true;
        } else if before.saturating_sub(ended) >= after {
            is_implied[index + 1] = true;
        }
    }
    let holders = |time| {
        let mut holders: Vec<(usize, u64)> = Vec::new();
        for held in holdings.iter().filter(|held| held.window.contains(time)) {
            match holders.last_mut().filter(|(rival, _)| *rival == held.rival) {
                Some((_, amount)) => *amount += held.amount,
                None => holders.push((held.rival, held.amount)),
            }
        }
        holders
    };
    let kept =
        steps.into_iter().zip(is_implied).filter(|((_, lack), implied)| *lack > 0 && !implied);
    kept.map(|((time, lack), _)| (lack, holders(time))).collect()
}
