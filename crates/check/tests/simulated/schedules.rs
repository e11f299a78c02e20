//! Schedule TLVs are hints: they save messages, and a wrong one costs nothing but time.

use idc_core::Command;
use idc_model::{Bandwidth, Reservation, Schedule, Scheme, Window};
use idc_sim::{Fate, World};

use crate::{meshes::fan, words::*};

/// Fills the inside of one way through the fan.
fn fill(world: &mut World, way: u32) -> Reservation {
    let [from, to] = ["in", "out"].map(|node| format!("m{way}:{node}:host"));
    world.order(&format!("m{way}"), reserve(request(&from, &to, "10G", hours(1, 2)))).unwrap()
}

fn withhold_advertisements(world: &mut World) {
    world.set_fate(|sent| if is_advertisement(sent) { Fate::Drop } else { Fate::Deliver });
}

#[test]
fn schedules_save_the_forward_scheme_the_ways_that_are_full() {
    let messages = |is_advertised: bool| {
        let mut world = World::new(&fan(5).build(), 1);
        if !is_advertised {
            withhold_advertisements(&mut world);
        }
        for way in 1..=4 {
            fill(&mut world, way);
        }
        world.run_for(seconds(5));
        let request = by(Scheme::Forward, through_fan("1G"));
        let (found, count) = counted(&mut world, |world| path(world, "src", request));
        assert_eq!(domains_of(&found.unwrap()), "src m5 dst");
        count
    };
    // Each full way costs a call and its reply.
    assert_eq!((messages(true), messages(false)), (8, 8 + 4 * 2));
}

#[test]
fn a_schedule_that_still_shows_a_cancelled_booking_causes_no_refusal() {
    let mut world = World::new(&fan(1).build(), 1);
    let filler = fill(&mut world, 1);
    world.run_for(seconds(5));
    withhold_advertisements(&mut world);
    world.order("m1", Command::Cancel(filler.id)).unwrap();
    for scheme in Scheme::ALL {
        let request = by(scheme, through_fan("10G"));
        let found = find(&mut world, "src", request.clone(), false).unwrap();
        assert!(found.trace.unwrap().trials[0].looked_full);
        assert_eq!(
            widest(&mut world, "src", &request).unwrap().bandwidth,
            Bandwidth::from_gbps(10)
        );
        assert_eq!(slots(&mut world, "src", &lasting(3600, request), false).unwrap().len(), 1);
    }
}

#[test]
fn a_schedule_that_still_shows_a_cancelled_booking_causes_no_dearer_path() {
    let mut world = World::new(&fan(3).build(), 1);
    let filler = fill(&mut world, 1);
    world.run_for(seconds(5));
    withhold_advertisements(&mut world);
    world.order("m1", Command::Cancel(filler.id)).unwrap();
    for scheme in [Scheme::Recursive, Scheme::Centralized] {
        let found = path(&mut world, "src", by(scheme, through_fan("1G"))).unwrap();
        assert_eq!((found.cost, found.proven_best), (10, true), "{scheme}");
    }
    // The forward scheme promises a feasible path, and does not claim more.
    assert!(!path(&mut world, "src", by(Scheme::Forward, through_fan("1G"))).unwrap().proven_best);
}

#[test]
fn a_schedule_that_does_not_show_a_booking_yet_causes_no_overbooking() {
    let mut world = World::new(&fan(2).build(), 1);
    withhold_advertisements(&mut world);
    let mut standing = vec![fill(&mut world, 1)];
    for scheme in Scheme::ALL {
        let booked = world.order("src", reserve(by(scheme, through_fan("1G")))).unwrap();
        assert_eq!(domains_of(&booked.path), "src m2 dst");
        standing.push(booked);
    }
    holds_exactly(&mut world, &standing.iter().collect::<Vec<_>>());
}

#[test]
fn many_bookings_make_few_advertisements_of_bounded_size_that_err_toward_free() {
    let mut world = World::new(&fan(1).build(), 1);
    world.wire.clear();
    for hour in 0..100 {
        // Only the middle two of its four slots are booked throughout.
        let window = Window::new(second(hour * 3600 + 1), second(hour * 3600 + 3599)).unwrap();
        world.order("src", reserve(request("src:n:host", "dst:n:host", "1G", window))).unwrap();
    }
    world.run_for(seconds(5));
    let from_dst = |sent: &&idc_sim::Sent| is_advertisement(sent) && sent.from.as_str() == "dst";
    assert!(world.wire.iter().filter(from_dst).count() <= 3);
    let schedule = known(&mut world, "src", "dst").topology.unwrap().borders.remove(0).schedule;
    assert_eq!(schedule.entries.len(), Schedule::MAX_ENTRIES);
    for entry in schedule.entries {
        assert_eq!((entry.window.start().unix() % 3600, entry.window.duration().0), (900, 1800));
    }
}

#[test]
fn a_loose_path_takes_no_message_and_keeps_off_what_looks_full() {
    let mut world = World::new(&fan(2).build(), 1);
    fill(&mut world, 1);
    world.run_for(seconds(5));
    let (found, messages) =
        counted(&mut world, |world| find(world, "src", through_fan("1G"), true).unwrap().path);
    assert_eq!((messages, domains_of(&found).as_str()), (0, "src m2 dst"));
    assert!(found.hops.iter().all(|hop| hop.loose != (hop.port.domain().as_str() == "src")));
}
