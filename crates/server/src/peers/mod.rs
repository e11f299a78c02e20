//! One stream of frames to each neighbour, whichever side dialled it.

mod accept;
mod clock;
mod delay;
mod dial;
mod links;
mod stream;

use std::time::Duration;

pub(crate) use accept::PeeringService;
pub(crate) use links::Links;

/// A neighbour that has been silent this long is pinged.
pub(crate) const PING_INTERVAL: Duration = Duration::from_secs(1);
/// One that then stays silent this long counts as gone.
pub(crate) const PING_TIME: Duration = Duration::from_secs(4);
