//! What an admin does to the domain itself: whom it trusts, who its users are, and its keys.

use std::fmt;

use crate::{DomainName, Password, Role, Seconds, Timestamp, keyword::keyword};

/// An administrative call. Its `Display` is one line, and holds no secret.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum AdminRequest {
    /// Gives the domain's own trust file. Answered with [`AdminAnswer::TrustFile`].
    ExportPeer,
    /// Trusts a domain. Answered, like the next, with [`AdminAnswer::Member`].
    AddPeer(NewPeer),
    /// Stops trusting a domain.
    RemovePeer(DomainName),
    /// Lists the trusted domains. Answered with [`AdminAnswer::Members`].
    ListMembers,
    /// Admits a user. Answered, like the next, with [`AdminAnswer::Enrolment`].
    AddUser(NewUser),
    /// Issues a further certificate to a user.
    RenewUser {
        /// The user's name.
        name: String,
        /// What to certify.
        request: CertificateRequest,
    },
    /// Refuses all of a user's certificates from now on. Answered with [`AdminAnswer::Account`].
    RevokeUser(String),
    /// Sets or removes a user's password for the console. Answered with [`AdminAnswer::Account`].
    SetPassword {
        /// The user's name. To a running controller, an empty one means the caller.
        name: String,
        /// The new password.
        password: Option<Password>,
    },
    /// Lists the users. Answered with [`AdminAnswer::Accounts`].
    ListUsers,
    /// Lists the domain's keys. Answered, like the next two, with [`AdminAnswer::Keys`].
    ListKeys,
    /// Makes a new key. One that others rely on stays in use beside it, until it is retired.
    RenewKey {
        /// The kind of key to act on.
        kind: KeyKind,
        /// How long its certificate lasts; by default ten years. A signing key has none.
        valid: Option<Seconds>,
    },
    /// Stops using the key that a renewal replaced.
    RetireKey {
        /// The kind of key to act on.
        kind: KeyKind,
        /// Whether to do so even if it locks users out.
        force: bool,
    },
}

impl AdminRequest {
    /// Whether it can change anything.
    pub fn changes(&self) -> bool {
        !matches!(self, Self::ExportPeer | Self::ListMembers | Self::ListUsers | Self::ListKeys)
    }
}

/// The words of the command that makes the call.
impl fmt::Display for AdminRequest {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let flag = |is_set: bool, name| if is_set { name } else { "" };
        match self {
            Self::ExportPeer => write!(formatter, "peer export"),
            Self::AddPeer(NewPeer {
                domain, fingerprint, neighbour, addresses, replace, ..
            }) => {
                write!(formatter, "peer add {domain}")?;
                options(formatter, "fingerprint", fingerprint)?;
                options(formatter, "address", addresses)?;
                formatter.write_str(flag(*neighbour == Some(true), " --neighbour"))?;
                formatter.write_str(flag(*neighbour == Some(false), " --distant"))?;
                formatter.write_str(flag(*replace, " --replace"))
            }
            Self::RemovePeer(domain) => write!(formatter, "peer remove {domain}"),
            Self::ListMembers => write!(formatter, "peer list"),
            Self::AddUser(NewUser { name, role, groups, site, credential, replace }) => {
                write!(formatter, "user add {name:?} --role {role}")?;
                options(formatter, "group", groups)?;
                options(formatter, "site", site)?;
                match credential {
                    Credential::Issue(request) => write!(formatter, "{request}")?,
                    Credential::Site { .. } => formatter.write_str(" --certificate")?,
                }
                formatter.write_str(flag(*replace, " --replace"))
            }
            Self::RenewUser { name, request } => write!(formatter, "user renew {name:?}{request}"),
            Self::RevokeUser(name) => write!(formatter, "user revoke {name:?}"),
            Self::SetPassword { name, password } => {
                write!(formatter, "user password {name:?}{}", flag(password.is_none(), " --remove"))
            }
            Self::ListUsers => write!(formatter, "user list"),
            Self::ListKeys => write!(formatter, "key list"),
            Self::RenewKey { kind, valid } => {
                write!(formatter, "key renew {kind}")?;
                valid.map_or(Ok(()), |valid| write!(formatter, " --valid {valid}"))
            }
            Self::RetireKey { kind, force } => {
                write!(formatter, "key retire {kind}{}", flag(*force, " --force"))
            }
        }
    }
}

fn options<'a>(
    formatter: &mut fmt::Formatter<'_>,
    name: &str,
    values: impl IntoIterator<Item = &'a String>,
) -> fmt::Result {
    values.into_iter().try_for_each(|value| write!(formatter, " --{name} {value:?}"))
}

/// A domain to trust.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct NewPeer {
    /// The domain that the file must be of.
    pub domain: DomainName,
    /// The text of its trust file.
    pub file: String,
    /// The fingerprint that the file must have.
    pub fingerprint: Option<String>,
    /// Whether to connect to it. By default a new domain is a neighbour, and a known one stays as
    /// it is.
    pub neighbour: Option<bool>,
    /// Where to dial it, in place of the addresses that it had or that its file gives.
    pub addresses: Vec<String>,
    /// Whether the file may replace one that has other keys.
    pub replace: bool,
}

/// A user to admit.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct NewUser {
    /// Their name within the domain.
    pub name: String,
    /// What they may do.
    pub role: Role,
    /// The groups that they are in.
    pub groups: Vec<String>,
    /// The site that a site admin looks after.
    pub site: Option<String>,
    /// How they prove who they are.
    pub credential: Credential,
    /// Whether they may replace a user of that name, whose certificates then stop working.
    pub replace: bool,
}

/// How a new user proves who they are.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Credential {
    /// With a certificate that the domain's authority issues now.
    Issue(CertificateRequest),
    /// With any certificate for the same subject from a site's own authority.
    Site {
        /// One such certificate and any intermediate ones, as PEM.
        certificate: String,
        /// The certificate of the site's authority, as PEM.
        authority: String,
    },
}

/// A key for the domain's authority to certify.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CertificateRequest {
    /// The public key, as PEM. The private key stays with the caller.
    pub public_key: String,
    /// How long the certificate lasts; by default a year.
    pub valid: Option<Seconds>,
}

impl fmt::Display for CertificateRequest {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.valid.map_or(Ok(()), |valid| write!(formatter, " --valid {valid}"))
    }
}

/// The keys that a domain has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum KeyKind {
    /// The authority's, which issues certificates.
    Authority,
    /// The controller's, for TLS.
    Controller,
    /// The one that signs advertisements, authorizations and tokens.
    Signing,
}

impl KeyKind {
    /// Every kind.
    pub const ALL: [Self; 3] = [Self::Authority, Self::Controller, Self::Signing];

    /// The kind as commands spell it.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Authority => "authority",
            Self::Controller => "controller",
            Self::Signing => "signing",
        }
    }
}

keyword!(KeyKind, "key");

/// The answer to an [`AdminRequest`] that succeeded.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum AdminAnswer {
    /// The domain's own trust file.
    TrustFile(TrustFile),
    /// A trusted domain, or one that was until now.
    Member(Member),
    /// The trusted domains, by name.
    Members(Vec<Member>),
    /// A user, and all that their profile needs but the private key.
    Enrolment(Enrolment),
    /// A user.
    Account(Account),
    /// The users, by name.
    Accounts(Vec<Account>),
    /// The domain's keys.
    Keys(Vec<Key>),
}

/// The public file by which others trust a domain.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TrustFile {
    /// The domain.
    pub domain: DomainName,
    /// The file's text.
    pub text: String,
    /// A digest of its name and keys, for two people to compare.
    pub fingerprint: String,
}

/// Another domain that this one trusts.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Member {
    /// The member's domain.
    pub domain: DomainName,
    /// The fingerprint of its trust file.
    pub fingerprint: String,
    /// Whether the two controllers connect to each other.
    pub neighbour: bool,
    /// Where a neighbour is dialled.
    pub addresses: Vec<String>,
    /// When its authority's certificate ends.
    pub expiry: Expiry,
}

/// A user, as the domain has them on record.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Account {
    /// Their name within the domain.
    pub name: String,
    /// What they may do.
    pub role: Role,
    /// The groups that they are in.
    pub groups: Vec<String>,
    /// The site that a site admin looks after.
    pub site: Option<String>,
    /// The subject of their certificates, if a site's own authority issues those.
    pub subject: Option<String>,
    /// When their last certificate ends, or else their site's authority. None once revoked.
    pub expiry: Option<Expiry>,
    /// When they were revoked.
    pub revoked: Option<Timestamp>,
}

/// A user, and all that their profile needs but the private key.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Enrolment {
    /// The user.
    pub account: Account,
    /// Their domain.
    pub domain: DomainName,
    /// Where the controller's config says that it is reached.
    pub addresses: Vec<String>,
    /// The certificate of the domain's authority, as PEM.
    pub authority: String,
    /// The user's certificate, as PEM.
    pub certificate: String,
}

/// One of the domain's keys.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Key {
    /// What it is for.
    pub kind: KeyKind,
    /// A short name for it.
    pub id: String,
    /// Whether it has been renewed, and is in use only until it is retired.
    pub retiring: bool,
    /// When its certificate ends. A signing key has none.
    pub expiry: Option<Expiry>,
}

/// The end of a certificate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Expiry(pub Timestamp);

impl Expiry {
    /// How long before its end a certificate is warned of.
    pub const NOTICE: Seconds = Seconds(30 * 86_400);

    /// Whether the certificate has ended.
    pub fn is_past(self, now: Timestamp) -> bool {
        self.0 < now
    }

    /// Whether it has ended, or will within [`Self::NOTICE`].
    pub fn is_near(self, now: Timestamp) -> bool {
        self.0 < now + Self::NOTICE
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_call_prints_as_its_command_on_one_line() {
        let request =
            CertificateRequest { public_key: "KEY".into(), valid: Some(Seconds(7 * 86_400)) };
        let user = NewUser {
            name: "ann\nlee".into(),
            role: Role::SiteAdmin,
            groups: vec!["guests".into()],
            site: Some("north".into()),
            credential: Credential::Issue(request),
            replace: true,
        };
        assert_eq!(
            AdminRequest::AddUser(user).to_string(),
            r#"user add "ann\nlee" --role site-admin --group "guests" --site "north" --valid 7d --replace"#
        );
    }
}
