//! Replacing a token: the last domain mints the next generation, and the coordinator hands it round.
//!
//! Every signal passes the coordinator, so the old token is dead once that has the new one.

use std::{rc::Rc, sync::Arc};

use idc_model::{Code, DomainName, Error, ReservationId, Token};
use idc_protocol::{
    IdempotencyKey, Notification, Record,
    rpc::{AskToken, Mint},
};

use crate::{
    context::Context,
    mesh::{
        Mesh,
        authorization::Authorizations,
        calls::{GRACE, unexpected_reply},
    },
    reservation::table::Table,
    runtime::io::Deadline,
    segment::local::{LocalSegment, conceal::Concealer},
    token,
    transaction::{Transaction, home::Home, outbox::Outbox},
};

/// Replaces tokens.
pub struct Tokens {
    domain: DomainName,
    mesh: Rc<Mesh>,
    authorizations: Rc<Authorizations>,
    table: Rc<Table>,
    concealer: Rc<Concealer>,
    outbox: Rc<Outbox>,
    home: Rc<Home>,
}

impl Tokens {
    pub fn new(context: &Context, local: &LocalSegment, transaction: &Transaction) -> Rc<Self> {
        Rc::new(Self {
            domain: context.domain.clone(),
            mesh: context.mesh.clone(),
            authorizations: context.authorizations.clone(),
            table: context.table.clone(),
            concealer: local.concealer.clone(),
            outbox: transaction.outbox.clone(),
            home: transaction.home.clone(),
        })
    }

    /// Has the coordinator replace a token.
    pub async fn ask_token(
        &self,
        record: &Record,
        idempotency_key: IdempotencyKey,
        deadline: Deadline,
    ) -> Result<Arc<Record>, Error> {
        let id = &record.contract.id;
        let coordinator = record.contract.from.domain();
        self.mesh.settle().await;
        if coordinator != self.domain {
            return self
                .home
                .ask_for_change(
                    record,
                    &coordinator,
                    AskToken(id.clone(), idempotency_key),
                    idempotency_key,
                    deadline,
                )
                .await;
        }
        let _guard = self.table.locks.lock(id).await;
        let record = self.table.find_for(&self.domain, id).await?;
        if !record.has_had(idempotency_key)? {
            record.check_changeable()?;
            let token = self.next_token(&record, deadline).await?;
            self.table.find_for(&self.domain, id).await?.check_changeable()?;
            self.table.update(id, |entry| {
                entry.edit().token = Some(token.clone());
                entry.edit().remember(idempotency_key);
            });
            for other in record.domains().iter().filter(|other| **other != self.domain) {
                let notification = Notification::Rekeyed { id: id.clone(), token: token.clone() };
                self.outbox.dispatch_entry(self.outbox.store_entry(other, notification));
            }
        }
        self.outbox.acknowledged(id, deadline).await;
        self.table.find_for(&self.domain, id).await
    }

    async fn next_token(&self, record: &Record, deadline: Deadline) -> Result<Token, Error> {
        let id = &record.contract.id;
        let last = record.contract.to.domain();
        let generation = token::generation(record.token.as_ref()).saturating_add(1);
        if last == self.domain {
            return Ok(self.authorizations.mint(id, record.attempt, generation));
        }
        let reply =
            self.mesh.call_with_retry(&last, Mint(id.clone(), generation), deadline, GRACE).await;
        match reply.map_err(|failure| failure.into_error(&last))? {
            token if self.authorizations.is_later_token(record, &token) => Ok(token),
            _ => Err(unexpected_reply(&last)),
        }
    }

    pub async fn serve_ask_token(
        &self,
        caller: &DomainName,
        id: &ReservationId,
        idempotency_key: IdempotencyKey,
        deadline: Deadline,
    ) -> Result<Arc<Record>, Error> {
        let record = self.table.find_for(caller, id).await?;
        coordinates(&self.domain, &record)?;
        Ok(self.concealer.conceal_record(self.ask_token(&record, idempotency_key, deadline).await?))
    }

    pub async fn serve_mint(
        &self,
        caller: &DomainName,
        id: &ReservationId,
        generation: u32,
    ) -> Result<Token, Error> {
        let record = self.table.find_for(caller, id).await?;
        coordinates(caller, &record)?;
        record.check_changeable()?;
        Ok(self.authorizations.mint(id, record.attempt, generation))
    }

    pub fn hear_rekeyed(
        &self,
        caller: &DomainName,
        id: &ReservationId,
        token: Token,
    ) -> Result<(), Error> {
        let Some(record) = self.table.live(id) else { return Ok(()) };
        coordinates(caller, &record)?;
        // The token is checked against the last domain's keys whenever it is presented.
        if token::generation(Some(&token)) > token::generation(record.token.as_ref()) {
            self.table.update(id, |entry| entry.edit().token = Some(token));
        }
        Ok(())
    }
}

fn coordinates(domain: &DomainName, record: &Record) -> Result<(), Error> {
    let refusal = || format!("{domain} does not coordinate {}", record.contract.id);
    record
        .is_coordinated_by(domain)
        .then_some(())
        .ok_or_else(|| Error::new(Code::PermissionDenied, refusal()))
}
