//! Invariant 3: once the faults are over, all is in every domain or in none, and all is quiet.

use std::{
    collections::{BTreeMap, BTreeSet},
    time::Duration,
};

use idc_core::{Answer, Call, Command, Frame, Message, PathKind, Phase, Reply};
use idc_model::{
    Bandwidth, Circuit, Code, Demand, FoundPath, Moment, Request, Reservation, ReservationId,
    Scheme, Seconds, Timing, Window,
};
use idc_sim::{Sent, World, admin};

use super::{
    Run, damaged::REPAIR_TIME, failures::MAX_RECOVERY, faults::MAX_SKEW, providers,
    requests::MAX_SHORT_WINDOW,
};
use crate::{
    Inspect, Oracle, check,
    paths::times,
    truthful::{shown, unprotected_time},
};

/// Now and then two neighbours measure their round trip anew, with three calls each.
const MAX_PROBE_FRAMES: u32 = 6;

impl Run {
    pub(super) fn demand_sound_though_damaged(&mut self) {
        // Leases and short windows run out, also those that began by a clock that was ahead.
        self.pass(Duration::from_secs(MAX_SHORT_WINDOW + 2 * MAX_SKEW.unsigned_abs()));
        if self.mix.loses_stores {
            self.tidy_up();
            self.pass(REPAIR_TIME);
        }
        self.demand_truthful();
        self.demand_giving_back();
    }

    pub(super) fn demand_settled(&mut self) {
        self.repair_damage();
        self.end_outages();
        // The strays of a node that was gone are found only now.
        if self.mix.loses_stores {
            self.clear_strays();
        }
        self.pass(MAX_RECOVERY);
        assert!(self.in_flight.is_empty(), "invariant 7: a command is never answered");
        self.world.run_for(Duration::from_secs(60));
        let mut probes = BTreeMap::<_, u32>::new();
        let is_talk = |sent: &&Sent| match &sent.frame {
            Frame::Advertisement(_) => false,
            Frame::Direct(
                Message::Call { call: Call::FetchPolicy, .. }
                | Message::Reply { reply: Ok(Reply::Rules(_)), .. },
            ) => {
                let count = probes.entry((sent.from.clone(), sent.to.clone())).or_default();
                *count += 1;
                *count > MAX_PROBE_FRAMES
            }
            _ => true,
        };
        if let Some(sent) = self.world.wire.iter().find(is_talk).filter(|_| !self.is_any_waiting())
        {
            panic!("invariant 7: the retries do not end: {sent}");
        }
        let standing = self.standing();
        let oracle = check(&mut self.world, &standing);
        providers::demand_in_line(&self.world);
        self.look();
        self.demand_truthful();
        self.demand_no_problem();
        for record in standing.iter().filter_map(|id| self.world.true_record(id)) {
            self.demand_constraints_kept(&record);
        }
        self.demand_lit_for_client_circuits();
        if self.mix.is_optical || self.mix.has_lit_links {
            self.demand_as_on_disk()
        } else {
            for _ in 0..3 {
                self.demand_exact(&oracle);
            }
        }
        self.demand_survival(&standing);
    }

    /// Whether some circuit is off its own path or short of a backup, and so tries now and then for
    /// what others have booked meanwhile.
    fn is_any_waiting(&self) -> bool {
        let mut live = self.world.hosts.values().flat_map(|host| host.disk.live.values());
        live.any(|record| {
            let is_away = record.paths.iter().any(|path| {
                let is_to_come =
                    times(record, path).iter().any(|time| time.end() > self.world.now());
                path.role.kind == PathKind::Detour && is_to_come
            });
            is_away
                || (record.phase == Phase::Committed
                    && !record.contract.id.is_draft()
                    && unprotected_time(&self.world, record).is_some())
        })
    }

    /// Demands that no circuit that has all that it was booked with still complains.
    fn demand_no_problem(&mut self) {
        for (domain, Reservation { id, from, problem, .. }) in shown(&mut self.world) {
            let record = self.world.committed(&from.domain(), &id);
            let is_short =
                record.and_then(|record| unprotected_time(&self.world, record)).is_some();
            assert!(
                problem.is_none() || is_short,
                "invariant 9: all is repaired, but {domain} says of {id}: {problem:?}"
            );
        }
    }

    /// Demands that a link is lit whenever it has client circuits, and not before the first or after the last.
    fn demand_lit_for_client_circuits(&self) {
        for (link, _) in self.mesh.iter().flat_map(|topology| topology.links_on_demand()) {
            let mut needed = Vec::new();
            for record in self.world.hosts[&link.a.domain()].disk.live.values() {
                let paths = record.paths.iter();
                let on_it =
                    paths.filter(|path| path.route.hops.iter().any(|hop| hop.port == link.a));
                needed.extend(on_it.flat_map(|path| times(record, path)));
            }
            let to_come = |window: Window| window.since(self.world.now());
            let needed = Window::merged(needed.into_iter().filter_map(to_come));
            let lightpaths = self.world.lightpaths(link);
            let lit: Vec<_> = lightpaths.filter_map(|each| to_come(each.contract.window)).collect();
            let is_needed = |lit: &Window| needed.iter().any(|needed| needed.overlaps(*lit));
            assert!(
                needed.iter().all(|needed| needed.without(&lit).is_empty())
                    && lit.iter().all(is_needed),
                "invariant 3: {} has client circuits {needed:?}, and is lit {lit:?}",
                link.a
            );
        }
    }

    /// The reservations that stand, which must be those that users may expect.
    pub(super) fn standing(&self) -> BTreeSet<ReservationId> {
        let live = self.world.hosts.values().flat_map(|host| host.disk.live.values());
        let unordered =
            live.filter(|record| self.order_of(record).is_none_or(|order| order.is_forgotten));
        let mut standing: BTreeSet<_> =
            unordered.map(|record| record.contract.id.clone()).collect();
        for order in self.orders.iter().filter(|order| !order.is_forgotten) {
            let is_victim =
                |item: &&usize| self.items[**item].ids.iter().any(|id| self.victims.has(id));
            let left = order.items.iter().filter(|item| !is_victim(item)).count();
            let ids: Vec<_> =
                order.items.iter().filter_map(|item| self.booked_for(*item)).collect();
            let demands = [
                (ids.len() == left, "the rest of their group does not"),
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

    /// The reservation that stands for an item. [`check`] finds any second one.
    fn booked_for(&self, number: usize) -> Option<ReservationId> {
        let item = &self.items[number];
        let description = number.to_string();
        let mut records = self.world.hosts.values().flat_map(|host| host.disk.live.values());
        let record = records.find(|record| {
            record.phase == Phase::Committed && record.contract.description == description
        })?;
        let id = &record.contract.id;
        assert!(!item.is_cancelled, "invariant 3: {id} stands, though it was cancelled");
        assert!(
            item.signal.is_none_or(|signal| record.circuit.signal == Some(signal)),
            "invariant 3: the last signal for {id} was {:?}",
            item.signal
        );
        Some(id.clone())
    }

    /// Demands that searches find the same after a restart from the disks, so that nothing has leaked.
    pub(super) fn demand_as_on_disk(&mut self) {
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
        self.look();
        for domain in self.world.domains() {
            self.world.crash(domain.as_str());
            self.world.start(domain.as_str());
            self.pass(Duration::from_millis(200));
        }
        self.pass(Duration::from_secs(60));
        // A search that reached its limit has not said what is free.
        let pairs = before.into_iter().zip(search(&mut self.world));
        let (before, after): (Vec<_>, Vec<_>) =
            pairs.filter(|(before, _)| *before != Err(Some(Code::SearchLimit))).unzip();
        assert_eq!(before, after, "invariant 5: a restart changes what is free for {requests:?}");
    }

    /// Demands that a search finds just what the disks leave free, so that nothing has leaked.
    fn demand_exact(&mut self, oracle: &Oracle) {
        let mut circuit = self.draw_circuit();
        let window = self.draw_window(true);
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
