//! Keeps the files of a domain's controllers alike, by way of their database.
//!
//! The leader writes each change of members, neighbours and users there before it answers. Whoever
//! takes over first brings its own files in line. It remembers what was shared when it last led, and
//! so tells a file that is behind from one that has been edited. Private keys are not shared: only
//! their fingerprint is, so that a controller with old keys does not lead.

use std::{
    collections::{BTreeMap, BTreeSet},
    fs,
    path::{Path, PathBuf},
};

use idc_model::DomainName;
use idc_store::{PostgresStore, StoreError};

use super::{Keys, Registry, peer_tables};
use crate::{Address, Config, ServeError, SetupError, documents, files};

/// The name under which the fingerprint of the domain's keys is shared.
pub(crate) const KEYS: &str = "keys";
const USERS: &str = "users";
const TOPOLOGY: &str = "topology";
const POLICY: &str = "policy";
/// These are followed by a domain's name.
const TRUST: &str = "trust/";
const PEER: &str = "peer/";

/// Contents by name.
type Files = BTreeMap<String, Vec<u8>>;
/// The hashes of those.
type Hashes = BTreeMap<String, Vec<u8>>;

/// The leader's way to the shared files.
pub(crate) struct Replica {
    store: PostgresStore,
    shared: Hashes,
    memory: PathBuf,
}

impl Replica {
    /// Brings the files of that config in line with the database, but for those edited since.
    pub(crate) fn catch_up(
        store: PostgresStore,
        config_file: &Path,
        domain: &DomainName,
    ) -> Result<Self, ServeError> {
        let (config, lines) = Config::load_with_lines(config_file)?;
        let registry = Registry::load(config_file, config, lines, domain)?;
        let config = &registry.config;
        let shared = store.files().map_err(|cause| config.unusable(cause))?;
        let own = registry.all_files()?;
        let replica = Self { store, shared: hashes(&shared), memory: memory(config) };
        if shared.is_empty() {
            return Ok(replica);
        }
        check_keys(config, domain, shared.get(KEYS).map(Vec::as_slice))?;
        let own_hashes = hashes(&own);
        let last = recall(config);
        let is_behind = |name: &&String| {
            let now = replica.shared.get(*name);
            own_hashes.get(*name) != now && last.as_ref().is_none_or(|last| last.get(*name) != now)
        };
        let names: BTreeSet<_> = own.keys().chain(shared.keys()).filter(is_behind).collect();
        // In this order, no peer is ever without its trust file.
        let mut names = Vec::from_iter(names);
        names.sort_by_key(|name| match (name.starts_with(TRUST), shared.contains_key(*name)) {
            (true, true) => 0,
            (false, _) => 1,
            (true, false) => 2,
        });
        for name in names {
            let is_edited = last.as_ref().is_none_or(|last| last.get(name) != own_hashes.get(name));
            if let Some(content) = own.get(name).filter(|_| is_edited) {
                let aside = replica.memory.with_file_name("replaced").join(name);
                files::rewrite(&aside, content)?;
                tracing::warn!(
                    "the domain's {name} replaces this one's, kept in {}",
                    aside.display()
                );
            }
            registry.put_file(name, shared.get(name).map(Vec::as_slice))?;
            tracing::info!("took {name} from the database");
        }
        replica.remember()?;
        Ok(replica)
    }

    /// Shares all that the controller has started from.
    pub(crate) fn share_all(&mut self, registry: &Registry) -> Result<(), ServeError> {
        let own = registry.all_files()?;
        self.share(&own, &[]).map_err(|cause| registry.config.unusable(cause))
    }

    /// Shares the members, neighbours, users and keys, after a change.
    pub(super) fn share_registry(&mut self, registry: &Registry) -> Result<(), StoreError> {
        self.share(&registry.files(), &[TOPOLOGY, POLICY])
    }

    fn share(&mut self, own: &Files, left_alone: &[&str]) -> Result<(), StoreError> {
        let mut new = hashes(own);
        new.extend(
            self.shared.clone().into_iter().filter(|(name, _)| left_alone.contains(&&**name)),
        );
        let names = new.keys().chain(self.shared.keys());
        let changed = names.filter(|name| new.get(*name) != self.shared.get(*name));
        self.store.write_files(changed.map(|name| (&**name, own.get(name).map(Vec::as_slice))))?;
        self.shared = new;
        self.remember().map_err(|cause| std::io::Error::other(cause).into())
    }

    fn remember(&self) -> Result<(), SetupError> {
        let line =
            |(name, hash): (&String, &Vec<u8>)| [hash, &b" "[..], name.as_bytes(), b"\n"].concat();
        let lines: Vec<_> = self.shared.iter().flat_map(line).collect();
        files::rewrite(&self.memory, lines)
    }
}

/// Refuses keys that the domain has replaced, given the fingerprint that is shared.
pub(crate) fn check_keys(
    config: &Config,
    domain: &DomainName,
    shared: Option<&[u8]>,
) -> Result<(), SetupError> {
    let own = Keys::load(config, domain)?.member(Vec::new()).fingerprint();
    let Some(shared) = shared.filter(|shared| *shared != own.as_bytes()) else { return Ok(()) };
    if recall(config).is_some_and(|last| last.get(KEYS) == Some(&documents::hash(shared).into())) {
        return Ok(());
    }
    let message = format!(
        "the domain's keys have the fingerprint {}, and these have {own}: \
         copy the *.key and *.pem files of the controller that led last",
        String::from_utf8_lossy(shared)
    );
    Err(SetupError::in_file(&config.signing_key, message))
}

fn hashes(files: &Files) -> Hashes {
    files.iter().map(|(name, content)| (name.clone(), documents::hash(content).into())).collect()
}

fn memory(config: &Config) -> PathBuf {
    config.users.with_file_name("shared.sha256")
}

/// What was shared when this controller last led.
fn recall(config: &Config) -> Option<Hashes> {
    let entry = |line: &str| line.split_once(' ').map(|(hash, name)| (name.into(), hash.into()));
    Some(fs::read_to_string(memory(config)).ok()?.lines().filter_map(entry).collect())
}

impl Registry {
    /// What is in force, in a form that no comment or line ending changes.
    fn files(&self) -> Files {
        let keys = (KEYS.to_owned(), self.keys.member(Vec::new()).fingerprint());
        let trusted = self
            .members
            .iter()
            .map(|(name, each)| (format!("{TRUST}{name}"), each.member.to_toml()));
        let peers = self.config.peers.iter().map(|peer| {
            let addresses: Vec<_> = peer.addresses.iter().map(Address::as_str).collect();
            (format!("{PEER}{}", peer.domain), addresses.join("\n"))
        });
        let all = [keys, (USERS.to_owned(), self.users.to_toml())]
            .into_iter()
            .chain(trusted)
            .chain(peers);
        all.map(|(name, text)| (name, text.into_bytes())).collect()
    }

    fn all_files(&self) -> Result<Files, SetupError> {
        let mut all = self.files();
        all.insert(TOPOLOGY.to_owned(), files::read(&self.config.topology)?);
        all.insert(POLICY.to_owned(), documents::read_policy(&self.config)?);
        Ok(all)
    }

    /// Writes or removes the file that a name stands for. One of a later release is passed over.
    fn put_file(&self, name: &str, content: Option<&[u8]>) -> Result<(), SetupError> {
        let config = &self.config;
        let domain = |prefix| name.strip_prefix(prefix)?.parse::<DomainName>().ok();
        if let Some(domain) = domain(PEER) {
            let addresses = content.map(|content| -> Vec<_> {
                String::from_utf8_lossy(content)
                    .lines()
                    .filter_map(|line| line.parse().ok())
                    .collect()
            });
            return peer_tables::prepare(&self.config_file, &domain, addresses.as_deref())?.save();
        }
        let file = match (name, domain(TRUST)) {
            (_, Some(domain)) => (self.members.get(&domain)).map_or_else(
                || config.trust.join(format!("{domain}.toml")),
                |each| each.file.clone(),
            ),
            (USERS, _) => config.users.clone(),
            (TOPOLOGY, _) => config.topology.clone(),
            (POLICY, _) => config.policy.clone(),
            _ => return Ok(()),
        };
        content.map_or_else(|| files::remove(&file), |content| files::rewrite(&file, content))
    }
}
