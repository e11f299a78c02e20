//! Invariants 9, 10 and 13: what users are shown of a circuit, against the links and switches themselves.

use std::collections::BTreeSet;

use idc_core::{Command, Phase, Record, ReservedPath};
use idc_model::{DomainName, DomainState, PortName, Reservation, ReservationId, State, Window};
use idc_sim::World;

use crate::{Inspect, Oracle, paths::times};

/// Whether `count` of the paths, given by their risks, have none in common nor any of `taken`.
fn has_disjoint(paths: &[BTreeSet<String>], taken: &BTreeSet<String>, count: usize) -> bool {
    count == 0
        || paths.iter().enumerate().any(|(index, risks)| {
            risks.is_disjoint(taken)
                && has_disjoint(&paths[index + 1..], &(risks | taken), count - 1)
        })
}

/// Each booked reservation as each domain that has it shows it.
pub(crate) fn shown(world: &mut World) -> Vec<(DomainName, Reservation)> {
    let mut shown = Vec::new();
    for domain in world.domains() {
        let records = world.hosts[&domain].disk.live.iter();
        let booked =
            records.filter(|(id, record)| record.phase == Phase::Committed && !id.is_draft());
        for id in booked.map(|(id, _)| id.clone()).collect::<Vec<_>>() {
            let answer = world.order(domain.as_str(), Command::Show(id));
            shown.extend(answer.ok().map(|reservation| (domain.clone(), reservation)));
        }
    }
    shown
}

/// Says which circuit some domain reports as active, though no frame would get through it.
///
/// The domains must be running, and have heard each other.
pub fn judge_active(world: &mut World) -> Result<(), String> {
    for (domain, Reservation { id, state, .. }) in shown(world) {
        let is_broken = state == State::Active && world.trace_circuit(&id).is_none();
        if is_broken && !only_awaits_anothers_switch(world, &domain, &id) {
            return Err(format!("invariant 10: {domain} shows {id} as active on a broken path"));
        }
    }
    Ok(())
}

/// Whether a circuit's links are whole, and a switch of another domain is out of reach. Only the circuit's home and its
/// coordinator are told of that.
fn only_awaits_anothers_switch(world: &World, domain: &DomainName, id: &ReservationId) -> bool {
    let record = world.committed(domain, id).filter(|record| !record.is_watched_by(domain));
    record.is_some_and(|record| {
        let ports = record.serving().and_then(|path| world.true_ports(record, path));
        let is_lost = |port: &PortName| {
            !domain.owns(port) && world.hosts[&port.domain()].lost_switches.contains(port.node())
        };
        ports.is_some_and(|ports| {
            ports.iter().any(is_lost) && !ports.iter().any(|port| world.is_out(port))
        })
    })
}

/// Says which circuit's home or coordinator keeps a domain's trouble from its owner, or reports one that is over.
///
/// The domains must be running, and have heard each other.
pub fn judge_told(world: &mut World) -> Result<(), String> {
    for (domain, shown) in shown(world) {
        let Reservation { id, state, problem, domains, .. } = &shown;
        let is_judged =
            |record: &&Record| record.is_watched_by(&domain) && record.is_wanted_up(world.now());
        let Some(record) = world.committed(&domain, id).filter(is_judged) else { continue };
        let mut troubled = record.serving_domains();
        troubled.retain(|each| has_trouble(world, each, record));
        let is_told = |each: &DomainName| {
            domains.iter().any(|part| part.domain == *each && part.state != DomainState::Up)
                && problem.as_ref().is_some_and(|problem| problem.contains(each.as_str()))
        };
        let works = troubled.is_empty() && world.trace_circuit(id).is_some();
        let is_true = match state {
            State::Active => works && domains.iter().all(|part| part.state == DomainState::Up),
            // With no path, its domains have nothing to confirm.
            State::Down if record.outage().is_some() => problem.is_some(),
            State::Down => !works && problem.is_some() && troubled.iter().all(is_told),
            _ => false,
        };
        if !is_true {
            return Err(format!(
                "invariant 13: {id} has trouble in {troubled:?}, and {domain} shows it as {state}, \
                 with {problem:?} and {domains:?}"
            ));
        }
    }
    Ok(())
}

/// Whether a domain has lost its record of a circuit, one of its switches, or the customer at its end.
fn has_trouble(world: &World, domain: &DomainName, record: &Record) -> bool {
    let host = &world.hosts[domain];
    let contract = &record.contract;
    world.committed(domain, &contract.id).is_none_or(|own| {
        let mut directives = own.private.directives.iter();
        own.attempt != record.attempt
            || directives.any(|each| host.lost_switches.contains(each.node()))
            || [&contract.from, &contract.to].iter().any(|end| host.down_ports.contains(*end))
    })
}

/// Says which circuit has less protection than it was booked with, and does not say why.
///
/// The domains must be running, and have had time for their repairs.
pub fn judge_protection(world: &mut World) -> Result<(), String> {
    for (domain, Reservation { id, from, problem, .. }) in shown(world) {
        let record = world.committed(&from.domain(), &id).filter(|_| problem.is_none());
        if let Some(time) = record.and_then(|record| unprotected_time(world, record)) {
            return Err(format!(
                "invariant 9: {id} lacks its protection {time}, and {domain} does not say so"
            ));
        }
    }
    Ok(())
}

/// The first stretch of time for which a protected circuit has too few disjoint paths.
///
/// A path that is broken now does not count now, but may be repaired before a later time.
pub(crate) fn unprotected_time(world: &World, record: &Record) -> Option<Window> {
    let wanted = record.contract.service.resilience.path_count();
    if wanted == 1 {
        return None;
    }
    let oracle = Oracle::new(&world.networks());
    let held = record.paths.iter().flat_map(|path| times(record, path));
    let pieces = Window::pieces(held.chain([record.contract.window]));
    pieces.into_iter().filter(|piece| piece.end() > world.now()).find(|piece| {
        let paths = paths_during(world, record, *piece);
        let risks: Vec<_> = paths.iter().map(|ports| oracle.risks(ports)).collect();
        !has_disjoint(&risks, &BTreeSet::new(), wanted)
    })
}

/// The ports of each path that all of its domains hold for that time, and that is not broken then.
pub(crate) fn paths_during(world: &World, record: &Record, time: Window) -> Vec<Vec<PortName>> {
    let is_held = |path: &&ReservedPath| times(record, path).iter().any(|each| each.covers(time));
    let is_whole = |ports: &Vec<PortName>| {
        !time.contains(world.now()) || !ports.iter().any(|port| world.is_out(port))
    };
    let held = record.paths.iter().filter(is_held);
    held.filter_map(|path| world.true_ports(record, path)).filter(is_whole).collect()
}
