//! Makes what domains ask of each other in a search, and what they answer.

use super::*;

impl Dice {
    pub(super) fn border(&mut self) -> BorderEnd {
        BorderEnd {
            remote: self.port(),
            metric: self.any() as u32,
            delay: self.delay(),
            run: self.run(),
        }
    }

    pub(super) fn leg(&mut self) -> Leg {
        Leg {
            entry: self.port(),
            exit: self.port(),
            exit_labels: self.labels(),
            busy_labels: self.labels(),
            cost: self.cost(),
            delay: self.delay(),
            border_metric: self.any() as u32,
            border_delay: self.delay(),
            beyond: self.run(),
            border_run: self.run(),
        }
    }

    pub(super) fn offer(&mut self) -> Offer {
        Offer {
            port: self.port(),
            border: self.maybe(Self::border),
            cost: self.cost(),
            delay: self.delay(),
            usable: self.availability(),
            legs: self.some(Self::leg),
            regenerations: self.one_of(&[0, 3]),
            busy_labels: self.labels(),
            run: self.run(),
        }
    }

    pub(super) fn obstacle(&mut self) -> Obstacle {
        let kind = self.one_of(&ObstacleKind::ALL);
        Obstacle {
            domain: self.name(),
            kind,
            description: self.word(),
            port: self.maybe(Self::port),
        }
    }

    pub(super) fn expansion(&mut self) -> Expansion {
        let bans =
            [Ban::Branch, Ban::Transit, Ban::PreviousBorder, Ban::NextBorder, Ban::Everything];
        Expansion {
            offers: self.some(Self::offer),
            blockage: self
                .maybe(|dice| Blockage { obstacle: dice.obstacle(), ban: dice.one_of(&bans) }),
            unreachable: self.maybe(Self::name),
            cut_short: self.flag(),
        }
    }

    pub(super) fn inquiry(&mut self) -> Inquiry {
        let question = match self.below(3) {
            0 => Question::Path { bandwidth: self.bandwidth(), window: self.window() },
            1 => Question::Slots { bandwidth: self.bandwidth(), duration: self.seconds() },
            _ => Question::Widest { window: self.window() },
        };
        let query = Query {
            service: self.service(),
            from: self.port(),
            to: self.port(),
            from_labels: self.labels(),
            to_labels: self.labels(),
            constraints: self.constraints(),
            question,
            wanted: self.availability(),
            ceiling: self.maybe(Self::any),
            options: self.options(),
            policy_bypass: self.one_of(&[
                PolicyBypass::Nothing,
                PolicyBypass::Quotas,
                PolicyBypass::Policy,
            ]),
        };
        Inquiry { authorization: self.signed(), query }
    }

    pub(super) fn fetch_matrices(&mut self) -> FetchMatrices {
        let query = |dice: &mut Self| MatrixQuery {
            query: dice.inquiry().query,
            prefers_graph: dice.flag(),
            looks_ahead: dice.flag(),
        };
        FetchMatrices { authorization: self.signed(), queries: self.some(query) }
    }

    pub(super) fn connectivity(&mut self) -> Connectivity {
        Connectivity {
            ways: match self.below(3) {
                0 => Ways::Matrix(self.matrix().into()),
                1 => Ways::Graph(self.detail().into()),
                _ => Ways::TooMany,
            },
            points: self.availability(),
            is_restricted: self.flag(),
            has_outages: self.flag(),
        }
    }

    fn matrix(&mut self) -> Matrix {
        let port = |dice: &mut Self| MatrixPort {
            port: dice.port(),
            border: dice.maybe(Self::border),
            risks: dice.risks(),
        };
        let transit = |dice: &mut Self| Transit {
            entry: dice.below(2) as u32,
            exit: 0,
            cost: dice.cost(),
            delay: dice.delay(),
            usable: dice.availability(),
            run: dice.run(),
            at_exit: dice.maybe(|dice| (dice.availability(), dice.run())),
            regenerations: dice.one_of(&[0, 3]),
            busy_labels: dice.labels(),
            risks: dice.risks(),
        };
        Matrix {
            entries: vec![port(self), port(self)],
            exits: vec![port(self)],
            transits: self.some(transit),
            busy_at_end: self.labels(),
        }
    }

    pub fn detail(&mut self) -> Detail {
        let node = |dice: &mut Self| DetailNode {
            translates: dice.flag(),
            waypoint: dice.maybe(|dice| dice.below(9) as u32),
        };
        let link = |dice: &mut Self, from| DetailLink {
            from,
            to: 1 - from,
            metric: dice.any() as u32,
            delay: dice.delay(),
            usable: dice.availability(),
            required_ports: dice.below(3) as u32,
            run: Run::default(),
        };
        let gate = |dice: &mut Self| Gate {
            port: dice.port(),
            node: dice.below(2) as u32,
            border: dice.maybe(Self::border),
            usable: dice.availability(),
            required: dice.flag(),
        };
        Detail {
            nodes: vec![node(self), node(self)],
            links: vec![link(self, 0), link(self, 1)],
            gates: self.some(gate),
            busy_labels: self.labels(),
            risks: self.risks(),
            link_groups: self.risks().into_iter().map(|risk| (1, risk)).collect(),
            gate_groups: self.risks().into_iter().map(|risk| (0, risk)).collect(),
            busy_at_end: self.labels(),
            waypoints: self.below(9) as u32,
            required_ports: self.below(9) as u32,
        }
    }
}
