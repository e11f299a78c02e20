//! Labels, versions and requests stay at a reservation's home, which finds reservations by them.

use std::time::Duration;

use idc_core::{Answer, Command, Frame, Message, PageRequest};
use idc_model::{
    Amendment, Annotations, Attributes, Code, Criteria, Edit, KeyValue, Labels, ListFilter,
    Request, Reservation, ReservationId, Role, Seconds, Terms,
};
use idc_sim::{
    Fate, World, admin,
    meshes::{chain, fan},
    user,
};

use crate::words::*;

fn parsed(labels: &[&str]) -> Vec<KeyValue> {
    labels.iter().map(|label| label.parse().unwrap()).collect()
}

fn labelled(request: Request, labels: &[&str], key: &str) -> Command {
    let attributes = Attributes::default().with_labels(&Labels::new(parsed(labels)).unwrap());
    let terms = Terms { request_id: Some(key.into()), ..Terms::default() };
    Command::Reserve { request, terms, attributes }
}

fn change(
    id: &ReservationId,
    bandwidth: Option<&str>,
    labels: &[&str],
    if_version: Option<u32>,
    key: &str,
) -> Command {
    let mut edit = Edit::default();
    edit.labels = parsed(labels);
    edit.if_version = if_version;
    let amendment = Amendment {
        bandwidth: bandwidth.map(|text| text.parse().unwrap()),
        ..Amendment::default()
    };
    Command::Modify { id: id.clone(), amendment, edit, request_id: Some(key.into()) }
}

fn own(reservation: &Reservation) -> &Annotations {
    reservation.annotations.as_ref().unwrap()
}

fn labels_of(reservation: &Reservation) -> Vec<String> {
    own(reservation).labels.iter().map(KeyValue::to_string).collect()
}

fn found(world: &mut World, set: impl Fn(&mut Criteria)) -> Vec<ReservationId> {
    let mut criteria = Criteria::default();
    set(&mut criteria);
    let mut ids = Vec::new();
    let mut token = None;
    loop {
        let list =
            Command::List(ListFilter::default(), criteria.clone(), PageRequest { size: 2, token });
        let Ok(Answer::Reservations(page)) = world.ask(&admin("alpha"), list) else { panic!() };
        ids.extend(page.items.into_iter().map(|each| each.id));
        token = page.next;
        if token.is_none() {
            ids.sort();
            return ids;
        }
    }
}

#[test]
fn labels_stay_at_the_home_wherever_that_is_through_a_restart_a_change_and_the_end() {
    for home in ["src", "m1", "m2", "dst"] {
        let mut world = World::new(&fan(2).build(), 1);
        let booked =
            world.order(home, labelled(through_fan("1G"), &["job=secret-700"], "key")).unwrap();
        assert_eq!((own(&booked).request_id.as_deref(), own(&booked).version()), (Some("key"), 1));
        world.restart(home);
        world.run_for(seconds(3));
        let wider =
            world.order(home, change(&booked.id, Some("2G"), &[], Some(1), "wider")).unwrap();
        assert_eq!(
            (labels_of(&wider), own(&wider).version()),
            (vec!["job=secret-700".to_owned()], 2)
        );
        let cancelled = world.order(home, Command::Cancel(booked.id.clone())).unwrap();
        assert_eq!(labels_of(&cancelled), ["job=secret-700"]);
        assert!(
            !world
                .wire
                .iter()
                .any(|sent| String::from_utf8_lossy(&sent.bytes).contains("secret-700"))
        );
        let other = if home == "src" { "dst" } else { "src" };
        assert_eq!(show(&mut world, other, &booked.id).annotations, None);
    }
}

#[test]
fn a_home_that_crashes_before_it_hears_of_its_booking_keeps_the_labels() {
    let mut world = World::new(&fan(2).build(), 1);
    world.set_fate(|sent| match sent.frame {
        Frame::Direct(Message::Call { .. } | Message::Reply { .. }) if sent.to == name("m2") => {
            Fate::Drop
        }
        _ => Fate::Deliver,
    });
    world.submit(&admin("m2"), labelled(through_fan("1G"), &["job=700"], "key"));
    world.run_for(Duration::from_millis(500));
    world.crash("m2");
    world.heal();
    world.run_for(seconds(60));
    let id = world.ledger("src")[0].reservation.clone();
    assert_eq!(labels_of(&show(&mut world, "m2", &id)), ["job=700"]);
}

#[test]
fn a_change_is_made_whole_and_once_and_only_on_its_version() {
    let mut world = World::new(&chain().build(), 1);
    let first = labelled(across("1G", hours(1, 2)), &["job=700", "old=1"], "key");
    let id = world.order("alpha", first.clone()).unwrap().id;
    let other = labelled(across("1G", hours(1, 2)), &["job=701"], "key");
    refused(world.order("alpha", other), Code::Conflict);
    refused(world.order("alpha", change(&id, Some("99G"), &["job=no"], None, "a")), Code::NoPath);
    let relabel = change(&id, None, &["job=701", "old="], Some(1), "b");
    for command in [relabel.clone(), relabel, first] {
        let changed = world.order("alpha", command).unwrap();
        assert_eq!((labels_of(&changed), own(&changed).version()), (vec!["job=701".to_owned()], 2));
        world.restart("alpha");
        world.run_for(seconds(3));
    }
    refused(world.order("alpha", change(&id, Some("2G"), &[], Some(1), "c")), Code::Conflict);
    refused(world.order("alpha", change(&id, None, &["job=702"], None, "b")), Code::Conflict);
    refused(world.order("beta", change(&id, None, &["job=702"], None, "d")), Code::InvalidArgument);
    world.order("beta", change(&id, Some("3G"), &[], None, "e")).unwrap();
    assert_eq!(own(&show(&mut world, "alpha", &id)).version(), 3);
}

#[test]
fn of_two_changes_on_one_version_only_one_is_made() {
    let mut world = World::new(&chain().build(), 1);
    let id = book(&mut world, across("1G", hours(1, 2))).id;
    let both = ["2G", "3G"]
        .map(|wider| world.submit(&admin("alpha"), change(&id, Some(wider), &[], Some(1), wider)));
    let codes = both.map(|asked| world.wait(asked).err().map(|error| error.code));
    assert!(codes.contains(&None) && codes.contains(&Some(Code::Conflict)), "{codes:?}");
}

#[test]
fn criteria_find_standing_and_finished_reservations_across_pages() {
    let mut world = World::new(&chain().build(), 1);
    let ids: Vec<_> = (0..7)
        .map(|number| {
            let request =
                on_vlan(across("100M", hours(1, 2 + number)), &(200 + number).to_string());
            let job = format!("job=Zürich-{number}");
            let labels = [job.as_str(), if number < 5 { "team=a" } else { "team=b" }];
            world.order("alpha", labelled(request, &labels, &format!("key-{number}"))).unwrap().id
        })
        .collect();
    world.order("alpha", Command::Cancel(ids[0].clone())).unwrap();
    let of = |indexes: &[usize]| {
        let mut some: Vec<_> = indexes.iter().map(|index| ids[*index].clone()).collect();
        some.sort();
        some
    };
    assert_eq!(
        found(&mut world, |all| all.labels = parsed(&["team=a", "job="])),
        of(&[0, 1, 2, 3, 4])
    );
    assert_eq!(found(&mut world, |all| all.labels = parsed(&["team=A"])), []);
    assert_eq!(found(&mut world, |all| all.vlans = "205-209".parse().ok()), of(&[5, 6]));
    assert_eq!(found(&mut world, |all| all.text = Some("ZÜRICH-3".into())), of(&[3]));
    assert_eq!(found(&mut world, |all| all.text = Some("KEY-0".into())), of(&[0]));
    assert_eq!(found(&mut world, |all| all.ends_within = Some(Seconds(28 * 3600))), of(&[1, 2]));
}

#[test]
fn a_reservation_gives_back_its_request_and_its_group() {
    let mut world = World::new(&chain().build(), 1);
    let request = lasting(600, on_vlan(across("1G", hours(1, 5)), "200-209"));
    let group = world
        .ask(&admin("gamma"), crate::groups::group([request.clone(), across("1G", hours(1, 2))]));
    let Ok(Answer::Group(group)) = group else { panic!("{group:?}") };
    world.restart("gamma");
    let [flexible, plain] =
        [0, 1].map(|index| show(&mut world, "gamma", &group.reservations[index].id));
    let asked = own(&flexible).asked.as_ref().unwrap();
    assert_eq!((&asked.circuit, asked.within), (&request.circuit, Some(hours(1, 5))));
    assert_eq!((&own(&plain).asked, &own(&plain).group), (&None, &Some(group.id)));
}

#[test]
fn the_start_of_an_id_will_do_if_no_other_has_it() {
    let mut world = World::new(&chain().build(), 1);
    let mut by_start = std::collections::BTreeMap::new();
    let [first, second] = loop {
        let id = book(&mut world, across("1M", hours(1, 2))).id;
        world.order("alpha", Command::Cancel(id.clone())).unwrap();
        if let Some(earlier) = by_start.insert(id.as_str()[..9].to_owned(), id.clone()) {
            break [earlier, id];
        }
    };
    let show = |text: &str| Command::Show(text.parse().unwrap());
    let both =
        refused(world.order("alpha", show(&first.as_str()[..9])), Code::InvalidArgument).message;
    assert!(both.contains(first.as_str()) && both.contains(second.as_str()), "{both}");
    for start in [&first.as_str()[..14], &first.as_str()[6..14], &first.as_str()[6..]] {
        assert_eq!(world.order("alpha", show(start)).unwrap().id, first);
    }
    let standing = book(&mut world, across("1M", hours(1, 2))).id;
    let start = &standing.as_str()[..14];
    refused(world.ask(&user("eve@alpha", Role::User), show(start)), Code::NotFound);
    refused(world.order("alpha", show(&start[..8])), Code::NotFound);
    assert_eq!(world.order("beta", Command::Cancel(start.parse().unwrap())).unwrap().id, standing);
}

#[test]
fn labels_outlive_an_end_that_only_the_clock_of_the_home_had_reached() {
    let mut world = World::new(&chain().build(), 1);
    let mut asked = for_seconds(30);
    asked.circuit.to = "beta:east:host".parse().unwrap();
    let booked = world.order("gamma", labelled(asked, &["job=7"], "first")).unwrap();
    world.skew("gamma", 60);
    world.run_for(seconds(2));
    assert_eq!(show(&mut world, "gamma", &booked.id).state, idc_model::State::Ended);
    world.order("alpha", end_at(&booked, second(0))).unwrap();
    world.run_for(seconds(2));
    let shown = show(&mut world, "gamma", &booked.id);
    assert_eq!((shown.window.end(), labels_of(&shown)), (second(0), vec!["job=7".to_owned()]));
}

#[test]
fn labels_that_an_export_has_with_a_freeze_come_back_with_its_booking() {
    let mut world = World::new(&chain().build(), 1);
    let attributes = Attributes::default().with_labels(&Labels::new(parsed(&["job=7"])).unwrap());
    let request = across("1G", hours(1, 2));
    let hold = Some(Seconds(10));
    let freeze = Command::Freeze { request, terms: Terms::default(), attributes, hold };
    let id = world.order("alpha", freeze).unwrap().id;
    let backup = world.back_up("alpha");
    world.order("alpha", Command::Commit(id.clone())).unwrap();
    world.run_for(seconds(60));
    world.restore("alpha", &backup);
    world.start("alpha");
    world.run_for(seconds(5));
    assert_eq!(labels_of(&show(&mut world, "alpha", &id)), ["job=7"]);
}
