//! Finds the paths for a reservation's new bandwidth and window: its own if they will do, or else others.

use std::sync::Arc;

use idc_model::{Bandwidth, Code, Error, Window};
use idc_path::SearchOptions;
use idc_protocol::{Contract, IdempotencyKey, Record, ReservedPath};

use crate::{
    mesh::{authorization::VerifiedAuthorization, calls::CALL_TIMEOUT},
    pce::{diverse::Planner, plan::Wish},
    reservation::layout,
    runtime::{io::Deadline, sync::KeyedGuard},
    services::modify::Modifications,
    transaction::coordinator::parts::Part,
};

/// One way to get the paths of the next version.
#[derive(Clone, PartialEq)]
enum Approach {
    /// These of its own, if a new request could have them.
    Keep(Vec<ReservedPath>),
    /// These of its own, though they pass what has failed, or planned outages in the time that it has already.
    KeepDespiteOutages(Vec<ReservedPath>),
    /// Whichever are best.
    Move,
}

/// The change of one reservation, at its coordinator.
pub struct Amending<'a> {
    pub modifications: &'a Modifications,
    pub authorization: &'a VerifiedAuthorization,
    pub record: &'a Record,
    pub bandwidth: Bandwidth,
    pub window: Window,
}

impl Amending<'_> {
    /// Makes the next version, or leaves the reservation as it is.
    pub async fn run(
        &self,
        guard: &KeyedGuard<'_>,
        idempotency_key: IdempotencyKey,
        deadline: Deadline,
    ) -> Result<(), Error> {
        let Self { modifications, record, .. } = *self;
        let drafted = async {
            let (draft, paths) = self
                .freeze(modifications.io.after(modifications.io.left(deadline) * 3 / 4))
                .await?;
            Ok::<_, Error>((modifications.coordinator.commit(guard, draft, deadline).await?, paths))
        };
        let (draft, paths) = match drafted.await {
            Ok((draft, paths)) => (Some(draft), paths),
            Err(error) if self.needs_no_draft_after(&error) => {
                (None, layout::refitted(record, self.window))
            }
            Err(error) => return Err(error),
        };
        modifications.revisions.decide_revision(&record.contract.id, draft.as_deref(), |new| {
            new.contract.bandwidth = self.bandwidth;
            new.contract.window = self.window;
            new.paths = paths;
            layout::make_way_for_detours(new);
            new.remember(idempotency_key);
        })
    }

    fn is_unchanged(&self) -> bool {
        (self.bandwidth, self.window)
            == (self.record.contract.bandwidth, self.record.contract.window)
    }

    fn gives_back(&self) -> bool {
        let old = &self.record.contract;
        self.bandwidth <= old.bandwidth && old.window.covers(self.window) && !self.is_unchanged()
    }

    fn must_move(&self) -> bool {
        self.record.misfit().is_some() || self.record.has_outgrown_its_triggers()
    }

    /// Giving back never fails. A modify that changes nothing asks for a misfit to be moved, and fails
    /// only if that may be left undone.
    fn needs_no_draft_after(&self, error: &Error) -> bool {
        let is_beside_the_point = match error.code {
            Code::PolicyDenied | Code::QuotaExceeded => true,
            Code::PeerUnavailable => !self.record.is_plain() || self.record.outage().is_some(),
            _ => false,
        };
        self.gives_back() || (self.is_unchanged() && !self.must_move() && is_beside_the_point)
    }

    /// What to try, in order.
    fn approaches(&self) -> Vec<Approach> {
        let Self { record, window, .. } = *self;
        let own = layout::refitted(record, window);
        let prolonged = layout::prolonged(record, window);
        let has_broken = record.in_force().any(|path| record.breakage(path).is_some());
        let mut approaches = match (self.gives_back(), self.must_move()) {
            (true, false) => return vec![Approach::KeepDespiteOutages(own), Approach::Move],
            (true, true) => return vec![Approach::Move],
            (false, true) if self.is_unchanged() => return vec![Approach::Move],
            (false, true) => vec![Approach::Move],
            (false, false) if has_broken => {
                vec![Approach::KeepDespiteOutages(prolonged), Approach::Move]
            }
            (false, false) => vec![Approach::Keep(prolonged), Approach::Move],
        };
        let whole = layout::without_broken(record, &own).filter(|_| !self.is_unchanged());
        for last_resort in [own].into_iter().chain(whole).map(Approach::KeepDespiteOutages) {
            if !approaches.contains(&last_resort) {
                approaches.push(last_resort);
            }
        }
        approaches
    }

    /// The draft of the first approach that works, and the paths of the next version.
    async fn freeze(&self, deadline: Deadline) -> Result<(Arc<Record>, Vec<ReservedPath>), Error> {
        let Self { modifications, authorization, record, bandwidth, window } = *self;
        let contract = Contract {
            id: record.contract.id.draft(),
            bandwidth,
            window,
            ..record.contract.clone()
        };
        let no_room = || Error::new(Code::NoPath, "its own path has no room");
        let mut refusal = None;
        let is_reached =
            |domain: &_| *domain == modifications.domain || modifications.mesh.reaches(domain);
        let silence = modifications.io.after(CALL_TIMEOUT);
        for approach in self.approaches() {
            // A domain that does not answer is no reason to move a circuit that only gives back.
            if self.gives_back()
                && (modifications.io.is_past(silence) || !record.domains().iter().all(is_reached))
            {
                break;
            }
            let parts = async |has_failed| match &approach {
                Approach::Move => self.replan(&contract, deadline).await,
                _ if has_failed => Err(no_room()),
                Approach::Keep(paths) => Ok(self.kept(&contract, paths, false)),
                Approach::KeepDespiteOutages(paths) => Ok(self.kept(&contract, paths, true)),
            };
            match (
                modifications
                    .coordinator
                    .freeze_draft(authorization, record, parts, deadline)
                    .await,
                approach,
            ) {
                (Ok(draft), Approach::Move) => return Ok((draft.clone(), draft.paths.clone())),
                (Ok(draft), Approach::Keep(paths) | Approach::KeepDespiteOutages(paths)) => {
                    return Ok((draft, paths));
                }
                // A search says best what is in the way.
                (Err(error), Approach::Move) => refusal = Some(error),
                (Err(error), _) if error.code != Code::NoPath && refusal.is_none() => {
                    return Err(error);
                }
                (Err(_), _) => {}
            }
        }
        Err(refusal.unwrap_or_else(no_room))
    }

    fn kept(
        &self,
        contract: &Contract,
        paths: &[ReservedPath],
        despite_outages: bool,
    ) -> Vec<Part> {
        let part = |path| {
            let mut part =
                self.modifications.coordinator.kept_part(self.authorization, contract, path);
            if despite_outages {
                part.freeze.options.despite_maintenance = Some(self.record.contract.window);
                part.freeze.options.despite_failures = true;
            } else {
                part.freeze.constraints.groups = self.record.asked().constraints.groups;
            }
            part
        };
        paths.iter().filter(|path| !path.times(contract).is_empty()).map(part).collect()
    }

    /// Other paths, under the constraints that were first asked for.
    ///
    /// Hosts are set up for the VLANs at the ends, so those change only if they must, and never
    /// under a circuit that is up.
    async fn replan(&self, contract: &Contract, deadline: Deadline) -> Result<Vec<Part>, Error> {
        let Self { modifications, authorization, record, bandwidth, window } = *self;
        let options =
            SearchOptions { asked: Some(contract.created.second()), ..SearchOptions::default() };
        let planner = |circuit| {
            Planner::new(&modifications.pce, authorization, circuit, options.clone(), deadline)
        };
        let asked = record.asked();
        let pinned = record.pinned();
        let count = contract.service.resilience.path_count();
        let may_change = !record.is_wanted_up(modifications.io.second());
        let mut found = None;
        if may_change {
            found = planner(&pinned).paths(bandwidth, window, &[], count).await.ok();
        }
        let paths = match found {
            Some(paths) => paths,
            None => {
                let mut planner = planner(if may_change { &asked } else { &pinned });
                planner.with_detours_if_need_be(Wish::Exactly(bandwidth, window)).await?
            }
        };
        Ok(modifications.coordinator.fresh_parts(authorization, contract, paths))
    }
}
