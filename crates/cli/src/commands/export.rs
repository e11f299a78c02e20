//! `idc topology export`.

use std::{collections::BTreeSet, path::PathBuf, slice};

use anyhow::Result;
use clap::Args;
use idc_formats::{ExportFormat, export, topologies_of};
use idc_model::{Error, Link, Switching, Topology};
use serde::Serialize;

use crate::{
    context::Context,
    input::read_input,
    save::{refuse_existing, save},
    view::{text::count, topology},
};

#[derive(Args)]
pub struct Export {
    /// Topology files to export together [default: the running controller's domain]
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Export the whole mesh, as the running controller sees it
    #[arg(long, conflicts_with = "files")]
    mesh: bool,
    /// toml, graphml, nml or dot [default: by the extension of --out, or else graphml]
    #[arg(long)]
    format: Option<ExportFormat>,
    /// Write to this file [default: standard output]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Replace the file if it exists
    #[arg(long, requires = "out")]
    force: bool,
}

impl Export {
    pub async fn run(self, context: &Context) -> Result<()> {
        // Files and meshes have always been written as GraphML under any other name, `.toml` too.
        let is_own_domain = self.files.is_empty() && !self.mesh;
        let by_extension = || {
            let format = self.out.as_ref()?.extension()?.to_str()?.parse().ok();
            format.filter(|format| *format != ExportFormat::Toml || is_own_domain)
        };
        let format = self.format.or_else(by_extension).unwrap_or(ExportFormat::GraphMl);
        let is_whole = format == ExportFormat::Toml;
        if is_whole && (self.mesh || self.files.len() > 1) {
            Err(Error::invalid(
                "a TOML file holds one domain: export a mesh as graphml, nml or dot",
            ))?;
        }
        let domains = match (&self.files[..], is_whole) {
            ([], true) => vec![context.client()?.declared_topology().await?],
            ([], false) => self.ask(context).await?,
            _ => self.read(context, is_whole)?,
        };
        if !is_whole {
            note_losses(context, &domains, format)?;
        }
        let document = export(&domains, format);
        let sizes = || domains.iter().map(topology::json).collect();
        let Some(file) = &self.out else {
            let as_json = || DocumentJson { domains: sizes(), document: &document };
            return context.output.answer(as_json, || document.clone());
        };
        if !self.force {
            refuse_existing(slice::from_ref(file))?;
        }
        save(file, &document, self.force)?;
        let file = file.display().to_string();
        context.output.answer(
            || WrittenJson { domains: sizes(), file: &file },
            || format!("Wrote {} to {file}", count(domains.len(), "domain")),
        )
    }

    async fn ask(&self, context: &Context) -> Result<Vec<Topology>> {
        let client = context.client()?;
        let own = client.topology().await?;
        if !self.mesh {
            return Ok(vec![own]);
        }
        let view = client.mesh().await?;
        for known in view.domains.iter().filter(|known| known.topology.is_none()) {
            context.output.remark(format_args!("left out: {} has not been heard from", known.name));
        }
        Ok(topologies_of(&view, &own)?)
    }

    fn read(&self, context: &Context, is_whole: bool) -> Result<Vec<Topology>> {
        let mut domains = Vec::new();
        let mut names = BTreeSet::new();
        for file in &self.files {
            let (topology, _) = Topology::parse(&read_input(file)?)
                .map_err(|problems| problems.in_file(file.display()))?;
            let domain = &topology.domain;
            if !names.insert(domain.clone()) {
                Err(Error::invalid(format!("{} has the domain {domain} again", file.display())))?;
            }
            if topology.ospf.is_some() && !is_whole {
                let what = "the links that OSPF brings up; export them from its controller";
                context.output.remark(format_args!("left out: of {domain}, {what}"));
            }
            domains.push(topology);
        }
        Ok(domains)
    }
}

/// Says what the format cannot hold, and refuses where the rest would mislead.
fn note_losses(context: &Context, domains: &[Topology], format: ExportFormat) -> Result<(), Error> {
    for Topology { domain, .. } in domains.iter().filter(|each| !each.custom.nodes.is_empty()) {
        context.output.remark(format_args!("left out: the custom abstraction of {domain}"));
    }
    if format == ExportFormat::Dot {
        return Ok(());
    } else if let Some(Topology { domain, .. }) = domains.iter().find(|each| each.has_wavelengths())
    {
        return Err(Error::invalid(format!(
            "{domain} has wavelengths, which GraphML and NML exports cannot hold: use --format toml, or draw it with --format dot"
        )));
    }
    let is_mpls = |link: &Link| link.attributes.switching == Switching::Mpls;
    for Topology { domain, .. } in domains.iter().filter(|each| each.links.iter().any(is_mpls)) {
        context.output.remark(format_args!("left out: which links of {domain} switch by MPLS"));
    }
    Ok(())
}

#[derive(Serialize)]
struct DocumentJson<'a> {
    domains: Vec<topology::SizeJson<'a>>,
    document: &'a str,
}

#[derive(Serialize)]
struct WrittenJson<'a> {
    domains: Vec<topology::SizeJson<'a>>,
    file: &'a str,
}
