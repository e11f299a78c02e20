//! The `idc` command: runs controllers, and asks them for circuits.

mod administration;
#[cfg(all(test, feature = "simulator"))]
mod advice_tests;
mod arguments;
#[cfg(feature = "simulator")]
mod bench;
mod clock;
mod commands;
mod context;
mod escape;
mod failure;
mod input;
mod interrupt;
mod lab;
mod offline;
mod output;
mod reported;
mod save;
mod view;

use std::process::ExitCode;

use clap::CommandFactory;

use crate::{arguments::Arguments, context::Context, output::Output};

fn main() -> ExitCode {
    let words: Vec<_> = std::env::args_os().collect();
    // Looked for by hand, so that arguments that cannot be parsed are refused in JSON too.
    let output =
        Output::new(words.iter().take_while(|word| *word != "--").any(|word| word == "--json"));
    let outcome = Arguments::read(words, output).and_then(|arguments| {
        let Arguments { command, profile, at, .. } = arguments;
        command.run(&Context { output, profile, at, definition: Arguments::command })
    });
    outcome.map_or_else(|error| failure::report(&error, output), |()| ExitCode::SUCCESS)
}
