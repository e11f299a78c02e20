//! Values come back from the wire as they went, and bad messages are refused by field.

use std::fmt::Debug;

use idc_model::{Detour, *};
use proptest::prelude::*;
use prost::Message;

use crate::v1;

fn survives<Wire, T>(value: T)
where
    Wire: Message + Default + From<T>,
    T: TryFrom<Wire, Error = Error> + Clone + PartialEq + Debug,
{
    let bytes = Wire::from(value.clone()).encode_to_vec();
    assert_eq!(T::try_from(Wire::decode(&bytes[..]).unwrap()), Ok(value));
}

fn value<T: std::str::FromStr<Err = Error>>(text: &str) -> T {
    text.parse().unwrap()
}

fn request() -> Request {
    let constraints = Constraints {
        max_delay: Some(value("2500.5ms")),
        avoid: vec![value("delta")],
        via: vec![value("beta:b1"), value("gamma")],
        explicit: true,
        groups: AdminGroups { exclude: vec!["red".to_owned()], ..AdminGroups::default() },
        objective: Objective::Load,
    };
    let circuit = Circuit {
        from_labels: value("untagged,100-105"),
        constraints,
        scheme: Some(Scheme::Forward),
        service: service(),
        ..Circuit::new(value("alpha:a1:1/1:2"), value("urn:ogf:network:example:2026:host"))
    };
    let timing = Timing {
        start: Some(value("+2h")),
        end: Some(value("never")),
        duration: Some(value("1h")),
    };
    Request { circuit, demand: Demand::Bandwidth(value("1G")), timing }
}

fn service() -> Service {
    let fields = ["192.0.2.0/24", "198.51.100.7", "udp", "53", "5000-5100", "af21"];
    let selector = Selector::from_fields(fields.map(Some)).unwrap();
    Service::from_options((false, Some(selector)), Some(Class::DelaySensitive), true).unwrap()
}

fn reservation() -> Reservation {
    let hop = |label| Hop {
        port: value("alpha:a1:host"),
        label,
        loose: label.is_none(),
        light: Default::default(),
    };
    let hops = [None, Some(Label::Untagged), Some(Label::Vlan(7)), Some(Label::Channel(3))];
    let path =
        Path { cost: 3, delay: Delay(1_000_001), hops: hops.map(hop).into(), proven_best: true };
    Reservation {
        annotations: Some(std::sync::Arc::new(idc_model::Annotations {
            labels: idc_model::Labels::new("job=7".parse()).unwrap(),
            changes: 2,
            request_id: Some("key".into()),
            group: "a-1.group".parse().ok(),
            asked: None,
        })),
        id: value("alpha-1"),
        state: State::Active,
        owner: value("ann@alpha"),
        from: value("alpha:a1:host"),
        to: value("beta:b1:host"),
        service: service(),
        bandwidth: value("1G"),
        window: Window::ALWAYS,
        backups: vec![path.clone()],
        home_path: Some(path.clone()),
        detours: vec![Detour {
            window: Window::ALWAYS,
            path: path.clone(),
            backups: vec![path.clone()],
        }],
        path,
        manual: true,
        description: "survey".to_owned(),
        attributes: idc_model::Attributes::default().with("project", "sky"),
        created: value("2031-03-01T10:00Z"),
        frozen_until: Some(value("2031-03-01T10:02Z")),
        token: Some(Token::new("a.b.c")),
        problem: Some("a switch refused".to_owned()),
        domains: Vec::from(idc_model::DomainState::ALL.map(|state| idc_model::DomainStatus {
            domain: value("beta"),
            state,
            problem: (state != idc_model::DomainState::Up).then(|| "a switch refused".to_owned()),
        })),
    }
}

fn topology() -> AbstractTopology {
    let capacity = value("10G");
    let delay = value("1ms");
    let schedule =
        Schedule { entries: vec![ScheduleEntry { window: Window::ALWAYS, booked: capacity }] };
    let (port, remote): (PortName, PortName) = (value("alpha:a1:p"), value("beta:b1:p"));
    AbstractTopology {
        aaa: vec![Aaa::Policy(7), Aaa::Rule(rule())],
        abstraction: Abstraction::Custom,
        reveal_hops: true,
        nodes: vec![AbstractNode {
            name: "a1".to_owned(),
            coordinates: Some(Coordinates { latitude: 41.9, longitude: -87.6 }),
        }],
        links: vec![AbstractLink {
            a: 0,
            z: 0,
            ports: None,
            capacity,
            metric: 4,
            delay,
            labels: LabelSet::default(),
            schedule: schedule.clone(),
        }],
        borders: vec![AbstractBorder {
            port: port.clone(),
            remote,
            node: 0,
            capacity,
            metric: 5,
            delay,
            labels: LabelSet::any(),
            schedule,
            urn: Some("urn:x".to_owned()),
        }],
        endpoints: vec![AbstractEndpoint {
            port,
            node: None,
            capacity,
            labels: value("7"),
            urn: None,
        }],
    }
}

#[test]
fn requests_survive() {
    survives::<v1::CircuitRequest, _>(request());
    let demand = Demand::Volume { volume: value("50TB"), most_bandwidth: Some(value("8G")) };
    survives::<v1::CircuitRequest, _>(Request { demand, ..request() });
    let Request { circuit, timing, .. } = request();
    let pairs = PairsRequest::new(vec![circuit.from, circuit.to], value("1G"), timing);
    survives::<v1::FindPairSlotsRequest, _>(pairs);
}

#[test]
fn answers_survive() {
    for state in State::ALL {
        survives::<v1::Reservation, _>(Reservation { state, ..reservation() });
    }
    survives::<v1::AbstractTopology, _>(topology());
    let slot = Slot { earliest_start: Timestamp::EPOCH, latest_start: Timestamp::NEVER };
    for slots in [Ok(vec![slot]), Err(Error::new(Code::PeerUnavailable, "beta is down"))] {
        let Circuit { from, to, .. } = request().circuit;
        survives::<v1::FindPairSlotsResponse, _>(PairSlots { from, to, slots, done: 1, total: 3 });
    }
}

#[test]
fn a_bad_request_is_refused_by_the_name_of_its_field() {
    fn circuit(wire: &mut v1::CircuitRequest) -> &mut v1::Circuit {
        wire.circuit.as_mut().unwrap()
    }
    let check = |damage: fn(&mut v1::CircuitRequest), said: &str| {
        let mut wire = v1::CircuitRequest::from(request());
        damage(&mut wire);
        let error = Request::try_from(wire).unwrap_err();
        assert!(error.code == Code::InvalidArgument && error.message.contains(said), "{error}");
    };
    check(|wire| wire.circuit = None, "circuit is required");
    check(|wire| wire.demand = None, "bandwidth_bps or volume is required");
    check(
        |wire| wire.demand = Some(v1::circuit_request::Demand::BandwidthBps(0)),
        "bandwidth_bps is 0",
    );
    check(|wire| circuit(wire).to_endpoint = "beta".to_owned(), "to_endpoint: ");
    check(|wire| circuit(wire).from_vlans = "4095".to_owned(), "from_vlans: ");
    check(|wire| circuit(wire).scheme = 9, "scheme: 9");
    check(|wire| circuit(wire).constraints.as_mut().unwrap().via.push("x".into()), "not both");
    check(|wire| wire.timing.as_mut().unwrap().duration.as_mut().unwrap().seconds = -1, "negative");
}

#[test]
fn a_link_to_a_node_that_is_not_there_is_refused() {
    let mut wire = v1::AbstractTopology::from(topology());
    wire.links[0].z_node = 1;
    assert_eq!(AbstractTopology::try_from(wire).unwrap_err().message, "the topology has no node 1");
}

proptest! {
    #[test]
    fn a_damaged_request_is_refused_or_survives(damage: [(prop::sample::Index, u8); 2]) {
        let mut bytes = v1::CircuitRequest::from(request()).encode_to_vec();
        for (place, byte) in damage {
            *place.get_mut(&mut bytes) = byte;
        }
        if let Ok(Ok(request)) = v1::CircuitRequest::decode(&bytes[..]).map(Request::try_from) {
            survives::<v1::CircuitRequest, _>(request);
        }
    }

    #[test]
    fn any_duration_is_read_or_refused(seconds: i64, nanos: i32) {
        let duration = Some(prost_types::Duration { seconds, nanos });
        let read = Timing::try_from(v1::Timing { duration, ..Default::default() });
        prop_assert!(read.is_ok() || seconds < 3);
    }
}

pub fn rule() -> Rule {
    Rule {
        id: "nights".into(),
        ports: vec!["a:n:p".parse().unwrap()],
        audience: Audience {
            subjects: vec!["group:guests@a".parse().unwrap(), "domain:b".parse().unwrap()],
            except: vec!["user:ann@a".parse().unwrap()],
        },
        deny: false,
        max_bandwidth: Some(Bandwidth::from_gbps(1)),
        max_duration: Some(Seconds(60)),
        max_ahead: Some(Seconds(90)),
        hours: Some(Hours::new(&["22:00-06:00".into()], "Europe/Zurich").unwrap()),
        private: false,
    }
}
