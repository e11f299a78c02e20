//! Brings a switch's flows and meters to what the controller asks for.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
    time::{Duration, Instant},
};

use futures_util::future::BoxFuture;
use idc_model::{
    Abilities, Ability, CaughtFrame, Counters, CrossConnect, DomainName, ReadBack, Seconds, Signal,
    Stray, TestOrder, did_you_mean, switch::OpenFlowSwitch,
};

use super::{
    codec::{Band, MeterId, PortNumber, Refusal, Reply, Request},
    connection::{Connection, Link},
    defects::defect,
    inventory::{Inventory, Plan},
    layout::{Layout, SOFT_TABLES},
    ownership::{Key, Owner},
    render,
    strays::Unknown,
    test_frames,
    transport::Transport,
    watcher::Watcher,
};
use crate::{DeviceError, Driver, Notification, Outcome, Site, driver::log_removal};

/// How often a setup is tried when others are making meters at the same time.
const MAX_ATTEMPTS: u32 = 3;
/// How many meters [`Driver::render`] takes a switch to have until it has answered.
const ASSUMED_METERS: u32 = 1 << 16;

/// How long a diagnosis tells of flows that were lost and made again.
const LOSS_REMEMBERED: Duration = Duration::from_secs(86_400);

pub struct OpenFlowDriver {
    settings: Arc<OpenFlowSwitch>,
    domain: DomainName,
    node: String,
    owner: Owner,
    connection: Connection,
    watcher: Watcher,
    /// The abilities that rest on meters, as last heard.
    policing: Abilities,
    /// It is marked as unknown during each change, since the change's future may be dropped.
    inventory: Inventory,
    /// What meters had counted, on a switch that clears a meter's counts when its rate changes.
    earlier_excess: BTreeMap<MeterId, u64>,
    /// When each cross-connect was last found to have lost flows.
    losses: BTreeMap<Key, Instant>,
}

impl OpenFlowDriver {
    pub fn open(settings: &OpenFlowSwitch, site: Site) -> Result<Self, DeviceError> {
        let own = site.topology.ports.iter().filter(|port| port.name.node() == site.node.name);
        let names: Vec<_> = own.map(|port| port.name.port()).collect();
        if let Some(port) = settings.next_hops.keys().find(|port| !names.contains(&port.as_str())) {
            let hint = did_you_mean(port, names);
            let cause = format!("next_hops names {port}, which is not a port of this node{hint}");
            return Err(DeviceError::Settings(cause));
        }
        let transport = Transport::new(settings, site.folder).map_err(DeviceError::Settings)?;
        Ok(Self {
            settings: Arc::new(settings.clone()),
            domain: site.topology.domain.clone(),
            node: site.node.name.clone(),
            owner: Owner::new(&site.topology.domain),
            connection: Connection::new(transport, site.epoch),
            watcher: Watcher::default(),
            policing: Ability::Hard.into(),
            inventory: Inventory::default(),
            earlier_excess: BTreeMap::new(),
            losses: BTreeMap::new(),
        })
    }

    fn key(&self, cross_connect: &CrossConnect) -> Key {
        self.owner.key(&self.settings, cross_connect)
    }

    fn policing_of(&self, link: &Link) -> Abilities {
        let has_tables = link.tables.saturating_sub(self.settings.table) >= SOFT_TABLES;
        let hard = link.meters.has(Band::Drop).then_some(Ability::Hard);
        let soft = (link.meters.has(Band::Remark) && has_tables).then_some(Ability::Soft);
        hard.into_iter().chain(soft).collect()
    }

    /// The link, with an inventory that is true for it.
    async fn informed_link(&mut self) -> Result<Link, DeviceError> {
        let link = self.connection.link().await?;
        if self.inventory.true_for != Some(link.serial) {
            let inventory = Inventory::read(&link, self.owner).await?;
            if inventory.has_lost_from(&self.inventory) {
                self.watcher.ask_for_repair();
            }
            let lost: Vec<_> = inventory.losses_since(&self.inventory).collect();
            if !lost.is_empty() {
                tracing::warn!(
                    node = self.node,
                    circuits = lost.len(),
                    "the switch has lost flows"
                );
            }
            self.losses.retain(|_, found| found.elapsed() < LOSS_REMEMBERED);
            self.losses.extend(lost.into_iter().map(|key| (key, Instant::now())));
            self.earlier_excess.retain(|id, _| inventory.own_meter(*id).is_some());
            self.inventory = inventory;
        }
        Ok(link)
    }

    async fn set_up(&mut self, cross_connect: &CrossConnect) -> Result<(), DeviceError> {
        let key = self.key(cross_connect);
        let settings = self.settings.clone();
        let layout = Layout::new(key, cross_connect, &settings)?;
        self.watcher.follow(cross_connect);
        let link = self.informed_link().await?;
        let ports = port_numbers(&link, cross_connect);
        if let Some(installed) = self.inventory.cross_connects.get(&key) {
            // Its flows would serve whichever port next has the old number.
            let differ = |(old, new): (&Option<_>, &u32)| old.is_some_and(|old| old != *new);
            if ports.as_ref().map_or(true, |ports| installed.ports.iter().zip(ports).any(differ)) {
                self.delete(&[key]).await?;
                log_removal(cross_connect, "a port of its flows has another number, or is gone");
            }
        }
        let is_new = !self.inventory.cross_connects.contains_key(&key);
        let outcome = self.install(layout, ports?).await;
        if is_new && outcome.is_err() {
            // If this fails too, the controller's teardown does it.
            self.delete(&[key]).await.ok();
        }
        outcome
    }

    /// Makes `new`, whose flows take the place of those of `old` that match the same packets. The rest
    /// of `old` goes on passing what is still on its way.
    async fn hand_over(
        &mut self,
        old: &CrossConnect,
        new: &CrossConnect,
    ) -> Result<bool, DeviceError> {
        self.set_up(new).await?;
        let keys = [self.key(old), self.key(new)];
        let flows = |key, cross_connect| {
            let installed = self.inventory.cross_connects.get(&key)?;
            let layout = Layout::new(key, cross_connect, &self.settings).ok()?;
            Some(layout.flows(installed.ports.map(Option::unwrap_or_default), installed.meters))
        };
        if let Some((mut left, taken)) =
            flows(keys[0], old).zip(flows(keys[1], new)).filter(|_| keys[0] != keys[1])
        {
            left.retain(|old| {
                !taken.iter().any(|new| {
                    (new.table, new.priority, &new.fields) == (old.table, old.priority, &old.fields)
                })
            });
            self.inventory
                .cross_connects
                .entry(keys[0])
                .and_modify(|installed| installed.flows = installed.flows.min(left.len() as u32));
        }
        Ok(keys[0] != keys[1])
    }

    async fn install(&mut self, layout: Layout<'_>, ports: [u32; 2]) -> Result<(), DeviceError> {
        let mut attempt = 1;
        loop {
            let link = self.informed_link().await?;
            let plan = |inventory: &Inventory, owner| {
                inventory.plan(layout, owner, ports, link.meters.most)
            };
            let mut planned = plan(&self.inventory, self.owner)?;
            let modified = planned.meter_changes.iter().filter_map(|change| match change {
                Request::ModifyMeter(id, _) => Some(*id),
                _ => None,
            });
            let modified: Vec<_> = modified.collect();
            if !modified.is_empty() {
                self.check_meters(&link, &modified).await?;
                planned = plan(&self.inventory, self.owner)?;
            }
            let Plan { meter_changes, flows, outcome } = planned;
            // A switch may reorder what has no barrier between it, but seldom does.
            let order = (attempt > 1).then_some(Request::Barrier);
            let changes = meter_changes.iter().cloned().flat_map(with_counts);
            let requests: Arc<[_]> = changes.chain(order).chain(flows).collect();

            self.inventory.true_for = None;
            self.inventory.cross_connects.remove(&layout.key);
            let answer = link.exchange(requests.clone()).await?;
            let first = answer.refusals.first().map(|(_, refusal)| *refusal);
            if attempt < MAX_ATTEMPTS
                && matches!(first, Some(Refusal::METER_EXISTS | Refusal::UNKNOWN_METER))
            {
                attempt += 1;
                continue;
            }
            let replies = answer.accepted(&requests)?;
            self.note_changes(&meter_changes, &replies);
            self.inventory.cross_connects.insert(layout.key, outcome);
            self.inventory.true_for = Some(link.serial);
            return Ok(());
        }
    }

    fn note_changes(&mut self, changes: &[Request], replies: &[Reply]) {
        for change in changes {
            if let Request::AddMeter(id, meter) | Request::ModifyMeter(id, meter) = change {
                self.inventory.meters.insert(*id, Some(*meter));
                let mut counts = excess(replies, *id);
                match (counts.next(), counts.next()) {
                    (Some(before), Some(after)) if after < before => {
                        let earlier = self.earlier_excess.entry(*id).or_default();
                        *earlier = earlier.saturating_add(before);
                    }
                    (Some(_), _) => {}
                    (None, _) => {
                        self.earlier_excess.remove(id);
                    }
                }
            }
        }
    }

    /// Reads meters again before they are changed, in case someone has put their own in place.
    async fn check_meters(&mut self, link: &Link, ids: &[MeterId]) -> Result<(), DeviceError> {
        let queries = ids.iter().map(|id| Request::Meters(Some(*id)));
        let answer = link.exchange(queries.collect()).await?;
        let gone = |(_, refusal): &(_, Refusal)| {
            matches!(*refusal, Refusal::UNKNOWN_METER | Refusal::INVALID_METER)
        };
        let replies =
            if answer.refusals.iter().all(gone) { answer.replies } else { answer.accepted(&[])? };
        for id in ids {
            self.inventory.meters.remove(id);
        }
        for reply in replies {
            if let Reply::Meters(meters) = reply {
                self.inventory.note_meters(meters, self.owner);
            }
        }
        Ok(())
    }

    /// Removes those cross-connects, and every meter of this domain that is then idle.
    async fn delete(&mut self, keys: &[Key]) -> Result<(), DeviceError> {
        let link = self.informed_link().await?;
        let mut meters = self.inventory.meters_freed_by(keys);
        if !meters.is_empty() {
            self.check_meters(&link, &meters).await?;
            meters.retain(|id| self.inventory.own_meter(*id).is_some());
        }
        self.inventory.true_for = None;
        for key in keys {
            self.inventory.cross_connects.remove(key);
            self.losses.remove(key);
        }
        link.demand(removal(keys, &meters)).await?;
        for id in meters {
            self.inventory.meters.remove(&id);
            self.earlier_excess.remove(&id);
            if self.inventory.idle_meters.contains(&id) {
                tracing::info!(
                    node = self.node,
                    meter = id,
                    "removed from the switch: no flow uses it"
                );
            }
        }
        self.inventory.idle_meters.clear();
        self.inventory.true_for = Some(link.serial);
        Ok(())
    }

    async fn find_strays(&mut self, known: &[CrossConnect]) -> Result<Vec<Stray>, DeviceError> {
        known.iter().for_each(|each| self.watcher.follow(each));
        self.inventory.give_up();
        let link = self.informed_link().await?;
        let keys: BTreeSet<_> = known.iter().map(|each| self.key(each)).collect();
        if self.inventory.cross_connects.keys().all(|key| keys.contains(key)) {
            // That leaves only the idle meters to go.
            return self.delete(&[]).await.map(|()| Vec::new());
        }
        let mut unknown = Unknown::read(&link, self.owner, &keys).await?;
        let outdated = unknown.take_outdated(self.owner, &self.settings, known);
        self.delete(&outdated.iter().map(|(key, _)| *key).collect::<Vec<_>>()).await?;
        for (_, cross_connect) in outdated {
            log_removal(cross_connect, "its flows had an earlier table or priority");
        }
        Ok(unknown.into_strays(&link, &self.domain, &self.node))
    }

    /// How a cross-connect's flows on the switch differ from those that it needs.
    async fn find_defect(
        &mut self,
        cross_connect: &CrossConnect,
    ) -> Result<Option<String>, DeviceError> {
        let key = self.key(cross_connect);
        let link = self.informed_link().await?;
        let replies = link.demand(vec![Request::Flows(key.cookies())]).await?;
        let flows = replies.into_iter().flat_map(|reply| match reply {
            Reply::Flows(flows) => flows,
            _ => Vec::new(),
        });
        let layout = Layout::new(key, cross_connect, &self.settings)?;
        let defect = match port_numbers(&link, cross_connect) {
            Ok(ports) => defect(layout, ports, flows.collect()),
            Err(cause) => return Ok(Some(cause.to_string())),
        };
        // Counting the flows does not show that one has been changed.
        if defect.is_some() && self.has(cross_connect) {
            self.inventory.give_up();
            self.watcher.ask_for_repair();
        }
        Ok(defect)
    }

    async fn run_test(&mut self, order: &TestOrder) -> Result<Vec<CaughtFrame>, DeviceError> {
        let link = self.connection.link().await?;
        match order {
            TestOrder::Arm(test, traps) => {
                test_frames::arm(&link, self.settings.table, *test, traps).await?
            }
            // A frame that missed its flows would meet whatever else the operator has in the table.
            TestOrder::Send(_, cross_connect, _)
                if self.find_defect(cross_connect).await?.is_some() =>
            {
                return Err(DeviceError::Refused("it lacks flows of the circuit".to_owned()));
            }
            TestOrder::Send(frame, cross_connect, side) => {
                let ports = port_numbers(&link, cross_connect)?;
                test_frames::send(&link, *frame, cross_connect, ports, *side).await?;
            }
            TestOrder::Collect(test, is_over) => {
                return test_frames::collect(&link, *test, *is_over).await;
            }
        }
        Ok(Vec::new())
    }

    async fn count(&mut self, key: Key) -> Result<Option<Counters>, DeviceError> {
        let link = self.informed_link().await?;
        let Some(installed) = self.inventory.cross_connects.get(&key) else { return Ok(None) };
        let meters = installed.meters.into_iter().flatten().map(Request::MeterCounts);
        let replies = link.demand(meters.chain([Request::Flows(key.cookies())]).collect()).await?;
        let flows = replies.iter().flat_map(|reply| match reply {
            Reply::Flows(flows) => &flows[..],
            _ => &[],
        });
        let excess_packets = installed.meters.map(|meter| {
            let Some(id) = meter else { return 0 };
            let earlier = self.earlier_excess.get(&id).copied();
            excess(&replies, id).chain(earlier).fold(0, u64::saturating_add)
        });
        let mut counters = None;
        // The later tables of a soft circuit see the same packets again.
        for flow in flows.filter(|flow| flow.table == self.settings.table) {
            let Counters { packets, bytes, .. } =
                counters.get_or_insert(Counters { excess_packets, ..Counters::default() });
            let (_, side) = Key::of_cookie(flow.cookie);
            packets[side] = packets[side].saturating_add(flow.packets);
            bytes[side] = bytes[side].saturating_add(flow.bytes);
        }
        Ok(counters)
    }
}

impl Driver for OpenFlowDriver {
    fn abilities(&self) -> Abilities {
        let link = self.connection.current();
        let policing = link.map_or(self.policing, |link| self.policing_of(&link));
        policing | Ability::Translation | Ability::Untagged | Ability::WholePort | Ability::Layer3
    }

    fn configure<'a>(
        &'a mut self,
        signal: Signal,
        cross_connect: &'a CrossConnect,
    ) -> Outcome<'a, ()> {
        Box::pin(async move {
            match signal {
                Signal::Setup => self.set_up(cross_connect).await,
                Signal::Teardown => self.delete(&[self.key(cross_connect)]).await,
            }
        })
    }

    fn replace<'a>(
        &'a mut self,
        old: &'a CrossConnect,
        new: &'a CrossConnect,
    ) -> Outcome<'a, bool> {
        Box::pin(self.hand_over(old, new))
    }

    fn name(&self, cross_connect: &CrossConnect) -> String {
        self.key(cross_connect).name()
    }

    fn has(&self, cross_connect: &CrossConnect) -> bool {
        self.inventory.cross_connects.contains_key(&self.key(cross_connect))
    }

    fn survey<'a>(&'a mut self, known: &'a [CrossConnect]) -> Outcome<'a, Vec<Stray>> {
        Box::pin(self.find_strays(known))
    }

    fn remove<'a>(&'a mut self, name: &'a str) -> Outcome<'a, ()> {
        Box::pin(async { self.delete(Key::named(name).as_slice()).await })
    }

    fn render(&self, signal: Signal, cross_connect: &CrossConnect) -> Result<String, DeviceError> {
        let key = self.key(cross_connect);
        let layout = Layout::new(key, cross_connect, &self.settings)?;
        // Ports are shown by name, so any numbers will do.
        let names = cross_connect.sides().map(|(port, ..)| port.port());
        let ports = [0, u32::from(names[0] != names[1])];
        let most = self.connection.current().map_or(ASSUMED_METERS, |link| link.meters.most);
        let Plan { meter_changes, flows, outcome } =
            self.inventory.plan(layout, self.owner, ports, most)?;
        let meters: Vec<_> = outcome.meters.into_iter().flatten().collect();
        let requests = match signal {
            Signal::Setup => {
                let is_changed = |id: &MeterId| {
                    meter_changes.iter().any(|change| match change {
                        Request::AddMeter(other, _) | Request::ModifyMeter(other, _) => other == id,
                        _ => false,
                    })
                };
                // A meter that is already in place is shown as it was made.
                let kept = meters.iter().filter(|id| !is_changed(id));
                let kept = kept.filter_map(|id| {
                    self.inventory.own_meter(*id).map(|meter| Request::AddMeter(*id, meter))
                });
                kept.chain(meter_changes.iter().cloned()).chain(flows).collect()
            }
            Signal::Teardown => removal(&[key], &meters),
        };
        Ok(render::script(&requests, &|port| render::quoted(names[usize::from(port != 0)])))
    }

    fn counters<'a>(
        &'a mut self,
        cross_connect: &'a CrossConnect,
    ) -> Outcome<'a, Option<Counters>> {
        let key = self.key(cross_connect);
        Box::pin(self.count(key))
    }

    fn read_back<'a>(&'a mut self, cross_connect: &'a CrossConnect) -> Outcome<'a, ReadBack> {
        Box::pin(async {
            let key = self.key(cross_connect);
            let counters = self.count(key).await?;
            let defect = self.find_defect(cross_connect).await?;
            let since_loss = self
                .losses
                .get(&key)
                .map(Instant::elapsed)
                .filter(|since| *since < LOSS_REMEMBERED);
            let since_loss = since_loss.map(|since| Seconds(since.as_secs()));
            Ok(ReadBack { defect, since_loss, counters, ..ReadBack::default() })
        })
    }

    fn test<'a>(&'a mut self, order: &'a TestOrder) -> Outcome<'a, Vec<CaughtFrame>> {
        Box::pin(self.run_test(order))
    }

    fn next_notification(&mut self) -> BoxFuture<'_, Notification> {
        Box::pin(async {
            let state = self.connection.watch();
            let notification = self.watcher.next(state, &mut self.inventory, self.owner).await;
            if let Some(link) = self.connection.current() {
                self.policing = self.policing_of(&link);
            }
            notification
        })
    }
}

fn port_numbers(link: &Link, cross_connect: &CrossConnect) -> Result<[PortNumber; 2], DeviceError> {
    /// A port's description has no room for more (7.2.1).
    const MAX_NAME: usize = 15;
    let [inward, outward] = cross_connect.sides().map(|(port, ..)| {
        let name = port.port();
        link.ports.get(name).map(|port| port.number).ok_or_else(|| {
            let hint = if name.len() > MAX_NAME {
                format!("; in OpenFlow a name has at most {MAX_NAME} bytes")
            } else {
                did_you_mean(name, link.ports.keys().map(String::as_str))
            };
            DeviceError::Refused(format!("it has no port named {name}{hint}"))
        })
    });
    Ok([inward?, outward?])
}

fn removal(keys: &[Key], meters: &[MeterId]) -> Vec<Request> {
    let flows = keys.iter().map(|key| Request::DeleteFlows(key.cookies()));
    flows.chain(meters.iter().copied().map(Request::DeleteMeter)).collect()
}

/// A change of rate goes between two readings, which show whether it has cleared the counts.
fn with_counts(change: Request) -> Vec<Request> {
    match change {
        Request::ModifyMeter(id, _) => {
            vec![Request::MeterCounts(id), change, Request::MeterCounts(id)]
        }
        _ => vec![change],
    }
}

/// Each reading of a meter's count of excess packets.
fn excess(replies: &[Reply], id: MeterId) -> impl Iterator<Item = u64> {
    let counts = replies.iter().flat_map(|reply| match reply {
        Reply::MeterCounts(counts) => &counts[..],
        _ => &[],
    });
    counts.filter(move |(meter, _)| *meter == id).map(|(_, count)| *count)
}
