//! Reads the values in a row, with the units that the row, its columns or the user give.

use std::{fmt::Display, str::FromStr};

use idc_model::{
    Bandwidth, Coordinates, Delay, Node, Share, Topology,
    text::{Decimal, Mark, bits_per_second, microsecond_power, quoted},
};

use super::{
    Options,
    columns::{Column, Columns, Field, Row},
    draft::{Draft, DraftPort, Stated},
    report::Report,
    speed_label,
};

/// What tools and people write for "no value".
const BLANKS: [&str; 11] =
    ["nan", "none", "null", "na", "n/a", "#n/a", "-", "–", "—", "?", "unknown"];
/// In any other unit than bits a second, a capacity this large would be a terabit or more.
const ONLY_IN_BITS: u64 = 1_000_000_000;
/// The most that a link is likely to have, for the advice on a missing unit.
const FASTEST_IN_GBPS: u64 = 800;
const SLOWEST_IN_MS: u64 = 400;

/// How the numbers in a file are written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Notation {
    /// With that decimal mark.
    Marked(Mark),
    /// In a way that leaves even `1.234` in doubt.
    Doubtful,
}

/// Reads the rows of one table.
pub struct Values<'a> {
    columns: &'a Columns,
    options: &'a Options,
    notation: Notation,
    /// The largest capacity that has no unit, and the largest such delay.
    bare_capacity: u64,
    bare_delay: u64,
    /// Whether every weight can be a metric. If one cannot, the others are something else too.
    weights_fit: bool,
}

/// Refuses a unit in the options that does not exist.
pub fn check_units(options: &Options) -> Result<(), String> {
    options.capacity_unit.as_deref().map(bits_per_second).transpose()?;
    options.delay_unit.as_deref().map(microsecond_power).transpose()?;
    options.length_unit.as_deref().map(millimetres).transpose()?;
    Ok(())
}

pub use idc_model::text::millimetres;

/// A place, unless it is off the Earth.
pub fn on_earth(latitude: f64, longitude: f64) -> Option<Coordinates> {
    (latitude.abs() <= 90.0 && longitude.abs() <= 180.0)
        .then_some(Coordinates { latitude, longitude })
}

impl<'a> Values<'a> {
    /// A reader for `rows`, which it looks through for what they have in common.
    pub fn new<'r>(
        columns: &'a Columns,
        rows: impl IntoIterator<Item = &'r Row<'r>> + Clone,
        options: &'a Options,
        notation: Notation,
    ) -> Self {
        let mut values =
            Self { columns, options, notation, bare_capacity: 0, bare_delay: 0, weights_fit: true };
        values.weights_fit = rows.clone().into_iter().all(|row| {
            // A doubt about the decimal mark is for the user to settle, so it rules nothing out.
            let fits = |text| matches!(Decimal::split(text, Mark::Point), Ok((number, "")) if whole(number).is_ok());
            values.cell(row, Field::Weight).is_none_or(|(_, text)| fits(text))
        });
        let largest = |field| {
            let bare = |row| match values.split(columns.text(row, field)?) {
                Ok((number, "")) => Some(number.times(1)?.0),
                _ => None,
            };
            rows.clone().into_iter().filter_map(bare).max().unwrap_or(0)
        };
        [values.bare_capacity, values.bare_delay] = [Field::Capacity, Field::Delay].map(largest);
        values
    }

    /// The node in a row. It is named `fallback` if the row has no name.
    pub fn node(&self, row: &Row, fallback: &str, report: &mut Report) -> Node {
        let mut node = Node::new(self.columns.text(row, Field::Name).unwrap_or(fallback));
        let fields = [Field::Latitude, Field::Longitude];
        node.coordinates = self.coordinates(row, fields, &node.name, report);
        node.vlan_translation = self.flag(row, Field::VlanTranslation, report).unwrap_or(true);
        node.vlan_scope = self.parsed(row, Field::VlanScope, report).unwrap_or_default();
        node
    }

    /// Takes the settings of a whole domain from a row that one of this program's exports wrote.
    pub fn domain(&self, row: &Row, draft: &mut Draft) {
        let report = &mut draft.report;
        if let Some(name) = self.columns.text(row, Field::Domain) {
            draft.abstraction = self.parsed(row, Field::Abstraction, report).unwrap_or_default();
            draft.reveal_hops = self.flag(row, Field::RevealHops, report).unwrap_or(true);
            draft.hold_off = self.parsed(row, Field::HoldOff, report);
            draft.name = Some(name.to_owned());
            draft.complete = true;
        }
    }

    /// The place in two fields. Only maps and derived delays rest on it, so a bad one is no error.
    pub fn coordinates(
        &self,
        row: &Row,
        fields: [Field; 2],
        node: &str,
        report: &mut Report,
    ) -> Option<Coordinates> {
        let [latitude, longitude] = fields.map(|field| self.cell(row, field).map(|cell| cell.1));
        latitude.or(longitude)?;
        let degrees = |text: Option<&str>| {
            text?.replace(',', ".").replace('−', "-").trim_end_matches('°').parse().ok()
        };
        let place = degrees(latitude).zip(degrees(longitude)).and_then(|(y, x)| on_earth(y, x));
        if place.is_none() {
            report.left_out("coordinates that are not a latitude and a longitude", node);
        }
        place
    }

    /// The edge or border port in a row.
    pub fn port(&self, row: &Row, node: usize, name: &str, report: &mut Report) -> DraftPort {
        let text = |field| self.columns.text(row, field).map(str::to_owned);
        DraftPort {
            node,
            name: name.to_owned(),
            remote: self.parsed(row, Field::Remote, report),
            stated: self.stated(row, report),
            site: text(Field::Site),
            urn: text(Field::Urn),
            ..DraftPort::default()
        }
    }

    /// The attributes of the link or port in a row.
    pub fn stated(&self, row: &Row, report: &mut Report) -> Stated {
        Stated {
            capacity: self.capacity(row, report),
            reservable: self
                .read(row, Field::Reservable, report, |column, text, _| self.share(column, text)),
            advance_share: self
                .read(row, Field::AdvanceShare, report, |column, text, _| self.share(column, text)),
            step: self.parsed(row, Field::Step, report),
            metric: self.metric(row, report),
            delay: self
                .read(row, Field::Delay, report, |column, text, _| self.delay(row, column, text)),
            metres: self.read(row, Field::Length, report, |column, text, report| {
                self.metres(row, column, text, report)
            }),
            labels: self.parsed(row, Field::Vlans, report),
            risk_groups: self.columns.text(row, Field::RiskGroups).map(words).unwrap_or_default(),
            admin_groups: self.columns.text(row, Field::AdminGroups).map(words).unwrap_or_default(),
            description: self.columns.text(row, Field::Description).map(str::to_owned),
            addresses: [None; 2],
        }
    }

    fn cell<'r>(&'r self, row: &'r Row, field: Field) -> Option<(&'r Column, &'r str)> {
        let is_blank = |text: &str| BLANKS.iter().any(|blank| blank.eq_ignore_ascii_case(text));
        self.columns.get(row, field).filter(|(_, text)| !is_blank(text))
    }

    /// Reads a field with `read`, whose error is the cause.
    fn read<T>(
        &self,
        row: &Row,
        field: Field,
        report: &mut Report,
        read: impl FnOnce(&Column, &str, &mut Report) -> Result<T, String>,
    ) -> Option<T> {
        let (column, text) = self.cell(row, field)?;
        let refusal = |cause| format!("{}: {}: {cause}", column.title, quoted(text));
        let value = read(column, text, report);
        value.map_err(|cause| report.problem(Some(row.line), refusal(cause))).ok()
    }

    fn parsed<T: FromStr<Err: Display>>(
        &self,
        row: &Row,
        field: Field,
        report: &mut Report,
    ) -> Option<T> {
        let (column, text) = self.cell(row, field)?;
        let refusal = |error| format!("{}: {error}", column.title);
        text.parse().map_err(|error| report.problem(Some(row.line), refusal(error))).ok()
    }

    fn flag(&self, row: &Row, field: Field, report: &mut Report) -> Option<bool> {
        self.read(row, field, report, |_, text, _| match text.to_lowercase().as_str() {
            "true" | "yes" | "1" => Ok(true),
            "false" | "no" | "0" => Ok(false),
            _ => Err("it is neither true nor false".to_owned()),
        })
    }

    fn split<'t>(&self, text: &'t str) -> Result<(Decimal, &'t str), String> {
        if text.len() > 200 {
            return Err("it is too long to be a number".to_owned());
        }
        if let Notation::Marked(mark @ (Mark::Point | Mark::Comma)) = self.notation {
            return Decimal::split(text, mark);
        }
        let with_point = Decimal::split(text, Mark::Point)?;
        let with_comma = Decimal::split(text, Mark::Comma)?;
        if with_point != with_comma && (self.notation == Notation::Doubtful || text.contains(',')) {
            return Err("its mark could be decimal or group thousands; \
                        say which with --decimal-mark point or --decimal-mark comma"
                .to_owned());
        }
        Ok(with_point)
    }

    fn capacity(&self, row: &Row, report: &mut Report) -> Option<Bandwidth> {
        let raw = self.read(row, Field::ZooSpeed, report, |_, text, _| {
            Ok(self.split(text)?.0.times(1).ok_or("it is too large")?.0)
        });
        if let Some(bits @ 1..) = raw {
            return Some(Bandwidth::from_bps(bits));
        }
        // To networkx, an infinite capacity is the same as none.
        let is_infinite =
            |text: &str| text.parse() == Ok(f64::INFINITY) && !text.contains(char::is_numeric);
        if self.columns.text(row, Field::Capacity).is_some_and(is_infinite) {
            report.left_out("an infinite capacity", format!("line {}", row.line));
            return None;
        }
        let stated = self.read(row, Field::Capacity, report, |column, text, report| {
            self.bandwidth(row, column, text, report)
        });
        stated.or_else(|| {
            let label = self.columns.text(row, Field::Label)?;
            let speed = speed_label::speed(label);
            let item = format!("{} on line {}", quoted(label), row.line);
            match speed {
                Some(speed) => {
                    report.guess("a speed is read from a label", format!("{item}: {speed}"))
                }
                None => report.left_out("a link's label that gives no single speed", item),
            }
            speed
        })
    }

    fn bandwidth(
        &self,
        row: &Row,
        column: &Column,
        text: &str,
        report: &mut Report,
    ) -> Result<Bandwidth, String> {
        if let Some(rate) = speed_label::named_rate(text) {
            return Ok(rate);
        }
        if let Some(rate) = speed_label::speed(text).filter(|_| text.contains(speed_label::TIMES)) {
            let item = format!("{} on line {}: {rate}", quoted(text), row.line);
            report.guess("a bundle is one link, as fast as its lines together", item);
            return Ok(rate);
        }
        let (number, own) = self.split(text)?;
        let beside = self.columns.text(row, Field::CapacityUnit).unwrap_or_default();
        let unit = match unit([own, beside, &column.unit], &self.options.capacity_unit) {
            Some(unit) => unit,
            None if self.bare_capacity >= ONLY_IN_BITS => {
                let message = "a capacity with no unit is in bits a second, as the largest must be";
                report.guess(message, format!("line {}", row.line));
                "bps"
            }
            None => {
                let likely = match self.bare_capacity {
                    ..=FASTEST_IN_GBPS => "Gbps",
                    most if most <= 2000 * FASTEST_IN_GBPS => "Mbps",
                    _ => "kbps",
                };
                return Err(no_unit(text, likely, "--capacity-unit"));
            }
        };
        match number.times(bits_per_second(unit)?) {
            Some((0, _)) => Err("it must be more than zero".to_owned()),
            Some((bits, _)) if bits <= Bandwidth::MAX.bps() => Ok(Bandwidth::from_bps(bits)),
            _ => Err(format!("in {unit} it is more than the limit, {}", Bandwidth::MAX)),
        }
    }

    fn share(&self, column: &Column, text: &str) -> Result<Share, String> {
        let (number, own) = self.split(text)?;
        if !matches!(unit([own, &column.unit], &None), Some("%" | "percent")) {
            return Err("write it as a percentage, as in 74%".to_owned());
        }
        let millionths = number.times(10_000).and_then(|(whole, _)| whole.try_into().ok());
        Ok(millionths.and_then(Share::from_millionths).ok_or("it is more than 100%")?)
    }

    fn metric(&self, row: &Row, report: &mut Report) -> Option<u32> {
        let line = row.line;
        let mut field = Field::Metric;
        if self.cell(row, Field::Weight).is_some() {
            let item = format!("line {line}");
            if self.cell(row, Field::Metric).is_some() {
                report.left_out("a weight beside a metric", item);
            } else if self.weights_fit {
                report.guess("a weight is the link's metric (see --ignore)", item);
                field = Field::Weight;
            } else {
                report.left_out("weights, since not all of them can be metrics", item);
            }
        }
        self.read(row, field, report, |_, text, report| {
            let (number, "") = self.split(text)? else {
                return Err("it is not a number".to_owned());
            };
            let (metric, exact) = whole(number)?;
            if !exact {
                let item = format!("{text} on line {line} becomes {metric}");
                report.guess("a metric is rounded to a whole number", item);
            }
            Ok(metric)
        })
    }

    fn delay(&self, row: &Row, column: &Column, text: &str) -> Result<Delay, String> {
        let (number, own) = self.split(text)?;
        let beside = self.columns.text(row, Field::DelayUnit).unwrap_or_default();
        let unit = unit([own, beside, &column.unit], &self.options.delay_unit)
            .or(number.is_zero().then_some("us"))
            .ok_or_else(|| {
                no_unit(
                    text,
                    if self.bare_delay <= SLOWEST_IN_MS { "ms" } else { "us" },
                    "--delay-unit",
                )
            })?;
        let delay =
            number.shifted(microsecond_power(unit)?).times(1).map(|(whole, _)| Delay(whole));
        let allowed = delay.filter(|delay| *delay <= Topology::MAX_DELAY);
        Ok(allowed.ok_or("it is more than the limit, an hour")?)
    }

    fn metres(
        &self,
        row: &Row,
        column: &Column,
        text: &str,
        report: &mut Report,
    ) -> Result<u64, String> {
        let (number, own) = self.split(text)?;
        let beside = self.columns.text(row, Field::LengthUnit).unwrap_or_default();
        let unit =
            unit([own, beside, &column.unit], &self.options.length_unit).unwrap_or_else(|| {
                let message = "a length with no unit is in kilometres (see --length-unit)";
                report.guess(message, format!("line {}", row.line));
                "km"
            });
        Ok(number.shifted(-3).times(millimetres(unit)?).ok_or("it is too long")?.0)
    }
}

/// The nearest metric, and whether it is exact. Only zero itself becomes zero.
fn whole(number: Decimal) -> Result<(u32, bool), String> {
    let (metric, exact) = number.times(1).unwrap_or((u64::MAX, true));
    let metric = u32::try_from(metric.max(u64::from(!exact)));
    Ok((metric.map_err(|_| format!("it is more than the limit, {}", u32::MAX))?, exact))
}

/// The first unit that the file gives, or else the user's.
fn unit<'a, const N: usize>(stated: [&'a str; N], option: &'a Option<String>) -> Option<&'a str> {
    stated.into_iter().find(|unit| !unit.is_empty()).or(option.as_deref())
}

fn no_unit(number: &str, unit: &str, option: &str) -> String {
    format!(
        "it has no unit; add one to the value, as in {number}{unit}, or to its title, as in ({unit}), \
         or pass {option} {unit}"
    )
}

/// The names in a cell: a JSON array, or a list with commas or semicolons.
fn words(text: &str) -> Vec<String> {
    serde_json::from_str(text).unwrap_or_else(|_| {
        let words = text.split([',', ';']).map(str::trim).filter(|word| !word.is_empty());
        words.map(str::to_owned).collect()
    })
}
