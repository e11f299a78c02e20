//! A flow entry: its match (7.2.3), its instructions (7.2.4) and its actions (7.2.5).

use std::net::IpAddr;

use idc_model::{Prefix, Protocol, switch::MacAddress};

use super::Put;

pub type PortNumber = u32;
pub type MeterId = u32;

/// The only way to send a packet out of the port that it came in by.
pub const IN_PORT: PortNumber = 0xffff_fff8;
/// Sends a packet from the controller through the flows, from the first table on.
pub const TABLE: PortNumber = 0xffff_fff9;
pub const CONTROLLER: PortNumber = 0xffff_fffd;
pub const IPV4: u16 = 0x0800;
pub const IPV6: u16 = 0x86dd;
const VLAN_PRESENT: u16 = 0x1000;
/// Metadata is used only for a meter's id, and the rest is left to the operator.
const METADATA_MASK: u64 = 0xffff_ffff;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Flow {
    pub cookie: u64,
    pub table: u8,
    pub priority: u16,
    /// Each after its prerequisites.
    pub fields: Vec<Field>,
    /// It acts before the actions do.
    pub meter: Option<MeterId>,
    pub actions: Vec<Action>,
    /// The metadata with which the packet goes on to the next table, if it does.
    pub onward: Option<u32>,
    /// The seconds after which the switch removes it; 0 for never.
    pub lifetime: u16,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Field {
    InPort(PortNumber),
    Metadata(u32),
    EthernetDestination(MacAddress),
    EthernetSource(MacAddress),
    EthernetType(u16),
    /// The outer tag's VLAN, or that there is no tag.
    Vlan(Option<u16>),
    Pcp(u8),
    Dscp(u8),
    Protocol(Protocol),
    Source(Prefix),
    Destination(Prefix),
    /// Of TCP or UDP, with a mask.
    SourcePort(Protocol, u16, u16),
    DestinationPort(Protocol, u16, u16),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    PushVlan,
    PopVlan,
    Set(Field),
    Queue(u32),
    Output(PortNumber),
}

impl Flow {
    pub(super) fn put_instructions(&self, bytes: &mut Vec<u8>) {
        if let Some(meter) = self.meter {
            bytes.put_padded(6, |bytes| bytes.put(&[&meter.to_be_bytes()]));
        }
        if !self.actions.is_empty() {
            bytes.put_padded(4, |bytes| {
                bytes.put(&[&[0; 4]]);
                self.actions.iter().for_each(|action| action.put(bytes));
            });
        }
        if let Some(metadata) = self.onward {
            let [value, mask] = [metadata.into(), METADATA_MASK].map(u64::to_be_bytes);
            bytes.put_padded(2, |bytes| bytes.put(&[&[0; 4], &value, &mask]));
            bytes.put_padded(1, |bytes| bytes.push(self.table + 1));
        }
    }
}

/// Unlike an action's, a match's length leaves out its padding.
pub(super) fn put_match(fields: &[Field], bytes: &mut Vec<u8>) {
    let start = bytes.len();
    bytes.put(&[&[0, 1, 0, 0]]);
    fields.iter().for_each(|field| field.put(bytes));
    bytes.close(start);
    bytes.pad(start);
}

impl Field {
    fn put(self, bytes: &mut Vec<u8>) {
        let mut put = |number: u8, value: &[u8], mask: &[u8]| {
            let mask = if mask.iter().all(|byte| *byte == 0xff) { &[] } else { mask };
            let length = (value.len() + mask.len()) as u8;
            bytes.put(&[&[0x80, 0, number << 1 | u8::from(!mask.is_empty()), length], value, mask]);
        };
        let is_far_end = u8::from(matches!(self, Self::Destination(_) | Self::DestinationPort(..)));
        match self {
            Self::InPort(port) => put(0, &port.to_be_bytes(), &[]),
            Self::Metadata(value) => {
                put(2, &u64::from(value).to_be_bytes(), &METADATA_MASK.to_be_bytes());
            }
            Self::EthernetDestination(address) => put(3, &address.0, &[]),
            Self::EthernetSource(address) => put(4, &address.0, &[]),
            Self::EthernetType(kind) => put(5, &kind.to_be_bytes(), &[]),
            Self::Vlan(vlan) => put(6, &vlan.map_or(0, |id| id | VLAN_PRESENT).to_be_bytes(), &[]),
            Self::Pcp(pcp) => put(7, &[pcp], &[]),
            Self::Dscp(dscp) => put(8, &[dscp], &[]),
            Self::Protocol(protocol) => put(10, &[protocol.0], &[]),
            Self::Source(prefix) | Self::Destination(prefix) => {
                let number = is_far_end + if prefix.is_ipv4() { 11 } else { 26 };
                put(number, &octets(prefix.net().addr()), &octets(prefix.net().netmask()));
            }
            Self::SourcePort(protocol, port, mask)
            | Self::DestinationPort(protocol, port, mask) => {
                let number = is_far_end + if protocol == Protocol::TCP { 13 } else { 15 };
                put(number, &port.to_be_bytes(), &mask.to_be_bytes());
            }
        }
    }
}

fn octets(address: IpAddr) -> Vec<u8> {
    match address {
        IpAddr::V4(address) => address.octets().into(),
        IpAddr::V6(address) => address.octets().into(),
    }
}

impl Action {
    pub(super) fn put(self, bytes: &mut Vec<u8>) {
        match self {
            Self::PushVlan => bytes.put_padded(17, |bytes| bytes.put(&[&[0x81, 0]])),
            Self::PopVlan => bytes.put_padded(18, |_| {}),
            Self::Set(field) => bytes.put_padded(25, |bytes| field.put(bytes)),
            Self::Queue(id) => bytes.put_padded(21, |bytes| bytes.put(&[&id.to_be_bytes()])),
            Self::Output(port) => {
                // The controller is sent the whole packet, and the switch buffers none of it.
                let max_length = if port == CONTROLLER { [0xff; 2] } else { [0; 2] };
                bytes
                    .put_padded(0, |bytes| bytes.put(&[&port.to_be_bytes(), &max_length, &[0; 6]]));
            }
        }
    }
}
