//! Reads an NML bidirectional port, which is spread over the definitions of its two directions.

use idc_model::{Bandwidth, Share, text::quoted};
use roxmltree::Node;

use crate::import::{
    borders::Claim,
    draft::Stated,
    report::Report,
    vlans,
    xml::{Document, child_text, children, own_text},
};

/// Whether an element is one direction of a port, or a reference to one.
pub fn is_direction(node: &Node) -> bool {
    node.has_tag_name("PortGroup") || node.has_tag_name("Port")
}

/// The elements that `node` has a relation of that type to.
pub fn related<'a, 'input>(
    node: Node<'a, 'input>,
    kind: &'static str,
) -> impl Iterator<Item = Node<'a, 'input>> {
    let is_kind = move |relation: &Node| {
        relation.attribute("type").is_some_and(|name| name.rsplit(['#', '/']).next() == Some(kind))
    };
    let relations = children(node, "Relation").filter(is_kind);
    relations.flat_map(|relation| relation.children()).filter(Node::is_element)
}

/// The id of an element, or of the one that it refers to.
pub fn id<'a>(node: Node<'a, '_>) -> Option<&'a str> {
    node.attribute("id").or(node.attribute("idRef")).map(str::trim)
}

/// What the directions of a port say of it.
#[derive(Default)]
pub struct Directions<'a> {
    pub stated: Stated,
    pub claim: Claim,
    /// The links that start or end at it.
    pub links: Vec<&'a str>,
}

impl<'a> Directions<'a> {
    /// Adds what one direction says.
    pub fn add(&mut self, direction: Node<'a, '_>, document: &Document, report: &mut Report) {
        let name = id(direction).unwrap_or_default();
        let stated = stated(direction, name, report).unwrap_or_else(|cause| {
            report.problem(Some(document.line(direction)), format!("{}: {cause}", quoted(name)));
            Stated::default()
        });
        self.stated = std::mem::take(&mut self.stated).and(stated);
        self.claim.aliases.extend(related(direction, "isAlias").filter_map(id).map(str::to_owned));
        let links = related(direction, "isSource").chain(related(direction, "isSink"));
        self.links.extend(links.filter_map(id));
    }
}

fn stated(direction: Node, name: &str, report: &mut Report) -> Result<Stated, String> {
    let bits = |element| {
        let parse = |text: &str| {
            text.parse().map(Bandwidth::from_bps).map_err(|_| {
                format!("{element}: {} is not a whole number of bits a second", quoted(text))
            })
        };
        child_text(direction, element).map(parse).transpose()
    };
    let (capacity, reservable) = match (bits("capacity")?, bits("maximumReservableCapacity")?) {
        (Some(line), Some(most)) => match exact_share(most, line) {
            Some(share) => (Some(line), Some(share)),
            None => (Some(most.min(line)), None),
        },
        (line, most) => (line.or(most), None),
    };
    let mut labels = None;
    for label in children(direction, "LabelGroup").chain(children(direction, "Label")) {
        let kind = label.attribute("labeltype").or(label.attribute("labelType")).unwrap_or("vlan");
        match own_text(label) {
            Some(text) if kind.to_lowercase().ends_with("vlan") => {
                labels = Some(vlans::read(text, name, report)?.union(&labels.unwrap_or_default()));
            }
            Some(_) => report.left_out("labels that are not VLANs", name),
            None => {}
        }
    }
    Ok(Stated { capacity, reservable, labels, ..Stated::default() })
}

/// The share of `whole` that is exactly `part`, if there is one.
fn exact_share(part: Bandwidth, whole: Bandwidth) -> Option<Share> {
    let millionths = (u128::from(part.bps()) * 1_000_000).div_ceil(whole.bps().max(1).into());
    let share = Share::from_millionths(millionths.try_into().ok()?)?;
    (share.of(whole) == part).then_some(share)
}
