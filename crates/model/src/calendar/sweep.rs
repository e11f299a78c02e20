//! The starts and ends of bookings, and what a run of them does to the load and the labels.

use smallvec::SmallVec;

use super::{Booking, Duplex, LoadStep};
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
        let change = load_of(bandwidth);
        let key = |time| Mark::before(time).0 | label.map_or(0, |label| u64::from(label) + 1);
        [
            Self { key: key(window.start()) | 1 << LABEL_BITS, change },
            Self { key: key(window.end()), change: change.map(|bits| -bits) },
        ]
    }

    /// A step's fall as an end, and its rise as a start, where it has them.
    pub fn of_step(LoadStep { time, rise, fall }: LoadStep) -> impl Iterator<Item = Self> {
        let key = Mark::before(time).0;
        let end = Self { key, change: load_of(fall).map(|bits| -bits) };
        let start = Self { key: key | 1 << LABEL_BITS, change: load_of(rise) };
        [end, start].into_iter().filter(|edge| edge.change != [0; 2])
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

fn load_of(bandwidth: Duplex) -> Load {
    [bandwidth.inward, bandwidth.outward].map(|each| each.bps().cast_signed())
}

fn add(a: Load, b: Load) -> Load {
    [a[0].saturating_add(b[0]), a[1].saturating_add(b[1])]
}

fn max(a: Load, b: Load) -> Load {
    [a[0].max(b[0]), a[1].max(b[1])]
}

/// What can follow edges, one by one or a run at a time.
pub(super) trait Pass {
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
#[derive(Clone, Copy, Debug, Default)]
struct Word {
    /// Those with an odd number of edges. Counted from the beginning of time, they are held.
    toggled: u64,
    /// Those that were taken on the way.
    taken: u64,
}

/// What a run of edges does to the load and the labels. It allocates only for more than `WORDS` words.
#[derive(Clone, Debug, Default)]
pub(super) struct Sweep<const WORDS: usize = 1> {
    pub level: Level,
    /// The number of the first word, which starts at 64 times that label.
    first: usize,
    /// From the lowest label's to the highest's. Labels are handed out in order, so there are few.
    words: SmallVec<[Word; WORDS]>,
}

/// The sweep of a query, which is not stored and so can take more room.
pub(super) type QuerySweep = Sweep<8>;

impl<const WORDS: usize> Sweep<WORDS> {
    /// Makes it that of no edges, and keeps its memory.
    pub fn clear(&mut self) {
        self.level = Level::default();
        self.words.clear();
    }

    /// That many words from that number on, which it adds if it lacks them.
    #[inline]
    fn words_at(&mut self, first: usize, count: usize) -> &mut [Word] {
        if self.words.is_empty() || first < self.first {
            let added = if self.words.is_empty() { 0 } else { self.first - first };
            self.words.insert_many(0, std::iter::repeat_n(Word::default(), added));
            self.first = first;
        }
        let start = first - self.first;
        if self.words.len() < start + count {
            self.words.resize(start + count, Word::default());
        }
        &mut self.words[start..start + count]
    }

    pub fn holds(&self, label: u16) -> bool {
        let index = usize::from(label / 64).checked_sub(self.first);
        let word = index.and_then(|index| self.words.get(index));
        word.is_some_and(|word| word.taken >> (label % 64) & 1 == 1)
    }

    pub fn label_count(&self) -> usize {
        self.words.iter().map(|word| word.taken.count_ones() as usize).sum()
    }

    pub fn labels(&self) -> LabelSet {
        let ranges = (self.first..).zip(&self.words).flat_map(|(number, word)| {
            let base = 64 * number as u16;
            let mut taken = word.taken;
            std::iter::from_fn(move || {
                let low = (taken != 0).then(|| taken.trailing_zeros())?;
                let end = low + (taken >> low).trailing_ones();
                taken &= u64::MAX.checked_shl(end).unwrap_or(0);
                Some((base + low as u16, base + end as u16 - 1))
            })
        });
        LabelSet::from_ascending(ranges)
    }
}

impl<const WORDS: usize> Pass for Sweep<WORDS> {
    fn pass_edges(&mut self, edges: &[Edge]) {
        self.level.pass_edges(edges);
        let labels = edges.iter().filter_map(Edge::label);
        let (lowest, highest) =
            labels.fold((u16::MAX, 0), |(low, high), label| (low.min(label), high.max(label)));
        if highest < lowest {
            return;
        }
        let first = usize::from(lowest / 64);
        let words = self.words_at(first, usize::from(highest / 64) + 1 - first);
        for edge in edges {
            let Some(label) = edge.label() else { continue };
            let word = &mut words[usize::from(label / 64) - first];
            word.toggled ^= 1 << (label % 64);
            word.taken |= u64::from(edge.starts()) << (label % 64);
        }
    }

    fn pass_run(&mut self, run: &Sweep) {
        self.level.pass_run(run);
        if run.words.is_empty() {
            return;
        }
        for (own, other) in self.words_at(run.first, run.words.len()).iter_mut().zip(&run.words) {
            own.toggled ^= other.toggled;
            own.taken |= other.taken;
        }
    }

    fn restart(&mut self) {
        self.level.restart();
        self.words.iter_mut().for_each(|word| word.taken = word.toggled);
    }
}
