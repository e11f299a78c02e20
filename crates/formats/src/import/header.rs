//! Finds the header of a table of links, and which end of a link each of its titles is about.

use csv::{ReaderBuilder, StringRecord};

use super::columns::{Field, Side, Subject, meaning, squeezed};

const SEPARATORS: [u8; 4] = [b',', b';', b'\t', b'|'];
/// The header is sought in this many bytes at the start of the file.
const HEADER_WITHIN: usize = 16 * 1024;
/// The fields that a header must have.
pub const ENDS: [Field; 2] = [Field::EndNode(Side::A), Field::EndNode(Side::Z)];

/// A table with one of these titles, and no capacity, is more likely one of demands than of links.
const DEMANDS: [&str; 5] = ["traffic", "demand", "volume", "offeredload", "trafficvolume"];

/// A line that names both ends of a link.
pub struct Header {
    /// Its offset in the text.
    pub start: usize,
    pub separator: u8,
    /// Its titles, with the side added to those that have it only by their place.
    pub titles: Vec<String>,
    /// The titles that were added to, as notes name them.
    pub placed: Vec<String>,
}

impl Header {
    /// Finds the header of the links, unless the text has none. One of demands counts only if it heads the only table.
    pub fn find(text: &str) -> Option<Self> {
        let head = &text[..text.floor_char_boundary(HEADER_WITHIN)];
        let mut start = 0;
        let mut only_table = None;
        let mut rows = 0;
        for line in head.split_inclusive('\n') {
            for separator in SEPARATORS.into_iter().filter(|byte| line.as_bytes().contains(byte)) {
                let record = records(&head[start..], separator).next().unwrap_or_default();
                let titles: Vec<_> = record.iter().map(unwrapped).collect();
                let Some(header) = Self::of(&titles, start, separator) else {
                    rows += usize::from(titles.iter().filter(|cell| !cell.is_empty()).count() > 1);
                    continue;
                };
                if !header.is_of_demands() && (only_table.is_none() || header.has_more_than_ends())
                {
                    return Some(header);
                } else if rows < 2 {
                    only_table.get_or_insert(header);
                }
            }
            start += line.len();
        }
        only_table
    }

    /// The header that those cells are, if they name both ends.
    pub fn of(cells: &[&str], start: usize, separator: u8) -> Option<Self> {
        let titles = cells.iter().map(|cell| (*cell).to_owned()).collect();
        let mut header = Self { start, separator, titles, placed: Vec::new() };
        let mut fields = header.add_sides();
        header.find_ports(&mut fields);
        let has_ends = ENDS.iter().all(|end| fields.contains(&Some(*end)));
        (has_ends && !header.is_data(&fields)).then_some(header)
    }

    /// Whether its rows are more likely demands than links.
    pub fn is_of_demands(&self) -> bool {
        let is_demand =
            |title: &String| DEMANDS.iter().any(|word| squeezed(title).starts_with(word));
        self.titles.iter().any(is_demand)
            && !self.titles.iter().any(|title| field(title) == Some(Field::Capacity))
    }

    /// Whether it has a title that no row of links could have by chance.
    pub fn has_more_than_ends(&self) -> bool {
        let is_about_the_link =
            |title: &String| field(title).is_some_and(|field| !ENDS.contains(&field));
        self.titles.iter().any(is_about_the_link) || self.is_of_demands()
    }

    /// Beside `Device A`, a `Termination A` or a `side_a_name` is the port.
    fn find_ports(&mut self, fields: &mut [Option<Field>]) {
        for side in [Side::A, Side::Z] {
            let nodes =
                (0..fields.len()).filter(|index| fields[*index] == Some(Field::EndNode(side)));
            let (ports, others): (Vec<_>, Vec<_>) = nodes.partition(|index| {
                let title = squeezed(&self.titles[*index]);
                title.contains("termination")
                    || (title.starts_with("side") && title.ends_with("name"))
            });
            if let ([port], [_, ..]) = (&ports[..], &others[..])
                && !fields.contains(&Some(Field::EndPort(side)))
            {
                self.titles[*port] = format!("{side:?} port");
                fields[*port] = Some(Field::EndPort(side));
            }
        }
    }

    /// Whether it is a row such as `a,b,10G`, whose nodes are named as ends are.
    fn is_data(&self, fields: &[Option<Field>]) -> bool {
        let is_value = |title: &String| title.starts_with(|first: char| first.is_ascii_digit());
        let mut titles = self.titles.iter().zip(fields);
        titles.any(|(title, field)| field.is_none() && is_value(title))
            && fields.iter().flatten().all(|field| ENDS.contains(field))
    }

    /// In `Device,Port,Neighbour,Port`, the device is the first end, and a port is its left node's.
    ///
    /// Returns the meaning of each title.
    fn add_sides(&mut self) -> Vec<Option<Field>> {
        let mut fields: Vec<_> = self.titles.iter().map(|title| field(title)).collect();
        let mut side = None;
        for (index, title) in self.titles.iter_mut().enumerate() {
            if let Some(Field::EndNode(own)) = fields[index] {
                side = Some(own);
            }
            if fields[index].is_some() || is_vague(title) {
                continue;
            }
            let lacks = |field| !fields.contains(&Some(field));
            let own = match field(&format!("A {title}")) {
                Some(Field::EndNode(_)) => {
                    let free =
                        [Side::A, Side::Z].into_iter().find(|own| lacks(Field::EndNode(*own)));
                    side = free.or(side);
                    free
                }
                Some(Field::EndPort(_)) => side.filter(|own| lacks(Field::EndPort(*own))),
                _ => None,
            };
            if let Some(own) = own {
                self.placed.push(format!("{title} in column {} is of the end {own:?}", index + 1));
                *title = format!("{own:?} {title}");
                fields[index] = field(title);
            }
        }
        fields
    }
}

fn field(title: &str) -> Option<Field> {
    Some(meaning(title, Subject::Row)?.field)
}

/// Whether a title says nothing, or is as likely about the link as about one of its ends.
fn is_vague(title: &str) -> bool {
    let word = title.trim_matches(|letter: char| !letter.is_alphanumeric());
    ["", "id", "name"].iter().any(|vague| vague.eq_ignore_ascii_case(word))
}

/// The rows of a text.
pub fn records(text: &str, separator: u8) -> impl Iterator<Item = StringRecord> {
    let mut builder = ReaderBuilder::new();
    builder.has_headers(false).flexible(true).delimiter(separator);
    // Reading fails only on I/O and on bytes that are not UTF-8, and a `str` has neither.
    builder.from_reader(text.as_bytes()).into_records().map_while(Result::ok)
}

/// A cell without what spreadsheets and people put around it, as in `="007"` or ` "Bern"`.
pub fn unwrapped(cell: &str) -> &str {
    let cell = cell.trim_matches(|letter: char| {
        letter.is_whitespace() || matches!(letter, '\u{feff}' | '\u{200b}')
    });
    let inner = cell.strip_prefix('=').unwrap_or(cell).strip_prefix('"');
    let inner = inner.and_then(|rest| rest.strip_suffix('"'));
    inner.filter(|inner| !inner.contains('"')).map_or(cell, str::trim)
}
