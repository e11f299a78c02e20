//! What the client library does when an answer is lost, or an address does not serve.

use std::time::Duration;

use idc_client::{Client, Profile, UserKey};
use idc_model::{Circuit, Code, Demand, ListFilter, Request, Role, Terms, Timing};

use crate::{
    harness::{Mesh, Running, eventually, new_user},
    relay::{Relay, Route},
};

fn through(relays: &[&Relay], controller: &Running) -> Client {
    let addresses = relays.iter().map(|relay| relay.address.to_string()).collect();
    Client::new(&Profile { addresses, ..controller.profile.clone() }).unwrap()
}

/// A client that is connected, and will hear nothing more until the relay is set again.
async fn deaf_client(controller: &Running) -> (Client, Relay) {
    let relay = Relay::new(Route::To(controller.address)).await;
    let client = through(&[&relay], controller);
    client.peers().await.unwrap();
    relay.set(Route::OneWay);
    tokio::task::yield_now().await;
    (client, relay)
}

#[tokio::test]
async fn a_booking_whose_answer_is_lost_is_repeated_and_made_once() {
    let mesh = Mesh::new();
    let [alpha, _beta, _gamma] = &mesh.start_chain().await;
    let (client, relay) = deaf_client(alpha).await;
    let request = Request {
        circuit: Circuit::new("alpha:n:host".parse().unwrap(), "gamma:n:host".parse().unwrap()),
        demand: Demand::Bandwidth("1G".parse().unwrap()),
        timing: Timing::lasting("1h".parse().unwrap()),
    };
    let booking = tokio::spawn(async move { client.reserve(request, Terms::default()).await });
    let list = async || alpha.admin.list(&ListFilter::default()).await.unwrap();
    let first = eventually(async || list().await.pop()).await;
    assert!(!booking.is_finished());
    relay.set(Route::To(alpha.address));
    assert_eq!(booking.await.unwrap().unwrap().id, first.id);
    assert_eq!(list().await.len(), 1);
}

#[tokio::test]
async fn a_change_of_users_whose_answer_is_lost_is_not_sent_again() {
    let mesh = Mesh::new();
    let alpha = mesh.start("alpha", &[]);
    let (client, relay) = deaf_client(&alpha).await;
    let ann = new_user("ann", Role::User, &UserKey::generate());
    let adding = tokio::spawn(async move { client.add_user(ann).await });
    eventually(async || (alpha.admin.users().await.unwrap().len() == 2).then_some(())).await;
    relay.set(Route::To(alpha.address));
    assert_eq!(adding.await.unwrap().unwrap_err().code, Code::Unavailable);
}

#[tokio::test]
async fn a_call_waits_for_a_standby_while_the_first_address_is_silent() {
    let mesh = Mesh::new();
    let alpha = mesh.start("alpha", &[]);
    let paused = Relay::new(Route::Silent).await;
    let standby = Relay::new(Route::Closed).await;
    let client = through(&[&paused, &standby], &alpha).with_retry_timeout(Duration::MAX);
    let hasty = client.clone().with_deadline(Duration::from_millis(600));
    let call = tokio::spawn(async move { client.peers().await });
    assert_eq!(hasty.peers().await.unwrap_err().code, Code::Unavailable);
    standby.set(Route::To(alpha.address));
    assert_eq!(call.await.unwrap(), Ok(Vec::new()));
}
