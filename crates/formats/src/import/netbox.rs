//! What is particular to NetBox's lists of cables, as it exports and imports them.

use super::columns::squeezed;

/// The kinds of termination that carry frames. The ports of a patch panel make it a node.
const TERMINATIONS: [&str; 3] = ["interface", "frontport", "rearport"];

/// Which columns of a list of cables tell those that are no links.
pub struct Cables {
    status: Option<usize>,
    kind: Option<usize>,
    terminations: Vec<usize>,
}

impl Cables {
    /// The columns, if the titles are NetBox's.
    pub fn of(titles: &[&str]) -> Option<Self> {
        let titles: Vec<_> = titles.iter().map(|title| squeezed(title)).collect();
        let find = |wanted: &str| titles.iter().position(|title| title == wanted);
        find("terminationa").or(find("sideaname"))?;
        let terminations = ["sideatype", "sidebtype"].into_iter().filter_map(find).collect();
        Some(Self { status: find("status"), kind: find("type"), terminations })
    }

    /// Why a row is left out, if it is.
    pub fn why_no_link(&self, cells: &[&str]) -> Option<&'static str> {
        let cell = |index: Option<usize>| {
            squeezed(index.and_then(|index| cells.get(index)).unwrap_or(&""))
        };
        let carries_frames = |index: &usize| {
            let termination = cell(Some(*index));
            termination.is_empty() || TERMINATIONS.iter().any(|kind| termination.ends_with(kind))
        };
        if ["planned", "decommissioning"].contains(&cell(self.status).as_str()) {
            Some("a cable that is planned, or being taken out")
        } else if cell(self.kind) == "power" || !self.terminations.iter().all(carries_frames) {
            Some("a cable that does not join two interfaces")
        } else {
            None
        }
    }
}
