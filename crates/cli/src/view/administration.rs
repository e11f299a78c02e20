//! Members, users and keys, as JSON and for people.

use std::{slice, time::SystemTime};

use anyhow::Result;
use idc_model::{Account, AdminAnswer, Expiry, Key, Member, Seconds, Timestamp};
use serde_json::{Value, json};

use super::{
    json::time,
    table::{row, table},
};
use crate::output::Output;

pub fn print(output: Output, answer: &AdminAnswer) -> Result<()> {
    output.answer(|| json(answer), || text(answer))
}

pub fn json(answer: &AdminAnswer) -> Value {
    match answer {
        AdminAnswer::TrustFile(file) => {
            json!({"domain": file.domain.as_str(), "fingerprint": file.fingerprint, "text": file.text})
        }
        AdminAnswer::Member(member) => member_json(member),
        AdminAnswer::Members(all) => {
            json!({"members": Value::from_iter(all.iter().map(member_json))})
        }
        AdminAnswer::Enrolment(enrolment) => account_json(&enrolment.account),
        AdminAnswer::Account(account) => account_json(account),
        AdminAnswer::Accounts(all) => {
            json!({"users": Value::from_iter(all.iter().map(account_json))})
        }
        AdminAnswer::Keys(all) => json!({"keys": Value::from_iter(all.iter().map(key_json))}),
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

fn member_json(member: &Member) -> Value {
    let fields = json!({
        "domain": member.domain.as_str(),
        "fingerprint": member.fingerprint,
        "neighbour": member.neighbour,
        "addresses": member.addresses,
    });
    with_expiry(fields, Some(member.expiry))
}

pub fn account_json(account: &Account) -> Value {
    let fields = json!({
        "name": account.name,
        "role": account.role.as_str(),
        "groups": account.groups,
        "site": account.site,
        "subject": account.subject,
        "revoked": account.revoked.map(time),
    });
    with_expiry(fields, account.expiry)
}

fn key_json(key: &Key) -> Value {
    with_expiry(
        json!({"kind": key.kind.as_str(), "id": key.id, "retiring": key.retiring}),
        key.expiry,
    )
}

fn with_expiry(mut fields: Value, expiry: Option<Expiry>) -> Value {
    fields["expires"] = json!(expiry.map(|expiry| time(expiry.0)));
    fields["expiring"] = json!(expiry.is_some_and(|expiry| expiry.is_near(now())));
    fields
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

pub fn now() -> Timestamp {
    Timestamp::EPOCH + Seconds(SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs())
}
