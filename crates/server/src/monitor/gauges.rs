//! The metrics that say how things stand, made afresh for each scrape.

use std::sync::atomic::AtomicU64;

use idc_model::{State, TroubleKind};
use prometheus_client::{
    metrics::{family::Family, gauge::Gauge},
    registry::Registry,
};

use super::{ServerRole, inspector::Report};

type Value = Gauge<f64, AtomicU64>;

pub(super) struct Gauges<'a>(pub &'a mut Registry);

impl Gauges<'_> {
    pub(super) fn of_process(&mut self, role: &ServerRole) {
        self.each("build_info", "The release", "version", [(env!("CARGO_PKG_VERSION"), 1)]);
        self.one("leading", "Whether it serves its domain", matches!(role, ServerRole::Leading(_)));
        self.one(
            "standing_by",
            "Whether it would take over",
            matches!(role, ServerRole::StandingBy),
        );
    }

    pub(super) fn of_domain(&mut self, report: &Report) {
        let vitals = &report.vitals;
        let troubles = report.troubles();
        // The status names only the first of many reservations.
        let of_kind = |kind| match kind {
            TroubleKind::Down => vitals.down.count,
            TroubleKind::Unprotected => vitals.unprotected.count,
            TroubleKind::Misfit => vitals.misfits.count,
            _ => troubles.iter().filter(|trouble| trouble.kind == kind).count() as u32,
        };
        let kinds = TroubleKind::ALL.map(|kind| (kind, of_kind(kind)));
        self.each("troubles", "What idc status finds wrong", "kind", kinds);
        let states = [
            (State::Frozen, vitals.frozen),
            (State::Reserved, vitals.reserved),
            (State::Active, vitals.active),
            (State::Down, vitals.down.count),
        ];
        self.each("reservations", "Reservations that stand", "state", states);

        let peers = vitals.peers.iter().map(|peer| (&peer.domain, peer.connected));
        self.each("peer_up", "Whether a neighbour is connected", "peer", peers);
        let clocks = vitals.clock_offsets_us.iter().map(|(peer, us)| (peer, *us as f64 / 1e6));
        self.each(
            "peer_clock_offset_seconds",
            "How far a neighbour's clock is ahead",
            "peer",
            clocks,
        );
        let outbox_entries = vitals.outbox_entries.iter().map(|(domain, count)| (domain, *count));
        self.each(
            "notices_waiting",
            "News that a domain has yet to acknowledge",
            "domain",
            outbox_entries,
        );

        let reservable = vitals.ports.iter().map(|each| (&each.port, each.reservable.bps() as f64));
        self.each("port_reservable_bps", "What may be booked on a port", "port", reservable);
        let booked = vitals.ports.iter().map(|each| (&each.port, each.booked.bps() as f64));
        self.each("port_booked_bps", "What is booked now, in the fuller direction", "port", booked);

        let devices = vitals.devices.iter().map(|device| (&device.node, device.problem.is_none()));
        self.each("device_up", "Whether a node's device is in reach", "node", devices);
        let queues = vitals.devices.iter().map(|device| (&device.node, device.waiting));
        self.each("device_queue_length", "Changes that wait for a device", "node", queues);

        let shared = report.endings.iter().filter(|ending| !ending.is_of_user);
        let ends = shared.map(|ending| (&ending.what, ending.expiry.0.unix() as f64));
        self.each(
            "certificate_end_timestamp_seconds",
            "When a certificate ends",
            "certificate",
            ends,
        );
    }

    fn one(&mut self, name: &str, help: &str, value: impl Into<f64>) {
        let gauge = Value::default();
        gauge.set(value.into());
        self.0.register(name, help, gauge);
    }

    fn each(
        &mut self,
        name: &str,
        help: &str,
        label: &'static str,
        values: impl IntoIterator<Item = (impl ToString, impl Into<f64>)>,
    ) {
        let family = Family::<[(&str, String); 1], Value>::default();
        for (key, value) in values {
            family.get_or_create(&[(label, key.to_string())]).set(value.into());
        }
        self.0.register(name, help, family);
    }
}
