//! How far a domain's provider has come with a record.

use idc_model::Error;
use idc_protocol::ProviderState;
use prost::{Message, Oneof};
use serde::{Deserialize, Serialize};

use super::decode::code;

#[derive(Clone, PartialEq, Oneof, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Provider {
    #[prost(message, tag = "27")]
    Preparing(()),
    #[prost(message, tag = "28")]
    Refused(Refusal),
    #[prost(message, tag = "29")]
    Prepared(()),
    #[prost(uint64, tag = "30")]
    Committed(u64),
}

#[derive(Clone, PartialEq, Message, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Refusal {
    #[prost(string, tag = "1")]
    code: String,
    #[prost(string, tag = "2")]
    message: String,
}

impl Provider {
    pub(super) fn of(state: &ProviderState) -> Option<Self> {
        Some(match state {
            ProviderState::Unasked => return None,
            ProviderState::Preparing => Self::Preparing(()),
            ProviderState::Refused(error) => Self::Refused(Refusal {
                code: error.code.to_string(),
                message: error.message.clone(),
            }),
            ProviderState::Prepared => Self::Prepared(()),
            ProviderState::Committed(version) => Self::Committed(*version),
        })
    }

    pub(super) fn state(row: Option<Self>) -> Result<ProviderState, Error> {
        Ok(match row {
            None => ProviderState::Unasked,
            Some(Self::Preparing(())) => ProviderState::Preparing,
            Some(Self::Refused(refusal)) => {
                ProviderState::Refused(Box::new(Error::new(code(&refusal.code)?, refusal.message)))
            }
            Some(Self::Prepared(())) => ProviderState::Prepared,
            Some(Self::Committed(version)) => ProviderState::Committed(version),
        })
    }
}
