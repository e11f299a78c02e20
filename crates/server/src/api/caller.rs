//! Turns a call into a command from one of the domain's users.

use idc_core::{Answer, Command};
use idc_model::{Error, Identity};
use idc_proto::to_status;
use tonic::{Request, Response, Status};

use crate::{
    authenticator::Holder,
    handle::Handle,
    session::{Session, denied},
};

pub(super) type Reply<T> = Result<Response<T>, Status>;

/// Puts a call to the core, which decides what the caller may do.
pub(super) async fn call<In, Out>(handle: &Handle, request: Request<In>) -> Reply<Out>
where
    Command: TryFrom<In, Error = Error>,
    Out: TryFrom<Answer, Error = Error>,
{
    let (_, identity, command) = open(request)?;
    reply(handle.ask(identity, command).await)
}

pub(super) fn reply<Out: TryFrom<Answer, Error = Error>>(
    answer: Result<Answer, Error>,
) -> Reply<Out> {
    answer.and_then(Out::try_from).map(Response::new).map_err(to_status)
}

/// Who is calling, and what they ask.
pub(super) fn open<In, T>(request: Request<In>) -> Result<(Session, Identity, T), Status>
where
    T: TryFrom<In, Error = Error>,
{
    let session = Session::of(&request).map_err(to_status)?;
    // The request's body may have come long after its headers.
    match &*session.holder().map_err(to_status)? {
        Holder::User(identity) => {
            Ok((session, identity.clone(), request.into_inner().try_into().map_err(to_status)?))
        }
        Holder::Controller(_) => {
            Err(to_status(denied("the client API is for this domain's own users")))
        }
    }
}
