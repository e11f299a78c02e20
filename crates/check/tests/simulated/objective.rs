//! The objective that minds the load.

use idc_model::{Code, Objective, Request, Scheme};
use idc_sim::{World, lit, meshes::fan};

use crate::{wavelengths::even, words::*};

fn minding_load(mut request: Request) -> Request {
    request.circuit.constraints.objective = Objective::Load;
    request
}

#[test]
fn a_full_link_is_left_for_a_dearer_one_and_the_true_cost_is_shown() {
    let packets = (fan(2).build(), through_fan("7G"), through_fan("1G"));
    let light = (even(fan(2)), lit(3, through_fan("1G")), lit(1, through_fan("1G")));
    for (mesh, large, small) in [packets, light] {
        let is_served = |scheme: &Scheme| match scheme {
            Scheme::ThreeWay => small.circuit.service.wavelengths().is_some(),
            // It keeps the first path that it finds.
            Scheme::Forward => false,
            _ => true,
        };
        for scheme in Scheme::ALL.into_iter().filter(is_served) {
            let mut world = World::new(&mesh, 1);
            let first = book(&mut world, by(scheme, minding_load(large.clone())));
            let spread = book(&mut world, by(scheme, minding_load(small.clone())));
            let cheapest = book(&mut world, by(scheme, small.clone()));
            assert_eq!(
                [&first, &spread, &cheapest].map(|each| each.path.cost),
                [10, 20, 10],
                "{scheme}"
            );
            assert!(!spread.path.proven_best);
            holds_exactly(&mut world, &[&first, &spread, &cheapest]);
        }
    }
}

#[test]
fn it_takes_the_last_room_and_proves_that_there_is_none() {
    let mut world = World::new(&fan(2).build(), 1);
    for _ in 0..4 {
        book(&mut world, minding_load(through_fan("5G")));
    }
    refused(world.order("src", reserve(minding_load(through_fan("1M")))), Code::NoPath);
    refused(find(&mut world, "src", minding_load(through_fan("1M")), true), Code::InvalidArgument);
}

#[test]
fn protected_paths_have_their_hops_when_the_cheapest_is_the_fullest() {
    for survive in [1, 2] {
        let mut world = World::new(&fan(3).build(), 1);
        book(&mut world, through_fan("7G"));
        let asked =
            protected(idc_model::Backups::Dedicated, survive, minding_load(through_fan("1G")));
        let found = find(&mut world, "src", asked, false).unwrap();
        assert_eq!(found.backups.len(), usize::from(survive));
        for path in found.backups.iter().chain([&found.path]) {
            assert_eq!(path.hops.len(), 8, "{path:?}");
        }
    }
}
