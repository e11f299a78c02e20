//! Copies of a domain's store, and going back to one.

use idc_core::Document;

use crate::{World, disk::Disk};

/// What a domain's store had at one moment.
#[derive(Clone)]
pub struct Backup(Disk);

impl World {
    /// Copies what a domain has synced.
    pub fn back_up(&self, domain: &str) -> Backup {
        let mut disk = self.hosts[domain].disk.clone();
        disk.unsynced.clear();
        Backup(disk)
    }

    /// Kills a controller and puts an older store in the place of its own, with no sign of that.
    pub fn roll_back(&mut self, domain: &str, backup: &Backup) {
        self.crash(domain);
        self.host(domain).disk = backup.0.clone();
    }

    /// Like [`Self::roll_back`], but marks the store as `idc restore` does, so that the controller will catch up.
    pub fn restore(&mut self, domain: &str, backup: &Backup) {
        self.roll_back(domain, backup);
        self.host(domain).disk.rest.documents.insert(Document::Restored, Default::default());
    }
}
