//! Reads a link's speed from a label such as `OC-192`, `2x10G` or `Leased, 155 Mbit/s`.

use idc_model::Bandwidth;

/// The line rate of SONET's OC-1; SDH's STM-1 is three of them (ITU-T G.707).
const OC_1: u64 = 51_840_000;
/// What stands between a count of lines and their speed.
pub const TIMES: [char; 4] = ['x', 'X', '×', '*'];
/// Words that make a speed a bound or one of a range.
const VAGUE: [&str; 9] = ["less", "more", "below", "above", "under", "over", "up", "to", "or"];

/// The rate of a line that is known by its name.
pub fn named_rate(text: &str) -> Option<Bandwidth> {
    if text.len() > 20 {
        return None;
    }
    let name = text.to_ascii_lowercase().replace(['-', ' '], "");
    let multiple = |prefix: &str, rate: u64| {
        let count: u16 = name.strip_prefix(prefix)?.trim_end_matches('c').parse().ok()?;
        (count > 0).then(|| u64::from(count) * rate)
    };
    let bits = match name.as_str() {
        "t1" | "ds1" => 1_544_000,
        "e1" => 2_048_000,
        "e3" => 34_368_000,
        "t3" | "ds3" => 44_736_000,
        "gige" | "gbe" => 1_000_000_000,
        _ => multiple("oc", OC_1).or_else(|| multiple("stm", 3 * OC_1))?,
    };
    Some(Bandwidth::from_bps(bits))
}

/// The speed in a label, if it names exactly one and is not vague about it.
pub fn speed(label: &str) -> Option<Bandwidth> {
    if label.len() > 200 || label.contains(['<', '>', '≤', '≥', '+']) {
        return None;
    }
    if let Some(speed) = multiplied(label) {
        return Some(speed);
    }
    let words: Vec<_> = label.split([' ', '(', ')']).filter(|word| !word.is_empty()).collect();
    if words.iter().any(|word| VAGUE.iter().any(|vague| vague.eq_ignore_ascii_case(word))) {
        return None;
    }
    let mut speeds = Vec::new();
    let mut rest = &words[..];
    while let [first, others @ ..] = rest {
        let pair = others.first().and_then(|second| multiplied(&format!("{first} {second}")));
        match pair.or_else(|| multiplied(first)) {
            Some(speed) => speeds.push(speed),
            // Another number may be a count or the other end of a range.
            None if first.contains(|letter: char| letter.is_ascii_digit()) => return None,
            None => {}
        }
        rest = &others[usize::from(pair.is_some())..];
    }
    speeds.dedup();
    if let [only] = speeds[..] { Some(only) } else { None }
}

/// One speed, or a count of them, as in `2x10G` or `STM-64x2`.
fn multiplied(text: &str) -> Option<Bandwidth> {
    let text = text.trim().trim_end_matches(',');
    let Some((left, right)) = text.split_once(TIMES) else { return single(text) };
    let times = |count: &str, speed| {
        let count: u64 = count.trim().parse().ok().filter(|count| *count > 0)?;
        Some(Bandwidth::from_bps(single(speed)?.bps().checked_mul(count)?))
    };
    times(left, right).or_else(|| times(right, left))
}

fn single(text: &str) -> Option<Bandwidth> {
    // One rate is often given by both of its names, as in OC192/STM64.
    let both_names = || {
        let (first, second) = text.split_once('/')?;
        named_rate(first).filter(|rate| Some(*rate) == named_rate(second))
    };
    named_rate(text).or_else(|| text.parse().ok()).or_else(both_names)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_label_gives_a_speed_only_when_it_names_exactly_one() {
        for (label, expected) in [
            ("OC-192c", "9.95328Gbps"),
            ("OC48/STM16", "2.48832Gbps"),
            ("2x10Gb/s", "20Gbps"),
            ("Leased, 155 Mbit/s", "155Mbps"),
            ("Lit fibre (10 Gbps)", "10Gbps"),
        ] {
            assert_eq!(speed(label).unwrap().to_string(), expected, "{label}");
        }
        for label in ["1-10Gbps", "<45Mb", "less than 1G", "Green", "1G and 10G", "1 - 10 Gbps"] {
            assert_eq!(speed(label), None, "{label}");
        }
    }
}
