//! Requests as `ovs-ofctl` spells them, for people to read.

use idc_model::Protocol;

use super::codec::{Action, Band, Cookies, Field, Flow, IN_PORT, Meter, PortNumber, Request};

/// Gives a port's name.
pub type Names<'a> = &'a dyn Fn(PortNumber) -> String;

/// A line for each change, and one for the barrier that follows them.
pub fn script(requests: &[Request], names: Names) -> String {
    let line = |request: &Request| match request {
        Request::AddFlow(added) => format!("add-flow {}\n", flow(added, names)),
        Request::DeleteFlows(Cookies { value, mask }) => {
            format!("del-flows cookie={value:#x}/{mask:#x}\n")
        }
        Request::AddMeter(id, new) => format!("add-meter meter={id},{}\n", meter(*new)),
        Request::ModifyMeter(id, new) => format!("mod-meter meter={id},{}\n", meter(*new)),
        Request::DeleteMeter(id) => format!("del-meter meter={id}\n"),
        _ => String::new(),
    };
    requests.iter().map(line).collect::<String>() + "barrier\n"
}

/// What a request is about, to go before the switch's objection.
pub fn subject(request: Option<&Request>) -> String {
    match request {
        Some(Request::AddFlow(flow)) => format!("a flow in table {}", flow.table),
        Some(Request::DeleteFlows(_)) => "the removal of flows".to_owned(),
        Some(Request::AddMeter(id, _) | Request::ModifyMeter(id, _)) => format!("meter {id}"),
        Some(Request::DeleteMeter(id)) => format!("the removal of meter {id}"),
        Some(Request::PacketOut { .. }) => "a test frame".to_owned(),
        _ => "a query".to_owned(),
    }
}

fn meter(Meter { band, rate_kbps, burst_kilobits }: Meter) -> String {
    let band = match band {
        Band::Drop => "drop",
        Band::Remark => "dscp_remark,prec_level=1",
    };
    format!("kbps,burst,stats,band=type={band},rate={rate_kbps},burst_size={burst_kilobits}")
}

fn flow(flow: &Flow, names: Names) -> String {
    let Flow { cookie, table, priority, fields, meter, actions, onward, .. } = flow;
    let fields = fields.iter().map(|each| field(*each, names));
    let fields: String = fields.map(|(name, value)| format!(",{name}={value}")).collect();
    let steps: Vec<_> = (meter.map(|id| format!("meter:{id}")).into_iter())
        .chain(actions.iter().map(|each| action(*each, names)))
        .chain(onward.map(|metadata| {
            format!("write_metadata:{metadata:#x}/0xffffffff,goto_table:{}", u16::from(*table) + 1)
        }))
        .collect();
    let steps = if steps.is_empty() { "drop".to_owned() } else { steps.join(",") };
    format!("cookie={cookie:#x},table={table},priority={priority}{fields},actions={steps}")
}

fn action(action: Action, names: Names) -> String {
    match action {
        Action::PushVlan => "push_vlan:0x8100".to_owned(),
        Action::PopVlan => "pop_vlan".to_owned(),
        Action::Set(Field::Vlan(Some(vlan))) => format!("mod_vlan_vid:{vlan}"),
        Action::Set(set) => {
            let (name, value) = field(set, names);
            format!("set_field:{value}->{name}")
        }
        Action::Queue(id) => format!("set_queue:{id}"),
        Action::Output(IN_PORT) => "in_port".to_owned(),
        Action::Output(port) => format!("output:{}", names(port)),
    }
}

fn field(field: Field, names: Names) -> (&'static str, String) {
    let masked = |port: u16, mask: u16| match mask {
        u16::MAX => port.to_string(),
        _ => format!("{port}/{mask:#x}"),
    };
    match field {
        Field::InPort(port) => ("in_port", names(port)),
        Field::Metadata(value) => ("metadata", format!("{value:#x}/0xffffffff")),
        Field::EthernetDestination(address) => ("eth_dst", address.to_string()),
        Field::EthernetSource(address) => ("eth_src", address.to_string()),
        Field::EthernetType(kind) => ("eth_type", format!("{kind:#06x}")),
        Field::Vlan(Some(vlan)) => ("dl_vlan", vlan.to_string()),
        Field::Vlan(None) => ("vlan_tci", "0/0x1fff".to_owned()),
        Field::Pcp(pcp) => ("vlan_pcp", pcp.to_string()),
        Field::Dscp(dscp) => ("ip_dscp", dscp.to_string()),
        Field::Protocol(protocol) => ("ip_proto", protocol.0.to_string()),
        Field::Source(prefix) if prefix.is_ipv4() => ("ip_src", prefix.to_string()),
        Field::Source(prefix) => ("ipv6_src", prefix.to_string()),
        Field::Destination(prefix) if prefix.is_ipv4() => ("ip_dst", prefix.to_string()),
        Field::Destination(prefix) => ("ipv6_dst", prefix.to_string()),
        Field::SourcePort(Protocol::TCP, port, mask) => ("tcp_src", masked(port, mask)),
        Field::SourcePort(_, port, mask) => ("udp_src", masked(port, mask)),
        Field::DestinationPort(Protocol::TCP, port, mask) => ("tcp_dst", masked(port, mask)),
        Field::DestinationPort(_, port, mask) => ("udp_dst", masked(port, mask)),
    }
}

/// A port's name, in quotes unless it is a plain word.
pub fn quoted(name: &str) -> String {
    let is_plain = name.starts_with(|letter: char| letter.is_ascii_alphabetic())
        && name.chars().all(|letter| letter.is_ascii_alphanumeric());
    if is_plain { name.to_owned() } else { format!("{name:?}") }
}
