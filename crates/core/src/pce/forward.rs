//! The forward scheme (RFC 5152): each domain fixes its part and passes the request on.
//!
//! On a dead end the domain before tries its next way out (crankback, RFC 4920). The dead ends
//! travel with the request, so that none is tried twice.

use idc_model::{DomainName, Error};
use idc_path::{Crossing, Direction, Offer};
use idc_protocol::{Expansion, Probe};

use crate::{
    pce::{Pce, recursive::Attempt},
    runtime::io::Deadline,
};

/// The most dead ends that one sequence may meet.
const MAX_DEAD_ENDS: usize = 500;
/// How often a domain starts again when its way out is booked while the later ones search.
const MAX_ATTEMPTS: usize = 8;

impl Pce {
    /// One offer from this domain to the destination that continues `arrival`, if there is any.
    pub async fn probe(
        &self,
        attempt: Attempt<'_>,
        arrival: Option<Offer>,
        dead_ends: &mut Vec<Offer>,
    ) -> Result<Expansion, Error> {
        for _ in 0..MAX_ATTEMPTS {
            if let Some(outcome) = self.probe_once(attempt, arrival.as_ref(), dead_ends).await? {
                return Ok(outcome);
            }
        }
        Ok(Expansion { cut_short: true, ..Expansion::default() })
    }

    /// The same, or nothing if the way that this domain chose has been taken meanwhile.
    async fn probe_once(
        &self,
        attempt: Attempt<'_>,
        arrival: Option<&Offer>,
        dead_ends: &mut Vec<Offer>,
    ) -> Result<Option<Expansion>, Error> {
        let query = attempt.query;
        let is_insider = attempt.is_insider;
        let crossing = self.place_in(attempt.domains, Direction::Forward)?;
        let ahead = self
            .cross(
                attempt.authorization,
                query,
                crossing.clone(),
                arrival.into_iter().cloned().collect(),
                is_insider,
            )
            .await;
        let onward = match &crossing.next {
            _ if ahead.offers.is_empty() => return Ok(Some(ahead)),
            Some(next) => self.try_each(next, attempt, ahead, dead_ends).await?,
            None => Expansion::default(),
        };
        if crossing.next.is_some() && onward.offers.is_empty() {
            return Ok(Some(onward));
        }
        // On the way back each domain states its leg, now that the labels beyond it are known.
        let crossing = Crossing { direction: Direction::Backward, ..crossing };
        let back =
            self.cross(attempt.authorization, query, crossing, onward.offers, is_insider).await;
        let fitting = back.offers.iter().find_map(|offer| match arrival {
            Some(arrival) => offer.meeting(arrival, query),
            None => Some(offer.clone()),
        });
        Ok((fitting.is_some() || back.cut_short).then(|| Expansion {
            offers: fitting.into_iter().collect(),
            cut_short: back.cut_short,
            ..Expansion::default()
        }))
    }

    /// Passes each way out to the next domain, cheapest first, until one leads to the destination.
    async fn try_each(
        &self,
        next: &DomainName,
        attempt: Attempt<'_>,
        ahead: Expansion,
        dead_ends: &mut Vec<Offer>,
    ) -> Result<Expansion, Error> {
        let mut failure = Expansion { cut_short: ahead.cut_short, ..Expansion::default() };
        let depth = |expansion: &Expansion| {
            let blocked = &expansion.blockage.as_ref()?.obstacle.domain;
            attempt.domains.iter().position(|domain| domain == blocked)
        };
        for mut arrival in ahead.offers {
            let is_limited = attempt.query.constraints.max_delay.is_some();
            for dead in dead_ends.iter().filter(|dead| {
                dead.port == arrival.port
                    && dead.run.is_as_good_as(arrival.run)
                    && (!is_limited || dead.delay <= arrival.delay)
            }) {
                arrival.usable = arrival.usable.beyond(&dead.usable, attempt.query.width());
            }
            if arrival.usable.is_empty() {
                continue;
            } else if dead_ends.len() >= MAX_DEAD_ENDS {
                return Ok(Expansion { cut_short: true, ..Expansion::default() });
            }
            let probe = Probe {
                inquiry: self.inquiry(attempt.authorization, attempt.query),
                domains: attempt.domains.to_vec(),
                arrival: arrival.clone(),
                dead_ends: dead_ends.clone(),
            };
            let Some((outcome, known)) = self.ask(next, probe, attempt.deadline).await? else {
                return Ok(Expansion::lost(next));
            };
            if !outcome.offers.is_empty() || outcome.unreachable.is_some() {
                return Ok(outcome);
            }
            *dead_ends = known;
            dead_ends.push(arrival);
            failure.cut_short |= outcome.cut_short;
            // Only the furthest blockage holds for every way into its domain.
            if depth(&outcome) > depth(&failure) {
                failure.blockage = outcome.blockage;
            }
        }
        Ok(failure)
    }

    pub async fn serve_probe(
        &self,
        probe: Probe,
        deadline: Deadline,
    ) -> Result<(Expansion, Vec<Offer>), Error> {
        let Probe { inquiry, domains, arrival, mut dead_ends } = probe;
        let authorization = self.accept_inquiry(&inquiry)?;
        let is_insider = false;
        let attempt = Attempt {
            authorization: &authorization,
            query: &inquiry.query,
            domains: &domains,
            is_insider,
            deadline,
        };
        let outcome = self.probe(attempt, Some(arrival), &mut dead_ends).await?;
        Ok((outcome, dead_ends))
    }
}
