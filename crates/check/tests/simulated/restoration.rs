//! Shared backups of wavelengths, which get their channels at the failure.

use std::time::Duration;

use idc_check::Inspect;
use idc_model::{Backups, Code, Path, Request, Scheme, State};
use idc_sim::{World, lit, meshes::fan};

use crate::{protection::ladder, wavelengths::even, words::*};

fn shared(count: u32, request: Request) -> Request {
    today(lit(count, protected(Backups::Shared, 1, request)))
}

/// The channels on each link of a path.
fn channels(path: &Path) -> Vec<String> {
    let links = path.hops[1..path.hops.len() - 1].iter().step_by(2);
    links.map(|hop| hop.channels().numbers().map(|each| each.to_string()).collect()).collect()
}

#[test]
fn a_number_of_channels_is_reserved_and_those_that_are_free_at_the_failure_are_taken() {
    for scheme in Scheme::ALL {
        let mut world = World::new(&even(ladder("")), 1);
        let asked = |ends| by(scheme, between(ends, "1G", hours(1, 2)));
        let [first, second] = ["ab", "cd"].map(|ends| book(&mut world, shared(3, asked(ends))));
        assert_eq!([&first, &second].map(|each| nodes_of(&each.backups[0])), ["axyb", "cxyd"]);
        assert_eq!(channels(&first.backups[0]), [""; 3]);

        refused(world.order("solo", reserve(today(lit(2, asked("xy"))))), Code::NoPath);
        let plain = book(&mut world, today(lit(1, asked("xy"))));
        holds_exactly(&mut world, &[&first, &second, &plain]);

        for (booked, link) in [(&first, "solo:a:b"), (&second, "solo:c:d")] {
            world.break_links(link, true);
            world.run_for(Duration::from_millis(40));
            let moved = show(&mut world, "solo", &booked.id);
            assert_eq!(
                (moved.state, channels(&moved.path)),
                (State::Active, vec!["234".to_owned(); 3])
            );
            assert!(world.trace_circuit(&booked.id).is_some());
            world.break_links(link, false);
            world.run_for(seconds(30));
            assert_eq!(show(&mut world, "solo", &booked.id).path, booked.path);
        }
    }
}

#[test]
fn a_backup_needs_the_transponders_of_each_node_and_shares_them_too() {
    let mut mesh = even(ladder(""));
    for node in &mut mesh[0].nodes {
        node.transponders = Some(3);
    }
    let mut world = World::new(&mesh, 1);
    let asked = |ends| shared(1, between(ends, "1G", hours(1, 2)));
    let booked = ["ab", "cd", "ab"].map(|ends| book(&mut world, asked(ends)));
    // The third would need two more of x and y, which light that passes through does not.
    assert_eq!(booked.each_ref().map(|each| nodes_of(&each.backups[0])), ["axyb", "cxyd", "ab"]);
    holds_exactly(&mut world, &booked.each_ref());
}

#[test]
fn both_ends_of_a_border_agree_on_the_channels_and_keep_them_over_a_restart() {
    for scheme in Scheme::ALL {
        let mut world = World::new(&even(fan(2)), 1);
        let booked = book(&mut world, shared(2, by(scheme, through_fan("1G"))));
        world.run_for(seconds(2));
        world.break_links("m1:in:inner", true);
        world.run_for(Duration::from_millis(100));
        let taken = world.trace_circuit(&booked.id).unwrap();
        assert!(taken.iter().any(|port| name("m2").owns(port)), "{taken:?}");

        let before = world.cross_connects("m2");
        world.restart("m2");
        world.run_for(seconds(3));
        assert_eq!(world.cross_connects("m2"), before);
        let other = book(&mut world, today(lit(2, through_fan("1G"))));
        assert_eq!(channels(&other.path), ["12"; 3]);
    }
}
