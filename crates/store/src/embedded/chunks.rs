//! Values as sled holds them.
//!
//! sled puts a page of more than a quarter of a segment in a blob file, which it never syncs. So
//! values are cut into chunks, small enough that no page comes near that size.

use crate::{StoreError, format::Key};

pub(super) const SEGMENT_BYTES: usize = 512 << 10;
/// A leaf splits at 17 entries, and takes in a neighbour of up to 3: a third of the limit.
const CHUNK_BYTES: usize = 2000;
/// What follows a key in that of a chunk: a zero and the chunk's index.
const SUFFIX_BYTES: usize = 5;
/// Ends each chunk but a value's last.
const MORE: u8 = 1;
const LAST: u8 = 0;

/// Adds to a batch what gives a key that value, or none.
pub(super) fn put(
    database: &sled::Db,
    batch: &mut sled::Batch,
    key: &Key,
    value: Option<&[u8]>,
) -> Result<(), StoreError> {
    let pieces = value.map_or_else(Vec::new, pieces);
    for stale in pieces.len()..count(database, key)? {
        batch.remove(chunk_key(key, stale));
    }
    for (index, piece) in pieces.into_iter().enumerate() {
        batch.insert(chunk_key(key, index), piece);
    }
    Ok(())
}

/// Gives a key that value, or none, at once.
pub(super) fn set(database: &sled::Db, key: &Key, value: Option<&[u8]>) -> Result<(), StoreError> {
    // Most values are one chunk, and take one look into the tree if their key is new.
    if value.is_none_or(|value| value.len() <= CHUNK_BYTES) {
        let (first, piece) =
            (chunk_key(key, 0), value.map(|value| sled::IVec::from([value, &[LAST]].concat())));
        let Err(clash) = database.compare_and_swap(&first, None::<&[u8]>, piece)? else {
            return Ok(());
        };
        if clash.current.as_ref().is_some_and(|chunk| chunk.last() == Some(&LAST)) {
            clash
                .proposed
                .map_or_else(|| database.remove(&first), |piece| database.insert(&first, piece))?;
            return Ok(());
        }
    }
    let mut batch = sled::Batch::default();
    put(database, &mut batch, key, value)?;
    Ok(database.apply_batch(batch)?)
}

pub(super) fn get(database: &sled::Db, key: &Key) -> Result<Option<Vec<u8>>, StoreError> {
    let entry = join(database.range(chunk_key(key, 0)..past(key))).next().transpose()?;
    Ok(entry.map(|(_, value)| value))
}

/// The keys between those two, with their values.
pub(super) fn between(
    database: &sled::Db,
    after: &Key,
    before: &Key,
) -> impl Iterator<Item = Result<(Key, Vec<u8>), StoreError>> + use<> {
    // A table's bare byte is no key, and its numbers may start with a zero.
    let start = if after.as_bytes().len() == 1 { after.as_bytes().into() } else { past(after) };
    // sled evicts pages only after some 16,000 accesses, and a scan makes one for each page. With a
    // second look at each key, it does not keep all that it has passed.
    let database = database.clone();
    join(database.range(start..before.as_bytes().into())).map(move |entry| {
        let (key, value) = entry?;
        database.contains_key(chunk_key(&key, 0))?;
        Ok((key, value))
    })
}

fn count(database: &sled::Db, key: &Key) -> Result<usize, StoreError> {
    let mut count = 0;
    while let Some(chunk) = database.get(chunk_key(key, count))? {
        count += 1;
        if chunk.last() != Some(&MORE) {
            break;
        }
    }
    Ok(count)
}

/// The zero sorts a name before any longer one that starts with it.
fn chunk_key(key: &Key, index: usize) -> Vec<u8> {
    [key.as_bytes(), &[0], &(index as u32).to_be_bytes()].concat()
}

/// What sorts after every chunk of `key`, and before the next key.
fn past(key: &Key) -> Vec<u8> {
    [key.as_bytes(), &[1]].concat()
}

fn pieces(value: &[u8]) -> Vec<Vec<u8>> {
    let mut pieces: Vec<_> = value.chunks(CHUNK_BYTES).map(<[u8]>::to_vec).collect();
    let mut last = pieces.pop().unwrap_or_default();
    pieces.iter_mut().for_each(|piece| piece.push(MORE));
    last.push(LAST);
    pieces.push(last);
    pieces
}

/// Joins a run of chunks into the values that they were cut from.
fn join(mut chunks: sled::Iter) -> impl Iterator<Item = Result<(Key, Vec<u8>), StoreError>> {
    std::iter::from_fn(move || {
        let mut value = Vec::new();
        loop {
            let (key, chunk) = match chunks.next() {
                None if value.is_empty() => return None,
                None => return Some(Err(StoreError::Damaged("a record is cut short".to_owned()))),
                Some(Err(cause)) => return Some(Err(cause.into())),
                Some(Ok(entry)) => entry,
            };
            value.extend_from_slice(&chunk);
            if value.pop() != Some(MORE) {
                let key = key[..key.len().saturating_sub(SUFFIX_BYTES)].to_vec();
                return Some(Ok((key.into(), value)));
            }
        }
    })
}
