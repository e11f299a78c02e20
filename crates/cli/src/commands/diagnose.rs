//! `idc diagnose`.

use anyhow::Result;
use clap::Args;

use super::booking::Named;
use crate::{
    context::Context,
    reported::Reported,
    view::{diagnosis, json},
};

#[derive(Args)]
pub struct Diagnose {
    #[command(flatten)]
    named: Named,

    /// Send test frames through its OpenFlow switches too, in both directions. They never reach a customer
    #[arg(long)]
    probe: bool,
}

impl Diagnose {
    pub async fn run(self, context: &Context) -> Result<()> {
        let found = self.named.client(context)?.diagnose(self.named.single()?, self.probe).await?;
        context.output.answer(|| json::diagnosis(&found), || diagnosis::as_text(&found))?;
        if found.is_ok() { Ok(()) } else { Err(Reported(1).into()) }
    }
}
