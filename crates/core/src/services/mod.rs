//! All that is built on the transaction: requests, changes, repairs, groups and what operators ask.

pub mod annotations;
pub mod backlog;
pub mod clock;
pub mod diagnosis;
pub mod export;
pub mod group;
pub mod health;
pub mod holdings;
pub mod janitor;
pub mod lightpath;
pub mod listing;
pub mod modify;
pub mod outage;
pub mod prefixes;
pub mod recovery;
pub mod rekey;
pub mod repair;
pub mod request;
pub mod signal;
pub mod status;
pub mod topology;
pub mod usage;
pub mod visibility;
pub mod watch;

use std::rc::Rc;

use bytes::Bytes;
use idc_model::Outage;

use crate::{
    context::Context,
    pce::Pce,
    segment::local::LocalSegment,
    services::{
        annotations::Annotator,
        backlog::Backlog,
        clock::Clock,
        diagnosis::{Diagnoses, examine::Examiner, frames::FrameTests, tester::Tester},
        export::Exports,
        group::Groups,
        health::PathHealth,
        holdings::Holdings,
        janitor::Janitor,
        lightpath::Lightpaths,
        listing::Listings,
        modify::Modifications,
        outage::{Outages, commands::OutageCommands},
        prefixes::Prefixes,
        recovery::{Recovery, compare::Reconciler},
        rekey::Tokens,
        repair::Repairs,
        request::Requests,
        signal::Signals,
        status::Status,
        topology::Topologies,
        usage::UsageMeter,
        visibility::Visibility,
        watch::Watchers,
    },
    transaction::Transaction,
};

/// The services.
pub struct Services {
    pub backlog: Rc<Backlog>,
    pub visibility: Rc<Visibility>,
    pub prefixes: Rc<Prefixes>,
    pub annotator: Rc<Annotator>,
    pub signals: Rc<Signals>,
    pub tokens: Rc<Tokens>,
    pub modifications: Rc<Modifications>,
    pub requests: Rc<Requests>,
    pub groups: Rc<Groups>,
    pub repairs: Rc<Repairs>,
    pub outages: Rc<Outages>,
    pub outage_commands: Rc<OutageCommands>,
    pub health: Rc<PathHealth>,
    pub lightpaths: Rc<Lightpaths>,
    pub topologies: Rc<Topologies>,
    pub usage: Rc<UsageMeter>,
    pub reconciler: Rc<Reconciler>,
    pub recovery: Rc<Recovery>,
    pub clock: Rc<Clock>,
    pub janitor: Rc<Janitor>,
    pub listings: Rc<Listings>,
    pub holdings: Rc<Holdings>,
    pub watchers: Rc<Watchers>,
    pub exports: Rc<Exports>,
    pub status: Rc<Status>,
    pub examiner: Rc<Examiner>,
    pub tester: Rc<Tester>,
    pub diagnoses: Rc<Diagnoses>,
}

impl Services {
    pub fn new(
        context: &Context,
        local: &LocalSegment,
        pce: &Rc<Pce>,
        transaction: &Transaction,
        entered: Vec<Outage>,
        secret: Bytes,
    ) -> Self {
        let backlog = Rc::new(Backlog::default());
        let visibility = Visibility::new(context, local);
        let prefixes = Prefixes::new(context, &visibility);
        let annotator = Annotator::new(context, transaction);
        let signals = Signals::new(context, local, transaction);
        let tokens = Tokens::new(context, local, transaction);
        let modifications = Modifications::new(context, local, pce, transaction, &annotator);
        let requests = Requests::new(context, local, pce, transaction, &annotator);
        let groups = Groups::new(context, transaction, &visibility, &signals, &requests);
        let repairs = Repairs::new(context, local, pce, transaction, &backlog);
        let outages = Outages::new(context, local, &backlog, &repairs, entered);
        let outage_commands = OutageCommands::new(context, local, transaction, &repairs, &outages);
        let health = PathHealth::new(context, local, transaction, &repairs, &outages);
        let lightpaths =
            Lightpaths::new(context, local, transaction, &modifications, &requests, &outages);
        let topologies =
            Topologies::new(context, local, transaction, &outages, &health, &lightpaths, secret);
        let usage = UsageMeter::new(context);
        let reconciler = Reconciler::new(context, local, transaction, &repairs);
        let recovery = Recovery::new(context, local, transaction, &repairs, &outages, &reconciler);
        let clock = Clock::new(context, transaction, &repairs, &recovery);
        let janitor = Janitor::new(context, transaction, &groups);
        let listings = Listings::new(context, local, &visibility);
        let holdings = Holdings::new(context, local);
        let watchers = Watchers::new(context, &visibility);
        let exports = Exports::new(context);
        let status = Status::new(context, local, transaction, &outages);
        let examiner = Examiner::new(context, local, &outages);
        let tester = Tester::new(context, local);
        let diagnoses =
            Diagnoses::new(context, &visibility, &examiner, FrameTests::new(context, &tester));
        transaction.participant.lighting.set(Rc::downgrade(&lightpaths) as _);
        Self {
            backlog,
            visibility,
            prefixes,
            annotator,
            signals,
            tokens,
            modifications,
            requests,
            groups,
            repairs,
            outages,
            outage_commands,
            health,
            lightpaths,
            topologies,
            usage,
            reconciler,
            recovery,
            clock,
            janitor,
            listings,
            holdings,
            watchers,
            exports,
            status,
            examiner,
            tester,
            diagnoses,
        }
    }
}
