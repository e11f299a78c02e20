//! The records of format 1, as protobuf messages that share nothing with the wire's.
//!
//! They are the rows of an export too, as JSON. So a tag, a number or a name is never reused.
//! Times are seconds since 1970, unless named otherwise.

use std::collections::BTreeMap;

use prost::{Enumeration, Message, Oneof};
use serde::{Deserialize, Serialize};

pub(super) use super::{
    annotations::Annotations,
    confirmation::Confirmations,
    directive::{Directive, Service},
    path::{Duty, Outage, Report, Tuning},
    provider::Provider,
};

#[derive(Clone, PartialEq, Message, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Record {
    #[prost(message, required, tag = "1")]
    pub contract: Contract,
    #[prost(uint64, tag = "2")]
    pub attempt: u64,
    #[prost(message, repeated, tag = "3")]
    pub paths: Vec<Path>,
    #[prost(oneof = "Phase", tags = "4, 5, 6, 7")]
    pub phase: Option<Phase>,
    #[prost(string, optional, tag = "8")]
    pub token: Option<String>,
    #[prost(enumeration = "Signal", optional, tag = "9")]
    pub signal: Option<i32>,
    #[prost(uint64, tag = "10")]
    pub signal_serial: u64,
    #[prost(bool, tag = "11")]
    pub up: bool,
    #[prost(string, optional, tag = "12")]
    pub problem: Option<String>,
    #[prost(uint64, tag = "13")]
    pub version: u64,
    #[prost(message, repeated, tag = "14")]
    pub repeats: Vec<Repeat>,
    #[prost(message, optional, tag = "15")]
    pub circuit: Option<Circuit>,
    /// Stale directives as pairs of hops. It is read, and no longer written.
    #[prost(message, repeated, tag = "16")]
    #[serde(skip_serializing)]
    pub stale: Vec<Hop>,
    #[prost(int64, optional, tag = "17")]
    pub metered: Option<i64>,
    #[prost(message, repeated, tag = "18")]
    pub directives: Vec<Directive>,
    #[prost(message, repeated, tag = "19")]
    pub stale_directives: Vec<Directive>,
    #[prost(message, repeated, tag = "20")]
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub resting_directives: Vec<Directive>,
    #[prost(uint64, repeated, tag = "21")]
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub in_force: Vec<u64>,
    #[prost(message, repeated, tag = "22")]
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub reports: Vec<Report>,
    #[prost(string, repeated, tag = "23")]
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub victims: Vec<String>,
    #[prost(bool, tag = "24")]
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub pledged: bool,
    #[prost(message, repeated, tag = "25")]
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub tunings: Vec<Tuning>,
    #[prost(bool, tag = "26")]
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub pending: bool,
    #[prost(oneof = "Provider", tags = "27, 28, 29, 30")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub provider: Option<Provider>,
    #[prost(message, optional, tag = "31")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub confirmations: Option<Confirmations>,
    #[prost(uint64, optional, tag = "32")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_event: Option<u64>,
    #[prost(int64, optional, tag = "33")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub announced_end: Option<i64>,
    #[prost(message, optional, boxed, tag = "34")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub annotations: Option<Box<Annotations>>,
    #[prost(message, repeated, tag = "35")]
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub edits: Vec<Repeat>,
}

#[derive(Clone, PartialEq, Message, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Contract {
    #[prost(string, tag = "1")]
    pub id: String,
    #[prost(string, tag = "2")]
    pub owner: String,
    #[prost(string, repeated, tag = "3")]
    pub groups: Vec<String>,
    #[prost(string, tag = "4")]
    pub from: String,
    #[prost(string, tag = "5")]
    pub to: String,
    #[prost(uint64, tag = "6")]
    pub bandwidth_bps: u64,
    #[prost(int64, tag = "7")]
    pub start: i64,
    #[prost(int64, optional, tag = "8")]
    pub end: Option<i64>,
    #[prost(bool, tag = "9")]
    pub manual: bool,
    #[prost(string, tag = "10")]
    pub description: String,
    #[prost(fixed64, tag = "11")]
    pub fingerprint: u64,
    #[prost(int64, tag = "12")]
    pub created_us: i64,
    #[prost(message, optional, tag = "13")]
    pub service: Option<Service>,
    #[prost(btree_map = "string, string", tag = "14")]
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub attributes: BTreeMap<String, String>,
}

#[derive(Clone, PartialEq, Message, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Path {
    #[prost(uint64, tag = "1")]
    pub cost: u64,
    #[prost(uint64, tag = "2")]
    pub delay_us: u64,
    #[prost(message, repeated, tag = "3")]
    pub hops: Vec<Hop>,
    #[prost(bool, tag = "4")]
    pub proven_best: bool,
    #[prost(message, optional, tag = "5")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub duty: Option<Duty>,
}

#[derive(Clone, PartialEq, Message, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Hop {
    #[prost(string, tag = "1")]
    pub port: String,
    #[prost(oneof = "Label", tags = "2, 3, 4")]
    pub label: Option<Label>,
    #[prost(bool, tag = "5")]
    pub loose: bool,
    #[prost(message, optional, tag = "6")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub light: Option<Light>,
}

#[derive(Clone, PartialEq, Message, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Light {
    #[prost(uint32, repeated, tag = "1")]
    pub channels: Vec<u32>,
    #[prost(uint32, tag = "2")]
    pub transponders: u32,
}

#[derive(Clone, PartialEq, Oneof, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Label {
    #[prost(message, tag = "2")]
    Untagged(()),
    #[prost(uint32, tag = "3")]
    Vlan(u32),
    #[prost(uint32, tag = "4")]
    Channel(u32),
}

#[derive(Clone, PartialEq, Oneof, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Phase {
    #[prost(int64, tag = "4")]
    FreezingUntilUs(i64),
    #[prost(int64, tag = "5")]
    FrozenUntilUs(i64),
    #[prost(message, tag = "6")]
    Committed(()),
    #[prost(message, tag = "7")]
    Finished(Finished),
}

#[derive(Clone, PartialEq, Message, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Finished {
    #[prost(message, required, tag = "1")]
    pub ending: Ending,
    #[prost(int64, tag = "2")]
    pub at: i64,
}

#[derive(Clone, PartialEq, Message, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Ending {
    #[prost(enumeration = "EndingKind", tag = "1")]
    pub kind: i32,
    #[prost(string, tag = "2")]
    pub reason: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Enumeration)]
pub(super) enum EndingKind {
    Ended = 0,
    Cancelled = 1,
    Expired = 2,
    Failed = 3,
    Withdrawn = 4,
    Moved = 5,
    Preempted = 6,
}

#[derive(Clone, Copy, Debug, PartialEq, Enumeration)]
pub(super) enum Signal {
    Setup = 0,
    Teardown = 1,
}

#[derive(Clone, PartialEq, Message, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Notice {
    #[prost(uint64, tag = "1")]
    pub serial: u64,
    #[prost(string, tag = "2")]
    pub to: String,
    #[prost(oneof = "News", tags = "3, 4, 5, 6, 7, 8, 9, 10")]
    pub news: Option<News>,
}

#[derive(Clone, PartialEq, Oneof, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum News {
    #[prost(message, tag = "3")]
    Finished(FinishedNews),
    #[prost(message, tag = "4")]
    Signalled(SignalledNews),
    #[prost(message, tag = "5")]
    Mirror(Box<Record>),
    #[prost(message, tag = "6")]
    Revised(Box<Record>),
    #[prost(message, tag = "7")]
    Rekeyed(RekeyedNews),
    #[prost(message, tag = "8")]
    Reported(ReportedNews),
    #[prost(message, tag = "9")]
    Decided(DecidedNews),
    #[prost(message, tag = "10")]
    Chosen(Box<ChosenNews>),
}

#[derive(Clone, PartialEq, Message, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct ChosenNews {
    #[prost(message, required, tag = "1")]
    pub record: Record,
    #[prost(uint32, repeated, tag = "2")]
    pub channels: Vec<u32>,
}

#[derive(Clone, PartialEq, Message, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct ReportedNews {
    #[prost(string, tag = "1")]
    pub id: String,
    #[prost(uint64, tag = "2")]
    pub attempt: u64,
    #[prost(message, repeated, tag = "3")]
    pub reports: Vec<Report>,
}

#[derive(Clone, PartialEq, Message, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct DecidedNews {
    #[prost(string, tag = "1")]
    pub id: String,
    #[prost(uint64, tag = "2")]
    pub attempt: u64,
}

#[derive(Clone, PartialEq, Message, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct FinishedNews {
    #[prost(string, tag = "1")]
    pub id: String,
    #[prost(uint64, tag = "2")]
    pub attempt: u64,
    #[prost(message, required, tag = "3")]
    pub ending: Ending,
}

#[derive(Clone, PartialEq, Message, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct SignalledNews {
    #[prost(string, tag = "1")]
    pub id: String,
    #[prost(enumeration = "Signal", tag = "2")]
    pub signal: i32,
    #[prost(uint64, tag = "3")]
    pub serial: u64,
}

#[derive(Clone, PartialEq, Message, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Doubt {
    #[prost(string, tag = "1")]
    pub id: String,
    #[prost(fixed64, tag = "2")]
    pub fingerprint: u64,
    #[prost(int64, tag = "3")]
    pub since: i64,
    #[prost(message, optional, boxed, tag = "4")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub annotations: Option<Box<Annotations>>,
}

#[derive(Clone, PartialEq, Message, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct HistoryEntry {
    #[prost(uint64, tag = "1")]
    pub sequence: u64,
    #[prost(int64, tag = "2")]
    pub time: i64,
    #[prost(string, tag = "3")]
    pub reservation: String,
    /// The state's word, which the JSON interface fixes.
    #[prost(string, tag = "4")]
    pub state: String,
    #[prost(string, tag = "5")]
    pub owner: String,
    #[prost(string, tag = "6")]
    pub from: String,
    #[prost(string, tag = "7")]
    pub to: String,
    #[prost(string, optional, tag = "8")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub note: Option<String>,
    /// The kind's word. A row without one has the kind of entering its state.
    #[prost(string, optional, tag = "9")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub kind: Option<String>,
    #[prost(message, optional, boxed, tag = "10")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub record: Option<Box<Record>>,
    #[prost(uint64, optional, tag = "11")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub previous: Option<u64>,
}

#[derive(Clone, PartialEq, Message, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Repeat {
    #[prost(fixed64, tag = "1")]
    pub key: u64,
    #[prost(fixed64, tag = "2")]
    pub fingerprint: u64,
}

#[derive(Clone, PartialEq, Message, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Circuit {
    #[prost(string, tag = "1")]
    pub from_vlans: String,
    #[prost(string, tag = "2")]
    pub to_vlans: String,
    #[prost(string, optional, tag = "3")]
    pub scheme: Option<String>,
    #[prost(uint64, optional, tag = "4")]
    pub max_delay_us: Option<u64>,
    #[prost(string, repeated, tag = "5")]
    pub avoid: Vec<String>,
    #[prost(string, repeated, tag = "6")]
    pub via: Vec<String>,
    #[prost(bool, tag = "7")]
    pub explicit: bool,
    #[prost(string, repeated, tag = "8")]
    pub include_any: Vec<String>,
    #[prost(string, repeated, tag = "9")]
    pub include_all: Vec<String>,
    #[prost(string, repeated, tag = "10")]
    pub exclude: Vec<String>,
    #[prost(string, optional, tag = "11")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub objective: Option<String>,
}

#[derive(Clone, PartialEq, Message, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct RekeyedNews {
    #[prost(string, tag = "1")]
    pub id: String,
    #[prost(string, tag = "2")]
    pub token: String,
}

#[derive(Clone, PartialEq, Message, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Group {
    #[prost(string, tag = "1")]
    pub id: String,
    #[prost(string, repeated, tag = "2")]
    pub members: Vec<String>,
    #[prost(fixed64, tag = "3")]
    pub fingerprint: u64,
    #[prost(bool, tag = "4")]
    pub booked: bool,
}

#[derive(Clone, PartialEq, Message, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct JournalEntry {
    #[prost(uint64, tag = "1")]
    pub key: u64,
    #[prost(oneof = "Fact", tags = "2, 3")]
    pub fact: Option<Fact>,
}

#[derive(Clone, PartialEq, Oneof, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Fact {
    #[prost(message, tag = "2")]
    Decision(Decision),
    #[prost(message, tag = "3")]
    Stint(Stint),
}

#[derive(Clone, PartialEq, Message, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Decision {
    #[prost(int64, tag = "1")]
    pub time: i64,
    #[prost(string, optional, tag = "2")]
    pub user: Option<String>,
    #[prost(string, optional, tag = "3")]
    pub peer: Option<String>,
    #[prost(string, tag = "4")]
    pub action: String,
    #[prost(string, tag = "5")]
    pub request: String,
    #[prost(string, optional, tag = "6")]
    pub reservation: Option<String>,
    #[prost(string, optional, tag = "7")]
    pub refusal: Option<String>,
    #[prost(string, tag = "8")]
    pub outcome: String,
}

#[derive(Clone, PartialEq, Message, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Stint {
    #[prost(string, tag = "1")]
    pub reservation: String,
    #[prost(string, tag = "2")]
    pub owner: String,
    #[prost(string, repeated, tag = "3")]
    pub groups: Vec<String>,
    #[prost(string, repeated, tag = "4")]
    pub ports: Vec<String>,
    #[prost(string, repeated, tag = "5")]
    pub peers: Vec<String>,
    #[prost(uint64, tag = "6")]
    pub bandwidth_bps: u64,
    #[prost(int64, tag = "7")]
    pub start: i64,
    #[prost(int64, tag = "8")]
    pub end: i64,
    #[prost(bool, tag = "9")]
    pub up: bool,
}
