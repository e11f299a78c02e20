//! The commands, and which function runs each.

mod accounts;
mod backup;
#[cfg(feature = "simulator")]
mod bench;
mod booking;
mod console;
mod criteria;
mod demo;
mod device;
mod diagnose;
mod export;
mod group;
mod import;
mod init;
mod key;
mod lab;
#[cfg(not(feature = "simulator"))]
mod left_out;
mod left_standing;
mod listing;
mod manual;
mod modify;
mod outage;
mod peer;
mod policy;
mod request;
mod run;
mod search;
mod serve;
mod service;
mod show;
mod showcase;
mod signal;
mod slots;
mod status;
mod store;
#[cfg(feature = "simulator")]
mod study;
mod topology;
mod user;
mod watch;

use anyhow::{Context as _, Result};
use clap::Subcommand;

use crate::context::Context;

#[derive(Subcommand)]
pub enum Command {
    /// Run three controllers, and book, signal and cancel a circuit across them
    Demo(demo::Options),
    /// Make a new domain: its keys, its config and its first admin
    Init(init::Init),
    /// Run one controller
    Serve(serve::Serve),
    /// Run a whole mesh on this machine
    #[command(subcommand)]
    Lab(lab::LabCommand),
    /// Find how a mesh behaves under load, in simulated time
    #[cfg(feature = "simulator")]
    #[command(subcommand)]
    Study(study::StudyCommand),
    /// Time reserve on a private lab, beside this machine's floor
    #[cfg(feature = "simulator")]
    Bench(bench::Bench),
    /// Not in this build
    #[cfg(not(feature = "simulator"))]
    Study(left_out::LeftOut),
    /// Not in this build
    #[cfg(not(feature = "simulator"))]
    Bench(left_out::LeftOut),
    /// Print a link that signs you in to the web console, once
    Console,
    /// Compute a path, and book nothing
    Path(search::Path),
    /// Find the most bandwidth on one path
    Widest(search::Widest),
    /// Find the start times at which a circuit fits
    Slots(slots::Slots),
    /// Hold a path on a short lease
    Freeze(booking::Freeze),
    /// Turn a freeze into a reservation
    Commit(booking::Named),
    /// Book a circuit, or a group of them: freeze and commit
    Reserve(group::Reserve),
    /// Change a reservation's bandwidth, start or end
    Modify(modify::Modify),
    /// End a freeze, a reservation or a group
    Cancel(booking::Named),
    /// Show a reservation or a group
    Show(show::Show),
    /// Ask every domain of a circuit whether it works, and exit with status 1 unless all is well
    Diagnose(diagnose::Diagnose),
    /// List reservations
    List(listing::List),
    /// Follow the events of reservations
    Watch(watch::Watch),
    /// Bring a circuit up, or take it down
    Signal(signal::SignalCircuit),
    /// Wait for a circuit's window, and run a command while the circuit is up
    Run(run::Run),
    /// Replace a reservation's token
    #[command(subcommand)]
    Token(modify::TokenCommand),
    /// List all that this domain holds, now or later
    Ledger(listing::Ledger),
    /// Show this domain's devices, and what they are sent
    #[command(subcommand)]
    Device(device::DeviceCommand),
    /// Plan outages, and report failures and repairs
    #[command(subcommand)]
    Outage(outage::OutageCommand),
    /// Show what is wrong in this domain, and exit with status 1 if anything is
    Status,
    /// List the neighbouring controllers
    Peers,
    /// Trust other domains, or stop
    Peer(peer::Peer),
    /// Admit, list and revoke this domain's users
    User(user::User),
    /// List and renew this domain's keys and certificates
    Key(key::Key),
    /// Work with topology files, and show the mesh
    #[command(subcommand)]
    Topology(topology::TopologyCommand),
    /// Check, apply and show this domain's policy
    #[command(subcommand)]
    Policy(policy::PolicyCommand),
    /// List who asked for what, and what was decided
    Audit(accounts::Audit),
    /// Sum the Gb/s-hours that were booked and active
    Usage(accounts::Usage),
    /// Write a running controller's whole state to a file
    Export(backup::Export),
    /// Load such a file into a stopped controller's empty store
    Restore(backup::Restore),
    /// Verify a stopped controller's store
    #[command(subcommand)]
    Store(store::StoreCommand),
    /// Print the script with which a shell completes these commands
    Completions(manual::Completions),
    /// Print the man page, or write one for each command
    Manual(manual::Manual),
}

impl Command {
    pub fn run(self, context: &Context) -> Result<()> {
        match self {
            Self::Demo(options) => wait(options.run(context)),
            Self::Init(command) => command.run(context),
            Self::Serve(command) => command.run(),
            Self::Lab(command) => wait(command.run(context)),
            #[cfg(feature = "simulator")]
            Self::Study(command) => command.run(context),
            #[cfg(feature = "simulator")]
            Self::Bench(command) => wait(command.run(context)),
            #[cfg(not(feature = "simulator"))]
            Self::Study(_) => Err(left_out::error("study").into()),
            #[cfg(not(feature = "simulator"))]
            Self::Bench(_) => Err(left_out::error("bench").into()),
            Self::Console => wait(console::run(context)),
            Self::Path(command) => wait(command.run(context)),
            Self::Widest(command) => wait(command.run(context)),
            Self::Slots(command) => wait(command.run(context)),
            Self::Freeze(command) => wait(command.run(context)),
            Self::Commit(named) => wait(named.commit(context)),
            Self::Reserve(command) => wait(command.run(context)),
            Self::Modify(command) => wait(command.run(context)),
            Self::Token(command) => wait(command.run(context)),
            Self::Policy(command) => wait(command.run(context)),
            Self::Audit(command) => wait(command.run(context)),
            Self::Usage(command) => wait(command.run(context)),
            Self::Export(command) => wait(command.run(context)),
            Self::Restore(command) => command.run(context),
            Self::Store(command) => command.run(context),
            Self::Completions(command) => command.run(context),
            Self::Manual(command) => command.run(context),
            Self::Cancel(named) => wait(named.cancel(context)),
            Self::Show(command) => wait(command.run(context)),
            Self::Diagnose(command) => wait(command.run(context)),
            Self::List(command) => wait(command.run(context)),
            Self::Watch(command) => wait(command.run(context)),
            Self::Signal(command) => wait(command.run(context)),
            Self::Run(command) => wait(command.run(context)),
            Self::Device(command) => wait(command.run(context)),
            Self::Outage(command) => wait(command.run(context)),
            Self::Ledger(command) => wait(command.run(context)),
            Self::Status => wait(status::run(context)),
            Self::Peers => wait(listing::peers(context)),
            Self::Peer(command) => wait(command.run(context)),
            Self::User(command) => wait(command.run(context)),
            Self::Key(command) => wait(command.run(context)),
            Self::Topology(command) => wait(command.run(context)),
        }
    }
}

fn wait(command: impl Future<Output = Result<()>>) -> Result<()> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    let runtime = runtime.context("cannot start a runtime")?;
    let outcome = runtime.block_on(command);
    // A name lookup that hangs must not keep the command past its deadline.
    runtime.shutdown_background();
    outcome
}
