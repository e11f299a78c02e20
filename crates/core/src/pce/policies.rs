//! Uses the other domains' advertised rules to order a search.

use idc_model::{Aaa, Bandwidth, DomainName, Place, Rule, Window};
use idc_protocol::rpc::FetchPolicy;

use crate::{
    mesh::{aaa::public_rules, authorization::VerifiedAuthorization, calls::CALL_TIMEOUT},
    pce::Pce,
};

impl Pce {
    pub fn serve_policy(&self) -> Vec<Rule> {
        let network = self.ledger.network();
        public_rules(network.policy(), &self.mesh.shown()).1
    }

    /// Whether any domain is known to have a policy.
    pub fn knows_of_policies(&self) -> bool {
        let graph = self.mesh.graph();
        let mut outlines = graph.members().iter().filter_map(|member| member.outline.as_ref());
        !self.ledger.network().policy().is_open()
            || outlines.any(|outline| !outline.topology().aaa.is_empty())
    }

    /// The other domains, and ports of theirs, whose advertised rules are against a request.
    pub fn forbidden_places(
        &self,
        authorization: &VerifiedAuthorization,
        bandwidth: Bandwidth,
        window: Window,
    ) -> Vec<Place> {
        let authorization = &authorization.claims;
        let now = self.io.second();
        let mut places = Vec::new();
        for member in self.mesh.graph().members() {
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
                        let fetched = self.policies.borrow();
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

    /// Fetches a policy for later searches, unless it is known or on its way.
    fn fetch_policy(&self, domain: &DomainName, id: u64) {
        let mut fetched = self.policies.borrow_mut();
        if fetched.get(domain).is_some_and(|(known, _)| *known == id) || !self.mesh.reaches(domain)
        {
            return;
        }
        fetched.insert(domain.clone(), (id, Vec::new()));
        let domain = domain.clone();
        self.tasks.spawn(async move |this| {
            let reply = this
                .mesh
                .call(&domain, FetchPolicy, this.mesh.deadline_for(&domain, CALL_TIMEOUT))
                .await;
            let mut fetched = this.policies.borrow_mut();
            match (reply, fetched.get_mut(&domain).filter(|(known, _)| *known == id)) {
                (Ok(rules), Some((_, kept))) => *kept = rules,
                (_, Some(_)) => {
                    fetched.remove(&domain);
                }
                (_, None) => {}
            }
        });
    }
}
