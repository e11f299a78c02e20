//! The arrangements of a group that are still to be tried, and how much more trying is worth it.

use std::collections::{BTreeSet, VecDeque};

use idc_model::{Place, PortName, Request};

use crate::services::group::fit::Circuits;

const MAX_ATTEMPTS: usize = 40;
/// How many freezes and searches are spent on arrangements that place no more circuits than an earlier one.
const MAX_IDLE_WORK: usize = 200;

/// What a circuit asks for: the index of the first circuit with that request, and the ports that it keeps off.
pub type Terms = (usize, Vec<PortName>);

/// The order to freeze in, and the ports that each circuit keeps off.
#[derive(Clone)]
pub struct Arrangement {
    pub order: Vec<usize>,
    avoid: BTreeSet<(usize, PortName)>,
    /// The circuit that keeps off one more port than in the arrangement that this one comes from.
    pub steered: Option<usize>,
}

impl Arrangement {
    fn avoided(&self, index: usize) -> impl Iterator<Item = PortName> {
        self.avoid.iter().filter(move |(each, _)| *each == index).map(|(_, port)| port.clone())
    }

    pub fn request(&self, circuits: &Circuits, index: usize) -> Request {
        let mut request = circuits[index].0.clone();
        request.circuit.constraints.avoid.extend(self.avoided(index).map(Place::from));
        request
    }

    /// This arrangement, with that circuit first.
    pub fn led_by(&self, first: usize) -> Self {
        let mut order = self.order.clone();
        order.sort_by_key(|index| *index != first);
        Self { order, avoid: self.avoid.clone(), steered: None }
    }

    /// For each contestant, this arrangement with that one off that port.
    ///
    /// The circuit that found no room goes first and the other contestants next, so that an
    /// arrangement that is no better fails before the rest of the group is frozen.
    pub fn steering(&self, first: usize, contestants: &BTreeSet<(usize, PortName)>) -> Vec<Self> {
        let contesting: BTreeSet<_> = contestants.iter().map(|(index, _)| *index).collect();
        let mut order = self.order.clone();
        order.sort_by_key(|index| (*index != first, !contesting.contains(index)));
        let steer = |(index, port): &(usize, PortName)| {
            let mut avoid = self.avoid.clone();
            avoid.insert((*index, port.clone()));
            Self { order: order.clone(), avoid, steered: Some(*index) }
        };
        contestants.iter().map(steer).collect()
    }
}

/// Circuits with the same request can stand in for each other, so arrangements are told apart by [`Terms`].
pub struct Arrangements {
    /// For each circuit, the index of the first one with the same request.
    kinds: Vec<usize>,
    queue: VecDeque<Arrangement>,
    /// The terms of each arrangement that has been queued, in its order.
    orders: BTreeSet<Vec<Terms>>,
    /// The terms of each arrangement that has been queued, sorted.
    steerings: BTreeSet<Vec<Terms>>,
    tries: usize,
    /// The most circuits that one arrangement has placed.
    furthest: Option<usize>,
    /// The freezes and searches since that arrangement.
    idle_work: usize,
}

impl Arrangements {
    /// It starts with the circuits in their own order, and none steered.
    pub fn new(circuits: &Circuits) -> Self {
        let kind = |(request, _): &(Request, _)| {
            circuits.iter().take_while(|(earlier, _)| earlier != request).count()
        };
        let mut arrangements = Self {
            kinds: circuits.iter().map(kind).collect(),
            queue: VecDeque::new(),
            orders: BTreeSet::new(),
            steerings: BTreeSet::new(),
            tries: 0,
            furthest: None,
            idle_work: 0,
        };
        let order = (0..circuits.len()).collect();
        arrangements.add([Arrangement { order, avoid: BTreeSet::new(), steered: None }], true);
        arrangements
    }

    pub fn terms(&self, arrangement: &Arrangement, index: usize) -> Terms {
        (self.kinds[index], arrangement.avoided(index).collect())
    }

    /// Queues those that are new, ahead of the others if they are `promising`.
    pub fn add(&mut self, arrangements: impl IntoIterator<Item = Arrangement>, promising: bool) {
        let mut place = if promising { 0 } else { self.queue.len() };
        for arrangement in arrangements {
            let order: Vec<_> =
                arrangement.order.iter().map(|index| self.terms(&arrangement, *index)).collect();
            let mut steering = order.clone();
            steering.sort_unstable();
            let is_new_steering = self.steerings.insert(steering);
            if is_new_steering || (arrangement.steered.is_none() && !self.orders.contains(&order)) {
                self.orders.insert(order);
                self.queue.insert(place, arrangement);
                place += 1;
            }
        }
    }

    /// The next to try, unless enough have been.
    pub fn next(&mut self) -> Option<Arrangement> {
        self.queue.pop_front_if(|_| self.tries < MAX_ATTEMPTS && self.idle_work < MAX_IDLE_WORK)
    }

    pub fn count_search(&mut self) {
        self.idle_work += 1;
    }

    /// Counts an arrangement that placed only that many circuits, and says whether none has placed as many.
    pub fn count_try(&mut self, placed: usize) -> bool {
        self.tries += 1;
        let is_furthest = Some(placed) > self.furthest;
        self.furthest = self.furthest.max(Some(placed));
        self.idle_work = if is_furthest { 0 } else { self.idle_work + placed + 1 };
        is_furthest
    }

    pub fn are_all_tried(&self) -> bool {
        self.queue.is_empty()
    }
}
