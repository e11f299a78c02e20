//! Replaces the policy or the topology. What is booked stays, and what no longer fits is reported.

use std::{collections::BTreeSet, sync::Arc, time::Duration};

use super::review;
use bytes::Bytes;
use futures_util::future::join_all;
use idc_model::{Error, Policy, Surroundings, Topology};
use idc_path::Network;
use idc_protocol::{Answer, Change, Document, Record};

use crate::services::{backlog, topology::Topologies};

/// The longest that the answer to a new topology waits for other domains to hear what it has changed.
const TIME_TO_TELL: Duration = Duration::from_secs(2);

impl Topologies {
    pub async fn apply_policy(&self, file: Bytes, is_trial: bool) -> Result<Answer, Error> {
        let _guard = self.applying.lock().await;
        let members: BTreeSet<_> = self.mesh.trust().members.keys().cloned().collect();
        let declared = self.declared.borrow().clone();
        let text = file.clone();
        let parse = move || {
            Policy::parse(
                &text,
                Surroundings { topology: Some(&declared), members: Some(&members) },
            )
        };
        let (policy, mut warnings) = self.io.compute(parse).await?;
        warnings.extend(policy.warning_if_empty());
        warnings.extend(self.unknown_subjects(&policy, &file).await?);
        let network =
            self.network_of(self.ledger.latest_network().topology().clone(), Arc::new(policy));
        if !is_trial {
            self.file.replace(file.clone());
            self.io.write(Change::Set(Document::Policy, Some(file)));
            self.replace_network(network.clone());
            self.ledger.network_replaced().await;
        }
        let here = |record: Arc<Record>| self.stands_here(&record).then_some(record);
        let standing = self.table.collect(&self.io, here).await;
        let review =
            self.io.compute(move || review::of_policy(&network, &standing, &warnings)).await;
        Ok(Answer::Review(review, None))
    }

    /// The topology as a file. Unlike an export, it has the links that OSPF is to bring up.
    pub async fn declared_file(&self) -> String {
        let declared = self.declared.borrow().clone();
        self.io.compute(move || declared.to_toml()).await
    }

    pub async fn apply_topology(&self, file: Bytes, is_trial: bool) -> Result<Answer, Error> {
        let _guard = self.applying.lock().await;
        let text = file.clone();
        let present = self.ledger.latest_network();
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
            let theirs = network.domain();
            let own = &self.domain;
            return Err(Error::invalid(format!("this is the topology of {theirs}, not of {own}")));
        }
        // A rule on a port that was renamed would silently stop holding.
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
        let before = self.ledger.latest_network();
        let changed = network.changed_ports(&before);
        let is_touched =
            |record: &Record| record.hops_in(&self.domain).any(|hop| changed.contains(&hop.port));
        let with_more_delay = |record: Arc<Record>| {
            let more =
                is_touched(&record).then(|| self.health.more_delay(&record, &before, &network));
            self.stands_here(&record).then(|| (record, more.unwrap_or_default()))
        };
        let standing = self.table.collect(&self.io, with_more_delay).await;
        let mut touched = Vec::new();
        if !is_trial {
            self.await_routers(&self.declared.replace(declared.clone()), &declared);
            self.io.write(Change::Set(Document::Topology, Some(file)));
            // A switch may have said what it can do meanwhile.
            let is_current = Arc::ptr_eq(&before, &self.ledger.latest_network());
            self.replace_network(match is_current {
                true => network.clone(),
                false => self.network_of(network.topology().clone(), network.policy().clone()),
            });
            self.ledger.network_replaced().await;
            let records = standing.iter().map(|(record, _)| record).filter(|each| is_touched(each));
            touched.extend(records.take(backlog::AT_FIRST).map(|each| each.contract.id.clone()));
        }
        let review =
            self.io.compute(move || review::of_topology(&network, &standing, &warnings)).await;
        let deadline = self.io.after(TIME_TO_TELL);
        join_all(touched.iter().map(|id| self.outbox.acknowledged(id, deadline))).await;
        Ok(Answer::Review(review, (!is_trial).then_some(declared)))
    }

    /// Whether it is a freeze or a reservation that users know of, and that crosses this domain.
    fn stands_here(&self, record: &Record) -> bool {
        record.is_shown() && !record.is_finished() && record.crosses(&self.domain)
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
