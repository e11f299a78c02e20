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
    /// graphml, nml or dot [default: by the extension of --out, or else graphml]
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
        let domains =
            if self.files.is_empty() { self.ask(context).await? } else { self.read(context)? };
        for Topology { domain, .. } in domains.iter().filter(|each| !each.custom.nodes.is_empty()) {
            context.output.remark(format_args!("left out: the custom abstraction of {domain}"));
        }
        let by_extension = || self.out.as_ref()?.extension()?.to_str()?.parse().ok();
        let format = self.format.or_else(by_extension).unwrap_or(ExportFormat::GraphMl);
        if let Some(Topology { domain, .. }) =
            domains.iter().find(|each| each.has_wavelengths() && format != ExportFormat::Dot)
        {
            Err(idc_model::Error::invalid(format!(
                "{domain} has wavelengths, which GraphML and NML exports cannot hold: copy its topology.toml, or draw it with --format dot"
            )))?;
        }
        let is_mpls = |link: &Link| link.attributes.switching == Switching::Mpls;
        let with_mpls = domains.iter().filter(|each| each.links.iter().any(is_mpls));
        for Topology { domain, .. } in with_mpls.filter(|_| format != ExportFormat::Dot) {
            context.output.remark(format_args!("left out: which links of {domain} switch by MPLS"));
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

    fn read(&self, context: &Context) -> Result<Vec<Topology>> {
        let mut domains = Vec::new();
        let mut names = BTreeSet::new();
        for file in &self.files {
            let (topology, _) = Topology::parse(&read_input(file)?)
                .map_err(|problems| problems.in_file(file.display()))?;
            let domain = &topology.domain;
            if !names.insert(domain.clone()) {
                Err(Error::invalid(format!("{} has the domain {domain} again", file.display())))?;
            }
            if topology.ospf.is_some() {
                let what = "the links that OSPF brings up; export them from its controller";
                context.output.remark(format_args!("left out: of {domain}, {what}"));
            }
            domains.push(topology);
        }
        Ok(domains)
    }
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
