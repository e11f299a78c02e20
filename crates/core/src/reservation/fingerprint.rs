//! The hashes that make a request safe to repeat. Stores keep them, so they must never change.

use std::{
    fmt,
    fmt::{Display, Write},
};

use idc_model::{
    Amendment, Attributes, Class, Demand, Edit, GroupRequest, Moment, Objective, Payload, Policing,
    Request, ReservationId, Resilience, Seconds, Terms, User,
};
use idc_protocol::IdempotencyKey;
use ring::digest::{Context, SHA256};

/// A hash of named values. What is not set adds nothing, which leaves room for further options.
pub struct Hash(Context);

impl Write for Hash {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        self.0.update(text.as_bytes());
        Ok(())
    }
}

impl Hash {
    fn add(&mut self, name: &str, values: impl IntoIterator<Item = impl Display>) {
        for value in values {
            write!(self, "{name}={value}\0").expect("a hash takes any text");
        }
    }

    fn add_moment(&mut self, name: &str, moment: Option<Moment>) {
        let text = |moment| match moment {
            Moment::At(time) => time.unix().to_string(),
            Moment::After(delay) => format!("+{}", delay.0),
        };
        self.add(name, moment.map(text));
    }

    fn finish<const N: usize>(self) -> [u8; N] {
        let hash = self.0.finish();
        std::array::from_fn(|index| hash.as_ref()[index])
    }
}

/// The id of the reservation that `user` asks for with that request id.
pub fn reservation_id(user: &User, request_id: &str) -> ReservationId {
    let mut hash = Hash(Context::new(&SHA256));
    hash.add("user", [user]);
    hash.add("request", [request_id.trim()]);
    ReservationId::new(user.domain(), hash.finish())
}

/// What tells a repeat of a request from other content under the same request id.
pub fn fingerprint(
    request: &Request,
    terms: &Terms,
    attributes: &Attributes,
    hold: Option<Seconds>,
) -> u64 {
    let Request { circuit, demand, timing } = request;
    let constraints = &circuit.constraints;
    let mut hash = Hash(Context::new(&SHA256));
    hash.add("ends", [&circuit.from, &circuit.to]);
    for (name, labels) in [("from_labels", &circuit.from_labels), ("to_labels", &circuit.to_labels)]
    {
        hash.add(name, labels.ranges().flat_map(|range| [*range.start(), *range.end()]));
    }
    hash.add("scheme", circuit.scheme);
    hash.add(
        "objective",
        Some(constraints.objective).filter(|objective| *objective != Objective::Cost),
    );
    hash.add("max_delay", constraints.max_delay.map(|delay| delay.0));
    hash.add("avoid", &constraints.avoid);
    hash.add(if constraints.explicit { "route" } else { "via" }, &constraints.via);
    hash.add("include_any", &constraints.groups.include_any);
    hash.add("include_all", &constraints.groups.include_all);
    hash.add("exclude", &constraints.groups.exclude);
    let service = &circuit.service;
    hash.add("whole_port", (service.payload == Payload::WholePort).then_some(true));
    if let Some(selector) = service.payload.selector() {
        hash.add("layer3", [true]);
        hash.add("src_ip", selector.source);
        hash.add("dst_ip", selector.destination);
        hash.add("protocol", selector.protocol);
        hash.add("src_port", selector.source_ports);
        hash.add("dst_port", selector.destination_ports);
        hash.add("dscp", selector.dscp);
    }
    hash.add("class", Some(service.class).filter(|class| *class != Class::default()));
    hash.add("soft", (service.policing == Policing::Soft).then_some(true));
    let Resilience { protection, priority, preemptible } = service.resilience;
    hash.add("protect", protection.map(|protection| protection.backups));
    hash.add("survive", protection.map(|protection| protection.survive));
    hash.add("priority", (priority > 0).then_some(priority));
    hash.add("preemptible", preemptible.then_some(true));
    match demand {
        Demand::Bandwidth(bandwidth) => hash.add("bandwidth", [bandwidth.bps()]),
        Demand::LineRate => hash.add("wavelengths", service.wavelengths()),
        Demand::Volume { volume, most_bandwidth } => {
            hash.add("volume", [volume.0].into_iter().chain(most_bandwidth.map(|most| most.bps())));
        }
    }
    for (name, moment) in [("start", timing.start), ("end", timing.end)] {
        // No start is a start now.
        hash.add_moment(name, moment.filter(|moment| *moment != Moment::After(Seconds(0))));
    }
    hash.add("duration", timing.duration.map(|duration| duration.0));
    let Terms { manual, description, request_id: _ } = terms;
    hash.add("manual", manual.then_some(true));
    hash.add("description", [description]);
    hash.add("attribute", attributes.iter().flat_map(|(name, value)| [name, value]));
    hash.add("hold", hold.map(|hold| hold.0));
    u64::from_le_bytes(hash.finish())
}

/// What tells a repeat of a group from other content under the same request id.
pub fn group_fingerprint(group: &GroupRequest, attributes: &Attributes) -> u64 {
    let mut hash = Hash(Context::new(&SHA256));
    hash.add(
        "circuit",
        group.circuits.iter().map(|(request, terms)| fingerprint(request, terms, attributes, None)),
    );
    u64::from_le_bytes(hash.finish())
}

/// What knows a repeat of an amendment, or with none of a token's replacement.
///
/// Without a request id the key is `random`, since the change may be repeated between domains.
pub fn idempotency_key(
    user: &User,
    request_id: Option<String>,
    change: Option<(&Amendment, &Edit)>,
    random: [u8; 8],
) -> IdempotencyKey {
    let key = request_id.map_or(random, |request_id| {
        let mut hash = Hash(Context::new(&SHA256));
        hash.add("change", [reservation_id(user, &request_id)]);
        hash.finish()
    });
    let mut hash = Hash(Context::new(&SHA256));
    if let Some((amendment, edit)) = change {
        hash.add("label", &edit.labels);
        hash.add("bandwidth", amendment.bandwidth.map(|bandwidth| bandwidth.bps()));
        hash.add_moment("start", amendment.start);
        hash.add_moment("end", amendment.end);
    }
    IdempotencyKey { key: u64::from_le_bytes(key), fingerprint: u64::from_le_bytes(hash.finish()) }
}

#[cfg(test)]
mod tests {
    use idc_model::{Circuit, Timing};

    use super::*;

    #[test]
    fn hashes_stay_what_stores_have() {
        let circuit = Circuit::new("a:n:p".parse().unwrap(), "b:n:p".parse().unwrap());
        let demand = Demand::Bandwidth("1G".parse().unwrap());
        let request = Request { circuit, demand, timing: Timing::lasting(Seconds(60)) };
        let id = reservation_id(&"ann@a".parse().unwrap(), "key");
        assert_eq!(
            (id.as_str(), fingerprint(&request, &Terms::default(), &Attributes::default(), None)),
            ("a-kfwk17c3pv94mgeg", 12_990_072_803_325_936_148)
        );
    }
}
