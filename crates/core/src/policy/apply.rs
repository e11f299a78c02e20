//! Replaces the policy or the topology. What is booked stays, and what no longer fits is reported.

use std::{collections::BTreeSet, sync::Arc};

use bytes::Bytes;
use idc_model::{
    Error, Hop, Misfit, Path, Policy, ReservationId, Review, Surroundings, Topology, Window,
    file::Problem,
};
use idc_path::{Applicant, Calendars, Network};

use crate::{Answer, Change, Document, Lane, Record, controller::Core, io::wait::Turn};

/// Why a circuit would not be admitted on the domain's own hops of one lane, for that time.
type Judge = fn(&Network, &Calendars, &Record, (&Lane, &[Hop], Window)) -> Option<String>;

impl Core {
    /// One file is applied at a time, since each is checked against the other.
    async fn turn_to_apply(&self) -> Turn<'_> {
        self.reservations.turns.take(&ReservationId::new(&self.domain, [0; 10])).await
    }

    pub async fn apply_policy(&self, file: Bytes, is_trial: bool) -> Result<Answer, Error> {
        let _turn = self.turn_to_apply().await;
        let members: BTreeSet<_> = self.mesh.trust().members.keys().cloned().collect();
        let (declared, text) = (self.policies.declared.borrow().clone(), file.clone());
        let parse = move || {
            Policy::parse(
                &text,
                Surroundings { topology: Some(&declared), members: Some(&members) },
            )
        };
        let (policy, mut warnings) = self.io.compute(parse).await?;
        warnings.extend(self.strangers(&policy, &file).await?);
        let network =
            self.network_of(self.reservations.network().topology().clone(), Arc::new(policy));
        if !is_trial {
            self.policies.file.replace(file.clone());
            self.io.write(Change::Set(Document::Policy, Some(file)));
            self.replace_network(network.clone());
        }
        let judge: Judge = |network, calendars, record, (_, hops, window)| {
            let contract = &record.contract;
            let (user, groups) = (contract.owner.clone(), contract.groups.clone());
            let owner = Applicant { user, groups, now: contract.created.second() };
            network.breach(calendars, &owner, hops, (contract.bandwidth, window))
        };
        Ok(Answer::Review(self.review(network, warnings, judge).await, None))
    }

    /// The topology as a file. Unlike an export, it has the links that OSPF is to bring up.
    pub async fn declared_file(&self) -> String {
        let declared = self.policies.declared.borrow().clone();
        self.io.compute(move || declared.to_toml()).await
    }

    pub async fn apply_topology(&self, file: Bytes, is_trial: bool) -> Result<Answer, Error> {
        let _turn = self.turn_to_apply().await;
        let (text, present) = (file.clone(), self.reservations.network());
        let parse = move || {
            let (declared, warnings) = Topology::parse(&text)?;
            let topology = Arc::new(with_links_up(&declared, present.topology()));
            let network = Network::new(topology, present.policy().clone());
            Ok::<_, Error>((Arc::new(declared), network, warnings))
        };
        let (declared, network, warnings) = self.io.compute(parse).await?;
        let network =
            Arc::new(network.with_abilities(&self.abilities.borrow()).with_secret(&self.secret));
        if *network.domain() != self.domain {
            let (theirs, own) = (network.domain(), &self.domain);
            return Err(Error::invalid(format!("this is the topology of {theirs}, not of {own}")));
        }
        // A rule on a port that was renamed would stop holding without a word.
        let ruled = network.policy().rules.iter().filter(|rule| !rule.ports.is_empty());
        let ports: BTreeSet<_> =
            ruled.clone().take(1).flat_map(|_| declared.port_names()).collect();
        for rule in ruled {
            if let Some(port) = rule.ports.iter().find(|port| !ports.contains(port)) {
                return Err(Error::invalid(format!(
                    "the rule {} is for {port}, which this topology lacks: change the policy first",
                    rule.id
                )));
            }
        }
        if !is_trial {
            self.policies.declared.replace(declared.clone());
            self.io.write(Change::Set(Document::Topology, Some(file)));
            self.replace_network(network.clone());
        }
        let judge: Judge = |network, calendars, _, (lane, hops, window)| {
            network.misfit(calendars, hops, window).or_else(|| far_end(network, &lane.path, hops))
        };
        Ok(Answer::Review(
            self.review(network, warnings, judge).await,
            (!is_trial).then_some(declared),
        ))
    }

    async fn review(&self, network: Arc<Network>, warnings: Vec<Problem>, judge: Judge) -> Review {
        let mut standing = self.reservations.records();
        standing.retain(|record| {
            record.is_shown() && !record.is_finished() && record.crosses(&self.domain)
        });
        let review = move || {
            let (mut calendars, domain) = (Calendars::new(&network), network.domain());
            for record in &standing {
                record
                    .holds(&network, &record.shares(domain, None))
                    .iter()
                    .for_each(|hold| calendars.book(hold));
            }
            let mut misfits = standing.iter().filter_map(|record| {
                let reason = record.judge(domain, |lane, hops, window| {
                    judge(&network, &calendars, record, (lane, hops, window))
                })?;
                let (reservation, owner) =
                    (record.contract.id.clone(), record.contract.owner.clone());
                Some(Misfit { reservation, owner, reason })
            });
            let listed: Vec<_> = misfits.by_ref().take(Review::MOST_LISTED).collect();
            Review {
                warnings: warnings.iter().map(ToString::to_string).collect(),
                misfit_count: (listed.len() + misfits.count()) as u64,
                misfits: listed,
            }
        };
        self.io.compute(review).await
    }
}

/// A file's topology, with those of its links that OSPF has up now, until OSPF is heard again.
fn with_links_up(declared: &Topology, present: &Topology) -> Topology {
    let followed = declared.ospf.iter().flat_map(|ospf| &ospf.links);
    let followed: BTreeSet<_> = followed.map(|each| (&each.link.a, &each.link.z)).collect();
    let up = present.links.iter().filter(|link| followed.contains(&(&link.a, &link.z)));
    let mut topology = declared.clone();
    topology.links.extend(up.cloned());
    topology
}

/// Whether a port by which the circuit enters or leaves has come to lead elsewhere.
pub fn far_end(network: &Network, path: &Path, own: &[Hop]) -> Option<String> {
    let hops = &path.hops;
    let first = hops.iter().position(|hop| Some(hop) == own.first())?;
    let ends = [(own.first()?, hops[..first].last()), (own.last()?, hops.get(first + own.len()))];
    let (near, _) = ends.into_iter().find(|(near, far)| {
        match (network.outer_port(&near.port).and_then(|port| port.remote.as_ref()), far) {
            (Some(remote), Some(far)) if far.loose => !remote.domain().owns(&far.port),
            (remote, far) => remote != far.map(|far| &far.port),
        }
    })?;
    Some(format!("{} leads elsewhere", near.port))
}
