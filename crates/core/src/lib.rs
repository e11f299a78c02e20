//! One domain's controller, as a state machine that does no I/O.
//!
//! An [`Event`] and the time go in; [`Effect`]s come out, for the server or a simulation to perform.
//!
//! Each protocol is written as `async` functions, which the compiler turns into state machines.
//! They run on the controller's own executor, and wait only for events, so a run is decided by its
//! events alone. Nothing else runs between two `await`s, and no `RefCell` is borrowed across one.

mod boundary;
mod conceal;
mod controller;
mod group;
mod handshake;
mod in_flight;
mod io;
mod journal;
mod keys;
mod lightpath;
mod mesh;
mod outage;
mod policy;
mod repair;
mod request;
mod reservation;
mod search;
mod token;
mod vitals;

pub use boundary::{
    command::{Answer, Command, DirectiveFilter, PageRequest, Proof},
    event::{CommandId, Effect, Event, Instant, Job, Now, Outcome, TaskId},
    handshake::{Handshake, ProvisionalReservation, Tail},
    journal::{Fact, Journal, JournalEntry, Stint},
    message::{
        Advertisement, Authorization, Call, Codec, Commit, Envelope, Expand, Expansion, Findings,
        ForwardedRequest, Frame, Freeze, Frozen, Inquiry, Message, Modify, Probe, Reply,
        Signalling, Signed, Task,
    },
    path::{Fault, Health, PathChange, PathKind, PathRole, Report, ReservedPath, Tuning},
    record::{
        Change, CircuitState, Contract, Document, Ending, Found, GroupRecord, HistoryEntry,
        IdempotencyKey, InDoubtRequest, Notification, OutboxEntry, Phase, Private, Read, Record,
        Revision, Saved,
    },
    settings::{Settings, ThreeWay},
    trust::{OwnKeys, PublicKeys, Trust},
    vitals::{TraceContext, Vitals},
};
pub use controller::Controller;
pub use keys::{SigningKey, VerifyingKey};
pub use request::access::permit;
