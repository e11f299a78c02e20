//! Books, changes and ends a reservation in all of its domains or in none.

pub mod channels;
pub mod confirmations;
pub mod coordinator;
pub mod ending;
pub mod home;
pub mod one_pass;
pub mod order;
pub mod outbox;
pub mod participant;
pub mod pending;
pub mod preemption;
pub mod providers;
pub mod revision;
pub mod three_way;
pub mod transport;

use std::rc::Rc;

use idc_protocol::InDoubtRequest;

use crate::{
    context::Context,
    pce::{Pce, optical_topologies::OpticalTopologies},
    segment::{local::LocalSegment, provider::Provider},
    transaction::{
        confirmations::Confirmer, coordinator::Coordinator, ending::Endings, home::Home,
        one_pass::OnePass, outbox::Outbox, participant::Participant, pending::PendingBookings,
        preemption::Preemption, providers::Providers, revision::Revisions, three_way::Handshakes,
    },
};

/// The parts of the transaction.
pub struct Transaction {
    pub outbox: Rc<Outbox>,
    pub confirmer: Rc<Confirmer>,
    pub endings: Rc<Endings>,
    pub revisions: Rc<Revisions>,
    pub home: Rc<Home>,
    pub preemption: Rc<Preemption>,
    pub participant: Rc<Participant>,
    pub handshakes: Rc<Handshakes>,
    pub providers: Rc<Providers>,
    pub coordinator: Rc<Coordinator>,
    pub pending: Rc<PendingBookings>,
    pub one_pass: Rc<OnePass>,
}

/// The parts that the coordinator, the participant and the handshakes are built on.
pub struct Common {
    confirmer: Rc<Confirmer>,
    outbox: Rc<Outbox>,
    endings: Rc<Endings>,
    revisions: Rc<Revisions>,
    home: Rc<Home>,
    preemption: Rc<Preemption>,
    providers: Rc<Providers>,
    one_pass: Rc<OnePass>,
}

impl Transaction {
    pub fn new(
        context: &Context,
        local: &LocalSegment,
        provider: &Rc<Provider>,
        pce: &Rc<Pce>,
        optical_topologies: &Rc<OpticalTopologies>,
        in_doubt: Vec<InDoubtRequest>,
    ) -> Self {
        let outbox = Outbox::new(context);
        let endings = Endings::new(context, local, &outbox);
        let revisions = Revisions::new(context, local, &outbox, &endings);
        let confirmer = Confirmer::new(context, &local.status);
        let home = Home::new(context, &revisions, &confirmer, in_doubt);
        let preemption = Preemption::new(context, local, &outbox, &endings);
        let providers = Providers::new(context, provider);
        let one_pass = OnePass::new(context, &endings);
        let common =
            Common { confirmer, outbox, endings, revisions, home, preemption, providers, one_pass };
        let participant = Participant::new(context, local, pce, &common);
        let handshakes =
            Handshakes::new(context, local, pce, optical_topologies, &common, &participant);
        let coordinator = Coordinator::new(context, local, pce, &common, &participant, &handshakes);
        let pending = PendingBookings::new(context, &common.providers, &coordinator);
        let Common { confirmer, outbox, endings, revisions, home, preemption, providers, one_pass } =
            common;
        outbox.on_conflict.set(Rc::downgrade(&endings) as _);
        Self {
            outbox,
            confirmer,
            endings,
            revisions,
            home,
            preemption,
            participant,
            handshakes,
            providers,
            coordinator,
            pending,
            one_pass,
        }
    }
}
