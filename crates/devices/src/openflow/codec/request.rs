//! What the controller sends.

use super::{
    Action, BURST, Flow, KILOBITS, MeterId, PortNumber, Put, STATISTICS, VERSION, flow::put_match,
    message, multipart,
};

const ALL_TABLES: u8 = 0xff;
/// Any port, any group, no buffer, or all meters.
const ANY: [u8; 4] = [0xff; 4];

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Request {
    Hello,
    Echo,
    EchoReply(Vec<u8>),
    Features,
    /// Asks to hear of ports and of removed flows, and of no packets.
    Subscribe,
    /// As that, and of the packets that a flow sends to the controller.
    SubscribeToPackets,
    /// Sends a frame to `output`, as if it had come in by `input`.
    PacketOut {
        input: PortNumber,
        output: PortNumber,
        frame: Vec<u8>,
    },
    Ports,
    MeterFeatures,
    /// Makes the last master a slave, unless that one gave a higher generation id (6.3.4).
    BecomeMaster(u64),
    Barrier,
    /// It replaces one with the same match and priority, and keeps that one's counters (6.4).
    AddFlow(Flow),
    DeleteFlows(Cookies),
    Flows(Cookies),
    CountFlows(Cookies),
    AddMeter(MeterId, Meter),
    ModifyMeter(MeterId, Meter),
    /// The flows that use it go with it.
    DeleteMeter(MeterId),
    /// The settings of one meter, or of all.
    Meters(Option<MeterId>),
    MeterCounts(MeterId),
}

/// The flows, in any table, whose cookie has these bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cookies {
    pub value: u64,
    pub mask: u64,
}

/// A meter with one band.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Meter {
    pub band: Band,
    pub rate_kbps: u32,
    pub burst_kilobits: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Band {
    Drop = 1,
    /// Raises the drop precedence in the DSCP by one.
    Remark = 2,
}

impl Request {
    /// Appends the message, with that transaction id.
    pub fn put(&self, transaction: u32, bytes: &mut Vec<u8>) {
        let start = bytes.len();
        bytes.put(&[&[VERSION, 0, 0, 0], &transaction.to_be_bytes()]);
        bytes[start + 1] = self.put_body(bytes);
        bytes.close(start);
    }

    /// Gives the message's type.
    fn put_body(&self, bytes: &mut Vec<u8>) -> u8 {
        match self {
            Self::Hello => {
                bytes.put_padded(1, |bytes| bytes.put(&[&(1_u32 << VERSION).to_be_bytes()]));
                message::HELLO
            }
            Self::Echo => message::ECHO_REQUEST,
            Self::EchoReply(data) => {
                bytes.put(&[data]);
                message::ECHO_REPLY
            }
            Self::Features => message::FEATURES_REQUEST,
            Self::PacketOut { input, output, frame } => {
                let mut action = Vec::new();
                Action::Output(*output).put(&mut action);
                let length = (action.len() as u16).to_be_bytes();
                bytes.put(&[&ANY, &input.to_be_bytes(), &length, &[0; 6], &action, frame]);
                message::PACKET_OUT
            }
            Self::Subscribe | Self::SubscribeToPackets => {
                const BY_AN_ACTION: u32 = 2;
                let packets = if *self == Self::Subscribe { 0 } else { BY_AN_ACTION };
                // The reasons for packets, ports and flows, each as master and as slave (7.3.10).
                bytes.extend([packets, 0, 7, 7, 15, 0].map(u32::to_be_bytes).as_flattened());
                message::SET_ASYNC
            }
            Self::BecomeMaster(generation) => {
                const MASTER: u32 = 2;
                bytes.put(&[&MASTER.to_be_bytes(), &[0; 4], &generation.to_be_bytes()]);
                message::ROLE_REQUEST
            }
            Self::Barrier => message::BARRIER_REQUEST,
            Self::AddFlow(flow) => {
                const ADD: u8 = 0;
                const SEND_FLOW_REMOVED: [u8; 2] = [0, 1];
                bytes.put(&[&flow.cookie.to_be_bytes(), &[0; 8], &[flow.table, ADD], &[0; 2]]);
                bytes.put(&[&flow.lifetime.to_be_bytes()]);
                bytes.put(&[&flow.priority.to_be_bytes(), &ANY, &ANY, &ANY]);
                bytes.put(&[&SEND_FLOW_REMOVED, &[0; 2]]);
                put_match(&flow.fields, bytes);
                flow.put_instructions(bytes);
                message::FLOW_MOD
            }
            Self::DeleteFlows(Cookies { value, mask }) => {
                const DELETE: u8 = 3;
                bytes.put(&[&value.to_be_bytes(), &mask.to_be_bytes(), &[ALL_TABLES, DELETE]]);
                bytes.put(&[&[0; 6], &ANY, &ANY, &ANY, &[0; 4]]);
                put_match(&[], bytes);
                message::FLOW_MOD
            }
            Self::AddMeter(id, meter) => put_meter(0, *id, Some(meter), bytes),
            Self::ModifyMeter(id, meter) => put_meter(1, *id, Some(meter), bytes),
            Self::DeleteMeter(id) => put_meter(2, *id, None, bytes),
            Self::Ports => put_multipart(multipart::PORTS, &[], bytes),
            Self::MeterFeatures => put_multipart(multipart::METER_FEATURES, &[], bytes),
            Self::Flows(cookies) => put_flow_query(multipart::FLOWS, *cookies, bytes),
            Self::CountFlows(cookies) => put_flow_query(multipart::AGGREGATE, *cookies, bytes),
            Self::Meters(id) => {
                let id = id.map_or(ANY, u32::to_be_bytes);
                put_multipart(multipart::METERS, &[&id, &[0; 4]], bytes)
            }
            Self::MeterCounts(id) => {
                put_multipart(multipart::METER_COUNTS, &[&id.to_be_bytes(), &[0; 4]], bytes)
            }
        }
    }
}

fn put_meter(command: u16, id: MeterId, meter: Option<&Meter>, bytes: &mut Vec<u8>) -> u8 {
    let flags = if meter.is_some() { KILOBITS | BURST | STATISTICS } else { 0 };
    bytes.put(&[&command.to_be_bytes(), &flags.to_be_bytes(), &id.to_be_bytes()]);
    if let Some(Meter { band, rate_kbps, burst_kilobits }) = meter {
        bytes.put_padded(*band as u16, |bytes| {
            let precedence = u8::from(*band == Band::Remark);
            bytes.put(&[&rate_kbps.to_be_bytes(), &burst_kilobits.to_be_bytes(), &[precedence]]);
        });
    }
    message::METER_MOD
}

fn put_multipart(kind: u16, body: &[&[u8]], bytes: &mut Vec<u8>) -> u8 {
    bytes.put(&[&kind.to_be_bytes(), &[0; 6]]);
    bytes.put(body);
    message::MULTIPART_REQUEST
}

fn put_flow_query(kind: u16, Cookies { value, mask }: Cookies, bytes: &mut Vec<u8>) -> u8 {
    let table = [ALL_TABLES, 0, 0, 0];
    let [value, mask] = [value, mask].map(u64::to_be_bytes);
    let message = put_multipart(kind, &[&table, &ANY, &ANY, &[0; 4], &value, &mask], bytes);
    put_match(&[], bytes);
    message
}
