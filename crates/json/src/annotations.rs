//! The JSON of what a reservation's home keeps of it.

use std::collections::BTreeMap;

use idc_model::{Annotations, AskedFor, Bandwidth, Place};
use serde::Serialize;

use crate::time::{Time, time};

#[derive(Serialize)]
pub struct AnnotationsJson<'a> {
    labels: BTreeMap<&'a str, &'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    version: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    request_id: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    group: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    asked: Option<AskedJson<'a>>,
}

pub fn annotations(own: Option<&Annotations>) -> AnnotationsJson<'_> {
    let labels = own.iter().flat_map(|own| own.labels.iter());
    AnnotationsJson {
        labels: labels.map(|label| (label.key(), label.value())).collect(),
        version: own.map(Annotations::version),
        request_id: own.and_then(|own| own.request_id.as_deref()),
        group: own.and_then(|own| Some(own.group.as_ref()?.as_str())),
        asked: own.and_then(|own| own.asked.as_deref()).map(asked),
    }
}

/// The keys are those of the request's options.
#[derive(Serialize)]
struct AskedJson<'a> {
    from_vlan: String,
    to_vlan: String,
    scheme: Option<&'a str>,
    objective: &'a str,
    max_delay_us: Option<u64>,
    avoid: Vec<&'a str>,
    via: Vec<&'a str>,
    route: Vec<&'a str>,
    include_any: &'a [String],
    include_all: &'a [String],
    exclude: &'a [String],
    volume_bytes: Option<u64>,
    most_bandwidth_bps: Option<u64>,
    earliest_start: Option<Time>,
    latest_end: Option<Time>,
}

fn asked(asked: &AskedFor) -> AskedJson<'_> {
    let AskedFor { circuit, volume, most_bandwidth, within } = asked;
    let constraints = &circuit.constraints;
    let passed = |is_route| {
        let places = constraints.via.iter().filter(|_| constraints.explicit == is_route);
        places.map(Place::as_str).collect()
    };
    AskedJson {
        from_vlan: circuit.from_labels.to_string(),
        to_vlan: circuit.to_labels.to_string(),
        scheme: circuit.scheme.map(|scheme| scheme.as_str()),
        objective: constraints.objective.as_str(),
        max_delay_us: constraints.max_delay.map(|delay| delay.0),
        avoid: constraints.avoid.iter().map(Place::as_str).collect(),
        via: passed(false),
        route: passed(true),
        include_any: &constraints.groups.include_any,
        include_all: &constraints.groups.include_all,
        exclude: &constraints.groups.exclude,
        volume_bytes: volume.map(|volume| volume.0),
        most_bandwidth_bps: most_bandwidth.map(Bandwidth::bps),
        earliest_start: within.map(|window| time(window.start())),
        latest_end: within.map(|window| time(window.end())),
    }
}
