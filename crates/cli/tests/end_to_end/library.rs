//! What the client library does for its callers, against real controllers.

// The shipped example itself is under test, and cargo gives a test no path to an example's binary.
#[expect(dead_code, reason = "its `main` is not called")]
#[path = "../../../client/examples/first_slot.rs"]
mod first_slot;

use std::time::Duration;

use idc_client::{Client, Profile};
use idc_model::{
    Attributes, Circuit, Code, Demand, GroupRequest, ListFilter, Request, State, Terms, Timing,
};
use idc_test_support::harness::{ENDS, Lab, each, window};

fn client(lab: &Lab) -> Client {
    Client::new(&Profile::load(lab.profile("alpha")).unwrap()).unwrap()
}

fn request() -> Request {
    let (from, to) = ENDS.split_once(' ').unwrap();
    Request {
        circuit: Circuit::new(from.parse().unwrap(), to.parse().unwrap()),
        demand: Demand::Bandwidth("1M".parse().unwrap()),
        timing: Timing { start: "+1h".parse().ok(), ..Timing::lasting("1h".parse().unwrap()) },
    }
}

#[tokio::test]
async fn the_example_books_and_cancels() {
    let lab = Lab::example();
    let profile = lab.profile("alpha");
    let (from, to) = ENDS.split_once(' ').unwrap();
    first_slot::book_and_cancel(profile.to_str().unwrap(), from, to).await.unwrap();
    assert_eq!(each(&lab.run("gamma", "list").ok()["reservations"], "state"), ["cancelled"]);
}

#[tokio::test]
async fn pages_add_up_to_the_whole_list() {
    let lab = Lab::example();
    let client = client(&lab);
    for number in 0..7 {
        let id = client.reserve(request(), Terms::default()).await.unwrap().id;
        if number % 2 == 0 {
            client.cancel(&id).await.unwrap();
        }
    }
    let mut page = client.list_page(&ListFilter::default(), 2, None).await.unwrap();
    let mut paged = page.items;
    while page.next.is_some() {
        page = client.list_page(&ListFilter::default(), 2, page.next).await.unwrap();
        assert!(page.items.len() <= 2);
        paged.extend(page.items);
    }
    assert_eq!((paged.len(), &paged), (7, &client.list(&ListFilter::default()).await.unwrap()));
    assert_eq!(
        client
            .list(&ListFilter { states: vec![State::Reserved], ..ListFilter::default() })
            .await
            .unwrap()
            .len(),
        3
    );
    let refused =
        client.list_page(&ListFilter::default(), 2, Some("nonsense".to_owned())).await.unwrap_err();
    assert_eq!(refused.code, Code::InvalidArgument);
}

#[tokio::test]
async fn a_watch_starts_now_and_outlasts_an_outage_that_it_reports() {
    let lab = Lab::example();
    let id = lab.book(&format!("--bandwidth 1G {}", window(9, 10)));
    let mut watch =
        client(&lab).with_deadline(Duration::from_secs(3)).watch(None, None).await.unwrap();
    lab.kill("alpha");
    assert_eq!(watch.next().await.unwrap_err().code, Code::Unavailable);

    lab.manage("start alpha").ok();
    lab.run("alpha", &format!("cancel {id}")).ok();
    let change = watch.next().await.unwrap();
    assert_eq!((change.reservation.as_str(), change.state), (id.as_str(), State::Cancelled));
    assert!(watch.position() >= change.sequence);
}

#[tokio::test]
async fn a_request_cannot_set_the_controllers_own_attribute() {
    let lab = Lab::example();
    let client = client(&lab);
    let own = Attributes::default().with(Attributes::LIGHTS, "chicago:host");
    let group = GroupRequest { circuits: vec![(request(), Terms::default())], request_id: None };
    for refusal in [
        client.reserve_with(request(), Terms::default(), &own).await.unwrap_err(),
        client.freeze_with(request(), Terms::default(), &own, None).await.unwrap_err(),
        client.reserve_group_with(group, &own).await.unwrap_err(),
    ] {
        assert_eq!(refusal.code, Code::InvalidArgument);
        assert_eq!(refusal.message, "a request cannot set the attribute lights");
    }
}
