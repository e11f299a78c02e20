//! The options by which `idc list` and `idc watch` pick reservations.

use clap::Args;
use idc_model::{Criteria, Error, KeyValue, LabelSet, Seconds};

#[derive(Args)]
pub struct CriteriaOptions {
    /// Only those with this label, or with KEY= any value of it; may be repeated
    #[arg(long, value_name = "KEY=VALUE")]
    label: Vec<KeyValue>,

    /// Only those with one of these VLANs at an end or on a link, such as 100 or 200-210
    #[arg(long, value_name = "VLANS")]
    vlan: Option<LabelSet>,

    /// Only those with this text in their id, owner, ends, description, request id or a label's value
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    text: Option<String>,

    /// Only those that are to end within this time, such as 7d
    #[arg(long, value_name = "D", allow_hyphen_values = true)]
    ends_within: Option<Seconds>,
}

impl CriteriaOptions {
    pub fn into_criteria(self) -> Result<Criteria, Error> {
        let mut criteria = Criteria::default();
        criteria.labels = self.label;
        criteria.vlans = self.vlan;
        criteria.text = self.text;
        criteria.ends_within = self.ends_within;
        criteria.check()?;
        Ok(criteria)
    }
}
