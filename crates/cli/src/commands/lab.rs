//! `idc lab`.

use std::{
    path::{Path, PathBuf},
    time::Duration,
};

use anyhow::Result;
use clap::{Args, Subcommand};
use idc_model::{Delay, DomainName, Error, Identity, Role, User};
use idc_server::Config;
use serde::Serialize;

use super::user::Position;
use crate::{
    context::Context,
    interrupt::Interrupt,
    lab::{Controller, Lab, Links, Plan, Started, compose, image},
    output::Output,
    view::table::{row, table},
};

#[derive(Subcommand)]
pub enum LabCommand {
    /// Start a controller for each DIR/*/topology.toml, or resume the lab
    Up {
        /// A folder with a folder for each domain
        #[arg(value_name = "DIR")]
        mesh: PathBuf,
        /// Return once all domains know each other, and leave them running
        #[arg(long)]
        detach: bool,
        /// Hold each message between neighbours back this long, such as 40ms [default: as the lab last had, or 0]
        #[arg(long, value_name = "DELAY", allow_hyphen_values = true)]
        delay: Option<Delay>,
        #[command(flatten)]
        state: StateFolder,
    },
    /// Show which controllers are running
    Status(StateFolder),
    /// Start a stopped controller again
    Start {
        /// Its domain
        domain: DomainName,
        #[command(flatten)]
        state: StateFolder,
    },
    /// Write a profile for a user
    User(NewUser),
    /// Stop the controllers, and keep their state
    Down(StateFolder),
    /// Write a Docker Compose project with a container for each DIR/*/topology.toml
    Compose {
        /// A folder with a folder for each domain
        #[arg(value_name = "DIR")]
        mesh: PathBuf,
        /// The project's folder. The keys and ports of a project that is there are kept
        #[arg(long, value_name = "FOLDER")]
        out: PathBuf,
    },
    /// Write the context from which Docker builds an image of this binary, with no registry
    Image {
        /// Where to write the Dockerfile and the image's files
        folder: PathBuf,
    },
}

#[derive(Args)]
pub struct StateFolder {
    /// The folder of the lab's keys, stores and logs [default: ~/.local/state/idc/lab]
    #[arg(long, value_name = "FOLDER")]
    state: Option<PathBuf>,
}

impl StateFolder {
    fn path(self) -> Result<PathBuf> {
        self.state.map_or_else(Lab::default_folder, Ok)
    }

    fn open(self) -> Result<Lab> {
        Lab::open(&self.path()?)
    }
}

#[derive(Args)]
pub struct NewUser {
    /// The user's name, which also names the profile
    name: String,
    /// The user's home domain
    #[arg(long)]
    domain: DomainName,
    #[command(flatten)]
    position: Position,
    #[command(flatten)]
    state: StateFolder,
}

impl LabCommand {
    pub async fn run(self, context: &Context) -> Result<()> {
        let output = context.output;
        match self {
            Self::Up { mesh, detach, delay, state } => {
                if delay > Some(Config::MAX_PEER_DELAY) {
                    Err(Error::invalid("--delay must be at most 1s"))?;
                }
                let plan = Plan { delay, ..read_plan(output, &mesh)? };
                up(output, &plan, detach, &state.path()?).await
            }
            Self::Status(state) => status(output, &state.open()?),
            Self::Start { domain, state } => {
                let lab = state.open()?;
                Interrupt::catch()?.unless(lab.start(&domain)).await?;
                status(output, &lab)
            }
            Self::User(user) => user.add(output).await,
            Self::Down(state) => {
                let lab = state.open()?;
                lab.down()?;
                status(output, &lab)
            }
            Self::Compose { mesh, out } => write_project(output, &mesh, &out),
            Self::Image { folder } => {
                image::write(&folder)?;
                let folder = folder.display().to_string();
                output.answer(
                    || ImageJson { folder: &folder },
                    || format!("Now run `docker build --target prebuilt --tag idc-mesh {folder}`."),
                )
            }
        }
    }
}

fn read_plan(output: Output, mesh: &Path) -> Result<Plan> {
    let plan = Plan::read(mesh)?;
    plan.warnings.iter().for_each(|warning| output.remark(format_args!("warning: {warning}")));
    Ok(plan)
}

fn write_project(output: Output, mesh: &Path, folder: &Path) -> Result<()> {
    let project = compose::write(folder, &read_plan(output, mesh)?)?;
    let mut objects = Vec::new();
    let mut rows = Vec::new();
    for controller in &project.controllers {
        let name = controller.domain.as_str();
        let address = controller.address()?;
        let profile = controller.admin_profile().display().to_string();
        objects.push(ServiceJson { name, address: address.clone(), profile: profile.clone() });
        rows.push(row![name, address, profile]);
    }
    output.answer(
        || ProjectJson { file: project.file.display().to_string(), domains: objects },
        || {
            format!(
                "{}\n\nIn {}, run `docker compose build && docker compose up --detach`.",
                table(["DOMAIN", "ADDRESS", "PROFILE"], rows, "").trim_end(),
                folder.display()
            )
        },
    )
}

async fn up(output: Output, plan: &Plan, detach: bool, state: &Path) -> Result<()> {
    let lab = Lab::create(state)?;
    let mut interrupt = Interrupt::catch()?;
    let mut started = interrupt.unless(lab.up(plan)).await?;
    let links = interrupt.unless(lab.console_links()).await?;
    if let Some(delay) = lab.delay()? {
        output.remark(format_args!("Neighbours are {delay} apart; `lab up --delay 0` ends that."));
    }
    if detach {
        started.detach();
        return status_with(output, &lab, &links);
    }
    status_with(output, &lab, &links)?;
    output.say(format_args!("\nThe lab in {} is up. Ctrl-C stops it.", lab.folder().display()))?;
    tokio::select! {
        _ = interrupt.arrives() => lab.down(),
        outcome = until_stopped(&lab, &mut started) => outcome,
    }
}

/// Returns once no controller runs, as after `lab down` elsewhere.
pub async fn until_stopped(lab: &Lab, started: &mut Started) -> Result<()> {
    while !lab.running()?.is_empty() {
        tokio::time::sleep(Duration::from_millis(200)).await;
        started.reap();
    }
    Ok(())
}

pub fn status(output: Output, lab: &Lab) -> Result<()> {
    status_with(output, lab, &Links::new())
}

fn status_with(output: Output, lab: &Lab, links: &Links) -> Result<()> {
    let controllers = lab.controllers()?;
    let mut objects = Vec::new();
    let mut rows = Vec::new();
    for controller in &controllers {
        let pid = controller.pid().map(|pid| pid.as_raw_nonzero().get());
        // A config that is being edited must not hide what runs.
        let address = controller.address().ok();
        let name = controller.domain.as_str();
        let profile = controller.admin_profile();
        let link = links.get(&controller.domain);
        objects.push(ControllerJson {
            name,
            pid,
            running: pid.is_some(),
            address: address.clone(),
            profile: profile.display().to_string(),
            console: link.map(|link| link.address.as_str()),
            console_link: link.map(|link| link.url.as_str()),
        });
        let (state, pid) =
            pid.map_or(("stopped", String::new()), |pid| ("running", pid.to_string()));
        rows.push(row![name, state, pid, address.unwrap_or_default(), profile.display()]);
    }
    let headings = ["DOMAIN", "STATE", "PID", "ADDRESS", "PROFILE"];
    output
        .answer(|| LabJson { domains: objects }, || table(headings, rows, "The lab is empty."))?;
    if links.is_empty() { Ok(()) } else { output.say(format_args!("\n{}", ways_in(links))) }
}

/// The consoles' links, for people.
pub fn ways_in(links: &Links) -> String {
    let rows = links.iter().map(|(domain, link)| row![domain, link.url]);
    format!(
        "{}\n\nEach link signs that domain's admin in, once, within 10 minutes.\n`idc console --profile PROFILE` makes another.",
        table(["DOMAIN", "WEB CONSOLE"], rows, "").trim_end()
    )
}

impl NewUser {
    async fn add(self, output: Output) -> Result<()> {
        let Self { name, domain, position: Position { role, group: groups, site }, state } = self;
        let user = User::new(&name, domain)?;
        let name = user.name();
        if name.starts_with('.') || name.contains(['/', '\\', '@']) {
            Err(Error::invalid(format!(
                "{name:?} cannot name a lab's user: leave out '/', '\\', '@' and a leading '.'"
            )))?;
        }
        if Controller::TAKEN_NAMES.iter().any(|taken| taken.eq_ignore_ascii_case(name)) {
            Err(Error::invalid(format!(
                "the lab keeps {name}.toml for itself: pick another name"
            )))?;
        }
        if role == Role::SiteAdmin && site.is_none() {
            Err(Error::invalid("a site-admin needs --site"))?;
        }
        let lab = state.open()?;
        let _lock = lab.lock()?;
        let controller = lab.controller(user.domain())?;
        let identity = Identity { user: user.clone(), role, groups, site };
        let file = controller.add_user(&identity).await?;
        output.answer(
            || UserJson {
                user: user.to_string(),
                role: role.as_str(),
                profile: file.display().to_string(),
            },
            || format!("{user} has the role {role}, and the profile {}", file.display()),
        )
    }
}

#[derive(Serialize)]
struct ImageJson<'a> {
    folder: &'a str,
}

#[derive(Serialize)]
struct ProjectJson<'a> {
    file: String,
    domains: Vec<ServiceJson<'a>>,
}

#[derive(Serialize)]
struct ServiceJson<'a> {
    name: &'a str,
    address: String,
    profile: String,
}

#[derive(Serialize)]
struct LabJson<'a> {
    domains: Vec<ControllerJson<'a>>,
}

#[derive(Serialize)]
struct ControllerJson<'a> {
    name: &'a str,
    pid: Option<i32>,
    running: bool,
    address: Option<String>,
    profile: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    console: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    console_link: Option<&'a str>,
}

#[derive(Serialize)]
struct UserJson {
    user: String,
    role: &'static str,
    profile: String,
}
