//! Which domains can do what, by their advertisements.

use idc_model::{DomainName, Error};
use idc_protocol::Capability;

use crate::mesh::Mesh;

impl Mesh {
    /// Whether this domain has a capability, or another has advertised it.
    pub fn has(&self, domain: &DomainName, capability: Capability) -> bool {
        if *domain == self.domain {
            return self.capabilities.contains(&capability);
        }
        self.heard
            .borrow()
            .get(domain)
            .is_some_and(|heard| heard.capabilities.contains(&capability))
    }

    /// Whether another domain's advertisement shows that it lacks a capability.
    pub fn lacks(&self, domain: &DomainName, capability: Capability) -> bool {
        self.heard.borrow().contains_key(domain) && !self.has(domain, capability)
    }

    /// Refuses a request that needs a capability, and names the first of its domains that lacks it.
    pub fn require(
        &self,
        capability: Capability,
        domains: impl IntoIterator<Item = DomainName>,
    ) -> Result<(), Error> {
        let Some(domain) = domains.into_iter().find(|domain| !self.has(domain, capability)) else {
            return Ok(());
        };
        Err(Error::invalid(format!(
            "this needs {capability}, and {domain} runs a release without them: upgrade it, or avoid it"
        )))
    }
}
