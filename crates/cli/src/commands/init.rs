//! `idc init`.

use std::{
    fs::{self, DirBuilder, File},
    os::unix::fs::DirBuilderExt,
    path::{Path, PathBuf},
};

use anyhow::{Context as _, Result};
use clap::Args;
use idc_client::{Profile, UserKey};
use idc_model::{
    AdminRequest, Code, Credential, DomainName, Error, NewUser, Role, Topology, file::toml_string,
};
use idc_server::{Address, check_addresses, pki};
use serde::Serialize;
use tempfile::TempPath;

use crate::{
    context::Context,
    input::read_input,
    offline::{enrolment, on_files},
    view::table::{columns, row},
};

const CONFIG: &str = "controller.toml";
const TOPOLOGY: &str = "topology.toml";
const PROFILE: &str = "admin.toml";
const DEFAULT_PORT: u16 = 7400;

#[derive(Args)]
pub struct Init {
    /// The domain's name, by which the whole mesh will know it
    domain: DomainName,
    /// The folder for its files. A topology.toml that is there is kept [default: the domain's name]
    #[arg(long, value_name = "FOLDER")]
    dir: Option<PathBuf>,
    /// Where others reach the controller, such as idc.alpha.example:7400; may be repeated
    #[arg(long, value_name = "HOST:PORT")]
    address: Vec<Address>,
    /// Where the controller listens [default: 0.0.0.0 at the port of --address, or else
    /// 127.0.0.1:7400]
    #[arg(long, value_name = "HOST:PORT")]
    listen: Option<Address>,
    /// The first admin's name
    #[arg(long, value_name = "NAME", default_value = "admin")]
    admin: String,
}

impl Init {
    pub fn run(self, context: &Context) -> Result<()> {
        let folder = self.dir.clone().unwrap_or_else(|| self.domain.as_str().into());
        let listen = self.listen()?;
        let kept = self.existing_topology(&folder)?;
        let mut names = [&pki::Domain::FILES[..], &["users.toml", PROFILE, CONFIG]].concat();
        refuse_existing(&folder, &names)?;
        if kept.is_none() {
            names.insert(0, TOPOLOGY);
        }

        // All is made aside first, so that a failure leaves nothing in the way of another try.
        let writing = || format!("cannot write {}", folder.display());
        DirBuilder::new().recursive(true).mode(0o700).create(&folder).with_context(writing)?;
        let draft = tempfile::tempdir_in(&folder).with_context(writing)?;
        let fingerprint = self.make(draft.path(), &listen, kept)?;
        for name in names {
            let made = draft.path().join(name);
            let file = folder.join(name);
            let place = || {
                File::open(&made)?.sync_all()?;
                anyhow::Ok(TempPath::try_from_path(&made)?.persist_noclobber(&file)?)
            };
            place().with_context(|| format!("cannot write {}", file.display()))?;
        }
        File::open(&folder).and_then(|folder| folder.sync_all()).with_context(writing)?;

        let [config, topology, profile] =
            [CONFIG, TOPOLOGY, PROFILE].map(|name| folder.join(name).display().to_string());
        let domain = self.domain.as_str();
        context.output.answer(
            || InitJson {
                domain,
                fingerprint: &fingerprint,
                listen: listen.as_str(),
                config: &config,
                topology: &topology,
                profile: &profile,
            },
            || {
                let facts = columns(&[
                    row!["domain", domain],
                    row!["fingerprint", fingerprint],
                    row!["listens on", listen],
                    row!["admin's profile", profile],
                ]);
                format!(
                    "{facts}\n\nDescribe the network in {topology}, and then run \
                     `idc serve --config {config}`."
                )
            },
        )
    }

    fn listen(&self) -> Result<Address, Error> {
        check_addresses(&self.address)
            .map_err(|cause| Error::invalid(format!("--address: {cause}")))?;
        match (&self.listen, self.address.first()) {
            (Some(listen), _) if listen.port() == 0 => {
                Err(Error::invalid("--listen needs a fixed port, which goes into profiles"))
            }
            (Some(listen), None) if listen.is_wildcard() => Err(Error::invalid(format!(
                "nobody can dial {listen}: give --address too, with this machine's name"
            ))),
            (Some(listen), _) => Ok(listen.clone()),
            (None, Some(address)) => format!("0.0.0.0:{}", address.port()).parse(),
            (None, None) => format!("127.0.0.1:{DEFAULT_PORT}").parse(),
        }
    }

    /// The bytes of the folder's topology, if it has one, which must be of this domain.
    fn existing_topology(&self, folder: &Path) -> Result<Option<Vec<u8>>> {
        let file = folder.join(TOPOLOGY);
        if file.symlink_metadata().is_err() {
            return Ok(None);
        }
        let bytes = read_input(&file)?;
        let (Topology { domain, .. }, _) =
            Topology::parse(&bytes).map_err(|problems| problems.in_file(file.display()))?;
        if domain != self.domain {
            Err(Error::invalid(format!("{} is of {domain}, not {}", file.display(), self.domain)))?;
        }
        Ok(Some(bytes))
    }

    /// Writes a whole domain into an empty folder, and gives its fingerprint.
    fn make(&self, folder: &Path, listen: &Address, topology: Option<Vec<u8>>) -> Result<String> {
        let addresses: Vec<_> =
            self.address.iter().map(|each| toml_string(each.as_str())).collect();
        let addresses = match addresses.join(", ") {
            none if none.is_empty() => "# addresses = [\"idc.example.org:7400\"]".to_owned(),
            list => format!("addresses = [{list}]"),
        };
        let config = include_str!("../../templates/controller.toml")
            .replace("{listen}", listen.as_str())
            .replace("{addresses}", &addresses);
        let starter = || {
            let template = include_str!("../../templates/topology.toml");
            template.replace("{domain}", self.domain.as_str()).into_bytes()
        };
        for (name, bytes) in [(CONFIG, config.into()), (TOPOLOGY, topology.unwrap_or_else(starter))]
        {
            fs::write(folder.join(name), bytes).with_context(|| format!("cannot write {name}"))?;
        }
        let member = pki::Domain::open_or_create(folder, &self.domain)?.member;

        let key = UserKey::generate();
        let admin = NewUser {
            name: self.admin.clone(),
            role: Role::Admin,
            groups: Vec::new(),
            site: None,
            credential: Credential::Issue(key.request(None)),
            replace: false,
        };
        let answer = on_files(&folder.join(CONFIG), AdminRequest::AddUser(admin))?;
        let mut profile: Profile = key.into_profile(enrolment(answer)?);
        // The first admin is at this machine, whose public name may not lead back to it.
        let local = listen.as_local().to_string();
        profile.addresses.retain(|address| *address != local);
        profile.addresses.insert(0, local);
        pki::write_private(&folder.join(PROFILE), &profile.to_toml())?;
        Ok(member.fingerprint())
    }
}

fn refuse_existing(folder: &Path, names: &[&str]) -> Result<(), Error> {
    let exists = |name: &&str| folder.join(name).symlink_metadata().is_ok();
    let existing: Vec<_> = names.iter().copied().filter(exists).collect();
    if existing.is_empty() {
        return Ok(());
    }
    let folder = folder.display();
    let existing = existing.join(", ");
    let message = format!("nothing was written, since {folder} already has {existing}");
    Err(Error::new(Code::Conflict, message))
}

#[derive(Serialize)]
struct InitJson<'a> {
    domain: &'a str,
    fingerprint: &'a str,
    listen: &'a str,
    config: &'a str,
    topology: &'a str,
    profile: &'a str,
}
