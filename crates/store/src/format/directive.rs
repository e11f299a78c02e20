//! The rows of services and directives, which follow the rules of [`rows`].

use std::{net::Ipv4Addr, sync::Arc};

use idc_model::{self as model, Bandwidth, Error, Facing, Payload, Policing};
use idc_protocol::Contract;
use prost::Message;
use serde::{Deserialize, Serialize};

use super::{decode, encode, rows};

#[derive(Clone, PartialEq, Message, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Service {
    #[prost(bool, tag = "1")]
    whole_port: bool,
    #[prost(message, optional, tag = "2")]
    layer3: Option<Selector>,
    #[prost(string, tag = "3")]
    class: String,
    #[prost(bool, tag = "4")]
    soft: bool,
    #[prost(string, optional, tag = "5")]
    #[serde(skip_serializing_if = "Option::is_none")]
    protect: Option<String>,
    #[prost(uint32, optional, tag = "6")]
    #[serde(skip_serializing_if = "Option::is_none")]
    survive: Option<u32>,
    #[prost(uint32, optional, tag = "7")]
    #[serde(skip_serializing_if = "Option::is_none")]
    priority: Option<u32>,
    #[prost(bool, tag = "8")]
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    preemptible: bool,
    #[prost(uint32, optional, tag = "9")]
    #[serde(skip_serializing_if = "Option::is_none")]
    wavelengths: Option<u32>,
}

#[derive(Clone, PartialEq, Message, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Selector {
    #[prost(string, optional, tag = "1")]
    src_ip: Option<String>,
    #[prost(string, optional, tag = "2")]
    dst_ip: Option<String>,
    #[prost(string, optional, tag = "3")]
    protocol: Option<String>,
    #[prost(string, optional, tag = "4")]
    src_port: Option<String>,
    #[prost(string, optional, tag = "5")]
    dst_port: Option<String>,
    #[prost(string, optional, tag = "6")]
    dscp: Option<String>,
}

/// A cross-connect, less what its record's contract says.
#[derive(Clone, PartialEq, Message, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Directive {
    #[prost(message, required, tag = "1")]
    inward: rows::Hop,
    #[prost(string, tag = "2")]
    inward_faces: String,
    #[prost(message, required, tag = "3")]
    outward: rows::Hop,
    #[prost(string, tag = "4")]
    outward_faces: String,
    #[prost(uint64, tag = "5")]
    bandwidth_bps: u64,
    #[prost(message, optional, tag = "6")]
    pseudowire: Option<Pseudowire>,
}

#[derive(Clone, PartialEq, Message, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Pseudowire {
    #[prost(uint32, tag = "1")]
    id: u32,
    #[prost(fixed32, tag = "2")]
    local: u32,
    #[prost(fixed32, tag = "3")]
    remote: u32,
    #[prost(fixed32, repeated, tag = "4")]
    hops: Vec<u32>,
}

impl Service {
    /// The default has no row.
    pub(super) fn encode(service: &model::Service) -> Option<Self> {
        let model::Resilience { protection, priority, preemptible } = service.resilience;
        (*service != model::Service::default()).then(|| Self {
            whole_port: service.payload == Payload::WholePort,
            layer3: service.payload.selector().map(|selector| {
                let [src_ip, dst_ip, protocol, src_port, dst_port, dscp] = selector.to_fields();
                Selector { src_ip, dst_ip, protocol, src_port, dst_port, dscp }
            }),
            class: service.class.to_string(),
            soft: service.policing == Policing::Soft,
            protect: protection.map(|protection| protection.backups.to_string()),
            survive: protection.map(|protection| protection.survive.into()),
            priority: (priority > 0).then_some(priority.into()),
            wavelengths: service.wavelengths().map(Into::into),
            preemptible,
        })
    }

    pub(super) fn decode(self) -> Result<model::Service, Error> {
        let selector = self.layer3.map(|row| {
            let fields =
                [row.src_ip, row.dst_ip, row.protocol, row.src_port, row.dst_port, row.dscp];
            model::Selector::from_fields(fields.each_ref().map(Option::as_deref))
        });
        let payload = (self.whole_port, selector.transpose()?);
        let protection = (self.protect.as_deref().map(str::parse).transpose()?, self.survive);
        let resilience = model::Resilience::from_options(
            protection,
            self.priority.unwrap_or(0),
            self.preemptible,
        )?;
        model::Service {
            resilience,
            ..model::Service::from_options(payload, Some(self.class.parse()?), self.soft)?
        }
        .on_wavelengths(self.wavelengths)
    }
}

impl Directive {
    pub(super) fn encode(directive: &model::CrossConnect) -> Self {
        let [inward, outward] = directive.hops().each_ref().map(encode::hop);
        let [inward_faces, outward_faces] = directive.facing.map(|facing| facing.to_string());
        let pseudowire = directive.pseudowire.as_ref().map(|wire| Pseudowire {
            id: wire.id,
            local: wire.local.into(),
            remote: wire.remote.into(),
            hops: wire.hops.iter().map(|hop| hop.to_bits()).collect(),
        });
        let bandwidth_bps = directive.bandwidth.bps();
        Self { inward, inward_faces, outward, outward_faces, bandwidth_bps, pseudowire }
    }

    /// The directive that joins two hops of a plain VLAN circuit.
    pub(super) fn joining([inward, outward]: &[rows::Hop; 2], contract: &Contract) -> Self {
        let faces = |hop: &rows::Hop| {
            let is_end = [&contract.from, &contract.to].iter().any(|end| end.as_str() == hop.port);
            if is_end { Facing::Edge } else { Facing::Inside }.to_string()
        };
        Self {
            inward: inward.clone(),
            inward_faces: faces(inward),
            outward: outward.clone(),
            outward_faces: faces(outward),
            bandwidth_bps: contract.bandwidth.bps(),
            pseudowire: None,
        }
    }

    pub(super) fn decode_all(
        rows: Vec<Self>,
        contract: &Contract,
    ) -> Result<Vec<model::CrossConnect>, Error> {
        let mut directives = Vec::with_capacity(rows.len());
        for row in rows {
            let inward = decode::hop(row.inward)?;
            let outward = decode::hop(row.outward)?;
            directives.push(model::CrossConnect {
                reservation: contract.id.clone(),
                inward: (inward.port, inward.label),
                outward: (outward.port, outward.label),
                light: [inward.light, outward.light],
                bandwidth: Bandwidth::from_bps(row.bandwidth_bps),
                facing: [row.inward_faces.parse()?, row.outward_faces.parse()?],
                service: contract.service.clone(),
                pseudowire: row.pseudowire.map(|Pseudowire { id, local, remote, hops }| {
                    let hops = hops.into_iter().map(Ipv4Addr::from).collect();
                    Arc::new(model::Pseudowire {
                        id,
                        local: local.into(),
                        remote: remote.into(),
                        hops,
                    })
                }),
            });
        }
        Ok(directives)
    }
}
