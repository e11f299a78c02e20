//! A domain's devices, and what each is to do, as operators see them.

use std::collections::BTreeMap;

use crate::{Abilities, Counters, CrossConnect, Label, PortName, Window};

/// A node's device.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Device {
    /// The node's name.
    pub node: String,
    /// The name of its driver.
    pub driver: String,
    /// Where it is, unless it is simulated.
    pub address: Option<String>,
    /// Why it is out of reach, if it is.
    pub problem: Option<String>,
    /// What it can do.
    pub abilities: Abilities,
    /// How many changes are waiting for it.
    pub waiting: u32,
    /// Whether each port that it has reported on is up.
    pub ports: BTreeMap<String, bool>,
}

/// A policy directive: which token may make which cross-connect, and when.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Directive {
    /// The cross-connect, which names the reservation.
    pub cross_connect: CrossConnect,
    /// Which of that reservation's tokens: it rises each time that the token is replaced.
    pub generation: u64,
    /// The time for which the cross-connect is booked.
    pub window: Window,
    /// Whether the domain's switches have confirmed the circuit.
    pub up: bool,
    /// What stands in the way of its setup or teardown.
    pub problem: Option<String>,
    /// What has passed, if it is up and the device counts.
    pub counters: Option<Counters>,
}

/// What a signal would send to one device.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Rendering {
    /// The node's name.
    pub node: String,
    /// The name of its driver.
    pub driver: String,
    /// The commands or messages, for a person to read.
    pub text: String,
}

/// A cross-connect that the domain once put on a device, and that no record accounts for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Stray {
    /// The node's name.
    pub node: String,
    /// What its driver knows it by on the device, such as the cookie of its flows.
    pub name: String,
    /// What it is, for a person to read.
    pub description: String,
    /// The labels that it may have, where no label is a whole port. Empty if the device does not say.
    pub labels: Vec<(PortName, Option<Label>)>,
}
