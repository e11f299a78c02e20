//! What a reservation needs done, by what its domains report.

use idc_model::{
    Code, Constraints, Detour, Error, Obstacle, ObstacleKind, PortName, Risk, Timestamp, Window,
};
use idc_protocol::{PathKind, Record, ReservedPath, share_a_risk};

/// One change to a reservation's paths.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum RepairAction {
    /// Find other paths for the time of a planned outage, which has that cause.
    Detour(Window, String),
    /// Find one more path, beside that many that are whole, for as long as those in force are.
    Restoration(Window, usize),
    /// Find more paths than that many for the time of a detour that is still to come.
    Protect(Window, usize),
    /// Go back to the booked paths for a time that has no outage after all.
    Restore(Window),
    /// Let go of these restoration paths.
    Dismiss(Vec<u64>),
}

impl RepairAction {
    /// Whether it is the same repair action, perhaps a little later.
    pub fn is_like(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Detour(a, _), Self::Detour(b, _)) | (Self::Restore(a), Self::Restore(b)) => {
                a.end() == b.end()
                    && a.start().max(b.start()).since(a.start().min(b.start())).0 < 60
            }
            (Self::Restoration(_, a), Self::Restoration(_, b)) => a == b,
            _ => self == other,
        }
    }

    /// Whether it may be done now, when those restoration paths are the ones that may be let go of.
    pub fn is_due(&self, dismissible: &[u64]) -> bool {
        !matches!(self, Self::Dismiss(keys) if keys != dismissible)
    }

    /// What the owner is told while it cannot be done. It stays the same as time passes.
    pub fn remark(&self, record: &Record, error: &Error) -> Option<String> {
        let obstacle = error.refusal.as_ref().and_then(|refusal| refusal.obstacle.as_ref());
        // The outage or the failure that it is trying to get away from says nothing new.
        let is_known = |obstacle: &Obstacle| {
            let is_on_a_path = |port: &PortName| {
                record.in_force().flat_map(|path| &path.route.hops).any(|hop| hop.port == *port)
            };
            obstacle.kind == ObstacleKind::Outage
                && (!matches!(self, Self::Restoration(..))
                    || obstacle.port.as_ref().is_none_or(is_on_a_path))
        };
        let cause = match (error.code, obstacle) {
            (Code::NoPath, Some(obstacle)) if !is_known(obstacle) => {
                format!(" ({})", obstacle.description)
            }
            // An end that is gone is refused as a mistake, and the fault names it already.
            (Code::NoPath | Code::InvalidArgument, _) => String::new(),
            (code, _) => format!(" ({code})"),
        };
        match self {
            Self::Detour(window, reason) => {
                let outages = record
                    .paths
                    .iter()
                    .flat_map(|path| record.faults(path))
                    .filter_map(|fault| fault.window);
                let outage =
                    Window::merged(outages).into_iter().find(|outage| outage.covers(*window))?;
                Some(format!("{reason} {outage}, and no detour was found{cause}"))
            }
            Self::Restoration(_, 0) => {
                Some(format!("no other path was found{}{cause}", bounds(record)))
            }
            Self::Restoration(..) => Some(format!("it is short of a backup{cause}")),
            Self::Protect(window, _) => {
                Some(format!("its detour {window} is short of a backup{cause}"))
            }
            Self::Restore(_) | Self::Dismiss(_) => None,
        }
    }
}

/// How a booking's own constraints narrow the search. The places are not named, since they may be hidden.
fn bounds(record: &Record) -> &'static str {
    match record.asked().constraints {
        Constraints { explicit: true, .. } => ", since its route is pinned",
        Constraints { via, .. } if !via.is_empty() => " through the places that it is pinned to",
        Constraints { avoid, .. } if !avoid.is_empty() => {
            " that keeps off the places that it must avoid"
        }
        _ => "",
    }
}

/// Its repair actions, the most pressing first.
pub fn repair_actions(record: &Record, now: Timestamp) -> Vec<RepairAction> {
    let contract = &record.contract;
    let planned =
        |path| record.faults(path).filter_map(|fault| Some((fault.window?, &fault.reason)));
    let mut exposed = Vec::new();
    for path in &record.paths {
        for (outage, reason) in planned(path) {
            let common = path
                .times(contract)
                .iter()
                .filter_map(|held| held.intersection(outage)?.since(now));
            exposed.extend(common.map(|window| (window, reason)));
        }
    }
    // Outages that overlap are first tried as one, and then each stretch of them alone.
    let windows = || exposed.iter().map(|(window, _)| *window);
    let merged = Window::merged(windows());
    let pieces = Window::pieces(windows());
    let apart = pieces.into_iter().filter(|piece| !merged.contains(piece));
    let detours = merged.iter().copied().chain(apart).filter_map(|window| {
        let (_, reason) = exposed.iter().find(|(each, _)| each.overlaps(window))?;
        Some(RepairAction::Detour(window, (*reason).clone()))
    });
    let (mut repair_actions, later): (Vec<_>, Vec<_>) = detours.partition(
        |action| matches!(action, RepairAction::Detour(window, _) if window.contains(now)),
    );

    let wanted = contract.service.resilience.path_count();
    let kept: Vec<_> = protecting(record).iter().map(|path| path.role.key).collect();
    let stretch =
        record.in_force().next().and_then(|path| path.stretch_at(contract, now)?.since(now));
    repair_actions.extend(
        stretch
            .filter(|_| kept.len() < wanted)
            .map(|window| RepairAction::Restoration(window, kept.len())),
    );
    repair_actions.extend(later);

    let booked = record.paths.iter().filter(|path| path.role.kind == PathKind::Booked);
    let outages: Vec<_> = booked.flat_map(planned).map(|(window, _)| window).collect();
    let detours = record.detours();
    let away = Window::merged(detours.iter().filter_map(|detour| detour.window.since(now)));
    repair_actions.extend(
        away.into_iter().flat_map(|window| window.without(&outages)).map(RepairAction::Restore),
    );

    let short =
        detours.iter().filter(|each| each.window.start() > now && each.backups.len() + 1 < wanted);
    repair_actions
        .extend(short.map(|detour| RepairAction::Protect(detour.window, detour.backups.len() + 1)));

    let spare = spare_restoration_paths(record);
    repair_actions.extend((!spare.is_empty()).then_some(RepairAction::Dismiss(spare)));
    repair_actions
}

/// The whole paths that count towards the number that was booked, in the order that they would serve.
///
/// A restoration path was found beside other paths than may be whole now. It counts if it shares no risk
/// with those before it, and its spare bandwidth is there when they fail.
pub fn protecting(record: &Record) -> Vec<&ReservedPath> {
    let mut kept: Vec<&ReservedPath> = Vec::new();
    for path in record.whole_paths() {
        let is_apart = |earlier: &&ReservedPath| {
            !share_a_risk(&record.risks_now(earlier), &record.risks_now(path))
        };
        let is_earlier = |trigger: &Vec<Risk>| {
            kept.iter().any(|earlier| {
                earlier.role.risks == *trigger || record.risks_now(earlier) == *trigger
            })
        };
        let counts = path.role.kind != PathKind::Restoration
            || kept.is_empty()
            || (kept.iter().all(is_apart)
                && path.role.triggers.iter().all(|all| all.iter().all(is_earlier)));
        if counts && kept.len() < record.contract.service.resilience.path_count() {
            kept.push(path);
        }
    }
    kept
}

/// Whether a protected reservation has fewer paths than it was booked with: now, or in a detour.
pub fn lacks_protection(record: &Record, now: Timestamp) -> bool {
    let wanted = record.contract.service.resilience.path_count();
    let is_short = |detour: &Detour| detour.window.end() > now && detour.backups.len() + 1 < wanted;
    wanted > 1 && (protecting(record).len() < wanted || record.detours().iter().any(is_short))
}

/// What the owner is told of a new backup that had no room for as long as it is needed.
pub fn short_lived_backup(record: &Record, now: Timestamp) -> Option<String> {
    let end = |path: &ReservedPath| Some(path.stretch_at(&record.contract, now)?.end());
    let needed = end(record.in_force().next()?)?;
    let paths = protecting(record);
    let first = paths.iter().filter_map(|path| end(path)).min().filter(|_| paths.len() > 1)?;
    (first < needed).then(|| format!("it has its protection only until {first}"))
}

/// The keys of the restoration paths that it can do without. While it is short of paths, a whole one is of some use,
/// unless it fails with another for every cause.
pub fn spare_restoration_paths(record: &Record) -> Vec<u64> {
    let mut kept = protecting(record);
    let wanted = record.contract.service.resilience.path_count();
    for path in record.whole_paths() {
        let is_the_same = |each: &&ReservedPath| {
            each.role.key == path.role.key || record.risks_now(each) == record.risks_now(path)
        };
        if kept.len() < wanted && !kept.iter().any(is_the_same) {
            kept.push(path);
        }
    }
    let restoration_paths =
        record.paths.iter().filter(|path| path.role.kind == PathKind::Restoration);
    let keys = restoration_paths.map(|path| path.role.key);
    keys.filter(|key| !kept.iter().any(|path| path.role.key == *key)).collect()
}
