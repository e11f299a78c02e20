//! What can be read off a record.

use idc_model::{
    Circuit, Code, CrossConnect, DomainName, Endpoint, Error, LabelSet, Path, Reservation, Signal,
    State, Timestamp, Token, User,
};

use crate::{Ending, Instant, Phase, Record};

impl Record {
    /// Every cross-connect that it may have on a switch.
    pub fn cross_connects(&self) -> impl Iterator<Item = &CrossConnect> {
        self.private.stale.iter().chain(&self.private.resting).chain(&self.private.directives)
    }
}

impl Record {
    /// The state that users see.
    pub fn state(&self) -> State {
        match &self.phase {
            Phase::Freezing { .. } | Phase::Frozen { .. } => State::Frozen,
            Phase::Committed if self.outage().is_some() && self.is_signalled() => State::Down,
            Phase::Committed if self.is_kept_down() => State::Down,
            Phase::Committed if self.is_confirmed() => State::Active,
            Phase::Committed => State::Reserved,
            Phase::Finished { ending, .. } => ending.state(),
        }
    }

    /// The path that serves.
    pub fn path(&self) -> &Path {
        static NONE: Path =
            Path { cost: 0, delay: idc_model::Delay(0), hops: Vec::new(), proven_best: false };
        self.serving().map_or(&NONE, |path| &path.route)
    }

    /// The domains of all its paths, each once.
    pub fn domains(&self) -> Vec<DomainName> {
        let mut domains: Vec<DomainName> = Vec::new();
        for hop in self.paths.iter().flat_map(|path| &path.route.hops) {
            if !domains.iter().rev().any(|known| known.owns(&hop.port)) {
                domains.push(hop.port.domain());
            }
        }
        domains
    }

    /// The domains before and after `domain` on the path that serves.
    pub fn neighbours_of(&self, domain: &DomainName) -> (Option<DomainName>, Option<DomainName>) {
        self.serving().map(|path| path.neighbours_of(domain)).unwrap_or_default()
    }

    /// Whether it has a hop in that domain.
    pub fn crosses(&self, domain: &DomainName) -> bool {
        self.paths.iter().any(|path| path.crosses(domain))
    }

    /// Whether the domain is on one of its paths, or is the home.
    pub fn concerns(&self, domain: &DomainName) -> bool {
        self.contract.owner.domain() == domain || self.crosses(domain)
    }

    /// Whether it starts in that domain.
    pub fn is_coordinated_by(&self, domain: &DomainName) -> bool {
        domain.owns(&self.contract.from)
    }

    /// Whether users may hear of it. An attempt that is given up before then leaves no trace.
    pub fn is_shown(&self) -> bool {
        !matches!(
            self.phase,
            Phase::Freezing { .. } | Phase::Finished { ending: Ending::Moved, .. }
        ) && !self.contract.id.is_draft()
    }

    /// Whether it has ended, in whatever way.
    pub fn is_finished(&self) -> bool {
        matches!(self.phase, Phase::Finished { .. })
    }

    /// Whether it came to nothing, so that a repeat of its request may try again.
    pub fn has_lapsed(&self) -> bool {
        matches!(self.state(), State::Expired | State::Failed)
    }

    /// When its lease ends, if it is frozen.
    pub fn lease(&self) -> Option<Instant> {
        match self.phase {
            Phase::Freezing { until } | Phase::Frozen { until } => Some(until),
            Phase::Committed | Phase::Finished { .. } => None,
        }
    }

    /// Whether its circuit is to be up during its window.
    pub fn is_signalled(&self) -> bool {
        self.circuit.signal.map_or(!self.contract.manual, |signal| signal == Signal::Setup)
    }

    /// Whether users have it booked.
    pub fn stands(&self) -> bool {
        self.phase == Phase::Committed && self.is_shown()
    }

    /// Whether its circuit should be up at that time.
    pub fn is_wanted_up(&self, now: Timestamp) -> bool {
        self.stands()
            && self.is_signalled()
            && self.contract.window.contains(now)
            && self.private.victims.is_empty()
    }

    /// Why it has finished, where its state does not say.
    pub fn failure(&self) -> Option<String> {
        let Phase::Finished { ending, .. } = &self.phase else { return None };
        match ending {
            Ending::Failed(reason) | Ending::Preempted(reason) => Some(reason.clone()),
            Ending::Withdrawn => Some("it could not be committed in every domain".into()),
            _ => None,
        }
    }

    /// At the coordinator, the circuit as it was asked for, less its service.
    pub fn asked(&self) -> Circuit {
        let [from, to] =
            [&self.contract.from, &self.contract.to].map(|end| Endpoint::Port(end.clone()));
        self.private.circuit.as_deref().cloned().unwrap_or_else(|| Circuit::new(from, to))
    }

    /// The circuit as it was asked for, with the labels that it has at its ends.
    pub fn pinned(&self) -> Circuit {
        let [from_labels, to_labels] = self.path().end_labels().map(LabelSet::pinned);
        Circuit { from_labels, to_labels, ..self.asked() }
    }

    /// The token, from the commit until the end.
    pub fn token_in_force(&self) -> Result<Token, Error> {
        self.token.clone().filter(|_| self.phase == Phase::Committed).ok_or_else(|| {
            Error::new(
                Code::Conflict,
                format!("{} is {}, so it has no circuit to signal", self.contract.id, self.state()),
            )
        })
    }

    /// Why it has failed, or all that is wrong with it.
    pub fn problem(&self) -> Option<String> {
        let trouble = if self.is_finished() { self.failure() } else { self.trouble() };
        // The refusal of a setup is among the domains' problems already.
        let refusal =
            self.circuit.problem.clone().filter(|refusal| {
                !trouble.as_ref().is_some_and(|trouble| trouble.contains(refusal))
            });
        trouble.into_iter().chain(refusal).reduce(|first, second| format!("{first}; {second}"))
    }

    /// The reservation as users see it. Only its owner, as `viewer`, sees the token.
    pub fn shown_to(&self, viewer: Option<&User>) -> Reservation {
        let contract = &self.contract;
        Reservation {
            id: contract.id.clone(),
            state: self.state(),
            owner: contract.owner.clone(),
            from: contract.from.clone(),
            to: contract.to.clone(),
            service: contract.service.clone(),
            bandwidth: contract.bandwidth,
            window: contract.window,
            path: self.serving().map(|path| self.path_now(path)).unwrap_or_default(),
            backups: self.backups(),
            home_path: self.displaced().map(|path| self.path_now(path)),
            detours: self.detours(),
            manual: contract.manual,
            description: contract.description.clone(),
            attributes: contract.attributes.clone(),
            annotations: self.private.annotations.clone(),
            created: contract.created.second(),
            frozen_until: self.lease().map(Instant::second),
            token: self
                .token
                .clone()
                .filter(|_| self.phase == Phase::Committed && viewer == Some(&contract.owner)),
            problem: self.problem(),
            domains: self.domain_statuses(),
        }
    }
}
