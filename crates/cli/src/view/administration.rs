//! Members, users and keys, as JSON and for people.

use std::slice;

use anyhow::Result;
use idc_model::{Account, AdminAnswer, Expiry, Key, Member};
use serde::Serialize;

use super::{
    json::{Time, time},
    table::{row, table},
};
use crate::{clock::now, output::Output};

pub fn print(output: Output, answer: &AdminAnswer) -> Result<()> {
    output.answer(|| json(answer), || text(answer))
}

#[derive(Serialize)]
#[serde(untagged)]
pub enum AdminJson<'a> {
    TrustFile { domain: &'a str, fingerprint: &'a str, text: &'a str },
    Member(MemberJson<'a>),
    Members { members: Vec<MemberJson<'a>> },
    Account(AccountJson<'a>),
    Accounts { users: Vec<AccountJson<'a>> },
    Keys { keys: Vec<KeyJson<'a>> },
}

pub fn json(answer: &AdminAnswer) -> AdminJson<'_> {
    match answer {
        AdminAnswer::TrustFile(file) => AdminJson::TrustFile {
            domain: file.domain.as_str(),
            fingerprint: &file.fingerprint,
            text: &file.text,
        },
        AdminAnswer::Member(member) => AdminJson::Member(member_json(member)),
        AdminAnswer::Members(all) => {
            AdminJson::Members { members: all.iter().map(member_json).collect() }
        }
        AdminAnswer::Enrolment(enrolment) => AdminJson::Account(account_json(&enrolment.account)),
        AdminAnswer::Account(account) => AdminJson::Account(account_json(account)),
        AdminAnswer::Accounts(all) => {
            AdminJson::Accounts { users: all.iter().map(account_json).collect() }
        }
        AdminAnswer::Keys(all) => AdminJson::Keys { keys: all.iter().map(key_json).collect() },
    }
}

pub fn text(answer: &AdminAnswer) -> String {
    match answer {
        AdminAnswer::TrustFile(file) => file.text.clone(),
        AdminAnswer::Member(member) => members(slice::from_ref(member)),
        AdminAnswer::Members(all) => members(all),
        AdminAnswer::Enrolment(enrolment) => accounts(slice::from_ref(&enrolment.account)),
        AdminAnswer::Account(account) => accounts(slice::from_ref(account)),
        AdminAnswer::Accounts(all) => accounts(all),
        AdminAnswer::Keys(all) => keys(all),
    }
}

#[derive(Serialize)]
pub struct MemberJson<'a> {
    domain: &'a str,
    fingerprint: &'a str,
    neighbour: bool,
    addresses: &'a [String],
    #[serde(flatten)]
    expiry: ExpiryJson,
}

fn member_json(member: &Member) -> MemberJson<'_> {
    MemberJson {
        domain: member.domain.as_str(),
        fingerprint: &member.fingerprint,
        neighbour: member.neighbour,
        addresses: &member.addresses,
        expiry: expiry_json(Some(member.expiry)),
    }
}

#[derive(Serialize)]
pub struct AccountJson<'a> {
    name: &'a str,
    role: &'a str,
    groups: &'a [String],
    site: Option<&'a str>,
    subject: Option<&'a str>,
    revoked: Option<Time>,
    #[serde(flatten)]
    expiry: ExpiryJson,
}

pub fn account_json(account: &Account) -> AccountJson<'_> {
    AccountJson {
        name: &account.name,
        role: account.role.as_str(),
        groups: &account.groups,
        site: account.site.as_deref(),
        subject: account.subject.as_deref(),
        revoked: account.revoked.map(time),
        expiry: expiry_json(account.expiry),
    }
}

#[derive(Serialize)]
pub struct KeyJson<'a> {
    kind: &'a str,
    id: &'a str,
    retiring: bool,
    #[serde(flatten)]
    expiry: ExpiryJson,
}

fn key_json(key: &Key) -> KeyJson<'_> {
    KeyJson {
        kind: key.kind.as_str(),
        id: &key.id,
        retiring: key.retiring,
        expiry: expiry_json(key.expiry),
    }
}

#[derive(Serialize)]
struct ExpiryJson {
    expires: Option<Time>,
    expiring: bool,
}

fn expiry_json(expiry: Option<Expiry>) -> ExpiryJson {
    ExpiryJson {
        expires: expiry.map(|expiry| time(expiry.0)),
        expiring: expiry.is_some_and(|expiry| expiry.is_near(now())),
    }
}

fn members(all: &[Member]) -> String {
    let rows = all.iter().map(|member| {
        let reached = match member.addresses.join(", ") {
            _ if !member.neighbour => "through others".to_owned(),
            none if none.is_empty() => "when it dials".to_owned(),
            addresses => addresses,
        };
        row![member.domain, member.fingerprint, reached, until(member.expiry)]
    });
    table(["DOMAIN", "FINGERPRINT", "REACHED", "EXPIRES"], rows, "No other domain is trusted.")
}

pub fn accounts(all: &[Account]) -> String {
    let rows = all.iter().map(|account| {
        let Account { name, role, groups, site, subject, expiry, revoked } = account.clone();
        let end = match (revoked, expiry) {
            (Some(time), _) => format!("revoked at {time}"),
            (None, Some(expiry)) => until(expiry),
            (None, None) => "needs renewing".to_owned(),
        };
        row![
            name,
            role,
            groups.join(", "),
            site.unwrap_or_default(),
            end,
            subject.unwrap_or_default()
        ]
    });
    table(["USER", "ROLE", "GROUPS", "SITE", "EXPIRES", "SUBJECT"], rows, "There are no users.")
}

fn keys(all: &[Key]) -> String {
    let rows = all.iter().map(|key| {
        let state = if key.retiring { "retiring" } else { "current" };
        row![key.kind, key.id, state, key.expiry.map_or("never".to_owned(), until)]
    });
    table(["KEY", "ID", "STATE", "EXPIRES"], rows, "There are no keys.")
}

fn until(expiry: Expiry) -> String {
    match now() {
        now if expiry.is_past(now) => format!("{} (ended)", expiry.0),
        now if expiry.is_near(now) => format!("{} (soon)", expiry.0),
        _ => expiry.0.to_string(),
    }
}
