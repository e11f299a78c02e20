//! A reservation's several paths, and what its domains say of their health.

use idc_model::{DomainName, LabelSet, Path, PortName, Risk, Window};
use idc_path::Triggers;

/// One of a reservation's paths, with what it is for.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ReservedPath {
    /// Its hops.
    pub route: Path,
    /// What it is for.
    pub role: PathRole,
}

impl ReservedPath {
    /// The most paths that a reservation has at one time.
    pub const MAX: usize = Self::MAX_IN_ANY_RELEASE + 8;
    /// The most that every controller reads. Only a reservation that was stored with nearly as many
    /// gets more, for its restoration paths.
    const MAX_IN_ANY_RELEASE: usize = 256;

    /// The most that are planned for a reservation with that many paths, which leaves room for restoration paths.
    pub fn most_planned(path_count: usize) -> usize {
        Self::MAX_IN_ANY_RELEASE - 2 * path_count
    }
}

impl From<Path> for ReservedPath {
    /// The only path of a plain reservation.
    fn from(path: Path) -> Self {
        Self { route: path, role: PathRole::default() }
    }
}

/// What a path is for, and when.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct PathRole {
    /// Names the path in every version that has it. Another path has another key.
    pub key: u64,
    /// Why the reservation has it.
    pub kind: PathKind,
    /// Whether it takes another path's place only when that one is broken.
    pub is_backup: bool,
    /// When it is held, in order; with none, for the whole window.
    pub times: Option<Vec<Window>>,
    /// What would break it, if the reservation is protected.
    pub risks: Vec<Risk>,
    /// When it is needed, if it shares its bandwidth.
    pub triggers: Option<Triggers>,
}

/// Why a reservation has a path.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum PathKind {
    /// It was booked.
    #[default]
    Booked,
    /// It takes the place of the booked paths during a planned outage.
    Detour,
    /// It makes up for a path that is broken, and goes once that is repaired.
    Restoration,
}

/// Which of a reservation's paths are in force, and which are broken.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Health {
    /// The keys of the paths that are held now, or at the start. With none, all are.
    pub in_force: Vec<u64>,
    /// The latest report of each domain that has made one.
    pub reports: Vec<Report>,
}

/// What one domain has to say of a reservation's paths.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Report {
    /// The domain.
    pub domain: DomainName,
    /// A higher one replaces a lower one.
    pub serial: u64,
    /// What is wrong there, up to [`Self::MAX_FAULTS`].
    pub faults: Vec<Fault>,
    /// From the coordinator, what it has not been able to make up for.
    pub remark: Option<String>,
    /// The channels that it has picked for a shared backup that serves, on the ports that it reveals.
    pub tunings: Vec<Tuning>,
    /// The paths that its topology has changed under.
    pub changes: Vec<PathChange>,
    /// Which of the booking's terms its paths no longer meet.
    pub misfit: Option<String>,
}

impl Report {
    /// The most faults in a report. Later outages are reported as the earlier ones pass.
    pub const MAX_FAULTS: usize = 512;

    /// The report of a domain that has nothing to say.
    pub fn blank(domain: DomainName) -> Self {
        Self {
            domain,
            serial: 0,
            faults: Vec::new(),
            remark: None,
            tunings: Vec::new(),
            changes: Vec::new(),
            misfit: None,
        }
    }
}

/// How one domain's part of a path differs from when the path was booked.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PathChange {
    /// The path's key.
    pub path: u64,
    /// How many microseconds longer it takes.
    pub added_delay: i64,
    /// The risks that it has gained, ascending.
    pub added_risks: Vec<Risk>,
}

/// Something that keeps a path from carrying traffic.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Fault {
    /// The path's key.
    pub path: u64,
    /// The time of a planned outage. With none, the path is broken now.
    pub window: Option<Window>,
    /// The cause, as other domains may hear it.
    pub reason: String,
}

/// The channels that a shared backup of wavelengths has on one port while it serves.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Tuning {
    /// The path's key.
    pub path: u64,
    /// The port.
    pub port: PortName,
    /// The channels.
    pub channels: LabelSet,
    /// For how long they are free. Others are picked then.
    pub window: Window,
}
