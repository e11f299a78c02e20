//! Devices, their directives, and what they would be sent.

use std::{collections::BTreeMap, net::Ipv4Addr};

use idc_model::{CrossConnect, Device, Directive, Label, PortName, Pseudowire, Rendering, Stray};
use serde::Serialize;

use super::{
    json::{
        CountersJson, DeviceJson, LightJson, ServiceJson, Time, counters, device, light, service,
        time,
    },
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

#[derive(Serialize)]
pub struct DevicesJson<'a> {
    devices: Vec<DirectedJson<'a>>,
}

pub fn as_json(all: &[Directed]) -> DevicesJson<'_> {
    DevicesJson { devices: all.iter().map(directed).collect() }
}

#[derive(Serialize)]
struct DirectedJson<'a> {
    #[serde(flatten)]
    device: DeviceJson<'a>,
    directives: Vec<DirectiveJson<'a>>,
}

fn directed((switch, directives): &Directed) -> DirectedJson<'_> {
    DirectedJson { device: device(switch), directives: directives.iter().map(directive).collect() }
}

#[derive(Serialize)]
struct DirectiveJson<'a> {
    reservation: &'a str,
    token_generation: u64,
    start: Time,
    end: Time,
    r#in: SideJson<'a>,
    out: SideJson<'a>,
    bandwidth_bps: u64,
    service: ServiceJson,
    pseudowire: Option<PseudowireJson<'a>>,
    up: bool,
    problem: Option<&'a str>,
    counters: Option<CountersJson>,
}

fn directive(directive: &Directive) -> DirectiveJson<'_> {
    let cross_connect = &directive.cross_connect;
    DirectiveJson {
        reservation: cross_connect.reservation.as_str(),
        token_generation: directive.generation,
        start: time(directive.window.start()),
        end: time(directive.window.end()),
        r#in: side(cross_connect, 0),
        out: side(cross_connect, 1),
        bandwidth_bps: cross_connect.bandwidth.bps(),
        service: service(&cross_connect.service),
        pseudowire: cross_connect.pseudowire.as_ref().map(|wire| pseudowire(wire)),
        up: directive.up,
        problem: directive.problem.as_deref(),
        counters: directive.counters.map(counters),
    }
}

#[derive(Serialize)]
struct SideJson<'a> {
    port: &'a str,
    vlan: Option<u16>,
    facing: &'a str,
    #[serde(flatten)]
    light: Option<LightJson>,
}

fn side(cross_connect: &CrossConnect, index: usize) -> SideJson<'_> {
    let (port, label, facing) = cross_connect.sides()[index];
    SideJson {
        port: port.as_str(),
        vlan: label.and_then(Label::vlan),
        facing: facing.as_str(),
        light: cross_connect.light[index].as_deref().map(light),
    }
}

#[derive(Serialize)]
struct PseudowireJson<'a> {
    id: u32,
    local: Ipv4Addr,
    remote: Ipv4Addr,
    hops: &'a [Ipv4Addr],
}

fn pseudowire(wire: &Pseudowire) -> PseudowireJson<'_> {
    PseudowireJson { id: wire.id, local: wire.local, remote: wire.remote, hops: &wire.hops }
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

#[derive(Serialize)]
pub struct RenderingsJson<'a> {
    renderings: Vec<RenderingJson<'a>>,
}

pub fn renderings_as_json(all: &[Rendering]) -> RenderingsJson<'_> {
    RenderingsJson { renderings: all.iter().map(rendering).collect() }
}

#[derive(Serialize)]
struct RenderingJson<'a> {
    node: &'a str,
    driver: &'a str,
    text: &'a str,
}

fn rendering(Rendering { node, driver, text }: &Rendering) -> RenderingJson<'_> {
    RenderingJson { node, driver, text }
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

#[derive(Serialize)]
pub struct StraysJson<'a> {
    strays: Vec<StrayJson<'a>>,
    unreachable: Vec<&'a str>,
}

pub fn strays_as_json<'a>(all: &'a [Stray], unreachable: &'a [Device]) -> StraysJson<'a> {
    StraysJson {
        strays: all.iter().map(stray).collect(),
        unreachable: unreachable.iter().map(|device| device.node.as_str()).collect(),
    }
}

#[derive(Serialize)]
struct StrayJson<'a> {
    node: &'a str,
    name: &'a str,
    description: &'a str,
    labels: Vec<LabelJson<'a>>,
}

fn stray(Stray { node, name, description, labels }: &Stray) -> StrayJson<'_> {
    StrayJson { node, name, description, labels: labels.iter().map(port_label).collect() }
}

#[derive(Serialize)]
struct LabelJson<'a> {
    port: &'a str,
    vlan: Option<u16>,
}

fn port_label((port, label): &(PortName, Option<Label>)) -> LabelJson<'_> {
    LabelJson { port: port.as_str(), vlan: label.and_then(Label::vlan) }
}

pub fn strays_as_text(all: &[Stray], unreachable: &[Device]) -> String {
    let rows = all.iter().map(|stray| row![stray.node, stray.description]);
    let none = if unreachable.is_empty() { "There are no strays." } else { "No strays are known." };
    let unknown = unreachable
        .iter()
        .map(|Device { node, problem, .. }| row![node, problem.as_deref().unwrap_or_default()]);
    let known = table(["NODE", "CROSS-CONNECT"], rows, none);
    if unreachable.is_empty() {
        return known;
    }
    format!(
        "{known}\n\nThese devices are out of reach, and may have others:\n\n{}",
        table(["NODE", "WHY"], unknown, "")
    )
}
