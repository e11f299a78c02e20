//! Decimal numbers, with the marks that people and spreadsheets put in them.

/// Marks that only ever group thousands.
const GROUPING: [char; 7] = [' ', '\u{a0}', '\u{2009}', '\u{202f}', '\'', '’', '_'];

/// `digits` times ten to the `exponent`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Decimal {
    digits: u128,
    exponent: i32,
}

/// The decimal mark, which decides what `1,234` and `1.234` mean.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mark {
    /// A point is decimal, and a comma that could be either is refused.
    Unknown,
    /// A point is decimal, and a comma groups thousands.
    Point,
    /// A comma is decimal, and a point groups thousands.
    Comma,
}

impl Decimal {
    /// Reads the number that `text` starts with, and returns the rest without its leading space.
    pub fn split(text: &str, mark: Mark) -> Result<(Self, &str), String> {
        if text.starts_with(['-', '−']) {
            return Err("it cannot be negative".to_owned());
        }
        let text = text.strip_prefix('+').unwrap_or(text);
        let (written, rest) = text.split_at(mantissa_length(text));
        let (whole, fraction) = split_at_decimal_mark(written, mark)?;
        let (power, rest) = split_exponent(rest);
        let fraction = fraction.trim_end_matches('0');
        let digits = format!("0{whole}{fraction}").parse().map_err(|_| "it has too many digits")?;
        let places = i32::try_from(fraction.len()).unwrap_or(i32::MAX);
        Ok((Self { digits, exponent: power.saturating_sub(places) }, rest.trim_start()))
    }

    /// Whether the number is zero.
    pub fn is_zero(self) -> bool {
        self.digits == 0
    }

    /// This number times ten to the `power`.
    pub fn shifted(self, power: i32) -> Self {
        Self { exponent: self.exponent.saturating_add(power), ..self }
    }

    /// The whole number nearest to this times `factor`, and whether it is exact.
    ///
    /// It is `None` if it is too large.
    pub fn times(self, factor: u64) -> Option<(u64, bool)> {
        let product = self.digits.checked_mul(factor.into())?;
        let scale = 10_u128.checked_pow(self.exponent.unsigned_abs());
        let (nearest, exact) = match scale {
            _ if product == 0 => (0, true),
            _ if self.exponent >= 0 => (product.checked_mul(scale?)?, true),
            Some(scale) => (product.checked_add(scale / 2)? / scale, product % scale == 0),
            None => (0, false),
        };
        Some((nearest.try_into().ok()?, exact))
    }
}

/// The length of the digits, and the marks between them, that `text` starts with.
fn mantissa_length(text: &str) -> usize {
    for (index, letter) in text.char_indices() {
        let after = &text.as_bytes()[index + letter.len_utf8()..];
        let digits_after = || after.iter().take_while(|byte| byte.is_ascii_digit()).count();
        let belongs = match letter {
            '0'..='9' | '.' => true,
            ',' => digits_after() > 0,
            _ => GROUPING.contains(&letter) && index > 0 && digits_after() == 3,
        };
        if !belongs {
            return index;
        }
    }
    text.len()
}

/// The digits before and after the decimal mark.
fn split_at_decimal_mark(written: &str, mark: Mark) -> Result<(String, String), String> {
    if !written.contains(|letter: char| letter.is_ascii_digit()) {
        return Err("it does not start with a number".to_owned());
    }
    let bare = written.replace(GROUPING, "");
    let Some(last) = bare.rfind(['.', ',']) else { return Ok((bare, String::new())) };
    let before = &bare[..last];
    let sign = &bare[last..=last];
    let after = &bare[last + 1..];
    let is_decimal = if before.contains(['.', ',']) {
        !before.contains(sign)
    } else if !is_grouped(&bare, sign) {
        true
    } else if mark == Mark::Unknown && sign == "," {
        return Err(format!(
            "{written} could mean {before}{after} or {before}.{after}; write one of those"
        ));
    } else {
        (sign == ",") == (mark == Mark::Comma)
    };
    let other = if sign == "," { "." } else { "," };
    let (whole, group, fraction) =
        if is_decimal { (before, other, after) } else { (bare.as_str(), sign, "") };
    if whole.contains(['.', ',']) && !is_grouped(whole, group) {
        return Err(format!("{written} has its points or commas in odd places"));
    }
    Ok((whole.replace(group, ""), fraction.to_owned()))
}

/// Whether `text` is digits in threes with `sign` between them, such as `12,345,678`.
fn is_grouped(text: &str, sign: &str) -> bool {
    let digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    let mut groups = text.split(sign);
    let leads = |first: &str| (1..=3).contains(&first.len()) && !first.starts_with('0');
    groups.next().is_some_and(|first| digits(first) && leads(first))
        && groups.all(|group| digits(group) && group.len() == 3)
}

/// Reads the `e9` or `E+09` of scientific notation, if it is there.
fn split_exponent(text: &str) -> (i32, &str) {
    let Some(signed) = text.strip_prefix(['e', 'E']) else { return (0, text) };
    let unsigned = signed.strip_prefix(['+', '-']).unwrap_or(signed);
    let rest = unsigned.trim_start_matches(|letter: char| letter.is_ascii_digit());
    signed[..signed.len() - rest.len()].parse().map_or((0, text), |power| (power, rest))
}
