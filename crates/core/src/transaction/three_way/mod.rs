//! The three-way handshake, which sets wavelengths up in one round trip.
//!
//! 1. Probes follow a few candidates to the destination, and collect what is free.
//! 2. The destination picks. On the way back each domain books its part, with a few channels to spare, and
//!    starts its switches. That is a provisional reservation: it has no lease, since the client may be told of it before the
//!    domain hears any more.
//! 3. The source books its own part, which is the decision, and tells the others which channels it has chosen.
//!
//! A domain that hears no more asks the source, which has either decided or never will (presumed abort).

pub mod destination;
pub mod probe;
pub mod provisional;
pub mod source;

use std::{cell::RefCell, collections::BTreeMap, rc::Rc};

use idc_model::{DomainName, ReservationId};

use crate::{
    boundary::settings::Settings,
    context::Context,
    journal::Journals,
    mesh::{Mesh, authorization::Authorizations},
    pce::{Pce, optical_topologies::OpticalTopologies},
    reservation::table::Table,
    runtime::{io::Io, sync::Notify, tasks::Tasks},
    segment::local::{LocalSegment, conceal::Concealer, ledger::Ledger, switches::Switches},
    transaction::{
        Common, confirmations::Confirmer, ending::Endings, outbox::Outbox,
        participant::Participant, providers::Providers, revision::Revisions,
        three_way::destination::Gathering,
    },
};

/// A reservation, and one attempt at it.
pub type AttemptKey = (ReservationId, u64);

/// This domain's part in three-way handshakes.
pub struct Handshakes {
    domain: DomainName,
    io: Rc<Io>,
    settings: Rc<Settings>,
    tasks: Tasks<Self>,
    journals: Rc<Journals>,
    mesh: Rc<Mesh>,
    authorizations: Rc<Authorizations>,
    table: Rc<Table>,
    ledger: Rc<Ledger>,
    concealer: Rc<Concealer>,
    switches: Rc<Switches>,
    pce: Rc<Pce>,
    optical_topologies: Rc<OpticalTopologies>,
    outbox: Rc<Outbox>,
    confirmer: Rc<Confirmer>,
    endings: Rc<Endings>,
    providers: Rc<Providers>,
    revisions: Rc<Revisions>,
    participant: Rc<Participant>,
    /// At the destination, the probes that wait for the rest.
    gatherings: RefCell<BTreeMap<AttemptKey, Rc<Gathering>>>,
    /// At the source, the domains whose switches have answered, each with its problem if it has one.
    connected: RefCell<BTreeMap<AttemptKey, BTreeMap<DomainName, Option<String>>>>,
    /// Notified when a domain says that it has connected.
    heard: Notify,
    /// The attempts before this one may have been in a store that is lost.
    first_remembered: u64,
}

impl Handshakes {
    pub fn new(
        context: &Context,
        local: &LocalSegment,
        pce: &Rc<Pce>,
        optical_topologies: &Rc<OpticalTopologies>,
        common: &Common,
        participant: &Rc<Participant>,
    ) -> Rc<Self> {
        Rc::new_cyclic(|this| Self {
            domain: context.domain.clone(),
            io: context.io.clone(),
            settings: context.settings.clone(),
            tasks: Tasks::new(&context.io, this),
            journals: context.journals.clone(),
            mesh: context.mesh.clone(),
            authorizations: context.authorizations.clone(),
            table: context.table.clone(),
            ledger: local.ledger.clone(),
            concealer: local.concealer.clone(),
            switches: local.switches.clone(),
            pce: pce.clone(),
            optical_topologies: optical_topologies.clone(),
            outbox: common.outbox.clone(),
            confirmer: common.confirmer.clone(),
            providers: common.providers.clone(),
            endings: common.endings.clone(),
            revisions: common.revisions.clone(),
            participant: participant.clone(),
            gatherings: RefCell::default(),
            connected: RefCell::default(),
            heard: Notify::default(),
            first_remembered: context.first_remembered,
        })
    }
}
