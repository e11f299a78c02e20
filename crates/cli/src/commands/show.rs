//! `idc show`.

use anyhow::Result;
use clap::Args;

use super::{booking::Named, group};
use crate::{
    context::Context,
    view::{details, json},
};

#[derive(Args)]
pub struct Show {
    #[command(flatten)]
    named: Named,

    /// Print the token too. --json always has it, for the owner
    #[arg(long)]
    token: bool,
}

impl Show {
    pub async fn run(self, context: &Context) -> Result<()> {
        let id = &self.named.id;
        let client = self.named.client(context)?;
        let shows_token = self.token || context.output.is_json();
        if id.is_group() {
            let mut group = client.show_group(id).await?;
            for member in group.reservations.iter_mut().filter(|_| !shows_token) {
                member.token = None;
            }
            return group::print(context, &group);
        }
        let reservation = client.show(id).await?;
        // An earlier release has no details.
        let details = if context.output.is_json() { None } else { client.details(id).await.ok() };
        context.output.answer(
            || json::reservation(&reservation),
            || details::reservation(&reservation, &details.unwrap_or_default(), shows_token),
        )
    }
}
