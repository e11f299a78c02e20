//! An ext4 file system on a loop device, whose power can be cut. It needs root and xfsprogs.

use std::{
    fs,
    io::Write,
    os::unix::fs::MetadataExt,
    path::{Path, PathBuf},
    process::{Command, Stdio},
    thread::sleep,
    time::Duration,
};

use tempfile::TempDir;

pub struct Disk {
    folder: TempDir,
}

impl Disk {
    pub fn mount_new() -> Self {
        let disk = Self { folder: tempfile::tempdir().unwrap() };
        disk.run("mkdir mount && truncate -s 1G image && mkfs.ext4 -q image");
        disk.run("mount -o loop image mount");
        disk
    }

    pub fn path(&self) -> PathBuf {
        self.folder.path().join("mount")
    }

    /// Writes out all that is cached.
    pub fn sync(&self) {
        self.run("sync -f mount");
    }

    /// Calls `wait`, and then stops the file system dead: what was not synced is lost, and every
    /// later call fails.
    pub fn cut_power_after<T>(&self, wait: impl FnOnce() -> T) -> T {
        let device = |path: &Path| fs::metadata(path).unwrap().dev();
        assert_ne!(device(&self.path()), device(self.folder.path()), "it is not mounted");
        // ext4 takes the same ioctl as XFS. The program is started early, to cut without delay.
        let mut command = Command::new("xfs_io");
        command.arg("-x").arg(self.path()).stdin(Stdio::piped()).stdout(Stdio::null());
        let mut xfs_io = command.spawn().unwrap();
        sleep(Duration::from_millis(20));
        let outcome = wait();
        xfs_io.stdin.take().unwrap().write_all(b"shutdown\n").unwrap();
        assert!(xfs_io.wait().unwrap().success());
        assert!(fs::write(self.path().join("after"), "x").is_err(), "the power is still on");
        outcome
    }

    /// Mounts what reached the device. No file on it may be open.
    pub fn restore_power(&self) {
        // Another mount namespace may still hold the dead mount, which the same image would bring back.
        self.run("umount -l mount && cp --sparse=always image next && mv next image");
        self.run("mount -o loop image mount");
    }

    fn shell(&self, script: &str) -> Command {
        let mut shell = Command::new("sh");
        shell.args(["-c", &format!("PATH=$PATH:/usr/sbin:/sbin; {script}")]);
        shell.current_dir(&self.folder);
        shell
    }

    fn run(&self, script: &str) {
        let output = self.shell(script).output().unwrap();
        assert!(output.status.success(), "{script}: {output:?}");
    }
}

impl Drop for Disk {
    fn drop(&mut self) {
        self.shell("umount -l mount").status().ok();
    }
}
