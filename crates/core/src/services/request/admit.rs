//! Refuses requests that make no sense, before anything is searched or booked.

use idc_model::{Endpoint, Error, PortName, did_you_mean};
use idc_protocol::Task;

use crate::services::request::Requests;

impl Requests {
    /// Names both ends by their ports, and checks all that a user's own domain can.
    pub fn admit(&self, task: &mut Task) -> Result<(PortName, PortName), Error> {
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
        domains.into_iter().try_for_each(|domain| self.mesh.check_member(&domain))?;
        self.ledger.check_own(&from, &to, constraints, true)?;
        if let Some(end) = [&from, &to]
            .into_iter()
            .find(|end| constraints.avoid.iter().any(|place| place.contains(end)))
        {
            return Err(Error::invalid(format!(
                "{end} is an end of the circuit, and cannot be avoided"
            )));
        }
        // The request would carry the place's name to the source's domain.
        if !self.ledger.reveals() && !self.domain.owns(&from) {
            let network = self.ledger.network();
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

    fn port_of(&self, endpoint: &Endpoint) -> Result<PortName, Error> {
        let urn = match endpoint {
            Endpoint::Port(port) => return Ok(port.clone()),
            Endpoint::Urn(urn) => urn,
        };
        let graph = self.mesh.graph();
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
