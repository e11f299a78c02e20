//! Books, changes and ends a reservation in all of its domains or in none.

pub mod channels;
pub mod coordinator;
pub mod ending;
pub mod home;
pub mod order;
pub mod outbox;
pub mod participant;
pub mod preemption;
pub mod revision;
pub mod three_way;

use std::rc::Rc;

use idc_protocol::InDoubtRequest;

use crate::{
    context::Context,
    pce::{Pce, optical_topologies::OpticalTopologies},
    segment::local::LocalSegment,
    transaction::{
        coordinator::Coordinator, ending::Endings, home::Home, outbox::Outbox,
        participant::Participant, preemption::Preemption, revision::Revisions,
        three_way::Handshakes,
    },
};

/// The parts of the transaction.
pub struct Transaction {
    pub outbox: Rc<Outbox>,
    pub endings: Rc<Endings>,
    pub revisions: Rc<Revisions>,
    pub home: Rc<Home>,
    pub preemption: Rc<Preemption>,
    pub participant: Rc<Participant>,
    pub handshakes: Rc<Handshakes>,
    pub coordinator: Rc<Coordinator>,
}

impl Transaction {
    pub fn new(
        context: &Context,
        local: &LocalSegment,
        pce: &Rc<Pce>,
        optical_topologies: &Rc<OpticalTopologies>,
        in_doubt: Vec<InDoubtRequest>,
    ) -> Self {
        let outbox = Outbox::new(context);
        let endings = Endings::new(context, local, &outbox);
        let revisions = Revisions::new(context, local, &outbox, &endings);
        let home = Home::new(context, &revisions, in_doubt);
        let preemption = Preemption::new(context, local, &outbox, &endings);
        let participant = Participant::new(context, local, pce, &endings, &revisions);
        let handshakes = Handshakes::new(
            context,
            local,
            pce,
            optical_topologies,
            &outbox,
            &endings,
            &revisions,
            &participant,
        );
        let coordinator = Coordinator::new(
            context,
            local,
            pce,
            &outbox,
            &endings,
            &home,
            &preemption,
            &participant,
            &handshakes,
        );
        outbox.on_conflict.set(Rc::downgrade(&endings) as _);
        Self { outbox, endings, revisions, home, preemption, participant, handshakes, coordinator }
    }
}
