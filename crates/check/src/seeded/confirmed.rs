//! Invariant 13 at every step: no home or coordinator records a circuit as active before each domain has connected it.

use idc_core::Change;
use idc_model::{DomainName, State};
use idc_sim::World;

pub fn demand_confirmed(world: &World, writer: &DomainName, changes: &[Change]) {
    for change in changes {
        let Change::PutLive(record) = change else { continue };
        let id = &record.contract.id;
        if record.state() == State::Active && record.is_watched_by(writer) && !id.is_draft() {
            for domain in record.serving_domains() {
                assert!(
                    world.hosts[&domain].ever_connected.contains(id),
                    "invariant 13: {writer} has {id} as active, and {domain} has never connected it"
                );
            }
        }
    }
}
