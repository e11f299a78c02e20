//! The calls that let a user in to the web console.

use std::sync::Arc;

use idc_console::{Console, Controller};
use idc_core::Command;
use idc_model::{AdminRequest, Code, Error};
use idc_proto::{
    to_status,
    v1::{self, console_server},
};
use tonic::{Request, Response};

use super::caller::{Reply, open, reply};
use crate::console::ConsoleBackend;

pub(super) struct ConsoleService {
    pub backend: ConsoleBackend,
    pub console: Option<Arc<Console>>,
}

#[tonic::async_trait]
impl console_server::Console for ConsoleService {
    async fn create_link(&self, request: Request<v1::CreateLinkRequest>) -> Reply<v1::ConsoleLink> {
        let (session, identity, command) = open(request)?;
        self.backend.ask(identity.clone(), command).await.map_err(to_status)?;
        // The user may have been replaced meanwhile, and the link must not be the new one's.
        session.holder().map_err(to_status)?;
        let absent = || {
            let message = "this controller serves no console: see [console] in its config";
            Error::new(Code::Conflict, message)
        };
        let link = self.console.as_ref().ok_or_else(absent).and_then(|web| web.link(&identity));
        Ok(Response::new(link.map_err(to_status)?.into()))
    }

    async fn set_password(&self, request: Request<v1::SetPasswordRequest>) -> Reply<v1::Account> {
        let (_, identity, mut command) = open(request)?;
        if let Command::Administer(AdminRequest::SetPassword { name, .. }) = &mut command
            && (name.trim().is_empty() || name.trim().parse().as_ref() == Ok(&identity.user))
        {
            identity.user.name().clone_into(name);
        }
        reply(self.backend.ask(identity, command).await)
    }
}
