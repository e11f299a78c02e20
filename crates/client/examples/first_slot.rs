//! Finds the first hour in the coming week with room for 5 Gb/s, books it, and cancels it.
//!
//! ```sh
//! idc lab up examples/mesh --state /tmp/lab --detach
//! cargo run --example first_slot -- /tmp/lab/alpha/admin.toml alpha:chicago:host gamma:geneva:host
//! ```

use idc_client::{
    Client, Profile,
    model::{Circuit, Demand, Error, Moment, Request, Terms, Timing},
};

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Error> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    match &arguments[..] {
        [profile, from, to] => book_and_cancel(profile, from, to).await,
        _ => Err(Error::invalid("usage: first_slot PROFILE FROM TO")),
    }
}

pub(crate) async fn book_and_cancel(profile: &str, from: &str, to: &str) -> Result<(), Error> {
    let client = Client::new(&Profile::load(profile)?)?;
    let circuit = Circuit::new(from.parse()?, to.parse()?);
    let bandwidth = "5G".parse()?;
    let hour = Timing::lasting("1h".parse()?);

    let week = Timing { start: Some("+10m".parse()?), end: Some("+7d".parse()?), ..hour };
    let Some(slot) = client.first_slot(circuit.clone(), bandwidth, week).await? else {
        println!("no hour of the coming week has room");
        return Ok(());
    };

    let timing = Timing { start: Some(Moment::At(slot.earliest_start)), ..hour };
    let request = Request { circuit, demand: Demand::Bandwidth(bandwidth), timing };
    let reservation = client.reserve(request, Terms::default()).await?;
    println!("{} is {} {}", reservation.id, reservation.state, reservation.window);

    println!("{} is {}", reservation.id, client.cancel(&reservation.id).await?.state);
    Ok(())
}
