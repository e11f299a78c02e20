//! What a search is asked.

use idc_model::{Bandwidth, Constraints, LabelSet, PortName, Seconds, Service, Timestamp, Window};

use crate::{Availability, SearchOptions};

/// The question, which decides what the points of an [`Availability`] mean.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Question {
    /// Which way is cheapest? The only point is 0.
    Path {
        /// The bandwidth needed.
        bandwidth: Bandwidth,
        /// When it is needed.
        window: Window,
    },
    /// When does it fit? Points are start times.
    Slots {
        /// The bandwidth needed.
        bandwidth: Bandwidth,
        /// For how long.
        duration: Seconds,
    },
    /// How much fits? Points are bits a second.
    Widest {
        /// When it is needed.
        window: Window,
    },
}

/// One search, as every domain that takes part is told it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Query {
    /// The source.
    pub from: PortName,
    /// The destination.
    pub to: PortName,
    /// The labels that will do at the source.
    pub from_labels: LabelSet,
    /// The labels that will do at the destination.
    pub to_labels: LabelSet,
    /// What the path must and must not do.
    pub constraints: Constraints,
    /// What the circuit carries, and how.
    pub service: Service,
    /// What is asked.
    pub question: Question,
    /// The points that would improve on what has been found so far.
    pub wanted: Availability,
    /// Only paths that cost less than this are of interest.
    pub ceiling: Option<u64>,
    /// What to leave out of every domain's policy.
    pub policy_bypass: PolicyBypass,
    /// What the coordinator adds to the request.
    pub options: SearchOptions,
}

/// What a search leaves out, to learn whether a path exists but for that. Nothing is held under one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum PolicyBypass {
    /// Nothing.
    #[default]
    Nothing,
    /// Quotas.
    Quotas,
    /// Quotas and rules.
    Policy,
}

impl Query {
    /// How many labels the circuit needs on each link.
    pub fn width(&self) -> u16 {
        self.service.wavelengths().unwrap_or(1)
    }

    /// Whether it is for a shared backup of wavelengths, whose channels are picked only when it is needed.
    pub fn is_unlit(&self) -> bool {
        self.options.triggers.is_some() && self.service.wavelengths().is_some()
    }

    /// Whether a [`Matrix`](crate::Matrix) for it has the risks of its ways.
    pub fn tells_risks(&self) -> bool {
        self.service.resilience.protection.is_some()
            && matches!(self.question, Question::Path { .. })
    }

    /// The query for one window, on any labels and with nothing left out.
    pub fn fixed(
        [from, to]: [PortName; 2],
        service: Service,
        bandwidth: Bandwidth,
        window: Window,
    ) -> Self {
        Self {
            from,
            to,
            from_labels: LabelSet::any(),
            to_labels: LabelSet::any(),
            constraints: Constraints::default(),
            service,
            question: Question::Path { bandwidth, window },
            wanted: Availability::span(0, 0),
            ceiling: None,
            policy_bypass: PolicyBypass::Nothing,
            options: SearchOptions::default(),
        }
    }

    /// The least bandwidth that any wanted answer needs.
    pub fn least_bandwidth(&self) -> Bandwidth {
        match self.question {
            Question::Path { bandwidth, .. } | Question::Slots { bandwidth, .. } => bandwidth,
            Question::Widest { .. } => Bandwidth::from_bps(
                self.wanted.extent().map_or(0, |(first, _)| first.unsigned_abs()),
            ),
        }
    }

    /// The time that any wanted answer lies in.
    pub fn span(&self) -> Window {
        match (self.question, self.wanted.extent()) {
            (Question::Path { window, .. } | Question::Widest { window }, _) => window,
            (Question::Slots { duration, .. }, Some((first, last))) => {
                let [first, last] = [first, last].map(Timestamp::saturating_from_unix);
                Window::new(first, last + duration).unwrap_or(Window::ALWAYS)
            }
            (Question::Slots { .. }, None) => Window::ALWAYS,
        }
    }
}
