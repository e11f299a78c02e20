//! An export has all that a store has, and one that is not whole is refused.

use idc_model::Error;
use idc_protocol::Change;
use idc_store::{Exporter, Importer};
use proptest::prelude::*;

use crate::samples;

const SAMPLE: &str = include_str!("../format-1.jsonl");

fn import(text: &str) -> Result<Vec<Change>, Error> {
    let mut importer = Importer::new("alpha".parse()?);
    let changes = text
        .lines()
        .filter_map(|line| importer.line(line).transpose())
        .collect::<Result<_, _>>()?;
    importer.finish().map(|()| changes)
}

#[test]
fn an_export_reads_back_whole() {
    let changes = [samples::format_1(), samples::with_services(), samples::with_paths()].concat();
    let changes = [changes, samples::with_providers(), samples::with_events()].concat();
    let mut exporter = Exporter::new(None).unwrap();
    let text =
        exporter.header(&"alpha".parse().unwrap()) + &exporter.lines(&changes) + &exporter.end();
    assert_eq!(import(&text), Ok(changes));
}

#[test]
fn an_export_of_format_1_is_read_however_it_was_saved() {
    assert_eq!(import(SAMPLE), Ok(samples::format_1()));
    let resaved = format!("\u{feff}{}", SAMPLE.replace('\n', "\r\n\r\n"));
    assert_eq!(import(&resaved), Ok(samples::format_1()));
}

#[test]
fn format_1_is_written_without_what_its_release_would_refuse() {
    let mut exporter = Exporter::new(Some(1)).unwrap();
    let header = exporter.header(&"alpha".parse().unwrap());
    let text = header + &exporter.lines(&samples::with_events()) + &exporter.end();
    for word in [
        "confirmations",
        "last_event",
        "announced_end",
        "previous",
        "deliveries",
        "rekeyed",
        "annotations",
        "edits",
    ] {
        assert!(!text.contains(word), "{word}");
    }
    assert_eq!(import(&text).unwrap().len(), samples::with_events().len() - 1);
    assert!(Exporter::new(Some(3)).unwrap_err().message.contains("no format 3"));
}

#[test]
fn an_export_that_is_not_whole_or_not_ours_is_refused() {
    let without = |left_out| {
        let kept = SAMPLE.lines().enumerate().filter(|(number, _)| *number != left_out);
        kept.map(|(_, line)| line).collect::<Vec<_>>().join("\n")
    };
    for (text, cause) in [
        (String::new(), "not a file that"),
        (without(0), "not a file that"),
        (without(5), "rows, and has"),
        (without(SAMPLE.lines().count() - 1), "cut short"),
        (SAMPLE.repeat(2), "after its end"),
        (SAMPLE.replacen("\"format\":1", "\"format\":3", 1), "upgrade"),
        (SAMPLE.replacen("alpha", "beta", 1), "is of \"beta\""),
        (SAMPLE.replacen("bandwidth_bps", "bandwith_bps", 1), "unknown field"),
    ] {
        let said = import(&text).unwrap_err().message;
        assert!(said.contains(cause), "{cause}: {said}");
    }
}

proptest! {
    #[test]
    fn no_damage_causes_a_panic_or_loses_a_row(at in 0..SAMPLE.len(), byte: u8) {
        let mut bytes = SAMPLE.as_bytes().to_vec();
        bytes[at] = byte;
        if let Ok(changes) = import(&String::from_utf8_lossy(&bytes)) {
            prop_assert_eq!(changes.len(), samples::format_1().len());
        }
    }
}
