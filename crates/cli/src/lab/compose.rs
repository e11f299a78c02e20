//! Writes a mesh as a Docker Compose project: a container, a volume and keys for each domain.

use std::{
    collections::BTreeMap,
    fs::{self, DirBuilder},
    io,
    os::unix::fs::{DirBuilderExt, lchown},
    path::{Path, PathBuf},
};

use anyhow::{Context, Result};
use idc_model::{DomainName, Error};
use idc_server::{Address, Config, PeerConfig, pki};
use rustix::process::{getegid, geteuid};

use super::{
    Controller, Plan, image,
    setup::{free_port, write_file, write_sources},
};

const TEMPLATE: &str = include_str!("../../templates/docker-compose.yml");
/// The user of the image, whom the containers run as if it is root who writes the project.
const NONROOT: u32 = 65532;

/// A project that has been written.
pub struct Project {
    pub file: PathBuf,
    pub controllers: Vec<Controller>,
}

/// Writes the project into `folder`. Keys, users, ports and settings that are there are kept.
pub fn write(folder: &Path, plan: &Plan) -> Result<Project> {
    let file = folder.join("docker-compose.yml");
    let domains = folder.join("domains");
    if file.exists() {
        image::refuse_if_foreign(&file, TEMPLATE)?;
    }
    refuse_other_domains(&domains, plan)?;
    image::write(&folder.join("image"))?;
    (DirBuilder::new().recursive(true).mode(0o700).create(&domains))
        .with_context(|| format!("cannot write {}", domains.display()))?;

    let controllers: Vec<_> =
        plan.domains.keys().map(|domain| Controller::new(&domains, domain.clone())).collect();
    let configs = configs(&controllers)?;
    let members = (controllers.iter())
        .map(|each| Ok(pki::Domain::open_or_create(&each.folder, &each.domain)?.member))
        .collect::<Result<Vec<_>>>()?;
    let user = if geteuid().is_root() {
        (NONROOT, NONROOT)
    } else {
        (geteuid().as_raw(), getegid().as_raw())
    };
    for (controller, planned) in controllers.iter().zip(plan.domains.values()) {
        let Controller { domain, folder } = controller;
        for member in members.iter().filter(|member| member.domain != *domain) {
            member.save(&folder.join("trust"))?;
        }
        let peer = |domain: &DomainName| {
            let address = format!("{}:{}", host(domain), configs[domain].listen.port()).parse()?;
            Ok::<_, Error>(PeerConfig { domain: domain.clone(), addresses: vec![address] })
        };
        let peers = planned.peers.iter().map(peer).collect::<Result<_, _>>()?;
        let config = Config { peers, ..configs[domain].clone() };
        write_sources(folder, planned)?;
        write_file(&controller.config(), config.to_toml().as_bytes())?;
        controller.ensure_admin()?;
        if geteuid().is_root() {
            give(folder, NONROOT).with_context(|| format!("cannot chown {}", folder.display()))?;
        }
    }
    write_file(&file, compose_file(&configs, user).as_bytes())?;
    Ok(Project { file, controllers })
}

fn refuse_other_domains(domains: &Path, plan: &Plan) -> Result<(), Error> {
    let names = fs::read_dir(domains).into_iter().flatten().flatten();
    let mut names = names.filter_map(|entry| entry.file_name().to_str()?.parse().ok());
    match names.find(|name: &DomainName| !plan.domains.contains_key(name)) {
        Some(extra) => Err(Error::invalid(format!(
            "{} has the domain {extra}, which this mesh lacks: give another --out, or delete it",
            domains.display()
        ))),
        None => Ok(()),
    }
}

/// Each domain's config. The host publishes the port that the container listens on, so that one
/// profile works on both sides.
fn configs(controllers: &[Controller]) -> Result<BTreeMap<DomainName, Config>> {
    let mut configs = BTreeMap::new();
    for controller in controllers.iter().filter(|each| each.config().exists()) {
        configs.insert(controller.domain.clone(), Config::as_written(&controller.config())?);
    }
    for Controller { domain, .. } in controllers {
        while !configs.contains_key(domain) {
            let port = free_port()?.local_addr()?.port();
            if configs.values().all(|config| config.listen.port() != port) {
                let listen: Address = format!("0.0.0.0:{port}").parse()?;
                let addresses = vec![listen.as_local()];
                let store = "/var/lib/idc/store".into();
                configs.insert(domain.clone(), Config { addresses, store, ..Config::new(listen) });
            }
        }
    }
    Ok(configs)
}

/// The name by which the other containers find a domain's. Not every domain's own name is a host's.
fn host(domain: &DomainName) -> String {
    let letters = domain.as_str().chars().filter(char::is_ascii_alphanumeric).take(40);
    let hash = domain.as_str().bytes().fold(0_u32, |hash, byte| {
        (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193) // FNV-1
    });
    match String::from_iter(letters) {
        plain if plain == domain.as_str() => format!("{plain}.idc.invalid"),
        plain => format!("{plain}{hash:08x}.idc.invalid"),
    }
}

fn compose_file(configs: &BTreeMap<DomainName, Config>, (user, group): (u32, u32)) -> String {
    let mut text = (TEMPLATE.replace("{version}", env!("CARGO_PKG_VERSION")))
        .replace("{user}", &format!("{user}:{group}"));
    for (index, (domain, config)) in configs.iter().enumerate() {
        let port = config.listen.port();
        let host = host(domain);
        text += &format!("  \"{domain}\":\n    <<: *controller\n");
        if index == 0 {
            text += "    build: {context: image, target: prebuilt}\n";
        }
        text += &format!(
            "    networks: {{default: {{aliases: [\"{host}\"]}}}}\n    \
             ports: [\"127.0.0.1:{port}:{port}\"]\n    \
             volumes: [\"./domains/{domain}:/etc/idc\", \"store-{domain}:/var/lib/idc\"]\n"
        );
    }
    let volumes = configs.keys().map(|domain| format!("  store-{domain}: {{}}\n"));
    text + "\nvolumes:\n" + &String::from_iter(volumes)
}

/// Makes a folder and all in it that user's.
fn give(path: &Path, user: u32) -> io::Result<()> {
    lchown(path, Some(user), Some(user))?;
    if path.symlink_metadata()?.is_dir() {
        fs::read_dir(path)?.try_for_each(|entry| give(&entry?.path(), user))?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn domains_whose_names_differ_in_punctuation_alone_get_hosts_of_their_own() {
        let names = ["esnet", "es.net", "es-net", "es_net", "-", "10.0.0.1", &"a".repeat(63)];
        let hosts = BTreeSet::from(names.map(|name| host(&name.parse().unwrap())));
        assert_eq!(hosts.len(), names.len());
        for host in hosts {
            let label = host.strip_suffix(".idc.invalid").unwrap();
            assert!(label.len() < 64 && label.chars().all(char::is_alphanumeric), "{host}");
        }
    }
}
