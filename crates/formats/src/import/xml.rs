//! Parses XML within limits, and without expanding entities.

use idc_model::file::{Problem, Text};
use roxmltree::{Node, ParsingOptions};

use super::limits;

/// A parsed file that knows its lines.
pub struct Document<'a> {
    tree: roxmltree::Document<'a>,
    text: &'a Text,
    /// The blank space before the XML declaration, which the parser would refuse.
    skipped: usize,
}

impl<'a> Document<'a> {
    /// Parses a text.
    pub fn parse(text: &'a Text) -> Result<Self, Problem> {
        let content = text.as_str().trim_start();
        let skipped = text.as_str().len() - content.len();
        check_limits(content).map_err(|(offset, problem)| {
            Problem::at(text.line_at(skipped + offset), problem.message)
        })?;
        // A DOCTYPE that only names a schema is harmless: nothing is fetched.
        let options = ParsingOptions { allow_dtd: true, ..ParsingOptions::default() };
        let tree = roxmltree::Document::parse_with_options(content, options).map_err(|error| {
            let line = match error {
                roxmltree::Error::UnclosedRootNode | roxmltree::Error::UnexpectedEndOfStream => {
                    text.line_at(text.as_str().trim_end().len())
                }
                _ => text.line_at(skipped) - 1 + error.pos().row as usize,
            };
            Problem::at(line, format!("not XML: {error}").replace(char::is_control, " "))
        })?;
        Ok(Self { tree, text, skipped })
    }

    /// The outermost element.
    pub fn root(&self) -> Node<'_, 'a> {
        self.tree.root_element()
    }

    /// The line on which an element starts.
    pub fn line(&self, node: Node) -> usize {
        self.text.line_at(self.skipped + node.range().start)
    }

    /// An attribute that the element must have.
    pub fn required<'n>(&self, node: Node<'n, 'a>, name: &str) -> Result<&'n str, Problem> {
        node.attribute(name).ok_or_else(|| {
            Problem::at(self.line(node), format!("this {} has no {name}", node.tag_name().name()))
        })
    }
}

/// The child elements with that name, in any namespace.
pub fn children<'a, 'input>(
    node: Node<'a, 'input>,
    name: &'static str,
) -> impl Iterator<Item = Node<'a, 'input>> {
    node.children().filter(move |child| child.has_tag_name(name))
}

/// The text of the first child element with that name, unless it is blank.
pub fn child_text<'a>(node: Node<'a, '_>, name: &'static str) -> Option<&'a str> {
    children(node, name).next().and_then(own_text)
}

/// The first text directly in an element that is not blank.
pub fn own_text<'a>(node: Node<'a, '_>) -> Option<&'a str> {
    let texts = node.children().filter(Node::is_text).filter_map(|text| text.text());
    texts.map(str::trim).find(|text| !text.is_empty())
}

/// Looks over the tags for what would make parsing costly. An error has the offset of its tag.
fn check_limits(content: &str) -> Result<(), (usize, Problem)> {
    // The parser makes room for a node at each `<` and an attribute at each `=`, wherever they are.
    for sign in ['<', '='] {
        let count = content.matches(sign).count();
        let what = format!("signs {sign:?}");
        limits::check(count, 2 * limits::MAX_ITEMS, &what).map_err(|problem| (0, problem))?;
    }
    // For each open element, the namespaces that are in scope in it.
    let mut open: Vec<usize> = Vec::new();
    let mut offset = 0;
    let mut in_prolog = true;
    let mut elements = 0;
    let mut namespace_copies = 0;
    while let Some(found) = content[offset..].find('<') {
        let start = offset + found;
        let rest = &content[start..];
        let at = |problem| (start, problem);
        let through = |end: &str| rest.find(end).map_or(rest.len(), |place| place + end.len());
        elements += usize::from(!rest.starts_with("</"));
        limits::check(elements, limits::MAX_ITEMS, "elements").map_err(at)?;
        if in_prolog && rest.starts_with("<!DOCTYPE") {
            // Quotes and comments in a DOCTYPE could hide a declaration from a simple scan.
            if let Some(place) = rest.find("<!ENTITY") {
                let message = "the file declares an XML entity; entities are not expanded";
                return Err((start + place, Problem::new(message)));
            }
            if rest[..tag_length(rest).0].contains('[') {
                let message = "the file has a DTD of its own, which is not read; remove it";
                return Err(at(Problem::new(message)));
            }
            in_prolog = false;
        }
        offset = start
            + match rest.as_bytes() {
                [_, b'!', b'-', b'-', ..] => 4 + rest[4..].find("-->").unwrap_or(rest.len() - 4),
                [_, b'!', b'[', ..] => through("]]>"),
                [_, b'?', ..] => through("?>"),
                [_, b'!', ..] => tag_length(rest).0,
                [_, b'/', ..] => {
                    open.pop();
                    2
                }
                _ => {
                    in_prolog = false;
                    let (length, attributes) = tag_length(rest);
                    let tag = &rest[..length];
                    let namespaces = open.last().unwrap_or(&0) + tag.matches("xmlns").count();
                    limits::check(attributes, limits::MAX_COLUMNS, "attributes").map_err(at)?;
                    limits::check(namespaces, limits::MAX_COLUMNS, "namespaces").map_err(at)?;
                    namespace_copies += if tag.contains("xmlns") { namespaces } else { 0 };
                    limits::check(
                        namespace_copies,
                        limits::MAX_NAMESPACE_COPIES,
                        "uses of namespaces",
                    )
                    .map_err(at)?;
                    if !tag.ends_with("/>") {
                        open.push(namespaces);
                    }
                    limits::check_depth(open.len()).map_err(at)?;
                    length
                }
            };
    }
    Ok(())
}

/// The length of the tag that `text` starts with, and the number of quoted values in it.
fn tag_length(text: &str) -> (usize, usize) {
    let mut quote = None;
    let mut values = 0;
    for (index, byte) in text.bytes().enumerate() {
        match (quote, byte) {
            (None, b'>') => return (index + 1, values),
            (None, b'"' | b'\'') => (quote, values) = (Some(byte), values + 1),
            (Some(opening), _) if opening == byte => quote = None,
            _ => {}
        }
    }
    (text.len(), values)
}
