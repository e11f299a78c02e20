//! Converts what a circuit carries.

use idc_model::{Backups, Class, Error, Payload, Policing, Resilience, Selector, Service};

use super::value::{optional, unknown};
use crate::v1::{self, service};

impl From<&Selector> for v1::Selector {
    fn from(selector: &Selector) -> Self {
        let [src_ip, dst_ip, protocol, src_port, dst_port, dscp] =
            selector.to_fields().map(Option::unwrap_or_default);
        Self { src_ip, dst_ip, protocol, src_port, dst_port, dscp }
    }
}

impl TryFrom<v1::Selector> for Selector {
    type Error = Error;

    fn try_from(wire: v1::Selector) -> Result<Self, Error> {
        let v1::Selector { src_ip, dst_ip, protocol, src_port, dst_port, dscp } = &wire;
        let fields = [src_ip, dst_ip, protocol, src_port, dst_port, dscp];
        Self::from_fields(fields.map(|text| Some(text.as_str()).filter(|text| !text.is_empty())))
    }
}

/// The message of a service. The default needs none.
pub fn to_service(service: &Service) -> Option<v1::Service> {
    (*service != Service::default()).then(|| v1::Service {
        whole_port: service.payload == Payload::WholePort,
        layer3: service.payload.selector().map(Into::into),
        traffic_class: i32::from(match service.class {
            Class::LossSensitive => service::Class::LossSensitive,
            Class::DelaySensitive => service::Class::DelaySensitive,
        }),
        soft: service.policing == Policing::Soft,
        protection: service.resilience.protection.map(|protection| v1::Protection {
            backups: i32::from(match protection.backups {
                Backups::Dedicated => v1::protection::Backups::Dedicated,
                Backups::Shared => v1::protection::Backups::Shared,
            }),
            survive: protection.survive.into(),
        }),
        priority: service.resilience.priority.into(),
        preemptible: service.resilience.preemptible,
        wavelengths: service.wavelengths().unwrap_or(0).into(),
    })
}

pub fn service(wire: Option<v1::Service>) -> Result<Service, Error> {
    let wire = wire.unwrap_or_default();
    let class = match service::Class::try_from(wire.traffic_class) {
        Ok(service::Class::Unspecified | service::Class::LossSensitive) => Class::LossSensitive,
        Ok(service::Class::DelaySensitive) => Class::DelaySensitive,
        Err(_) => return Err(unknown("traffic_class", wire.traffic_class)),
    };
    let backups = wire.protection.map(|protection| {
        match v1::protection::Backups::try_from(protection.backups) {
            Ok(v1::protection::Backups::Shared) => Ok(Backups::Shared),
            Ok(_) => Ok(Backups::Dedicated),
            Err(_) => Err(unknown("backups", protection.backups)),
        }
    });
    let survive = wire.protection.map(|protection| protection.survive.max(1));
    let resilience =
        Resilience::from_options((backups.transpose()?, survive), wire.priority, wire.preemptible)?;
    Service {
        resilience,
        ..Service::from_options((wire.whole_port, optional(wire.layer3)?), Some(class), wire.soft)?
    }
    .on_wavelengths(Some(wire.wavelengths).filter(|count| *count > 0))
}

/// The bandwidth of a search for slots, which one for wavelengths leaves out.
pub fn slot_bandwidth(
    bps: u64,
    service: Option<&v1::Service>,
) -> Result<idc_model::Bandwidth, Error> {
    match service.is_some_and(|service| service.wavelengths > 0) {
        true if bps > 0 => Err(Error::invalid("give bandwidth_bps or wavelengths, not both")),
        true => Ok(idc_model::Bandwidth::ZERO),
        false => super::value::demanded(bps, "bandwidth_bps"),
    }
}
