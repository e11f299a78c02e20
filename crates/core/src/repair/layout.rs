//! Changes to when a reservation's lanes are held.

use idc_model::{Timestamp, Window};

use crate::{Lane, LaneKind, Record};

/// Sets the times of a lane, in a reservation that has that window.
fn hold_for(lane: &mut Lane, times: Vec<Window>, window: Window) {
    let is_whole = lane.duty.kind == LaneKind::Booked && times == [window];
    lane.duty.times = (!is_whole).then_some(times);
}

/// Drops the lanes that were added for a time that they no longer have.
fn drop_idle(lanes: &mut Vec<Lane>) {
    lanes.retain(|lane| {
        lane.duty.kind == LaneKind::Booked || lane.duty.times.iter().any(|times| !times.is_empty())
    });
}

/// A record's lanes, as they would be in another window. The booked ones have what no detour has.
pub fn refitted(record: &Record, window: Window) -> Vec<Lane> {
    let detours: Vec<_> = record.detours().iter().map(|detour| detour.window).collect();
    let mut lanes = record.lanes.clone();
    for lane in &mut lanes {
        let times = match lane.duty.kind {
            LaneKind::Booked => {
                // What has passed under a detour that is gone may have been booked by others since.
                let first = lane
                    .times(&record.contract)
                    .iter()
                    .chain(&detours)
                    .map(|each| each.start())
                    .min();
                let lost =
                    first.and_then(|first| Window::new(record.contract.window.start(), first).ok());
                window.without(&[&detours[..], lost.as_slice()].concat())
            }
            _ => lane
                .times(&record.contract)
                .iter()
                .filter_map(|each| each.intersection(window))
                .collect(),
        };
        hold_for(lane, times, window);
    }
    drop_idle(&mut lanes);
    lanes
}

/// The same, with the stand-ins that last to its end held to the new one.
pub fn prolonged(record: &Record, window: Window) -> Vec<Lane> {
    let (mut lanes, end) = (refitted(record, window), record.contract.window.end());
    let stand_ins = lanes.iter_mut().filter(|lane| lane.duty.kind == LaneKind::StandIn);
    for time in
        stand_ins.flat_map(|lane| &mut lane.duty.times).flatten().filter(|time| time.end() == end)
    {
        *time = Window::new(time.start(), window.end()).unwrap_or(*time);
    }
    lanes
}

/// Those of a record's `lanes` that are not broken, if a booked one is among them and they leave no
/// time without a path.
///
/// A shared backup counts on every lane before it, so after a broken one only the lane that serves stays.
pub fn without_broken(record: &Record, lanes: &[Lane]) -> Option<Vec<Lane>> {
    let (serving, mut follows_broken) = (record.serving()?.duty.key, false);
    let mut whole = lanes.to_vec();
    whole.retain(|lane| {
        let is_broken = record.breakage(lane).is_some();
        follows_broken |= is_broken;
        let leans =
            follows_broken && lane.duty.kind == LaneKind::Booked && lane.duty.triggers.is_some();
        !is_broken && (!leans || lane.duty.key == serving)
    });
    let times = |lanes: &[Lane]| {
        Window::merged(
            lanes.iter().flat_map(|lane| lane.duty.times.clone().unwrap_or(vec![Window::ALWAYS])),
        )
    };
    let has_booked = whole.iter().any(|lane| lane.duty.kind == LaneKind::Booked);
    (has_booked && times(&whole) == times(lanes)).then_some(whole)
}

/// Lets go of the booked lanes for the time of each detour.
pub fn make_way_for_detours(record: &mut Record) {
    let detours: Vec<_> = record.detours().iter().map(|detour| detour.window).collect();
    for lane in record.lanes.iter_mut().filter(|lane| lane.duty.kind == LaneKind::Booked) {
        let times =
            lane.times(&record.contract).iter().flat_map(|each| each.without(&detours)).collect();
        hold_for(lane, times, record.contract.window);
    }
}

/// Lets go of every lane for that time.
pub fn cut(record: &mut Record, gap: Window) {
    for lane in &mut record.lanes {
        let times =
            lane.times(&record.contract).iter().flat_map(|each| each.without(&[gap])).collect();
        hold_for(lane, times, record.contract.window);
    }
    drop_idle(&mut record.lanes);
}

/// Has the booked lanes, and no others, held for that time.
pub fn refill(record: &mut Record, gap: Window) {
    cut(record, gap);
    for lane in record.lanes.iter_mut().filter(|lane| lane.duty.kind == LaneKind::Booked) {
        let times = Window::merged(lane.times(&record.contract).iter().copied().chain([gap]));
        hold_for(lane, times, record.contract.window);
    }
}

/// Forgets the times that are over.
pub fn prune(record: &mut Record, now: Timestamp) {
    for times in record.lanes.iter_mut().flat_map(|lane| &mut lane.duty.times) {
        times.retain(|window| window.end() > now);
    }
    drop_idle(&mut record.lanes);
}
