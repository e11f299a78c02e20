//! Lines up text in columns.

use console::measure_text_width;

use crate::escape::escaped;

/// The rows under their headings, or `when_empty` if there are none.
pub fn table<const N: usize>(
    headings: [&str; N],
    rows: impl IntoIterator<Item = [String; N]>,
    when_empty: &str,
) -> String {
    let rows: Vec<_> = [headings.map(str::to_owned)].into_iter().chain(rows).collect();
    if rows.len() == 1 { when_empty.to_owned() } else { columns(&rows) }
}

/// The rows, with each column as wide as its widest cell is on a terminal.
pub fn columns(rows: &[impl AsRef<[String]>]) -> String {
    // Cells can hold words from other domains, which must not steer the terminal.
    let clean = |cell: &String| escaped(&cell.replace(char::is_control, " ")).into_owned();
    let rows: Vec<Vec<_>> =
        rows.iter().map(|row| row.as_ref().iter().map(clean).collect()).collect();
    let widest = |column: usize| rows.iter().map(|row| measure_text_width(&row[column])).max();
    let widths: Vec<_> = (0..rows.first().map_or(0, |row| row.len())).filter_map(widest).collect();
    let line = |row: &Vec<String>| {
        let padded = row
            .iter()
            .zip(&widths)
            .map(|(cell, width)| cell.clone() + &" ".repeat(width - measure_text_width(cell) + 2));
        padded.collect::<String>().trim_end().to_owned()
    };
    rows.iter().map(line).collect::<Vec<_>>().join("\n")
}

/// A row of cells, from anything that prints.
macro_rules! row {
    ($($cell:expr),* $(,)?) => { [$($cell.to_string()),*] };
}

pub(crate) use row;

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_line_up_and_hold_no_control_characters() {
        let text = table(["A", "B"], [row!["Zürich", 1], row!["x\u{1b}", 22]], "none");
        assert_eq!(text, "A       B\nZürich  1\nx       22");
        assert_eq!(table(["A"], [], "none"), "none");
    }

    #[test]
    fn wide_characters_take_two_columns_and_combining_marks_none() {
        let text = table(["A", "B"], [row!["東京", 1], row!["e\u{301}", 2], row!["abc", 3]], "");
        assert_eq!(text, "A     B\n東京  1\ne\u{301}     2\nabc   3");
    }
}
