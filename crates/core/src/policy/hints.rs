//! AAA TLVs: the rules that a domain advertises, so that a source tries first what they allow.

use std::collections::BTreeSet;

use idc_model::{Aaa, AbstractTopology, Bandwidth, DomainName, Place, Policy, Rule, Window};
use ring::digest::{SHA256, digest};

use crate::{
    Call, Reply, controller::Core, request::authorization::VerifiedAuthorization,
    search::CALL_TIMEOUT,
};

/// The most ports and subjects in a simple rule.
const MAX_NAMES: usize = 8;

/// The rules that are not private, on the ports that are shown: the simple ones, and the rest.
fn public_rules(policy: &Policy, shown: &AbstractTopology) -> (Vec<Rule>, Vec<Rule>) {
    let on_links =
        shown.links.iter().filter_map(|link| link.ports.as_ref()).flat_map(|(a, z)| [a, z]);
    let ports = on_links.chain(shown.borders.iter().map(|border| &border.port));
    let ports: BTreeSet<_> = ports.collect();
    let mut simple = Vec::new();
    let mut rest = Vec::new();
    for own in policy.rules.iter().filter(|rule| !rule.private) {
        let mut rule = own.clone();
        rule.ports.retain(|port| ports.contains(port));
        let names = rule.ports.len() + rule.audience.named().count();
        if rule.ports.is_empty() && !own.ports.is_empty() {
            continue;
        } else if rule.hours.is_none()
            && names <= MAX_NAMES
            && simple.len() + 1 < Aaa::MAX_ADVERTISED
        {
            simple.push(rule);
        } else {
            rest.push(rule);
        }
    }
    (simple, rest)
}

/// What to advertise of a policy beside that topology.
pub fn aaa(policy: &Policy, shown: &AbstractTopology) -> Vec<Aaa> {
    if policy.is_open() {
        return Vec::new();
    }
    let (simple, rest) = public_rules(policy, shown);
    // The id only has to change with the rules, and to tell nothing of private ones.
    let hash = digest(&SHA256, format!("{rest:?}").as_bytes());
    let id = u64::from_le_bytes(std::array::from_fn(|index| hash.as_ref()[index]));
    let has_more = simple.len() < policy.rules.len() + policy.quotas.len();
    simple.into_iter().map(Aaa::Rule).chain(has_more.then_some(Aaa::Policy(id))).collect()
}

impl Core {
    pub fn serve_policy(&self) -> Reply {
        let network = self.reservations.network();
        Reply::Rules(public_rules(network.policy(), &self.mesh.shown()).1)
    }

    /// Whether any domain is known to have a policy.
    pub fn knows_of_policies(&self) -> bool {
        let graph = self.graph();
        let mut outlines = graph.members().iter().filter_map(|member| member.outline.as_ref());
        !self.reservations.network().policy().is_open()
            || outlines.any(|outline| !outline.topology().aaa.is_empty())
    }

    /// The other domains, and ports of theirs, whose advertised rules are against a request.
    pub fn shunned(
        &self,
        authorization: &VerifiedAuthorization,
        bandwidth: Bandwidth,
        window: Window,
    ) -> Vec<Place> {
        let authorization = &authorization.claims;
        let now = self.io.second();
        let mut places = Vec::new();
        for member in self.graph().members() {
            let mut consider = |rule: &Rule| {
                if rule.audience.has(&authorization.user, &authorization.groups)
                    && rule.objection(bandwidth, window, now).is_some()
                {
                    let own = rule.ports.iter().filter(|port| member.name.owns(port));
                    places.extend(own.cloned().map(Place::from));
                    places.extend(rule.ports.is_empty().then(|| member.name.clone().into()));
                }
            };
            for tlv in member.outline.iter().flat_map(|outline| &outline.topology().aaa) {
                match tlv {
                    Aaa::Rule(rule) => consider(rule),
                    Aaa::Policy(id) => {
                        self.fetch_policy(&member.name, *id);
                        let fetched = self.policies.fetched.borrow();
                        fetched
                            .get(&member.name)
                            .iter()
                            .flat_map(|(_, rules)| rules)
                            .for_each(&mut consider);
                    }
                }
            }
        }
        places
    }

    /// Has a policy fetched for later searches, unless it is in hand or on its way.
    fn fetch_policy(&self, domain: &DomainName, id: u64) {
        let mut fetched = self.policies.fetched.borrow_mut();
        if fetched.get(domain).is_some_and(|(known, _)| *known == id) || !self.mesh.reaches(domain)
        {
            return;
        }
        fetched.insert(domain.clone(), (id, Vec::new()));
        let domain = domain.clone();
        self.spawn(async move |core| {
            let reply = core.call(&domain, Call::FetchPolicy, core.io.after(CALL_TIMEOUT)).await;
            let mut fetched = core.policies.fetched.borrow_mut();
            match (reply, fetched.get_mut(&domain).filter(|(known, _)| *known == id)) {
                (Ok(Reply::Rules(rules)), Some((_, kept))) => *kept = rules,
                (_, Some(_)) => drop(fetched.remove(&domain)),
                (_, None) => {}
            }
        });
    }
}
