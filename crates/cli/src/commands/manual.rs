//! `idc completions` and `idc manual`, both made from the definition of the commands.

use std::{fs, path::PathBuf};

use anyhow::{Context as _, Result};
use clap::Args;
use clap_complete::Shell;
use serde::Serialize;

use crate::{context::Context, output::write_line};

#[derive(Args)]
pub struct Completions {
    /// The shell
    #[arg(ignore_case = true)]
    shell: Shell,
}

impl Completions {
    pub fn run(self, context: &Context) -> Result<()> {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut (context.definition)(), "idc", &mut script);
        write_line(String::from_utf8_lossy(&script).trim_end())
    }
}

#[derive(Args)]
pub struct Manual {
    /// Write idc.1, and a page for each command, into this folder [default: print idc.1]
    #[arg(long, value_name = "FOLDER")]
    out: Option<PathBuf>,
}

impl Manual {
    pub fn run(self, context: &Context) -> Result<()> {
        let command = (context.definition)().disable_help_subcommand(true);
        let Some(folder) = self.out else {
            let mut page = Vec::new();
            clap_mangen::Man::new(command).render(&mut page)?;
            return write_line(String::from_utf8_lossy(&page).trim_end());
        };
        let name = folder.display().to_string();
        (fs::create_dir_all(&folder).and_then(|()| clap_mangen::generate_to(command, &folder)))
            .with_context(|| format!("cannot write {name}"))?;
        context
            .output
            .answer(|| ManualJson { folder: &name }, || format!("Wrote the pages to {name}."))
    }
}

#[derive(Serialize)]
struct ManualJson<'a> {
    folder: &'a str,
}
