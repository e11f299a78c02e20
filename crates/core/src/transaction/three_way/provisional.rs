//! A domain's provisional reservation: booked on a handshake's way back, and then narrowed to the source's choice or undone.

use std::{sync::Arc, time::Duration};

use idc_model::{Code, DomainName, Error, Hop, LabelSet, Path, ReservationId, Token};
use idc_protocol::{
    Contract, Ending, Handshake, Instant, PathRole, ProvisionalReservation, Record, ReservedPath,
    Tail,
    rpc::{Connected, Resolve},
};

use crate::{
    journal::{asked::Asked, audit::Asker},
    mesh::{
        authorization::VerifiedAuthorization,
        calls::{CALL_TIMEOUT, Failure, GRACE},
    },
    reservation::{entry::Entry, state::Event},
    runtime::{backoff::Backoff, io::Deadline},
    transaction::{
        channels::shed_transponders,
        three_way::{Handshakes, probe::lost_the_race},
    },
};

/// When a provisional reservation that has heard nothing first asks its source. From then on it counts
/// as settled, so that other requests go round it and do not wait.
const FIRST_PAUSE: Duration = Duration::from_secs(1);
const MAX_PAUSE: Duration = Duration::from_secs(30);

impl Handshakes {
    /// Books this domain's part of each tail, and gives the tails that then start here.
    pub async fn reserve_provisionally(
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
        self.participant.check_not_over(id, attempt).await?;
        let roles = probe.roles(last);
        let earlier = self.table.live(id);
        let is_own = |earlier: &Record| {
            let has_the_roles =
                earlier.paths.iter().map(|path| &path.role).eq(roles.iter().map(|(_, role)| role));
            (earlier.attempt, &earlier.contract) == (attempt, contract)
                && earlier.private.is_provisional
                && earlier.stands()
                && has_the_roles
        };
        if earlier.as_ref().is_some_and(|earlier| !is_own(earlier))
            || self.endings.has_tombstone(contract, attempt, probe.domains_of(last))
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
            tail.path = self.concealer.conceal(
                std::mem::take(&mut tail.path),
                &contract.from,
                &contract.to,
            );
            tail.entry = seized.entry;
        }
        let is_working = tails.iter().any(|tail| tail.candidate == roles[0].0);
        if earlier.is_some() {
            self.table.update(id, |entry| entry.edit().paths = paths);
        } else {
            let record = Record::new(contract.clone(), attempt, paths, Some(token.clone()));
            let record =
                self.table.create(Entry::new(Arc::new(record)), Event::ReserveProvisionally);
            self.await_choice(&*record.ok_or_else(|| lost_the_race(&self.domain))?);
            self.journals.audit(
                Asker::peer(caller, Some(&contract.owner)),
                Asked::holding("reserve", contract),
                Ok("reserved".into()),
            );
        }
        if is_working && contract.is_immediate() {
            let contract = contract.clone();
            self.tasks.spawn(async move |this| this.tell_connected(&contract, attempt).await);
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
            let switched = self.switches.switched(id, deadline).await;
            let record = self.table.standing(id, attempt);
            match switched {
                Err(problem) => Some(self.concealer.conceal_problem(problem)),
                Ok(()) if record.is_some_and(|record| record.is_wanted_up(self.io.second())) => {
                    None
                }
                Ok(()) => Some("it is over there".to_owned()),
            }
        };
        let call = Connected(id.clone(), attempt, problem);
        self.mesh
            .call_with_retry(
                &contract.from.domain(),
                call,
                self.io.after(CALL_TIMEOUT / 2),
                Duration::ZERO,
            )
            .await
            .ok();
    }

    /// Keeps asking the source about a provisional reservation, for as long as it says nothing.
    pub fn await_choice(&self, record: &Record) {
        let id = record.contract.id.clone();
        let attempt = record.attempt;
        let source = record.contract.from.domain();
        self.tasks.spawn(async move |this| {
            let mut backoff = Backoff::new(FIRST_PAUSE, MAX_PAUSE);
            let is_provisional = || {
                this.table
                    .standing(&id, attempt)
                    .is_some_and(|record| record.private.is_provisional)
            };
            loop {
                this.io.sleep(backoff.next_pause()).await;
                if !is_provisional() {
                    return;
                }
                this.table.apply(&id, Event::Settle, |_| {});
                match this
                    .mesh
                    .call(
                        &source,
                        Resolve(id.clone(), attempt),
                        this.mesh.deadline_for(&source, CALL_TIMEOUT),
                    )
                    .await
                {
                    // Its choice is an outbox entry, and so will come.
                    Ok(_) => return,
                    Err(Failure::Refused(error))
                        if error.code == Code::NotFound && is_provisional() =>
                    {
                        this.endings.finish(&id, attempt, Ending::Withdrawn);
                        return;
                    }
                    Err(_) => {}
                }
            }
        });
    }

    /// Says whether an attempt was decided on. While its handshake is under way, that holds the reservation's lock.
    pub async fn serve_resolve(
        &self,
        caller: &DomainName,
        id: &ReservationId,
        attempt: u64,
    ) -> Result<(), Error> {
        let _guard = self.table.locks.lock(id).await;
        let decided = self
            .table
            .find(id)
            .await
            .filter(|record| record.attempt == attempt && record.crosses(caller));
        // A circuit that may have been promised is never taken down for lack of knowledge.
        (decided.is_some() || attempt < self.first_remembered).then_some(()).ok_or_else(|| {
            Error::new(
                Code::NotFound,
                format!("{} has not booked that attempt at {id}", self.domain),
            )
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
        self.switches
            .switched(&notification.contract.id, deadline.min(self.io.after(FIRST_PAUSE)))
            .await
            .ok();
        self.revisions.hear_revised(caller, notification, Some(channels), deadline).await
    }
}
