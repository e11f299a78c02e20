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
    orders::{Modification, Order, Wish},
    requests::{MAX_SHORT_WINDOW, is_brief},
};

impl Run {
    /// Has some user give a command.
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
            _ => None,
        };
        done.unwrap_or_else(|| self.book());
    }

    /// Notes a circuit of the next order, and gives the terms that tell it from others.
    fn wish(&mut self) -> (usize, Terms) {
        let number = self.wishes.len();
        self.wishes.push(Wish { order: self.orders.len(), ..Wish::default() });
        let manual = self.random.u8(..3) == 0;
        (number, Terms { manual, description: number.to_string(), request_id: None })
    }

    fn draw_key(&mut self) -> Option<String> {
        (self.random.u8(..5) > 0).then(|| self.report.operations.to_string())
    }

    fn place(&mut self, owner: &Identity, command: Command, wishes: Vec<usize>) {
        self.orders.push(Order::new(owner.clone(), command.clone(), wishes));
        self.ask(owner, command, Purpose::Book(self.orders.len() - 1));
    }

    /// A request that may be pre-emptible, or have a priority.
    fn draw_ranked(&mut self, may_be_brief: bool) -> Request {
        let mut request = self.draw_request(may_be_brief);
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
            request.circuit.service.resilience.preemptible && !(is_for_group && is_brief(request))
        };
        let number = self.pick(|wish, order| {
            // A group has more ways to fail, so it gets a rival that is known to stand.
            let stands = wish.promise.is_some() && !order.is_cancel_asked;
            let is_worth_it =
                if is_for_group { stands } else { !wish.has_rival && !order.is_refused };
            is_worth_it && order.request().is_some_and(suits)
        })?;
        self.wishes[number].has_rival = true;
        let mut request = self.orders[self.wishes[number].order].request()?.clone();
        request.circuit.service.resilience = Resilience { priority: 1, ..Resilience::default() };
        Some(request)
    }

    fn book(&mut self) {
        let rival = if self.random.u8(..7) == 0 { self.draw_rival(false) } else { None };
        let request = rival.unwrap_or_else(|| self.draw_ranked(true));
        let (wish, terms) = self.wish();
        let owner = self.draw_user(&request);
        let terms = Terms { request_id: self.draw_key(), ..terms };
        let command = if self.random.u8(..3) == 0 {
            let hold = Some(Seconds(self.random.u64(1..MAX_SHORT_WINDOW / 2)));
            Command::Freeze { request, terms, hold }
        } else {
            Command::Reserve { request, terms }
        };
        self.place(&owner, command, vec![wish]);
    }

    fn book_group(&mut self) {
        let mut circuits = Vec::new();
        let mut wishes = Vec::new();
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
            let (wish, terms) = self.wish();
            circuits.push((request, terms));
            wishes.push(wish);
        }
        let owner = self.draw_user(&circuits[0].0);
        let request_id = self.draw_key();
        self.place(&owner, Command::ReserveGroup(GroupRequest { circuits, request_id }), wishes);
    }

    fn search(&mut self) {
        let request = self.draw_request(true);
        let caller = self.draw_user(&request);
        self.ask(&caller, Command::Path { request, loose: false, explain: true }, Purpose::Other);
    }

    /// One of the wishes that suit, with a liking for the latest, which may be in mid-exchange.
    fn pick(&mut self, suits: impl Fn(&Wish, &Order) -> bool) -> Option<usize> {
        let suits = |number: &usize| {
            let wish = &self.wishes[*number];
            suits(wish, &self.orders[wish.order])
        };
        let suitable: Vec<_> = (0..self.wishes.len()).filter(suits).collect();
        if self.random.bool() { suitable.last().copied() } else { self.random.choice(suitable) }
    }

    /// A known reservation, and who will ask: its owner, or the admin of a domain on its path.
    fn pick_known(
        &mut self,
        suits: impl Fn(&Wish, &Order) -> bool,
    ) -> Option<(usize, Reservation, Identity)> {
        let number = self.pick(|wish, order| wish.told.is_some() && suits(wish, order))?;
        let wish = &self.wishes[number];
        let told = wish.told.clone()?;
        let owner = self.orders[wish.order].owner.clone();
        let on_path = self.random.choice(&told.path.hops).filter(|_| self.random.bool());
        let caller = on_path.map_or(owner, |hop| admin(hop.port.domain().as_str()));
        Some((number, told, caller))
    }

    fn repeat(&mut self) -> Option<()> {
        let may_repeat = |_: &Wish, order: &Order| order.has_key() && !order.is_cancel_asked;
        let is_unknown = |wish: &Wish, order: &Order| {
            may_repeat(wish, order) && wish.told.is_none() && !order.is_refused
        };
        let wish = self.pick(is_unknown).or_else(|| self.pick(may_repeat))?;
        let order = self.wishes[wish].order;
        let Order { owner, command, .. } = self.orders[order].clone();
        self.ask(&owner, command, Purpose::Book(order));
        Some(())
    }

    fn commit(&mut self) -> Option<()> {
        let (wish, told, caller) =
            self.pick_known(|wish, order| order.is_freeze() && wish.promise.is_none())?;
        self.ask(&caller, Command::Commit(told.id), Purpose::Commit(self.wishes[wish].order));
        Some(())
    }

    fn cancel(&mut self) -> Option<()> {
        let (wish, told, caller) = self.pick_known(|wish, _| !wish.is_cancelled)?;
        let number = self.wishes[wish].order;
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
        let open = self.pick_known(|wish, _| wish.change.is_some());
        let (wish, told, caller) = open
            .filter(|(wish, ..)| !self.in_flight.has(Purpose::Modify(*wish)))
            .or_else(|| {
                self.pick_known(|wish, _| {
                    wish.promise.is_some() && wish.change.is_none() && !wish.is_cancelled
                })
            })?;
        let is_long = told.window.duration() > Seconds(MAX_SHORT_WINDOW * 10);
        let amendment = if is_long && self.random.u8(..3) == 0 {
            self.draw_giving_back(&told)
        } else {
            self.draw_amendment(told.window)
        };
        let request_id = self.report.operations.to_string();
        let Modification { caller, amendment, request_id } = self.wishes[wish]
            .change
            .get_or_insert(Modification { caller, amendment, request_id })
            .clone();
        let command = Command::Modify { id: told.id, amendment, request_id: Some(request_id) };
        self.ask(&caller, command, Purpose::Modify(wish));
        Some(())
    }

    fn show_or_replace_token(&mut self) -> Option<()> {
        let (wish, Reservation { id, .. }, caller) = self.pick_known(|_, _| true)?;
        let command = match self.wishes[wish].promise {
            Some(_) if self.random.bool() => {
                Command::ReplaceToken { id, request_id: self.draw_key() }
            }
            _ => Command::Show(id),
        };
        self.ask(&caller, command, Purpose::Show(wish));
        Some(())
    }

    fn signal(&mut self) -> Option<()> {
        let signal = Signal::ALL[self.random.usize(..2)];
        let now = self.world.now();
        let (wish, told, caller) = self.pick_known(|wish, _| {
            wish.promise.as_ref().is_some_and(|promise| promise.window.start() <= now)
        })?;
        let proof = told.token.map_or(Proof::Role(told.id), Proof::Token);
        self.ask(&caller, Command::Signal(signal, proof), Purpose::Signal(wish));
        Some(())
    }
}
