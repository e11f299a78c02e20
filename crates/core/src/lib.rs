//! One domain's controller, as a state machine that does no I/O.
//!
//! An [`Event`] and the time go in; [`Effect`]s come out, for the server or a simulation to perform.
//!
//! Each protocol is written as `async` functions, which the compiler turns into state machines.
//! They run on the controller's own executor, and wait only for events, so a run is decided by its
//! events alone. Nothing else runs between two `await`s, and no `RefCell` is borrowed across one.
//!
//! Each module owns its state, and imports only those before it in the list that `tests/layers.rs` has.

mod api;
mod boundary;
mod context;
mod controller;
mod journal;
mod mesh;
mod pce;
mod reservation;
mod runtime;
mod segment;
mod services;
mod token;
mod transaction;

pub use boundary::{
    event::{CommandId, Effect, Event, Job, Now, Outcome, TaskId},
    keys::{SigningKey, VerifyingKey},
    settings::{Settings, ThreeWay},
    trust::{OwnKeys, PublicKeys, Trust},
};
pub use controller::Controller;
pub use idc_protocol::*;
