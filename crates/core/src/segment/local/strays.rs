//! Cross-connects that the switches have and no record accounts for.
//!
//! They may carry the traffic of circuits that the store has lost. So they stay, and new bookings
//! keep off their labels, until a record accounts for them or an operator clears them.

use std::{cell::RefCell, collections::BTreeMap, ops::Bound, rc::Rc, sync::Arc};

use idc_model::{Code, CrossConnect, DomainName, Error, Page, Signal, Stray, Window};
use idc_path::{Calendars, Hold};
use idc_protocol::{PageRequest, Read, Record};

use crate::{
    boundary::event::Effect,
    context::Context,
    mesh::Mesh,
    reservation::{entry::SwitchState, table::Table},
    runtime::{
        io::{Deadline, Io},
        tasks::Tasks,
    },
    segment::local::{
        ledger::Ledger,
        stray_set::{PortLabel, StraySet, label_hold},
        switches::Switches,
    },
};

/// How many finished records are read at once.
const PAGE: usize = 500;

/// Keeps account of the strays on this domain's switches.
pub struct Strays {
    domain: DomainName,
    io: Rc<Io>,
    tasks: Tasks<Self>,
    mesh: Rc<Mesh>,
    table: Rc<Table>,
    ledger: Rc<Ledger>,
    switches: Rc<Switches>,
    pub found: RefCell<StraySet>,
}

impl Strays {
    pub fn new(context: &Context, ledger: &Rc<Ledger>, switches: &Rc<Switches>) -> Rc<Self> {
        Rc::new_cyclic(|this| Self {
            domain: context.domain.clone(),
            io: context.io.clone(),
            tasks: Tasks::new(&context.io, this),
            mesh: context.mesh.clone(),
            table: context.table.clone(),
            ledger: ledger.clone(),
            switches: switches.clone(),
            found: RefCell::default(),
        })
    }

    /// Takes what a survey has found in the place of the node's earlier strays.
    pub fn hear_strays(&self, node: String, found: Vec<Stray>) {
        if !self.switches.has_node(&node) {
            return;
        }
        let mut earlier: BTreeMap<_, _> =
            self.found.borrow().on(&node).map(|each| (each.name.clone(), each.clone())).collect();
        for stray in found {
            if earlier.remove(&stray.name).is_some_and(|known| known == stray) {
                continue;
            }
            tracing::warn!(
                node,
                stray = stray.description,
                "no record accounts for a cross-connect"
            );
            self.forget_stray(&node, &stray.name);
            let taken = self.found.borrow_mut().add(stray);
            self.change_stray_holds(&taken, Calendars::book);
            self.found.borrow_mut().has_new = true;
        }
        for name in earlier.keys() {
            self.forget_stray(&node, name);
        }
        let mut strays = self.found.borrow_mut();
        if strays.has_new && !std::mem::replace(&mut strays.is_searching, true) {
            self.tasks.spawn(async |this| this.discard_what_is_over().await);
        }
    }

    pub fn forget_stray(&self, node: &str, name: &str) {
        let freed = self.found.borrow_mut().remove(node, name);
        self.change_stray_holds(&freed, Calendars::release);
    }

    /// Holds the strays' labels in a new ledger, and forgets those of nodes that it lacks.
    pub fn hold_strays(&self) {
        let mut strays = self.found.borrow_mut();
        for (node, _) in
            strays.counts().into_iter().filter(|(node, _)| !self.switches.has_node(node))
        {
            for name in strays.on(&node).map(|stray| stray.name.clone()).collect::<Vec<_>>() {
                strays.remove(&node, &name);
            }
        }
        self.change_stray_holds(&Vec::from_iter(strays.labels.keys().cloned()), Calendars::book);
    }

    fn change_stray_holds(&self, labels: &[PortLabel], change: fn(&mut Calendars, &Hold)) {
        let network = self.ledger.network();
        let mut ledger = self.ledger.holds.borrow_mut();
        for label in labels {
            change(
                Arc::make_mut(&mut ledger.calendars),
                &label_hold(&network, label, Window::ALWAYS),
            );
            self.mesh.note_load();
        }
    }

    /// Removes the strays that the store knows to be over, such as a former leader's late setups.
    async fn discard_what_is_over(&self) {
        while std::mem::take(&mut self.found.borrow_mut().has_new) {
            if !self.found.borrow().is_restored {
                let live = self.table.live.borrow();
                let torn_down = live.after(None).filter(|entry| {
                    entry.switches == SwitchState::Down
                        && entry.record.circuit.signal == Some(Signal::Teardown)
                });
                self.discard(torn_down.map(|entry| entry.record));
            }
            self.io.synced().await;
            let mut after = None;
            while !self.found.borrow().all.is_empty() {
                let page = self.table.read_records(Read::FinishedPage { after, limit: PAGE }).await;
                after = page.get(PAGE - 1).map(|last| last.contract.id.clone());
                let is_over = |record: &Record| self.table.live(&record.contract.id).is_none();
                self.discard(page.into_iter().filter(is_over).map(Arc::new));
                if after.is_none() {
                    break;
                }
            }
        }
        self.found.borrow_mut().is_searching = false;
    }

    fn discard(&self, records: impl Iterator<Item = Arc<Record>>) {
        let strays = self.found.borrow();
        let mut by_node = BTreeMap::<String, Vec<CrossConnect>>::new();
        for record in records {
            for each in
                record.cross_connects().filter(|each| strays.on(each.node()).next().is_some())
            {
                by_node.entry(each.node().to_owned()).or_default().push(each.clone());
            }
        }
        for (node, over) in by_node {
            self.io.emit(Effect::Discard(node, over));
        }
    }

    pub fn list_strays(
        &self,
        node: Option<&str>,
        page: &PageRequest,
    ) -> Result<Page<Stray>, Error> {
        let node = node.map(|node| self.own_node(node)).transpose()?;
        let start = match &page.token {
            Some(token) => token
                .split_once(':')
                .map(|(node, name)| Bound::Excluded((node.to_owned(), name.to_owned())))
                .ok_or_else(|| Error::invalid("the page token is not one that a list has given"))?,
            None => Bound::Unbounded,
        };
        let strays = self.found.borrow();
        let later = strays.all.range((start, Bound::Unbounded)).map(|(_, stray)| stray);
        let wanted = later.filter(|stray| node.is_none_or(|node| node == stray.node));
        let items: Vec<_> = wanted.take(page.limit()).cloned().collect();
        let next = items.get(page.limit() - 1).map(|last| format!("{}:{}", last.node, last.name));
        Ok(Page { items, next })
    }

    /// Removes what a new survey of the node finds, and says how many that was.
    pub async fn clear_strays(&self, node: String, deadline: Deadline) -> Result<u32, Error> {
        let node = self.own_node(&node)?;
        self.io.emit(Effect::Survey(node.to_owned(), self.switches.cross_connects_on(node)));
        let cleared = self.io.by(deadline, self.io.clear(node.to_owned())).await;
        self.switches.retry_setups_on(node);
        let unfinished =
            || Err("it is still at work; `idc device strays` shows what is left".into());
        cleared.unwrap_or_else(unfinished).map_err(|cause| {
            Error::new(Code::DeviceFailed, format!("the switch of {node}: {cause}"))
        })
    }

    /// The name of a node of this domain, which may be given as `domain:node`.
    fn own_node<'a>(&self, typed: &'a str) -> Result<&'a str, Error> {
        let node = match typed.split_once(':') {
            Some((domain, node)) if domain.eq_ignore_ascii_case(self.domain.as_str()) => node,
            _ => typed,
        };
        self.switches.devices(Some(node)).map(|_| node)
    }
}
