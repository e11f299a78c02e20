//! What the core tells those who watch it.

use std::collections::BTreeMap;

use idc_model::{Device, DomainName, Outage, Peer, PortName, PortUse, ReservationId};

/// The span that something is done in, as W3C Trace Context names it.
///
/// The core only carries it: from an event, through the tasks that this starts, to their effects.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TraceContext {
    /// The trace's id.
    pub trace: [u8; 16],
    /// The span's id.
    pub span: [u8; 8],
    /// Whether the trace is being recorded.
    pub is_sampled: bool,
}

/// How things stand at one moment.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Vitals {
    /// The neighbours. The server fills in their addresses and problems.
    pub peers: Vec<Peer>,
    /// How far their clocks are ahead, in microseconds. The server fills these in.
    pub clock_offsets_us: BTreeMap<DomainName, i64>,
    /// The trusted domains that messages cannot reach.
    pub unreachable: Vec<DomainName>,
    /// The ports of this domain, or that name one of its, with the port that does not name them back.
    pub one_sided_borders: Vec<(PortName, PortName)>,
    /// How many outbox entries each domain has yet to acknowledge.
    pub outbox_entries: Vec<(DomainName, u32)>,
    /// The devices, by name alone. The server fills in the rest.
    pub devices: Vec<Device>,
    /// The nodes that have strays, and how many.
    pub strays: Vec<(String, u32)>,
    /// Every port.
    pub ports: Vec<PortUse>,
    /// The ports and nodes that have failed.
    pub failures: Vec<Outage>,
    /// How many freezes there are.
    pub frozen: u32,
    /// How many reservations are not due to be up, or wait for their switches.
    pub reserved: u32,
    /// How many have it up.
    pub active: u32,
    /// The first of the circuits that a device keeps refusing, each with its problem.
    pub stuck: Vec<(ReservationId, String)>,
    /// The circuits that are due to be up, and that something keeps down.
    pub down: Troubled,
    /// The circuits that lack a backup that they were booked with.
    pub unprotected: Troubled,
    /// The reservations that no longer fit a topology or a policy.
    pub misfits: Troubled,
    /// The members with which signatures are refused, in either direction, each with the cause.
    pub distrust: Vec<(DomainName, String)>,
}

/// The reservations that have one kind of trouble.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Troubled {
    /// How many there are.
    pub count: u32,
    /// The first of them, each with its problem.
    pub named: Vec<(ReservationId, String)>,
}

impl Troubled {
    /// The most that are named.
    pub const MAX_NAMED: usize = 1000;

    /// Counts a reservation, and names it if there is room.
    pub fn add(&mut self, id: &ReservationId, problem: impl FnOnce() -> String) {
        self.count += 1;
        if self.named.len() < Self::MAX_NAMED {
            self.named.push((id.clone(), problem()));
        }
    }
}
