//! The thread that carries out a running controller's administrative calls, one at a time.

use std::{
    collections::BTreeSet,
    io,
    sync::{
        Arc,
        mpsc::{self, RecvTimeoutError},
    },
    thread::{self, JoinHandle},
    time::{Duration, Instant},
};

use idc_core::{TaskId, Trust};
use idc_model::{AdminAnswer, AdminRequest, Code, Error};
use tokio::sync::{
    mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel},
    watch,
};

use super::{Ending, Registry, now, replica::Replica};
use crate::tls::Tls;

/// How often a warning is logged again.
const REMINDER: Duration = Duration::from_secs(86_400);

type Call = (TaskId, AdminRequest);

/// A call that has been carried out, and what must be in force before it is answered.
pub(crate) struct Done {
    pub task: TaskId,
    pub outcome: Result<AdminAnswer, Error>,
    pub tls: Option<Tls>,
    pub trust: Option<Trust>,
}

/// The way to the thread. Its queues need no bound, since each entry is a command in flight.
pub(crate) struct Worker {
    running: Option<(mpsc::Sender<Call>, JoinHandle<()>)>,
    pub done: UnboundedReceiver<Done>,
    pub endings: watch::Receiver<Arc<[Ending]>>,
}

impl Worker {
    /// `lock` is held until the thread has made its last write.
    pub(crate) fn start(
        registry: Registry,
        replica: Option<Replica>,
        lock: std::fs::File,
    ) -> io::Result<Self> {
        let (requests, asked) = mpsc::channel();
        let (report, done) = unbounded_channel();
        let (shown, endings) = watch::channel(registry.endings().into());
        let thread = thread::Builder::new().name("registry".to_owned()).spawn(move || {
            work(registry, replica, &asked, &report, &shown);
            drop(lock);
        })?;
        Ok(Self { running: Some((requests, thread)), done, endings })
    }

    pub(crate) fn carry_out(&self, task: TaskId, request: AdminRequest) {
        self.running.as_ref().and_then(|(requests, _)| requests.send((task, request)).ok());
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        self.done.close();
        if let Some((requests, thread)) = self.running.take() {
            drop(requests);
            thread.join().ok();
        }
    }
}

fn work(
    mut registry: Registry,
    mut replica: Option<Replica>,
    asked: &mpsc::Receiver<Call>,
    report: &UnboundedSender<Done>,
    endings: &watch::Sender<Arc<[Ending]>>,
) {
    let mut logged = BTreeSet::new();
    let mut reminded = Instant::now();
    loop {
        if reminded.elapsed() >= REMINDER {
            logged = BTreeSet::new();
            reminded = Instant::now();
        }
        for warning in registry.warnings(&endings.borrow().clone(), now()) {
            if logged.insert(warning.clone()) {
                tracing::warn!("{warning}");
            }
        }
        match asked.recv_timeout(REMINDER.saturating_sub(reminded.elapsed())) {
            Ok((task, request)) => {
                let done = perform(&mut registry, replica.as_mut(), task, request);
                endings.send_replace(registry.endings().into());
                if report.send(done).is_err() {
                    return;
                }
            }
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => return,
        }
    }
}

fn perform(
    registry: &mut Registry,
    replica: Option<&mut Replica>,
    task: TaskId,
    request: AdminRequest,
) -> Done {
    use AdminRequest::{AddUser, RenewUser, RevokeUser, SetPassword};
    let changes = request.changes();
    let command = request.to_string();
    let concerns_mesh =
        !matches!(request, AddUser(_) | RenewUser { .. } | RevokeUser(_) | SetPassword { .. });
    let outcome = registry.carry_out(request);
    let has_changed = match &outcome {
        Ok(_) => changes,
        Err(super::AdminError::Refused(_)) => false,
        Err(cause) => {
            tracing::error!("could not finish `{command}`: {cause}");
            true
        }
    };
    let mut outcome = outcome.map_err(Error::from);
    // Also after a refusal, which may be of a repeat of a change that could not be shared.
    if let Some(Err(cause)) = replica.filter(|_| changes).map(|each| each.share_registry(registry))
    {
        let message =
            format!("the controller could not share the change with its standbys: {cause}");
        outcome = Err(Error::new(Code::Unavailable, message));
    }
    if changes && outcome.is_ok() {
        tracing::info!("did `{command}`");
    }
    Done {
        task,
        outcome,
        tls: has_changed.then(|| registry.tls()),
        trust: (has_changed && concerns_mesh).then(|| registry.trust()),
    }
}
