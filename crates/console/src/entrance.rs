//! Signs users in and out, and says whose a session is.

use std::{
    net::IpAddr,
    sync::{Arc, Mutex},
};

use idc_model::{
    AdminRequest, Code, ConsoleLink, ConsoleStep, Error, Identity, Password, Seconds, User,
};
use idc_protocol::Command;
use tokio::sync::Semaphore;

use crate::{
    Console, Record, compute,
    form::{Failure, Form},
    lock, now, password,
    secrets::{Secrets, new_secret},
    throttle::{Guess, Throttle},
};

const LINK_LIFE: Seconds = Seconds(600);
pub(crate) const SESSION_LIFE: Seconds = Seconds(12 * 3600);
/// Each takes 19 MiB once its turn comes.
const MAX_CHECKS_IN_FLIGHT: usize = 16;

pub(crate) struct Entrance {
    links: Mutex<Secrets>,
    sessions: Mutex<Secrets>,
    throttle: Mutex<Throttle>,
    checks: Arc<Semaphore>,
}

impl Entrance {
    pub(crate) fn new() -> Self {
        Self {
            links: Mutex::new(Secrets::lasting(LINK_LIFE)),
            sessions: Mutex::new(Secrets::lasting(SESSION_LIFE)),
            throttle: Mutex::default(),
            checks: Arc::new(Semaphore::new(MAX_CHECKS_IN_FLIGHT)),
        }
    }
}

/// The two halves of a session, each worthless alone.
///
/// Scripts cannot read the cookie, but a browser sends it to every port of the host. The page keeps
/// the token and sends it in a header, which a request that another site forges cannot have.
#[derive(Default)]
pub(crate) struct Session {
    pub cookie: String,
    pub token: String,
}

impl Session {
    fn secret(&self) -> String {
        format!("{}\n{}", self.cookie, self.token)
    }
}

fn denied(message: impl Into<String>) -> Error {
    Error::new(Code::PermissionDenied, message)
}

impl Console {
    /// Makes a link that signs the user in, once.
    pub fn link(&self, Identity { user, .. }: &Identity) -> Result<ConsoleLink, Error> {
        let record = self.controller.record(user.name());
        let record = record.ok_or_else(|| denied(format!("{user} is no longer let in")))?;
        let secret = new_secret()?;
        let address = self.origin.to_string();
        let expiry = lock(&self.entrance.links).grant(&secret, record, now());
        // No request carries a fragment, so no proxy logs it, and no preview of the link spends it.
        Ok(ConsoleLink { url: format!("{address}/#/enter/{secret}"), address, expiry })
    }

    fn is_current(&self, record: &Record) -> bool {
        self.controller.record(record.identity.user.name()).as_ref() == Some(record)
    }

    /// Whose session it is, unless it has ended or their record has changed.
    pub(crate) fn holder(&self, session: &Session) -> Option<Record> {
        let record = lock(&self.entrance.sessions).holder(&session.secret(), now());
        record.filter(|record| self.is_current(record))
    }

    pub(crate) async fn sign_in(&self, form: &Form, from: IpAddr) -> Result<Session, Failure> {
        let (record, step) = match form.optional::<String>("link")? {
            Some(secret) => {
                let record = lock(&self.entrance.links).withdraw(&secret, now());
                let spent = "this link has been used, or is too old: `idc console` makes another";
                let record = record.filter(|record| self.is_current(record));
                (record.ok_or_else(|| denied(spent))?, ConsoleStep::UseLink)
            }
            None => {
                let name = form.required::<String>("name")?;
                let domain = self.controller.domain();
                let whole = name.parse::<User>().ok().filter(|user| user.domain() == domain);
                let user = whole.map_or_else(|| User::new(&name, domain.clone()), Ok)?;
                let record = self.check(user.name(), form.verbatim("password"), from).await?;
                let wrong = || denied("the name or the password is wrong");
                (record.ok_or_else(wrong)?, ConsoleStep::UsePassword)
            }
        };
        self.controller.ask(record.identity.clone(), Command::Console(step)).await?;
        Ok(self.open_session(record)?)
    }

    pub(crate) fn sign_out(&self, session: &Session) {
        lock(&self.entrance.sessions).withdraw(&session.secret(), now());
    }

    /// Gives the user a new password, which ends all of their sessions, and a new session.
    pub(crate) async fn change_password(
        &self,
        record: Record,
        form: &Form,
        from: IpAddr,
    ) -> Result<Session, Failure> {
        let password = Password::new(form.verbatim("new")).map_err(Failure::at("new"))?;
        let name = record.identity.user.name().to_owned();
        if record.password.is_some() {
            let checked = self.check(&name, form.verbatim("current"), from).await?;
            if checked.as_ref() != Some(&record) {
                return Err(Failure::at("current")(denied("that is not your password")));
            }
        }
        let request = AdminRequest::SetPassword { name: name.clone(), password: Some(password) };
        self.controller.ask(record.identity, Command::Administer(request)).await?;
        let changed = self.controller.record(&name).filter(|new| new.enrolment == record.enrolment);
        Ok(self.open_session(changed.ok_or_else(|| denied("you are no longer let in"))?)?)
    }

    fn open_session(&self, record: Record) -> Result<Session, Error> {
        let session = Session { cookie: new_secret()?, token: new_secret()? };
        lock(&self.entrance.sessions).grant(&session.secret(), record, now());
        Ok(session)
    }

    /// The user of that name, if that is their password.
    async fn check(&self, name: &str, typed: &str, from: IpAddr) -> Result<Option<Record>, Error> {
        let refused = |message| Error::new(Code::Overloaded, message);
        let place = self.entrance.checks.clone().try_acquire_owned();
        let place = place.map_err(|_| refused("many are signing in: try again shortly".into()))?;
        let guess = Guess::new(name, from);
        lock(&self.entrance.throttle).charge(&guess, now()).map_err(|wait| {
            refused(format!(
                "too many wrong passwords: try again in {wait}, or get a link from `idc console`"
            ))
        })?;
        let record = self.controller.record(name);
        let typed = typed.to_owned();
        let hash = record.as_ref().and_then(|record| record.password.clone());
        let is_right = compute(move || {
            let _held_even_if_the_caller_leaves = place;
            Ok(password::matches(hash.as_ref(), &typed))
        });
        if is_right.await? {
            lock(&self.entrance.throttle).refund(&guess);
            return Ok(record);
        }
        // A name that is nobody's may be a password in the wrong box.
        let whose =
            record.map_or("an unknown user".into(), |known| known.identity.user.to_string());
        tracing::warn!(%from, "the console refused a password for {whose}");
        Ok(None)
    }
}
