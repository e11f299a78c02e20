//! Reads a table of links, as a spreadsheet saves it.

use std::collections::{HashMap, HashSet};

use csv::StringRecord;
use idc_model::{
    Node, Topology,
    file::{Problem, Problems, Text},
    text::{Decimal, Mark},
};

use super::{
    Options,
    columns::{Columns, Field, Row, Side, Subject},
    draft::{Draft, DraftLink, End},
    header::{ENDS, Header, records, unwrapped},
    limits,
    netbox::Cables,
    report::Report,
    values::{Notation, Values},
};
use crate::workbook;

const NUMBERS: [Field; 7] = [
    Field::Capacity,
    Field::Reservable,
    Field::AdvanceShare,
    Field::Metric,
    Field::Weight,
    Field::Delay,
    Field::Length,
];
const TOTALS: [&str; 5] = ["total", "totals", "sum", "summe", "grand total"];
const NO_HEADER: &str = "the format is not known: it is not GraphML, GML, NML, JSON or NRM, \
    nor a table with a header that names both ends of a link, such as From,To,Capacity (Gbps)";

/// Reads the first sheet of a workbook that has links.
pub fn read_workbook(
    bytes: &[u8],
    mut draft: Draft,
    options: &Options,
) -> Result<Vec<Draft>, Problems> {
    let mut sheets = workbook::sheets(bytes)?;
    sheets.retain(|sheet| !sheet.csv.is_empty());
    let rank = |(index, sheet): (usize, &workbook::Sheet)| {
        Some((Header::find(&sheet.csv)?.is_of_demands(), index))
    };
    let (_, index) =
        sheets.iter().enumerate().filter_map(rank).min().ok_or(Problem::new(NO_HEADER))?;
    let links = sheets.remove(index);
    for other in sheets {
        draft.report.left_out("another sheet of the workbook", other.name);
    }
    read(&Text::decode(links.csv.as_bytes())?, draft, options)
}

/// Reads a text that has no other syntax.
pub fn read(text: &Text, mut draft: Draft, options: &Options) -> Result<Vec<Draft>, Problems> {
    let header = Header::find(text.as_str()).ok_or(Problem::new(NO_HEADER))?;
    for title in &header.placed {
        draft.report.guess("a title that names no end of the link goes by its place", title);
    }
    for (line, number) in text.as_str()[..header.start].lines().zip(1..) {
        if line.contains(char::is_alphanumeric) && !line.starts_with("sep=") {
            draft.report.left_out("a line above the header", format!("line {number}"));
        }
    }
    let mut columns = Columns::new(Subject::Row, &options.ignored);
    let rows = rows(text, &header, &mut columns, &mut draft.report)?;
    columns.report(&mut draft.report);
    let notation = match options.decimal_mark {
        Some(mark) => Notation::Marked(mark),
        None => notation(&rows, &columns, header.separator, &mut draft.report),
    };
    let values = Values::new(&columns, &rows, options, notation);
    let names_hold_colons = names_hold_colons(&rows, &columns);
    let mut sheet =
        Sheet { columns: &columns, values, names_hold_colons, nodes: HashMap::new(), draft };
    let links = rows.iter().filter_map(|row| sheet.link(row)).collect();
    let mut draft = sheet.draft;
    draft.report.check()?;
    add_links(links, &mut draft);
    if draft.nodes.is_empty() {
        let message = "this line is taken for the header, and no links follow it; \
                       a header names both ends, as in From,To,Capacity (Gbps)";
        return Err(Problem::at(text.line_at(header.start), message).into());
    }
    note_near_names(&mut draft);
    Ok(vec![draft])
}

fn rows(
    text: &Text,
    &Header { start, separator, ref titles, .. }: &Header,
    columns: &mut Columns,
    report: &mut Report,
) -> Result<Vec<Row<'static>>, Problem> {
    let table = &text.as_str()[start..];
    let mut records = records(table, separator);
    let header = records.next().unwrap_or_default();
    limits::check(header.len(), limits::MAX_COLUMNS, "columns")?;
    let written: Vec<_> = header.iter().map(unwrapped).collect();
    let mut indexes = Vec::new();
    for (title, place) in titles.iter().zip(1..) {
        let untitled = format!("column {place}, which has no title");
        let index = columns.index(if title.is_empty() { &untitled } else { title })?;
        if index.is_some() && indexes.contains(&index) {
            let message = format!("two columns have the title {title:?}; rename or remove one");
            report.problem(Some(text.line_at(start)), message);
        }
        indexes.push(index);
        limits::check(indexes.len(), limits::MAX_COLUMNS, "columns")?;
    }
    let only_ends = indexes.iter().flatten().count() == ENDS.len();
    let cables = Cables::of(&written);
    let mut rows = Vec::new();
    let mut filled_cells = 0;
    for (record, count) in records.zip(1..) {
        limits::check(count, limits::MAX_ITEMS, "lines")?;
        limits::check(record.len(), limits::MAX_ITEMS, "cells in a row")?;
        filled_cells += record.iter().filter(|cell| !cell.is_empty()).count();
        limits::check(filled_cells, limits::MAX_CELLS, "cells")?;
        // A record's position is that of the empty lines before it.
        let offset = record.position().map_or(0, |position| position.byte() as usize);
        let empty = table.as_bytes()[offset..].iter().take_while(|byte| **byte == b'\n').count();
        let line = text.line_at(start + offset + empty);
        let cells: Vec<_> = record.iter().map(unwrapped).collect();
        if cells.iter().all(|cell| cell.is_empty()) || cells == written {
            continue;
        }
        if heads_another_table(&cells, separator) {
            report.left_out("a second table, and all after it", format!("line {line}"));
            // Its title stands alone on the line above, and is no link.
            rows.pop_if(|row: &mut Row| row.cells.len() == 1);
            break;
        }
        let is_named_as_an_end = |(index, cell): (&Option<usize>, &&str)| {
            index.is_some() && written.iter().any(|title| title == cell)
        };
        if only_ends && indexes.iter().zip(&cells).any(is_named_as_an_end) {
            let message = format!(
                "this line could be the header or a link, since line {line} has a node of the \
                 same name; put a header such as From,To above the first link"
            );
            return Err(Problem::at(text.line_at(start), message));
        }
        if cells[0].starts_with("# ") {
            report.left_out("a row that is not a link", format!("line {line}"));
        } else if let Some(cause) = cables.as_ref().and_then(|cables| cables.why_no_link(&cells)) {
            report.left_out(cause, format!("line {line}"));
        } else if cells.iter().skip(titles.len()).any(|cell| !cell.is_empty()) {
            let message = "the row has more cells than the header; quote a value that holds a";
            report.problem(Some(line), format!("{message} {:?}", char::from(separator)));
        } else if swallows_rows(&record, separator, titles.len()) {
            report
                .problem(Some(line), "a quote in this row is not closed, so it runs into the next");
        } else {
            let filled = indexes.iter().zip(cells).filter(|(_, cell)| !cell.is_empty());
            let cells =
                filled.filter_map(|(index, cell)| Some(((*index)?, cell.to_owned().into())));
            rows.push(Row { line, cells: cells.collect() });
            limits::check(rows.len(), Topology::MAX_LINKS, "rows")?;
        }
    }
    Ok(rows)
}

fn heads_another_table(cells: &[&str], separator: u8) -> bool {
    // Rows of links have numbers, and most are told by that at once.
    let has_value = |cell: &&str| cell.starts_with(|first: char| first.is_ascii_digit());
    cells.len() > ENDS.len()
        && !cells.iter().any(has_value)
        && Header::of(cells, 0, separator).is_some_and(|header| header.has_more_than_ends())
}

/// Whether a colon in a node's cell is part of its name, and does not begin a port.
///
/// It is if such a cell has a port of its own beside it, or if most links would else join a node to itself.
fn names_hold_colons(rows: &[Row], columns: &Columns) -> bool {
    let before_colon =
        |row, side| Some(columns.text(row, Field::EndNode(side))?.split_once(':')?.0);
    let has_own_port = |row| {
        let is_so =
            |side| before_colon(row, side).and(columns.text(row, Field::EndPort(side))).is_some();
        [Side::A, Side::Z].into_iter().any(is_so)
    };
    let is_loop = |row: &_| {
        before_colon(*row, Side::A).is_some_and(|a| Some(a) == before_colon(*row, Side::Z))
    };
    rows.iter().any(has_own_port) || 2 * rows.iter().filter(is_loop).count() > rows.len()
}

/// Whether a cell holds what look like whole further rows, as it does after a stray quote.
fn swallows_rows(record: &StringRecord, separator: u8, columns: usize) -> bool {
    let is_row = |line: &str| line.bytes().filter(|byte| *byte == separator).count() + 1 >= columns;
    let cut_short = record.len() < columns;
    record
        .iter()
        .any(|cell| cell.lines().skip(1).any(is_row) && (cut_short || cell.ends_with('\n')))
}

/// Finds the decimal mark from the numbers that leave no doubt, such as `2,5` or `1,000.5`.
fn notation(rows: &[Row], columns: &Columns, separator: u8, report: &mut Report) -> Notation {
    let mut point = false;
    let mut comma = false;
    let mut doubtful = Vec::new();
    for row in rows {
        let cells = row.cells.iter().filter(|(_, text)| text.len() < 200);
        for (_, text) in cells.filter(|(index, _)| NUMBERS.contains(&columns.column(*index).field))
        {
            let Ok((number, unit)) = Decimal::split(text, Mark::Point) else { continue };
            if Decimal::split(text, Mark::Comma) != Ok((number, unit)) {
                doubtful.push(format!("{text} on line {}", row.line));
                continue;
            }
            let written = &text[..text.len() - unit.len()];
            let Some(last) = written.chars().rfind(|letter| ".,".contains(*letter)) else {
                continue;
            };
            // A mark that comes twice groups thousands, so the other one is decimal.
            let is_point = (last == '.') == (written.matches(last).count() == 1);
            *(if is_point { &mut point } else { &mut comma }) = true;
        }
    }
    let (mark, message) = match (point, comma) {
        (true, false) => (Mark::Point, "a point is decimal, as elsewhere in the file"),
        (false, true) => (Mark::Comma, "a comma is decimal, as elsewhere in the file"),
        // Where a comma is decimal, spreadsheets do not separate cells with one.
        (false, false) if separator == b',' => return Notation::Marked(Mark::Unknown),
        _ => return Notation::Doubtful,
    };
    doubtful.into_iter().for_each(|item| report.guess(message, item));
    Notation::Marked(mark)
}

struct Sheet<'a> {
    columns: &'a Columns,
    values: Values<'a>,
    names_hold_colons: bool,
    nodes: HashMap<String, usize>,
    draft: Draft,
}

impl Sheet<'_> {
    /// A row's link, and what the row calls it.
    fn link(&mut self, row: &Row) -> Option<(DraftLink, Option<String>)> {
        let line = row.line;
        match ENDS.map(|end| self.columns.text(row, end)) {
            [Some(a), Some(z)] => {
                let a = self.end(row, Side::A, a);
                let z = self.end(row, Side::Z, z);
                let mut stated = self.values.stated(row, &mut self.draft.report);
                let name = self.columns.text(row, Field::LinkName).map(str::to_owned);
                stated.description = stated.description.or(name.clone());
                return Some((DraftLink { a, z, stated }, name));
            }
            [Some(one), None] | [None, Some(one)]
                if row.cells.len() > 1
                    && !TOTALS.contains(&one.trim_end_matches(':').to_lowercase().as_str()) =>
            {
                self.draft.report.problem(Some(line), "the row names only one end of its link");
            }
            _ => self.draft.report.left_out("a row that is not a link", format!("line {line}")),
        }
        None
    }

    fn end(&mut self, row: &Row, side: Side, cell: &str) -> End {
        let own_port = self.columns.text(row, Field::EndPort(side));
        let (name, port) = match cell.split_once(':') {
            // As in topology.toml. After a colon in prose comes a space.
            Some((node, port))
                if !self.names_hold_colons
                    && !node.is_empty()
                    && port.starts_with(|c| c != ' ') =>
            {
                self.draft.report.guess("a name with a colon is node:port", cell);
                (node.trim_end(), Some(port))
            }
            _ => (cell, own_port),
        };
        let name = name.replace('\u{a0}', " ");
        let node = match self.nodes.get(&name) {
            Some(node) => *node,
            None => {
                let node = self.draft.add_node(Node::new(&name));
                self.nodes.insert(name.clone(), node);
                node
            }
        };
        let fields = [Field::EndLatitude(side), Field::EndLongitude(side)];
        let place = self.values.coordinates(row, fields, &name, &mut self.draft.report);
        let known = &mut self.draft.nodes[node].coordinates;
        if place.is_some_and(|place| *known.get_or_insert(place) != place) {
            let item = format!("{name} on line {}", row.line);
            self.draft.report.left_out("coordinates that differ from a node's first", item);
        }
        End { node, port: port.map(str::to_owned) }
    }
}

/// Adds the links. Two rows are known to be one link only if they name the same ports, or have one name and opposite ends.
fn add_links(links: Vec<(DraftLink, Option<String>)>, draft: &mut Draft) {
    let mut by_ports = HashMap::new();
    let mut by_name = HashMap::new();
    let mut by_nodes = HashSet::new();
    for (link, name) in links {
        let next = draft.links.len();
        let (first, message) = if link.a.port.is_some() && link.z.port.is_some() {
            let mut ends = [link.a.clone(), link.z.clone()];
            ends.sort_by_key(|end| end.node);
            let message = "rows with the same ports are one link, with the worse of their values";
            (*by_ports.entry(ends).or_insert(next), message)
        } else {
            let message =
                "opposite rows with one name are one link, with the worse of their values";
            let opposite = by_name.remove(&(link.z.node, link.a.node, name.clone()));
            if opposite.is_none() && link.a.node != link.z.node {
                if by_nodes.contains(&(link.z.node, link.a.node)) {
                    let message =
                        "a row that reverses another is a parallel link, not its way back";
                    draft.report.guess(message, draft.describe(&link));
                }
                by_nodes.insert((link.a.node, link.z.node));
                by_name.extend(name.is_some().then_some(((link.a.node, link.z.node, name), next)));
            }
            (opposite.unwrap_or(next), message)
        };
        if first < next {
            draft.report.guess(message, draft.describe(&link));
            let stated = &mut draft.links[first].stated;
            *stated = std::mem::take(stated).and(link.stated);
        } else {
            draft.links.push(link);
        }
    }
}

/// In a table a node is known only by its name, so a slip of the shift key makes a new one.
fn note_near_names(draft: &mut Draft) {
    let mut first_spellings = HashMap::new();
    for Node { name, .. } in &draft.nodes {
        let folded: String = name.to_lowercase().split_whitespace().collect();
        if let Some(other) = first_spellings.insert(folded, name) {
            let message = "names that differ only in case or spaces are different nodes";
            draft.report.guess(message, format!("{other} and {name}"));
        }
    }
}
