//! Invariant 3: once the faults are over, all is in every domain or in none, and all is quiet.

use std::{collections::BTreeSet, time::Duration};

use idc_core::{Answer, Command, Frame, Phase};
use idc_model::{
    Bandwidth, Circuit, Code, Demand, FoundPath, Moment, Request, ReservationId, Scheme, Seconds,
    Timing,
};

use super::{Run, failures::LONGEST_RECOVERY, requests::LONGEST_BRIEF, troubles::MOST_SKEW};
use crate::{Oracle, World, admin};

impl Run {
    pub(super) fn demand_settled(&mut self) {
        // Leases and brief windows run out, also those that began by a clock that was ahead.
        self.pass(Duration::from_secs(LONGEST_BRIEF + 2 * MOST_SKEW.unsigned_abs()));
        self.end_outages();
        self.pass(LONGEST_RECOVERY);
        assert!(self.in_hand.is_empty(), "invariant 7: a command is never answered");
        self.world.observations = None;
        self.world.run_for(Duration::from_secs(60));
        let is_talk = |sent: &&crate::Sent| !matches!(sent.frame, Frame::Advertisement(_));
        if let Some(sent) = self.world.wire.iter().find(is_talk) {
            panic!("invariant 7: the retries do not end: {sent}");
        }
        let standing = self.standing();
        let oracle = self.world.check(&standing);
        if self.is_optical {
            self.demand_as_on_disk()
        } else {
            (0..3).for_each(|_| self.demand_exact(&oracle))
        }
        self.demand_survival(&standing);
    }

    /// The reservations that stand, which must be those that users may expect.
    fn standing(&self) -> BTreeSet<ReservationId> {
        let mut standing = BTreeSet::new();
        for order in &self.orders {
            let ids: Vec<_> =
                order.wishes.iter().filter_map(|wish| self.booked_for(*wish)).collect();
            let demands = [
                (ids.len() == order.wishes.len(), "the rest of their group does not"),
                (!order.is_refused, "they were refused for certain"),
                (!order.is_freeze() || order.may_be_committed, "no commit went through"),
            ];
            for (is_met, fault) in demands {
                assert!(is_met || ids.is_empty(), "invariant 3: {ids:?} stand, though {fault}");
            }
            standing.extend(ids);
        }
        standing
    }

    /// The reservation that stands for a wish. [`World::check`](crate::World::check) finds any second one.
    fn booked_for(&self, number: usize) -> Option<ReservationId> {
        let (wish, description) = (&self.wishes[number], number.to_string());
        let mut records = self.world.hosts.values().flat_map(|host| host.disk.live.values());
        let record = records.find(|record| {
            record.phase == Phase::Committed && record.contract.description == description
        })?;
        let id = &record.contract.id;
        assert!(!wish.is_cancelled, "invariant 3: {id} stands, though it was cancelled");
        assert!(
            wish.signal.is_none_or(|signal| record.circuit.signal == Some(signal)),
            "invariant 3: the last signal for {id} was {:?}",
            wish.signal
        );
        Some(id.clone())
    }

    /// Demands that searches find the same after a restart from the disks, so that nothing has leaked.
    fn demand_as_on_disk(&mut self) {
        let mut requests: Vec<_> = (0..6).map(|_| self.draw_request(false)).collect();
        let after_the_restart = self.world.now() + Seconds(120);
        for request in &mut requests {
            if let Some(Moment::At(start)) = &mut request.timing.start {
                *start = after_the_restart.max(*start);
            }
        }
        let search = |world: &mut World| {
            let find = |request: &Request| {
                let circuit =
                    Circuit { scheme: Some(Scheme::Recursive), ..request.circuit.clone() };
                let request = Request { circuit, ..request.clone() };
                match world
                    .ask(&admin("d0"), Command::Path { request, loose: false, explain: false })
                {
                    Ok(Answer::Path(FoundPath { path, .. })) => {
                        Ok((path.cost, path.transponders()))
                    }
                    other => Err(other.err().map(|error| error.code)),
                }
            };
            requests.iter().map(find).collect::<Vec<_>>()
        };
        let before = search(&mut self.world);
        self.mesh.iter().for_each(|topology| self.world.restart(topology.domain.as_str()));
        self.world.run_for(Duration::from_secs(60));
        assert_eq!(
            before,
            search(&mut self.world),
            "invariant 5: a restart changes what is free for {requests:?}"
        );
    }

    /// Demands that a search finds just what the disks leave free, so that nothing has leaked.
    fn demand_exact(&mut self, oracle: &Oracle) {
        let (mut circuit, window) = (self.draw_circuit(), self.draw_window(true));
        circuit.service = Default::default();
        circuit.scheme = Some(Scheme::Recursive);
        let bandwidth = Bandwidth::from_gbps(self.random.u64(1..=6));
        let expected = oracle.least_cost(&circuit, bandwidth, window).ok_or(Code::NoPath);
        let request = Request {
            circuit,
            demand: Demand::Bandwidth(bandwidth),
            timing: Timing::fixed(window),
        };
        let home = self.mesh[self.random.usize(..self.mesh.len())].domain.as_str();
        let command = Command::Path { request, loose: false, explain: false };
        let found = match self.world.ask(&admin(home), command.clone()) {
            Ok(Answer::Path(found)) => Ok(found.path.cost),
            Ok(other) => panic!("not a path: {other:?}"),
            Err(error) => Err(error.code),
        };
        assert_eq!(found, expected, "invariant 5: after healing, {command:?}");
    }
}
