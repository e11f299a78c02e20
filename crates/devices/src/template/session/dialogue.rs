//! Types lines at a device's command line, each when the last has been answered.

use super::{
    quote,
    ssh::{Destination, Remote, Ssh},
};
use crate::{DeviceError, template::file::Dialogue};

pub struct CommandLine {
    pub(super) ssh: Ssh,
    dialogue: Dialogue,
    password: Option<String>,
}

impl CommandLine {
    pub async fn open(
        to: &Destination,
        dialogue: &Dialogue,
        password: Option<String>,
    ) -> Result<Self, DeviceError> {
        let command = dialogue.command.as_deref();
        let terminal = dialogue.terminal;
        let ssh = Ssh::start(to, Remote::Program { command, terminal })?;
        let password = password.filter(|password| !password.is_empty());
        let mut line = Self { ssh, dialogue: dialogue.clone(), password };
        if dialogue.greets {
            line.answer().await?;
        }
        Ok(line)
    }

    /// Sends each line that is not blank, up to the first that is refused, and gives the answers.
    pub async fn run(&mut self, text: &str) -> Result<String, DeviceError> {
        let mut answers = String::new();
        for line in text.lines().map(str::trim).filter(|line| !line.is_empty()) {
            // Whatever came unasked, such as an alarm, is no part of the answer.
            self.ssh.received.clear();
            self.ssh.send(&format!("{line}\n")).await?;
            let answer = self.answer().await?;
            if let Some(error) = self.dialogue.error.find(&answer) {
                let cause = format!("`{line}`: {}", &answer[error.start()..]);
                return Err(DeviceError::Refused(self.quote(&cause)));
            }
            answers += &answer;
            answers.push('\n');
        }
        Ok(answers)
    }

    async fn answer(&mut self) -> Result<String, DeviceError> {
        loop {
            self.ssh.receive().await?;
            let said = String::from_utf8_lossy(&self.ssh.received).replace('\r', "");
            if self.dialogue.prompt.is_match(&said) {
                self.ssh.received.clear();
                return Ok(said);
            }
        }
    }

    fn quote(&self, said: &str) -> String {
        match &self.password {
            Some(password) => quote(&said.replace(password, "***")),
            None => quote(said),
        }
    }
}

impl Drop for CommandLine {
    /// A wrong `prompt` looks like a silent device, so its author is shown what was said.
    fn drop(&mut self) {
        let said = self.quote(&String::from_utf8_lossy(&self.ssh.received));
        if !said.is_empty() {
            tracing::warn!(said, "a device's last words did not match its template's prompt");
        }
    }
}
