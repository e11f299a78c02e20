//! The JSON of how a domain is run: its status, devices, outages, audit trail and usage.

use std::collections::BTreeMap;

use idc_model::{
    Affected, Code, Counters, Decision, Device, Impact, Misfit, Outage, Status, Trouble, Usage,
    Window,
};
use serde::Serialize;

use crate::time::{Time, time};

#[derive(Serialize)]
struct OutageJson<'a> {
    id: Option<&'a str>,
    place: &'a str,
    cause: &'a str,
    start: Time,
    end: Time,
    description: &'a str,
}

fn outage(outage: &Outage) -> OutageJson<'_> {
    OutageJson {
        id: outage.id.as_deref(),
        place: outage.place.as_str(),
        cause: outage.cause.as_str(),
        start: time(outage.window.start()),
        end: time(outage.window.end()),
        description: &outage.description,
    }
}

#[derive(Serialize)]
pub struct OutagesJson<'a> {
    outages: Vec<OutageJson<'a>>,
}

pub fn outages(outages: &[Outage]) -> OutagesJson<'_> {
    OutagesJson { outages: outages.iter().map(outage).collect() }
}

#[derive(Serialize)]
pub struct ImpactJson<'a> {
    #[serde(flatten)]
    outage: OutageJson<'a>,
    affected: Vec<AffectedJson<'a>>,
    affected_count: u64,
}

pub fn impact(impact: &Impact) -> ImpactJson<'_> {
    ImpactJson {
        outage: outage(&impact.outage),
        affected: impact.affected.iter().map(affected).collect(),
        affected_count: impact.affected_count,
    }
}

#[derive(Serialize)]
struct AffectedJson<'a> {
    reservation: &'a str,
    owner: String,
    start: Time,
    end: Time,
    remedy: &'a str,
    problem: Option<&'a str>,
}

fn affected(affected: &Affected) -> AffectedJson<'_> {
    AffectedJson {
        reservation: affected.reservation.as_str(),
        owner: affected.owner.to_string(),
        start: time(affected.window.start()),
        end: time(affected.window.end()),
        remedy: affected.remedy.as_str(),
        problem: affected.problem.as_deref(),
    }
}

#[derive(Serialize)]
pub struct DecisionsJson<'a> {
    decisions: Vec<DecisionJson<'a>>,
}

pub fn decisions(decisions: &[Decision]) -> DecisionsJson<'_> {
    DecisionsJson { decisions: decisions.iter().map(decision).collect() }
}

#[derive(Serialize)]
struct DecisionJson<'a> {
    time: Time,
    user: Option<String>,
    peer: Option<String>,
    action: &'a str,
    request: &'a str,
    reservation: Option<String>,
    refusal: Option<&'a str>,
    outcome: &'a str,
}

fn decision(decision: &Decision) -> DecisionJson<'_> {
    DecisionJson {
        time: time(decision.time),
        user: decision.user.as_ref().map(ToString::to_string),
        peer: decision.peer.as_ref().map(ToString::to_string),
        action: &decision.action,
        request: &decision.request,
        reservation: decision.reservation.as_ref().map(ToString::to_string),
        refusal: decision.refusal.map(Code::as_str),
        outcome: &decision.outcome,
    }
}

#[derive(Serialize)]
pub struct UsageJson<'a> {
    start: Time,
    end: Time,
    usage: Vec<UsageRowJson<'a>>,
}

pub fn usage(period: Window, rows: &[Usage]) -> UsageJson<'_> {
    UsageJson {
        start: time(period.start()),
        end: time(period.end()),
        usage: rows.iter().map(usage_row).collect(),
    }
}

#[derive(Serialize)]
struct UsageRowJson<'a> {
    by: &'a str,
    name: &'a str,
    booked_gbps_hours: f64,
    active_gbps_hours: f64,
}

fn usage_row(row: &Usage) -> UsageRowJson<'_> {
    UsageRowJson {
        by: row.by.as_str(),
        name: &row.name,
        booked_gbps_hours: row.booked,
        active_gbps_hours: row.active,
    }
}

#[derive(Serialize)]
pub struct StatusJson<'a> {
    domain: &'a str,
    version: &'a str,
    store: &'a str,
    leader: Option<&'a str>,
    epoch: Option<u64>,
    peers: u32,
    devices: u32,
    reservations: u32,
    active: u32,
    troubles: Vec<TroubleJson<'a>>,
}

pub fn status(status: &Status) -> StatusJson<'_> {
    StatusJson {
        domain: status.domain.as_str(),
        version: &status.version,
        store: &status.store,
        leader: status.leader.as_deref(),
        epoch: status.epoch,
        peers: status.peers,
        devices: status.devices,
        reservations: status.reservations,
        active: status.active,
        troubles: status.troubles.iter().map(trouble).collect(),
    }
}

#[derive(Serialize)]
struct TroubleJson<'a> {
    kind: &'a str,
    subject: &'a str,
    message: &'a str,
}

fn trouble(trouble: &Trouble) -> TroubleJson<'_> {
    TroubleJson {
        kind: trouble.kind.as_str(),
        subject: &trouble.subject,
        message: &trouble.message,
    }
}

#[derive(Serialize)]
pub struct DeviceJson<'a> {
    node: &'a str,
    driver: &'a str,
    address: Option<&'a str>,
    problem: Option<&'a str>,
    abilities: Vec<&'a str>,
    waiting: u32,
    ports: &'a BTreeMap<String, bool>,
}

pub fn device(device: &Device) -> DeviceJson<'_> {
    DeviceJson {
        node: &device.node,
        driver: &device.driver,
        address: device.address.as_deref(),
        problem: device.problem.as_deref(),
        abilities: device.abilities.iter().map(|ability| ability.as_str()).collect(),
        waiting: device.waiting,
        ports: &device.ports,
    }
}

#[derive(Serialize)]
pub struct CountersJson {
    packets: [u64; 2],
    bytes: [u64; 2],
    excess_packets: [u64; 2],
}

pub fn counters(Counters { packets, bytes, excess_packets }: Counters) -> CountersJson {
    CountersJson { packets, bytes, excess_packets }
}

#[derive(Serialize)]
pub struct MisfitJson<'a> {
    reservation: &'a str,
    owner: String,
    reason: &'a str,
}

pub fn misfit(misfit: &Misfit) -> MisfitJson<'_> {
    MisfitJson {
        reservation: misfit.reservation.as_str(),
        owner: misfit.owner.to_string(),
        reason: &misfit.reason,
    }
}
