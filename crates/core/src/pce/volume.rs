//! Finds the bandwidth and start at which a volume of data is moved soonest.
//!
//! It is branch and bound over ranges of bandwidth. No bandwidth in a range finishes before the
//! range's least bandwidth would, if it took only as long as its most. If the most is free for that
//! time, the bound is met. If not, what is free splits the range, so there are no more splits than
//! levels of free bandwidth.

use std::collections::BTreeSet;

use idc_model::{Bandwidth, Error, Volume, Window};

use crate::pce::{Searcher, refusal::search_limit, time::starts};

const MAX_SPLITS: u32 = 500;

impl Searcher<'_> {
    /// The bandwidth and window within `window` that finish first.
    pub(super) async fn soonest(
        &mut self,
        volume: Volume,
        most: Option<Bandwidth>,
        window: Window,
    ) -> Result<Option<(Bandwidth, Window)>, Error> {
        let network = self.pce.ledger.network();
        let source = network
            .outer_port(&self.authorization.claims.from)
            .map(|port| port.attributes.reservable_capacity());
        let most = most.into_iter().chain(source).min().unwrap_or_default();
        let mut unbounded = vec![(volume.bandwidth_for(window.duration()), most, window.start())];
        let mut ranges = BTreeSet::new();
        for _ in 0..MAX_SPLITS {
            for (least, most, not_before) in
                unbounded.drain(..).filter(|(least, most, _)| least <= most)
            {
                let duration = volume.time_at(most);
                let range = (not_before.unix(), starts(window, duration).1);
                let start = self.earliest(least, duration, range).await?;
                let times = start.and_then(|start| Some(((start + duration).finite()?, start)));
                ranges.extend(times.map(|(end, start)| (end, start, least, most)));
            }
            let Some((end, start, least, most)) = ranges.pop_first() else { return Ok(None) };
            let bound = Window::new(start, end)?;
            match self.most_bandwidth(bound, least, most).await? {
                Some(free) if free == most => return Ok(Some((most, bound))),
                Some(free) => unbounded.extend([
                    (least, free, start),
                    (Bandwidth::from_bps(free.bps() + 1), most, start),
                ]),
                // It has been booked since.
                None => unbounded.push((least, most, start)),
            }
        }
        Err(search_limit())
    }
}
