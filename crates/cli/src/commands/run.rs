//! `idc run`: the end system's agent.

use std::{
    env,
    ffi::{OsStr, OsString},
    os::unix::{fs::PermissionsExt, process::ExitStatusExt},
    path::Path,
    time::Duration,
};

use anyhow::{Context as _, Result};
use clap::Args;
use idc_client::Client;
use idc_model::{Code, Error, Hop, Label, Reservation, Signal, State, Token};
use rustix::process::{self, Pid, kill_process};
use tokio::{
    process::{Child, Command},
    time::{sleep, timeout},
};

use super::signal::token;
use crate::{
    clock::now, context::Context, interrupt::Interrupt, output::Output, reported::Reported,
};

const TOKEN_VARIABLE: &str = "IDC_TOKEN";
/// How often a wait for the window looks whether the reservation has changed.
const LOOK_EVERY: Duration = Duration::from_secs(5);
const RETRY: Duration = Duration::from_millis(250);
/// How long a signal is repeated for while a controller is out of reach.
const TIMEOUT: Duration = Duration::from_secs(30);
/// How long the command has to end by itself after a signal.
const GRACE: Duration = Duration::from_secs(10);

#[derive(Args)]
pub struct Run {
    /// The reservation's token, or - to read it from standard input
    #[arg(long, env = TOKEN_VARIABLE, hide_env_values = true)]
    token: String,

    /// The command. It finds the circuit in IDC_VLAN, IDC_BANDWIDTH_BPS and others
    #[arg(required = true, trailing_var_arg = true, value_name = "COMMAND")]
    command: Vec<OsString>,
}

impl Run {
    pub async fn run(self, context: &Context) -> Result<()> {
        let program = &self.command[0];
        if !can_run(program) {
            Err(Error::invalid(format!("there is no program {} to run", program.display())))?;
        }
        let token = token(&self.token)?;
        let client = context.client()?;
        let agent = Agent { client, token, output: context.output };
        let mut interrupt = Interrupt::catch()?;
        interrupt.unless(agent.wait_for_the_window()).await?;
        let circuit = match interrupt.unless(agent.signal(Signal::Setup)).await {
            // A refusal has undone the setup already.
            Err(error) if error.downcast_ref().is_some_and(is_certain) => return Err(error),
            circuit => circuit,
        };
        let status = async {
            let mut command = Command::new(program);
            command.args(&self.command[1..]).env_remove(TOKEN_VARIABLE);
            let child = command.envs(agent.environment(&working(circuit?)?)).spawn();
            let child = child.with_context(|| format!("cannot run {}", program.display()))?;
            supervise(child, &mut interrupt).await
        }
        .await;
        interrupt.unless(agent.tear_down()).await?;
        match status? {
            0 => Ok(()),
            status => Err(Reported(status).into()),
        }
    }
}

/// Every switch may have confirmed a circuit that is dead all the same, such as at a customer's port.
fn working(circuit: Reservation) -> Result<Reservation, Error> {
    if circuit.state == State::Down {
        let problem = circuit.problem.unwrap_or_default();
        let message = format!("{} is down, so the command is not run: {problem}", circuit.id);
        return Err(Error::new(Code::DeviceFailed, message));
    }
    Ok(circuit)
}

fn is_certain(error: &Error) -> bool {
    error.code != Code::Unavailable
}

/// Whether the program exists. A typo must not come to light only after hours of waiting.
fn can_run(program: &OsStr) -> bool {
    let is_program = |file: &Path| {
        file.metadata().is_ok_and(|file| file.is_file() && file.permissions().mode() & 0o111 != 0)
    };
    match env::var_os("PATH") {
        _ if program.as_encoded_bytes().contains(&b'/') => is_program(program.as_ref()),
        Some(folders) => env::split_paths(&folders).any(|each| is_program(&each.join(program))),
        None => true,
    }
}

struct Agent {
    client: Client,
    token: Token,
    output: Output,
}

impl Agent {
    async fn wait_for_the_window(&self) -> Result<()> {
        let mut reservation = self.client.show_by_token(&self.token).await?;
        let mut told = None;
        while now() < reservation.window.start() {
            let start = reservation.window.start();
            if told.replace(start) != Some(start) {
                self.output.remark(format_args!("Waiting until {start} for {}.", reservation.id));
            }
            let whole_seconds = (start.unix() - now().unix() - 1).max(0).unsigned_abs();
            sleep(Duration::from_secs(whole_seconds).clamp(RETRY, LOOK_EVERY)).await;
            match self.client.show_by_token(&self.token).await {
                Ok(latest) => reservation = latest,
                Err(error) if is_certain(&error) => return Err(error.into()),
                Err(_) => {}
            }
        }
        Ok(())
    }

    /// Signals, and again while a controller is away or its clock has not reached the start.
    async fn signal(&self, signal: Signal) -> Result<Reservation> {
        let began = tokio::time::Instant::now();
        let passes =
            |code| matches!(code, Code::Unavailable | Code::PeerUnavailable | Code::Conflict);
        loop {
            match self.client.signal(signal, &self.token).await {
                Err(error) if passes(error.code) && began.elapsed() < TIMEOUT => sleep(RETRY).await,
                outcome => return Ok(outcome?),
            }
        }
    }

    async fn tear_down(&self) -> Result<()> {
        let Err(error) = self.signal(Signal::Teardown).await else { return Ok(()) };
        if error.downcast_ref().is_some_and(|error: &Error| error.code == Code::BadToken) {
            self.output.remark("The reservation ended, or got a new token, while the command ran.");
            return Ok(());
        }
        Err(error.context("the circuit may still be up"))
    }

    fn environment(&self, circuit: &Reservation) -> [(&'static str, String); 6] {
        let vlan = |hop: Option<&Hop>| match hop.and_then(|hop| hop.label) {
            Some(Label::Vlan(number)) => number.to_string(),
            _ => String::new(),
        };
        let from = vlan(circuit.path.hops.first());
        let to = vlan(circuit.path.hops.last());
        let domain = self.client.domain();
        let own = if domain.owns(&circuit.to) && !domain.owns(&circuit.from) { &to } else { &from };
        let end = circuit.window.end().finite().map(|end| end.to_string());
        [
            ("IDC_RESERVATION", circuit.id.to_string()),
            ("IDC_VLAN", own.clone()),
            ("IDC_FROM_VLAN", from),
            ("IDC_TO_VLAN", to),
            ("IDC_BANDWIDTH_BPS", circuit.bandwidth.bps().to_string()),
            ("IDC_END", end.unwrap_or_default()),
        ]
    }
}

/// Waits for the command, or ends it after a signal, and gives the exit status as a shell would.
async fn supervise(mut child: Child, interrupt: &mut Interrupt) -> Result<u8> {
    let status = tokio::select! {
        status = child.wait() => {
            let status = status.context("cannot wait for the command")?;
            let number = status.code().or(status.signal().map(|signal| 128 + signal));
            return Ok(number.and_then(|number| number.try_into().ok()).unwrap_or(1));
        }
        status = interrupt.arrives() => status,
    };
    let signal = process::Signal::from_named_raw(i32::from(status) - 128);
    // A terminal sends its Ctrl-C to the command too, which may take a second one badly.
    let head_start =
        if signal == Some(process::Signal::INT) { Duration::from_secs(1) } else { Duration::ZERO };
    if timeout(head_start, child.wait()).await.is_err() {
        let pid = child.id().and_then(|id| Pid::from_raw(id.try_into().ok()?));
        pid.zip(signal).map(|(pid, signal)| kill_process(pid, signal));
        tokio::select! {
            _ = timeout(GRACE, child.wait()) => {}
            _ = interrupt.arrives() => {}
        }
        child.kill().await.ok();
    }
    Ok(status)
}
