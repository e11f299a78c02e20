//! What a reservation needs done, by what its domains report.

use idc_model::{Code, Error, ObstacleKind, Risk, Timestamp, Window};

use crate::{Lane, LaneKind, Record, reservation::terms::share_a_risk};

/// One change to a reservation's lanes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Chore {
    /// Find other lanes for the time of a planned outage, which has that cause.
    Detour(Window, String),
    /// Find one more lane, beside that many that are whole, for as long as those in force are.
    StandIn(Window, usize),
    /// Find more lanes than that many for the time of a detour that is still to come.
    Protect(Window, usize),
    /// Go back to the booked lanes for a time that has no outage after all.
    Restore(Window),
    /// Let go of these stand-ins.
    Dismiss(Vec<u64>),
}

impl Chore {
    /// Whether it is the same chore, perhaps a little later.
    pub fn is_like(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Detour(a, _), Self::Detour(b, _)) | (Self::Restore(a), Self::Restore(b)) => {
                a.end() == b.end()
                    && a.start().max(b.start()).since(a.start().min(b.start())).0 < 60
            }
            (Self::StandIn(_, a), Self::StandIn(_, b)) => a == b,
            _ => self == other,
        }
    }

    /// Whether it may be done now, when those stand-ins are the ones that may be let go of.
    pub fn is_due(&self, dismissible: &[u64]) -> bool {
        !matches!(self, Self::Dismiss(keys) if keys != dismissible)
    }

    /// What the owner is told while it cannot be done. It stays the same as time passes.
    pub fn remark(&self, record: &Record, error: &Error) -> Option<String> {
        let obstacle = error.refusal.as_ref().and_then(|refusal| refusal.obstacle.as_ref());
        let cause = match (error.code, obstacle) {
            (Code::NoPath, Some(obstacle)) if obstacle.kind != ObstacleKind::Outage => {
                format!(" ({})", obstacle.description)
            }
            // An end that is gone is refused as a mistake, and the fault names it already.
            (Code::NoPath | Code::InvalidArgument, _) => String::new(),
            (code, _) => format!(" ({code})"),
        };
        match self {
            Self::Detour(window, reason) => {
                let outages = record
                    .lanes
                    .iter()
                    .flat_map(|lane| record.faults(lane))
                    .filter_map(|fault| fault.window);
                let outage =
                    Window::merged(outages).into_iter().find(|outage| outage.covers(*window))?;
                Some(format!("{reason} {outage}, and no detour was found{cause}"))
            }
            Self::StandIn(_, 0) => Some(format!("no other path was found{cause}")),
            Self::StandIn(..) => Some(format!("it is short of a backup{cause}")),
            Self::Protect(window, _) => {
                Some(format!("its detour {window} is short of a backup{cause}"))
            }
            Self::Restore(_) | Self::Dismiss(_) => None,
        }
    }
}

impl Record {
    /// Its chores, the most pressing first.
    pub(super) fn chores(&self, now: Timestamp) -> Vec<Chore> {
        let contract = &self.contract;
        let planned =
            |lane| self.faults(lane).filter_map(|fault| Some((fault.window?, &fault.reason)));
        let mut exposed = Vec::new();
        for lane in &self.lanes {
            for (outage, reason) in planned(lane) {
                let common = lane
                    .times(contract)
                    .iter()
                    .filter_map(|held| held.intersection(outage)?.since(now));
                exposed.extend(common.map(|window| (window, reason)));
            }
        }
        // Outages that overlap are first tried as one, and then each stretch of them alone.
        let windows = || exposed.iter().map(|(window, _)| *window);
        let (merged, pieces) = (Window::merged(windows()), Window::pieces(windows()));
        let apart = pieces.into_iter().filter(|piece| !merged.contains(piece));
        let detours = merged.iter().copied().chain(apart).filter_map(|window| {
            let (_, reason) = exposed.iter().find(|(each, _)| each.overlaps(window))?;
            Some(Chore::Detour(window, (*reason).clone()))
        });
        let (mut chores, later): (Vec<_>, Vec<_>) = detours
            .partition(|chore| matches!(chore, Chore::Detour(window, _) if window.contains(now)));

        let wanted = contract.service.resilience.path_count();
        let kept: Vec<_> = self.protecting().iter().map(|lane| lane.duty.key).collect();
        let stretch =
            self.in_force().next().and_then(|lane| lane.stretch_at(contract, now)?.since(now));
        chores.extend(
            stretch
                .filter(|_| kept.len() < wanted)
                .map(|window| Chore::StandIn(window, kept.len())),
        );
        chores.extend(later);

        let booked = self.lanes.iter().filter(|lane| lane.duty.kind == LaneKind::Booked);
        let outages: Vec<_> = booked.flat_map(planned).map(|(window, _)| window).collect();
        let detours = self.detours();
        let away = Window::merged(detours.iter().filter_map(|detour| detour.window.since(now)));
        chores.extend(
            away.into_iter().flat_map(|window| window.without(&outages)).map(Chore::Restore),
        );

        let short = detours
            .iter()
            .filter(|each| each.window.start() > now && each.backups.len() + 1 < wanted);
        chores.extend(short.map(|detour| Chore::Protect(detour.window, detour.backups.len() + 1)));

        let spare = self.spare_stand_ins();
        chores.extend((!spare.is_empty()).then_some(Chore::Dismiss(spare)));
        chores
    }

    /// The whole lanes that count towards the number that was booked, in the order that they would serve.
    ///
    /// A stand-in was found beside other lanes than may be whole now. It counts if it shares no risk
    /// with those before it, and its spare bandwidth is there when they fail.
    pub(super) fn protecting(&self) -> Vec<&Lane> {
        let mut kept: Vec<&Lane> = Vec::new();
        for lane in self.whole_lanes() {
            let is_apart =
                |earlier: &&Lane| !share_a_risk(&self.risks_now(earlier), &self.risks_now(lane));
            let is_earlier = |trigger: &Vec<Risk>| {
                kept.iter().any(|earlier| {
                    earlier.duty.risks == *trigger || self.risks_now(earlier) == *trigger
                })
            };
            let counts = lane.duty.kind != LaneKind::StandIn
                || kept.is_empty()
                || (kept.iter().all(is_apart)
                    && lane.duty.triggers.iter().all(|all| all.iter().all(is_earlier)));
            if counts && kept.len() < self.contract.service.resilience.path_count() {
                kept.push(lane);
            }
        }
        kept
    }

    /// The keys of the stand-ins that it can do without. While it is short of lanes, any whole one is of some use.
    pub(super) fn spare_stand_ins(&self) -> Vec<u64> {
        let mut kept = self.protecting();
        let wanted = self.contract.service.resilience.path_count();
        for lane in self.whole_lanes() {
            if kept.len() < wanted && !kept.iter().any(|each| each.duty.key == lane.duty.key) {
                kept.push(lane);
            }
        }
        let stand_ins = self.lanes.iter().filter(|lane| lane.duty.kind == LaneKind::StandIn);
        let keys = stand_ins.map(|lane| lane.duty.key);
        keys.filter(|key| !kept.iter().any(|lane| lane.duty.key == *key)).collect()
    }
}
