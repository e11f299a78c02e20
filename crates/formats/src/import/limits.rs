//! The limits on an imported file, beyond its size and the counts that any topology has.

use idc_model::{Topology, file::Problem};

/// The deepest nesting of XML elements, GML lists and JSON values.
pub const DEEPEST: usize = 100;
/// The most elements, keys or values in a file.
pub const MAX_ITEMS: usize = 5_000_000;
/// The most JSON objects in a file. Each takes about 700 bytes.
pub const MAX_OBJECTS: usize = 1_500_000;
/// The most cells with a value in a table.
pub const MAX_CELLS: usize = 10_000_000;
/// The most namespaces in scope, summed over the XML elements that declare one.
pub const MAX_NAMESPACE_COPIES: usize = 50_000_000;
/// The most columns, kinds of attribute, attributes on one XML element, or namespaces in scope.
pub const MAX_COLUMNS: usize = 1000;
/// The most domains in one import.
pub const MAX_DOMAINS: usize = 2000;
/// The most edges in a graph, which may list each link in both directions.
pub const MAX_EDGES: usize = 2 * Topology::MAX_LINKS;

/// Refuses a count that is over its limit.
pub fn check(count: usize, most: usize, what: &str) -> Result<(), Problem> {
    if count > most {
        return Err(Problem::new(format!("there are more {what} than the limit, {most}")));
    }
    Ok(())
}

/// Refuses nesting that is too deep.
pub fn check_depth(depth: usize) -> Result<(), Problem> {
    check(depth, DEEPEST, "levels of nesting")
}
