//! What users ask for in a study: a mix of classes, sizes and kinds of protection.

use std::fmt;

use idc_model::{Backups, Bandwidth, Demand, Payload, Protection, Seconds, Share};
use serde::Serialize;

/// Holding times are exponential with this rate over their range, which puts the mean at 0.231 of it.
const DECAY: f64 = 4.0;

/// Times up to this are never shortened. A start that is further ahead makes an advance booking.
const KEPT: f64 = 60.0;

/// A mix of requests. Each share is of the bandwidth in use, and counts against the others of its kind.
#[derive(Clone, Debug, PartialEq)]
pub struct Traffic {
    /// When circuits are asked for, and how long they last.
    pub classes: Vec<Class>,
    /// Their sizes, each with its share.
    pub sizes: Vec<(Size, f64)>,
    /// Their protection, each with its share.
    pub protection: Vec<(Option<Protection>, f64)>,
    /// The nodes that have traffic, each with its weight. With none, all have the same.
    pub nodes: Vec<(String, f64)>,
    /// The part of each link that advance bookings may take, in the place of the topology's.
    pub advance_share: Option<Share>,
    /// The blocking at which the capacity is taken: of requests on demand, and of scheduled ones.
    pub max_blocking: [f64; 2],
}

/// One class of requests.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Class {
    /// What reports call it.
    pub name: String,
    /// The class's share of the load.
    pub share: f64,
    /// The least and the most holding time, in seconds.
    pub holding: [f64; 2],
    /// For scheduled requests, the least and the most time to the start, in seconds.
    pub ahead: Option<[f64; 2]>,
    /// The priority of the class's requests.
    pub priority: u8,
    /// Whether a higher priority may take its place.
    pub preemptible: bool,
    /// How often a packet circuit asks for another rate during its life, on average.
    pub changes: f64,
}

/// How much a request asks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Size {
    /// A number of wavelengths.
    Wavelengths(u16),
    /// A packet circuit of this bandwidth.
    Packets(Bandwidth),
}

impl fmt::Display for Size {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Wavelengths(1) => f.write_str("1 wavelength"),
            Self::Wavelengths(count) => write!(f, "{count} wavelengths"),
            Self::Packets(bandwidth) => bandwidth.fmt(f),
        }
    }
}

impl Size {
    /// Whether it is of wavelengths.
    pub fn is_optical(self) -> bool {
        matches!(self, Self::Wavelengths(_))
    }

    /// In wavelengths, or else in Gb/s.
    pub(super) fn amount(self) -> f64 {
        match self {
            Self::Wavelengths(count) => count.into(),
            Self::Packets(bandwidth) => bandwidth.bps() as f64 / 1e9,
        }
    }

    pub(super) fn asked(self) -> (Payload, Demand) {
        match self {
            Self::Wavelengths(count) => (Payload::Wavelengths(count), Demand::LineRate),
            Self::Packets(bandwidth) => (Payload::Vlan, Demand::Bandwidth(bandwidth)),
        }
    }
}

impl Class {
    /// The holding time that this part of all are shorter than.
    pub(super) fn holding_at(&self, part: f64) -> f64 {
        let [least, most] = self.holding;
        least - (most - least) * (1.0 - part * (1.0 - (-DECAY).exp())).ln() / DECAY
    }

    /// The mean holding time, in seconds.
    pub fn mean_holding(&self) -> f64 {
        let [least, most] = self.holding;
        least + (most - least) * (1.0 / DECAY - 1.0 / DECAY.exp_m1())
    }
}

impl Traffic {
    /// CORONET's mix (Chiu and others, JOCN 2012), in multiples of one wavelength or else of `unit`.
    pub fn coronet(unit: Option<Bandwidth>) -> Self {
        let minute = 60.0;
        let hour = 3600.0;
        let month = 30.0 * 86_400.0;
        let class = |name: &str, share, holding| Class {
            name: name.into(),
            share,
            holding,
            ahead: None,
            priority: 0,
            preemptible: false,
            changes: 0.0,
        };
        let size = |count: u16| {
            unit.map_or(Size::Wavelengths(count), |unit| Size::Packets(unit.times(count.into())))
        };
        let shared = |survive| Some(Protection { backups: Backups::Shared, survive });
        Self {
            classes: vec![
                Class { preemptible: true, ..class("very-fast", 0.4, [1.0, minute]) },
                Class { preemptible: true, ..class("fast", 0.2, [10.0, 10.0 * hour]) },
                Class {
                    ahead: Some([10.0 * hour, 20.0 * hour]),
                    priority: 1,
                    ..class("scheduled", 0.2, [minute, month])
                },
                class("semi-permanent", 0.2, [month, 6.0 * month]),
            ],
            sizes: vec![(size(1), 0.4), (size(2), 0.2), (size(4), 0.2), (size(8), 0.2)],
            protection: vec![(shared(1), 0.875), (shared(2), 0.1), (shared(3), 0.025)],
            nodes: Vec::new(),
            advance_share: Share::from_millionths(800_000),
            max_blocking: [1e-3, 1e-4],
        }
    }

    /// Whether it asks for wavelengths.
    pub fn is_optical(&self) -> bool {
        self.sizes.iter().all(|(size, _)| size.is_optical())
    }

    /// Draws the times beyond a minute together, keeping their order, until none is above `longest`.
    ///
    /// A time of `t` minutes becomes one of `t` to some power. Arrivals grow to keep each class's share.
    pub fn shorten(&mut self, longest: Seconds) {
        let times = |class: &Class| {
            class.holding.into_iter().chain(class.ahead.into_iter().flatten()).collect::<Vec<_>>()
        };
        let most = self.classes.iter().flat_map(times).fold(KEPT, f64::max);
        let power = ((longest.0 as f64 / KEPT).ln() / (most / KEPT).ln()).min(1.0);
        for Class { holding, ahead, .. } in &mut self.classes {
            for time in
                holding.iter_mut().chain(ahead.iter_mut().flatten()).filter(|time| **time > KEPT)
            {
                *time = (KEPT * (*time / KEPT).powf(power)).round().max(KEPT + 1.0);
            }
        }
    }

    /// Each class's requests a second, at that load.
    pub(super) fn rates(&self, load: f64) -> Vec<f64> {
        let for_each_unit =
            self.sizes.iter().map(|(size, share)| share / size.amount()).sum::<f64>()
                / self.sizes.iter().map(|(_, share)| share).sum::<f64>();
        let whole: f64 = self.classes.iter().map(|class| class.share).sum();
        self.classes
            .iter()
            .map(|class| load * class.share / whole * for_each_unit / class.mean_holding())
            .collect()
    }

    /// After that many seconds, nothing that was asked for before is left.
    pub(super) fn memory(&self) -> f64 {
        self.classes
            .iter()
            .map(|class| class.holding[1] + class.ahead.map_or(0.0, |[_, most]| most))
            .fold(0.0, f64::max)
    }
}
