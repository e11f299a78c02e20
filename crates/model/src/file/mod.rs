//! Reads text and TOML files as people save them, and reports every problem with its line.
//!
//! Nothing here does I/O: callers pass the bytes, of which they need read no more than one past
//! [`LARGEST_FILE`].
//!
//! ```
//! use idc_model::{Seconds, file};
//!
//! let read = |table: &mut file::Table| table.required::<Seconds>("hold");
//! assert_eq!(file::read_toml(b"hold = '2m'", read)?.0, Seconds(120));
//!
//! let problems = file::read_toml(b"\nhodl = '2m'", read).unwrap_err().in_file("a.toml");
//! assert_eq!(problems.to_string(), "a.toml:2: unknown key \"hodl\"; did you mean hold?");
//! # Ok::<(), file::Problems>(())
//! ```

mod decode;
mod parse;
mod problem;
mod table;
mod write;

pub use decode::{LARGEST_FILE, Text};
pub use problem::{Problem, Problems};
pub use table::{Table, read_toml};
pub use write::toml_string;
