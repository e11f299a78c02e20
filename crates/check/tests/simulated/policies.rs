//! Searches under random rules and quotas against brute force, and what the AAA TLVs are good for.

use std::sync::Arc;

use fastrand::Rng;
use idc_check::Oracle;
use idc_core::{Answer, Call, Command};
use idc_model::{
    Aaa, Bandwidth, Circuit, Code, Demand, DomainName, Endpoint, Identity, Policy, PortName, Quota,
    Request, Role, Rule, Scheme, Seconds, Subject, Timing, Topology, Window,
};
use idc_sim::{Fate, Shape, World, admin, user};
use proptest::prelude::*;

use crate::{meshes::fan, words::*};

/// Times are whole seconds up to this, so that every start can be tried.
const HORIZON: i64 = 12;

fn span(start: i64, end: i64) -> Window {
    Window::new(second(start), second(end)).unwrap()
}

fn random_policy(topology: &Topology, home: &DomainName, random: &mut Rng) -> Policy {
    let ports: Vec<_> = topology.port_names().cloned().collect();
    let mut policy = Policy::default();
    for number in 0..random.usize(..4) {
        let mut rule = Rule { id: format!("r{number}"), private: random.bool(), ..Rule::default() };
        rule.ports =
            (0..random.usize(..3)).map(|_| ports[random.usize(..ports.len())].clone()).collect();
        let guests = vec![Subject::Group("guests".into(), home.clone())];
        *if random.bool() { &mut rule.audience.subjects } else { &mut rule.audience.except } =
            guests;
        match random.u8(..3) {
            0 if !rule.ports.is_empty() => rule.deny = true,
            1 => rule.max_duration = Some(Seconds(random.u64(2..6))),
            _ => rule.max_bandwidth = Some(Bandwidth::from_gbps(random.u64(1..4))),
        }
        policy.rules.push(rule);
    }
    let max_bandwidth = Bandwidth::from_gbps(random.u64(2..6));
    let shared = random.bool();
    let quota = Quota { id: "q".into(), audience: Default::default(), max_bandwidth, shared };
    policy.quotas.extend(random.bool().then_some(quota));
    policy
}

/// The policies read plainly, path by path and second by second.
struct Referee {
    oracle: Oracle,
    policies: Vec<(DomainName, Policy)>,
    booked: Vec<(Identity, Vec<PortName>, Bandwidth, Window)>,
}

impl Referee {
    fn obeys_rules(
        &self,
        who: &Identity,
        path: &[PortName],
        bandwidth: Bandwidth,
        window: Window,
    ) -> bool {
        let mut rules = self
            .policies
            .iter()
            .flat_map(|(domain, policy)| policy.rules.iter().map(move |rule| (domain, rule)));
        !rules.any(|(domain, rule)| {
            let is_for_them = rule.audience.subjects.is_empty() == who.groups.is_empty();
            let is_met = path.iter().any(|port| {
                domain.owns(port) && (rule.ports.is_empty() || rule.ports.contains(port))
            });
            let is_broken = rule.deny
                || rule.max_bandwidth.is_some_and(|most| bandwidth > most)
                || rule.max_duration.is_some_and(|most| window.duration() > most);
            is_for_them && is_met && is_broken
        })
    }

    fn obeys_quotas(
        &self,
        who: &Identity,
        path: &[PortName],
        bandwidth: Bandwidth,
        window: Window,
    ) -> bool {
        let crossed =
            self.policies.iter().filter(|(domain, _)| path.iter().any(|port| domain.owns(port)));
        let mut quotas = crossed
            .flat_map(|(domain, policy)| policy.quotas.iter().map(move |quota| (domain, quota)));
        quotas.all(|(domain, quota)| {
            (0..HORIZON).map(second).filter(|time| window.contains(*time)).all(|time| {
                let counted = self.booked.iter().filter(|(owner, path, _, window)| {
                    (quota.shared || owner == who)
                        && window.contains(time)
                        && path.iter().any(|port| domain.owns(port))
                });
                counted.map(|booking| booking.2.bps()).sum::<u64>() + bandwidth.bps()
                    <= quota.max_bandwidth.bps()
            })
        })
    }

    /// The least cost of one of those paths, or the code of the refusal.
    fn verdict(
        &self,
        who: &Identity,
        circuit: &Circuit,
        paths: &[Vec<PortName>],
        bandwidth: Bandwidth,
        window: Window,
    ) -> Result<u64, Code> {
        let cheapest = |paths: &[Vec<PortName>]| {
            let open = self.oracle.open(circuit, paths, window).into_iter();
            open.filter(|(_, free)| *free >= bandwidth).map(|(cost, _)| cost).min()
        };
        let mut paths = paths.to_vec();
        cheapest(&paths).ok_or(Code::NoPath)?;
        paths.retain(|path| self.obeys_rules(who, path, bandwidth, window));
        cheapest(&paths).ok_or(Code::PolicyDenied)?;
        paths.retain(|path| self.obeys_quotas(who, path, bandwidth, window));
        cheapest(&paths).ok_or(Code::QuotaExceeded)
    }
}

fn run(seed: u64) {
    let random = &mut Rng::with_seed(seed);
    let mesh =
        Shape { domains: random.usize(1..=4), max_nodes: 4, extra_borders: random.usize(..=3) }
            .generate(random);
    let mut world = World::stopped(&mesh, seed);
    let home = &mesh[0].domain;
    let policies: Vec<_> =
        mesh.iter().map(|each| (each.domain.clone(), random_policy(each, home, random))).collect();
    for (domain, policy) in &policies {
        world.settings(domain.as_str()).policy = Arc::new(policy.clone());
    }
    world.heal();
    world.run_for(seconds(1));
    let mut referee = Referee { oracle: Oracle::new(&mesh), policies, booked: Vec::new() };
    let guest =
        Identity { groups: vec!["guests".into()], ..user(&format!("gus@{home}"), Role::User) };
    let users = [guest, user(&format!("ann@{home}"), Role::User)];
    let mut edges: Vec<_> =
        mesh.iter().flat_map(|each| &each.ports).filter(|port| port.remote.is_none()).collect();
    for _ in 0..10 {
        random.shuffle(&mut edges);
        let [from, to] = [0, 1].map(|end| Endpoint::Port(edges[end].name.clone()));
        let who = &users[random.usize(..2)];
        let circuit = Circuit::new(from, to);
        let bandwidth = Bandwidth::from_gbps(random.u64(1..4));
        let length = random.i64(1..6);
        let start = random.i64(0..6);
        let paths = referee.oracle.paths(&circuit);
        let window = span(start, start + length);
        let verdict = |bandwidth, window| referee.verdict(who, &circuit, &paths, bandwidth, window);
        let request = Request {
            circuit: circuit.clone(),
            demand: Demand::Bandwidth(bandwidth),
            timing: Timing::fixed(window),
        };
        let best = verdict(bandwidth, window);
        // Where both a rule and a quota stand in the way, the first on the path is named.
        let is_right = |found, bandwidth| match (found, verdict(bandwidth, window)) {
            (Err(Code::QuotaExceeded), Err(Code::PolicyDenied)) => {
                paths.iter().any(|path| !referee.obeys_quotas(who, path, bandwidth, window))
            }
            (found, best) => found == best,
        };
        for scheme in Scheme::ALL {
            let command = Command::Path {
                request: by(scheme, request.clone()),
                loose: false,
                explain: false,
            };
            let found =
                world.ask(who, command).map_err(|error| error.code).map(|answer| match answer {
                    Answer::Path(_) if scheme == Scheme::Forward => best.unwrap_or(0),
                    Answer::Path(found) => found.path.cost,
                    other => panic!("not a path: {other:?}"),
                });
            assert!(is_right(found, bandwidth), "{scheme}: {found:?}, and not {best:?}");
        }

        let timing =
            Timing { duration: Some(Seconds(length as u64)), ..Timing::fixed(span(0, HORIZON)) };
        let command = Command::Slots { circuit: circuit.clone(), bandwidth, timing, first: false };
        let Ok(Answer::Slots(slots)) = world.ask(who, command) else { panic!("no slots") };
        for start in 0..=HORIZON - length {
            let is_offered = slots
                .iter()
                .any(|slot| (slot.earliest_start..=slot.latest_start).contains(&second(start)));
            assert_eq!(
                is_offered,
                verdict(bandwidth, span(start, start + length)).is_ok(),
                "{start}"
            );
        }
        match world.ask(who, Command::Widest { circuit: circuit.clone(), timing: request.timing }) {
            Ok(Answer::Widest(widest)) => {
                let more = Bandwidth::from_bps(widest.bandwidth.bps() + 1);
                assert!(
                    verdict(widest.bandwidth, window).is_ok() && verdict(more, window).is_err()
                );
            }
            other => {
                let refusal = other.unwrap_err();
                assert!(is_right(Err(refusal.code), Bandwidth::from_bps(1)), "{refusal:?}");
            }
        }

        let booked = world.ask(who, reserve(by(Scheme::ALL[random.usize(..3)], request)));
        assert_eq!(booked.is_ok(), best.is_ok());
        if let Ok(Answer::Reservation(booked)) = booked {
            let mut hops = Vec::new();
            for domain in domains_of(&booked.path).split(' ') {
                let own = show(&mut world, domain, &booked.id).path.hops;
                hops.extend(own.into_iter().filter(|hop| hop.port.domain().as_str() == domain));
            }
            let path: Vec<_> = hops.iter().map(|hop| hop.port.clone()).collect();
            assert!(
                referee.obeys_rules(who, &path, bandwidth, window)
                    && referee.obeys_quotas(who, &path, bandwidth, window)
            );
            referee.oracle.book(&hops, bandwidth, window);
            referee.booked.push((who.clone(), path, bandwidth, window));
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(40))]

    #[test]
    fn every_search_under_a_policy_finds_what_brute_force_does(seed: u64) {
        run(seed);
    }
}

#[test]
fn a_widest_search_that_a_rule_and_a_quota_both_close_names_one() {
    run(919_795_456_384_385_922);
}

/// The way that the forward scheme takes through a fan, and the frames that it needs.
fn forward(world: &mut World) -> (String, usize) {
    counted(world, |world| {
        domains_of(&path(world, "src", by(Scheme::Forward, through_fan("2G"))).unwrap())
    })
}

#[test]
fn an_advertised_rule_keeps_a_source_from_asking_and_a_private_one_is_not_advertised() {
    let mut world = World::new(&fan(2).build(), 1);
    let (_, unhindered) = forward(&mut world);
    let rule = "[[rule]]\nid = 'hush'\nports = 'in:src'\nmax_bandwidth = '1G'\n";
    apply(&mut world, "m1", rule);
    assert_eq!(forward(&mut world), ("src m2 dst".into(), unhindered));
    assert_eq!(
        domains_of(&find(&mut world, "src", through_fan("2G"), true).unwrap().path),
        "src m2 dst"
    );

    world.wire.clear();
    apply(&mut world, "m1", &format!("{rule}private = true"));
    assert!(
        !world.wire.is_empty()
            && !world.wire.iter().any(|sent| sent.bytes.windows(4).any(|part| part == b"hush"))
    );
    let (way, frames) = forward(&mut world);
    assert!(way == "src m2 dst" && frames > unhindered);
}

#[test]
fn a_rule_that_is_not_simple_is_fetched_once_by_the_policys_id() {
    let mut world = World::new(&fan(2).build(), 1);
    let (_, unhindered) = forward(&mut world);
    for hours in ["10:00-11:00", "12:00-13:00"] {
        apply(&mut world, "m1", &format!("[[rule]]\nid = 'day'\nhours = '{hours}'\nzone = 'UTC'"));
        assert!(matches!(
            known(&mut world, "src", "m1").topology.unwrap().aaa[..],
            [Aaa::Policy(_)]
        ));
        assert_eq!(forward(&mut world).0, "src m2 dst");
        assert!(world.wire.iter().any(|sent| call_of(sent) == Some(&Call::FetchPolicy)));
        assert_eq!(forward(&mut world), ("src m2 dst".into(), unhindered));
    }
}

#[test]
fn a_stale_rule_causes_neither_a_refusal_nor_a_dearer_path_and_a_new_one_holds_unadvertised() {
    let mut world = World::new(&fan(2).build(), 1);
    let shut = "[[rule]]\nid = 'shut'\ndeny = true";
    apply(&mut world, "m1", shut);
    world.set_fate(|sent| if is_advertisement(sent) { Fate::Drop } else { Fate::Deliver });
    apply(&mut world, "m1", "");
    assert_eq!(domains_of(&path(&mut world, "src", through_fan("1G")).unwrap()), "src m1 dst");
    apply(&mut world, "m2", shut);
    assert_eq!(forward(&mut world).0, "src m1 dst");
}

#[test]
fn a_rule_that_comes_between_the_search_and_the_freeze_holds() {
    let mut world = World::new(&fan(1).build(), 1);
    world.set_fate(|sent| match call_of(sent) {
        Some(Call::Freeze(freeze)) if freeze.lease.is_some() => Fate::Delay(seconds(2)),
        _ => Fate::Deliver,
    });
    let asked = world.submit(&admin("src"), reserve(through_fan("1G")));
    world.run_for(seconds(1));
    apply(&mut world, "m1", "[[rule]]\nid = 'shut'\ndeny = true");
    refused(world.wait(asked), Code::PolicyDenied);
    holds_exactly(&mut world, &[]);
}

#[test]
fn a_hidden_domain_names_its_rule_but_not_the_port() {
    let mut world = World::new(&fan(1).domain("m1", "reveal_hops = false").build(), 1);
    world.wire.clear();
    apply(&mut world, "m1", "[[rule]]\nid = 'shut'\nports = 'in:inner'\ndeny = true");
    for scheme in Scheme::ALL {
        let refusal =
            refused(path(&mut world, "src", by(scheme, through_fan("1G"))), Code::PolicyDenied);
        assert_eq!(refusal.message, "a path exists, but the rule shut of m1 denies access");
    }
    assert!(!world.wire.iter().any(|sent| sent.bytes.windows(6).any(|part| part == b":inner")));
}

#[test]
fn a_start_too_far_ahead_becomes_possible_as_time_passes() {
    let mut world = World::new(&fan(1).build(), 1);
    apply(&mut world, "dst", "[[rule]]\nid = 'soon'\nmax_ahead = '24h'");
    let flexible =
        lasting(60, Request { timing: Timing::fixed(hours(-1, 9)), ..through_fan("1G") });
    let now = world.now();
    let offered = slots(&mut world, "src", &flexible, false).unwrap();
    assert_eq!(offered.last().unwrap().latest_start, now + Seconds(86_400));
    refused(path(&mut world, "src", through_fan("1G")), Code::PolicyDenied);
    world.run_for(seconds(3600));
    path(&mut world, "src", through_fan("1G")).unwrap();
}
