//! The folder of a domain's scheduled exports. Files with other names are left alone.

use std::{
    fs::{self, DirBuilder, File},
    io,
    os::unix::fs::DirBuilderExt,
    path::{Path, PathBuf},
};

use idc_model::{DomainName, Timestamp};
use tempfile::NamedTempFile;

const EXTENSION: &str = ".jsonl";

pub(super) struct Archive {
    folder: PathBuf,
    domain: DomainName,
}

impl Archive {
    pub(super) fn new(folder: &Path, domain: &DomainName) -> Self {
        Self { folder: folder.to_owned(), domain: domain.clone() }
    }

    /// The time of the newest export that is not dated after `now`.
    pub(super) fn latest_by(&self, now: Timestamp) -> Option<Timestamp> {
        self.times().ok()?.into_iter().rfind(|time| *time <= now)
    }

    /// Makes a file that only its owner can read, and deletes the drafts that a crash has left.
    pub(super) fn start_draft(&self) -> io::Result<NamedTempFile> {
        if self.folder.is_file() {
            return Err(io::ErrorKind::NotADirectory.into());
        }
        DirBuilder::new().recursive(true).mode(0o700).create(&self.folder)?;
        let prefix = format!(".{}+draft-", self.domain);
        for name in self.names()?.iter().filter(|name| name.starts_with(&prefix)) {
            fs::remove_file(self.folder.join(name))?;
        }
        tempfile::Builder::new().prefix(&prefix).tempfile_in(&self.folder)
    }

    /// Gives a whole draft its name, durably.
    pub(super) fn add(&self, draft: NamedTempFile, time: Timestamp) -> io::Result<PathBuf> {
        let file = self.folder.join(self.name(time));
        draft.as_file().sync_all()?;
        draft.persist(&file)?;
        File::open(&self.folder)?.sync_all()?;
        // The folder may be new. Its parent need not be readable.
        if let Ok(parent) = File::open(self.folder.join("..")) {
            parent.sync_all()?;
        }
        Ok(file)
    }

    /// Deletes all but the newest `keep`. Those dated after `now` stay and do not count, so that a
    /// clock that was once wrong cannot have each new export deleted.
    pub(super) fn prune(&self, keep: usize, now: Timestamp) -> io::Result<()> {
        for time in self.times()?.into_iter().rev().filter(|time| *time <= now).skip(keep) {
            let name = self.name(time);
            fs::remove_file(self.folder.join(&name)).map_err(|cause| {
                io::Error::new(cause.kind(), format!("cannot delete {name}: {cause}"))
            })?;
        }
        Ok(())
    }

    /// Such as `alpha-20270301T100000Z.jsonl`. Some file systems refuse colons.
    fn name(&self, time: Timestamp) -> String {
        format!("{}-{}{EXTENSION}", self.domain, time.to_string().replace(['-', ':'], ""))
    }

    fn time_of(&self, name: &str) -> Option<Timestamp> {
        let stamp = name.strip_suffix(EXTENSION)?.rsplit('-').next()?;
        let time = Timestamp::from_unix(stamp.parse::<jiff::Timestamp>().ok()?.as_second()).ok()?;
        (self.name(time) == name).then_some(time)
    }

    /// The times of the exports, oldest first.
    fn times(&self) -> io::Result<Vec<Timestamp>> {
        let mut times = Vec::from_iter(self.names()?.iter().filter_map(|name| self.time_of(name)));
        times.sort();
        Ok(times)
    }

    fn names(&self) -> io::Result<Vec<String>> {
        let entries = fs::read_dir(&self.folder)?;
        entries.map(|entry| Ok(entry?.file_name().to_string_lossy().into_owned())).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_this_domains_oldest_exports_and_drafts_are_deleted() {
        let folder = tempfile::tempdir().unwrap();
        let archive = Archive::new(folder.path(), &"alpha".parse().unwrap());
        let at = |minutes: i64| Timestamp::saturating_from_unix(1_803_895_200 + 60 * minutes);
        let others =
            ["alpha-2-20200101T000000Z.jsonl", "alpha-mine.jsonl", "beta-20200101T000000Z.jsonl"];
        for name in others.iter().chain(&[".alpha+draft-left"]) {
            fs::write(folder.path().join(name), "").unwrap();
        }
        for minutes in [1, 2, 3, 59] {
            archive.add(archive.start_draft().unwrap(), at(minutes)).unwrap();
        }
        assert_eq!(archive.latest_by(at(4)), Some(at(3)));
        archive.prune(2, at(3)).unwrap();
        let mut names = archive.names().unwrap();
        names.retain(|name| !others.contains(&name.as_str()));
        names.sort();
        assert_eq!(
            names,
            ["02", "03", "59"].map(|minute| format!("alpha-20270301T10{minute}00Z.jsonl"))
        );
        assert!(others.iter().all(|name| folder.path().join(name).exists()));
    }
}
