//! Sends test frames, and catches them with flows that go by themselves.
//!
//! A frame's destination address has the test and the sender's domain, and its source address the sender.
//! So every trap is an exact match, which any switch can do.

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use idc_model::{CaughtFrame, CrossConnect, Label, TestFrame, Trap, switch::MacAddress};
use tokio::time::Instant;

use super::{
    codec::{Action, CONTROLLER, Cookies, Field, Flow, PortNumber, Request, TABLE},
    connection::Link,
};
use crate::DeviceError;

/// The first byte of both addresses: unicast, and locally administered.
const LOCAL: u8 = 0x0a;
/// IEEE 802's first EtherType for local experiments.
const ETHER_TYPE: [u8; 2] = [0x88, 0xb5];
const VLAN_TAG: [u8; 2] = [0x81, 0];
const SHORTEST_FRAME: usize = 64;
/// The upper half of a trap's cookie. Its top bit is clear, so it is no domain's.
const COOKIE: u64 = 0x1dc7_e570 << 32;
/// Many times as long as a test takes.
const TRAP_LIFETIME: u16 = 30;
/// A circuit's meter may drop a frame.
const COPIES: usize = 3;
const MAX_TESTS: usize = 32;
const MAX_CAUGHT: usize = 256;

/// What the traps of each test that is under way have caught.
#[derive(Clone, Default)]
pub struct Catches(Arc<Mutex<BTreeMap<u32, Catch>>>);

struct Catch {
    armed: Instant,
    /// Each with the port that it came in by, and its VLAN.
    frames: Vec<(TestFrame, PortNumber, Option<u16>)>,
}

impl Catches {
    /// Keeps a frame, if it is of such a test.
    pub fn add(&self, port: PortNumber, bytes: &[u8]) {
        let Some((frame, vlan)) = decode(bytes) else { return };
        if let Some(Catch { frames, .. }) = self.tests().get_mut(&frame.test)
            && frames.len() < MAX_CAUGHT
            && !frames.contains(&(frame, port, vlan))
        {
            frames.push((frame, port, vlan));
        }
    }

    fn tests(&self) -> MutexGuard<'_, BTreeMap<u32, Catch>> {
        let mut tests = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        tests.retain(|_, catch| catch.armed.elapsed() < Duration::from_secs(TRAP_LIFETIME.into()));
        tests
    }
}

fn destination(test: u32, domain: u8) -> MacAddress {
    let [a, b, c, d] = test.to_be_bytes();
    MacAddress([LOCAL, a, b, c, d, domain])
}

fn source(sender: u16) -> MacAddress {
    let [high, low] = sender.to_be_bytes();
    MacAddress([LOCAL, 0, 0, 0, high, low])
}

fn encode(frame: TestFrame, vlan: Option<u16>) -> Vec<u8> {
    let mut bytes = [destination(frame.test, frame.domain).0, source(frame.sender).0].concat();
    bytes.extend(vlan.into_iter().flat_map(|vlan| [VLAN_TAG, vlan.to_be_bytes()]).flatten());
    bytes.extend(ETHER_TYPE);
    bytes.extend(b"idc-mesh test frame");
    bytes.resize(SHORTEST_FRAME, 0);
    bytes
}

fn decode(bytes: &[u8]) -> Option<(TestFrame, Option<u16>)> {
    let &[
        LOCAL,
        a,
        b,
        c,
        d,
        domain,
        LOCAL,
        0,
        0,
        0,
        high,
        low,
        kind_high,
        kind_low,
        tag_high,
        tag_low,
    ] = bytes.first_chunk()?
    else {
        return None;
    };
    let frame = TestFrame {
        test: u32::from_be_bytes([a, b, c, d]),
        domain,
        sender: u16::from_be_bytes([high, low]),
    };
    let vlan = ([kind_high, kind_low] == VLAN_TAG)
        .then(|| u16::from_be_bytes([tag_high, tag_low]) & 0xfff);
    Some((frame, vlan))
}

fn cookie(test: u32) -> u64 {
    COOKIE | u64::from(test)
}

/// Sets a test's traps in the table where circuits begin, above all else there.
pub async fn arm(link: &Link, table: u8, test: u32, traps: &[Trap]) -> Result<(), DeviceError> {
    if link.catches.tests().len() >= MAX_TESTS {
        return Err(DeviceError::Refused(format!("it has {MAX_TESTS} tests under way")));
    }
    link.catches.tests().insert(test, Catch { armed: Instant::now(), frames: Vec::new() });
    let mut requests = vec![Request::SubscribeToPackets];
    for Trap { domain, sender, except_port } in traps {
        let ports = match except_port {
            Some(except) => {
                let others = link.ports.values().filter(|port| port.name != *except);
                others.map(|port| Some(Field::InPort(port.number))).collect()
            }
            None => vec![None],
        };
        let addresses = [
            Some(Field::EthernetDestination(destination(test, *domain))),
            sender.map(|sender| Field::EthernetSource(source(sender))),
        ];
        requests.extend(ports.into_iter().map(|port| {
            Request::AddFlow(Flow {
                cookie: cookie(test),
                table,
                priority: u16::MAX,
                fields: port.into_iter().chain(addresses.into_iter().flatten()).collect(),
                actions: vec![Action::Output(CONTROLLER)],
                lifetime: TRAP_LIFETIME,
                ..Flow::default()
            })
        }));
    }
    link.demand(requests).await.map(drop)
}

/// Passes a frame through a cross-connect, whose ports have those numbers, from one of its sides.
///
/// The flows of a layer 3 circuit take only its own packets, so there the frame is put straight on the link.
pub async fn send(
    link: &Link,
    frame: TestFrame,
    cross_connect: &CrossConnect,
    ports: [PortNumber; 2],
    side: usize,
) -> Result<(), DeviceError> {
    let on_side = |side: usize| encode(frame, cross_connect.sides()[side].1.and_then(Label::vlan));
    let request = match cross_connect.service.is_one_way() {
        true => Request::PacketOut {
            input: CONTROLLER,
            output: ports[1 - side],
            frame: on_side(1 - side),
        },
        false => Request::PacketOut { input: ports[side], output: TABLE, frame: on_side(side) },
    };
    link.demand(vec![request; COPIES]).await.map(drop)
}

/// What a test's traps have caught. Unless it `is_over`, they stay until their time is up.
pub async fn collect(
    link: &Link,
    test: u32,
    is_over: bool,
) -> Result<Vec<CaughtFrame>, DeviceError> {
    let catch = link.catches.tests().remove(&test);
    let removal = is_over.then(|| Request::DeleteFlows(Cookies { value: cookie(test), mask: !0 }));
    let is_last = link.catches.tests().is_empty();
    link.demand(removal.into_iter().chain(is_last.then_some(Request::Subscribe)).collect()).await?;
    let catch = catch.ok_or_else(|| {
        DeviceError::Unreachable("the connection broke during the test".to_owned())
    })?;
    let caught = |(frame, number, vlan)| {
        let port = link.ports.values().find(|port| port.number == number);
        CaughtFrame {
            frame,
            port: port.map_or(format!("#{number}"), |port| port.name.clone()),
            vlan,
        }
    };
    Ok(catch.frames.into_iter().map(caught).collect())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn a_frame_reads_back_with_its_tag(test: u32, domain: u8, sender: u16, vlan in prop::option::of(1..4095_u16)) {
            let frame = TestFrame { test, domain, sender };
            prop_assert_eq!(decode(&encode(frame, vlan)), Some((frame, vlan)));
        }

        #[test]
        fn the_frames_of_others_are_not_kept(bytes: Vec<u8>) {
            let catches = Catches::default();
            catches.add(1, &bytes);
            prop_assert!(catches.tests().is_empty());
        }
    }
}
