//! Reads the topology files of other systems, and writes files for them. Nothing here does I/O.
//!
//! ```
//! use idc_formats::{ExportFormat, Options, Source, export, import};
//!
//! let sheet = Source { name: "campus.csv", bytes: b"From;To;Gbps\nwest;east;2,5\n" };
//! let imported = import(&[sheet], &Options::default())?;
//! let topology = &imported.domains[0].topology;
//! assert_eq!(topology.links[0].attributes.capacity.to_string(), "2.5Gbps");
//! assert!(export(std::slice::from_ref(topology), ExportFormat::Dot).starts_with("graph"));
//! # Ok::<(), idc_formats::ImportError>(())
//! ```

mod export;
mod import;
mod nml_names;
mod workbook;

pub use export::{ExportFormat, export, topologies_of};
pub use import::{
    Format, Import, ImportError, ImportedDomain, Note, NoteKind, Options, Source, import,
};
