//! The table `[postgres]` of `controller.toml`.

use std::path::{Path, PathBuf};

use idc_model::{
    DomainName, Seconds,
    file::{Table, toml_string},
};
use idc_store::{Access, Database, DatabaseUrl};

use super::{optional_path, path_lines};
use crate::{ServeError, database_tls, files};

const LEASE: Seconds = Seconds(2);

/// The database that a domain's controllers share.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PostgresConfig {
    /// Where it is.
    pub url: DatabaseUrl,
    /// A file that holds the password.
    pub password_file: Option<PathBuf>,
    /// The certificates that vouch for the server, in place of the system's.
    pub authority: Option<PathBuf>,
    /// How long a leader that has gone silent keeps the others waiting.
    pub lease: Seconds,
}

impl PostgresConfig {
    pub(super) fn read(table: &mut Table) -> Option<Self> {
        let url = table.required::<DatabaseUrl>("url");
        let password_file = optional_path(table, "password_file");
        let authority = optional_path(table, "authority");
        let lease = table.optional("lease").unwrap_or(LEASE);
        if !(Seconds(1)..=Seconds(600)).contains(&lease) {
            table.problem("lease", "lease: it must be from 1s to 10m");
        }
        if let (Some(url), Some(_)) = (&url, &authority) {
            match url.tls().map(|tls| &tls.roots) {
                None => table.problem(
                    "authority",
                    "authority: the url uses no TLS; give it sslmode=require",
                ),
                Some(Some(_)) => {
                    table.problem("authority", "authority: the url has sslrootcert; give only one")
                }
                Some(None) => {}
            }
        }
        Some(Self { url: url?, password_file, authority, lease })
    }

    pub(super) fn start_at(&mut self, folder: &Path) {
        self.url.start_at(folder);
        for path in [&mut self.password_file, &mut self.authority].into_iter().flatten() {
            *path = folder.join(&path);
        }
    }

    pub(super) fn to_toml(&self) -> String {
        let mut text = format!("\n[postgres]\nurl = {}\n", toml_string(self.url.expose()));
        let paths = [("password_file", &self.password_file), ("authority", &self.authority)];
        text.extend(path_lines(paths).map(|line| line + "\n"));
        text + &format!("lease = \"{}\"", self.lease)
    }

    /// Reads the files that it names. Nothing is connected yet.
    pub(crate) fn database(&self, domain: &DomainName) -> Result<Database, ServeError> {
        let password = self.password_file.as_deref().map(files::read_text).transpose()?;
        let password = password.map(|text| text.trim_end_matches(['\r', '\n']).to_owned());
        let passfile = self.url.passfile().map(files::read_secret).transpose()?;
        let tls = database_tls::client_config(self.url.tls(), self.authority.as_deref())?;
        let access = Access { url: self.url.clone(), password, passfile, tls };
        Database::new(access, domain).map_err(ServeError::System)
    }
}
