//! What a path lacks unless it pre-empts, and the fewest reservations that would make up for it.

use std::collections::BTreeSet;

use idc_model::{Bandwidth, Calendar, Hop, ReservationId, Risk, Way};

use super::openings::Openings;
use super::stock::Draw;
use crate::{Hold, Question, View};

/// The most sets of victims that are tried for one path.
const MOST_TRIES: u32 = 100_000;

/// Room that a path lacks on one port at one time, and who could give it up.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Shortage {
    /// The port's link. An edge port has none.
    pub link: Option<Risk>,
    /// What is lacking. A label counts as 1 b/s that only its holder has.
    pub lack: Bandwidth,
    /// The reservations that may be pre-empted, with what each would free.
    pub holders: Vec<(ReservationId, Bandwidth)>,
}

impl Shortage {
    fn lack_without(&self, victims: &BTreeSet<&ReservationId>) -> Bandwidth {
        let freed = self.holders.iter().filter(|(id, _)| victims.contains(id));
        freed.fold(self.lack, |lack, (_, bandwidth)| lack.saturating_sub(*bandwidth))
    }
}

impl View<'_> {
    /// What those hops lack while the `rivals` stay. The view has their room as free.
    pub fn shortages(&self, hops: &[Hop], rivals: &[(ReservationId, Vec<Hold>)]) -> Vec<Shortage> {
        let (Question::Path { window, .. }, Some(untouched)) =
            (self.query.question, self.untouched)
        else {
            return Vec::new();
        };
        let mut shortages = BTreeSet::new();
        for (hop, way) in Way::along(hops) {
            let Some(port) = self.network.port(&hop.port) else { continue };
            let link = self.network.risks().ports[port as usize].first().copied();
            let freed = self.openings(port, way);
            let openings = Openings { calendars: untouched, ..freed };
            let mut add = |draw: Draw, advance: Option<(Calendar, Bandwidth)>| {
                let (is_advance, books, bandwidth) = (advance.is_some(), draw.way, draw.amount);
                let (calendar, room) = advance
                    .unwrap_or_else(|| (draw.calendar(window, &[]).into_owned(), draw.room()));
                for (time, load) in calendar.steps(window) {
                    let load = load.against(books).bps().saturating_add(bandwidth.bps());
                    let lack = Bandwidth::from_bps(load.saturating_sub(room.bps()));
                    let held = |(id, holds): &(ReservationId, Vec<Hold>)| {
                        let bookings = holds
                            .iter()
                            .flat_map(|hold| if is_advance { &hold.advance } else { &hold.stocks });
                        let then = bookings.filter(|(on, booking)| {
                            *on == draw.stock && booking.window.contains(time)
                        });
                        let held =
                            then.map(|(_, booking)| booking.bandwidth.against(books).bps()).sum();
                        (held > 0).then(|| (id.clone(), Bandwidth::from_bps(held)))
                    };
                    if lack > Bandwidth::ZERO {
                        shortages.insert(Shortage {
                            link,
                            lack,
                            holders: rivals.iter().filter_map(held).collect(),
                        });
                    }
                }
            };
            add(openings.draw(), None);
            if let Some(advance) = openings.advance(&[]).filter(|_| openings.is_advance(window)) {
                add(openings.draw(), Some(advance));
            }
            let transponders =
                hop.light.as_ref().map(|light| light.transponders).filter(|count| *count > 0);
            if let Some(draw) =
                transponders.and_then(|count| self.draw_on_pool(self.network.node_of(port), count))
            {
                add(Draw { calendars: untouched, ..draw }, None);
            }

            let has_label = |openings: Openings, holds: &[&Hold]| {
                let free = openings.during(window, holds).1;
                match (hop.label, &hop.light) {
                    (Some(label), _) => free.contains(label.number()),
                    (_, Some(light)) => free.covers(&light.channels),
                    _ => !free.is_empty(),
                }
            };
            let suspects = if has_label(openings, &[]) { &[] } else { rivals };
            for (id, holds) in suspects {
                if !has_label(freed, &holds.iter().collect::<Vec<_>>()) {
                    let lack = Bandwidth::from_bps(1);
                    shortages.insert(Shortage { link, lack, holders: vec![(id.clone(), lack)] });
                }
            }
        }
        shortages.into_iter().collect()
    }
}

/// The fewest reservations that make up for every shortage, unless none do.
///
/// It is branch and bound from a greedy choice, which stands if the effort runs out.
pub fn fewest_victims(shortages: &[Shortage]) -> Option<Vec<ReservationId>> {
    let mut search = Cover {
        shortages,
        victims: BTreeSet::new(),
        spared: BTreeSet::new(),
        best: None,
        left: MOST_TRIES,
    };
    search.extend();
    search.best
}

struct Cover<'a> {
    shortages: &'a [Shortage],
    victims: BTreeSet<&'a ReservationId>,
    spared: BTreeSet<&'a ReservationId>,
    best: Option<Vec<ReservationId>>,
    left: u32,
}

impl<'a> Cover<'a> {
    /// The holders that are still to be decided on, those that would help most first, and the
    /// fewest of them that would do. There is nothing if all of them would not.
    fn options(
        &self,
        shortage: &'a Shortage,
    ) -> Option<(usize, Vec<(&'a ReservationId, Bandwidth)>)> {
        let mut lack = shortage.lack_without(&self.victims);
        let open = shortage
            .holders
            .iter()
            .filter(|(id, _)| !self.victims.contains(id) && !self.spared.contains(id));
        let mut open: Vec<_> = open.map(|(id, bandwidth)| (id, *bandwidth)).collect();
        // Of those that would each do, the smallest goes.
        open.sort_by_key(|(_, bandwidth)| (std::cmp::Reverse(lack.min(*bandwidth)), *bandwidth));
        let mut count = 0;
        while lack > Bandwidth::ZERO {
            lack = lack.saturating_sub(open.get(count)?.1);
            count += 1;
        }
        Some((count, open))
    }

    fn extend(&mut self) {
        let mut spared = Vec::new();
        while self.best.is_none() || self.left > 0 {
            self.left = self.left.saturating_sub(self.shortages.len() as u32);
            let options: Option<Vec<_>> =
                self.shortages.iter().map(|each| self.options(each)).collect();
            let Some(options) = options else { break };
            let (count, open) =
                options.into_iter().max_by_key(|(count, _)| *count).unwrap_or_default();
            if self.best.as_ref().is_some_and(|best| self.victims.len() + count >= best.len()) {
                break;
            } else if count == 0 {
                self.best = Some(self.victims.iter().copied().cloned().collect());
                break;
            }
            let id = open[0].0;
            self.victims.insert(id);
            self.extend();
            self.victims.remove(id);
            self.spared.insert(id);
            spared.push(id);
        }
        self.spared.retain(|id| !spared.contains(id));
    }
}

#[cfg(test)]
mod tests {
    use proptest::{collection, prelude::*};

    use super::*;

    proptest! {
        #[test]
        fn no_smaller_set_of_victims_would_do(
            sizes in collection::vec(1..6_u64, 8),
            lacks in collection::vec((1..9_u64, any::<u8>()), 1..5),
        ) {
            let ids: Vec<ReservationId> = (0..8).map(|index| format!("a-{index}").parse().unwrap()).collect();
            let among = |set: u8| (0..8).filter(move |index| set >> index & 1 == 1);
            let shortage = |&(lack, set): &(u64, u8)| Shortage {
                link: None,
                lack: Bandwidth::from_bps(lack),
                holders: among(set).map(|index| (ids[index].clone(), Bandwidth::from_bps(sizes[index]))).collect(),
            };
            let will_do = |victims: &u8| {
                lacks.iter().all(|(lack, set)| among(set & victims).map(|index| sizes[index]).sum::<u64>() >= *lack)
            };
            let found = fewest_victims(&lacks.iter().map(shortage).collect::<Vec<_>>());
            let found = found.map(|found| (0..8).filter(|index| found.contains(&ids[*index])).fold(0_u8, |set, index| set | 1 << index));
            prop_assert!(found.iter().all(will_do));
            prop_assert_eq!(found.map(u8::count_ones), (0..=255).filter(will_do).map(u8::count_ones).min());
        }
    }
}
