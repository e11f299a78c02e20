//! Reads and writes the files that a controller is set up from, naming the file in every error.

use std::{
    fmt::Display,
    fs::{self, File, OpenOptions, TryLockError},
    io::{self, Read, Write},
    os::unix::fs::{OpenOptionsExt, PermissionsExt},
    path::{Path, PathBuf},
};

use idc_model::file::{LARGEST_FILE, Problem, Problems, Text, toml_string};

/// Why a config, topology, certificate, key or trust file cannot be used or made.
#[derive(Debug, thiserror::Error)]
pub enum SetupError {
    /// The system refused to read or write a file.
    #[error("cannot {action} {}: {cause}", path.display())]
    Access {
        /// What was tried: `read` or `write`.
        action: &'static str,
        /// The file or folder.
        path: PathBuf,
        /// What the system said.
        cause: io::Error,
    },
    /// A file was read, and has these problems.
    #[error(transparent)]
    Content(#[from] Problems),
    /// A controller is running on the domain's files, or a command is changing them.
    #[error("cannot lock {}: another controller is using it", .0.display())]
    InUse(PathBuf),
    /// A key or certificate could not be made.
    #[error("cannot make a certificate: {0}")]
    Certificate(#[from] rcgen::Error),
    /// The system gives no random numbers.
    #[error("the system gives no random numbers")]
    NoRandomness,
}

impl SetupError {
    /// One problem with a whole file.
    pub(crate) fn in_file(path: &Path, message: impl Display) -> Self {
        Problems::from(Problem::new(message.to_string())).in_file(path.display()).into()
    }

    pub(crate) fn reading(path: &Path) -> impl FnOnce(io::Error) -> Self {
        move |cause| Self::Access { action: "read", path: path.to_owned(), cause }
    }

    fn writing(path: &Path) -> impl FnOnce(io::Error) -> Self {
        move |cause| Self::Access { action: "write", path: path.to_owned(), cause }
    }
}

pub(crate) fn read(path: &Path) -> Result<Vec<u8>, SetupError> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(LARGEST_FILE as u64 + 1).read_to_end(&mut bytes))
        .map_err(SetupError::reading(path))?;
    Ok(bytes)
}

/// Reads a file with `parse`, and logs its warnings.
pub(crate) fn parse<T>(
    path: &Path,
    parse: impl FnOnce(&[u8]) -> Result<(T, Vec<Problem>), Problems>,
) -> Result<T, SetupError> {
    let (value, warnings) = parse(&read(path)?).map_err(|all| all.in_file(path.display()))?;
    for warning in warnings {
        tracing::warn!("{}", warning.located(path.display()));
    }
    Ok(value)
}

/// Reads a text file, in whatever encoding it was saved.
pub(crate) fn read_text(path: &Path) -> Result<String, SetupError> {
    parse(path, |bytes| Ok((Text::decode(bytes)?.as_str().to_owned(), Vec::new())))
}

/// Reads a file of text, with a warning if others can read it too.
pub(crate) fn read_secret(path: &Path) -> Result<String, SetupError> {
    if path.metadata().is_ok_and(|metadata| metadata.permissions().mode() & 0o077 != 0) {
        tracing::warn!("{}: other users can read this secret; run chmod 600 on it", path.display());
    }
    read_text(path)
}

/// Writes a file that only its owner can read. A crash leaves the old content or the new.
pub fn write_private(path: &Path, text: &str) -> Result<(), SetupError> {
    replace(path, text, 0o600).map_err(SetupError::writing(path))
}

/// As [`write_private`], for a file that holds no secret.
pub(crate) fn write_public(path: &Path, text: &str) -> Result<(), SetupError> {
    replace(path, text, 0o644).map_err(SetupError::writing(path))
}

/// Gives a file new content, keeping its mode and any symbolic link to it. A new one is private.
pub(crate) fn rewrite(path: &Path, content: impl AsRef<[u8]>) -> Result<(), SetupError> {
    let write = || match path.canonicalize() {
        Ok(real) => replace(&real, content, real.metadata()?.permissions().mode() & 0o777),
        Err(_) => replace(path, content, 0o600),
    };
    write().map_err(SetupError::writing(path))
}

/// Removes a file for good, if it is there.
pub(crate) fn remove(path: &Path) -> Result<(), SetupError> {
    match fs::remove_file(path) {
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => Ok(()),
        outcome => outcome.and_then(|()| sync_folder(path)).map_err(SetupError::writing(path)),
    }
}

/// Takes a lock that lasts until the file is dropped, or the process ends.
pub(crate) fn lock(path: &Path) -> Result<File, SetupError> {
    let create = |_| fs::create_dir_all(folder_of(path)).and_then(|()| File::create(path));
    // One that exists is only read, which a read-only folder allows.
    let file = File::open(path).or_else(create).map_err(SetupError::writing(path))?;
    match file.try_lock() {
        Ok(()) => Ok(file),
        Err(TryLockError::WouldBlock) => Err(SetupError::InUse(path.to_owned())),
        Err(TryLockError::Error(cause)) => Err(SetupError::writing(path)(cause)),
    }
}

/// Words as a TOML array.
pub(crate) fn toml_list(words: impl IntoIterator<Item: Display>) -> String {
    let quoted: Vec<_> = words.into_iter().map(|word| toml_string(&word.to_string())).collect();
    format!("[{}]", quoted.join(", "))
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Without this, a power cut could bring back a user who was revoked.
fn sync_folder(path: &Path) -> io::Result<()> {
    File::open(folder_of(path))?.sync_all()
}

fn replace(path: &Path, content: impl AsRef<[u8]>, mode: u32) -> io::Result<()> {
    fs::create_dir_all(folder_of(path))?;
    let draft = path.with_added_extension(format!("{}.new", std::process::id()));
    // A draft that an earlier process left behind would keep its own mode.
    fs::remove_file(&draft).ok();
    let mut file = OpenOptions::new().write(true).create_new(true).mode(mode).open(&draft)?;
    let written = file.write_all(content.as_ref()).and_then(|()| file.sync_all());
    if let Err(cause) = written.and_then(|()| fs::rename(&draft, path)) {
        fs::remove_file(&draft).ok();
        return Err(cause);
    }
    sync_folder(path)
}
