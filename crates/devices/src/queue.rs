//! One switch's queue: it makes its changes one at a time, in the order that they were given.

use std::{sync::Arc, time::Duration};

use idc_model::{Abilities, Counters, CrossConnect, Device, Signal};
use tokio::{
    sync::{mpsc, oneshot, watch},
    time::{Instant, sleep_until, timeout},
};

use crate::{DeviceError, Driver, News};

/// Room for every circuit of a large switch, since they all come at once after a restart.
const MOST_WAITING: usize = 1 << 18;
/// How long after a sweep has failed the switch is brought in line again.
const SWEEP_RETRY: Duration = Duration::from_secs(30);
/// The most ports that are remembered of one switch.
const MOST_PORTS: usize = 1 << 16;

/// What a controller must hear of a switch.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Change {
    /// It must be brought in line with the ledger, and can do this.
    Returned(Abilities),
    /// The port of that name is up (`true`) or down.
    Port(String, bool),
}

/// Called with a node, and what has happened to its switch.
pub(crate) type OnChange = Arc<dyn Fn(&str, Change) + Send + Sync>;

pub(crate) enum Order {
    Configure(Signal, CrossConnect, Box<dyn FnOnce(Result<(), DeviceError>) + Send>),
    Handover(Box<[CrossConnect; 2]>, Box<dyn FnOnce(Result<bool, DeviceError>) + Send>),
    Sweep(Vec<CrossConnect>),
    Render(Signal, CrossConnect, oneshot::Sender<Result<String, DeviceError>>),
    Count(CrossConnect, oneshot::Sender<Counters>),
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
        let ((orders, waiting), (shown, device)) =
            (mpsc::channel(MOST_WAITING), watch::channel(device));
        tokio::spawn(Worker { driver, device: shown, on_change, sweep_due: None }.work(waiting));
        Self { orders, device }
    }

    pub(crate) fn push(&self, order: Order) {
        match self.orders.try_send(order).map_err(|refused| refused.into_inner()) {
            Err(Order::Configure(.., report)) => report(Err(DeviceError::Busy)),
            Err(Order::Handover(_, report)) => report(Err(DeviceError::Busy)),
            _ => {}
        }
    }

    pub(crate) fn device(&self) -> Device {
        let waiting = (MOST_WAITING - self.orders.capacity()) as u32;
        Device { waiting, ..self.device.borrow().clone() }
    }
}

struct Worker {
    driver: Box<dyn Driver>,
    device: watch::Sender<Device>,
    on_change: OnChange,
    sweep_due: Option<Instant>,
}

impl Worker {
    async fn work(mut self, mut orders: mpsc::Receiver<Order>) {
        loop {
            let due = self.sweep_due;
            tokio::select! {
                biased;
                news = self.driver.news() => self.hear(news),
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

    fn hear(&mut self, news: News) {
        let has_returned = news == News::Returned;
        if let News::Port(port, up) = &news
            && self.device.borrow().ports.len() < MOST_PORTS
        {
            (self.on_change)(&self.device.borrow().node, Change::Port(port.clone(), *up));
        }
        self.device.send_modify(|Device { node, problem, ports, .. }| match news {
            News::Returned => {
                tracing::info!(node, "the switch is in reach");
                *problem = None;
            }
            News::Lost(cause) => {
                if problem.as_ref() != Some(&cause) {
                    tracing::warn!(node, cause, "the switch is out of reach");
                }
                *problem = Some(cause);
                ports.clear();
            }
            News::Port(port, up) if ports.len() < MOST_PORTS || ports.contains_key(&port) => {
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
            News::Port(..) => {}
        });
        if has_returned {
            self.announce();
        }
    }

    fn announce(&mut self) {
        let abilities = self.driver.abilities();
        self.sweep_due = None;
        self.device.send_modify(|device| device.abilities = abilities);
        (self.on_change)(&self.device.borrow().node, Change::Returned(abilities));
    }

    async fn carry_out(&mut self, order: Order) {
        let patience = self.driver.patience();
        let silent = Err(DeviceError::Silent(patience));
        match order {
            Order::Configure(signal, cross_connect, report) => {
                let outcome = timeout(patience, self.driver.configure(signal, &cross_connect));
                report(outcome.await.unwrap_or(silent));
            }
            Order::Handover(pair, report) => {
                let outcome = timeout(2 * patience, self.driver.replace(&pair[0], &pair[1]));
                report(outcome.await.unwrap_or(Err(DeviceError::Silent(2 * patience))));
            }
            Order::Sweep(keep) => {
                let outcome = timeout(patience, self.driver.sweep(&keep)).await;
                if let Err(cause) = outcome.unwrap_or(silent) {
                    let node = self.device.borrow().node.clone();
                    tracing::warn!(node, %cause, "stray circuits may be left on the switch");
                    self.sweep_due = Some(Instant::now() + SWEEP_RETRY);
                }
            }
            Order::Render(signal, cross_connect, answer) => {
                answer.send(self.driver.render(signal, &cross_connect)).ok();
            }
            Order::Count(_, answer) if answer.is_closed() => {}
            Order::Count(cross_connect, answer) => {
                let counted = timeout(patience, self.driver.counters(&cross_connect)).await;
                if let Ok(Ok(Some(counters))) = counted {
                    answer.send(counters).ok();
                }
            }
            Order::Replace(driver, device) => {
                self.driver = driver;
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
}
