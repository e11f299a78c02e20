//! Follows a change in whom the domain trusts.

use std::collections::{BTreeSet, VecDeque};

use idc_model::{Code, DomainName, Error, did_you_mean};
use idc_protocol::Signed;

use crate::{
    boundary::trust::Trust,
    mesh::{Heard, Mesh, Neighbour, seal::Purpose},
};

const MAX_SET_ASIDE: usize = 1000;
const MAX_BYTES_SET_ASIDE: usize = 16 << 20;

/// Advertisements that could not be verified, each with the neighbour that sent it.
///
/// Neighbours send an advertisement once. Without these, a domain that has just become trusted
/// would stay unknown until its next refresh.
#[derive(Default)]
pub struct SetAside(VecDeque<(DomainName, Signed)>);

impl SetAside {
    pub fn keep(&mut self, neighbour: &DomainName, signed: &Signed) {
        self.0.retain(|(from, earlier)| from != neighbour || earlier.signer != signed.signer);
        self.0.push_back((neighbour.clone(), signed.clone()));
        let mut bytes: usize = self.0.iter().map(|(_, signed)| signed.payload.len()).sum();
        while bytes > MAX_BYTES_SET_ASIDE || self.0.len() > MAX_SET_ASIDE {
            bytes -= self.0.pop_front().map_or(0, |(_, signed)| signed.payload.len());
        }
    }

    fn has(&self, signer: &DomainName) -> bool {
        self.0.iter().any(|(_, signed)| signed.signer == *signer)
    }

    /// The domains other than `own` that they claim to be from, in order.
    pub fn signers(&self, own: &DomainName) -> Vec<DomainName> {
        let signers: BTreeSet<_> = self.0.iter().map(|(_, signed)| &signed.signer).collect();
        signers.into_iter().filter(|signer| *signer != own).cloned().collect()
    }

    /// Drops those of a domain whose later advertisement is verified, and says whether there were any.
    pub fn forget(&mut self, signer: &DomainName) -> bool {
        let count = self.0.len();
        self.0.retain(|(_, signed)| signed.signer != *signer);
        self.0.len() < count
    }
}

impl Mesh {
    /// Sets aside an advertisement that cannot be verified. This domain's own then tells its signer so.
    pub fn refuse(&self, neighbour: &DomainName, signed: &Signed) {
        if !self.set_aside.borrow().has(&signed.signer) {
            self.advertise_soon();
        }
        self.set_aside.borrow_mut().keep(neighbour, signed);
    }

    /// The members that refuse this domain's signatures, and those whose own it refuses, with what to do.
    pub fn distrust(&self) -> Vec<(DomainName, String)> {
        let own = &self.domain;
        let cause = |refuser, signer| {
            format!(
                "{refuser} refuses the signatures of {signer}: it needs that domain's present trust file, \
                 from `idc peer export`, for `idc peer add FILE --replace`"
            )
        };
        let heard = self.heard.borrow();
        let trust = self.trust();
        let mut all = Vec::new();
        for member in trust.members.keys().filter(|member| *member != own) {
            if heard.get(member).is_some_and(|heard| heard.refuses_us) {
                all.push((member.clone(), cause(member, own)));
            }
            if self.set_aside.borrow().has(member) {
                all.push((member.clone(), cause(own, member)));
            }
        }
        all
    }

    /// Adds the cause to an error that names a domain as out of reach, if that is a refusal of signatures.
    pub fn explain(&self, mut error: Error) -> Error {
        if matches!(error.code, Code::PeerUnavailable | Code::Unavailable | Code::PermissionDenied)
        {
            for (member, cause) in self.distrust() {
                let mut words = error.message.split([' ', ',', ':', '\'']);
                if words.any(|word| word == member.as_str()) && !error.message.contains(&cause) {
                    error.message = format!("{}; {cause}", error.message);
                }
            }
        }
        error
    }

    /// Forgets all that rests on keys that are no longer trusted, and hears the new members.
    pub fn replace_trust(&self, trust: Trust, on_repair: &dyn Fn()) {
        let mut neighbours = self.neighbours.borrow_mut();
        neighbours.retain(|name, _| trust.peers.contains(name));
        let unconnected = Neighbour { connected: false, since: self.io.second() };
        for peer in &trust.peers {
            neighbours.entry(peer.clone()).or_insert(unconnected);
        }
        drop(neighbours);
        self.trust.replace(trust);

        let is_void = |_: &DomainName, heard: &mut Heard| {
            self.unseal(Purpose::Advertisement, &heard.signed).is_err()
        };
        let void: Vec<_> = self.heard.borrow_mut().extract_if(.., is_void).collect();
        let SetAside(earlier) = self.set_aside.take();
        let void = void.into_iter().map(|(origin, heard)| (origin, heard.signed));
        for (neighbour, signed) in void.chain(earlier) {
            // One that still cannot be verified is set aside again.
            self.hear(&neighbour, signed, on_repair).ok();
        }
        self.advertise_soon();
        self.forget_routes();
        self.give_up_calls(|call| !self.reaches(&call.to));
    }

    pub fn check_member(&self, domain: &DomainName) -> Result<(), Error> {
        let trust = self.trust();
        let known = || trust.members.keys().chain([&self.domain]).map(DomainName::as_str);
        self.keys_of(domain).map(drop).ok_or_else(|| {
            let nearest = did_you_mean(domain.as_str(), known());
            Error::invalid(format!("{} knows no domain {domain}{nearest}", self.domain))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_is_set_aside_is_bounded_and_the_latest_of_each_origin_is_kept() {
        let mut aside = SetAside::default();
        let beta = "beta".parse().unwrap();
        let signed = |origin: usize, bytes| Signed {
            signer: format!("d{origin}").parse().unwrap(),
            payload: vec![0; bytes].into(),
            signature: Vec::new().into(),
        };
        for bytes in 1..=3 {
            aside.keep(&beta, &signed(0, bytes));
        }
        assert_eq!(aside.0, [(beta.clone(), signed(0, 3))]);
        for origin in 0..2 * MAX_SET_ASIDE {
            aside.keep(&beta, &signed(origin, 1));
        }
        assert_eq!(aside.0.len(), MAX_SET_ASIDE);
        for origin in 0..9 {
            aside.keep(&beta, &signed(origin, MAX_BYTES_SET_ASIDE / 4));
        }
        assert_eq!(aside.0.len(), 4);
    }
}
