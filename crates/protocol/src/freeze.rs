//! The messages of two-phase commit: freeze is its prepare.

use std::time::Duration;

use idc_model::{
    Constraints, Delay, Error, Label, Objective, Path, ReservationId, Risk, Token, Window,
};
use idc_path::{Leg, PolicyBypass, Query, SearchOptions, Shortage, Victims};

use crate::{Contract, PathRole, Record, ReservedPath, Signed};

/// Asks a domain to hold its leg of a path, and to pass the rest on.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Freeze {
    /// The signed [`Authorization`].
    pub authorization: Signed,
    /// What is to be booked.
    pub contract: Contract,
    /// The coordinator's attempt.
    pub attempt: u64,
    /// The length of the lease. With none, hops are picked and nothing is held.
    pub lease: Option<Duration>,
    /// Whether the commit follows at once, so that no user is shown the freeze.
    pub at_once: bool,
    /// For a draft, the version that it builds on.
    pub base: u64,
    /// Whether a draft keeps that version's hops, so that its legs only name the domains.
    pub in_place: bool,
    /// What the path must and must not do.
    pub constraints: Constraints,
    /// The path up to the callee's entry, the border link included.
    pub behind: Path,
    /// The label on the callee's entry.
    pub label: Option<Label>,
    /// The callee's leg, and those after it.
    pub legs: Vec<Leg>,
    /// What the path is for, if it is one of several that are frozen in turn under one attempt.
    pub role: Option<PathRole>,
    /// What the coordinator adds to the request.
    pub options: SearchOptions,
    /// What to leave out of the policy, if there is no lease.
    pub policy_bypass: PolicyBypass,
    /// Where the legs have weights for costs: the caller's metric of the border link.
    pub entry_metric: u32,
    /// If no search has gone before it: the caller's delay of the border link. The legs then have no
    /// costs, and the domains add each border link as they have it.
    pub entry_delay: Option<Delay>,
    /// Whether each domain books its part as soon as the later ones have, so that no commit need follow.
    pub books: bool,
    /// The channels on which light comes over the border.
    pub channels: idc_model::LabelSet,
    /// The fibre that it has crossed since its last transponder.
    pub run: idc_path::Run,
}

/// The answer to a [`Freeze`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Frozen {
    /// Every domain from the callee on holds its leg.
    Granted {
        /// The whole path.
        path: Path,
        /// The token, if something is held.
        token: Option<Token>,
        /// What those domains found of their legs.
        findings: Findings,
    },
    /// A leg is no longer to be had: search again.
    Stale,
    /// An older request that is not settled is in the way: try again shortly.
    Contended,
}

/// What domains find of a path as they pick its hops.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Findings {
    /// For a protected request, what would break the path, ascending.
    pub risks: Vec<Risk>,
    /// For a request that may pre-empt and holds nothing yet, what the path lacks.
    pub shortages: Vec<Shortage>,
    /// For a path that may pass planned outages and holds nothing yet, when it does.
    pub maintenance: Vec<Window>,
    /// Whether they have all booked their parts, as [`Freeze::books`] asks.
    pub is_booked: bool,
}

/// Asks a domain to book what it holds. With no `paths` it passes that on along the path.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Commit {
    /// The reservation.
    pub id: ReservationId,
    /// The attempt.
    pub attempt: u64,
    /// The whole path, for a domain that restarted before the freeze's answer came back.
    pub path: Path,
    /// The token.
    pub token: Token,
    /// Every path, if they were frozen in turn. The coordinator then calls each domain itself.
    pub paths: Vec<ReservedPath>,
    /// With `paths`, a lease to hold them on, in place of booking them.
    pub hold: Option<Duration>,
    /// With `hold`, whether users are still not to be shown the freeze.
    pub is_tentative: bool,
}

impl Freeze {
    /// What its path must have room for: a query for each time that it is held, and at least one.
    pub fn queries(&self) -> Vec<Query> {
        let contract = &self.contract;
        let times = self
            .role
            .as_ref()
            .and_then(|role| role.times.as_deref())
            .filter(|times| !times.is_empty());
        let query = |window: &Window| Query {
            constraints: self.constraints.clone(),
            policy_bypass: self.policy_bypass,
            options: SearchOptions {
                asked: Some(contract.created.second()),
                ..self.options.clone()
            },
            ..contract.query(*window)
        };
        times.unwrap_or(&[contract.window]).iter().map(query).collect()
    }

    /// Refuses terms on which something may be searched for but not held, or held and not checked.
    pub fn check_binding(&self) -> Result<(), Error> {
        let times = self.role.iter().flat_map(|role| role.times.iter().flatten());
        let is_sound = self.options.victims != Victims::Any
            && (self.options.victims == Victims::None
                || (self.role.is_some() && !self.contract.id.is_draft()))
            && self.role.as_ref().and_then(|role| role.triggers.as_ref())
                == self.options.triggers.as_ref()
            && self
                .role
                .as_ref()
                .is_none_or(|role| self.at_once && (role.is_backup || role.triggers.is_none()))
            && (self.options.triggers.is_none() || self.contract.service.resilience.shares())
            && (!self.books || self.can_book())
            && times.clone().all(|window| self.contract.window.covers(*window))
            && (self.in_place || (times.count() <= 1 && !self.options.despite_failures));
        is_sound.then_some(()).ok_or_else(|| Error::invalid("nothing can be held on those terms"))
    }

    /// Whether it is of the plain kind that can be booked in one pass.
    pub fn can_book(&self) -> bool {
        let service = &self.contract.service;
        self.at_once
            && self.role.is_none()
            && !self.in_place
            && !self.contract.id.is_draft()
            && service.resilience == Default::default()
            && service.wavelengths().is_none()
    }

    /// Whether the domains add up the metrics of its border links, which its legs do not have.
    pub fn lacks_metrics(&self) -> bool {
        self.is_weighted() || self.entry_delay.is_some()
    }

    /// The path of the old version whose hops it keeps, if it is in place.
    pub fn kept_path<'a>(&self, old: &'a Record) -> Option<&'a ReservedPath> {
        old.path_by_key(self.role.as_ref().filter(|_| self.in_place)?.key)
    }

    /// Whether it keeps a path of the old version for less bandwidth or time, and for no more of either.
    pub fn gives_back(&self, old: &Record) -> bool {
        let (Some(path), Some(role)) = (self.kept_path(old), &self.role) else { return false };
        let new = &self.contract;
        let had = path.times(&old.contract);
        let times = role.times.as_deref().unwrap_or(std::slice::from_ref(&new.window));
        (new.bandwidth, new.window) != (old.contract.bandwidth, old.contract.window)
            && new.bandwidth <= old.contract.bandwidth
            && old.contract.window.covers(new.window)
            && times.iter().all(|time| time.without(had).is_empty())
    }

    /// Whether the costs of its legs are weights: those of a shared backup, or by load.
    fn is_weighted(&self) -> bool {
        (self.options.triggers.is_some() || self.constraints.objective == Objective::Load)
            && !self.in_place
    }
}
