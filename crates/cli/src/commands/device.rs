//! `idc device`.

use anyhow::Result;
use clap::Subcommand;
use idc_devices::{shipped_template, shipped_template_names};
use idc_model::{Error, ReservationId, Signal, did_you_mean};
use serde::Serialize;

use crate::{context::Context, view::devices};

#[derive(Subcommand)]
pub enum DeviceCommand {
    /// List the devices and their policy directives: which token may make which cross-connect, when
    Show {
        /// Only this node's device
        node: Option<String>,
    },
    /// Show what a reservation's setup would send to this domain's devices, and send nothing
    Render {
        /// The reservation's id
        id: ReservationId,
        /// Only to this node's device
        #[arg(long)]
        node: Option<String>,
        /// Show the teardown instead
        #[arg(long)]
        teardown: bool,
    },
    /// List the cross-connects that this domain once made and no record accounts for
    Strays {
        /// Only those on this node's device
        node: Option<String>,
    },
    /// Remove a device's strays, which ends any traffic on them
    Clear {
        /// The node
        node: String,
    },
    /// List the shipped templates, or print one to start your own from
    Template {
        /// The template's name
        name: Option<String>,
    },
}

impl DeviceCommand {
    pub async fn run(self, context: &Context) -> Result<()> {
        match self {
            Self::Show { node } => {
                let client = context.client()?;
                let node = node.as_deref();
                let all = client.devices(node).await?;
                let directives = client.directives(node).await?;
                let all = devices::with_directives(all, directives);
                context.output.answer(|| devices::as_json(&all), || devices::as_text(&all))
            }
            Self::Strays { node } => {
                let client = context.client()?;
                let all = client.strays(node.as_deref()).await?;
                let mut unreachable = client.devices(node.as_deref()).await?;
                unreachable.retain(|device| device.problem.is_some());
                context.output.answer(
                    || devices::strays_as_json(&all, &unreachable),
                    || devices::strays_as_text(&all, &unreachable),
                )
            }
            Self::Clear { node } => {
                let count = context.client()?.clear_strays(&node).await?;
                let text = || match count {
                    0 => format!("{node} has no strays."),
                    1 => format!("Removed 1 stray from {node}."),
                    _ => format!("Removed {count} strays from {node}."),
                };
                context.output.answer(|| ClearedJson { node: &node, cleared: count }, text)
            }
            Self::Template { name: None } => {
                let names: Vec<_> = shipped_template_names().collect();
                context.output.answer(|| TemplatesJson { templates: &names }, || names.join("\n"))
            }
            Self::Template { name: Some(name) } => {
                let text = shipped_template(&name).ok_or_else(|| {
                    let nearest = did_you_mean(&name, shipped_template_names());
                    Error::invalid(format!("no template {name:?} is shipped{nearest}"))
                })?;
                context.output.answer(|| TemplateJson { name: &name, text }, || text.to_owned())
            }
            Self::Render { id, node, teardown } => {
                let signal = if teardown { Signal::Teardown } else { Signal::Setup };
                let client = context.client_near(|domain| id.is_from(domain))?;
                let all = client.render(signal, &id, node.as_deref()).await?;
                let json = || devices::renderings_as_json(&all);
                context.output.answer(json, || devices::renderings_as_text(&all))
            }
        }
    }
}

#[derive(Serialize)]
struct ClearedJson<'a> {
    node: &'a str,
    cleared: u32,
}

#[derive(Serialize)]
struct TemplatesJson<'a> {
    templates: &'a [&'a str],
}

#[derive(Serialize)]
struct TemplateJson<'a> {
    name: &'a str,
    text: &'a str,
}
