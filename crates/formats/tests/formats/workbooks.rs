//! Tables of links in `.xlsx` workbooks.

use std::io::{Cursor, Write};

use rust_xlsxwriter::{Format, Workbook};

use crate::{links, noted, one, refusal};

/// A hidden sheet, demands, and then links from the cell B3 on, the second with that capacity.
fn workbook(capacity: &str) -> Vec<u8> {
    let mut book = Workbook::new();
    let old = book.add_worksheet().set_hidden(true);
    old.write_row_matrix(0, 0, [["From", "To"], ["x", "y"]]).unwrap();
    let demands = book.add_worksheet().set_name("Demands").unwrap().set_active(true);
    demands.write_row_matrix(0, 0, [["From", "To", "Traffic"], ["Bern", "Chur", "3"]]).unwrap();
    let sheet = book.add_worksheet();
    sheet.write(0, 0, "Links, \"final\"").unwrap();
    sheet.write_row(2, 1, ["From", "To", "Capacity\n(Gbps)", "Reservable (%)"]).unwrap();
    sheet.write_row(3, 1, ["Zürich", "Bern"]).unwrap().write(3, 3, 1.125).unwrap();
    sheet.write_with_format(3, 4, 0.74, &Format::new().set_num_format("0%")).unwrap();
    sheet.write(5, 1, "Bern").unwrap().write(5, 2, 101).unwrap().write(5, 3, capacity).unwrap();
    book.save_to_buffer().unwrap()
}

#[test]
fn the_first_sheet_of_links_is_read_with_its_numbers_as_they_are_shown() {
    let domain = one(workbook("2,5"));
    let expected = [
        "Zürich:to-Bern | Bern:to-Zürich | 1.125Gbps 1 0us",
        "Bern:to-101 | 101:to-Bern | 2.5Gbps 1 0us",
    ];
    assert_eq!(links(&domain.topology), expected);
    assert_eq!(domain.topology.links[0].attributes.reservable.to_string(), "74%");
    assert_eq!(noted(&domain, "another sheet"), ["Demands"]);
}

#[test]
fn a_problem_has_the_number_of_its_row() {
    assert!(refusal(workbook("fast")).starts_with("net:6: Capacity"));
}

#[test]
fn an_archive_that_is_damaged_no_workbook_or_too_large_is_refused() {
    let archive = |bytes: usize| {
        let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
        zip.start_file(
            "xl/sharedStrings.xml",
            zip::write::SimpleFileOptions::default().compression_level(Some(1)),
        )
        .unwrap();
        zip.write_all(&vec![b' '; bytes]).unwrap();
        zip.finish().unwrap().into_inner()
    };
    assert!(refusal(&workbook("1")[..500]).contains("not an .xlsx workbook"));
    assert!(refusal(archive(10)).contains("not an .xlsx workbook"));
    assert!(refusal(archive(65 << 20)).contains("more than the limit, 64 MiB"));
}
