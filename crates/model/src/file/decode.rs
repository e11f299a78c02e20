//! Turns a file's bytes into text, whatever saved them.

use std::ops::Range;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8};

use super::Problem;

/// The most bytes that a file may have: 64 MiB.
pub const LARGEST_FILE: usize = 64 << 20;

/// A file's text, with every line ended by `\n`.
#[derive(Clone, Debug)]
pub struct Text {
    content: String,
    /// Offsets fit 32 bits, since decoding at most triples a file.
    line_starts: Vec<u32>,
    /// The code page, if it had to be guessed.
    guess: Option<&'static Encoding>,
}

impl Text {
    /// Decodes UTF-8, UTF-16 with a byte-order mark, or a code page, by preference Windows-1252.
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
        let (decoded, encoding, is_damaged) = legacy.unwrap_or_else(|| detect(bytes)).decode(bytes);
        if is_damaged && !encoding.is_ascii_compatible() {
            return Err(Problem::new("the file starts as UTF-16 but is damaged or cut short"));
        }
        let is_guess = legacy.is_none() && encoding != UTF_8 && encoding.is_ascii_compatible();
        let text = Self::new(&decoded, is_guess.then_some(encoding));
        match text.content.find('\0') {
            Some(offset) => Err(Problem::at(
                text.line_at(offset),
                "this is not text: it has a NUL; save it as UTF-8",
            )),
            None => Ok(text),
        }
    }

    fn new(text: &str, guess: Option<&'static Encoding>) -> Self {
        let text = text.trim_start_matches('\u{feff}');
        // DOS ends a file with Ctrl-Z.
        let text = text.strip_suffix('\x1a').unwrap_or(text);
        // Text mode on Windows turns a CRLF that it is given into CR CR LF.
        let content = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n");
        let later_starts = content.match_indices('\n').map(|(offset, _)| offset as u32 + 1);
        Self { line_starts: [0].into_iter().chain(later_starts).collect(), content, guess }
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
        let name = self.guess?.name().replace("windows", "Windows");
        let part = self.content.get(span.start..span.end.min(self.content.len()))?;
        let (index, letter) = part.char_indices().find(|(_, letter)| !letter.is_ascii())?;
        let offset = span.start + index;
        let message = format!(
            "the file is not UTF-8, so it was read as {name}, which gives {letter:?} here; \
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

/// The likeliest encoding. A Western top-level domain makes the detector prefer Windows-1252.
fn detect(bytes: &[u8]) -> &'static Encoding {
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(bytes, true);
    detector.guess(Some(b"fr"), Utf8Detection::Allow)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn every_encoding_and_line_ending_gives_the_same_text() {
        let saved = "# Zürich\r\nb\rc\n";
        let marked = format!("\u{feff}{saved}");
        let files: [Vec<u8>; 5] = [
            saved.into(),
            marked.clone().into(),
            saved.chars().map(|letter| letter as u8).collect(),
            marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        ];
        for bytes in files {
            assert_eq!(Text::decode(&bytes).unwrap().as_str(), "# Zürich\nb\nc\n", "{bytes:?}");
        }
    }

    #[test]
    fn western_text_reads_as_windows_1252_with_a_warning_at_its_letters() {
        let samples = "Zürich, Genève, Tromsø, Málaga, Reykjavík, São Paulo, Ærø, Jyväskylä, Luleå, Besançon, \
            A Coruña, Gießen, Þórshöfn, Cœur, L’Aquila, Île, Århus, Évora, 5 €, 10 µs, 20 °C, “a” – b…, © 2026, ½";
        for sample in samples.split(", ").chain([samples]) {
            let saved = format!("# a\nsite = '{sample}'\n");
            let text = Text::decode(&encoding_rs::WINDOWS_1252.encode(&saved).0).unwrap();
            assert_eq!(text.as_str(), saved);
            assert_eq!(text.guess_in(0..4), None);
            assert_eq!(text.guess_in(0..usize::MAX).unwrap().line, Some(2));
        }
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
