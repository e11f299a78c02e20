//! Reads the ranges of VLANs that other systems write.

use idc_model::{LabelSet, text::quoted};

use super::report::Report;

/// Reads ranges such as `0,2-4095`, where 0 stands for untagged. Notes name them after `port`.
pub fn read(text: &str, port: &str, report: &mut Report) -> Result<LabelSet, String> {
    let mut ranges = Vec::new();
    for part in text.split(',').map(str::trim).filter(|part| !part.is_empty()) {
        let (low, high) = part.split_once('-').unwrap_or((part, part));
        match (low.trim().parse::<u16>(), high.trim().parse::<u16>()) {
            (Ok(low), Ok(high)) if low <= high => ranges.push(low..=high),
            _ => return Err(format!("{} is not a range of VLANs, such as 100-199", quoted(part))),
        }
    }
    if ranges.iter().any(|range| *range.end() > LabelSet::HIGHEST) {
        report.left_out("VLANs above 4094, which IEEE 802.1Q does not allow", port);
    }
    Ok(LabelSet::from_ranges(ranges))
}
