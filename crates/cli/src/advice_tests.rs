//! Messages tell operators which command to run. Each of those must exist, with its options.

use std::{fs, path::Path};

use clap::{Command, CommandFactory, builder::ValueParser, error::ErrorKind};

use crate::arguments::Arguments;

/// Takes any value, since a message has placeholders.
fn with_any_values(command: Command) -> Command {
    command
        .mut_args(|argument| match argument.get_action().takes_values() {
            true => argument.value_parser(ValueParser::string()),
            false => argument,
        })
        .mut_subcommands(with_any_values)
}

fn is_wrong(line: &str) -> bool {
    let words = line.split_whitespace().filter(|word| *word != "\\");
    let parsed = with_any_values(Arguments::command()).try_get_matches_from(words);
    parsed.is_err_and(|error| {
        matches!(error.kind(), ErrorKind::UnknownArgument | ErrorKind::InvalidSubcommand)
    })
}

fn quoted_in(folder: &Path, all: &mut Vec<String>) {
    for path in fs::read_dir(folder)
        .into_iter()
        .flatten()
        .map(|entry| entry.expect("the sources can be read").path())
    {
        if path.is_dir() {
            quoted_in(&path, all);
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            let text = fs::read_to_string(&path).expect("the sources can be read");
            let code: Vec<_> = text.lines().filter(|line| !line.trim().starts_with("//")).collect();
            let code = code.join("\n");
            let quotes = code.split("`idc ").skip(1).filter_map(|rest| rest.split_once('`'));
            // These placeholders stand for the names of commands.
            let quotes =
                quotes.filter(|(line, _)| !line.starts_with('{') && !line.contains("{step}"));
            all.extend(quotes.map(|(line, _)| format!("idc {line}")));
        }
    }
}

#[test]
fn every_command_that_a_message_advises_exists() {
    assert!(is_wrong("idc device render setup ID"));
    let mut all = Vec::new();
    for entry in fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/..")).unwrap() {
        quoted_in(&entry.unwrap().path().join("src"), &mut all);
    }
    assert!(all.iter().any(|line| line == "idc device strays"));
    all.retain(|line| is_wrong(line) && !line.contains('"'));
    assert_eq!(all, [""; 0]);
}
