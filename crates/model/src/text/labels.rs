//! Reads sets of VLANs.

use std::{ops::RangeInclusive, str::FromStr};

use super::quoted;
use crate::{Error, LabelSet};

/// Room to list every VLAN singly, with spaces.
const MAX_LIST: usize = 32 * 1024;

impl FromStr for LabelSet {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let refusal = |cause| format!("{} is not a set of VLANs: {cause}", quoted(text.trim()));
        vlans(text).map_err(|cause| Error::invalid(refusal(cause)))
    }
}

fn vlans(text: &str) -> Result<LabelSet, String> {
    if text.len() > MAX_LIST {
        return Err(format!("it is longer than {MAX_LIST} bytes"));
    }
    let dashed = text.to_lowercase().replace(['–', '—', '−'], "-").replace("..", "-");
    let dashed = dashed.replace(" to ", "-");
    let tight = dashed.split('-').map(str::trim).collect::<Vec<_>>().join("-");
    let parts = tight.split(|letter: char| matches!(letter, ',' | ';') || letter.is_whitespace());
    let ranges: Vec<_> =
        parts.filter(|part| !part.is_empty()).map(range).collect::<Result<_, _>>()?;
    if ranges.is_empty() {
        return Err("it is empty".to_owned());
    }
    Ok(LabelSet::from_ranges(ranges))
}

fn range(part: &str) -> Result<RangeInclusive<u16>, String> {
    match part {
        "untagged" => return Ok(0..=0),
        "any" | "all" | "*" => return Ok(0..=LabelSet::HIGHEST),
        _ => {}
    }
    let (low, high) = part.split_once('-').unwrap_or((part, part));
    let low = tag(low)?;
    let high = tag(high)?;
    if low > high {
        return Err(format!("{low}-{high} runs backwards; did you mean {high}-{low}?"));
    }
    Ok(low..=high)
}

fn tag(text: &str) -> Result<u16, String> {
    if text.is_empty() || !text.bytes().all(|byte| byte.is_ascii_digit()) {
        return Err("write numbers and ranges, as in 100,200-210, or untagged, or any".to_owned());
    }
    // IEEE 802.1Q reserves 0 and 4095.
    match text.parse() {
        Ok(0) => Err("VLANs run from 1 to 4094; for no tag, write untagged".to_owned()),
        Ok(tag @ ..=LabelSet::HIGHEST) => Ok(tag),
        _ => Err("VLANs run from 1 to 4094".to_owned()),
    }
}
