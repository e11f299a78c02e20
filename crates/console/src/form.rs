//! Reads what a page sends: values as people type them, by the same rules as the commands.

use std::{fmt::Display, str::FromStr};

use idc_json::{ErrorJson, RefusalJson};
use idc_model::Error;
use serde::Serialize;
use serde_json::{Map, Value};

use crate::json::Json;

/// Why a call failed, and the field that is to blame if one is.
#[derive(Debug)]
pub(crate) struct Failure {
    pub error: Error,
    pub field: Option<&'static str>,
}

impl Failure {
    pub(crate) fn at(field: &'static str) -> impl Fn(Error) -> Self {
        move |error| Self { error, field: Some(field) }
    }

    pub(crate) fn to_json(&self) -> Json {
        Json::error(FailureJson {
            error: idc_json::error(&self.error),
            refusal: self.error.refusal.as_deref().map(idc_json::refusal),
            field: self.field,
        })
    }
}

#[derive(Serialize)]
struct FailureJson<'a> {
    #[serde(flatten)]
    error: ErrorJson<'a>,
    #[serde(flatten)]
    refusal: Option<RefusalJson<'a>>,
    field: Option<&'a str>,
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self { error, field: None }
    }
}

/// A JSON object of text and flags. A blank field counts as one that was left out.
pub(crate) struct Form(Map<String, Value>);

impl Form {
    pub(crate) fn read(body: &[u8]) -> Result<Self, Error> {
        // The parser's own message may quote the body, which may hold a password.
        let refused = |_| Error::invalid("the request must be a JSON object");
        serde_json::from_slice(body).map(Self).map_err(refused)
    }

    /// The text with its spaces.
    pub(crate) fn verbatim(&self, key: &str) -> &str {
        self.0.get(key).and_then(Value::as_str).unwrap_or_default()
    }

    pub(crate) fn optional<T: FromStr<Err: Display>>(
        &self,
        key: &'static str,
    ) -> Result<Option<T>, Failure> {
        let text = match self.0.get(key) {
            None | Some(Value::Null) => return Ok(None),
            Some(Value::String(text)) => text.clone(),
            Some(other) => other.to_string(),
        };
        Some(text.trim()).filter(|text| !text.is_empty()).map(|text| parse(key, text)).transpose()
    }

    pub(crate) fn required<T: FromStr<Err: Display>>(
        &self,
        key: &'static str,
    ) -> Result<T, Failure> {
        let missing = || Failure::at(key)(Error::invalid(format!("fill in \"{key}\"")));
        self.optional(key)?.ok_or_else(missing)
    }

    /// Values with commas between them.
    pub(crate) fn list<T: FromStr<Err: Display>>(
        &self,
        key: &'static str,
    ) -> Result<Vec<T>, Failure> {
        let text = self.optional::<String>(key)?.unwrap_or_default();
        words(&text).map(|word| parse(key, word)).collect()
    }

    pub(crate) fn flag(&self, key: &'static str) -> Result<bool, Failure> {
        Ok(self.optional(key)?.unwrap_or(false))
    }

    /// The fields of an object inside this one.
    pub(crate) fn inner(&self, key: &str) -> Option<&Map<String, Value>> {
        self.0.get(key)?.as_object()
    }
}

pub(crate) fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(',').map(str::trim).filter(|word| !word.is_empty())
}

fn parse<T: FromStr<Err: Display>>(key: &'static str, text: &str) -> Result<T, Failure> {
    text.parse().map_err(|cause: T::Err| Failure::at(key)(Error::invalid(cause.to_string())))
}
