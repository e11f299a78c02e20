//! `idc policy`.

use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::Subcommand;
use idc_client::Apply;
use idc_model::{
    Policy, Surroundings, Topology,
    file::{Problems, Text},
};
use serde::Serialize;

use crate::{
    context::Context,
    input::read_input,
    view::{json, review, text::count},
};

#[derive(Subcommand)]
pub enum PolicyCommand {
    /// Report every problem of a policy file, and the reservations that it would not have allowed
    Check {
        /// A policy.toml
        file: PathBuf,

        /// Check its ports against this file, and ask no controller [default: the topology.toml
        /// beside it, unless a profile is given]
        #[arg(long, value_name = "FILE")]
        topology: Option<PathBuf>,
    },
    /// Replace the running controller's policy. Reservations stay
    Apply {
        /// A policy.toml
        file: PathBuf,
    },
    /// Print the policy in force
    Show,
}

impl PolicyCommand {
    pub async fn run(self, context: &Context) -> Result<()> {
        match self {
            Self::Check { file, topology } => {
                let beside = Some(file.with_file_name("topology.toml"));
                match topology
                    .or(beside.filter(|beside| beside.exists() && !context.names_a_controller()))
                {
                    None if context.profile_near(|_| false).is_ok()
                        || context.names_a_controller() =>
                    {
                        send(context, &file, Apply::Trial).await
                    }
                    topology => check(context, &file, topology.as_deref()),
                }
            }
            Self::Apply { file } => send(context, &file, Apply::Now).await,
            Self::Show => {
                let file =
                    Text::decode(&context.client()?.policy().await?).map_err(Problems::from)?;
                let text = file.as_str();
                let shown = if text.trim().is_empty() { "# There is no policy." } else { text };
                context.output.answer(|| PolicyJson { policy: text }, || shown.to_owned())
            }
        }
    }
}

fn check(context: &Context, file: &Path, topology: Option<&Path>) -> Result<()> {
    let read = |file: &Path| {
        anyhow::Ok(
            Topology::parse(&read_input(file)?).map_err(|all| all.in_file(file.display()))?.0,
        )
    };
    let topology = topology.map(read).transpose()?;
    let name = file.display().to_string();
    let surroundings = Surroundings { topology: topology.as_ref(), members: None };
    let (policy, mut warnings) =
        Policy::parse(&read_input(file)?, surroundings).map_err(|all| all.in_file(&name))?;
    warnings.extend(policy.warning_if_empty());
    let unchecked = if topology.is_some() { "domains" } else { "ports and domains" };
    let remedy = format!("its {unchecked} are checked only by a controller: give --profile");
    warnings.push(idc_model::file::Problem::new(remedy));
    let rules = policy.rules.len();
    let quotas = policy.quotas.len();
    let grants = policy.grants.len();
    let problems = || warnings.iter().map(|each| json::problem(Some(&name), each)).collect();
    context.output.answer(
        || CheckedJson { rules, quotas, priorities: grants, warnings: problems() },
        || {
            for warning in &warnings {
                context.output.remark(format_args!("warning: {}", warning.located(&name)));
            }
            let rules = count(rules, "rule");
            let quotas = count(quotas, "quota");
            match grants {
                0 => format!("{name} is valid: {rules} and {quotas}"),
                _ => format!(
                    "{name} is valid: {rules}, {quotas} and {}",
                    count(grants, "priority grant")
                ),
            }
        },
    )
}

async fn send(context: &Context, file: &Path, apply: Apply) -> Result<()> {
    let bytes = read_input(file)?;
    let client = context.client()?;
    if bytes.len() > Policy::LARGEST_FILE {
        return check(context, file, None);
    }
    let outcome = client.apply_policy(bytes, apply).await;
    review::print(context.output, file, client.domain(), apply, outcome)
}

#[derive(Serialize)]
struct PolicyJson<'a> {
    policy: &'a str,
}

#[derive(Serialize)]
struct CheckedJson<'a> {
    rules: usize,
    quotas: usize,
    priorities: usize,
    warnings: Vec<json::ProblemJson<'a>>,
}
