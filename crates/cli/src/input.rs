//! Reads the files that a user names.

use std::{fs::File, io::Read, path::Path};

use idc_model::{Error, file::LARGEST_FILE};

/// Reads a file that the user named, stopping just past the largest size that is accepted.
pub fn read_input(file: &Path) -> Result<Vec<u8>, Error> {
    let mut bytes = Vec::new();
    File::open(file)
        .and_then(|open| open.take(LARGEST_FILE as u64 + 1).read_to_end(&mut bytes))
        .map_err(|cause| Error::invalid(format!("cannot read {}: {cause}", file.display())))?;
    Ok(bytes)
}
