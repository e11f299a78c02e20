//! Admits users, renews their certificates and revokes them.

use std::sync::Arc;

use idc_console::PasswordHash;
use idc_model::{
    Account, CertificateRequest, Credential, Enrolment, Error, NewUser, Password, Role, Seconds,
    User, did_you_mean,
};
use rcgen::SubjectPublicKeyInfo;
use rustls::pki_types::{SubjectPublicKeyInfoDer, UnixTime};

use super::{AdminError, Registry, conflict, keys::check_valid, not_found, now};
use crate::{
    pki::{Anchors, Claim, member, pem},
    user_registry::{self, Entry, Issued, Standing},
};

const ONE_YEAR: Seconds = Seconds(365 * 86_400);
/// Past this, a renewal displaces the oldest.
const MAX_CERTIFICATES: usize = 8;
const MAX_SUBJECT: usize = 1000;

impl Registry {
    pub(super) fn accounts(&self) -> Vec<Account> {
        let issuers = self.keys.issuers();
        self.users.iter().map(|entry| entry.account(&issuers)).collect()
    }

    pub(super) fn add_user(&mut self, new: NewUser) -> Result<Enrolment, AdminError> {
        let NewUser { name, role, groups, site, credential, replace } = new;
        let identity = user_registry::identity(self.user(&name)?, role, &groups, site.as_deref())?;
        let user = &identity.user;
        let lowercase = user.name().to_lowercase();
        let is_alike = |entry: &&Entry| entry.identity.user.name().to_lowercase() == lowercase;
        match self.users.get(user.name()).or_else(|| self.users.iter().find(is_alike)) {
            Some(other) if other.identity.user != *user => {
                let other = &other.identity.user;
                return Err(conflict(format!("{user} differs from {other} only in case")));
            }
            Some(other) if !replace => {
                let state = if other.revoked.is_some() { "was revoked" } else { "exists" };
                return Err(conflict(format!(
                    "{user} {state}. With --replace, the new user has the old one's reservations, \
                     and the old certificates stop working"
                )));
            }
            Some(other) if role != Role::Admin => self.keep_an_admin(other)?,
            _ => {}
        }
        let (standing, certificate) = match credential {
            Credential::Issue(request) => {
                let (issued, certificate) = self.certify(user, &request)?;
                (Standing::Issued(vec![issued]), certificate)
            }
            Credential::Site { certificate, authority } => {
                self.map_subject(user, &certificate, &authority)?
            }
        };
        self.enrol(Entry::new(identity, standing), certificate)
    }

    pub(super) fn renew_user(
        &mut self,
        name: &str,
        request: &CertificateRequest,
    ) -> Result<Enrolment, AdminError> {
        let mut entry = self.entry(name)?.clone();
        let user = &entry.identity.user;
        let all = match &mut entry.standing {
            _ if entry.revoked.is_some() => {
                let message = format!("{user} was revoked: `idc user add --replace` admits them");
                return Err(conflict(message));
            }
            Standing::Site { .. } => {
                return Err(conflict(format!("the site of {user} renews their certificates")));
            }
            Standing::Issued(all) => all,
        };
        let (issued, certificate) = self.certify(user, request)?;
        all.push(issued);
        all.drain(..all.len().saturating_sub(MAX_CERTIFICATES));
        self.enrol(entry, certificate)
    }

    pub(super) fn revoke_user(&mut self, name: &str) -> Result<Account, AdminError> {
        let mut entry = self.entry(name)?.clone();
        self.keep_an_admin(&entry)?;
        entry.revoked.get_or_insert_with(now);
        entry.set_password(None);
        if let Standing::Issued(all) = &mut entry.standing {
            all.clear();
        }
        self.record(entry)
    }

    pub(super) fn set_password(
        &mut self,
        name: &str,
        password: Option<&Password>,
    ) -> Result<Account, AdminError> {
        let mut entry = self.entry(name)?.clone();
        if entry.revoked.is_some() {
            return Err(conflict(format!("{} was revoked", entry.identity.user)));
        }
        entry.set_password(password.map(PasswordHash::new).transpose()?);
        self.record(entry)
    }

    /// The user of that name, to which the domain's own may be added.
    fn user(&self, name: &str) -> Result<User, Error> {
        let domain = &self.domain;
        match name.trim().rsplit_once('@') {
            None => User::new(name, domain.clone()),
            Some((name, home)) if home.parse().as_ref() == Ok(domain) && !name.contains('@') => {
                User::new(name, domain.clone())
            }
            Some(_) => Err(Error::invalid(format!(
                "{name:?} cannot be a user of {domain}: give the name alone, without '@'"
            ))),
        }
    }

    fn entry(&self, name: &str) -> Result<&Entry, AdminError> {
        let user = self.user(name)?;
        self.users.get(user.name()).ok_or_else(|| {
            let names = self.users.iter().map(|entry| entry.identity.user.name());
            let hint = did_you_mean(user.name(), names);
            not_found(format!("{} has no user {}{hint}", self.domain, user.name()))
        })
    }

    /// Refuses to take away the only admin who can still get in.
    fn keep_an_admin(&self, leaving: &Entry) -> Result<(), AdminError> {
        let is_able = |account: &Account| {
            account.role == Role::Admin && account.expiry.is_some_and(|end| !end.is_past(now()))
        };
        let admins = self.accounts().into_iter().filter(is_able);
        let user = &leaving.identity.user;
        if admins.map(|admin| admin.name).eq([user.name()]) {
            return Err(conflict(format!("{user} is the only admin: add another first")));
        }
        Ok(())
    }

    fn certify(
        &self,
        user: &User,
        CertificateRequest { public_key, valid }: &CertificateRequest,
    ) -> Result<(Issued, String), AdminError> {
        let blocks = pem::blocks::<SubjectPublicKeyInfoDer>(public_key).unwrap_or_default();
        let key = blocks.first().and_then(|der| SubjectPublicKeyInfo::from_der(der).ok());
        let key = key.ok_or_else(|| {
            Error::invalid("public_key must be an ECDSA, Ed25519 or RSA key as PEM (PUBLIC KEY)")
        })?;
        let valid = check_valid(valid.unwrap_or(ONE_YEAR))?;
        let authority = self.keys.newest_authority(&self.config)?;
        let certificate = authority.certify(&Claim::User(user.clone()), &key, valid)?;
        let issued = Issued {
            sha256: certificate.fingerprint(),
            issuer: authority.certificate().key_id(),
            expiry: certificate.expiry(),
        };
        Ok((issued, certificate.to_pem()))
    }

    /// Checks that the site's certificate would be let in, and as nobody else.
    fn map_subject(
        &self,
        user: &User,
        certificate: &str,
        authority: &str,
    ) -> Result<(Standing, String), AdminError> {
        let bad = |what: &str, cause: &str| Error::invalid(format!("the site's {what}: {cause}"));
        let chain = pem::certificates(certificate).map_err(|cause| bad("certificate", &cause))?;
        let authority = (member::authorities(authority).and_then(|all| Anchors::new(&all)))
            .map_err(|cause| bad("authority", &cause))?;
        let subject = chain[0].subject.clone();
        if chain[0].claim() != Ok(None) {
            Err(bad(
                "certificate",
                "it has an idc:// name, which only a domain's authority gives",
            ))?;
        }
        if subject.is_empty() || subject.len() > MAX_SUBJECT {
            Err(bad("certificate", &format!("its subject must have 1 to {MAX_SUBJECT} bytes")))?;
        }
        let intermediates: Vec<_> = chain[1..].iter().map(|each| each.der.clone()).collect();
        let check = |by: &Anchors| by.vouch_for(&chain[0], &intermediates, UnixTime::now());
        check(&authority)
            .map_err(|cause| bad("certificate is not valid under its authority", &cause))?;
        for (other, theirs) in self.users.with_subject(&subject) {
            if other.identity.user != *user && other.revoked.is_none() && check(theirs).is_ok() {
                let other = &other.identity.user;
                return Err(conflict(format!("the subject {subject} is already {other}")));
            }
        }
        Ok((Standing::Site { subject, authority }, pem::write_certificates(&chain)))
    }

    fn enrol(&mut self, entry: Entry, certificate: String) -> Result<Enrolment, AdminError> {
        Ok(Enrolment {
            account: self.record(entry)?,
            domain: self.domain.clone(),
            addresses: self.config.reached_at().iter().map(ToString::to_string).collect(),
            authority: pem::write_certificates(&self.keys.authority.certificates),
            certificate,
        })
    }

    fn record(&mut self, entry: Entry) -> Result<Account, AdminError> {
        let account = entry.account(&self.keys.issuers());
        self.users = Arc::new(self.users.save_with(entry, &self.config.users)?);
        Ok(account)
    }
}
