//! Does this domain's steps of a test with frames. It keeps nothing between them: the switches' drivers do.

use std::{rc::Rc, time::Duration};

use futures_util::future::join_all;
use idc_model::{
    CaughtFrame, Code, CrossConnect, DomainName, Error, Finding, Label, Switch, TestFrame,
    TestOrder, Trap,
};
use idc_protocol::{FrameTest, StatusQuery, TestResult, TestStep};

use super::{bad, concealed, frames::crossing};
use crate::{
    context::Context,
    reservation::table::Table,
    runtime::io::Io,
    segment::local::{LocalSegment, ledger::Ledger},
};

const SWITCH_TIMEOUT: Duration = Duration::from_secs(3);

/// Has this domain's OpenFlow switches send and catch test frames.
pub struct Tester {
    domain: DomainName,
    io: Rc<Io>,
    table: Rc<Table>,
    ledger: Rc<Ledger>,
}

/// This domain's part in one test. A direction is 0 from the source and 1 towards it, and is also the
/// side of a cross-connect by which its frames come in.
struct Part {
    test: u32,
    domains: Vec<DomainName>,
    /// This domain's place among those.
    place: u8,
    /// The circuit's cross-connects on OpenFlow switches, from the source on.
    relays: Vec<CrossConnect>,
    /// Every node with an OpenFlow switch.
    nodes: Vec<String>,
}

/// What each node's switch has answered.
type Answers<'a> = Vec<(&'a str, Result<Vec<CaughtFrame>, String>)>;

impl Part {
    /// The index of the relay that a relay's frame goes to, if that is in this domain.
    fn next(&self, index: usize, direction: usize) -> Option<usize> {
        [Some(index + 1).filter(|next| *next < self.relays.len()), index.checked_sub(1)][direction]
    }

    /// The frames that leave the domain are numbered 0 and 1, so that they say nothing of its inside.
    fn frame(&self, index: usize, direction: usize) -> TestFrame {
        let sender = direction + self.next(index, direction).map_or(0, |_| 2 + 2 * index);
        TestFrame { test: self.test, domain: self.place, sender: sender as u16 }
    }

    fn senders(&self) -> impl Iterator<Item = (usize, usize)> + use<> {
        (0..self.relays.len()).flat_map(|index| [(index, 0), (index, 1)])
    }

    fn traps(&self, node: &str) -> Vec<Trap> {
        let others = (0..=u8::MAX).take(self.domains.len()).filter(|place| *place != self.place);
        let others = others.map(|domain| Trap { domain, sender: None, except_port: None });
        let own = self.senders().map(|(index, direction)| {
            let relay = &self.relays[index];
            Trap {
                domain: self.place,
                sender: Some(self.frame(index, direction).sender),
                except_port: (relay.node() == node)
                    .then(|| relay.sides()[direction].0.port().to_owned()),
            }
        });
        others.chain(own).collect()
    }

    /// The relay and the direction that a frame was caught in, if it came by a port and a VLAN of the circuit.
    fn arrival(&self, node: &str, caught: &CaughtFrame) -> Option<(usize, usize)> {
        let direction = usize::from(caught.frame.sender % 2);
        let index = self.relays.iter().position(|relay| relay.node() == node)?;
        let (port, label, _) = self.relays[index].sides()[direction];
        let is_expected = match self.next(index, 1 - direction) {
            Some(previous) => caught.frame == self.frame(previous, direction),
            None => caught.frame.domain != self.place && caught.frame.sender < 2,
        };
        (is_expected && port.port() == caught.port && label.and_then(Label::vlan) == caught.vlan)
            .then_some((index, direction))
    }

    fn exit(&self, index: usize, direction: usize) -> String {
        self.relays[index].sides()[1 - direction].0.local().to_owned()
    }
}

impl Tester {
    pub fn new(context: &Context, local: &LocalSegment) -> Rc<Self> {
        Rc::new(Self {
            domain: context.domain.clone(),
            io: context.io.clone(),
            table: context.table.clone(),
            ledger: local.ledger.clone(),
        })
    }

    pub async fn serve_frame_test(
        &self,
        caller: &DomainName,
        test: FrameTest,
    ) -> Result<Box<TestResult>, Error> {
        let part = self.part(caller, &test).await?;
        let may_name = *caller == self.domain || self.ledger.reveals();
        let everywhere = |order: &dyn Fn(&str) -> TestOrder| -> Vec<_> {
            part.nodes.iter().map(|node| (node.as_str(), order(node))).collect()
        };
        let orders = match test.step {
            TestStep::Arm => everywhere(&|node| TestOrder::Arm(part.test, part.traps(node))),
            TestStep::Collect { is_over } => {
                everywhere(&|_| TestOrder::Collect(part.test, is_over))
            }
            TestStep::Send { is_caught_beyond } => {
                let is_caught = |&(index, direction): &(usize, usize)| {
                    part.next(index, direction).is_some() || is_caught_beyond[direction]
                };
                let send = |(index, direction): (usize, usize)| {
                    let relay = &part.relays[index];
                    (
                        relay.node(),
                        TestOrder::Send(
                            part.frame(index, direction),
                            Box::new(relay.clone()),
                            direction,
                        ),
                    )
                };
                part.senders().filter(is_caught).map(send).collect()
            }
        };
        let answers = self.carry_out(orders).await;
        // A switch that is off the path, and out of reach, must not keep every circuit from being tested.
        let on_path = answers
            .iter()
            .filter(|(node, _)| part.relays.iter().any(|relay| relay.node() == *node));
        if let Some((node, Err(cause))) = on_path.into_iter().find(|(_, answer)| answer.is_err()) {
            let message =
                if may_name { format!("{node}: {cause}") } else { "a switch refused".to_owned() };
            return Err(Error::new(Code::DeviceFailed, message));
        }
        let mut result =
            TestResult { has_switch: !part.relays.is_empty(), ..TestResult::default() };
        if matches!(test.step, TestStep::Collect { .. }) {
            self.judge(&part, &answers, &mut result);
        }
        if !may_name {
            result.exits = [None, None];
            result.findings =
                Vec::from_iter(concealed(&result.findings, "test frame", &test.circuit.id));
        }
        Ok(Box::new(result))
    }

    async fn part(&self, caller: &DomainName, test: &FrameTest) -> Result<Part, Error> {
        let record = self.table.find_for(caller, &test.circuit.id).await?;
        let domains = record.serving_domains();
        let place = domains
            .iter()
            .position(|each| *each == self.domain)
            .and_then(|place| place.try_into().ok());
        let is_the_same =
            record.is_wanted_up(self.io.second()) && StatusQuery::of(&record) == test.circuit;
        let Some(place) = place.filter(|_| is_the_same) else {
            return Err(Error::new(Code::Conflict, "it does not have that path in use"));
        };
        let network = self.ledger.network();
        let nodes = network
            .topology()
            .nodes
            .iter()
            .filter(|node| matches!(node.switch, Switch::OpenFlow(_)));
        let nodes: Vec<_> = nodes.map(|node| node.name.clone()).collect();
        let mut relays = record.private.directives.clone();
        relays.retain(|each| nodes.iter().any(|node| node == each.node()));
        Ok(Part { test: test.number, domains, place, relays, nodes })
    }

    async fn carry_out<'a>(&self, orders: Vec<(&'a str, TestOrder)>) -> Answers<'a> {
        let deadline = self.io.after(SWITCH_TIMEOUT);
        let carry_out = async |(node, order): (&'a str, TestOrder)| {
            let answer = self.io.by(deadline, self.io.test(node, order)).await;
            (node, answer.unwrap_or_else(|| Err("its switch has not answered".to_owned())))
        };
        join_all(orders.into_iter().map(carry_out)).await
    }

    fn judge(&self, part: &Part, answers: &Answers, result: &mut TestResult) {
        let mut arrivals = Vec::new();
        let mut strays = Vec::new();
        for (node, answer) in answers {
            for caught in answer.iter().flatten() {
                match part.arrival(node, caught) {
                    Some((index, direction)) if part.next(index, 1 - direction).is_none() => {
                        result.received_from[direction] = Some(caught.frame.domain);
                    }
                    Some(arrival) => arrivals.push(arrival),
                    None => strays.push(self.miswired(part, node, caught)),
                }
            }
        }
        for far in 1..part.relays.len() {
            let ends = [part.exit(far - 1, 0), part.exit(far, 1)];
            let has_passed = [(far, 0), (far - 1, 1)].map(|arrival| arrivals.contains(&arrival));
            result.findings.push(crossing(&self.domain, &ends, has_passed));
        }
        result.findings.extend(strays);
        if let Some(last) = part.relays.len().checked_sub(1) {
            result.exits = [Some(part.exit(last, 0)), Some(part.exit(0, 1))];
        }
    }

    fn miswired(&self, part: &Part, node: &str, caught: &CaughtFrame) -> Finding {
        let port = format!("{node}:{}", caught.port);
        let sender = part
            .domains
            .get(usize::from(caught.frame.domain))
            .map_or("another domain", DomainName::as_str);
        let vlan = caught.vlan.map_or("untagged".to_owned(), |vlan| format!("on VLAN {vlan}"));
        let direction = usize::from(caught.frame.sender % 2);
        let is_meant = |index: &usize| match part.next(*index, 1 - direction) {
            Some(previous) => caught.frame == part.frame(previous, direction),
            None => {
                caught.frame.domain != part.place
                    && (caught.frame.domain < part.place) == (direction == 0)
            }
        };
        let booked = (0..part.relays.len())
            .find(is_meant)
            .map(|index| part.relays[index].sides()[direction].0.local());
        let (instead, advice) = match booked {
            Some(booked) if booked == port => (
                "which is not the circuit's VLAN there".to_owned(),
                format!("find what changes the tag on the way to {}:{port}", self.domain),
            ),
            Some(booked) => (
                format!("and not at {booked}: the link is miswired"),
                format!(
                    "in {}, swap the cables at {port} and {booked}, or correct the topology",
                    self.domain
                ),
            ),
            None => (
                "where the circuit does not pass: the link is miswired".to_owned(),
                format!("check the cable at {}:{port} against the topology", self.domain),
            ),
        };
        bad(
            &self.domain,
            &port,
            format!("a test frame from {sender} arrived here {vlan}, {instead}"),
            advice,
        )
    }
}
