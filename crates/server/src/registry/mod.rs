//! Who the domain trusts, who its users are and what its keys are, as its files have them.

mod keys;
mod members;
mod peer_tables;
pub(crate) mod replica;

mod users;
mod warnings;
mod worker;

use std::{
    collections::BTreeMap,
    fs::File,
    path::{Path, PathBuf},
    sync::Arc,
};

use idc_core::Trust;
use idc_model::{
    AdminAnswer, AdminRequest, Code, DomainName, Error, Timestamp, Topology, did_you_mean,
    file::{Problem, Problems},
};

use self::{keys::Keys, members::Trusted};
pub(crate) use self::{
    warnings::Ending,
    worker::{Done, Worker},
};
use crate::{
    Config, SetupError, authenticator::Authenticator, clock::wall_clock, config::PeerLines,
    error::AdminError, files, pki::Member, tls::Tls, user_registry::UserRegistry,
};

/// Carries out an administrative call on a domain's files, with no controller and no role.
///
/// A call that changes anything is refused while a controller runs on those files.
pub fn administer(config_file: &Path, request: AdminRequest) -> Result<AdminAnswer, AdminError> {
    let _lock = request.changes().then(|| Registry::lock(config_file)).transpose()?;
    let (config, lines) = Config::load_with_lines(config_file)?;
    let domain = files::parse(&config.topology, Topology::parse)?.domain;
    Registry::load(config_file, config, lines, &domain)?.carry_out(request)
}

/// A domain's members, users and keys. Each change is on disk before it is in here.
pub(crate) struct Registry {
    domain: DomainName,
    config_file: PathBuf,
    config: Config,
    keys: Keys,
    members: BTreeMap<DomainName, Trusted>,
    users: Arc<UserRegistry>,
}

impl Registry {
    /// Keeps every other process from changing the domain's files, until the file is dropped.
    /// The config must be read again afterwards, since its peers may just have been changed.
    pub(crate) fn lock(config_file: &Path) -> Result<File, SetupError> {
        files::lock(&Config::load(config_file)?.users.with_extension("lock"))
    }

    pub(crate) fn load(
        config_file: &Path,
        config: Config,
        lines: PeerLines,
        domain: &DomainName,
    ) -> Result<Self, SetupError> {
        let keys = Keys::load(&config, domain)?;
        let mut members = BTreeMap::new();
        for (name, (member, file)) in Member::load_folder(&config.trust)? {
            members.insert(name, Trusted::new(member, file)?);
        }
        // A folder that was copied from another member has this domain's own file too.
        if let Some(Trusted { member, .. }) = members.remove(domain) {
            let ours = keys.signing.keys.public();
            let theirs = member.signing_keys.current;
            if ours.current != theirs && !ours.former.contains(&theirs) {
                let trust = config.trust.display();
                let message =
                    format!("this is not the key that the file for {domain} in {trust} has");
                return Err(SetupError::in_file(&config.signing_key, message));
            }
        }
        let users = Arc::new(UserRegistry::load(&config.users, domain)?);
        let domain = domain.clone();
        let config_file = config_file.to_owned();
        let registry = Self { domain, config_file, config, keys, members, users };
        registry.check_peers(&lines).map(|()| registry)
    }

    fn check_peers(&self, peers: &PeerLines) -> Result<(), SetupError> {
        let mut problems = Problems::default();
        for (peer, &line) in peers.iter().filter(|(peer, _)| !self.members.contains_key(*peer)) {
            let message = if *peer == self.domain {
                format!("{peer} is this controller's own domain, and cannot be its peer")
            } else {
                let hint = did_you_mean(peer.as_str(), self.members.keys().map(DomainName::as_str));
                format!(
                    "the peer {peer} has no trust file in {}{hint}",
                    self.config.trust.display()
                )
            };
            problems.push(Problem::at(line, message));
        }
        if problems.is_empty() {
            Ok(())
        } else {
            Err(problems.in_file(self.config_file.display()).into())
        }
    }

    /// Refuses keys with which nobody could reach the controller.
    pub(crate) fn check_keys(&self) -> Result<(), SetupError> {
        self.keys.check(&self.config)
    }

    fn carry_out(&mut self, request: AdminRequest) -> Result<AdminAnswer, AdminError> {
        Ok(match request {
            AdminRequest::ExportPeer => AdminAnswer::TrustFile(self.export()),
            AdminRequest::AddPeer(peer) => AdminAnswer::Member(self.add_peer(&peer)?),
            AdminRequest::RemovePeer(domain) => AdminAnswer::Member(self.remove_peer(&domain)?),
            AdminRequest::ListMembers => AdminAnswer::Members(
                self.members.values().map(|each| self.describe(&each.member)).collect(),
            ),
            AdminRequest::AddUser(user) => AdminAnswer::Enrolment(self.add_user(user)?),
            AdminRequest::RenewUser { name, request } => {
                AdminAnswer::Enrolment(self.renew_user(&name, &request)?)
            }
            AdminRequest::RevokeUser(name) => AdminAnswer::Account(self.revoke_user(&name)?),
            AdminRequest::SetPassword { name, password } => {
                AdminAnswer::Account(self.set_password(&name, password.as_ref())?)
            }
            AdminRequest::ListUsers => AdminAnswer::Accounts(self.accounts()),
            AdminRequest::ListKeys => AdminAnswer::Keys(self.keys.list()),
            AdminRequest::RenewKey { kind, valid } => {
                self.renew_key(kind, valid)?;
                AdminAnswer::Keys(self.keys.list())
            }
            AdminRequest::RetireKey { kind, force } => {
                self.retire_key(kind, force)?;
                AdminAnswer::Keys(self.keys.list())
            }
        })
    }

    /// What the core needs to know.
    pub(crate) fn trust(&self) -> Trust {
        let keys = |each: &Trusted| (each.member.domain.clone(), each.member.signing_keys.clone());
        Trust {
            keys: self.keys.signing.keys.clone(),
            members: self.members.values().map(keys).collect(),
            peers: self.config.peers.iter().map(|peer| peer.domain.clone()).collect(),
        }
    }

    /// What the listener and the diallers need to know.
    pub(crate) fn tls(&self) -> Tls {
        let peers = self.config.peers.iter().filter_map(|peer| {
            Some((peer.domain.clone(), self.members.get(&peer.domain)?.authority.clone()))
        });
        let authenticator = Authenticator {
            domain: self.domain.clone(),
            authority: self.keys.authority.clone(),
            users: self.users.clone(),
            peers: peers.collect(),
        };
        let addresses = |peer: &DomainName| self.addresses_of(peer).unwrap_or_default().to_vec();
        Tls::new(self.keys.controller.clone(), authenticator, addresses)
    }
}

fn now() -> Timestamp {
    wall_clock().second()
}

fn conflict(message: String) -> AdminError {
    Error::new(Code::Conflict, message).into()
}

fn not_found(message: String) -> AdminError {
    Error::new(Code::NotFound, message).into()
}
