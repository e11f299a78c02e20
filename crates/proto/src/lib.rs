//! The gRPC API of idc-mesh: generated code, and its conversions to and from `idc_model`.
//!
//! Messages come from model types by `From`, and go back by `TryFrom`, which checks every field.
//! With the feature `core`, requests convert to the core's commands, and its answers to responses.

#[cfg(feature = "core")]
mod codec;
mod convert;
mod cork;
mod status;

#[cfg(feature = "core")]
pub use codec::{LARGEST_FRAME, ProtobufCodec, decode_frame, encode_frame};
pub use convert::{to_attributes, to_duration, to_labels};
pub use cork::Cork;
pub use status::{ERROR_DOMAIN, from_status, to_status};

/// The messages and services of the package `idc.v1`.
#[allow(missing_docs, clippy::all, rustdoc::all)]
pub mod v1 {
    include!("generated/idc.v1.rs");

    /// The peer protocol, which controllers speak among themselves.
    pub mod peer {
        include!("generated/idc.v1.peer.rs");
    }
}

/// Every `.proto` file with its imports and comments, as an encoded `FileDescriptorSet`.
pub const DESCRIPTOR_SET: &[u8] = include_bytes!("generated/descriptor.bin");

/// The name in every controller's certificate. Its authority tells one domain's from another's.
pub const SERVER_NAME: &str = "controller.idc.invalid";
