//! Carries out one repair action.

use std::{rc::Rc, time::Duration};

use idc_model::{Code, Error, Risk, Seconds, Window};
use idc_path::SearchOptions;
use idc_protocol::{Contract, PathKind, PathRole, Record, ReservedPath, rpc::Endorse};

use crate::{
    journal::{asked::Asked, audit::Asker},
    mesh::authorization::VerifiedAuthorization,
    pce::diverse::Planner,
    reservation::layout,
    runtime::{io::Deadline, sync::KeyedGuard},
    services::repair::{
        Repairs,
        actions::{RepairAction, protecting},
    },
    transaction::coordinator::parts::Part,
};

/// What a restoration path is booked for, if no path has room for the rest of the window.
const WHILE: Seconds = Seconds(3600);

impl Repairs {
    pub async fn do_action(
        &self,
        guard: &KeyedGuard<'_>,
        record: &Record,
        action: &RepairAction,
        deadline: Deadline,
    ) -> Result<(), Error> {
        let id = &record.contract.id;
        let count = record.contract.service.resilience.path_count();
        let said = match action {
            RepairAction::Dismiss(keys) => {
                return self.revisions.decide_revision(id, None, |new| {
                    new.paths.retain(|path| !keys.contains(&path.role.key))
                });
            }
            RepairAction::Detour(window, _) => {
                // A detour with too few backups is better than none.
                let sets: Vec<_> = (1..=count).rev().map(|count| (*window, count)).collect();
                self.add_paths(guard, record, PathKind::Detour, &[], &sets, deadline).await?;
                format!("a detour {window}")
            }
            RepairAction::Protect(window, has) => {
                let sets: Vec<_> = (has + 1..=count).rev().map(|count| (*window, count)).collect();
                self.add_paths(guard, record, PathKind::Detour, &[], &sets, deadline).await?;
                format!("a better protected detour {window}")
            }
            RepairAction::Restoration(window, _) => {
                let earlier: Vec<_> =
                    protecting(record).into_iter().map(|path| record.risks_now(path)).collect();
                let shorter = Window::new(window.start(), window.start() + WHILE)
                    .ok()
                    .filter(|shorter| shorter.end() < window.end());
                let sets: Vec<_> =
                    [*window].into_iter().chain(shorter).map(|window| (window, 1)).collect();
                self.add_paths(guard, record, PathKind::Restoration, &earlier, &sets, deadline)
                    .await?;
                if earlier.is_empty() { "another path" } else { "a new backup" }.to_owned()
            }
            RepairAction::Restore(window) => {
                self.restore_paths_for(guard, record, *window, deadline).await?;
                format!("its own path {window}")
            }
        };
        let asker = Asker { user: Some(&record.contract.owner), peer: None };
        self.journals.audit(asker, Asked::about("repair", id), Ok(said));
        Ok(())
    }

    /// Adds the first of `sets`, each a window and a number of paths, that there is room for.
    async fn add_paths(
        &self,
        guard: &KeyedGuard<'_>,
        record: &Record,
        kind: PathKind,
        earlier: &[Vec<Risk>],
        sets: &[(Window, usize)],
        deadline: Deadline,
    ) -> Result<(), Error> {
        let is_restoration = kind == PathKind::Restoration;
        let mut left = record.clone();
        layout::prune(&mut left, self.io.second());
        let most = if is_restoration {
            ReservedPath::MAX
        } else {
            layout::cut(&mut left, sets[0].0);
            left.paths.retain(|path| path.role.kind != PathKind::Restoration);
            ReservedPath::most_planned(record.contract.service.resilience.path_count())
        };
        if left.paths.len() + sets[0].1 > most {
            return Err(Error::new(Code::Overloaded, "it has as many paths as it can"));
        }
        let authorization = self.endorsement(record, deadline).await?;
        let circuit = record.pinned();
        let contract = Contract { id: record.contract.id.draft(), ..record.contract.clone() };
        let options = SearchOptions {
            is_backup: is_restoration,
            asked: Some(contract.created.second()),
            ..SearchOptions::default()
        };
        // What has only just been repaired may fail again, but is better than staying down. So is a
        // switch that is out of reach, and may be back before it is needed.
        let passes: &[bool] = if record.outage().is_some() || self.mesh.has_lost_switch() {
            &[true, false]
        } else {
            &[true]
        };
        let parts = async |_| {
            let search = async |heeds_hold_offs, (window, count)| {
                let options = SearchOptions { heeds_hold_offs, ..options.clone() };
                let mut planner =
                    Planner::new(&self.pce, &authorization, &circuit, options, deadline);
                planner.paths(contract.bandwidth, window, earlier, count).await
            };
            let mut found = Ok(Vec::new());
            for (&heeds_hold_offs, &set) in passes
                .iter()
                .flat_map(|heeds_hold_offs| std::iter::repeat(heeds_hold_offs).zip(sets))
            {
                let missed_a_domain =
                    found.as_ref().is_err_and(|error: &Error| error.code == Code::PeerUnavailable);
                found = search(heeds_hold_offs, set).await;
                if found.is_ok() {
                    // That domain may have come back in between, with room for all that is wanted.
                    if missed_a_domain && set != sets[0] {
                        found = search(heeds_hold_offs, sets[0]).await.or(found);
                    }
                    break;
                }
            }
            Ok(found?
                .into_iter()
                .map(|found| self.coordinator.fresh_part(&authorization, &contract, found, kind))
                .collect())
        };
        self.revise_paths(guard, &authorization, record, parts, deadline, |new, draft| {
            if !is_restoration {
                layout::cut(new, sets[0].0);
            }
            new.paths.extend_from_slice(&draft.paths);
        })
        .await
    }

    async fn restore_paths_for(
        &self,
        guard: &KeyedGuard<'_>,
        record: &Record,
        window: Window,
        deadline: Deadline,
    ) -> Result<(), Error> {
        let authorization = self.endorsement(record, deadline).await?;
        let contract = Contract { id: record.contract.id.draft(), ..record.contract.clone() };
        let part = |path: &ReservedPath| {
            let role = PathRole { times: Some(vec![window]), ..path.role.clone() };
            self.coordinator.kept_part(
                &authorization,
                &contract,
                &ReservedPath { route: path.route.clone(), role },
            )
        };
        let parts = async |has_failed| match has_failed {
            true => Err(Error::new(Code::NoPath, "the booked path has no room")),
            false => Ok(record
                .paths
                .iter()
                .filter(|path| path.role.kind == PathKind::Booked)
                .map(part)
                .collect()),
        };
        let booked = record.paths.iter().filter(|path| path.role.kind == PathKind::Booked);
        if let Some(away) = booked
            .flat_map(ReservedPath::domains)
            .find(|each| *each != self.domain && !self.mesh.reaches(each))
        {
            return Err(Error::new(Code::PeerUnavailable, format!("{away} cannot be reached")));
        }
        self.revise_paths(guard, &authorization, record, parts, deadline, |new, _| {
            layout::refill(new, window)
        })
        .await
    }

    async fn revise_paths(
        &self,
        guard: &KeyedGuard<'_>,
        authorization: &VerifiedAuthorization,
        record: &Record,
        parts: impl AsyncFn(bool) -> Result<Vec<Part>, Error>,
        deadline: Deadline,
        change: impl FnOnce(&mut Record, &Record),
    ) -> Result<(), Error> {
        let timeout = self.io.after(self.io.left(deadline) * 3 / 4);
        let draft = self
            .coordinator
            .commit(
                guard,
                self.coordinator.freeze_draft(authorization, record, parts, timeout).await?,
                deadline,
            )
            .await?;
        self.revisions.decide_revision(&record.contract.id, Some(&draft), |new| {
            layout::prune(new, self.io.second());
            change(new, &draft);
        })
    }

    /// The home's authorization for the owner to have what was booked, by whichever path.
    async fn endorsement(
        &self,
        record: &Record,
        deadline: Deadline,
    ) -> Result<Rc<VerifiedAuthorization>, Error> {
        let contract = &record.contract;
        let home = record.contract.owner.domain();
        if *home == self.domain {
            return Ok(self.authorizations.issue_for_draft(
                contract,
                Some(contract.bandwidth),
                contract.window,
                false,
            ));
        }
        match self
            .mesh
            .call_with_retry(home, Endorse(contract.id.clone()), deadline, Duration::ZERO)
            .await
        {
            Ok(authorization) => self.authorizations.accept(&authorization),
            Err(failure) => Err(failure.into_error(home)),
        }
    }
}
