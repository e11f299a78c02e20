//! Lets an admin send a whole topology file, and holds every other request to a small size.

use std::task::{Context, Poll};

use idc_model::{Role, file::LARGEST_FILE};
use tonic::{
    codegen::{Service, http::Request},
    server::NamedService,
};

use crate::{authenticator::Holder, session::Session};

pub(super) const LARGEST_REQUEST: usize = 1 << 20;
pub(super) const LARGEST_UPLOAD: usize = LARGEST_FILE + LARGEST_REQUEST;

/// One service twice, with each of the two limits.
#[derive(Clone)]
pub(super) struct BySize<S> {
    pub small: S,
    pub large: S,
}

impl<S: NamedService> NamedService for BySize<S> {
    const NAME: &'static str = S::NAME;
}

impl<S: Service<Request<Body>>, Body> Service<Request<Body>> for BySize<S> {
    type Response = S::Response;
    type Error = S::Error;
    type Future = S::Future;

    /// A generated service is always ready.
    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.small.poll_ready(context)
    }

    fn call(&mut self, request: Request<Body>) -> S::Future {
        let is_admin = || {
            let holder =
                request.extensions().get::<Session>().and_then(|session| session.holder().ok());
            matches!(holder.as_deref(), Some(Holder::User(identity)) if identity.role == Role::Admin)
        };
        let is_upload = request.uri().path().contains("/Apply") && is_admin();
        if is_upload { self.large.call(request) } else { self.small.call(request) }
    }
}
