//! `reveal_hops = false`, tested on the bytes that leave the domain.

use idc_core::{Command, Proof};
use idc_model::{Code, Request, Scheme, Signal, Topology};
use idc_sim::{World, admin};

use crate::{meshes::chain, words::*};

fn hidden_chain() -> Vec<Topology> {
    let hide = "reveal_hops = false, abstraction = 'full'";
    CHAIN.into_iter().fold(chain(), |mesh, domain| mesh.domain(domain, hide)).build()
}

fn leaks(world: &World) -> bool {
    world
        .wire
        .iter()
        .map(|sent| String::from_utf8_lossy(&sent.bytes))
        .any(|text| text.contains("inner") || text.contains("core"))
}

/// Books, is refused, mistypes and meets a broken switch, in every scheme and from every domain.
fn do_everything(world: &mut World) {
    // Fills beta's inside for one hour.
    world
        .order("beta", reserve(request("beta:west:host", "beta:east:host", "10G", hours(20, 21))))
        .unwrap();
    for (scheme, home) in
        Scheme::ALL.into_iter().flat_map(|scheme| CHAIN.map(|home| (scheme, home)))
    {
        let booked = world.order(home, reserve_manual(by(scheme, for_seconds(3600)))).unwrap();
        find(world, home, by(scheme, across("1G", hours(1, 2))), false).unwrap();
        refused(find(world, home, by(scheme, across("1G", hours(20, 21))), false), Code::NoPath);
        refused(
            path(world, home, by(scheme, request(WEST, "gamma:east:inne", "1G", hours(1, 2)))),
            Code::InvalidArgument,
        );
        let timing = across("1G", hours(19, 22)).timing;
        world
            .ask(
                &admin(home),
                Command::Widest { circuit: by(scheme, for_seconds(1)).circuit, timing },
            )
            .unwrap_err();
        for broken in CHAIN {
            world.refuse(broken, Some(Signal::Setup));
            refused(
                world.order(home, Command::Signal(Signal::Setup, Proof::Role(booked.id.clone()))),
                Code::DeviceFailed,
            );
            world.refuse(broken, None);
        }
        world.order(home, Command::Cancel(booked.id)).unwrap();
    }
    // A circuit inside one domain, and one that does not cross its home.
    for to in ["beta:east:host", EAST] {
        let request = Request {
            timing: for_seconds(60).timing,
            ..request("beta:west:host", to, "1G", hours(1, 2))
        };
        world.refuse("beta", Some(Signal::Setup));
        world.order("alpha", reserve(request)).unwrap();
        world.run_for(seconds(3));
    }
}

#[test]
fn no_inner_name_leaves_a_hidden_domain() {
    let mut world = World::new(&hidden_chain(), 1);
    do_everything(&mut world);
    assert!(!leaks(&world));

    let mut open = World::new(&chain().build(), 1);
    do_everything(&mut open);
    assert!(leaks(&open), "the same steps should show the inside of domains that reveal it");
}

#[test]
fn the_refusal_of_a_change_names_inner_ports_only_to_the_domains_own_users() {
    let mesh =
        CHAIN.into_iter().fold(chain(), |mesh, domain| mesh.domain(domain, "reveal_hops = false"));
    let mut world = World::new(&mesh.edge("alpha:west:a", "").edge("alpha:east:z", "").build(), 1);
    world
        .order("alpha", reserve(request("alpha:west:a", "alpha:east:z", "8G", hours(1, 2))))
        .unwrap();
    let booked = world.order("alpha", reserve(across("1G", hours(1, 2)))).unwrap();
    for domain in CHAIN {
        let error = refused(world.order(domain, widen(&booked, "5G", None)), Code::NoPath);
        assert_eq!(error.message.contains("inner"), domain == "alpha", "{error}");
    }
    assert!(!leaks(&world));
}

#[test]
fn each_domain_sees_its_own_hops_and_one_loose_hop_for_each_other() {
    let mut world = World::new(&hidden_chain(), 1);
    let booked = world.order("alpha", reserve(across("1G", hours(1, 2)))).unwrap();
    let mut loose = |domain| {
        let path = show(&mut world, domain, &booked.id).path;
        assert_eq!((path.cost, path.hops.len()), (26, 8));
        path.hops
            .into_iter()
            .filter(|hop| hop.loose)
            .map(|hop| hop.port.to_string())
            .collect::<Vec<_>>()
    };
    assert_eq!(loose("alpha"), ["beta:east:out", EAST]);
    assert_eq!(loose("beta"), [WEST, EAST]);
    assert_eq!(loose("gamma"), [WEST, "beta:east:out"]);
    holds_exactly(&mut world, &[&booked]);
}

#[test]
fn a_hidden_domain_answers_the_same_for_inner_names_that_exist_and_that_do_not() {
    let mut world = World::new(&hidden_chain(), 1);
    let mut via = |home, place: &str| {
        let mut request = across("1G", hours(1, 2));
        request.circuit.constraints.via = vec![place.parse().unwrap()];
        path(&mut world, home, request)
    };
    let real = refused(via("alpha", "beta:core"), Code::InvalidArgument);
    assert_eq!(real, refused(via("alpha", "beta:nothing"), Code::InvalidArgument));
    assert_eq!(real, refused(via("alpha", "beta:west:inner"), Code::InvalidArgument));
    via("alpha", "beta:west:in").unwrap();
}

#[test]
fn a_hidden_domain_steers_its_own_circuits_and_tells_no_one() {
    let mut world = World::new(&hidden_chain(), 1);
    for scheme in Scheme::ALL {
        let mut request = by(scheme, across("1G", hours(1, 2)));
        request.circuit.constraints.via = vec!["alpha:core".parse().unwrap()];
        world.order("alpha", reserve(request.clone())).unwrap();
        request.circuit.constraints.via = vec!["beta:core".parse().unwrap()];
        let error = refused(world.order("beta", reserve(request)), Code::InvalidArgument);
        assert!(error.message.contains("only a circuit that starts in beta"), "{error}");
    }
    assert!(!leaks(&world));
}
