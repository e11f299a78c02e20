//! How connections put commands to the core.

use idc_core::{Answer, Command, TraceContext};
use idc_model::{Code, Error, Identity};
use tokio::sync::{mpsc, oneshot};

use crate::trace::{current_trace, note_answer};

/// The most commands that may be waiting for their answers.
pub(crate) const MAX_IN_FLIGHT: usize = 4096;

/// A user's command, and where its answer goes.
pub(crate) struct Order {
    pub identity: Identity,
    pub command: Box<Command>,
    pub trace: Option<TraceContext>,
    pub answer: oneshot::Sender<Result<Answer, Error>>,
}

/// The way in to the engine.
#[derive(Clone)]
pub(crate) struct Handle(mpsc::Sender<Order>);

impl Handle {
    pub(crate) fn new() -> (Self, mpsc::Receiver<Order>) {
        let (sender, orders) = mpsc::channel(MAX_IN_FLIGHT);
        (Self(sender), orders)
    }

    /// Puts a command to the core. If the caller goes away, the command still runs to its end.
    pub(crate) async fn ask(&self, identity: Identity, command: Command) -> Result<Answer, Error> {
        let (answer, answered) = oneshot::channel();
        let order = Order { identity, command: Box::new(command), trace: current_trace(), answer };
        if let Err(mpsc::error::TrySendError::Full(_)) = self.0.try_send(order) {
            return Err(overloaded());
        }
        let answer = answered.await.unwrap_or_else(|_| Err(stopping()));
        note_answer(&answer);
        answer
    }
}

pub(crate) fn stopping() -> Error {
    Error::new(Code::Unavailable, "the controller is stopping")
}

pub(crate) fn overloaded() -> Error {
    let message = format!("the controller has {MAX_IN_FLIGHT} requests in hand; try again shortly");
    Error::new(Code::Overloaded, message)
}
