//! The messages that the driver uses, to and from their bytes.

mod flow;
mod refusal;
mod reply;
mod request;

pub use flow::{Action, CONTROLLER, Field, Flow, IN_PORT, IPV4, IPV6, MeterId, PortNumber, TABLE};
pub use refusal::Refusal;
pub use reply::{FlowReport, MeterFeatures, Port, Reply, next_message};
pub use request::{Band, Cookies, Meter, Request};

/// Version 1.3, on the wire.
pub const VERSION: u8 = 4;
const HEADER_LENGTH: usize = 8;

/// The types of message (7.1).
pub mod message {
    pub const HELLO: u8 = 0;
    pub const ERROR: u8 = 1;
    pub const ECHO_REQUEST: u8 = 2;
    pub const ECHO_REPLY: u8 = 3;
    pub const FEATURES_REQUEST: u8 = 5;
    pub const FEATURES_REPLY: u8 = 6;
    pub const PACKET_IN: u8 = 10;
    pub const FLOW_REMOVED: u8 = 11;
    pub const PORT_STATUS: u8 = 12;
    pub const PACKET_OUT: u8 = 13;
    pub const FLOW_MOD: u8 = 14;
    pub const MULTIPART_REQUEST: u8 = 18;
    pub const MULTIPART_REPLY: u8 = 19;
    pub const BARRIER_REQUEST: u8 = 20;
    pub const BARRIER_REPLY: u8 = 21;
    pub const ROLE_REQUEST: u8 = 24;
    pub const SET_ASYNC: u8 = 28;
    pub const METER_MOD: u8 = 29;
}

/// The types of multipart message (7.3.5).
pub mod multipart {
    pub const FLOWS: u16 = 1;
    pub const AGGREGATE: u16 = 2;
    pub const METER_COUNTS: u16 = 9;
    pub const METERS: u16 = 10;
    pub const METER_FEATURES: u16 = 11;
    pub const PORTS: u16 = 13;
}

/// A meter's flags (7.3.4.4).
const KILOBITS: u16 = 1;
const BURST: u16 = 4;
const STATISTICS: u16 = 8;

/// Appends big-endian fields.
trait Put {
    fn put(&mut self, fields: &[&[u8]]);

    /// Appends a type, a length, and what `body` writes, padded to eight bytes.
    fn put_padded(&mut self, kind: u16, body: impl FnOnce(&mut Self));

    /// Sets the length of what starts at `start`. Everything has it in its third and fourth byte.
    fn close(&mut self, start: usize);

    fn pad(&mut self, start: usize);
}

impl Put for Vec<u8> {
    fn put(&mut self, fields: &[&[u8]]) {
        fields.iter().for_each(|field| self.extend_from_slice(field));
    }

    fn put_padded(&mut self, kind: u16, body: impl FnOnce(&mut Self)) {
        let start = self.len();
        self.put(&[&kind.to_be_bytes(), &[0; 2]]);
        body(self);
        self.pad(start);
        self.close(start);
    }

    fn close(&mut self, start: usize) {
        let length = (self.len() - start) as u16;
        self[start + 2..start + 4].copy_from_slice(&length.to_be_bytes());
    }

    fn pad(&mut self, start: usize) {
        self.resize(start + (self.len() - start).next_multiple_of(8), 0);
    }
}
