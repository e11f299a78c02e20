//! What a domain's policy leaves of a query, for one user.

use std::collections::BTreeMap;

use idc_model::{
    Audience, Bandwidth, Calendar, LabelSet, Obstacle, ObstacleKind, Quota, Rule, Timestamp, User,
    Window,
};

use super::openings::{clear_starts, overfull};
use crate::{Availability, Calendars, Hold, Network, PolicyBypass, Query, Question, View};

/// The user that a search is for.
#[derive(Clone, Debug)]
pub struct Applicant {
    /// Who it is.
    pub user: User,
    /// Their groups.
    pub groups: Vec<String>,
    /// When they ask.
    pub now: Timestamp,
}

/// What a quota counts circuits under.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Account {
    User(User),
    /// All users of the quota with that index.
    Shared(usize),
}

impl Network {
    /// The rules for a user. The domain's own lightpath has none, nor quotas: its leave is the policy's to give.
    pub(crate) fn rules<'a>(&'a self, who: &'a Applicant) -> impl Iterator<Item = &'a Rule> {
        self.policy().rules.iter().filter(|rule| self.binds(&rule.audience, &who.user, &who.groups))
    }

    fn binds(&self, audience: &Audience, user: &User, groups: &[String]) -> bool {
        audience.has(user, groups) && !user.is_lightpath_owner_of(self.domain())
    }

    /// The quotas for a user, each with the account that it limits.
    pub(crate) fn quotas<'a>(
        &'a self,
        user: &'a User,
        groups: &'a [String],
    ) -> impl Iterator<Item = (&'a Quota, Account)> {
        let quotas = self.policy().quotas.iter().enumerate();
        quotas.filter(|(_, quota)| self.binds(&quota.audience, user, groups)).map(
            |(index, quota)| {
                (
                    quota,
                    if quota.shared { Account::Shared(index) } else { Account::User(user.clone()) },
                )
            },
        )
    }

    /// The accounts that a user's circuit counts under. Their groups may change, so their own
    /// account is kept whether or not a quota is for them now.
    pub(crate) fn accounts(&self, user: &User, groups: &[String]) -> Vec<Account> {
        let is_counted = self.policy().quotas.iter().any(|quota| !quota.shared);
        let shared = self.quotas(user, groups).filter(|(quota, _)| quota.shared);
        let own = is_counted.then(|| Account::User(user.clone()));
        own.into_iter().chain(shared.map(|(_, account)| account)).collect()
    }
}

/// The points of a query that the policy allows, where it does not allow all that are wanted.
#[derive(Clone, Debug, Default)]
pub(crate) struct Permits {
    everywhere: Option<Availability>,
    ports: BTreeMap<u32, Availability>,
}

impl Permits {
    pub fn new(view: &View, policy_bypass: PolicyBypass) -> Self {
        let who = view.applicant;
        let mut permits = Self::default();
        let network = view.network;
        let query = view.query;
        let is_short = |allowed: &Availability| !query.wanted.without(allowed).is_empty();
        for rule in network.rules(who).filter(|_| policy_bypass < PolicyBypass::Policy) {
            let Some(allowed) = Some(by_rule(rule, query, who.now)).filter(is_short) else {
                continue;
            };
            for port in rule.ports.iter().filter_map(|port| network.port(port)) {
                let narrow = |earlier: &mut Availability| *earlier = earlier.intersection(&allowed);
                permits.ports.entry(port).and_modify(narrow).or_insert_with(|| allowed.clone());
            }
            if rule.ports.is_empty() {
                permits.narrow(allowed);
            }
        }
        let quotas =
            network.quotas(&who.user, &who.groups).filter(|_| policy_bypass < PolicyBypass::Quotas);
        for (quota, account) in quotas {
            let held = view.calendars.account(&account, view.pending);
            Some(by_quota(quota, &held, query))
                .into_iter()
                .filter(is_short)
                .for_each(|allowed| permits.narrow(allowed));
        }
        permits
    }

    fn narrow(&mut self, allowed: Availability) {
        let earlier = self.everywhere.as_ref().map(|earlier| earlier.intersection(&allowed));
        self.everywhere = earlier.or(Some(allowed));
    }

    /// Whether the policy takes nothing away.
    pub fn are_whole(&self) -> bool {
        self.everywhere.is_none() && self.ports.is_empty()
    }

    /// The part of `usable` that is allowed on a port.
    pub fn on(&self, port: u32, usable: Availability) -> Availability {
        let limits = self.everywhere.iter().chain(self.ports.get(&port));
        limits.fold(usable, |usable, allowed| usable.intersection(allowed))
    }
}

fn by_rule(rule: &Rule, query: &Query, now: Timestamp) -> Availability {
    let most = rule.max_bandwidth.unwrap_or(Bandwidth::MAX);
    match query.question {
        Question::Path { bandwidth, window }
            if rule.objection(bandwidth, window, now).is_none() =>
        {
            Availability::span(0, 0)
        }
        Question::Widest { window } if rule.objection(most, window, now).is_none() => {
            Availability::span(1, most.bps().cast_signed())
        }
        Question::Slots { bandwidth, duration }
            if !rule.deny
                && bandwidth <= most
                && rule.max_duration.is_none_or(|longest| duration <= longest) =>
        {
            let latest = rule.max_ahead.map_or(Timestamp::NEVER, |ahead| now + ahead).unix();
            let open = rule.hours.as_ref().map(|hours| hours.open(query.span()));
            let Some(open) = open else { return Availability::span(0, latest) };
            let mut starts = Availability::default();
            for window in open {
                let last = window.end().unix().saturating_sub_unsigned(duration.0);
                starts.push(window.start().unix(), last.min(latest), LabelSet::any());
            }
            starts
        }
        _ => Availability::default(),
    }
}

fn by_quota(quota: &Quota, held: &Calendar, query: &Query) -> Availability {
    let left = |window| quota.max_bandwidth.saturating_sub(held.usage(window).0.larger());
    match query.question {
        Question::Path { bandwidth, window } if bandwidth <= left(window) => {
            Availability::span(0, 0)
        }
        Question::Widest { window } => Availability::span(1, left(window).bps().cast_signed()),
        Question::Slots { bandwidth, duration } if bandwidth <= quota.max_bandwidth => {
            let room = quota.max_bandwidth.saturating_sub(bandwidth);
            clear_starts(overfull(held, query.span(), room, None), duration, &LabelSet::any())
        }
        _ => Availability::default(),
    }
}

impl Network {
    /// The first rule that is against a circuit on those ports.
    ///
    /// Only an `insider` hears the terms of a private rule, or the ports of a hidden domain.
    pub(crate) fn broken_rule(
        &self,
        who: &Applicant,
        ports: &[u32],
        (bandwidth, window): (Bandwidth, Window),
        insider: bool,
    ) -> Option<Obstacle> {
        self.rules(who).find_map(|rule| {
            let is_on_path = |name: &&_| self.port(name).is_some_and(|port| ports.contains(&port));
            let port = rule.ports.iter().find(is_on_path);
            let terms = rule.objection(bandwidth, window, who.now);
            let terms = terms.filter(|_| port.is_some() || rule.ports.is_empty())?;
            let domain = self.domain().clone();
            let is_told = insider || !rule.private;
            let port = port.filter(|_| is_told && (insider || self.topology().reveal_hops));
            let terms = if is_told { &terms } else { "does not allow it" };
            let place = port.map(|port| format!(" on {port}")).unwrap_or_default();
            let description = format!("the rule {} of {domain} {terms}{place}", rule.id);
            Some(Obstacle { domain, kind: ObstacleKind::Policy, description, port: port.cloned() })
        })
    }

    /// The first quota that has no room for `bandwidth` beside what is held.
    pub(crate) fn broken_quota(
        &self,
        who: &Applicant,
        calendars: &Calendars,
        pending: &[&Hold],
        (bandwidth, window): (Bandwidth, Window),
    ) -> Option<Obstacle> {
        self.quotas(&who.user, &who.groups).find_map(|(quota, account)| {
            let held = calendars.account(&account, pending).usage(window).0.larger();
            let domain = self.domain().clone();
            let most = quota.max_bandwidth;
            (held.bps() + bandwidth.bps() > most.bps()).then(|| {
                let whom = if quota.shared { "its users".into() } else { who.user.to_string() };
                let mut description =
                    format!("the quota {} of {domain} allows {whom} {most} at a time", quota.id);
                if held > Bandwidth::ZERO {
                    description += &format!(", and {held} is held then");
                }
                Obstacle { domain, kind: ObstacleKind::Quota, description, port: None }
            })
        })
    }
}

impl View<'_> {
    /// What the policy has against a fixed request on those ports.
    pub(crate) fn objection(&self, ports: &[u32], insider: bool) -> Option<Obstacle> {
        let Question::Path { bandwidth, window } = self.query.question else { return None };
        let who = self.applicant;
        let wanted = (bandwidth, window);
        (self.network.broken_rule(who, ports, wanted, insider))
            .or_else(|| self.network.broken_quota(who, self.calendars, self.pending, wanted))
    }
}
