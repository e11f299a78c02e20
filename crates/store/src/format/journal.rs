//! Turns the entries of journals into rows, and back.

use idc_model::{Bandwidth, Decision, Error, Window};
use idc_protocol::{Fact, JournalEntry, Stint};

use super::{
    decode::{code, parse_all, time, unknown},
    encode::texts,
    rows,
};

pub(super) fn encode(entry: &JournalEntry) -> rows::JournalEntry {
    let fact = match entry.fact.clone() {
        Fact::Decision(decision) => rows::Fact::Decision(rows::Decision {
            time: decision.time.unix(),
            user: decision.user.map(|user| user.to_string()),
            peer: decision.peer.map(|peer| peer.to_string()),
            action: decision.action,
            request: decision.request,
            reservation: decision.reservation.map(|id| id.to_string()),
            refusal: decision.refusal.map(|code| code.to_string()),
            outcome: decision.outcome,
        }),
        Fact::Stint(stint) => rows::Fact::Stint(rows::Stint {
            reservation: stint.reservation.to_string(),
            owner: stint.owner.to_string(),
            groups: stint.groups,
            ports: texts(&stint.ports),
            peers: texts(&stint.peers),
            bandwidth_bps: stint.bandwidth.bps(),
            start: stint.window.start().unix(),
            end: stint.window.end().unix(),
            up: stint.up,
        }),
    };
    rows::JournalEntry { key: entry.key, fact: Some(fact) }
}

pub(super) fn decode(row: rows::JournalEntry) -> Result<JournalEntry, Error> {
    let fact = match row.fact.ok_or_else(|| unknown("kind"))? {
        rows::Fact::Decision(row) => Fact::Decision(Decision {
            time: time(row.time),
            user: row.user.as_deref().map(str::parse).transpose()?,
            peer: row.peer.as_deref().map(str::parse).transpose()?,
            action: row.action,
            request: row.request,
            reservation: row.reservation.as_deref().map(str::parse).transpose()?,
            refusal: row.refusal.as_deref().map(code).transpose()?,
            outcome: row.outcome,
        }),
        rows::Fact::Stint(row) => Fact::Stint(Stint {
            reservation: row.reservation.parse()?,
            owner: row.owner.parse()?,
            groups: row.groups,
            ports: parse_all(&row.ports)?,
            peers: parse_all(&row.peers)?,
            bandwidth: Bandwidth::from_bps(row.bandwidth_bps),
            window: Window::new(time(row.start), time(row.end))?,
            up: row.up,
        }),
    };
    Ok(JournalEntry { key: row.key, fact })
}
