//! Talks to an idc-mesh controller, in the types of [`model`].
//!
//! ```no_run
//! use idc_client::{Client, Profile, model::*, new_request_id};
//!
//! # async fn book() -> Result<(), Error> {
//! let client = Client::new(&Profile::load("ann.toml")?)?;
//! let request = Request {
//!     circuit: Circuit::new("alpha:chicago:host".parse()?, "gamma:geneva:host".parse()?),
//!     demand: Demand::Bandwidth("5G".parse()?),
//!     timing: Timing::lasting("2h".parse()?),
//! };
//! let terms = Terms { request_id: Some(new_request_id()), ..Terms::default() };
//! println!("{}", client.reserve(request, terms).await?.id);
//! # Ok(())
//! # }
//! ```
//!
//! Every call fails with a [`model::Error`]. All of its codes are certain but
//! [`model::Code::Unavailable`], after which a booking should be repeated with the same request id.

mod administration;
mod changes;
mod client;
mod connection;
mod console;
mod devices;
mod diagnosis;
mod monitoring;
mod operations;
mod outages;
mod pairs;
mod profile;
mod renamed;
mod user_key;
mod watch;

pub use client::{Client, PathOptions, new_request_id};
pub use idc_model as model;
pub use operations::{Apply, Export};
pub use pairs::Pairs;
pub use profile::Profile;
pub use user_key::UserKey;
pub use watch::Watch;
