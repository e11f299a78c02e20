//! Where a database is and how to log in to it, in either of the forms that libpq takes.

use std::{
    fmt,
    path::{Path, PathBuf},
    str::FromStr,
};

use itertools::Itertools;
use tokio_postgres::Config;

use super::{
    conninfo::{self, Parameters},
    host::Host,
    session::root_cause,
};

/// These change nothing for a controller.
const IGNORED: [&str; 7] = [
    "client_encoding",
    "fallback_application_name",
    "gssdelegation",
    "gssencmode",
    "gsslib",
    "krbsrvname",
    "sslcompression",
];
/// To ignore one of these would connect elsewhere, or less safely, than was asked.
const UNSUPPORTED: [(&str, &str); 7] = [
    ("replication", "leave it out"),
    ("require_auth", "use sslmode=verify-full or channel_binding=require"),
    ("requirepeer", "keep the socket in a folder that only the server can write"),
    ("service", "write the service's parameters here"),
    ("sslcertmode", "give sslcert or leave it out"),
    ("sslcrldir", "join the lists in one file, and name it as sslcrl"),
    ("sslpassword", "decrypt the key with `openssl pkey`"),
];
const SESSION_KINDS: [&str; 6] =
    ["any", "read-write", "primary", "read-only", "standby", "prefer-standby"];
const SSL_MODES: [&str; 6] = ["disable", "allow", "prefer", "require", "verify-ca", "verify-full"];
const TLS_VERSIONS: [&str; 4] = ["TLSv1", "TLSv1.1", "TLSv1.2", "TLSv1.3"];

/// `postgresql://user@host/name`, or `host=... user=...`. It is never printed with its password.
#[derive(Clone, PartialEq, Eq)]
pub struct DatabaseUrl {
    text: String,
    pub(super) hosts: Vec<Host>,
    /// What all hosts have in common.
    pub(super) config: Config,
    tls: Option<DatabaseTls>,
    passfile: Option<PathBuf>,
}

/// What a [`DatabaseUrl`] says of TLS.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DatabaseTls {
    /// `sslrootcert`, unless that is `system`.
    pub roots: Option<PathBuf>,
    /// `sslcrl`.
    pub revocations: Option<PathBuf>,
    /// `sslcert` and `sslkey`.
    pub identity: Option<(PathBuf, PathBuf)>,
    /// False if any certificate from the authority will do.
    pub checks_name: bool,
    /// `sslsni`.
    pub sends_name: bool,
    /// Whether `ssl_min_protocol_version` leaves TLS 1.2.
    pub allows_1_2: bool,
    /// Whether `ssl_max_protocol_version` leaves TLS 1.3.
    pub allows_1_3: bool,
}

impl DatabaseUrl {
    /// The text that it was read from, password and all.
    pub fn expose(&self) -> &str {
        &self.text
    }

    /// `None` if no connection uses TLS.
    pub fn tls(&self) -> Option<&DatabaseTls> {
        self.tls.as_ref()
    }

    /// The file of passwords that it names.
    pub fn passfile(&self) -> Option<&Path> {
        self.passfile.as_deref()
    }

    /// Makes the files that it names relative to a folder.
    pub fn start_at(&mut self, folder: &Path) {
        let mut paths = Vec::from_iter(&mut self.passfile);
        if let Some(DatabaseTls { roots, revocations, identity, .. }) = &mut self.tls {
            paths.extend(roots.iter_mut().chain(revocations));
            paths.extend(identity.iter_mut().flat_map(|(certificate, key)| [certificate, key]));
        }
        for path in paths {
            *path = folder.join(&path);
        }
    }
}

impl FromStr for DatabaseUrl {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let text = text.trim();
        let mut parameters = conninfo::parse(text)?;
        parameters.retain(|_, value| !value.is_empty());
        drop_unused(&mut parameters)?;
        let hosts = Host::take_all(&mut parameters)?;
        let tls = DatabaseTls::take(&mut parameters, &hosts)?;
        let passfile = parameters.remove("passfile").map(PathBuf::from);
        if let Some(count) = parameters.remove("keepalives_count") {
            parameters.insert("keepalives_retries".to_owned(), count);
        }
        let pair =
            |(keyword, value): (&String, &String)| format!("{keyword}={}", conninfo::quote(value));
        let rest = parameters.iter().map(pair).join(" ");
        let config = rest.parse().map_err(|cause| root_cause(&cause))?;
        Ok(Self { text: text.to_owned(), hosts, config, tls, passfile })
    }
}

fn drop_unused(parameters: &mut Parameters) -> Result<(), String> {
    if let Some((keyword, remedy)) =
        UNSUPPORTED.iter().find(|(keyword, _)| parameters.contains_key(*keyword))
    {
        return Err(format!("`{keyword}` is not supported: {remedy}"));
    }
    if parameters.get("gssencmode").is_some_and(|mode| mode == "require") {
        return Err("gssencmode=require is not supported: use sslmode=verify-full".to_owned());
    }
    parameters.retain(|keyword, _| !IGNORED.contains(&keyword.as_str()));
    // A controller always needs the server that can be written.
    take_choice(parameters, "target_session_attrs", &SESSION_KINDS)?;
    Ok(())
}

fn take_choice(
    parameters: &mut Parameters,
    keyword: &str,
    choices: &[&'static str],
) -> Result<Option<&'static str>, String> {
    let Some(value) = parameters.remove(keyword) else { return Ok(None) };
    match choices.iter().find(|choice| choice.eq_ignore_ascii_case(&value)) {
        Some(choice) => Ok(Some(choice)),
        None => Err(format!("`{keyword}` must be one of {}", choices.join(", "))),
    }
}

impl DatabaseTls {
    fn take(parameters: &mut Parameters, hosts: &[Host]) -> Result<Option<Self>, String> {
        let jdbc_form = take_choice(parameters, "ssl", &["true"])?;
        let old_form = take_choice(parameters, "requiressl", &["0", "1"])?;
        let is_required = jdbc_form.is_some() || old_form == Some("1");
        let mode = take_choice(parameters, "sslmode", &SSL_MODES)?;
        let mode = mode.unwrap_or(if is_required { "require" } else { "prefer" });

        let sends_name = take_choice(parameters, "sslsni", &["0", "1"])? != Some("0");
        let oldest = take_choice(parameters, "ssl_min_protocol_version", &TLS_VERSIONS)?;
        let allows_1_3 = take_choice(parameters, "ssl_max_protocol_version", &TLS_VERSIONS[2..])?
            != Some("TLSv1.2");
        let allows_1_2 = oldest != Some("TLSv1.3");
        if !allows_1_2 && !allows_1_3 {
            return Err("`ssl_min_protocol_version` is above `ssl_max_protocol_version`".to_owned());
        }

        let [roots, revocations, certificate, key] = ["sslrootcert", "sslcrl", "sslcert", "sslkey"]
            .map(|keyword| parameters.remove(keyword).map(PathBuf::from));
        let is_wanted = match mode {
            "disable" => false,
            "allow" | "prefer" => {
                roots.is_some() || certificate.is_some() || !hosts.iter().all(Host::is_local)
            }
            _ => true,
        };
        if !is_wanted || hosts.iter().all(Host::is_socket) {
            return Ok(None);
        }
        if certificate.is_some() != key.is_some() {
            return Err("`sslcert` and `sslkey` go together: give both".to_owned());
        }
        let roots = roots.filter(|file| file != Path::new("system"));
        // In libpq, a root certificate makes the weaker modes act as verify-ca.
        let checks_name = mode == "verify-full" || mode != "verify-ca" && roots.is_none();
        let identity = certificate.zip(key);
        Ok(Some(Self {
            roots,
            revocations,
            identity,
            checks_name,
            sends_name,
            allows_1_2,
            allows_1_3,
        }))
    }
}

impl fmt::Display for DatabaseUrl {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = self.config.get_dbname().or(self.config.get_user()).unwrap_or_default();
        write!(formatter, "postgresql://{}/{name}", self.hosts.iter().join(","))
    }
}

impl fmt::Debug for DatabaseUrl {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, formatter)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn url(text: &str) -> DatabaseUrl {
        text.parse().unwrap()
    }

    #[test]
    fn only_a_database_on_this_machine_goes_without_tls_unasked() {
        for (text, wants_tls) in [
            ("postgresql://idc@localhost/idc", false),
            (" postgres://idc@[::1]:5433/idc ", false),
            ("host=/var/run/postgresql user=idc", false),
            ("host=/var/run/postgresql sslmode=require", false),
            ("postgresql://idc@localhost/idc?sslmode=verify-full", true),
            ("postgresql://idc@localhost/idc?ssl=true", true),
            ("host=localhost sslcert=a sslkey=b", true),
            ("host=localhost hostaddr=192.0.2.1", true),
            ("host=db.example sslmode=allow", true),
            ("postgresql://idc@localhost,db.example/idc", true),
            ("postgresql://idc@db.example/idc?sslmode=disable", false),
        ] {
            assert_eq!(url(text).tls().is_some(), wants_tls, "{text}");
        }
    }

    #[test]
    fn the_name_is_checked_unless_the_url_settles_for_the_authority() {
        for (parameters, checks_name) in [
            ("", true),
            ("sslmode=require", true),
            ("sslrootcert=system", true),
            ("sslmode = 'verify-full' sslrootcert=ca.pem", true),
            ("sslmode=require sslrootcert=ca.pem", false),
            ("sslmode=verify-ca", false),
        ] {
            let url = url(&format!("host=db.example {parameters}"));
            assert_eq!(url.tls().unwrap().checks_name, checks_name, "{parameters}");
        }
    }

    #[test]
    fn hosts_and_ports_have_the_defaults_of_libpq() {
        for (text, places) in [
            ("postgresql:///idc", "/var/run/postgresql:5432"),
            ("dbname=idc port=6432", "/var/run/postgresql:6432"),
            ("dbname=idc host=a,,b port=1", "a:1,/var/run/postgresql:1,b:1"),
            ("dbname=idc hostaddr=::1,127.0.0.1 port=,2", "[::1]:5432,127.0.0.1:2"),
            (
                "postgresql://a,b:2/idc?target_session_attrs=primary&gssencmode=disable",
                "a:5432,b:2",
            ),
        ] {
            assert_eq!(url(text).to_string(), format!("postgresql://{places}/idc"));
        }
    }

    #[test]
    fn a_password_is_not_taken_for_a_setting() {
        let url = url("host=localhost password='sslmode=verify-ca'");
        assert_eq!((url.config.get_password(), url.tls()), (Some(&b"sslmode=verify-ca"[..]), None));
    }

    #[test]
    fn neither_a_url_nor_its_refusal_shows_the_password() {
        let url = url("postgresql://idc:secret@db.example/mesh");
        assert_eq!(format!("{url:?}"), "postgresql://db.example:5432/mesh");
        for (text, cause) in [
            ("", "not a database's URL"),
            ("mysql://idc:secret@db/idc", "not a database's URL"),
            ("mysql://idc:secret@db/idc?a=b", "not a database's URL"),
            ("password=my secret host=db", "not a database's URL"),
            ("host=db password='secret", "not a database's URL"),
            ("postgresql://idc:secret@db:port/idc", "port"),
            ("postgresql://idc:secret/idc", "port"),
            ("postgresql://idc:secret@db/idc?sslcert=a.pem", "give both"),
            ("host=db sslpassword=secret", "openssl pkey"),
            ("host=db password=secret sslmode=on", "one of disable"),
            ("host=db password=secret gssencmode=require", "not supported"),
            ("host=db password=secret prot=1", "unknown option `prot`"),
            ("host=a,b,c port=1,2", "one for each host"),
            ("host=a,b hostaddr=::1", "same length"),
        ] {
            let said = text.parse::<DatabaseUrl>().unwrap_err();
            assert!(said.contains(cause) && !said.contains("secret"), "{text}: {said}");
        }
    }
}
