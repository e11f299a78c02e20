//! Reads NML (OGF GFD.206) as the NSI federation writes it.

mod packed;
mod port;
mod topology;

use std::collections::HashMap;

use idc_model::{
    file::{LARGEST_FILE, Problem, Problems},
    text::quoted,
};

use super::{Options, detect, draft::Draft, limits, xml::Document};
use packed::Packed;
pub use topology::domain_name;

/// The topologies in the documents of one import.
#[derive(Default)]
pub struct Federation(Vec<Member>);

/// One `Topology` element.
struct Member {
    id: String,
    version: String,
    draft: Draft,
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

    /// A draft of each topology.
    pub fn into_drafts(self) -> impl Iterator<Item = Draft> {
        self.0.into_iter().map(|member| member.draft)
    }
}
