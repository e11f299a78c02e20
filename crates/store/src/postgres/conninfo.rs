//! Splits a connection string into its parameters (the PostgreSQL manual, "Connection Strings").
//!
//! tokio-postgres has a parser too, which refuses the keywords that it does not use itself. No error
//! here quotes the text, since any part of it may be a piece of a password.

use std::collections::BTreeMap;

use percent_encoding::percent_decode_str;

const MALFORMED: &str =
    "it is not a database's URL: write postgresql://USER@HOST/DATABASE, or host=HOST user=USER";

/// Values by keyword.
pub(super) type Parameters = BTreeMap<String, String>;

/// Reads a URL, or `keyword=value` pairs.
pub(super) fn parse(text: &str) -> Result<Parameters, &'static str> {
    match text.strip_prefix("postgresql://").or_else(|| text.strip_prefix("postgres://")) {
        Some(rest) => parse_url(rest),
        None => parse_pairs(text),
    }
    .ok_or(MALFORMED)
}

fn parse_pairs(mut rest: &str) -> Option<Parameters> {
    let mut parameters = Parameters::new();
    loop {
        let (keyword, after) = rest.split_once('=')?;
        let (value, after) = take_value(after.trim_start())?;
        add(&mut parameters, keyword.trim(), value)?;
        rest = after.trim_start();
        if rest.is_empty() {
            return Some(parameters);
        }
    }
}

/// A word or a quoted string, and what follows it.
fn take_value(text: &str) -> Option<(String, &str)> {
    let quoted = text.strip_prefix('\'');
    let mut characters = quoted.unwrap_or(text).chars();
    let mut value = String::new();
    loop {
        match characters.next() {
            Some('\\') => value.extend(characters.next()),
            Some('\'') if quoted.is_some() => break,
            Some(space) if quoted.is_none() && space.is_whitespace() => break,
            Some(other) => value.push(other),
            None if quoted.is_some() => return None,
            None => break,
        }
    }
    Some((value, characters.as_str()))
}

fn parse_url(text: &str) -> Option<Parameters> {
    let is_in_query = |before: &str| before.split_once('?').is_some_and(|(_, q)| q.contains('='));
    let (credentials, rest) = match text.split_once('@') {
        Some((credentials, rest)) if !is_in_query(credentials) => (credentials, rest),
        _ => ("", text),
    };
    let (user, password) = credentials.split_once(':').unwrap_or((credentials, ""));
    let (rest, query) = rest.split_once('?').unwrap_or((rest, ""));
    let (authority, database) = rest.split_once('/').unwrap_or((rest, ""));
    let (hosts, ports): (Vec<_>, Vec<_>) =
        authority.split(',').map(split_port).collect::<Option<_>>()?;

    let mut parameters = Parameters::new();
    for pair in query.split_terminator('&') {
        let (keyword, value) = pair.split_once('=')?;
        add(&mut parameters, &decode(keyword)?, decode(value)?)?;
    }
    for (keyword, value) in [
        ("user", user),
        ("password", password),
        ("host", &hosts.join(",")),
        ("port", &ports.join(",")),
        ("dbname", database),
    ] {
        if !value.is_empty() {
            parameters.entry(keyword.to_owned()).or_insert(decode(value)?);
        }
    }
    Some(parameters)
}

fn split_port(place: &str) -> Option<(&str, &str)> {
    let Some(bracketed) = place.strip_prefix('[') else {
        return Some(place.split_once(':').unwrap_or((place, "")));
    };
    match bracketed.split_once(']')? {
        (host, "") => Some((host, "")),
        (host, port) => Some((host, port.strip_prefix(':')?)),
    }
}

fn decode(text: &str) -> Option<String> {
    Some(percent_decode_str(text).decode_utf8().ok()?.into_owned())
}

/// A repeated keyword replaces its value, except that hosts and ports add up to a list.
fn add(parameters: &mut Parameters, keyword: &str, value: String) -> Option<()> {
    if keyword.is_empty() || !keyword.chars().all(|c| c.is_ascii_alphabetic() || c == '_') {
        return None;
    }
    let value = match parameters.get(keyword) {
        Some(list) if matches!(keyword, "host" | "hostaddr" | "port") => format!("{list},{value}"),
        _ => value,
    };
    parameters.insert(keyword.to_owned(), value);
    Some(())
}

/// A value as it is written after `keyword=`.
pub(super) fn quote(value: &str) -> String {
    format!("'{}'", value.replace('\\', r"\\").replace('\'', r"\'"))
}

#[cfg(test)]
mod tests {
    use itertools::Itertools;
    use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn both_forms_give_their_parameters() {
        for (text, wanted) in [
            ("postgresql://", ""),
            ("postgres://u:p@h:1/d", "dbname=d|host=h|password=p|port=1|user=u"),
            ("postgresql://u:a/b?c@h", "host=h|password=a/b?c|user=u"),
            ("postgresql://a:1,[::1],c:3/d", "dbname=d|host=a,::1,c|port=1,,3"),
            ("postgresql://%2Frun%2Fdb:5/d", "dbname=d|host=/run/db|port=5"),
            ("postgresql://u@/d?host=/run/db&port=5&", "dbname=d|host=/run/db|port=5|user=u"),
            ("postgresql://u@:5/d?host=/run/db", "dbname=d|host=/run/db|port=5|user=u"),
            ("postgresql://h:1?port=2&user=a@b", "host=h|port=2|user=a@b"),
            ("postgresql://?options=-c%20a%3Db+c", "options=-c a=b+c"),
            (r"host = h  password='it\'s \\' user=a\ b", r"host=h|password=it's \|user=a b"),
            ("user=a user=b password='' host=a host=b", "host=a,b|password=|user=b"),
        ] {
            let pairs = parse(text).unwrap();
            assert_eq!(pairs.iter().map(|(key, value)| format!("{key}={value}")).join("|"), wanted);
        }
    }

    proptest! {
        #[test]
        fn any_value_comes_through_either_form(value: String) {
            let encoded = utf8_percent_encode(&value, NON_ALPHANUMERIC);
            for text in [
                format!("password={} user=u", quote(&value)),
                format!("postgresql://u@h?password={encoded}"),
            ] {
                prop_assert_eq!(&parse(&text).unwrap()["password"], &value);
            }
        }

        #[test]
        fn no_text_causes_a_panic(text in r"(postgres://)?([a-cé1:@/?&=,%'\[\]\\ ]|host|port){0,16}") {
            text.parse::<crate::DatabaseUrl>().ok();
        }
    }
}
