//! Converts the peer protocol's messages to and from the core's.

#[cfg(test)]
mod arbitrary;
mod booking;
mod bounds;
mod call;
mod detail;
mod frame;
mod handshake;
mod health;
mod matrix;
mod paths;
mod record;
mod search;
#[cfg(test)]
mod tests;
