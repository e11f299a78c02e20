//! What the users of a run do.

use idc_core::{Command, Proof};
use idc_model::{
    Circuit, GroupRequest, Identity, LabelSet, Payload, Request, Reservation, Resilience, Seconds,
    Signal, Terms, Timing,
};
use idc_sim::admin;

use super::{
    Run,
    answers::Purpose,
    orders::{Modification, Order, OrderItem},
    requests::{MAX_SHORT_WINDOW, is_short},
};

impl Run {
    /// Submits a random command from a random user.
    pub(super) fn operate(&mut self) {
        self.report.operations += 1;
        let done = match self.random.u8(..31) {
            0..4 => self.repeat(),
            4..7 => self.commit(),
            7..10 => self.cancel(),
            10..15 => self.modify(),
            15..17 => self.signal(),
            17 => self.show_or_replace_token(),
            18 => return self.search(),
            19 | 21 => return self.book_group(),
            20 => return self.maintain(),
            22 if self.random.bool() => self.diagnose(),
            _ => None,
        };
        done.unwrap_or_else(|| self.book());
    }

    /// Notes a circuit of the next order, and gives the terms that tell it from others.
    fn item(&mut self) -> (usize, Terms) {
        let number = self.items.len();
        self.items.push(OrderItem { order: self.orders.len(), ..OrderItem::default() });
        let manual = self.random.u8(..3) == 0;
        (number, Terms { manual, description: number.to_string(), request_id: None })
    }

    fn draw_key(&mut self) -> Option<String> {
        (self.random.u8(..5) > 0).then(|| self.report.operations.to_string())
    }

    fn place(&mut self, owner: &Identity, command: Command, items: Vec<usize>) {
        self.orders.push(Order::new(owner.clone(), command.clone(), items));
        self.ask(owner, command, Purpose::Book(self.orders.len() - 1));
    }

    /// A request that may be pre-emptible, or have a priority.
    fn draw_ranked(&mut self, may_be_short: bool) -> Request {
        let mut request = self.draw_request(may_be_short);
        let Circuit { service, from_labels, .. } = &mut request.circuit;
        match self.random.u8(..8) {
            0 | 1 => {
                service.resilience.preemptible = true;
                if !self.mix.is_optical && service.payload != Payload::WholePort {
                    *from_labels = LabelSet::only(5);
                }
            }
            2 => service.resilience.priority = 1,
            _ => {}
        }
        request
    }

    /// A request with a priority for the very label that a pre-emptible one has, or is about to.
    fn draw_rival(&mut self, is_for_group: bool) -> Option<Request> {
        let suits = |request: &Request| {
            request.circuit.service.resilience.preemptible && !(is_for_group && is_short(request))
        };
        let number = self.pick(|item, order| {
            // A group has more ways to fail, so it gets a rival that is known to stand.
            let stands = item.promise.is_some() && !order.is_cancel_asked;
            let is_worth_it =
                if is_for_group { stands } else { !item.has_rival && !order.is_refused };
            is_worth_it && order.request().is_some_and(suits)
        })?;
        self.items[number].has_rival = true;
        let mut request = self.orders[self.items[number].order].request()?.clone();
        request.circuit.service.resilience = Resilience { priority: 1, ..Resilience::default() };
        Some(request)
    }

    fn book(&mut self) {
        let rival = if self.random.u8(..7) == 0 { self.draw_rival(false) } else { None };
        let request = rival.unwrap_or_else(|| self.draw_ranked(true));
        let (item, terms) = self.item();
        let owner = self.draw_user(&request);
        let terms = Terms { request_id: self.draw_key(), ..terms };
        let mut attributes = super::labels::labelled(idc_model::Attributes::default());
        if item % 2 == 0 {
            attributes = attributes.with("item", &terms.description);
        }
        let command = if self.random.u8(..3) == 0 {
            let hold = Some(Seconds(self.random.u64(1..MAX_SHORT_WINDOW / 2)));
            Command::Freeze { request, terms, attributes, hold }
        } else {
            Command::Reserve { request, terms, attributes }
        };
        self.place(&owner, command, vec![item]);
    }

    fn book_group(&mut self) {
        let mut circuits = Vec::new();
        let mut items = Vec::new();
        // Its members must all last to the end of the run.
        let mut requests = Vec::from_iter(self.draw_rival(true));
        if let Some(mut twin) = requests.first().filter(|_| self.random.u8(..4) > 0).cloned() {
            twin.circuit.from_labels = LabelSet::any();
            twin.timing = Timing::fixed(self.draw_window(false));
            requests.push(twin);
        } else {
            let more = requests.len()..self.random.usize(2..=3);
            requests.extend(more.map(|_| self.draw_ranked(false)));
        }
        for request in requests {
            let (item, terms) = self.item();
            circuits.push((request, terms));
            items.push(item);
        }
        let owner = self.draw_user(&circuits[0].0);
        let request_id = self.draw_key();
        self.place(
            &owner,
            Command::ReserveGroup(GroupRequest { circuits, request_id }, Default::default()),
            items,
        );
    }

    fn search(&mut self) {
        let request = self.draw_request(true);
        let caller = self.draw_user(&request);
        self.ask(&caller, Command::Path { request, loose: false, explain: true }, Purpose::Other);
    }

    /// One of the items that suit, with a liking for the latest, which may be in mid-exchange.
    fn pick(&mut self, suits: impl Fn(&OrderItem, &Order) -> bool) -> Option<usize> {
        let suits = |number: &usize| {
            let item = &self.items[*number];
            suits(item, &self.orders[item.order])
        };
        let suitable: Vec<_> = (0..self.items.len()).filter(suits).collect();
        if self.random.bool() { suitable.last().copied() } else { self.random.choice(suitable) }
    }

    /// A known reservation, and who will ask: its owner, or the admin of a domain on its path.
    fn pick_known(
        &mut self,
        suits: impl Fn(&OrderItem, &Order) -> bool,
    ) -> Option<(usize, Reservation, Identity)> {
        let number = self.pick(|item, order| item.told.is_some() && suits(item, order))?;
        let item = &self.items[number];
        let told = item.told.clone()?;
        let owner = self.orders[item.order].owner.clone();
        let on_path = self.random.choice(&told.path.hops).filter(|_| self.random.bool());
        let caller = on_path.map_or(owner, |hop| admin(hop.port.domain().as_str()));
        Some((number, told, caller))
    }

    fn repeat(&mut self) -> Option<()> {
        let may_repeat = |_: &OrderItem, order: &Order| order.has_key() && !order.is_cancel_asked;
        let is_unknown = |item: &OrderItem, order: &Order| {
            may_repeat(item, order) && item.told.is_none() && !order.is_refused
        };
        let item = self.pick(is_unknown).or_else(|| self.pick(may_repeat))?;
        let order = self.items[item].order;
        let Order { owner, command, .. } = self.orders[order].clone();
        self.ask(&owner, command, Purpose::Book(order));
        Some(())
    }

    fn commit(&mut self) -> Option<()> {
        let (item, told, caller) =
            self.pick_known(|item, order| order.is_freeze() && item.promise.is_none())?;
        self.ask(&caller, Command::Commit(told.id), Purpose::Commit(self.items[item].order));
        Some(())
    }

    fn cancel(&mut self) -> Option<()> {
        let (item, told, caller) = self.pick_known(|item, _| !item.is_cancelled)?;
        let number = self.items[item].order;
        let (caller, command) = match &self.orders[number] {
            Order { group: Some(id), owner, .. } => {
                (owner.clone(), Command::CancelGroup(id.clone()))
            }
            _ => (caller, Command::Cancel(told.id)),
        };
        self.ask(&caller, command, Purpose::Cancel(number));
        Some(())
    }

    /// Changes a reservation, or repeats the change whose outcome is unknown.
    fn modify(&mut self) -> Option<()> {
        let open = self.pick_known(|item, _| item.change.is_some());
        let (item, told, caller) = open
            .filter(|(item, ..)| !self.in_flight.has(Purpose::Modify(*item)))
            .or_else(|| {
                self.pick_known(|item, _| {
                    item.promise.is_some() && item.change.is_none() && !item.is_cancelled
                })
            })?;
        let is_long = told.window.duration() > Seconds(MAX_SHORT_WINDOW * 10);
        let amendment = if is_long && self.random.u8(..3) == 0 {
            self.draw_giving_back(&told)
        } else {
            self.draw_amendment(told.window)
        };
        let request_id = self.report.operations.to_string();
        let Modification { caller, amendment, request_id } = self.items[item]
            .change
            .get_or_insert(Modification { caller, amendment, request_id })
            .clone();
        let command = Command::Modify {
            edit: Default::default(),
            id: told.id,
            amendment,
            request_id: Some(request_id),
        };
        self.ask(&caller, command, Purpose::Modify(item));
        Some(())
    }

    fn show_or_replace_token(&mut self) -> Option<()> {
        let (item, Reservation { id, .. }, caller) = self.pick_known(|_, _| true)?;
        let command = match self.items[item].promise {
            Some(_) if self.random.bool() => {
                Command::ReplaceToken { id, request_id: self.draw_key() }
            }
            _ => Command::Show(id),
        };
        self.ask(&caller, command, Purpose::Show(item));
        Some(())
    }

    fn diagnose(&mut self) -> Option<()> {
        let (_, Reservation { id, .. }, caller) = self.pick_known(|_, _| true)?;
        let command = match self.random.u8(..3) {
            0 => Command::Details(id),
            other => Command::Diagnose { id, probe: other == 1 },
        };
        self.ask(&caller, command, Purpose::Other);
        Some(())
    }

    fn signal(&mut self) -> Option<()> {
        let signal = Signal::ALL[self.random.usize(..2)];
        let now = self.world.now();
        let (item, told, caller) = self.pick_known(|item, _| {
            item.promise.as_ref().is_some_and(|promise| promise.window.start() <= now)
        })?;
        let proof = told.token.map_or(Proof::Role(told.id), Proof::Token);
        self.ask(&caller, Command::Signal(signal, proof), Purpose::Signal(item));
        Some(())
    }
}
