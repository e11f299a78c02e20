//! The JSON of reservations, their services, and the slots in which they fit.

use idc_model::{
    Allocation, Detour, DomainStatus, Label, PairSlots, Reservation, Resilience, Selector, Service,
    Slot, StateChange,
};
use serde::Serialize;

use crate::{
    annotations::{AnnotationsJson, annotations},
    errors::{ErrorJson, error},
    paths::{BackupsJson, LightJson, PathJson, backups, light, path},
    time::{Time, time},
};

#[derive(Serialize)]
pub struct SlotJson {
    earliest_start: Time,
    latest_start: Time,
}

fn slot(slot: &Slot) -> SlotJson {
    SlotJson { earliest_start: time(slot.earliest_start), latest_start: time(slot.latest_start) }
}

pub fn slots(slots: &[Slot]) -> Vec<SlotJson> {
    slots.iter().map(slot).collect()
}

#[derive(Serialize)]
pub struct PairJson<'a> {
    from: String,
    to: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    slots: Option<Vec<SlotJson>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<ErrorJson<'a>>,
}

pub fn pair(pair: &PairSlots) -> PairJson<'_> {
    PairJson {
        from: pair.from.to_string(),
        to: pair.to.to_string(),
        slots: pair.slots.as_deref().ok().map(slots),
        error: pair.slots.as_ref().err().map(error),
    }
}

#[derive(Serialize)]
pub struct ServiceJson {
    r#type: &'static str,
    class: &'static str,
    policing: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    wavelengths: Option<u16>,
    #[serde(flatten)]
    selector: Option<SelectorJson>,
}

pub fn service(service: &Service) -> ServiceJson {
    ServiceJson {
        r#type: service.payload.as_str(),
        class: service.class.as_str(),
        policing: service.policing.as_str(),
        wavelengths: service.wavelengths(),
        selector: service.payload.selector().map(selector),
    }
}

#[derive(Serialize)]
struct SelectorJson {
    src_ip: Option<String>,
    dst_ip: Option<String>,
    protocol: Option<String>,
    src_port: Option<String>,
    dst_port: Option<String>,
    dscp: Option<String>,
}

fn selector(selector: &Selector) -> SelectorJson {
    let [src_ip, dst_ip, protocol, src_port, dst_port, dscp] = selector.to_fields();
    SelectorJson { src_ip, dst_ip, protocol, src_port, dst_port, dscp }
}

#[derive(Serialize)]
pub struct ReservationJson<'a> {
    id: &'a str,
    state: &'a str,
    owner: String,
    from: &'a str,
    to: &'a str,
    bandwidth_bps: u64,
    start: Time,
    end: Time,
    service: ServiceJson,
    manual: bool,
    description: &'a str,
    created: Time,
    path: PathJson<'a>,
    priority: u8,
    preemptible: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    protect: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    survive: Option<u8>,
    #[serde(flatten)]
    backups: BackupsJson<'a>,
    #[serde(skip_serializing_if = "Option::is_none")]
    home_path: Option<PathJson<'a>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    detours: Vec<DetourJson<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    frozen_until: Option<Time>,
    #[serde(skip_serializing_if = "Option::is_none")]
    token: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    problem: Option<&'a str>,
    domains: Vec<DomainStatusJson<'a>>,
    #[serde(flatten)]
    annotations: AnnotationsJson<'a>,
}

pub fn reservation(reservation: &Reservation) -> ReservationJson<'_> {
    let Resilience { protection, priority, preemptible } = reservation.service.resilience;
    ReservationJson {
        id: reservation.id.as_str(),
        state: reservation.state.as_str(),
        owner: reservation.owner.to_string(),
        from: reservation.from.as_str(),
        to: reservation.to.as_str(),
        bandwidth_bps: reservation.bandwidth.bps(),
        start: time(reservation.window.start()),
        end: time(reservation.window.end()),
        service: service(&reservation.service),
        manual: reservation.manual,
        description: &reservation.description,
        created: time(reservation.created),
        path: path(&reservation.path),
        priority,
        preemptible,
        protect: protection.map(|protection| protection.backups.as_str()),
        survive: protection.map(|protection| protection.survive),
        backups: backups(&reservation.backups),
        home_path: reservation.home_path.as_ref().map(path),
        detours: reservation.detours.iter().map(detour).collect(),
        frozen_until: reservation.frozen_until.map(time),
        token: reservation.token.as_ref().map(|token| token.expose()),
        problem: reservation.problem.as_deref(),
        domains: reservation.domains.iter().map(domain_status).collect(),
        annotations: annotations(reservation.annotations.as_deref()),
    }
}

#[derive(Serialize)]
struct DomainStatusJson<'a> {
    domain: &'a str,
    state: &'a str,
    problem: Option<&'a str>,
}

fn domain_status(DomainStatus { domain, state, problem }: &DomainStatus) -> DomainStatusJson<'_> {
    DomainStatusJson { domain: domain.as_str(), state: state.as_str(), problem: problem.as_deref() }
}

#[derive(Serialize)]
struct DetourJson<'a> {
    start: Time,
    end: Time,
    path: PathJson<'a>,
    #[serde(flatten)]
    backups: BackupsJson<'a>,
}

fn detour(detour: &Detour) -> DetourJson<'_> {
    DetourJson {
        start: time(detour.window.start()),
        end: time(detour.window.end()),
        path: path(&detour.path),
        backups: backups(&detour.backups),
    }
}

#[derive(Serialize)]
pub struct AllocationJson<'a> {
    reservation: &'a str,
    port: &'a str,
    vlan: Option<u16>,
    bandwidth_bps: u64,
    direction: &'a str,
    start: Time,
    end: Time,
    state: &'a str,
    #[serde(flatten)]
    light: Option<LightJson>,
}

pub fn allocation(row: &Allocation) -> AllocationJson<'_> {
    AllocationJson {
        reservation: row.reservation.as_str(),
        port: row.port.as_str(),
        vlan: row.label.and_then(Label::vlan),
        bandwidth_bps: row.bandwidth.bps(),
        direction: row.way.map_or("both", |way| way.as_str()),
        start: time(row.window.start()),
        end: time(row.window.end()),
        state: row.state_word(),
        light: row.light.as_deref().map(light),
    }
}

#[derive(Serialize)]
pub struct ChangeJson<'a> {
    sequence: u64,
    time: Time,
    reservation: &'a str,
    state: &'a str,
    note: Option<&'a str>,
    kind: &'a str,
    snapshot: Option<ReservationJson<'a>>,
}

pub fn change(change: &StateChange) -> ChangeJson<'_> {
    ChangeJson {
        sequence: change.sequence,
        time: time(change.time),
        reservation: change.reservation.as_str(),
        state: change.state.as_str(),
        note: change.note.as_deref(),
        kind: change.kind.as_str(),
        snapshot: change.snapshot.as_deref().map(reservation),
    }
}
