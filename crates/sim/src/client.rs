//! Asking simulated controllers what users ask.

use std::time::Duration;

use idc_core::{Answer, Command, CommandId, Event, PageRequest};
use idc_model::{
    Allocation, Code, CrossConnect, Error, Identity, LedgerFilter, Reservation, Role, Stray, User,
};

use crate::world::{Arrival, Channel, World};

/// The user `name@domain`, with that role.
pub fn user(name: &str, role: Role) -> Identity {
    let user: User = name.parse().expect("a user is name@domain");
    Identity { user, role, groups: Vec::new(), site: None }
}

/// A domain's admin.
pub fn admin(domain: &str) -> Identity {
    user(&format!("admin@{domain}"), Role::Admin)
}

impl World {
    /// Sends a command to the caller's own controller.
    pub fn submit(&mut self, caller: &Identity, command: Command) -> CommandId {
        self.submit_at(caller.user.domain().as_str(), caller, command)
    }

    /// Sends a command to any controller, which takes the caller for one of its own users.
    pub fn submit_at(&mut self, domain: &str, caller: &Identity, command: Command) -> CommandId {
        self.counter += 1;
        let id = CommandId(self.counter);
        let domain = &self.name(domain);
        if self.hosts[domain].controller.is_some() {
            self.commands.insert(id, (domain.clone(), None));
            let event = Event::Command(id, caller.clone(), Box::new(command));
            self.post(domain, Channel::Other, Duration::ZERO, Arrival::Event(event));
        } else {
            self.commands.insert(
                id,
                (
                    domain.clone(),
                    Some(Err(Error::new(Code::Unavailable, "the controller is down"))),
                ),
            );
        }
        id
    }

    /// Collects a command's answer, if it has come.
    pub fn poll(&mut self, id: CommandId) -> Option<Result<Answer, Error>> {
        self.commands
            .extract_if(id..=id, |_, (_, answer)| answer.is_some())
            .next()
            .and_then(|(_, (_, answer))| answer)
    }

    /// Collects every answer that has come.
    pub fn answers(&mut self) -> Vec<(CommandId, Result<Answer, Error>)> {
        let answered = self.commands.extract_if(.., |_, (_, answer)| answer.is_some());
        answered.filter_map(|(id, (_, answer))| Some((id, answer?))).collect()
    }

    /// Runs until a command is answered, which must be before a client would give up.
    pub fn wait(&mut self, id: CommandId) -> Result<Answer, Error> {
        let until = self.elapsed + Duration::from_secs(30);
        loop {
            if let Some(answer) = self.poll(id) {
                return answer;
            }
            assert!(self.step(until), "a command was not answered within 30 s");
        }
    }

    /// Submits a command and waits for its answer.
    pub fn ask(&mut self, caller: &Identity, command: Command) -> Result<Answer, Error> {
        let id = self.submit(caller, command);
        self.wait(id)
    }

    /// Gives a command as a domain's admin, and returns the reservation that answers it.
    pub fn order(&mut self, domain: &str, command: Command) -> Result<Reservation, Error> {
        match self.ask(&admin(domain), command)? {
            Answer::Reservation(reservation) => Ok(*reservation),
            other => panic!("not a reservation: {other:?}"),
        }
    }

    /// A domain's whole ledger.
    pub fn ledger(&mut self, domain: &str) -> Vec<Allocation> {
        let mut rows = Vec::new();
        let mut token = None;
        loop {
            let page = PageRequest { size: 7, token };
            let answer = self.ask(&admin(domain), Command::Ledger(LedgerFilter::default(), page));
            let Ok(Answer::Ledger(page)) = answer else { panic!("not a ledger: {answer:?}") };
            rows.extend(page.items);
            token = page.next;
            if token.is_none() {
                return rows;
            }
        }
    }

    /// What a domain's switches have connected.
    pub fn cross_connects(&self, domain: &str) -> Vec<CrossConnect> {
        self.hosts[domain]
            .switches
            .values()
            .flat_map(|table| table.cross_connects())
            .cloned()
            .collect()
    }

    /// What a domain says that its switches have, and no record accounts for.
    pub fn strays(&mut self, domain: &str) -> Vec<Stray> {
        let mut strays = Vec::new();
        let mut token = None;
        loop {
            let answer =
                self.ask(&admin(domain), Command::Strays(None, PageRequest { size: 3, token }));
            let Ok(Answer::Strays(page)) = answer else { panic!("not strays: {answer:?}") };
            strays.extend(page.items);
            token = page.next;
            if token.is_none() {
                return strays;
            }
        }
    }

    /// Clears the strays from every node of a domain, as its admin.
    pub fn clear_strays(&mut self, domain: &str) {
        let mut nodes: Vec<_> = self.strays(domain).into_iter().map(|stray| stray.node).collect();
        nodes.dedup();
        for node in nodes {
            let answer = self.ask(&admin(domain), Command::ClearStrays(node));
            assert!(matches!(answer, Ok(Answer::Cleared(_))), "not cleared: {answer:?}");
        }
    }

    /// How often a domain's switches were asked for a label that another circuit had.
    pub fn clashes(&self, domain: &str) -> u32 {
        self.hosts[domain].clashes
    }

    /// How many records and state changes a domain's disk has.
    pub fn stored(&self, domain: &str) -> usize {
        let disk = &self.hosts[domain].disk;
        disk.live.len() + disk.finished.len() + disk.history.len()
    }
}
