//! What a switch sends.

use idc_model::Label;

use super::{
    BURST, Band, HEADER_LENGTH, KILOBITS, Meter, MeterId, PortNumber, Refusal, STATISTICS, VERSION,
    message, multipart,
};

/// The headers of two match fields (7.2.3.2).
const IN_PORT_FIELD: u32 = 0x8000_0004;
const VLAN_FIELD: u32 = 0x8000_0c02;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Reply {
    /// Whether the switch speaks version 1.3.
    Hello(bool),
    Error(Refusal),
    Echo(Vec<u8>),
    /// How many tables it has.
    Features(u8),
    /// The flow's cookie.
    FlowRemoved(u64),
    /// A frame, and the port that it came in by.
    PacketIn(PortNumber, Vec<u8>),
    PortChanged(Port),
    PortRemoved(Port),
    Barrier,
    Ports(Vec<Port>),
    Flows(Vec<FlowReport>),
    FlowCount(u32),
    /// Each meter, with its settings if they are of the kind that the driver makes.
    Meters(Vec<(MeterId, Option<Meter>)>),
    /// Each meter, and the packets that have exceeded its rate.
    MeterCounts(Vec<(MeterId, u64)>),
    MeterFeatures(MeterFeatures),
    Other,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Port {
    pub number: PortNumber,
    pub name: String,
    pub is_up: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct FlowReport {
    pub cookie: u64,
    pub table: u8,
    pub priority: u16,
    pub packets: u64,
    pub bytes: u64,
    pub in_port: Option<PortNumber>,
    pub output: Option<PortNumber>,
    /// The label that it matches, unless it takes any.
    pub in_label: Option<Label>,
    /// The label that it gives, unless it keeps the one that came.
    pub out_label: Option<Label>,
    pub meter: Option<MeterId>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct MeterFeatures {
    pub most: u32,
    bands: u32,
    flags: u32,
}

impl MeterFeatures {
    /// Whether the switch can make a [`Meter`] with that band.
    pub fn has(self, band: Band) -> bool {
        let flags = u32::from(KILOBITS | BURST | STATISTICS);
        self.most > 0 && self.bands >> band as u32 & 1 == 1 && self.flags & flags == flags
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("what it sent is not OpenFlow 1.3")]
pub struct Malformed;

/// Takes the first message off `bytes` if all of it is there, and gives it with its transaction id.
pub fn next_message(bytes: &mut &[u8]) -> Result<Option<(u32, Reply)>, Malformed> {
    let Some(&[version, kind, high, low, a, b, c, d]) = bytes.first_chunk() else {
        return Ok(None);
    };
    // These two may come before a version is agreed.
    if version != VERSION && !matches!(kind, message::HELLO | message::ERROR) {
        return Err(Malformed);
    }
    let Some((whole, rest)) = bytes.split_at_checked(u16::from_be_bytes([high, low]).into()) else {
        return Ok(None);
    };
    *bytes = rest;
    let reply = Bytes(whole).from(HEADER_LENGTH).and_then(|body| read(version, kind, body));
    Ok(Some((u32::from_be_bytes([a, b, c, d]), reply.ok_or(Malformed)?)))
}

fn read(version: u8, kind: u8, body: Bytes) -> Option<Reply> {
    Some(match kind {
        message::HELLO => {
            // A bitmap of versions, if there is one, overrules the header (6.3.1).
            let bitmap = body.typed(1).and_then(|element| element.u32(4));
            Reply::Hello(bitmap.map_or(version >= VERSION, |bits| bits >> VERSION & 1 == 1))
        }
        message::ERROR => Reply::Error(Refusal(body.u16(0)?, body.u16(2)?)),
        message::ECHO_REQUEST => Reply::Echo(body.0.to_vec()),
        message::FEATURES_REPLY => Reply::Features(*body.0.get(12)?),
        // A packet that is of no use is no reason to hang up.
        message::PACKET_IN => read_packet(body).unwrap_or(Reply::Other),
        message::FLOW_REMOVED => Reply::FlowRemoved(body.u64(0)?),
        message::PORT_STATUS if body.0.first() == Some(&1) => {
            Reply::PortRemoved(read_port(body.from(8)?)?)
        }
        message::PORT_STATUS => Reply::PortChanged(read_port(body.from(8)?)?),
        message::BARRIER_REPLY => Reply::Barrier,
        message::MULTIPART_REPLY => read_multipart(body.u16(0)?, body.from(8)?)?,
        _ => Reply::Other,
    })
}

fn read_multipart(kind: u16, body: Bytes) -> Option<Reply> {
    Some(match kind {
        multipart::PORTS => {
            let ports = body.0.chunks(64).map(|port| read_port(Bytes(port)));
            Reply::Ports(ports.collect::<Option<_>>()?)
        }
        multipart::FLOWS => Reply::Flows(body.list(0, read_flow)?),
        multipart::AGGREGATE => Reply::FlowCount(body.u32(16)?),
        multipart::METERS => {
            Reply::Meters(body.list(0, |meter| Some((meter.u32(4)?, read_meter(meter))))?)
        }
        multipart::METER_COUNTS => Reply::MeterCounts(
            body.list(4, |meter| Some((meter.u32(0)?, meter.counter(40).unwrap_or(0))))?,
        ),
        multipart::METER_FEATURES => Reply::MeterFeatures(MeterFeatures {
            most: body.u32(0)?,
            bands: body.u32(4)?,
            flags: body.u32(8)?,
        }),
        _ => Reply::Other,
    })
}

/// Its match starts after 16 bytes, and two more of padding follow that (7.4.1).
fn read_packet(packet: Bytes) -> Option<Reply> {
    let match_length = usize::from(packet.u16(18)?);
    let mut fields = Bytes(packet.0.get(20..16 + match_length)?);
    while fields.u32(0)? != IN_PORT_FIELD {
        fields = fields.from(4 + (fields.u32(0)? & 0xff) as usize)?;
    }
    let frame = packet.from(16 + match_length.next_multiple_of(8) + 2)?;
    Some(Reply::PacketIn(fields.u32(4)?, frame.0.to_vec()))
}

fn read_port(port: Bytes) -> Option<Port> {
    let name = port.array::<16>(16)?;
    let name = String::from_utf8_lossy(name.split(|byte| *byte == 0).next()?);
    // The lowest bits say that it is set down, and that it has no link (7.2.1).
    let is_up = (port.u32(32)? | port.u32(36)?) & 1 == 0;
    Some(Port { number: port.u32(0)?, name: name.replace(char::is_control, "?"), is_up })
}

fn read_flow(flow: Bytes) -> Option<FlowReport> {
    // The types of three actions (7.2.5).
    const OUTPUT: u16 = 0;
    const POP_VLAN: u16 = 18;
    const SET_FIELD: u16 = 25;
    let label = |value: u16| match value & 0xfff {
        0 => Label::Untagged,
        vlan => Label::Vlan(vlan),
    };
    let match_length = usize::from(flow.u16(50)?);
    let instructions = flow.from(48 + match_length.next_multiple_of(8))?;
    let mut report = FlowReport {
        cookie: flow.u64(24)?,
        table: *flow.0.get(2)?,
        priority: flow.u16(12)?,
        packets: flow.counter(32)?,
        bytes: flow.counter(40)?,
        meter: instructions.typed(6).and_then(|meter| meter.u32(4)),
        ..FlowReport::default()
    };
    let mut fields = Bytes(flow.0.get(52..48 + match_length)?);
    while let Some(header) = fields.u32(0) {
        match header {
            IN_PORT_FIELD => report.in_port = fields.u32(4),
            VLAN_FIELD => report.in_label = fields.u16(4).map(label),
            _ => {}
        }
        fields = fields.from(4 + (header & 0xff) as usize)?;
    }
    let mut actions = instructions.typed(4).and_then(|all| all.from(8)).unwrap_or(Bytes(&[]));
    while let Some(action) = actions.entry(2) {
        match action.u16(0)? {
            OUTPUT => report.output = action.u32(4),
            POP_VLAN => report.out_label = Some(Label::Untagged),
            SET_FIELD if action.u32(4) == Some(VLAN_FIELD) => {
                report.out_label = action.u16(8).map(label);
            }
            _ => {}
        }
    }
    Some(report)
}

fn read_meter(meter: Bytes) -> Option<Meter> {
    let kind = meter.u16(8)?;
    let band = [Band::Drop, Band::Remark].into_iter().find(|band| *band as u16 == kind)?;
    let is_plain = meter.0.len() == 24 && meter.u16(2)? == KILOBITS | BURST | STATISTICS;
    is_plain.then_some(Meter { band, rate_kbps: meter.u32(12)?, burst_kilobits: meter.u32(16)? })
}

/// Big-endian fields, by their offsets.
#[derive(Clone, Copy)]
struct Bytes<'a>(&'a [u8]);

impl Bytes<'_> {
    fn from(self, at: usize) -> Option<Self> {
        self.0.get(at..).map(Self)
    }

    fn array<const N: usize>(self, at: usize) -> Option<[u8; N]> {
        self.0.get(at..)?.first_chunk().copied()
    }

    fn u16(self, at: usize) -> Option<u16> {
        self.array(at).map(u16::from_be_bytes)
    }

    fn u32(self, at: usize) -> Option<u32> {
        self.array(at).map(u32::from_be_bytes)
    }

    fn u64(self, at: usize) -> Option<u64> {
        self.array(at).map(u64::from_be_bytes)
    }

    /// A counter that the switch does not keep has every bit set.
    fn counter(self, at: usize) -> Option<u64> {
        self.u64(at).map(|count| if count == u64::MAX { 0 } else { count })
    }

    /// Takes off an entry that has its own length at that offset.
    fn entry(&mut self, length_at: usize) -> Option<Self> {
        let length = self.u16(length_at).filter(|length| *length >= 4)?;
        let (entry, rest) = self.0.split_at_checked(length.into())?;
        self.0 = rest;
        Some(Self(entry))
    }

    fn list<T>(mut self, length_at: usize, read: impl Fn(Self) -> Option<T>) -> Option<Vec<T>> {
        let next = || (!self.0.is_empty()).then(|| self.entry(length_at).and_then(&read));
        std::iter::from_fn(next).collect()
    }

    /// The first entry of that type, among those that start with a type and a length.
    fn typed(mut self, kind: u16) -> Option<Self> {
        std::iter::from_fn(|| self.entry(2)).find(|entry| entry.u16(0) == Some(kind))
    }
}

#[cfg(test)]
mod tests {
    use proptest::{collection::vec, prelude::*};

    use super::*;

    fn framed(version: u8, kind: u8, body: &[u8]) -> Vec<u8> {
        let length = ((HEADER_LENGTH + body.len()) as u16).to_be_bytes();
        [&[version, kind], &length, &[0, 0, 0, 9][..], body].concat()
    }

    #[test]
    fn a_hello_says_whether_the_switch_speaks_the_version() {
        let bitmap = |bits| vec![0, 1, 0, 8, 0, 0, 0, bits];
        for (version, body, speaks) in [
            (1, vec![], false),
            (5, vec![], true),
            (6, bitmap(0x42), false),
            (6, bitmap(0x52), true),
        ] {
            let hello = next_message(&mut &framed(version, message::HELLO, &body)[..]);
            assert_eq!(hello, Ok(Some((9, Reply::Hello(speaks)))));
        }
    }

    #[test]
    fn a_message_is_left_until_all_of_it_has_come() {
        let echo = framed(VERSION, message::ECHO_REQUEST, b"data");
        for length in 0..echo.len() {
            let mut part = &echo[..length];
            assert_eq!((next_message(&mut part), part.len()), (Ok(None), length));
        }
        assert_eq!(next_message(&mut &echo[..]), Ok(Some((9, Reply::Echo(b"data".into())))));
    }

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(2000))]

        /// Small bytes make lengths that fit, and so reach the inner readers.
        #[test]
        fn any_bytes_are_read_or_refused(
            kind in prop_oneof![0..32_u8, Just(message::MULTIPART_REPLY)],
            part in 0..16_u8,
            body in vec(prop_oneof![4 => Just(0), 2 => (0..16_u8).prop_map(|n| 8 * n), 1 => any::<u8>()], 0..200),
            is_one_entry: bool,
        ) {
            let length = if is_one_entry { vec![0, body.len() as u8 + 2] } else { vec![] };
            let body = [&[0, part, 0, 0, 0, 0, 0, 0], &length[..], &body].concat();
            let whole = framed(VERSION, kind, &body);
            let mut rest = &whole[..];
            prop_assert_ne!(next_message(&mut rest), Ok(None));
            prop_assert!(rest.is_empty());
            for start in 0..body.len() {
                let mut rest = &body[start..];
                if let Ok(Some(_)) = next_message(&mut rest) {
                    prop_assert!(rest.len() + HEADER_LENGTH <= body.len() - start);
                }
            }
        }
    }
}
