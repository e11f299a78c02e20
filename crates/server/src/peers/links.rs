//! Keeps at most one stream to each neighbour, and tells the core what happens on them.

use std::{
    collections::{BTreeMap, VecDeque},
    sync::Arc,
    time::Duration,
};

use idc_core::{Event, Frame, Message, TraceContext};
use idc_model::{DomainName, Error, Peer};
use idc_proto::v1::peer::{self, frame, message};
use tokio::{
    sync::{mpsc, watch},
    task::JoinSet,
    time::{Interval, MissedTickBehavior, interval},
};
use tonic::Streaming;

use super::{
    PeeringService,
    clock::{self, Offsets},
    delay::delayed,
    dial::Dialler,
    stream::{ENDED, Opened, Outbox, Unsent, root_cause},
};
use crate::{
    Address,
    monitor::{FrameCounter, Monitor},
    tls::{Route, Tls},
    trace::{PeerSpans, from_traceparent, to_traceparent},
};

/// Past this, streams are not read, and flow control holds their senders back.
const MAX_ARRIVALS: usize = 64;

/// Tells a stream from the earlier ones to the same neighbour.
type Serial = u64;

/// An event for the core, and the span that it belongs to.
pub(crate) type Traced = (Event, Option<TraceContext>);

/// What the tasks of the streams and diallers have to say.
pub(super) enum Arrival {
    Opened(Box<Opened>),
    Unreachable(DomainName, String),
    Heard(DomainName, Serial, Heard),
}

pub(super) enum Heard {
    Frame(Box<Frame>, Option<TraceContext>),
    /// Its clock is this many microseconds ahead.
    Clock(i64),
    /// A frame that failed its checks, with its id if it was a call.
    Malformed(Option<u64>, Error),
    End(String),
}

struct Link {
    serial: Serial,
    /// Whether the domain whose name sorts first dialled it.
    preferred: bool,
    outbox: Outbox,
    complained: bool,
    offsets: Offsets,
    _tasks: JoinSet<()>,
}

struct Neighbour {
    route: Route,
    link: Option<Link>,
    problem: Option<String>,
    connected: watch::Sender<bool>,
    _dialler: JoinSet<Option<()>>,
}

/// The streams to all neighbours. Dropping it ends them, and the dialling.
pub(crate) struct Links {
    domain: DomainName,
    tls: watch::Sender<Arc<Tls>>,
    neighbours: BTreeMap<DomainName, Neighbour>,
    serial: Serial,
    arrivals: mpsc::Sender<Arrival>,
    arrived: mpsc::Receiver<Arrival>,
    events: VecDeque<Traced>,
    spans: PeerSpans,
    /// The messages, and the advertisements.
    sent: [FrameCounter; 2],
    time_to_send: Interval,
    /// How long all that is heard is held back.
    delay: Duration,
}

impl Links {
    /// Starts dialling, and returns the service that takes the neighbours' own calls too.
    pub(crate) fn start(
        domain: &DomainName,
        tls: Tls,
        monitor: &Monitor,
        delay: Duration,
    ) -> (Self, PeeringService) {
        let (arrivals, arrived) = mpsc::channel(MAX_ARRIVALS);
        let service = PeeringService { arrivals: arrivals.clone() };
        let mut time_to_send = interval(clock::INTERVAL);
        time_to_send.set_missed_tick_behavior(MissedTickBehavior::Delay);
        let mut links = Self {
            domain: domain.clone(),
            tls: watch::Sender::new(Arc::new(tls)),
            neighbours: BTreeMap::new(),
            serial: 0,
            arrivals,
            arrived,
            events: VecDeque::new(),
            spans: PeerSpans::new(domain.clone(), monitor.tracer()),
            sent: ["message", "advertisement"].map(|kind| monitor.frame_counter(kind)),
            time_to_send,
            delay,
        };
        links.follow_tls();
        (links, service)
    }

    /// The TLS settings in force, and each change to them.
    pub(crate) fn tls(&self) -> watch::Receiver<Arc<Tls>> {
        self.tls.subscribe()
    }

    /// Puts new settings in force, and gives all that the core must know before it hears of them.
    pub(crate) fn replace_tls(&mut self, tls: Tls) -> VecDeque<Traced> {
        // A stream that was opened under the old settings must not be adopted under the new.
        while let Ok(arrival) = self.arrived.try_recv() {
            self.take(arrival);
        }
        self.tls.send_replace(Arc::new(tls));
        self.follow_tls();
        std::mem::take(&mut self.events)
    }

    /// The next thing that the core must know. Dropping the future loses nothing.
    pub(crate) async fn next_event(&mut self) -> Traced {
        loop {
            if let Some(event) = self.events.pop_front() {
                return event;
            }
            tokio::select! {
                Some(arrival) = self.arrived.recv() => self.take(arrival),
                _ = self.time_to_send.tick() => {
                    // A release that does not send its own time would complain of the frame.
                    for (_, link) in self.links().filter(|(_, link)| link.offsets.best_us().is_some()) {
                        link.outbox.push(clock::frame()).ok();
                    }
                }
            }
        }
    }

    /// Sends a frame, or loses it together with the stream.
    pub(crate) fn send(&mut self, peer: &DomainName, frame: Frame, trace: Option<TraceContext>) {
        trace.inspect(|trace| self.spans.sending(&frame, *trace));
        let Some(link) = self.link(peer) else { return };
        let is_advertisement = matches!(frame, Frame::Advertisement(_));
        let notes = match frame {
            Frame::Advertisement(_) => clock::frame(),
            _ => peer::Frame {
                traceparent: trace.map(to_traceparent).unwrap_or_default(),
                ..Default::default()
            },
        };
        match link.outbox.push(peer::Frame { kind: peer::Frame::from(frame).kind, ..notes }) {
            Ok(bytes) => self.sent[usize::from(is_advertisement)].count(bytes),
            Err(Unsent::Full) => self.close(peer, "it does not read what is sent to it".to_owned()),
            // A new stream would only meet the same frame again.
            Err(Unsent::TooLarge(bytes)) => {
                tracing::error!(%peer, bytes, "dropped a frame that is too large to send");
            }
        }
    }

    /// Fills in what the core does not know of a peer.
    pub(crate) fn describe(&self, peer: &mut Peer) {
        if let Some(neighbour) = self.neighbours.get(&peer.domain) {
            peer.addresses = neighbour.route.addresses.iter().map(Address::to_string).collect();
            peer.problem = neighbour.problem.clone().filter(|_| !peer.connected);
        }
    }

    /// How far the clock of each connected neighbour is ahead, in microseconds.
    pub(crate) fn clock_offsets_us(&self) -> BTreeMap<DomainName, i64> {
        self.links()
            .filter_map(|(peer, link)| Some((peer.clone(), link.offsets.best_us()?)))
            .collect()
    }

    fn links(&self) -> impl Iterator<Item = (&DomainName, &Link)> {
        self.neighbours.iter().filter_map(|(peer, each)| Some((peer, each.link.as_ref()?)))
    }

    /// Brings the neighbours, their streams and their diallers in line with the TLS settings.
    fn follow_tls(&mut self) {
        let tls = self.tls.borrow().clone();
        for (peer, old) in std::mem::take(&mut self.neighbours) {
            let route = tls.neighbours.get(&peer);
            // The stream may rest on any authority that was trusted when it was opened.
            let is_trusted =
                route.is_some_and(|route| route.authority.includes(&old.route.authority));
            if !is_trusted && old.link.is_some() {
                tracing::info!(%peer, "disconnected, since the trust in it has changed");
                self.events.push_back((Event::Disconnected(peer.clone()), None));
            }
            let Some(route) = route.filter(|_| is_trusted).cloned() else { continue };
            let neighbour = if route.addresses == old.route.addresses {
                Neighbour { route, ..old }
            } else {
                self.neighbour(&peer, route, old.link)
            };
            self.neighbours.insert(peer, neighbour);
        }
        for (peer, route) in &tls.neighbours {
            if !self.neighbours.contains_key(peer) {
                self.neighbours.insert(peer.clone(), self.neighbour(peer, route.clone(), None));
            }
        }
    }

    fn neighbour(&self, peer: &DomainName, route: Route, link: Option<Link>) -> Neighbour {
        let (connected, watched) = watch::channel(link.is_some());
        let mut dialler = JoinSet::new();
        let mut problem = None;
        if route.addresses.is_empty() {
            problem = Some("it has no address, and has not dialled".to_owned());
        } else {
            let leads = self.domain < *peer;
            let arrivals = self.arrivals.clone();
            let peer = peer.clone();
            let tls = self.tls();
            dialler.spawn(Dialler { peer, tls, leads, connected: watched, arrivals }.run());
        }
        Neighbour { route, link, problem, connected, _dialler: dialler }
    }

    fn take(&mut self, arrival: Arrival) {
        match arrival {
            Arrival::Opened(opened) => self.adopt(*opened),
            Arrival::Unreachable(peer, cause) => self.note_unreachable(&peer, cause),
            Arrival::Heard(peer, serial, heard) => self.hear(peer, serial, heard),
        }
    }

    fn link(&mut self, peer: &DomainName) -> Option<&mut Link> {
        self.neighbours.get_mut(peer)?.link.as_mut()
    }

    fn adopt(&mut self, Opened { peer, dialled, outbox, inbound, mut tasks }: Opened) {
        let Some(neighbour) = self.neighbours.get_mut(&peer) else { return };
        let preferred = dialled == (self.domain < peer);
        // Both sides apply this rule, so that they keep the same one of two crossing streams.
        if neighbour.link.as_ref().is_some_and(|link| link.preferred && !preferred) {
            return;
        }
        self.serial += 1;
        let arrivals = delayed(self.arrivals.clone(), self.delay, &mut tasks);
        tasks.spawn(read(peer.clone(), self.serial, inbound, arrivals));
        let link = Link {
            serial: self.serial,
            preferred,
            outbox,
            complained: false,
            offsets: Offsets::default(),
            _tasks: tasks,
        };
        if neighbour.link.replace(link).is_none() {
            tracing::info!(%peer, "connected");
        }
        neighbour.problem = None;
        neighbour.connected.send_replace(true);
        self.events.push_back((Event::Connected(peer), None));
    }

    fn hear(&mut self, peer: DomainName, serial: Serial, heard: Heard) {
        let Some(link) = self.link(&peer).filter(|link| link.serial == serial) else { return };
        match heard {
            Heard::Frame(frame, parent) => {
                let trace = parent.map(|parent| self.spans.received(&peer, &frame, parent));
                self.events.push_back((Event::Frame(peer, frame), trace));
            }
            Heard::Clock(offset_us) => link.offsets.note(offset_us),
            Heard::Malformed(call, error) => {
                if !std::mem::replace(&mut link.complained, true) {
                    tracing::warn!(%peer, %error, "dropped a malformed frame");
                }
                if let Some(id) = call {
                    self.send(&peer, Frame::Direct(Message::Reply { id, reply: Err(error) }), None);
                }
            }
            Heard::End(cause) => self.close(&peer, cause),
        }
    }

    fn close(&mut self, peer: &DomainName, cause: String) {
        let Some(neighbour) = self.neighbours.get_mut(peer) else { return };
        tracing::warn!(%peer, %cause, "disconnected");
        neighbour.link = None;
        neighbour.problem = Some(cause);
        neighbour.connected.send_replace(false);
        self.events.push_back((Event::Disconnected(peer.clone()), None));
    }

    fn note_unreachable(&mut self, peer: &DomainName, cause: String) {
        let Some(neighbour) = self.neighbours.get_mut(peer) else { return };
        if neighbour.link.is_none() && neighbour.problem.as_ref() != Some(&cause) {
            tracing::info!(%peer, %cause, "cannot connect");
            neighbour.problem = Some(cause);
        }
    }
}

async fn read(
    peer: DomainName,
    serial: Serial,
    mut inbound: Streaming<peer::Frame>,
    arrivals: mpsc::Sender<Arrival>,
) {
    let tell = |heard| arrivals.send(Arrival::Heard(peer.clone(), serial, heard));
    let cause = loop {
        let wire = match inbound.message().await {
            Ok(Some(wire)) => wire,
            Ok(None) => break ENDED.to_owned(),
            Err(status) => break root_cause(&status),
        };
        let clock = clock::offset_of(&wire).map(Heard::Clock);
        let frame = (wire.kind.is_some() || clock.is_none()).then(|| check(wire));
        for heard in clock.into_iter().chain(frame) {
            if tell(heard).await.is_err() {
                return;
            }
        }
    };
    tell(Heard::End(cause)).await.ok();
}

fn check(wire: peer::Frame) -> Heard {
    let call = match &wire.kind {
        Some(frame::Kind::Direct(peer::Message {
            id, kind: Some(message::Kind::Call(_)), ..
        })) => Some(*id),
        _ => None,
    };
    let trace = from_traceparent(&wire.traceparent);
    match wire.try_into() {
        Ok(frame) => Heard::Frame(Box::new(frame), trace),
        Err(error) => Heard::Malformed(call, error),
    }
}
