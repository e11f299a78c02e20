//! Reads the keys of links and ports that switch wavelengths.

use std::collections::BTreeSet;

use super::names::{Names, suggestion};
use crate::{
    Bandwidth, LabelSet, LinkAttributes, Port, PortName, Switch, Switching, Topology, file::Table,
    text::quoted,
};

const KEYS: [&str; 3] = ["channels", "channel_rate", "length"];

/// Refuses the keys of a fibre, on what is none.
pub(super) fn refuse(table: &mut Table, cause: &str) {
    KEYS.into_iter().for_each(|key| table.refuse(key, cause));
}

/// The attributes of a fibre, or else of an edge port.
pub(super) fn attributes(table: &mut Table, is_fibre: bool) -> LinkAttributes {
    for key in ["capacity", "vlans", "step"] {
        table.refuse(
            key,
            "wavelengths are booked by the channel: a fibre has channels and a channel_rate",
        );
    }
    if !is_fibre {
        refuse(table, "an edge port carries any number of wavelengths");
        return LinkAttributes::add_drop();
    }
    table.require("channels");
    let mut channels = LabelSet::default();
    for text in table.list::<String>("channels") {
        match text.parse::<LabelSet>() {
Ok(set) if !set.contains(0) => channels = channels.union(&set),
_ => table.problem("channels", format!("channels: {} is not a set of channels: write numbers and ranges from 1 to 4094, as in 1-100", quoted(&text))),
}
    }
    if table.has("channels") && table.count("channels") == 0 {
        table.problem("channels", "channels: the list is empty, so nothing could be booked");
    }
    let rate: Bandwidth = table.required("channel_rate").unwrap_or_default();
    if rate.times(channels.count().into()) == Bandwidth::MAX {
        table.problem(
            "channel_rate",
            format!("channel_rate: all channels together must carry less than {}", Bandwidth::MAX),
        );
    }
    LinkAttributes {
        length: table.optional("length").unwrap_or_default(),
        ..LinkAttributes::optical(channels, rate)
    }
}

/// The two ports between which a packet link is lit on demand.
pub(super) fn over(table: &mut Table, names: &Names) -> Option<[PortName; 2]> {
    let texts: Vec<String> = table.list("over");
    let ports: Result<Vec<_>, _> = texts.iter().map(|text| names.port(text)).collect();
    let fault = match ports.map(<[PortName; 2]>::try_from) {
        _ if !table.has("over") => return None,
        Ok(Ok(ends)) if ends[0].node() != ends[1].node() => return Some(ends),
        Ok(_) => "name two ports for wavelengths, on different nodes".to_owned(),
        Err(error) => error.message,
    };
    table.problem("over", format!("over: {fault}"));
    None
}

/// Reports the nodes that have such ports and a device that cannot switch them, links over ports
/// that are none, and fibres that
/// light cannot cross or that a reach cannot count.
pub(super) fn check(table: &Table, names: &Names, topology: &Topology) {
    let on_links = topology
        .links
        .iter()
        .flat_map(|link| [&link.a, &link.z].map(|port| (port, &link.attributes)));
    let all = on_links.chain(topology.ports.iter().map(|port| (&port.name, &port.attributes)));
    let optical = all.filter(|(_, attributes)| attributes.switching == Switching::Wavelength);
    let nodes: BTreeSet<_> = optical.map(|(port, _)| port.node()).collect();
    for node in topology
        .nodes
        .iter()
        .filter(|node| node.switch != Switch::Simulated && nodes.contains(node.name.as_str()))
    {
        let message = format!(
            "{:?} has ports for wavelengths, which only the simulated driver can switch",
            node.name
        );
        table.problem_at(names.nodes.line(&node.name).unwrap_or(1), message);
    }
    let is_add_drop =
        |port: &&Port| port.remote.is_none() && port.attributes.switching == Switching::Wavelength;
    let add_drop: BTreeSet<_> =
        topology.ports.iter().filter(is_add_drop).map(|port| &port.name).collect();
    for (link, ends) in topology.links_on_demand() {
        for end in ends.iter().filter(|end| !add_drop.contains(end)).map(PortName::local) {
            let nearest = suggestion(table, end, add_drop.iter().map(|port| port.local()));
            let message = format!("over: {end:?} is not an edge port for wavelengths{nearest}");
            table.problem_at(names.ports.line(&link.a).unwrap_or(1), message);
        }
    }
    let Some(reach) = topology.optical_reach else { return };
    let mut fibres =
        topology.links.iter().filter(|link| link.attributes.switching == Switching::Wavelength);
    if let Some(link) = fibres.clone().find(|link| link.attributes.length > reach) {
        table.warn(
            "optical_reach",
            format!(
                "the link at {} is longer than the optical reach, so no path can use it",
                link.a.local()
            ),
        );
    }
    if let Some(link) = fibres.find(|link| link.attributes.length.0 == 0) {
        table.warn(
            "optical_reach",
            format!(
                "the link at {} has no length, so it does not count towards the optical reach",
                link.a.local()
            ),
        );
    }
}
