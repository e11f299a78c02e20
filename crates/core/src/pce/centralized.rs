//! The centralized scheme: the source fetches each domain's graph, and computes alone.

use std::sync::Arc;

use futures_util::future::try_join_all;
use idc_model::{DomainName, Error, Scheme};
use idc_path::{Blockage, Crossing, Detail, Direction, Offer, Query, View, extend, widest_ban};
use idc_protocol::{Expansion, Inquiry};

use crate::{
    mesh::authorization::VerifiedAuthorization,
    pce::{Pce, Searcher, local::nothing_cheaper, recursive::Attempt},
};

/// The largest graph that is sent, in nodes and stretches. A larger domain answers with offers.
const LARGEST_DETAIL: usize = 20_000;

impl Searcher<'_> {
    /// The source's offers for one sequence.
    pub(super) async fn expand_centrally(
        &mut self,
        query: &Query,
        domains: &[DomainName],
    ) -> Result<Expansion, Error> {
        self.fetch(query, domains).await?;
        let mut expansion = Expansion::default();
        for domain in domains.iter().rev() {
            let Some(crossing) = Crossing::of(domain, domains, Direction::Backward) else { break };
            let cut_short = expansion.cut_short;
            expansion = self.visit(query, domain, crossing, expansion.offers).await?;
            expansion.cut_short |= cut_short;
            if expansion.offers.is_empty() {
                break;
            }
        }
        Ok(expansion)
    }

    /// Fetches, all at once, the graphs that are not known yet.
    pub(super) async fn fetch(
        &mut self,
        query: &Query,
        domains: &[DomainName],
    ) -> Result<(), Error> {
        let pce = self.pce;
        let deadline = self.call_deadline(pce.mesh.hops_to_farthest());
        let is_missing = |domain: &&DomainName| {
            **domain != pce.domain
                && !self.details.contains_key(*domain)
                && !self.lost.contains(*domain)
        };
        let missing: Vec<_> = domains.iter().filter(is_missing).collect();
        let describe = || pce.inquiry(self.authorization, query);
        let replies =
            try_join_all(missing.iter().map(|domain| pce.ask(domain, describe(), deadline)))
                .await?;
        for (domain, reply) in missing.into_iter().zip(replies) {
            match reply {
                Some(detail) => _ = self.details.insert(domain.clone(), detail.map(Arc::new)),
                None => _ = self.lost.insert(domain.clone()),
            }
        }
        Ok(())
    }

    /// Carries offers across any one domain: here if its graph is to be had, and else by asking it.
    pub(super) async fn visit(
        &mut self,
        query: &Query,
        domain: &DomainName,
        crossing: Crossing,
        onward: Vec<Offer>,
    ) -> Result<Expansion, Error> {
        if *domain == self.pce.domain {
            return Ok(self
                .pce
                .cross(self.authorization, query, crossing, onward, self.is_insider())
                .await);
        }
        if self.scheme == Scheme::Centralized {
            self.fetch(query, std::slice::from_ref(domain)).await?;
        }
        if self.lost.contains(domain) {
            return Ok(Expansion::lost(domain));
        }
        if let Some(Some(detail)) = self.details.get(domain).cloned() {
            let own = query.clone();
            let domain = domain.clone();
            let crossing = crossing.clone();
            let onward = onward.clone();
            let work = move |effort| {
                let extension = extend(&*detail, &own, &crossing, &onward, effort);
                let mut expansion = Expansion {
                    offers: extension.offers,
                    cut_short: extension.cut_short,
                    ..Expansion::default()
                };
                if let Some(ceiling) = own.ceiling.filter(|_| expansion.is_dead_end(&own)) {
                    let ban = widest_ban(&*detail, &own, &crossing, effort);
                    expansion.blockage =
                        Some(Blockage { obstacle: nothing_cheaper(&domain, ceiling), ban });
                }
                if expansion.cut_short { Err(expansion) } else { Ok(expansion) }
            };
            self.pce.io.share_thread().await;
            let expansion = self.pce.work(query, work).await;
            // A pruned graph does not say why it has no way: only its domain can.
            if expansion.blockage.is_some() || !expansion.is_dead_end(query) {
                return Ok(expansion);
            }
        }
        let domains: Vec<_> =
            crossing.previous.into_iter().chain([domain.clone()]).chain(crossing.next).collect();
        self.pce.ask_to_expand(domain, self.attempt(query, &domains), Some(onward)).await
    }

    pub(super) fn attempt<'a>(
        &'a self,
        query: &'a Query,
        domains: &'a [DomainName],
    ) -> Attempt<'a> {
        let is_insider = self.is_insider();
        let deadline = self.call_deadline(domains.len().max(self.pce.mesh.hops_to_farthest()));
        Attempt { authorization: self.authorization, query, domains, is_insider, deadline }
    }
}

impl Pce {
    pub async fn serve_describe(&self, inquiry: Inquiry) -> Result<Option<Detail>, Error> {
        let authorization = self.accept_inquiry(&inquiry)?;
        Ok(self.describe(&authorization, &inquiry.query).await)
    }

    /// This domain's pruned graph, if another may be shown it.
    pub async fn describe(
        &self,
        authorization: &VerifiedAuthorization,
        query: &Query,
    ) -> Option<Detail> {
        let network = self.ledger.network();
        let size = network.topology().nodes.len() + 2 * network.topology().links.len();

        if !self.ledger.reveals() || size > LARGEST_DETAIL || !Detail::serves(query) {
            return None;
        }
        let work = move |view: &View, _: &Query, effort: idc_path::Effort| {
            if 10 * size > effort.0 {
                return Err(None);
            } else if view.is_restricted() {
                // The graph would show what the rules prune, private ones too.
                return Ok(None);
            }
            let detail = view.detail();
            let usable = detail
                .links
                .iter()
                .map(|link| &link.usable)
                .chain(detail.gates.iter().map(|gate| &gate.usable));
            let stretches: usize = usable.map(|usable| usable.stretches().len()).sum();
            Ok((stretches <= LARGEST_DETAIL).then(|| Box::new(detail)))
        };
        self.survey(authorization, query, Vec::new(), work).await.map(|detail| *detail)
    }
}
