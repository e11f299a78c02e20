//! Holds the users and groups that a policy names of its own domain against those that it has.

use idc_model::{
    AdminAnswer, AdminRequest, Policy, Subject,
    file::{Problem, Problems, Text},
    is_a_slip,
};

use crate::services::topology::Topologies;

impl Topologies {
    /// A warning of each that is unknown, since a rule may come before its users. One that is
    /// nearly a known name is taken for a typo, and refused.
    pub async fn unknown_subjects(
        &self,
        policy: &Policy,
        file: &[u8],
    ) -> Result<Vec<Problem>, Problems> {
        let audiences = policy
            .rules
            .iter()
            .map(|rule| &rule.audience)
            .chain(policy.quotas.iter().map(|quota| &quota.audience))
            .chain(policy.lighting.iter().map(|lighting| &lighting.audience));
        let own = audiences
            .flat_map(|audience| audience.named())
            .filter(|subject| *subject.domain() == self.domain);
        let mut named: Vec<_> = own
            .filter_map(|subject| match subject {
                Subject::User(user) => Some(("user", user.name().to_owned())),
                Subject::Group(name, _) => Some(("group", name.clone())),
                Subject::Domain(_) => None,
            })
            .collect();
        if named.is_empty() {
            return Ok(Vec::new());
        }
        let Ok(AdminAnswer::Accounts(accounts)) = self.io.administer(AdminRequest::ListUsers).await
        else {
            return Ok(Vec::new());
        };
        let text = Text::decode(file)?;
        let domain = self.domain.clone();
        let compare = move || {
            let users = accounts.iter().map(|account| ("user", &account.name));
            let groups =
                accounts.iter().flat_map(|account| &account.groups).map(|group| ("group", group));
            let known: std::collections::BTreeSet<_> = users.chain(groups).collect();
            named.sort();
            named.dedup();
            let mut warnings = Vec::new();
            let mut typos = Problems::default();
            let unknown = named.iter().filter(|(kind, name)| !known.contains(&(*kind, name)));
            for (kind, name) in unknown.take(Problems::MAX_LISTED) {
                let line = text.as_str().find(&format!(":{name}@")).map(|at| text.line_at(at));
                let message = format!("{domain} has no {kind} {name}");
                match known.iter().find(|(each, meant)| each == kind && is_a_slip(name, meant)) {
                    Some((_, meant)) => {
                        let message =
                            format!("{message}; did you mean {meant}? If not, add its user first");
                        typos.push(Problem { line, message });
                    }
                    None => warnings.push(Problem { line, message: message + " yet" }),
                }
            }
            if typos.is_empty() { Ok(warnings) } else { Err(typos) }
        };
        self.io.compute(compare).await
    }
}
