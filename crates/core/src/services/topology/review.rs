//! Holds the standing reservations against a new policy or topology, away from the controller's thread.

use std::{borrow::Cow, collections::BTreeMap, sync::Arc};

use idc_model::{Hop, Misfit, Review, Risk, file::Problem};
use idc_path::{Applicant, Calendars, Network};
use idc_protocol::{MoreDelay, Record, ReservedPath, share_a_risk};

use crate::segment::local::{
    ledger::far_end,
    shares::{holds_of, shares_of},
};

/// The reservations that a policy would not admit.
pub fn of_policy(network: &Network, standing: &[Arc<Record>], warnings: &[Problem]) -> Review {
    let calendars = calendars(network, standing);
    review(standing, standing.iter().map(|record| breach(network, &calendars, record)), warnings)
}

/// The rule or the quota that a reservation breaks.
pub fn breach(network: &Network, calendars: &Calendars, record: &Record) -> Option<String> {
    let contract = &record.contract;
    let user = contract.owner.clone();
    let groups = contract.groups.clone();
    let owner = Applicant { user, groups, now: contract.created.second() };
    record.judge(network.domain(), |_, hops, window| {
        network.breach(calendars, &owner, hops, (contract.bandwidth, window))
    })
}

/// The reservations that do not fit a topology. Each comes with how much longer its paths take on that.
pub fn of_topology(
    network: &Network,
    standing: &[(Arc<Record>, MoreDelay)],
    warnings: &[Problem],
) -> Review {
    let changed = |(record, more_delay): &(Arc<Record>, Vec<_>)| match record
        .changed_by(network, record.changes_in(network, more_delay))
    {
        Cow::Borrowed(_) => record.clone(),
        Cow::Owned(changed) => Arc::new(changed),
    };
    let standing: Vec<_> = standing.iter().map(changed).collect();
    let calendars = calendars(network, &standing);
    let sharers = Sharers::new(&standing);
    let judge = |record: &Arc<Record>| {
        let unfit = record.judge(network.domain(), |path, hops, window| {
            network.misfit(&calendars, hops, window).or_else(|| far_end(network, &path.route, hops))
        });
        unfit
            .or_else(|| record.outside_its_groups(network, true))
            .or_else(|| record.broken_term(network))
            .or_else(|| sharers.clash(network, record))
    };
    review(&standing, standing.iter().map(judge), warnings)
}

pub fn calendars(network: &Network, standing: &[Arc<Record>]) -> Calendars {
    let mut calendars = Calendars::new(network);
    for record in standing {
        let holds = holds_of(record, network, &shares_of(record, network.domain(), None));
        for hold in &holds {
            calendars.book(hold);
        }
    }
    calendars
}

fn review(
    standing: &[Arc<Record>],
    reasons: impl Iterator<Item = Option<String>>,
    warnings: &[Problem],
) -> Review {
    let mut misfits = standing.iter().zip(reasons).filter_map(|(record, reason)| {
        let reason = reason?;
        let contract = &record.contract;
        Some(Misfit { reservation: contract.id.clone(), owner: contract.owner.clone(), reason })
    });
    let listed: Vec<_> = misfits.by_ref().take(Review::MAX_LISTED).collect();
    Review {
        warnings: warnings.iter().map(ToString::to_string).collect(),
        misfit_count: (listed.len() + misfits.count()) as u64,
        misfits: listed,
    }
}

/// The reservations that have shared backups, by each risk that calls on one.
struct Sharers<'a>(BTreeMap<Risk, Vec<&'a Record>>);

impl<'a> Sharers<'a> {
    fn new(standing: &'a [Arc<Record>]) -> Self {
        let mut by_risk = BTreeMap::<_, Vec<_>>::new();
        if standing.iter().any(|record| record.has_outgrown_its_triggers()) {
            for record in standing {
                for risk in triggers(&record.with_present_triggers()) {
                    by_risk.entry(risk).or_default().push(&**record);
                }
            }
        }
        Self(by_risk)
    }

    /// Another reservation that can now fail with this one, though their backups may share bandwidth
    /// in some other domain. Only that domain could tell whether it has room for both.
    fn clash(&self, network: &Network, record: &Record) -> Option<String> {
        if !record.has_outgrown_its_triggers() {
            return None;
        }
        let booked = triggers(record);
        let gained = triggers(&record.with_present_triggers());
        let gained = gained.iter().filter(|risk| !booked.contains(risk));
        let mut others = gained.filter_map(|risk| self.0.get(risk)).flatten();
        others.find_map(|other| {
            let is_apart = other.contract.id == record.contract.id
                || !other.contract.window.overlaps(record.contract.window)
                || share_a_risk(&booked, &triggers(other));
            let is_met = |hop: &&Hop| {
                let domain = hop.port.domain();
                domain != *network.domain()
                    && spare_hops(other).any(|its| its.port == hop.port || (hop.loose && domain.owns(&its.port)))
            };
            let domain = spare_hops(record).find(is_met).filter(|_| !is_apart)?.port.domain();
            let other = &other.contract.id;
            Some(format!("it now has a risk group in common with {other}, and their backups share bandwidth in {domain}"))
        })
    }
}

/// Every risk that calls on one of a record's shared backups, ascending.
pub fn triggers(record: &Record) -> Vec<Risk> {
    let all = record.paths.iter().flat_map(|path| &path.role.triggers);
    let mut risks: Vec<_> = all.flat_map(|triggers| triggers.concat()).collect();
    risks.sort_unstable();
    risks.dedup();
    risks
}

/// The hops on which a record's backups share their bandwidth.
fn spare_hops(record: &Record) -> impl Iterator<Item = &Hop> {
    let shared = record.paths.iter().filter(|path| path.role.triggers.is_some());
    let is_inner = |hop: &&Hop| {
        hop.loose || ![&record.contract.from, &record.contract.to].contains(&&hop.port)
    };
    shared.flat_map(|path: &ReservedPath| &path.route.hops).filter(is_inner)
}
