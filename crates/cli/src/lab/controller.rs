//! One domain of a lab: its files, its users, and its process.
//!
//! A controller's standard input is its pid file, locked. The system frees the lock when the process
//! ends, however that happens, so a number in an unlocked file is never taken for a controller.

use std::{
    env,
    fs::{self, File, TryLockError},
    io::{Read, Seek, SeekFrom},
    os::unix::{fs::FileExt, process::CommandExt},
    path::{Path, PathBuf},
    process::{Child, Command},
    thread,
    time::{Duration, Instant},
};

use anyhow::{Context, Result, bail};
use idc_client::{Client, Profile, UserKey};
use idc_model::{AdminRequest, Credential, DomainName, Enrolment, Identity, NewUser, Role, User};
use idc_server::{Config, pki};
use rustix::process::{Pid, Signal, kill_process};

use crate::offline::{enrolment, on_files};

/// The user whose profile every domain of a lab has.
const ADMIN: &str = "admin";
const TIME_TO_STOP: Duration = Duration::from_secs(10);
const POLL: Duration = Duration::from_millis(5);

/// One domain's controller, running or not.
#[derive(Clone)]
pub struct Controller {
    pub domain: DomainName,
    pub folder: PathBuf,
}

impl Controller {
    /// The names of the `.toml` files in a domain's folder that no user's profile may replace.
    pub const TAKEN_NAMES: [&str; 5] = [ADMIN, "controller", "topology", "policy", "users"];

    pub(super) fn new(lab: &Path, domain: DomainName) -> Self {
        Self { folder: lab.join(domain.as_str()), domain }
    }

    pub fn config(&self) -> PathBuf {
        self.folder.join("controller.toml")
    }

    pub fn log(&self) -> PathBuf {
        self.folder.join("controller.log")
    }

    pub fn admin_profile(&self) -> PathBuf {
        self.profile(ADMIN)
    }

    fn profile(&self, user: &str) -> PathBuf {
        self.folder.join(format!("{user}.toml"))
    }

    fn pid_file(&self) -> PathBuf {
        self.folder.join("controller.pid")
    }

    pub fn address(&self) -> Result<String> {
        Ok(Config::load(&self.config())?.listen.as_local().to_string())
    }

    /// A client that calls as the domain's admin.
    pub fn admin(&self) -> Result<Client> {
        Ok(Client::new(&Profile::load(self.admin_profile())?)?)
    }

    /// Admits a user in place of any of that name, and writes their profile.
    pub async fn add_user(&self, identity: &Identity) -> Result<PathBuf> {
        if !self.is_running() {
            return self.add_user_while_stopped(identity);
        }
        let key = UserKey::generate();
        let enrolment = self.admin()?.add_user(new_user(identity, &key)).await?;
        self.write_profile(key, enrolment)
    }

    /// Admits the admin of a new domain.
    pub(super) fn ensure_admin(&self) -> Result<()> {
        if !self.admin_profile().exists() {
            let user = User::new(ADMIN, self.domain.clone())?;
            let admin = Identity { user, role: Role::Admin, groups: Vec::new(), site: None };
            self.add_user_while_stopped(&admin)?;
        }
        Ok(())
    }

    fn add_user_while_stopped(&self, identity: &Identity) -> Result<PathBuf> {
        let key = UserKey::generate();
        let answer = on_files(&self.config(), AdminRequest::AddUser(new_user(identity, &key)))?;
        self.write_profile(key, enrolment(answer)?)
    }

    fn write_profile(&self, key: UserKey, enrolment: Enrolment) -> Result<PathBuf> {
        let file = self.profile(&enrolment.account.name);
        let profile = Profile { addresses: vec![self.address()?], ..key.into_profile(enrolment) };
        pki::write_private(&file, &profile.to_toml())?;
        Ok(file)
    }

    pub fn is_running(&self) -> bool {
        File::open(self.pid_file())
            .is_ok_and(|file| matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock)))
    }

    /// The id of the running process.
    pub fn pid(&self) -> Option<Pid> {
        let number: u32 = fs::read_to_string(self.pid_file()).ok()?.trim().parse().ok()?;
        Pid::from_raw(number.try_into().ok()?).filter(|_| self.is_running())
    }

    /// Starts the process, which must not be running. It says what its log held before.
    pub(super) fn spawn(&self) -> Result<(Child, u64)> {
        let attempt = || {
            let pid_file = File::options()
                .read(true)
                .write(true)
                .create(true)
                .truncate(true)
                .open(self.pid_file())?;
            pid_file.lock()?;
            let log = File::options().create(true).append(true).open(self.log())?;
            let logged = log.metadata()?.len();
            let mut child = Command::new(env::current_exe()?)
                .args(["serve", "--config"])
                .arg(self.config())
                .current_dir(&self.folder)
                .stdin(pid_file.try_clone()?)
                .stdout(log.try_clone()?)
                .stderr(log)
                // So that Ctrl-C or a closed terminal reaches only the command that started it.
                .process_group(0)
                .spawn()?;
            let noted = pid_file.write_all_at(format!("{}\n", child.id()).as_bytes(), 0);
            if noted.is_err() {
                child.kill().ok();
            }
            noted.map(|()| (child, logged))
        };
        attempt().with_context(|| format!("cannot start the controller of {}", self.domain))
    }

    /// What the log has gained since it had `length` bytes.
    pub(super) fn log_since(&self, length: u64) -> String {
        let mut bytes = Vec::new();
        if let Ok(mut log) = File::open(self.log())
            && log.seek(SeekFrom::Start(length)).is_ok()
        {
            log.take(16 << 10).read_to_end(&mut bytes).ok();
        }
        String::from_utf8_lossy(&bytes).trim().to_owned()
    }

    fn signal(&self, signal: Signal) {
        if let Some(pid) = self.pid().filter(|pid| self.could_be(*pid)) {
            // If this fails the process has gone, or the wait for it will say that it has not.
            kill_process(pid, signal).ok();
        }
    }

    /// Where the system shows a process's open files, this one's input must be the pid file. The
    /// number could be from another pid namespace, or the file edited.
    fn could_be(&self, pid: Pid) -> bool {
        let input = fs::read_link(format!("/proc/{}/fd/0", pid.as_raw_nonzero()));
        input.map_or_else(|_| !Path::new("/proc/self/fd").exists(), |file| file == self.pid_file())
    }
}

/// Asks the controllers to stop, kills those that do not, and returns once all have gone.
pub fn stop_all(controllers: &[Controller]) -> Result<()> {
    let survivor = || controllers.iter().find(|controller| controller.is_running());
    for signal in [Signal::TERM, Signal::KILL] {
        controllers.iter().for_each(|controller| controller.signal(signal));
        let deadline = Instant::now() + TIME_TO_STOP;
        while survivor().is_some() && Instant::now() < deadline {
            thread::sleep(POLL);
        }
    }
    match survivor() {
        Some(controller) => bail!(
            "cannot stop the controller of {}, which has {} locked",
            controller.domain,
            controller.pid_file().display()
        ),
        None => Ok(()),
    }
}

fn new_user(identity: &Identity, key: &UserKey) -> NewUser {
    let Identity { user, role, groups, site } = identity.clone();
    let credential = Credential::Issue(key.request(Some(pki::TEN_YEARS)));
    NewUser { name: user.name().to_owned(), role, groups, site, credential, replace: true }
}
