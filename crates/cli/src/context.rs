//! What every command is given: where to print, and how to reach a controller.

use std::{
    env,
    os::unix::fs::MetadataExt,
    path::{Path, PathBuf},
};

use anyhow::Result;
use idc_client::{Client, Profile};
use idc_model::{DomainName, Error};
use idc_server::pki;

use crate::{clock::now, input::read_input, lab::Lab, output::Output};

/// The general options.
pub struct Context {
    pub output: Output,
    pub profile: Option<PathBuf>,
    pub at: Option<DomainName>,
    /// Builds the definition of the whole command line, for the manual and the completions.
    pub definition: fn() -> clap::Command,
}

impl Context {
    /// A client of the user's controller.
    pub fn client(&self) -> Result<Client> {
        self.client_near(|_| false)
    }

    /// As [`Self::client`]. In the default lab, a domain that `suits` is asked before any other.
    pub fn client_near(&self, suits: impl Fn(&DomainName) -> bool) -> Result<Client> {
        let (file, profile) = self.profile_near(suits)?;
        self.warn_of(&file, &profile);
        let client = Client::new(&profile);
        Ok(client.map_err(|error| Error::invalid(format!("{}: {error}", file.display())))?)
    }

    /// Whether the user has said which controller to ask.
    pub fn names_a_controller(&self) -> bool {
        self.profile.is_some()
            || self.at.is_some()
            || env::var_os("IDC_PROFILE").is_some_and(|file| !file.is_empty())
    }

    /// The user's profile, and its file.
    pub fn profile_near(&self, suits: impl Fn(&DomainName) -> bool) -> Result<(PathBuf, Profile)> {
        let from_environment = || env::var_os("IDC_PROFILE").filter(|file| !file.is_empty());
        let file = match (&self.profile, &self.at) {
            (Some(_), Some(_)) => Err(Error::invalid("give --profile or --at, not both"))?,
            (Some(file), None) => file.clone(),
            (None, Some(domain)) => {
                let lab = Lab::open(&Lab::default_folder()?)?;
                lab.controller(domain)?.admin_profile()
            }
            (None, None) => match from_environment() {
                Some(file) => file.into(),
                None => default_profile(suits)?,
            },
        };
        let profile = Profile::load(&file)?;
        Ok((file, profile))
    }

    fn warn_of(&self, file: &Path, profile: &Profile) {
        let name = file.display();
        let is_shared =
            file.metadata().is_ok_and(|file| file.is_file() && file.mode() & 0o044 != 0);
        // A profile may name a key's file instead of holding it.
        let holds_key = || {
            read_input(file).is_ok_and(|all| String::from_utf8_lossy(&all).contains("PRIVATE KEY"))
        };
        if is_shared && holds_key() {
            self.output
                .remark(format_args!("warning: others can read {name}: run chmod 600 on it"));
        }
        let expiry = pki::certificates(&profile.certificate).map(|chain| chain[0].expiry());
        if let Some(expiry) = expiry.ok().filter(|end| end.is_near(now()) && !end.is_past(now())) {
            let end = expiry.0;
            self.output.remark(format_args!("warning: the certificate in {name} ends at {end}"));
        }
    }
}

fn default_profile(suits: impl Fn(&DomainName) -> bool) -> Result<PathBuf> {
    let lab = Lab::default_folder().and_then(|folder| Lab::open(&folder));
    let mut running = lab.and_then(|lab| lab.running()).unwrap_or_default();
    running.sort_by_key(|controller| !suits(&controller.domain));
    let help = "there is no controller to ask: give --profile FILE or set IDC_PROFILE, \
                or start a lab with `idc lab up DIR --detach`";
    Ok(running.first().ok_or_else(|| Error::invalid(help))?.admin_profile())
}
