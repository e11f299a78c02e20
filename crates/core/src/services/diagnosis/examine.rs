//! Looks at this domain's part of a circuit: its record, its switches, their ports and their counters.

use std::{rc::Rc, sync::Arc, time::Duration};

use futures_util::future::join_all;
use idc_model::{
    Counters, CrossConnect, DomainName, Error, Facing, Finding, Hop, Outage, PortName, ReadBack,
    Traffic,
};
use idc_protocol::{Examination, Record, Segment, StatusQuery};

use super::{bad, concealed, good};
use crate::{
    context::Context,
    reservation::table::Table,
    runtime::io::Io,
    segment::local::{LocalSegment, conceal::Concealer, ledger::Ledger, status::SegmentStatus},
    services::outage::Outages,
};

/// How long a switch may take, behind the changes that wait for it.
const SWITCH_TIMEOUT: Duration = Duration::from_secs(2);

/// Examines circuits for this domain's users, and for the circuits' other domains.
pub struct Examiner {
    domain: DomainName,
    io: Rc<Io>,
    table: Rc<Table>,
    ledger: Rc<Ledger>,
    concealer: Rc<Concealer>,
    status: Rc<SegmentStatus>,
    outages: Rc<Outages>,
}

pub fn no_record(domain: &DomainName) -> Finding {
    let advice = format!(
        "have {domain} restore its store from an export that has the circuit, or cancel the circuit and book it again; \
         `idc device strays` there shows what its switches still have"
    );
    bad(domain, "record", "it has no record of the circuit".into(), advice)
}

impl Examiner {
    pub fn new(context: &Context, local: &LocalSegment, outages: &Rc<Outages>) -> Rc<Self> {
        Rc::new(Self {
            domain: context.domain.clone(),
            io: context.io.clone(),
            table: context.table.clone(),
            ledger: local.ledger.clone(),
            concealer: local.concealer.clone(),
            status: local.status.clone(),
            outages: outages.clone(),
        })
    }

    pub async fn serve_examine(
        &self,
        caller: &DomainName,
        query: StatusQuery,
    ) -> Result<Box<Examination>, Error> {
        let record = self.table.find_for(caller, &query.id).await?;
        let mut examination = self.examine(&record, self.ledger.reveals()).await;
        examination.constraints =
            examination.constraints.map(|all| self.concealer.conceal_constraints(&all));
        if record.stands() && StatusQuery::of(&record) != query {
            let message = format!("it has another path in use than {caller} has");
            let advice =
                "look again in a moment; if it stays so, compare `idc show` in the two domains";
            examination.findings.insert(0, bad(&self.domain, "record", message, advice));
        }
        Ok(Box::new(examination))
    }

    /// What this domain finds. Its nodes and inner ports are named only with `may_name`.
    pub async fn examine(&self, record: &Arc<Record>, may_name: bool) -> Examination {
        let directives = if record.stands() { &record.private.directives[..] } else { &[] };
        let read = async |each: &CrossConnect| {
            if let Some(cause) = self.status.lost_switches.borrow().get(each.node()) {
                return Err(cause.clone());
            }
            let answer =
                self.io.by(self.io.after(SWITCH_TIMEOUT), self.io.read_back(each.clone())).await;
            answer.unwrap_or_else(|| {
                Err(format!("it has not answered in {} s", SWITCH_TIMEOUT.as_secs()))
            })
        };
        let readings = join_all(directives.iter().map(read)).await;
        let mut ends = Vec::new();
        let mut inside = Vec::from_iter(self.refusal(record));
        let mut traffic = Vec::new();
        for (directive, reading) in directives.iter().zip(readings) {
            let node = directive.node();
            match reading {
                Ok(reading) => {
                    let (edges, links) = self.down_ports(record, directive, &reading);
                    ends.extend(edges);
                    inside.extend(links);
                    inside.extend(self.cross_connect(record, directive, &reading));
                    let place = format!("{}:{node}", self.domain);
                    traffic.extend(reading.counters.map(|counters| Traffic { place, counters }));
                }
                Err(cause) => {
                    let advice = format!(
                        "check the switch of {node} and the way to it: `idc device show {node}` in {}",
                        self.domain
                    );
                    inside.push(bad(
                        &self.domain,
                        node,
                        format!("its switch is out of reach: {cause}"),
                        advice,
                    ));
                }
            }
        }
        if may_name && !self.ledger.reveals() {
            inside.extend(self.hidden_failures(record));
        } else if !may_name {
            inside = Vec::from_iter(concealed(&inside, "switches", &record.contract.id));
            traffic.truncate(1);
            for each in &mut traffic {
                each.place = self.domain.to_string();
            }
        }
        let findings = [self.record(record)].into_iter().chain(ends).chain(inside).collect();
        let constraints =
            record.is_coordinated_by(&self.domain).then(|| record.asked().constraints);
        Examination { findings, traffic, constraints }
    }

    /// What has failed on the path in use, which the report of a domain that hides its hops leaves out.
    fn hidden_failures(&self, record: &Record) -> Vec<Finding> {
        let outages = self.outages.on(&Segment::of(&self.domain, record.path()));
        let present =
            outages.iter().filter(|each| record.stands() && self.outages.is_out_now(each));
        let finding = |Outage { place, .. }: &Outage| {
            bad(
                &self.domain,
                "path",
                format!("{place} is out of service"),
                format!("repair {place}"),
            )
        };
        present.filter(|_| record.outage().is_some()).map(finding).collect()
    }

    fn record(&self, record: &Record) -> Finding {
        let contract = &record.contract;
        let own = |message: String| good(&self.domain, "record", message);
        let now = self.io.second();
        if !record.stands() {
            let advice = "cancel the circuit, and book it again";
            bad(&self.domain, "record", format!("it is {} there", record.state()), advice)
        } else if now < contract.window.start() {
            own(format!("booked for {}, from {} on", contract.bandwidth, contract.window.start()))
        } else if !record.is_wanted_up(now) {
            own(format!("booked for {}, and not signalled up", contract.bandwidth))
        } else {
            own(format!("booked for {}, and due to be up", contract.bandwidth))
        }
    }

    fn refusal(&self, record: &Record) -> Option<Finding> {
        let id = &record.contract.id;
        let lost = self.status.lost_switches.borrow();
        let is_lost = record.private.directives.iter().any(|each| lost.contains_key(each.node()));
        let refusal =
            record.circuit.problem.clone().filter(|_| !is_lost && record.crosses(&self.domain))?;
        let advice = format!(
            "see what the switch is sent, with `idc device render {id}`; the controller keeps trying"
        );
        Some(bad(&self.domain, "setup", refusal, advice))
    }

    /// The findings on a cross-connect's edge ports that are down, and on its others.
    fn down_ports(
        &self,
        record: &Record,
        directive: &CrossConnect,
        reading: &ReadBack,
    ) -> (Vec<Finding>, Vec<Finding>) {
        let mut edges = Vec::new();
        let mut links = Vec::new();
        // A host may well be off until its circuit starts, and a link that is lit on demand dark.
        if !record.is_wanted_up(self.io.second()) {
            return (edges, links);
        }
        let sides = directive.sides().into_iter().zip(reading.ports);
        for ((port, _, facing), _) in sides.filter(|(_, is_up)| *is_up == Some(false)) {
            let down = |message: &str, advice: String| {
                bad(&self.domain, port.local(), message.into(), advice)
            };
            if facing == Facing::Edge {
                edges.push(down(
                    "the customer's port is down",
                    format!("check the cable and the customer's device at {port}"),
                ));
            } else {
                let far =
                    self.far_end(record, port).map(|far| format!(" to {far}")).unwrap_or_default();
                links.push(down(
                    &format!("the port is down, so the link{far} is cut"),
                    format!("check the link at {port}, and both of its ends"),
                ));
            }
        }
        (edges, links)
    }

    fn far_end<'a>(&self, record: &'a Record, port: &PortName) -> Option<&'a PortName> {
        let is_link = |[near, far]: &&[Hop; 2]| {
            (near.port.domain(), near.port.node()) != (far.port.domain(), far.port.node())
        };
        let mut links = record.path().hops.array_windows().filter(is_link);
        let far = links
            .find_map(|[a, z]| [(a, z), (z, a)].into_iter().find(|(near, _)| near.port == *port))?
            .1;
        (!far.loose).then_some(&far.port)
    }

    fn cross_connect(
        &self,
        record: &Record,
        directive: &CrossConnect,
        reading: &ReadBack,
    ) -> Vec<Finding> {
        let node = directive.node();
        if !record.is_wanted_up(self.io.second()) {
            return vec![good(&self.domain, node, format!("{directive}: its switch is ready"))];
        }
        let mut findings = vec![match (&reading.defect, reading.counters) {
            (Some(defect), _) => {
                let advice = match record.circuit.up {
                    true => format!(
                        "the controller makes it again by itself; find out who else changes the switch of {node}"
                    ),
                    false => "the controller is still setting it up".to_owned(),
                };
                bad(&self.domain, node, format!("{directive}: {defect}"), advice)
            }
            (None, Some(Counters { packets: [there, back], .. })) => {
                good(&self.domain, node, format!("{directive}: {there} packets, {back} back"))
            }
            (None, None) => good(&self.domain, node, format!("{directive}: in place")),
        }];
        if let Some(since) = reading.since_loss.filter(|_| reading.defect.is_none()) {
            let message = format!(
                "its flows were deleted from the switch {since} ago, and the controller made them again"
            );
            let advice = Some(format!(
                "unless the switch of {node} has restarted, find out who else changes it"
            ));
            findings.push(Finding { advice, ..good(&self.domain, node, message) });
        }
        findings
    }
}
