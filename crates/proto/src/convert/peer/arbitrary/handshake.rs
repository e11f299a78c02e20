//! Makes the messages of the three-way handshake.

use std::sync::Arc;

use idc_model::Risk;
use idc_path::{Beam, Candidate, Candidates, Landing, OpticalTopology, Reading, Span, Tally};
use idc_protocol::{Handshake, ProvisionalReservation, Tail};

use super::Dice;

impl Dice {
    pub(super) fn optical_topology(&mut self) -> OpticalTopology {
        let span =
            |dice: &mut Self| Span { ends: [0, 1], metric: dice.cost(), risks: dice.risks() };
        let landing = |dice: &mut Self| Landing {
            port: dice.port(),
            remote: dice.maybe(Self::port),
            node: 1,
            metric: dice.any() as u32,
            risks: dice.risks(),
        };
        OpticalTopology {
            nodes: vec![Risk(self.any()), Risk(self.any())],
            spans: self.some(span),
            landings: self.some(landing),
            is_hidden: self.flag(),
        }
    }

    pub(super) fn handshake(&mut self) -> Handshake {
        let paths =
            [None, Some(0)].map(|after| Candidate { risks: self.risks(), sequence: 0, after });
        let [behind, border] =
            [(); 2].map(|()| Tally { price: self.any(), cost: self.cost(), delay: self.delay() });
        let beams = self.some(|dice| Beam {
            channels: dice.labels(),
            run: dice.run(),
            regenerations: dice.any() as u32,
        });
        Handshake {
            authorization: self.signed(),
            contract: self.contract(),
            attempt: self.any(),
            constraints: self.constraints(),
            candidates: Arc::new(Candidates {
                sequences: vec![vec![self.name()]],
                paths: paths.into(),
            }),
            sequence: 0,
            probes: self.any() as u32,
            readings: vec![(1, Reading { behind, border, fibre: self.run(), beams })],
        }
    }

    pub(super) fn provisional(&mut self) -> ProvisionalReservation {
        let tail = |dice: &mut Self| Tail {
            candidate: dice.any() as u32,
            path: dice.path(),
            entry: (dice.labels(), dice.run()),
        };
        ProvisionalReservation {
            choice: self.maybe(|dice| (dice.any() as u32, dice.token())),
            tails: self.some(tail),
        }
    }
}
