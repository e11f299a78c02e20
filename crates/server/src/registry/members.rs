//! Trusts other domains and stops trusting them.
//!
//! A `[[peer]]` without a trust file would keep the controller from starting. So the trust file is
//! the first to be written, and the last to be removed.

use std::path::PathBuf;

use idc_model::{DomainName, Error, NewPeer, TrustFile, did_you_mean};

use super::{AdminError, Registry, conflict, not_found, peer_tables};
use crate::{
    Address, PeerConfig,
    address::check_addresses,
    config::MAX_PEERS,
    files,
    pki::{Anchors, Member},
};

const MAX_MEMBERS: usize = 10_000;

/// Another domain, and the file in the trust folder that it is trusted by.
pub(super) struct Trusted {
    pub member: Member,
    pub file: PathBuf,
    pub authority: Anchors,
}

impl Trusted {
    pub(super) fn new(member: Member, file: PathBuf) -> Result<Self, crate::SetupError> {
        let authority = Anchors::new(&member.authorities)
            .map_err(|cause| crate::SetupError::in_file(&file, cause))?;
        Ok(Self { member, file, authority })
    }
}

impl Registry {
    pub(super) fn export(&self) -> TrustFile {
        let own = self.keys.member(self.config.reached_at());
        TrustFile { text: own.to_toml(), fingerprint: own.fingerprint(), domain: own.domain }
    }

    pub(super) fn describe(&self, member: &Member) -> idc_model::Member {
        let addresses = self.addresses_of(&member.domain);
        idc_model::Member {
            domain: member.domain.clone(),
            fingerprint: member.fingerprint(),
            neighbour: addresses.is_some(),
            addresses: addresses.unwrap_or_default().iter().map(Address::to_string).collect(),
            expiry: member.expiry(),
        }
    }

    /// Where a domain is dialled, if it is a neighbour.
    pub(super) fn addresses_of(&self, domain: &DomainName) -> Option<&[Address]> {
        let peer = self.config.peers.iter().find(|peer| peer.domain == *domain);
        peer.map(|peer| peer.addresses.as_slice())
    }

    pub(super) fn add_peer(&mut self, new: &NewPeer) -> Result<idc_model::Member, AdminError> {
        let parsed = Member::parse(new.file.as_bytes());
        let (member, _) = parsed.map_err(|all| Error::from(all.in_file("the trust file")))?;
        self.check_newcomer(&member, new)?;
        let addresses = self.choose_addresses(&member, new)?;
        let change = peer_tables::prepare(&self.config_file, &member.domain, addresses.as_deref())?;

        let file = match self.members.get(&member.domain) {
            Some(Trusted { file, .. }) => {
                files::write_public(file, &member.to_toml()).map(|()| file.clone())?
            }
            None => member.save(&self.config.trust)?,
        };
        self.members.insert(member.domain.clone(), Trusted::new(member.clone(), file)?);
        change.save()?;
        self.set_neighbour(&member.domain, addresses);
        Ok(self.describe(&member))
    }

    pub(super) fn remove_peer(
        &mut self,
        domain: &DomainName,
    ) -> Result<idc_model::Member, AdminError> {
        let Some(Trusted { member, file, .. }) = self.members.get(domain) else {
            let hint = did_you_mean(domain.as_str(), self.members.keys().map(DomainName::as_str));
            return Err(not_found(format!("{} has no trust file of {domain}{hint}", self.domain)));
        };
        let described = self.describe(member);
        let file = file.clone();
        peer_tables::prepare(&self.config_file, domain, None)?.save()?;
        self.set_neighbour(domain, None);
        files::remove(&file)?;
        self.members.remove(domain);
        Ok(described)
    }

    fn check_newcomer(&self, member: &Member, new: &NewPeer) -> Result<(), AdminError> {
        let domain = &member.domain;
        let fingerprint = member.fingerprint();
        if *domain != new.domain {
            Err(Error::invalid(format!("the trust file is of {domain}, not {}", new.domain)))?;
        }
        if *domain == self.domain {
            Err(Error::invalid(format!("{domain} is this controller's own domain")))?;
        }
        let digits = |text: &str| text.to_ascii_lowercase().replace(['-', ':', ' '], "");
        if new.fingerprint.as_ref().is_some_and(|given| digits(given) != digits(&fingerprint)) {
            Err(Error::invalid(format!(
                "the trust file has the fingerprint {fingerprint}, which is not the one given"
            )))?;
        }
        let file = self.config.trust.join(format!("{domain}.toml"));
        match self.members.get(domain).map(|known| known.member.fingerprint()) {
            Some(known) if known != fingerprint && !new.replace => Err(conflict(format!(
                "{domain} is trusted with the fingerprint {known}, and this file has \
                 {fingerprint}. If its admin confirms that, pass --replace"
            ))),
            None if self.members.len() >= MAX_MEMBERS => {
                Err(Error::invalid(format!("a controller may trust {MAX_MEMBERS} domains")).into())
            }
            None if self.members.values().any(|other| other.file == file) => {
                Err(conflict(format!("{} holds another domain: rename it", file.display())))
            }
            _ => Ok(()),
        }
    }

    /// Where the member is to be dialled, if it is to be a neighbour.
    fn choose_addresses(
        &self,
        member: &Member,
        new: &NewPeer,
    ) -> Result<Option<Vec<Address>>, Error> {
        let given: Vec<_> =
            new.addresses.iter().map(|each| each.parse()).collect::<Result<_, _>>()?;
        check_addresses(&given).map_err(Error::invalid)?;
        let before = self.addresses_of(&member.domain);
        let is_known = self.members.contains_key(&member.domain);
        match new.neighbour.unwrap_or(before.is_some() || !is_known || !given.is_empty()) {
            false if given.is_empty() => Ok(None),
            false => Err(Error::invalid("a distant member is not dialled: leave out its address")),
            true if before.is_none() && self.config.peers.len() >= MAX_PEERS => {
                Err(Error::invalid(format!("a controller may have {MAX_PEERS} peers")))
            }
            true if given.is_empty() => Ok(Some(before.unwrap_or(&member.addresses).to_vec())),
            true => Ok(Some(given)),
        }
    }

    fn set_neighbour(&mut self, domain: &DomainName, addresses: Option<Vec<Address>>) {
        self.config.peers.retain(|peer| peer.domain != *domain);
        let peer = addresses.map(|addresses| PeerConfig { domain: domain.clone(), addresses });
        self.config.peers.extend(peer);
    }
}
