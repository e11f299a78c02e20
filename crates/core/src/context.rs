//! What every later module is built from.

use std::rc::Rc;

use idc_model::DomainName;
use idc_path::Network;
use idc_protocol::{Document, Saved};

use crate::{
    boundary::settings::Settings,
    journal::Journals,
    mesh::{Mesh, authorization::Authorizations},
    reservation::{events::EndingNotice, history::History, table::Table, timer_queue::TimerQueue},
    runtime::io::Io,
};

/// The parts that nearly all modules need. Each keeps those that it uses.
pub struct Context {
    pub domain: DomainName,
    /// What the controller was started with. The ledger has the present topology, and the mesh the trust.
    pub settings: Rc<Settings>,
    pub io: Rc<Io>,
    pub journals: Rc<Journals>,
    pub mesh: Rc<Mesh>,
    pub authorizations: Rc<Authorizations>,
    pub history: Rc<History>,
    pub timers: Rc<TimerQueue>,
    pub table: Rc<Table>,
    /// The attempts before this one may have been in a store that is lost.
    pub first_remembered: u64,
}

impl Context {
    pub fn new(
        settings: Settings,
        io: Io,
        network: &Network,
        saved: &Saved,
        incarnation: u64,
    ) -> Self {
        let domain = network.domain().clone();
        let io = Rc::new(io);
        let journals = Rc::new(Journals::new(&io, settings.audit_retention, saved.last_key));
        let mesh = Rc::new(Mesh::new(&settings, network, incarnation, &io, &journals));
        let authorizations = Rc::new(Authorizations::new(&mesh));
        let notice = EndingNotice { domain: domain.clone(), lead: settings.ending_notice };
        let history = Rc::new(History::new(&io, notice.clone(), saved.last_sequence));
        let timers = Rc::new(TimerQueue::new(&domain, &io, notice));
        let table = Rc::new(Table::new(&domain, &io, &history, &timers));
        let has_lost_records =
            saved.incarnation == 0 || saved.documents.contains_key(&Document::Restored);
        let first_remembered = if has_lost_records { io.next_number() } else { 0 };
        Self {
            domain,
            settings: Rc::new(settings),
            io,
            journals,
            mesh,
            authorizations,
            history,
            timers,
            table,
            first_remembered,
        }
    }
}
