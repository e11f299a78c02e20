//! Every message comes back from the wire as it went, and no bytes cause a panic.

use idc_model::{Code, Error};
use idc_path::Detail;
use idc_protocol::{Call, Codec, Frame, Message};
use proptest::{prelude::*, sample::Index};
use prost::Message as _;

use super::{arbitrary::dice, bounds};
use crate::{ProtobufCodec as CODEC, decode_frame, encode_frame, v1::peer};

fn damaged(bytes: &[u8], damage: &[(Index, u8)]) -> Vec<u8> {
    let mut bytes = bytes.to_vec();
    damage.iter().for_each(|(place, byte)| *place.get_mut(&mut bytes) = *byte);
    bytes
}

/// Whatever is accepted must be something that can be sent on unchanged.
fn refused_or_survives(bytes: &[u8]) {
    if let Ok(frame) = decode_frame(bytes) {
        assert_eq!(decode_frame(&encode_frame(&frame)), Ok(frame));
    }
    if let Ok(envelope) = CODEC.decode_envelope(bytes) {
        assert_eq!(CODEC.decode_envelope(&CODEC.encode_envelope(&envelope)), Ok(envelope));
    }
    if let Ok(authorization) = CODEC.decode_authorization(bytes) {
        assert_eq!(
            CODEC.decode_authorization(&CODEC.encode_authorization(&authorization)),
            Ok(authorization)
        );
    }
    if let Ok(heard) = CODEC.decode_advertisement(bytes) {
        assert_eq!(CODEC.decode_advertisement(&CODEC.encode_advertisement(&heard)), Ok(heard));
    }
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(1500))]

    #[test]
    fn frames_survive(mut dice in dice()) {
        let frame = dice.frame();
        prop_assert_eq!(decode_frame(&encode_frame(&frame)), Ok(frame));
    }

    #[test]
    fn what_domains_sign_survives(mut dice in dice()) {
        let authorization = dice.authorization();
let heard = dice.advertisement();
let envelope = dice.envelope();
        prop_assert_eq!(CODEC.decode_authorization(&CODEC.encode_authorization(&authorization)), Ok(authorization));
        prop_assert_eq!(CODEC.decode_advertisement(&CODEC.encode_advertisement(&heard)), Ok(heard));
        prop_assert_eq!(CODEC.decode_envelope(&CODEC.encode_envelope(&envelope)), Ok(envelope));
    }

    #[test]
    fn damaged_messages_are_refused_or_survive(mut dice in dice(), damage: [(Index, u8); 2]) {
        let messages = [
            encode_frame(&dice.frame()),
            CODEC.encode_authorization(&dice.authorization()),
            CODEC.encode_advertisement(&dice.advertisement()),
        ];
        for bytes in messages {
            refused_or_survives(&damaged(&bytes, &damage[..1]));
            refused_or_survives(&damaged(&bytes, &damage));
        }
    }

    #[test]
    fn any_bytes_are_refused_or_survive(bytes: Vec<u8>) {
        refused_or_survives(&bytes);
    }
}

proptest! {
    #[test]
    fn a_graph_that_could_not_be_searched_is_refused(mut dice in dice()) {
        let wire = peer::Detail::from(dice.detail());
        let refusal = |damage: fn(&mut peer::Detail)| {
            let mut wire = wire.clone();
            damage(&mut wire);
            Detail::try_from(wire).unwrap_err().message
        };
        prop_assert!(refusal(|wire| wire.links[0].to_node = 2).contains("no node 2"));
        prop_assert!(refusal(|wire| wire.links.reverse()).contains("in order"));
        prop_assert!(refusal(|wire| wire.links[0].delay_us = u64::MAX).contains("over the limit"));
        prop_assert!(refusal(|wire| wire.waypoints = u32::MAX).contains("over the limit"));
    }
}

fn direct(kind: peer::message::Kind) -> Result<Message, Error> {
    let message = peer::Message { id: 7, patience: Some(Default::default()), kind: Some(kind) };
    match Frame::try_from(peer::Frame {
        kind: Some(peer::frame::Kind::Direct(message)),
        ..Default::default()
    })? {
        Frame::Direct(message) => Ok(message),
        other => panic!("{other:?}"),
    }
}

#[test]
fn a_call_of_a_later_release_is_unknown() {
    // Field 1000, holding one byte.
    let call = peer::Call::decode(&[0xc2, 0x3e, 1, 0][..]).unwrap();
    let message = direct(peer::message::Kind::Call(call));
    assert!(matches!(message, Ok(Message::Call { id: 7, call: Call::Unknown, .. })), "{message:?}");
}

#[test]
fn an_error_of_a_later_release_gets_through_and_is_safe_to_print() {
    let error = peer::Error { code: "NEW".into(), message: "a\u{1b}[2Jb".into(), refusal: None };
    let reply = Err(Error::new(Code::Unavailable, "a [2Jb"));
    assert_eq!(direct(peer::message::Kind::Error(error)), Ok(Message::Reply { id: 7, reply }));
}

#[test]
fn labels_that_are_not_ranges_are_refused() {
    for numbers in [&[1][..], &[9, 3], &[1, 4095], &[65_537, 65_538]] {
        assert!(bounds::labels(numbers).is_err(), "{numbers:?}");
    }
}
