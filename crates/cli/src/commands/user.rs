//! `idc user`.

use std::{
    io::Write,
    path::{Path, PathBuf},
};

use anyhow::{Context as _, Result};
use clap::{Args, Subcommand};
use idc_client::{Profile, UserKey};
use idc_model::{AdminRequest, Credential, Enrolment, Error, NewUser, Role, Seconds, file::Text};
use idc_server::pki;
use serde::Serialize;
use tempfile::NamedTempFile;

use super::console::read_password;
use crate::{
    administration::Target, context::Context, input::read_input, offline::enrolment,
    save::refuse_existing, view::administration as view,
};

#[derive(Args)]
pub struct User {
    #[command(subcommand)]
    command: UserCommand,
    #[command(flatten)]
    target: Target,
}

#[derive(Subcommand)]
enum UserCommand {
    /// Admit a user, and write their profile
    Add(Add),
    /// Write a profile with a new certificate. The user's earlier ones last until they end
    Renew(Issue),
    /// Shut a user out at once. Their reservations stay
    Revoke {
        /// The user's name
        name: String,
    },
    /// Set a password for the web console, typed at a prompt or read from standard input
    Password {
        /// The user's name, which only an admin may give [default: your own]
        name: Option<String>,
        /// Leave the user with no password
        #[arg(long)]
        remove: bool,
    },
    /// List the users
    List,
}

#[derive(Args)]
struct Issue {
    /// The user's name
    name: String,
    /// How long the certificate lasts [default: 365d]
    #[arg(long, value_name = "DURATION")]
    valid: Option<Seconds>,
    /// The profile to write [default: NAME.toml]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Replace that file if it exists
    #[arg(long)]
    force: bool,
}

/// What a user is to be.
#[derive(Args)]
pub struct Position {
    /// user, engineer, site-admin, operator or admin
    #[arg(long)]
    pub role: Role,
    /// A group that the user is in; may be repeated
    #[arg(long)]
    pub group: Vec<String>,
    /// The site that a site-admin looks after
    #[arg(long)]
    pub site: Option<String>,
}

#[derive(Args)]
struct Add {
    #[command(flatten)]
    issue: Issue,
    #[command(flatten)]
    position: Position,
    /// The user's certificate from a site's own authority. Any with its subject will be let in
    #[arg(long, value_name = "FILE", requires = "authority", conflicts_with = "valid")]
    certificate: Option<PathBuf>,
    /// The certificate of that authority
    #[arg(long, value_name = "FILE", requires = "certificate")]
    authority: Option<PathBuf>,
    /// Take the place of a user of that name, whose certificates then stop working
    #[arg(long)]
    replace: bool,
}

impl User {
    pub async fn run(self, context: &Context) -> Result<()> {
        let target = &self.target;
        match self.command {
            UserCommand::Add(add) => add.run(context, target).await,
            UserCommand::Renew(issue) => {
                let name = issue.name.clone();
                let key = UserKey::generate();
                let request = AdminRequest::RenewUser { name, request: key.request(issue.valid) };
                issue.run(context, target, request, |made| key.into_profile(made).to_toml()).await
            }
            UserCommand::Revoke { name } => {
                let answer = target.ask(context, AdminRequest::RevokeUser(name)).await?;
                let done = crate::view::administration::text(&answer);
                super::left_standing::print(context, target, &answer, done).await
            }
            UserCommand::Password { name, remove } => {
                let password = (!remove).then(read_password).transpose()?;
                let name = name.unwrap_or_default();
                target.show(context, AdminRequest::SetPassword { name, password }).await?;
                let done = if remove { "removed" } else { "set" };
                context.output.say(format_args!("\nThe password is {done}."))
            }
            UserCommand::List => target.show(context, AdminRequest::ListUsers).await,
        }
    }
}

impl Add {
    async fn run(self, context: &Context, target: &Target) -> Result<()> {
        let Self {
            issue,
            position: Position { role, group: groups, site },
            certificate,
            authority,
            replace,
        } = self;
        let name = issue.name.clone();
        let request = |credential| {
            AdminRequest::AddUser(NewUser { name, role, groups, site, credential, replace })
        };
        let Some((file, authority)) = certificate.zip(authority) else {
            let key = UserKey::generate();
            let request = request(Credential::Issue(key.request(issue.valid)));
            return issue
                .run(context, target, request, |made| key.into_profile(made).to_toml())
                .await;
        };
        let certificate = certificates(&file)?;
        let authority = certificates(&authority)?;
        let name_of = |file: &Path| file.file_name().unwrap_or_default().display().to_string();
        let own = name_of(&file);
        let key = name_of(&file.with_extension("key"));
        let request = request(Credential::Site { certificate, authority });
        issue.run(context, target, request, |made| Profile::naming_files(&made, &own, &key)).await
    }
}

/// The certificates in a file, without any private key that is in it too.
fn certificates(file: &Path) -> Result<String, Error> {
    let refused = |cause: String| Error::invalid(format!("{}: {cause}", file.display()));
    let bytes = read_input(file)?;
    // A SEQUENCE whose length takes two bytes, as every certificate's does.
    if bytes.starts_with(&[0x30, 0x82]) {
        return Err(refused("it is DER: convert it with `openssl x509 -inform DER`".to_owned()));
    }
    let text = Text::decode(&bytes).map_err(|cause| refused(cause.to_string()))?;
    Ok(pki::certificates(text.as_str())
        .map_err(refused)?
        .iter()
        .map(pki::Certificate::to_pem)
        .collect())
}

impl Issue {
    /// Makes the call, and writes the profile that `profile` makes of its answer.
    async fn run(
        self,
        context: &Context,
        target: &Target,
        request: AdminRequest,
        profile: impl FnOnce(Enrolment) -> String,
    ) -> Result<()> {
        let file = self.file()?;
        // Before the call, so that no user is replaced by one whose key has nowhere to go.
        let folder = file.parent().filter(|folder| !folder.as_os_str().is_empty());
        let mut draft =
            NamedTempFile::new_in(folder.unwrap_or(Path::new("."))).map_err(|cause| {
                Error::invalid(format!("cannot write {}: {}", file.display(), cause.kind()))
            })?;
        let mut made = enrolment(target.ask(context, request).await?)?;
        if made.addresses.is_empty() {
            made.addresses = target.addresses(context)?;
        }
        let account = made.account.clone();
        let write = || {
            draft.write_all(profile(made).as_bytes())?;
            draft.as_file().sync_all()?;
            anyhow::Ok(if self.force {
                draft.persist(&file)
            } else {
                draft.persist_noclobber(&file)
            }?)
        };
        write().with_context(|| {
            format!("{} is on record, but {} cannot be written", account.name, file.display())
        })?;
        let as_json = || EnrolledJson {
            account: view::account_json(&account),
            profile: file.display().to_string(),
        };
        let table = || view::accounts(std::slice::from_ref(&account));
        context.output.answer(as_json, || format!("{}\n\nWrote {}.", table(), file.display()))
    }

    fn file(&self) -> Result<PathBuf, Error> {
        let name = self.name.trim();
        let name = name.rsplit_once('@').map_or(name, |(name, _)| name);
        let file = match &self.out {
            Some(file) => file.clone(),
            None if name.starts_with('.') || name.contains(['/', '\\']) => {
                return Err(Error::invalid(format!("{name:?} cannot name a file: give --out")));
            }
            None => format!("{name}.toml").into(),
        };
        // Renaming onto a pipe or a device would replace it.
        if file.metadata().is_ok_and(|existing| !existing.is_file()) {
            return Err(Error::invalid(format!("{} is not a plain file", file.display())));
        }
        if !self.force {
            refuse_existing(std::slice::from_ref(&file))?;
        }
        Ok(file)
    }
}

#[derive(Serialize)]
struct EnrolledJson<'a> {
    #[serde(flatten)]
    account: view::AccountJson<'a>,
    profile: String,
}
