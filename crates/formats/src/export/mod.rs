//! Exports: one or more domains as GraphML, NML, Graphviz DOT or TOML.

mod dot;
mod fields;
mod graphml;
mod mesh;
mod nml;
mod xml;

use std::{collections::HashMap, str::FromStr};

use idc_model::{Error, Port, Topology};

pub use mesh::topologies_of;

/// A format that can be exported.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ExportFormat {
    /// GraphML, for graph libraries and editors.
    GraphMl,
    /// The Network Markup Language, for NSI systems.
    Nml,
    /// Graphviz's language, for drawings. It cannot be imported.
    Dot,
    /// `topology.toml`, which alone holds everything. A file has one domain.
    Toml,
}

impl FromStr for ExportFormat {
    type Err = Error;

    /// Reads a format's name, or the extension of its files.
    fn from_str(text: &str) -> Result<Self, Error> {
        match text.trim().to_lowercase().as_str() {
            "graphml" => Ok(Self::GraphMl),
            "nml" | "xml" => Ok(Self::Nml),
            "dot" | "gv" | "graphviz" => Ok(Self::Dot),
            "toml" => Ok(Self::Toml),
            _ => Err(Error::invalid(format!(
                "{text:?} is not a format: use toml, graphml, nml or dot"
            ))),
        }
    }
}

/// The domains, and the border links between them, as one file.
pub fn export(domains: &[Topology], format: ExportFormat) -> String {
    match format {
        ExportFormat::GraphMl => graphml::write(domains),
        ExportFormat::Nml => nml::write(domains),
        ExportFormat::Dot => dot::write(domains),
        ExportFormat::Toml => domains.iter().map(Topology::to_toml).collect(),
    }
}

/// Each two ports that name each other, once.
fn border_links(domains: &[Topology]) -> Vec<(&Port, &Port)> {
    let ports = || domains.iter().flat_map(|domain| &domain.ports);
    let by_name: HashMap<_, _> = ports().map(|port| (&port.name, port)).collect();
    let pairs = ports().filter_map(|port| Some((port, *by_name.get(port.remote.as_ref()?)?)));
    pairs.filter(|(a, z)| a.name < z.name && z.remote.as_ref() == Some(&a.name)).collect()
}
