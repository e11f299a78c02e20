//! Where a database is, in either of the forms that libpq takes.

use std::{fmt, net::IpAddr, str::FromStr};

use itertools::Itertools;
use tokio_postgres::{
    Config,
    config::{Host, SslMode},
};

use super::session::root_cause;

const DEFAULT_PORT: u16 = 5432;

/// `postgresql://user@host/name`, or `host=... user=...`. It is never printed with its password.
#[derive(Clone, PartialEq, Eq)]
pub struct DatabaseUrl {
    text: String,
    pub(super) config: Config,
}

impl DatabaseUrl {
    /// The text that it was read from, password and all.
    pub fn expose(&self) -> &str {
        &self.text
    }

    /// Whether connections use TLS: as `sslmode` says, or else unless they stay on this machine.
    pub fn wants_tls(&self) -> bool {
        let is_local = |host: &Host| match host {
            Host::Tcp(name) => {
                name == "localhost" || name.parse().is_ok_and(|ip: IpAddr| ip.is_loopback())
            }
            Host::Unix(_) => true,
        };
        match self.config.get_ssl_mode() {
            SslMode::Disable => false,
            SslMode::Prefer => {
                !self.config.get_hosts().iter().all(is_local)
                    || !self.config.get_hostaddrs().iter().all(IpAddr::is_loopback)
            }
            _ => true,
        }
    }
}

impl FromStr for DatabaseUrl {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let text = text.trim();
        // The library has no such modes, and its `require` does verify.
        let plain = (text.replace("sslmode=verify-full", "sslmode=require"))
            .replace("sslmode=verify-ca", "sslmode=require");
        let form = "write postgresql://USER@HOST/DATABASE";
        let config: Config = plain.parse().map_err(|cause| match root_cause(&cause) {
            cause if cause.contains("sslrootcert") => {
                "name the root certificate as `authority`".into()
            }
            cause if cause.contains("option") && !cause.contains([':', '@']) => cause,
            _ => format!("it is not a database's URL: {form}"),
        })?;
        if config.get_hosts().is_empty() {
            return Err(format!("it names no host: {form}"));
        }
        Ok(Self { text: text.to_owned(), config })
    }
}

impl fmt::Display for DatabaseUrl {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (config, ports) = (&self.config, self.config.get_ports());
        let mut places = config.get_hosts().iter().enumerate().map(|(index, host)| {
            let port = ports.get(index).or(ports.first()).unwrap_or(&DEFAULT_PORT);
            match host {
                Host::Tcp(name) if name.contains(':') => format!("[{name}]:{port}"),
                Host::Tcp(name) => format!("{name}:{port}"),
                Host::Unix(folder) => format!("{}:{port}", folder.display()),
            }
        });
        let name = config.get_dbname().or(config.get_user()).unwrap_or_default();
        write!(formatter, "postgresql://{}/{name}", places.join(","))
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

    #[test]
    fn only_a_database_on_this_machine_goes_without_tls_unasked() {
        for (text, wants_tls) in [
            ("postgresql://idc@localhost/idc", false),
            (" postgres://idc@[::1]:5433/idc ", false),
            ("host=/var/run/postgresql user=idc", false),
            ("postgresql://idc@localhost/idc?sslmode=verify-full", true),
            ("postgresql://idc@localhost,db.example/idc", true),
            ("postgresql://idc@db.example/idc?sslmode=disable", false),
        ] {
            assert_eq!(text.parse::<DatabaseUrl>().unwrap().wants_tls(), wants_tls, "{text}");
        }
    }

    #[test]
    fn neither_a_url_nor_its_refusal_shows_the_password() {
        let url: DatabaseUrl = "postgresql://idc:secret@db.example/mesh".parse().unwrap();
        assert_eq!(format!("{url:?}"), "postgresql://db.example:5432/mesh");
        for (text, cause) in [
            ("mysql://idc:secret@db/idc", "not a database's URL"),
            ("mysql://idc:secret@db/idc?a=b", "not a database's URL"),
            ("postgresql://idc:secret@db:port/idc", "port"),
            ("postgresql://idc:secret@db/idc?sslrootcert=ca.pem", "`authority`"),
            ("user=idc password=secret", "no host"),
        ] {
            let said = text.parse::<DatabaseUrl>().unwrap_err();
            assert!(said.contains(cause) && !said.contains("secret"), "{said}");
        }
    }
}
