//! Labels stay at a reservation's home, and stay with it whatever fails.

use idc_core::{Change, Command};
use idc_model::{Attributes, DomainName, KeyValue, Labels};
use idc_sim::Sent;

use super::Run;

const KEY: &str = "mark";
const VALUE: &str = "kept-at-home";

/// Those attributes, with the label that every single booking has.
pub(super) fn labelled(attributes: Attributes) -> Attributes {
    attributes.with_labels(&Labels::new(KeyValue::new(KEY, VALUE)).expect("it is a label"))
}

pub(super) fn demand_none_sent(sent: &Sent) {
    let has_one = sent.bytes.windows(VALUE.len()).any(|part| part == VALUE.as_bytes());
    assert!(!has_one, "a label has left its home in {sent}");
}

impl Run {
    pub(super) fn demand_labels_kept(&self, domain: &DomainName, changes: &[Change]) {
        for change in changes {
            let (Change::PutLive(record) | Change::PutFinished(record)) = change else { continue };
            let id = &record.contract.id;
            let label = record.private.annotations.as_ref().and_then(|own| own.labels.get(KEY));
            let was_labelled = self.order_of(record).is_some_and(|order| match &order.command {
                Command::Reserve { attributes, .. } | Command::Freeze { attributes, .. } => {
                    labelled(attributes.clone()) == *attributes
                }
                _ => false,
            });
            if record.contract.owner.domain() != domain {
                assert!(record.private.annotations.is_none(), "{domain} is not the home of {id}");
            } else if was_labelled
                && record.stands()
                && !id.is_draft()
                && !self.is_forgotten(record)
            {
                assert_eq!(label, Some(VALUE), "{domain} has lost the label of {id}");
            }
        }
    }
}
