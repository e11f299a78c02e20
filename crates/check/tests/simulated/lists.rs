//! Lists of reservations: their pages, and the places that they are filtered by.

use idc_core::{Answer, Command, PageRequest};
use idc_model::{Code, Error, ListFilter, ReservationId};
use idc_sim::{
    World, admin,
    meshes::{chain, solo},
};

use crate::words::*;

/// The ids in all pages of that size. `between_pages` is given the number of pages so far.
fn list(
    world: &mut World,
    domain: &str,
    filter: ListFilter,
    size: u32,
    mut between_pages: impl FnMut(&mut World, usize),
) -> Result<Vec<ReservationId>, Error> {
    let mut ids = Vec::new();
    let mut token = None;
    let mut pages = 0;
    loop {
        let command = Command::list(filter.clone(), PageRequest { size, token });
        let Answer::Reservations(page) = world.ask(&admin(domain), command)? else { panic!() };
        assert!(page.items.len() <= size as usize);
        ids.extend(page.items.into_iter().map(|each| each.id));
        token = page.next;
        pages += 1;
        if token.is_none() {
            return Ok(ids);
        }
        between_pages(world, pages);
    }
}

fn through(world: &mut World, domain: &str, place: &str) -> Result<usize, Error> {
    let filter = ListFilter { place: Some(place.parse().unwrap()), ..ListFilter::default() };
    list(world, domain, filter, 1, |_, _| {}).map(|ids| ids.len())
}

#[test]
fn each_comes_once_whichever_is_cancelled_between_whichever_pages() {
    for size in 1..=3 {
        for (cancelled, after_page) in (0..5).flat_map(|one| (1..=4).map(move |page| (one, page))) {
            let mut world = World::new(&solo(&[("ab", "")]).build(), 1);
            let mut ids: Vec<_> =
                (0..7).map(|_| book(&mut world, between("ab", "1M", hours(1, 2))).id).collect();
            let cancel = |world: &mut World, id: &ReservationId| {
                world.order("solo", Command::Cancel(id.clone())).unwrap();
            };
            for id in &ids[5..] {
                cancel(&mut world, id);
            }
            let mut listed =
                list(&mut world, "solo", ListFilter::default(), size, |world, pages| {
                    if pages == after_page {
                        cancel(world, &ids[cancelled]);
                    }
                })
                .unwrap();
            listed.sort();
            ids.sort();
            assert_eq!(listed, ids, "{size} to a page, {cancelled} after page {after_page}");
        }
    }
}

#[test]
fn a_mistyped_place_is_refused_with_the_nearest_name() {
    let mut world = World::new(&chain().build(), 1);
    book(&mut world, across("1G", hours(1, 2)));
    for (place, meant) in [
        ("beta:wets", "west"),
        ("beta:west:hots", "beta:west:host"),
        ("gama", "gamma"),
        ("alpha:coooore", "core"),
        ("gamma:eats", "east"),
        ("gamma:east:hots", "host"),
    ] {
        let error = refused(through(&mut world, "beta", place), Code::InvalidArgument);
        assert!(error.message.ends_with(&format!("did you mean {meant}?")), "{error}");
    }
    for (place, count) in
        [("beta:core", 1), ("beta:east:host", 0), ("gamma:core", 1), ("gamma:unseen", 0)]
    {
        assert_eq!(through(&mut world, "beta", place), Ok(count), "{place}");
    }
}

#[test]
fn a_place_that_is_gone_still_finds_the_reservations_that_were_on_it() {
    let mut world = World::new(&solo(&[("ab", ""), ("bc", "")]).build(), 1);
    let gone = book(&mut world, between("bc", "1G", hours(1, 2)));
    for _ in 0..3 {
        book(&mut world, between("ab", "1G", hours(1, 2)));
    }
    world.order("solo", Command::Cancel(gone.id)).unwrap();
    world.change_topology(solo(&[("ab", "")]).build().remove(0));
    assert_eq!(through(&mut world, "solo", "solo:c"), Ok(1));
}

#[test]
fn the_port_by_which_a_path_enters_a_hidden_domain_is_on_it() {
    let mut world = World::new(&chain().domain("beta", "reveal_hops = false").build(), 1);
    book(&mut world, across("1G", hours(1, 2)));
    book(&mut world, request("alpha:west:host", "alpha:east:host", "1G", hours(1, 2)));
    for place in ["beta:west:in", "beta:west", "beta:east:out"] {
        assert_eq!(through(&mut world, "alpha", place), Ok(1));
    }
}
