//! The channel by which work outside the core reports to the engine.

use idc_core::Event;
use tokio::sync::mpsc;

use crate::ServeError;

/// Where the store, the switches, searches and OSPF report. It needs no bound of its own: OSPF's
/// reports are gathered, and each of the others answers an effect that the core is waiting on.
pub(crate) type Reports = mpsc::UnboundedSender<Result<Event, ServeError>>;
