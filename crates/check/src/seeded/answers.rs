//! The commands in flight, and what their answers hold the controllers to: invariants 2, 5 and 7.

use std::{collections::BTreeMap, time::Duration};

use idc_core::{Answer, Command, CommandId};
use idc_model::{
    Code, Demand, DomainName, Error, Hop, Identity, Moment, Path, Payload, Request, Reservation,
    Signal, State, Timing, Window,
};

use super::{Case, Run, policies::is_restricted, requests::gives_back};
use crate::Inspect;

/// How long a client waits.
const CLIENT_TIMEOUT: Duration = Duration::from_secs(30);

/// Why a command was given. The first three are for an order, and the next three for an item.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    Book(usize),
    Commit(usize),
    Cancel(usize),
    Modify(usize),
    Signal(usize),
    /// Anything else that is answered with the reservation.
    Show(usize),
    /// A new topology for the domain with that index.
    Apply(usize),
    Other,
}

/// A command that has not been answered.
struct Asked {
    caller: Identity,
    command: Command,
    purpose: Purpose,
    since: Duration,
    /// Whether another with the same purpose was in flight at the same time.
    is_overlapped: bool,
    /// Whether its controller was paused, and so may answer late.
    is_excused: bool,
}

impl Asked {
    fn domain(&self) -> &DomainName {
        self.caller.user.domain()
    }

    fn signal(&self) -> Option<Signal> {
        if let Command::Signal(signal, _) = self.command { Some(signal) } else { None }
    }
}

/// The commands that have not been answered.
#[derive(Default)]
pub struct InFlight(BTreeMap<CommandId, Asked>);

impl InFlight {
    pub fn excuse(&mut self, paused: &str) {
        let there = self.0.values_mut().filter(|asked| asked.domain().as_str() == paused);
        for asked in there {
            asked.is_excused = true;
        }
    }

    pub fn has(&self, purpose: Purpose) -> bool {
        self.0.values().any(|asked| asked.purpose == purpose)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl Run {
    pub(super) fn ask(&mut self, caller: &Identity, command: Command, purpose: Purpose) {
        self.trace(format_args!("{} asks for {purpose:?}: {command:?}", caller.user));
        let is_overlapped = self.in_flight.has(purpose);
        for other in self.in_flight.0.values_mut().filter(|other| other.purpose == purpose) {
            other.is_overlapped = true;
        }
        match purpose {
            Purpose::Book(order) => self.orders[order].is_refused = false,
            Purpose::Cancel(order) => self.orders[order].is_cancel_asked = true,
            Purpose::Signal(item) => self.items[item].signal = None,
            _ => {}
        }
        let is_excused = self.world.hosts[caller.user.domain()].is_paused();
        let id = self.world.submit(caller, command.clone());
        let since = self.world.elapsed;
        let asked =
            Asked { caller: caller.clone(), command, purpose, since, is_overlapped, is_excused };
        self.in_flight.0.insert(id, asked);
    }

    pub(super) fn collect_answers(&mut self) {
        for (id, answer) in self.world.answers() {
            let asked = self.in_flight.0.remove(&id).expect("every command is the workload's");
            let purpose = asked.purpose;
            let took = self.world.elapsed - asked.since;
            self.trace(format_args!("{} answers {purpose:?}: {answer:?}", asked.domain()));
            assert!(
                took <= CLIENT_TIMEOUT || asked.is_excused,
                "invariant 7: {purpose:?} took {took:?}"
            );
            self.judge_search(&asked, &answer);
            if let Purpose::Apply(index) = purpose {
                self.hear_applied(index, answer.as_ref().err());
            }
            match answer {
                Ok(_) if purpose == Purpose::Other => {}
                Ok(Answer::Reservation(reservation)) => self.hear(&asked, *reservation),
                Ok(Answer::Group(group)) => {
                    if let Purpose::Book(order) = purpose {
                        self.report.groups += u64::from(self.orders[order].group.is_none());
                        self.orders[order].group = Some(group.id);
                    }
                    for member in group.reservations {
                        self.hear(&asked, member);
                    }
                }
                Ok(_) => {}
                Err(error) => self.hear_error(&asked, &error),
            }
            self.demand_promises_kept();
        }
    }

    pub(super) fn demand_promises_kept(&self) {
        for (number, item) in self.items.iter().enumerate() {
            if item.promise.as_ref().is_some_and(|promise| self.is_owed(number, promise)) {
                item.demand_on_disk(&self.world);
            }
        }
    }

    fn hear(&mut self, asked: &Asked, reservation: Reservation) {
        let number: usize = reservation.description.parse().expect("it is an item's number");
        let item = &mut self.items[number];
        let is_forgotten = self.orders[item.order].is_forgotten;
        let is_reserved =
            matches!(reservation.state, State::Reserved | State::Active | State::Down);
        let mut is_decision = asked.domain().owns(&reservation.from);
        match asked.purpose {
            // At other times a domain shows its own part, booked before the coordinator decides.
            Purpose::Book(_) => is_decision = true,
            Purpose::Commit(order) => {
                self.orders[order].may_be_committed = true;
                is_decision = true;
            }
            Purpose::Cancel(_) => item.is_cancelled |= reservation.state == State::Cancelled,
            Purpose::Signal(_) if !asked.is_overlapped && !item.has_stray_signal => {
                item.signal = asked.signal();
            }
            Purpose::Modify(_) => {
                let amendment =
                    item.change.take().map(|change| change.amendment).unwrap_or_default();
                let bandwidth = reservation.bandwidth;
                let window = reservation.window;
                let is_made = amendment.bandwidth.is_none_or(|asked| asked == bandwidth)
                    && amendment.start.is_none_or(|asked| asked == Moment::At(window.start()))
                    && amendment.end.is_none_or(|asked| asked == Moment::At(window.end()));
                assert!(
                    is_made || !is_reserved || is_forgotten,
                    "invariant 2: {amendment:?} gave {reservation:?}"
                );
                self.report.modified += 1;
                let is_less = item.promise.as_ref().is_some_and(|old| gives_back(&amendment, old));
                self.report.cases.note_if(is_less, Case::GaveBack);
                item.promise = Some(reservation.clone());
            }
            _ => {}
        }
        if is_reserved && is_decision {
            self.report.reserved += u64::from(item.promise.is_none());
            self.report.protected += u64::from(
                item.promise.is_none() && reservation.service.resilience.protection.is_some(),
            );
            if item.promise.is_none() {
                let decided = self.world.committed(&reservation.from.domain(), &reservation.id);
                item.attempt = decided.map(|record| record.attempt);
                let cases = &mut self.report.cases;
                let payload = &reservation.service.payload;
                cases.note_if(*payload == Payload::WholePort, Case::WholePort);
                cases.note_if(payload.selector().is_some(), Case::Layer3);
                let is_lit = |hop: &Hop| hop.port.port().starts_with("inner-lit");
                cases.note_if(reservation.path.hops.iter().any(is_lit), Case::Lit);
                let is_constrained = matches!(&asked.command, Command::Reserve { request, .. }
                    if request.circuit.constraints != Default::default());
                cases.note_if(is_constrained, Case::Constrained);
            }
            let first = item.promise.get_or_insert_with(|| reservation.clone());
            assert!(
                first.id == reservation.id || is_forgotten,
                "invariant 2: one request was booked twice"
            );
        }
        item.told = Some(reservation);
    }

    fn hear_error(&mut self, asked: &Asked, error: &Error) {
        let is_unknown = error.code == Code::Unavailable;
        self.report.cases.note_if(error.code == Code::QuotaExceeded, Case::QuotaRefused);
        if let (Purpose::Modify(item), Command::Modify { amendment, .. }) =
            (asked.purpose, &asked.command)
            && let Some(promise) = &self.items[item].promise
            && gives_back(amendment, promise)
            && self.is_owed(item, promise)
        {
            let is_out_of_reach =
                matches!(error.code, Code::Unavailable | Code::PeerUnavailable | Code::NotFound);
            assert!(is_out_of_reach, "invariant 12: {} could not give back: {error:?}", promise.id);
        }
        match asked.purpose {
            Purpose::Book(order) => {
                self.orders[order].is_refused = !is_unknown && !asked.is_overlapped;
            }
            Purpose::Commit(order) => self.orders[order].may_be_committed |= is_unknown,
            // A change may have moved the path out of the domain that is asked to repeat it.
            Purpose::Modify(_) if error.code == Code::NotFound => {}
            Purpose::Modify(item) if !is_unknown => self.items[item].change = None,
            Purpose::Signal(item) => self.items[item].has_stray_signal |= is_unknown,
            _ => {}
        }
    }

    /// Demands that `NO_PATH`, and a path that is said to be the best, are right.
    fn judge_search(&self, asked: &Asked, answer: &Result<Answer, Error>) {
        let (Command::Path { request, .. }
        | Command::Freeze { request, .. }
        | Command::Reserve { request, .. }) = &asked.command
        else {
            return;
        };
        let Request {
            circuit,
            demand: Demand::Bandwidth(bandwidth),
            timing: Timing { start: Some(Moment::At(start)), end: Some(Moment::At(end)), duration },
        } = request
        else {
            return;
        };
        let best = |path: &Path| path.proven_best.then_some(path.cost);
        let claimed = match answer {
            // The oracle knows nothing of the policies.
            _ if is_restricted(&asked.caller.user) => None,
            _ if circuit.service.payload == Payload::WholePort => None,
            // A shared backup may make others reserve for more failures than they did.
            _ if circuit.service.resilience.shares() => None,
            Err(error) if error.code == Code::NoPath => Some(u64::MAX),
            Ok(Answer::Path(found)) if duration.is_none() => best(&found.path)
                .map(|cost| cost + found.backups.iter().map(|path| path.cost).sum::<u64>()),
            _ => None,
        };
        let (Some(claimed), Ok(window)) = (claimed, Window::new(*start, *end)) else { return };
        let free = self.holds.cost_to_beat(asked.since, circuit, *bandwidth, window);
        assert!(
            free.is_none_or(|cost| cost >= claimed),
            "invariant 5: a path of cost {free:?} was free throughout {:?}: {answer:?}",
            asked.purpose
        );
    }
}
