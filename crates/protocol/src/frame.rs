//! What neighbours send each other, and what domains sign.

use std::{collections::BTreeSet, time::Duration};

use bytes::Bytes;
use idc_model::{
    AbstractTopology, Bandwidth, DomainName, Error, PortName, ReservationId, Seconds, Service,
    Timestamp, User, Window,
};

use crate::{Call, Capability, Reply};

/// Turns what is signed into bytes and back, so that the core signs what goes on the wire
/// without knowing its format.
pub trait Codec: Send + Sync {
    /// The bytes of an advertisement.
    fn encode_advertisement(&self, advertisement: &Advertisement) -> Bytes;
    /// The advertisement in those bytes.
    fn decode_advertisement(&self, bytes: &[u8]) -> Result<Advertisement, Error>;
    /// The bytes of an authorization.
    fn encode_authorization(&self, authorization: &Authorization) -> Bytes;
    /// The authorization in those bytes.
    fn decode_authorization(&self, bytes: &[u8]) -> Result<Authorization, Error>;
    /// The bytes of an envelope.
    fn encode_envelope(&self, envelope: &Envelope) -> Bytes;
    /// The envelope in those bytes.
    fn decode_envelope(&self, bytes: &[u8]) -> Result<Envelope, Error>;
}

/// Bytes that a domain has signed. Others pass them on untouched.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Signed {
    /// The domain that claims to have signed.
    pub signer: DomainName,
    /// What it signed.
    pub payload: Bytes,
    /// Its signature, followed by a second while the signer renews its key.
    pub signature: Bytes,
}

/// What one neighbour sends another.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Frame {
    /// A signed [`Advertisement`].
    Advertisement(Signed),
    /// A message from the neighbour itself, for which TLS vouches.
    Direct(Message),
    /// A signed [`Envelope`] between two domains that are not neighbours.
    Relayed {
        /// Where it is going.
        destination: DomainName,
        /// How many more domains may pass it on.
        hops_left: u32,
        /// The envelope.
        envelope: Signed,
    },
}

/// A domain's link state.
#[derive(Clone, Debug, PartialEq)]
pub struct Advertisement {
    /// Rises with each new advertisement, across restarts too.
    pub sequence: u64,
    /// Changes when the controller restarts, which loses the calls that it had in flight.
    pub incarnation: u64,
    /// The controllers that it has a connection to.
    pub neighbours: Vec<DomainName>,
    /// Its network.
    pub topology: AbstractTopology,
    /// Changes with the optical topology of its fibres; 0 if it has none.
    pub optical_topology: u64,
    /// Whether it has links that are lit on demand.
    pub lights: bool,
    /// Changes when a link or a node returns to service.
    pub repairs: u64,
    /// What it can do, of what this release knows of.
    pub capabilities: BTreeSet<Capability>,
    /// Whether one of its switches is out of reach.
    pub has_lost_switch: bool,
    /// The domains whose signatures it cannot verify.
    pub refused: Vec<DomainName>,
    /// At least the longest round trip to one of its neighbours, or zero if all of those are near.
    pub round_trip: Duration,
    /// Whether the label that a path enters it with never bears on the way through.
    pub translates: bool,
}

/// A message that is relayed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Envelope {
    /// Who it is for. It is signed, so that a relay cannot hand it to another domain.
    pub destination: DomainName,
    /// Which run of that controller it is for, so that a relay cannot hand a call to a later one.
    pub incarnation: u64,
    /// What it says.
    pub message: Message,
}

/// A call or its reply.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Message {
    /// A call.
    Call {
        /// Unique among its sender's calls, across restarts too.
        id: u64,
        /// How long the sender will wait.
        timeout: Duration,
        /// What is asked.
        call: Call,
    },
    /// The reply to the call with that id.
    Reply {
        /// The call's id.
        id: u64,
        /// The reply.
        reply: Result<Reply, Error>,
    },
}

/// A home domain's statement that one of its users asks for this.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Authorization {
    /// The user.
    pub user: User,
    /// Their groups.
    pub groups: Vec<String>,
    /// The reservation or draft to be made; none for a search alone.
    pub reservation: Option<ReservationId>,
    /// The source.
    pub from: PortName,
    /// The destination.
    pub to: PortName,
    /// What the circuit is to carry, and how.
    pub service: Service,
    /// The most bandwidth that may be booked.
    pub bandwidth: Bandwidth,
    /// The longest time that it may be booked for.
    pub duration: Seconds,
    /// The window that the booking must lie in. It is open where the user gave a relative time.
    pub span: Window,
    /// When it was signed.
    pub issued: Timestamp,
}
