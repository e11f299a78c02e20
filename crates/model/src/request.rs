//! What users ask for.

use crate::{
    Bandwidth, Delay, Endpoint, Error, LabelSet, Payload, Place, Seconds, Service, Timestamp,
    Volume, Window, keyword::keyword, name::checked,
};

/// A circuit, how much it must carry, and when.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Request {
    /// Its ends and the rules for its path.
    pub circuit: Circuit,
    /// How much it must carry.
    pub demand: Demand,
    /// The start, end and duration that are asked for.
    pub timing: Timing,
}

/// Two ends, and the rules for the path between them.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Circuit {
    /// The source, whose domain coordinates.
    pub from: Endpoint,
    /// The destination.
    pub to: Endpoint,
    /// The labels that will do at the source.
    pub from_labels: LabelSet,
    /// The labels that will do at the destination.
    pub to_labels: LabelSet,
    /// What the path must and must not do.
    pub constraints: Constraints,
    /// How to search; by default, as the source's controller is configured.
    pub scheme: Option<Scheme>,
    /// What it carries, and how.
    pub service: Service,
}

impl Circuit {
    /// Refuses VLANs that its service has no use for.
    pub fn check_service(&self) -> Result<(), Error> {
        let names_vlans = !self.from_labels.is_any() || !self.to_labels.is_any();
        if self.service.payload == Payload::WholePort && names_vlans {
            return Err(Error::invalid("a whole port carries every VLAN, so none can be named"));
        } else if self.service.wavelengths().is_some() && names_vlans {
            return Err(Error::invalid("wavelengths have no VLANs, so none can be named"));
        }
        Ok(())
    }

    /// A circuit on any label, by any path.
    pub fn new(from: Endpoint, to: Endpoint) -> Self {
        Self {
            from,
            to,
            from_labels: LabelSet::any(),
            to_labels: LabelSet::any(),
            constraints: Constraints::default(),
            scheme: None,
            service: Service::default(),
        }
    }
}

/// How much a circuit must carry.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Demand {
    /// This much, in each direction that it carries.
    Bandwidth(Bandwidth),
    /// This much data, at whichever bandwidth and start finish first.
    Volume {
        /// The data.
        volume: Volume,
        /// The most bandwidth that the ends can use.
        most_bandwidth: Option<Bandwidth>,
    },
    /// What the wavelengths of its [service](Service::on_wavelengths) carry.
    LineRate,
}

/// What a path must and must not do.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Constraints {
    /// The most one-way delay.
    pub max_delay: Option<Delay>,
    /// Places that the path must keep out of.
    pub avoid: Vec<Place>,
    /// Domains, nodes or ports that the path must pass, in this order.
    pub via: Vec<Place>,
    /// Whether `via` is the whole route. A domain named alone is then crossed in any way.
    pub explicit: bool,
    /// The administrative groups that its links must and must not have.
    pub groups: AdminGroups,
    /// What makes one path better than another.
    pub objective: Objective,
}

impl Constraints {
    /// The most places to avoid, to pass, and groups of each kind.
    pub const MAX_ENTRIES: usize = 500;

    /// Refuses constraints that are too many or contradict each other.
    pub fn check(&self) -> Result<(), Error> {
        let groups = [&self.groups.include_any, &self.groups.include_all, &self.groups.exclude];
        let counts = groups.iter().map(|list| list.len()).chain([self.avoid.len(), self.via.len()]);
        if counts.max() > Some(Self::MAX_ENTRIES) {
            let limit = Self::MAX_ENTRIES;
            return Err(Error::invalid(format!(
                "a list of places or groups may have {limit} entries"
            )));
        }
        for group in groups.into_iter().flatten() {
            checked(group, "an administrative group", 100)?;
        }
        if self.explicit && self.via.is_empty() {
            return Err(Error::invalid("an explicit route needs at least one hop"));
        }
        match self.via.iter().find(|place| self.avoid.contains(place)) {
            Some(place) => Err(Error::invalid(format!("{place} is to be both passed and avoided"))),
            None => Ok(()),
        }
    }
}

/// Resource affinities (RFC 3209, 4.7.4). They apply to links, and to each end of a border link.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct AdminGroups {
    /// A link must have one of these, unless there are none.
    pub include_any: Vec<String>,
    /// A link must have all of these.
    pub include_all: Vec<String>,
    /// A link must have none of these.
    pub exclude: Vec<String>,
}

impl AdminGroups {
    /// Whether a link that has `groups` may be used.
    pub fn admit(&self, groups: &[String]) -> bool {
        let has = |group| groups.contains(group);
        (self.include_any.is_empty() || self.include_any.iter().any(has))
            && self.include_all.iter().all(has)
            && !self.exclude.iter().any(has)
    }
}

/// What makes one path better than another.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Objective {
    /// The least sum of metrics.
    #[default]
    Cost,
    /// The least total metric, each weighted by how full its link is, which keeps room on scarce links.
    Load,
}

impl Objective {
    /// Both objectives.
    pub const ALL: [Self; 2] = [Self::Cost, Self::Load];

    /// The objective as commands and files spell it.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Cost => "cost",
            Self::Load => "load",
        }
    }
}

keyword!(Objective, "objective");

/// How domains share the work of a search.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Scheme {
    /// The last domain answers first, and each adds its part (RFC 5441).
    #[default]
    Recursive,
    /// The source fetches each domain's detail and computes alone.
    Centralized,
    /// Each domain fixes its part and passes the request on (RFC 5152).
    Forward,
    /// Wavelengths are probed along a few known paths at once, and held on the way back.
    ThreeWay,
}

impl Scheme {
    /// Every scheme.
    pub const ALL: [Self; 4] = [Self::Recursive, Self::Centralized, Self::Forward, Self::ThreeWay];

    /// The scheme as commands and files spell it.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Recursive => "recursive",
            Self::Centralized => "centralized",
            Self::Forward => "forward",
            Self::ThreeWay => "three-way",
        }
    }
}

keyword!(Scheme, "scheme");

/// A time as a user gives it. A relative one stays so until the controller reads its clock,
/// which makes a repeated request the same request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Moment {
    /// At this time, which as an end may be [`Timestamp::NEVER`].
    At(Timestamp),
    /// This long from now.
    After(Seconds),
}

impl Moment {
    /// The time that it means at `now`.
    pub fn resolve(self, now: Timestamp) -> Result<Timestamp, Error> {
        match self {
            Self::At(time) => Ok(time),
            Self::After(delay) => later(now, delay),
        }
    }
}

/// When a circuit is wanted. With both an end and a duration it is flexible.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Timing {
    /// The start, or the earliest one if flexible; by default, now.
    pub start: Option<Moment>,
    /// The end, or the latest one if flexible.
    pub end: Option<Moment>,
    /// How long the circuit lasts.
    pub duration: Option<Seconds>,
}

impl Timing {
    /// How far in the past a start may be, and mean now.
    pub const GRACE: Seconds = Seconds(60);

    /// Exactly that window.
    pub fn fixed(window: Window) -> Self {
        let start = Moment::At(window.start());
        let end = Moment::At(window.end());
        Self { start: Some(start), end: Some(end), duration: None }
    }

    /// From now on, for that long.
    pub fn lasting(duration: Seconds) -> Self {
        Self { duration: Some(duration), ..Self::default() }
    }

    /// The window that the circuit must lie in, and its duration if that leaves a choice of start.
    pub fn resolve(&self, now: Timestamp) -> Result<(Window, Option<Seconds>), Error> {
        let start = self.start.map_or(Ok(now), |start| start.resolve(now))?;
        if start == Timestamp::NEVER {
            return Err(Error::invalid("the start cannot be never"));
        }
        if start + Self::GRACE < now {
            return Err(Error::invalid(format!("the start, {start}, is past: it is now {now}")));
        }
        if self.duration == Some(Seconds(0)) {
            return Err(Error::invalid("the duration cannot be zero"));
        }
        let start = start.max(now);
        let (end, duration) = match (self.end, self.duration) {
            (Some(end), duration) => (end.resolve(now)?, duration),
            (None, Some(duration)) => (later(start, duration)?, None),
            (None, None) => return Err(Error::invalid("give an end (or never), or a duration")),
        };
        let window = Window::new(start, end)?;
        match duration {
            Some(duration) if later(start, duration)? > end => {
                Err(Error::invalid(format!("a duration of {duration} does not fit {window}")))
            }
            _ => Ok((window, duration)),
        }
    }
}

fn later(time: Timestamp, delay: Seconds) -> Result<Timestamp, Error> {
    let beyond = || Error::invalid(format!("{delay} after {time} is past the year 9999"));
    (time + delay).finite().ok_or_else(beyond)
}

/// The terms of a booking that have no bearing on its path.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Terms {
    /// Whether the circuit waits to be signalled, instead of coming up at its start.
    pub manual: bool,
    /// A note for people.
    pub description: String,
    /// A key that makes the request safe to repeat: the same key gives the same reservation.
    pub request_id: Option<String>,
}

impl Terms {
    /// Refuses text that is too long or unsafe to print.
    pub fn check(&self) -> Result<(), Error> {
        if !self.description.is_empty() {
            checked(&self.description, "the description", 500)?;
        }
        self.request_id.iter().try_for_each(|key| checked(key, "the request id", 128).map(drop))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn resolve(start: i64, end: Option<i64>, duration: Option<u64>) -> Result<String, Error> {
        let at = |seconds| Moment::At(Timestamp::saturating_from_unix(seconds));
        let timing =
            Timing { start: Some(at(start)), end: end.map(at), duration: duration.map(Seconds) };
        let (window, duration) = timing.resolve(Timestamp::saturating_from_unix(1000))?;
        Ok(format!("{} {} {duration:?}", window.start().unix(), window.end().unix()))
    }

    #[test]
    fn a_start_up_to_a_minute_past_means_now() {
        assert_eq!(resolve(940, None, Some(10)).unwrap(), "1000 1010 None");
        assert!(resolve(939, None, Some(10)).unwrap_err().message.contains("is past"));
    }

    #[test]
    fn an_end_with_a_duration_is_flexible() {
        assert_eq!(resolve(2000, Some(3000), Some(10)).unwrap(), "2000 3000 Some(Seconds(10))");
        assert!(
            resolve(2000, Some(3000), Some(1001)).unwrap_err().message.contains("does not fit")
        );
    }

    #[test]
    fn an_empty_or_endless_duration_is_refused() {
        assert!(resolve(2000, Some(2000), None).unwrap_err().message.contains("not after"));
        assert!(resolve(2000, None, Some(0)).unwrap_err().message.contains("zero"));
        assert!(resolve(2000, None, Some(u64::MAX)).unwrap_err().message.contains("9999"));
        assert!(resolve(2000, None, None).unwrap_err().message.contains("give an end"));
    }
}
