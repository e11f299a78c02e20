//! Writes answers to standard output, for people or as JSON, and remarks to standard error.

use std::{
    fmt::Display,
    io::{self, Write},
};

use anyhow::{Context, Result};
use serde::Serialize;

use crate::{escape::escaped, reported::Reported};

/// Where a command's words go. Unlike `println!`, it does not panic when the reader has gone.
#[derive(Clone, Copy)]
pub struct Output {
    json: bool,
}

impl Output {
    pub fn new(json: bool) -> Self {
        Self { json }
    }

    pub fn is_json(self) -> bool {
        self.json
    }

    /// Prints an answer in the form that was asked for. JSON takes one line.
    pub fn answer<View: Serialize>(
        self,
        json: impl FnOnce() -> View,
        text: impl FnOnce() -> String,
    ) -> Result<()> {
        if self.json { write_json(&json()) } else { write_line(text().trim_end()) }
    }

    /// Prints a line for people, and nothing under `--json`.
    pub fn say(self, text: impl Display) -> Result<()> {
        if self.json { Ok(()) } else { write_line(text) }
    }

    /// Prints a line that is no part of the answer, to standard error.
    pub fn remark(self, text: impl Display) {
        writeln!(io::stderr(), "{}", escaped(&text.to_string())).ok();
    }
}

/// Prints a line to standard output, whatever the form.
pub fn write_line(text: impl Display) -> Result<()> {
    match io::stdout().write_all(escaped(&format!("{text}\n")).as_bytes()) {
        // The reader, such as `head`, has all that it wants.
        Err(cause) if cause.kind() == io::ErrorKind::BrokenPipe => Err(Reported(0).into()),
        outcome => outcome.context("cannot write to standard output"),
    }
}

/// Prints a view to standard output, as one line of JSON.
pub fn write_json(view: &impl Serialize) -> Result<()> {
    write_line(serde_json::to_string(view)?)
}
