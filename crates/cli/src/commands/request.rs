//! The options that describe a circuit, which several commands share.

use anyhow::Result;
use clap::Args;
use idc_client::Client;
use idc_model::{
    AdminGroups, Backups, Bandwidth, Circuit, Constraints, Delay, Demand, Endpoint, Error,
    LabelSet, Moment, Objective, Place, Request, Resilience, Scheme, Seconds, Timestamp, Timing,
    Volume,
};

use super::service::ServiceOptions;
use crate::context::Context;

/// A circuit, how much it must carry, and when.
#[derive(Args)]
pub struct RequestOptions {
    #[command(flatten)]
    ends: Ends,

    /// The bandwidth in each direction that it carries, such as 1G or 2.5Gbps. With --volume, the most to use
    #[arg(long, value_name = "B", required_unless_present_any = ["volume", "wavelengths"], conflicts_with = "wavelengths", allow_hyphen_values = true)]
    bandwidth: Option<Bandwidth>,

    /// Move this much data, such as 50TB, at the start and bandwidth that finish first
    #[arg(long, value_name = "SIZE", conflicts_with_all = ["duration", "wavelengths"])]
    volume: Option<Volume>,

    #[command(flatten)]
    window: WindowOptions,

    #[command(flatten)]
    route: RouteOptions,
}

impl RequestOptions {
    pub fn into_request(self) -> Result<Request, Error> {
        let Self { ends, bandwidth, volume, mut window, route } = self;
        let demand = match (volume, bandwidth) {
            (Some(volume), most_bandwidth) => {
                window.end.get_or_insert(Moment::At(Timestamp::NEVER));
                Demand::Volume { volume, most_bandwidth }
            }
            (None, Some(bandwidth)) => Demand::Bandwidth(bandwidth),
            (None, None) => Demand::LineRate,
        };
        let circuit = route.into_circuit(ends.from, ends.to)?;
        Ok(Request { circuit, demand, timing: window.into_timing()? })
    }
}

#[derive(Args)]
pub struct Ends {
    /// The source, as domain:node:port or a URN
    pub from: Endpoint,
    /// The destination
    pub to: Endpoint,
}

#[derive(Args)]
#[command(next_help_heading = "When")]
pub struct WindowOptions {
    /// The start, such as 2031-03-01T10:00Z or +2h [default: now]
    #[arg(long, value_name = "TIME", allow_hyphen_values = true)]
    start: Option<Moment>,

    /// The end, or never. With --duration too, the circuit may lie anywhere before it
    #[arg(long, value_name = "TIME", allow_hyphen_values = true)]
    pub end: Option<Moment>,

    /// How long the circuit lasts, such as 90m or 1h30m
    #[arg(long, value_name = "D", allow_hyphen_values = true)]
    pub duration: Option<Seconds>,
}

impl WindowOptions {
    pub fn into_timing(self) -> Result<Timing, Error> {
        let Self { start, end, duration } = self;
        if end.is_none() && duration.is_none() {
            return Err(Error::invalid(
                "say for how long: give --duration, or --end (a time or never)",
            ));
        }
        Ok(Timing { start, end, duration })
    }
}

#[derive(Args)]
#[command(next_help_heading = "Which way")]
pub struct RouteOptions {
    /// The VLANs that will do at the source, such as 100, 100,200-210 or untagged
    #[arg(long, value_name = "VLANS", default_value = "any")]
    from_vlan: LabelSet,

    /// The VLANs that will do at the destination
    #[arg(long, value_name = "VLANS", default_value = "any")]
    to_vlan: LabelSet,

    /// recursive, centralized, forward or three-way [default: as the source's controller is configured]
    #[arg(long)]
    scheme: Option<Scheme>,

    /// cost, or load to keep room on the links that are fullest
    #[arg(long, default_value_t)]
    objective: Objective,

    /// The most one-way delay, such as 40ms
    #[arg(long, value_name = "DELAY", allow_hyphen_values = true)]
    max_delay: Option<Delay>,

    /// Keep out of this domain[:node[:port]]; may be repeated
    #[arg(long, value_name = "PLACE")]
    avoid: Vec<Place>,

    /// Pass this domain[:node[:port]]; may be repeated, in order
    #[arg(long, value_name = "PLACE")]
    via: Vec<Place>,

    /// The whole route, as places with spaces between. A domain alone is crossed in any way
    #[arg(long, value_name = "PLACE", num_args = 1.., conflicts_with = "via")]
    route: Vec<Place>,

    /// Use only links that have one of these administrative groups
    #[arg(long, value_name = "GROUPS", value_delimiter = ',', value_parser = group)]
    include_any: Vec<String>,

    /// Use only links that have all of these administrative groups
    #[arg(long, value_name = "GROUPS", value_delimiter = ',', value_parser = group)]
    include_all: Vec<String>,

    /// Use no link that has one of these administrative groups
    #[arg(long, value_name = "GROUPS", value_delimiter = ',', value_parser = group)]
    exclude: Vec<String>,

    #[command(flatten)]
    service: ServiceOptions,
    #[command(flatten)]
    resilience: ResilienceOptions,
}

#[derive(Args)]
#[command(next_help_heading = "When the network fails or is full")]
struct ResilienceOptions {
    /// dedicated or shared: book a backup that shares no link, inner node or risk group with the path
    #[arg(long, value_name = "KIND")]
    protect: Option<Backups>,
    /// Survive this many failures at once, from 1 to 3, with as many backups [default: 1]
    #[arg(long, value_name = "N")]
    survive: Option<u32>,
    /// The class, from 0 to 7, as far as policy grants it. A higher one may pre-empt
    #[arg(long, value_name = "N", default_value_t = 0)]
    priority: u32,
    /// Let a request of a higher class take its place
    #[arg(long, alias = "pre-emptible")]
    preemptible: bool,
}

impl RouteOptions {
    pub fn into_circuit(self, from: Endpoint, to: Endpoint) -> Result<Circuit, Error> {
        let Self { max_delay, avoid, via, route, include_any, include_all, exclude, .. } = self;
        let explicit = !route.is_empty();
        let constraints = Constraints {
            max_delay,
            avoid,
            via: if explicit { route } else { via },
            explicit,
            groups: AdminGroups { include_any, include_all, exclude },
            objective: self.objective,
        };
        constraints.check()?;
        let from_labels = self.from_vlan;
        let to_labels = self.to_vlan;
        let ResilienceOptions { protect, survive, priority, preemptible } = self.resilience;
        let resilience = Resilience::from_options((protect, survive), priority, preemptible)?;
        let scheme = self.scheme;
        let service = self.service.into_service(resilience)?;
        let circuit = Circuit { from, to, from_labels, to_labels, constraints, scheme, service };
        circuit.check_service().map(|()| circuit)
    }
}

fn group(text: &str) -> Result<String, &'static str> {
    match text.trim() {
        "" => Err("a group's name cannot be empty"),
        name => Ok(name.to_owned()),
    }
}

/// The user's client, which in the default lab is that of the source's domain.
pub fn client_for(context: &Context, source: &Endpoint) -> Result<Client> {
    context.client_near(|domain| matches!(source, Endpoint::Port(port) if domain.owns(port)))
}
