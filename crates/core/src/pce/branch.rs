//! Branch and bound over the first of several disjoint paths.
//!
//! The best first path may leave no room for the rest. Any other lacks one of its risks: so for each
//! in turn, one branch has the first path keep clear of it, and the later branches take it to be the
//! first path's and not the others'. That raises the others' cost, and soon rules them out.

use std::collections::BTreeMap;

use idc_model::{Error, Label, LabelSet, Risk};

use crate::pce::{
    diverse::{Found, Mode, Planner, Terms},
    refusal::search_limit,
};

/// Some of the sets of paths.
#[derive(Clone)]
struct Branch {
    /// What the first path keeps to.
    terms: Terms,
    /// Risks that the first path has.
    taken: Vec<Risk>,
}

impl Branch {
    /// What the paths after a first that has those risks keep to.
    fn after(&self, risks: &[Risk]) -> Terms {
        let mut risks = risks.to_vec();
        risks.sort_unstable();
        Terms {
            earlier: [&self.terms.earlier[..], &[risks]].concat(),
            excluded_risks: Vec::new(),
            ends: self.terms.ends.clone(),
            is_optimistic: false,
        }
    }

    /// What the paths after any first of this branch keep to.
    fn after_any(&self, is_optimistic: bool) -> Terms {
        Terms { is_optimistic, ..self.after(&self.taken) }
    }

    /// Parts the labels at the first end where two paths differ, so that neither part has both.
    fn split(&self, a: &Found, b: &Found) -> Option<[Self; 2]> {
        let mut ends = a.path.end_labels().into_iter().zip(b.path.end_labels()).enumerate();
        let (end, (a, b)) = ends.find(|(_, (a, b))| a != b)?;
        // Untagged is handed out last.
        let rank = |label: Option<Label>| label.and_then(Label::vlan).unwrap_or(u16::MAX);
        let preferred = LabelSet::from_ranges([1..=rank(a).max(rank(b)) - 1]);
        let labels = &self.terms.ends[end];
        Some([labels.intersection(&preferred), labels.without(&preferred)].map(|labels| {
            let mut part = self.clone();
            part.terms.ends[end] = labels;
            part
        }))
    }
}

fn cost(paths: &[Found]) -> u64 {
    paths.iter().fold(0, |sum, found| sum.saturating_add(found.path.cost))
}

impl Planner<'_> {
    /// The cheapest `count` paths, given some that will do and a `floor` that none get below.
    /// With shared backups it is the best first path that has the rest, and then their best.
    pub(super) async fn branch(
        &mut self,
        terms: Terms,
        count: usize,
        mut best: Option<Vec<Found>>,
        floor: u64,
    ) -> Result<Option<Vec<Found>>, Error> {
        if count == 1 {
            return Ok(self.one(terms).await?.map(|only| vec![only]));
        }
        let others = count as u64 - 1;
        let shares = self.shares();
        // The spare that a backup adds depends on the paths before it, and is worth a round trip only for a whole one.
        let mut is_optimistic = shares && self.mode == Mode::Predicting;
        // The first path can be taken to be the cheapest, unless it is another kind of path.
        let is_cheapest = !shares && (self.is_symmetric() || !terms.earlier.is_empty());
        let mut queue = BTreeMap::from([((0, 0), Branch { terms, taken: Vec::new() })]);
        let mut queued = 0;
        let mut push = |queue: &mut BTreeMap<_, _>, bound: u64, branch| {
            queued += 1;
            queue.insert((bound, queued), branch);
        };
        while let Some(((bound, _), mut branch)) = queue.pop_first() {
            if best.as_ref().is_some_and(|best| shares || cost(best) <= bound.max(floor)) {
                break;
            } else if self.is_spent()
                || ((best.is_some() || self.has_fallback) && self.pce.io.is_past(self.enough))
            {
                self.uncertainty.get_or_insert_with(search_limit);
                break;
            }
            let Some(first) = self.one(branch.terms.clone()).await? else { continue };
            let least = |other: &Found| match shares {
                true => first.plan.offer.cost,
                false => {
                    let each = if is_cheapest {
                        other.path.cost.max(first.path.cost)
                    } else {
                        other.path.cost
                    };
                    first.path.cost.saturating_add(others.saturating_mul(each))
                }
            };
            let Some(mut other) = self.one(branch.after_any(is_optimistic)).await? else {
                continue;
            };
            if least(&other) > bound {
                push(&mut queue, least(&other), branch);
                continue;
            }

            let risks = &first.findings.risks;
            if let Some(rest) =
                Box::pin(self.branch(branch.after(risks), count - 1, None, 0)).await?
            {
                if let Some(parts) = branch.split(&first, &rest[0]) {
                    for part in parts {
                        push(&mut queue, bound, part);
                    }
                    continue;
                }
                let paths = [vec![first.clone()], rest].concat();
                if best.as_ref().is_none_or(|best| cost(&paths) < cost(best)) {
                    best = Some(paths);
                }
            } else if is_optimistic && count == 2 {
                // Where spare is what a backup lacks, hoping to share it would rule out no branch.
                let hope = self.one(Terms { is_optimistic, ..branch.after(risks) }).await?;
                is_optimistic = hope.is_none();
            }
            while best.as_ref().is_none_or(|best| !shares && least(&other).max(floor) < cost(best))
            {
                let open = || risks.iter().copied().filter(|risk| !branch.taken.contains(risk));
                let common = open().find(|risk| other.findings.risks.contains(risk));
                let Some(risk) = common.or_else(|| open().next()) else { break };
                let mut without = branch.clone();
                without.terms.excluded_risks.push(risk);
                without.terms.excluded_risks.sort_unstable();
                push(&mut queue, least(&other), without);
                branch.taken.push(risk);
                if common.is_some() || shares {
                    let Some(next) = self.one(branch.after_any(is_optimistic)).await? else {
                        break;
                    };
                    other = next;
                }
            }
        }
        Ok(best)
    }
}
