//! The JSON of answers, for the commands and the console. Programs rely on its keys: add, never rename.
//!
//! Each view is a struct whose fields are the keys, in the order that they are written. An `Option`
//! is written as null unless it is marked to be skipped.

#![expect(missing_docs, reason = "each view and its function are named for what they write")]

mod annotations;
mod circuits;
mod diagnosis;
mod domain;
mod errors;
mod mesh;
mod paths;
mod time;

pub use circuits::*;
pub use diagnosis::*;
pub use domain::*;
pub use errors::*;
pub use mesh::*;
pub use paths::*;
pub use time::*;
