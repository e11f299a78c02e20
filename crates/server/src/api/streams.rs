//! The calls that answer with a stream. Each asks the core for more only as its client reads.

use futures_util::{Stream, StreamExt, stream};
use idc_core::{Answer, Command};
use idc_model::{
    Circuit, Code, Error, Identity, Moment, PairSlots, PairsRequest, Slot, Timestamp, Timing,
};
use idc_proto::v1;
use idc_store::Exporter;

use crate::{clock::wall_clock, handle::Handle};

/// Enough to overlap the waits for other domains, and few enough to leave room for other users.
const PAIRS_AT_ONCE: usize = 4;
/// Keeps each part of an export well under the 4 MiB that gRPC clients accept by default.
const ROWS_AT_ONCE: usize = 100;

/// Repeats a [`Command::Watch`], each time from where the last one ended.
pub(super) fn watch(
    handle: Handle,
    identity: Identity,
    first: Command,
) -> impl Stream<Item = Result<v1::WatchReservationsResponse, Error>> {
    stream::try_unfold(first, move |mut command| {
        let handle = handle.clone();
        let identity = identity.clone();
        async move {
            let answer = handle.ask(identity, command.clone()).await?;
            let response = v1::WatchReservationsResponse::try_from(answer)?;
            if let Command::Watch { after, .. } = &mut command {
                *after = Some(response.position);
            }
            Ok(Some((response, command)))
        }
    })
}

/// Repeats a [`Command::Export`] page by page. The first is fetched before the stream begins.
pub(crate) async fn export(
    handle: Handle,
    identity: Identity,
    first: Command,
    format: Option<u32>,
) -> Result<impl Stream<Item = Result<v1::ExportResponse, Error>>, Error> {
    let exporter = Exporter::new(format)?;
    let header = exporter.header(identity.user.domain());
    let fetch = move |command| {
        let handle = handle.clone();
        let identity = identity.clone();
        async move {
            match handle.ask(identity, command).await? {
                Answer::Export(page) => Ok((page.items.into_iter(), page.next)),
                _ => Err(Error::new(Code::Unavailable, "the controller's answer is not an export")),
            }
        }
    };
    let start = Some((fetch(first).await?, exporter));
    let rows = stream::try_unfold(start, move |state| {
        let fetch = fetch.clone();
        async move {
            let Some(((mut changes, mut next), mut exporter)) = state else { return Ok(None) };
            while changes.len() == 0 {
                let Some(position) = next else { return Ok(Some((exporter.end(), None))) };
                (changes, next) = fetch(Command::Export(Some(position))).await?;
            }
            let lines = exporter.lines(&changes.by_ref().take(ROWS_AT_ONCE).collect::<Vec<_>>());
            Ok(Some((lines, Some(((changes, next), exporter)))))
        }
    });
    Ok(stream::iter([Ok(header)])
        .chain(rows)
        .map(|lines| lines.map(|lines| v1::ExportResponse { lines })))
}

/// Searches each pair in turn. A fault of the request ends the stream; any other is that pair's.
pub(super) fn pair_slots(
    handle: Handle,
    identity: Identity,
    mut request: PairsRequest,
) -> Result<impl Stream<Item = Result<v1::FindPairSlotsResponse, Error>>, Error> {
    let circuits = request.circuits()?;
    let total = circuits.len() as u32;
    request.timing = pinned(request.timing, wall_clock().second())?;
    let PairsRequest { bandwidth, timing, first, .. } = request;
    let search = move |(done, circuit): (u32, Circuit)| {
        let handle = handle.clone();
        let identity = identity.clone();
        async move {
            let from = circuit.from.clone();
            let to = circuit.to.clone();
            let slots = match remaining(timing, wall_clock().second()) {
                Some(timing) => {
                    let command = Command::Slots { circuit, bandwidth, timing, first };
                    handle.ask(identity, command).await.and_then(slots)
                }
                None => Ok(Vec::new()),
            };
            match slots {
                Err(error @ Error { code: Code::InvalidArgument | Code::PermissionDenied, .. }) => {
                    Err(error)
                }
                slots => Ok(PairSlots { from, to, slots, done, total }.into()),
            }
        }
    };
    Ok(stream::iter((1..).zip(circuits)).map(search).buffered(PAIRS_AT_ONCE))
}

fn slots(answer: Answer) -> Result<Vec<Slot>, Error> {
    match answer {
        Answer::Slots(slots) => Ok(slots),
        _ => Err(Error::new(Code::Unavailable, "the controller's answer is not a list of slots")),
    }
}

/// Fixes relative times, so that every pair is searched in the same window.
fn pinned(timing: Timing, now: Timestamp) -> Result<Timing, Error> {
    let (window, _) = timing.resolve(now)?;
    let end = timing.end.map(|_| Moment::At(window.end()));
    Ok(Timing { start: Some(Moment::At(window.start())), end, ..timing })
}

/// What is left of a pinned window by `now`, if the circuit still fits in it.
fn remaining(mut timing: Timing, now: Timestamp) -> Option<Timing> {
    timing.start.take_if(|start| matches!(start, Moment::At(start) if *start < now));
    timing.resolve(now).is_ok().then_some(timing)
}

#[cfg(test)]
mod tests {
    use idc_model::Seconds;

    use super::*;

    #[test]
    fn a_long_run_of_pairs_keeps_its_window_and_never_starts_in_the_past() {
        let at = Timestamp::saturating_from_unix;
        let end = Some(Moment::After(Seconds(600)));
        let duration = Some(Seconds(100));
        let timing = pinned(Timing { start: None, end, duration }, at(1000)).unwrap();
        let window = |now| {
            let (window, _) = remaining(timing, at(now))?.resolve(at(now)).unwrap();
            Some((window.start().unix(), window.end().unix()))
        };
        assert_eq!(window(1000), Some((1000, 1600)));
        assert_eq!(window(1500), Some((1500, 1600)));
        assert_eq!(window(1501), None);
    }
}
