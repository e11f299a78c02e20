//! Keeps users' and peers' text from steering a terminal or reordering its lines.

use std::{
    borrow::Cow,
    fmt::Write as _,
    io::{self, Write},
};

/// Control characters but for line ends and tabs, and those of the bidirectional algorithm (UAX #9).
fn is_unsafe(letter: char) -> bool {
    let is_bidi = matches!(letter, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    is_bidi || (letter.is_control() && letter != '\n' && letter != '\t')
}

/// The text with each such character as `\uXXXX`, which in a string of JSON or TOML means the same.
pub fn escaped(text: &str) -> Cow<'_, str> {
    if !text.contains(is_unsafe) {
        return text.into();
    }
    let mut safe = String::with_capacity(text.len());
    for letter in text.chars() {
        if is_unsafe(letter) {
            write!(safe, "\\u{:04x}", u32::from(letter)).ok();
        } else {
            safe.push(letter);
        }
    }
    safe.into()
}

/// Standard error, for a log that writes each of its lines whole.
pub struct EscapedLog {
    /// Whether the sequences that set a colour pass.
    pub has_colours: bool,
}

impl EscapedLog {
    fn escape(&self, line: &str) -> String {
        let mut parts = line.split('\u{1b}');
        let mut safe = escaped(parts.next().unwrap_or_default()).into_owned();
        for part in parts {
            let after_code = part
                .strip_prefix('[')
                .map(|rest| rest.trim_start_matches(|letter: char| letter.is_ascii_digit()));
            let is_colour =
                self.has_colours && after_code.is_some_and(|rest| rest.starts_with('m'));
            safe.push_str(if is_colour { "\u{1b}" } else { "\\u001b" });
            safe.push_str(&escaped(part));
        }
        safe
    }
}

impl Write for EscapedLog {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        io::stderr().write_all(self.escape(&String::from_utf8_lossy(bytes)).as_bytes())?;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        io::stderr().flush()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_log_keeps_its_colours_and_no_other_sequence() {
        let line = "\u{1b}[32mINFO\u{1b}[0m a\u{1b}[2Jb\u{202e}\r\n";
        let escaped = EscapedLog { has_colours: true }.escape(line);
        assert_eq!(escaped, "\u{1b}[32mINFO\u{1b}[0m a\\u001b[2Jb\\u202e\\u000d\n");
        assert!(!EscapedLog { has_colours: false }.escape(line).contains('\u{1b}'));
    }

    #[test]
    fn escaped_json_has_the_same_value() {
        let text: String = ('\0'..'\u{2100}').flat_map(|letter| ['\\', letter]).collect();
        let json = serde_json::to_string(&text).unwrap();
        assert!(!escaped(&json).contains(['\u{7f}', '\u{9b}', '\u{202e}', '\u{2067}']));
        assert_eq!(serde_json::from_str::<String>(&escaped(&json)).unwrap(), text);
    }
}
