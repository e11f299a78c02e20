//! One switch's queue: it makes its changes one at a time, in the order that they were given.

use std::{sync::Arc, time::Duration};

use idc_model::{
    Abilities, CaughtFrame, Counters, CrossConnect, Device, ReadBack, Signal, Stray, TestOrder,
};
use tokio::{
    sync::{mpsc, oneshot, watch},
    time::{Instant, sleep_until, timeout},
};

use crate::{DeviceError, Driver, Notification, Outcome, Strays, driver::log_removal};

/// Room for every circuit of a large switch, since they all come at once after a restart.
const MAX_WAITING: usize = 1 << 18;
/// How long after a survey has failed the switch is brought in line again.
const SURVEY_RETRY: Duration = Duration::from_secs(30);
/// A step of a test that has waited for longer is dropped: a frame must not be sent once its traps may have gone.
const MAX_TEST_WAIT: Duration = Duration::from_secs(3);
/// The most ports that are remembered of one switch.
const MAX_PORTS: usize = 1 << 16;

/// What a controller must hear of a switch.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Change {
    /// It must be brought in line with the ledger, and can do this.
    Returned(Abilities),
    /// It is out of reach, for this reason.
    Lost(String),
    /// The port of that name is up (`true`) or down.
    Port(String, bool),
    /// A survey has found these strays, and no others.
    Strays(Vec<Stray>),
    /// The stray of that name is accounted for, or removed.
    StrayGone(String),
}

/// Called with a node, and what has happened to its switch.
pub(crate) type OnChange = Arc<dyn Fn(&str, Change) + Send + Sync>;

/// Called with what has come of an order.
type Report<T> = Box<dyn FnOnce(Result<T, DeviceError>) + Send>;

pub(crate) enum Order {
    Configure(Signal, CrossConnect, Report<()>),
    Handover(Box<[CrossConnect; 2]>, Report<bool>),
    Survey(Vec<CrossConnect>),
    Discard(Vec<CrossConnect>),
    Clear(Report<u32>),
    Render(Signal, CrossConnect, oneshot::Sender<Result<String, DeviceError>>),
    Count(CrossConnect, oneshot::Sender<Counters>),
    ReadBack(CrossConnect, Report<ReadBack>),
    /// With when it was given.
    Test(TestOrder, Instant, Report<Vec<CaughtFrame>>),
    Replace(Box<dyn Driver>, Device),
}

#[derive(Clone)]
pub(crate) struct Queue {
    orders: mpsc::Sender<Order>,
    device: watch::Receiver<Device>,
}

impl Queue {
    /// Starts the task that works through it, which ends when the queue is dropped.
    pub(crate) fn start(driver: Box<dyn Driver>, device: Device, on_change: OnChange) -> Self {
        let (orders, waiting) = mpsc::channel(MAX_WAITING);
        let (shown, device) = watch::channel(device);
        let worker = Worker {
            driver,
            device: shown,
            on_change,
            strays: None,
            survey_failure: None,
            survey_due: None,
        };
        tokio::spawn(worker.work(waiting));
        Self { orders, device }
    }

    pub(crate) fn push(&self, order: Order) {
        match self.orders.try_send(order).map_err(|refused| refused.into_inner()) {
            Err(Order::Configure(.., report)) => report(Err(DeviceError::Busy)),
            Err(Order::Handover(_, report)) => report(Err(DeviceError::Busy)),
            Err(Order::Clear(report)) => report(Err(DeviceError::Busy)),
            Err(Order::ReadBack(_, report)) => report(Err(DeviceError::Busy)),
            Err(Order::Test(.., report)) => report(Err(DeviceError::Busy)),
            _ => {}
        }
    }

    pub(crate) fn device(&self) -> Device {
        let waiting = (MAX_WAITING - self.orders.capacity()) as u32;
        Device { waiting, ..self.device.borrow().clone() }
    }
}

struct Worker {
    driver: Box<dyn Driver>,
    device: watch::Sender<Device>,
    on_change: OnChange,
    /// None until the switch has been read.
    strays: Option<Strays>,
    /// Why the latest survey failed, if it did.
    survey_failure: Option<DeviceError>,
    survey_due: Option<Instant>,
}

impl Worker {
    async fn work(mut self, mut orders: mpsc::Receiver<Order>) {
        loop {
            let due = self.survey_due;
            tokio::select! {
                biased;
                notification = self.driver.next_notification() => self.hear(notification),
                order = orders.recv() => match order {
                    Some(order) => self.carry_out(order).await,
                    None => return,
                },
                () = async { sleep_until(due.unwrap_or_else(Instant::now)).await }, if due.is_some() => {
                    self.announce();
                }
            }
        }
    }

    fn hear(&mut self, notification: Notification) {
        let has_returned = notification == Notification::Returned;
        if let Notification::Port(port, up) = &notification
            && self.device.borrow().ports.len() < MAX_PORTS
        {
            (self.on_change)(&self.device.borrow().node, Change::Port(port.clone(), *up));
        }
        if let Notification::Lost(cause) = &notification {
            (self.on_change)(&self.device.borrow().node, Change::Lost(cause.clone()));
        }
        self.device.send_modify(|Device { node, problem, ports, .. }| match notification {
            Notification::Returned => {
                tracing::info!(node, "the switch is in reach");
                *problem = None;
            }
            Notification::Lost(cause) => {
                if problem.as_ref() != Some(&cause) {
                    tracing::warn!(node, cause, "the switch is out of reach");
                }
                *problem = Some(cause);
                ports.clear();
            }
            Notification::Port(port, up)
                if ports.len() < MAX_PORTS || ports.contains_key(&port) =>
            {
                if ports.get(&port).is_some_and(|was_up| *was_up != up) {
                    tracing::warn!(
                        node,
                        port,
                        "a port is {}",
                        if up { "up again" } else { "down" }
                    );
                }
                ports.insert(port, up);
            }
            Notification::Port(..) => {}
        });
        if has_returned {
            self.announce();
        }
    }

    fn announce(&mut self) {
        let abilities = self.driver.abilities();
        self.survey_due = None;
        self.device.send_modify(|device| device.abilities = abilities);
        (self.on_change)(&self.device.borrow().node, Change::Returned(abilities));
    }

    async fn carry_out(&mut self, order: Order) {
        let time_limit = self.driver.time_limit();
        match order {
            Order::Configure(signal, cross_connect, report) => {
                report(self.configure(signal, &cross_connect).await);
            }
            Order::Handover(pair, report) => report(self.hand_over(&pair[0], &pair[1]).await),
            Order::Survey(known) => self.survey(&known).await,
            Order::Discard(over) => self.discard(&over).await,
            Order::Clear(report) => report(self.clear().await),
            Order::Render(signal, cross_connect, answer) => {
                answer.send(self.driver.render(signal, &cross_connect)).ok();
            }
            Order::Count(_, answer) if answer.is_closed() => {}
            Order::Count(cross_connect, answer) => {
                let counted = timeout(time_limit, self.driver.counters(&cross_connect)).await;
                if let Ok(Ok(Some(counters))) = counted {
                    answer.send(counters).ok();
                }
            }
            Order::ReadBack(cross_connect, report) => {
                let read = within(time_limit, self.driver.read_back(&cross_connect)).await;
                let known = &self.device.borrow().ports;
                let ports = cross_connect.sides().map(|(port, ..)| known.get(port.port()).copied());
                report(read.map(|read| ReadBack { ports, ..read }));
            }
            Order::Test(_, given, report) if given.elapsed() > MAX_TEST_WAIT => {
                report(Err(DeviceError::Busy))
            }
            Order::Test(order, _, report) => {
                report(within(time_limit, self.driver.test(&order)).await)
            }
            Order::Replace(driver, device) => {
                self.driver = driver;
                self.strays = None;
                // Any other says by itself when it is in reach.
                let is_simulated = device.address.is_none();
                let Device { node, ports, .. } = self.device.send_replace(device);
                if is_simulated {
                    ports
                        .into_keys()
                        .for_each(|port| (self.on_change)(&node, Change::Port(port, true)));
                    self.announce();
                }
            }
        }
    }

    async fn configure(
        &mut self,
        signal: Signal,
        change: &CrossConnect,
    ) -> Result<(), DeviceError> {
        if signal == Signal::Setup {
            self.admit(change, None).await?;
        }
        within(self.driver.time_limit(), self.driver.configure(signal, change)).await?;
        if signal == Signal::Teardown {
            self.account_for(change);
            log_removal(change, "it is torn down");
        }
        Ok(())
    }

    async fn hand_over(
        &mut self,
        old: &CrossConnect,
        new: &CrossConnect,
    ) -> Result<bool, DeviceError> {
        self.admit(new, Some(old)).await?;
        let remains = within(2 * self.driver.time_limit(), self.driver.replace(old, new)).await?;
        if !remains {
            log_removal(old, "another of its circuit takes over");
        }
        Ok(remains)
    }

    /// Refuses a setup that a stray is in the way of, unless the switch has the cross-connect already.
    async fn admit(
        &mut self,
        new: &CrossConnect,
        old: Option<&CrossConnect>,
    ) -> Result<(), DeviceError> {
        if self.strays.is_none() {
            // Until the controller's first survey, all that the switch has may be a stray.
            let all = within(self.driver.time_limit(), self.driver.survey(&[])).await?;
            self.strays = Some(Strays::new(all));
        }
        if let Some(old) = old {
            self.account_for(old);
        }
        let is_there = self.account_for(new) || self.driver.has(new);
        match &self.strays {
            Some(strays) if !is_there => strays.check(new),
            _ => Ok(()),
        }
    }

    /// Says whether the cross-connect was a stray until now.
    fn account_for(&mut self, cross_connect: &CrossConnect) -> bool {
        self.has_strays() && self.forget(self.driver.name(cross_connect))
    }

    fn has_strays(&self) -> bool {
        self.strays.as_ref().is_some_and(|strays| strays.iter().next().is_some())
    }

    fn forget(&mut self, name: String) -> bool {
        let was_stray = self.strays.as_mut().is_some_and(|strays| strays.forget(&name));
        if was_stray {
            (self.on_change)(&self.device.borrow().node, Change::StrayGone(name));
        }
        was_stray
    }

    async fn survey(&mut self, known: &[CrossConnect]) {
        let outcome = within(self.driver.time_limit(), self.driver.survey(known)).await;
        let node = self.device.borrow().node.clone();
        self.survey_failure = outcome.as_ref().err().cloned();
        match outcome {
            Ok(found) => {
                self.strays = Some(Strays::new(found.clone()));
                (self.on_change)(&node, Change::Strays(found));
            }
            Err(cause) => {
                tracing::warn!(node, %cause, "the switch cannot be searched for strays");
                self.survey_due = Some(Instant::now() + SURVEY_RETRY);
            }
        }
    }

    /// Removes the strays that are among the cross-connects of circuits that are over.
    async fn discard(&mut self, over: &[CrossConnect]) {
        for cross_connect in over {
            let name = self.driver.name(cross_connect);
            if self.strays.as_ref().is_some_and(|strays| strays.get(&name).is_some())
                && let Err(cause) = self.configure(Signal::Teardown, cross_connect).await
            {
                let node = cross_connect.node();
                let reservation = &cross_connect.reservation;
                tracing::warn!(node, %reservation, %cause, "a circuit that is over stays as a stray");
            }
        }
    }

    /// Removes what the survey just before has found, and says how many that was.
    async fn clear(&mut self) -> Result<u32, DeviceError> {
        if let Some(failure) = &self.survey_failure {
            return Err(failure.clone());
        }
        let all: Vec<_> = self.strays.iter().flat_map(Strays::iter).cloned().collect();
        let mut outcome = Ok(all.len() as u32);
        for Stray { node, name, description, .. } in all {
            match within(self.driver.time_limit(), self.driver.remove(&name)).await {
                Ok(()) => {
                    tracing::info!(
                        node,
                        stray = description,
                        "removed from the switch: it is cleared"
                    );
                    self.forget(name);
                }
                // One that the switch will not give up does not keep the others there.
                Err(refusal @ DeviceError::Refused(_)) => outcome = Err(refusal),
                Err(cause) => return Err(cause),
            }
        }
        outcome
    }
}

async fn within<T>(time_limit: Duration, call: Outcome<'_, T>) -> Result<T, DeviceError> {
    timeout(time_limit, call).await.unwrap_or(Err(DeviceError::Silent(time_limit)))
}
