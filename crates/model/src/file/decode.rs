//! Turns a file's bytes into text, whatever saved them.
//!
//! Detectors such as chardetng pick one encoding for a whole file. One Latin-1 byte in a comment then
//! changes every name in it, which can lift a deny rule. So each byte that is not UTF-8 is read by itself.

use std::ops::Range;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::Problem;

/// The most bytes that a file may have: 64 MiB.
pub const LARGEST_FILE: usize = 64 << 20;

/// A file's text, with every line ended by `\n`.
#[derive(Clone, Debug)]
pub struct Text {
    content: String,
    /// Offsets fit 32 bits, since decoding at most triples a file.
    line_starts: Vec<u32>,
    /// Where bytes that are not UTF-8 were taken for Windows-1252, in ascending order.
    guesses: Vec<u32>,
}

impl Text {
    /// Decodes UTF-8, UTF-16 or UTF-32, with or without a byte-order mark.
    ///
    /// Bytes that are not UTF-8 are taken for Windows-1252, which has the letters of Latin-1.
    pub fn decode(bytes: &[u8]) -> Result<Self, Problem> {
        Self::decode_declared(bytes, None)
    }

    /// As [`Self::decode`], for a file that names its own encoding.
    pub fn decode_declared(bytes: &[u8], label: Option<&str>) -> Result<Self, Problem> {
        if bytes.len() > LARGEST_FILE {
            let limit = LARGEST_FILE >> 20;
            return Err(Problem::new(format!("the file is larger than the limit, {limit} MiB")));
        }
        if let Some(kind) = packed_kind(bytes) {
            return Err(Problem::new(format!("this is not a text file but {kind}")));
        }
        // A file that could be read far enough to find its label is not in UTF-16.
        let declared = label.and_then(|label| Encoding::for_label(label.as_bytes()));
        let legacy = declared.filter(|named| named.is_ascii_compatible() && *named != UTF_8);
        let text = match (wide(bytes)?, legacy) {
            (Some(decoded), _) => Self::of_bytes(decoded.as_bytes()),
            (None, Some(encoding)) => Self::of_bytes(encoding.decode(bytes).0.as_bytes()),
            (None, None) => Self::of_bytes(bytes),
        };
        match text.content.find('\0') {
            Some(offset) => {
                Err(Problem::at(text.line_at(offset), "this is not text: it has a NUL"))
            }
            None => Ok(text),
        }
    }

    fn of_bytes(mut bytes: &[u8]) -> Self {
        while let Some(rest) = bytes.strip_prefix("\u{feff}".as_bytes()) {
            bytes = rest;
        }
        // DOS ends a file with Ctrl-Z.
        let bytes = bytes.strip_suffix(b"\x1a").unwrap_or(bytes);
        let mut content = String::with_capacity(bytes.len());
        let mut guesses = Vec::new();
        for chunk in bytes.utf8_chunks() {
            // Text mode on Windows turns a CRLF that it is given into CR CR LF.
            match chunk.valid() {
                valid if valid.contains('\r') => {
                    content +=
                        &valid.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n");
                }
                valid => content += valid,
            }
            if !chunk.invalid().is_empty() {
                guesses.push(content.len() as u32);
                content += &WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0;
            }
        }
        let later_starts = content.match_indices('\n').map(|(offset, _)| offset as u32 + 1);
        Self { line_starts: [0].into_iter().chain(later_starts).collect(), content, guesses }
    }

    /// The text.
    pub fn as_str(&self) -> &str {
        &self.content
    }

    /// The line, counted from 1, of the byte at `offset` in [`Self::as_str`].
    pub fn line_at(&self, offset: usize) -> usize {
        self.line_starts.partition_point(|start| *start as usize <= offset)
    }

    /// A warning, if a letter in that part of the text rests on a guess at the code page.
    pub fn guess_in(&self, span: Range<usize>) -> Option<Problem> {
        let first = self.guesses.partition_point(|offset| (*offset as usize) < span.start);
        let offset =
            self.guesses.get(first).map(|at| *at as usize).filter(|at| span.contains(at))?;
        let letter = self.content[offset..].chars().next()?;
        let message = format!(
            "the file is not UTF-8, so it was read as Windows-1252, which gives {letter:?} here; \
             if that is wrong, save it as UTF-8"
        );
        Some(Problem::at(self.line_at(offset), message))
    }
}

/// What the file is, if it is one that people mistake for the text inside it.
fn packed_kind(bytes: &[u8]) -> Option<&'static str> {
    match bytes {
        [b'P', b'K', 3, 4, ..] => Some("a ZIP archive or a workbook: unpack it, or save it as CSV"),
        [0xd0, 0xcf, 0x11, 0xe0, ..] => Some("an Office document: save it as CSV"),
        [0x1f, 0x8b, ..] => Some("compressed with gzip: unpack it"),
        _ => None,
    }
}

/// Decodes UTF-16 and UTF-32. Without a byte-order mark, the zeros in ASCII letters give them away.
fn wide(bytes: &[u8]) -> Result<Option<String>, Problem> {
    let utf16 = |encoding: &'static Encoding| {
        encoding.decode_without_bom_handling_and_without_replacement(bytes).map(String::from)
    };
    let utf32 = |number: fn([u8; 4]) -> u32| match bytes.as_chunks() {
        (units, []) => units.iter().map(|unit| char::from_u32(number(*unit))).collect(),
        _ => None,
    };
    let (name, decoded) = match bytes {
        [0xff, 0xfe, 0, 0, ..] | [1..=0xff, 0, 0, 0, ..] => ("UTF-32", utf32(u32::from_le_bytes)),
        [0, 0, 0xfe, 0xff, ..] | [0, 0, 0, 1..=0xff, ..] => ("UTF-32", utf32(u32::from_be_bytes)),
        [0xff, 0xfe, ..] | [1..=0xff, 0, ..] => ("UTF-16", utf16(UTF_16LE)),
        [0xfe, 0xff, ..] | [0, 1..=0xff, ..] => ("UTF-16", utf16(UTF_16BE)),
        _ => return Ok(None),
    };
    let damaged = || Problem::new(format!("the file starts as {name} but is damaged or cut short"));
    decoded.map(Some).ok_or_else(damaged)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn every_encoding_and_line_ending_gives_the_same_text() {
        let saved = "# Zürich\r\nb\rc\n";
        let marked = format!("\u{feff}{saved}");
        let files: [Vec<u8>; 7] = [
            saved.into(),
            marked.clone().into(),
            saved.chars().map(|letter| letter as u8).collect(),
            marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            saved.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            marked.chars().flat_map(|letter| u32::from(letter).to_le_bytes()).collect(),
        ];
        for bytes in files {
            assert_eq!(Text::decode(&bytes).unwrap().as_str(), "# Zürich\nb\nc\n", "{bytes:?}");
        }
    }

    #[test]
    fn a_latin_1_comment_leaves_utf_8_elsewhere_alone() {
        let text = Text::decode(b"Z\xc3\xbcrich\n# Gen\xe8ve").unwrap();
        assert_eq!(text.as_str(), "Zürich\n# Genève");
        assert_eq!(text.guess_in(0..8), None);
        assert_eq!(text.guess_in(0..99).unwrap().line, Some(2));
    }

    #[test]
    fn what_is_not_text_is_refused_with_the_cause() {
        let cause = |bytes: &[u8]| Text::decode(bytes).unwrap_err().message;
        assert!(cause(b"PK\x03\x04").contains("workbook"));
        assert!(cause(b"\xff\xfea\0b").contains("cut short"));
        assert!(cause(b"ab\0c").contains("NUL"));
        assert!(cause(&vec![0; LARGEST_FILE + 1]).contains("64 MiB"));
    }

    proptest! {
        #[test]
        fn no_bytes_cause_a_panic(bytes in prop::collection::vec(prop_oneof![Just(0), any::<u8>()], 0..24)) {
            if let Ok(text) = Text::decode(&bytes) {
                text.guess_in(0..usize::MAX);
            }
        }
    }
}
