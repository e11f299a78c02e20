//! The flows that make up a cross-connect.

use idc_model::{
    CrossConnect, Facing, Label, Mark, Payload, Policing, PortRange, Protocol, Selector,
    switch::OpenFlowSwitch,
};

use super::{
    codec::{Action, Band, Field, Flow, IN_PORT, IPV4, IPV6, MeterId, PortNumber},
    ownership::Key,
};
use crate::DeviceError;

/// How many tables a soft circuit takes.
pub const SOFT_TABLES: u8 = 3;
/// How far above the configured priority a flow may be.
pub const HIGHEST_RANK: u16 = 2;
/// A remark band can only raise a drop precedence, as from AF11 to AF12 (RFC 2597).
const BEFORE_REMARK: u8 = 10;
const AFTER_REMARK: u8 = 12;
/// The types of 802.1Q and 802.1ad tags.
const TAGS: [u16; 2] = [0x8100, 0x88a8];

/// A cross-connect on one switch. Its sides are numbered: 0 is inward, and 1 outward.
#[derive(Clone, Copy)]
pub struct Layout<'a> {
    pub key: Key,
    pub cross_connect: &'a CrossConnect,
    settings: &'a OpenFlowSwitch,
}

impl<'a> Layout<'a> {
    pub fn new(
        key: Key,
        cross_connect: &'a CrossConnect,
        settings: &'a OpenFlowSwitch,
    ) -> Result<Self, DeviceError> {
        let inward = &cross_connect.inward.0;
        let outward = &cross_connect.outward.0;
        if inward.node() != outward.node() || !inward.domain().owns(outward) {
            return Err(DeviceError::DifferentNodes(inward.clone(), outward.clone()));
        }
        let is_whole = cross_connect.service.payload == Payload::WholePort;
        for (port, label, facing) in cross_connect.sides() {
            let obstacle = match (label, facing) {
                (_, Facing::Mpls) => "MPLS",
                _ if cross_connect.service.wavelengths().is_some() => "a wavelength",
                (Some(Label::Untagged), _) if is_whole => "a whole port without a tag",
                (None, _) if !is_whole => "a circuit without a label",
                _ => continue,
            };
            let cause = format!("the OpenFlow driver cannot carry {obstacle} on {port}");
            return Err(DeviceError::Settings(cause));
        }
        Ok(Self { key, cross_connect, settings })
    }

    /// How what comes in by a side is policed, if it is.
    pub fn band(self, side: usize) -> Option<Band> {
        let service = &self.cross_connect.service;
        // Remarking changes the IP header, which a whole port's frames must keep.
        let remarks = service.policing == Policing::Soft && service.payload != Payload::WholePort;
        let is_policed = side < self.sides() && self.cross_connect.facing[side].is_outside();
        is_policed.then_some(if remarks { Band::Remark } else { Band::Drop })
    }

    /// Its flows, given each side's port, and a meter for each that has a [`Self::band`].
    pub fn flows(self, ports: [PortNumber; 2], meters: [Option<MeterId>; 2]) -> Vec<Flow> {
        let ends = self.cross_connect.sides();
        let direction = |side: usize| Direction {
            layout: self,
            side,
            labels: [ends[side].1, ends[1 - side].1],
            ports: [ports[side], ports[1 - side]],
            meter: meters[side],
        };
        (0..self.sides()).flat_map(|side| direction(side).flows()).collect()
    }

    /// How many sides take traffic in.
    fn sides(self) -> usize {
        if self.cross_connect.service.is_one_way() { 1 } else { 2 }
    }
}

/// The traffic that comes in by one side. Its arrays have that side first.
struct Direction<'a> {
    layout: Layout<'a>,
    side: usize,
    labels: [Option<Label>; 2],
    ports: [PortNumber; 2],
    meter: Option<MeterId>,
}

#[derive(Clone, Copy, PartialEq)]
enum Grade {
    WithinRate,
    Scavenger,
}

/// Which marks are written. A tag that is pushed always gets its priority.
#[derive(Clone, Copy, PartialEq)]
enum Marks {
    Kept,
    Tag,
    TagAndPacket,
}

impl Direction<'_> {
    fn flows(&self) -> Vec<Flow> {
        let CrossConnect { service, facing, .. } = self.layout.cross_connect;
        let mut flows = match (self.layout.band(self.side), self.meter) {
            (Some(Band::Remark), Some(meter)) => self.remarking(meter),
            (Some(Band::Drop), _) => self.dropping(),
            _ => vec![self.flow(0, &[], self.leave(Grade::WithinRate, Marks::Kept))],
        };
        if service.policing == Policing::Soft && facing[self.side] != Facing::Edge {
            flows.extend(self.earlier_excess());
        }
        if service.payload == Payload::Vlan
            && matches!(self.labels, [Some(Label::Vlan(_)), Some(Label::Untagged)])
        {
            // Without the outer tag, an inner one would pass for another circuit's.
            flows.extend(TAGS.map(|tag| self.flow(2, &[Field::EthernetType(tag)], Vec::new())));
        }
        flows
    }

    fn dropping(&self) -> Vec<Flow> {
        let flow = |rank, fields: &[Field], marks| Flow {
            meter: self.meter,
            ..self.flow(rank, fields, self.leave(Grade::WithinRate, marks))
        };
        let packets = self.packets().into_iter().map(|ip| flow(1, &ip, Marks::TagAndPacket));
        let is_layer_2 = !self.layout.cross_connect.service.is_one_way();
        packets.chain(is_layer_2.then(|| flow(0, &[], Marks::Tag))).collect()
    }

    /// A meter acts before its flow's actions, and says nothing but by the DSCP. So one table
    /// sets a known DSCP, the next meters, and the third turns the outcome into the real marks.
    fn remarking(&self, meter: MeterId) -> Vec<Flow> {
        let later = |step: u8, rank, fields: &[Field], actions| {
            let flow = self.flow(rank, &[&[Field::Metadata(meter)], fields].concat(), actions);
            Flow { table: flow.table.saturating_add(step), ..flow }
        };
        let mut flows = Vec::new();
        for family in [IPV4, IPV6].map(Field::EthernetType) {
            let leave = |grade| self.leave(grade, Marks::TagAndPacket);
            flows.push(later(2, 1, &[family, Field::Dscp(AFTER_REMARK)], leave(Grade::Scavenger)));
            flows.push(later(2, 0, &[family], leave(Grade::WithinRate)));
        }
        flows.push(Flow { meter: Some(meter), onward: Some(meter), ..later(1, 0, &[], vec![]) });
        flows.extend(self.packets().iter().map(|ip| Flow {
            onward: Some(meter),
            ..self.flow(1, ip, vec![Action::Set(Field::Dscp(BEFORE_REMARK))])
        }));
        if !self.layout.cross_connect.service.is_one_way() {
            // The meter cannot mark what is not IP, so none of that is given the class.
            flows.push(self.flow(0, &[], self.leave(Grade::Scavenger, Marks::Tag)));
        }
        flows
    }

    /// What was marked as scavenger upstream stays so, and takes nothing from the rate.
    fn earlier_excess(&self) -> Vec<Flow> {
        let flow =
            |fields: &[Field]| self.flow(2, fields, self.leave(Grade::Scavenger, Marks::Tag));
        if self.layout.cross_connect.service.payload == Payload::WholePort {
            return vec![flow(&[Field::Pcp(Mark::SCAVENGER.pcp)])];
        }
        let dscp = Field::Dscp(Mark::SCAVENGER.dscp);
        [IPV4, IPV6].map(|family| flow(&[Field::EthernetType(family), dscp])).into()
    }

    /// The matches for the IP packets that get a DSCP.
    fn packets(&self) -> Vec<Vec<Field>> {
        let CrossConnect { service, facing, .. } = self.layout.cross_connect;
        match &service.payload {
            Payload::WholePort | Payload::Wavelengths(_) => Vec::new(),
            Payload::Ip(selector) if facing[self.side] == Facing::Edge => select(selector),
            Payload::Ip(_) | Payload::Vlan => select(&Selector::default()),
        }
    }

    /// A flow in the first table. One of a higher rank is tried first.
    fn flow(&self, rank: u16, fields: &[Field], actions: Vec<Action>) -> Flow {
        let vlan = self.labels[0].map(|label| Field::Vlan(label.vlan()));
        let arrival = [Field::InPort(self.ports[0])].into_iter().chain(vlan);
        Flow {
            cookie: self.layout.key.cookie(self.side),
            table: self.layout.settings.table,
            priority: self.layout.settings.priority.saturating_add(rank),
            fields: arrival.chain(fields.iter().copied()).collect(),
            actions,
            ..Flow::default()
        }
    }

    fn leave(&self, grade: Grade, marks: Marks) -> Vec<Action> {
        let Layout { cross_connect, settings, .. } = self.layout;
        let class = cross_connect.service.class;
        let (mark, queue) = match grade {
            Grade::WithinRate => (class.mark(), settings.queues.of(class)),
            Grade::Scavenger => (Mark::SCAVENGER, settings.queues.scavenger),
        };
        let mut actions = Vec::new();
        if marks == Marks::TagAndPacket {
            actions.push(Action::Set(Field::Dscp(mark.dscp)));
        }
        let pcp = Action::Set(Field::Pcp(mark.pcp));
        match self.labels.map(|label| label.and_then(Label::vlan)) {
            [None, None] => {}
            [Some(_), None] => actions.push(Action::PopVlan),
            [None, new] => actions.extend([Action::PushVlan, Action::Set(Field::Vlan(new)), pcp]),
            [old, new] => {
                actions.extend((old != new).then_some(Action::Set(Field::Vlan(new))));
                actions.extend((marks != Marks::Kept).then_some(pcp));
            }
        }
        if cross_connect.service.is_one_way() && cross_connect.facing[1] == Facing::Edge {
            let router = settings.next_hops.get(cross_connect.outward.0.port());
            actions.extend(router.map(|mac| Action::Set(Field::EthernetDestination(*mac))));
        }
        let [from, to] = self.ports;
        actions.extend(queue.map(Action::Queue));
        actions.push(Action::Output(if from == to { IN_PORT } else { to }));
        actions
    }
}

/// Matches that share no packet, and together have the selector's. There are at most 2 × 30 × 30.
fn select(selector: &Selector) -> Vec<Vec<Field>> {
    let families = match selector.is_ipv4() {
        Some(true) => &[IPV4][..],
        Some(false) => &[IPV6],
        None => &[IPV4, IPV6],
    };
    let common = [
        selector.dscp.map(|dscp| Field::Dscp(dscp.number())),
        selector.protocol.map(Field::Protocol),
        selector.source.filter(|prefix| prefix.net().prefix_len() > 0).map(Field::Source),
        selector.destination.filter(|prefix| prefix.net().prefix_len() > 0).map(Field::Destination),
    ];
    let ports = |range: Option<PortRange>, field: fn(Protocol, u16, u16) -> Field| {
        let Some((range, protocol)) = range.zip(selector.protocol) else { return vec![None] };
        blocks(range).map(|(port, mask)| (mask != 0).then(|| field(protocol, port, mask))).collect()
    };
    let destinations = ports(selector.destination_ports, Field::DestinationPort);
    let mut matches = Vec::new();
    for family in families.iter().map(|family| Some(Field::EthernetType(*family))) {
        for source in ports(selector.source_ports, Field::SourcePort) {
            for destination in &destinations {
                let fields = [family].into_iter().chain(common).chain([source, *destination]);
                matches.push(fields.flatten().collect());
            }
        }
    }
    matches
}

/// The fewest values and masks that make up a range.
fn blocks(range: PortRange) -> impl Iterator<Item = (u16, u16)> {
    let mut next = u32::from(range.first);
    let end = u32::from(range.last) + 1;
    std::iter::from_fn(move || {
        let size = 1_u32 << end.checked_sub(next)?.checked_ilog2()?.min(next.trailing_zeros());
        let block = (next as u16, !(size - 1) as u16);
        next += size;
        Some(block)
    })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn port() -> impl Strategy<Value = u16> {
        prop_oneof![any::<u16>(), 0..3_u16, u16::MAX - 2..=u16::MAX]
    }

    proptest! {
            #![proptest_config(ProptestConfig::with_cases(48))]

            #[test]
            fn each_port_of_a_range_is_in_one_block_and_no_other_in_any(a in port(), b in port()) {
                let first = a.min(b);
    let last = a.max(b);
                let blocks: Vec<_> = blocks(PortRange { first, last }).collect();
                prop_assert!(blocks.len() <= 30);
                for port in 0..=u16::MAX {
                    let count = blocks.iter().filter(|(value, mask)| port & mask == *value).count();
                    assert_eq!(count, usize::from((first..=last).contains(&port)));
                }
            }
        }
}
