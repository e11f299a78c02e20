//! Reads NML (OGF GFD.206) as the NSI federation writes it, and joins its documents' borders.

mod packed;
mod port;
mod topology;

use std::collections::HashMap;

use idc_model::{
    DomainName, PortName,
    file::{LARGEST_FILE, Problem, Problems},
    text::quoted,
};

use super::{
    Options, detect,
    draft::Draft,
    finish::name_nodes,
    limits,
    names::{Distinct, legal},
    xml::Document,
};
use packed::Packed;

/// The topologies in the documents of one import.
#[derive(Default)]
pub struct Federation(Vec<Member>);

/// One `Topology` element.
struct Member {
    id: String,
    version: String,
    draft: Draft,
    /// One for each of the draft's ports.
    claims: Vec<Claim>,
}

/// What a port is known as, and what it says it is joined to.
#[derive(Clone, Default)]
pub struct Claim {
    /// The ids of the port and of its two directions.
    ids: Vec<String>,
    /// The ids that it is an alias of.
    aliases: Vec<String>,
}

impl Federation {
    /// Takes in each topology of an XML document, unless it has none.
    pub fn read(
        &mut self,
        document: &Document,
        blank: &Draft,
        options: &Options,
    ) -> Result<(), Problems> {
        let before = self.0.len();
        self.read_plain(document, blank, options)?;
        let mut room = LARGEST_FILE;
        let mut others = Vec::new();
        for packed in document.root().descendants().filter_map(Packed::of) {
            let so_far = self.0.len();
            if packed.is_topology {
                self.read_packed(&packed, &mut room, blank, options).map_err(|mut problems| {
                    for Problem { line, message } in &mut problems.list {
                        let inner = line.replace(document.line(packed.element));
                        let inner = inner.map(|line| format!(", on its line {line}"));
                        let id = quoted(packed.id);
                        let inner = inner.unwrap_or_default();
                        *message = format!("in the document {id}{inner}: {message}");
                    }
                    problems
                })?;
            }
            others.extend((self.0.len() == so_far).then_some(packed.id));
        }
        let Some(first) = self.0.get_mut(before) else {
            let root = document.root().tag_name().name();
            let message =
                format!("this XML, a <{root}>, is not GraphML and has no NML Topology with ports");
            return Err(Problem::new(message).into());
        };
        for id in others {
            first.draft.report.left_out("a document that holds no topology with ports", id);
        }
        Ok(())
    }

    fn read_plain(
        &mut self,
        document: &Document,
        blank: &Draft,
        options: &Options,
    ) -> Result<(), Problems> {
        for element in document.root().descendants().filter(|node| topology::has_content(*node)) {
            self.0.push(topology::read(document, element, blank.clone(), options)?);
            limits::check(self.0.len(), limits::MAX_DOMAINS, "domains")?;
        }
        Ok(())
    }

    fn read_packed(
        &mut self,
        packed: &Packed,
        room: &mut usize,
        blank: &Draft,
        options: &Options,
    ) -> Result<(), Problems> {
        let text = detect::decode(&packed.unpack(room)?, options.encoding.as_deref())?;
        self.read_plain(&Document::parse(&text)?, blank, options)
    }

    /// Keeps only the latest version of each topology.
    pub fn drop_superseded(&mut self) {
        let mut kept = Vec::<Member>::new();
        let mut places = HashMap::new();
        for mut member in self.0.drain(..) {
            let place = *places.entry(member.id.clone()).or_insert(kept.len());
            let Some(latest) = kept.get_mut(place) else {
                kept.push(member);
                continue;
            };
            if member.version > latest.version {
                std::mem::swap(latest, &mut member);
            }
            latest.draft.report.left_out("another version of this topology", member.draft.file);
        }
        self.0 = kept;
    }

    /// Each draft, with the claims of its ports.
    pub fn into_drafts(self) -> impl Iterator<Item = (Draft, Vec<Claim>)> {
        self.0.into_iter().map(|member| (member.draft, member.claims))
    }
}

/// Makes a border link of each two ports that name each other. The others stay edge ports.
pub fn join_borders(drafts: &mut [Draft], domains: &[DomainName], claims: &[Vec<Claim>]) {
    drafts.iter_mut().for_each(settle_names);
    let mut owners = HashMap::new();
    for (domain, claims) in claims.iter().enumerate() {
        for (port, claim) in claims.iter().enumerate() {
            owners.extend(claim.ids.iter().map(|id| (id.as_str(), (domain, port))));
        }
    }
    let far_end = |(domain, port): (usize, usize)| {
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
