//! What a search says when it finds nothing, cannot finish, or misses a domain, and what it costs.

use idc_model::{
    Bandwidth, Code, Delay, Error, ObstacleKind, Request, Scheme, Trace, Verdict, Window,
};
use idc_sim::World;

use crate::{
    meshes::{chain, fan},
    words::*,
};

fn obstacle(error: &Error) -> (&str, ObstacleKind) {
    let obstacle = error.refusal.as_ref().unwrap().obstacle.as_ref().unwrap();
    assert!(error.message.contains(&obstacle.description));
    (obstacle.domain.as_str(), obstacle.kind)
}

fn verdicts(trace: Trace) -> Vec<(String, Verdict)> {
    trace.trials.into_iter().map(|trial| (trial.domains[1].to_string(), trial.verdict)).collect()
}

fn fill(world: &mut World, way: &str) {
    let [from, to] = ["in", "out"].map(|node| format!("{way}:{node}:host"));
    world.order(way, reserve(request(&from, &to, "10G", hours(1, 2)))).unwrap();
}

#[test]
fn a_refusal_names_the_port_and_offers_what_fits_then_and_when_it_fits_next() {
    let mut world = World::new(&chain().build(), 1);
    let inside = request("beta:west:host", "beta:east:host", "7G", hours(1, 3));
    world.order("beta", reserve(inside)).unwrap();
    for (scheme, home) in Scheme::ALL.into_iter().zip(CHAIN) {
        let error =
            refused(path(&mut world, home, by(scheme, across("4G", hours(2, 4)))), Code::NoPath);
        assert_eq!(obstacle(&error), ("beta", ObstacleKind::Bandwidth));
        assert!(error.message.contains(":inner") && error.message.contains("has only 3Gbps free"));
        let refusal = error.refusal.unwrap();
        assert_eq!(refusal.most_bandwidth, Some(Bandwidth::from_gbps(3)));
        assert_eq!(refusal.next_start, Some(hours(3, 4).start()));
    }
}

#[test]
fn a_refusal_names_the_kind_of_constraint_that_is_in_the_way() {
    let mut world = World::new(&chain().build(), 1);
    world.order("alpha", reserve(on_vlan(across("1G", hours(1, 2)), "100"))).unwrap();
    type Change = fn(&mut Request);
    let cases: [(Change, ObstacleKind); 5] = [
        (|request| *request = on_vlan(request.clone(), "100"), ObstacleKind::Vlan),
        (|request| *request = across("11G", hours(1, 2)), ObstacleKind::Bandwidth),
        (|request| request.circuit.constraints.max_delay = Some(Delay(5999)), ObstacleKind::Delay),
        (
            |request| request.circuit.constraints.avoid = vec![name("beta").into()],
            ObstacleKind::Steering,
        ),
        (
            |request| request.circuit.constraints.groups.include_all = vec!["gold".into()],
            ObstacleKind::Steering,
        ),
    ];
    for (change, kind) in cases {
        for scheme in Scheme::ALL {
            let mut request = across("1G", hours(1, 2));
            change(&mut request);
            let error = refused(path(&mut world, "alpha", by(scheme, request)), Code::NoPath);
            assert_eq!(obstacle(&error).1, kind, "{scheme}: {error}");
        }
    }
}

#[test]
fn explain_shows_each_sequence_tried_and_why_it_was_dropped() {
    for scheme in Scheme::ALL {
        let mut world = World::new(&fan(3).build(), 1);
        fill(&mut world, "m1");
        let found = find(&mut world, "src", by(scheme, through_fan("1G")), false).unwrap();
        let tried = verdicts(found.trace.unwrap());
        assert!(
            matches!(&tried[0], (way, Verdict::Dropped(why)) if way == "m1" && why.contains("no bandwidth free")),
            "{scheme}: {tried:?}"
        );
        assert_eq!(tried[1..], [("m2".into(), Verdict::Chosen(20))]);

        for way in ["m2", "m3"] {
            fill(&mut world, way);
        }
        let error = refused(path(&mut world, "src", by(scheme, through_fan("1G"))), Code::NoPath);
        assert_eq!(verdicts(error.refusal.unwrap().trace.unwrap()).len(), 3);
    }
}

#[test]
fn crankback_skips_every_sequence_that_ends_at_a_full_port() {
    let mut world = World::new(&fan(6).edge("dst:n:other", "capacity = '100G'").build(), 1);
    world.order("dst", reserve(request("dst:n:other", "dst:n:host", "100G", hours(1, 2)))).unwrap();
    for scheme in Scheme::ALL {
        let error = refused(path(&mut world, "src", by(scheme, through_fan("1G"))), Code::NoPath);
        assert_eq!(obstacle(&error), ("dst", ObstacleKind::Bandwidth));
        assert_eq!(error.refusal.unwrap().trace.unwrap().trials.len(), 1, "{scheme}");
    }
}

#[test]
fn a_search_that_reaches_its_bound_says_so_and_never_claims_that_there_is_no_path() {
    // Every way looks equally cheap, so none can be ruled out untried.
    let ways = ["m1", "m2", "m3", "m4", "m5", "m6"];
    let mesh =
        ways.iter().fold(fan(6), |mesh, way| mesh.domain(way, "abstraction = 'single-node'"));
    let mut world = World::stopped(&mesh.build(), 1);
    world.settings("src").most_sequences = 1;
    world.heal();
    for scheme in Scheme::ALL {
        assert!(!path(&mut world, "src", by(scheme, through_fan("1G"))).unwrap().proven_best);
    }
    for way in &ways[..5] {
        fill(&mut world, way);
    }
    for scheme in Scheme::ALL {
        let request = by(scheme, through_fan("1G"));
        refused(world.order("src", reserve(request.clone())), Code::SearchLimit);
        refused(widest(&mut world, "src", &request), Code::SearchLimit);
        refused(slots(&mut world, "src", &lasting(60, request), false), Code::SearchLimit);
    }
}

#[test]
fn a_window_of_ten_years_costs_what_one_of_a_day_with_the_same_bookings_does() {
    let mut world = World::new(&chain().build(), 1);
    for hour in [1, 5, 9] {
        world.order("alpha", reserve(across("8G", hours(hour, hour + 1)))).unwrap();
    }
    world.run_for(seconds(5));
    for scheme in Scheme::ALL {
        let mut cost = |window: Window| {
            let request = by(scheme, across("5G", window));
            let steps = world.steps();
            let (_, messages) = counted(&mut world, |world| {
                assert_eq!(
                    slots(world, "alpha", &lasting(60, request.clone()), false).unwrap().len(),
                    4
                );
                slots(world, "alpha", &lasting(60, request.clone()), true).unwrap();
                widest(world, "alpha", &request).unwrap();
                path(world, "alpha", by(scheme, across("2G", window))).unwrap();
            });
            let bytes: usize = world.wire.iter().map(|sent| sent.bytes.len()).sum();
            (messages, world.steps() - steps, bytes)
        };
        let day = cost(hours(0, 24));
        let decade = cost(hours(0, 24 * 3653));
        assert_eq!((decade.0, decade.1), (day.0, day.1), "{scheme}");
        assert!(decade.2 <= day.2 + day.2 / 50, "{scheme}: {decade:?}, against {day:?}");
    }
}

#[test]
fn a_domain_that_is_down_or_silent_is_routed_around() {
    let faults: [fn(&mut World); 2] = [|world| world.crash("m1"), |world| world.pause("m1", true)];
    for (fault, scheme) in
        faults.into_iter().flat_map(|fault| Scheme::ALL.map(|each| (fault, each)))
    {
        let mut world = World::new(&fan(3).build(), 1);
        fault(&mut world);
        let request = by(scheme, through_fan("1G"));
        let booked = world
            .order("src", reserve(request.clone()))
            .unwrap_or_else(|error| panic!("{scheme}: {error}"));
        assert_eq!((booked.path.cost, booked.path.proven_best), (20, false), "{scheme}");
        assert_eq!(
            widest(&mut world, "src", &request).unwrap().bandwidth,
            Bandwidth::from_gbps(10)
        );
        world.heal();
        world.run_for(seconds(15));
        holds_exactly(&mut world, &[&booked]);
    }
}

#[test]
fn no_path_is_a_proof_so_a_missing_domain_that_might_help_is_named_instead() {
    let mut world = World::new(&fan(2).build(), 1);
    fill(&mut world, "m2");
    world.crash("m1");
    for scheme in Scheme::ALL {
        let request = by(scheme, through_fan("1G"));
        let errors = [
            path(&mut world, "src", request.clone()).unwrap_err(),
            widest(&mut world, "src", &request).unwrap_err(),
            slots(&mut world, "src", &lasting(60, request), false).unwrap_err(),
        ];
        for error in errors {
            assert!(error.code == Code::PeerUnavailable && error.message.contains("m1"), "{error}");
        }
        // It has advertised that it could not carry this much.
        refused(path(&mut world, "src", by(scheme, through_fan("20G"))), Code::NoPath);
    }
}

#[test]
fn bad_names_are_refused_with_the_nearest_good_one_and_book_nothing() {
    let mut world = World::new(&chain().build(), 1);
    for (from, to, nearest) in [
        ("alpha:west:hots", EAST, WEST),
        (WEST, "gamma:east:hots", EAST),
        (WEST, "gama:east:host", "gamma"),
    ] {
        for home in CHAIN {
            let command = reserve(request(from, to, "1G", hours(1, 2)));
            let error = refused(world.order(home, command), Code::InvalidArgument);
            assert!(error.message.contains(nearest), "{error}");
        }
    }
    holds_exactly(&mut world, &[]);
}

#[test]
fn a_volume_that_misses_its_deadline_is_told_the_earliest_that_it_can_end() {
    let mut world = World::new(&chain().build(), 1);
    book(&mut world, across("10G", hours(1, 3)));
    // Half an hour at 10 Gb/s.
    let volume = idc_model::Volume(2_250_000_000_000);
    let mut asked = across("1G", hours(1, 2));
    asked.demand = idc_model::Demand::Volume { volume, most_bandwidth: None };
    let error = refused(world.order("alpha", reserve(asked.clone())), Code::NoPath);
    let end = second(3 * 3600 + 1800);
    assert!(error.message.contains(&format!("It can end at {end} at the earliest")), "{error}");
    assert_eq!(error.refusal.unwrap().next_start, Some(second(3 * 3600)));
    asked.timing.end = Some(idc_model::Moment::At(end));
    assert_eq!(book(&mut world, asked).window.end(), end);
}
