//! Converts members, users and keys, and the requests that change them.

use idc_model::{
    Account, CertificateRequest, ConsoleLink, Credential, Enrolment, Error, Expiry, Key, KeyKind,
    Member, NewPeer, NewUser, Role, TrustFile,
};

use super::value::{
    each, missing, optional_time, parse, required, seconds, time, to_duration, to_time, unknown,
    unless_empty,
};
use crate::v1::{self, add_user_request};

impl From<Role> for v1::Role {
    fn from(role: Role) -> Self {
        match role {
            Role::User => Self::User,
            Role::Engineer => Self::Engineer,
            Role::SiteAdmin => Self::SiteAdmin,
            Role::Operator => Self::Operator,
            Role::Admin => Self::Admin,
        }
    }
}

fn role(number: i32) -> Result<Role, Error> {
    let named = |role: &Role| i32::from(v1::Role::from(*role)) == number;
    Role::ALL.into_iter().find(named).ok_or_else(|| unknown("role", number))
}

impl From<KeyKind> for v1::KeyKind {
    fn from(kind: KeyKind) -> Self {
        match kind {
            KeyKind::Authority => Self::Authority,
            KeyKind::Controller => Self::Controller,
            KeyKind::Signing => Self::Signing,
        }
    }
}

pub(super) fn key_kind(number: i32) -> Result<KeyKind, Error> {
    let named = |kind: &KeyKind| i32::from(v1::KeyKind::from(*kind)) == number;
    KeyKind::ALL.into_iter().find(named).ok_or_else(|| unknown("kind", number))
}

impl From<TrustFile> for v1::TrustFile {
    fn from(TrustFile { domain, text, fingerprint }: TrustFile) -> Self {
        Self { domain: domain.to_string(), text, fingerprint }
    }
}

impl TryFrom<v1::TrustFile> for TrustFile {
    type Error = Error;

    fn try_from(v1::TrustFile { domain, text, fingerprint }: v1::TrustFile) -> Result<Self, Error> {
        Ok(Self { domain: parse(&domain, "domain")?, text, fingerprint })
    }
}

impl From<NewPeer> for v1::AddPeerRequest {
    fn from(peer: NewPeer) -> Self {
        let NewPeer { domain, file, fingerprint, neighbour, addresses, replace } = peer;
        let domain = domain.to_string();
        let fingerprint = fingerprint.unwrap_or_default();
        Self { domain, file, fingerprint, neighbour, addresses, replace }
    }
}

impl TryFrom<v1::AddPeerRequest> for NewPeer {
    type Error = Error;

    fn try_from(wire: v1::AddPeerRequest) -> Result<Self, Error> {
        let v1::AddPeerRequest { domain, file, fingerprint, neighbour, addresses, replace } = wire;
        let domain = parse(&domain, "domain")?;
        let fingerprint = unless_empty(fingerprint);
        Ok(Self { domain, file, fingerprint, neighbour, addresses, replace })
    }
}

impl From<Member> for v1::Member {
    fn from(Member { domain, fingerprint, neighbour, addresses, expiry }: Member) -> Self {
        let domain = domain.to_string();
        let expire_time = to_time(expiry.0);
        Self { domain, fingerprint, neighbour, addresses, expire_time }
    }
}

impl TryFrom<v1::Member> for Member {
    type Error = Error;

    fn try_from(wire: v1::Member) -> Result<Self, Error> {
        let v1::Member { domain, fingerprint, neighbour, addresses, expire_time } = wire;
        let expiry = Expiry(time(expire_time, "expire_time")?);
        Ok(Self { domain: parse(&domain, "domain")?, fingerprint, neighbour, addresses, expiry })
    }
}

impl TryFrom<v1::ListMembersResponse> for Vec<Member> {
    type Error = Error;

    fn try_from(wire: v1::ListMembersResponse) -> Result<Self, Error> {
        each(wire.members)
    }
}

impl From<CertificateRequest> for v1::CertificateRequest {
    fn from(CertificateRequest { public_key, valid }: CertificateRequest) -> Self {
        Self { public_key, valid: valid.map(to_duration) }
    }
}

impl TryFrom<v1::CertificateRequest> for CertificateRequest {
    type Error = Error;

    fn try_from(wire: v1::CertificateRequest) -> Result<Self, Error> {
        let valid = wire.valid.map(|valid| seconds(valid, "valid")).transpose()?;
        Ok(Self { public_key: wire.public_key, valid })
    }
}

impl From<NewUser> for v1::AddUserRequest {
    fn from(NewUser { name, role, groups, site, credential, replace }: NewUser) -> Self {
        let credential = Some(match credential {
            Credential::Issue(request) => add_user_request::Credential::Issue(request.into()),
            Credential::Site { certificate, authority } => {
                let site = v1::SiteCertificate { certificate, authority };
                add_user_request::Credential::SiteCertificate(site)
            }
        });
        let role = v1::Role::from(role).into();
        let site = site.unwrap_or_default();
        Self { name, role, groups, site, credential, replace }
    }
}

impl TryFrom<v1::AddUserRequest> for NewUser {
    type Error = Error;

    fn try_from(wire: v1::AddUserRequest) -> Result<Self, Error> {
        let v1::AddUserRequest { name, groups, site, credential, replace, .. } = wire;
        let credential = match credential.ok_or_else(|| missing("issue or site_certificate"))? {
            add_user_request::Credential::Issue(request) => Credential::Issue(request.try_into()?),
            add_user_request::Credential::SiteCertificate(site) => {
                Credential::Site { certificate: site.certificate, authority: site.authority }
            }
        };
        let role = role(wire.role)?;
        let site = unless_empty(site);
        Ok(Self { name, role, groups, site, credential, replace })
    }
}

impl From<Account> for v1::Account {
    fn from(Account { name, role, groups, site, subject, expiry, revoked }: Account) -> Self {
        Self {
            name,
            role: v1::Role::from(role).into(),
            groups,
            site: site.unwrap_or_default(),
            subject: subject.unwrap_or_default(),
            expire_time: expiry.and_then(|expiry| to_time(expiry.0)),
            revoke_time: revoked.and_then(to_time),
        }
    }
}

impl TryFrom<v1::Account> for Account {
    type Error = Error;

    fn try_from(wire: v1::Account) -> Result<Self, Error> {
        Ok(Self {
            name: wire.name,
            role: role(wire.role)?,
            groups: wire.groups,
            site: unless_empty(wire.site),
            subject: unless_empty(wire.subject),
            expiry: optional_time(wire.expire_time)?.map(Expiry),
            revoked: optional_time(wire.revoke_time)?,
        })
    }
}

impl TryFrom<v1::ListUsersResponse> for Vec<Account> {
    type Error = Error;

    fn try_from(wire: v1::ListUsersResponse) -> Result<Self, Error> {
        each(wire.users)
    }
}

impl From<Enrolment> for v1::Enrolment {
    fn from(Enrolment { account, domain, addresses, authority, certificate }: Enrolment) -> Self {
        let account = Some(account.into());
        let domain = domain.to_string();
        Self { account, domain, addresses, authority, certificate }
    }
}

impl TryFrom<v1::Enrolment> for Enrolment {
    type Error = Error;

    fn try_from(wire: v1::Enrolment) -> Result<Self, Error> {
        let v1::Enrolment { account, domain, addresses, authority, certificate } = wire;
        let account = required(account, "account")?;
        let domain = parse(&domain, "domain")?;
        Ok(Self { account, domain, addresses, authority, certificate })
    }
}

impl From<Key> for v1::Key {
    fn from(Key { kind, id, retiring, expiry }: Key) -> Self {
        let expire_time = expiry.and_then(|expiry| to_time(expiry.0));
        Self { kind: v1::KeyKind::from(kind).into(), id, retiring, expire_time }
    }
}

impl TryFrom<v1::Key> for Key {
    type Error = Error;

    fn try_from(v1::Key { kind, id, retiring, expire_time }: v1::Key) -> Result<Self, Error> {
        let expiry = optional_time(expire_time)?.map(Expiry);
        Ok(Self { kind: key_kind(kind)?, id, retiring, expiry })
    }
}

impl TryFrom<v1::Keys> for Vec<Key> {
    type Error = Error;

    fn try_from(wire: v1::Keys) -> Result<Self, Error> {
        each(wire.keys)
    }
}

impl From<ConsoleLink> for v1::ConsoleLink {
    fn from(ConsoleLink { url, address, expiry }: ConsoleLink) -> Self {
        Self { url, address, expire_time: to_time(expiry) }
    }
}

impl TryFrom<v1::ConsoleLink> for ConsoleLink {
    type Error = Error;

    fn try_from(
        v1::ConsoleLink { url, address, expire_time }: v1::ConsoleLink,
    ) -> Result<Self, Error> {
        Ok(Self { url, address, expiry: time(expire_time, "expire_time")? })
    }
}
