//! What a controller asks of a switch.

use std::{fmt, net::Ipv4Addr, sync::Arc};

use crate::{Bandwidth, Hop, Label, Light, PortName, ReservationId, Service, keyword::keyword};

/// One circuit's way through one node: in both directions, or for layer 3 from inward to outward.
///
/// A port has no label if it is an end of a whole-port circuit, on an MPLS link, or carries light.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CrossConnect {
    /// The circuit.
    pub reservation: ReservationId,
    /// The port towards the source, and the circuit's label on it.
    pub inward: (PortName, Option<Label>),
    /// The port towards the destination, and the circuit's label on it.
    pub outward: (PortName, Option<Label>),
    /// The booked rate.
    pub bandwidth: Bandwidth,
    /// What lies beyond the inward port, and beyond the outward one.
    pub facing: [Facing; 2],
    /// What the circuit carries, and how.
    pub service: Service,
    /// What starts here, if one of the two ports faces [`Facing::Mpls`].
    pub pseudowire: Option<Arc<Pseudowire>>,
    /// What a wavelength circuit has on the inward port, and on the outward one.
    pub light: [Option<Arc<Light>>; 2],
}

impl CrossConnect {
    /// The node's name.
    pub fn node(&self) -> &str {
        self.inward.0.node()
    }

    /// The inward and the outward port, each with its label and what lies beyond it.
    pub fn sides(&self) -> [(&PortName, Option<Label>, Facing); 2] {
        let [inward, outward] = self.facing;
        [(&self.inward.0, self.inward.1, inward), (&self.outward.0, self.outward.1, outward)]
    }

    /// Its two ports as hops.
    pub fn hops(&self) -> [Hop; 2] {
        [0, 1].map(|side| {
            let (port, label, _) = self.sides()[side];
            Hop { port: port.clone(), label, loose: false, light: self.light[side].clone() }
        })
    }

    /// The labels and channels that it has on its ports, where no label is a whole port.
    pub fn labels(&self) -> Vec<(PortName, Option<Label>)> {
        let mut labels = Vec::new();
        for ((port, label, facing), light) in self.sides().into_iter().zip(&self.light) {
            match light {
                Some(light) => labels.extend(
                    light.channels.numbers().map(|each| (port.clone(), Some(Label::Channel(each)))),
                ),
                None if facing == Facing::Mpls => {}
                None => labels.push((port.clone(), label)),
            }
        }
        labels
    }

    /// Whether the two join the same ports and labels.
    pub fn has_ends_of(&self, other: &Self) -> bool {
        (&self.inward, &self.outward, &self.light) == (&other.inward, &other.outward, &other.light)
    }

    /// Whether both take some of the same frames, so that they cannot be on a switch together.
    pub fn clashes_with(&self, other: &Self) -> bool {
        let selectors = self.service.payload.selector().zip(other.service.payload.selector());
        let sides = |each| Self::sides(each).into_iter().enumerate();
        sides(self).any(|(side, (port, label, facing))| {
            sides(other).any(|(other_side, (other_port, other_label, _))| {
                let labels_meet = match (&self.light[side], &other.light[other_side]) {
                    (Some(_), Some(_)) if facing == Facing::Edge => {
                        self.reservation == other.reservation
                    }
                    (Some(a), Some(b)) => !a.channels.intersection(&b.channels).is_empty(),
                    _ => label.zip(other_label).is_none_or(|(a, b)| a == b),
                };
                let is_shared = facing == Facing::Edge
                    && selectors.is_some_and(|(a, b)| side + other_side > 0 || !a.overlaps(b));
                port == other_port && facing != Facing::Mpls && labels_meet && !is_shared
            })
        })
    }
}

impl fmt::Display for CrossConnect {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [inward, outward] = [0, 1].map(|side| (self.sides()[side], &self.light[side])).map(
            |((port, label, facing), light)| match (label, facing) {
                (_, Facing::Edge) if light.is_some() => format!("{} add/drop", port.port()),
                _ if let Some(light) = light => {
                    format!("{} channels {}", port.port(), light.channels)
                }
                (Some(Label::Vlan(vlan)), _) => format!("{} VLAN {vlan}", port.port()),
                (Some(label), _) => format!("{} {label}", port.port()),
                (None, Facing::Mpls) => format!("{} MPLS", port.port()),
                (None, _) => format!("{} whole", port.port()),
            },
        );
        let arrow = if self.service.is_one_way() { "->" } else { "<->" };
        let is_regenerated = self.facing[0] != Facing::Edge
            && self.light[0].as_ref().is_some_and(|light| light.transponders > 0);
        let how = if is_regenerated { ", regenerated" } else { "" };
        formatter.pad(&format!("{inward} {arrow} {outward} at {}{how}", self.bandwidth))
    }
}

/// What lies beyond a port of a cross-connect.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Facing {
    /// The customer: the circuit ends here.
    Edge,
    /// Another domain.
    Border,
    /// Another node of this domain, over Ethernet or fibre.
    Inside,
    /// Another node of this domain, over MPLS.
    Mpls,
}

impl Facing {
    /// Every kind.
    pub const ALL: [Self; 4] = [Self::Edge, Self::Border, Self::Inside, Self::Mpls];

    /// The kind as JSON and templates spell it.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Edge => "edge",
            Self::Border => "border",
            Self::Inside => "inside",
            Self::Mpls => "mpls",
        }
    }

    /// Whether traffic that comes in here enters the domain, and so is policed and marked.
    pub fn is_outside(self) -> bool {
        matches!(self, Self::Edge | Self::Border)
    }
}

keyword!(Facing, "side");

/// One end of a pseudowire. The routers between its two ends are not configured.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Pseudowire {
    /// Its id (RFC 8077, 6.1), the same at both ends, and no other circuit's in the domain.
    pub id: u32,
    /// This router's id.
    pub local: Ipv4Addr,
    /// That of the router at the other end.
    pub remote: Ipv4Addr,
    /// The strict hops from here to there: for each link, the address of its far port, or else
    /// the id of its far router.
    pub hops: Vec<Ipv4Addr>,
}

/// What has passed through a cross-connect since it was made.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counters {
    /// The packets that came in by the inward port, and by the outward one.
    pub packets: [u64; 2],
    /// Their bytes.
    pub bytes: [u64; 2],
    /// The packets among them that exceeded the rate.
    pub excess_packets: [u64; 2],
}

/// The two things that can be signalled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Signal {
    /// Bring the circuit up.
    Setup,
    /// Take it down. It stays booked.
    Teardown,
}

impl Signal {
    /// Both signals.
    pub const ALL: [Self; 2] = [Self::Setup, Self::Teardown];

    /// The signal as commands spell it.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Setup => "setup",
            Self::Teardown => "teardown",
        }
    }
}

keyword!(Signal, "signal");
