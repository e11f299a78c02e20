//! The standing connection to a switch, which a task of its own keeps up.

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use backon::{BackoffBuilder, ExponentialBuilder};
use tokio::{
    sync::{mpsc, oneshot, watch},
    task::JoinHandle,
    time::{Instant, sleep, timeout},
};

use super::{
    codec::{MeterFeatures, Port, Refusal, Reply, Request},
    session,
    test_frames::Catches,
    transport::Transport,
};
use crate::DeviceError;

const CONNECT_TIME: Duration = Duration::from_secs(5);
/// How long a call waits for the outcome of the first attempt to connect.
const FIRST_WAIT: Duration = Duration::from_secs(3);
const SHORTEST_PAUSE: Duration = Duration::from_millis(50);
const MAX_PAUSE: Duration = Duration::from_secs(2);
const BACKOFF: ExponentialBuilder = ExponentialBuilder::new()
    .with_min_delay(SHORTEST_PAUSE)
    .with_max_delay(MAX_PAUSE)
    .without_max_times();

#[derive(Clone)]
pub enum State {
    Starting,
    Down(String),
    Up(Link),
}

/// A connection that is up, and what is known of the switch over it.
#[derive(Clone)]
pub struct Link {
    /// Counts the connections to this switch.
    pub serial: u64,
    pub tables: u8,
    pub meters: MeterFeatures,
    pub ports: Arc<BTreeMap<String, Port>>,
    /// The cookie of the flow that was last removed.
    pub last_removed: u64,
    /// The test frames that the switch has caught.
    pub catches: Catches,
    pub exchanges: mpsc::Sender<Exchange>,
}

/// Requests that are sent together, with a barrier after them.
pub struct Exchange {
    pub requests: Arc<[Request]>,
    pub answer: oneshot::Sender<Answer>,
}

/// All that the switch said to an exchange, up to the barrier.
#[derive(Default)]
pub struct Answer {
    pub replies: Vec<Reply>,
    /// Each with the index of its request.
    pub refusals: Vec<(usize, Refusal)>,
}

impl Link {
    /// Sends the requests now. Exchanges reach the switch in the order that they were sent.
    pub fn send(&self, requests: Arc<[Request]>) -> Result<oneshot::Receiver<Answer>, DeviceError> {
        let (answer, answered) = oneshot::channel();
        match self.exchanges.try_send(Exchange { requests, answer }) {
            Ok(()) => Ok(answered),
            Err(mpsc::error::TrySendError::Full(_)) => Err(DeviceError::Busy),
            Err(mpsc::error::TrySendError::Closed(_)) => Err(broken()),
        }
    }

    pub async fn exchange(&self, requests: Arc<[Request]>) -> Result<Answer, DeviceError> {
        self.send(requests)?.await.map_err(|_| broken())
    }

    /// An exchange in which any refusal is an error.
    pub async fn demand(&self, requests: Vec<Request>) -> Result<Vec<Reply>, DeviceError> {
        let requests = Arc::from(requests);
        self.exchange(Arc::clone(&requests)).await?.accepted(&requests)
    }
}

impl Answer {
    /// The replies, or the first refusal in words.
    pub fn accepted(self, requests: &[Request]) -> Result<Vec<Reply>, DeviceError> {
        let Some((index, refusal)) = self.refusals.first() else { return Ok(self.replies) };
        let subject = super::render::subject(requests.get(*index));
        Err(DeviceError::Refused(format!("{subject}: {refusal}")))
    }
}

fn broken() -> DeviceError {
    DeviceError::Unreachable("the connection broke".to_owned())
}

/// It connects when it is first used, and ends when it is dropped.
pub struct Connection {
    transport: Transport,
    generation: Option<u64>,
    state: watch::Sender<State>,
    task: Option<JoinHandle<()>>,
}

impl Connection {
    /// With a generation id, it is the switch's master or else not up.
    pub fn new(transport: Transport, generation: Option<u64>) -> Self {
        Self { transport, generation, state: watch::Sender::new(State::Starting), task: None }
    }

    /// The link, if it is up at this moment.
    pub fn current(&self) -> Option<Link> {
        match &*self.state.borrow() {
            State::Up(link) => Some(link.clone()),
            State::Starting | State::Down(_) => None,
        }
    }

    pub fn watch(&mut self) -> watch::Receiver<State> {
        self.task.get_or_insert_with(|| {
            tokio::spawn(keep_up(self.transport.clone(), self.generation, self.state.clone()))
        });
        self.state.subscribe()
    }

    /// The link. It waits only for the first attempt to connect.
    pub async fn link(&mut self) -> Result<Link, DeviceError> {
        let mut state = self.watch();
        timeout(FIRST_WAIT, state.wait_for(|state| !matches!(state, State::Starting))).await.ok();
        match state.borrow().clone() {
            State::Up(link) => Ok(link),
            State::Down(cause) => Err(DeviceError::Unreachable(cause)),
            State::Starting => Err(DeviceError::Unreachable("it has not answered yet".to_owned())),
        }
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        if let Some(task) = &self.task {
            task.abort();
        }
    }
}

async fn keep_up(transport: Transport, generation: Option<u64>, state: watch::Sender<State>) {
    let mut pauses = BACKOFF.build();
    for serial in 1.. {
        let cause = match timeout(CONNECT_TIME, transport.connect()).await {
            Ok(Ok(stream)) => {
                let start = Instant::now();
                let Err(cause) = session::run(stream, serial, generation, &state).await;
                // A switch that accepts and then hangs up is called no more often than a dead one.
                if start.elapsed() > MAX_PAUSE {
                    pauses = BACKOFF.build();
                }
                cause
            }
            Ok(Err(cause)) => cause,
            Err(_) => format!("it took no connection within {} s", CONNECT_TIME.as_secs()),
        };
        state.send_replace(State::Down(cause));
        sleep(pauses.next().unwrap_or(MAX_PAUSE)).await;
    }
}
