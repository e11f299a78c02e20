//! What is booked on one port over time.

mod sweep;
mod tree;

use crate::{Bandwidth, LabelSet, Timestamp, Way, Window};
use sweep::{Edge, Level, Mark, Pass, QuerySweep};
use tree::Tree;

/// A bandwidth for each direction of a port.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Duplex {
    /// Into the node.
    pub inward: Bandwidth,
    /// Out of the node.
    pub outward: Bandwidth,
}

impl Duplex {
    /// A load of `bandwidth` in each direction.
    pub fn both(bandwidth: Bandwidth) -> Self {
        Self { inward: bandwidth, outward: bandwidth }
    }

    /// That much one way, or with no way both.
    pub fn of(bandwidth: Bandwidth, way: Option<Way>) -> Self {
        let unless = |other| if way == Some(other) { Bandwidth::ZERO } else { bandwidth };
        Self { inward: unless(Way::Out), outward: unless(Way::In) }
    }

    /// What a circuit meets that passes that way, or with no way both.
    pub fn against(self, way: Option<Way>) -> Bandwidth {
        match way {
            Some(Way::In) => self.inward,
            Some(Way::Out) => self.outward,
            None => self.larger(),
        }
    }

    /// The larger of the two.
    pub fn larger(self) -> Bandwidth {
        self.inward.max(self.outward)
    }

    fn from_load(load: [i64; 2]) -> Self {
        let [inward, outward] = load.map(|bits| Bandwidth::from_bps(bits.max(0).unsigned_abs()));
        Self { inward, outward }
    }
}

/// One circuit's share of a port.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Booking {
    /// The time for which the booking holds its load and label.
    pub window: Window,
    /// The bandwidth.
    pub bandwidth: Duplex,
    /// The label's number.
    pub label: Option<u16>,
}

/// A change of load that lasts from its time on. A load that is raised for a while keeps all its steps but two.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LoadStep {
    /// When the load changes.
    pub time: Timestamp,
    /// What is added.
    pub rise: Duplex,
    /// What is taken away.
    pub fall: Duplex,
}

/// Bookings of bandwidth and labels, which answers for any window in logarithmic time.
///
/// A clone is a cheap snapshot: the two share all that neither has changed.
#[derive(Clone, Debug, Default)]
pub struct Calendar {
    root: Option<Tree>,
    /// The bookings whose label another held at the time. The tree cannot count a label
    /// twice, and a topology that changes under its bookings can cause that.
    doubled: Vec<Booking>,
}

impl Calendar {
    /// Whether nothing is booked.
    pub fn is_empty(&self) -> bool {
        self.root.is_none()
    }

    /// Adds a booking, whether or not it fits.
    pub fn book(&mut self, mut booking: Booking) {
        if let Some(label) = booking.label
            && self.root.as_ref().is_some_and(|root| root.summary.holds(label))
            && self.sweep(booking.window).holds(label)
        {
            self.doubled.push(booking);
            booking.label = None;
        }
        for edge in Edge::of(booking) {
            tree::insert(&mut self.root, edge);
        }
    }

    /// Takes out a booking that was added before.
    pub fn release(&mut self, mut booking: Booking) {
        if let Some(index) = self.doubled.iter().position(|each| *each == booking) {
            self.doubled.swap_remove(index);
            booking.label = None;
        }
        for edge in Edge::of(booking) {
            tree::remove(&mut self.root, &edge);
        }
    }

    /// Changes the load from a time on. The caller's steps must come to none in the end.
    pub fn add_step(&mut self, step: LoadStep) {
        for edge in Edge::of_step(step) {
            tree::insert(&mut self.root, edge);
        }
    }

    /// Takes out a step that was added before.
    pub fn remove_step(&mut self, step: LoadStep) {
        for edge in Edge::of_step(step) {
            tree::remove(&mut self.root, &edge);
        }
    }

    /// The most that is booked at any one moment of `window`, and the labels held at any.
    pub fn usage(&self, window: Window) -> (Duplex, LabelSet) {
        if self.is_empty() {
            return Default::default();
        }
        let sweep = self.sweep(window);
        let mut labels = sweep.labels();
        for (_, label) in self.doubled_labels().filter(|(held, _)| held.overlaps(window)) {
            labels = labels.union(&LabelSet::only(label));
        }
        (Duplex::from_load(sweep.level.peak), labels)
    }

    /// The most that is booked at any one moment of `window`.
    pub fn peak(&self, window: Window) -> Duplex {
        Duplex::from_load(self.over::<Level>(window.start(), window.end()).peak)
    }

    /// The most that is booked either way at any moment at all, and no fewer than the labels that are ever held.
    pub fn extremes(&self) -> (Bandwidth, usize) {
        self.root.as_ref().map_or_else(Default::default, |Tree { summary, .. }| {
            (
                Duplex::from_load(summary.level.peak).larger(),
                summary.label_count() + self.doubled.len(),
            )
        })
    }

    /// Whether two bookings hold that label at some moment of `window`.
    pub fn is_doubled(&self, window: Window, label: u16) -> bool {
        let mut doubled =
            self.doubled_labels().filter(|(held, each)| *each == label && held.overlaps(window));
        doubled.any(|(held, _)| self.sweep(held).holds(label))
    }

    /// The load at the start of `window`, and at each change within it.
    pub fn steps(&self, window: Window) -> impl Iterator<Item = (Timestamp, Duplex)> {
        let (sweep, edges) = self.edges(window);
        let first = sweep.level.load;
        let mut edges = edges.peekable();
        let next = move |&(_, mut load): &(Timestamp, _)| {
            let time = edges.peek()?.time();
            while let Some(edge) = edges.next_if(|edge| edge.time() == time) {
                load = edge.apply(load);
            }
            Some((time, load))
        };
        let steps = std::iter::successors(Some((window.start(), first)), next);
        steps.map(|(time, load)| (time, Duplex::from_load(load)))
    }

    /// Each stretch of `window` for which a label is held, with that label.
    pub fn held_labels(&self, window: Window) -> Vec<(Window, u16)> {
        let (sweep, edges) = self.edges(window);
        let mut since: std::collections::BTreeMap<u16, Timestamp> =
            sweep.labels().ranges().flatten().map(|label| (label, window.start())).collect();
        let mut held: Vec<_> = (self.doubled_labels())
            .map(|(held, label)| {
                (held.start().max(window.start()), held.end().min(window.end()), label)
            })
            .collect();
        for edge in edges {
            let Some(label) = edge.label() else { continue };
            if edge.starts() {
                since.insert(label, edge.time());
            } else {
                held.extend(since.remove(&label).map(|start| (start, edge.time(), label)));
            }
        }
        held.extend(since.into_iter().map(|(label, start)| (start, window.end(), label)));
        let stretch = |(start, end, label)| {
            (start < end).then(|| Some((Window::new(start, end).ok()?, label)))?
        };
        held.into_iter().filter_map(stretch).collect()
    }

    fn doubled_labels(&self) -> impl Iterator<Item = (Window, u16)> {
        self.doubled.iter().filter_map(|booking| Some((booking.window, booking.label?)))
    }

    fn sweep(&self, window: Window) -> QuerySweep {
        self.over(window.start(), window.end())
    }

    fn over<P: Pass + Default>(&self, start: Timestamp, end: Timestamp) -> P {
        self.root.as_ref().map(|root| root.over(start, end)).unwrap_or_default()
    }

    /// The state at the start of `window`, and the edges that follow within it.
    fn edges(&self, window: Window) -> (QuerySweep, impl Iterator<Item = &Edge>) {
        let mut edges = Vec::new();
        if let Some(root) = &self.root {
            root.collect(Mark::after(window.start()), Mark::before(window.end()), &mut edges);
        }
        (self.over(window.start(), window.start()), edges.into_iter().flatten())
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const HORIZON: i64 = 300;

    fn time(seconds: i64) -> Timestamp {
        if seconds > HORIZON { Timestamp::NEVER } else { Timestamp::saturating_from_unix(seconds) }
    }

    fn window() -> impl Strategy<Value = Window> {
        (0..HORIZON, prop_oneof![9 => 1..12_i64, 1 => 1..HORIZON])
            .prop_map(|(start, length)| Window::new(time(start), time(start + length)).unwrap())
    }

    fn booking() -> impl Strategy<Value = Booking> {
        let label = prop::option::of(prop_oneof![0..3_u16, 60..70_u16, Just(LabelSet::HIGHEST)]);
        (window(), 0..4_u64, 0..4_u64, label).prop_map(|(window, inward, outward, label)| {
            let [inward, outward] = [inward, outward].map(Bandwidth::from_bps);
            Booking { window, bandwidth: Duplex { inward, outward }, label }
        })
    }

    fn load_at(bookings: &[Booking], time: Timestamp) -> Duplex {
        let sum = |direction: fn(&Duplex) -> Bandwidth| {
            let held = bookings.iter().filter(|booking| booking.window.contains(time));
            Bandwidth::from_bps(held.map(|booking| direction(&booking.bandwidth).bps()).sum())
        };
        Duplex { inward: sum(|load| load.inward), outward: sum(|load| load.outward) }
    }

    fn assert_matches(calendar: &Calendar, bookings: &[Booking], window: Window) {
        let seconds: Vec<_> =
            (0..=HORIZON).map(time).filter(|time| window.contains(*time)).collect();
        let steps = Vec::from_iter(calendar.steps(window));
        let held = calendar.held_labels(window);
        let mut peak = Duplex::default();
        let mut labels = LabelSet::default();
        for second in seconds {
            let load = load_at(bookings, second);
            peak = Duplex {
                inward: peak.inward.max(load.inward),
                outward: peak.outward.max(load.outward),
            };
            assert_eq!(steps.iter().rfind(|(since, _)| *since <= second).unwrap().1, load);

            let now = bookings.iter().filter(|booking| booking.window.contains(second));
            let now: LabelSet = now.filter_map(|booking| booking.label).collect();
            let listed = held.iter().filter(|(stretch, _)| stretch.contains(second));
            assert_eq!(listed.map(|(_, label)| *label).collect::<LabelSet>(), now);
            labels = labels.union(&now);
        }
        let (ever, count) = calendar.extremes();
        assert_eq!((calendar.peak(window), calendar.peak(Window::ALWAYS).larger()), (peak, ever));
        assert!(count >= calendar.usage(Window::ALWAYS).1.count().into());
        assert_eq!(calendar.usage(window), (peak, labels));
    }

    proptest! {
        #[test]
        fn every_answer_matches_a_count_second_by_second(
            mut bookings in prop::collection::vec(booking(), 0..400),
            releases in prop::collection::vec(any::<prop::sample::Index>(), 0..400),
            windows in prop::collection::vec(window(), 4),
        ) {
            let mut calendar = Calendar::default();
            bookings.iter().for_each(|booking| calendar.book(*booking));
            let snapshot = calendar.clone();
            let all = bookings.clone();
            for release in releases.iter().take(all.len()) {
                calendar.release(bookings.swap_remove(release.index(bookings.len())));
            }
            for window in windows {
                assert_matches(&calendar, &bookings, window);
                assert_matches(&snapshot, &all, window);
            }
            prop_assert_eq!(calendar.is_empty(), bookings.is_empty());
        }
    }

    #[test]
    fn labels_that_are_doubled_in_one_window_leave_nothing_behind() {
        let mut calendar = Calendar::default();
        let window = Window::new(time(1), time(2)).unwrap();
        let bookings =
            [(3, 2), (0, 3), (0, 4), (3, 3), (0, 4), (0, 5)].map(|(bps, label)| Booking {
                window,
                bandwidth: Duplex::both(Bandwidth::from_bps(bps)),
                label: Some(label),
            });
        bookings.iter().for_each(|booking| calendar.book(*booking));
        for gone in 0..bookings.len() {
            calendar.release(bookings[gone]);
            assert_matches(&calendar, &bookings[gone + 1..], window);
        }
        assert!(calendar.is_empty());
    }

    #[test]
    fn a_step_that_rises_one_way_and_falls_the_other_counts_as_two_bookings_that_touch() {
        let one_way = |way| Duplex::of(Bandwidth::from_bps(5), Some(way));
        let steps = [
            LoadStep { time: time(1), rise: one_way(Way::In), fall: Duplex::default() },
            LoadStep { time: time(2), rise: one_way(Way::Out), fall: one_way(Way::In) },
            LoadStep { time: time(3), rise: Duplex::default(), fall: one_way(Way::Out) },
        ];
        let bookings = [(1, Way::In), (2, Way::Out)].map(|(start, way)| Booking {
            window: Window::new(time(start), time(start + 1)).unwrap(),
            bandwidth: one_way(way),
            label: None,
        });
        let mut calendar = Calendar::default();
        steps.iter().for_each(|step| calendar.add_step(*step));
        assert_matches(&calendar, &bookings, Window::new(time(0), time(5)).unwrap());
        steps.iter().for_each(|step| calendar.remove_step(*step));
        assert!(calendar.is_empty());
    }

    #[test]
    fn the_peak_counts_and_not_the_sum() {
        let mut calendar = Calendar::default();
        let window = |start, end| Window::new(time(start), time(end)).unwrap();
        let bandwidth = Duplex::both(Bandwidth::from_gbps(6));
        for window in [window(9, 10), window(10, 11), window(11, 12)] {
            calendar.book(Booking { window, bandwidth, label: Some(100) });
        }
        assert_eq!(calendar.usage(window(9, 12)), (bandwidth, LabelSet::only(100)));
        assert_eq!(calendar.usage(window(12, 13)), Default::default());
    }
}
