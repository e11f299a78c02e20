//! One connection, from its hello to its end: echoes, events, and the answers to exchanges.

use std::{
    collections::{BTreeMap, VecDeque},
    convert::Infallible,
    io,
    sync::Arc,
    time::Duration,
};

use tokio::{
    io::{AsyncReadExt, AsyncWrite, AsyncWriteExt},
    sync::{mpsc, oneshot, watch},
    time::{Instant, MissedTickBehavior, interval_at},
};

use super::{
    codec::{Port, PortNumber, Refusal, Reply, Request, next_message},
    connection::{Answer, Link, State},
    test_frames::Catches,
    transport::{Stream, explain},
};

/// An echo is sent after one such time of silence, and the switch is given up after three.
const BEAT: Duration = Duration::from_secs(3);
const MAX_SILENT_BEATS: u32 = 3;
/// A switch that answers echoes and leaves a barrier unanswered is given up after this many.
const MAX_STALLED_BEATS: u32 = 20;
const MAX_EXCHANGES: usize = 64;
const MAX_UNSENT_BYTES: usize = 64 << 20;
/// Room for the report of two million flows.
const MAX_ANSWER_BYTES: usize = 256 << 20;
const MAX_PORTS: usize = 1 << 16;
/// Higher numbers are not ports but the switch's own stack, the controller and the like (7.2.1).
const HIGHEST_PORT: PortNumber = 0xffff_ff00;
/// That of messages whose answers nobody waits for. No exchange has it.
const NO_TRANSACTION: u32 = 0;

/// Serves a connection, and gives the cause of its end.
pub async fn run(
    stream: Box<dyn Stream>,
    serial: u64,
    generation: Option<u64>,
    state: &watch::Sender<State>,
) -> Result<Infallible, String> {
    let (exchanges, mut queue) = mpsc::channel(MAX_EXCHANGES);
    let (meters, ports) = Default::default();
    let mut session = Session {
        state,
        generation,
        link: Link {
            serial,
            tables: 0,
            meters,
            ports,
            last_removed: 0,
            catches: Catches::default(),
            exchanges,
        },
        phase: Phase::Greeting,
        outbox: Outbox::default(),
        waiting: VecDeque::new(),
        next_transaction: NO_TRANSACTION + 1,
        silent_beats: 0,
        stalled_beats: 0,
    };
    session.outbox.push(&Request::Hello, NO_TRANSACTION);
    let (mut reader, mut writer) = tokio::io::split(stream);
    let mut beats = interval_at(Instant::now() + BEAT, BEAT);
    beats.set_missed_tick_behavior(MissedTickBehavior::Delay);
    let mut inbox = Vec::new();
    // A switch stops reading while its answers are not read, so neither waits for the other.
    loop {
        inbox.reserve(16 << 10);
        tokio::select! {
            read = reader.read_buf(&mut inbox) => match read {
                Ok(1..) => session.receive(&mut inbox)?,
                Err(cause) if cause.kind() != io::ErrorKind::UnexpectedEof => {
                    return Err(explain(&cause));
                }
                _ => return Err(session.hung_up()),
            },
            written = session.outbox.write(&mut writer), if session.outbox.is_due => {
                written.map_err(|cause| match cause.kind() {
                    io::ErrorKind::BrokenPipe => session.hung_up(),
                    _ => explain(&cause),
                })?;
            }
            Some(exchange) = queue.recv(), if session.waiting.len() < MAX_EXCHANGES => {
                session.begin(&exchange.requests, Some(exchange.answer));
            }
            _ = beats.tick() => session.beat()?,
        }
        if session.outbox.bytes.len() > MAX_UNSENT_BYTES {
            return Err("it does not read what it is sent".to_owned());
        }
    }
}

#[derive(Default)]
struct Outbox {
    bytes: VecDeque<u8>,
    /// Whether anything is unwritten or unflushed.
    is_due: bool,
}

impl Outbox {
    fn push(&mut self, request: &Request, transaction: u32) {
        let mut message = Vec::with_capacity(192);
        request.put(transaction, &mut message);
        self.bytes.extend(&message);
        self.is_due = true;
    }

    /// Dropping its future loses nothing.
    async fn write(&mut self, writer: &mut (impl AsyncWrite + Unpin)) -> io::Result<()> {
        while !self.bytes.is_empty() {
            match writer.write(self.bytes.as_slices().0).await? {
                0 => return Err(io::ErrorKind::WriteZero.into()),
                written => {
                    self.bytes.drain(..written);
                }
            }
        }
        // The next exchange then lies in one piece, and leaves in one write.
        self.bytes.clear();
        writer.flush().await?;
        self.is_due = false;
        Ok(())
    }
}

#[derive(PartialEq)]
enum Phase {
    Greeting,
    Asking,
    Up,
}

/// An exchange whose barrier has not been answered.
struct Waiting {
    first: u32,
    barrier: u32,
    answer: Answer,
    bytes: usize,
    /// None for the session's own first questions.
    caller: Option<oneshot::Sender<Answer>>,
}

struct Session<'a> {
    state: &'a watch::Sender<State>,
    generation: Option<u64>,
    link: Link,
    phase: Phase,
    outbox: Outbox,
    waiting: VecDeque<Waiting>,
    next_transaction: u32,
    silent_beats: u32,
    stalled_beats: u32,
}

impl Session<'_> {
    fn begin(&mut self, requests: &[Request], caller: Option<oneshot::Sender<Answer>>) {
        let count = requests.len() as u32 + 1;
        let has_room = self.next_transaction.checked_add(count).is_some();
        let first = if has_room { self.next_transaction } else { NO_TRANSACTION + 1 };
        for (request, transaction) in requests.iter().chain([&Request::Barrier]).zip(first..) {
            self.outbox.push(request, transaction);
        }
        self.next_transaction = first + count;
        let barrier = first + count - 1;
        let answer = Answer::default();
        self.waiting.push_back(Waiting { first, barrier, answer, bytes: 0, caller });
    }

    fn beat(&mut self) -> Result<(), String> {
        self.silent_beats += 1;
        self.stalled_beats += u32::from(self.phase != Phase::Up || !self.waiting.is_empty());
        if self.silent_beats > MAX_SILENT_BEATS {
            return Err(format!(
                "it has said nothing for {} s",
                (BEAT * MAX_SILENT_BEATS).as_secs()
            ));
        }
        if self.stalled_beats > MAX_STALLED_BEATS {
            let seconds = (BEAT * MAX_STALLED_BEATS).as_secs();
            return Err(format!("it has confirmed nothing for {seconds} s"));
        }
        if self.silent_beats > 1 && self.phase != Phase::Greeting {
            self.outbox.push(&Request::Echo, NO_TRANSACTION);
        }
        Ok(())
    }

    fn hung_up(&self) -> String {
        let when = if self.phase == Phase::Greeting { " before its hello" } else { "" };
        format!("it closed the connection{when}")
    }

    fn receive(&mut self, inbox: &mut Vec<u8>) -> Result<(), String> {
        self.silent_beats = 0;
        let mut rest = &inbox[..];
        let mut before = inbox.len();
        while let Some((transaction, reply)) =
            next_message(&mut rest).map_err(|cause| cause.to_string())?
        {
            self.hear(transaction, reply, before - rest.len())?;
            before = rest.len();
        }
        inbox.drain(..inbox.len() - before);
        Ok(())
    }

    fn hear(&mut self, transaction: u32, reply: Reply, length: usize) -> Result<(), String> {
        match reply {
            Reply::Hello(false) => return Err("it does not speak OpenFlow 1.3".to_owned()),
            Reply::Hello(true) if self.phase == Phase::Greeting => {
                use Request::{Features, MeterFeatures, Ports, Subscribe};
                self.phase = Phase::Asking;
                let mut questions = vec![Features, Subscribe, Ports, MeterFeatures];
                questions.extend(self.generation.map(Request::BecomeMaster));
                self.begin(&questions, None);
            }
            // The next connection asks for the role again, and gets it unless a later leader has it.
            Reply::Error(refusal @ (Refusal::IS_SLAVE | Refusal::STALE_GENERATION))
                if self.generation.is_some() =>
            {
                return Err(refusal.to_string());
            }
            Reply::Error(refusal) if self.phase == Phase::Greeting => {
                return Err(refusal.to_string());
            }
            Reply::Echo(data) => self.outbox.push(&Request::EchoReply(data), transaction),
            Reply::Features(tables) => self.link.tables = tables,
            Reply::MeterFeatures(meters) => self.link.meters = meters,
            Reply::Ports(ports) => ports.into_iter().for_each(|port| add(self.ports(), port)),
            Reply::PortChanged(port) => {
                self.ports().retain(|_, known| known.number != port.number);
                add(self.ports(), port);
                self.publish();
            }
            Reply::PortRemoved(port) => {
                self.ports().retain(|_, known| known.number != port.number);
                self.publish();
            }
            Reply::PacketIn(port, frame) => self.link.catches.add(port, &frame),
            Reply::FlowRemoved(cookie) => {
                self.link.last_removed = cookie;
                self.publish();
            }
            Reply::Hello(true) | Reply::Other => {}
            reply => self.answer(transaction, reply, length)?,
        }
        Ok(())
    }

    /// A barrier is answered after all before it, so every answer is to the oldest exchange.
    fn answer(&mut self, transaction: u32, reply: Reply, length: usize) -> Result<(), String> {
        let Some(oldest) = self.waiting.front_mut() else { return Ok(()) };
        if !(oldest.first..=oldest.barrier).contains(&transaction) {
            return Ok(());
        }
        oldest.bytes += length;
        if oldest.bytes > MAX_ANSWER_BYTES {
            return Err(format!("it sent an answer of more than {} MiB", MAX_ANSWER_BYTES >> 20));
        }
        match reply {
            Reply::Error(refusal) => {
                oldest.answer.refusals.push(((transaction - oldest.first) as usize, refusal));
            }
            Reply::Barrier => {}
            reply => oldest.answer.replies.push(reply),
        }
        let Some(done) = self.waiting.pop_front_if(|oldest| oldest.barrier == transaction) else {
            return Ok(());
        };
        self.stalled_beats = 0;
        match done.caller {
            Some(caller) => {
                caller.send(done.answer).ok();
            }
            None => {
                // The later questions are about meters and roles, which a switch need not have.
                if let Some((0..3, refusal)) = done.answer.refusals.first() {
                    return Err(format!("it refused to describe itself: {refusal}"));
                }
                if let Some((4, refusal)) = done.answer.refusals.last() {
                    tracing::warn!("a switch cannot keep a former leader out: {refusal}");
                }
                self.phase = Phase::Up;
                self.publish();
            }
        }
        Ok(())
    }

    fn ports(&mut self) -> &mut BTreeMap<String, Port> {
        Arc::make_mut(&mut self.link.ports)
    }

    fn publish(&self) {
        if self.phase == Phase::Up {
            self.state.send_replace(State::Up(self.link.clone()));
        }
    }
}

fn add(ports: &mut BTreeMap<String, Port>, port: Port) {
    if port.number <= HIGHEST_PORT && ports.len() < MAX_PORTS {
        ports.insert(port.name.clone(), port);
    }
}
