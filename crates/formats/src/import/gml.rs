//! Reads GML, as the Topology Zoo, networkx, igraph and yEd write it.

use std::borrow::Cow;

use idc_model::{
    file::{Problem, Problems, Text},
    text::quoted,
};

use super::{
    Options,
    columns::{Columns, Row},
    draft::Draft,
    graph::{Graph, GraphEdge, GraphNode},
    limits,
};

/// The ISO 8859-1 letters from U+00C0 on, by the names that GML takes from HTML.
const LETTERS: &str = "Agrave Aacute Acirc Atilde Auml Aring AElig Ccedil Egrave Eacute Ecirc Euml \
    Igrave Iacute Icirc Iuml ETH Ntilde Ograve Oacute Ocirc Otilde Ouml times Oslash Ugrave Uacute \
    Ucirc Uuml Yacute THORN szlig agrave aacute acirc atilde auml aring aelig ccedil egrave eacute \
    ecirc euml igrave iacute icirc iuml eth ntilde ograve oacute ocirc otilde ouml divide oslash \
    ugrave uacute ucirc uuml yacute thorn yuml";

/// Whether a text starts as GML does: perhaps a few keys with values, and then `graph [`.
pub fn starts(text: &str) -> bool {
    let mut tokens = Tokens { text, offset: 0 };
    for _ in 0..20 {
        match (tokens.next(), tokens.next()) {
            (Some((_, Token::Word(key))), Some((_, Token::Open))) => {
                return key.eq_ignore_ascii_case("graph");
            }
            (Some((_, Token::Word(_))), Some((_, Token::Word(_) | Token::Quoted(_)))) => {}
            _ => break,
        }
    }
    false
}

/// Reads a text for which [`starts`] holds.
pub fn read(text: &Text, mut draft: Draft, options: &Options) -> Result<Vec<Draft>, Problems> {
    let tokens = Tokens { text: text.as_str(), offset: 0 };
    let file = Parser { tokens, text, entries: 0 }.list(0, None)?;
    let mut graphs = file.iter().filter(|entry| entry.is("graph"));
    let entries = graphs.next().map_or(&[][..], Entry::list);
    for other in graphs {
        draft.report.left_out("a graph after the first", format!("line {}", other.line));
    }
    let directed = scalar(entries, "directed") == Some("1");
    let mut graph = Graph::new(options);
    for entry in entries {
        if entry.is("node") {
            let node = GraphNode {
                id: entry.required("id")?,
                row: entry.row(&mut graph.node_columns)?,
                ports: Vec::new(),
                is_group: scalar(entry.list(), "isGroup") == Some("1"),
            };
            graph.add_node(node)?;
        } else if entry.is("edge") {
            let ids = [entry.required("source")?, entry.required("target")?];
            let row = entry.row(&mut graph.edge_columns)?;
            graph.add_edge(GraphEdge { ids, ports: [None; 2], directed, row })?;
        } else if !entry.is("directed") && !entry.is("multigraph") {
            draft.report.left_out("an attribute of the whole graph", entry.key);
        }
    }
    graph.into_drafts(draft, options)
}

enum Token<'a> {
    Open,
    Close,
    Word(&'a str),
    Quoted(&'a str),
    Unclosed,
}

struct Tokens<'a> {
    text: &'a str,
    offset: usize,
}

impl<'a> Iterator for Tokens<'a> {
    /// A token and its offset.
    type Item = (usize, Token<'a>);

    fn next(&mut self) -> Option<Self::Item> {
        let mut rest = self.text[self.offset..].trim_start();
        while rest.starts_with('#') {
            rest = rest.split_once('\n').map_or("", |(_, after)| after.trim_start());
        }
        let (token, length) = match rest.chars().next()? {
            '[' => (Token::Open, 1),
            ']' => (Token::Close, 1),
            '"' => match rest[1..].find('"') {
                Some(length) => (Token::Quoted(&rest[1..=length]), length + 2),
                None => (Token::Unclosed, rest.len()),
            },
            _ => {
                let ends = |letter: char| letter.is_whitespace() || "[]\"".contains(letter);
                let length = rest.find(ends).unwrap_or(rest.len());
                (Token::Word(&rest[..length]), length)
            }
        };
        let start = self.text.len() - rest.len();
        self.offset = start + length;
        Some((start, token))
    }
}

struct Entry<'a> {
    key: &'a str,
    line: usize,
    value: Value<'a>,
}

enum Value<'a> {
    Scalar(&'a str),
    List(Vec<Entry<'a>>),
}

struct Parser<'a> {
    tokens: Tokens<'a>,
    text: &'a Text,
    entries: usize,
}

impl<'a> Parser<'a> {
    /// Reads up to the `]` of the list that opened on that line, or else to the end of the file.
    fn list(&mut self, depth: usize, opened: Option<usize>) -> Result<Vec<Entry<'a>>, Problem> {
        let refusal = |line, cause: &str| Err(Problem::at(line, format!("not GML: {cause}")));
        let mut entries = Vec::new();
        while let Some((offset, token)) = self.tokens.next() {
            let line = self.text.line_at(offset);
            let key = match token {
                Token::Close if opened.is_some() => return Ok(entries),
                Token::Word(key) if key.starts_with(|first: char| !first.is_ascii_digit()) => key,
                _ => return refusal(line, "a key is expected here"),
            };
            self.entries += 1;
            limits::check(self.entries, limits::MAX_ITEMS, "keys")?;
            let value = match self.tokens.next() {
                Some((_, Token::Word(text) | Token::Quoted(text))) => Value::Scalar(text),
                Some((_, Token::Open)) => {
                    limits::check_depth(depth + 1)?;
                    Value::List(self.list(depth + 1, Some(line))?)
                }
                Some((_, Token::Unclosed)) => return refusal(line, "a quote is never closed"),
                _ => return refusal(line, &format!("the key {} has no value", quoted(key))),
            };
            entries.push(Entry { key, line, value });
        }
        opened.map_or(Ok(entries), |line| refusal(line, "this [ is never closed"))
    }
}

impl<'a> Entry<'a> {
    fn is(&self, key: &str) -> bool {
        self.key.eq_ignore_ascii_case(key)
    }

    fn list(&self) -> &[Self] {
        match &self.value {
            Value::List(entries) => entries,
            Value::Scalar(_) => &[],
        }
    }

    fn required(&self, key: &str) -> Result<Cow<'a, str>, Problem> {
        let missing = || Problem::at(self.line, format!("this {} has no {key}", self.key));
        scalar(self.list(), key).map(unescape).ok_or_else(missing)
    }

    fn row(&self, columns: &mut Columns) -> Result<Row<'a>, Problem> {
        let mut row = Row { line: self.line, cells: Vec::new() };
        for entry in self.list().iter().filter(|entry| !entry.is("source") && !entry.is("target")) {
            match &entry.value {
                Value::Scalar(text) => columns.put(&mut row, entry.key, unescape(text))?,
                Value::List(graphics) if entry.is("LabelGraphics") => {
                    let label = scalar(graphics, "text").unwrap_or_default();
                    columns.put(&mut row, "label", unescape(label))?;
                }
                Value::List(_) => {
                    columns.index(entry.key)?;
                }
            }
        }
        Ok(row)
    }
}

fn scalar<'a>(entries: &[Entry<'a>], key: &str) -> Option<&'a str> {
    entries.iter().filter(|entry| entry.is(key)).find_map(|entry| match entry.value {
        Value::Scalar(text) => Some(text),
        Value::List(_) => None,
    })
}

/// Replaces `&amp;`, `&#252;` and their like. Writers also leave a bare `&`, which stays.
fn unescape(text: &str) -> Cow<'_, str> {
    let Some((before, after)) = text.split_once('&') else { return text.into() };
    let mut plain = before.to_owned();
    for part in after.split('&') {
        match part.split_once(';').and_then(|(name, rest)| Some((letter(name)?, rest))) {
            Some((letter, rest)) => plain.extend([letter].into_iter().chain(rest.chars())),
            None => plain.extend(["&", part]),
        }
    }
    plain.into()
}

fn letter(name: &str) -> Option<char> {
    let code = match name {
        "amp" => return Some('&'),
        "quot" => return Some('"'),
        "apos" => return Some('\''),
        "lt" => return Some('<'),
        "gt" => return Some('>'),
        "nbsp" => return Some(' '),
        _ => match (name.strip_prefix("#x"), name.strip_prefix('#')) {
            (Some(digits), _) => u32::from_str_radix(digits, 16).ok()?,
            (None, Some(digits)) => digits.parse().ok()?,
            (None, None) => LETTERS.split(' ').zip(0xc0..).find(|(known, _)| *known == name)?.1,
        },
    };
    char::from_u32(code)
}
