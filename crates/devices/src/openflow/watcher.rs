//! Turns what happens to a connection and to its switch into notifications.

use std::{
    collections::{BTreeMap, BTreeSet, VecDeque},
    sync::Arc,
    time::Duration,
};

use idc_model::CrossConnect;
use tokio::{
    sync::{oneshot, watch},
    time::{Instant, sleep_until},
};

use super::{
    codec::{Port, Reply, Request},
    connection::{Answer, Link, State},
    inventory::Inventory,
    ownership::{Key, Owner},
};
use crate::Notification;

/// How often the domain's flows are counted. A switch does not report every loss: not of a flow
/// that another replaces, nor, in Open vSwitch, of one that goes with its meter.
const AUDIT_INTERVAL: Duration = Duration::from_secs(5);
/// How soon they are counted after one is reported lost, so that many losses make one return.
const AUDIT_DELAY: Duration = Duration::from_millis(100);

#[derive(Default)]
pub struct Watcher {
    notifications: VecDeque<Notification>,
    /// The state that the notifications so far describe.
    told: Option<State>,
    ports_in_use: BTreeSet<String>,
    audit_due: Option<Instant>,
    /// A count that has been asked for, and what it should be.
    audit: Option<(oneshot::Receiver<Answer>, u32)>,
}

impl Watcher {
    /// From now on the driver is notified if one of its ports is removed or added.
    pub fn follow(&mut self, cross_connect: &CrossConnect) {
        for (port, ..) in cross_connect.sides() {
            if !self.ports_in_use.contains(port.port()) {
                self.ports_in_use.insert(port.port().to_owned());
            }
        }
    }

    /// Has the controller bring the switch in line.
    pub fn ask_for_repair(&mut self) {
        if !self.notifications.contains(&Notification::Returned) {
            self.notifications.push_back(Notification::Returned);
        }
    }

    /// Dropping its future loses nothing.
    pub async fn next(
        &mut self,
        mut state: watch::Receiver<State>,
        inventory: &mut Inventory,
        owner: Owner,
    ) -> Notification {
        loop {
            if let Some(notification) = self.notifications.pop_front() {
                return notification;
            }
            let now = state.borrow_and_update().clone();
            self.compare(now, inventory);
            if !self.notifications.is_empty() {
                continue;
            }
            tokio::select! {
                _ = state.changed() => {}
                is_whole = self.audit(inventory, owner) => if !is_whole {
                    inventory.give_up();
                    self.ask_for_repair();
                },
            }
        }
    }

    fn compare(&mut self, now: State, inventory: &Inventory) {
        match (self.told.take(), &now) {
            (_, State::Starting) => {}
            (Some(State::Down(old)), State::Down(cause)) if old == *cause => {}
            (_, State::Down(cause)) => {
                self.notifications.push_back(Notification::Lost(cause.clone()))
            }
            (Some(State::Up(old)), State::Up(link)) if old.serial == link.serial => {
                self.compare_ports(&old.ports, link);
                // The driver takes a cross-connect out of the inventory before it deletes it.
                let (key, _) = Key::of_cookie(link.last_removed);
                if old.last_removed != link.last_removed
                    && inventory.cross_connects.contains_key(&key)
                {
                    let soon = Instant::now() + AUDIT_DELAY;
                    self.audit_due = Some(self.audit_due.map_or(soon, |due| due.min(soon)));
                }
            }
            (old, State::Up(link)) => {
                self.ask_for_repair();
                let ports = if let Some(State::Up(old)) = old { old.ports } else { Arc::default() };
                self.compare_ports(&ports, link);
                self.audit = None;
                self.audit_due = None;
            }
        }
        self.told = Some(now);
    }

    fn compare_ports(&mut self, old: &Arc<BTreeMap<String, Port>>, link: &Link) {
        if Arc::ptr_eq(old, &link.ports) {
            return;
        }
        for name in old.keys().chain(link.ports.keys()).collect::<BTreeSet<_>>() {
            let ports = [old.get(name), link.ports.get(name)];
            let [was_up, is_up] = ports.map(|port| port.map(|port| port.is_up));
            if was_up != is_up {
                self.notifications.push_back(Notification::Port(name.clone(), is_up == Some(true)));
            }
            let [old_number, number] = ports.map(|port| port.map(|port| port.number));
            if old_number != number && self.ports_in_use.contains(name) {
                self.ask_for_repair();
            }
        }
    }

    /// Waits for the next count, and says whether it is as it should be.
    async fn audit(&mut self, inventory: &Inventory, owner: Owner) -> bool {
        let Some(State::Up(link)) = &self.told else { return std::future::pending().await };
        if self.audit.is_none() {
            sleep_until(*self.audit_due.get_or_insert(Instant::now() + AUDIT_INTERVAL)).await;
            self.audit_due = None;
            let asked = link.send([Request::CountFlows(owner.cookies())].into());
            self.audit = asked.ok().map(|answer| (answer, inventory.flow_count()));
        }
        let Some((answer, expected)) = &mut self.audit else { return true };
        let differs = |reply: &Reply| matches!(reply, Reply::FlowCount(count) if count != expected);
        let is_whole = !answer.await.is_ok_and(|answer| answer.replies.iter().any(differs));
        self.audit = None;
        is_whole
    }
}
