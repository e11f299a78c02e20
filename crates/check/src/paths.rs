//! A reservation's paths as the checkers see them, and the invariant of protection: after any
//! failures that a circuit is protected against, it has a path, and every backup that is needed fits.

use std::collections::{BTreeMap, BTreeSet};

use idc_core::{PathKind, Record, ReservedPath};
use idc_model::{DomainName, Hop, Path, PortName, Way, Window};

use crate::{Oracle, Sharing, booked::failure_sets};

/// When a path is held.
pub fn times(record: &Record, path: &ReservedPath) -> Vec<Window> {
    path.role.times.clone().unwrap_or(vec![record.contract.window])
}

pub fn sharing(record: &Record, path: &ReservedPath) -> Option<Sharing> {
    let survive = record.contract.service.resilience.protection?.survive;
    Some(Sharing { triggers: path.role.triggers.as_ref()?.to_vec(), survive })
}

/// A domain's hops on a path, which enters it once.
pub fn hops_in<'a>(domain: &DomainName, path: &'a Path) -> &'a [Hop] {
    let mut stretches = path.hops.chunk_by(|a, z| domain.owns(&a.port) == domain.owns(&z.port));
    stretches.find(|hops| domain.owns(&hops[0].port)).unwrap_or_default()
}

/// Each port of a path, with each direction in which its circuit takes bandwidth there.
fn directions<'a>(
    record: &Record,
    path: &'a ReservedPath,
) -> impl Iterator<Item = (&'a PortName, bool)> + use<'a> {
    let is_one_way = record.contract.service.payload.selector().is_some();
    Way::along(&path.route.hops).flat_map(move |(hop, way)| {
        let taken = [true, false].into_iter();
        let taken = taken.filter(move |is_inward| !is_one_way || *is_inward == (way == Way::In));
        taken.map(|is_inward| (&hop.port, is_inward))
    })
}

fn ports(hops: &[Hop]) -> impl Iterator<Item = &PortName> {
    hops.iter().map(|hop| &hop.port)
}

/// Tries every set of failures at every time. The records have all their hops, hidden ones too.
///
/// Risks are told apart by the names of links, nodes and groups, not by the ids that controllers give them.
pub fn demand_protected<'a>(oracle: &Oracle, records: &'a [Record]) {
    let windows =
        records.iter().flat_map(|record| record.paths.iter().flat_map(|path| times(record, path)));
    let is_protected =
        records.iter().any(|record| record.paths.iter().any(|path| path.role.is_backup));
    for time in Window::pieces(windows).into_iter().filter(|_| is_protected) {
        let in_force = |record: &'a Record| {
            let held = record
                .paths
                .iter()
                .filter(move |path| times(record, path).iter().any(|each| each.covers(time)));
            (
                record,
                held.map(|path| (path, oracle.risks(ports(&path.route.hops)))).collect::<Vec<_>>(),
            )
        };
        let circuits: Vec<(&Record, _)> =
            records.iter().map(in_force).filter(|(_, paths)| !paths.is_empty()).collect();
        let protected = circuits.iter().filter(|(_, paths)| paths.len() > 1);
        let risks: BTreeSet<_> =
            protected.flat_map(|(_, paths)| paths).flat_map(|(_, risks)| risks).collect();
        let most = circuits.iter().map(|(_, paths)| paths.len() as u8 - 1).max().unwrap_or(0);

        for failed in failure_sets(&risks, most, |risk| risk.starts_with("node")) {
            let mut loads = BTreeMap::<_, u64>::new();
            let mut promised = Vec::new();
            for (record, paths) in &circuits {
                let serving = paths
                    .iter()
                    .find(|(_, risks)| !failed.iter().any(|risk| risks.contains(*risk)))
                    .map(|(path, _)| *path)
                    // A circuit that is not protected against so much gives way.
                    .filter(|_| failed.len() < paths.len());
                // With a path that is broken already, more has failed than is tried here.
                if failed.len() < paths.len()
                    && !paths.iter().any(|(path, _)| path.role.kind == PathKind::Restoration)
                {
                    let id = &record.contract.id;
                    let path = serving.unwrap_or_else(|| {
                        panic!("invariant 8: {failed:?} leave {id} no path {time}")
                    });
                    promised.extend(directions(record, path));
                }
                let firm =
                    paths.iter().map(|(path, _)| *path).filter(|path| path.role.triggers.is_none());
                for port in BTreeSet::from_iter(
                    firm.chain(serving).flat_map(|path| directions(record, path)),
                ) {
                    *loads.entry(port).or_default() += record.contract.bandwidth.bps();
                }
            }
            for direction @ (port, _) in promised {
                assert!(
                    loads[&direction] <= oracle.capacity(port).bps(),
                    "invariant 8: after {failed:?}, {port} is overbooked {time}"
                );
            }
        }
    }
}
