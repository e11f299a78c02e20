//! The JSON of paths, reservations and errors.

use std::sync::Arc;

use idc_model::{
    Allocation, Detour, Error, FoundPath, Hop, Label, Light, PairSlots, Path, Refusal, Reservation,
    Resilience, Selector, Service, Slot, StateChange, Timestamp, Trace, Trial, Verdict, WidestPath,
    file::Problem,
};
use serde_json::{Value, json};

/// RFC 3339, or null for never.
pub fn time(time: Timestamp) -> Value {
    json!(time.finite().map(|time| time.to_string()))
}

fn path(path: &Path) -> Value {
    let hop = |hop: &Hop| {
        lit(
            json!({"port": hop.port.as_str(), "vlan": hop.label.and_then(Label::vlan), "loose": hop.loose}),
            &hop.light,
        )
    };
    let mut fields = json!({
        "cost": path.cost,
        "delay_us": path.delay.0,
        "hops": path.hops.iter().map(hop).collect::<Value>(),
        "proven_best": path.proven_best,
    });
    path.transponders().into_iter().for_each(|count| fields["transponders"] = json!(count));
    fields
}

/// Adds what a wavelength circuit has on a port.
pub fn lit(mut fields: Value, light: &Option<Arc<Light>>) -> Value {
    let Some(light) = light else { return fields };
    if !light.channels.is_empty() {
        fields["channels"] = light.channels.numbers().collect();
    }
    if light.transponders > 0 {
        fields["transponders"] = json!(light.transponders);
    }
    fields
}

fn add_backups(fields: &mut Value, backups: &[Path]) {
    if let Some(first) = backups.first() {
        fields["backup"] = path(first);
        fields["backups"] = backups.iter().map(path).collect();
    }
}

pub fn found_path(found: &FoundPath) -> Value {
    let mut fields = path(&found.path);
    add_backups(&mut fields, &found.backups);
    if found.preempts > 0 {
        fields["preempts"] = json!(found.preempts);
    }
    fields["bandwidth_bps"] = json!(found.bandwidth.bps());
    fields["start"] = time(found.window.start());
    fields["end"] = time(found.window.end());
    if let Some(course) = &found.trace {
        fields["trace"] = trace(course);
    }
    fields
}

fn trace(trace: &Trace) -> Value {
    let trial = |trial: &Trial| {
        let mut fields = json!({
            "domains": trial.domains.iter().map(|domain| domain.as_str()).collect::<Value>(),
            "lower_bound": trial.lower_bound,
            "looked_full": trial.looked_full,
            "chosen": matches!(trial.verdict, Verdict::Chosen(_)),
        });
        match &trial.verdict {
            Verdict::Chosen(cost) => fields["cost"] = json!(cost),
            Verdict::Dropped(reason) => fields["reason"] = json!(reason),
        }
        fields
    };
    trace.trials.iter().map(trial).collect()
}

pub fn widest(widest: &WidestPath) -> Value {
    json!({"bandwidth_bps": widest.bandwidth.bps(), "path": path(&widest.path)})
}

pub fn slots(slots: &[Slot]) -> Value {
    let slot = |slot: &Slot| json!({"earliest_start": time(slot.earliest_start), "latest_start": time(slot.latest_start)});
    slots.iter().map(slot).collect()
}

pub fn pair(pair: &PairSlots) -> Value {
    let mut fields = json!({"from": pair.from.to_string(), "to": pair.to.to_string()});
    match &pair.slots {
        Ok(found) => fields["slots"] = slots(found),
        Err(failure) => fields["error"] = error(failure),
    }
    fields
}

pub fn service(service: &Service) -> Value {
    let mut fields = json!({
        "type": service.payload.as_str(),
        "class": service.class.as_str(),
        "policing": service.policing.as_str(),
    });
    service.wavelengths().into_iter().for_each(|count| fields["wavelengths"] = json!(count));
    let selected = service.payload.selector().map(Selector::to_fields).into_iter().flatten();
    Selector::KEYS.into_iter().zip(selected).for_each(|(key, text)| fields[key] = json!(text));
    fields
}

pub fn reservation(reservation: &Reservation) -> Value {
    let mut fields = json!({
        "id": reservation.id.as_str(),
        "state": reservation.state.as_str(),
        "owner": reservation.owner.to_string(),
        "from": reservation.from.as_str(),
        "to": reservation.to.as_str(),
        "bandwidth_bps": reservation.bandwidth.bps(),
        "start": time(reservation.window.start()),
        "end": time(reservation.window.end()),
        "service": service(&reservation.service),
        "manual": reservation.manual,
        "description": reservation.description,
        "created": time(reservation.created),
        "path": path(&reservation.path),
    });
    let Resilience { protection, priority, preemptible } = reservation.service.resilience;
    fields["priority"] = json!(priority);
    fields["preemptible"] = json!(preemptible);
    if let Some(protection) = protection {
        fields["protect"] = json!(protection.backups.as_str());
        fields["survive"] = json!(protection.survive);
    }
    add_backups(&mut fields, &reservation.backups);
    if let Some(home) = &reservation.home_path {
        fields["home_path"] = path(home);
    }
    if !reservation.detours.is_empty() {
        fields["detours"] = reservation.detours.iter().map(detour).collect();
    }
    if let Some(deadline) = reservation.frozen_until {
        fields["frozen_until"] = time(deadline);
    }
    if let Some(token) = &reservation.token {
        fields["token"] = json!(token.expose());
    }
    if let Some(problem) = &reservation.problem {
        fields["problem"] = json!(problem);
    }
    fields
}

fn detour(detour: &Detour) -> Value {
    let start = time(detour.window.start());
    let end = time(detour.window.end());
    let mut fields = json!({"start": start, "end": end, "path": path(&detour.path)});
    add_backups(&mut fields, &detour.backups);
    fields
}

pub fn allocation(row: &Allocation) -> Value {
    let fields = json!({
        "reservation": row.reservation.as_str(),
        "port": row.port.as_str(),
        "vlan": row.label.and_then(Label::vlan),
        "bandwidth_bps": row.bandwidth.bps(),
        "direction": row.way.map_or("both", |way| way.as_str()),
        "start": time(row.window.start()),
        "end": time(row.window.end()),
        "state": row.state_word(),
    });
    lit(fields, &row.light)
}

pub fn change(change: &StateChange) -> Value {
    json!({
        "sequence": change.sequence,
        "time": time(change.time),
        "reservation": change.reservation.as_str(),
        "state": change.state.as_str(),
        "note": change.note,
    })
}

pub fn error(error: &Error) -> Value {
    json!({"code": error.code.as_str(), "message": error.message})
}

/// Adds to an error's fields what its search learnt.
pub fn add_refusal(fields: &mut Value, refusal: &Refusal) {
    if let Some(obstacle) = &refusal.obstacle {
        fields["obstacle"] = json!({
            "domain": obstacle.domain.as_str(),
            "kind": obstacle.kind.as_str(),
            "description": obstacle.description,
            "port": obstacle.port.as_ref().map(|port| port.as_str()),
        });
    }
    if let Some(bandwidth) = refusal.most_bandwidth {
        fields["most_bandwidth_bps"] = json!(bandwidth.bps());
    }
    if let Some(start) = refusal.next_start {
        fields["next_start"] = time(start);
    }
    if let Some(course) = &refusal.trace {
        fields["trace"] = trace(course);
    }
}

pub fn problem(file: Option<&str>, problem: &Problem) -> Value {
    json!({"file": file, "line": problem.line, "message": problem.message})
}
