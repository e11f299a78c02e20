//! The three-way handshake, which sets wavelengths up in one round trip.
//!
//! 1. Probes follow a few candidates to the destination, and collect what is free.
//! 2. The destination picks. On the way back each domain books its part, with a few channels to spare, and
//!    starts its switches. That is a provisional reservation: it has no lease, since the client may be told of it before the
//!    domain hears any more.
//! 3. The source books its own part, which is the decision, and tells the others which channels it has chosen.
//!
//! A domain that hears no more asks the source, which has either decided or never will (presumed abort).

mod destination;
mod optical_topologies;
mod probe;
mod provisional;
mod source;

use std::{cell::RefCell, collections::BTreeMap, rc::Rc};

use idc_model::{DomainName, ReservationId};

use crate::io::wait::Notify;

/// A reservation, and one try at it.
type Try = (ReservationId, u64);

/// What is kept for handshakes.
#[derive(Default)]
pub struct Handshakes {
    optical_topologies: RefCell<optical_topologies::OpticalTopologies>,
    /// At the destination, the probes that wait for the rest.
    gatherings: RefCell<BTreeMap<Try, Rc<destination::Gathering>>>,
    /// At the source, the domains whose switches have answered, each with its problem if it has one.
    connected: RefCell<BTreeMap<Try, BTreeMap<DomainName, Option<String>>>>,
    /// Rings at each of those.
    heard: Notify,
}
