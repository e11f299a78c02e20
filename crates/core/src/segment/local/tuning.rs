//! Picks the channels of a shared backup of wavelengths, once a failure has made it serve.
//!
//! Every node of such a backup regenerates it, so each link's channels are picked by themselves. On a
//! border the domain whose name sorts first picks, and its report tells the other. Bookings further ahead
//! may leave no channel free to the end: those that last longest are taken, and others when they run out.

use std::{rc::Rc, sync::Arc};

use idc_model::{DomainName, LabelSet, PortName, Window};
use idc_path::Hold;
use idc_protocol::{Record, Tuning, hops_in};

use crate::{context::Context, mesh::Mesh, runtime::io::Io, segment::local::ledger::Ledger};

/// Picks the channels of shared backups.
pub struct Tuner {
    domain: DomainName,
    io: Rc<Io>,
    mesh: Rc<Mesh>,
    ledger: Rc<Ledger>,
}

impl Tuner {
    pub fn new(context: &Context, ledger: &Rc<Ledger>) -> Rc<Self> {
        Rc::new(Self {
            domain: context.domain.clone(),
            io: context.io.clone(),
            mesh: context.mesh.clone(),
            ledger: ledger.clone(),
        })
    }

    /// Gives the shared backup that serves its channels here, and says whether some are still to be had.
    pub fn tune(&self, record: &mut Record) -> bool {
        let contract = &record.contract;
        let now = self.io.second();
        let path = record.whole_paths().next().filter(|path| path.role.triggers.is_some());
        let rest = path.and_then(|path| path.stretch_at(contract, now)?.since(now));
        let (Some(path), Some(rest), Some(count)) = (path, rest, contract.service.wavelengths())
        else {
            record.private.tunings.clear();
            return false;
        };
        let (network, calendars) = self.ledger.snapshot();
        let pending = self.ledger.pending();
        let pending: Vec<&Hold> = pending.iter().map(Arc::as_ref).collect();
        let is_current = |tuning: &&Tuning, port: &PortName| {
            (tuning.path, &tuning.port) == (path.role.key, port) && tuning.window.end() > now
        };
        let pick = |port: &PortName| {
            let (allowed, window) =
                match network.outer_port(port).and_then(|outer| outer.remote.as_ref()) {
                    Some(remote) if remote.domain() < self.domain => {
                        let told = record
                            .report_of(&remote.domain())?
                            .tunings
                            .iter()
                            .find(|told| is_current(told, remote))?;
                        (
                            told.channels.clone(),
                            rest.intersection(Window::new(now, told.window.end()).ok()?)?,
                        )
                    }
                    Some(remote) => (self.channels_at(remote), rest),
                    None => (LabelSet::any(), rest),
                };
            let kept = record
                .private
                .tunings
                .iter()
                .find(|own| is_current(own, port) && allowed.covers(&own.channels));
            let fresh =
                || calendars.longest_free(&network, port, &pending, count, &allowed, window);
            kept.map(|kept| (kept.channels.clone(), kept.window)).or_else(fresh)
        };
        let hops = hops_in(&self.domain, &path.route);
        let mut tunings = Vec::new();
        let mut is_dark = false;
        // The two ports of an inner link, or a border port alone.
        let (entry, links) = hops.split_at(hops.len().min(1));
        for link in [entry].into_iter().chain(links.chunks(2)) {
            let Some(first) =
                link.first().filter(|hop| hop.port != contract.from && hop.port != contract.to)
            else {
                continue;
            };
            let picked = pick(&first.port);
            is_dark |= picked.is_none();
            for ((channels, window), hop) in
                picked.iter().flat_map(|picked| std::iter::repeat(picked).zip(link))
            {
                tunings.push(Tuning {
                    path: path.role.key,
                    port: hop.port.clone(),
                    channels: channels.clone(),
                    window: *window,
                });
            }
        }
        record.private.tunings = tunings;
        is_dark
    }

    /// The channels that another domain advertises for a border port.
    fn channels_at(&self, port: &PortName) -> LabelSet {
        let graph = self.mesh.graph();
        let outline = graph.member(&port.domain()).and_then(|member| member.outline.as_ref());
        let border = outline.and_then(|outline| {
            outline.topology().borders.iter().find(|border| border.port == *port)
        });
        border.map_or_else(LabelSet::any, |border| border.labels.clone())
    }
}
