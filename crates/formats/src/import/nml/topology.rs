//! Reads one NML `Topology` as a domain.

use std::collections::{HashMap, HashSet};

use idc_model::{
    Coordinates, LabelSet,
    file::{Problem, Problems},
    text::Mark,
};
use roxmltree::Node;

use super::{
    Member,
    port::{Directions, id, is_direction, related},
};
use crate::{
    import::{
        Options,
        borders::Claim,
        columns::{Columns, Field, Row, Subject},
        draft::{Draft, DraftLink, DraftPort, End, Stated},
        names::WHOLE_NETWORK,
        values::{Notation, Values, on_earth},
        xml::{Document, child_text, children},
    },
    nml_names::EXTENSION,
};

/// Whether an element is a topology with ports or nodes, not a reference or a mere wrapper.
pub fn has_content(element: Node) -> bool {
    let is_content = |child: Node| {
        matches!(child.tag_name().name(), "BidirectionalPort" | "Node" | "serviceDefinition")
    };
    element.has_tag_name("Topology") && element.children().any(is_content)
}

/// Reads an element for which [`has_content`] holds.
pub fn read<'a>(
    document: &'a Document<'a>,
    element: Node<'a, 'a>,
    draft: Draft,
    options: &'a Options,
) -> Result<Member, Problems> {
    let id = document.required(element, "id")?.trim();
    let mut reader = Reader {
        document,
        options,
        id,
        node_columns: Columns::new(Subject::Node, &options.ignored),
        port_columns: Columns::new(Subject::Port, &options.ignored),
        definitions: definitions(element),
        node_of: HashMap::new(),
        swaps_labels: swaps_labels(element),
        whole_network: None,
        draft,
    };
    reader.draft.name = Some(domain_name(id));
    let row = extension(document, element, &mut reader.node_columns)?;
    values(&reader.node_columns, options).domain(&row, &mut reader.draft);
    for node in children(element, "Node") {
        reader.add_node(node)?;
    }
    let mut ports = Vec::new();
    for port in children(element, "BidirectionalPort") {
        ports.push(reader.port(port, element)?);
    }
    if reader.draft.nodes.is_empty() {
        reader.whole_network(element);
    }
    let mut draft = reader.draft;
    let mut unpaired: Vec<_> = reader.definitions.into_keys().collect();
    unpaired.sort_unstable();
    for direction in unpaired {
        draft.report.left_out("a one-way port that is in no bidirectional port", direction);
    }
    link_up(ports, &mut draft);
    draft.report.check()?;
    let version = element.attribute("version").unwrap_or_default().to_owned();
    Ok(Member { id: id.to_owned(), version, draft })
}

/// `example.net` for `urn:ogf:network:example.net:2013:topology`, and `example.net-lab` for `:lab`.
pub fn domain_name(id: &str) -> String {
    let rest = id.strip_prefix("urn:ogf:network:").unwrap_or(id);
    let is_date = |part: &str| part.len() >= 4 && part.bytes().all(|byte| byte.is_ascii_digit());
    let telling = |part: &&str| !part.is_empty() && *part != "topology" && !is_date(part);
    rest.split(':').filter(telling).collect::<Vec<_>>().join("-")
}

/// The elements that define each direction of a port, by its id.
fn definitions<'a>(topology: Node<'a, 'a>) -> HashMap<&'a str, Vec<Node<'a, 'a>>> {
    let owners = [topology].into_iter().chain(children(topology, "Node"));
    let inline = [topology].into_iter().chain(children(topology, "BidirectionalPort"));
    let directions = owners.flat_map(ports_of).chain(inline.flat_map(|owner| owner.children()));
    let mut definitions: HashMap<_, Vec<_>> = HashMap::new();
    for direction in directions.filter(is_direction) {
        if let Some(id) = id(direction) {
            definitions.entry(id).or_default().push(direction);
        }
    }
    definitions
}

fn ports_of<'a>(owner: Node<'a, 'a>) -> impl Iterator<Item = Node<'a, 'a>> {
    related(owner, "hasInboundPort").chain(related(owner, "hasOutboundPort"))
}

/// The attributes in this program's own namespace.
fn extension<'a>(
    document: &Document,
    element: Node<'a, '_>,
    columns: &mut Columns,
) -> Result<Row<'a>, Problem> {
    let mut row = Row { line: document.line(element), cells: Vec::new() };
    for attribute in element.attributes().filter(|own| own.namespace() == Some(EXTENSION)) {
        columns.put(&mut row, attribute.name(), attribute.value())?;
    }
    Ok(row)
}

fn values<'a>(columns: &'a Columns, options: &'a Options) -> Values<'a> {
    Values::new(columns, [], options, Notation::Marked(Mark::Point))
}

fn location(element: Node) -> Option<Coordinates> {
    let location = children(element, "Location").next()?;
    let degrees = |name| child_text(location, name)?.parse().ok();
    on_earth(degrees("lat")?, degrees("long")?)
}

/// Whether each switching service of an element swaps labels, unless it has no such service.
fn swaps_labels(element: Node) -> Option<bool> {
    let all = related(element, "hasService").chain(element.children());
    let services = all.filter(|service| service.has_tag_name("SwitchingService"));
    services.map(|service| matches!(service.attribute("labelSwapping"), Some("true" | "1"))).min()
}

/// An id without the id of its topology.
fn local_part<'a>(id: &'a str, topology: &str) -> &'a str {
    let local = id.strip_prefix(topology).map(|rest| rest.trim_start_matches(':'));
    local.filter(|local| !local.is_empty()).unwrap_or(id)
}

struct Reader<'a> {
    document: &'a Document<'a>,
    options: &'a Options,
    id: &'a str,
    node_columns: Columns,
    port_columns: Columns,
    /// The directions that no bidirectional port has taken yet.
    definitions: HashMap<&'a str, Vec<Node<'a, 'a>>>,
    /// The node that has each direction.
    node_of: HashMap<&'a str, usize>,
    /// What the topology's own switching services say.
    swaps_labels: Option<bool>,
    whole_network: Option<usize>,
    draft: Draft,
}

impl<'a> Reader<'a> {
    fn add_node(&mut self, element: Node<'a, 'a>) -> Result<(), Problem> {
        let local = local_part(id(element).unwrap_or_default(), self.id);
        let name = child_text(element, "name").unwrap_or(local);
        let row = extension(self.document, element, &mut self.node_columns)?;
        let values = values(&self.node_columns, self.options);
        let mut node = values.node(&row, name, &mut self.draft.report);
        node.coordinates = location(element);
        node.vlan_translation =
            swaps_labels(element).unwrap_or_else(|| self.network_swaps_labels(name));
        let index = self.draft.add_node(node);
        let description = self.node_columns.text(&row, Field::Description);
        self.draft.node_descriptions.extend(description.map(|text| (index, text.to_owned())));
        self.node_of.extend(ports_of(element).filter_map(id).map(|port| (port, index)));
        Ok(())
    }

    fn network_swaps_labels(&mut self, node: &str) -> bool {
        self.swaps_labels.unwrap_or_else(|| {
            self.draft.report.guess("with no switching service, VLANs are not translated", node);
            false
        })
    }

    /// The node for ports that belong to none: NSI shows a network as one switch.
    fn whole_network(&mut self, topology: Node) -> usize {
        if let Some(node) = self.whole_network {
            return node;
        }
        let message = "the document shows no devices, so one node joins all of its ports";
        self.draft.report.guess(message, WHOLE_NETWORK);
        let node = idc_model::Node {
            coordinates: location(topology),
            vlan_translation: self.network_swaps_labels(WHOLE_NETWORK),
            ..idc_model::Node::new(WHOLE_NETWORK)
        };
        *self.whole_network.insert(self.draft.add_node(node))
    }

    fn port(&mut self, element: Node<'a, 'a>, topology: Node) -> Result<ReadPort<'a>, Problem> {
        let urn = self.document.required(element, "id")?.trim();
        let ids: Vec<_> = element.children().filter(is_direction).filter_map(id).collect();
        let mut directions = Directions::default();
        for definition in ids.iter().filter_map(|id| self.definitions.remove(id)).flatten() {
            directions.add(definition, self.document, &mut self.draft.report);
        }
        let Directions { mut stated, mut claim, links } = directions;
        claim.ids = ids.iter().chain([&urn]).map(|id| (*id).to_owned()).collect();
        let owner = ids.iter().find_map(|id| self.node_of.get(id)).copied();
        let node = owner.unwrap_or_else(|| self.whole_network(topology));

        // Other systems' names for ports repeat, so only an export's are used.
        let exported = child_text(element, "name").filter(|_| self.draft.complete);
        let name = exported.unwrap_or(local_part(urn, self.id));
        let report = &mut self.draft.report;
        let row = extension(self.document, element, &mut self.port_columns)?;
        let mut port = values(&self.port_columns, self.options).port(&row, node, name, report);
        if stated.labels.is_none() {
            report.guess("a port with no VLANs is untagged", name);
            stated.labels = Some(LabelSet::only(0));
        }
        if children(element, "Location").next().is_some() {
            report.left_out("the location of a port", name);
        }
        stated.reservable = port.stated.reservable.or(stated.reservable);
        port.stated = std::mem::take(&mut port.stated).and(stated);
        if !self.draft.complete {
            port.urn = Some(urn.to_owned());
        }
        Ok(ReadPort { port, claim, links })
    }
}

struct ReadPort<'a> {
    port: DraftPort,
    claim: Claim,
    links: Vec<&'a str>,
}

/// Makes links of the ports that share an NML link, or that are aliases across two nodes.
///
/// Adds the rest as ports.
fn link_up(ports: Vec<ReadPort>, draft: &mut Draft) {
    let mut owners = HashMap::new();
    for (index, port) in ports.iter().enumerate() {
        owners.extend(port.claim.ids.iter().map(|id| (id.as_str(), index)));
    }
    let alias = |index: usize| {
        ports[index].claim.aliases.iter().find_map(|alias| owners.get(alias.as_str()).copied())
    };
    let mut first_ends = HashMap::new();
    let mut linked = HashSet::new();
    for (z, port) in ports.iter().enumerate() {
        let firsts: Vec<_> =
            port.links.iter().map(|id| *first_ends.entry(*id).or_insert(z)).collect();
        let mutual = alias(z).filter(|a| *a < z && alias(*a) == Some(z));
        let is_free = |a: &usize| ports[*a].port.node != port.port.node && !linked.contains(a);
        let Some(a) = firsts.into_iter().chain(mutual).find(is_free) else { continue };
        linked.extend([a, z]);
        let end = |port: &DraftPort| End { node: port.node, port: Some(port.name.clone()) };
        let a = &ports[a].port;
        let z = &port.port;
        let stated = Stated::and(a.stated.clone(), z.stated.clone());
        draft.links.push(DraftLink { a: end(a), z: end(z), stated });
    }
    let unlinked = ports.into_iter().enumerate().filter(|(index, _)| !linked.contains(index));
    draft.ports = unlinked.map(|(_, read)| DraftPort { claim: read.claim, ..read.port }).collect();
}
