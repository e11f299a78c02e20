//! What every kind of switch can do.

use std::time::Duration;

use futures_util::future::{self, BoxFuture};
use idc_model::{
    Abilities, CaughtFrame, Counters, CrossConnect, Label, PortName, ReadBack, ReservationId,
    Signal, Stray, TestOrder,
};

/// What a driver's call comes to.
pub type Outcome<'a, T> = BoxFuture<'a, Result<T, DeviceError>>;

/// Configures one switch. It is given one call at a time.
///
/// Any call's future is dropped if it takes too long, and the same call may then come again.
pub trait Driver: Send {
    /// What the device can do, as far as is known without asking it now.
    fn abilities(&self) -> Abilities;

    /// Makes or removes a cross-connect, and returns when the switch has confirmed it.
    ///
    /// Making one that exists, or removing one that does not, succeeds. Making one that exists at
    /// another rate changes the rate, and interrupts nothing.
    fn configure<'a>(
        &'a mut self,
        signal: Signal,
        cross_connect: &'a CrossConnect,
    ) -> Outcome<'a, ()>;

    /// Makes a cross-connect that takes some of the frames of `old`, which is its own circuit's.
    ///
    /// It says whether the rest of `old` remains, to be removed later. A device that cannot have both
    /// at once removes `old` first.
    fn replace<'a>(
        &'a mut self,
        old: &'a CrossConnect,
        new: &'a CrossConnect,
    ) -> Outcome<'a, bool> {
        Box::pin(async move {
            self.configure(Signal::Teardown, old).await?;
            self.configure(Signal::Setup, new).await.map(|()| false)
        })
    }

    /// What a cross-connect is known by on the switch: its [`Stray::name`], were it a stray.
    fn name(&self, cross_connect: &CrossConnect) -> String;

    /// Whether the switch had the cross-connect, or part of it, when it was last read or changed.
    fn has(&self, cross_connect: &CrossConnect) -> bool;

    /// Lists the cross-connects that this domain has made on the switch, except the `known` ones.
    fn survey<'a>(&'a mut self, known: &'a [CrossConnect]) -> Outcome<'a, Vec<Stray>>;

    /// Removes the cross-connect of that name, if it is there.
    fn remove<'a>(&'a mut self, name: &'a str) -> Outcome<'a, ()>;

    /// What [`Self::configure`] would send, for a person to read. It sends nothing.
    fn render(&self, signal: Signal, cross_connect: &CrossConnect) -> Result<String, DeviceError>;

    /// What has passed through a cross-connect, if the switch has it and counts.
    fn counters<'a>(&'a mut self, _: &'a CrossConnect) -> Outcome<'a, Option<Counters>> {
        Box::pin(future::ok(None))
    }

    /// How the switch has a cross-connect now. The caller adds the state of its ports.
    fn read_back<'a>(&'a mut self, cross_connect: &'a CrossConnect) -> Outcome<'a, ReadBack> {
        let defect = (!self.has(cross_connect)).then(|| "the switch does not have it".to_owned());
        Box::pin(future::ok(ReadBack { defect, ..ReadBack::default() }))
    }

    /// Does a step of a test with frames, and gives those that it has caught.
    fn test<'a>(&'a mut self, _: &'a TestOrder) -> Outcome<'a, Vec<CaughtFrame>> {
        Box::pin(future::err(DeviceError::Settings(
            "its driver cannot send test frames".to_owned(),
        )))
    }

    /// Waits for the switch's next notification. It is awaited whenever there is no other call, and
    /// dropping its future loses nothing.
    fn next_notification(&mut self) -> BoxFuture<'_, Notification> {
        Box::pin(future::pending())
    }

    /// How long one call may take.
    fn time_limit(&self) -> Duration {
        Duration::from_secs(10)
    }
}

/// What a driver learns of its switch without being asked.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Notification {
    /// The switch is in reach, for the first time or again, or has lost some of its configuration.
    /// The controller then reads its abilities, surveys it, and makes all its cross-connects again.
    Returned,
    /// The switch is out of reach, for this reason.
    Lost(String),
    /// The port of that name is up (`true`) or down.
    Port(String, bool),
}

/// Why a switch was not configured.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum DeviceError {
    /// Another circuit has that label on that port.
    #[error("label {label} on {port} is in use by {holder}")]
    Clash {
        /// The port.
        port: PortName,
        /// The label.
        label: Label,
        /// The circuit that has it.
        holder: ReservationId,
    },
    /// The setup could take the frames of the stray with that description.
    #[error("a stray is in the way, until `idc device clear` removes it: {0}")]
    Stray(String),
    /// The two ports are on different nodes.
    #[error("{0} and {1} are not on one switch")]
    DifferentNodes(PortName, PortName),
    /// The switch's settings, or a file that they name, cannot be used.
    #[error("{0}")]
    Settings(String),
    /// There is no connection to the switch.
    #[error("the switch cannot be reached: {0}")]
    Unreachable(String),
    /// The switch said no, or did not do as it said.
    #[error("the switch refused: {0}")]
    Refused(String),
    /// The switch did not confirm in time, and may or may not have made the change.
    #[error("the switch did not answer within {} s", .0.as_secs())]
    Silent(Duration),
    /// Too many changes are waiting for the switch.
    #[error("the switch has too many changes waiting")]
    Busy,
}

/// Logs that a circuit's cross-connect has left its switch, and why.
pub(crate) fn log_removal(removed: &CrossConnect, reason: &str) {
    let node = removed.node();
    let reservation = &removed.reservation;
    tracing::info!(node, %reservation, cross_connect = %removed, "removed from the switch: {reason}");
}
