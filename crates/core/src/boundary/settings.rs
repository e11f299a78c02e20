//! What a controller is started with.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
    time::Duration,
};

use bytes::Bytes;
use idc_model::{Abilities, Policy, Scheme, Seconds, Topology};
use idc_protocol::{Capability, Codec};

use crate::boundary::trust::Trust;

/// What a controller is started with.
#[derive(Clone)]
pub struct Settings {
    /// The domain's network, which also names it.
    pub topology: Arc<Topology>,
    /// What its switches can do, by node. One that is not listed can do anything.
    pub abilities: BTreeMap<String, Abilities>,
    /// Its policy.
    pub policy: Arc<Policy>,
    /// The file that the policy was read from.
    pub policy_file: Bytes,
    /// Whom it trusts and what it signs with, until an [`crate::Event::Trust`].
    pub trust: Trust,
    /// The scheme for requests that name none.
    pub scheme: Scheme,
    /// How long finished reservations and state changes are kept.
    pub retention: Seconds,
    /// How long the audit trail and the record of usage are kept.
    pub audit_retention: Seconds,
    /// How long before a reservation's end an event says that it is near, if that is not the default.
    pub ending_notice: Option<Seconds>,
    /// The most domain sequences that one search expands.
    pub most_sequences: u32,
    /// How the three-way handshake looks for a path.
    pub three_way: ThreeWay,
    /// The longest that the domain's segment provider takes to prepare, if the domain has one.
    pub max_prepare_time: Option<Duration>,
    /// What the controller advertises that it can do, a provider aside.
    pub capabilities: BTreeSet<Capability>,
    /// Turns what is signed into bytes and back.
    pub codec: Arc<dyn Codec>,
    /// Random bytes, new at each start, that ids and back-off times are drawn from.
    pub entropy: [u8; 32],
}

impl Settings {
    /// The default [`Self::retention`].
    pub const RETENTION: Seconds = Seconds(30 * 86_400);
    /// The default [`Self::audit_retention`].
    pub const AUDIT_RETENTION: Seconds = Seconds(400 * 86_400);
    /// The default [`Self::most_sequences`].
    pub const MAX_SEQUENCES: u32 = 2000;
}

/// How the three-way handshake looks for a path.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ThreeWay {
    /// How many working paths it probes.
    pub candidates: u32,
    /// Whether a request for which none of them has room is searched for in full.
    pub falls_back: bool,
}

impl ThreeWay {
    /// The most [`Self::candidates`].
    pub const MAX_CANDIDATES: u32 = idc_path::Candidates::MAX_WORKING;
}

impl Default for ThreeWay {
    fn default() -> Self {
        Self { candidates: 4, falls_back: true }
    }
}
