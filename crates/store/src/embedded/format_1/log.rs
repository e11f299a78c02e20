//! Reads a write-ahead log of format 1.
//!
//! An entry is its length, a checksum and a [`Commit`]. Each checksum covers the entries before it
//! too, so that what is left of an earlier round never passes for the next entry.

use std::{
    fs,
    io::{self, ErrorKind},
    path::Path,
};

use prost::Message;

use crate::records::Values;

#[derive(Message)]
struct Commit {
    #[prost(uint64, tag = "1")]
    number: u64,
    #[prost(message, repeated, tag = "2")]
    pairs: Vec<Pair>,
}

#[derive(Message)]
struct Pair {
    #[prost(bytes = "vec", tag = "1")]
    key: Vec<u8>,
    /// None deletes the key.
    #[prost(bytes = "vec", optional, tag = "2")]
    value: Option<Vec<u8>>,
}

/// The log's commits with their numbers. A missing log has none.
pub(super) fn read(file: &Path) -> io::Result<Vec<(u64, Values)>> {
    match fs::read(file) {
        Err(cause) if cause.kind() == ErrorKind::NotFound => Ok(Vec::new()),
        bytes => Ok(commits(&bytes?).collect()),
    }
}

/// The entries up to the first that is not whole.
fn commits(mut bytes: &[u8]) -> impl Iterator<Item = (u64, Values)> {
    let mut checksum = crc32fast::Hasher::new();
    std::iter::from_fn(move || {
        let (length, rest) = bytes.split_first_chunk()?;
        let (stated, rest) = rest.split_first_chunk()?;
        let (body, rest) = rest.split_at_checked(u32::from_be_bytes(*length) as usize)?;
        bytes = rest;
        checksum.update(body);
        let is_whole =
            !body.is_empty() && checksum.clone().finalize() == u32::from_be_bytes(*stated);
        let Commit { number, pairs } = is_whole.then(|| Commit::decode(body))?.ok()?;
        Some((number, pairs.into_iter().map(|pair| (pair.key.into(), pair.value)).collect()))
    })
}
