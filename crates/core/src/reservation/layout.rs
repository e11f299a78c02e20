//! Changes to when a reservation's paths are held.

use idc_model::{Timestamp, Window};
use idc_protocol::{PathKind, Record, ReservedPath};

/// Sets the times of a path, in a reservation that has that window.
fn hold_for(path: &mut ReservedPath, times: Vec<Window>, window: Window) {
    let is_whole = path.role.kind == PathKind::Booked && times == [window];
    path.role.times = (!is_whole).then_some(times);
}

/// Drops the paths that were added for a time that they no longer have.
fn drop_idle(paths: &mut Vec<ReservedPath>) {
    paths.retain(|path| {
        path.role.kind == PathKind::Booked || path.role.times.iter().any(|times| !times.is_empty())
    });
}

/// A record's paths, as they would be in another window. The booked ones have what no detour has.
pub fn refitted(record: &Record, window: Window) -> Vec<ReservedPath> {
    let detours: Vec<_> = record.detours().iter().map(|detour| detour.window).collect();
    let mut paths = record.paths.clone();
    for path in &mut paths {
        let times = match path.role.kind {
            PathKind::Booked => {
                // What has passed under a detour that is gone may have been booked by others since.
                let first = path
                    .times(&record.contract)
                    .iter()
                    .chain(&detours)
                    .map(|each| each.start())
                    .min();
                let lost =
                    first.and_then(|first| Window::new(record.contract.window.start(), first).ok());
                window.without(&[&detours[..], lost.as_slice()].concat())
            }
            _ => path
                .times(&record.contract)
                .iter()
                .filter_map(|each| each.intersection(window))
                .collect(),
        };
        hold_for(path, times, window);
    }
    drop_idle(&mut paths);
    paths
}

/// A record's paths in another window, with the restoration paths that last to the old end held to the new one.
pub fn prolonged(record: &Record, window: Window) -> Vec<ReservedPath> {
    let mut paths = refitted(record, window);
    let end = record.contract.window.end();
    let restoration_paths = paths.iter_mut().filter(|path| path.role.kind == PathKind::Restoration);
    for time in restoration_paths
        .flat_map(|path| &mut path.role.times)
        .flatten()
        .filter(|time| time.end() == end)
    {
        *time = Window::new(time.start(), window.end()).unwrap_or(*time);
    }
    paths
}

/// Those of a record's `paths` that are not broken, if a booked one is among them and they leave no
/// time without a path.
///
/// A shared backup counts on every path before it, so after a broken one only the path that serves stays.
pub fn without_broken(record: &Record, paths: &[ReservedPath]) -> Option<Vec<ReservedPath>> {
    let serving = record.serving()?.role.key;
    let mut follows_broken = false;
    let mut whole = paths.to_vec();
    whole.retain(|path| {
        let is_broken = record.breakage(path).is_some();
        follows_broken |= is_broken;
        let leans =
            follows_broken && path.role.kind == PathKind::Booked && path.role.triggers.is_some();
        !is_broken && (!leans || path.role.key == serving)
    });
    let times = |paths: &[ReservedPath]| {
        Window::merged(
            paths.iter().flat_map(|path| path.role.times.clone().unwrap_or(vec![Window::ALWAYS])),
        )
    };
    let has_booked = whole.iter().any(|path| path.role.kind == PathKind::Booked);
    (has_booked && times(&whole) == times(paths)).then_some(whole)
}

/// Lets go of the booked paths for the time of each detour.
pub fn make_way_for_detours(record: &mut Record) {
    let detours: Vec<_> = record.detours().iter().map(|detour| detour.window).collect();
    for path in record.paths.iter_mut().filter(|path| path.role.kind == PathKind::Booked) {
        let times =
            path.times(&record.contract).iter().flat_map(|each| each.without(&detours)).collect();
        hold_for(path, times, record.contract.window);
    }
}

/// Lets go of every path for that time.
pub fn cut(record: &mut Record, gap: Window) {
    for path in &mut record.paths {
        let times =
            path.times(&record.contract).iter().flat_map(|each| each.without(&[gap])).collect();
        hold_for(path, times, record.contract.window);
    }
    drop_idle(&mut record.paths);
}

/// Holds the booked paths, and no others, for that time.
pub fn refill(record: &mut Record, gap: Window) {
    cut(record, gap);
    for path in record.paths.iter_mut().filter(|path| path.role.kind == PathKind::Booked) {
        let times = Window::merged(path.times(&record.contract).iter().copied().chain([gap]));
        hold_for(path, times, record.contract.window);
    }
}

/// Forgets the times that are over.
pub fn prune(record: &mut Record, now: Timestamp) {
    for times in record.paths.iter_mut().flat_map(|path| &mut path.role.times) {
        times.retain(|window| window.end() > now);
    }
    drop_idle(&mut record.paths);
}
