//! This domain's own part in any search.

use std::sync::Arc;

use idc_model::{DomainName, Obstacle, ObstacleKind};
use idc_path::{
    Applicant, Blockage, Crossing, Effort, Hold, Offer, Query, Question, View, extend, widest_ban,
};
use idc_protocol::Expansion;

use crate::{mesh::authorization::VerifiedAuthorization, pce::Pce};

/// The result of some work, which is an error if its effort ran out.
pub type Bounded<T> = Result<T, T>;

impl Pce {
    /// Does a search at once if it is brief, and else away from the thread that commits.
    pub async fn work<T: Send + 'static>(
        &self,
        query: &Query,
        work: impl Fn(Effort) -> Bounded<T> + Send + 'static,
    ) -> T {
        // Start times are read off whole calendars before any effort is counted.
        if !matches!(query.question, Question::Slots { .. })
            && let Ok(done) = work(Effort::QUICK)
        {
            return done;
        }
        self.work_apart(work).await
    }

    async fn work_apart<T: Send + 'static>(
        &self,
        work: impl Fn(Effort) -> Bounded<T> + Send + 'static,
    ) -> T {
        self.io.compute(move || work(Effort::FULL)).await.unwrap_or_else(|best| best)
    }

    pub fn applicant(&self, authorization: &VerifiedAuthorization) -> Applicant {
        let authorization = &authorization.claims;
        Applicant {
            user: authorization.user.clone(),
            groups: authorization.groups.clone(),
            now: self.io.second(),
        }
    }

    /// Searches a snapshot of the settled holds and `pending`, under the policy for the authorization's user.
    pub async fn survey<T: Send + 'static>(
        &self,
        authorization: &VerifiedAuthorization,
        query: &Query,
        pending: Vec<Arc<Hold>>,
        work: impl Fn(&View, &Query, Effort) -> Bounded<T> + Send + 'static,
    ) -> T {
        self.io.share_thread().await;
        let snapshot = self.ledger.snapshot_for(&authorization.claims, query);
        let own = query.clone();
        let applicant = self.applicant(authorization);
        let is_crowded = snapshot.rivals.are_many();
        let work = move |effort| {
            let pending: Vec<&Hold> = pending.iter().map(Arc::as_ref).collect();
            work(&snapshot.view(&pending, &own, &applicant), &own, effort)
        };
        if is_crowded { self.work_apart(work).await } else { self.work(query, work).await }
    }

    /// Carries offers across this domain, or finds out what is in their way.
    pub async fn cross(
        &self,
        authorization: &VerifiedAuthorization,
        query: &Query,
        crossing: Crossing,
        offers: Vec<Offer>,
        is_insider: bool,
    ) -> Expansion {
        let domain = self.domain.clone();
        let work = move |view: &View, query: &Query, effort| {
            let extension = extend(view, query, &crossing, &offers, effort);
            let mut expansion = Expansion {
                offers: extension.offers,
                cut_short: extension.cut_short,
                ..Expansion::default()
            };
            if expansion.is_dead_end(query) {
                let obstacle = match query.ceiling {
                    Some(ceiling) => nothing_cheaper(&domain, ceiling),
                    None => view.obstacle(&crossing, &offers, is_insider, effort),
                };
                expansion.blockage =
                    Some(Blockage { obstacle, ban: widest_ban(view, query, &crossing, effort) });
            }
            if expansion.cut_short { Err(expansion) } else { Ok(expansion) }
        };
        self.survey(authorization, query, Vec::new(), work).await
    }
}

/// What stops a sequence once a path has been found, when the cause is no longer worth finding.
pub fn nothing_cheaper(domain: &DomainName, ceiling: u64) -> Obstacle {
    let description = format!("no free way through {domain} keeps the cost below {ceiling}");
    Obstacle { domain: domain.clone(), kind: ObstacleKind::Connectivity, description, port: None }
}
