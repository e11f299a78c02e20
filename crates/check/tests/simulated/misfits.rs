//! Topologies that lose or change what standing circuits were booked on.

use idc_core::{Answer, Command};
use idc_model::{
    Backups::{Dedicated, Shared},
    Code, Delay, Link, Request, Reservation, Review, State, Topology,
};
use idc_sim::{World, admin};

use crate::{
    meshes::{chain, fan, solo},
    words::*,
};

/// From `s` to `t` by `a`, `b` or `c`, in order of cost.
pub fn three_ways() -> Vec<Topology> {
    let keys = [1, 2, 3]
        .map(|metric| format!("metric = {metric}, delay = '1ms', admin_groups = ['gold']"));
    let ends = ["sa", "at", "sb", "bt", "sc", "ct"].into_iter().enumerate();
    solo(&ends.map(|(index, ends)| (ends, keys[index / 2].as_str())).collect::<Vec<_>>()).build()
}

pub fn link<'a>(topology: &'a mut Topology, port: &str) -> &'a mut Link {
    topology.links.iter_mut().find(|link| link.a.as_str() == port).unwrap()
}

pub fn remove_link(topology: &mut Topology, port: &str) {
    topology.links.retain(|link| link.a.as_str() != port);
}

pub fn s_to_t(bandwidth: &str) -> Request {
    between("st", bandwidth, hours(1, 9))
}

fn reasons(review: &Review) -> Vec<&str> {
    review.misfits.iter().map(|misfit| misfit.reason.as_str()).collect()
}

fn restart_on(world: &mut World, topology: &Topology) {
    world.crash(topology.domain.as_str());
    world.change_topology(topology.clone());
    world.start(topology.domain.as_str());
    world.run_for(seconds(1));
}

/// Modifies a reservation to the bandwidth that it has.
fn refit(world: &mut World, domain: &str, booked: &Reservation) -> Reservation {
    world.order(domain, widen(booked, &booked.bandwidth.to_string(), None)).unwrap()
}

#[test]
fn a_link_that_is_removed_renamed_or_rewired_has_failed_however_that_is_learnt() {
    let edits: [fn(&mut Topology); 3] = [
        |topology| remove_link(topology, "solo:a:t"),
        |topology| {
            let link = link(topology, "solo:a:t");
            link.z = "solo:t:renamed".parse().unwrap();
            link.attributes.metric = 9;
        },
        |topology| {
            link(topology, "solo:a:t").z = "solo:c:a".parse().unwrap();
            link(topology, "solo:c:t").z = "solo:t:a".parse().unwrap();
        },
    ];
    for (edit, by_restart) in edits.into_iter().flat_map(|edit| [(edit, false), (edit, true)]) {
        let mut mesh = three_ways();
        let mut world = World::new(&mesh, 1);
        let plain = running(&mut world, s_to_t("1G"));
        let guarded = running(&mut world, protected(Dedicated, 1, s_to_t("1G")));
        edit(&mut mesh[0]);
        if by_restart {
            restart_on(&mut world, &mesh[0]);
        } else {
            assert_eq!(reshape(&mut world, &mesh[0]).misfits.len(), 2);
        }
        world.run_for(seconds(2));
        for booked in [&plain, &guarded] {
            let shown = show(&mut world, "solo", &booked.id);
            assert_eq!((shown.state, nodes_of(&shown.path)), (State::Active, "sbt".into()));
        }
    }
}

#[test]
fn neither_a_failover_nor_a_detour_moves_onto_a_link_that_is_gone() {
    let mut mesh = three_ways();
    let mut world = World::new(&mesh, 1);
    let guarded = running(&mut world, protected(Dedicated, 1, s_to_t("1G")));
    let later = book(&mut world, between("st", "1G", hours(3, 9)));
    take_out(&mut world, "solo:a:t", Some(hours(4, 5)));
    assert_eq!(nodes_of(&show(&mut world, "solo", &later.id).detours[0].path), "sbt");

    remove_link(&mut mesh[0], "solo:b:t");
    reshape(&mut world, &mesh[0]);
    world.run_for(seconds(2));
    assert_eq!(nodes_of(&show(&mut world, "solo", &later.id).detours[0].path), "sct");
    assert_eq!(nodes_of(&show(&mut world, "solo", &guarded.id).backups[0]), "sct");
    world.break_links("solo:a:t", true);
    world.run_for(seconds(1));
    assert_eq!(carried_by(&world, &guarded.id).unwrap(), "sct");
}

#[test]
fn a_circuit_that_loses_its_only_path_is_down_everywhere_until_the_link_is_back() {
    let mesh = chain().domain("beta", "reveal_hops = false").build();
    let mut world = World::new(&mesh, 1);
    let booked = running(&mut world, across("1G", hours(1, 2)));
    let later = book(&mut world, across("1G", hours(5, 6)));
    let mut without_node = mesh[1].clone();
    without_node.links.clear();
    without_node.nodes.retain(|node| node.name != "core");
    let mut led_elsewhere = mesh[1].clone();
    let border = led_elsewhere.ports.iter_mut().find(|port| port.name.as_str() == "beta:east:out");
    border.unwrap().remote = Some("gamma:east:in".parse().unwrap());
    for broken in [without_node, led_elsewhere] {
        reshape(&mut world, &broken);
        world.run_for(seconds(1));
        assert_eq!(states(&mut world, &booked.id), [State::Down; 3]);
        let problem = show(&mut world, "alpha", &later.id).problem.unwrap();
        assert_eq!(problem, "it no longer fits: a link or a node in beta is gone");
        reshape(&mut world, &mesh[1]);
        world.run_for(seconds(12));
        assert_eq!(states(&mut world, &booked.id), [State::Active; 3]);
        assert_eq!(show(&mut world, "alpha", &later.id), later);
    }
}

#[test]
fn a_freeze_whose_link_goes_before_the_commit_does_not_come_up_on_it() {
    let mut mesh = three_ways();
    let mut world = World::new(&mesh, 1);
    let frozen = world.order("solo", freeze(today(s_to_t("1G")), 60)).unwrap();
    remove_link(&mut mesh[0], "solo:a:t");
    reshape(&mut world, &mesh[0]);
    world.order("solo", Command::Commit(frozen.id.clone())).unwrap();
    world.run_for(seconds(1));
    assert_eq!(carried_by(&world, &frozen.id).unwrap(), "sbt");
}

#[test]
fn a_broken_delay_bound_or_group_is_a_misfit_that_a_modify_moves() {
    let slower: fn(&mut Link) = |link| link.attributes.delay = Delay(9000);
    let cases = [
        (slower, "a path takes 10ms, and it was booked for at most 5ms", 10_000),
        (
            |link| link.attributes.admin_groups.clear(),
            "solo:a:t does not have the administrative groups that were asked for",
            2000,
        ),
    ];
    for (edit, reason, delay) in cases {
        let mut mesh = three_ways();
        let mut world = World::new(&mesh, 1);
        let mut request = s_to_t("1G");
        request.circuit.constraints.max_delay = Some(Delay(5000));
        request.circuit.constraints.groups.include_all = vec!["gold".into()];
        let booked = running(&mut world, request);
        let free = running(&mut world, s_to_t("1G"));
        edit(link(&mut mesh[0], "solo:a:t"));

        let trial = Command::ApplyTopology { file: mesh[0].to_toml().into(), is_trial: true };
        let Ok(Answer::Review(review, _)) = world.ask(&admin("solo"), trial) else { panic!() };
        assert_eq!(
            (reasons(&review), show(&mut world, "solo", &booked.id).problem),
            (vec![reason], None)
        );
        assert_eq!(reasons(&reshape(&mut world, &mesh[0])), [reason]);
        restart_on(&mut world, &mesh[0]);
        let shown = show(&mut world, "solo", &booked.id);
        assert_eq!(
            (shown.state, shown.problem),
            (State::Active, Some(format!("it no longer fits: {reason}")))
        );
        let other = show(&mut world, "solo", &free.id);
        assert_eq!((other.path.delay, other.problem), (Delay(delay), None));

        let moved = refit(&mut world, "solo", &booked);
        assert_eq!((nodes_of(&moved.path), moved.problem), ("sbt".into(), None));
    }
}

#[test]
fn a_domain_further_along_tells_of_the_delay_that_it_adds_on_a_link_or_a_border() {
    let mut mesh = fan(2).domain("m1", "reveal_hops = false").build();
    let mut world = World::new(&mesh, 1);
    let mut request = through_fan("1G");
    request.circuit.constraints.max_delay = Some(Delay(5000));
    let booked = running(&mut world, request);
    let m1 = mesh.iter_mut().find(|topology| topology.domain == name("m1")).unwrap();

    m1.links[0].attributes.delay = Delay(3000);
    assert_eq!(reshape(&mut world, m1).misfits, []);
    assert_eq!(show(&mut world, "src", &booked.id).path.delay, Delay(3000));
    m1.ports.iter_mut().find(|port| port.remote.is_some()).unwrap().attributes.delay = Delay(4000);
    let reason = "a path takes 7ms, and it was booked for at most 5ms";
    assert_eq!(reasons(&reshape(&mut world, m1)), [reason]);
    world.run_for(seconds(1));
    for domain in ["src", "m1", "dst"] {
        let shown = show(&mut world, domain, &booked.id);
        assert_eq!(
            (shown.path.delay, shown.problem),
            (Delay(7000), Some(format!("it no longer fits: {reason}")))
        );
    }
    let moved = refit(&mut world, "src", &booked);
    assert_eq!((domains_of(&moved.path), moved.problem), ("src m2 dst".into(), None));

    // The domain that it has moved to knows its terms too.
    let m2 = mesh.iter_mut().find(|topology| topology.domain == name("m2")).unwrap();
    m2.links[0].attributes.delay = Delay(7000);
    assert_eq!(reasons(&reshape(&mut world, m2)), [reason]);
    world.run_for(seconds(1));
    refused(world.order("src", widen(&booked, "1G", None)), Code::NoPath);
}

#[test]
fn paths_that_come_to_share_a_risk_group_are_a_misfit_even_in_two_domains() {
    let mut mesh = fan(3).build();
    let mut world = World::new(&mesh, 1);
    let booked = running(&mut world, protected(Dedicated, 1, through_fan("1G")));
    let reason = "two of its paths have a risk group in common";
    for (domain, expected) in [("m1", vec![]), ("m2", vec![reason])] {
        let topology = mesh.iter_mut().find(|topology| topology.domain == name(domain)).unwrap();
        topology.links[0].attributes.risk_groups = vec!["duct".into()];
        assert_eq!(reasons(&reshape(&mut world, topology)), expected);
        world.run_for(seconds(1));
    }
    assert_eq!(
        show(&mut world, "dst", &booked.id).problem,
        Some(format!("it no longer fits: {reason}"))
    );
    let moved = refit(&mut world, "src", &booked);
    assert_eq!((domains_of(&moved.backups[0]), moved.problem), ("src m3 dst".into(), None));
}

#[test]
fn circuits_that_share_a_reserve_and_come_to_fail_together_are_misfits() {
    let mut mesh = three_ways();
    link(&mut mesh[0], "solo:s:c").attributes.metric = 50;
    let mut world = World::new(&mesh, 1);
    let by = |way: &str| {
        let mut request = protected(Shared, 1, s_to_t("6G"));
        let other = if way == "a" { "solo:b" } else { "solo:a" };
        request.circuit.constraints.avoid = vec![other.parse().unwrap()];
        request
    };
    let both = ["a", "b"].map(|way| book(&mut world, by(way)));
    assert_eq!(both.each_ref().map(|each| nodes_of(&each.backups[0])), ["sct", "sct"]);
    for port in ["solo:s:a", "solo:s:b"] {
        link(&mut mesh[0], port).attributes.risk_groups = vec!["duct".into()];
    }
    let review = reshape(&mut world, &mesh[0]);
    assert_eq!(reasons(&review), ["solo:s:c has 12Gbps booked, and room for 10Gbps"; 2]);
    refused(world.order("solo", widen(&both[0], "6G", None)), Code::NoPath);
    world.order("solo", widen(&both[0], "4G", None)).unwrap();
    assert_eq!(reshape(&mut world, &mesh[0]).misfits, []);
}

#[test]
fn a_shared_reserve_in_another_domain_is_named_where_the_risk_group_is_added() {
    let mesh = fan(2)
        .join("src:n:second", "m1:up:src", "")
        .join("m1:up:inner", "m1:down:inner", "metric = 9")
        .join("m1:down:dst", "dst:n:second", "");
    let mut mesh = mesh.build();
    let mut world = World::new(&mesh, 1);
    let both = ["m1:up", "m1:in"].map(|avoided| {
        let mut request = protected(Shared, 1, through_fan("6G"));
        request.circuit.constraints.avoid = vec![avoided.parse().unwrap()];
        book(&mut world, request)
    });
    let m1 = mesh.iter_mut().find(|topology| topology.domain == name("m1")).unwrap();
    for link in &mut m1.links {
        link.attributes.risk_groups = vec!["duct".into()];
    }
    let review = reshape(&mut world, m1);
    assert_eq!(review.misfits.len(), 2, "{review:?}");
    assert!(
        reasons(&review).iter().any(|reason| reason.contains(both[0].id.as_str())),
        "{review:?}"
    );
}

#[test]
fn a_modify_moves_a_protected_circuit_off_a_link_that_has_shrunk() {
    for backups in [Dedicated, Shared] {
        let mut mesh = three_ways();
        let mut world = World::new(&mesh, 1);
        let booked = book(&mut world, protected(backups, 1, s_to_t("8G")));
        link(&mut mesh[0], "solo:s:a").attributes.capacity = "1G".parse().unwrap();
        assert_eq!(reshape(&mut world, &mesh[0]).misfits.len(), 1);
        let moved = refit(&mut world, "solo", &booked);
        assert_eq!([&moved.path, &moved.backups[0]].map(nodes_of), ["sbt", "sct"]);
        assert_eq!(reshape(&mut world, &mesh[0]).misfits, []);
    }
}
