//! Finds what a column of a table, or an attribute of a graph, means from its title.

use std::{borrow::Cow, collections::HashMap};

use idc_model::{
    file::Problem,
    text::{bits_per_second, microsecond_power},
};

use super::{limits, report::Report, values::millimetres};

/// What a column holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Field {
    Name,
    Latitude,
    Longitude,
    Domain,
    Abstraction,
    RevealHops,
    HoldOff,
    VlanTranslation,
    VlanScope,
    /// The Topology Zoo's speed: in bits a second, and zero where it is unknown.
    ZooSpeed,
    Capacity,
    CapacityUnit,
    /// Free text on a link, which may tell its speed.
    Label,
    Reservable,
    AdvanceShare,
    Step,
    Metric,
    /// What graph libraries call any number on an edge. It may be a metric.
    Weight,
    Delay,
    DelayUnit,
    Length,
    LengthUnit,
    Vlans,
    RiskGroups,
    AdminGroups,
    Remote,
    Site,
    Urn,
    Description,
    /// What a row calls its link, which the row for the way back has too.
    LinkName,
    EndNode(Side),
    EndPort(Side),
    EndLatitude(Side),
    EndLongitude(Side),
    /// It only serves the file's own structure, so nothing is lost with it.
    Structure,
}

/// One of a link's two ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Side {
    A,
    Z,
}

/// What the rows of a table are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Subject {
    Node,
    /// An edge of a graph, whose ends the file's syntax gives.
    Edge,
    /// A row of a spreadsheet, whose ends are columns too.
    Row,
    Port,
}

/// Titles in lower case without punctuation. Where a row has several of one field, the first wins.
type Vocabulary = &'static [(Field, &'static str)];

const LATITUDES: &str = "latitude lat";
const LONGITUDES: &str = "longitude lon long lng";
const CAPACITIES: &str = "capacity bandwidth speed bw rate bitrate datarate cap kapazität \
                          bandbreite capacité débit capacidad capacidade";
const DESCRIPTIONS: &str = "description beschreibung descripción descrição";
const NODE: Vocabulary = &[
    (Field::Name, "label name hostname nodelabel"),
    (Field::Latitude, LATITUDES),
    (Field::Longitude, LONGITUDES),
    (Field::Domain, "idcdomain"),
    (Field::Abstraction, "idcabstraction"),
    (Field::RevealHops, "idcrevealhops"),
    (Field::HoldOff, "idcholdoff"),
    (Field::VlanTranslation, "vlantranslation"),
    (Field::VlanScope, "vlanscope"),
    (Field::Description, DESCRIPTIONS),
    (Field::Structure, "id"),
];
const LINK: Vocabulary = &[
    (Field::ZooSpeed, "speedraw"),
    (Field::Capacity, CAPACITIES),
    (Field::CapacityUnit, "speedunits speedunit capacityunit bandwidthunit unit units"),
    (Field::Reservable, "reservable"),
    (Field::AdvanceShare, "advanceshare"),
    (Field::Step, "idcstep"),
    (Field::Metric, "metric cost metrik kosten"),
    (Field::Weight, "weight"),
    (Field::Delay, "delay latency latenz latence latencia latência"),
    (Field::DelayUnit, "delayunit delayunits latencyunit latencyunits"),
    (Field::Length, "length distance dist len länge longueur distancia distância"),
    (Field::LengthUnit, "lengthunit lengthunits distanceunit distanceunits"),
    (Field::Vlans, "vlans vlan vlanrange vlanranges vlanids vlanid"),
    (Field::RiskGroups, "riskgroups riskgroup srlgs srlg"),
    (Field::AdminGroups, "admingroups admingroup"),
    (Field::Description, DESCRIPTIONS),
];
const ROW: Vocabulary = &[(Field::LinkName, "circuitid linkid name label")];
const EDGE: Vocabulary = &[(Field::Label, "label"), (Field::Structure, "id key")];
const PORT: Vocabulary = &[(Field::Remote, "remote"), (Field::Site, "site"), (Field::Urn, "urn")];

/// Words that may lead a title without changing its meaning.
const QUALIFIERS: &str = "link edge max maximum line fibre fiber oneway propagation te igp ospf \
                          isis total port interface circuit cable span";
const A_WORDS: &str = "a from source src origin local near start head u 1 von quelle origine \
                       origen origem";
const Z_WORDS: &str = "z b to target destination dest dst remote far peer neighbor neighbour end \
                       tail v 2 nach ziel destino";
const NODE_WORDS: &str = "node router switch device host site pop city location endpoint end side \
                          name nodename hostname devicename sitename id nodeid nodeobjectname termination";
const PORT_WORDS: &str = "port interface if intf iface portname interfacename";
/// In a title such as `Cost (EUR)`, a cost is no metric.
const CURRENCIES: [&str; 7] = ["$", "€", "£", "usd", "eur", "gbp", "chf"];

/// A column whose meaning is known.
#[derive(Debug)]
pub struct Column {
    pub title: String,
    pub field: Field,
    /// The unit that the title gives, or nothing.
    pub unit: String,
    /// The place of its title among those of its field.
    rank: usize,
}

/// The values that one node, link or port has, by the index of their column.
#[derive(Debug, Default)]
pub struct Row<'a> {
    pub line: usize,
    pub cells: Vec<(usize, Cow<'a, str>)>,
}

/// The columns of one table.
pub struct Columns {
    subject: Subject,
    /// The titles that the user wants left out.
    ignored: Vec<String>,
    known: Vec<Column>,
    by_title: HashMap<String, Option<usize>>,
    unknown: Vec<String>,
    defaults: Vec<(usize, String)>,
}

impl Columns {
    /// No columns yet.
    pub fn new(subject: Subject, ignored: &[String]) -> Self {
        let known = Vec::new();
        let unknown = Vec::new();
        let defaults = Vec::new();
        let ignored = ignored.iter().map(|title| squeezed(title)).collect();
        Self { subject, ignored, known, by_title: HashMap::new(), unknown, defaults }
    }

    /// The index of the column with that title, unless its meaning is unknown.
    pub fn index(&mut self, title: &str) -> Result<Option<usize>, Problem> {
        if let Some(index) = self.by_title.get(title) {
            return Ok(*index);
        }
        limits::check(self.by_title.len() + 1, limits::MAX_COLUMNS, "columns or attributes")?;
        let index =
            meaning(title, self.subject).filter(|_| !self.is_ignored(title)).map(|column| {
                self.known.push(column);
                self.known.len() - 1
            });
        if index.is_none() {
            self.unknown.push(title.to_owned());
        }
        self.by_title.insert(title.to_owned(), index);
        Ok(index)
    }

    fn is_ignored(&self, title: &str) -> bool {
        self.ignored.contains(&squeezed(title))
    }

    /// Adds a value to a row, unless it is empty or its column's meaning is unknown.
    pub fn put<'a>(
        &mut self,
        row: &mut Row<'a>,
        title: &str,
        value: impl Into<Cow<'a, str>>,
    ) -> Result<(), Problem> {
        let value = value.into();
        if !value.trim().is_empty() {
            row.cells.extend(self.index(title)?.map(|index| (index, value)));
        }
        Ok(())
    }

    /// Sets the value of rows that have none in that column.
    pub fn set_default(&mut self, title: &str, value: &str) -> Result<(), Problem> {
        if !value.trim().is_empty()
            && let Some(index) = self.index(title)?
        {
            self.defaults.retain(|(other, _)| self.known[*other].field != self.known[index].field);
            self.defaults.push((index, value.to_owned()));
        }
        Ok(())
    }

    /// The column at that index.
    pub fn column(&self, index: usize) -> &Column {
        &self.known[index]
    }

    /// The columns that hold `field`, the preferred one first.
    pub fn of(&self, field: Field) -> Vec<&Column> {
        let mut columns: Vec<_> =
            self.known.iter().filter(|column| column.field == field).collect();
        columns.sort_by_key(|column| column.rank);
        columns
    }

    /// The row's value of `field`, and its column.
    pub fn get<'a>(&'a self, row: &'a Row, field: Field) -> Option<(&'a Column, &'a str)> {
        let cell = |index: &usize, text: &'a str| {
            Some((&self.known[*index], text.trim())).filter(|(column, _)| column.field == field)
        };
        let own = row.cells.iter().filter_map(|(index, text)| cell(index, text));
        own.min_by_key(|(column, _)| column.rank)
            .or_else(|| self.defaults.iter().find_map(|(index, text)| cell(index, text)))
    }

    /// The row's value of `field`.
    pub fn text<'a>(&'a self, row: &'a Row, field: Field) -> Option<&'a str> {
        self.get(row, field).map(|(_, text)| text)
    }

    /// Notes the columns that were not understood, and those that compete for one field.
    pub fn report(&self, report: &mut Report) {
        let message = match self.subject {
            Subject::Node => "a node attribute that has no counterpart",
            Subject::Edge => "a link attribute that has no counterpart",
            Subject::Port => "a port attribute that has no counterpart",
            Subject::Row => "a column that has no counterpart",
        };
        for title in &self.unknown {
            let asked = "a column or an attribute that --ignore names";
            report.left_out(if self.is_ignored(title) { asked } else { message }, title);
        }
        for column in self.known.iter().filter(|column| column.field != Field::Structure) {
            let first = self.of(column.field)[0];
            if first.title != column.title {
                let item = format!("{} before {}", first.title, column.title);
                report.guess("of two attributes with one meaning, one is preferred", item);
            }
        }
    }
}

/// The column that has that title, if the title is understood.
pub fn meaning(title: &str, subject: Subject) -> Option<Column> {
    // No real title is this long, and a file's data is tried as titles while its header is sought.
    if title.len() > 80 {
        return None;
    }
    let vocabularies: &[Vocabulary] = match subject {
        Subject::Node => &[NODE],
        Subject::Edge => &[LINK, EDGE],
        Subject::Row => &[LINK, ROW],
        Subject::Port => &[LINK, PORT],
    };
    let column = |field, unit: &str, rank| Column {
        title: title.trim().to_owned(),
        field,
        unit: unit.to_owned(),
        rank,
    };
    let qualifiers = QUALIFIERS.split(' ').filter(|_| subject != Subject::Node);
    let qualified = qualifiers.filter_map(|word| after(title, word));
    for title in [title].into_iter().chain(qualified) {
        for (field, words) in vocabularies.iter().copied().flatten() {
            for (rank, word) in words.split(' ').enumerate() {
                if let Some(unit) = after(title, word).and_then(|rest| unit_of(*field, rest)) {
                    return Some(column(*field, unit, rank));
                }
            }
        }
    }
    if subject == Subject::Row
        && let Some((field, rank)) = end_field(title)
    {
        return Some(column(field, "", rank));
    }
    // A title such as "Gbps" or "km" is only its unit. Shorter ones could mean anything.
    let unit = title.trim_matches(is_punctuation);
    let field = match unit.to_lowercase().as_str() {
        "km" | "miles" => Field::Length,
        "ms" => Field::Delay,
        _ if unit.len() > 3 && bits_per_second(unit).is_ok() => Field::Capacity,
        _ => return None,
    };
    (subject != Subject::Node).then(|| column(field, unit, usize::MAX))
}

/// The meaning of a title such as `From`, `Node A` or `z_port`, and its rank.
fn end_field(title: &str) -> Option<(Field, usize)> {
    let squeezed = squeezed(title);
    // As in `side_a_device`.
    let squeezed = squeezed.strip_prefix("side").unwrap_or(&squeezed);
    for (side, words) in [(Side::A, A_WORDS), (Side::Z, Z_WORDS)] {
        let rests = words.split(' ').flat_map(|word| {
            let bare_number = squeezed == word && word.parse::<u8>().is_ok();
            [squeezed.strip_prefix(word), squeezed.strip_suffix(word)]
                .map(|rest| rest.filter(|_| !bare_number))
        });
        for rest in rests.flatten() {
            if rest.is_empty() {
                return Some((Field::EndNode(side), 0));
            }
            let rest = ["end", "side"]
                .iter()
                .find_map(|word| rest.strip_prefix(word).filter(|rest| !rest.is_empty()))
                .unwrap_or(rest);
            for (field, words) in [
                (Field::EndNode(side), NODE_WORDS),
                (Field::EndPort(side), PORT_WORDS),
                (Field::EndLatitude(side), LATITUDES),
                (Field::EndLongitude(side), LONGITUDES),
            ] {
                if let Some(rank) = words.split_whitespace().position(|word| word == rest) {
                    return Some((field, rank + 1));
                }
            }
        }
    }
    None
}

/// A title in lower case, without punctuation.
pub fn squeezed(title: &str) -> String {
    title.to_lowercase().replace(is_punctuation, "")
}

fn is_punctuation(letter: char) -> bool {
    !letter.is_alphanumeric() && letter != '%'
}

/// What follows `word` in `title`, whatever its case and the punctuation in it.
fn after<'a>(title: &'a str, word: &str) -> Option<&'a str> {
    let mut rest = title;
    for wanted in word.chars() {
        let mut letters = rest.trim_start_matches(is_punctuation).chars();
        letters.next().filter(|letter| letter.to_lowercase().eq([wanted]))?;
        rest = letters.as_str();
    }
    Some(rest)
}

/// The unit in what follows a field's word, or `None` if that makes it some other title.
fn unit_of(field: Field, rest: &str) -> Option<&str> {
    let unit = rest.trim_matches(is_punctuation);
    let unit = unit.strip_prefix("in ").or(unit.strip_prefix("IN ")).unwrap_or(unit);
    let known = match field {
        // Bytes are kept as the unit, so that they are refused by name.
        Field::Capacity => bits_per_second(&unit.to_lowercase()).is_ok(),
        Field::Delay => microsecond_power(unit).is_ok(),
        Field::Length => millimetres(unit).is_ok(),
        Field::Reservable | Field::AdvanceShare => matches!(unit, "%" | "percent"),
        Field::Metric if CURRENCIES.iter().any(|sign| rest.to_lowercase().contains(sign)) => {
            return None;
        }
        _ => false,
    };
    let bracketed = rest.trim_start().starts_with(['(', '[']);
    (unit.is_empty() || known || bracketed).then_some(unit)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn titles_are_understood_in_any_case_and_punctuation() {
        for (title, field, unit) in [
            ("Capacity (Gb/s)", Field::Capacity, "Gb/s"),
            ("LINK_SPEED_MBPS", Field::Capacity, "MBPS"),
            ("bandwidthgbps", Field::Capacity, "gbps"),
            ("Gbit/s", Field::Capacity, "Gbit/s"),
            ("Fibre length in km", Field::Length, "km"),
            ("latency [µs]", Field::Delay, "µs"),
            ("Node B", Field::EndNode(Side::Z), ""),
            ("A-End", Field::EndNode(Side::A), ""),
            ("Z end port", Field::EndPort(Side::Z), ""),
            ("Total capacity (Gbps)", Field::Capacity, "Gbps"),
            ("Port speed", Field::Capacity, ""),
            ("side_b_device", Field::EndNode(Side::Z), ""),
            ("Neighbor Port", Field::EndPort(Side::Z), ""),
            ("src_lat", Field::EndLatitude(Side::A), ""),
        ] {
            let column = meaning(title, Subject::Row).unwrap();
            assert_eq!((column.field, column.unit.as_str()), (field, unit), "{title}");
        }
        for title in ["Capacity used", "Start date", "Total", "1", "costume", "Cost ($)"] {
            assert!(meaning(title, Subject::Row).is_none(), "{title}");
        }
    }
}
