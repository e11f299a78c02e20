//! What a link weighs in a search: its metric, unless the circuit minds how full it is or shares it.

use idc_model::{Objective, Way, Window};

use super::{stock::Draw, view::View};
use crate::Question;

/// Prices are in such parts of a metric. A shared backup pays one part for a link that it adds nothing to.
const PARTS: u128 = 4096;

/// The most that a full link weighs against an empty one.
const MAX_STRAIN: u128 = 1000;

impl View<'_> {
    /// What crossing a port's link weighs. It is never less than the metric, so advertised bounds hold.
    pub(crate) fn weight(&self, port: u32, way: Way) -> u32 {
        let price = self.price(port, way);
        let is_shared = self.query.options.triggers.is_some();
        (if is_shared { price } else { price / PARTS as u64 }).try_into().unwrap_or(u32::MAX)
    }

    /// A port's weight in parts of a metric, so that those of a working path and its backups add up.
    pub(crate) fn price(&self, port: u32, way: Way) -> u64 {
        let metric = u128::from(self.network.attributes(port).metric);
        let is_shared = self.query.options.triggers.is_some();
        let minds_load = self.query.constraints.objective == Objective::Load;
        let price = match self.query.question {
            Question::Path { window, .. } if is_shared || minds_load => {
                let draw = self.openings(port, way).draw();
                let whole =
                    || metric.max(1) * if minds_load { strain(draw, window) } else { PARTS };
                match is_shared.then(|| u128::from(draw.added(window).bps())) {
                    Some(0) => metric,
                    Some(added) => {
                        metric + (whole() * added).div_ceil(draw.amount.bps().max(1).into())
                    }
                    None => whole(),
                }
            }
            _ if is_shared => metric,
            _ => metric * PARTS,
        };
        price.try_into().unwrap_or(u64::MAX)
    }
}

/// In parts, the square of the stock's room over what is free of it at the fullest.
fn strain(draw: Draw, window: Window) -> u128 {
    let room = draw.room();
    let load = draw.calendars.stock(draw.stock).peak(window).against(draw.way);
    let [room, free] = [room, room.saturating_sub(load)].map(|each| u128::from(each.bps().max(1)));
    let once = (PARTS * room / free).min(PARTS * MAX_STRAIN);
    (once * once / PARTS).min(PARTS * MAX_STRAIN)
}
