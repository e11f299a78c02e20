//! Usage: each change to a reservation closes a stint, and a report sums the stints of a period.

use std::{collections::BTreeMap, rc::Rc, sync::Arc};

use idc_model::{Bits, Breakdown, DomainName, ReservationId, Timestamp, Usage, Window};
use idc_protocol::{Fact, Journal, Phase, Record, Stint, hops_in};

use crate::{
    context::Context,
    journal::{Journals, key_before},
    reservation::{
        entry::Entry,
        table::{Follower, Table},
    },
    runtime::io::Io,
};

/// How many live records a report sums at a time.
const PAGE: usize = 100;

/// Records and sums usage.
pub struct UsageMeter {
    domain: DomainName,
    io: Rc<Io>,
    journals: Rc<Journals>,
    table: Rc<Table>,
}

impl UsageMeter {
    pub fn new(context: &Context) -> Rc<Self> {
        Rc::new(Self {
            domain: context.domain.clone(),
            io: context.io.clone(),
            journals: context.journals.clone(),
            table: context.table.clone(),
        })
    }

    /// Closes the stint of a record that is about to change in what it uses, and opens the next.
    pub fn meter(&self, before: Option<&Record>, after: &mut Arc<Record>) {
        let used = |record: &Record| {
            self.is_metered(record).then(|| {
                (
                    record.revision.version,
                    record.circuit.up,
                    record.serving().map(|path| path.role.key),
                )
            })
        };
        if before.and_then(used) != used(after) {
            let now = self.io.second();
            if let Some(stint) = before.and_then(|before| self.stint(before, now)) {
                self.journals.append(Fact::Stint(stint));
            }
            let metered = &mut Arc::make_mut(after).private.metered;
            *metered = Some(now).max(*metered);
        }
    }

    fn is_metered(&self, record: &Record) -> bool {
        record.phase == Phase::Committed && record.is_shown() && record.crosses(&self.domain)
    }

    /// The stint that a record is in, as far as `until`.
    fn stint(&self, record: &Record, until: Timestamp) -> Option<Stint> {
        let contract = &Some(record).filter(|record| self.is_metered(record))?.contract;
        let start = record.private.metered.max(Some(contract.window.start()))?;
        let end = Some(contract.window.end().min(until)).filter(|end| *end > start)?;
        // A shared backup takes nothing of its own until it serves.
        let serving = record.serving().map(|path| path.role.key);
        let firm = record
            .in_force()
            .filter(|path| path.role.triggers.is_none() || Some(path.role.key) == serving);
        let mut ports = Vec::new();
        let mut peers = Vec::new();
        for path in firm {
            let own = hops_in(&self.domain, &path.route).iter().map(|hop| hop.port.clone());
            ports.extend(own.filter(|port| !ports.contains(port)).collect::<Vec<_>>());
            let (before, after) = path.neighbours_of(&self.domain);
            peers.extend(
                before
                    .into_iter()
                    .chain(after)
                    .filter(|peer| !peers.contains(peer))
                    .collect::<Vec<_>>(),
            );
        }
        if ports.is_empty() {
            return None;
        }
        Some(Stint {
            reservation: contract.id.clone(),
            owner: contract.owner.clone(),
            groups: contract.groups.clone(),
            ports,
            peers,
            bandwidth: contract.bandwidth,
            window: Window::new(start, end).ok()?,
            up: record.circuit.up,
        })
    }

    /// What was booked and active in a period, which may reach into the future.
    pub async fn report(&self, period: Window) -> Vec<Usage> {
        let mut sums = Sums { period, now: self.io.second(), by: BTreeMap::new() };
        // The id that each page comes after, and the journal's last key when that page was read. A stint that
        // has closed since has been counted as an open one.
        let mut pages = Vec::new();
        let mut position = None;
        loop {
            self.io.share_thread().await;
            let open = self.table.records_after(position.as_ref(), PAGE);
            pages.push((position, self.journals.last_key.get()));
            for stint in open.iter().filter_map(|record| self.stint(record, Timestamp::NEVER)) {
                sums.add(&stint);
            }
            let Some(last) = open.get(PAGE - 1) else { break };
            position = Some(last.contract.id.clone());
        }
        let last = self.journals.last_key.get();
        let last_for = |id: &ReservationId| {
            pages[pages.partition_point(|(after, _)| after.as_ref() < Some(id)) - 1].1
        };
        self.io.synced().await;
        let mut after = key_before(period.start());
        while after < last {
            let (entries, is_last) = self.journals.read_journal(Journal::Usage, after).await;
            for entry in entries.iter().take_while(|entry| entry.key <= last) {
                if let Fact::Stint(stint) = &entry.fact
                    && entry.key <= last_for(&stint.reservation)
                {
                    sums.add(stint);
                }
            }
            after = entries.last().filter(|_| !is_last).map_or(last, |entry| entry.key);
        }
        let row = |((by, name), (booked, active)): (_, (Bits, Bits))| Usage {
            by,
            name,
            booked: booked.gbps_hours(),
            active: active.gbps_hours(),
        };
        sums.by.into_iter().map(row).collect()
    }
}

struct Sums {
    period: Window,
    now: Timestamp,
    by: BTreeMap<(Breakdown, String), (Bits, Bits)>,
}

impl Sums {
    fn add(&mut self, stint: &Stint) {
        let booked = Bits::within(self.period, stint.bandwidth, stint.window);
        let past = Window::new(stint.window.start(), stint.window.end().min(self.now)).ok();
        let active =
            past.filter(|_| stint.up).map(|past| Bits::within(self.period, stint.bandwidth, past));
        let home = stint.owner.domain();
        let names = [(Breakdown::User, stint.owner.to_string())]
            .into_iter()
            .chain(stint.groups.iter().map(|group| (Breakdown::Group, format!("{group}@{home}"))))
            .chain(stint.peers.iter().map(|peer| (Breakdown::Peer, peer.to_string())))
            .chain(stint.ports.iter().map(|port| (Breakdown::Port, port.to_string())));
        for name in names.filter(|_| booked.0 > 0) {
            let (all_booked, all_active) = self.by.entry(name).or_default();
            all_booked.0 += booked.0;
            all_active.0 += active.unwrap_or_default().0;
        }
    }
}

impl Follower for UsageMeter {
    fn prepare(&self, before: Option<&Record>, entry: &mut Entry) {
        self.meter(before, &mut entry.record);
    }
}
