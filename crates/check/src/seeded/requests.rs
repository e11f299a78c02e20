//! Draws the circuits, windows and changes that users ask for.

use std::sync::Arc;

use idc_model::{
    Amendment, Backups, Bandwidth, Circuit, Constraints, Delay, Demand, Endpoint, Identity,
    LabelSet, Moment, Payload, Place, PortName, Protection, Request, Reservation, Role, Scheme,
    Seconds, Selector, Switching, Timing, Window,
};
use idc_sim::{generate::OPEN_PORT, lit, user};

use super::Run;
use crate::Oracle;

/// The longest from a request to the end of its lease, or of its window unless that takes a day.
pub const MAX_SHORT_WINDOW: u64 = 120;
const HOUR: u64 = 3600;
const DAY: u64 = 24 * HOUR;

pub fn is_short(request: &Request) -> bool {
    matches!(request.timing, Timing { start: Some(Moment::At(start)), end: Some(Moment::At(end)), .. }
        if end.since(start) <= Seconds(MAX_SHORT_WINDOW))
}

/// Whether a change asks for less than a reservation has, and for nothing more.
pub fn gives_back(amendment: &Amendment, old: &Reservation) -> bool {
    let time = |moment, old| if let Some(Moment::At(time)) = moment { time } else { old };
    let new = (
        amendment.bandwidth.unwrap_or(old.bandwidth),
        Window::new(
            time(amendment.start, old.window.start()),
            time(amendment.end, old.window.end()),
        ),
    );
    // An end that is near may have passed by the time that the coordinator hears of it.
    matches!(new, (bandwidth, Ok(window)) if bandwidth <= old.bandwidth
        && old.window.covers(window)
        && window.end() > old.created + Seconds(HOUR)
        && (bandwidth, window) != (old.bandwidth, old.window))
}

impl Run {
    /// Two ends that have a path while nothing is booked, if a few draws find such.
    pub(super) fn draw_circuit(&mut self) -> Circuit {
        let ports = self.mesh.iter().flat_map(|domain| &domain.ports);
        let edges = ports.filter(|port| {
            port.remote.is_none()
                && (port.attributes.switching == Switching::Wavelength) == self.mix.is_optical
        });
        let mut edges: Vec<_> = edges.collect();
        let oracle = Oracle::new(&self.mesh);
        let mut tries = 0;
        loop {
            self.random.shuffle(&mut edges);
            let [from, to] = [0, 1].map(|end| Endpoint::Port(edges[end].name.clone()));
            let scheme = self.random.choice(Scheme::ALL);
            let mut circuit = Circuit { scheme, ..Circuit::new(from, to) };
            if self.random.u8(..5) == 0 {
                circuit.from_labels = LabelSet::only(self.random.u16(2..5));
            }
            tries += 1;
            let is_open = oracle.least_cost(&circuit, Bandwidth::ZERO, Window::ALWAYS).is_some();
            // Few wavelengths find a backup, and fewer come to need a shared one's channels.
            let is_shared_light = self.mix.is_optical && self.random.u8(..3) == 0;
            if is_shared_light || self.random.u8(..3) == 0 {
                let backups = Backups::ALL[self.random.usize(..2)];
                let backups = if is_shared_light { Backups::Shared } else { backups };
                let survive = 1 + u8::from(self.random.u8(..6) == 0);
                circuit.service.resilience.protection = Some(Protection { backups, survive });
                // Few labels at the ends keep the oracle quick.
                circuit.from_labels = LabelSet::from_ranges([4..=6]);
                circuit.to_labels = LabelSet::from_ranges([4..=6]);
            }
            if tries == 4 || is_open {
                if let Some(path) = self.random.choice(oracle.paths(&circuit)) {
                    circuit.constraints = self.draw_constraints(&oracle, &path);
                }
                return circuit;
            }
        }
    }

    /// Mostly none, and else some that are drawn from one path. They name nothing that may be hidden.
    fn draw_constraints(&mut self, oracle: &Oracle, path: &[PortName]) -> Constraints {
        let borders = path.iter().filter(|port| port.port().starts_with("border"));
        let border = self.random.choice(borders.collect::<Vec<_>>());
        let places = Vec::from_iter(border.map(|port| -> Place {
            let mut ends = [&path[0], &path[path.len() - 1]].into_iter();
            let is_transit = !ends.any(|end| port.domain().owns(end));
            if is_transit { port.domain().into() } else { port.clone().into() }
        }));
        let mut constraints = Constraints::default();
        match self.random.u8(..20) {
            0 => constraints.avoid = places,
            1 => constraints.via = places,
            2 => constraints.max_delay = Some(oracle.measure(path).1 + Delay(1000)),
            3 => constraints.groups.include_any = vec!["red".into(), "blue".into()],
            4 => constraints.groups.exclude = vec!["green".into()],
            _ => {}
        }
        constraints
    }

    /// Makes a circuit of packets now and then one of a whole port, or of some IP traffic.
    fn draw_payload(&mut self, circuit: &mut Circuit) {
        let ends = [&circuit.from, &circuit.to];
        let may_be_whole = ends.iter().all(|end| end.to_string().contains(OPEN_PORT));
        match self.random.u8(..10) {
            0..4 if may_be_whole => {
                circuit.service.payload = Payload::WholePort;
                circuit.from_labels = LabelSet::any();
                circuit.to_labels = LabelSet::any();
            }
            4 | 5 => {
                let prefix = format!("10.{}.0.0/16", self.random.u8(..3)).parse().ok();
                let selector = Selector { destination: prefix, ..Selector::default() };
                circuit.service.payload = Payload::Ip(Arc::new(selector));
            }
            _ => {}
        }
    }

    /// A window that outlasts the run, one on the next day, or one that passes during the run.
    pub(super) fn draw_window(&mut self, may_be_short: bool) -> Window {
        let (start, length) = match self.random.u8(..2 + u8::from(may_be_short)) {
            0 => (self.random.u64(..5), DAY),
            1 => (DAY + self.random.u64(..6) * HOUR, self.random.u64(1..4) * HOUR),
            _ => (self.random.u64(..20), self.random.u64(1..MAX_SHORT_WINDOW - 20)),
        };
        let start = self.world.now() + Seconds(start);
        Window::new(start, start + Seconds(length)).expect("it has a length")
    }

    pub(super) fn draw_request(&mut self, may_be_short: bool) -> Request {
        let circuit = self.draw_circuit();
        let window = self.draw_window(may_be_short);
        let mut timing = Timing::fixed(window);
        if window.start() > self.world.now() + Seconds(HOUR) && self.random.u8(..4) == 0 {
            timing.duration = Some(Seconds(HOUR));
        }
        let gigabits = [1, 1, 1, 2, 3][self.random.usize(..5)];
        let mut request =
            Request { circuit, demand: Demand::Bandwidth(Bandwidth::from_gbps(gigabits)), timing };
        if !self.mix.is_optical {
            self.draw_payload(&mut request.circuit);
            return request;
        }
        let Circuit { from_labels, to_labels, scheme, .. } = &mut request.circuit;
        *from_labels = LabelSet::any();
        *to_labels = LabelSet::any();
        *scheme = if self.random.u8(..3) > 0 { Some(Scheme::ThreeWay) } else { *scheme };
        lit(gigabits as u32, request)
    }

    /// A user of the source's domain, or of any.
    pub(super) fn draw_user(&mut self, request: &Request) -> Identity {
        let home = match &request.circuit.from {
            Endpoint::Port(port) if self.random.bool() => port.domain(),
            _ => self.mesh[self.random.usize(..self.mesh.len())].domain.clone(),
        };
        let name = match self.random.u8(..12) {
            0 => "guest",
            1..4 => "bulk",
            _ => "ann",
        };
        user(&format!("{name}@{home}"), Role::User)
    }

    /// A change to less bandwidth, or to an end that is a little earlier.
    pub(super) fn draw_giving_back(&mut self, old: &Reservation) -> Amendment {
        if !self.mix.is_optical && self.random.bool() {
            let bandwidth = Some(Bandwidth::from_bps(old.bandwidth.bps() / 2));
            return Amendment { bandwidth, ..Amendment::default() };
        }
        let window = old.window;
        let end = window.start() + Seconds((window.duration().0 * 9).div_ceil(10));
        Amendment { end: Some(Moment::At(end)), ..Amendment::default() }
    }

    /// A change that leaves a short window short or makes it long, and a long one long.
    pub(super) fn draw_amendment(&mut self, window: Window) -> Amendment {
        let now = self.world.now();
        let random = &mut self.random;
        let bandwidth =
            Some(Bandwidth::from_gbps(random.u64(1..=5))).filter(|_| !self.mix.is_optical);
        let is_short = window.end() < now + Seconds(HOUR);
        let end = Some(Moment::At(match random.u64(..6) {
            0..3 if is_short => now + Seconds(random.u64(20..MAX_SHORT_WINDOW)),
            hours => window.start().max(now + Seconds(DAY)) + Seconds((1 + hours) * HOUR),
        }));
        let is_tomorrow = window.start() > now + Seconds(HOUR);
        let start = is_tomorrow.then(|| Moment::At(now + Seconds(DAY - random.u64(..6) * HOUR)));
        match random.u8(..4) {
            0 | 1 if bandwidth.is_some() => Amendment { bandwidth, ..Amendment::default() },
            2 => Amendment { end, ..Amendment::default() },
            _ => Amendment { bandwidth, start, end },
        }
    }
}
