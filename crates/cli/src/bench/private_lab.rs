//! A lab that lasts as long as a benchmark does, and what can be seen of its processes.

use std::{
    env, fs,
    io::{Read, Write},
    net::TcpStream,
    os::unix::fs::MetadataExt,
    path::{Path, PathBuf},
    time::{Duration, Instant},
};

use anyhow::{Context, Result, ensure};
use idc_client::Profile;
use idc_model::{Error, Topology};
use idc_server::Config;
use tempfile::TempDir;

use super::floor::Floor;
use crate::{
    lab::{Controller, Lab, Plan, Source, Started},
    output::Output,
};

/// The magic number of tmpfs, from `statfs(2)`.
const TMPFS: u32 = 0x0102_1994;

/// The folder to make labs in: the one that is named, or else a temporary one that is on a disk.
pub fn lab_folder(named: Option<PathBuf>, output: Output) -> Result<PathBuf, Error> {
    let is_memory = |folder: &Path| {
        rustix::fs::statfs(folder).map(|system| u32::try_from(system.f_type) == Ok(TMPFS))
    };
    let usual = [env::temp_dir(), "/var/tmp".into()];
    let on_disk = usual.into_iter().find(|folder| is_memory(folder) == Ok(false));
    let folder = named.or(on_disk).unwrap_or_else(env::temp_dir);
    let shown = folder.display();
    match is_memory(&folder) {
        Ok(_) if !folder.is_dir() => {
            return Err(Error::invalid(format!("{shown} is not a folder")));
        }
        Ok(true) => {
            output.remark(format_args!("warning: {shown} is in memory, so its syncs cost nothing"))
        }
        Ok(false) => {}
        Err(cause) => {
            return Err(Error::invalid(format!("cannot use the folder {shown}: {cause}")));
        }
    }
    Ok(folder)
}

/// The lab of those domains.
pub fn plan_of(mesh: &[Topology]) -> Result<Plan, Error> {
    let source = |topology: &Topology| Source {
        name: topology.domain.to_string(),
        bytes: topology.to_toml().into(),
        folder: None,
        policy: None,
    };
    Plan::new(mesh.iter().map(source).collect())
}

/// Running controllers, in the order of their names. Dropping it stops them and removes their files.
pub struct PrivateLab {
    pub controllers: Vec<Controller>,
    started: Started,
    folder: TempDir,
}

impl PrivateLab {
    pub async fn up(plan: &Plan, within: &Path) -> Result<Self> {
        let folder = tempfile::Builder::new().prefix("idc-bench-").tempdir_in(within);
        let folder =
            folder.with_context(|| format!("cannot make a folder in {}", within.display()))?;
        let lab = Lab::create(folder.path())?;
        Ok(Self { started: lab.up(plan).await?, controllers: lab.controllers()?, folder })
    }

    /// How long its controllers took from the first one's start until each knew all the others.
    pub fn time_to_converge(&self) -> Duration {
        self.started.time_to_ready
    }

    /// The floor under calls to its first controller.
    pub async fn floor(&self, clients: usize) -> Result<Floor> {
        let profile = Profile::load(self.controllers[0].admin_profile())?;
        Floor::open(&profile, clients, self.folder.path()).await
    }

    /// Kills the first controller, and gives the time from its next start until it answers.
    pub async fn restart(&mut self) -> Result<Duration> {
        let client = self.controllers[0].admin()?;
        self.started.kill_and_spawn(&self.controllers[0])?;
        let start = Instant::now();
        while let Err(error) = client.peers().await {
            ensure!(self.controllers[0].is_running(), "a controller did not start again: {error}");
            tokio::time::sleep(Duration::from_millis(1)).await;
        }
        Ok(start.elapsed())
    }

    /// The memory of each controller.
    pub fn resident_bytes(&self) -> Result<Vec<u64>> {
        let of_one = |controller: &Controller| {
            resident_bytes(
                &controller.pid().context("a controller has stopped")?.as_raw_nonzero().to_string(),
            )
        };
        self.controllers.iter().map(of_one).collect()
    }

    /// The memory of the largest.
    pub fn most_resident_bytes(&self) -> Result<u64> {
        Ok(self.resident_bytes()?.into_iter().max().unwrap_or(0))
    }

    /// The most memory that the first controller has had.
    pub fn peak_resident_bytes(&self) -> Result<u64> {
        let pid = self.controllers[0].pid().context("a controller has stopped")?;
        status_bytes(&pid.as_raw_nonzero().to_string(), "VmHWM:")
    }

    /// The disk that the first controller's store takes.
    pub fn stored_bytes(&self) -> Result<u64> {
        Ok(disk_bytes(&Config::load(&self.controllers[0].config())?.store))
    }

    /// Stops the controllers, checks the first one's store, and gives the size of its records.
    pub fn into_record_bytes(self) -> Result<u64> {
        drop(self.started);
        Ok(idc_server::check_store(&self.controllers[0].config())?.1.record_bytes)
    }

    /// The sum of each of those series over all controllers, which must serve metrics.
    pub fn metrics<const N: usize>(&self, series: [&str; N]) -> Result<[u64; N]> {
        let mut sums = [0; N];
        for controller in &self.controllers {
            let address =
                Config::load(&controller.config())?.metrics.context("it serves no metrics")?;
            let mut stream = TcpStream::connect(address.as_str())?;
            let mut page = String::new();
            stream.write_all(b"GET /metrics HTTP/1.0\r\n\r\n")?;
            stream.read_to_string(&mut page)?;
            for (name, sum) in series.iter().zip(&mut sums) {
                let value = page
                    .lines()
                    .find_map(|line| line.strip_prefix(name)?.trim().parse::<u64>().ok());
                *sum +=
                    value.with_context(|| format!("{} has no metric {name}", controller.domain))?;
            }
        }
        Ok(sums)
    }
}

/// The blocks of a file or a folder, as `du` counts them. Files may vanish meanwhile.
fn disk_bytes(path: &Path) -> u64 {
    let entries = fs::read_dir(path).into_iter().flatten().flatten();
    let own = path.metadata().map_or(0, |file| file.blocks() * 512);
    own + entries.map(|entry| disk_bytes(&entry.path())).sum::<u64>()
}

/// The memory of the process with that id, or of `self`.
pub fn resident_bytes(process: &str) -> Result<u64> {
    status_bytes(process, "VmRSS:")
}

fn status_bytes(process: &str, field: &str) -> Result<u64> {
    let file = format!("/proc/{process}/status");
    let status = fs::read_to_string(&file).with_context(|| format!("cannot read {file}"))?;
    let kibibytes =
        |line: &str| line.strip_prefix(field)?.trim_end_matches("kB").trim().parse::<u64>().ok();
    Ok(status.lines().find_map(kibibytes).with_context(|| format!("{file} has no {field}"))? << 10)
}
