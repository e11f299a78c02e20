//! A write-ahead log: commits that the database may not have yet.
//!
//! The file has all its blocks from the start, so a sync has no metadata to write. An entry is its
//! length, a checksum and a [`Commit`]. Each checksum covers the entries before it too, so that what
//! is left of an earlier round never passes for the next entry.

use std::{
    fs::File,
    io::{self, Read},
    os::unix::fs::FileExt,
    path::Path,
};

use prost::Message;

use super::Values;
use crate::format::Key;

/// It bounds the memory of what waits for the database.
const BYTES: usize = 256 << 10;
const HEADER_BYTES: usize = 8;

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

pub(super) struct Log {
    file: File,
    end: usize,
    checksum: u32,
}

impl Log {
    /// Opens or makes the log, and gives its commits by number. The next append overwrites them.
    pub(super) fn open(folder: &Path, name: &str) -> io::Result<(Self, Vec<(u64, Values)>)> {
        let mut options = File::options();
        options.read(true).write(true).create(true).truncate(false);
        let file = options.open(folder.join(name))?;
        let mut bytes = Vec::new();
        (&file).take(BYTES as u64).read_to_end(&mut bytes)?;
        if bytes.len() < BYTES {
            file.write_all_at(&vec![0; BYTES - bytes.len()], bytes.len() as u64)?;
            file.sync_all()?;
            File::open(folder)?.sync_all()?;
        }
        Ok((Self { file, end: 0, checksum: 0 }, commits(&bytes).collect()))
    }

    pub(super) fn is_half_full(&self) -> bool {
        self.end >= BYTES / 2
    }

    pub(super) fn has_room_for(&self, body: &[u8]) -> bool {
        self.end + HEADER_BYTES + body.len() <= BYTES
    }

    /// Makes a commit durable. There must be room for it.
    pub(super) fn append(&mut self, body: &[u8]) -> io::Result<()> {
        self.checksum = checksum(self.checksum, body);
        let length = (body.len() as u32).to_be_bytes();
        let entry = [&length[..], &self.checksum.to_be_bytes(), body].concat();
        self.file.write_all_at(&entry, self.end as u64)?;
        self.file.sync_data()?;
        self.end += entry.len();
        Ok(())
    }

    /// Starts a new round, once the database has all of this one.
    pub(super) fn rewind(&mut self) {
        (self.end, self.checksum) = (0, 0);
    }

    /// The same, and leaves nothing of this round to be read.
    pub(super) fn erase(&mut self) -> io::Result<()> {
        self.rewind();
        self.file.write_all_at(&vec![0; BYTES], 0).and_then(|()| self.file.sync_data())
    }
}

/// A commit as it is logged.
pub(super) fn body(number: u64, values: &Values) -> Vec<u8> {
    let pair = |(key, value): (&Key, &Option<_>)| Pair {
        key: key.as_bytes().into(),
        value: value.clone(),
    };
    Commit { number, pairs: values.iter().map(pair).collect() }.encode_to_vec()
}

fn checksum(earlier: u32, body: &[u8]) -> u32 {
    let mut hasher = crc32fast::Hasher::new_with_initial(earlier);
    hasher.update(body);
    hasher.finalize()
}

/// The entries up to the first that is not whole.
fn commits(mut bytes: &[u8]) -> impl Iterator<Item = (u64, Values)> {
    let mut earlier = 0;
    std::iter::from_fn(move || {
        let (length, rest) = bytes.split_first_chunk()?;
        let (stated, rest) = rest.split_first_chunk()?;
        let (body, rest) = rest.split_at_checked(u32::from_be_bytes(*length) as usize)?;
        (bytes, earlier) = (rest, checksum(earlier, body));
        let is_whole = !body.is_empty() && earlier == u32::from_be_bytes(*stated);
        let Commit { number, pairs } = is_whole.then(|| Commit::decode(body))?.ok()?;
        Some((number, pairs.into_iter().map(|pair| (pair.key.into(), pair.value)).collect()))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn put(byte: u8) -> Values {
        [(Key::DOMAIN, Some(vec![byte; 100])), (Key::INCARNATION, None)].into()
    }

    fn numbers(folder: &Path) -> Vec<u64> {
        Log::open(folder, "log").unwrap().1.into_iter().map(|(number, _)| number).collect()
    }

    #[test]
    fn what_is_left_of_an_earlier_round_is_not_read() {
        let folder = tempfile::tempdir().unwrap();
        let (mut log, _) = Log::open(folder.path(), "log").unwrap();
        (1..=3).for_each(|number| log.append(&body(number, &put(1))).unwrap());
        assert!(
            Log::open(folder.path(), "log").unwrap().1 == [1, 2, 3].map(|number| (number, put(1)))
        );
        log.rewind();
        // It is as long as the first entry was, and has its number.
        log.append(&body(1, &put(2))).unwrap();
        assert_eq!(numbers(folder.path()), [1]);
    }

    #[test]
    fn an_entry_that_is_torn_anywhere_ends_the_log() {
        let folder = tempfile::tempdir().unwrap();
        let (mut log, _) = Log::open(folder.path(), "log").unwrap();
        log.append(&body(1, &put(1))).unwrap();
        let start = log.end;
        log.append(&body(2, &put(2))).unwrap();
        let whole = std::fs::read(folder.path().join("log")).unwrap();
        for place in start..log.end {
            let mut torn = whole[..log.end + 100].to_vec();
            torn[place..].fill(0);
            assert_eq!(commits(&torn).count(), 1, "{place}");
        }
    }
}
