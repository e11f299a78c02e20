//! `idc topology import`.

use std::{fs, path::PathBuf};

use anyhow::{Context as _, Result};
use clap::{Args, ValueEnum};
use idc_formats::{ImportError, ImportedDomain, Note, NoteKind, Options, Source};
use idc_model::{DomainName, Error, text::Mark};
use serde::Serialize;

use crate::{
    context::Context,
    input::read_input,
    save::{refuse_existing, save},
    view::topology,
};

#[derive(Args)]
pub struct Import {
    /// GraphML, GML, node-link JSON, NML, .nrm, the JSON of OSCARS, AtlanticWave-SDX or GNPy, CSV or .xlsx; the format is found from the content
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Write each domain as DIR/DOMAIN/topology.toml
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// The name of the domain [default: the one in the file, or the file's own]
    #[arg(long, value_name = "NAME")]
    domain: Option<DomainName>,
    /// The NSI network that an .nrm file is of, such as example.net:2021:topology; it gives the ports their URNs
    #[arg(long, value_name = "ID")]
    network: Option<String>,
    /// Replace topology files that exist
    #[arg(long)]
    force: bool,
    /// List everything that each guess and omission applies to, not only the first few
    #[arg(long, short)]
    verbose: bool,
    /// The unit of capacities that have none, such as Gbps
    #[arg(long, value_name = "UNIT")]
    capacity_unit: Option<String>,
    /// The unit of delays that have none, such as ms
    #[arg(long, value_name = "UNIT")]
    delay_unit: Option<String>,
    /// The unit of lengths that have none: km, m or mi [default: km]
    #[arg(long, value_name = "UNIT")]
    length_unit: Option<String>,
    /// The decimal mark of a CSV file whose numbers do not show it
    #[arg(long, value_name = "MARK")]
    decimal_mark: Option<DecimalMark>,
    /// The code page of files that are not Unicode, such as windows-1251 [default: windows-1252]
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
    /// Leave out the column or attribute with this title; may be repeated
    #[arg(long, value_name = "TITLE")]
    ignore: Vec<String>,
    /// Make every link inside a domain an MPLS link, on which circuits take no VLAN
    #[arg(long)]
    mpls: bool,
    /// Make every link a fibre of 100 channels of 100Gbps, and every edge port one for wavelengths
    #[arg(long, conflicts_with = "mpls")]
    wavelengths: bool,
    /// With --wavelengths, the most fibre between two transponders, such as 1500km
    #[arg(long, value_name = "LENGTH", requires = "wavelengths")]
    optical_reach: Option<idc_model::Length>,
}

#[derive(Clone, Copy, ValueEnum)]
enum DecimalMark {
    #[value(alias = ".")]
    Point,
    #[value(alias = ",")]
    Comma,
}

impl Import {
    pub fn run(self, context: &Context) -> Result<()> {
        let domains = self.read()?;
        let file_of = |domain: &ImportedDomain| {
            self.out.join(domain.topology.domain.as_str()).join("topology.toml")
        };
        let files: Vec<_> = domains.iter().map(file_of).collect();
        if !self.force {
            refuse_existing(&files)?;
        }
        for (domain, file) in domains.iter().zip(&files) {
            let folder = file.parent().unwrap_or(&self.out);
            fs::create_dir_all(folder)
                .with_context(|| format!("cannot make {}", folder.display()))?;
            save(file, &domain.toml, self.force)?;
        }
        let written = || domains.iter().zip(files.iter().map(|file| file.display().to_string()));
        context.output.answer(
            || ImportJson {
                domains: written().map(|(domain, file)| as_json(domain, file)).collect(),
            },
            || written().map(|(domain, file)| self.as_text(domain, &file)).collect(),
        )
    }

    fn read(&self) -> Result<Vec<ImportedDomain>> {
        let read = |file: &PathBuf| Ok((file.display().to_string(), read_input(file)?));
        let files: Vec<_> = self.files.iter().map(read).collect::<Result<_, Error>>()?;
        let sources: Vec<_> = files.iter().map(|(name, bytes)| Source { name, bytes }).collect();
        let options = Options {
            domain: self.domain.clone(),
            network: self.network.clone(),
            capacity_unit: self.capacity_unit.clone(),
            delay_unit: self.delay_unit.clone(),
            length_unit: self.length_unit.clone(),
            decimal_mark: self.decimal_mark.map(|mark| match mark {
                DecimalMark::Point => Mark::Point,
                DecimalMark::Comma => Mark::Comma,
            }),
            encoding: self.encoding.clone(),
            ignored: self.ignore.clone(),
            mpls: self.mpls,
            wavelengths: self.wavelengths,
            optical_reach: self.optical_reach,
        };
        match idc_formats::import(&sources, &options) {
            Ok(import) => Ok(import.domains),
            Err(ImportError(mut files)) if files.len() == 1 => Err(files.remove(0).into()),
            Err(error) => {
                Err(Error::invalid(format!("several files have problems:\n{error}")).into())
            }
        }
    }

    fn as_text(&self, domain: &ImportedDomain, file: &str) -> String {
        let format = domain.format;
        let counts = topology::counts(&domain.topology);
        let mut text = format!("Wrote {file} from {} ({format}): {counts}\n", domain.file);
        for note in &domain.notes {
            if self.verbose {
                text += &format!("  {}: {}:\n", note.kind, note.message);
                text.extend(note.items.iter().map(|item| format!("    {item}\n")));
            } else {
                text += &format!("  {}\n", note.summary());
            }
        }
        text
    }
}

#[derive(Serialize)]
struct ImportJson<'a> {
    domains: Vec<DomainJson<'a>>,
}

#[derive(Serialize)]
struct DomainJson<'a> {
    #[serde(flatten)]
    size: topology::SizeJson<'a>,
    file: String,
    source: &'a str,
    format: String,
    guesses: Vec<NoteJson<'a>>,
    left_out: Vec<NoteJson<'a>>,
}

fn as_json(domain: &ImportedDomain, file: String) -> DomainJson<'_> {
    let notes = |kind| {
        let of_kind = domain.notes.iter().filter(|note| note.kind == kind);
        of_kind.map(|Note { message, items, .. }| NoteJson { message, items }).collect()
    };
    DomainJson {
        size: topology::json(&domain.topology),
        file,
        source: &domain.file,
        format: domain.format.to_string(),
        guesses: notes(NoteKind::Guess),
        left_out: notes(NoteKind::LeftOut),
    }
}

#[derive(Serialize)]
struct NoteJson<'a> {
    message: &'a str,
    items: &'a [String],
}
