//! Converts rules, reviews, the audit trail and usage.

use idc_model::{
    Aaa, Audience, AuditFilter, Bandwidth, Breakdown, Code, Decision, Error, Hours, Misfit, Page,
    Review, Rule, Usage,
};

use super::value::{
    each, optional_time, parse, parse_each, parse_optional, repeated, seconds, text_of, texts,
    time, to_duration, to_time, unknown, unless_empty,
};
use crate::{
    status::code_named,
    v1::{self, aaa, review, usage},
};

impl From<Rule> for v1::Rule {
    fn from(rule: Rule) -> Self {
        Self {
            id: rule.id,
            ports: texts(&rule.ports),
            subjects: texts(&rule.audience.subjects),
            except: texts(&rule.audience.except),
            deny: rule.deny,
            max_bandwidth_bps: rule.max_bandwidth.map(Bandwidth::bps),
            max_duration: rule.max_duration.map(to_duration),
            max_ahead: rule.max_ahead.map(to_duration),
            hours: rule.hours.iter().flat_map(Hours::periods).cloned().collect(),
            zone: text_of(rule.hours.as_ref().map(Hours::zone)),
        }
    }
}

impl TryFrom<v1::Rule> for Rule {
    type Error = Error;

    fn try_from(rule: v1::Rule) -> Result<Self, Error> {
        Ok(Self {
            id: rule.id,
            ports: parse_each(&rule.ports, "ports")?,
            audience: Audience {
                subjects: parse_each(&rule.subjects, "subjects")?,
                except: parse_each(&rule.except, "except")?,
            },
            deny: rule.deny,
            max_bandwidth: rule.max_bandwidth_bps.map(Bandwidth::from_bps),
            max_duration: rule
                .max_duration
                .map(|most| seconds(most, "max_duration"))
                .transpose()?,
            max_ahead: rule.max_ahead.map(|most| seconds(most, "max_ahead")).transpose()?,
            // A zone that is newer than this release only makes the hint coarser.
            hours: Hours::new(&rule.hours, &rule.zone).ok(),
            private: false,
        })
    }
}

impl From<Aaa> for v1::Aaa {
    fn from(tlv: Aaa) -> Self {
        let kind = match tlv {
            Aaa::Rule(rule) => aaa::Kind::Rule(rule.into()),
            Aaa::Policy(id) => aaa::Kind::PolicyId(id),
        };
        Self { kind: Some(kind) }
    }
}

/// The TLVs that can be read. They are hints, so the others can be done without.
pub fn known_tlvs(tlvs: Vec<v1::Aaa>) -> Vec<Aaa> {
    let known = |tlv: v1::Aaa| match tlv.kind? {
        aaa::Kind::Rule(rule) => rule.try_into().ok().map(Aaa::Rule),
        aaa::Kind::PolicyId(id) => Some(Aaa::Policy(id)),
    };
    tlvs.into_iter().take(Aaa::MAX_ADVERTISED).filter_map(known).collect()
}

impl From<Review> for v1::Review {
    fn from(review: Review) -> Self {
        Self {
            warnings: review.warnings,
            misfits: repeated(review.misfits),
            misfit_count: review.misfit_count,
        }
    }
}

impl TryFrom<v1::Review> for Review {
    type Error = Error;

    fn try_from(review: v1::Review) -> Result<Self, Error> {
        Ok(Self {
            warnings: review.warnings,
            misfits: each(review.misfits)?,
            misfit_count: review.misfit_count,
        })
    }
}

impl From<Misfit> for review::Misfit {
    fn from(Misfit { reservation, owner, reason }: Misfit) -> Self {
        Self { reservation_id: reservation.to_string(), owner: owner.to_string(), reason }
    }
}

impl TryFrom<review::Misfit> for Misfit {
    type Error = Error;

    fn try_from(misfit: review::Misfit) -> Result<Self, Error> {
        let reservation = parse(&misfit.reservation_id, "reservation_id")?;
        Ok(Self { reservation, owner: parse(&misfit.owner, "owner")?, reason: misfit.reason })
    }
}

impl From<Decision> for v1::Decision {
    fn from(decision: Decision) -> Self {
        Self {
            decide_time: to_time(decision.time),
            user: text_of(decision.user),
            peer: text_of(decision.peer),
            action: decision.action,
            request: decision.request,
            reservation_id: text_of(decision.reservation),
            refusal: text_of(decision.refusal),
            outcome: decision.outcome,
        }
    }
}

impl TryFrom<v1::Decision> for Decision {
    type Error = Error;

    fn try_from(decision: v1::Decision) -> Result<Self, Error> {
        Ok(Self {
            time: time(decision.decide_time, "decide_time")?,
            user: parse_optional(&decision.user, "user")?,
            peer: parse_optional(&decision.peer, "peer")?,
            action: decision.action,
            request: decision.request,
            reservation: parse_optional(&decision.reservation_id, "reservation_id")?,
            refusal: unless_empty(decision.refusal)
                .map(|name| code_named(&name).unwrap_or(Code::Unavailable)),
            outcome: decision.outcome,
        })
    }
}

impl TryFrom<v1::ListDecisionsResponse> for Page<Decision> {
    type Error = Error;

    fn try_from(page: v1::ListDecisionsResponse) -> Result<Self, Error> {
        Ok(Self { items: each(page.decisions)?, next: unless_empty(page.next_page_token) })
    }
}

impl From<AuditFilter> for v1::ListDecisionsRequest {
    fn from(filter: AuditFilter) -> Self {
        Self {
            since_time: filter.since.and_then(to_time),
            until_time: filter.until.and_then(to_time),
            subject: text_of(filter.subject),
            action: filter.action.unwrap_or_default(),
            reservation_id: text_of(filter.reservation),
            refused: filter.refused,
            ..Self::default()
        }
    }
}

impl TryFrom<&v1::ListDecisionsRequest> for AuditFilter {
    type Error = Error;

    fn try_from(wire: &v1::ListDecisionsRequest) -> Result<Self, Error> {
        let subject = parse_optional(&wire.subject, "subject")?;
        if let Some(idc_model::Subject::Group(..)) = subject {
            return Err(Error::invalid(
                "subject: the audit trail has users and domains, not groups",
            ));
        }
        Ok(Self {
            since: optional_time(wire.since_time)?,
            until: optional_time(wire.until_time)?,
            subject,
            action: unless_empty(wire.action.trim().to_lowercase()),
            reservation: parse_optional(&wire.reservation_id, "reservation_id")?,
            refused: wire.refused,
        })
    }
}

fn to_breakdown(by: Breakdown) -> i32 {
    i32::from(match by {
        Breakdown::User => usage::Breakdown::User,
        Breakdown::Group => usage::Breakdown::Group,
        Breakdown::Peer => usage::Breakdown::Peer,
        Breakdown::Port => usage::Breakdown::Port,
    })
}

impl From<Usage> for v1::Usage {
    fn from(Usage { by, name, booked, active }: Usage) -> Self {
        Self {
            breakdown: to_breakdown(by),
            name,
            booked_gbps_hours: booked,
            active_gbps_hours: active,
        }
    }
}

impl TryFrom<v1::Usage> for Usage {
    type Error = Error;

    fn try_from(usage: v1::Usage) -> Result<Self, Error> {
        let by = Breakdown::ALL.into_iter().find(|by| to_breakdown(*by) == usage.breakdown);
        Ok(Self {
            by: by.ok_or_else(|| unknown("breakdown", usage.breakdown))?,
            name: usage.name,
            booked: usage.booked_gbps_hours,
            active: usage.active_gbps_hours,
        })
    }
}

impl TryFrom<v1::GetUsageResponse> for Vec<Usage> {
    type Error = Error;

    /// Rows of a kind that a later release has added are left out.
    fn try_from(response: v1::GetUsageResponse) -> Result<Self, Error> {
        Ok(response.usages.into_iter().filter_map(|usage| usage.try_into().ok()).collect())
    }
}
