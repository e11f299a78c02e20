//! The user registry, `users.toml`. Nobody who is not in it is let in.

use std::{
    collections::BTreeMap,
    path::Path,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
};

use idc_console::{PasswordHash, Record};
use idc_model::{
    Account, DomainName, Error, Expiry, Identity, Moment, Role, Timestamp, User,
    file::{LARGEST_FILE, Table, read_toml, toml_string},
};

use crate::{
    SetupError,
    error::AdminError,
    files::{self, toml_list},
    pki::{Anchors, Certificate, member::read_authorities, pem},
};

const MAX_USERS: usize = 10_000;
const MAX_GROUPS: usize = 64;
const MAX_WORD: usize = 100;
const HEADING: &str =
    "# The domain's users. `idc user` writes this file: edit it only while no controller runs.\n";

/// A domain's users, by name.
#[derive(Clone, Debug, Default)]
pub(crate) struct UserRegistry(BTreeMap<String, Arc<Entry>>);

/// One user.
#[derive(Clone, Debug)]
pub(crate) struct Entry {
    pub identity: Identity,
    pub standing: Standing,
    pub revoked: Option<Timestamp>,
    password: Option<PasswordHash>,
    /// These two are not stored, since no session of the console outlasts the process.
    enrolment: u64,
    password_changes: u64,
}

/// Which certificates are a user's.
#[derive(Clone, Debug)]
pub(crate) enum Standing {
    /// These, from the domain's own authority, oldest first.
    Issued(Vec<Issued>),
    /// All that a site's authority signs for the subject.
    Site { subject: String, authority: Anchors },
}

/// A certificate that the domain's authority has issued.
#[derive(Clone, Debug)]
pub(crate) struct Issued {
    pub sha256: String,
    /// The id of the authority's key.
    pub issuer: String,
    pub expiry: Expiry,
}

impl UserRegistry {
    /// Reads the file. One that does not exist has no users.
    pub(crate) fn load(file: &Path, domain: &DomainName) -> Result<Self, SetupError> {
        if matches!(file.try_exists(), Ok(false)) {
            return Ok(Self::default());
        }
        let read = |table: &mut Table| {
            let mut users = Self::default();
            table.tables("user", |table| {
                let entry = read_entry(table, domain)?;
                let name = entry.identity.user.name().to_owned();
                if users.0.insert(name.clone(), Arc::new(entry)).is_some() {
                    table.problem("name", format!("the user {name} is listed twice"));
                }
                Some(())
            });
            Some(users)
        };
        files::parse(file, |bytes| read_toml(bytes, read))
    }

    /// The registry with that entry added or replaced, once it is safely in the file.
    pub(crate) fn save_with(&self, entry: Entry, file: &Path) -> Result<Self, AdminError> {
        let mut users = self.clone();
        let is_revocation = entry.revoked.is_some();
        users.0.insert(entry.identity.user.name().to_owned(), Arc::new(entry));
        let text = users.to_toml();
        // The other half of the largest file that can be read is room for revocations.
        if !is_revocation && (users.0.len() > MAX_USERS || text.len() > LARGEST_FILE / 2) {
            let file = file.display();
            let mebibytes = LARGEST_FILE >> 21;
            let message = format!("{file} is full: it takes {MAX_USERS} users in {mebibytes} MiB");
            return Err(Error::invalid(message).into());
        }
        files::write_private(file, &text)?;
        Ok(users)
    }

    pub(crate) fn to_toml(&self) -> String {
        self.iter().fold(HEADING.to_owned(), |text, entry| text + &entry.to_toml())
    }

    pub(crate) fn get(&self, name: &str) -> Option<&Entry> {
        self.0.get(name).map(Arc::as_ref)
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &Entry> {
        self.0.values().map(Arc::as_ref)
    }

    /// The users whose site certificates have that subject, each with the site's authority.
    pub(crate) fn with_subject(&self, wanted: &str) -> impl Iterator<Item = (&Entry, &Anchors)> {
        self.iter().filter_map(move |entry| match &entry.standing {
            Standing::Site { subject, authority } if subject == wanted => Some((entry, authority)),
            _ => None,
        })
    }
}

impl Entry {
    /// A user with no password, who has none of the sessions of an earlier one of that name.
    pub(crate) fn new(identity: Identity, standing: Standing) -> Self {
        static ENROLMENTS: AtomicU64 = AtomicU64::new(0);
        let enrolment = ENROLMENTS.fetch_add(1, Ordering::Relaxed);
        Self { identity, standing, revoked: None, password: None, enrolment, password_changes: 0 }
    }

    pub(crate) fn set_password(&mut self, password: Option<PasswordHash>) {
        self.password = password;
        self.password_changes += 1;
    }

    /// The user as admins see them. Only certificates from one of `issuers` count.
    pub(crate) fn account(&self, issuers: &[String]) -> Account {
        let Identity { user, role, groups, site } = self.identity.clone();
        let (subject, end) = match &self.standing {
            Standing::Issued(all) => {
                let good = all.iter().filter(|each| issuers.contains(&each.issuer));
                (None, good.map(|each| each.expiry.0).max())
            }
            Standing::Site { subject, authority } => {
                let ends = authority.certificates.iter().map(|each| each.expiry().0);
                (Some(subject.clone()), ends.max())
            }
        };
        let name = user.name().to_owned();
        let revoked = self.revoked;
        let expiry = end.filter(|_| revoked.is_none()).map(Expiry);
        Account { name, role, groups, site, subject, expiry, revoked }
    }

    /// The user as the console knows them, for as long as a certificate would let them in.
    pub(crate) fn for_console(&self, authority: &Anchors, now: Timestamp) -> Option<Record> {
        let issuers: Vec<_> = authority.certificates.iter().map(Certificate::key_id).collect();
        self.account(&issuers).expiry.filter(|expiry| !expiry.is_past(now))?;
        Some(Record {
            identity: self.identity.clone(),
            password: self.password.clone(),
            enrolment: self.enrolment,
            password_changes: self.password_changes,
        })
    }

    fn to_toml(&self) -> String {
        let Identity { user, role, groups, site } = &self.identity;
        let name = toml_string(user.name());
        let mut text = format!("\n[[user]]\nname = {name}\nrole = \"{role}\"\n");
        if !groups.is_empty() {
            text += &format!("groups = {}\n", toml_list(groups));
        }
        text.extend(site.iter().map(|site| format!("site = {}\n", toml_string(site))));
        text.extend(self.revoked.map(|time| format!("revoked = \"{time}\"\n")));
        let password = self.password.as_ref().map(|hash| toml_string(hash.expose()));
        text.extend(password.map(|hash| format!("password_hash = {hash}\n")));
        match &self.standing {
            Standing::Issued(all) => text.extend(all.iter().map(|each| {
                let Issued { sha256, issuer, expiry: Expiry(end) } = each;
                let sha256 = toml_string(sha256);
                let issuer = toml_string(issuer);
                format!(
                    "[[user.certificate]]\nsha256 = {sha256}\nissuer = {issuer}\nend = \"{end}\"\n"
                )
            })),
            Standing::Site { subject, authority } => {
                let authority = pem::write_certificates(&authority.certificates);
                let subject = toml_string(subject);
                text += &format!("subject = {subject}\nauthority = '''\n{authority}'''\n");
            }
        }
        text
    }
}

/// A user's identity, with its words trimmed and checked.
pub(crate) fn identity(
    user: User,
    role: Role,
    groups: &[String],
    site: Option<&str>,
) -> Result<Identity, Error> {
    let mut groups: Vec<_> =
        groups.iter().map(|group| word(group, "group")).collect::<Result<_, _>>()?;
    groups.sort();
    groups.dedup();
    if groups.len() > MAX_GROUPS {
        return Err(Error::invalid(format!("a user may be in {MAX_GROUPS} groups")));
    }
    if role == Role::SiteAdmin && site.is_none() {
        return Err(Error::invalid("a site-admin needs a site (--site)"));
    }
    Ok(Identity { user, role, groups, site: site.map(|site| word(site, "site")).transpose()? })
}

fn word(text: &str, what: &str) -> Result<String, Error> {
    let text = text.trim();
    if text.is_empty() || text.len() > MAX_WORD || text.contains(char::is_control) {
        return Err(Error::invalid(format!(
            "the name of a {what} must have 1 to {MAX_WORD} bytes, and no control characters"
        )));
    }
    Ok(text.to_owned())
}

fn read_entry(table: &mut Table, domain: &DomainName) -> Option<Entry> {
    let name = table.required::<String>("name");
    let role = table.required("role");
    let groups = table.list("groups");
    let site = table.optional::<String>("site");
    let revoked = read_time(table, "revoked");
    let password = table.optional("password_hash");
    let standing = match table.optional("subject") {
        Some(subject) => {
            let authority = Anchors::new(&read_authorities(table)?).ok()?;
            Standing::Site { subject, authority }
        }
        None => Standing::Issued(table.tables("certificate", |table| {
            let sha256 = table.required("sha256");
            let issuer = table.required("issuer");
            table.require("end");
            let expiry = Expiry(read_time(table, "end")?);
            Some(Issued { sha256: sha256?, issuer: issuer?, expiry })
        })),
    };
    let name = name?;
    let role = role?;
    let identity = User::new(&name, domain.clone())
        .and_then(|user| identity(user, role, &groups, site.as_deref()))
        .map_err(|cause| table.problem("name", cause.message));
    Some(Entry { revoked, password, ..Entry::new(identity.ok()?, standing) })
}

fn read_time(table: &mut Table, key: &'static str) -> Option<Timestamp> {
    match table.optional(key)? {
        Moment::At(time) if time != Timestamp::NEVER => Some(time),
        _ => {
            table.problem(key, format!("{key}: it must be a date and a time, with a zone"));
            None
        }
    }
}
