//! A switch that keeps flows and meters and forwards nothing. It shares no code with the codec.

use std::{
    collections::BTreeMap,
    io,
    path::Path,
    sync::{Arc, Mutex, MutexGuard},
};

use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{UnixListener, UnixStream},
    sync::mpsc,
    task::JoinHandle,
};

/// The bits of the two kinds of band.
pub const DROP: u32 = 1 << 1;
pub const REMARK: u32 = 1 << 2;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Flow {
    pub cookie: u64,
    pub table: u8,
    pub priority: u16,
    pub fields: Vec<u8>,
    pub instructions: Vec<u8>,
    pub packets: u64,
}

impl Flow {
    pub fn meter(&self) -> Option<u32> {
        self.instructions.starts_with(&[0, 6]).then(|| number(&self.instructions[4..8]) as u32)
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Meter {
    pub flags: u16,
    pub band: Vec<u8>,
    pub excess: u64,
}

impl Meter {
    pub fn rate_kbps(&self) -> u64 {
        number(&self.band[4..8])
    }
}

#[derive(Default)]
pub struct State {
    pub version: u8,
    pub bands: u32,
    pub max_meters: u32,
    pub max_flows: usize,
    pub flows: Vec<Flow>,
    pub meters: BTreeMap<u32, Meter>,
    /// How many flows and meters have been deleted.
    pub deletions: usize,
    /// Whether it reads on and answers nothing.
    pub is_mute: bool,
    ports: BTreeMap<u32, (&'static str, bool)>,
    /// What it says unasked. Without this the connection ends.
    events: Option<mpsc::UnboundedSender<Vec<u8>>>,
}

pub struct MockSwitch {
    state: Arc<Mutex<State>>,
    task: JoinHandle<()>,
}

impl MockSwitch {
    /// It has the ports `in` and `out`, and meters that drop.
    pub fn listen(socket: &Path) -> Self {
        let ports = [(1, ("in", true)), (2, ("out", true))].into();
        let limits = State { max_meters: 1000, max_flows: 1000, ..State::default() };
        let state = Arc::new(Mutex::new(State { version: 4, bands: DROP, ports, ..limits }));
        let listener = UnixListener::bind(socket).unwrap();
        let shared = state.clone();
        let task = tokio::spawn(async move {
            while let Ok((stream, _)) = listener.accept().await {
                serve(stream, &shared).await.ok();
            }
        });
        Self { state, task }
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }
}

impl Drop for MockSwitch {
    fn drop(&mut self) {
        self.task.abort();
    }
}

async fn serve(mut stream: UnixStream, state: &Mutex<State>) -> io::Result<()> {
    let (sender, mut events) = mpsc::unbounded_channel();
    sender.send(vec![state.lock().unwrap().version, 0, 0, 8, 0, 0, 0, 0]).unwrap();
    state.lock().unwrap().events = Some(sender);
    loop {
        let said = tokio::select! {
                    biased;
                    event = events.recv() => event.ok_or(io::ErrorKind::ConnectionReset)?,
                    version = stream.read_u8() => {
                        assert_eq!(version?, 4);
                        let kind = stream.read_u8().await?;
        let length = stream.read_u16().await?;
                        let mut rest = vec![0; usize::from(length) - 4];
                        stream.read_exact(&mut rest).await?;
                        let answer = state.lock().unwrap().answer(kind, &rest[4..]);
                        answer.map_or(Vec::new(), |(kind, body)| message(kind, &rest[..4], &body))
                    }
                };
        stream.write_all(&said).await?;
    }
}

impl State {
    /// Loses its flows, its meters and its connection.
    pub fn restart(&mut self) {
        (self.flows, self.meters, self.events) = Default::default();
    }

    /// Adds or changes a port, and says so.
    pub fn set_port(&mut self, number: u32, name: &'static str, is_up: bool) {
        self.ports.retain(|_, (other, _)| *other != name);
        self.ports.insert(number, (name, is_up));
        self.tell(12, &[vec![2; 8], port(number, name, is_up)].concat());
    }

    /// Removes a flow as an operator might, and says so.
    pub fn lose_flow(&mut self) {
        let cookie = self.flows.remove(0).cookie.to_be_bytes();
        self.tell(11, &[&cookie[..], &[0; 40]].concat());
    }

    fn tell(&self, kind: u8, body: &[u8]) {
        self.events.as_ref().unwrap().send(message(kind, &[0; 4], body)).unwrap();
    }

    fn answer(&mut self, kind: u8, body: &[u8]) -> Option<(u8, Vec<u8>)> {
        let error = |[kind, code]: [u8; 2]| (1, vec![0, kind, 0, code]);
        match kind {
            _ if self.is_mute => None,
            2 => Some((3, body.to_vec())),
            5 => Some((6, [&[0; 12][..], &[254], &[0; 11]].concat())),
            14 => self.change_flows(body).err().map(error),
            18 => Some((19, [&body[..8], &self.report(body[1], &body[8..])].concat())),
            20 => Some((21, Vec::new())),
            29 => self.change_meter(body).err().map(error),
            _ => None,
        }
    }

    fn change_flows(&mut self, body: &[u8]) -> Result<(), [u8; 2]> {
        if body[17] == 3 {
            self.delete_flows(|flow| has_cookie(flow, body));
            return Ok(());
        }
        let match_length = (number(&body[42..44]) as usize).next_multiple_of(8);
        let (fields, instructions) = body[40..].split_at(match_length);
        let flow = Flow {
            cookie: number(&body[..8]),
            table: body[16],
            priority: number(&body[22..24]) as u16,
            fields: fields.to_vec(),
            instructions: instructions.to_vec(),
            packets: 0,
        };
        if flow.meter().is_some_and(|id| !self.meters.contains_key(&id)) {
            return Err([12, 3]);
        }
        let is_full = self.flows.len() >= self.max_flows;
        let place = (flow.table, flow.priority);
        let is_same = |old: &&mut Flow| (old.table, old.priority) == place && old.fields == fields;
        match self.flows.iter_mut().find(is_same) {
            Some(old) => *old = Flow { packets: old.packets, ..flow },
            None if is_full => return Err([5, 1]),
            None => self.flows.push(flow),
        }
        Ok(())
    }

    fn delete_flows(&mut self, is_doomed: impl Fn(&Flow) -> bool) {
        self.deletions += self.flows.extract_if(.., |flow| is_doomed(flow)).count();
    }

    /// As in Open vSwitch, a change clears the meter's counts.
    fn change_meter(&mut self, body: &[u8]) -> Result<(), [u8; 2]> {
        let flags = number(&body[2..4]) as u16;
        let id = number(&body[4..8]) as u32;
        match (body[1], self.meters.contains_key(&id)) {
            (0, true) => return Err([12, 1]),
            (1, false) => return Err([12, 3]),
            (2, _) => {
                self.deletions += usize::from(self.meters.remove(&id).is_some());
                self.delete_flows(|flow| flow.meter() == Some(id));
            }
            _ => {
                self.meters.insert(id, Meter { flags, band: body[8..].to_vec(), excess: 0 });
            }
        }
        Ok(())
    }

    fn report(&self, kind: u8, query: &[u8]) -> Vec<u8> {
        let flows = self.flows.iter().filter(|flow| has_cookie(flow, &query[16..]));
        let is_asked = |id: u32| [id, u32::MAX].contains(&(number(&query[..4]) as u32));
        let meters = self.meters.iter().filter(|(id, _)| is_asked(**id));
        match kind {
            1 => flows.flat_map(flow_report).collect(),
            2 => [0, 0, (flows.count() as u64) << 32].map(u64::to_be_bytes).concat(),
            9 => (meters
                .map(|(id, meter)| [u64::from(*id) << 32 | 56 << 16, 0, 0, 0, 0, meter.excess, 0]))
            .flat_map(|words| words.map(u64::to_be_bytes).concat())
            .collect(),
            10 => meters
                .flat_map(|(id, Meter { flags, band, .. })| {
                    [&[0, 24], &flags.to_be_bytes(), &id.to_be_bytes()[..], band].concat()
                })
                .collect(),
            11 => [self.max_meters, self.bands, 15, 0].map(u32::to_be_bytes).concat(),
            13 => self.ports.iter().flat_map(|(id, (name, up))| port(*id, name, *up)).collect(),
            _ => panic!("multipart request {kind}"),
        }
    }
}

/// Whether it has the cookie and mask that `bytes` start with.
fn has_cookie(flow: &Flow, bytes: &[u8]) -> bool {
    (flow.cookie ^ number(&bytes[..8])) & number(&bytes[8..16]) == 0
}

/// Each of its packets has had 100 bytes.
fn flow_report(flow: &Flow) -> Vec<u8> {
    let length = (48 + flow.fields.len() + flow.instructions.len()) as u64;
    let start = length << 48 | u64::from(flow.table) << 40;
    let words =
        [start, u64::from(flow.priority) << 16, 0, flow.cookie, flow.packets, 100 * flow.packets];
    [words.map(u64::to_be_bytes).as_flattened(), &flow.fields, &flow.instructions].concat()
}

fn port(number: u32, name: &str, is_up: bool) -> Vec<u8> {
    let mut port = vec![0; 64];
    port[..4].copy_from_slice(&number.to_be_bytes());
    port[16..16 + name.len()].copy_from_slice(name.as_bytes());
    port[39] = u8::from(!is_up);
    port
}

fn message(kind: u8, transaction: &[u8], body: &[u8]) -> Vec<u8> {
    [&[4, kind], &(8 + body.len() as u16).to_be_bytes(), transaction, body].concat()
}

fn number(bytes: &[u8]) -> u64 {
    bytes.iter().fold(0, |number, byte| number << 8 | u64::from(*byte))
}
