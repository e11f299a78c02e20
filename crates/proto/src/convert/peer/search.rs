//! Converts queries and offers.

use idc_model::{Error, Length, Seconds};
use idc_path::{Ban, Blockage, BorderEnd, Leg, Offer, PolicyBypass, Query, Question, Run};
use idc_protocol::{Expand, Expansion, Inquiry, Probe};

use super::{
    bounds::{
        MAX_DOMAINS, MAX_OFFERS, availability, bandwidth, case, cost, delay, domains, labels, list,
        printable_obstacle, to_availability, to_labels,
    },
    paths::{options, to_search_options},
};
use crate::{
    convert::{
        service::{service, to_service},
        value::{optional, parse, parse_optional, repeated, required, texts},
    },
    v1::peer::{self, blockage, expand::Onward, query},
};

pub fn to_policy_bypass(policy_bypass: PolicyBypass) -> i32 {
    i32::from(match policy_bypass {
        PolicyBypass::Nothing => query::Waiver::Unspecified,
        PolicyBypass::Quotas => query::Waiver::Quotas,
        PolicyBypass::Policy => query::Waiver::Policy,
    })
}

pub fn policy_bypass(wire: query::Waiver) -> PolicyBypass {
    match wire {
        query::Waiver::Unspecified => PolicyBypass::Nothing,
        query::Waiver::Quotas => PolicyBypass::Quotas,
        query::Waiver::Policy => PolicyBypass::Policy,
    }
}

impl From<Inquiry> for peer::Inquiry {
    fn from(inquiry: Inquiry) -> Self {
        Self { ticket: Some(inquiry.authorization.into()), query: Some(inquiry.query.into()) }
    }
}

impl TryFrom<peer::Inquiry> for Inquiry {
    type Error = Error;

    fn try_from(wire: peer::Inquiry) -> Result<Self, Error> {
        Ok(Self {
            authorization: required(wire.ticket, "ticket")?,
            query: required(wire.query, "query")?,
        })
    }
}

impl From<Query> for peer::Query {
    fn from(query: Query) -> Self {
        let question = match query.question {
            Question::Path { bandwidth, window } => query::Question::Path(query::Cheapest {
                bandwidth_bps: bandwidth.bps(),
                window: Some(window.into()),
            }),
            Question::Slots { bandwidth, duration } => query::Question::Slots(query::Slots {
                bandwidth_bps: bandwidth.bps(),
                duration_seconds: duration.0,
            }),
            Question::Widest { window } => query::Question::Widest(window.into()),
        };
        Self {
            from_port: query.from.to_string(),
            to_port: query.to.to_string(),
            service: to_service(&query.service),
            from_labels: to_labels(&query.from_labels),
            to_labels: to_labels(&query.to_labels),
            constraints: Some(query.constraints.into()),
            question: Some(question),
            wanted: to_availability(&query.wanted),
            ceiling: query.ceiling,
            waiver: to_policy_bypass(query.policy_bypass),
            brief: to_search_options(query.options),
        }
    }
}

impl TryFrom<peer::Query> for Query {
    type Error = Error;

    fn try_from(query: peer::Query) -> Result<Self, Error> {
        let policy_bypass = policy_bypass(query.waiver());
        let question = match case(query.question, "a known question")? {
            query::Question::Path(path) => Question::Path {
                bandwidth: bandwidth(path.bandwidth_bps)?,
                window: required(path.window, "window")?,
            },
            query::Question::Slots(slots) => Question::Slots {
                bandwidth: bandwidth(slots.bandwidth_bps)?,
                duration: duration(slots.duration_seconds)?,
            },
            query::Question::Widest(window) => Question::Widest { window: window.try_into()? },
        };
        Ok(Self {
            from: parse(&query.from_port, "from_port")?,
            to: parse(&query.to_port, "to_port")?,
            service: service(query.service)?,
            from_labels: labels(&query.from_labels)?,
            to_labels: labels(&query.to_labels)?,
            constraints: optional(query.constraints)?.unwrap_or_default(),
            question,
            wanted: availability(&query.wanted)?,
            ceiling: query.ceiling,
            policy_bypass,
            options: options(query.brief)?,
        })
    }
}

fn duration(seconds: u64) -> Result<Seconds, Error> {
    if (1..=1 << 60).contains(&seconds) {
        Ok(Seconds(seconds))
    } else {
        Err(Error::invalid(format!("duration_seconds: {seconds} is not from 1 to 2^60")))
    }
}

pub fn to_run(run: Run) -> Option<peer::Run> {
    (run != Run::default())
        .then(|| peer::Run { length_m: run.length.0, reach_m: run.reach.map(|reach| reach.0) })
}

pub fn run(wire: Option<peer::Run>) -> Run {
    wire.map(|run| Run { length: Length(run.length_m), reach: run.reach_m.map(Length) })
        .unwrap_or_default()
}

impl From<Offer> for peer::Offer {
    fn from(offer: Offer) -> Self {
        Self {
            port: offer.port.to_string(),
            border: offer.border.map(Into::into),
            cost: offer.cost,
            delay_us: offer.delay.0,
            usable: to_availability(&offer.usable),
            legs: repeated(offer.legs),
            run: to_run(offer.run),
            regenerations: offer.regenerations,
            busy_labels: to_labels(&offer.busy_labels),
        }
    }
}

impl TryFrom<peer::Offer> for Offer {
    type Error = Error;

    fn try_from(offer: peer::Offer) -> Result<Self, Error> {
        Ok(Self {
            port: parse(&offer.port, "port")?,
            border: optional(offer.border)?,
            cost: cost(offer.cost)?,
            delay: delay(offer.delay_us)?,
            usable: availability(&offer.usable)?,
            legs: list(offer.legs, MAX_DOMAINS, "legs")?,
            run: run(offer.run),
            regenerations: offer.regenerations,
            busy_labels: labels(&offer.busy_labels)?,
        })
    }
}

impl From<BorderEnd> for peer::BorderEnd {
    fn from(end: BorderEnd) -> Self {
        Self {
            remote: end.remote.to_string(),
            metric: end.metric,
            delay_us: end.delay.0,
            run: to_run(end.run),
        }
    }
}

impl TryFrom<peer::BorderEnd> for BorderEnd {
    type Error = Error;

    fn try_from(end: peer::BorderEnd) -> Result<Self, Error> {
        let remote = parse(&end.remote, "remote")?;
        Ok(Self { remote, metric: end.metric, delay: delay(end.delay_us)?, run: run(end.run) })
    }
}

impl From<Leg> for peer::Leg {
    fn from(leg: Leg) -> Self {
        Self {
            entry: leg.entry.to_string(),
            exit: leg.exit.to_string(),
            exit_labels: to_labels(&leg.exit_labels),
            busy_labels: to_labels(&leg.busy_labels),
            cost: leg.cost,
            delay_us: leg.delay.0,
            border_metric: leg.border_metric,
            border_delay_us: leg.border_delay.0,
            border_run: to_run(leg.border_run),
            beyond: to_run(leg.beyond),
        }
    }
}

impl TryFrom<peer::Leg> for Leg {
    type Error = Error;

    fn try_from(leg: peer::Leg) -> Result<Self, Error> {
        Ok(Self {
            entry: parse(&leg.entry, "entry")?,
            exit: parse(&leg.exit, "exit")?,
            exit_labels: labels(&leg.exit_labels)?,
            busy_labels: labels(&leg.busy_labels)?,
            cost: cost(leg.cost)?,
            delay: delay(leg.delay_us)?,
            border_metric: leg.border_metric,
            border_delay: delay(leg.border_delay_us)?,
            border_run: run(leg.border_run),
            beyond: run(leg.beyond),
        })
    }
}

impl From<Expand> for peer::Expand {
    fn from(expand: Expand) -> Self {
        Self {
            inquiry: Some(expand.inquiry.into()),
            domains: texts(&expand.domains),
            onward: expand.onward.map(|offers| Onward { offers: repeated(offers) }),
        }
    }
}

impl TryFrom<peer::Expand> for Expand {
    type Error = Error;

    fn try_from(expand: peer::Expand) -> Result<Self, Error> {
        let onward = expand.onward.map(|onward| list(onward.offers, MAX_OFFERS, "onward"));
        Ok(Self {
            inquiry: required(expand.inquiry, "inquiry")?,
            domains: domains(&expand.domains, "domains")?,
            onward: onward.transpose()?,
        })
    }
}

impl From<Expansion> for peer::Expansion {
    fn from(expansion: Expansion) -> Self {
        Self {
            offers: repeated(expansion.offers),
            blockage: expansion.blockage.map(Into::into),
            unreachable: expansion.unreachable.map(|name| name.to_string()).unwrap_or_default(),
            cut_short: expansion.cut_short,
        }
    }
}

impl TryFrom<peer::Expansion> for Expansion {
    type Error = Error;

    fn try_from(expansion: peer::Expansion) -> Result<Self, Error> {
        Ok(Self {
            offers: list(expansion.offers, MAX_OFFERS, "offers")?,
            blockage: optional(expansion.blockage)?,
            unreachable: parse_optional(&expansion.unreachable, "unreachable")?,
            cut_short: expansion.cut_short,
        })
    }
}

impl From<Blockage> for peer::Blockage {
    fn from(blockage: Blockage) -> Self {
        let ban = match blockage.ban {
            Ban::Branch => blockage::Ban::Branch,
            Ban::Transit => blockage::Ban::Transit,
            Ban::PreviousBorder => blockage::Ban::PreviousBorder,
            Ban::NextBorder => blockage::Ban::NextBorder,
            Ban::Everything => blockage::Ban::Everything,
        };
        Self { obstacle: Some(blockage.obstacle.into()), ban: ban.into() }
    }
}

impl TryFrom<peer::Blockage> for Blockage {
    type Error = Error;

    fn try_from(blockage: peer::Blockage) -> Result<Self, Error> {
        let ban = match blockage.ban() {
            blockage::Ban::Unspecified | blockage::Ban::Branch => Ban::Branch,
            blockage::Ban::Transit => Ban::Transit,
            blockage::Ban::PreviousBorder => Ban::PreviousBorder,
            blockage::Ban::NextBorder => Ban::NextBorder,
            blockage::Ban::Everything => Ban::Everything,
        };
        Ok(Self { obstacle: printable_obstacle(required(blockage.obstacle, "obstacle")?), ban })
    }
}

impl From<Probe> for peer::Probe {
    fn from(probe: Probe) -> Self {
        Self {
            inquiry: Some(probe.inquiry.into()),
            domains: texts(&probe.domains),
            arrival: Some(probe.arrival.into()),
            dead_ends: repeated(probe.dead_ends),
        }
    }
}

impl TryFrom<peer::Probe> for Probe {
    type Error = Error;

    fn try_from(probe: peer::Probe) -> Result<Self, Error> {
        Ok(Self {
            inquiry: required(probe.inquiry, "inquiry")?,
            domains: domains(&probe.domains, "domains")?,
            arrival: required(probe.arrival, "arrival")?,
            dead_ends: list(probe.dead_ends, MAX_OFFERS, "dead_ends")?,
        })
    }
}
