//! A domain's switches, each behind a queue of its own, so that a slow one holds up no other.

use std::{
    collections::BTreeMap,
    path::PathBuf,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use idc_model::{
    Abilities, CaughtFrame, Counters, CrossConnect, Device, Node, ReadBack, Signal, Switch,
    TestOrder, Topology,
};
use tokio::{sync::oneshot, time::Instant};

use crate::{
    Change, DeviceError, Driver, SimulatedSwitch, Site, open,
    queue::{OnChange, Order, Queue},
};

/// The drivers of a topology's real switches, checked and not yet connected.
pub struct Drivers(Vec<(Box<dyn Driver>, Device)>);

impl Drivers {
    /// Opens them, with relative paths starting from `folder`. The error has a line for each node.
    pub fn open(
        topology: &Topology,
        folder: &std::path::Path,
        epoch: Option<u64>,
    ) -> Result<Self, String> {
        let mut drivers = Vec::new();
        let mut problems = Vec::new();
        for node in topology.nodes.iter().filter(|node| node.switch != Switch::Simulated) {
            match open(Site { topology, node, folder, epoch }) {
                Ok(driver) => {
                    let problem = Some("it has not answered yet".to_owned());
                    let device = Device { problem, ..describe(node, driver.abilities()) };
                    drivers.push((driver, device));
                }
                Err(cause) => problems.push(format!("the switch of {}: {cause}", node.name)),
            }
        }
        if problems.is_empty() { Ok(Self(drivers)) } else { Err(problems.join("\n")) }
    }

    /// What each node's switch can do, as far as is known before it has answered.
    pub fn abilities(&self) -> BTreeMap<String, Abilities> {
        self.0.iter().map(|(_, device)| (device.node.clone(), device.abilities)).collect()
    }
}

fn describe(node: &Node, abilities: Abilities) -> Device {
    let driver = node.switch.driver().to_owned();
    let address = node.switch.address();
    Device { node: node.name.clone(), driver, address, abilities, ..Device::default() }
}

fn simulated(node: &str) -> (Box<dyn Driver>, Device) {
    (Box::new(SimulatedSwitch::default()), describe(&Node::new(node), Abilities::ALL))
}

/// A domain's switches. A clone is another handle to the same ones. It must be used inside tokio.
#[derive(Clone)]
pub struct Switches {
    queues: Arc<Mutex<BTreeMap<String, Queue>>>,
    folder: Arc<PathBuf>,
    epoch: Option<u64>,
    on_change: OnChange,
}

impl Switches {
    /// Switches that are all simulated, until [`Self::install`] says otherwise.
    ///
    /// `on_change` hears of each that must be brought in line with the ledger, and of its ports.
    pub fn new(
        folder: PathBuf,
        epoch: Option<u64>,
        on_change: impl Fn(&str, Change) + Send + Sync + 'static,
    ) -> Self {
        Self {
            queues: Arc::default(),
            folder: folder.into(),
            epoch,
            on_change: Arc::new(on_change),
        }
    }

    /// Opens the drivers of a topology, and changes nothing.
    pub fn open(&self, topology: &Topology) -> Result<Drivers, String> {
        Drivers::open(topology, &self.folder, self.epoch)
    }

    /// Puts a topology's drivers in charge, each after what is waiting for its switch.
    ///
    /// A node that the topology no longer has keeps its driver, for the circuits that are on it.
    pub fn install(&self, topology: &Topology, Drivers(drivers): Drivers) {
        let mut queues = self.queues();
        let was_real = |node: &&Node| {
            queues.get(&node.name).is_some_and(|queue| queue.device().address.is_some())
        };
        let now_simulated = topology.nodes.iter().filter(|node| node.switch == Switch::Simulated);
        let reverted: Vec<_> =
            now_simulated.filter(was_real).map(|node| simulated(&node.name)).collect();
        for (driver, device) in drivers.into_iter().chain(reverted) {
            if let Some(queue) = queues.get(&device.node) {
                queue.push(Order::Replace(driver, device));
            } else {
                let node = device.node.clone();
                queues.insert(node, Queue::start(driver, device, self.on_change.clone()));
            }
        }
    }

    /// Queues a change, and calls `report` with its outcome.
    pub fn configure(
        &self,
        signal: Signal,
        cross_connect: CrossConnect,
        report: impl FnOnce(Result<(), DeviceError>) + Send + 'static,
    ) {
        self.queue(cross_connect.node()).push(Order::Configure(
            signal,
            cross_connect,
            Box::new(report),
        ));
    }

    /// Queues a [`Driver::replace`] of the first by the second, and calls `report` with its outcome.
    pub fn replace(
        &self,
        pair: Box<[CrossConnect; 2]>,
        report: impl FnOnce(Result<bool, DeviceError>) + Send + 'static,
    ) {
        self.queue(pair[1].node()).push(Order::Handover(pair, Box::new(report)));
    }

    /// Queues a search of a node's switch for all but the `known` cross-connects. It ends in [`Change::Strays`].
    pub fn survey(&self, node: &str, known: Vec<CrossConnect>) {
        self.queue(node).push(Order::Survey(known));
    }

    /// Queues the removal of a node's strays that are among those cross-connects.
    pub fn discard(&self, node: &str, over: Vec<CrossConnect>) {
        self.queue(node).push(Order::Discard(over));
    }

    /// Queues the removal of what the survey just before finds, and calls `report` with how many.
    pub fn clear(
        &self,
        node: &str,
        report: impl FnOnce(Result<u32, DeviceError>) + Send + 'static,
    ) {
        self.queue(node).push(Order::Clear(Box::new(report)));
    }

    /// Queues a [`Driver::read_back`], and calls `report` with its outcome.
    pub fn read_back(
        &self,
        cross_connect: CrossConnect,
        report: impl FnOnce(Result<ReadBack, DeviceError>) + Send + 'static,
    ) {
        self.queue(cross_connect.node()).push(Order::ReadBack(cross_connect, Box::new(report)));
    }

    /// Queues a [`Driver::test`], and calls `report` with its outcome.
    pub fn test(
        &self,
        node: &str,
        order: TestOrder,
        report: impl FnOnce(Result<Vec<CaughtFrame>, DeviceError>) + Send + 'static,
    ) {
        self.queue(node).push(Order::Test(order, Instant::now(), Box::new(report)));
    }

    /// What [`Self::configure`] would send.
    pub async fn render(
        &self,
        signal: Signal,
        cross_connect: &CrossConnect,
    ) -> Result<String, DeviceError> {
        let (answer, answered) = oneshot::channel();
        self.queue(cross_connect.node()).push(Order::Render(signal, cross_connect.clone(), answer));
        answered.await.unwrap_or(Err(DeviceError::Busy))
    }

    /// What has passed through a cross-connect, if its switch says.
    pub async fn counters(&self, cross_connect: &CrossConnect) -> Option<Counters> {
        let (answer, answered) = oneshot::channel();
        self.queue(cross_connect.node()).push(Order::Count(cross_connect.clone(), answer));
        answered.await.ok()
    }

    /// How a node's switch is doing.
    pub fn device(&self, node: &str) -> Device {
        self.queues().get(node).map_or_else(|| simulated(node).1, Queue::device)
    }

    fn queue(&self, node: &str) -> Queue {
        let mut queues = self.queues();
        if let Some(queue) = queues.get(node) {
            return queue.clone();
        }
        let (driver, device) = simulated(node);
        let queue = Queue::start(driver, device, self.on_change.clone());
        queues.insert(node.to_owned(), queue.clone());
        queue
    }

    fn queues(&self) -> MutexGuard<'_, BTreeMap<String, Queue>> {
        self.queues.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use futures_util::future::{self, BoxFuture};
    use idc_model::{Ability, Stray};
    use tokio::sync::mpsc;

    use super::*;
    use crate::{Notification, Outcome, simulated::tests::circuit};

    /// Takes as many seconds as the inward VLAN says, gives those notifications, and fails a
    /// survey that knows of any circuit.
    struct Slow(Vec<Notification>);

    impl Driver for Slow {
        fn abilities(&self) -> Abilities {
            Ability::Hard.into()
        }

        fn configure<'a>(&'a mut self, _: Signal, change: &'a CrossConnect) -> Outcome<'a, ()> {
            Box::pin(async {
                let seconds = change.inward.1.unwrap().number();
                tokio::time::sleep(Duration::from_secs(seconds.into())).await;
                Ok(())
            })
        }

        fn name(&self, _: &CrossConnect) -> String {
            String::new()
        }

        fn has(&self, _: &CrossConnect) -> bool {
            false
        }

        fn survey<'a>(&'a mut self, known: &'a [CrossConnect]) -> Outcome<'a, Vec<Stray>> {
            Box::pin(future::ready(known.is_empty().then(Vec::new).ok_or(DeviceError::Busy)))
        }

        fn remove<'a>(&'a mut self, _: &'a str) -> Outcome<'a, ()> {
            Box::pin(future::err(DeviceError::Busy))
        }

        fn render(&self, _: Signal, _: &CrossConnect) -> Result<String, DeviceError> {
            Err(DeviceError::Busy)
        }

        fn next_notification(&mut self) -> BoxFuture<'_, Notification> {
            Box::pin(future::poll_fn(|_| {
                self.0.pop().map_or(std::task::Poll::Pending, std::task::Poll::Ready)
            }))
        }
    }

    fn slow_switches(
        notifications: &[Notification],
    ) -> (Switches, mpsc::UnboundedReceiver<String>) {
        let (returns, heard) = mpsc::unbounded_channel();
        let switches = Switches::new(".".into(), None, move |node, change| {
            if matches!(change, Change::Returned(..)) {
                returns.send(node.into()).unwrap();
            }
        });
        let drivers = ["a1", "a2"].map(|node| {
            let driver: Box<dyn Driver> =
                Box::new(Slow(notifications.iter().rev().cloned().collect()));
            (driver, simulated(node).1)
        });
        switches.install(&Topology::new("alpha".parse().unwrap()), Drivers(drivers.into()));
        (switches, heard)
    }

    #[tokio::test(start_paused = true)]
    async fn each_switch_keeps_its_order_and_a_silent_one_holds_up_no_other() {
        let (switches, _) = slow_switches(&[]);
        let (reports, mut heard) = mpsc::unbounded_channel();
        for (id, node, seconds) in [("silent", "a1", 99), ("behind", "a1", 1), ("other", "a2", 5)] {
            let reports = reports.clone();
            let report = move |outcome| reports.send((id, outcome)).unwrap();
            switches.configure(Signal::Setup, circuit(id, node, [Some(seconds); 2]), report);
        }
        assert_eq!(heard.recv().await, Some(("other", Ok(()))));
        assert_eq!(switches.device("a1").waiting, 1);
        let silent = Err(DeviceError::Silent(Duration::from_secs(10)));
        assert_eq!(heard.recv().await, Some(("silent", silent)));
        assert_eq!(heard.recv().await, Some(("behind", Ok(()))));
    }

    #[tokio::test(start_paused = true)]
    async fn a_switch_that_returns_is_reported_and_again_after_a_survey_that_failed() {
        let notifications = [
            Notification::Lost("cut".into()),
            Notification::Returned,
            Notification::Port("eth0".into(), false),
        ];
        let (switches, mut returns) = slow_switches(&notifications);
        assert_eq!([returns.recv().await.unwrap(), returns.recv().await.unwrap()], ["a1", "a2"]);
        let device = switches.device("a1");
        assert_eq!((device.problem, device.abilities), (None, Ability::Hard.into()));
        assert!(!device.ports["eth0"]);
        switches.survey("a2", vec![circuit("known", "a2", [None; 2])]);
        assert_eq!(returns.recv().await.unwrap(), "a2");
    }
}
