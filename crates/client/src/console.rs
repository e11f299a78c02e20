//! The calls that let a user in to the web console.

use idc_model::{Account, ConsoleLink, Error, Password};
use idc_proto::v1::{self, console_client::ConsoleClient};

use crate::{Client, client::Repeat};

impl Client {
    /// A link that signs this user in to the console, once.
    pub async fn console_link(&self) -> Result<ConsoleLink, Error> {
        let send = |channel, request| async move {
            ConsoleClient::new(channel).create_link(request).await
        };
        self.connection.read(self.send(Repeat::Safe, v1::CreateLinkRequest {}, send).await?)
    }

    /// Sets or removes a password for the console: with an empty name, this user's own.
    pub async fn set_password(
        &self,
        name: &str,
        password: Option<&Password>,
    ) -> Result<Account, Error> {
        let password = password.map(|password| password.expose().to_owned());
        let request = v1::SetPasswordRequest { name: name.to_owned(), password };
        let send = |channel, request| async move {
            ConsoleClient::new(channel).set_password(request).await
        };
        self.connection.read(self.send(Repeat::Never, request, send).await?)
    }
}
