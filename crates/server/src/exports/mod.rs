//! Exports the controller's state on a schedule, from a thread of its own.

mod archive;

use std::{error::Error, io::Write, pin::pin, thread, time::Duration};

use futures_util::TryStreamExt;
use idc_core::Command;
use idc_model::{DomainName, Identity, Role, Seconds, Timestamp, Trouble, TroubleKind, User};
use tokio::{runtime, sync::watch, time::sleep};

use self::archive::Archive;
use crate::{ExportsConfig, ServeError, api, clock::wall_clock, handle::Handle};

/// The name under which the audit trail has these exports.
const USER: &str = "scheduled-export";
/// The longest wait after a failure.
const RETRY: Seconds = Seconds(60);
/// The wall clock can jump, so it is read this often.
const TICK: Duration = Duration::from_secs(1);

/// The running schedule. Dropping it ends the schedule.
pub(crate) struct Exports {
    failure: watch::Receiver<Option<Trouble>>,
    _running: watch::Sender<()>,
}

impl Exports {
    /// Starts the schedule, if there is one.
    pub(crate) fn start(
        config: Option<&ExportsConfig>,
        domain: &DomainName,
        handle: &Handle,
    ) -> Result<Self, ServeError> {
        let (report, failure) = watch::channel(None);
        let (running, mut stopped) = watch::channel(());
        if let Some(config) = config {
            let schedule = Schedule {
                archive: Archive::new(&config.folder, domain),
                config: config.clone(),
                domain: domain.clone(),
                handle: handle.clone(),
                report,
            };
            let runtime = runtime::Builder::new_current_thread().enable_time().build();
            let runtime = runtime.map_err(ServeError::System)?;
            let run = move || {
                idc_store::give_way();
                runtime.block_on(async {
                    tokio::select! {
                        biased;
                        _ = stopped.changed() => {}
                        () = schedule.run() => {}
                    }
                });
            };
            thread::Builder::new()
                .name("exports".to_owned())
                .spawn(run)
                .map_err(ServeError::System)?;
        }
        Ok(Self { failure, _running: running })
    }

    /// Why the last export failed, until one succeeds.
    pub(crate) fn failure(&self) -> watch::Receiver<Option<Trouble>> {
        self.failure.clone()
    }
}

struct Schedule {
    archive: Archive,
    config: ExportsConfig,
    domain: DomainName,
    handle: Handle,
    report: watch::Sender<Option<Trouble>>,
}

impl Schedule {
    async fn run(&self) {
        // The files carry the schedule across restarts, which so neither delay an export nor push
        // the older ones out.
        let mut last = self.archive.latest_by(wall_clock().second()).unwrap_or(Timestamp::EPOCH);
        let mut pause = self.config.every;
        loop {
            let now = wall_clock().second();
            if !(last..last + pause).contains(&now) {
                let failure = self.export(now).await.err().map(|cause| self.trouble(now, &*cause));
                if let Some(Trouble { subject, message, .. }) = &failure {
                    tracing::error!(folder = subject, "{message}");
                }
                last = now;
                pause = if failure.is_some() {
                    RETRY.min(self.config.every)
                } else {
                    self.config.every
                };
                self.report.send_replace(failure);
            }
            sleep(TICK).await;
        }
    }

    async fn export(&self, now: Timestamp) -> Result<(), Box<dyn Error>> {
        let mut draft = self.archive.start_draft()?;
        let user = User::new(USER, self.domain.clone())?;
        let identity = Identity { user, role: Role::Admin, groups: Vec::new(), site: None };
        let parts = api::export(self.handle.clone(), identity, Command::Export(None), None).await?;
        let mut parts = pin!(parts);
        while let Some(part) = parts.try_next().await? {
            draft.write_all(part.lines.as_bytes())?;
        }
        let file = self.archive.add(draft, now)?;
        tracing::info!(file = %file.display(), "exported");
        Ok(self.archive.prune(self.config.keep as usize, now)?)
    }

    fn trouble(&self, now: Timestamp, cause: &dyn Error) -> Trouble {
        Trouble {
            kind: TroubleKind::Export,
            subject: self.config.folder.display().to_string(),
            message: format!("the scheduled export of {now} failed: {cause}"),
        }
    }
}
