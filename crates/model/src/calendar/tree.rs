//! A copy-on-write B-tree of edges. A node holds its children's summaries, so a sweep follows few pointers.

use std::sync::Arc;

use super::sweep::{Edge, Mark, Pass, Sweep};
use crate::Timestamp;

/// Small under test, so that a few hundred bookings make a deep tree.
const MAX_EDGES: usize = if cfg!(test) { 6 } else { 48 };
const MAX_CHILDREN: usize = if cfg!(test) { 4 } else { 12 };
/// A leaf's room grows by this much, where doubling would leave a third of it unused.
const GROWTH: usize = 4;

/// A subtree, which is never empty.
#[derive(Clone, Debug)]
pub(super) struct Tree {
    pub summary: Sweep,
    first: Mark,
    last: Edge,
    content: Arc<Content>,
}

#[derive(Clone, Debug)]
enum Content {
    Edges(Vec<Edge>),
    Children(Vec<Tree>),
}

impl Content {
    /// How many entries it has, and how many it may have.
    fn fill(&self) -> (usize, usize) {
        match self {
            Self::Edges(edges) => (edges.len(), MAX_EDGES),
            Self::Children(children) => (children.len(), MAX_CHILDREN),
        }
    }
}

/// The edges from one mark until another.
fn between(edges: &[Edge], from: Mark, until: Mark) -> &[Edge] {
    let rest = &edges[edges.iter().take_while(|edge| edge.mark() < from).count()..];
    &rest[..rest.iter().take_while(|edge| edge.mark() < until).count()]
}

impl Tree {
    fn new(content: Content, any_edge: Edge) -> Self {
        let summary = Sweep::default();
        let content = Arc::new(content);
        let mut tree = Self { summary, first: any_edge.mark(), last: any_edge, content };
        tree.summarise();
        tree
    }

    fn summarise(&mut self) {
        let summary = &mut self.summary;
        summary.clear();
        let ends = match &*self.content {
            Content::Edges(edges) => {
                summary.pass_edges(edges);
                edges.first().map(Edge::mark).zip(edges.last().copied())
            }
            Content::Children(children) => {
                children.iter().for_each(|child| summary.pass_run(&child.summary));
                children.first().zip(children.last()).map(|(a, z)| (a.first, z.last))
            }
        };
        (self.first, self.last) = ends.unwrap_or((self.first, self.last));
    }

    /// What holds from `start`, inclusive, until `end`.
    pub fn over<P: Pass + Default>(&self, start: Timestamp, end: Timestamp) -> P {
        let mut pass = P::default();
        self.fold(Mark::FIRST, Mark::after(start), &mut pass);
        pass.restart();
        self.fold(Mark::after(start), Mark::before(end), &mut pass);
        pass
    }

    /// Passes the edges from one mark until another.
    fn fold(&self, from: Mark, until: Mark, pass: &mut impl Pass) {
        match &*self.content {
            Content::Edges(edges) => pass.pass_edges(between(edges, from, until)),
            Content::Children(children) => {
                let later = children.iter().skip_while(|child| child.last.mark() < from);
                for child in later.take_while(|child| child.first < until) {
                    if from <= child.first && child.last.mark() < until {
                        pass.pass_run(&child.summary);
                    } else {
                        child.fold(from, until, pass);
                    }
                }
            }
        }
    }

    /// Lists the edges from one mark until another, leaf by leaf.
    pub fn collect<'a>(&'a self, from: Mark, until: Mark, into: &mut Vec<&'a [Edge]>) {
        match &*self.content {
            _ if self.last.mark() < from || until <= self.first => {}
            Content::Edges(edges) => into.push(between(edges, from, until)),
            Content::Children(children) => {
                children.iter().for_each(|child| child.collect(from, until, into));
            }
        }
    }

    /// Adds an edge, and returns the upper half if the node had to split.
    fn insert(&mut self, edge: Edge) -> Option<Self> {
        let content = Arc::make_mut(&mut self.content);
        match content {
            Content::Edges(edges) => {
                if edges.len() == edges.capacity() {
                    edges.reserve_exact(GROWTH);
                }
                edges.insert(edges.partition_point(|each| *each < edge), edge);
            }
            Content::Children(children) => {
                let index = child_for(children, &edge);
                if let Some(upper) = children[index].insert(edge) {
                    children.reserve_exact(1);
                    children.insert(index + 1, upper);
                }
            }
        }
        let (count, most) = content.fill();
        let upper = (count >= most).then(|| match content {
            Content::Edges(edges) => Content::Edges(upper_half(edges)),
            Content::Children(children) => Content::Children(upper_half(children)),
        });
        self.summarise();
        upper.map(|content| Self::new(content, edge))
    }

    fn remove(&mut self, edge: &Edge) {
        match Arc::make_mut(&mut self.content) {
            Content::Edges(edges) => {
                if let Ok(index) = edges.binary_search(edge) {
                    edges.remove(index);
                }
            }
            Content::Children(children) => {
                let index = child_for(children, edge);
                children[index].remove(edge);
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

/// Takes the upper half out, and leaves the lower with no room to spare.
fn upper_half<T>(entries: &mut Vec<T>) -> Vec<T> {
    let upper = entries.split_off(entries.len() / 2);
    // An allocator may answer `shrink_to_fit` by keeping the whole block.
    let mut lower = Vec::with_capacity(entries.len());
    lower.append(entries);
    *entries = lower;
    upper
}

fn child_for(children: &[Tree], edge: &Edge) -> usize {
    children.partition_point(|child| child.last < *edge).min(children.len() - 1)
}

/// Joins a child and the next when they would fill half a node, so that memory follows the bookings.
fn merge_if_sparse(children: &mut Vec<Tree>, index: usize) {
    let Some([lower, upper]) = children.get(index..index + 2) else { return };
    let (count, most) = lower.content.fill();
    if count + upper.content.fill().0 > most / 2 {
        return;
    }
    let upper = children.remove(index + 1);
    let lower = &mut children[index];
    match (Arc::make_mut(&mut lower.content), &*upper.content) {
        (Content::Edges(own), Content::Edges(more)) => own.extend(more),
        (Content::Children(own), Content::Children(more)) => own.extend_from_slice(more),
        _ => unreachable!("all leaves are at one depth"),
    }
    lower.summarise();
}

pub(super) fn insert(root: &mut Option<Tree>, edge: Edge) {
    let Some(tree) = root else {
        *root = Some(Tree::new(Content::Edges(vec![edge]), edge));
        return;
    };
    if let Some(upper) = tree.insert(edge) {
        *tree = Tree::new(Content::Children(vec![tree.clone(), upper]), edge);
    }
}

pub(super) fn remove(root: &mut Option<Tree>, edge: &Edge) {
    let Some(tree) = root else { return };
    tree.remove(edge);
    while let Content::Children(children) = &*tree.content
        && let [only] = &children[..]
    {
        *tree = only.clone();
    }
    if tree.content.fill().0 == 0 {
        *root = None;
    }
}
