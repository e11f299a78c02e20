//! The calls that need the switches as well as the core.

use std::time::Duration;

use futures_util::future::join_all;
use idc_core::{Answer, Command, permit};
use idc_devices::Switches;
use idc_model::{Code, Directive, Error, Identity, Rendering, Signal, Topology};
use tokio::{task::spawn_blocking, time::timeout};

use crate::handle::stopping;

/// How long a list waits for counters. A slow switch's are left out.
const COUNTER_TIMEOUT: Duration = Duration::from_secs(2);

/// Adds what only the switches know to the core's devices or directives.
pub(crate) async fn fill_in(
    switches: &Switches,
    answer: Result<Answer, Error>,
) -> Result<Answer, Error> {
    let mut answer = answer?;
    match &mut answer {
        Answer::Devices(devices) => {
            devices.iter_mut().for_each(|device| *device = switches.device(&device.node));
        }
        Answer::Directives(page) => {
            let counted = page.items.iter_mut().filter(|each| each.up).map(async |each| {
                each.counters = switches.counters(&each.cross_connect).await;
            });
            timeout(COUNTER_TIMEOUT, join_all(counted)).await.ok();
        }
        _ => {}
    }
    Ok(answer)
}

/// What a signal would send for each of the core's directives.
pub(crate) async fn render(
    switches: &Switches,
    signal: Signal,
    answer: Answer,
) -> Result<Vec<Rendering>, Error> {
    let Answer::Directives(page) = answer else { return Ok(Vec::new()) };
    let mut renderings = Vec::new();
    for Directive { cross_connect, .. } in page.items {
        let node = cross_connect.node().to_owned();
        let text = switches.render(signal, &cross_connect).await.map_err(|cause| {
            Error::new(Code::DeviceFailed, format!("the switch of {node}: {cause}"))
        })?;
        renderings.push(Rendering { driver: switches.device(&node).driver, node, text });
    }
    Ok(renderings)
}

/// Refuses to apply a topology whose switches name files that cannot be used.
pub(crate) async fn check_drivers(
    switches: &Switches,
    caller: &Identity,
    command: &Command,
) -> Result<(), Error> {
    // The core gives every other refusal, and records it.
    let (Ok(()), Command::ApplyTopology { file, .. }) = (permit(caller, command), command) else {
        return Ok(());
    };
    let switches = switches.clone();
    let file = file.clone();
    let check = move || match Topology::parse(&file) {
        Ok((topology, _)) => switches.open(&topology).map(drop).map_err(Error::invalid),
        Err(_) => Ok(()),
    };
    spawn_blocking(check).await.unwrap_or_else(|_| Err(stopping()))
}
