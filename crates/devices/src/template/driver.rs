//! Brings a device's stamps to those that are wanted, and watches that they stay.

use std::{collections::BTreeSet, sync::Arc, time::Duration};

use backon::{BackoffBuilder, ExponentialBackoff, ExponentialBuilder};
use futures_util::future::BoxFuture;
use idc_model::{Abilities, CrossConnect, PortName, ReadBack, Signal, Stray};
use tokio::time::{Instant, sleep_until, timeout};

use super::{
    labels,
    render::{Renderer, Setup},
    session::{Connector, Session},
    stamp::{self, Inventory, Stamps},
};
use crate::{
    DeviceError, Driver, Notification, Outcome, Site, driver::log_removal, strays::described,
};

/// A device that is out of reach is tried again after this long, and then ever more seldom.
const FIRST_RETRY: Duration = Duration::from_millis(500);

/// Pauses that double from [`FIRST_RETRY`] up to the polling interval.
fn retry_pauses(poll: Duration) -> ExponentialBackoff {
    ExponentialBuilder::new()
        .with_min_delay(FIRST_RETRY)
        .with_max_delay(poll)
        .without_max_times()
        .build()
}

/// A session, and what the device has just listed on it.
type Reading = Result<(Session, String), DeviceError>;

/// A call takes the session out of the driver, so that one that fails or is dropped half-way ends
/// it. The device then lets go of its lock and of what was not committed.
pub struct TemplateDriver {
    node: String,
    ports: Vec<PortName>,
    renderer: Renderer,
    connector: Arc<Connector>,
    timeout: Duration,
    poll: Duration,
    session: Option<Session>,
    /// A reading that is under way. It is kept here, since the future of `next_notification`
    /// is often dropped.
    reading: Option<BoxFuture<'static, Reading>>,
    last_read: Instant,
    /// How long after `last_read` the next reading is due.
    pause: Duration,
    /// The pauses to come while the device stays out of reach.
    retry_pauses: ExponentialBackoff,
    is_in_reach: bool,
    /// Why the last reading failed, if it did.
    failure: Option<DeviceError>,
    /// What the device last listed.
    listing: String,
    /// The stamps in that.
    inventory: Inventory,
    /// The circuit that the driver may have changed since.
    touched: Option<String>,
    notification: Option<Notification>,
}

impl TemplateDriver {
    pub fn new(
        site: Site<'_>,
        renderer: Renderer,
        connector: Connector,
        timeout: Duration,
        poll: Duration,
    ) -> Self {
        let ports = site.topology.port_names().filter(|port| port.node() == site.node.name);
        Self {
            node: site.node.name.clone(),
            ports: ports.cloned().collect(),
            listing: String::new(),
            renderer,
            connector: Arc::new(connector),
            timeout,
            poll,
            session: None,
            reading: None,
            last_read: Instant::now(),
            pause: Duration::ZERO,
            retry_pauses: retry_pauses(poll),
            is_in_reach: false,
            failure: None,
            inventory: Inventory::default(),
            touched: None,
            notification: None,
        }
    }

    async fn set_up(&mut self, cross_connect: &CrossConnect) -> Result<(), DeviceError> {
        let name = stamp::name(self.renderer.owner(), cross_connect);
        // After a survey every circuit is made again, and one listing answers for them all.
        let is_fresh = self.is_in_reach && self.touched.is_none() && self.session.is_some();
        if is_fresh && self.setup(cross_connect)?.stamps == self.inventory.of(&name) {
            return Ok(());
        }
        self.read().await?;
        let setup = self.setup(cross_connect)?;
        let found = self.inventory.of(&name);
        if found == setup.stamps {
            return Ok(());
        }
        if !found.is_empty() && !self.renderer.template().setup_replaces {
            let rate = self.renderer.rate(&setup).map_err(DeviceError::Settings)?;
            match rate.filter(|_| stamp::differ_only_in_rate(&found, &setup.stamps)) {
                Some(rate) => return self.change(&name, &rate, &setup.stamps).await,
                None => {
                    self.delete(&name).await?;
                    log_removal(
                        cross_connect,
                        "it is not as the template makes it, and is made again",
                    );
                }
            }
        }
        self.change(&name, &setup.text, &setup.stamps).await
    }

    async fn tear_down(&mut self, name: &str) -> Result<(), DeviceError> {
        self.read().await?;
        self.delete(name).await
    }

    async fn find_strays(&mut self, known: &[CrossConnect]) -> Result<Vec<Stray>, DeviceError> {
        self.read().await?;
        let known: BTreeSet<_> = known.iter().map(|each| self.name(each)).collect();
        let pattern = self.renderer.template().label_pattern.as_ref();
        let mut labels = pattern
            .map(|pattern| labels::by_circuit(&self.listing, pattern, &self.ports))
            .unwrap_or_default();
        let names = self.inventory.owned_by(self.renderer.owner()).map(|(name, _)| name);
        let stray = |name: &String| {
            let labels = labels.remove(name.as_str()).unwrap_or_default();
            described(&self.node, name.clone(), labels.into_iter().collect())
        };
        Ok(names.filter(|name| !known.contains(*name)).map(stray).collect())
    }

    fn setup(&self, cross_connect: &CrossConnect) -> Result<Setup, DeviceError> {
        self.renderer.setup(cross_connect, &self.inventory).map_err(DeviceError::Settings)
    }

    async fn delete(&mut self, name: &str) -> Result<(), DeviceError> {
        let found = self.inventory.of(name);
        if found.is_empty() {
            return Ok(());
        }
        let text = self.renderer.teardown(&found).map_err(DeviceError::Settings)?;
        self.change(name, &text, &Stamps::new()).await
    }

    /// Sends a text on the session of the last reading, and checks that it left those stamps.
    async fn change(&mut self, name: &str, text: &str, wanted: &Stamps) -> Result<(), DeviceError> {
        let list = self.renderer.list().map_err(DeviceError::Settings)?;
        let closed = || DeviceError::Unreachable("the connection has closed".to_owned());
        let mut session = self.session.take().ok_or_else(closed)?;
        self.touched = Some(name.to_owned());
        let listed = session.change(text, &list).await?;
        self.accept(session, listed);
        let found = self.inventory.of(name);
        let cause = match (wanted.difference(&found).next(), found.difference(wanted).next()) {
            (None, None) => return Ok(()),
            (Some(missing), _) => format!("lacks {missing}"),
            (None, Some(left)) => format!("still has {left}"),
        };
        Err(DeviceError::Refused(format!("it took the change, but when read back it {cause}")))
    }

    /// Brings the inventory up to date, and leaves a session open. Dropping it loses nothing.
    async fn read(&mut self) -> Result<(), DeviceError> {
        // All that has queued up behind one attempt to connect shares its outcome.
        if let Some(failure) =
            self.failure.as_ref().filter(|_| self.last_read.elapsed() < FIRST_RETRY)
        {
            return Err(failure.clone());
        }
        let reading = self.reading.get_or_insert_with(|| {
            let connector = self.connector.clone();
            let session = self.session.take();
            let list = self.renderer.list();
            let time_limit = self.timeout;
            Box::pin(async move {
                let list = list.map_err(DeviceError::Settings)?;
                let listed = timeout(time_limit, connector.list(session, &list)).await;
                listed.unwrap_or(Err(DeviceError::Silent(time_limit)))
            })
        });
        let outcome = reading.await;
        self.reading = None;
        self.failure = outcome.as_ref().err().cloned();
        let (session, listing) = outcome.inspect_err(|error| self.lose(error))?;
        self.accept(session, listing);
        Ok(())
    }

    fn accept(&mut self, session: Session, listing: String) {
        let inventory = Inventory::scan(&listing);
        self.listing = listing;
        let owner = self.renderer.owner();
        let touched = self.touched.take();
        let untouched = |(name, _): &(&String, &Stamps)| Some(*name) != touched.as_ref();
        let [before, now] =
            [&self.inventory, &inventory].map(|each| each.owned_by(owner).filter(untouched));
        if !before.eq(now) || !self.is_in_reach {
            self.notification = Some(Notification::Returned);
        }
        self.session = Some(session);
        self.inventory = inventory;
        self.is_in_reach = true;
        self.last_read = Instant::now();
        self.pause = self.poll;
        self.retry_pauses = retry_pauses(self.poll);
    }

    fn lose(&mut self, error: &DeviceError) {
        self.notification = Some(Notification::Lost(match error {
            DeviceError::Unreachable(cause) => cause.clone(),
            other => format!("its circuits cannot be listed: {other}"),
        }));

        self.last_read = Instant::now();
        self.pause = self.retry_pauses.next().unwrap_or(self.poll);
        self.is_in_reach = false;
    }

    /// Waits until the next reading is due, which is soon if the connection has closed.
    async fn rest(&mut self) {
        if let Some(session) = &mut self.session {
            tokio::select! {
                () = sleep_until(self.last_read + self.pause) => return,
                () = session.closed() => self.session = None,
            }
        }
        let pause = if self.is_in_reach { FIRST_RETRY } else { self.pause };
        sleep_until(self.last_read + pause).await;
    }
}

impl Driver for TemplateDriver {
    fn abilities(&self) -> Abilities {
        self.renderer.template().abilities
    }

    fn configure<'a>(
        &'a mut self,
        signal: Signal,
        cross_connect: &'a CrossConnect,
    ) -> Outcome<'a, ()> {
        match signal {
            Signal::Setup => Box::pin(self.set_up(cross_connect)),
            Signal::Teardown => Box::pin(async { self.tear_down(&self.name(cross_connect)).await }),
        }
    }

    fn name(&self, cross_connect: &CrossConnect) -> String {
        stamp::name(self.renderer.owner(), cross_connect)
    }

    fn has(&self, cross_connect: &CrossConnect) -> bool {
        !self.inventory.of(&self.name(cross_connect)).is_empty()
    }

    fn survey<'a>(&'a mut self, known: &'a [CrossConnect]) -> Outcome<'a, Vec<Stray>> {
        Box::pin(self.find_strays(known))
    }

    fn remove<'a>(&'a mut self, name: &'a str) -> Outcome<'a, ()> {
        Box::pin(self.tear_down(name))
    }

    fn read_back<'a>(&'a mut self, cross_connect: &'a CrossConnect) -> Outcome<'a, ReadBack> {
        Box::pin(async {
            self.read().await?;
            let defect = "the device's configuration does not have it".to_owned();
            Ok(ReadBack {
                defect: Some(defect).filter(|_| !self.has(cross_connect)),
                ..ReadBack::default()
            })
        })
    }

    fn render(&self, signal: Signal, cross_connect: &CrossConnect) -> Result<String, DeviceError> {
        let setup = self.setup(cross_connect)?;
        match signal {
            Signal::Setup => Ok(setup.text),
            Signal::Teardown => {
                self.renderer.teardown(&setup.stamps).map_err(DeviceError::Settings)
            }
        }
    }

    fn next_notification(&mut self) -> BoxFuture<'_, Notification> {
        Box::pin(async {
            loop {
                if let Some(notification) = self.notification.take() {
                    return notification;
                }
                if self.reading.is_none() {
                    self.rest().await;
                }
                // A failure becomes a notification.
                self.read().await.ok();
            }
        })
    }

    fn time_limit(&self) -> Duration {
        self.timeout
    }
}
