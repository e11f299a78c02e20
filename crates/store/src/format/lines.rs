//! An export: the same rows as JSON Lines, between a header and a count.

use std::sync::Arc;

use idc_model::{DomainName, Error, file::Text};
use idc_protocol::{Change, Document};
use serde::{Deserialize, Serialize};

use super::{decode, document_name, encode, journal, rows};

const KIND: &str = "idc-mesh";
/// It rises when an earlier release would refuse the lines. Format 2 adds what events and confirmations need.
const NEWEST_FORMAT: u32 = 2;

#[derive(Serialize, Deserialize)]
struct Header {
    export: String,
    format: u32,
    domain: String,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Line {
    Incarnation(u64),
    Document { name: String, text: String },
    Live(rows::Record),
    Finished(rows::Record),
    Notice(rows::Notice),
    Doubt(rows::Doubt),
    Group(rows::Group),
    Outage(rows::Outage),
    History(rows::HistoryEntry),
    Journal(rows::JournalEntry),
    End { rows: u64 },
}

impl Line {
    /// The line without what format 1 lacks, unless that is all of it.
    fn in_format_1(mut self) -> Option<Self> {
        let record = match &mut self {
            Self::Document { name, .. } if name == document_name(Document::Deliveries) => {
                return None;
            }
            Self::History(entry) => {
                entry.kind = None;
                entry.record = None;
                entry.previous = None;
                None
            }
            Self::Doubt(request) => {
                request.annotations = None;
                None
            }
            Self::Live(record) | Self::Finished(record) => Some(record),
            Self::Notice(notice) => match &mut notice.news {
                Some(rows::News::Mirror(record) | rows::News::Revised(record)) => {
                    Some(&mut **record)
                }
                Some(rows::News::Chosen(chosen)) => Some(&mut chosen.record),
                _ => None,
            },
            _ => None,
        };
        if let Some(record) = record {
            record.confirmations = None;
            record.last_event = None;
            record.announced_end = None;
            record.annotations = None;
            record.edits.clear();
        }
        Some(self)
    }
}

fn json(line: &impl Serialize) -> String {
    serde_json::to_string(line).expect("rows are text and numbers") + "\n"
}

/// Writes the lines of an export.
#[derive(Debug)]
pub struct Exporter {
    format: u32,
    rows: u64,
}

impl Exporter {
    /// A writer of that format, or else of the newest.
    pub fn new(format: Option<u32>) -> Result<Self, Error> {
        match format.unwrap_or(NEWEST_FORMAT) {
            format @ 1..=NEWEST_FORMAT => Ok(Self { format, rows: 0 }),
            other => Err(Error::invalid(format!(
                "there is no format {other}: it is from 1 to {NEWEST_FORMAT}"
            ))),
        }
    }

    /// The first line.
    pub fn header(&self, domain: &DomainName) -> String {
        json(&Header { export: KIND.into(), format: self.format, domain: domain.to_string() })
    }

    /// A line for each change that puts something.
    pub fn lines(&mut self, changes: &[Change]) -> String {
        let format = self.format;
        let lines = changes.iter().filter_map(line);
        let lines =
            lines.filter_map(|line| if format == 1 { line.in_format_1() } else { Some(line) });
        lines.inspect(|_| self.rows += 1).map(|line| json(&line)).collect()
    }

    /// The last line, by which a whole export is told from one that was cut short.
    pub fn end(self) -> String {
        json(&Line::End { rows: self.rows })
    }
}

fn line(change: &Change) -> Option<Line> {
    Some(match change {
        Change::Incarnation(number) => Line::Incarnation(*number),
        Change::Set(document, Some(bytes)) => {
            // A file was decoded once before it was stored.
            let text = Text::decode(bytes).map(|text| text.as_str().to_owned());
            Line::Document { name: document_name(*document).into(), text: text.unwrap_or_default() }
        }
        Change::PutLive(record) => Line::Live(encode::record(record)),
        Change::PutFinished(record) => Line::Finished(encode::record(record)),
        Change::PutOutboxEntry(outbox_entry) => Line::Notice(encode::outbox_entry(outbox_entry)),
        Change::PutInDoubt(in_doubt_request) => {
            Line::Doubt(encode::in_doubt_request(in_doubt_request))
        }
        Change::PutGroup(group) => Line::Group(encode::group(group)),
        Change::PutOutage(outage) => Line::Outage(rows::Outage::encode(outage)),
        Change::PutHistory(entry) => Line::History(encode::history_entry(entry)),
        Change::Append(entry) => Line::Journal(journal::encode(entry)),
        _ => return None,
    })
}

/// Reads the lines of an export, in order.
#[derive(Debug)]
pub struct Importer {
    domain: DomainName,
    rows: Option<u64>,
    has_ended: bool,
}

impl Importer {
    /// A reader of that domain's export.
    pub fn new(domain: DomainName) -> Self {
        Self { domain, rows: None, has_ended: false }
    }

    /// The change that a line stands for, unless it is blank, the header or the count.
    pub fn line(&mut self, text: &str) -> Result<Option<Change>, Error> {
        let text = text.trim_start_matches('\u{feff}').trim();
        let rows = match self.rows {
            _ if text.is_empty() => return Ok(None),
            _ if self.has_ended => return Err(Error::invalid("the export goes on after its end")),
            None => return self.header(text).map(|()| None),
            Some(rows) => rows,
        };
        let line = serde_json::from_str(text).map_err(|cause| {
            let cause = cause.to_string();
            Error::invalid(format!(
                "this is no row of an export: {}",
                cause.split(" at line").next().unwrap_or_default()
            ))
        })?;
        self.rows = Some(rows + 1);
        Ok(Some(match line {
            Line::Incarnation(number) => Change::Incarnation(number),
            Line::Document { name, text } => {
                let document = Document::ALL.into_iter().find(|each| document_name(*each) == name);
                Change::Set(document.ok_or_else(|| decode::unknown("name"))?, Some(text.into()))
            }
            Line::Live(row) => Change::PutLive(Arc::new(decode::record(row)?)),
            Line::Finished(row) => Change::PutFinished(Arc::new(decode::record(row)?)),
            Line::Notice(row) => Change::PutOutboxEntry(decode::outbox_entry(row)?),
            Line::Doubt(row) => Change::PutInDoubt(decode::in_doubt_request(row)?),
            Line::Group(row) => Change::PutGroup(decode::group(row)?),
            Line::Outage(row) => Change::PutOutage(Box::new(row.decode()?)),
            Line::History(row) => Change::PutHistory(decode::history_entry(row)?),
            Line::Journal(row) => Change::Append(Box::new(journal::decode(row)?)),
            Line::End { rows: count } if count == rows => {
                self.has_ended = true;
                return Ok(None);
            }
            Line::End { rows: count } => {
                return Err(Error::invalid(format!(
                    "the export was written with {count} rows, and has {rows}"
                )));
            }
        }))
    }

    fn header(&mut self, text: &str) -> Result<(), Error> {
        let header =
            serde_json::from_str(text).ok().filter(|header: &Header| header.export == KIND);
        let Header { format, domain, .. } = header.ok_or_else(not_an_export)?;
        if format > NEWEST_FORMAT {
            return Err(Error::invalid(format!(
                "the export has format {format}, and this release reads up to {NEWEST_FORMAT}: upgrade"
            )));
        } else if domain != self.domain.as_str() {
            let own = &self.domain;
            return Err(Error::invalid(format!(
                "the export is of {domain:?}, and the config is for {own}"
            )));
        }
        self.rows = Some(0);
        Ok(())
    }

    /// Refuses an export that has not come to its end.
    pub fn finish(self) -> Result<(), Error> {
        match self.rows {
            None => Err(not_an_export()),
            _ if self.has_ended => Ok(()),
            _ => Err(Error::invalid("the export is cut short: its last line is missing")),
        }
    }
}

fn not_an_export() -> Error {
    Error::invalid("this is not a file that `idc export` wrote")
}
