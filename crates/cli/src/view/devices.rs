//! Devices, their directives, and what they would be sent.

use std::collections::BTreeMap;

use idc_model::{Device, Directive, Label, PortName, Rendering, Stray};
use serde_json::{Value, json};

use super::{
    json::{counters, service, time},
    table::{columns, row, table},
};

/// A device, and what it is to do.
pub type Directed = (Device, Vec<Directive>);

/// Gives each device its directives. A node that the topology has lost may still have some.
pub fn with_directives(devices: Vec<Device>, directives: Vec<Directive>) -> Vec<Directed> {
    let mut by_node: BTreeMap<String, Vec<Directive>> = BTreeMap::new();
    for directive in directives {
        by_node.entry(directive.cross_connect.node().to_owned()).or_default().push(directive);
    }
    by_node.values_mut().for_each(|own| own.sort_by_key(|each| each.window.start()));
    let mut own = |device: &Device| by_node.remove(&device.node).unwrap_or_default();
    let mut all: Vec<_> = devices.iter().map(|device| (device.clone(), own(device))).collect();
    all.extend(by_node.into_iter().map(|(node, directives)| {
        let problem = Some("the topology no longer has it".to_owned());
        (Device { node, problem, ..Device::default() }, directives)
    }));
    all
}

pub fn as_json(all: &[Directed]) -> Value {
    let device = |(device, directives): &Directed| {
        let mut fields = super::json::device(device);
        fields["directives"] = directives.iter().map(directive).collect();
        fields
    };
    json!({"devices": all.iter().map(device).collect::<Value>()})
}

fn directive(directive: &Directive) -> Value {
    let cross_connect = &directive.cross_connect;
    let [inward, outward] = [0, 1].map(|side| { let (port, label, facing) = cross_connect.sides()[side];
        let fields = json!({"port": port.as_str(), "vlan": label.and_then(Label::vlan), "facing": facing.as_str()});
super::json::lit(fields, &cross_connect.light[side])
    });
    json!({
        "reservation": cross_connect.reservation.as_str(),
        "token_generation": directive.generation,
        "start": time(directive.window.start()),
        "end": time(directive.window.end()),
        "in": inward,
        "out": outward,
        "bandwidth_bps": cross_connect.bandwidth.bps(),
        "service": service(&cross_connect.service),
        "pseudowire": cross_connect.pseudowire.as_ref().map(|wire| {
            json!({"id": wire.id, "local": wire.local, "remote": wire.remote, "hops": wire.hops})
        }),
        "up": directive.up,
        "problem": directive.problem,
        "counters": directive.counters.map(counters),
    })
}

pub fn as_text(all: &[Directed]) -> String {
    let devices = all.iter().map(|(device, _)| {
        let down = device.ports.iter().filter(|(_, is_up)| !**is_up).map(|(port, _)| port.as_str());
        let down = down.collect::<Vec<_>>().join(", ");
        let state = match &device.problem {
            Some(problem) => problem.clone(),
            None if down.is_empty() => "ready".to_owned(),
            None => format!("ready; ports down: {down}"),
        };
        let abilities: Vec<_> = device.abilities.iter().map(|each| each.as_str()).collect();
        let address = device.address.as_deref().unwrap_or("-");
        row![device.node, device.driver, address, abilities.join(","), device.waiting, state]
    });
    let directives = all.iter().flat_map(|(_, directives)| directives).map(|each| {
        let made = &each.cross_connect;
        let window = each.window;
        let token = format!("{} #{}", made.reservation, each.generation);
        row![made.node(), token, made, window.start(), window.end(), state(each)]
    });
    let headings = ["NODE", "DRIVER", "ADDRESS", "CAN", "WAITING", "STATE"];
    let devices = table(headings, devices, "There are no devices.");
    let headings = ["NODE", "TOKEN", "CROSS-CONNECT", "START", "END", "STATE"];
    format!("{devices}\n\n{}", table(headings, directives, "There are no directives."))
}

fn state(directive: &Directive) -> String {
    match (&directive.problem, directive.counters) {
        (Some(problem), _) => problem.clone(),
        (None, Some(counters)) => {
            let [there, back] = counters.packets;
            let excess = counters.excess_packets;
            format!("up: {there} packets, {back} back, {} over the rate", excess[0] + excess[1])
        }
        (None, None) => if directive.up { "up" } else { "down" }.to_owned(),
    }
}

pub fn renderings_as_json(all: &[Rendering]) -> Value {
    let each =
        |each: &Rendering| json!({"node": each.node, "driver": each.driver, "text": each.text});
    json!({"renderings": all.iter().map(each).collect::<Value>()})
}

pub fn renderings_as_text(all: &[Rendering]) -> String {
    let each = |Rendering { node, driver, text }: &Rendering| {
        format!("{}\n{}\n\n", columns(&[row![format!("# {node} ({driver})")]]), text.trim_end())
    };
    if all.is_empty() {
        "Nothing would be sent.".to_owned()
    } else {
        all.iter().map(each).collect()
    }
}

pub fn strays_as_json(all: &[Stray]) -> Value {
    let label = |(port, label): &(PortName, Option<Label>)| json!({"port": port.as_str(), "vlan": label.and_then(Label::vlan)});
    let each = |Stray { node, name, description, labels }: &Stray| {
        let labels: Value = labels.iter().map(label).collect();
        json!({"node": node, "name": name, "description": description, "labels": labels})
    };
    json!({"strays": all.iter().map(each).collect::<Value>()})
}

pub fn strays_as_text(all: &[Stray]) -> String {
    let rows = all.iter().map(|stray| row![stray.node, stray.description]);
    table(["NODE", "CROSS-CONNECT"], rows, "There are no strays.")
}
