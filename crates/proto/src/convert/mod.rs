//! Converts the client API's messages to and from the model.

mod administration;
mod annotations;
mod change;
#[cfg(feature = "core")]
mod command;
mod device;
mod diagnosis;
mod mesh;
mod monitoring;
mod outage;
mod path;
#[cfg(feature = "core")]
mod peer;
mod policy;
mod request;
mod reservation;
mod service;
#[cfg(test)]
mod tests;
mod value;

pub use annotations::to_labels;
pub use reservation::to_attributes;
pub use value::to_duration;
