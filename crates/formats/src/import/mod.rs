//! Imports: each reader turns a file into drafts, and one step turns drafts into topologies.

mod borders;
mod columns;
mod detect;
mod draft;
mod finish;
mod gml;
mod gnpy;
mod graph;
mod graphml;
mod header;
mod json;
mod limits;
mod names;
mod netbox;
mod nml;
mod node_link;
mod nrm;
mod oscars;
mod report;
mod sdx;
mod sheet;
mod speed_label;
mod values;
mod vlans;
mod xml;

use std::fmt;

use idc_model::{
    DomainName, Remarks, Topology,
    file::{Problem, Problems},
    text::Mark,
};

pub use detect::Format;
pub use report::{Note, NoteKind};

use draft::Draft;
use report::Report;

use crate::workbook;

/// A file to import.
#[derive(Clone, Copy, Debug)]
pub struct Source<'a> {
    /// Its path, for messages and to name a domain after.
    pub name: &'a str,
    /// The file's content, not yet decoded.
    pub bytes: &'a [u8],
}

/// What the user says of the files, where they do not say it themselves.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// The name of the domain, of which the files must then hold only one.
    pub domain: Option<DomainName>,
    /// The NSI network that an `.nrm` file is of, such as `example.net:2021:topology`.
    pub network: Option<String>,
    /// The unit of capacities that have none.
    pub capacity_unit: Option<String>,
    /// The unit of delays that have none.
    pub delay_unit: Option<String>,
    /// The unit of lengths that have none.
    pub length_unit: Option<String>,
    /// The decimal mark of a CSV file.
    pub decimal_mark: Option<Mark>,
    /// The code page of files that are not Unicode, such as `windows-1251`.
    pub encoding: Option<String>,
    /// The titles of the columns and attributes to leave out.
    pub ignored: Vec<String>,
    /// Whether the links inside each domain are MPLS links.
    pub mpls: bool,
    /// Whether the links are fibres, and the ports are for wavelengths.
    pub wavelengths: bool,
    /// The optical reach of such a network.
    pub optical_reach: Option<idc_model::Length>,
}

/// All that the files held.
#[derive(Debug)]
pub struct Import {
    /// The domains.
    pub domains: Vec<ImportedDomain>,
}

/// One domain, and how it was arrived at.
#[derive(Debug)]
pub struct ImportedDomain {
    /// The domain's network.
    pub topology: Topology,
    /// The file that it came from.
    pub file: String,
    /// That file's format.
    pub format: Format,
    /// Each guess, and each thing left out.
    pub notes: Vec<Note>,
    /// The network as `topology.toml`, with the guesses marked in comments.
    pub toml: String,
}

/// Why files could not be imported: the problems of each.
#[derive(Debug, thiserror::Error)]
pub struct ImportError(pub Vec<Problems>);

impl fmt::Display for ImportError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let files: Vec<_> = self.0.iter().map(Problems::to_string).collect();
        formatter.write_str(&files.join("\n"))
    }
}

impl From<Problems> for ImportError {
    fn from(problems: Problems) -> Self {
        Self(vec![problems])
    }
}

/// Reads the files, whatever their formats. Any problem in any of them fails the whole import.
pub fn import(sources: &[Source], options: &Options) -> Result<Import, ImportError> {
    (values::check_units(options).and(detect::check_encoding(options.encoding.as_deref())))
        .map_err(|cause| Problems::from(Problem::new(cause)))?;
    let mut gathered = Gathered::default();
    let mut failures = Vec::new();
    for source in sources {
        if let Err(problems) = gathered.read(source, options) {
            failures.push(problems.in_file(source.name));
        }
    }
    if !failures.is_empty() {
        return Err(ImportError(failures));
    }
    let Gathered { mut drafts, mut federation, oscars } = gathered;
    drafts.extend(oscars.into_drafts()?);
    federation.drop_superseded();
    drafts.extend(federation.into_drafts());
    let lists = drafts.iter().filter(|draft| draft.format == Format::Nrm).count();
    if options.network.is_some() && lists != 1 {
        let message = format!("--network is for one .nrm file, and there are {lists}");
        return Err(Problems::from(Problem::new(message)).into());
    }
    let names = names::of_domains(&mut drafts, options)?;
    borders::join(&mut drafts, &names);

    let mut domains = Vec::new();
    for (draft, name) in drafts.into_iter().zip(names) {
        let file = draft.file.clone();
        match complete(draft, name, options) {
            Ok(domain) => domains.push(domain),
            Err(problems) => failures.push(problems.in_file(file)),
        }
    }
    if failures.is_empty() { Ok(Import { domains }) } else { Err(ImportError(failures)) }
}

/// What has been read so far. NML and OSCARS files refer to each other, so they wait for the rest.
#[derive(Default)]
struct Gathered {
    drafts: Vec<Draft>,
    federation: nml::Federation,
    oscars: oscars::Files,
}

impl Gathered {
    fn read(&mut self, source: &Source, options: &Options) -> Result<(), Problems> {
        if workbook::is_workbook(source.bytes) {
            let draft = Draft::new(source.name, Format::Xlsx, Report::default());
            self.drafts.extend(sheet::read_workbook(source.bytes, draft, options)?);
            return Ok(());
        }
        let text = detect::decode(source.bytes, options.encoding.as_deref())?;
        let mut report = Report::default();
        if let Some(guess) = text.guess_in(0..usize::MAX) {
            let message = "the file is not UTF-8, so it is read as Windows-1252 (see --encoding)";
            report.guess(message, format!("line {}", guess.line.unwrap_or(1)));
        }
        let file = source.name;
        let draft = |format| Draft::new(file, format, report);
        match detect::syntax(text.as_str())? {
            detect::Syntax::Xml => {
                let document = xml::Document::parse(&text)?;
                if document.root().has_tag_name("graphml") {
                    self.drafts.extend(graphml::read(&document, draft(Format::GraphMl), options)?);
                } else {
                    self.federation.read(&document, &draft(Format::Nml), options)?;
                }
            }
            detect::Syntax::Json => {
                let value = json::parse(&text)?;
                if let Some(network) = gnpy::network(&value) {
                    self.drafts.push(gnpy::read(network, draft(Format::Gnpy))?);
                } else if sdx::is_topology(&value) {
                    self.drafts.extend(sdx::read(&value, draft(Format::Sdx), options)?);
                } else if let Some(key) = node_link::links_key(&value) {
                    self.drafts.extend(node_link::read(
                        &text,
                        &value,
                        key,
                        draft(Format::NodeLink),
                        options,
                    )?);
                } else {
                    self.oscars.add(value, draft(Format::Oscars))?;
                }
            }
            detect::Syntax::Nrm => self.drafts.push(nrm::read(&text, draft(Format::Nrm), options)?),
            detect::Syntax::Gml => {
                self.drafts.extend(gml::read(&text, draft(Format::Gml), options)?);
            }
            detect::Syntax::Table => {
                self.drafts.extend(sheet::read(&text, draft(Format::Csv), options)?);
            }
        }
        Ok(())
    }
}

fn complete(draft: Draft, name: DomainName, options: &Options) -> Result<ImportedDomain, Problems> {
    let file = draft.file.clone();
    let format = draft.format;
    let (mut topology, remarks, notes) = finish::finish(draft, name, options)?;
    topology.optical_reach = options.optical_reach;
    if options.mpls {
        topology.switch_by_mpls();
    }
    let toml = with_heading(&topology, &remarks, &notes, &file, format);
    // The reader of topology files has the last word, so that no import writes one that it refuses.
    if let Err(mut problems) = Topology::parse(toml.as_bytes()) {
        for problem in &mut problems.list {
            *problem = Problem::new(format!("in the imported topology, {}", problem.message));
        }
        return Err(problems);
    }
    Ok(ImportedDomain { topology, file, format, notes, toml })
}

fn with_heading(
    topology: &Topology,
    remarks: &Remarks,
    notes: &[Note],
    file: &str,
    format: Format,
) -> String {
    let mut lines = vec![format!("Imported from {} ({format}).", names::file_name(file))];
    lines.extend(notes.iter().map(Note::summary));
    let comments = lines.iter().map(|line| format!("# {}\n", line.replace(char::is_control, " ")));
    format!("{}\n{}", comments.collect::<String>(), topology.to_toml_with(remarks))
}
