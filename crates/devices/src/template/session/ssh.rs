//! Runs the system's OpenSSH client, and passes bytes through it.

use std::{
    path::{Path, PathBuf},
    process::Stdio,
};

use idc_model::switch::SshAddress;
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    process::{Child, ChildStderr, ChildStdin, ChildStdout, Command},
};

use super::quote;
use crate::DeviceError;

/// The most bytes of one answer.
const LARGEST_ANSWER: usize = 32 << 20;
/// How many of the last bytes on standard error are kept.
const KEPT_COMPLAINT: usize = 8 << 10;

/// They come before any file's, so `ssh_config` cannot undo them.
const OPTIONS: [&str; 17] = [
    "BatchMode=yes",
    "StrictHostKeyChecking=yes",
    "GlobalKnownHostsFile=/dev/null",
    "NoHostAuthenticationForLocalhost=no",
    "VerifyHostKeyDNS=no",
    "UpdateHostKeys=no",
    "IdentitiesOnly=yes",
    "IdentityAgent=none",
    "ForwardAgent=no",
    "ForwardX11=no",
    "ClearAllForwardings=yes",
    "ControlPath=none",
    "EscapeChar=none",
    "LogLevel=ERROR",
    "ConnectTimeout=10",
    "ServerAliveInterval=10",
    "ServerAliveCountMax=3",
];

/// A device's SSH server, and the files with which each side proves itself. Paths are absolute.
pub struct Destination {
    pub address: SshAddress,
    pub user: String,
    pub key: PathBuf,
    pub known_hosts: PathBuf,
    pub config: Option<PathBuf>,
}

/// What is started on the device.
#[derive(Clone, Copy)]
pub enum Remote<'a> {
    /// That command, or else the account's own shell.
    Program { command: Option<&'a str>, terminal: bool },
    /// The subsystem of RFC 6242.
    Netconf,
}

/// A running client, which is killed when this is dropped.
pub struct Ssh {
    /// What the device has sent, and nobody has taken yet.
    pub received: Vec<u8>,
    client: Child,
    input: ChildStdin,
    output: ChildStdout,
    errors: Option<ChildStderr>,
    complaint: Vec<u8>,
    known_hosts: PathBuf,
}

impl Ssh {
    /// Starts the client. A failure to connect shows in the first call after this.
    pub fn start(to: &Destination, remote: Remote) -> Result<Self, DeviceError> {
        let mut command = command(to, remote);
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut client = command.kill_on_drop(true).spawn().map_err(|cause| {
            DeviceError::Unreachable(format!("cannot run ssh, the OpenSSH client: {cause}"))
        })?;
        let (input, output) =
            client.stdin.take().zip(client.stdout.take()).expect("both are piped");
        let errors = client.stderr.take();
        let known_hosts = to.known_hosts.clone();
        let (received, complaint) = Default::default();
        Ok(Self { received, client, input, output, errors, complaint, known_hosts })
    }

    pub async fn send(&mut self, text: &str) -> Result<(), DeviceError> {
        match self.input.write_all(text.as_bytes()).await {
            Ok(()) => Ok(()),
            Err(_) => Err(self.why_closed().await),
        }
    }

    /// Waits until there is more in [`Self::received`]. Dropping it loses nothing.
    pub async fn receive(&mut self) -> Result<(), DeviceError> {
        if self.received.len() > LARGEST_ANSWER {
            let limit = LARGEST_ANSWER >> 20;
            return Err(DeviceError::Refused(format!("its answer is longer than {limit} MiB")));
        }
        self.received.reserve(64 << 10);
        loop {
            tokio::select! {
                read = self.output.read_buf(&mut self.received) => return match read {
                    Ok(1..) => Ok(()),
                    Ok(0) | Err(_) => Err(self.why_closed().await),
                },
                () = hear(&mut self.errors, &mut self.complaint), if self.errors.is_some() => {}
            }
        }
    }

    async fn why_closed(&mut self) -> DeviceError {
        while self.errors.is_some() {
            hear(&mut self.errors, &mut self.complaint).await;
        }
        let said = String::from_utf8_lossy(&self.complaint);
        let file = self.known_hosts.display();
        DeviceError::Unreachable(if said.contains("HOST IDENTIFICATION HAS CHANGED") {
            format!("its host key is not the one in {file}")
        } else if said.contains("host key is known for") {
            format!("its host key is not in {file}")
        } else if said.trim().is_empty() {
            let status = self.client.wait().await.map(|status| format!(" (ssh: {status})"));
            format!("it closed the connection{}", status.unwrap_or_default())
        } else {
            quote(&said.replace("@@", ""))
        })
    }
}

/// Adds to the complaint what comes next on standard error, or forgets that once it has closed.
async fn hear(errors: &mut Option<ChildStderr>, complaint: &mut Vec<u8>) {
    let Some(pipe) = errors else { return };
    if !matches!(pipe.read_buf(complaint).await, Ok(1..)) {
        *errors = None;
    }
    complaint.drain(..complaint.len().saturating_sub(KEPT_COMPLAINT));
}

fn command(to: &Destination, remote: Remote) -> Command {
    let (flag, port, program) = match remote {
        Remote::Program { command, terminal } => (if terminal { "-tt" } else { "-T" }, 22, command),
        Remote::Netconf => ("-Ts", 830, Some("netconf")),
    };
    let mut command = Command::new("ssh");
    command.arg("-F").arg(to.config.as_deref().unwrap_or(Path::new("/dev/null")));
    let files = [("IdentityFile", &to.key), ("UserKnownHostsFile", &to.known_hosts)];
    let files = files.map(|(option, path)| {
        // ssh_config(5): a value is split at spaces, and `%` starts a token.
        let path = path.to_string_lossy().replace('\\', "\\\\").replace('"', "\\\"");
        format!("{option}=\"{}\"", path.replace('%', "%%"))
    });
    for option in OPTIONS.into_iter().chain(files.iter().map(String::as_str)) {
        command.args(["-o", option]);
    }
    let port = to.address.port.unwrap_or(port).to_string();
    command.args([flag, "-p", &port, "-l", &to.user, "--", &to.address.host]).args(program);
    // A terminal that claims no features gets no colours and no cursor movements.
    command.env("TERM", "dumb");
    command
}
