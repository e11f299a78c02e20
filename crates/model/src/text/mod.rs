//! Reads values as people type them. Arithmetic is exact, and nothing ambiguous is guessed.

mod labels;
mod number;
mod time;
mod units;

pub use number::{Decimal, Mark};
pub use units::{bits_per_second, microsecond_power, millimetres};

use crate::Error;

/// No value but a set of VLANs comes near this length.
const MAX_VALUE: usize = 200;

/// Reads `text` with `read`, whose error is the cause, and names the value in the refusal.
fn parse<T>(
    text: &str,
    what: &str,
    read: impl FnOnce(&str) -> Result<T, String>,
) -> Result<T, Error> {
    let text = text.trim();
    let outcome = match text.len() {
        0 => Err("it is empty".to_owned()),
        1..=MAX_VALUE => read(text),
        _ => Err(format!("it is longer than {MAX_VALUE} bytes")),
    };
    outcome.map_err(|cause| Error::invalid(format!("{} is not {what}: {cause}", quoted(text))))
}

/// A user's text as a message shows it: in quotes, escaped, and cut short if it is long.
pub fn quoted(text: &str) -> String {
    match text.char_indices().nth(80) {
        Some((end, _)) => format!("{:?}...", &text[..end]),
        None => format!("{text:?}"),
    }
}

#[cfg(test)]
mod tests;
