//! Turns the sheets of an `.xlsx` workbook into CSV, in which each line has the number of its row.

use std::io::{self, Cursor, Read};

use calamine::{DataRef, Reader, SheetType, SheetVisible, Xlsx};
use idc_model::file::{LARGEST_FILE, Problem};

/// The most columns of a sheet.
const MAX_COLUMNS: u32 = 1000;

/// One sheet of a workbook.
pub struct Sheet {
    /// The name on its tab.
    pub name: String,
    /// Its cells, with commas between them.
    pub csv: String,
}

/// Whether a file is a ZIP archive, as a workbook is.
pub fn is_workbook(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04")
}

/// The sheets that are not hidden.
pub fn sheets(bytes: &[u8]) -> Result<Vec<Sheet>, Problem> {
    check_size(bytes)?;
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(unreadable)?;
    let mut tabs = workbook.sheets_metadata().to_vec();
    tabs.retain(|tab| tab.typ == SheetType::WorkSheet && tab.visible == SheetVisible::Visible);
    let mut room = LARGEST_FILE;
    let sheet = |tab: calamine::Sheet| {
        let csv = csv_of(&mut workbook, &tab.name, room)?;
        room -= csv.len();
        Ok(Sheet { name: tab.name, csv })
    };
    tabs.into_iter().map(sheet).collect()
}

fn unreadable(cause: impl std::fmt::Display) -> Problem {
    Problem::new(format!(
        "this ZIP archive is not an .xlsx workbook that can be read ({cause}): unpack it, or save it as .xlsx or CSV"
    ))
}

fn too_large() -> Problem {
    Problem::new(format!("the workbook unpacks to more than the limit, {} MiB", LARGEST_FILE >> 20))
}

/// Unpacks it all once, since the sizes that an archive states need not be true.
fn check_size(bytes: &[u8]) -> Result<(), Problem> {
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(unreadable)?;
    let mut room = LARGEST_FILE as u64;
    for index in 0..archive.len() {
        let entry = archive.by_index(index).map_err(unreadable)?;
        let size = io::copy(&mut entry.take(room + 1), &mut io::sink()).map_err(unreadable)?;
        room = room.checked_sub(size).ok_or_else(too_large)?;
    }
    Ok(())
}

fn csv_of(workbook: &mut Xlsx<Cursor<&[u8]>>, name: &str, room: usize) -> Result<String, Problem> {
    let mut cells = workbook.worksheet_cells_reader(name).map_err(unreadable)?;
    let mut csv = String::new();
    let mut last = (0, 0);
    while let Some((cell, style)) = cells.next_cell_with_style_id().map_err(unreadable)? {
        let format = cells.styles().get(style).and_then(|style| style.number_format.as_ref());
        let is_percent = format.is_some_and(|format| format.format_code.ends_with('%'));
        let text = text_of(cell.get_value(), is_percent);
        let (row, column) = cell.get_position();
        if text.is_empty() {
            continue;
        } else if column >= MAX_COLUMNS {
            return Err(Problem::new(format!(
                "there are more columns than the limit, {MAX_COLUMNS}"
            )));
        } else if (row, column) < last || (row - last.0) as usize > room {
            return Err(unreadable("its cells are out of order"));
        }
        csv += &"\n".repeat((row - last.0) as usize);
        csv += &",".repeat((column - if row == last.0 { last.1 } else { 0 }) as usize);
        csv += &format!("\"{}\"", text.replace('"', "\"\"").replace(char::is_control, " "));
        last = (row, column);
        if csv.len() > room {
            return Err(too_large());
        }
    }
    Ok(csv)
}

fn text_of(value: &DataRef, is_percent: bool) -> String {
    match value {
        DataRef::Int(number) => text_of(&DataRef::Float(*number as f64), is_percent),
        DataRef::Float(share) if is_percent => format!("{}%", decimal((share * 1e8).round() / 1e6)),
        DataRef::Float(number) => decimal(*number),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            text.clone()
        }
        DataRef::SharedString(text) => (*text).to_owned(),
        DataRef::Bool(flag) => flag.to_string(),
        DataRef::DateTime(time) => {
            let (year, month, day, hour, minute, second, _) = time.to_ymd_hms_milli();
            format!("{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}")
        }
        DataRef::Error(error) => error.to_string(),
        DataRef::Empty => String::new(),
    }
}

/// A number whose point cannot be taken for one that groups thousands.
fn decimal(number: f64) -> String {
    let text = number.to_string();
    if text.split_once('.').is_some_and(|(_, places)| places.len() == 3) {
        text + "0"
    } else {
        text
    }
}
