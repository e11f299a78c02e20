//! Signalling: setup and teardown pass along the path, and each domain checks the token itself.
//!
//! The coordinator numbers the signals, so that two that cross leave all domains in the same state.

use std::{rc::Rc, sync::Arc};

use futures_util::future::{join, join_all};
use idc_model::{Code, DomainName, Error, ReservationId, Signal, Token};
use idc_protocol::{
    Change, Notification, OutboxEntry, Phase, Record, Signalling, StatusQuery, rpc::AskSignal,
};

use crate::{
    context::Context,
    mesh::{Mesh, calls::GRACE},
    reservation::table::Table,
    runtime::io::{Deadline, Io},
    segment::local::{LocalSegment, conceal::Concealer, status::SegmentStatus, switches::Switches},
    token,
    transaction::{Transaction, confirmations::Confirmer, home::Home, outbox::Outbox},
};

/// Sets circuits up and tears them down.
pub struct Signals {
    domain: DomainName,
    io: Rc<Io>,
    mesh: Rc<Mesh>,
    table: Rc<Table>,
    concealer: Rc<Concealer>,
    switches: Rc<Switches>,
    status: Rc<SegmentStatus>,
    outbox: Rc<Outbox>,
    confirmer: Rc<Confirmer>,
    home: Rc<Home>,
}

impl Signals {
    pub fn new(context: &Context, local: &LocalSegment, transaction: &Transaction) -> Rc<Self> {
        Rc::new(Self {
            domain: context.domain.clone(),
            io: context.io.clone(),
            mesh: context.mesh.clone(),
            table: context.table.clone(),
            concealer: local.concealer.clone(),
            switches: local.switches.clone(),
            status: local.status.clone(),
            outbox: transaction.outbox.clone(),
            confirmer: transaction.confirmer.clone(),
            home: transaction.home.clone(),
        })
    }

    /// The committed reservation that a token is for.
    pub fn present(&self, token: &Token) -> Result<Arc<Record>, Error> {
        let id = token::subject(token)?;
        let record = self
            .table
            .live(&id)
            .filter(|record| record.phase == Phase::Committed && record.is_shown());
        let record = record.ok_or_else(|| {
            token::bad(format!("the token is for {id}, which does not stand in {}", self.domain))
        })?;
        token::check(token, &record, self.mesh.keys_of(&record.contract.to.domain()))?;
        Ok(record)
    }

    /// Has the coordinator signal a circuit, for a user of this domain.
    pub async fn ask_signal(
        &self,
        signal: Signal,
        token: Token,
        deadline: Deadline,
    ) -> Result<Arc<Record>, Error> {
        let record = self.present(&token)?;
        if record.is_coordinated_by(&self.domain) {
            self.signal(signal, &token, record, deadline, true).await
        } else {
            self.home.ask_coordinator(&record, AskSignal(signal, token), deadline).await
        }
    }

    pub async fn serve_ask_signal(
        &self,
        signal: Signal,
        token: &Token,
        deadline: Deadline,
    ) -> Result<Arc<Record>, Error> {
        let record = self.present(token)?;
        if !record.is_coordinated_by(&self.domain) {
            return Err(Error::new(
                Code::PermissionDenied,
                format!("{} does not coordinate {}", self.domain, record.contract.id),
            ));
        }
        let signalled = self.signal(signal, token, record, deadline, false).await?;
        Ok(self.concealer.conceal_record(signalled))
    }

    /// Signals a circuit that this domain coordinates.
    async fn signal(
        &self,
        signal: Signal,
        token: &Token,
        presented: Arc<Record>,
        deadline: Deadline,
        is_own_user: bool,
    ) -> Result<Arc<Record>, Error> {
        let id = presented.contract.id.clone();
        let _guard = self.table.locks.lock(&id).await;
        let is_unchanged = self.table.live(&id).is_some_and(|now| Arc::ptr_eq(&now, &presented));
        let record = if is_unchanged { presented } else { self.present(token)? };
        let now = self.io.second();
        let start = record.contract.window.start();
        if signal == Signal::Setup && now < start {
            return Err(Error::new(
                Code::Conflict,
                format!("{id} starts at {start}, and cannot be set up before"),
            ));
        }
        self.confirmer.begin_signal(&id);
        // The outbox entries go out only if the signal does not get through, or this controller stops.
        let (serial, mut outbox_entries) = self.decide(&record, signal);
        self.io.synced().await;
        let signalling =
            Signalling { token: token.clone(), signal, serial, is_direct: !record.is_plain() };
        let passed = self
            .pass_signal(
                &record,
                signalling,
                self.io.after(self.io.left(deadline) * 3 / 4),
                is_own_user,
            )
            .await;
        self.confirmer.end_signal(&StatusQuery::of(&record), passed.is_ok(), deadline).await;
        let is_to_undo = signal == Signal::Setup && !record.is_wanted_up(now);
        // The domains of the other paths have nothing to switch, and may be the ones that are down.
        let serving = record.serving_domains();
        let idle =
            outbox_entries.extract_if(.., |outbox_entry| !serving.contains(&outbox_entry.to));
        for outbox_entry in idle {
            self.outbox.dispatch_entry(outbox_entry);
        }
        if passed.is_ok() || is_to_undo {
            for outbox_entry in outbox_entries.drain(..) {
                self.io.write(Change::DeleteOutboxEntry(outbox_entry.serial));
            }
        }
        if let Err(error) = passed {
            if is_to_undo {
                outbox_entries = self.decide(&record, Signal::Teardown).1;
            }
            for outbox_entry in outbox_entries {
                self.outbox.dispatch_entry(outbox_entry);
            }
            if is_to_undo {
                join(
                    self.outbox.acknowledged(&id, deadline),
                    self.switches.switched(&id, deadline),
                )
                .await
                .1
                .ok();
            }
            let stands = ". It stands all the same: the other domains take the circuit down, and that one follows when it can";
            let addition = if signal == Signal::Teardown { stands } else { "" };
            return Err(Error { message: error.message + addition, ..error });
        }
        self.outbox.acknowledged(&id, deadline).await;
        Ok(self.table.find(&id).await.unwrap_or(record))
    }

    /// Numbers and records a signal, with an outbox entry of it for each other domain.
    fn decide(&self, record: &Record, signal: Signal) -> (u64, Vec<OutboxEntry>) {
        let id = &record.contract.id;
        let serial = self.io.next_number();
        self.take_signal(id, signal, serial);
        let others = record.domains().into_iter().filter(|other| *other != self.domain);
        (
            serial,
            others
                .map(|other| {
                    self.outbox.store_entry(
                        &other,
                        Notification::Signalled { id: id.clone(), signal, serial },
                    )
                })
                .collect(),
        )
    }

    fn take_signal(&self, id: &ReservationId, signal: Signal, serial: u64) {
        if self.table.live(id).is_some_and(|record| {
            record.phase == Phase::Committed && record.circuit.serial < serial
        }) {
            self.table.update_circuit(id, |entry| {
                let circuit = &mut entry.edit().circuit;
                circuit.signal = Some(signal);
                circuit.serial = serial;
            });
        }
    }

    /// Waits for this domain's switches and, at the same time, for those of the later domains.
    async fn pass_signal(
        &self,
        record: &Record,
        signalling: Signalling,
        deadline: Deadline,
        is_own_user: bool,
    ) -> Result<(), Error> {
        let id = &record.contract.id;
        let signal = signalling.signal;
        let nexts = match signalling.is_direct {
            false => Vec::from_iter(record.neighbours_of(&self.domain).1),
            true if record.is_coordinated_by(&self.domain) => record.serving_domains(),
            true => Vec::new(),
        };
        let pass = async |next: DomainName| match self
            .mesh
            .call_with_retry(&next, signalling.clone(), deadline, GRACE)
            .await
        {
            Ok(()) => Ok(()),
            Err(failure) => {
                let error = failure.into_error(&next);
                let names_it = error.message.contains(id.as_str());
                Err(if names_it {
                    error
                } else {
                    Error::new(error.code, format!("the {signal} of {id} failed: {error}"))
                })
            }
        };
        let onward = join_all(nexts.into_iter().filter(|next| *next != self.domain).map(pass));
        let (own, onward) = join(self.switches.switched(id, deadline), onward).await;
        let own = own.map_err(|problem| {
            if is_own_user { problem } else { self.concealer.conceal_problem(problem) }
        });
        own.map_err(|problem| {
            Error::new(
                Code::DeviceFailed,
                format!("the {signal} of {id} failed in {}: {problem}", self.domain),
            )
        })?;
        onward.into_iter().collect()
    }

    pub async fn serve_signal(
        &self,
        caller: &DomainName,
        signalling: Signalling,
        deadline: Deadline,
    ) -> Result<(), Error> {
        let record = self.present(&signalling.token)?;
        let id = &record.contract.id;
        let is_due = match signalling.is_direct {
            true => record.is_coordinated_by(caller),
            false => record
                .paths
                .iter()
                .any(|path| path.neighbours_of(&self.domain).0.as_ref() == Some(caller)),
        };
        if !is_due {
            return Err(Error::new(
                Code::PermissionDenied,
                format!("only the domain before {} signals {id} there", self.domain),
            ));
        }
        self.take_signal(id, signalling.signal, signalling.serial);
        // Once the signal is on disk, a restart brings the switches to it by itself.
        let signal = signalling.signal;
        join(self.io.synced(), self.pass_signal(&record, signalling, deadline, false)).await.1?;
        if signal == Signal::Setup {
            self.status.warn_unless_up(&record, deadline).await;
        }
        Ok(())
    }

    /// Handles the coordinator's notification of a signal that did not pass along the whole path.
    pub async fn hear_signalled(
        &self,
        caller: &DomainName,
        id: &ReservationId,
        signal: Signal,
        serial: u64,
        deadline: Deadline,
    ) -> Result<(), Error> {
        if self.table.live(id).is_some_and(|record| !record.is_coordinated_by(caller)) {
            return Err(Error::new(
                Code::PermissionDenied,
                format!("{caller} does not coordinate {id}"),
            ));
        }
        self.take_signal(id, signal, serial);
        self.switches.switched(id, deadline).await.ok();
        Ok(())
    }
}
