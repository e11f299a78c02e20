//! The rows for what a reservation's home keeps of it.

use std::{collections::BTreeMap, sync::Arc};

use idc_model::{AskedFor, Bandwidth, Error, KeyValue, Labels, Timestamp, Volume, Window};
use prost::Message;
use serde::{Deserialize, Serialize};

use super::{decode, encode, rows};

#[derive(Clone, PartialEq, Message, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Annotations {
    #[prost(btree_map = "string, string", tag = "1")]
    pub labels: BTreeMap<String, String>,
    #[prost(uint32, tag = "2")]
    pub changes: u32,
    #[prost(string, optional, tag = "3")]
    pub request_id: Option<String>,
    #[prost(string, optional, tag = "4")]
    pub group: Option<String>,
    #[prost(message, optional, tag = "5")]
    pub asked: Option<Asked>,
}

#[derive(Clone, PartialEq, Message, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Asked {
    #[prost(string, tag = "1")]
    pub from: String,
    #[prost(string, tag = "2")]
    pub to: String,
    #[prost(message, required, tag = "3")]
    pub circuit: rows::Circuit,
    #[prost(uint64, optional, tag = "4")]
    pub volume_bytes: Option<u64>,
    #[prost(uint64, optional, tag = "5")]
    pub most_bandwidth_bps: Option<u64>,
    #[prost(int64, optional, tag = "6")]
    pub earliest_start: Option<i64>,
    #[prost(int64, optional, tag = "7")]
    pub latest_end: Option<i64>,
}

impl Annotations {
    pub fn encode(annotations: &idc_model::Annotations) -> Self {
        let labels = annotations.labels.iter();
        Self {
            labels: labels.map(|label| (label.key().into(), label.value().into())).collect(),
            changes: annotations.changes,
            request_id: annotations.request_id.as_deref().map(str::to_owned),
            group: annotations.group.as_ref().map(ToString::to_string),
            asked: annotations.asked.as_deref().map(Asked::encode),
        }
    }

    pub fn decode(self) -> Result<Arc<idc_model::Annotations>, Error> {
        let labels = self.labels.iter().map(|(key, value)| KeyValue::new(key, value));
        Ok(Arc::new(idc_model::Annotations {
            labels: Labels::new(labels.collect::<Result<Vec<_>, _>>()?)?,
            changes: self.changes,
            request_id: self.request_id.map(String::into_boxed_str),
            group: self.group.map(|id| id.parse()).transpose()?,
            asked: self.asked.map(Asked::decode).transpose()?.map(Box::new),
        }))
    }
}

impl Asked {
    fn encode(asked: &AskedFor) -> Self {
        Self {
            from: asked.circuit.from.to_string(),
            to: asked.circuit.to.to_string(),
            circuit: encode::circuit(&asked.circuit),
            volume_bytes: asked.volume.map(|volume| volume.0),
            most_bandwidth_bps: asked.most_bandwidth.map(Bandwidth::bps),
            earliest_start: asked.within.map(|window| window.start().unix()),
            latest_end: asked.within.and_then(|window| window.end().finite()).map(Timestamp::unix),
        }
    }

    fn decode(self) -> Result<AskedFor, Error> {
        let end = self.latest_end.map_or(Timestamp::NEVER, decode::time);
        Ok(AskedFor {
            circuit: decode::circuit(self.circuit, [self.from.parse()?, self.to.parse()?])?,
            volume: self.volume_bytes.map(Volume),
            most_bandwidth: self.most_bandwidth_bps.map(Bandwidth::from_bps),
            within: self
                .earliest_start
                .map(|start| Window::new(decode::time(start), end))
                .transpose()?,
        })
    }
}
