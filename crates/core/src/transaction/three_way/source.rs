//! The source's side of a handshake: it sends the probes, decides, and waits for the switches.

use std::{sync::Arc, time::Duration};

use futures_channel::mpsc;
use futures_util::StreamExt;
use idc_model::{Code, DomainName, Error, Hop, LabelSet, ReservationId, Token};
use idc_path::Reading;
use idc_protocol::{
    Capability, Ending, Handshake, Notification, ProvisionalReservation, Record, ReservedPath,
    StatusQuery, Tail,
};

use crate::{
    mesh::calls::CALL_TIMEOUT,
    pce::{Searcher, plan::Wish},
    reservation::{
        entry::Entry,
        state::{Event, State},
    },
    runtime::io::Deadline,
    transaction::{
        channels::narrow,
        order::Order,
        participant::worth_keeping,
        three_way::{AttemptKey, Handshakes, destination::choose, probe::lost_the_race},
    },
};

/// How often probes go out for a request whose channels others keep taking.
const MAX_ATTEMPTS: usize = 3;
/// How long the source waits for a probe to come back.
const TIMEOUT: Duration = Duration::from_secs(3);

/// A set of candidates that every later domain is provisionally reserved to: the last of them, the token, and their tails.
type Provisional = (u32, Token, Vec<Tail>);

impl Handshakes {
    /// Books by a handshake. With no record, a full search is next.
    pub async fn book_by_handshake(
        &self,
        id: &ReservationId,
        order: &Order<'_>,
        deadline: Deadline,
    ) -> Result<Option<Arc<Record>>, Error> {
        let Order { authorization, request, .. } = *order;
        let circuit = &request.circuit;
        let created = self.io.now().wall;
        let (_, bandwidth, window) = Searcher::new(&self.pce, authorization, circuit, deadline)
            .choose(Wish::Request(request))
            .await?;
        let contract = order.contract(id, (bandwidth, window), created);
        authorization.check_contract(&contract)?;
        let candidates = self
            .optical_topologies
            .candidates(&contract, deadline.min(self.mesh.deadline_for_all(TIMEOUT)))
            .await;
        let domains = || candidates.sequences.iter().flatten().cloned();
        let would_drop_attributes = !contract.attributes.is_empty()
            && self.mesh.require(Capability::Attributes, domains()).is_err();
        // A provider must prepare before the commit, and a handshake leaves it no time to.
        if would_drop_attributes || self.providers.are_among(domains()) {
            return Ok(None);
        }
        let authorization = self.authorizations.signed(authorization);
        let constraints = circuit.constraints.clone();
        let mut probe = Handshake {
            authorization,
            contract,
            attempt: 0,
            constraints,
            candidates,
            sequence: 0,
            probes: 0,
            readings: Vec::new(),
        };
        // Its probes know nothing of switches, and the full search goes round one that is out of reach.
        if self.settings.three_way.falls_back && self.pce.goes_round_switches(probe.contract.window)
        {
            return Ok(None);
        }
        let mut setback = None;
        for _ in 0..MAX_ATTEMPTS {
            // What an earlier attempt still holds must not pass for another's booking.
            self.outbox.acknowledged(id, deadline).await;
            probe.attempt = self.io.next_number();
            let key = (id.clone(), probe.attempt);
            self.connected.borrow_mut().insert(key.clone(), Default::default());
            let outcome = match self.try_handshake(order, &mut probe, deadline).await {
                Ok(Some(record)) => Ok(Some(self.once_connected(record, &key, deadline).await)),
                refused => refused,
            };
            self.connected.borrow_mut().remove(&key);
            match outcome {
                Ok(Some(record)) => return Ok(Some(record)),
                Err(error) if error.code == Code::InvalidArgument => return Err(error),
                outcome => setback = outcome.err(),
            }
            if setback.as_ref().is_none_or(|error| error.code != Code::Conflict) {
                break;
            }
        }
        if self.settings.three_way.falls_back || circuit.service.resilience.priority > 0 {
            return Ok(None);
        }
        let cause = setback.map_or_else(|| "none of them has room".into(), |error| error.message);
        Err(Error::new(
            Code::SearchLimit,
            format!("the handshake tries only a few paths, and {cause}: ask with another scheme"),
        ))
    }

    /// One attempt. After an error, every domain that a probe went to is told to let go.
    async fn try_handshake(
        &self,
        order: &Order<'_>,
        probe: &mut Handshake,
        deadline: Deadline,
    ) -> Result<Option<Arc<Record>>, Error> {
        let candidates = probe.candidates.clone();
        let mut probes = Vec::new();
        for (sequence, domains) in (0..).zip(&candidates.sequences) {
            if domains[1..].iter().all(|domain| self.mesh.reaches(domain)) {
                probe.sequence = sequence;
                let following = (0..)
                    .zip(&candidates.paths)
                    .filter(|(_, candidate)| candidate.sequence == sequence);
                let readings = self.read(
                    order.authorization,
                    probe,
                    following.map(|(index, _)| index).collect(),
                );
                probes.extend((!readings.is_empty()).then_some((sequence, readings)));
            }
        }
        if self.domain.owns(&probe.contract.to) {
            let chosen = probes.first().and_then(|(_, readings)| choose(probe, readings));
            let provisional = chosen.map(|(last, tails)| {
                (last, self.authorizations.mint(&probe.contract.id, probe.attempt, 1), tails)
            });
            return provisional
                .map(|provisional| self.decide_handshake(order, probe, provisional))
                .transpose();
        }
        let mut probed: Vec<_> = probes
            .iter()
            .flat_map(|(sequence, _)| &candidates.sequences[*sequence as usize][1..])
            .collect();
        let provisional = self
            .send_probes(probe, probes, deadline.min(self.mesh.deadline_for_all(TIMEOUT)))
            .await;
        let outcome = provisional.and_then(|provisional| {
            provisional
                .map(|provisional| self.decide_handshake(order, probe, provisional))
                .transpose()
        });
        if outcome.is_err() {
            probed.sort();
            probed.dedup();
            for domain in probed {
                let notification = Notification::Finished {
                    id: probe.contract.id.clone(),
                    attempt: probe.attempt,
                    ending: Ending::Withdrawn,
                };
                self.outbox.dispatch_entry(self.outbox.store_entry(domain, notification));
            }
        }
        outcome
    }

    /// Sends all probes at once, and waits for those that the destination has picked from.
    async fn send_probes(
        &self,
        probe: &Handshake,
        probes: Vec<(u32, Vec<(u32, Reading)>)>,
        deadline: Deadline,
    ) -> Result<Option<Provisional>, Error> {
        let (sender, mut answers) = mpsc::unbounded();
        let count = probes.len() as u32;
        for (sequence, readings) in probes {
            let probe = Handshake { sequence, probes: count, ..probe.clone() };
            let sender = sender.clone();
            self.tasks.spawn(async move |this| {
                sender.unbounded_send(this.send_probe(&probe, readings, deadline).await).ok();
            });
        }
        drop(sender);
        let mut provisional = None::<Provisional>;
        let mut setback = None;
        while let Some(answer) = answers.next().await {
            match answer {
                Ok(ProvisionalReservation { choice: Some((last, token)), tails }) => {
                    let (first, first_token, all) =
                        provisional.get_or_insert((last, token.clone(), Vec::new()));
                    if (*first, &*first_token) != (last, &token) {
                        break;
                    }
                    all.extend(tails);
                    if all.len() == probe.contract.service.resilience.path_count() {
                        return Ok(provisional);
                    }
                }
                Ok(_) => {}
                Err(error) => {
                    setback = setback
                        .filter(|earlier: &Error| earlier.code == Code::InvalidArgument)
                        .or(Some(error))
                }
            }
        }
        setback
            .or_else(|| provisional.map(|_| lost_the_race(&probe.contract.to.domain())))
            .map_or(Ok(None), Err)
    }

    /// Books this domain's part, on just the channels that the circuit needs, and tells the others of those.
    fn decide_handshake(
        &self,
        order: &Order<'_>,
        probe: &Handshake,
        (last, token, tails): Provisional,
    ) -> Result<Arc<Record>, Error> {
        let contract = &probe.contract;
        let mut paths = Vec::new();
        for (index, role) in probe.roles(last) {
            let tail = tails
                .iter()
                .find(|tail| tail.candidate == index)
                .ok_or_else(|| lost_the_race(&self.domain))?;
            let mut path = tail.path.clone();
            path.hops.splice(..0, self.seize(order.authorization, probe, index, &tail.entry)?.hops);
            narrow(
                &mut path.hops,
                contract.service.wavelengths().unwrap_or(0),
                LabelSet::default(),
            );
            paths.push(ReservedPath { route: path, role });
        }
        let mut record = Record::new(contract.clone(), probe.attempt, paths, Some(token));
        record.private.circuit = worth_keeping(&order.request.circuit);
        let domains = record.domains();
        if self.table.live(&contract.id).is_some()
            || self.endings.has_tombstone(contract, probe.attempt, &domains)
        {
            return Err(lost_the_race(&self.domain));
        } else if domains.len() > 1 {
            record.revision.version = probe.attempt;
            let decided = State::Committed.told(record.clone());
            let shown = self.concealer.conceal_record(Arc::new(decided));
            let working = &record.paths[0].route.hops;
            for domain in &domains[1..] {
                let entry = working.iter().position(|hop| domain.owns(&hop.port));
                let channels = entry.and_then(|entry| working[..entry].last()).map(Hop::channels);
                self.outbox.dispatch_entry(self.outbox.store_entry(
                    domain,
                    Notification::Chosen(shown.clone(), channels.unwrap_or_default()),
                ));
            }
        }
        if contract.is_immediate() {
            self.confirmer.begin_signal(&contract.id);
        }
        let decided = self.table.create(Entry::new(Arc::new(record)), Event::Decide);
        decided.ok_or_else(|| lost_the_race(&self.domain))
    }

    /// The record once every switch has connected, which is when the client may send. If one has not, it is not active.
    async fn once_connected(
        &self,
        record: Arc<Record>,
        key: &AttemptKey,
        deadline: Deadline,
    ) -> Arc<Record> {
        if !record.contract.is_immediate() {
            return record;
        }
        let timeout = deadline.min(self.io.after(CALL_TIMEOUT));
        let mut problem = self.switches.switched(&key.0, timeout).await.err();
        for domain in record.paths[0].domains().into_iter().skip(1) {
            let said =
                || self.connected.borrow().get(key).and_then(|heard| heard.get(&domain).cloned());
            while said().is_none() && !self.io.is_past(timeout) {
                self.io.by(timeout, self.heard.notified()).await;
            }
            let theirs =
                said().unwrap_or_else(|| Some("its switches have not been heard from".into()));
            problem = problem
                .or(theirs.map(|problem| format!("it is not up in {domain} yet: {problem}")));
        }
        self.confirmer.end_signal(&StatusQuery::of(&record), problem.is_none(), deadline).await;
        let mut record = self.table.find(&key.0).await.unwrap_or(record);
        if problem.is_some() && !record.is_kept_down() {
            let circuit = &mut Arc::make_mut(&mut record).circuit;
            circuit.up = false;
            circuit.problem = problem;
        }
        record
    }

    pub fn hear_connected(&self, caller: &DomainName, key: AttemptKey, problem: Option<String>) {
        if let Some(heard) = self.connected.borrow_mut().get_mut(&key) {
            heard.insert(caller.clone(), problem);
            self.heard.notify_waiters();
        }
    }
}
