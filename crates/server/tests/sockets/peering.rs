//! Neighbours find each other in any order, and again after any break.

use futures_util::{StreamExt, stream};
use idc_proto::v1::peer::{
    Call, Frame, Message, call, frame, message, peering_client::PeeringClient,
};

use crate::{
    harness::{Mesh, Running},
    relay::{Relay, Route},
};

async fn connected(alpha: &Running, beta: &Running, connected: bool) {
    alpha.peer("beta", |peer| peer.connected == connected).await;
    beta.peer("alpha", |peer| peer.connected == connected).await;
}

#[tokio::test]
async fn a_peer_that_starts_later_or_restarts_is_found_by_either_side() {
    for (first, second) in [("alpha", "beta"), ("beta", "alpha")] {
        let mesh = Mesh::new();
        let relay = Relay::new(Route::Closed).await;
        let early = mesh.start(first, &[(second, &[relay.address])]);
        for _ in 0..2 {
            let missing = early.peer(second, |peer| peer.problem.is_some()).await;
            assert!(!missing.connected);
            assert_eq!(missing.addresses, [relay.address.to_string()]);

            let late = mesh.start(second, &[(first, &[])]);
            relay.set(Route::To(late.address));
            assert_eq!(early.peer(second, |peer| peer.connected).await.problem, None);
            late.peer(first, |peer| peer.connected).await;
            // Its port is about to be free for any other test to take.
            relay.set(Route::Closed);
        }
    }
}

#[tokio::test]
async fn peers_that_both_dial_agree_on_a_stream_after_every_break() {
    let to_alpha = Relay::new(Route::Closed).await;
    let to_beta = Relay::new(Route::Closed).await;
    let mesh = Mesh::new();
    let alpha = mesh.start("alpha", &[("beta", &[to_beta.address])]);
    let beta = mesh.start("beta", &[("alpha", &[to_alpha.address])]);
    for _ in 0..3 {
        to_alpha.set(Route::To(alpha.address));
        to_beta.set(Route::To(beta.address));
        connected(&alpha, &beta, true).await;
        to_alpha.set(Route::Closed);
        to_beta.set(Route::Closed);
        connected(&alpha, &beta, false).await;
    }
}

#[tokio::test]
async fn both_sides_notice_a_silent_network() {
    let mesh = Mesh::new();
    let beta = mesh.start("beta", &[("alpha", &[])]);
    let relay = Relay::new(Route::To(beta.address)).await;
    let alpha = mesh.start("alpha", &[("beta", &[relay.address])]);
    connected(&alpha, &beta, true).await;
    relay.set(Route::Silent);
    connected(&alpha, &beta, false).await;
}

#[tokio::test]
async fn a_silent_address_does_not_keep_the_next_from_being_tried() {
    let mesh = Mesh::new();
    let silent = Relay::new(Route::Silent).await;
    let beta = mesh.start("beta", &[("alpha", &[])]);
    let alpha = mesh.start("alpha", &[("beta", &[silent.address, beta.address])]);
    connected(&alpha, &beta, true).await;
}

#[tokio::test]
async fn malformed_and_unknown_calls_are_refused_and_the_stream_goes_on() {
    let mesh = Mesh::new();
    let alpha = mesh.start("alpha", &[("beta", &[])]);
    let call = |id, kind| {
        let timeout = Some(std::time::Duration::from_secs(30).try_into().unwrap());
        let message =
            Message { id, patience: timeout, kind: Some(message::Kind::Call(Call { kind })) };
        Frame { kind: Some(frame::Kind::Direct(message)), ..Frame::default() }
    };
    let check = |port: &str| Some(call::Kind::CheckEndpoint(port.to_owned()));
    let frames = [
        Frame::default(),
        call(1, check("no port")),
        call(2, None),
        call(3, check("alpha:n:host")),
    ];

    let channel = alpha.channel(Some(mesh.controller("beta")));
    let sent = stream::iter(frames).chain(stream::pending());
    let mut heard = PeeringClient::new(channel).exchange(sent).await.unwrap().into_inner();
    let mut replies = std::collections::BTreeMap::new();
    while replies.len() < 3 {
        if let Some(frame::Kind::Direct(reply)) = heard.message().await.unwrap().unwrap().kind
            && !matches!(reply.kind, Some(message::Kind::Call(_)))
        {
            replies.insert(reply.id, reply.kind.unwrap());
        }
    }
    let named = |error: &idc_proto::v1::peer::Error| error.message.contains("check_endpoint");
    assert!(matches!(&replies[&1], message::Kind::Error(error) if named(error)), "{replies:?}");
    assert!(matches!(replies[&2], message::Kind::Error(_)), "{replies:?}");
    assert!(matches!(replies[&3], message::Kind::Reply(_)), "{replies:?}");
}
