//! Narrows a provisional reservation to the channels that were chosen.

use std::sync::Arc;

use idc_model::{Hop, LabelSet};
use idc_protocol::Contract;

/// Removes the transponders for extra channels from the hops that are shown in full.
pub fn shed_transponders(hops: &mut [Hop], contract: &Contract) {
    let count = u32::from(contract.service.wavelengths().unwrap_or(0));
    for hop in hops.iter_mut().filter(|hop| !hop.loose) {
        let most = if hop.port == contract.to { count } else { 2 * count };
        if let Some(light) = hop.light.as_mut().filter(|light| light.transponders > most) {
            Arc::make_mut(light).transponders = most;
        }
    }
}

/// Gives each hop that has more than `count` channels those of the hop before, starting from `chosen`.
pub fn narrow(hops: &mut [Hop], count: u16, mut chosen: LabelSet) {
    for light in hops.iter_mut().flat_map(|hop| &mut hop.light) {
        if light.channels.count() > count {
            Arc::make_mut(light).channels = chosen.clone();
        }
        chosen = light.channels.clone();
    }
}
