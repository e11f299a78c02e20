//! Reads all the files that a config names, and checks that they agree with each other.

use std::{fs::File, path::Path, sync::Arc};

use bytes::Bytes;
use idc_core::Settings;
use idc_devices::Drivers;
use idc_model::Topology;
use idc_proto::ProtobufCodec;
use ring::rand::{SystemRandom, generate};

use crate::{Config, SetupError, documents, files, registry::Registry};

/// All that a controller starts from, but for its store.
pub(crate) struct Setup {
    pub config: Config,
    /// With the topology of the config's file, and no policy, until the store has been read.
    pub settings: Settings,
    pub topology_hash: Bytes,
    pub registry: Registry,
    /// Keeps commands from changing the files behind the controller's back.
    pub lock: File,
}

impl Setup {
    pub(crate) fn load(config_file: &Path) -> Result<Self, SetupError> {
        Self::load_with(config_file, Registry::lock(config_file)?)
    }

    pub(crate) fn load_with(config_file: &Path, lock: File) -> Result<Self, SetupError> {
        let (config, lines) = Config::load_with_lines(config_file)?;
        let (topology, topology_hash) = files::parse(&config.topology, |bytes| {
            Topology::parse(bytes)
                .map(|(topology, warnings)| ((topology, documents::hash(bytes)), warnings))
        })?;
        let registry = Registry::load(config_file, config.clone(), lines, &topology.domain)?;
        registry.check_keys()?;
        let entropy = generate(&SystemRandom::new()).map_err(|_| SetupError::NoRandomness)?;
        let settings = Settings {
            trust: registry.trust(),
            scheme: config.scheme,
            retention: config.retention,
            audit_retention: config.audit_retention,
            policy: Arc::default(),
            policy_file: Bytes::new(),
            ending_notice: config.ending_notice,
            most_sequences: config.most_sequences,
            three_way: config.three_way,
            max_prepare_time: None,
            capabilities: idc_core::Capability::of_this_release(),
            codec: Arc::new(ProtobufCodec),
            entropy: entropy.expose(),
            abilities: Default::default(),
            topology: Arc::new(topology),
        };
        Ok(Self { config, settings, topology_hash, registry, lock })
    }

    /// The drivers of the topology in force.
    pub(crate) fn drivers(&self, generation: Option<u64>) -> Result<Drivers, SetupError> {
        Drivers::open(&self.settings.topology, &self.config.devices, generation)
            .map_err(|problems| SetupError::in_file(&self.config.topology, problems))
    }
}
