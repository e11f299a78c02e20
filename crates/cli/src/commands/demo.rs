//! `idc demo`: one circuit's life across three controllers, in a lab that lasts as long as it does.

use std::time::Instant;

use anyhow::{Context as _, Result, bail, ensure};
use clap::Args;
use idc_client::{Client, PathOptions, Profile};
use idc_model::{
    Circuit, Code, Demand, Identity, Request, Reservation, ReservationId, Role, Signal, Terms,
    Timing, User,
};
use serde::Serialize;

use super::showcase;
use crate::{
    context::Context,
    interrupt::Interrupt,
    lab::{Lab, Plan, Source},
    output::Output,
    view::{json, mesh, route, text},
};

const TOPOLOGIES: [(&str, &str); 3] = [
    ("alpha", include_str!("../../demo-mesh/alpha/topology.toml")),
    ("beta", include_str!("../../demo-mesh/beta/topology.toml")),
    ("gamma", include_str!("../../demo-mesh/gamma/topology.toml")),
];
const FROM: &str = "alpha:chicago:host";
const TO: &str = "gamma:geneva:host";

#[derive(Args)]
pub struct Options {
    /// Make some bookings, and stay up until Ctrl-C so that the web console can show them
    #[arg(long)]
    web: bool,
}

impl Options {
    pub async fn run(self, context: &Context) -> Result<()> {
        run(context, self.web).await
    }
}

async fn run(context: &Context, stays: bool) -> Result<()> {
    // Signals are caught before the folder is made, so that none can leave it behind.
    let mut interrupt = Interrupt::catch()?;
    let folder = tempfile::Builder::new().prefix("idc-demo-").tempdir();
    let folder = folder.context("cannot make a temporary folder")?;
    let lab = Lab::create(folder.path())?;
    let output = context.output;
    let source = |(name, text): (&str, &str)| Source {
        name: name.to_owned(),
        bytes: text.into(),
        folder: None,
        policy: None,
    };
    let plan = Plan::new(TOPOLOGIES.map(source).into())?;

    output.say("Starting three controllers, each a process with its own keys and store.")?;
    let started = interrupt.unless(lab.up(&plan)).await?;
    if stays {
        return showcase::run(&lab, started, interrupt, output).await;
    }
    let circuit = interrupt.unless(Demo { lab: &lab, output }.play()).await?;
    drop(started);
    output.answer(
        || DemoJson { reservation: json::reservation(&circuit) },
        || "\nThe controllers have stopped. `idc lab up` runs a mesh that stays.".to_owned(),
    )
}

struct Demo<'a> {
    lab: &'a Lab,
    output: Output,
}

impl Demo<'_> {
    async fn play(&self) -> Result<Reservation> {
        let sender = user(self.lab, "sender@alpha").await?;
        let receiver = user(self.lab, "receiver@gamma").await?;
        self.step("What alpha has learnt of the mesh:", &mesh::summary(&sender.mesh().await?))?;

        let asked = Instant::now();
        let terms = Terms { manual: true, ..Terms::default() };
        let circuit = sender.reserve(request("8G")?, terms).await?;
        let id = &circuit.id;
        let took = asked.elapsed().as_secs_f64() * 1000.0;
        self.step(
            &format!(
                "A user of alpha reserves {} from {FROM} to {TO} for an hour:",
                circuit.bandwidth
            ),
            &format!(
                "{}\n{id}, at a cost of {}, took {took:.1} ms\n{}",
                route::draw(&circuit.path),
                circuit.path.cost,
                self.states(id).await?
            ),
        )?;

        let second = sender.path(request("8G")?, PathOptions::default()).await?;
        self.step(
            "That fills beta's express link, so 8Gbps more would go round:",
            &route::draw(&second.path),
        )?;
        match sender.path(request("40G")?, PathOptions::default()).await {
            Err(refusal) if refusal.code == Code::NoPath => {
                self.step("And 40Gbps more is refused:", &format!("{}: {refusal}", refusal.code))?;
            }
            outcome => bail!("40Gbps should not fit, yet: {:?}", outcome?),
        }

        let token = circuit.token.as_ref().context("the reservation came with no token")?;
        receiver.signal(Signal::Setup, token).await?;
        let title = "A user of gamma is handed the token, and brings the circuit up:";
        self.step(title, &self.states(id).await?)?;
        let held = self.lab.controller(&"beta".parse()?)?.admin()?.ledger().await?;
        self.step("Beta's ledger:", &text::ledger(&held))?;

        let cancelled = sender.cancel(id).await?;
        for controller in self.lab.controllers()? {
            let is_free = controller.admin()?.ledger().await?.is_empty();
            ensure!(is_free, "{} still holds the cancelled circuit", controller.domain);
        }
        self.step("The owner cancels it, and every ledger is empty:", &self.states(id).await?)?;
        Ok(cancelled)
    }

    /// The reservation's state, as each domain tells it.
    async fn states(&self, id: &ReservationId) -> Result<String> {
        let mut states = Vec::new();
        for controller in self.lab.controllers()? {
            let state = controller.admin()?.show(id).await?.state;
            states.push(format!("{state} in {}", controller.domain));
        }
        Ok(states.join(", "))
    }

    fn step(&self, title: &str, body: &str) -> Result<()> {
        self.output.say(format_args!("\n{title}\n  {}", body.replace('\n', "\n  ")))
    }
}

fn request(bandwidth: &str) -> Result<Request> {
    Ok(Request {
        circuit: Circuit::new(FROM.parse()?, TO.parse()?),
        demand: Demand::Bandwidth(bandwidth.parse()?),
        timing: Timing::lasting("1h".parse()?),
    })
}

/// Admits `name@domain`, and gives their client.
pub async fn user(lab: &Lab, name: &str) -> Result<Client> {
    let user: User = name.parse()?;
    let controller = lab.controller(user.domain())?;
    let identity = Identity { user, role: Role::User, groups: Vec::new(), site: None };
    Ok(Client::new(&Profile::load(controller.add_user(&identity).await?)?)?)
}

#[derive(Serialize)]
struct DemoJson<'a> {
    reservation: json::ReservationJson<'a>,
}
