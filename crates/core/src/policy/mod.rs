//! The domain's own policy and topology as an admin replaces them, and what it knows of others' rules.

mod apply;
mod hints;
mod review;
mod strangers;

use std::{cell::RefCell, collections::BTreeMap, sync::Arc};

use bytes::Bytes;
pub use hints::aaa;
use idc_model::{DomainName, Rule, Topology};
pub use review::far_end;

use crate::Settings;

/// What a controller keeps of policies, beside its own in the ledger.
pub struct Policies {
    /// The topology as its file has it, whatever OSPF has made of it since.
    declared: RefCell<Arc<Topology>>,
    /// The text of the policy in force.
    file: RefCell<Bytes>,
    /// The id of each domain's policy that was asked for, and its rules once they have come.
    fetched: RefCell<BTreeMap<DomainName, (u64, Vec<Rule>)>>,
}

impl Policies {
    pub fn new(settings: &Settings) -> Self {
        Self {
            declared: RefCell::new(settings.topology.clone()),
            file: RefCell::new(settings.policy_file.clone()),
            fetched: RefCell::default(),
        }
    }

    pub fn file(&self) -> Bytes {
        self.file.borrow().clone()
    }
}
