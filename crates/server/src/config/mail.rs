//! The table `[mail]` of `controller.toml`.

use std::{collections::BTreeMap, fmt, path::PathBuf, str::FromStr};

use idc_console::is_loopback;
use idc_model::{
    Seconds,
    file::{Table, toml_string},
};
use lettre::{Address as MailAddress, message::Mailbox};

use super::{optional_path, path_lines};
use crate::Address;

const GATHER: Seconds = Seconds(30);
const MAX_GATHER: Seconds = Seconds(3600);

/// How the owners of circuits are sent mail.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct MailConfig {
    /// The SMTP server.
    pub server: Address,
    /// How the connection to it is protected.
    pub security: MailSecurity,
    /// The certificates that vouch for it, beside the system's.
    pub authority: Option<PathBuf>,
    /// The name to sign in with, if it needs one.
    pub user: Option<String>,
    /// A file that holds that user's password.
    pub password_file: Option<PathBuf>,
    /// The sender.
    pub from: Mailbox,
    /// The address of each user, by name.
    pub addresses: BTreeMap<String, MailAddress>,
    /// The mail domain in which any other user's name is their address.
    pub user_domain: Option<String>,
    /// How long events are gathered for one message.
    pub gather: Seconds,
}

/// How a connection to an SMTP server is protected.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MailSecurity {
    /// It must be upgraded to TLS before anything is sent.
    StartTls,
    /// It is TLS from the start.
    Tls,
    /// It is plain.
    None,
}

impl fmt::Display for MailSecurity {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::StartTls => "starttls",
            Self::Tls => "tls",
            Self::None => "none",
        })
    }
}

impl FromStr for MailSecurity {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let is_named = |each: &Self| text.trim().eq_ignore_ascii_case(&each.to_string());
        let named = [Self::StartTls, Self::Tls, Self::None].into_iter().find(is_named);
        named.ok_or_else(|| format!("{text:?} is not one of starttls, tls and none"))
    }
}

impl MailConfig {
    pub(super) fn read(table: &mut Table) -> Option<Self> {
        let server = table.required::<Address>("server");
        if table.optional::<String>("port").is_some() {
            table.problem("port", "port: it is part of `server`, as in \"smtp.example.org:587\"");
        }
        let security = table.optional("security");
        let authority = optional_path(table, "authority");
        let user = table.optional::<String>("user").map(|name| name.trim().to_owned());
        let password_file = optional_path(table, "password_file");
        if user.is_some() != password_file.is_some() {
            table.problem("user", "user and password_file go together");
        } else if user.as_deref() == Some("") {
            table.problem("user", "user: it is empty; leave it out if the server needs no name");
        }
        let from = table.required::<String>("from").and_then(|text| {
            let problem =
                |_: &_| table.problem("from", format!("from: {text:?} is not a mail address; a name with punctuation needs double quotes"));
            text.trim().parse().inspect_err(problem).ok()
        });
        let addresses = read_addresses(table);
        let user_domain = table
            .optional::<String>("user_domain")
            .map(|text| text.trim().trim_start_matches('@').to_owned());
        match &user_domain {
            Some(domain) if MailAddress::new("user", domain).is_err() => {
                table.problem(
                    "user_domain",
                    format!("user_domain: {domain:?} is not a mail domain"),
                );
            }
            None if !table.has("addresses") => {
                table.problem(
                    "addresses",
                    "nobody has an address: give `addresses`, `user_domain` or both",
                );
            }
            _ => {}
        }
        let gather = table.optional("gather").unwrap_or(GATHER);
        if gather > MAX_GATHER {
            table.problem("gather", "gather: it must be at most 1h");
        }
        let server = server?;
        let is_local = is_loopback(server.host());
        let security = security.unwrap_or(match server.port() {
            465 => MailSecurity::Tls,
            _ if is_local => MailSecurity::None,
            _ => MailSecurity::StartTls,
        });
        if security == MailSecurity::None && user.is_some() && !is_local {
            table.problem("security", "security: the password would be sent in the clear");
        }
        Some(Self {
            server,
            security,
            authority,
            user,
            password_file,
            from: from?,
            addresses,
            user_domain,
            gather,
        })
    }

    /// The address of one of the domain's users.
    pub(crate) fn address_of(&self, name: &str) -> Option<MailAddress> {
        let in_domain = || MailAddress::new(name, self.user_domain.as_ref()?).ok();
        let in_another_case = || {
            self.addresses
                .iter()
                .find(|(each, _)| each.eq_ignore_ascii_case(name))
                .map(|(_, address)| address)
        };
        self.addresses.get(name).or_else(in_another_case).cloned().or_else(in_domain)
    }

    pub(super) fn to_toml(&self) -> String {
        let mut lines = vec!["\n[mail]".to_owned()];
        let texts = [
            ("server", Some(self.server.to_string())),
            ("security", Some(self.security.to_string())),
            ("user", self.user.clone()),
            ("from", Some(self.from.to_string())),
            ("user_domain", self.user_domain.clone()),
            ("gather", Some(self.gather.to_string())),
        ];
        lines.extend(
            texts
                .iter()
                .filter_map(|(key, text)| Some(format!("{key} = {}", toml_string(text.as_ref()?)))),
        );
        lines.extend(path_lines([
            ("password_file", &self.password_file),
            ("authority", &self.authority),
        ]));
        lines.push("[mail.addresses]".to_owned());
        for (name, address) in &self.addresses {
            lines.push(format!("{} = {}", toml_string(name), toml_string(address.as_ref())));
        }
        lines.join("\n")
    }
}

fn read_addresses(table: &mut Table) -> BTreeMap<String, MailAddress> {
    let pairs = table.pairs("addresses");
    let read = |(name, text): (String, String)| {
        let problem = |_: &_| {
            table.problem(
                "addresses",
                format!("addresses: {text:?}, for {name}, is not a mail address"),
            )
        };
        let mailbox: Mailbox = text.trim().parse().inspect_err(problem).ok()?;
        // `idc` writes a user as name@domain, and so may the file.
        let name = name.split('@').next().unwrap_or_default().trim().to_owned();
        Some((name, mailbox.email))
    };
    pairs.into_iter().filter_map(read).collect()
}
