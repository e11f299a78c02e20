//! The JSON of answers, for the commands and the console. Programs rely on its keys: add, never rename.

#![expect(missing_docs, reason = "each function is named for what it writes")]

mod circuits;
mod domain;
mod mesh;

pub use circuits::*;
pub use domain::*;
pub use mesh::*;
