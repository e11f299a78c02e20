//! Sends each of the domain's users one message for all that has just happened to their circuits.

use std::{
    collections::{BTreeMap, BTreeSet},
    time::Duration,
};

use idc_model::{DomainName, EventKind, ReservationId, State, StateChange, Trouble, TroubleKind};
use lettre::{
    Address, AsyncSmtpTransport, AsyncTransport, Message, Tokio1Executor,
    message::header::{ContentType, HeaderName, HeaderValue},
    transport::smtp::{
        authentication::Credentials,
        client::{Certificate, Tls, TlsParameters},
    },
};
use tokio::time::{sleep, timeout};

use super::{feed::Feed, message::Digest};
use crate::{MailConfig, MailSecurity, SetupError, files};

/// What the mail's position is stored under.
pub(super) const KEY: &str = "mail";
const TIMEOUT: Duration = Duration::from_secs(60);
/// The reply codes that refuse one recipient or one message for good (RFC 5321, 4.2.3). Any other holds for all.
const REFUSALS: [u16; 6] = [501, 550, 551, 552, 553, 554];

/// Tells owners by mail.
pub(super) struct Mailer {
    config: MailConfig,
    domain: DomainName,
    transport: AsyncSmtpTransport<Tokio1Executor>,
}

/// What is still to be told, by the owner's name, and which circuits their owners know as down.
#[derive(Default)]
struct Untold {
    digests: BTreeMap<String, Digest>,
    down: BTreeSet<ReservationId>,
}

/// Why a message was not sent.
enum Failure {
    Refused(String),
    Passing(String),
}

impl Mailer {
    pub(super) fn open(config: &MailConfig, domain: &DomainName) -> Result<Self, SetupError> {
        let server = &config.server;
        let mut builder = AsyncSmtpTransport::<Tokio1Executor>::builder_dangerous(server.host())
            .port(server.port())
            .tls(tls(config)?);
        if let (Some(user), Some(file)) = (&config.user, &config.password_file) {
            let text = files::read_secret(file)?;
            let password = Some(text.trim()).filter(|text| text.lines().count() == 1);
            let password = password.ok_or_else(|| {
                SetupError::in_file(file, "it must hold the password, on one line")
            })?;
            builder = builder.credentials(Credentials::new(user.clone(), password.to_owned()));
        }
        Ok(Self { config: config.clone(), domain: domain.clone(), transport: builder.build() })
    }

    pub(super) async fn run(&self, mut feed: Feed) {
        let mut untold = Untold { down: feed.positions.down(), ..Untold::default() };
        loop {
            let were_down = untold.down.len();
            self.take_in(feed.next().await, &mut untold);
            let has_news = !untold.digests.is_empty();
            if has_news {
                sleep(Duration::from_secs(self.config.gather.0)).await;
                let latest = feed.latest().await;
                while !feed.has_read(latest) {
                    self.take_in(feed.next().await, &mut untold);
                }
                self.send_all(std::mem::take(&mut untold.digests), &mut feed).await;
            }
            if has_news || untold.down.len() != were_down {
                feed.positions.set_down(&untold.down);
            }
            feed.finish(has_news).await;
        }
    }

    /// Each domain writes only to its own users.
    fn take_in(&self, events: Vec<StateChange>, Untold { digests, down }: &mut Untold) {
        for event in events {
            let owner = event.snapshot.as_ref().map(|snapshot| &snapshot.owner);
            let is_own_user = |owner: &&idc_model::User| {
                *owner.domain() == self.domain && !owner.is_lightpath_owner_of(&self.domain)
            };
            let Some(name) = owner.filter(is_own_user).map(|owner| owner.name().to_owned()) else {
                continue;
            };
            let was_down = match event.kind {
                _ if event.state == State::Down => !down.insert(event.reservation.clone()),
                EventKind::Up | EventKind::Down => down.remove(&event.reservation),
                _ => event.state.is_finished() && down.remove(&event.reservation),
            };
            digests.entry(name).or_default().add(event, was_down);
        }
        digests.retain(|_, digest| !digest.is_empty());
    }

    async fn send_all(&self, digests: BTreeMap<String, Digest>, feed: &mut Feed) {
        let server = self.config.server.as_str();
        for (name, digest) in digests {
            let Some(address) = self.config.address_of(&name) else {
                tracing::warn!(
                    user = name,
                    "no mail is sent, since the config has no address for the user"
                );
                continue;
            };
            let refusal = loop {
                match self.send(address.clone(), &digest).await {
                    Ok(()) => break None,
                    Err(Failure::Refused(cause)) => break Some(cause),
                    Err(Failure::Passing(cause))
                        if feed.fail(TroubleKind::Mail, server, &cause).await => {}
                    Err(Failure::Passing(_)) => return,
                }
            };
            feed.succeed(server);
            let trouble = refusal.map(|cause| {
                tracing::warn!(%address, cause, "a message was refused, and is dropped");
                let message = format!("the last message to it was refused: {cause}");
                Trouble { kind: TroubleKind::Mail, subject: address.to_string(), message }
            });
            feed.set_trouble(&format!("{KEY} {address}"), trouble);
        }
    }

    async fn send(&self, to: Address, digest: &Digest) -> Result<(), Failure> {
        // It keeps out-of-office replies away (RFC 3834).
        let automatic = HeaderValue::new(
            HeaderName::new_from_ascii_str("Auto-Submitted"),
            "auto-generated".to_owned(),
        );
        let message = Message::builder()
            .from(self.config.from.clone())
            .to(to.into())
            .subject(digest.subject(&self.domain))
            .message_id(None)
            .raw_header(automatic)
            .header(ContentType::TEXT_PLAIN)
            .body(digest.body())
            .map_err(|cause| Failure::Refused(cause.to_string()))?;
        match timeout(TIMEOUT, self.transport.send(message)).await {
            Ok(Ok(_)) => Ok(()),
            Ok(Err(cause))
                if cause.status().is_some_and(|code| REFUSALS.contains(&code.into())) =>
            {
                Err(Failure::Refused(cause.to_string()))
            }
            Ok(Err(cause)) => Err(Failure::Passing(cause.to_string())),
            Err(_) => {
                Err(Failure::Passing(format!("it has not answered in {} s", TIMEOUT.as_secs())))
            }
        }
    }
}

fn tls(config: &MailConfig) -> Result<Tls, SetupError> {
    let wrap = match config.security {
        MailSecurity::None => return Ok(Tls::None),
        MailSecurity::StartTls => Tls::Required,
        MailSecurity::Tls => Tls::Wrapper,
    };
    let file = config.authority.as_deref();
    let unusable =
        |cause| SetupError::in_file(file.unwrap_or("the system's authorities".as_ref()), cause);
    let mut parameters = TlsParameters::builder(config.server.host().to_owned());
    for each in file.map(crate::pki::pem::read_certificates).transpose()?.into_iter().flatten() {
        parameters = parameters
            .add_root_certificate(Certificate::from_der(each.der.to_vec()).map_err(unusable)?);
    }
    parameters.build_rustls().map(wrap).map_err(unusable)
}
