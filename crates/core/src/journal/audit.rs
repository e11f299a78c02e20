//! The audit trail: who asked for what, and what was decided.

use idc_model::{AuditFilter, Code, Decision, DomainName, Error, Page, User};
use idc_protocol::{Fact, Journal, PageRequest};

use crate::journal::{Journals, asked::Asked, key_before};

/// How many refusals of one user or peer are recorded in a minute, so that none can fill the disk.
const MAX_REFUSALS: u32 = 600;
const MAX_TEXT: usize = 2000;

/// Who asked: a user here, a peer, or a peer for a user.
#[derive(Clone, Copy)]
pub struct Asker<'a> {
    pub user: Option<&'a User>,
    pub peer: Option<&'a DomainName>,
}

impl<'a> Asker<'a> {
    pub fn peer(peer: &'a DomainName, user: Option<&'a User>) -> Self {
        Self { user, peer: Some(peer) }
    }
}

impl Asked {
    /// Whether that outcome goes into the audit trail.
    pub fn is_recorded<T>(&self, outcome: &Result<T, Error>) -> bool {
        use Code::{BadToken, Overloaded, PermissionDenied, PolicyDenied, QuotaExceeded};
        let forbids = |code| {
            matches!(code, PermissionDenied | PolicyDenied | QuotaExceeded | BadToken | Overloaded)
        };
        self.is_notable || outcome.as_ref().is_err_and(|error| forbids(error.code))
    }
}

impl Journals {
    /// Records a decision, in the same write as what it changed.
    pub fn audit(&self, asker: Asker, asked: Asked, outcome: Result<String, &Error>) {
        let (refusal, mut outcome) = match outcome {
            Ok(said) => (None, said),
            Err(error) => (Some(error.code), error.message.clone()),
        };
        if refusal.is_some() {
            match self.count_refusal(asker) {
                ..MAX_REFUSALS => {}
                MAX_REFUSALS => {
                    outcome.insert_str(0, "(more refusals in this minute go unrecorded) ")
                }
                _ => return,
            }
        }
        if let (Some(peer), Some(Code::PermissionDenied | Code::Overloaded)) = (asker.peer, refusal)
        {
            tracing::warn!(%peer, action = asked.action, "refused a peer: {outcome}");
        }
        let cut = |mut text: String| {
            text.truncate(text.floor_char_boundary(MAX_TEXT));
            text
        };
        self.append(Fact::Decision(Decision {
            time: self.io.second(),
            user: asker.user.cloned(),
            peer: asker.peer.cloned(),
            action: asked.action,
            request: cut(asked.request),
            reservation: asked.reservation,
            refusal,
            outcome: cut(outcome),
        }));
    }

    fn count_refusal(&self, asker: Asker) -> u32 {
        let (minute, counts) = &mut *self.refusals.borrow_mut();
        if *minute != self.io.second().unix() / 60 {
            *minute = self.io.second().unix() / 60;
            counts.clear();
        }
        let name =
            asker.peer.map(ToString::to_string).or_else(|| asker.user.map(ToString::to_string));
        let count = counts.entry(name.unwrap_or_default()).or_default();
        *count = count.saturating_add(1);
        *count
    }

    /// A page of the audit trail, oldest first.
    pub async fn decisions(
        &self,
        filter: &AuditFilter,
        page: &PageRequest,
    ) -> Result<Page<Decision>, Error> {
        let after = match &page.token {
            Some(token) => token
                .parse()
                .map_err(|_| Error::invalid("the page token is not one that an audit has given"))?,
            None => filter.since.map_or(0, key_before),
        };
        self.io.synced().await;
        let (entries, is_last) = self.read_journal(Journal::Audit, after).await;
        let mut next = entries.last().filter(|_| !is_last).map(|entry| entry.key);
        let mut items = Vec::new();
        for entry in entries {
            let Fact::Decision(decision) = entry.fact else { continue };
            if filter.until.is_some_and(|until| decision.time >= until) {
                next = None;
            } else if filter.admits(&decision) {
                items.push(decision);
                if items.len() == page.limit() {
                    next = Some(entry.key);
                    break;
                }
            }
        }
        Ok(Page { items, next: next.map(|key| key.to_string()) })
    }
}
