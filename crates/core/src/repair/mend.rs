//! Carries out one chore.

use std::{rc::Rc, time::Duration};

use idc_model::{Code, Error, Risk, Seconds, Window};
use idc_path::Brief;

use super::{chores::Chore, layout};
use crate::{
    Call, Contract, Duty, Lane, LaneKind, Record, Reply,
    controller::Core,
    io::Deadline,
    journal::{Asker, asked::Asked},
    mesh::calls::out_of_turn,
    request::ticket::Mandate,
    reservation::Part,
    search::diverse::Planner,
};

/// What a stand-in is booked for, if no path has room for the rest of the window.
const WHILE: Seconds = Seconds(3600);

impl Core {
    pub(super) async fn do_chore(
        &self,
        record: &Record,
        chore: &Chore,
        deadline: Deadline,
    ) -> Result<(), Error> {
        let (id, count) = (&record.contract.id, record.contract.service.resilience.path_count());
        let said = match chore {
            Chore::Dismiss(keys) => {
                return self.decide_revision(id, None, |new| {
                    new.lanes.retain(|lane| !keys.contains(&lane.duty.key))
                });
            }
            Chore::Detour(window, _) => {
                // A detour with too few backups is better than none.
                let sets: Vec<_> = (1..=count).rev().map(|count| (*window, count)).collect();
                self.add_lanes(record, LaneKind::Detour, &[], &sets, deadline).await?;
                format!("a detour {window}")
            }
            Chore::Protect(window, has) => {
                let sets: Vec<_> = (has + 1..=count).rev().map(|count| (*window, count)).collect();
                self.add_lanes(record, LaneKind::Detour, &[], &sets, deadline).await?;
                format!("a better protected detour {window}")
            }
            Chore::StandIn(window, _) => {
                let earlier: Vec<_> =
                    record.protecting().into_iter().map(|lane| record.risks_now(lane)).collect();
                let shorter = Window::new(window.start(), window.start() + WHILE)
                    .ok()
                    .filter(|shorter| shorter.end() < window.end());
                let sets: Vec<_> =
                    [*window].into_iter().chain(shorter).map(|window| (window, 1)).collect();
                self.add_lanes(record, LaneKind::StandIn, &earlier, &sets, deadline).await?;
                if earlier.is_empty() { "another path" } else { "a new backup" }.to_owned()
            }
            Chore::Restore(window) => {
                self.restore_lanes_for(record, *window, deadline).await?;
                format!("its own path {window}")
            }
        };
        let asker = Asker { user: Some(&record.contract.owner), peer: None };
        self.audit(asker, Asked::about("repair", id), Ok(said));
        Ok(())
    }

    /// Adds the first of `sets`, each a window and a number of lanes, that there is room for.
    async fn add_lanes(
        &self,
        record: &Record,
        kind: LaneKind,
        earlier: &[Vec<Risk>],
        sets: &[(Window, usize)],
        deadline: Deadline,
    ) -> Result<(), Error> {
        let is_stand_in = kind == LaneKind::StandIn;
        let mut left = record.clone();
        layout::prune(&mut left, self.io.second());
        let most = if is_stand_in {
            Lane::MOST
        } else {
            layout::cut(&mut left, sets[0].0);
            left.lanes.retain(|lane| lane.duty.kind != LaneKind::StandIn);
            Lane::most_planned(record.contract.service.resilience.path_count())
        };
        if left.lanes.len() + sets[0].1 > most {
            return Err(Error::new(Code::Overloaded, "it has as many paths as it can"));
        }
        let (mandate, circuit) = (self.endorsement(record, deadline).await?, record.pinned());
        let contract = Contract { id: record.contract.id.draft(), ..record.contract.clone() };
        let brief = Brief {
            is_backup: is_stand_in,
            asked: Some(contract.created.second()),
            ..Brief::default()
        };
        // What has only just been repaired may fail again, but is better than staying down.
        let wary: &[bool] = if record.outage().is_some() { &[true, false] } else { &[true] };
        let parts = async |_| {
            let mut found = Ok(Vec::new());
            for (&is_repair, &(window, count)) in
                wary.iter().flat_map(|wary| std::iter::repeat(wary).zip(sets))
            {
                let brief = Brief { is_repair, ..brief.clone() };
                let mut planner = Planner::new(self, &mandate, &circuit, brief, deadline);
                found = planner.lanes(contract.bandwidth, window, earlier, count).await;
                if found.is_ok() {
                    break;
                }
            }
            Ok(found?
                .into_iter()
                .map(|found| self.fresh_part(&mandate, &contract, found, kind))
                .collect())
        };
        self.revise_lanes(&mandate, record, parts, deadline, |new, draft| {
            if !is_stand_in {
                layout::cut(new, sets[0].0);
            }
            new.lanes.extend_from_slice(&draft.lanes);
        })
        .await
    }

    async fn restore_lanes_for(
        &self,
        record: &Record,
        window: Window,
        deadline: Deadline,
    ) -> Result<(), Error> {
        let mandate = self.endorsement(record, deadline).await?;
        let contract = Contract { id: record.contract.id.draft(), ..record.contract.clone() };
        let part = |lane: &Lane| {
            let duty = Duty { times: Some(vec![window]), ..lane.duty.clone() };
            self.kept_part(&mandate, &contract, &Lane { path: lane.path.clone(), duty })
        };
        let parts = async |has_failed| match has_failed {
            true => Err(Error::new(Code::NoPath, "the booked path has no room")),
            false => Ok(record
                .lanes
                .iter()
                .filter(|lane| lane.duty.kind == LaneKind::Booked)
                .map(part)
                .collect()),
        };
        let booked = record.lanes.iter().filter(|lane| lane.duty.kind == LaneKind::Booked);
        if let Some(away) = booked
            .flat_map(Lane::domains)
            .find(|each| *each != self.domain && !self.mesh.reaches(each))
        {
            return Err(Error::new(Code::PeerUnavailable, format!("{away} cannot be reached")));
        }
        self.revise_lanes(&mandate, record, parts, deadline, |new, _| layout::refill(new, window))
            .await
    }

    async fn revise_lanes(
        &self,
        mandate: &Mandate,
        record: &Record,
        parts: impl AsyncFn(bool) -> Result<Vec<Part>, Error>,
        deadline: Deadline,
        change: impl FnOnce(&mut Record, &Record),
    ) -> Result<(), Error> {
        let patience = self.io.after(self.io.left(deadline) * 3 / 4);
        let draft = self
            .commit(self.freeze_draft(mandate, record, parts, patience).await?, deadline)
            .await?;
        self.decide_revision(&record.contract.id, Some(&draft), |new| {
            layout::prune(new, self.io.second());
            change(new, &draft);
        })
    }

    /// The home's word that the owner is to have what was booked, by whichever path.
    async fn endorsement(&self, record: &Record, deadline: Deadline) -> Result<Rc<Mandate>, Error> {
        let (contract, home) = (&record.contract, record.contract.owner.domain());
        if *home == self.domain {
            return Ok(self.issue_for_draft(
                contract,
                (Some(contract.bandwidth), contract.window),
                false,
            ));
        }
        match self.insist(home, Call::Endorse(contract.id.clone()), deadline, Duration::ZERO).await
        {
            Ok(Reply::Ticket(ticket)) => self.accept(&ticket),
            Ok(_) => Err(out_of_turn(home)),
            Err(failure) => Err(failure.into_error(home)),
        }
    }
}
