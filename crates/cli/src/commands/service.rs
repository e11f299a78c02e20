//! The options that say what a circuit carries.

use clap::Args;
use idc_model::{Class, Dscp, Error, PortRange, Prefix, Protocol, Resilience, Selector, Service};

#[derive(Args)]
#[command(next_help_heading = "What it carries")]
pub struct ServiceOptions {
    /// This many wavelengths on one route, in place of a bandwidth
    #[arg(long, value_name = "N", allow_hyphen_values = true)]
    wavelengths: Option<u32>,

    /// Every frame of both ports, with the customer's own tags
    #[arg(long)]
    whole_port: bool,

    /// Only IP packets, and only from the source to the destination. The next six options imply it
    #[arg(long)]
    layer3: bool,

    /// Only packets from this address or prefix
    #[arg(long, value_name = "PREFIX")]
    src_ip: Option<Prefix>,

    /// Only packets to this address or prefix
    #[arg(long, value_name = "PREFIX")]
    dst_ip: Option<Prefix>,

    /// Only this protocol, such as tcp, udp or 47
    #[arg(long)]
    protocol: Option<Protocol>,

    /// Only packets from this port or range, such as 5000-5100
    #[arg(long, value_name = "PORTS")]
    src_port: Option<PortRange>,

    /// Only packets to this port or range
    #[arg(long, value_name = "PORTS")]
    dst_port: Option<PortRange>,

    /// Only packets with this DSCP, such as af21 or 18
    #[arg(long)]
    dscp: Option<Dscp>,

    /// loss-sensitive or delay-sensitive [default: loss-sensitive]
    #[arg(long)]
    class: Option<Class>,

    /// Let what exceeds the rate pass, marked as scavenger class, instead of dropping it
    #[arg(long)]
    soft: bool,
}

impl ServiceOptions {
    pub fn into_service(self, resilience: Resilience) -> Result<Service, Error> {
        let selector = Selector {
            source: self.src_ip,
            destination: self.dst_ip,
            protocol: self.protocol,
            source_ports: self.src_port,
            destination_ports: self.dst_port,
            dscp: self.dscp,
        };
        let selector = (self.layer3 || selector != Selector::default()).then_some(selector);
        Service {
            resilience,
            ..Service::from_options((self.whole_port, selector), self.class, self.soft)?
        }
        .on_wavelengths(self.wavelengths)
    }
}
