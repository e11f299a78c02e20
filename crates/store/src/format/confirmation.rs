//! Which domains have confirmed a circuit.

use idc_model::Error;
use prost::Message;
use serde::{Deserialize, Serialize};

#[derive(Clone, PartialEq, Message, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Confirmations {
    #[prost(uint64, optional, tag = "1")]
    path: Option<u64>,
    #[prost(message, repeated, tag = "2")]
    exceptions: Vec<DomainStatus>,
}

#[derive(Clone, PartialEq, Message, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct DomainStatus {
    #[prost(string, tag = "1")]
    domain: String,
    /// The state's word, which the JSON interface fixes.
    #[prost(string, tag = "2")]
    state: String,
    #[prost(string, optional, tag = "3")]
    problem: Option<String>,
}

impl Confirmations {
    pub(super) fn encode(confirmations: &idc_protocol::Confirmations) -> Self {
        let status = |each: &idc_model::DomainStatus| DomainStatus {
            domain: each.domain.to_string(),
            state: each.state.to_string(),
            problem: each.problem.clone(),
        };
        Self {
            path: confirmations.path,
            exceptions: confirmations.exceptions.iter().map(status).collect(),
        }
    }

    pub(super) fn decode(self) -> Result<idc_protocol::Confirmations, Error> {
        let status = |DomainStatus { domain, state, problem }| {
            Ok(idc_model::DomainStatus { domain: domain.parse()?, state: state.parse()?, problem })
        };
        let exceptions = self.exceptions.into_iter().map(status).collect::<Result<_, Error>>()?;
        Ok(idc_protocol::Confirmations { path: self.path, exceptions })
    }
}
