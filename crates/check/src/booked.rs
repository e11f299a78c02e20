//! What the [`Oracle`](crate::Oracle) counts on one port or pool, and the most that it comes to.

use std::collections::BTreeSet;

use idc_model::{Bandwidth, LabelSet, Payload, Risk, Way, Window};

#[derive(Clone)]
pub struct Booked {
    /// Identifies the reservation. Of its versions, only the largest counts.
    pub holder: usize,
    pub labels: LabelSet,
    pub bandwidth: Bandwidth,
    pub window: Window,
    pub sharing: Option<Sharing>,
    pub payload: Payload,
    /// The one direction that it takes bandwidth in, unless it takes both.
    pub way: Option<Way>,
}

/// When a shared backup is needed.
#[derive(Clone, Debug, PartialEq)]
pub struct Sharing {
    /// The risks of each path that must be broken first.
    pub triggers: Vec<Vec<Risk>>,
    /// How many failures its circuit survives.
    pub survive: u8,
}

/// Every set of up to `most` of `all` in which at most one is a node.
pub fn failure_sets<T: Clone>(all: &BTreeSet<T>, most: u8, is_node: fn(&T) -> bool) -> Vec<Vec<T>> {
    let mut sets = vec![Vec::new()];
    for failure in all {
        let has_room = |set: &&Vec<T>| {
            set.len() < most.into() && !(is_node(failure) && set.iter().any(is_node))
        };
        let larger: Vec<_> = sets
            .iter()
            .filter(has_room)
            .map(|set| [&set[..], std::slice::from_ref(failure)].concat())
            .collect();
        sets.extend(larger);
    }
    sets
}

/// The [`peak`] in one direction, or with none in the fuller of the two.
pub fn peak_towards(booked: &[Booked], window: Window, way: Option<Way>) -> u64 {
    if booked.iter().all(|booked| booked.way.is_none()) {
        return peak(booked, window);
    }
    let towards = |direction| {
        let along = booked.iter().filter(|booked| booked.way.is_none_or(|way| way == direction));
        peak(&along.cloned().collect::<Vec<_>>(), window)
    };
    way.map_or_else(|| towards(Way::In).max(towards(Way::Out)), towards)
}

/// The most that bookings take at any one time of `window`, whatever fails that they are to survive.
pub fn peak(booked: &[Booked], window: Window) -> u64 {
    let load_at = |time| {
        let then: Vec<_> = booked.iter().filter(|booked| booked.window.contains(time)).collect();
        let shared = || then.iter().filter_map(|booked| booked.sharing.as_ref());
        let risks = shared().flat_map(|sharing| sharing.triggers.concat()).collect();
        let most = shared().map(|sharing| sharing.survive).max().unwrap_or(0);
        let load = |failed: Vec<Risk>| {
            let is_broken = |path: &Vec<Risk>| path.iter().any(|risk| failed.contains(risk));
            let is_needed = |booked: &&&Booked| {
                booked.sharing.iter().all(|sharing| {
                    failed.len() <= sharing.survive.into() && sharing.triggers.iter().all(is_broken)
                })
            };
            let largest = |versions: &[&Booked]| {
                versions.iter().filter(is_needed).map(|booked| booked.bandwidth.bps()).max()
            };
            then.chunk_by(|a, z| a.holder == z.holder).filter_map(largest).sum::<u64>()
        };
        failure_sets(&risks, most, |risk| risk.is_node()).into_iter().map(load).max()
    };
    let overlapping = booked.iter().filter(|booked| booked.window.overlaps(window));
    overlapping
        .filter_map(|booked| load_at(booked.window.start().max(window.start())))
        .max()
        .unwrap_or(0)
}
