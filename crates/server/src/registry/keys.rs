//! The domain's own keys, and their renewal.
//!
//! A key and its certificate are in two files. A new key is therefore written beside the old one
//! first, and each certificate finds its own, so that a crash at any point leaves a working pair.

use std::sync::Arc;

use idc_model::{DomainName, Error, Key, KeyKind, Seconds};
use rustls::{pki_types::UnixTime, sign::CertifiedKey};

use super::{AdminError, Registry, conflict, now};
use crate::{
    Address, Config, SetupError,
    crypto::provider,
    files::{read_text, write_private, write_public},
    pki::{Anchors, Authority, Certificate, Claim, MAX_VALID, Member, SigningKeys, TEN_YEARS, pem},
};

/// The domain's own keys, but for the authority's private one, which is read only to issue.
pub(super) struct Keys {
    domain: DomainName,
    /// The newest certificate and, during a renewal, the one before it.
    pub authority: Anchors,
    /// The controller's certificate, and any between it and the authority.
    pub chain: Vec<Certificate>,
    pub controller: Arc<CertifiedKey>,
    pub signing: SigningKeys,
}

impl Keys {
    pub(super) fn load(config: &Config, domain: &DomainName) -> Result<Self, SetupError> {
        let authority = Anchors::new(&pem::read_certificates(&config.authority)?)
            .map_err(|cause| SetupError::in_file(&config.authority, cause))?;
        let refused = |message: String| SetupError::in_file(&config.certificate, message);
        let chain = pem::read_certificates(&config.certificate)?;
        match chain[0].claim().map_err(|error| refused(error.message))? {
            Some(Claim::Controller(named)) if named == *domain => {}
            Some(other) => {
                let topology = config.topology.display();
                return Err(refused(format!("it is for {other}, but {topology} is of {domain}")));
            }
            None => return Err(refused(format!("it must name idc://{domain}/controller"))),
        }
        let ders: Vec<_> = chain.iter().map(|each| each.der.clone()).collect();
        let controller = (pem::read_private_keys(&config.key)?.0.into_iter())
            .find_map(|key| CertifiedKey::from_der(ders.clone(), key, &provider()).ok())
            .ok_or_else(|| refused(format!("{} is not its key", config.key.display())))?;
        let signing = SigningKeys::load(&config.signing_key)?;
        Ok(Self {
            domain: domain.clone(),
            authority,
            chain,
            controller: controller.into(),
            signing,
        })
    }

    /// Refuses a controller's certificate that every peer and client would refuse.
    pub(super) fn check(&self, config: &Config) -> Result<(), SetupError> {
        let own = &self.chain[0];
        let intermediates = &self.controller.cert[1..];
        self.authority.vouch_for(own, intermediates, UnixTime::now()).map_err(|cause| {
            let message = format!(
                "it is not valid under {}: {cause}. `idc key renew controller --config FILE` \
                 makes a new one",
                config.authority.display()
            );
            SetupError::in_file(&config.certificate, message)
        })
    }

    /// The domain as others know it.
    pub(super) fn member(&self, addresses: Vec<Address>) -> Member {
        Member {
            domain: self.domain.clone(),
            addresses,
            authorities: self.authority.certificates.to_vec(),
            signing_keys: self.signing.keys.public(),
        }
    }

    /// The ids of the authority's keys.
    pub(super) fn issuers(&self) -> Vec<String> {
        self.authority.certificates.iter().map(Certificate::key_id).collect()
    }

    /// The authority that issues users' certificates.
    pub(super) fn newest_authority(&self, config: &Config) -> Result<Authority, AdminError> {
        self.authority_at(0, config)
    }

    fn authority_at(&self, place: usize, config: &Config) -> Result<Authority, AdminError> {
        let certificate = &self.authority.certificates[place];
        if certificate.expiry().is_past(now()) {
            return Err(conflict(format!(
                "the authority ended at {}: renew it, and retire the old one",
                certificate.expiry().0
            )));
        }
        Ok(Authority::load(&self.domain, certificate, &config.authority_key)?)
    }

    pub(super) fn list(&self) -> Vec<Key> {
        let certified = |kind, retiring, certificate: &Certificate| Key {
            kind,
            id: certificate.key_id(),
            retiring,
            expiry: Some(certificate.expiry()),
        };
        let mut keys: Vec<_> = (self.authority.certificates.iter().enumerate())
            .map(|(place, each)| certified(KeyKind::Authority, place > 0, each))
            .collect();
        keys.push(certified(KeyKind::Controller, false, &self.chain[0]));
        let signing = [&self.signing.keys.current].into_iter().chain(&self.signing.keys.retiring);
        keys.extend(signing.enumerate().map(|(place, key)| Key {
            kind: KeyKind::Signing,
            id: key.verifying_key().id(),
            retiring: place > 0,
            expiry: None,
        }));
        keys
    }

    fn is_renewing(&self, kind: KeyKind) -> bool {
        self.list().iter().any(|key| key.kind == kind && key.retiring)
    }
}

impl Registry {
    pub(super) fn renew_key(
        &mut self,
        kind: KeyKind,
        valid: Option<Seconds>,
    ) -> Result<(), AdminError> {
        if self.keys.is_renewing(kind) {
            return Err(conflict(format!(
                "the {kind} key is already being renewed: `idc key retire {kind}` finishes that"
            )));
        }
        let config = &self.config;
        let keys = &self.keys;
        let lasting = check_valid(valid.unwrap_or(TEN_YEARS))?;
        match kind {
            KeyKind::Authority => {
                let new = Authority::generate(&self.domain, lasting)?;
                // The old key may be lost, which is one reason to renew.
                let file = &config.authority_key;
                let old = if file.exists() { read_text(file)? } else { String::new() };
                write_private(file, &(new.private_key() + &old))?;
                let old = pem::write_certificates(&keys.authority.certificates);
                write_public(&config.authority, &(new.certificate().to_pem() + &old))?;
            }
            // Until the old authority is retired, it is the only one that everybody trusts.
            KeyKind::Controller => {
                let oldest = keys.authority_at(keys.authority.certificates.len() - 1, config)?;
                self.replace_controller(&oldest, lasting)?;
            }
            KeyKind::Signing if valid.is_some() => {
                Err(Error::invalid("a signing key has no end: leave out --valid"))?;
            }
            KeyKind::Signing => {
                keys.signing.renew(&config.signing_key)?;
            }
        }
        self.reload_keys()
    }

    pub(super) fn retire_key(&mut self, kind: KeyKind, force: bool) -> Result<(), AdminError> {
        let config = &self.config;
        let keys = &self.keys;
        match kind {
            KeyKind::Controller => Err(Error::invalid(
                "a controller's key needs no retiring: a renewal replaces it at once",
            ))?,
            _ if !keys.is_renewing(kind) => Err(conflict(format!(
                "no {kind} key is retiring: `idc key renew {kind}` comes first"
            )))?,
            KeyKind::Authority => {
                let newest = keys.newest_authority(config)?;
                if !force {
                    self.check_nobody_is_locked_out(newest.certificate())?;
                }
                self.replace_controller(&newest, TEN_YEARS)?;
                write_public(&config.authority, &newest.certificate().to_pem())?;
                write_private(&config.authority_key, &newest.private_key())?;
            }
            KeyKind::Signing => {
                keys.signing.retire(&config.signing_key)?;
            }
        }
        self.reload_keys()
    }

    fn check_nobody_is_locked_out(&self, authority: &Certificate) -> Result<(), AdminError> {
        let before = self.keys.issuers();
        let after = [authority.key_id()];
        let names: Vec<_> = (self.users.iter())
            .filter(|entry| {
                let gets_in = |by| entry.account(by).expiry.is_some_and(|end| !end.is_past(now()));
                gets_in(&before) && !gets_in(&after)
            })
            .map(|entry| entry.identity.user.name())
            .collect();
        if names.is_empty() {
            return Ok(());
        }
        Err(conflict(format!(
            "that would lock out users who have no certificate from the new authority. Run `idc \
             user renew` for each, or pass --force: {}",
            names.join(", ")
        )))
    }

    fn replace_controller(&self, authority: &Authority, valid: Seconds) -> Result<(), SetupError> {
        let new = authority.issue(&Claim::Controller(self.domain.clone()), valid)?;
        let Config { key, certificate, .. } = &self.config;
        write_private(key, &(new.key.clone() + &read_text(key)?))?;
        write_public(certificate, &new.certificate)?;
        write_private(key, &new.key)
    }

    fn reload_keys(&mut self) -> Result<(), AdminError> {
        self.keys = Keys::load(&self.config, &self.domain)?;
        Ok(())
    }
}

pub(super) fn check_valid(valid: Seconds) -> Result<Seconds, Error> {
    if valid == Seconds(0) || valid > MAX_VALID {
        return Err(Error::invalid(format!("a certificate may last from 1s to {MAX_VALID}")));
    }
    Ok(valid)
}
