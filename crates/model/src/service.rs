//! What a circuit carries, and how switches treat it.

use std::{fmt, sync::Arc};

use crate::{Abilities, Ability, Error, LabelSet, Resilience, Selector, Way, keyword::keyword};

/// What a circuit carries, and how switches treat it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Service {
    /// Which traffic is the circuit's.
    pub payload: Payload,
    /// What traffic within the rate is marked and queued as.
    pub class: Class,
    /// What becomes of traffic beyond the rate.
    pub policing: Policing,
    /// How it fares when the network fails, or is short of room.
    pub resilience: Resilience,
}

impl Service {
    /// The service that a request's options name.
    pub fn from_options(
        (whole_port, selector): (bool, Option<Selector>),
        class: Option<Class>,
        soft: bool,
    ) -> Result<Self, Error> {
        let payload = match selector {
            Some(_) if whole_port => {
                let message = "a circuit carries a whole port or some IP traffic, not both";
                return Err(Error::invalid(message));
            }
            Some(selector) => Payload::Ip(Arc::new(selector.checked()?)),
            None if whole_port => Payload::WholePort,
            None => Payload::Vlan,
        };
        let policing = if soft { Policing::Soft } else { Policing::Hard };
        Ok(Self { payload, class: class.unwrap_or_default(), policing, ..Self::default() })
    }

    /// The same service on that many wavelengths, if any are asked for.
    pub fn on_wavelengths(self, count: Option<u32>) -> Result<Self, Error> {
        let Some(count) = count else { return Ok(self) };
        let refusal = match u16::try_from(count) {
            _ if self != Self { resilience: self.resilience, ..Self::default() } => {
                "wavelengths carry no packets that a switch could pick, class or police".to_owned()
            }

            Ok(count @ 1..=LabelSet::HIGHEST) => {
                return Ok(Self { payload: Payload::Wavelengths(count), ..self });
            }
            _ => format!("a circuit has 1 to {} wavelengths, not {count}", LabelSet::HIGHEST),
        };
        Err(Error::invalid(refusal))
    }

    /// How many wavelengths it has, if it is a wavelength circuit.
    pub fn wavelengths(&self) -> Option<u16> {
        if let Payload::Wavelengths(count) = self.payload { Some(count) } else { None }
    }

    /// Whether it carries, and books, only the direction from its source to its destination.
    pub fn is_one_way(&self) -> bool {
        self.payload.selector().is_some()
    }

    /// The direction that it books on a port that it passes that way, unless it books both.
    pub fn books(&self, way: Way) -> Option<Way> {
        self.is_one_way().then_some(way)
    }

    /// What the device at either of its ends must be able to do with the traffic.
    pub fn needs_at_ends(&self) -> Abilities {
        match self.payload {
            Payload::Vlan | Payload::Wavelengths(_) => Abilities::NONE,
            Payload::WholePort => Ability::WholePort.into(),
            Payload::Ip(_) => Ability::Layer3.into(),
        }
    }
}

impl fmt::Display for Service {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}", self.payload)?;
        if self.wavelengths().is_none() {
            write!(formatter, ", {}, {}", self.class, self.policing)?;
        }
        if self.resilience != Resilience::default() {
            write!(formatter, ", {}", self.resilience)?;
        }
        Ok(())
    }
}

/// Which traffic on an edge port is the circuit's.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum Payload {
    /// The frames that have its VLAN, or no tag, in both directions.
    #[default]
    Vlan,
    /// Every frame, with the customer's own tags, in both directions.
    WholePort,
    /// The IP packets that match, in its VLAN at the source, in one direction.
    Ip(Arc<Selector>),
    /// Whatever is put on that many wavelengths, in both directions.
    Wavelengths(u16),
}

impl Payload {
    /// The kind of payload, as JSON and templates spell it.
    pub fn as_str(&self) -> &'static str {
        match self {
            Self::Vlan => "layer2",
            Self::WholePort => "whole-port",
            Self::Ip(_) => "layer3",
            Self::Wavelengths(_) => "wavelength",
        }
    }

    /// What picks the packets of a layer 3 circuit.
    pub fn selector(&self) -> Option<&Selector> {
        match self {
            Self::Ip(selector) => Some(selector),
            _ => None,
        }
    }
}

impl fmt::Display for Payload {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Vlan => write!(formatter, "layer 2"),
            Self::WholePort => write!(formatter, "whole port"),
            Self::Wavelengths(1) => write!(formatter, "1 wavelength"),
            Self::Wavelengths(count) => write!(formatter, "{count} wavelengths"),
            Self::Ip(selector) => write!(formatter, "layer 3 ({selector})"),
        }
    }
}

/// What traffic within the rate is marked and queued as.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Class {
    /// Bulk data, which must not be dropped.
    #[default]
    LossSensitive,
    /// Control and streams, which must not wait.
    DelaySensitive,
}

impl Class {
    /// Both classes.
    pub const ALL: [Self; 2] = [Self::LossSensitive, Self::DelaySensitive];

    /// The class as commands and JSON spell it.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::LossSensitive => "loss-sensitive",
            Self::DelaySensitive => "delay-sensitive",
        }
    }

    /// Its marks: AF11 and EF, as for high-throughput data and telephony in RFC 4594.
    pub fn mark(self) -> Mark {
        match self {
            Self::LossSensitive => Mark { dscp: 10, pcp: 3 },
            Self::DelaySensitive => Mark { dscp: 46, pcp: 5 },
        }
    }
}

keyword!(Class, "class");

/// How packets show their class. Every domain uses the same marks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mark {
    /// In the IP header.
    pub dscp: u8,
    /// In the circuit's own VLAN tag.
    pub pcp: u8,
}

impl Mark {
    /// Of what exceeds a soft reservation: CS1, low-priority data in RFC 4594.
    pub const SCAVENGER: Self = Self { dscp: 8, pcp: 1 };
}

/// What becomes of traffic beyond the rate.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Policing {
    /// It is dropped.
    #[default]
    Hard,
    /// It passes, marked as [scavenger](Mark::SCAVENGER).
    Soft,
}

impl Policing {
    /// Both kinds.
    pub const ALL: [Self; 2] = [Self::Hard, Self::Soft];

    /// The kind as JSON and templates spell it.
    pub fn as_str(self) -> &'static str {
        self.ability().as_str()
    }

    /// What a device must be able to do where traffic enters a domain.
    pub fn ability(self) -> Ability {
        match self {
            Self::Hard => Ability::Hard,
            Self::Soft => Ability::Soft,
        }
    }
}

keyword!(Policing, "policing");
