//! Writes CSV that a spreadsheet can open safely.

use anyhow::Result;

pub fn csv<const N: usize>(
    headings: [&str; N],
    rows: impl Iterator<Item = [String; N]>,
) -> Result<String> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    writer.write_record(headings)?;
    for row in rows {
        writer.write_record(row.map(|cell| inert(&cell)))?;
    }
    let text = String::from_utf8(writer.into_inner()?)?;
    Ok(text.trim_end_matches('\n').to_owned())
}

/// Keeps a spreadsheet from running a cell as a formula, by an apostrophe before the sign that
/// would start one. Where lists are split at semicolons, what follows one starts a cell too.
fn inert(cell: &str) -> String {
    if cell.starts_with('-') && cell.parse().is_ok_and(f64::is_finite) {
        return cell.to_owned();
    }
    let cell = cell.replace(char::is_control, " ");
    let guard = |part: &str| {
        let is_formula = part
            .trim_start_matches([' ', '"'])
            .starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
        if is_formula { format!("'{part}") } else { part.to_owned() }
    };
    cell.split(';').map(guard).collect::<Vec<_>>().join(";")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_cell_can_be_a_formula() {
        let cells = ["=1+1", " @SUM(A1)", "\t-2", "a;+b", "a,\"b\"", "-1.5"].map(str::to_owned);
        let expected = "a,b,c,d,e,f\n'=1+1,' @SUM(A1),' -2,a;'+b,\"a,\"\"b\"\"\",-1.5";
        assert_eq!(csv(["a", "b", "c", "d", "e", "f"], [cells].into_iter()).unwrap(), expected);
    }
}
