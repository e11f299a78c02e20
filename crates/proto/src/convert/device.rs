//! Converts devices and their directives.

use std::{net::Ipv4Addr, sync::Arc};

use idc_model::{
    Bandwidth, Counters, CrossConnect, Device, Directive, Error, Facing, Label, Page, PortName,
    Pseudowire, Rendering, Stray,
};

use super::{
    path::{light, to_light},
    service::{service, to_service},
    value::{each, missing, optional, parse, repeated, required, texts, unless_empty},
};
use crate::v1::{self, cross_connect::Side, stray::PortLabel};

impl From<Device> for v1::Device {
    fn from(device: Device) -> Self {
        Self {
            node: device.node,
            driver: device.driver,
            address: device.address.unwrap_or_default(),
            problem: device.problem.unwrap_or_default(),
            abilities: device.abilities.iter().map(|ability| ability.to_string()).collect(),
            waiting: device.waiting,
            ports: device.ports.into_iter().collect(),
        }
    }
}

impl From<v1::Device> for Device {
    fn from(device: v1::Device) -> Self {
        Self {
            node: device.node,
            driver: device.driver,
            address: unless_empty(device.address),
            problem: unless_empty(device.problem),
            // A later release may know of more.
            abilities: device.abilities.iter().filter_map(|name| name.parse().ok()).collect(),
            waiting: device.waiting,
            ports: device.ports.into_iter().collect(),
        }
    }
}

/// The counts from the source, and those towards it.
pub fn to_counters(counters: Option<Counters>) -> [Option<v1::Counters>; 2] {
    [0, 1].map(|side| {
        counters.map(|counters| v1::Counters {
            packets: counters.packets[side],
            bytes: counters.bytes[side],
            excess_packets: counters.excess_packets[side],
        })
    })
}

pub fn counters(forward: Option<v1::Counters>, backward: Option<v1::Counters>) -> Option<Counters> {
    forward.zip(backward).map(|(forward, backward)| Counters {
        packets: [forward.packets, backward.packets],
        bytes: [forward.bytes, backward.bytes],
        excess_packets: [forward.excess_packets, backward.excess_packets],
    })
}

impl From<Directive> for v1::Directive {
    fn from(directive: Directive) -> Self {
        let [forward, backward] = to_counters(directive.counters);
        Self {
            cross_connect: Some(directive.cross_connect.into()),
            token_generation: directive.generation,
            window: Some(directive.window.into()),
            up: directive.up,
            problem: directive.problem.unwrap_or_default(),
            forward,
            backward,
        }
    }
}

impl TryFrom<v1::Directive> for Directive {
    type Error = Error;

    fn try_from(wire: v1::Directive) -> Result<Self, Error> {
        Ok(Self {
            cross_connect: required(wire.cross_connect, "cross_connect")?,
            generation: wire.token_generation,
            window: required(wire.window, "window")?,
            up: wire.up,
            problem: unless_empty(wire.problem),
            counters: counters(wire.forward, wire.backward),
        })
    }
}

impl TryFrom<v1::ListDirectivesResponse> for Page<Directive> {
    type Error = Error;

    fn try_from(page: v1::ListDirectivesResponse) -> Result<Self, Error> {
        Ok(Self { items: each(page.directives)?, next: unless_empty(page.next_page_token) })
    }
}

impl From<CrossConnect> for v1::CrossConnect {
    fn from(cross_connect: CrossConnect) -> Self {
        let [inward, outward] = [0, 1].map(|side| {
            let (port, label, facing) = cross_connect.sides()[side];
            let light = to_light(&cross_connect.light[side]);
            Some(Side {
                port: port.to_string(),
                label: label.map(Into::into),
                facing: facing.to_string(),
                light,
            })
        });
        Self {
            reservation_id: cross_connect.reservation.to_string(),
            inward,
            outward,
            bandwidth_bps: cross_connect.bandwidth.bps(),
            service: to_service(&cross_connect.service),
            pseudowire: cross_connect.pseudowire.map(|wire| v1::Pseudowire {
                id: wire.id,
                local: wire.local.to_string(),
                remote: wire.remote.to_string(),
                hops: texts(&wire.hops),
            }),
        }
    }
}

fn side(side: Option<Side>, name: &str) -> Result<((PortName, Option<Label>), Facing), Error> {
    let side = side.ok_or_else(|| missing(name))?;
    Ok(((parse(&side.port, "port")?, optional(side.label)?), parse(&side.facing, "facing")?))
}

impl TryFrom<v1::CrossConnect> for CrossConnect {
    type Error = Error;

    fn try_from(wire: v1::CrossConnect) -> Result<Self, Error> {
        let [near, far] = [&wire.inward, &wire.outward]
            .map(|side| light(side.as_ref().and_then(|side| side.light.clone())));
        let inward = side(wire.inward, "inward")?;
        let outward = side(wire.outward, "outward")?;
        Ok(Self {
            reservation: parse(&wire.reservation_id, "reservation_id")?,
            inward: inward.0,
            outward: outward.0,
            bandwidth: Bandwidth::from_bps(wire.bandwidth_bps),
            facing: [inward.1, outward.1],
            service: service(wire.service)?,
            pseudowire: optional(wire.pseudowire)?.map(Arc::new),
            light: [near?, far?],
        })
    }
}

impl TryFrom<v1::Pseudowire> for Pseudowire {
    type Error = Error;

    fn try_from(wire: v1::Pseudowire) -> Result<Self, Error> {
        let address = |text: &String| {
            text.parse::<Ipv4Addr>().map_err(|cause| Error::invalid(format!("pseudowire: {cause}")))
        };
        Ok(Self {
            id: wire.id,
            local: address(&wire.local)?,
            remote: address(&wire.remote)?,
            hops: wire.hops.iter().map(address).collect::<Result<_, _>>()?,
        })
    }
}

impl From<Rendering> for v1::Rendering {
    fn from(Rendering { node, driver, text }: Rendering) -> Self {
        Self { node, driver, text }
    }
}

impl From<v1::Rendering> for Rendering {
    fn from(v1::Rendering { node, driver, text }: v1::Rendering) -> Self {
        Self { node, driver, text }
    }
}

impl TryFrom<v1::ListDevicesResponse> for Vec<Device> {
    type Error = Error;

    fn try_from(response: v1::ListDevicesResponse) -> Result<Self, Error> {
        Ok(repeated(response.devices))
    }
}

impl TryFrom<v1::RenderResponse> for Vec<Rendering> {
    type Error = Error;

    fn try_from(response: v1::RenderResponse) -> Result<Self, Error> {
        Ok(repeated(response.renderings))
    }
}

impl From<Stray> for v1::Stray {
    fn from(Stray { node, name, description, labels }: Stray) -> Self {
        let to_wire = |(port, label): (PortName, Option<Label>)| PortLabel {
            port: port.to_string(),
            label: label.map(Into::into),
        };
        Self { node, name, description, labels: labels.into_iter().map(to_wire).collect() }
    }
}

impl TryFrom<v1::Stray> for Stray {
    type Error = Error;

    fn try_from(v1::Stray { node, name, description, labels }: v1::Stray) -> Result<Self, Error> {
        let from_wire = |PortLabel { port, label }| Ok((parse(&port, "port")?, optional(label)?));
        let labels = labels.into_iter().map(from_wire).collect::<Result<_, Error>>()?;
        Ok(Self { node, name, description, labels })
    }
}

impl TryFrom<v1::ListStraysResponse> for Page<Stray> {
    type Error = Error;

    fn try_from(page: v1::ListStraysResponse) -> Result<Self, Error> {
        Ok(Self { items: each(page.strays)?, next: unless_empty(page.next_page_token) })
    }
}

impl TryFrom<v1::ClearStraysResponse> for u32 {
    type Error = Error;

    fn try_from(response: v1::ClearStraysResponse) -> Result<Self, Error> {
        Ok(response.cleared_count)
    }
}
