//! The segment provider that one domain has in some runs.

use std::{collections::BTreeMap, time::Duration};

use fastrand::Rng;
use idc_core::{Change, ProviderState, Record};
use idc_model::{Code, Error};
use idc_sim::World;

use super::{Case, Tally};

/// The domain that has it. That one lights no links.
const DOMAIN: &str = "d1";
const USUAL_TIME: Duration = Duration::from_millis(100);
const MAX_TIME: Duration = Duration::from_secs(20);

/// What goes wrong with the provider.
#[derive(Clone, Copy, Debug)]
pub enum ProviderFault {
    Slow(Duration),
    Down,
    Refusing,
}

impl ProviderFault {
    pub fn draw(random: &mut Rng) -> Self {
        match random.u8(..4) {
            0 => Self::Down,
            1 => Self::Refusing,
            _ => Self::Slow(MAX_TIME.mul_f32(random.f32())),
        }
    }

    pub fn set(self, world: &World, is_on: bool) {
        let mut books = world.provider(DOMAIN);
        match self {
            Self::Slow(time) => books.prepare_time = if is_on { time } else { USUAL_TIME },
            Self::Down => books.is_down = is_on,
            Self::Refusing => books.refusal = is_on.then(|| Error::new(Code::PolicyDenied, "no")),
        }
    }
}

pub fn add(world: &mut World) {
    world.add_provider(DOMAIN, MAX_TIME);
    world.provider(DOMAIN).prepare_time = USUAL_TIME;
}

pub fn count(changes: &[Change], cases: &mut Tally) {
    for change in changes {
        if let Change::PutLive(record) = change {
            cases.note_if(record.private.is_pending, Case::Pending);
            cases.note_if(
                matches!(record.private.provider, ProviderState::Refused(_)),
                Case::ProviderRefused,
            );
        }
    }
}

/// Demands that the provider has committed the version of each reservation in its domain, and holds nothing else.
pub fn demand_in_line(world: &World) {
    let host = &world.hosts[DOMAIN];
    let Some(books) = host.provider.as_ref().map(|provider| provider.books()) else { return };
    let version = |record: &Record| record.attempt.max(record.revision.version);
    let own = host.disk.live.iter().filter(|(_, record)| record.crosses(&host.network.domain));
    let booked: BTreeMap<_, _> =
        own.map(|(id, record)| (id, (version(record), record.contract.bandwidth))).collect();
    let committed: BTreeMap<_, _> =
        books.committed.iter().map(|(id, each)| (id, (each.version, each.bandwidth))).collect();
    assert_eq!(committed, booked, "invariant 3: the provider differs from its domain");
    assert!(
        books.prepared.is_empty(),
        "invariant 3: the provider still holds {:?}",
        books.prepared
    );
    assert_eq!(books.unprepared_commits, [], "invariant 4: the provider was not asked to prepare");
}
