//! The starts and ends of bookings, and what a run of them does to the load and the labels.

use smallvec::SmallVec;

use super::Booking;
use crate::{LabelSet, Timestamp};

/// Bits a second, inward and outward.
pub(super) type Load = [i64; 2];

/// The start or the end of a booking. At one time ends sort first, so windows that touch never
/// count together.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Edge {
    /// The time, a bit that is set in a start, and the label plus one. Edges are most of a calendar's memory.
    key: u64,
    change: Load,
}

const LABEL_BITS: u32 = 16;
const TIME_SHIFT: u32 = LABEL_BITS + 1;

/// A time as a number that sorts after the keys of all earlier edges, and before all others.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Mark(u64);

impl Mark {
    pub const FIRST: Self = Self(0);

    pub fn before(time: Timestamp) -> Self {
        Self(time.unix().min(Timestamp::LATEST.unix() + 1).unsigned_abs() << TIME_SHIFT)
    }

    pub fn after(time: Timestamp) -> Self {
        Self(Self::before(time).0 + (1 << TIME_SHIFT))
    }
}

impl Edge {
    pub fn of(Booking { window, bandwidth, label }: Booking) -> [Self; 2] {
        let change = [bandwidth.inward, bandwidth.outward].map(|each| each.bps().cast_signed());
        let key = |time| Mark::before(time).0 | label.map_or(0, |label| u64::from(label) + 1);
        [
            Self { key: key(window.start()) | 1 << LABEL_BITS, change },
            Self { key: key(window.end()), change: change.map(|bits| -bits) },
        ]
    }

    pub fn mark(&self) -> Mark {
        Mark(self.key)
    }

    pub fn time(&self) -> Timestamp {
        Timestamp::saturating_from_unix((self.key >> TIME_SHIFT).cast_signed())
    }

    pub fn starts(&self) -> bool {
        self.key >> LABEL_BITS & 1 == 1
    }

    pub fn label(&self) -> Option<u16> {
        (self.key as u16).checked_sub(1)
    }

    pub fn apply(&self, load: Load) -> Load {
        add(load, self.change)
    }
}

fn add(a: Load, b: Load) -> Load {
    [a[0].saturating_add(b[0]), a[1].saturating_add(b[1])]
}

fn max(a: Load, b: Load) -> Load {
    [a[0].max(b[0]), a[1].max(b[1])]
}

/// What can follow edges, one by one or a run at a time.
pub(super) trait Pass: Default {
    fn pass_edges(&mut self, edges: &[Edge]);
    fn pass_run(&mut self, run: &Sweep);
    /// Forgets all but what holds now.
    fn restart(&mut self);
}

/// What a run of edges does to the load.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Level {
    /// The load after the run.
    pub load: Load,
    /// The highest load on the way.
    pub peak: Load,
}

impl Pass for Level {
    fn pass_edges(&mut self, edges: &[Edge]) {
        for edge in edges {
            self.load = edge.apply(self.load);
            self.peak = max(self.peak, self.load);
        }
    }

    fn pass_run(&mut self, Sweep { level: run, .. }: &Sweep) {
        self.peak = max(self.peak, add(self.load, run.peak));
        self.load = add(self.load, run.load);
    }

    fn restart(&mut self) {
        self.peak = self.load;
    }
}

/// What a run of edges does to 64 labels.
#[derive(Clone, Copy, Debug)]
struct Word {
    /// The first of them.
    base: u16,
    /// Those with an odd number of edges. Counted from the beginning of time, they are held.
    toggled: u64,
    /// Those that were taken on the way.
    taken: u64,
}

/// What a run of edges does to the load and the labels.
#[derive(Clone, Debug, Default)]
pub(super) struct Sweep {
    pub level: Level,
    /// Ascending. Labels are handed out from the ends of a range, so there are few.
    words: SmallVec<[Word; 1]>,
}

impl Sweep {
    fn word(&mut self, base: u16) -> &mut Word {
        let index = self.words.partition_point(|word| word.base < base);
        if self.words.get(index).is_none_or(|word| word.base != base) {
            self.words.insert(index, Word { base, toggled: 0, taken: 0 });
        }
        &mut self.words[index]
    }

    pub fn holds(&self, label: u16) -> bool {
        self.words
            .iter()
            .any(|word| word.base == label & !63 && word.taken >> (label % 64) & 1 == 1)
    }

    pub fn label_count(&self) -> usize {
        self.words.iter().map(|word| word.taken.count_ones() as usize).sum()
    }

    pub fn labels(&self) -> LabelSet {
        LabelSet::from_ranges(self.words.iter().flat_map(|&Word { base, mut taken, .. }| {
            std::iter::from_fn(move || {
                let low = (taken != 0).then(|| taken.trailing_zeros())?;
                let end = low + (taken >> low).trailing_ones();
                taken &= u64::MAX.checked_shl(end).unwrap_or(0);
                Some(base + low as u16..=base + end as u16 - 1)
            })
        }))
    }
}

impl Pass for Sweep {
    fn pass_edges(&mut self, edges: &[Edge]) {
        self.level.pass_edges(edges);
        let mut labelled =
            edges.iter().filter_map(|edge| Some((edge.label()?, edge.starts()))).peekable();
        while let Some(base) = labelled.peek().map(|(label, _)| label & !63) {
            let word = self.word(base);
            while let Some((label, starts)) = labelled.next_if(|(label, _)| label & !63 == base) {
                word.toggled ^= 1 << (label % 64);
                word.taken |= u64::from(starts) << (label % 64);
            }
        }
    }

    fn pass_run(&mut self, run: &Self) {
        self.level.pass_run(run);
        for (index, other) in run.words.iter().enumerate() {
            let is_in_line = self.words.get(index).is_some_and(|own| own.base == other.base);
            let own = if is_in_line { &mut self.words[index] } else { self.word(other.base) };
            own.toggled ^= other.toggled;
            own.taken |= other.taken;
        }
    }

    fn restart(&mut self) {
        self.level.restart();
        self.words.iter_mut().for_each(|word| word.taken = word.toggled);
    }
}
