//! Converts frames, and the messages that domains sign.

use std::time::Duration;

use idc_model::{AbstractTopology, Code, Delay, Error, Refusal, Seconds, Topology};
use idc_protocol::{Advertisement, Authorization, Capability, Envelope, Frame, Message, Signed};

use super::bounds::{
    LARGEST_AMOUNT, at_most, bandwidth, case, domains, groups, length, printable,
    printable_obstacle, printable_trace, to_length,
};
use crate::{
    convert::{
        service::{service, to_service},
        value::{optional, parse, parse_optional, required, texts, time, to_time},
    },
    status::code_named,
    v1::peer::{self, frame, message},
};

const MAX_ROUND_TRIP: Duration = Duration::from_secs(10);
const MAX_RELAYS: u32 = 1024;
const MAX_TIMEOUT: Duration = Duration::from_secs(86_400);
/// Two signatures, while the signer renews its key.
const SIGNATURE_BYTES: usize = 2 * 64;
const MAX_NAME: usize = 500;

impl From<Frame> for peer::Frame {
    fn from(frame: Frame) -> Self {
        let kind = match frame {
            Frame::Advertisement(signed) => frame::Kind::Advertisement(signed.into()),
            Frame::Direct(message) => frame::Kind::Direct(message.into()),
            Frame::Relayed { destination, hops_left, envelope } => {
                let destination = destination.to_string();
                let envelope = Some(envelope.into());
                frame::Kind::Relayed(peer::Relayed { destination, hops_left, letter: envelope })
            }
        };
        Self { kind: Some(kind), ..Self::default() }
    }
}

impl TryFrom<peer::Frame> for Frame {
    type Error = Error;

    fn try_from(frame: peer::Frame) -> Result<Self, Error> {
        Ok(match case(frame.kind, "a known kind of frame")? {
            frame::Kind::Advertisement(signed) => Self::Advertisement(signed.try_into()?),
            frame::Kind::Direct(message) => Self::Direct(message.try_into()?),
            frame::Kind::Relayed(relayed) => Self::Relayed {
                destination: parse(&relayed.destination, "destination")?,
                hops_left: relayed.hops_left.min(MAX_RELAYS),
                envelope: required(relayed.letter, "letter")?,
            },
        })
    }
}

impl From<Signed> for peer::Signed {
    fn from(Signed { signer, payload, signature }: Signed) -> Self {
        Self { signer: signer.to_string(), payload, signature }
    }
}

impl TryFrom<peer::Signed> for Signed {
    type Error = Error;

    fn try_from(peer::Signed { signer, payload, signature }: peer::Signed) -> Result<Self, Error> {
        at_most(signature.len(), SIGNATURE_BYTES, "the signature's length")?;
        // Copies, since a slice that is kept would keep the connection's whole buffer alive.
        let payload = payload.to_vec().into();
        let signature = signature.to_vec().into();
        Ok(Self { signer: parse(&signer, "signer")?, payload, signature })
    }
}

impl From<Message> for peer::Message {
    fn from(message: Message) -> Self {
        let (id, timeout, kind) = match message {
            Message::Call { id, timeout, call } => {
                (id, Some(to_length(timeout)), message::Kind::Call(call.into()))
            }
            Message::Reply { id, reply: Ok(reply) } => {
                (id, None, message::Kind::Reply(reply.into()))
            }
            Message::Reply { id, reply: Err(error) } => {
                (id, None, message::Kind::Error(to_error(error)))
            }
        };
        Self { id, patience: timeout, kind: Some(kind) }
    }
}

impl TryFrom<peer::Message> for Message {
    type Error = Error;

    fn try_from(
        peer::Message { id, patience: timeout, kind }: peer::Message,
    ) -> Result<Self, Error> {
        Ok(match case(kind, "call, reply or error")? {
            message::Kind::Call(call) => Self::Call {
                id,
                timeout: length(case(timeout, "patience")?, "patience")?.min(MAX_TIMEOUT),
                call: call.try_into()?,
            },
            message::Kind::Reply(reply) => Self::Reply { id, reply: Ok(reply.try_into()?) },
            message::Kind::Error(wire) => Self::Reply { id, reply: Err(error(wire)) },
        })
    }
}

fn to_error(Error { code, message, refusal }: Error) -> peer::Error {
    let refusal = refusal.map(|refusal| (*refusal).into());
    peer::Error { code: code.to_string(), message, refusal }
}

/// A later release may have other codes and obstacles, and its error must still get through.
fn error(wire: peer::Error) -> Error {
    let refusal = optional(wire.refusal).unwrap_or_default().map(|refusal: Refusal| Refusal {
        obstacle: refusal.obstacle.map(printable_obstacle),
        trace: refusal.trace.map(printable_trace),
        ..refusal
    });
    Error {
        code: code_named(&wire.code).unwrap_or(Code::Unavailable),
        message: printable(&wire.message),
        refusal: refusal.map(Box::new),
    }
}

impl From<Envelope> for peer::Letter {
    fn from(envelope: Envelope) -> Self {
        Self {
            destination: envelope.destination.to_string(),
            incarnation: envelope.incarnation,
            message: Some(envelope.message.into()),
        }
    }
}

impl TryFrom<peer::Letter> for Envelope {
    type Error = Error;

    fn try_from(envelope: peer::Letter) -> Result<Self, Error> {
        Ok(Self {
            destination: parse(&envelope.destination, "destination")?,
            incarnation: envelope.incarnation,
            message: required(envelope.message, "message")?,
        })
    }
}

impl From<Authorization> for peer::Ticket {
    fn from(authorization: Authorization) -> Self {
        Self {
            user: authorization.user.to_string(),
            groups: authorization.groups,
            reservation_id: authorization.reservation.map(|id| id.to_string()).unwrap_or_default(),
            from_port: authorization.from.to_string(),
            to_port: authorization.to.to_string(),
            service: to_service(&authorization.service),
            bandwidth_bps: authorization.bandwidth.bps(),
            duration_seconds: authorization.duration.0,
            span: Some(authorization.span.into()),
            issue_time: to_time(authorization.issued),
        }
    }
}

impl TryFrom<peer::Ticket> for Authorization {
    type Error = Error;

    fn try_from(authorization: peer::Ticket) -> Result<Self, Error> {
        Ok(Self {
            user: parse(&authorization.user, "user")?,
            groups: groups(authorization.groups)?,
            reservation: parse_optional(&authorization.reservation_id, "reservation_id")?,
            from: parse(&authorization.from_port, "from_port")?,
            to: parse(&authorization.to_port, "to_port")?,
            service: service(authorization.service)?,
            bandwidth: bandwidth(authorization.bandwidth_bps)?,
            duration: Seconds(authorization.duration_seconds),
            span: required(authorization.span, "span")?,
            issued: time(authorization.issue_time, "issue_time")?,
        })
    }
}

impl From<Advertisement> for peer::Advertisement {
    fn from(advertisement: Advertisement) -> Self {
        Self {
            sequence: advertisement.sequence,
            incarnation: advertisement.incarnation,
            neighbours: texts(&advertisement.neighbours),
            topology: Some(advertisement.topology.into()),
            chart: advertisement.optical_topology,
            lights: advertisement.lights,
            repairs: advertisement.repairs,
            lost_switch: advertisement.has_lost_switch,
            refused: texts(&advertisement.refused),
            round_trip_ms: advertisement.round_trip.min(MAX_ROUND_TRIP).as_millis() as u32,
            translates: advertisement.translates,
            capabilities: advertisement
                .capabilities
                .iter()
                .map(|each| each.name().to_owned())
                .collect(),
        }
    }
}

impl TryFrom<peer::Advertisement> for Advertisement {
    type Error = Error;

    fn try_from(wire: peer::Advertisement) -> Result<Self, Error> {
        let is_named =
            |known: &Capability| wire.capabilities.iter().any(|name| name == known.name());
        Ok(Self {
            sequence: wire.sequence,
            incarnation: wire.incarnation,
            neighbours: domains(&wire.neighbours, "neighbours")?,
            topology: check_topology(required(wire.topology, "topology")?)?,
            optical_topology: wire.chart,
            lights: wire.lights,
            repairs: wire.repairs,
            has_lost_switch: wire.lost_switch,
            refused: domains(&wire.refused, "refused")?,
            round_trip: Duration::from_millis(wire.round_trip_ms.into()).min(MAX_ROUND_TRIP),
            translates: wire.translates,
            capabilities: Capability::ALL.into_iter().filter(is_named).collect(),
        })
    }
}

fn check_topology(mut topology: AbstractTopology) -> Result<AbstractTopology, Error> {
    let AbstractTopology { nodes, links, borders, endpoints, .. } = &mut topology;
    at_most(nodes.len(), Topology::MAX_NODES, "nodes")?;
    at_most(links.len(), Topology::MAX_LINKS, "links")?;
    at_most(borders.len() + endpoints.len(), Topology::MAX_PORTS, "ports")?;
    // Metrics and delays are lower bounds, so lowering one leaves it true.
    for link in links {
        link.metric = link.metric.min(LARGEST_AMOUNT);
        link.delay = link.delay.min(Delay(LARGEST_AMOUNT));
    }
    for border in borders.iter_mut() {
        border.delay = border.delay.min(Delay(LARGEST_AMOUNT));
    }
    let mut names = (borders.iter().map(|border| &border.urn))
        .chain(endpoints.iter().map(|endpoint| &endpoint.urn))
        .flatten()
        .chain(nodes.iter().map(|node| &node.name));
    if names.any(|name| name.len() > MAX_NAME || name.contains(char::is_control)) {
        return Err(Error::invalid("a name or URN is too long, or has a control character"));
    }
    Ok(topology)
}
