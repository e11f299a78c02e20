//! Writes a lab's keys, configs and profiles, keeping what an earlier run of the lab left.

use std::{
    collections::BTreeMap,
    fs,
    hash::{BuildHasher, RandomState},
    net::{Ipv4Addr, TcpListener},
    ops::Range,
    os::unix::fs::symlink,
    path::Path,
};

use anyhow::{Context, Result};
use idc_client::Profile;
use idc_model::{DomainName, Error};
use idc_server::{Address, Config, PeerConfig, pki};

use super::{Controller, Lab, Plan, TRUST, plan::Planned};

/// Below the ports that the system gives to outgoing connections, one of which could otherwise take
/// a controller's port while it is stopped.
const PORTS: Range<u16> = 10_000..32_000;

/// Readies the state folder for the plan's controllers.
pub fn write(lab: &Lab, plan: &Plan) -> Result<Vec<Controller>> {
    if let Some(extra) =
        lab.controllers()?.iter().find(|old| !plan.domains.contains_key(&old.domain))
    {
        let folder = lab.folder.display();
        let domain = &extra.domain;
        Err(Error::invalid(format!(
            "{folder} holds a lab with the domain {domain}, which this mesh lacks: \
             give another --state, or delete that folder"
        )))?;
    }
    let mut controllers = Vec::new();
    let mut addresses = BTreeMap::new();
    // Each port stays bound until all are chosen, so that none is chosen twice.
    let mut held = Vec::new();
    for domain in plan.domains.keys() {
        let controller = Controller::new(&lab.folder, domain.clone());
        let file = controller.config();
        let earlier = file.exists().then(|| Config::load(&file)).transpose()?;
        let kept =
            earlier.as_ref().and_then(|config| TcpListener::bind(config.listen.as_str()).ok());
        let listener = kept.map_or_else(free_port, Ok)?;
        addresses.insert(domain.clone(), Address::from(listener.local_addr()?));
        held.push(listener);
        controllers.push((controller, earlier));
    }
    for (Controller { domain, folder }, _) in &controllers {
        pki::Domain::open_or_create(folder, domain)?.member.save(&lab.folder.join(TRUST))?;
    }
    for ((controller, earlier), planned) in controllers.iter().zip(plan.domains.values()) {
        let mut config =
            earlier.clone().unwrap_or_else(|| Config::new(addresses[&controller.domain].clone()));
        if let Some(retention) = plan.retention {
            config.retention = retention;
            config.audit_retention = retention;
        }
        config.peer_delay = plan.delay.unwrap_or(config.peer_delay);
        if plan.serves_metrics {
            let listener = free_port()?;
            config.metrics = Some(listener.local_addr()?.into());
            held.push(listener);
        }
        write_domain(controller, planned, config, earlier.as_ref(), &addresses)?;
    }
    Ok(controllers.into_iter().map(|(controller, _)| controller).collect())
}

pub(super) fn free_port() -> Result<TcpListener> {
    let count = PORTS.len() as u64;
    let start = RandomState::new().hash_one(()) % count;
    let mut ports = (0..count).map(|step| PORTS.start + ((start + step) % count) as u16);
    ports.find_map(|port| TcpListener::bind((Ipv4Addr::LOCALHOST, port)).ok()).with_context(|| {
        format!("cannot listen on any loopback port from {} to {}", PORTS.start, PORTS.end)
    })
}

fn write_domain(
    controller: &Controller,
    planned: &Planned,
    config: Config,
    earlier: Option<&Config>,
    addresses: &BTreeMap<DomainName, Address>,
) -> Result<()> {
    let Controller { domain, folder } = controller;
    let listen = &addresses[domain];
    link_trust(&folder.join("trust"), addresses.keys().filter(|other| *other != domain))?;
    write_sources(folder, planned)?;

    let peer = |domain: &DomainName| PeerConfig {
        domain: domain.clone(),
        addresses: vec![addresses[domain].clone()],
    };
    let config = Config {
        listen: listen.clone(),
        devices: planned.source.folder.clone().unwrap_or_else(|| ".".into()),
        peers: planned.peers.iter().map(peer).collect(),
        ..config
    };
    if earlier != Some(&config) {
        write_file(&controller.config(), config.to_toml().as_bytes())?;
    }
    if earlier.is_some_and(|earlier| earlier.listen != *listen) {
        readdress_profiles(folder, listen)?;
    }
    controller.ensure_admin()
}

/// Copies a domain's topology and policy into its folder.
pub(super) fn write_sources(folder: &Path, Planned { source, .. }: &Planned) -> Result<()> {
    write_file(&folder.join("topology.toml"), &source.bytes)?;
    write_file(&folder.join("policy.toml"), source.policy.as_ref().map_or(&[], |(_, bytes)| bytes))
}

/// Each controller has a folder of its own, so that `peer remove` at one leaves the others be.
fn link_trust<'a>(folder: &Path, mut others: impl Iterator<Item = &'a DomainName>) -> Result<()> {
    let link = |other: &DomainName| {
        let name = format!("{other}.toml");
        fs::remove_file(folder.join(&name)).ok();
        symlink(Path::new("../..").join(TRUST).join(&name), folder.join(name))
    };
    (fs::create_dir_all(folder).and_then(|()| others.try_for_each(link)))
        .with_context(|| format!("cannot write {}", folder.display()))
}

fn readdress_profiles(folder: &Path, listen: &Address) -> Result<()> {
    let entries =
        fs::read_dir(folder).with_context(|| format!("cannot read {}", folder.display()))?;
    for file in entries.flatten().map(|entry| entry.path()) {
        if file.extension().is_some_and(|ending| ending == "toml")
            && let Ok(profile) = Profile::load(&file)
        {
            let moved = Profile { addresses: vec![listen.to_string()], ..profile };
            pki::write_private(&file, &moved.to_toml())?;
        }
    }
    Ok(())
}

pub(super) fn write_file(file: &Path, bytes: &[u8]) -> Result<()> {
    fs::write(file, bytes).with_context(|| format!("cannot write {}", file.display()))
}
