//! A controller's web console: its pages, who is signed in, and the calls that the pages make.
//!
//! It decides nothing about roles. Each call becomes commands from the signed-in user, which pass
//! the core's access check as those of gRPC do.

mod assets;
mod calls;
mod entrance;
mod form;
mod http;
mod json;
mod origin;
mod password;
mod secrets;
mod throttle;

use std::{
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::SystemTime,
};

use futures_util::future::BoxFuture;
use idc_model::{DomainName, Error, Identity, Seconds, Status, Timestamp};
use idc_protocol::{Answer, Command};

pub use self::{
    origin::{Origin, is_loopback},
    password::PasswordHash,
    throttle::machine_of,
};

/// The controller whose console it is.
pub trait Controller: Send + Sync + 'static {
    /// The domain that the controller runs.
    fn domain(&self) -> &DomainName;
    /// The user of that name, if they may be let in now.
    fn record(&self, name: &str) -> Option<Record>;
    /// Puts a command to the core, which decides what the caller may do.
    fn ask(&self, caller: Identity, command: Command) -> BoxFuture<'_, Result<Answer, Error>>;
    /// The answer to `idc status`, if the caller may have it.
    fn status(&self, caller: Identity) -> BoxFuture<'_, Result<Status, Error>>;
}

/// A user, as the domain has them. Their sessions and links end when any of this changes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Record {
    /// Who they are.
    pub identity: Identity,
    /// What their password must match, if they have one.
    pub password: Option<PasswordHash>,
    /// What tells them from an earlier user of the same name.
    pub enrolment: u64,
    /// How often their password has been set or removed, so that undoing that revives no session.
    pub password_changes: u64,
}

/// One controller's console.
pub struct Console {
    origin: Origin,
    controller: Box<dyn Controller>,
    entrance: entrance::Entrance,
    router: axum::Router,
    /// An edit reads the topology and then replaces it, and must not undo another.
    editing: tokio::sync::Mutex<()>,
}

impl Console {
    /// A console that browsers reach at `origin`, with nobody signed in.
    pub fn new(origin: Origin, controller: impl Controller) -> Arc<Self> {
        Arc::new(Self {
            origin,
            controller: Box::new(controller),
            entrance: entrance::Entrance::new(),
            router: http::router(),
            editing: tokio::sync::Mutex::default(),
        })
    }
}

fn now() -> Timestamp {
    Timestamp::EPOCH + Seconds(SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs())
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Does slow work off the thread that serves every browser.
async fn compute<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, Error> + Send + 'static,
) -> Result<T, Error> {
    let stopping = |_| Err(Error::new(idc_model::Code::Unavailable, "the controller is stopping"));
    tokio::task::spawn_blocking(work).await.unwrap_or_else(stopping)
}
