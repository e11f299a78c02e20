//! All that `idc show` tells people of one reservation.

use idc_model::{
    Constraints, Details, DomainStatus, Hop, Objective, Reservation, StateChange, Traffic,
};

use super::{
    route,
    table::{columns, row, table},
    text,
};

pub fn reservation(reservation: &Reservation, details: &Details, shows_token: bool) -> String {
    let mut facts = text::facts(reservation);
    facts.extend(details.constraints.iter().flat_map(constraints));
    facts.extend(reservation.token.iter().map(|token| match shows_token {
        true => row!["token", token.expose()],
        false => row!["token", "not shown: add --token"],
    }));
    let parts = [
        columns(&facts),
        table(["DOMAIN", "STATE", "PROBLEM"], reservation.domains.iter().map(domain), ""),
        table(["NODE", "IN", "OUT"], nodes(&reservation.path.hops), ""),
        table(
            ["TRAFFIC AT", "FORWARD", "BACK", "OVER THE RATE"],
            details.traffic.iter().map(traffic),
            "",
        ),
        table(["TIME", "EVENT", "STATE", "NOTE"], details.history.iter().map(event), ""),
    ];
    parts.into_iter().filter(|part| !part.is_empty()).collect::<Vec<_>>().join("\n\n")
}

fn constraints(constraints: &Constraints) -> Vec<[String; 2]> {
    let Constraints { max_delay, avoid, via, explicit, groups, objective } = constraints;
    fn list(items: &[impl ToString]) -> String {
        items.iter().map(ToString::to_string).collect::<Vec<_>>().join(", ")
    }
    let rows = [
        row![if *explicit { "pinned to" } else { "via" }, list(via)],
        row!["avoids", list(avoid)],
        row!["max delay", list(max_delay.as_slice())],
        row!["any group of", list(&groups.include_any)],
        row!["all groups of", list(&groups.include_all)],
        row!["no group of", list(&groups.exclude)],
        row![
            "objective",
            list(Some(objective).filter(|each| **each != Objective::Cost).as_slice())
        ],
    ];
    rows.into_iter().filter(|[_, value]| !value.is_empty()).collect()
}

fn domain(DomainStatus { domain, state, problem }: &DomainStatus) -> [String; 3] {
    row![domain, state, problem.as_deref().unwrap_or_default()]
}

/// Each node with its two ports. A domain that hides its hops is one row.
fn nodes(hops: &[Hop]) -> impl Iterator<Item = [String; 3]> {
    let is_together = |a: &Hop, z: &Hop| {
        a.port.domain() == z.port.domain() && (a.loose || a.port.node() == z.port.node())
    };
    let port = |hop: &Hop| match route::label(hop.label, &hop.light) {
        Some(label) => format!("{} ({label})", hop.port.port()),
        None => hop.port.port().to_owned(),
    };
    hops.chunk_by(is_together).map(move |hops| match hops {
        [inward, outward] if !inward.loose => {
            row![
                format!("{}:{}", inward.port.domain(), inward.port.node()),
                port(inward),
                port(outward)
            ]
        }
        _ => row![hops[0].port.domain(), "(hidden)", "(hidden)"],
    })
}

fn traffic(Traffic { place, counters }: &Traffic) -> [String; 4] {
    let way =
        |side: usize| format!("{} packets, {} bytes", counters.packets[side], counters.bytes[side]);
    let [there, back] = counters.excess_packets;
    row![place, way(0), way(1), format!("{} packets", there.saturating_add(back))]
}

fn event(event: &StateChange) -> [String; 4] {
    row![event.time, event.kind, event.state, event.note.as_deref().unwrap_or_default()]
}
