//! A whole mesh on one machine: a folder of state, and a controller process for each domain.
//!
//! The state folder has a folder for each domain. Its other entries start with `@`, which no
//! domain's name can.

pub mod compose;
mod controller;
pub mod image;
mod plan;
mod ready;
mod setup;

use std::{
    collections::BTreeMap,
    env,
    fs::{self, DirBuilder, File},
    os::unix::fs::DirBuilderExt,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result};
use idc_model::{Code, ConsoleLink, Delay, DomainName, Error, did_you_mean};
use idc_server::Config;

pub use self::{
    controller::Controller,
    plan::{Plan, Source},
    ready::Started,
};

/// Every domain's trust file, to which each one's own trust folder links. They say who is in the lab.
const TRUST: &str = "@trust";
const LOCK: &str = "@lock";

/// A link to each domain's web console.
pub type Links = BTreeMap<DomainName, ConsoleLink>;

/// A lab's state folder.
pub struct Lab {
    folder: PathBuf,
}

impl Lab {
    /// Where a lab is kept unless `--state` says otherwise.
    pub fn default_folder() -> Result<PathBuf> {
        let state =
            env::var_os("XDG_STATE_HOME").map(PathBuf::from).filter(|path| path.is_absolute());
        let state = state.or_else(|| Some(env::home_dir()?.join(".local/state")));
        let homeless = || Error::invalid("there is no home folder to keep a lab in: give --state");
        Ok(state.ok_or_else(homeless)?.join("idc/lab"))
    }

    /// The lab in `folder`, which is made if need be.
    pub fn create(folder: &Path) -> Result<Self> {
        DirBuilder::new().recursive(true).mode(0o700).create(folder.join(TRUST)).map_err(
            |cause| Error::invalid(format!("cannot keep a lab in {}: {cause}", folder.display())),
        )?;
        Self::open(folder)
    }

    /// The lab that `lab up` made in `folder`.
    pub fn open(folder: &Path) -> Result<Self> {
        let found = folder.canonicalize().ok().filter(|folder| folder.join(TRUST).is_dir());
        let absent = || {
            let folder = folder.display();
            Error::invalid(format!("there is no lab in {folder}; `idc lab up DIR` makes one"))
        };
        Ok(Self { folder: found.ok_or_else(absent)? })
    }

    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// Keeps other commands from starting or stopping controllers, until the file is dropped.
    pub fn lock(&self) -> Result<File> {
        let path = self.folder.join(LOCK);
        let lock = File::create(&path).and_then(|file| file.lock().map(|()| file));
        lock.with_context(|| format!("cannot lock {}", path.display()))
    }

    /// Every domain's controller, running or not, in the order of their names.
    pub fn controllers(&self) -> Result<Vec<Controller>> {
        let trust = self.folder.join(TRUST);
        let entries =
            fs::read_dir(&trust).with_context(|| format!("cannot read {}", trust.display()))?;
        let domain =
            |entry: fs::DirEntry| entry.file_name().to_str()?.strip_suffix(".toml")?.parse().ok();
        let mut domains: Vec<DomainName> = entries.flatten().filter_map(domain).collect();
        domains.sort();
        let controllers = domains.into_iter().map(|domain| Controller::new(&self.folder, domain));
        Ok(controllers.filter(|controller| controller.folder.is_dir()).collect())
    }

    /// How long messages between its neighbours are held back, if at all.
    pub fn delay(&self) -> Result<Option<Delay>> {
        let first =
            self.controllers()?.first().map(|each| Config::load(&each.config())).transpose()?;
        Ok(first.map(|config| config.peer_delay).filter(|delay| *delay > Delay(0)))
    }

    /// The controllers that are running.
    pub fn running(&self) -> Result<Vec<Controller>> {
        Ok(self.controllers()?.into_iter().filter(Controller::is_running).collect())
    }

    /// One domain's controller.
    pub fn controller(&self, domain: &DomainName) -> Result<Controller> {
        let all = self.controllers()?;
        let hint = did_you_mean(domain.as_str(), all.iter().map(|each| each.domain.as_str()));
        let unknown = || Error::invalid(format!("the lab has no domain {domain}{hint}"));
        Ok(all.into_iter().find(|each| each.domain == *domain).ok_or_else(unknown)?)
    }

    /// Starts a controller for each domain of the plan, and waits until all know each other.
    pub async fn up(&self, plan: &Plan) -> Result<Started> {
        let _lock = self.lock()?;
        if let Some(Controller { domain, .. }) = self.running()?.first() {
            let folder = self.folder.display();
            let message = format!(
                "{domain} is already running in {folder}: `idc lab down` stops the lab, \
                 and `idc lab start DOMAIN` starts one controller"
            );
            Err(Error::new(Code::Conflict, message))?;
        }
        let mut started = Started::spawn(setup::write(self, plan)?)?;
        started.know_each_other().await?;
        Ok(started)
    }

    /// Links that sign each domain's admin in. A domain whose console is turned off has none.
    pub async fn console_links(&self) -> Result<Links> {
        let mut links = Links::new();
        for controller in self.running()? {
            let link = controller.admin()?.console_link().await;
            links.extend(link.ok().map(|link| (controller.domain, link)));
        }
        Ok(links)
    }

    /// Starts one controller, unless it is running, and waits until it serves.
    pub async fn start(&self, domain: &DomainName) -> Result<()> {
        let _lock = self.lock()?;
        let controller = self.controller(domain)?;
        if !controller.is_running() {
            let neighbours = self.running()?;
            let mut started = Started::spawn(vec![controller])?;
            started.serve_beside(&neighbours).await?;
            started.detach();
        }
        Ok(())
    }

    /// Stops every controller, and returns once all have gone.
    pub fn down(&self) -> Result<()> {
        let _lock = self.lock()?;
        controller::stop_all(&self.running()?)
    }
}
