//! Guesses a domain's offers from its advertisement, for a loose path.

use idc_model::{Delay, DomainName, LabelSet, PortName};

use super::graph::Side;
use crate::{Availability, BorderEnd, Crossing, Leg, MeshGraph, Offer, Query};

/// A border port or an end of the circuit, as it is advertised.
struct Opening {
    port: PortName,
    node: Option<u32>,
    border: Option<(Side, BorderEnd)>,
    labels: LabelSet,
}

impl MeshGraph {
    /// What [`extend`](crate::extend) could give backwards across `domain`, at the very best.
    pub fn sketch(
        &self,
        domain: &DomainName,
        query: &Query,
        crossing: &Crossing,
        onward: &[Offer],
    ) -> Vec<Offer> {
        let Some(domain) = self.index(domain) else { return Vec::new() };
        let exits =
            self.openings(domain, query, crossing.next.as_ref(), &query.to, &query.to_labels);
        let entries = self.openings(
            domain,
            query,
            crossing.previous.as_ref(),
            &query.from,
            &query.from_labels,
        );
        let mut offers = Vec::new();
        for entry in &entries {
            let mut ways = Vec::new();
            for exit in &exits {
                match &exit.border {
                    None => ways.extend(self.way(query, entry, exit, None)),
                    Some((_, end)) => {
                        let beyond = onward.iter().filter(|offer| offer.port == end.remote);
                        ways.extend(
                            beyond.filter_map(|offer| self.way(query, entry, exit, Some(offer))),
                        );
                    }
                }
            }
            ways.sort_by_key(|way| (way.cost, way.delay));
            ways.dedup_by(|dearer, kept| dearer.delay >= kept.delay);
            offers.extend(ways);
        }
        offers
    }

    fn openings(
        &self,
        domain: usize,
        query: &Query,
        neighbour: Option<&DomainName>,
        end: &PortName,
        asked: &LabelSet,
    ) -> Vec<Opening> {
        let Some(neighbour) = neighbour else {
            let shown = self.outline(domain).and_then(|outline| outline.endpoint(end));
            let fits = shown.is_none_or(|shown| {
                shown.capacity >= query.least_bandwidth()
                    && !shown.labels.intersection(asked).is_empty()
            });
            let node = shown.and_then(|shown| shown.node);
            let labels = LabelSet::any();
            return fits
                .then(|| Opening { port: end.clone(), node, border: None, labels })
                .into_iter()
                .collect();
        };
        let passages = self.exits[domain].iter().map(|exit| &self.passages[*exit]);
        let facing = passages.filter(|passage| {
            self.name(passage.to.domain) == Some(neighbour)
                && passage.reach.capacity >= query.least_bandwidth()
        });
        let opening = |side: Side| {
            let shown = self.border(side)?;
            let end = BorderEnd {
                remote: shown.remote.clone(),
                metric: shown.metric,
                delay: shown.delay,
                run: Default::default(),
            };
            let avoided = query.constraints.avoid.iter().any(|place| place.contains(&shown.port));
            let port = shown.port.clone();
            let labels = shown.labels.clone();
            (!avoided).then_some(Opening {
                port,
                node: Some(shown.node),
                border: Some((side, end)),
                labels,
            })
        };
        facing.filter_map(|passage| opening(passage.from)).collect()
    }

    fn way(
        &self,
        query: &Query,
        entry: &Opening,
        exit: &Opening,
        beyond: Option<&Offer>,
    ) -> Option<Offer> {
        let inside = match (&entry.border, &exit.border) {
            (Some((side, _)), _) => self.transit(*side, exit.node)?,
            (_, Some((side, _))) => self.transit(*side, entry.node)?,
            (None, None) => super::outline::Reach::FREE,
        };
        let ends = exit
            .border
            .iter()
            .map(|(_, end)| end)
            .chain(beyond.and_then(|offer| offer.border.as_ref()));
        let (border_metric, border_delay) = ends.fold((0, Delay(0)), |(metric, delay), end| {
            (end.metric.max(metric), end.delay.max(delay))
        });
        let (cost, delay) = beyond.map_or((0, Delay(0)), |offer| (offer.cost, offer.delay));
        let mut legs = vec![Leg {
            entry: entry.port.clone(),
            exit: exit.port.clone(),
            exit_labels: exit.labels.clone(),
            busy_labels: Default::default(),
            cost: inside.metric,
            delay: inside.delay,
            border_metric,
            border_delay,
            beyond: Default::default(),
            border_run: Default::default(),
        }];
        legs.extend(beyond.iter().flat_map(|offer| offer.legs.clone()));
        let offer = Offer {
            port: entry.port.clone(),
            border: entry.border.as_ref().map(|(_, end)| end.clone()),
            cost: cost.saturating_add(inside.metric).saturating_add(border_metric.into()),
            delay: delay + inside.delay + border_delay,
            usable: Availability::new(0, 0, entry.labels.clone()),
            legs,
            regenerations: 0,
            busy_labels: Default::default(),
            run: Default::default(),
        };
        let in_time = query.constraints.max_delay.is_none_or(|most| offer.delay <= most);
        (in_time && inside.capacity >= query.least_bandwidth()).then_some(offer)
    }
}
