//! What goes into the core, and what comes out.

use std::{any::Any, collections::BTreeMap, fmt, sync::Arc, time::Duration};

use idc_model::{
    Abilities, AdminAnswer, AdminRequest, CaughtFrame, CrossConnect, DomainName, Error, Identity,
    PortName, ReadBack, Signal, Stray, TestOrder, Topology,
};
use idc_protocol::{Answer, Change, Command, Found, Frame, Instant, ProviderCall, Read};

use crate::boundary::trust::Trust;

/// Both clocks. Windows and leases follow the wall clock; time-outs must not jump with it.
#[derive(Clone, Copy, Debug, Default)]
pub struct Now {
    /// The time of day.
    pub wall: Instant,
    /// The time since any fixed moment. It never goes back.
    pub monotonic: Duration,
}

/// Pairs a command with its answer. The caller picks it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct CommandId(pub u64);

/// Pairs an effect with the event that reports on it. The core picks it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct TaskId(pub(crate) u64);

/// Something that happened.
#[derive(Debug)]
pub enum Event {
    /// An authenticated user of this domain asks for something. Exactly one answer follows.
    Command(CommandId, Identity, Box<Command>),
    /// Frames can be sent to this neighbour. Repeat it whenever earlier ones may have been lost.
    Connected(DomainName),
    /// There is no connection to this neighbour any more.
    Disconnected(DomainName),
    /// A frame came from this neighbour, as TLS has proved.
    Frame(DomainName, Box<Frame>),
    /// This many [`Effect::Write`]s, counted from the controller's start, are on disk.
    Synced(u64),
    /// The store answered an [`Effect::Read`].
    Read(TaskId, Found),
    /// A [`Job`] has run.
    Computed(Outcome),
    /// A switch confirmed an [`Effect::Configure`], or says why not.
    Configured(TaskId, Result<(), String>),
    /// A switch confirmed an [`Effect::Replace`] and says whether part of the old one remains, or why not.
    Replaced(TaskId, Result<bool, String>),
    /// A switch says that one of its ports is up (`true`) or down.
    Port(PortName, bool),
    /// A node's switch is in reach, may have lost or kept anything, and can do this.
    Returned(String, Abilities),
    /// A node's switch is out of reach for this reason, until it has returned.
    Lost(String, String),
    /// A switch has answered an [`Effect::ReadBack`], or this says why not.
    ReadBack(TaskId, Box<Result<ReadBack, String>>),
    /// A switch has carried out an [`Effect::Test`] and has caught these frames, or this says why not.
    Tested(TaskId, Result<Vec<CaughtFrame>, String>),
    /// An [`Effect::Survey`] has found these strays on a node's switch, and no others.
    Strays(String, Vec<Stray>),
    /// A node's stray of that name is accounted for, or removed.
    StrayGone(String, String),
    /// An [`Effect::Clear`] has removed this many strays, or says why not all.
    Cleared(TaskId, Result<u32, String>),
    /// The switches have new drivers, and those that are not simulated can do this.
    Abilities(BTreeMap<String, Abilities>),
    /// The routers have changed the domain's own network. A link that is gone has failed.
    Topology(Arc<Topology>),
    /// The members, the neighbours or the domain's own keys changed. Bookings stay.
    Trust(Box<Trust>),
    /// An [`Effect::Administer`] is done and on disk, or was refused.
    Administered(TaskId, Box<Result<AdminAnswer, Error>>),
    /// The domain's provider has answered an [`Effect::Provide`].
    Provided(TaskId, Box<Result<(), Error>>),
    /// Time has passed, and no other event waits. Background work takes a step at each.
    Tick,
}

/// Something to be done.
#[derive(Debug)]
pub enum Effect {
    /// Answer a command. The records that the answer rests on are synced already.
    Answer(CommandId, Box<Result<Answer, Error>>),
    /// Send a frame to a neighbour. It may be lost, if the connection then counts as broken.
    Send(DomainName, Box<Frame>),
    /// Store these changes, all or none, after all earlier ones, and report [`Event::Synced`].
    Write(Vec<Change>),
    /// Read from the store, which must show at least every write that was reported as synced.
    Read(TaskId, Read),
    /// Run a long computation away from the core's thread.
    Compute(Job),
    /// Make or remove a cross-connect, after all earlier ones for its node. Repeating is harmless.
    Configure(TaskId, Signal, CrossConnect),
    /// Make the second cross-connect, which takes some of the frames of its own circuit's first.
    Replace(TaskId, Box<[CrossConnect; 2]>),
    /// Search a node's switch for cross-connects other than these, in turn with its changes.
    Survey(String, Vec<CrossConnect>),
    /// Remove those of a node's strays that are among these cross-connects.
    Discard(String, Vec<CrossConnect>),
    /// Remove the strays that the [`Effect::Survey`] just before finds on that node.
    Clear(TaskId, String),
    /// Read a cross-connect back from its switch, in turn with its changes.
    ReadBack(TaskId, CrossConnect),
    /// Have that node's switch do a step of a test with frames.
    Test(TaskId, String, TestOrder),
    /// Carry out an administrative call that the caller's role allows, after all earlier ones.
    Administer(TaskId, Box<AdminRequest>),
    /// Call the domain's segment provider, after all earlier calls. Only a domain that has one asks for this.
    Provide(TaskId, Box<ProviderCall>),
}

/// A computation on a snapshot.
pub struct Job {
    pub(crate) id: TaskId,
    pub(crate) work: Box<dyn FnOnce() -> Box<dyn Any + Send> + Send>,
}

impl Job {
    /// Does the work, for [`Event::Computed`].
    pub fn run(self) -> Outcome {
        Outcome { id: self.id, value: (self.work)() }
    }
}

impl fmt::Debug for Job {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("Job").field(&self.id).finish()
    }
}

/// The result of a [`Job`].
#[derive(Debug)]
pub struct Outcome {
    pub(crate) id: TaskId,
    pub(crate) value: Box<dyn Any + Send>,
}
