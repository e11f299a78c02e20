//! Writes the context from which Docker builds an image of this very binary, with no registry.

use std::{
    env,
    fs::{self, Permissions},
    os::unix::fs::PermissionsExt,
    path::{Path, PathBuf},
    process::Command,
};

use anyhow::{Context, Result, bail};
use idc_model::{Code, Error};

const DOCKERFILE: &str = include_str!("../../templates/Dockerfile");
/// Before 2.34, glibc loads these only once it looks a name up, so `ldd` does not list them.
const RESOLVERS: [&str; 3] = ["libnss_dns.so.2", "libnss_files.so.2", "libresolv.so.2"];

/// Writes `folder/Dockerfile`, and under `folder/rootfs` the binary and all that it loads.
pub fn write(folder: &Path) -> Result<()> {
    if !cfg!(target_os = "linux") {
        bail!("an image needs a binary for Linux: build the Dockerfile's stage from-source");
    }
    let dockerfile = folder.join("Dockerfile");
    let root = folder.join("rootfs");
    if root.exists() || dockerfile.exists() {
        refuse_if_foreign(&dockerfile, DOCKERFILE)?;
    }
    let binary = env::current_exe().context("cannot find the running binary")?;
    let libraries = libraries(&binary)?;
    let write = || {
        fs::create_dir_all(folder)?;
        fs::write(&dockerfile, DOCKERFILE)?;
        if root.exists() {
            fs::remove_dir_all(&root)?;
        }
        place(&root, Path::new("/usr/bin/idc"), &binary)?;
        libraries.iter().try_for_each(|library| place(&root, library, library))?;
        // A new volume takes this folder's mode, and the container may run as any user.
        let volume = make_folder(&root, Path::new("/var/lib/idc"))?;
        fs::set_permissions(volume, Permissions::from_mode(0o1777))?;
        make_folder(&root, Path::new("/etc/idc")).map(drop)
    };
    write().with_context(|| format!("cannot write {}", folder.display()))
}

/// Refuses to go on unless the file starts as one that was written from `template` does.
pub(super) fn refuse_if_foreign(file: &Path, template: &str) -> Result<(), Error> {
    let text = fs::read_to_string(file).unwrap_or_default();
    if text.trim_start_matches('\u{feff}').lines().next() == template.lines().next() {
        return Ok(());
    }
    let message = format!("`idc lab` did not write {}: pick another folder", file.display());
    Err(Error::new(Code::Conflict, message))
}

/// The shared libraries and the loader, by the paths under which they are looked for.
fn libraries(binary: &Path) -> Result<Vec<PathBuf>> {
    // It fails on a static binary, which needs nothing.
    let listed = Command::new("ldd").arg(binary).output().context("cannot run ldd")?.stdout;
    let path = |line: &str| Some(PathBuf::from(line[line.find('/')?..].rsplit_once(" (")?.0));
    let mut libraries: Vec<_> = String::from_utf8_lossy(&listed).lines().filter_map(path).collect();
    if let Some(libc) = libraries.iter().find(|library| library.ends_with("libc.so.6")).cloned() {
        let resolvers = RESOLVERS.map(|name| libc.with_file_name(name));
        libraries.extend(resolvers.into_iter().filter(|resolver| resolver.exists()));
    }
    Ok(libraries)
}

fn place(root: &Path, path: &Path, source: &Path) -> std::io::Result<()> {
    let folder = make_folder(root, path.parent().unwrap_or(path))?;
    let file = folder.join(path.file_name().unwrap_or_default());
    fs::copy(source, &file)?;
    fs::set_permissions(file, Permissions::from_mode(0o755))
}

/// Makes a folder of the image that every user can enter, whatever the umask.
fn make_folder(root: &Path, path: &Path) -> std::io::Result<PathBuf> {
    let folder = root.join(path.strip_prefix("/").unwrap_or(path));
    fs::create_dir_all(&folder)?;
    for each in folder.ancestors().take_while(|each| each.starts_with(root)) {
        fs::set_permissions(each, Permissions::from_mode(0o755))?;
    }
    Ok(folder)
}
