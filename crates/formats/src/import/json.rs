//! Parses JSON within limits, and picks values out of it.

use idc_model::{
    Coordinates,
    file::{Problem, Text},
};
use serde_json::Value;

use super::{limits, report::Report, values::on_earth};

/// Parses a text.
pub fn parse(text: &Text) -> Result<Value, Problem> {
    check_limits(text.as_str())?;
    serde_json::from_str(text.as_str())
        .map_err(|error| Problem::at(error.line().max(1), format!("not JSON: {error}")))
}

fn check_limits(text: &str) -> Result<(), Problem> {
    let mut depth = 0_usize;
    let mut values = 0;
    let mut in_string = false;
    let mut bytes = text.bytes();
    let mut objects = 0;
    while let Some(byte) = bytes.next() {
        match byte {
            b'"' => in_string = !in_string,
            b'\\' => {
                bytes.next();
            }
            _ if in_string => {}
            b'[' | b'{' => {
                depth += 1;
                values += 1;
                objects += usize::from(byte == b'{');
                limits::check_depth(depth)?;
                limits::check(objects, limits::MAX_OBJECTS, "objects")?;
            }
            b']' | b'}' => depth = depth.saturating_sub(1),
            b',' => values += 1,
            _ => {}
        }
    }
    limits::check(values, limits::MAX_ITEMS, "values")
}

/// The items of an array; none for anything else.
pub fn items(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

/// A number, which may be in quotes.
pub fn number(value: &Value) -> Option<f64> {
    let number = value.as_f64().or_else(|| value.as_str()?.trim().parse().ok());
    number.filter(|number| number.is_finite())
}

/// The `latitude` and `longitude` of an object. OSCARS and GNPy write zeros for "unknown".
pub fn coordinates(object: &Value, node: &str, report: &mut Report) -> Option<Coordinates> {
    let latitude = &object["latitude"];
    let longitude = &object["longitude"];
    let place = number(latitude).zip(number(longitude)).and_then(|(y, x)| on_earth(y, x));
    if place.is_none() && !(latitude.is_null() && longitude.is_null()) {
        report.left_out("coordinates that are not a latitude and a longitude", node);
    }
    place.filter(|place| place.latitude != 0.0 || place.longitude != 0.0)
}
