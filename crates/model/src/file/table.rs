//! Reads a TOML table key by key, collecting every problem with its line.

use std::{
    borrow::Cow,
    cell::RefCell,
    collections::{BTreeMap, BTreeSet},
    fmt::Display,
    ops::{Range, RangeInclusive},
    str::FromStr,
};

use toml::{
    Spanned,
    de::{DeTable, DeValue},
};

use super::{
    Problem, Problems, Text,
    parse::{Parsed, parse},
};
use crate::{nearest, text::quoted};

/// After this many problems, the rest of a file is not checked.
const MAX_COUNTED: usize = 10 * Problems::MAX_LISTED;

type Value<'a> = Spanned<DeValue<'a>>;

/// Reads a TOML file with `read`, and returns its result and the warnings.
///
/// `read` should ask for every key that it knows before it gives up with `None`: a key that it does
/// not ask for is reported as unknown.
pub fn read_toml<T>(
    bytes: &[u8],
    read: impl FnOnce(&mut Table<'_>) -> Option<T>,
) -> Result<(T, Vec<Problem>), Problems> {
    let text = Text::decode(bytes)?;
    let Parsed { root, problems, broken_lines } = parse(&text)?;
    let findings = RefCell::new(Findings { problems, warnings: Problems::default(), broken_lines });
    let mut table = Table {
        text: &text,
        findings: &findings,
        entries: &root,
        line: 1,
        is_skipped: false,
        asked: vec![],
        missing: vec![],
    };
    let value = read(&mut table);
    table.finish("the file");
    let Findings { problems, warnings, .. } = findings.into_inner();
    match value {
        Some(value) if problems.is_empty() => Ok((value, warnings.list)),
        None if problems.is_empty() => Err(Problem::new("the file is incomplete").into()),
        _ => Err(problems),
    }
}

struct Findings {
    problems: Problems,
    warnings: Problems,
    /// Lines with a syntax error, whose other problems would only be its echo.
    broken_lines: BTreeSet<usize>,
}

/// One table of a file. A getter gives `None` for a key that is absent, or bad and now reported.
pub struct Table<'a> {
    text: &'a Text,
    findings: &'a RefCell<Findings>,
    entries: &'a DeTable<'a>,
    line: usize,
    asked: Vec<&'static str>,
    missing: Vec<&'static str>,
    is_skipped: bool,
}

impl<'a> Table<'a> {
    /// A value that is read from its text, such as a `String`, an address or a bandwidth.
    pub fn optional<T: FromStr<Err: Display>>(&mut self, key: &'static str) -> Option<T> {
        let value = self.get(key)?;
        self.parse(key, value)
    }

    /// As [`Self::optional`], and it is a problem if the key is absent.
    pub fn required<T: FromStr<Err: Display>>(&mut self, key: &'static str) -> Option<T> {
        self.require(key);
        self.optional(key)
    }

    /// Makes it a problem if the key is absent.
    pub fn require(&mut self, key: &'static str) {
        if !self.has(key) {
            self.missing.push(key);
        }
    }

    /// The values in an array. A single value counts as an array of one, and no key as none.
    pub fn list<T: FromStr<Err: Display>>(&mut self, key: &'static str) -> Vec<T> {
        let items = self.get(key).map_or(&[][..], items);
        let worth_reading = items.iter().take_while(|_| self.problem_count() < MAX_COUNTED);
        worth_reading.filter_map(|item| self.parse(key, item)).collect()
    }

    /// `true` or `false`.
    pub fn flag(&mut self, key: &'static str) -> Option<bool> {
        self.convert(key, "true or false", |text| match text.to_lowercase().as_str() {
            "true" | "yes" | "on" => Some(true),
            "false" | "no" | "off" => Some(false),
            _ => None,
        })
    }

    /// A number in `range`, of the type of its bounds.
    pub fn number<T>(&mut self, key: &'static str, range: RangeInclusive<T>) -> Option<T>
    where
        T: FromStr + PartialOrd + Display,
    {
        if !self.has(key) {
            self.asked.push(key);
            return None;
        }
        let whole = if "0.5".parse::<T>().is_ok() { "" } else { "whole " };
        let expected = format!("a {whole}number from {} to {}", range.start(), range.end());
        self.convert(key, &expected, |text| {
            let number = text.strip_suffix(".0").unwrap_or(text).parse().ok();
            number.filter(|number| range.contains(number))
        })
    }

    /// Reads `[key]`, or `key = { ... }`, with `read`.
    pub fn table<T>(
        &mut self,
        key: &'static str,
        read: impl FnOnce(&mut Table<'a>) -> Option<T>,
    ) -> Option<T> {
        let value = self.get(key)?;
        self.enter(key, value, read)
    }

    /// The keys and values of `[key]`, a table whose keys are the file's own to choose.
    pub fn pairs(&mut self, key: &'static str) -> BTreeMap<String, String> {
        let pairs = self.table(key, |table| {
            table.skip_the_rest();
            let pair = |(name, value): (&Spanned<Cow<str>>, _)| {
                Some((name.get_ref().to_string(), table.parse(name.get_ref(), value)?))
            };
            Some(table.entries.iter().filter_map(pair).collect())
        });
        pairs.unwrap_or_default()
    }

    /// Reads each `[[key]]` with `read`.
    pub fn tables<T>(
        &mut self,
        key: &'static str,
        mut read: impl FnMut(&mut Table<'a>) -> Option<T>,
    ) -> Vec<T> {
        let items = self.get(key).map_or(&[][..], items);
        let worth_reading = items.iter().take_while(|_| self.problem_count() < MAX_COUNTED);
        worth_reading.filter_map(|item| self.enter(key, item, &mut read)).collect()
    }

    /// Whether the table has the key.
    pub fn has(&self, key: &str) -> bool {
        self.entries.contains_key(key)
    }

    /// Whether the table has a key that has not been asked for.
    pub fn has_unasked(&self) -> bool {
        self.entries.keys().any(|key| !self.asked.contains(&key.get_ref().as_ref()))
    }

    /// Leaves the other keys unchecked, since what they mean rests on one that was wrong.
    pub fn skip_the_rest(&mut self) {
        self.is_skipped = true;
    }

    /// How many values the key has.
    pub fn count(&self, key: &str) -> usize {
        self.entries.get(key).map_or(0, |value| items(value).len())
    }

    /// The key's line, or the table's own if the key is absent.
    pub fn line(&self, key: &str) -> usize {
        self.entries.get(key).map_or(self.line, |value| self.text.line_at(value.span().start))
    }

    /// Reports a problem on the key's line.
    pub fn problem(&self, key: &str, message: impl Into<String>) {
        self.problem_at(self.line(key), message);
    }

    /// Reports a problem on a line that [`Self::line`] gave earlier.
    pub fn problem_at(&self, line: usize, message: impl Into<String>) {
        let mut findings = self.findings.borrow_mut();
        if !findings.broken_lines.contains(&line) {
            findings.problems.push(Problem::at(line, message));
        }
    }

    /// Reports a problem if the table has a key that has no place in it.
    pub fn refuse(&mut self, key: &'static str, cause: &str) {
        if self.has(key) {
            self.asked.push(key);
            self.problem(key, format!("{key}: {cause}"));
        }
    }

    /// Adds a warning on the key's line.
    pub fn warn(&self, key: &str, message: impl Into<String>) {
        self.findings.borrow_mut().warnings.push(Problem::at(self.line(key), message));
    }

    /// How many problems the whole file has had so far.
    pub fn problem_count(&self) -> usize {
        let problems = &self.findings.borrow().problems;
        problems.list.len() + problems.unlisted
    }

    fn get(&mut self, key: &'static str) -> Option<&'a Value<'a>> {
        self.asked.push(key);
        self.entries.get(key)
    }

    fn report(&self, span: Range<usize>, message: String) {
        self.problem_at(self.text.line_at(span.start), message);
    }

    /// The text of a single value, so that `100` and `"100"` mean the same.
    fn scalar(&self, key: &str, value: &'a Value<'a>) -> Option<Cow<'a, str>> {
        if let Some(guess) = self.text.guess_in(value.span()) {
            self.findings.borrow_mut().warnings.push(guess);
        }
        Some(match value.get_ref() {
            DeValue::String(text) => Cow::Borrowed(text.as_ref()),
            DeValue::Integer(number) => i128::from_str_radix(number.as_str(), number.radix())
                .map_or(Cow::Borrowed(number.as_str()), |number| number.to_string().into()),
            DeValue::Float(number) => number.as_str().into(),
            DeValue::Boolean(flag) => flag.to_string().into(),
            DeValue::Datetime(time) => time.to_string().into(),
            other => {
                let kind = if other.is_array() { "a list" } else { "a table" };
                self.report(value.span(), format!("{key} takes a single value, not {kind}"));
                return None;
            }
        })
    }

    fn parse<T: FromStr<Err: Display>>(&self, key: &str, value: &'a Value<'a>) -> Option<T> {
        let parsed = self.scalar(key, value)?.parse();
        parsed.map_err(|error| self.report(value.span(), format!("{key}: {error}"))).ok()
    }

    fn convert<T>(
        &mut self,
        key: &'static str,
        expected: &str,
        convert: impl FnOnce(&str) -> Option<T>,
    ) -> Option<T> {
        let value = self.get(key)?;
        let text = self.scalar(key, value)?;
        let converted = convert(text.trim());
        if converted.is_none() {
            self.problem(key, format!("{key}: {} is not {expected}", quoted(&text)));
        }
        converted
    }

    fn enter<T>(
        &self,
        key: &str,
        value: &'a Value<'a>,
        read: impl FnOnce(&mut Table<'a>) -> Option<T>,
    ) -> Option<T> {
        let DeValue::Table(entries) = value.get_ref() else {
            let message =
                format!("{key} takes a table of keys, as in {key} = {{ key = \"value\" }}");
            self.report(value.span(), message);
            return None;
        };
        let line = self.text.line_at(value.span().start);
        let mut table = Table {
            entries,
            line,
            asked: Vec::new(),
            missing: Vec::new(),
            is_skipped: false,
            ..*self
        };
        let result = read(&mut table);
        table.finish(&format!("this {key}"));
        result
    }

    /// Reports the keys that nobody asked for, and those that are missing and not just mistyped.
    fn finish(mut self, subject: &str) {
        let unchecked = self.entries.keys().filter(|_| !self.is_skipped);
        for key in unchecked.filter(|key| !self.asked.contains(&key.get_ref().as_ref())) {
            if self.problem_count() >= MAX_COUNTED {
                return;
            }
            let typed: &str = key.get_ref();
            // A key that is already there is seldom the one that was meant.
            let absent = self.asked.iter().copied().filter(|known| !self.has(known));
            let similar = |known: &&str| strsim::osa_distance(&typed.to_lowercase(), known) <= 2;
            let closest = nearest(typed, self.asked.iter().copied());
            let meant = closest.filter(similar).or_else(|| nearest(typed, absent)).or(closest);
            let hint = meant.map_or_else(String::new, |meant| format!("; did you mean {meant}?"));
            self.report(key.span(), format!("unknown key {}{hint}", quoted(typed)));
            self.missing.retain(|missing| Some(*missing) != meant);
        }
        // A syntax error may have swallowed the key.
        if self.findings.borrow().broken_lines.is_empty() {
            for key in &self.missing {
                self.problem_at(self.line, format!("{subject} lacks the key {key}"));
            }
        }
    }
}

fn items<'a>(value: &'a Value<'a>) -> &'a [Value<'a>] {
    match value.get_ref() {
        DeValue::Array(items) => items,
        _ => std::slice::from_ref(value),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Bandwidth;

    fn peers(file: &str) -> Result<Vec<(Bandwidth, u16)>, String> {
        let peer = |table: &mut Table| {
            let limit = table.required("limit");
            let port = table.number("port", 1..=u16::MAX);
            Some((limit?, port.unwrap_or(7)))
        };
        let read = read_toml(file.as_bytes(), |table| Some(table.tables("peer", peer)));
        read.map(|(peers, _)| peers).map_err(|problems| problems.in_file("f").to_string())
    }

    #[test]
    fn a_number_may_be_quoted() {
        let read =
            peers("[[peer]]\nlimit = '1G'\nport = '80'\n[[peer]]\nlimit = '2G'\nport = 0x10");
        assert_eq!(read, Ok(vec![(Bandwidth::from_gbps(1), 80), (Bandwidth::from_gbps(2), 16)]));
    }

    #[test]
    fn every_problem_is_reported_once_in_the_order_of_its_line() {
        let said = peers("[[peer]]\nport = 0\n\n[[peer]]\nlimti = '1G'\nport = [1]").unwrap_err();
        let expected = [
            "f:1: this peer lacks the key limit",
            "f:2: port: \"0\" is not a whole number from 1 to 65535",
            "f:5: unknown key \"limti\"; did you mean limit?",
            "f:6: port takes a single value, not a list",
        ];
        assert_eq!(said, expected.join("\n"));
    }

    #[test]
    fn a_syntax_error_hides_no_other_problem() {
        let said = peers("[[peer]]\nlimit = 1Gbps\nport = 0").unwrap_err();
        let lines: Vec<_> = said.lines().collect();
        assert!(lines[0].starts_with("f:2: not TOML: ") && lines[0].contains("quote"), "{said}");
        assert!(lines[1].starts_with("f:3: port") && lines.len() == 2, "{said}");
    }

    #[test]
    fn deep_nesting_is_refused() {
        for file in
            [format!("peer = {}", "[".repeat(50_000)), format!("a{} = 1", ".a".repeat(50_000))]
        {
            assert!(peers(&file).unwrap_err().contains("not TOML"));
        }
    }

    #[test]
    fn problems_past_the_limit_are_counted() {
        let said = peers(&"[[peer]]\n".repeat(Problems::MAX_LISTED + 5)).unwrap_err();
        assert_eq!(said.lines().last(), Some("f: and 5 more"));
    }
}
