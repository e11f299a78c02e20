//! What happens to connections that are open when their caller stops being trusted.

use futures_util::stream;
use idc_client::{Client, Profile, UserKey};
use idc_model::{Code, Credential, NewUser, Role, Seconds};
use idc_proto::{
    from_status,
    v1::{self, controller_client::ControllerClient, peer::peering_client::PeeringClient},
};
use idc_server::pki::{Claim, TEN_YEARS};
use tonic::{Streaming, transport::Channel};

use crate::harness::{Mesh, credentials, new_user};

async fn watch(channel: Channel) -> Streaming<v1::WatchReservationsResponse> {
    let request = v1::WatchReservationsRequest::default();
    let watch = ControllerClient::new(channel).watch_reservations(request).await;
    let mut changes = watch.unwrap().into_inner();
    assert!(changes.message().await.unwrap().is_some());
    changes
}

async fn refusal(profile: &Profile) -> String {
    let error = Client::new(profile).unwrap().peers().await.unwrap_err();
    assert_eq!(error.code, Code::PermissionDenied, "{error}");
    error.message
}

#[tokio::test]
async fn revoking_a_user_ends_their_stream_and_leaves_the_others() {
    let mesh = Mesh::new();
    let alpha = mesh.start("alpha", &[]);
    let ann = alpha.add_user("ann", Role::User).await;
    let bob = Client::new(&alpha.add_user("bob", Role::User).await).unwrap();
    let channel = alpha.channel(Some(credentials(ann.clone())));
    let mut changes = watch(channel.clone()).await;
    bob.peers().await.unwrap();

    alpha.admin.revoke_user("ann").await.unwrap();
    // On the connection that is open, or on a new one if the client has seen it close.
    assert!(ControllerClient::new(channel).list_peers(v1::ListPeersRequest {}).await.is_err());
    let end = from_status(&changes.message().await.unwrap_err());
    assert_eq!(end.code, Code::PermissionDenied);
    assert!(end.message.starts_with("ann@alpha was revoked at 2"), "{end}");
    assert_eq!(refusal(&ann).await, end.message);
    bob.peers().await.unwrap();
}

#[tokio::test]
async fn a_certificate_that_ends_takes_its_stream_with_it() {
    let mesh = Mesh::new();
    let alpha = mesh.start("alpha", &[]);
    let key = UserKey::generate();
    let credential = Credential::Issue(key.request(Some(Seconds(2))));
    let ann = NewUser { credential, ..new_user("ann", Role::User, &key) };
    let enrolment = alpha.admin.add_user(ann).await.unwrap();
    let ann = Profile { addresses: alpha.profile.addresses.clone(), ..key.into_profile(enrolment) };

    let mut client = ControllerClient::new(alpha.channel(Some(credentials(ann.clone()))));
    let until_refused = async {
        let request = v1::WatchReservationsRequest::default();
        let mut changes = client.watch_reservations(request).await?.into_inner();
        while changes.message().await?.is_some() {}
        Ok::<_, tonic::Status>(())
    };
    let end = until_refused.await.unwrap_err();
    assert!(end.message().starts_with("the certificate of ann@alpha ended at"), "{end}");
    assert_eq!(refusal(&ann).await, end.message());
}

#[tokio::test]
async fn an_admin_who_replaces_their_own_certificate_still_gets_the_answer() {
    let mesh = Mesh::new();
    let alpha = mesh.start("alpha", &[]);
    let key = UserKey::generate();
    let again = NewUser { replace: true, ..new_user("admin", Role::Admin, &key) };
    let enrolment = alpha.admin.add_user(again).await.unwrap();
    assert_eq!(refusal(&alpha.profile).await, "this certificate of admin@alpha has been replaced");
    let new = Profile { addresses: alpha.profile.addresses.clone(), ..key.into_profile(enrolment) };
    assert_eq!(Client::new(&new).unwrap().users().await.unwrap().len(), 1);
}

#[tokio::test]
async fn a_genuine_certificate_that_is_not_on_record_is_refused() {
    let mesh = Mesh::new();
    let alpha = mesh.start("alpha", &[]);
    for (user, expected) in [("ann@alpha", "has no record"), ("admin@alpha", "has been replaced")] {
        let claim = Claim::User(user.parse().unwrap());
        let issued = mesh.authority("alpha").issue(&claim, TEN_YEARS).unwrap();
        let certificate = issued.certificate;
        let key = issued.key;
        let said = refusal(&Profile { certificate, key, ..alpha.profile.clone() }).await;
        assert!(said.contains(expected), "{said}");
    }
}

#[tokio::test]
async fn removing_a_peer_closes_the_stream_that_it_dialled_and_admits_no_other() {
    let mesh = Mesh::new();
    let alpha = mesh.start("alpha", &[("beta", &[])]);
    let mut beta = PeeringClient::new(alpha.channel(Some(mesh.controller("beta"))));
    let mut frames = beta.exchange(stream::pending()).await.unwrap().into_inner();
    alpha.peer("beta", |peer| peer.connected).await;

    alpha.admin.remove_peer(&"beta".parse().unwrap()).await.unwrap();
    assert_eq!(alpha.admin.peers().await.unwrap(), []);
    while let Ok(Some(_)) = frames.message().await {}
    assert!(beta.exchange(stream::pending()).await.is_err());
}

#[tokio::test]
async fn removing_a_peer_closes_the_stream_to_it_and_stops_the_dialling() {
    let mesh = Mesh::new();
    let alpha = mesh.start("alpha", &[("beta", &[])]);
    let beta = mesh.start("beta", &[("alpha", &[alpha.address])]);
    alpha.peer("beta", |peer| peer.connected).await;

    beta.admin.remove_peer(&"alpha".parse().unwrap()).await.unwrap();
    alpha.peer("beta", |peer| !peer.connected).await;
    drop(beta);
    let beta = mesh.resume("beta");
    assert_eq!(beta.admin.peers().await.unwrap(), []);
    let members = beta.admin.members().await.unwrap();
    assert_eq!(members.iter().map(|each| each.domain.as_str()).collect::<Vec<_>>(), ["gamma"]);
}
