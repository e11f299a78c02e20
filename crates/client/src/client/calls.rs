//! Holds each call to its deadline, and repeats it where that is safe.

use idc_model::{Code, Error};
use idc_proto::v1::controller_client::ControllerClient;
use tokio::time::{Instant, sleep, timeout_at};
use tonic::{Request, Response, Status, Streaming, transport::Channel};

use super::Client;
use crate::connection::PAUSE;

/// Room for the mesh of the largest topology.
pub const LARGEST_RESPONSE: usize = 256 << 20;

pub type Stub = ControllerClient<Channel>;

/// Whether a call that may have been carried out can be sent again.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Repeat {
    Safe,
    Never,
}

impl Client {
    /// Makes a unary call of the `Controller` service.
    pub(crate) async fn call<In: Clone, Out, Call>(
        &self,
        repeat: Repeat,
        message: In,
        call: impl Fn(Stub, Request<In>) -> Call,
    ) -> Result<Out, Error>
    where
        Call: Future<Output = Result<Response<Out>, Status>>,
    {
        let stub = |channel| Stub::new(channel).max_decoding_message_size(LARGEST_RESPONSE);
        self.send(repeat, message, |channel, request| call(stub(channel), request)).await
    }

    /// Opens a stream. The deadline is for that alone, so the controller is not told of it.
    pub(crate) async fn open<In: Clone, Out, Call>(
        &self,
        message: In,
        call: impl Fn(Stub, In) -> Call,
    ) -> Result<Streaming<Out>, Error>
    where
        Call: Future<Output = Result<Response<Streaming<Out>>, Status>>,
    {
        self.call(Repeat::Safe, message, |stub, request| call(stub, request.into_inner())).await
    }

    /// Connects if need be, and makes a call, all within the deadline.
    pub(crate) async fn send<In: Clone, Out, Call>(
        &self,
        repeat: Repeat,
        message: In,
        call: impl Fn(Channel, Request<In>) -> Call,
    ) -> Result<Out, Error>
    where
        Call: Future<Output = Result<Response<Out>, Status>>,
    {
        let connection = &self.connection;
        let end = Instant::now() + self.deadline;
        let last_try = || end.min(Instant::now() + self.retry_timeout.min(self.deadline));
        let attempts = async {
            // It is set once a try has had an unknown outcome.
            let mut give_up = None;
            loop {
                let channel = connection.channel(give_up.unwrap_or_else(last_try)).await?;
                let mut request = Request::new(message.clone());
                request.set_timeout(end.saturating_duration_since(Instant::now()));
                let mut error = match call(channel, request).await {
                    Ok(response) => return Ok(response.into_inner()),
                    Err(status) => connection.failed(&status),
                };
                // This refusal comes before the controller has looked for the earlier try.
                if give_up.is_some() && error.code == Code::Overloaded {
                    error.code = Code::Unavailable;
                }
                let is_late = give_up.unwrap_or(end) <= Instant::now() + PAUSE;
                if error.code != Code::Unavailable || repeat == Repeat::Never || is_late {
                    return Err(error);
                }
                match give_up {
                    Some(_) => sleep(PAUSE).await,
                    None => give_up = Some(last_try()),
                }
            }
        };
        // Boxed, or each method's future would hold a whole TLS handshake.
        let outcome = timeout_at(end, Box::pin(attempts)).await;
        outcome.unwrap_or_else(|_| Err(connection.silent(self.deadline)))
    }
}
