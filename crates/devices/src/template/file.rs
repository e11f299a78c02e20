//! A template file: how to talk to one kind of device, what it can do, and what to send it.

use std::collections::BTreeMap;

use idc_model::{
    Abilities, Ability,
    file::{Problems, Table, read_toml},
};
use regex::Regex;

/// A template file, read and not yet compiled.
pub struct Template {
    pub dialect: Dialect,
    pub abilities: Abilities,
    /// Whether `setup` brings an existing circuit up to date, without interrupting it.
    pub setup_replaces: bool,
    /// What every port's name must match.
    pub port_pattern: Option<Regex>,
    /// Matches, in what `list` gives, each port and VLAN of the circuit that was named last.
    pub label_pattern: Option<Regex>,
    /// The variables that a node may set, with their defaults.
    pub variables: BTreeMap<String, String>,
    /// Each section's source, and the line of the file on which that starts.
    pub sections: BTreeMap<Section, (String, usize)>,
}

/// How a device is spoken to.
#[derive(Clone, Debug)]
pub enum Dialect {
    /// A section is a script for the POSIX shell that this command starts.
    Shell(String),
    /// A section is typed line by line.
    Dialogue(Dialogue),
    /// A section is a list of operations, sent while this datastore is locked.
    Netconf(Datastore),
}

/// How a device's command line behaves.
#[derive(Clone, Debug)]
pub struct Dialogue {
    /// What starts it, if logging in does not.
    pub command: Option<String>,
    /// Whether it needs a terminal.
    pub terminal: bool,
    /// Whether it prompts before the first line.
    pub greets: bool,
    /// Matches an answer once that is complete.
    pub prompt: Regex,
    /// Matches an answer that is a refusal.
    pub error: Regex,
}

/// The NETCONF datastore that is edited.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Datastore {
    Candidate,
    Running,
}

/// One of a file's Jinja texts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Section {
    Login,
    List,
    Setup,
    Rate,
    Teardown,
}

impl Section {
    pub const ALL: [Self; 5] = [Self::Login, Self::List, Self::Setup, Self::Rate, Self::Teardown];

    /// Its key in the file.
    pub fn key(self) -> &'static str {
        match self {
            Self::Login => "login",
            Self::List => "list",
            Self::Setup => "setup",
            Self::Rate => "rate",
            Self::Teardown => "teardown",
        }
    }
}

impl Template {
    pub fn read(bytes: &[u8]) -> Result<Self, Problems> {
        read_toml(bytes, Self::from_table).map(|(template, _)| template)
    }

    fn from_table(table: &mut Table) -> Option<Self> {
        let dialect = Dialect::read(table);
        table.require("abilities");
        let abilities = table.list::<Ability>("abilities").into_iter().collect();
        let setup_replaces = table.flag("setup_replaces").unwrap_or(false);
        if setup_replaces && table.has("rate") {
            table.problem("rate", "rate: it is never sent, since setup_replaces is true");
        }
        if table.has("login") && matches!(dialect, Some(Dialect::Shell(_) | Dialect::Netconf(_))) {
            table.problem("login", "login: it is for dialect = \"dialogue\"");
        }
        for section in [Section::List, Section::Setup, Section::Teardown] {
            table.require(section.key());
        }
        let sections = Section::ALL.into_iter().filter_map(|section| {
            let source: String = table.optional(section.key())?;
            // TOML drops the line break after the quotes that open a text of several lines.
            let line = table.line(section.key()) + usize::from(source.contains('\n'));
            Some((section, (source, line)))
        });
        let sections = sections.collect();
        let port_pattern = pattern(table, "port_pattern");
        let label_pattern = pattern(table, "label_pattern");
        let is_useful = |pattern: &Regex| {
            pattern.capture_names().flatten().any(|name| name == "port" || name == "vlan")
        };
        if label_pattern.as_ref().is_some_and(|pattern| !is_useful(pattern)) {
            table.problem(
                "label_pattern",
                "label_pattern: it has no group (?<port>…) or (?<vlan>…)",
            );
        }
        let variables = table.pairs("variables");
        Some(Self {
            dialect: dialect?,
            abilities,
            setup_replaces,
            port_pattern,
            label_pattern,
            variables,
            sections,
        })
    }
}

impl Dialect {
    fn read(table: &mut Table) -> Option<Self> {
        match choice(table, "dialect", &["shell", "dialogue", "netconf"]) {
            Some("shell") => Some(Self::Shell(table.optional("command").unwrap_or("sh".into()))),
            Some("dialogue") => Dialogue::read(table).map(Self::Dialogue),
            Some(_) => match choice(table, "datastore", &["candidate", "running"]) {
                Some("running") => Some(Self::Netconf(Datastore::Running)),
                _ => Some(Self::Netconf(Datastore::Candidate)),
            },
            None => {
                table.require("dialect");
                table.skip_the_rest();
                None
            }
        }
    }
}

impl Dialogue {
    fn read(table: &mut Table) -> Option<Self> {
        let [prompt, error] = ["prompt", "error"].map(|key| {
            table.require(key);
            let pattern = pattern(table, key)?;
            if pattern.is_match("") {
                table
                    .problem(key, format!("{key}: it matches before the device has said anything"));
            }
            Some(pattern)
        });
        let command = table.optional("command");
        let [terminal, greets] = ["terminal", "greets"].map(|key| table.flag(key).unwrap_or(true));
        Some(Self { command, terminal, greets, prompt: prompt?, error: error? })
    }
}

fn choice(table: &mut Table, key: &'static str, words: &[&'static str]) -> Option<&'static str> {
    let typed: String = table.optional(key)?;
    let word = words.iter().copied().find(|word| word.eq_ignore_ascii_case(typed.trim()));
    if word.is_none() {
        table.problem(key, format!("{key}: {typed:?} is not one of {}", words.join(", ")));
    }
    word
}

fn pattern(table: &mut Table, key: &'static str) -> Option<Regex> {
    let compiled = Regex::new(&table.optional::<String>(key)?).inspect_err(|error| {
        // The lines before the last draw the pattern.
        let said = error.to_string();
        let cause = said.lines().last().unwrap_or_default().trim_start_matches("error: ");
        table.problem(key, format!("{key}: it is not a regular expression: {cause}"));
    });
    compiled.ok()
}
