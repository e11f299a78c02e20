//! The search for slots between every two of a set of endpoints.

use crate::{
    Bandwidth, Circuit, Constraints, Endpoint, Error, LabelSet, Scheme, Service, Slot, Timing,
};

/// Asks when a circuit fits between every two of a set of endpoints.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PairsRequest {
    /// From 2 to [`Self::MAX_ENDPOINTS`] endpoints.
    pub endpoints: Vec<Endpoint>,
    /// How much each circuit must carry.
    pub bandwidth: Bandwidth,
    /// The window to look in, and the duration.
    pub timing: Timing,
    /// Whether each pair's first slot is enough.
    pub first: bool,
    /// The labels that will do at each pair's source.
    pub from_labels: LabelSet,
    /// The labels that will do at each pair's destination.
    pub to_labels: LabelSet,
    /// What every path must and must not do.
    pub constraints: Constraints,
    /// How to search; by default, as each source's controller is configured.
    pub scheme: Option<Scheme>,
    /// What each circuit carries, and how.
    pub service: Service,
}

impl PairsRequest {
    /// The most endpoints in one request, which makes 4,950 pairs.
    pub const MAX_ENDPOINTS: usize = 100;

    /// A request for all slots, on any label and by any path.
    pub fn new(endpoints: Vec<Endpoint>, bandwidth: Bandwidth, timing: Timing) -> Self {
        Self {
            endpoints,
            bandwidth,
            timing,
            first: false,
            from_labels: LabelSet::any(),
            to_labels: LabelSet::any(),
            constraints: Constraints::default(),
            scheme: None,
            service: Default::default(),
        }
    }

    /// A circuit for each pair, from the earlier endpoint in the list to the later.
    pub fn circuits(&self) -> Result<Vec<Circuit>, Error> {
        let count = self.endpoints.len();
        let most = Self::MAX_ENDPOINTS;
        if !(2..=most).contains(&count) {
            return Err(Error::invalid(format!("give from 2 to {most} endpoints, not {count}")));
        }
        let mut circuits = Vec::new();
        for (index, from) in self.endpoints.iter().enumerate() {
            for to in &self.endpoints[index + 1..] {
                if from == to {
                    return Err(Error::invalid(format!("{from} is named twice")));
                }
                circuits.push(Circuit {
                    from: from.clone(),
                    to: to.clone(),
                    from_labels: self.from_labels.clone(),
                    to_labels: self.to_labels.clone(),
                    constraints: self.constraints.clone(),
                    scheme: self.scheme,
                    service: self.service.clone(),
                });
            }
        }
        Ok(circuits)
    }
}

/// One pair's answer, and how far the whole search has come.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PairSlots {
    /// The source.
    pub from: Endpoint,
    /// The destination.
    pub to: Endpoint,
    /// The slots, or why they are not known.
    pub slots: Result<Vec<Slot>, Error>,
    /// How many pairs have been answered, this one included.
    pub done: u32,
    /// How many pairs there are.
    pub total: u32,
}

#[cfg(test)]
mod tests {
    use super::*;

    fn pairs(ports: &str) -> Result<Vec<String>, String> {
        let endpoints = ports.split(' ').map(|port| format!("d:n:{port}").parse().unwrap());
        let request = PairsRequest::new(endpoints.collect(), Bandwidth::MAX, Timing::default());
        let circuits = request.circuits().map_err(|error| error.message)?;
        Ok(circuits.iter().map(|each| format!("{} {}", each.from, each.to)).collect())
    }

    #[test]
    fn each_pair_comes_once() {
        assert_eq!(pairs("a b c").unwrap(), ["d:n:a d:n:b", "d:n:a d:n:c", "d:n:b d:n:c"]);
    }

    #[test]
    fn a_lone_or_repeated_endpoint_is_refused() {
        assert_eq!(pairs("a").unwrap_err(), "give from 2 to 100 endpoints, not 1");
        assert_eq!(pairs("a b a").unwrap_err(), "d:n:a is named twice");
    }
}
