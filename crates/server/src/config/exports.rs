//! The setting `exports` of `controller.toml`.

use std::path::PathBuf;

use idc_model::{
    Seconds,
    file::{Table, toml_string},
};

const FOLDER: &str = "exports";
const EVERY: Seconds = Seconds(86_400);
const MAX_EVERY: Seconds = Seconds(366 * 86_400);
const KEEP: u32 = 7;
const MAX_KEEP: u32 = 10_000;

/// The exports that a controller makes by itself.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ExportsConfig {
    /// Where they go.
    pub folder: PathBuf,
    /// The time from one to the next.
    pub every: Seconds,
    /// How many of the newest are kept.
    pub keep: u32,
}

impl ExportsConfig {
    pub(super) fn read(table: &mut Table) -> Option<Self> {
        let folder = table.optional::<String>("folder").unwrap_or_else(|| FOLDER.to_owned());
        if folder.trim().is_empty() {
            table.problem("folder", "folder: the path is empty");
        }
        let every = table.optional("every").unwrap_or(EVERY);
        if !(Seconds(1)..=MAX_EVERY).contains(&every) {
            table.problem("every", "every: it must be from 1s to 366d");
        }
        let keep = table.number("keep", 1..=MAX_KEEP).unwrap_or(KEEP);
        Some(Self { folder: folder.trim().into(), every, keep })
    }

    pub(super) fn to_toml(&self) -> String {
        let Self { folder, every, keep } = self;
        let folder = toml_string(&folder.to_string_lossy());
        format!("exports = {{ folder = {folder}, every = \"{every}\", keep = {keep} }}")
    }
}
