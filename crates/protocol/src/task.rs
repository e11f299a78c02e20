//! The requests that the source's domain deals with.

use idc_model::{
    Attributes, Bandwidth, Circuit, Demand, Error, Moment, Request, Seconds, Terms, Timestamp,
    Timing, Window,
};

use crate::Signed;

const MAX_HOLD: Seconds = Seconds(24 * 3600);

/// A user's request on its way to the source's domain.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ForwardedRequest {
    /// The signed [`Authorization`].
    pub authorization: Signed,
    /// What to do.
    pub task: Task,
}

/// The requests that the source's domain deals with.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Task {
    /// Answered with [`Reply::Path`].
    Path {
        /// What for.
        request: Request,
        /// Whether to say which domain sequences were tried.
        explain: bool,
    },
    /// Answered with [`Reply::Widest`].
    Widest {
        /// Between what.
        circuit: Circuit,
        /// The window; it must not be flexible.
        timing: Timing,
    },
    /// Answered with [`Reply::Slots`].
    Slots {
        /// Between what.
        circuit: Circuit,
        /// How much.
        bandwidth: Bandwidth,
        /// The window to look in, and the duration.
        timing: Timing,
        /// Whether the first slot is enough.
        first: bool,
    },
    /// Answered with [`Reply::Record`].
    Book {
        /// What for.
        request: Request,
        /// On what terms.
        terms: Terms,
        /// With which other named values.
        attributes: Attributes,
        /// The lease of a freeze; none to commit at once.
        hold: Option<Seconds>,
        /// Whether no user is shown the freeze, until the task is repeated without this.
        is_tentative: bool,
    },
}

impl Task {
    /// The circuit that it is about.
    pub fn circuit(&self) -> &Circuit {
        match self {
            Self::Path { request, .. } | Self::Book { request, .. } => &request.circuit,
            Self::Widest { circuit, .. } | Self::Slots { circuit, .. } => circuit,
        }
    }

    /// The circuit, to be changed.
    pub fn circuit_mut(&mut self) -> &mut Circuit {
        match self {
            Self::Path { request, .. } | Self::Book { request, .. } => &mut request.circuit,
            Self::Widest { circuit, .. } | Self::Slots { circuit, .. } => circuit,
        }
    }

    /// The times that were asked for.
    pub fn timing(&self) -> Timing {
        match self {
            Self::Path { request, .. } | Self::Book { request, .. } => request.timing,
            Self::Widest { timing, .. } | Self::Slots { timing, .. } => *timing,
        }
    }

    /// Refuses what is wrong whenever, and wherever, it is asked.
    pub fn check(&self) -> Result<(), Error> {
        let circuit = self.circuit();
        circuit.constraints.check()?;
        circuit.check_service()?;
        if circuit.from == circuit.to {
            return Err(Error::invalid(format!(
                "a circuit cannot end where it starts, at {}",
                circuit.from
            )));
        } else if circuit.from_labels.is_empty() || circuit.to_labels.is_empty() {
            return Err(Error::invalid("the VLANs asked for at an end cannot be none"));
        }
        let is_fixed = matches!(self, Self::Path { request, .. } | Self::Book { request, .. } if !matches!(request.demand, Demand::Volume { .. }));
        if circuit.service.resilience.protection.is_some() && !is_fixed {
            return Err(Error::invalid(
                "protection is for a path or a booking of a given bandwidth, not for slots, the widest path or a volume",
            ));
        }
        let is_optical = circuit.service.wavelengths().is_some();
        let is_matched = match self {
            Self::Path { request, .. } | Self::Book { request, .. } => {
                is_optical == (request.demand == Demand::LineRate)
            }
            Self::Slots { .. } => true,
            Self::Widest { .. } => !is_optical,
        };
        if !is_matched {
            return Err(Error::invalid(
                "ask for a number of wavelengths, or else for a bandwidth, a volume or the widest path",
            ));
        }
        let is_zero = match self {
            Self::Path { request, .. } | Self::Book { request, .. } => match request.demand {
                Demand::Bandwidth(bandwidth) => bandwidth == Bandwidth::ZERO,
                Demand::LineRate => false,
                Demand::Volume { volume, most_bandwidth } => {
                    volume.0 == 0 || most_bandwidth == Some(Bandwidth::ZERO)
                }
            },
            Self::Slots { bandwidth, .. } => *bandwidth == Bandwidth::ZERO && !is_optical,
            Self::Widest { .. } => false,
        };
        match self {
            _ if is_zero => Err(Error::invalid("a bandwidth or volume cannot be zero")),
            Self::Book { hold: Some(hold), .. } if hold.0 == 0 || *hold > MAX_HOLD => {
                Err(Error::invalid(format!("a freeze holds for 1s to {MAX_HOLD}, not for {hold}")))
            }
            Self::Book { terms, .. } => terms.check(),
            _ => Ok(()),
        }
    }

    /// Refuses times that make no sense at `now`.
    pub fn check_timing(&self, now: Timestamp) -> Result<(), Error> {
        match self {
            Self::Path { request, .. } | Self::Book { request, .. } => {
                resolve(request, now).map(drop)
            }
            Self::Widest { timing, .. } | Self::Slots { timing, .. } => {
                timing.resolve(now).map(drop)
            }
        }
    }
}

/// The window that a request must lie in, and its duration if that leaves a choice of start.
pub fn resolve(request: &Request, now: Timestamp) -> Result<(Window, Option<Seconds>), Error> {
    let Demand::Volume { volume, most_bandwidth } = request.demand else {
        return request.timing.resolve(now);
    };
    let mut timing = request.timing;
    if timing.duration.is_none() {
        timing.end.get_or_insert(Moment::At(Timestamp::NEVER));
    }
    match timing.resolve(now)? {
        (_, Some(_)) => Err(Error::invalid(
            "a volume decides its own duration: give an end or a duration to finish within, not both",
        )),
        (window, None) => match (volume.bandwidth_for(window.duration()), most_bandwidth) {
            (needed, Some(most)) if needed > most => Err(Error::invalid(format!(
                "moving {volume} {window} takes {needed}, which is more than {most}"
            ))),
            _ => Ok((window, None)),
        },
    }
}
