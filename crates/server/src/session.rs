//! A connection's session: who its caller is, until the session is withdrawn.

use std::sync::Arc;

use idc_model::{Code, Error};
use tokio::sync::watch;

use crate::authenticator::Holder;

/// Every request carries its connection's session, as an extension.
#[derive(Clone)]
pub(crate) struct Session(watch::Receiver<Result<Arc<Holder>, String>>);

/// The connection's own end of a session, which can withdraw it.
pub(crate) struct SessionOwner(watch::Sender<Result<Arc<Holder>, String>>);

impl SessionOwner {
    pub(crate) fn new(holder: Arc<Holder>) -> Self {
        Self(watch::Sender::new(Ok(holder)))
    }

    pub(crate) fn session(&self) -> Session {
        Session(self.0.subscribe())
    }

    pub(crate) fn withdraw(&self, reason: String) {
        self.0.send_modify(|state| *state = Err(reason));
    }
}

impl Session {
    pub(crate) fn of<T>(request: &tonic::Request<T>) -> Result<Self, Error> {
        request.extensions().get().cloned().ok_or_else(|| denied("the caller is not known"))
    }

    /// Who is calling, unless they no longer may.
    pub(crate) fn holder(&self) -> Result<Arc<Holder>, Error> {
        self.0.borrow().clone().map_err(denied)
    }

    /// Waits until the session is withdrawn, or its connection has ended.
    pub(crate) async fn withdrawn(mut self) {
        self.0.wait_for(Result::is_err).await.ok();
    }
}

pub(crate) fn denied(reason: impl Into<String>) -> Error {
    Error::new(Code::PermissionDenied, reason)
}
