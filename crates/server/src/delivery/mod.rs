//! Delivers the domain's events to webhooks and by mail, from a thread of its own.
//!
//! The stored history is the queue. Each receiver has only a position in it, so one that is dead holds nothing up.

mod feed;
mod mail;
mod message;
mod positions;
mod signature;
mod webhook;

use std::{collections::BTreeMap, sync::Arc, thread};

use futures_util::future::{join, join_all};
use idc_core::{Change, Document, Saved};
use idc_model::{DomainName, Trouble};
use tokio::{runtime, sync::watch};

use self::{feed::Feed, mail::Mailer, positions::Positions, webhook::Webhook};
use crate::{Config, ServeError, SetupError, handle::Handle};

/// What is wrong with each receiver, by its key.
pub(crate) type Troubles = BTreeMap<String, Trouble>;

/// The receivers of a config, with their files read.
pub(crate) struct Receivers {
    webhooks: Vec<Webhook>,
    mailer: Option<Mailer>,
    positions: Positions,
}

/// The running deliveries. Dropping it ends them.
pub(crate) struct Deliveries {
    pub troubles: watch::Receiver<Troubles>,
    _running: watch::Sender<()>,
}

impl Receivers {
    pub(crate) fn load(config: &Config, domain: &DomainName) -> Result<Self, SetupError> {
        let open = |(number, webhook)| Webhook::open(number, webhook, domain);
        Ok(Self {
            webhooks: (1..).zip(&config.webhooks).map(open).collect::<Result<_, _>>()?,
            mailer: config.mail.as_ref().map(|mail| Mailer::open(mail, domain)).transpose()?,
            positions: Positions::default(),
        })
    }

    /// Takes up the stored positions, and gives what must be stored before any new event is. A new receiver
    /// starts at the end of the history.
    pub(crate) fn resume(&mut self, saved: &Saved) -> Option<Change> {
        let stored = saved.documents.get(&Document::Deliveries);
        let mail = self.mailer.iter().map(|_| mail::KEY);
        let keys = self.webhooks.iter().map(|each| each.key.as_str()).chain(mail);
        self.positions = Positions::resume(stored, keys, saved.last_sequence);
        let document = Some(self.positions.to_document()).filter(|text| !text.is_empty());
        (document.as_ref() != stored).then_some(Change::Set(Document::Deliveries, document))
    }

    pub(crate) fn start(
        self,
        domain: &DomainName,
        handle: &Handle,
    ) -> Result<Deliveries, ServeError> {
        let (report, troubles) = watch::channel(Troubles::new());
        let (running, mut stopped) = watch::channel(());
        let Self { webhooks, mailer, positions } = self;
        if !webhooks.is_empty() || mailer.is_some() {
            let positions = Arc::new(positions);
            let domain = domain.clone();
            let handle = handle.clone();
            let runtime = runtime::Builder::new_current_thread().enable_all().build();
            let runtime = runtime.map_err(ServeError::System)?;
            let run = move || {
                let feed = |key: &str| Feed::new(key, &domain, &handle, &positions, &report);
                let posting = join_all(webhooks.iter().map(|each| each.run(feed(&each.key))));
                let mailing = join_all(mailer.iter().map(|mailer| mailer.run(feed(mail::KEY))));
                runtime.block_on(async {
                    tokio::select! {
                        biased;
                        _ = stopped.changed() => {}
                        _ = join(posting, mailing) => {}
                    }
                });
            };
            thread::Builder::new()
                .name("deliveries".to_owned())
                .spawn(run)
                .map_err(ServeError::System)?;
        }
        Ok(Deliveries { troubles, _running: running })
    }
}
