//! Turns the ways that a search has stitched together into legs that their domains can freeze.

use idc_model::{Delay, LabelSet, Risk};

use crate::{
    Availability, Leg, Matrix, MatrixPort, Offer, Query, Run, Transit, domain::preference::avoid,
};

/// One domain's way on a stitched path.
pub(super) struct Piece<'a> {
    pub matrix: &'a Matrix,
    pub entry: &'a MatrixPort,
    pub exit: &'a MatrixPort,
    pub transit: &'a Transit,
    pub is_guess: bool,
    /// The labels that the rest of the path works for.
    pub onward_labels: LabelSet,
    /// The fibre from the next domain's entry to the next transponder.
    pub onward_run: Run,
}

/// The cheapest path through the matrices.
#[derive(Clone, Debug)]
pub struct StitchedPath {
    /// Its legs, with their cost.
    pub offer: Offer,
    /// For a protected request, its risks, ascending. Those inside a guessed way are left out.
    pub risks: Vec<Risk>,
    /// The labels that its source and its destination would best have.
    pub end_labels: [u16; 2],
    /// The first leg whose exit has the destination's label.
    last_stretch: usize,
}

impl StitchedPath {
    /// The path of those pieces, from the source on, which can start with any of `labels`.
    pub(super) fn new(pieces: &[Piece], labels: LabelSet, query: &Query) -> Self {
        let mut legs = Vec::new();
        let mut busy_labels = LabelSet::default();
        for (place, piece) in pieces.iter().enumerate().rev() {
            let Piece { transit, .. } = piece;
            legs.push(piece.leg(pieces.get(place + 1), busy_labels.clone(), query));
            let beyond = if transit.at_exit.is_none() { busy_labels } else { LabelSet::default() };
            busy_labels = transit.busy_labels.union(&beyond);
        }
        legs.reverse();

        let [at_source, at_destination] =
            [&pieces[0], &pieces[pieces.len() - 1]].map(|end| &end.matrix.busy_at_end);
        let best = |labels: LabelSet, busy| avoid(labels, busy).preferred().unwrap_or_default();
        let last_change = pieces.iter().rposition(|piece| piece.transit.at_exit.is_some());
        let end_labels = match last_change {
            Some(place) => [
                best(labels.clone(), at_source),
                best(legs[place].exit_labels.clone(), at_destination),
            ],
            None => [best(avoid(labels.clone(), at_source), at_destination); 2],
        };
        let mut risks: Vec<_> = pieces.iter().flat_map(Piece::risks).collect();
        risks.sort_unstable();
        risks.dedup();
        let offer = Offer {
            port: query.from.clone(),
            border: None,
            cost: (legs.iter()).fold(0, |sum: u64, leg| {
                sum.saturating_add(leg.cost).saturating_add(leg.border_metric.into())
            }),
            delay: legs.iter().fold(Delay(0), |sum, leg| sum + leg.delay + leg.border_delay),
            usable: Availability::new(0, 0, labels),
            legs,
            run: Run::default(),
            regenerations: (pieces.iter())
                .fold(0, |sum: u32, piece| sum.saturating_add(piece.transit.regenerations)),
            busy_labels: LabelSet::default(),
        };
        Self { offer, risks, end_labels, last_stretch: last_change.unwrap_or(0) }
    }

    /// Narrows its legs, so that it ends with the destination's label of [`Self::end_labels`].
    pub fn pin_destination(&mut self) {
        for leg in &mut self.offer.legs[self.last_stretch..] {
            leg.exit_labels = LabelSet::only(self.end_labels[1]);
        }
    }
}

impl Piece<'_> {
    fn leg(&self, next: Option<&Piece>, busy_labels: LabelSet, query: &Query) -> Leg {
        let transit = self.transit;
        let at_exit = transit.at_exit.as_ref().map_or(&transit.usable, |(usable, _)| usable);
        let wanted = if next.is_some() { &self.onward_labels } else { &query.to_labels };
        let ends = self.exit.border.as_ref().zip(next.and_then(|next| next.entry.border.as_ref()));
        let border_run = ends.map(|(near, far)| near.run.facing(far.run)).unwrap_or_default();
        Leg {
            entry: self.entry.port.clone(),
            exit: self.exit.port.clone(),
            exit_labels: at_exit.first_labels().intersection(wanted),
            busy_labels,
            cost: transit.cost,
            delay: transit.delay,
            border_metric: ends.map_or(0, |(near, far)| near.metric.max(far.metric)),
            border_delay: ends.map_or(Delay(0), |(near, far)| near.delay.max(far.delay)),
            border_run,
            beyond: self.onward_run.then(border_run).unwrap_or_default(),
        }
    }

    fn risks(&self) -> impl Iterator<Item = Risk> {
        let inside = self.transit.risks.iter().filter(|_| !self.is_guess);
        inside.chain(&self.entry.risks).chain(&self.exit.risks).copied()
    }
}
