//! The bytes of frames, and of what domains sign.

use idc_model::Error;
use idc_protocol::{Advertisement, Authorization, Codec, Envelope, Frame};
use prost::{Message, bytes::Bytes};

use crate::v1::peer;

/// The most bytes that a frame may have: 16 MiB.
pub const LARGEST_FRAME: usize = 16 << 20;

/// A frame as it goes on the wire.
pub fn encode_frame(frame: &Frame) -> Bytes {
    encode::<peer::Frame>(frame.clone().into())
}

/// The frame in those bytes, with every field checked. What is signed inside it stays encoded.
pub fn decode_frame(bytes: &[u8]) -> Result<Frame, Error> {
    decode::<peer::Frame>(bytes)?.try_into()
}

/// Encodes what domains sign as the messages of `peer.proto`.
#[derive(Clone, Copy, Debug, Default)]
pub struct ProtobufCodec;

impl Codec for ProtobufCodec {
    fn encode_advertisement(&self, advertisement: &Advertisement) -> Bytes {
        encode::<peer::Advertisement>(advertisement.clone().into())
    }

    fn decode_advertisement(&self, bytes: &[u8]) -> Result<Advertisement, Error> {
        decode::<peer::Advertisement>(bytes)?.try_into()
    }

    fn encode_authorization(&self, authorization: &Authorization) -> Bytes {
        encode::<peer::Ticket>(authorization.clone().into())
    }

    fn decode_authorization(&self, bytes: &[u8]) -> Result<Authorization, Error> {
        decode::<peer::Ticket>(bytes)?.try_into()
    }

    fn encode_envelope(&self, envelope: &Envelope) -> Bytes {
        encode::<peer::Letter>(envelope.clone().into())
    }

    fn decode_envelope(&self, bytes: &[u8]) -> Result<Envelope, Error> {
        decode::<peer::Letter>(bytes)?.try_into()
    }
}

fn encode<Wire: Message>(message: Wire) -> Bytes {
    message.encode_to_vec().into()
}

fn decode<Wire: Message + Default>(bytes: &[u8]) -> Result<Wire, Error> {
    if bytes.len() > LARGEST_FRAME {
        let size = bytes.len();
        return Err(Error::invalid(format!("{size} bytes; a message may have {LARGEST_FRAME}")));
    }
    Wire::decode(bytes).map_err(|cause| Error::invalid(cause.to_string()))
}
