//! `idc demo --web`: the demo's mesh, with bookings to look at in the web console.

use anyhow::Result;
use idc_model::{Circuit, Demand, OutageRequest, Request, Terms, Timing};
use serde::Serialize;

use super::{
    demo::user,
    lab::{until_stopped, ways_in},
};
use crate::{
    interrupt::Interrupt,
    lab::{Lab, Started},
    output::Output,
};

const CHICAGO: &str = "alpha:chicago:host";
const NEW_YORK: &str = "alpha:newyork:host";
const LONDON: &str = "beta:london:host";
const GENEVA: &str = "gamma:geneva:host";

/// Each has its source, destination, bandwidth, start, duration and description.
const BOOKINGS: [(&str, &[[&str; 6]]); 3] = [
    (
        "telescope@alpha",
        &[
            [CHICAGO, GENEVA, "25G", "now", "6h", "Tonight's sky survey"],
            [CHICAGO, GENEVA, "35G", "+10h", "8h", "Reprocessing of the archive"],
            [CHICAGO, LONDON, "5G", "+1d", "12h", "Correlator run"],
        ],
    ),
    (
        "campus@alpha",
        &[
            [NEW_YORK, GENEVA, "9G", "now", "3h", "Remote control room"],
            [CHICAGO, NEW_YORK, "1G", "now", "30d", "Storage mirror"],
        ],
    ),
    ("detector@gamma", &[[GENEVA, CHICAGO, "30G", "+2d", "1d", "Collision data, first copy"]]),
];

pub async fn run(
    lab: &Lab,
    mut started: Started,
    mut interrupt: Interrupt,
    output: Output,
) -> Result<()> {
    interrupt.unless(book(lab)).await?;
    let links = interrupt.unless(lab.console_links()).await?;
    let mut domains = Vec::new();
    for (domain, link) in &links {
        let profile = lab.controller(domain)?.admin_profile();
        domains.push(DomainJson {
            name: domain.as_str(),
            profile: profile.display().to_string(),
            console: &link.address,
            console_link: &link.url,
        });
    }
    let folder = lab.folder().display();
    let ways_in = ways_in(&links);
    output.answer(
        || ShowcaseJson { domains },
        || {
            format!(
                "\n{ways_in}\nThe profiles are {folder}/DOMAIN/admin.toml. Ctrl-C stops the demo."
            )
        },
    )?;
    tokio::select! {
        _ = interrupt.arrives() => Ok(()),
        outcome = until_stopped(lab, &mut started) => outcome,
    }
}

async fn book(lab: &Lab) -> Result<()> {
    for (name, circuits) in BOOKINGS {
        let client = user(lab, name).await?;
        for [from, to, bandwidth, start, duration, description] in circuits {
            let request = Request {
                circuit: Circuit::new(from.parse()?, to.parse()?),
                demand: Demand::Bandwidth(bandwidth.parse()?),
                timing: timing(start, duration)?,
            };
            let terms = Terms { description: description.to_string(), ..Terms::default() };
            client.reserve(request, terms).await?;
        }
    }
    let outage = OutageRequest {
        place: "alpha:chicago:to-newyork".parse()?,
        timing: Some(timing("+40d", "4h")?),
        description: "Fibre splicing".to_owned(),
        is_trial: false,
    };
    lab.controller(&"alpha".parse()?)?.admin()?.add_outage(outage).await?;
    Ok(())
}

fn timing(start: &str, duration: &str) -> Result<Timing> {
    Ok(Timing { start: Some(start.parse()?), ..Timing::lasting(duration.parse()?) })
}

#[derive(Serialize)]
struct ShowcaseJson<'a> {
    domains: Vec<DomainJson<'a>>,
}

#[derive(Serialize)]
struct DomainJson<'a> {
    name: &'a str,
    profile: String,
    console: &'a str,
    console_link: &'a str,
}
