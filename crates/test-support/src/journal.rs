//! The journal of a fjall store, for tests that damage it.

use std::{
    fs,
    path::{Path, PathBuf},
};

/// The file that the store in that folder writes its commits to.
pub fn path(store: &Path) -> PathBuf {
    let files = fs::read_dir(store.join("fjall")).unwrap().map(|entry| entry.unwrap().path());
    let number =
        |file: &PathBuf| file.file_name()?.to_str()?.strip_suffix(".jnl")?.parse::<u64>().ok();
    files.max_by_key(number).unwrap()
}

/// Its commits, without the empty rest of the file. They must be less than a megabyte.
pub fn commits(store: &Path) -> Vec<u8> {
    let mut bytes = fs::read(path(store)).unwrap();
    bytes.truncate(1 << 20);
    bytes.truncate(bytes.iter().rposition(|byte| *byte != 0).map_or(0, |last| last + 1));
    bytes
}
