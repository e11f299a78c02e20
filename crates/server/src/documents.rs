//! Decides whether a controller starts from its config's topology and policy files, or from those
//! that were applied to it since. Of the two, the one that changed last is in force.

use std::{collections::BTreeSet, io::ErrorKind, sync::Arc};

use bytes::Bytes;
use idc_core::{Change, Document, Saved, Settings};
use idc_model::{Policy, Surroundings, Topology, file::Problems};
use ring::digest::{SHA256, digest};

use crate::{Config, SetupError, files};

pub(crate) fn hash(file: &[u8]) -> Bytes {
    digest(&SHA256, file)
        .as_ref()
        .iter()
        .map(|byte| format!("{byte:02x}"))
        .collect::<String>()
        .into()
}

/// The config's policy file, which is empty if it may be missing and is.
pub(crate) fn read_policy(config: &Config) -> Result<Vec<u8>, SetupError> {
    match files::read(&config.policy) {
        Err(SetupError::Access { cause, .. })
            if cause.kind() == ErrorKind::NotFound
                && !config.needs_policy
                && !config.policy.is_symlink() =>
        {
            Ok(Vec::new())
        }
        read => read,
    }
}

/// Puts the topology and the policy in force into the settings, and gives what the store must note.
pub(crate) fn choose(
    config: &Config,
    topology_hash: &Bytes,
    settings: &mut Settings,
    saved: &Saved,
) -> Result<Vec<Change>, SetupError> {
    let policy_file = read_policy(config)?;
    let mut changes = Vec::new();
    // Gives the applied file that is in force, and whether the config's file is new to the store.
    let mut compare = |(applied, noted), hash: Bytes, file: &std::path::Path| {
        let is_new = saved.documents.get(&noted) != Some(&hash);
        let in_force = saved.documents.get(&applied);
        let file = file.display();
        match in_force {
            Some(_) if is_new => {
                tracing::warn!("{file} has changed, and replaces the one that was applied")
            }
            Some(_) => tracing::info!("the one that was applied is in force, and not {file}"),
            None => {}
        }
        if is_new {
            changes.extend([Change::Set(applied, None), Change::Set(noted, Some(hash))]);
        }
        (in_force.filter(|_| !is_new), is_new)
    };
    let advice = |problems: Problems, what: &str, file: &std::path::Path| {
        problems
            .in_file(format!("the {what} that was applied (edit {} to replace it)", file.display()))
    };

    let kinds = (Document::Topology, Document::TopologyHash);
    if let (Some(applied), _) = compare(kinds, topology_hash.clone(), &config.topology) {
        let (topology, _) =
            Topology::parse(applied).map_err(|all| advice(all, "topology", &config.topology))?;
        settings.topology = Arc::new(topology);
    }

    let kinds = (Document::Policy, Document::PolicyHash);
    let (applied, is_new) = compare(kinds, hash(&policy_file), &config.policy);
    // A domain that a policy names may have been removed since, which opens nothing.
    let members: BTreeSet<_> = settings.trust.members.keys().cloned().collect();
    let surroundings =
        Surroundings { topology: Some(&settings.topology), members: is_new.then_some(&members) };
    let file = applied.cloned().unwrap_or_else(|| policy_file.into());
    let (policy, mut warnings) =
        Policy::parse(&file, surroundings).map_err(|all| match applied {
            Some(_) => advice(all, "policy", &config.policy),
            None => all.in_file(config.policy.display()),
        })?;
    let has_changed = is_new && saved.documents.contains_key(&Document::PolicyHash);
    warnings.extend(policy.warning_if_empty().filter(|_| has_changed));
    warnings
        .iter()
        .for_each(|warning| tracing::warn!("{}", warning.located(config.policy.display())));
    tracing::info!(rules = policy.rules.len(), quotas = policy.quotas.len(), "policy");
    settings.policy = Arc::new(policy);
    settings.policy_file = file;
    Ok(changes)
}
