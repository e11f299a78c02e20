//! `idc peer`.

use std::path::PathBuf;

use anyhow::{Result, bail};
use clap::{Args, Subcommand};
use idc_model::{AdminAnswer, AdminRequest, DomainName, NewPeer};
use idc_server::{Address, pki::Member};
use serde::Serialize;

use crate::{
    administration::Target,
    context::Context,
    save::{refuse_existing, save},
    view::administration as view,
};

#[derive(Args)]
pub struct Peer {
    #[command(subcommand)]
    command: PeerCommand,
    #[command(flatten)]
    target: Target,
}

#[derive(Subcommand)]
enum PeerCommand {
    /// Write the public file by which other domains trust this one
    Export {
        /// The file to write [default: standard output]
        #[arg(long, value_name = "FILE")]
        out: Option<PathBuf>,
        /// Replace that file if it exists
        #[arg(long, requires = "out")]
        force: bool,
    },
    /// Trust the domain that exported a file
    Add(Add),
    /// Stop trusting a domain, and close its connections
    Remove {
        /// Its name
        domain: DomainName,
    },
    /// List the trusted domains
    List,
}

#[derive(Args)]
struct Add {
    /// What `idc peer export` wrote there
    file: PathBuf,
    /// Refuse the file unless it has this fingerprint, which its admin can tell you
    #[arg(long)]
    fingerprint: Option<String>,
    /// Where to dial it; may be repeated [default: where it was dialled, or what its file says]
    #[arg(long, value_name = "HOST:PORT")]
    address: Vec<Address>,
    /// Trust it, but reach it only through other domains
    #[arg(long, conflicts_with_all = ["neighbour", "address"])]
    distant: bool,
    /// Connect to a domain that was distant. A new domain is a neighbour by default
    #[arg(long, alias = "neighbor")]
    neighbour: bool,
    /// Accept new keys for a domain that is already trusted
    #[arg(long)]
    replace: bool,
}

impl Peer {
    pub async fn run(self, context: &Context) -> Result<()> {
        let target = self.target;
        match self.command {
            PeerCommand::Export { out, force } => export(context, &target, out, force).await,
            PeerCommand::Add(add) => target.show(context, add.request()?).await,
            PeerCommand::Remove { domain } => {
                let answer = target.ask(context, AdminRequest::RemovePeer(domain.clone())).await?;
                let done = format!("{domain} is no longer trusted.");
                super::left_standing::print(context, &target, &answer, done).await
            }
            PeerCommand::List => target.show(context, AdminRequest::ListMembers).await,
        }
    }
}

async fn export(
    context: &Context,
    target: &Target,
    out: Option<PathBuf>,
    force: bool,
) -> Result<()> {
    if !force {
        refuse_existing(out.as_slice())?;
    }
    let answer = target.ask(context, AdminRequest::ExportPeer).await?;
    let AdminAnswer::TrustFile(trust) = &answer else { bail!("the answer is not a trust file") };
    let fingerprint = format!("Its fingerprint is {}.", trust.fingerprint);
    let Some(file) = out else {
        if !context.output.is_json() {
            context.output.remark(fingerprint);
        }
        return view::print(context.output, &answer);
    };
    save(&file, &trust.text, force)?;
    let as_json =
        || ExportedJson { trust_file: view::json(&answer), file: file.display().to_string() };
    context.output.answer(as_json, || format!("Wrote {}. {fingerprint}", file.display()))
}

impl Add {
    fn request(self) -> Result<AdminRequest> {
        // Read here too, so that a mistake is told with the file's name, and a profile that was
        // given by mistake never leaves this machine.
        let member = Member::load(&self.file)?;
        Ok(AdminRequest::AddPeer(NewPeer {
            file: member.to_toml(),
            domain: member.domain,
            fingerprint: match self.fingerprint {
                Some(empty) if empty.trim().is_empty() => {
                    Err(idc_model::Error::invalid("--fingerprint is empty"))?
                }
                fingerprint => fingerprint,
            },
            neighbour: (self.neighbour || self.distant).then_some(self.neighbour),
            addresses: self.address.iter().map(Address::to_string).collect(),
            replace: self.replace,
        }))
    }
}

#[derive(Serialize)]
struct ExportedJson<'a> {
    #[serde(flatten)]
    trust_file: view::AdminJson<'a>,
    file: String,
}
