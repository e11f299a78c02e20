//! Works out a domain's [`Matrix`], with one search back from each exit.

use idc_model::{Delay, DomainName, LabelSet, PortName, Risk, Way};

use super::{
    risks::border_risk,
    search::{Arrival, Search, Seed, Traversal},
};
use crate::{Direction, Effort, Gate, Graph, Matrix, MatrixPort, Query, Question, Run, Transit};

/// The most stretches and risks in one matrix, which bounds the message that carries it.
const MAX_SIZE: usize = 100_000;

/// A graph that also knows its neighbours and its risks.
pub trait DomainGraph: Graph {
    /// The domains that its border ports face, each once.
    fn neighbours(&self) -> Vec<DomainName>;
    /// The risk of a node, if it is known.
    fn risk_of_node(&self, node: u32) -> Option<Risk>;
    /// The risks of the link with that number, and of the node that it reaches.
    fn risks_of_link(&self, link: u32) -> Vec<Risk>;
    /// The risk groups of a border port, and perhaps its link's own risk.
    fn risks_of_gate(&self, gate: &Gate) -> Vec<Risk>;
    /// The labels to pick last at the end of the circuit that it has.
    fn busy_at_end(&self) -> LabelSet;
}

/// The matrix of `domain`, unless it takes more effort or is too large.
pub fn matrix(
    graph: &impl DomainGraph,
    domain: &DomainName,
    query: &Query,
    effort: Effort,
) -> Option<Matrix> {
    // No path comes from the destination's domain, or goes on to the source's.
    let gates = |end: &PortName, other_end: &PortName, way| -> Vec<Gate> {
        if domain.owns(end) {
            return graph.end(end, way).into_iter().collect();
        }
        let neighbours = graph.neighbours().into_iter().filter(|each| !each.owns(other_end));
        neighbours.flat_map(|neighbour| graph.borders(&neighbour, way)).collect()
    };
    let entries = gates(&query.from, &query.to, Way::In);
    let exits = gates(&query.to, &query.from, Way::Out);
    let ends = entries.iter().chain(&exits).filter(|gate| gate.border.is_none());
    let tells_risks = query.tells_risks();
    let end_risks = ends.filter(|_| tells_risks).filter_map(|end| graph.risk_of_node(end.node));
    let builder = Builder { graph, query, tells_risks, end_risks: end_risks.collect() };
    let effort = Effort(effort.0 / exits.len().max(1));
    let mut transits = Vec::new();
    let mut size = 0;
    for (exit, gate) in (0..).zip(&exits) {
        let found = builder.transits_to((exit, gate), &entries, effort)?;
        size += found.iter().map(size_of_transit).sum::<usize>();
        if size > MAX_SIZE {
            return None;
        }
        transits.extend(found);
    }
    let [entries, exits] =
        [entries, exits].map(|gates| gates.into_iter().map(|gate| builder.port(gate)).collect());
    let busy_at_end = if builder.tells_risks { graph.busy_at_end() } else { LabelSet::default() };
    Some(Matrix { entries, exits, transits, busy_at_end })
}

fn size_of_transit(transit: &Transit) -> usize {
    let at_exit = transit.at_exit.as_ref().map_or(0, |(usable, _)| usable.stretches().len());
    transit.usable.stretches().len() + at_exit + transit.risks.len()
}

fn neighbour(gate: &Gate) -> Option<DomainName> {
    gate.border.as_ref().map(|border| border.remote.domain())
}

struct Builder<'a, G> {
    graph: &'a G,
    query: &'a Query,
    tells_risks: bool,
    /// The nodes that the circuit ends on, which no path can avoid.
    end_risks: Vec<Risk>,
}

impl<G: DomainGraph> Builder<'_, G> {
    fn transits_to(
        &self,
        (exit, gate): (u32, &Gate),
        entries: &[Gate],
        effort: Effort,
    ) -> Option<Vec<Transit>> {
        let beyond = neighbour(gate);
        let others = (0..).zip(entries).filter(|(_, entry)| neighbour(entry) != beyond);
        let (places, goals): (Vec<u32>, Vec<Gate>) =
            others.map(|(place, entry)| (place, entry.clone())).unzip();
        let translates = self.graph.node(gate.node).translates;
        let seeds = [Seed::from(gate.clone())];
        let search = Search {
            ceiling: None,
            keeps_seed_labels: !translates,
            ..Search::new(self.query, &seeds, &goals, Direction::Backward)
        };
        let found = Some(search.run(self.graph, effort)).filter(|found| !found.cut_short)?;
        let mut transits = Vec::new();
        for arrival in found.list {
            let busy_labels = self.busy_labels(&goals[arrival.goal], gate, &arrival);
            let risks = self.inner_risks(&arrival.links);
            let transit = Transit {
                entry: places[arrival.goal],
                exit,
                cost: arrival.cost,
                delay: arrival.delay,
                usable: arrival.usable,
                run: arrival.run,
                at_exit: match translates {
                    true => Some((gate.usable.clone(), Run::default())),
                    false => arrival.first_stretch,
                },
                regenerations: arrival.regenerators.len() as u32,
                busy_labels,
                risks,
            };
            match self.query.question {
                Question::Slots { .. } => self.merge(&mut transits, transit),
                Question::Path { .. } | Question::Widest { .. } => transits.push(transit),
            }
        }
        Some(transits)
    }

    /// Adds an answer to "when?", where ways that differ only in cost are one.
    fn merge(&self, transits: &mut Vec<Transit>, transit: Transit) {
        let delay = self.query.constraints.max_delay.map_or(Delay(0), |_| transit.delay);
        let transit = Transit { cost: 0, regenerations: 0, delay, ..transit };
        let is_alike = |each: &&mut Transit| {
            (each.entry, each.delay, each.run, &each.at_exit)
                == (transit.entry, transit.delay, transit.run, &transit.at_exit)
        };
        // Several labels must come by one way.
        match transits.iter_mut().find(is_alike).filter(|_| self.query.width() == 1) {
            Some(same) => same.usable = same.usable.union(&transit.usable),
            None => transits.push(transit),
        }
    }

    fn busy_labels(&self, entry: &Gate, exit: &Gate, arrival: &Arrival) -> LabelSet {
        if entry.border.is_none() || matches!(self.query.question, Question::Slots { .. }) {
            return LabelSet::default();
        }
        let Arrival { links, usable, .. } = arrival;
        let way = Traversal { entry: &entry.port, exit: &exit.port, links, usable };
        self.graph.busy_labels(&way, &LabelSet::default())
    }

    fn inner_risks(&self, links: &[u32]) -> Vec<Risk> {
        self.avoidable(links.iter().flat_map(|link| self.graph.risks_of_link(*link)))
    }

    fn port(&self, gate: Gate) -> MatrixPort {
        let of_border = gate.border.iter().flat_map(|border| {
            let own = [border_risk(&gate.port, &border.remote)].into_iter();
            own.chain(self.graph.risks_of_gate(&gate)).chain(self.graph.risk_of_node(gate.node))
        });
        let risks = self.avoidable(of_border);
        MatrixPort { port: gate.port, border: gate.border, risks }
    }

    /// Those that a protected request could keep clear of, ascending. Any other request is told none.
    fn avoidable(&self, risks: impl Iterator<Item = Risk>) -> Vec<Risk> {
        if !self.tells_risks {
            return Vec::new();
        }
        let mut risks: Vec<_> = risks.filter(|risk| !self.end_risks.contains(risk)).collect();
        risks.sort_unstable();
        risks.dedup();
        risks
    }
}
