//! Finds a file's encoding and format from its content.

use std::fmt;

use encoding_rs::Encoding;
use idc_model::{
    file::{Problem, Text},
    text::quoted,
};

/// A format that can be imported.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// GraphML.
    GraphMl,
    /// The Graph Modelling Language.
    Gml,
    /// The Network Markup Language, as the NSI federation uses it.
    Nml,
    /// OSCARS's JSON of devices and adjacencies.
    Oscars,
    /// GNPy's JSON of elements and connections.
    Gnpy,
    /// A table of links.
    Csv,
    /// The same, in a workbook.
    Xlsx,
    /// OpenNSA's list of ports.
    Nrm,
    /// AtlanticWave-SDX's JSON of nodes and links.
    Sdx,
    /// The JSON of graph libraries.
    NodeLink,
}

impl fmt::Display for Format {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Self::GraphMl => "GraphML",
            Self::Gml => "GML",
            Self::Nml => "NML",
            Self::Oscars => "OSCARS",
            Self::Gnpy => "GNPy",
            Self::Csv => "CSV",
            Self::Xlsx => "XLSX",
            Self::Nrm => "NRM",
            Self::Sdx => "SDX",
            Self::NodeLink => "node-link",
        })
    }
}

/// The kind of parser that a text needs.
pub enum Syntax {
    Xml,
    Json,
    Gml,
    Nrm,
    Table,
}

/// Refuses the name of an encoding that does not exist.
pub fn check_encoding(label: Option<&str>) -> Result<(), String> {
    match label {
        Some(label) if Encoding::for_label_no_replacement(label.as_bytes()).is_none() => {
            Err(format!(
                "the encoding {} is unknown; use a name such as windows-1251, gbk or shift_jis",
                quoted(label)
            ))
        }
        _ => Ok(()),
    }
}

/// Decodes a file by the user's code page, unless it is UTF-8, or else by its XML declaration.
pub fn decode(bytes: &[u8], code_page: Option<&str>) -> Result<Text, Problem> {
    if code_page.is_some() && str::from_utf8(bytes).is_err() {
        return Text::decode_declared(bytes, code_page);
    }
    let start = String::from_utf8_lossy(&bytes[..bytes.len().min(200)]);
    let declaration =
        start.trim_start().strip_prefix("<?xml").and_then(|rest| rest.split("?>").next());
    let label = declaration
        .and_then(|declaration| declaration.split_once("encoding"))
        .and_then(|(_, rest)| rest.split(['"', '\'']).nth(1));
    Text::decode_declared(bytes, label)
}

/// Tells the syntax by the first words. What is nothing else may be a table with a title.
pub fn syntax(text: &str) -> Result<Syntax, Problem> {
    let text = text.trim_start();
    let mut letters = text.chars().filter(|letter| !letter.is_whitespace());
    Ok(match (letters.next(), letters.next()) {
        (None, _) => return Err(Problem::new("the file is empty")),
        (Some('<'), _) => Syntax::Xml,
        (Some('{'), _) | (Some('['), Some('{' | '[' | ']')) => Syntax::Json,
        // JSON has no comments, and its parser is the one to say so.
        (Some('/'), Some('/' | '*')) if text.trim_end().ends_with(['}', ']']) => Syntax::Json,
        _ if super::gml::starts(text) => Syntax::Gml,
        _ if super::nrm::starts(text) => Syntax::Nrm,
        _ => Syntax::Table,
    })
}
