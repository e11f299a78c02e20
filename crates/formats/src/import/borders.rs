//! Joins the domains of one import where their ports name each other.

use std::collections::HashMap;

use idc_model::{DomainName, PortName};

use super::{
    draft::Draft,
    finish::name_nodes,
    names::{Distinct, legal},
};

/// What a port is known as, and what it says it is joined to.
#[derive(Clone, Debug, Default)]
pub struct Claim {
    /// The ids of the port and of its two directions.
    pub ids: Vec<String>,
    /// The ids of its far end. The first is the one to show.
    pub aliases: Vec<String>,
}

/// A port, by the index of its draft and its index there.
type Position = (usize, usize);

/// Makes a border link of each two ports that name each other. The others stay edge ports.
pub fn join(drafts: &mut [Draft], domains: &[DomainName]) {
    let has_claims = |draft: &&mut Draft| draft.ports.iter().any(|port| !port.claim.ids.is_empty());
    drafts.iter_mut().filter(has_claims).for_each(settle_names);
    let take_claims = |draft: &mut Draft| {
        Vec::from_iter(draft.ports.iter_mut().map(|port| std::mem::take(&mut port.claim)))
    };
    let claims: Vec<_> = drafts.iter_mut().map(take_claims).collect();
    let mut owners = HashMap::new();
    for (domain, claims) in claims.iter().enumerate() {
        for (port, claim) in claims.iter().enumerate() {
            owners.extend(claim.ids.iter().map(|id| (id.as_str(), (domain, port))));
        }
    }
    let far_end = |(domain, port): Position| {
        claims[domain][port].aliases.iter().find_map(|alias| owners.get(alias.as_str()).copied())
    };
    for (domain, own_claims) in claims.iter().enumerate() {
        for (port, claim) in own_claims.iter().enumerate() {
            let Some(alias) = claim.aliases.first() else { continue };
            if drafts[domain].complete && drafts[domain].ports[port].remote.is_some() {
                continue;
            }
            let message = match far_end((domain, port)) {
                None => "a port that faces a port in none of the files is an edge port",
                Some((far_domain, _)) if far_domain == domain => {
                    "a port that faces itself or its own node is an edge port"
                }
                Some(far) if far_end(far) != Some((domain, port)) => {
                    "a port whose far end does not name it back is an edge port"
                }
                Some((far_domain, far_port)) => {
                    let far = &drafts[far_domain].ports[far_port];
                    let node = &drafts[far_domain].nodes[far.node].name;
                    let remote = PortName::new(&domains[far_domain], node, &far.name);
                    drafts[domain].ports[port].remote = remote.ok();
                    continue;
                }
            };
            let draft = &mut drafts[domain];
            draft.report.guess(message, &draft.ports[port].name);
            draft.ports[port].remark = Some(format!("faces {alias}"));
        }
    }
}

/// Gives nodes and ports their final names, by which other domains will refer to them.
fn settle_names(draft: &mut Draft) {
    name_nodes(draft);
    let mut by_node: HashMap<usize, Distinct> = HashMap::new();
    for port in &mut draft.ports {
        let name = by_node.entry(port.node).or_default().take(&legal(&port.name, "port"));
        if name != port.name {
            let message = "a port name is changed to be legal and distinct";
            draft.report.guess(message, format!("{} becomes {name}", port.name));
            port.name = name;
        }
    }
}
