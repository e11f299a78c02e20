//! The recursive scheme (RFC 5441): the last domain answers first, and each adds its part.

use idc_model::{DomainName, Error};
use idc_path::{Crossing, Direction, Offer, Query};
use idc_protocol::{Expand, Expansion};

use crate::{mesh::authorization::VerifiedAuthorization, pce::Pce, runtime::io::Deadline};

/// One domain sequence that is being tried, and for whom.
#[derive(Clone, Copy)]
pub struct Attempt<'a> {
    pub authorization: &'a VerifiedAuthorization,
    pub query: &'a Query,
    pub domains: &'a [DomainName],
    pub is_insider: bool,
    pub deadline: Deadline,
}

impl Pce {
    /// This domain's place in a sequence.
    pub fn place_in(
        &self,
        domains: &[DomainName],
        direction: Direction,
    ) -> Result<Crossing, Error> {
        let is_once = domains.iter().filter(|domain| **domain == self.domain).count() == 1;
        let crossing = Crossing::of(&self.domain, domains, direction).filter(|_| is_once);
        crossing.ok_or_else(|| {
            Error::invalid(format!("a domain sequence must have {} once", self.domain))
        })
    }

    /// This domain's offers, built on those of all the domains after it.
    pub async fn expand(&self, attempt: Attempt<'_>) -> Result<Expansion, Error> {
        let crossing = self.place_in(attempt.domains, Direction::Backward)?;
        let mut onward = Expansion::default();
        if let Some(next) = &crossing.next {
            onward = self.ask_to_expand(next, attempt, None).await?;
            if onward.offers.is_empty() {
                return Ok(onward);
            }
        }
        let own = self
            .cross(
                attempt.authorization,
                attempt.query,
                crossing,
                onward.offers,
                attempt.is_insider,
            )
            .await;
        Ok(Expansion { cut_short: own.cut_short || onward.cut_short, ..own })
    }

    /// Another domain's offers. Without `onward` it asks the domains after it itself.
    pub async fn ask_to_expand(
        &self,
        domain: &DomainName,
        attempt: Attempt<'_>,
        onward: Option<Vec<Offer>>,
    ) -> Result<Expansion, Error> {
        let inquiry = self.inquiry(attempt.authorization, attempt.query);
        let call = Expand { inquiry, domains: attempt.domains.to_vec(), onward };
        Ok(self
            .ask(domain, call, attempt.deadline)
            .await?
            .unwrap_or_else(|| Expansion::lost(domain)))
    }

    pub async fn serve_expand(
        &self,
        Expand { inquiry, domains, onward }: Expand,
        deadline: Deadline,
    ) -> Result<Expansion, Error> {
        let authorization = self.accept_inquiry(&inquiry)?;
        let query = &inquiry.query;
        let is_insider = false;
        Ok(match onward {
            Some(offers) => {
                self.cross(
                    &authorization,
                    query,
                    self.place_in(&domains, Direction::Backward)?,
                    offers,
                    is_insider,
                )
                .await
            }
            None => {
                self.expand(Attempt {
                    authorization: &authorization,
                    query,
                    domains: &domains,
                    is_insider,
                    deadline,
                })
                .await?
            }
        })
    }
}
