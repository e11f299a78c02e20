//! This domain's answer to a source that asks all domains at once.

use std::sync::Arc;

use futures_util::future::join_all;
use idc_model::Error;
use idc_path::{Availability, Effort, Query, Question, View, matrix};
use idc_protocol::{Connectivity, FetchMatrices, MatrixQuery, Ways};

use crate::{mesh::authorization::VerifiedAuthorization, pce::Pce};

/// With more reservations than this, a domain answers for the starts that are wanted and no later ones.
const MAX_TO_LOOK_AHEAD: usize = 1000;

impl Pce {
    pub async fn serve_matrices(&self, fetch: FetchMatrices) -> Result<Vec<Connectivity>, Error> {
        let authorization = self.authorizations.accept(&fetch.authorization)?;
        for MatrixQuery { query, .. } in &fetch.queries {
            self.check_query(&authorization, query)?;
        }
        Ok(join_all(fetch.queries.into_iter().map(|each| self.connectivity(&authorization, each)))
            .await)
    }

    /// This domain's ways under a query.
    pub async fn connectivity(
        &self,
        authorization: &VerifiedAuthorization,
        MatrixQuery { mut query, prefers_graph, looks_ahead }: MatrixQuery,
    ) -> Connectivity {
        if let (Question::Slots { .. }, Some((first, _))) = (query.question, query.wanted.extent())
            && looks_ahead
            && self.is_quick_to_look_ahead()
        {
            query.wanted = Availability::span(first, Availability::LAST_POINT);
        }
        let graph = if prefers_graph { self.describe(authorization, &query).await } else { None };
        let graph = graph.map(Arc::new);
        let domain = self.domain.clone();
        let work = move |view: &View, query: &Query, effort: Effort| {
            let ways = match &graph {
                Some(graph) => Some(Ways::Graph(graph.clone())),
                None => matrix(view, &domain, query, effort).map(|own| Ways::Matrix(own.into())),
            };
            let answer = |ways| Connectivity {
                ways,
                points: query.wanted.clone(),
                is_restricted: view.is_restricted(),
                has_outages: view.has_outages(),
            };
            ways.map(answer).ok_or_else(|| answer(Ways::TooMany))
        };
        self.survey(authorization, &query, Vec::new(), work).await
    }

    /// A rule's hours come round each day, for ever.
    fn is_quick_to_look_ahead(&self) -> bool {
        self.table.live.borrow().count() <= MAX_TO_LOOK_AHEAD
            && self.ledger.network().policy().rules.iter().all(|rule| rule.hours.is_none())
    }
}
