//! Refuses requests that make no sense, before anything is searched or booked.

use idc_model::{
    Bandwidth, Circuit, Constraints, Demand, DomainName, Endpoint, Error, PortName, Seconds,
    Timestamp, Timing, did_you_mean,
};

use crate::{Task, controller::Core, search::plan::resolve};

const MAX_HOLD: Seconds = Seconds(24 * 3600);

impl Task {
    pub(crate) fn circuit(&self) -> &Circuit {
        match self {
            Self::Path { request, .. } | Self::Book { request, .. } => &request.circuit,
            Self::Widest { circuit, .. } | Self::Slots { circuit, .. } => circuit,
        }
    }

    pub(crate) fn circuit_mut(&mut self) -> &mut Circuit {
        match self {
            Self::Path { request, .. } | Self::Book { request, .. } => &mut request.circuit,
            Self::Widest { circuit, .. } | Self::Slots { circuit, .. } => circuit,
        }
    }

    pub(crate) fn timing(&self) -> Timing {
        match self {
            Self::Path { request, .. } | Self::Book { request, .. } => request.timing,
            Self::Widest { timing, .. } | Self::Slots { timing, .. } => *timing,
        }
    }

    /// Refuses what is wrong whenever, and wherever, it is asked.
    pub(crate) fn check(&self) -> Result<(), Error> {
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
    pub(crate) fn check_timing(&self, now: Timestamp) -> Result<(), Error> {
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

impl Core {
    /// Names both ends by their ports, and checks all that a user's own domain can.
    pub(super) fn admit(&self, task: &mut Task) -> Result<(PortName, PortName), Error> {
        let circuit = task.circuit_mut();
        let from = self.port_of(&circuit.from)?;
        let to = self.port_of(&circuit.to)?;
        circuit.from = Endpoint::Port(from.clone());
        circuit.to = Endpoint::Port(to.clone());
        task.check()?;
        let constraints = &task.circuit().constraints;
        let places = || constraints.avoid.iter().chain(&constraints.via);
        let domains =
            [from.domain(), to.domain()].into_iter().chain(places().map(|place| place.domain()));
        domains.into_iter().try_for_each(|domain| self.check_member(&domain))?;
        self.check_own(&from, &to, constraints, true)?;
        if let Some(end) = [&from, &to]
            .into_iter()
            .find(|end| constraints.avoid.iter().any(|place| place.contains(end)))
        {
            return Err(Error::invalid(format!(
                "{end} is an end of the circuit, and cannot be avoided"
            )));
        }
        // The request would carry the place's name to the source's domain.
        if !self.reveals() && !self.domain.owns(&from) {
            let network = self.reservations.network();
            let mut own = places().filter(|place| place.is_in(&self.domain));
            if let Some(place) = own.find(|place| network.check_place(place, false).is_err()) {
                return Err(Error::invalid(format!(
                    "{place} is hidden from other domains, so only a circuit that starts in {} can name it",
                    self.domain
                )));
            }
        }
        Ok((from, to))
    }

    /// Refuses ends and places in this domain that do not exist.
    pub fn check_own(
        &self,
        from: &PortName,
        to: &PortName,
        constraints: &Constraints,
        is_own_user: bool,
    ) -> Result<(), Error> {
        let network = self.reservations.network();
        let trusted = is_own_user || self.reveals();
        let mut ends = [from, to].into_iter().filter(|end| self.domain.owns(end));
        ends.try_for_each(|end| network.check_endpoint(end, trusted))?;
        let places = constraints.avoid.iter().chain(&constraints.via);
        let mut own = places.filter(|place| place.is_in(&self.domain));
        own.try_for_each(|place| {
            let has_an_end = place.contains(from) || place.contains(to);
            if has_an_end { Ok(()) } else { network.check_place(place, trusted) }
        })
    }

    pub fn check_member(&self, domain: &DomainName) -> Result<(), Error> {
        let trust = self.mesh.trust();
        let known = || trust.members.keys().chain([&self.domain]).map(DomainName::as_str);
        self.keys_of(domain).map(drop).ok_or_else(|| {
            let nearest = did_you_mean(domain.as_str(), known());
            Error::invalid(format!("{} knows no domain {domain}{nearest}", self.domain))
        })
    }

    fn port_of(&self, endpoint: &Endpoint) -> Result<PortName, Error> {
        let urn = match endpoint {
            Endpoint::Port(port) => return Ok(port.clone()),
            Endpoint::Urn(urn) => urn,
        };
        let graph = self.graph();
        let outlines = || graph.members().iter().filter_map(|member| member.outline.as_ref());
        let edges = || outlines().flat_map(|outline| &outline.topology().endpoints);
        let named = || edges().filter_map(|edge| Some((edge.urn.as_deref()?, &edge.port)));
        let mut matching: Vec<_> =
            named().filter(|(each, _)| each.eq_ignore_ascii_case(urn)).collect();
        if matching.iter().any(|(each, _)| each == urn) {
            matching.retain(|(each, _)| each == urn);
        }
        match matching[..] {
            [(_, port)] => Ok(port.clone()),
            [(_, first), (_, second), ..] => Err(Error::invalid(format!(
                "{urn} names both {first} and {second}: give the port itself"
            ))),
            [] => {
                let nearest = did_you_mean(urn, named().map(|(urn, _)| urn));
                Err(Error::invalid(format!(
                    "no edge port that {} has heard of is called {urn}{nearest}",
                    self.domain
                )))
            }
        }
    }
}
