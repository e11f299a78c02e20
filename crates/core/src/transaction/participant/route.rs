//! Takes a route for a freeze, clear of every other hold.
//!
//! Freezes that meet from opposite ends could wait for each other for ever. So only the older
//! waits, and the younger gives up what it has and tries again (wait-die).

use std::{rc::Rc, sync::Arc, time::Duration};

use futures_util::future::LocalBoxFuture;
use idc_model::{Error, Hop, LabelSet, Way, Window};
use idc_path::{Hold, Leg, Route};
use idc_protocol::{Ending, Freeze, Frozen, Phase, Record, ReservedPath};

use crate::{
    mesh::authorization::VerifiedAuthorization, runtime::io::Deadline,
    transaction::participant::Participant,
};

/// The longest that a freeze waits for others to settle.
const MAX_WAIT: Duration = Duration::from_secs(2);

impl Participant {
    /// A route for this domain's leg that is free of every hold at this moment, or the setback.
    ///
    /// The links that had to be lit for it stay so for as long as `lit` is kept.
    pub async fn take_route(
        &self,
        authorization: &VerifiedAuthorization,
        freeze: &Freeze,
        labels: LabelSet,
        lit: &mut Vec<KeepLit>,
        deadline: Deadline,
    ) -> Result<Result<Route, Frozen>, Error> {
        let contract = &freeze.contract;
        let timeout = deadline.min(self.io.after(MAX_WAIT));
        let route = |pending| self.pce.route(authorization, freeze, &labels, pending);
        while !self.io.is_past(timeout) && self.make_way(freeze) {
            let pending = self.ledger.pending();
            let settled = self.ledger.settled.notified();
            let is_contested = !pending.is_empty();
            let found = route(pending).await?;
            if let Some(route) = found.as_ref().filter(|_| freeze.options.may_light) {
                let window = freeze.queries()[0].span();
                let lighting = self.lighting.get();
                if !lighting.light_for(authorization, &route.hops, window, lit, deadline).await? {
                    return Ok(Err(Frozen::Stale));
                }
            }
            match found {
                // A long search has read a snapshot, and others have run since.
                Some(route)
                    if self.make_way(freeze)
                        && self.pce.admits(authorization, freeze, &route.hops) =>
                {
                    return Ok(Ok(route));
                }
                None if is_contested => {}
                _ => return Ok(Err(Frozen::Stale)),
            }
            let Some(route) = route(Vec::new()).await? else { return Ok(Err(Frozen::Stale)) };
            let network = self.ledger.network();
            let extent = (contract.bandwidth, freeze.queries()[0].span());
            let wanted = Hold::new(&network, Way::along(&route.hops), &contract.service, extent);
            let wanted = wanted.charged_to(&network, &contract.owner, &contract.groups);
            let is_younger =
                self.ledger.holds.borrow().pending.iter().any(|(id, (created, holds))| {
                    (created, id) < (&contract.created, &contract.id)
                        && holds.iter().any(|hold| hold.touches(&wanted))
                });
            // In the first domain a freeze holds nothing yet, so nothing can be waiting for it.
            if is_younger && !freeze.behind.hops.is_empty() {
                break;
            }
            self.io.by(timeout, settled).await;
        }
        Ok(Err(Frozen::Contended))
    }

    /// Drops the lease of an earlier attempt, and says whether this one may now be recorded under its id.
    fn make_way(&self, freeze: &Freeze) -> bool {
        let contract = &freeze.contract;
        let id = &freeze.contract.id;
        if let Some(earlier) = self.table.live(id)
            && earlier.attempt < freeze.attempt
            && earlier.contract.from == contract.from
            && (matches!(earlier.phase, Phase::Freezing { .. }) || earlier.awaits_decision())
        {
            self.endings.finish(id, earlier.attempt, Ending::Withdrawn);
        }
        // The notification of the version that a draft builds on may still be on its way.
        let old = id.replaces().and_then(|old| self.table.live(&old));
        let is_up_to_date = old.is_none_or(|old| {
            (
                &old.phase,
                old.revision.version,
                &old.contract.owner,
                &old.contract.from,
                &old.contract.to,
            ) == (&Phase::Committed, freeze.base, &contract.owner, &contract.from, &contract.to)
        });
        let behind = freeze.behind.hops.iter().map(|hop| hop.port.domain());
        let mut domains: Vec<_> = behind.chain(freeze.legs.iter().map(Leg::domain)).collect();
        domains.dedup();
        let is_next_path = |own: Arc<Record>| {
            (own.attempt, &own.contract) == (freeze.attempt, contract)
                && matches!(own.phase, Phase::Freezing { .. })
                && own.paths.len() < ReservedPath::MAX
                && freeze.role.as_ref().is_some_and(|role| own.path_by_key(role.key).is_none())
        };
        is_up_to_date
            && self.table.live(id).is_none_or(is_next_path)
            && !self.endings.has_tombstone(contract, freeze.attempt, &domains)
    }
}

/// Keeps a link lit for a freeze that holds nothing yet, until it is dropped.
pub type KeepLit = Box<dyn std::any::Any>;

/// Lights the packet links that a domain lights on demand.
pub trait Lighting {
    /// Lights the links of those hops for that time, and says whether it could.
    fn light_for<'a>(
        self: Rc<Self>,
        authorization: &'a VerifiedAuthorization,
        hops: &'a [Hop],
        window: Window,
        kept_lit: &'a mut Vec<KeepLit>,
        deadline: Deadline,
    ) -> LocalBoxFuture<'a, Result<bool, Error>>;
}
