//! What an idc-mesh controller is asked, says to its peers, and keeps: commands, calls and records.
//!
//! These are plain data. The API, the peer protocol and the store each have their own encoding of them.

mod access;
mod call;
mod capability;
mod command;
mod confirmation;
mod diagnosis;
mod frame;
mod freeze;
mod handshake;
mod instant;
mod journal;
mod notification;
mod path;
mod paths;
mod provider;
mod record;
pub mod rpc;
mod search;
mod segment;
mod status;
mod storage;
mod task;
mod terms;
mod vitals;

pub use access::*;
pub use call::*;
pub use capability::*;
pub use command::*;
pub use confirmation::*;
pub use diagnosis::*;
pub use frame::*;
pub use freeze::*;
pub use handshake::*;
pub use instant::*;
pub use journal::*;
pub use notification::*;
pub use path::*;
pub use provider::*;
pub use record::*;
pub use search::*;
pub use segment::*;
pub use storage::*;
pub use task::*;
pub use terms::*;
pub use vitals::*;
