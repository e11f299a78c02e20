//! Changes to reservations that something is wrong with.

use idc_check::Inspect;
use idc_model::{
    Backups::{Dedicated, Shared},
    Code, Seconds, State,
};
use idc_sim::World;

use crate::{
    meshes::{chain, fan, solo},
    misfits::{link, remove_link, s_to_t},
    words::*,
};

#[test]
fn giving_back_succeeds_whatever_is_wrong() {
    let troubles: [fn(&mut World); 7] = [
        |world| {
            take_out(world, "beta:core", Some(hours(2, 3)));
        },
        |world| {
            take_out(world, "beta:core", None);
        },
        |world| apply(world, "beta", "[[quota]]\nid = 'q'\nmax_bandwidth = '1G'"),
        |world| apply(world, "gamma", "[[rule]]\nid = 'closed'\ndeny = true"),
        |world| world.crash("gamma"),
        |world| {
            let mut beta = chain().build().swap_remove(1);
            link(&mut beta, "beta:west:inner").attributes.capacity = "1G".parse().unwrap();
            reshape(world, &beta);
        },
        |world| {
            let mut beta = chain().build().swap_remove(1);
            remove_link(&mut beta, "beta:west:inner");
            reshape(world, &beta);
        },
    ];
    for trouble in troubles {
        let mut world = World::new(&chain().build(), 1);
        let booked = book(&mut world, across("8G", hours(1, 9)));
        trouble(&mut world);
        world.order("alpha", widen(&booked, "2G", None)).unwrap();
        world.order("alpha", end_at(&booked, hours(1, 5).end())).unwrap();
        world.heal();
        world.run_for(seconds(5));
        for domain in CHAIN {
            let rows = world.ledger(domain);
            assert!(!rows.is_empty());
            for row in rows {
                assert_eq!((row.bandwidth, row.window), ("2G".parse().unwrap(), hours(1, 5)));
            }
        }
    }
}

#[test]
fn giving_back_leaves_a_circuit_on_a_path_that_a_policy_or_a_silent_domain_would_refuse() {
    let troubles: [fn(&mut World); 3] = [
        |world| apply(world, "m1", "[[quota]]\nid = 'q'\nmax_bandwidth = '1G'"),
        |world| apply(world, "m1", "[[rule]]\nid = 'closed'\ndeny = true"),
        |world| world.pause("m1", true),
    ];
    for trouble in troubles {
        let mut world = World::new(&fan(2).build(), 1);
        let booked = running(&mut world, through_fan("8G"));
        trouble(&mut world);
        assert_eq!(world.order("src", widen(&booked, "2G", None)).unwrap().path, booked.path);
    }
}

#[test]
fn a_protected_circuit_is_extended_while_a_path_is_cut_and_gets_it_back() {
    let cases =
        [Dedicated, Shared].map(|backups| [(backups, "m2:in:inner"), (backups, "m1:in:inner")]);
    for (backups, cut) in cases.into_iter().flatten() {
        let mut world = World::new(&fan(2).build(), 1);
        let booked = running(&mut world, protected(backups, 1, through_fan("6G")));
        world.break_links(cut, true);
        world.run_for(seconds(2));
        let end = booked.window.end() + Seconds(3600);
        let carried = world.trace_circuit(&booked.id);
        let longer = world.order("src", end_at(&booked, end)).unwrap();
        assert_eq!(
            (longer.state, longer.window.end(), longer.backups),
            (State::Active, end, vec![])
        );
        assert!(longer.problem.unwrap().contains("short of a backup"));
        assert_eq!(world.trace_circuit(&booked.id), carried);

        world.break_links(cut, false);
        world.run_for(seconds(15));
        let whole = show(&mut world, "src", &booked.id);
        assert_eq!(
            (&whole.path, &whole.backups, &whole.problem),
            (&booked.path, &booked.backups, &None)
        );
        holds_exactly(&mut world, &[&whole]);
    }
}

#[test]
fn it_is_extended_without_a_backup_whose_domain_is_down_too_and_gets_one_later() {
    let mut world = World::new(&fan(2).build(), 1);
    let booked = running(&mut world, protected(Dedicated, 1, through_fan("6G")));
    world.break_links("m2:in:inner", true);
    world.run_for(seconds(1));
    world.crash("m2");
    let end = booked.window.end() + Seconds(3600);
    assert_eq!(world.order("src", end_at(&booked, end)).unwrap().window.end(), end);
    world.break_links("m2:in:inner", false);
    world.start("m2");
    world.run_for(seconds(60));
    let whole = show(&mut world, "src", &booked.id);
    assert_eq!((whole.backups.len(), &whole.problem), (1, &None));
    holds_exactly(&mut world, &[&whole]);
}

#[test]
fn a_circuit_that_is_down_or_rerouted_is_extended_where_it_is() {
    let mesh = solo(&[("st", ""), ("sa", ""), ("at", "")]).build();
    let mut world = World::new(&mesh, 1);
    let booked = running(&mut world, s_to_t("1G"));
    world.break_links("solo:s:t", true);
    world.run_for(seconds(1));
    let first_end = booked.window.end();
    let longer = world.order("solo", end_at(&booked, first_end + Seconds(3600))).unwrap();
    assert_eq!([&longer.path, &longer.home_path.unwrap()].map(nodes_of), ["sat", "st"]);
    assert!(world.ledger("solo").iter().all(|row| row.window.end() == longer.window.end()));

    world.break_links("solo:s:a", true);
    world.run_for(seconds(2));
    let down = world.order("solo", end_at(&booked, first_end + Seconds(7200))).unwrap();
    assert_eq!((down.state, down.window.end()), (State::Down, first_end + Seconds(7200)));
}

#[test]
fn maintenance_in_the_time_that_it_has_does_not_stop_an_extension_and_any_in_the_new_time_does() {
    let mut world = World::new(&chain().build(), 1);
    let booked = book(&mut world, across("1G", hours(1, 4)));
    take_out(&mut world, "beta:core", Some(hours(2, 3)));
    take_out(&mut world, "beta:core", Some(hours(6, 7)));
    world.order("alpha", end_at(&booked, hours(1, 5).end())).unwrap();
    refused(world.order("alpha", end_at(&booked, hours(1, 8).end())), Code::NoPath);
}
