//! `idc slots`, for one circuit or for all pairs of a set of endpoints.

use anyhow::Result;
use clap::Args;
use idc_client::Client;
use idc_model::{Bandwidth, Circuit, Endpoint, Error, PairSlots, PairsRequest};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use serde::Serialize;

use super::request::{Ends, RouteOptions, WindowOptions, client_for};
use crate::{
    context::Context,
    output::Output,
    reported::Reported,
    view::{json, text},
};

#[derive(Args)]
pub struct Slots {
    #[command(flatten)]
    ends: Ends,

    /// More endpoints, for --all-pairs
    #[arg(value_name = "MORE", requires = "all_pairs")]
    more: Vec<Endpoint>,

    /// The bandwidth in each direction, such as 1G or 2.5Gbps
    #[arg(
        long,
        value_name = "B",
        allow_hyphen_values = true,
        required_unless_present = "wavelengths",
        conflicts_with = "wavelengths"
    )]
    bandwidth: Option<Bandwidth>,

    /// Stop at the first slot
    #[arg(long)]
    first: bool,

    /// Search between every two of the endpoints
    #[arg(long)]
    all_pairs: bool,

    #[command(flatten)]
    window: WindowOptions,

    #[command(flatten)]
    route: RouteOptions,
}

impl Slots {
    pub async fn run(self, context: &Context) -> Result<()> {
        let Self { ends, more, bandwidth, first, all_pairs, window, route } = self;
        let bandwidth = bandwidth.unwrap_or_default();
        if window.end.is_none() || window.duration.is_none() {
            let help = "give --duration, and --end (a time or never) to say how far to look";
            Err(Error::invalid(help))?;
        }
        let timing = window.into_timing()?;
        let circuit = route.into_circuit(ends.from, ends.to)?;
        let client = client_for(context, &circuit.from)?;
        if all_pairs {
            let Circuit { from, to, from_labels, to_labels, constraints, scheme, service } =
                circuit;
            let endpoints = [from, to].into_iter().chain(more).collect();
            let basis = PairsRequest::new(endpoints, bandwidth, timing);
            let request = PairsRequest {
                first,
                from_labels,
                to_labels,
                constraints,
                scheme,
                service,
                ..basis
            };
            return report(context.output, &search_pairs(&client, request).await?);
        }
        let slots = if first {
            Vec::from_iter(client.first_slot(circuit, bandwidth, timing).await?)
        } else {
            client.slots(circuit, bandwidth, timing).await?
        };
        context.output.answer(|| SlotsJson { slots: json::slots(&slots) }, || text::slots(&slots))
    }
}

/// Every pair's answer, in the order of the endpoints. A terminal shows the progress.
async fn search_pairs(client: &Client, request: PairsRequest) -> Result<Vec<PairSlots>> {
    let progress = ProgressBar::new(request.circuits()?.len() as u64)
        .with_style(ProgressStyle::with_template("{bar:40} {pos} of {len} pairs, {eta} left")?)
        .with_finish(ProgressFinish::AndClear);
    progress.tick();
    let endpoints = request.endpoints.clone();
    let mut pairs = Vec::new();
    let mut search = client.pair_slots(request).await?;
    while let Some(pair) = search.next().await? {
        progress.set_position(pair.done.into());
        pairs.push(pair);
    }
    let place = |endpoint: &Endpoint| endpoints.iter().position(|each| each == endpoint);
    pairs.sort_by_cached_key(|pair| (place(&pair.from), place(&pair.to)));
    Ok(pairs)
}

/// Prints every pair, and fails as the first unanswered one did.
fn report(output: Output, pairs: &[PairSlots]) -> Result<()> {
    let failures: Vec<_> = pairs.iter().filter_map(|pair| pair.slots.as_ref().err()).collect();
    let mut answer = PairsJson { pairs: pairs.iter().map(json::pair).collect(), error: None };
    let Some(first) = failures.first() else {
        return output.answer(|| answer, || text::pairs(pairs));
    };
    let message = format!("{} of {} pairs have no answer: {first}", failures.len(), pairs.len());
    let error = Error::new(first.code, message);
    answer.error = Some(json::error(&error));
    output.answer(|| answer, || text::pairs(pairs))?;
    Err(if output.is_json() { Reported(error.code.exit_status()).into() } else { error.into() })
}

#[derive(Serialize)]
struct SlotsJson {
    slots: Vec<json::SlotJson>,
}

#[derive(Serialize)]
struct PairsJson<'a> {
    pairs: Vec<json::PairJson<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<json::ErrorJson<'a>>,
}
