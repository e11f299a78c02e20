//! Answers "when?" and "how much?", on sets of start times and of bandwidths.

use idc_model::{Bandwidth, Error, Seconds, Slot, Timestamp, Timing, Way, Window};
use idc_path::{Availability, Direction, Graph, Query, Question, Sequences, Spread, View};
use idc_protocol::MatrixQuery;

use crate::pce::{Searcher, refusal::search_limit, stitch::Stitcher};

/// A search for the first slot looks this far ahead, and then further by this factor, so that it
/// does not pay for the bookings of years that it does not need.
const FIRST_HORIZON: i64 = 86_400;
const HORIZON_GROWTH: i64 = 32;
/// How many domains may be asked for each sequence that a path search may try.
const VISITS_PER_SEQUENCE: u32 = 5;

/// The first and the last start that keep that duration within the window.
pub fn starts(window: Window, duration: Seconds) -> (i64, i64) {
    let last = window.end().finite().map(|end| end.unix().saturating_sub_unsigned(duration.0));
    (window.start().unix(), last.unwrap_or(Availability::LAST_POINT))
}

impl Searcher<'_> {
    /// Every start that fits, or the first slot of them.
    pub async fn slots(
        mut self,
        bandwidth: Bandwidth,
        timing: Timing,
        first: bool,
    ) -> Result<Vec<Slot>, Error> {
        let (window, Some(duration)) = timing.resolve(self.pce.io.second())? else {
            return Err(Error::invalid(
                "a search for slots needs an end (or never) and a duration",
            ));
        };
        self.check_kinds()?;
        let bandwidth = self.rate(bandwidth)?;
        let question = Question::Slots { bandwidth, duration };
        let range = starts(window, duration);
        let search = async |searcher: &mut Self| match first {
            true => searcher.until(question, range, |first, searched| first < searched).await,
            false => searcher.points(question, range, false).await,
        };
        let found = self.with_timeout(search).await?;
        let slots = found.stretches().iter().map(|stretch| Slot {
            earliest_start: Timestamp::saturating_from_unix(stretch.first),
            latest_start: Timestamp::saturating_from_unix(stretch.last),
        });
        Ok(slots.take(if first { 1 } else { usize::MAX }).collect())
    }

    /// The first start in `range` that fits.
    pub(super) async fn earliest(
        &mut self,
        bandwidth: Bandwidth,
        duration: Seconds,
        range: (i64, i64),
    ) -> Result<Option<Timestamp>, Error> {
        let found = self.until(Question::Slots { bandwidth, duration }, range, |_, _| true).await?;
        Ok(found.extent().map(|(first, _)| Timestamp::saturating_from_unix(first)))
    }

    /// The most bandwidth from `least` to `most` that one path has.
    pub(super) async fn most_bandwidth(
        &mut self,
        window: Window,
        least: Bandwidth,
        most: Bandwidth,
    ) -> Result<Option<Bandwidth>, Error> {
        let found = self
            .points(
                Question::Widest { window },
                (least.bps().cast_signed(), most.bps().cast_signed()),
                false,
            )
            .await?;
        Ok(found.extent().map(|(_, last)| Bandwidth::from_bps(last.unsigned_abs())))
    }

    /// Plans to ask all domains what [`Self::most_bandwidth`] will, together with other questions.
    pub(super) fn plan_widest(&mut self, window: Window, least: Bandwidth) {
        let wanted = Availability::span(least.bps().cast_signed(), Availability::LAST_POINT);
        let query = self.query(Question::Widest { window }, wanted);
        self.fetcher().plan(&query, &self.matrix_query(&query), &[]);
    }

    /// The same for [`Self::earliest`].
    pub(super) fn plan_earliest(
        &mut self,
        bandwidth: Bandwidth,
        duration: Seconds,
        (first, last): (i64, i64),
    ) {
        let wanted = Availability::span(first, last.min(first + FIRST_HORIZON));
        let query = self.query(Question::Slots { bandwidth, duration }, wanted);
        if !query.wanted.is_empty() {
            let asked = MatrixQuery { looks_ahead: true, ..self.matrix_query(&query) };
            self.fetcher().plan(&query, &asked, &[]);
        }
    }

    /// Looks further and further ahead, until the first slot's last start and the last start
    /// searched are `enough`.
    async fn until(
        &mut self,
        question: Question,
        (mut first, last): (i64, i64),
        enough: fn(i64, i64) -> bool,
    ) -> Result<Availability, Error> {
        let mut found = Availability::default();
        let mut horizon = FIRST_HORIZON;
        let mut missing = None;
        while first <= last {
            let is_far = horizon > FIRST_HORIZON * HORIZON_GROWTH.pow(2);
            let searched = if is_far { last } else { last.min(first + horizon) };
            match self.points(question, (first, searched), true).await {
                Ok(more) => found = found.union(&more),
                Err(error) if error.code == idc_model::Code::PeerUnavailable => {
                    missing = Some(error)
                }
                Err(error) => return Err(error),
            }
            if found.stretches().first().is_some_and(|slot| enough(slot.last, searched)) {
                break;
            }
            first = searched + 1;
            horizon *= HORIZON_GROWTH;
        }
        missing.filter(|_| found.is_empty()).map_or(Ok(found), Err)
    }

    /// The points from `first` to `last` at which some path is feasible. With `looks_ahead`, later ones may be asked for next.
    async fn points(
        &mut self,
        question: Question,
        (first, last): (i64, i64),
        looks_ahead: bool,
    ) -> Result<Availability, Error> {
        let mut query = self.query(question, Availability::span(first, last));
        let asked = MatrixQuery { looks_ahead, ..self.matrix_query(&query) };
        let at_source = |view: &View, query: &Query, _| {
            Ok(view.end(&query.from, Way::In).map(|gate| gate.usable.any_label()))
        };
        query.wanted = self
            .pce
            .survey(self.authorization, &query, Vec::new(), at_source)
            .await
            .unwrap_or_default();
        if self.stitches_at_once()
            && !query.wanted.is_empty()
            && let Some(outcome) =
                Box::pin(Stitcher::new(self.fetcher(), &asked, &self.lost).search(&query)).await?
        {
            if outcome.is_late {
                return Err(search_limit());
            } else if outcome.found.points.is_empty() {
                self.check_destination().await?;
                outcome.missing.map_or(Ok(()), |missing| Err(self.unavailable(&missing)))?;
            }
            return Ok(outcome.found.points);
        }
        Box::pin(self.spread(query)).await
    }

    /// The wanted points at which some path is feasible, by asking one domain after another.
    async fn spread(&mut self, mut query: Query) -> Result<Availability, Error> {
        let mut found = Availability::default();
        if let Some(mut spread) = Spread::new(self.pce.mesh.graph(), &query) {
            let mut left = self.pce.settings.most_sequences.saturating_mul(VISITS_PER_SEQUENCE);
            while let Some(visit) = spread.next(&query) {
                left = left
                    .checked_sub(1)
                    .filter(|_| !self.pce.io.is_past(self.deadline))
                    .ok_or_else(search_limit)?;
                let expansion = self
                    .visit(&query, &visit.domain, visit.crossing.clone(), visit.onward.clone())
                    .await?;
                let hops = self.pce.mesh.hops_to(&visit.domain);
                let is_late =
                    expansion.unreachable.is_some() && self.pce.has_run_out(self.deadline, hops);
                if expansion.cut_short || is_late {
                    return Err(search_limit());
                }
                self.lost.extend(expansion.unreachable.map(|_| visit.domain.clone()));
                let more =
                    spread.report(&query, visit, expansion.offers).ok_or_else(search_limit)?;
                query.wanted = query.wanted.without(&more);
                found = found.union(&more);
            }
        }
        if found.is_empty() {
            self.check_destination().await?;
            if let Some(mut sequences) =
                Sequences::new(self.pce.mesh.graph(), &query, Direction::Backward)
                    .filter(|_| !query.wanted.is_empty())
            {
                for lost in &self.lost {
                    sequences.lose(&[], lost);
                }
                if let Some(missing) = self.missing_domain(&mut sequences, &query).await {
                    return Err(self.unavailable(&missing));
                }
            }
        }
        Ok(found)
    }
}
