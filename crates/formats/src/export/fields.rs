//! The attributes of domains, nodes, links and ports as titles and texts that an import reads back.

use idc_model::{
    Abstraction, LinkAttributes, Node, Place, Port, PortName, Share, Topology, VlanScope,
};

/// Titles and their values.
pub type Fields = Vec<(&'static str, String)>;

/// A domain's name and settings.
pub fn domain(topology: &Topology) -> Fields {
    // A hand-written abstraction is not exported, so its level cannot be either.
    let abstraction = match topology.abstraction {
        Abstraction::Custom => Abstraction::default(),
        level => level,
    };
    vec![
        ("idc_domain", topology.domain.to_string()),
        ("idc_abstraction", abstraction.to_string()),
        ("idc_reveal_hops", topology.reveal_hops.to_string()),
        ("idc_hold_off", topology.hold_off.to_string()),
    ]
}

/// What no format has a word of its own for, of a node.
pub fn node(topology: &Topology, node: &Node) -> Fields {
    let scope = Some(node.vlan_scope).filter(|scope| *scope != VlanScope::default());
    let scope = scope.map(|scope| ("vlan_scope", scope.to_string()));
    let place = Place::of_node(&topology.domain, &node.name).ok();
    scope.into_iter().chain(place.and_then(|place| description_of(topology, &place))).collect()
}

/// The description of a port, or of the link whose `a` port it is.
pub fn description(topology: &Topology, port: &PortName) -> Fields {
    Vec::from_iter(description_of(topology, &port.clone().into()))
}

fn description_of(topology: &Topology, place: &Place) -> Option<(&'static str, String)> {
    Some(("description", topology.descriptions.get(place)?.clone()))
}

/// The attributes of a link or a port, but for its capacity and its VLANs.
pub fn traffic_engineering(attributes: &LinkAttributes) -> Fields {
    let mut fields =
        vec![("metric", attributes.metric.to_string()), ("delay", attributes.delay.to_string())];
    let shares =
        [("reservable", attributes.reservable), ("advance_share", attributes.advance_share)];
    let capped = shares.into_iter().filter(|(_, share)| *share != Share::WHOLE);
    fields.extend(capped.map(|(title, share)| (title, share.to_string())));
    fields.extend(attributes.step.map(|step| ("idc_step", step.to_string())));
    for (title, names) in
        [("risk_groups", &attributes.risk_groups), ("admin_groups", &attributes.admin_groups)]
    {
        if names.iter().any(|name| name.contains([',', ';', '['])) {
            fields.push((title, serde_json::Value::from(names.clone()).to_string()));
        } else if !names.is_empty() {
            fields.push((title, names.join(",")));
        }
    }
    fields
}

/// What only edge and border ports have.
pub fn port(port: &Port) -> Fields {
    let remote = port.remote.as_ref().map(ToString::to_string);
    let fields = [("remote", remote), ("site", port.site.clone()), ("urn", port.urn.clone())];
    fields.into_iter().filter_map(|(title, value)| Some((title, value?))).collect()
}
