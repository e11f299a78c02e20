//! A path from the advertisements alone: strict hops to the border, and loose hops beyond.

use idc_model::{
    Demand, DomainName, Error, FoundPath, Hop, Objective, Obstacle, ObstacleKind, Path, PortName,
    Request, Window, did_you_mean,
};
use idc_path::{Availability, Ban, Blockage, Crossing, Direction, Query, Question, Run, View};
use idc_protocol::Expansion;

use crate::pce::Searcher;

impl Searcher<'_> {
    /// A path that might be free, found with no message sent.
    pub async fn loose(mut self, request: &Request) -> Result<FoundPath, Error> {
        self.is_loose = true;
        if request.circuit.constraints.objective != Objective::Cost {
            return Err(Error::invalid(
                "a loose path goes by cost: advertisements are too coarse to go by load",
            ));
        }
        let (Demand::Bandwidth(bandwidth), (window, duration)) =
            (request.demand, idc_protocol::resolve(request, self.pce.io.second())?)
        else {
            return Err(Error::invalid(
                "a loose path needs a bandwidth: advertisements are too coarse for a volume or for wavelengths",
            ));
        };
        let window = duration.map_or(Ok(window), |duration| {
            Window::new(window.start(), window.start() + duration)
        })?;
        [&self.authorization.claims.from, &self.authorization.claims.to]
            .into_iter()
            .try_for_each(|end| self.check_advertised(end))?;
        let offer = self.cheapest(bandwidth, window).await?.offer;
        let mut hops = Vec::new();
        if let Some(leg) = offer.legs.first().filter(|leg| leg.domain() == self.pce.domain).cloned()
        {
            let query = self.query(Question::Path { bandwidth, window }, Availability::span(0, 0));
            let route = move |view: &View, query: &Query, effort| {
                view.route(&leg, &query.from_labels, Run::default(), effort).map_err(|_| None)
            };
            hops.extend(
                self.pce
                    .survey(self.authorization, &query, Vec::new(), route)
                    .await
                    .into_iter()
                    .flat_map(|route| route.hops),
            );
        }
        let beyond = offer
            .legs
            .iter()
            .skip(usize::from(!hops.is_empty()))
            .flat_map(|leg| [&leg.entry, &leg.exit]);
        hops.extend(beyond.cloned().map(Hop::loose));
        let path = Path { cost: offer.cost, delay: offer.delay, hops, proven_best: false };
        Ok(FoundPath {
            path,
            backups: Vec::new(),
            preempts: 0,
            bandwidth,
            window,
            trace: self.trace,
        })
    }

    /// Refuses an end that its domain would have advertised.
    fn check_advertised(&self, end: &PortName) -> Result<(), Error> {
        let graph = self.pce.mesh.graph();
        match graph.member(&end.domain()).and_then(|member| member.outline.as_ref()) {
            Some(outline) if outline.topology().reveal_hops && outline.endpoint(end).is_none() => {
                let edges = outline.topology().endpoints.iter().map(|edge| edge.port.as_str());
                Err(Error::invalid(format!(
                    "there is no edge port {end}{}",
                    did_you_mean(end.as_str(), edges)
                )))
            }
            _ => Ok(()),
        }
    }

    /// The offers that one sequence could give at the very best.
    pub(super) async fn expand_loosely(&self, query: &Query, domains: &[DomainName]) -> Expansion {
        let graph = self.pce.mesh.graph();
        let mut offers = Vec::new();
        for domain in domains.iter().rev() {
            let Some(crossing) = Crossing::of(domain, domains, Direction::Backward) else { break };
            if *domain == self.pce.domain && crossing.previous.is_none() {
                return self.pce.cross(self.authorization, query, crossing, offers, true).await;
            }
            offers = graph.sketch(domain, query, &crossing, &offers);
            if offers.is_empty() {
                let description = format!("{domain} advertises no way that meets the request");
                let obstacle = Obstacle {
                    port: None,
                    domain: domain.clone(),
                    kind: ObstacleKind::Connectivity,
                    description,
                };
                return Expansion {
                    blockage: Some(Blockage { obstacle, ban: Ban::Branch }),
                    ..Expansion::default()
                };
            }
        }
        Expansion { offers, ..Expansion::default() }
    }
}
