//! A copy-on-write B-tree of the starts and ends of bookings, with a summary in each node.
//!
//! Wide nodes keep the two label bitmaps of a summary to a few bytes for each booking.

use std::sync::Arc;

use super::Booking;
use crate::{LabelSet, Timestamp};

/// Small under test, so that a few hundred bookings make a deep tree.
const MOST_EDGES: usize = if cfg!(test) { 6 } else { 64 };
const MOST_CHILDREN: usize = if cfg!(test) { 4 } else { 16 };

/// The start or the end of a booking. At one time ends sort first, so windows that touch never
/// count together.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Edge {
    pub time: Timestamp,
    pub starts: bool,
    pub label: Option<u16>,
    change: [i64; 2],
}

impl Edge {
    pub fn of(booking: Booking) -> impl Iterator<Item = Self> {
        let Booking { window, bandwidth, label } = booking;
        let change = [bandwidth.inward, bandwidth.outward].map(|each| each.bps().cast_signed());
        let start = Self { time: window.start(), starts: true, label, change };
        let end =
            Self { time: window.end(), starts: false, label, change: change.map(|bits| -bits) };
        [start, end].into_iter()
    }

    pub fn apply(&self, load: [i64; 2]) -> [i64; 2] {
        add(load, self.change)
    }
}

fn add(a: [i64; 2], b: [i64; 2]) -> [i64; 2] {
    [a[0].saturating_add(b[0]), a[1].saturating_add(b[1])]
}

fn max(a: [i64; 2], b: [i64; 2]) -> [i64; 2] {
    [a[0].max(b[0]), a[1].max(b[1])]
}

type Bitmap = [u64; 64];

fn bit(label: u16) -> (usize, u64) {
    (usize::from(label / 64) % 64, 1 << (label % 64))
}

/// What a run of edges does to the load and the labels.
#[derive(Clone, Debug)]
pub(super) struct Sweep {
    /// The load after the run.
    pub load: [i64; 2],
    /// The highest load on the way.
    pub peak: [i64; 2],
    /// Labels with an odd number of edges. Counted from the beginning of time, those are held.
    toggled: Bitmap,
    /// Labels that were taken on the way.
    taken: Bitmap,
}

impl Sweep {
    const EMPTY: Self = Self { load: [0; 2], peak: [0; 2], toggled: [0; 64], taken: [0; 64] };

    /// The peak and the labels held from `start`, inclusive, until `end`.
    pub fn over(root: Option<&Node>, start: Timestamp, end: Timestamp) -> Self {
        let mut sweep = Self::EMPTY;
        if let Some(root) = root {
            root.fold(i64::MIN, start.unix() + 1, &mut sweep);
            (sweep.peak, sweep.taken) = (sweep.load, sweep.toggled);
            root.fold(start.unix() + 1, end.unix(), &mut sweep);
        }
        sweep
    }

    pub fn holds(&self, label: u16) -> bool {
        let (word, mask) = bit(label);
        self.taken[word] & mask != 0
    }

    pub fn labels(&self) -> LabelSet {
        let words = (0_u16..).step_by(64).zip(self.taken).filter(|(_, word)| *word != 0);
        LabelSet::from_ranges(words.flat_map(|(base, mut word)| {
            std::iter::from_fn(move || {
                let low = (word != 0).then(|| word.trailing_zeros())?;
                let end = low + (word >> low).trailing_ones();
                word &= u64::MAX.checked_shl(end).unwrap_or(0);
                Some(base + low as u16..=base + end as u16 - 1)
            })
        }))
    }
}

/// What can follow edges, one by one or a run at a time.
trait Pass {
    fn pass_edge(&mut self, edge: &Edge);
    fn pass_run(&mut self, run: &Sweep);
}

/// A [`Sweep`] that leaves the labels out: the load, and its peak.
impl Pass for [[i64; 2]; 2] {
    fn pass_edge(&mut self, edge: &Edge) {
        let load = edge.apply(self[0]);
        *self = [load, max(self[1], load)];
    }

    fn pass_run(&mut self, run: &Sweep) {
        *self = [add(self[0], run.load), max(self[1], add(self[0], run.peak))];
    }
}

/// The highest load from `start`, inclusive, until `end`.
pub(super) fn peak(root: Option<&Node>, start: Timestamp, end: Timestamp) -> [i64; 2] {
    let mut sweep = [[0; 2]; 2];
    if let Some(root) = root {
        root.fold(i64::MIN, start.unix() + 1, &mut sweep);
        sweep[1] = sweep[0];
        root.fold(start.unix() + 1, end.unix(), &mut sweep);
    }
    sweep[1]
}

impl Pass for Sweep {
    fn pass_edge(&mut self, edge: &Edge) {
        self.load = edge.apply(self.load);
        self.peak = max(self.peak, self.load);
        if let Some((word, mask)) = edge.label.map(bit) {
            self.toggled[word] ^= mask;
            self.taken[word] |= if edge.starts { mask } else { 0 };
        }
    }

    fn pass_run(&mut self, run: &Self) {
        self.peak = max(self.peak, add(self.load, run.peak));
        self.load = add(self.load, run.load);
        self.toggled.iter_mut().zip(&run.toggled).for_each(|(own, other)| *own ^= other);
        self.taken.iter_mut().zip(&run.taken).for_each(|(own, other)| *own |= other);
    }
}

/// A subtree, which is never empty.
#[derive(Clone, Debug)]
pub(super) struct Node {
    first: Edge,
    last: Edge,
    summary: Sweep,
    content: Content,
}

#[derive(Clone, Debug)]
enum Content {
    Edges(Vec<Edge>),
    Children(Vec<Arc<Node>>),
}

impl Content {
    /// How many entries it has, and how many it may have.
    fn fill(&self) -> (usize, usize) {
        match self {
            Self::Edges(edges) => (edges.len(), MOST_EDGES),
            Self::Children(children) => (children.len(), MOST_CHILDREN),
        }
    }
}

impl Node {
    fn new(content: Content, any_edge: Edge) -> Arc<Self> {
        let mut node = Self { first: any_edge, last: any_edge, summary: Sweep::EMPTY, content };
        node.summarise();
        Arc::new(node)
    }

    fn summarise(&mut self) {
        self.summary = Sweep::EMPTY;
        let ends = match &self.content {
            Content::Edges(edges) => {
                edges.iter().for_each(|edge| self.summary.pass_edge(edge));
                edges.first().copied().zip(edges.last().copied())
            }
            Content::Children(children) => {
                children.iter().for_each(|child| self.summary.pass_run(&child.summary));
                children.first().zip(children.last()).map(|(a, z)| (a.first, z.last))
            }
        };
        (self.first, self.last) = ends.unwrap_or((self.first, self.last));
    }

    /// Passes the edges whose time is in `[from, until)`.
    fn fold(&self, from: i64, until: i64, sweep: &mut impl Pass) {
        let (first, last) = (self.first.time.unix(), self.last.time.unix());
        if last < from || until <= first {
            return;
        }
        match &self.content {
            _ if from <= first && last < until => sweep.pass_run(&self.summary),
            Content::Edges(edges) => (edges.iter())
                .filter(|edge| (from..until).contains(&edge.time.unix()))
                .for_each(|edge| sweep.pass_edge(edge)),
            Content::Children(children) => {
                children.iter().for_each(|child| child.fold(from, until, sweep));
            }
        }
    }

    /// Lists the edges strictly between the two times.
    pub fn collect(&self, after: Timestamp, before: Timestamp, into: &mut Vec<Edge>) {
        match &self.content {
            _ if self.last.time <= after || before <= self.first.time => {}
            Content::Edges(edges) => {
                into.extend(edges.iter().filter(|edge| after < edge.time && edge.time < before));
            }
            Content::Children(children) => {
                children.iter().for_each(|child| child.collect(after, before, into));
            }
        }
    }

    /// Adds an edge, and returns the upper half if the node had to split.
    fn insert(&mut self, edge: Edge) -> Option<Arc<Self>> {
        match &mut self.content {
            Content::Edges(edges) => edges.insert(edges.partition_point(|each| *each < edge), edge),
            Content::Children(children) => {
                let index = child_for(children, &edge);
                if let Some(upper) = Arc::make_mut(&mut children[index]).insert(edge) {
                    children.insert(index + 1, upper);
                }
            }
        }
        let (count, most) = self.content.fill();
        let upper = (count >= most).then(|| match &mut self.content {
            Content::Edges(edges) => Content::Edges(edges.split_off(count / 2)),
            Content::Children(children) => Content::Children(children.split_off(count / 2)),
        });
        self.summarise();
        upper.map(|content| Self::new(content, edge))
    }

    fn remove(&mut self, edge: &Edge) {
        match &mut self.content {
            Content::Edges(edges) => {
                if let Ok(index) = edges.binary_search(edge) {
                    edges.remove(index);
                }
            }
            Content::Children(children) => {
                let index = child_for(children, edge);
                Arc::make_mut(&mut children[index]).remove(edge);
                if children[index].content.fill().0 == 0 {
                    children.remove(index);
                } else {
                    merge_if_sparse(children, index.saturating_sub(1));
                }
            }
        }
        self.summarise();
    }
}

fn child_for(children: &[Arc<Node>], edge: &Edge) -> usize {
    children.partition_point(|child| child.last < *edge).min(children.len() - 1)
}

/// Joins a child and the next when they would fill half a node, so that memory follows the bookings.
fn merge_if_sparse(children: &mut Vec<Arc<Node>>, index: usize) {
    let Some([lower, upper]) = children.get(index..index + 2) else { return };
    let (count, most) = lower.content.fill();
    if count + upper.content.fill().0 > most / 2 {
        return;
    }
    let upper = children.remove(index + 1);
    let lower = Arc::make_mut(&mut children[index]);
    match (&mut lower.content, &upper.content) {
        (Content::Edges(own), Content::Edges(more)) => own.extend(more),
        (Content::Children(own), Content::Children(more)) => own.extend_from_slice(more),
        _ => unreachable!("all leaves are at one depth"),
    }
    lower.summarise();
}

pub(super) fn insert(root: &mut Option<Arc<Node>>, edge: Edge) {
    let Some(node) = root else {
        *root = Some(Node::new(Content::Edges(vec![edge]), edge));
        return;
    };
    if let Some(upper) = Arc::make_mut(node).insert(edge) {
        *node = Node::new(Content::Children(vec![Arc::clone(node), upper]), edge);
    }
}

pub(super) fn remove(root: &mut Option<Arc<Node>>, edge: &Edge) {
    let Some(node) = root else { return };
    Arc::make_mut(node).remove(edge);
    while let Content::Children(children) = &node.content
        && let [only] = &children[..]
    {
        *node = Arc::clone(only);
    }
    if node.content.fill().0 == 0 {
        *root = None;
    }
}
