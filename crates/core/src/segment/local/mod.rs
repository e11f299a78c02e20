//! The segments in this domain's own network: its ledger and its switches.

pub mod conceal;
pub mod holds;
pub mod ledger;
pub mod next_holds;
pub mod renamed;
pub mod reports;
pub mod rivals;
pub mod schedules;
pub mod shares;
pub mod snapshot;
pub mod status;
pub mod stray_set;
pub mod strays;
pub mod switches;
pub mod tuning;

use std::{rc::Rc, sync::Arc};

use idc_path::Network;

use crate::{
    context::Context,
    segment::local::{
        conceal::Concealer, ledger::Ledger, reports::Reports, schedules::Schedules,
        status::SegmentStatus, strays::Strays, switches::Switches, tuning::Tuner,
    },
};

/// The parts of the local provider.
pub struct LocalSegment {
    pub status: Rc<SegmentStatus>,
    pub ledger: Rc<Ledger>,
    pub concealer: Rc<Concealer>,
    pub schedules: Rc<Schedules>,
    pub switches: Rc<Switches>,
    pub strays: Rc<Strays>,
    pub reports: Rc<Reports>,
    pub tuner: Rc<Tuner>,
}

impl LocalSegment {
    pub fn new(context: &Context, network: Arc<Network>) -> Self {
        let ledger = Ledger::new(context, network);
        let concealer = Concealer::new(context, &ledger);
        let schedules = Schedules::new(context, &ledger);
        let switches = Switches::new(context, &ledger);
        let strays = Strays::new(context, &ledger, &switches);
        let reports = Reports::new(context, &ledger);
        let tuner = Tuner::new(context, &ledger);
        let status = SegmentStatus::new(context, &ledger, &concealer);
        Self { status, ledger, concealer, schedules, switches, strays, reports, tuner }
    }
}
