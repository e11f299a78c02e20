//! A domain's provisional reservation: booked on a handshake's way back, and then narrowed to the source's choice or undone.

use std::{sync::Arc, time::Duration};

use idc_model::{Code, DomainName, Error, Hop, LabelSet, Path, ReservationId, Token};

use super::probe::lost_the_race;
use crate::{
    Call, CircuitState, Contract, Ending, Handshake, Health, Instant, PathRole, Phase, Private,
    ProvisionalReservation, Record, ReservedPath, Revision, Tail,
    controller::Core,
    io::Deadline,
    journal::{Asker, asked::Asked},
    mesh::calls::Failure,
    request::authorization::VerifiedAuthorization,
    reservation::Entry,
    search::{CALL_TIMEOUT, GRACE},
};

/// A provisional reservation that has heard nothing asks its source after a pause that doubles, from the first to the second.
/// From the first on it counts as settled, so that other requests go round it and do not wait.
const PAUSES: [Duration; 2] = [Duration::from_secs(1), Duration::from_secs(30)];

impl Contract {
    /// Whether its circuit is to come up as soon as it is booked.
    pub(super) fn is_immediate(&self) -> bool {
        !self.manual && self.window.start() <= self.created.second()
    }
}

impl Handshake {
    /// The record of a try that is booked with those paths.
    pub(super) fn record(
        &self,
        paths: Vec<ReservedPath>,
        token: Token,
        private: Private,
    ) -> Record {
        Record {
            contract: self.contract.clone(),
            attempt: self.attempt,
            paths,
            health: Health::default(),
            phase: Phase::Committed,
            token: Some(token),
            circuit: CircuitState::default(),
            revision: Revision::default(),
            private,
        }
    }
}

/// Has the hops that are shown in full take no transponders for extra channels.
fn shed_transponders(hops: &mut [Hop], contract: &Contract) {
    let count = u32::from(contract.service.wavelengths().unwrap_or(0));
    for hop in hops.iter_mut().filter(|hop| !hop.loose) {
        let most = if hop.port == contract.to { count } else { 2 * count };
        if let Some(light) = hop.light.as_mut().filter(|light| light.transponders > most) {
            Arc::make_mut(light).transponders = most;
        }
    }
}

/// Gives each hop that has more than `count` channels those of the hop before, starting from `chosen`.
pub(super) fn narrow(hops: &mut [Hop], count: u16, mut chosen: LabelSet) {
    for light in hops.iter_mut().flat_map(|hop| &mut hop.light) {
        if light.channels.count() > count {
            Arc::make_mut(light).channels = chosen.clone();
        }
        chosen = light.channels.clone();
    }
}

impl Core {
    /// Books this domain's part of each tail, and gives the tails that then start here.
    pub(super) async fn provisional(
        &self,
        caller: &DomainName,
        authorization: &VerifiedAuthorization,
        probe: &Handshake,
        (last, token): (u32, Token),
        mut tails: Vec<Tail>,
    ) -> Result<ProvisionalReservation, Error> {
        let contract = &probe.contract;
        let id = &probe.contract.id;
        let attempt = probe.attempt;
        self.check_not_over(id, attempt).await?;
        let roles = probe.roles(last);
        let earlier = self.reservations.live(id);
        let is_own = |earlier: &Record| {
            let has_the_roles =
                earlier.paths.iter().map(|path| &path.role).eq(roles.iter().map(|(_, role)| role));
            (earlier.attempt, &earlier.contract) == (attempt, contract)
                && earlier.private.is_provisional
                && earlier.stands()
                && has_the_roles
        };
        if earlier.as_ref().is_some_and(|earlier| !is_own(earlier))
            || self.is_buried(contract, attempt, probe.domains_of(last))
        {
            return Err(lost_the_race(&self.domain));
        }
        // The paths that go other ways, and the hops before this domain, are known by their ends alone.
        let [from, to] = [&contract.from, &contract.to].map(|end| Hop::loose(end.clone()));
        let blank = |(_, role): &(_, PathRole)| ReservedPath {
            route: Path { hops: vec![from.clone(), to.clone()], ..Path::default() },
            role: role.clone(),
        };
        let mut paths = earlier
            .as_ref()
            .map_or_else(|| roles.iter().map(blank).collect(), |earlier| earlier.paths.clone());
        let mut end = None;
        for ((index, _), path) in roles.iter().zip(&mut paths) {
            let Some(tail) = tails.iter_mut().find(|tail| tail.candidate == *index) else {
                continue;
            };
            let mut seized = self.seize(authorization, probe, *index, &tail.entry)?;
            tail.path.hops.splice(..0, seized.hops.iter().cloned());
            // All paths end in the same transponders, and the working path's has the extras.
            if let Some(own) = seized.hops.last_mut().filter(|hop| hop.port == contract.to) {
                *own = end.get_or_insert_with(|| own.clone()).clone();
            }
            let before = [from.clone()].into_iter().chain(seized.previous.map(Hop::loose));
            let later = tail.path.hops[seized.hops.len()..].iter().cloned();
            path.route.hops = before.chain(seized.hops).chain(later).collect();
            shed_transponders(&mut tail.path.hops, contract);
            tail.path = self.conceal(std::mem::take(&mut tail.path), &contract.from, &contract.to);
            tail.entry = seized.entry;
        }
        let is_working = tails.iter().any(|tail| tail.candidate == roles[0].0);
        if earlier.is_some() {
            self.update(id, |entry| entry.edit().paths = paths);
        } else {
            let record = probe.record(
                paths,
                token.clone(),
                Private { is_provisional: true, ..Private::default() },
            );
            self.forget_finished(id);
            self.await_choice(&self.insert(Entry::new(Arc::new(record), false)));
            self.audit(
                Asker::peer(caller, Some(&contract.owner)),
                Asked::holding("reserve", contract),
                Ok("reserved".into()),
            );
        }
        if is_working && contract.is_immediate() {
            let contract = contract.clone();
            self.spawn(async move |core| core.tell_connected(&contract, attempt).await);
        }
        Ok(ProvisionalReservation { choice: Some((last, token)), tails })
    }

    /// Tells the source when this domain's switches have answered.
    async fn tell_connected(&self, contract: &Contract, attempt: u64) {
        let id = &contract.id;
        let deadline = self.io.after(CALL_TIMEOUT / 2);
        let early = Instant::from(contract.window.start()).since(self.io.now().wall);
        let problem = if early > GRACE {
            Some(format!("its start is still {} s off by the clock there", early.as_secs()))
        } else {
            if !early.is_zero() {
                self.io.sleep(early).await;
            }
            self.switched(id, deadline).await.err().map(|problem| self.conceal_problem(problem))
        };
        let call = Call::Connected(id.clone(), attempt, problem);
        self.call_with_retry(
            &contract.from.domain(),
            call,
            self.io.after(CALL_TIMEOUT / 2),
            Duration::ZERO,
        )
        .await
        .ok();
    }

    /// Has the source asked about a provisional reservation, for as long as it says nothing.
    pub fn await_choice(&self, record: &Record) {
        let id = record.contract.id.clone();
        let attempt = record.attempt;
        let source = record.contract.from.domain();
        self.spawn(async move |core| {
            let mut pause = PAUSES[0];
            let is_provisional = || {
                core.reservations
                    .standing(&id, attempt)
                    .is_some_and(|record| record.private.is_provisional)
            };
            loop {
                core.io.sleep(pause).await;
                if !is_provisional() {
                    return;
                }
                core.update_in_memory(&id, |entry| entry.is_settled = true);
                match core
                    .call(&source, Call::Resolve(id.clone(), attempt), core.io.after(CALL_TIMEOUT))
                    .await
                {
                    // Its choice is an outbox entry, and so will come.
                    Ok(_) => return,
                    Err(Failure::Refused(error))
                        if error.code == Code::NotFound && is_provisional() =>
                    {
                        return drop(core.finish(&id, attempt, Ending::Withdrawn));
                    }
                    Err(_) => pause = PAUSES[1].min(2 * pause),
                }
            }
        });
    }

    /// Says whether a try was decided on. While its handshake is under way, that has the reservation's turn.
    pub async fn serve_resolve(
        &self,
        caller: &DomainName,
        id: &ReservationId,
        attempt: u64,
    ) -> Result<(), Error> {
        let _guard = self.reservations.locks.lock(id).await;
        let decided = self
            .find(id)
            .await
            .filter(|record| record.attempt == attempt && record.crosses(caller));
        decided.map(drop).ok_or_else(|| {
            Error::new(Code::NotFound, format!("{} has not booked that try of {id}", self.domain))
        })
    }

    /// Takes the source's choice. Narrowing the cross-connects must not hold up their first making.
    pub async fn hear_chosen(
        &self,
        caller: &DomainName,
        notification: Arc<Record>,
        channels: LabelSet,
        deadline: Deadline,
    ) -> Result<(), Error> {
        self.switched(&notification.contract.id, deadline.min(self.io.after(PAUSES[0]))).await.ok();
        self.hear_revised(caller, (notification, Some(channels)), deadline).await
    }

    /// A provisional reservation with just the `chosen` channels, which must be among those that it holds.
    pub fn narrowed(
        &self,
        mut record: Arc<Record>,
        chosen: &LabelSet,
    ) -> Result<Arc<Record>, Error> {
        let Record { paths, contract, .. } = Arc::make_mut(&mut record);
        let count = contract.service.wavelengths().unwrap_or(0);
        let entry =
            paths.first().and_then(|path| self.own_hops(&path.route).first()).map(Hop::channels);
        if entry.is_some_and(|held| chosen.count() != count || !held.covers(chosen)) {
            return Err(Error::new(
                Code::Conflict,
                format!("{} has not pledged those channels to {}", self.domain, contract.id),
            ));
        }
        for path in paths {
            narrow(&mut path.route.hops, count, chosen.clone());
            shed_transponders(&mut path.route.hops, contract);
        }
        Ok(record)
    }
}
