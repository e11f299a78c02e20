//! `idc outage`.

use anyhow::Result;
use clap::{Args, Subcommand};
use idc_client::Client;
use idc_model::{Impact, OutageRequest, Place, Timing};

use super::request::WindowOptions;
use crate::{
    context::Context,
    view::{json, outages},
};

#[derive(Subcommand)]
pub enum OutageCommand {
    /// Plan an outage, and give each reservation that it bears on a detour for that time
    #[command(mut_arg("end", |end| end.help("The end, or never")))]
    #[command(mut_arg("duration", |length| length.help("How long the outage lasts, such as 90m or 1h30m")))]
    Add {
        #[command(flatten)]
        what: What,
        #[command(flatten)]
        window: WindowOptions,
    },
    /// Report a failure, which lasts from now until it is repaired
    Fail(What),
    /// List what is, or will be, out of service
    List,
    /// Report that a failure is over. Planned outages stay
    Repair {
        /// The failure's id, or its domain:node[:port]
        outage: String,
    },
    /// Call off a planned outage, or remove a failure
    Remove {
        /// The outage's id, or its domain:node[:port]
        outage: String,
    },
}

#[derive(Args)]
pub struct What {
    /// A node, or a port with its link, as domain:node[:port]
    place: Place,
    /// List the reservations that it would bear on, and change nothing
    #[arg(long)]
    dry_run: bool,
    /// A note for people, which stays in this domain
    #[arg(long, value_name = "TEXT")]
    description: Option<String>,
}

impl What {
    async fn enter(self, timing: Option<Timing>, context: &Context) -> Result<()> {
        let Self { place, dry_run, description } = self;
        let client = context.client_near(|domain| place.is_in(domain))?;
        let request = OutageRequest {
            place,
            timing,
            description: description.unwrap_or_default(),
            is_trial: dry_run,
        };
        print(
            context,
            &client.add_outage(request).await?,
            if dry_run { "Not entered" } else { "Entered" },
        )
    }
}

impl OutageCommand {
    pub async fn run(self, context: &Context) -> Result<()> {
        match self {
            Self::Add { what, window } => what.enter(Some(window.into_timing()?), context).await,
            Self::Fail(what) => what.enter(None, context).await,
            Self::List => {
                let all = context.client()?.outages().await?;
                context.output.answer(|| json::outages(&all), || outages::list_text(&all))
            }
            Self::Repair { outage } => print(
                context,
                &client_for(context, &outage)?.repair_outage(&outage).await?,
                "Removed",
            ),
            Self::Remove { outage } => print(
                context,
                &client_for(context, &outage)?.remove_outage(&outage).await?,
                "Removed",
            ),
        }
    }
}

/// A client of the domain that an outage's name is in, if it names a place.
fn client_for(context: &Context, outage: &str) -> Result<Client> {
    let place = outage.parse::<Place>().ok();
    context.client_near(|domain| place.as_ref().is_some_and(|place| place.is_in(domain)))
}

fn print(context: &Context, impact: &Impact, outcome: &str) -> Result<()> {
    context.output.answer(|| json::impact(impact), || outages::impact_text(impact, outcome))
}
