//! `idc modify` and `idc token replace`.

use anyhow::Result;
use clap::{ArgGroup, Args, Subcommand};
use idc_model::{Amendment, Bandwidth, Edit, KeyValue, Moment};

use super::booking::{Named, RequestKey, print};
use crate::context::Context;

#[derive(Args)]
#[command(group = ArgGroup::new("change").required(true).multiple(true))]
pub struct Modify {
    #[command(flatten)]
    named: Named,

    /// The new bandwidth in each direction
    #[arg(long, value_name = "B", group = "change", allow_hyphen_values = true)]
    bandwidth: Option<Bandwidth>,

    /// The new start: a time with a zone, now, or +2h
    #[arg(long, value_name = "TIME", group = "change", allow_hyphen_values = true)]
    start: Option<Moment>,

    /// The new end: a time with a zone, +2h from now, or never
    #[arg(long, value_name = "TIME", group = "change", allow_hyphen_values = true)]
    end: Option<Moment>,

    /// Set this label, or with KEY= take it away; may be repeated
    #[arg(long, value_name = "KEY=VALUE", group = "change")]
    label: Vec<KeyValue>,

    /// Change nothing unless the reservation still has this version
    #[arg(long, value_name = "N")]
    if_version: Option<u32>,

    #[command(flatten)]
    key: RequestKey,
}

impl Modify {
    pub async fn run(self, context: &Context) -> Result<()> {
        let Self { named, bandwidth, start, end, label, if_version, key } = self;
        let client = named.client(context)?;
        let amendment = Amendment { bandwidth, start, end };
        let mut edit = Edit::default();
        edit.labels = label;
        edit.if_version = if_version;
        let id = named.single()?;
        print(
            context,
            &key.send(async |key| client.modify_with(id, amendment, &edit, key).await).await?,
        )
    }
}

#[derive(Subcommand)]
pub enum TokenCommand {
    /// Give a reservation a new token, which kills the old one in every domain
    Replace {
        #[command(flatten)]
        named: Named,

        #[command(flatten)]
        key: RequestKey,
    },
}

impl TokenCommand {
    pub async fn run(self, context: &Context) -> Result<()> {
        let Self::Replace { named, key } = self;
        let client = named.client(context)?;
        let id = named.single()?;
        print(context, &key.send(async |key| client.replace_token(id, key).await).await?)
    }
}
