//! Finds the bandwidth and start at which a volume of data is moved soonest.
//!
//! It is branch and bound over ranges of bandwidth. No bandwidth in a range finishes before the
//! range's least bandwidth would, if it took only as long as its most. If the most is free for that
//! time, the bound is met. If not, what is free splits the range, so there are no more splits than
//! levels of free bandwidth.

use std::collections::BTreeSet;

use idc_model::{Bandwidth, Code, Error, Timestamp, Volume, Window};

use crate::pce::{Searcher, refusal::search_limit, time::starts};

const MAX_STEPS: u32 = 2000;
/// How many of the best ranges have their questions asked in one round trip.
const RANGES_AT_ONCE: usize = 4;

/// Some bandwidths, and the earliest that any of them could start and finish. The fields are in the order of trying.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Range {
    end: Timestamp,
    start: Timestamp,
    least: Bandwidth,
    most: Bandwidth,
    /// Whether its start is only the first that has not been searched. One answer serves for all of those,
    /// where the bandwidth that is free would have to be asked for each.
    lacks_start: bool,
}

impl Range {
    fn window(self) -> Result<Window, Error> {
        Window::new(self.start, self.end)
    }

    /// The first start to search, if its own is not known to fit.
    fn next_start(self) -> i64 {
        self.start.unix() + i64::from(!self.lacks_start)
    }
}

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
        let range = |least: Bandwidth, most: Bandwidth, start: Timestamp| {
            let end = (least <= most).then(|| start + volume.time_at(most))?.finite()?;
            (end <= window.end()).then_some(Range { end, start, least, most, lacks_start: false })
        };
        let least = volume.bandwidth_for(window.duration());
        let mut ranges = BTreeSet::from_iter(range(least, most, window.start()));
        let mut missing = None;
        for _ in 0..MAX_STEPS {
            let Some(best @ Range { least, most, start, .. }) = ranges.pop_first() else {
                return missing.map_or(Ok(None), Err);
            };
            if self.stitches_at_once() {
                for each in [&best].into_iter().chain(&ranges).take(RANGES_AT_ONCE) {
                    self.plan_range(*each, window)?;
                }
            }
            let bound = best.window()?;
            let free = match best.lacks_start {
                true => None,
                false => {
                    unless_missing(self.most_bandwidth(bound, least, most).await, &mut missing)?
                }
            };
            match free {
                Some(free) if free == most => return Ok(Some((most, bound))),
                Some(free) => {
                    ranges.extend(range(least, free, start));
                    ranges.extend(range(Bandwidth::from_bps(free.bps() + 1), most, start));
                }
                None => {
                    // Starts that would finish after the next range can wait until that has been tried. Each look
                    // goes twice as far, or two ranges that do not fit would take turns, a second at a time.
                    let duration = bound.duration();
                    let latest = starts(window, duration).1;
                    let rival = ranges
                        .first()
                        .map_or(latest, |next| next.end.unix().saturating_sub_unsigned(duration.0));
                    let twice = bound.end().unix() + (start.unix() - window.start().unix());
                    let last = rival.max(twice).min(latest);
                    let found = self.earliest(least, duration, (best.next_start(), last)).await;
                    let found = unless_missing(found, &mut missing)?;
                    let beyond = Timestamp::saturating_from_unix(last.max(start.unix()) + 1);
                    let later = range(least, most, found.unwrap_or(beyond));
                    ranges
                        .extend(later.map(|later| Range { lacks_start: found.is_none(), ..later }));
                }
            }
        }
        Err(search_limit())
    }

    /// Plans both questions that a range may call for, to go with the next that is asked.
    fn plan_range(&mut self, range: Range, window: Window) -> Result<(), Error> {
        let bound = range.window()?;
        if !range.lacks_start {
            self.plan_widest(bound, range.least);
        }
        let later = (range.next_start(), starts(window, bound.duration()).1);
        self.plan_earliest(range.least, bound.duration(), later);
        Ok(())
    }
}

/// Takes a domain that is down for no answer, since another range may do without it.
fn unless_missing<T>(
    found: Result<Option<T>, Error>,
    missing: &mut Option<Error>,
) -> Result<Option<T>, Error> {
    match found {
        Err(error) if error.code == Code::PeerUnavailable => {
            *missing = Some(error);
            Ok(None)
        }
        found => found,
    }
}
