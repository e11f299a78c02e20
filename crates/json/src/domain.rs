//! The JSON of how a domain is run: its status, devices, outages, audit trail and usage.

use idc_model::{
    Affected, Code, Counters, Decision, Device, Impact, Misfit, Outage, Status, Trouble, Usage,
    Window,
};
use serde_json::{Value, json};

use crate::time;

fn outage(outage: &Outage) -> Value {
    json!({
        "id": outage.id,
        "place": outage.place.as_str(),
        "cause": outage.cause.as_str(),
        "start": time(outage.window.start()),
        "end": time(outage.window.end()),
        "description": outage.description,
    })
}

pub fn outages(outages: &[Outage]) -> Value {
    json!({"outages": outages.iter().map(outage).collect::<Value>()})
}

pub fn impact(impact: &Impact) -> Value {
    let affected = |each: &Affected| {
        json!({
            "reservation": each.reservation.as_str(),
            "owner": each.owner.to_string(),
            "start": time(each.window.start()),
            "end": time(each.window.end()),
            "remedy": each.remedy.as_str(),
            "problem": each.problem,
        })
    };
    let mut fields = outage(&impact.outage);
    fields["affected"] = impact.affected.iter().map(affected).collect();
    fields["affected_count"] = json!(impact.affected_count);
    fields
}

pub fn decisions(decisions: &[Decision]) -> Value {
    let each = |decision: &Decision| {
        json!({
            "time": time(decision.time),
            "user": decision.user.as_ref().map(ToString::to_string),
            "peer": decision.peer.as_ref().map(ToString::to_string),
            "action": decision.action,
            "request": decision.request,
            "reservation": decision.reservation.as_ref().map(ToString::to_string),
            "refusal": decision.refusal.map(Code::as_str),
            "outcome": decision.outcome,
        })
    };
    json!({"decisions": decisions.iter().map(each).collect::<Value>()})
}

pub fn usage(period: Window, rows: &[Usage]) -> Value {
    let each = |row: &Usage| json!({"by": row.by.as_str(), "name": row.name, "booked_gbps_hours": row.booked, "active_gbps_hours": row.active});
    json!({"start": time(period.start()), "end": time(period.end()), "usage": rows.iter().map(each).collect::<Value>()})
}

pub fn status(status: &Status) -> Value {
    let trouble = |Trouble { kind, subject, message }: &Trouble| json!({"kind": kind.as_str(), "subject": subject, "message": message});
    json!({
        "domain": status.domain.as_str(),
        "version": status.version,
        "store": status.store,
        "leader": status.leader,
        "epoch": status.epoch,
        "peers": status.peers,
        "devices": status.devices,
        "reservations": status.reservations,
        "active": status.active,
        "troubles": status.troubles.iter().map(trouble).collect::<Value>(),
    })
}

pub fn device(device: &Device) -> Value {
    json!({
        "node": device.node,
        "driver": device.driver,
        "address": device.address,
        "problem": device.problem,
        "abilities": device.abilities.iter().map(|each| each.as_str()).collect::<Value>(),
        "waiting": device.waiting,
        "ports": device.ports,
    })
}

pub fn counters(Counters { packets, bytes, excess_packets }: Counters) -> Value {
    json!({"packets": packets, "bytes": bytes, "excess_packets": excess_packets})
}

pub fn misfit(Misfit { reservation, owner, reason }: &Misfit) -> Value {
    json!({"reservation": reservation.as_str(), "owner": owner.to_string(), "reason": reason})
}
