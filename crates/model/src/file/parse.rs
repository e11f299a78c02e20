//! Parses TOML within limits on what that may cost.
//!
//! The parser keeps about 50 bytes for each token of its input, and more for each error. So a long
//! file is cut before lines such as `[[node]]`, and parsed a piece at a time.

use std::{collections::BTreeSet, ops::Range};

use toml::{
    Spanned,
    de::{DeTable, DeValue},
};
use toml_parser::{Source, lexer::TokenKind};

use super::{Problem, Problems, Text};

/// The most tables and lists in a file. A table takes about 1 kB.
const MAX_TABLES: usize = 1_500_000;
/// The most values in a file.
const MAX_VALUES: usize = 5_000_000;
/// A piece ends at the first place that it can after this many tokens.
const PIECE_TOKENS: usize = 100_000;
/// Of a longer piece only the first error is reported.
const MAX_RECOVERED_TOKENS: usize = 500_000;
/// The most tokens in a piece.
const MAX_PIECE_TOKENS: usize = 8_000_000;

/// What could be read of a file, and its syntax errors.
#[derive(Default)]
pub(super) struct Parsed<'a> {
    pub root: DeTable<'a>,
    pub problems: Problems,
    pub broken_lines: BTreeSet<usize>,
}

struct Piece {
    span: Range<usize>,
    tokens: usize,
}

/// Fails if the file is past a limit, or too broken to be worth reading on.
pub(super) fn parse(text: &Text) -> Result<Parsed<'_>, Problems> {
    parse_in_pieces(text, PIECE_TOKENS)
}

fn parse_in_pieces(text: &Text, piece_tokens: usize) -> Result<Parsed<'_>, Problems> {
    let mut parsed = Parsed::default();
    for Piece { span, tokens } in pieces(text, piece_tokens)? {
        let start = span.start;
        let source = &text.as_str()[span];
        let (table, errors) = if tokens <= MAX_RECOVERED_TOKENS {
            let (table, errors) = DeTable::parse_recoverable(source);
            (Some(table), errors)
        } else {
            DeTable::parse(source)
                .map_or_else(|first| (None, vec![first]), |all| (Some(all), vec![]))
        };
        for error in errors {
            parsed.report(text, start + error.span().map_or(0, |span| span.start), error.message());
        }
        let Some(table) = table.filter(|_| parsed.problems.unlisted == 0) else {
            return Err(parsed.problems);
        };
        let mut duplicates = Vec::new();
        merge(&mut parsed.root, shifted(table.into_inner(), start), &mut duplicates);
        for offset in duplicates {
            parsed.report(text, offset, "duplicate key");
        }
    }
    Ok(parsed)
}

impl Parsed<'_> {
    fn report(&mut self, text: &Text, offset: usize, cause: &str) {
        let line = text.line_at(offset);
        if self.broken_lines.insert(line) {
            let hint = pasted_hint(text.as_str(), offset);
            self.problems.push(Problem::at(line, format!("not TOML: {cause}{hint}")));
        }
    }
}

/// Finds where the text can be cut, and refuses one that is past a limit.
fn pieces(text: &Text, piece_tokens: usize) -> Result<Vec<Piece>, Problem> {
    let content = text.as_str();
    let mut pieces = Vec::new();
    let mut start = 0;
    let mut tokens = 0;
    let mut tables = 0;
    let mut values = 0;
    let mut starts_line = true;
    let mut may_be_number = false;
    for token in Source::new(content).lex() {
        let offset = token.span().start();
        match token.kind() {
            TokenKind::LeftSquareBracket if starts_line && is_header(&content[offset..]) => {
                let is_full = tokens >= piece_tokens;
                if is_full {
                    pieces.push(Piece { span: start..offset, tokens });
                    start = offset;
                    tokens = 0;
                }
            }
            // Any other dot may be in a key, where it makes a table.
            TokenKind::Dot if may_be_number => may_be_number = false,
            TokenKind::LeftSquareBracket | TokenKind::LeftCurlyBracket | TokenKind::Dot => {
                tables += 1
            }
            TokenKind::Equals => (values, may_be_number) = (values + 1, true),
            TokenKind::Comma => (values, may_be_number) = (values + 1, false),
            TokenKind::Newline => may_be_number = false,
            _ => {}
        }
        starts_line = token.kind() == TokenKind::Newline
            || (starts_line && token.kind() == TokenKind::Whitespace);
        tokens += 1;
        let limits = [
            (tables, MAX_TABLES, "tables and lists"),
            (values, MAX_VALUES, "values"),
            (tokens, MAX_PIECE_TOKENS, "words, signs and line ends in one [[table]]"),
        ];
        if let Some((_, limit, what)) = limits.iter().find(|(count, limit, _)| count > limit) {
            let message = format!("there are more {what} than the limit, {limit}");
            return Err(Problem::at(text.line_at(offset), message));
        }
    }
    pieces.push(Piece { span: start..content.len(), tokens });
    Ok(pieces)
}

/// Whether the text starts with `[[name]]`, which cannot be a list in a list.
fn is_header(text: &str) -> bool {
    let Some(rest) = text.strip_prefix("[[") else { return false };
    let after =
        rest.trim_start_matches(|letter: char| letter.is_ascii_alphabetic() || letter == '_');
    let name = &rest[..rest.len() - after.len()];
    after.starts_with("]]") && !["", "true", "false", "inf", "nan"].contains(&name)
}

/// A piece's table, with its spans counted from the start of the file.
fn shifted(table: DeTable<'_>, offset: usize) -> DeTable<'_> {
    if offset == 0 {
        return table;
    }
    let entry = |(key, value)| (shift(key, offset, |key| key), shifted_value(value, offset));
    table.into_iter().map(entry).collect()
}

fn shifted_value(value: Spanned<DeValue<'_>>, offset: usize) -> Spanned<DeValue<'_>> {
    shift(value, offset, |value| match value {
        DeValue::Table(table) => DeValue::Table(shifted(table, offset)),
        DeValue::Array(items) => {
            DeValue::Array(items.into_iter().map(|item| shifted_value(item, offset)).collect())
        }
        scalar => scalar,
    })
}

fn shift<T>(item: Spanned<T>, offset: usize, inner: impl FnOnce(T) -> T) -> Spanned<T> {
    let span = item.span();
    Spanned::new(span.start + offset..span.end + offset, inner(item.into_inner()))
}

/// Adds a later piece, and notes the offset of each key that is there already.
fn merge<'a>(whole: &mut DeTable<'a>, piece: DeTable<'a>, duplicates: &mut Vec<usize>) {
    for (key, value) in piece {
        let Some(earlier) = whole.get_mut(&key) else {
            whole.insert(key, value);
            continue;
        };
        match (earlier.get_mut(), value.into_inner()) {
            (DeValue::Array(items), DeValue::Array(more))
                if more.first().is_some_and(|item| item.get_ref().is_table()) =>
            {
                for item in more {
                    items.push(item);
                }
            }
            (DeValue::Table(table), DeValue::Table(more)) => merge(table, more, duplicates),
            // `[node.switch]` belongs to the latest `[[node]]`.
            (DeValue::Array(items), DeValue::Table(more)) => {
                match items.last_mut().map(Spanned::get_mut) {
                    Some(DeValue::Table(last)) => merge(last, more, duplicates),
                    _ => duplicates.push(key.span().start),
                }
            }
            _ => duplicates.push(key.span().start),
        }
    }
}

/// Names a letter that word processors put in place of TOML's, if the line at `offset` has one.
fn pasted_hint(text: &str, offset: usize) -> &'static str {
    let (before, after) = text.split_at(text.floor_char_boundary(offset));
    let line = [before.rsplit('\n').next(), after.split('\n').next()];
    let has = |letters: &[char]| line.iter().flatten().any(|part| part.contains(letters));
    if has(&['\u{a0}']) {
        "; this line has a no-break space: retype its spaces"
    } else if has(&['“', '”', '„', '‘', '’']) {
        "; this line has curly quotes: use straight ones"
    } else {
        ""
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn text(content: &str) -> Text {
        Text::decode(content.as_bytes()).unwrap()
    }

    #[test]
    fn a_file_in_pieces_is_what_it_is_whole() {
        let file = text(
            "a = [\n[[true]],\n]\nb = '''\n[[node]]\n'''\n[ospf]\nc = 1.5\n[[node]]\nd = 1\n  [[node]]\n\
             e = [1, {f = 2}]\n[[link]]\n[node.switch]\ng = 3\n[[ospf.group]]\n[[link]]\n[[ospf.group]]\n",
        );
        assert_eq!(pieces(&file, 1).unwrap().len(), 5);
        let [cut, whole] = [1, usize::MAX].map(|tokens| parse_in_pieces(&file, tokens).unwrap());
        assert!(cut.problems.is_empty() && whole.problems.is_empty());
        let nodes =
            |parsed: &Parsed| format!("{:?}", parsed.root["node"].get_ref().as_array().unwrap()[1]);
        assert_eq!(nodes(&cut), nodes(&whole));
        assert_eq!(cut.root["ospf"].get_ref()["group"].get_ref().as_array().unwrap().len(), 2);
    }

    #[test]
    fn errors_in_later_pieces_have_their_lines() {
        let file = text("[ospf]\na = 1\n[[node]]\nb = \n[[node]]\n[ospf]\na = 2\n");
        assert_eq!(Vec::from_iter(parse_in_pieces(&file, 1).unwrap().broken_lines), [4, 7]);
    }

    #[test]
    fn a_file_past_a_limit_is_refused_before_it_is_parsed() {
        for (file, limit) in [
            ("{".repeat(MAX_TABLES + 1), "tables and lists than the limit, 1500000"),
            (".".repeat(MAX_TABLES + 1), "tables and lists than the limit, 1500000"),
            (",".repeat(MAX_VALUES + 1), "values than the limit, 5000000"),
            ("]".repeat(MAX_PIECE_TOKENS + 1), "[[table]] than the limit, 8000000"),
        ] {
            let said = parse(&text(&file)).err().unwrap().to_string();
            assert!(said.ends_with(limit), "{said}");
        }
    }

    #[test]
    fn a_long_file_of_errors_is_not_read_to_its_end() {
        for (line, most) in [("[[a]]\n?\n", PIECE_TOKENS), ("?\n", 0)] {
            let problems = parse(&text(&line.repeat(300_000))).err().unwrap();
            assert!(!problems.is_empty() && problems.unlisted <= most);
        }
    }
}
