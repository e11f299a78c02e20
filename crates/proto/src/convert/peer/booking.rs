//! Converts freezes, commits and signals.

use idc_model::{Error, Signal};
use idc_protocol::{
    Commit, Findings, Freeze, Frozen, IdempotencyKey, Modify, ReservedPath, Signalling,
};

use super::{
    bounds::{
        MAX_DOMAINS, MAX_OFFERS, at_most, case, delay, labels, length, list, path, to_labels,
        to_length, to_token, token,
    },
    paths::{MAX_TIMES, options, risks, to_risks, to_search_options},
    search::{policy_bypass, run, to_policy_bypass, to_run},
};
use crate::{
    convert::value::{optional, parse, repeated, required, unknown},
    v1::{
        peer::{self, frozen},
        signal_request::Action,
    },
};

const MAX_LEASE_SECONDS: u64 = 366 * 86_400;

pub fn to_action(signal: Signal) -> i32 {
    Action::from(signal).into()
}

pub fn signal(action: i32) -> Result<Signal, Error> {
    let named = Signal::ALL.into_iter().find(|signal| to_action(*signal) == action);
    named.ok_or_else(|| unknown("action", action))
}

impl From<Freeze> for peer::Freeze {
    fn from(freeze: Freeze) -> Self {
        Self {
            ticket: Some(freeze.authorization.into()),
            contract: Some(freeze.contract.into()),
            attempt: freeze.attempt,
            lease: freeze.lease.map(to_length),
            at_once: freeze.at_once,
            base: freeze.base,
            in_place: freeze.in_place,
            constraints: Some(freeze.constraints.into()),
            behind: Some(freeze.behind.into()),
            label: freeze.label.map(Into::into),
            legs: repeated(freeze.legs),
            duty: freeze.role.map(Into::into),
            brief: to_search_options(freeze.options),
            waiver: to_policy_bypass(freeze.policy_bypass),
            channels: to_labels(&freeze.channels),
            run: to_run(freeze.run),
            entry_metric: freeze.entry_metric,
            entry_delay_us: freeze.entry_delay.map(|delay| delay.0),
            books: freeze.books,
        }
    }
}

impl TryFrom<peer::Freeze> for Freeze {
    type Error = Error;

    fn try_from(freeze: peer::Freeze) -> Result<Self, Error> {
        let lease = freeze.lease.map(|lease| length(lease, "lease")).transpose()?;
        at_most(lease.unwrap_or_default().as_secs(), MAX_LEASE_SECONDS, "lease")?;
        Ok(Self {
            policy_bypass: policy_bypass(freeze.waiver()),
            channels: labels(&freeze.channels)?,
            run: run(freeze.run),
            role: optional(freeze.duty)?,
            options: options(freeze.brief)?,
            entry_metric: freeze.entry_metric,
            entry_delay: freeze.entry_delay_us.map(delay).transpose()?,
            books: freeze.books,
            authorization: required(freeze.ticket, "ticket")?,
            contract: required(freeze.contract, "contract")?,
            attempt: freeze.attempt,
            lease,
            at_once: freeze.at_once,
            base: freeze.base,
            in_place: freeze.in_place,
            constraints: optional(freeze.constraints)?.unwrap_or_default(),
            behind: path(freeze.behind)?,
            label: optional(freeze.label)?,
            legs: list(freeze.legs, MAX_DOMAINS, "legs")?,
        })
    }
}

impl From<Frozen> for peer::Frozen {
    fn from(frozen: Frozen) -> Self {
        let outcome = match frozen {
            Frozen::Granted { path, token, findings } => {
                frozen::Outcome::Granted(frozen::Granted {
                    risks: to_risks(&findings.risks),
                    shortages: repeated(findings.shortages),
                    maintenance: repeated(findings.maintenance),
                    booked: findings.is_booked,
                    path: Some(path.into()),
                    token: token.map(to_token),
                })
            }
            Frozen::Stale => frozen::Outcome::Stale(true),
            Frozen::Contended => frozen::Outcome::Contended(true),
        };
        Self { outcome: Some(outcome) }
    }
}

impl TryFrom<peer::Frozen> for Frozen {
    type Error = Error;

    fn try_from(frozen: peer::Frozen) -> Result<Self, Error> {
        Ok(match case(frozen.outcome, "a known outcome")? {
            frozen::Outcome::Granted(granted) => Self::Granted {
                path: path(granted.path)?,
                token: granted.token.map(token).transpose()?,
                findings: Findings {
                    risks: risks(granted.risks)?,
                    shortages: list(granted.shortages, MAX_OFFERS, "shortages")?,
                    maintenance: list(granted.maintenance, MAX_TIMES, "maintenance")?,
                    is_booked: granted.booked,
                },
            },
            frozen::Outcome::Stale(_) => Self::Stale,
            frozen::Outcome::Contended(_) => Self::Contended,
        })
    }
}

impl From<Commit> for peer::Commit {
    fn from(commit: Commit) -> Self {
        Self {
            id: commit.id.to_string(),
            attempt: commit.attempt,
            path: Some(commit.path.into()),
            token: to_token(commit.token),
            lanes: repeated(commit.paths),
            hold: commit.hold.map(to_length),
            provisional: commit.is_tentative,
        }
    }
}

impl TryFrom<peer::Commit> for Commit {
    type Error = Error;

    fn try_from(commit: peer::Commit) -> Result<Self, Error> {
        Ok(Self {
            id: parse(&commit.id, "id")?,
            attempt: commit.attempt,
            path: path(commit.path)?,
            token: token(commit.token)?,
            paths: list(commit.lanes, ReservedPath::MAX, "lanes")?,
            hold: commit.hold.map(|hold| length(hold, "hold")).transpose()?,
            is_tentative: commit.provisional,
        })
    }
}

impl From<Signalling> for peer::Signalling {
    fn from(Signalling { token, signal, serial, is_direct }: Signalling) -> Self {
        Self { token: to_token(token), action: to_action(signal), serial, direct: is_direct }
    }
}

impl TryFrom<peer::Signalling> for Signalling {
    type Error = Error;

    fn try_from(wire: peer::Signalling) -> Result<Self, Error> {
        Ok(Self {
            token: token(wire.token)?,
            signal: signal(wire.action)?,
            serial: wire.serial,
            is_direct: wire.direct,
        })
    }
}

impl From<IdempotencyKey> for peer::Repeat {
    fn from(IdempotencyKey { key, fingerprint }: IdempotencyKey) -> Self {
        Self { key, fingerprint }
    }
}

impl TryFrom<peer::Repeat> for IdempotencyKey {
    type Error = Error;

    fn try_from(peer::Repeat { key, fingerprint }: peer::Repeat) -> Result<Self, Error> {
        Ok(Self { key, fingerprint })
    }
}

impl From<Modify> for peer::Modify {
    fn from(order: Modify) -> Self {
        Self {
            ticket: order.authorization.map(Into::into),
            id: order.id.to_string(),
            amendment: Some(order.amendment.into()),
            repeat: Some(order.idempotency_key.into()),
        }
    }
}

impl TryFrom<peer::Modify> for Modify {
    type Error = Error;

    fn try_from(order: peer::Modify) -> Result<Self, Error> {
        Ok(Self {
            authorization: optional(order.ticket)?,
            id: parse(&order.id, "id")?,
            amendment: required(order.amendment, "amendment")?,
            idempotency_key: required(order.repeat, "repeat")?,
        })
    }
}
