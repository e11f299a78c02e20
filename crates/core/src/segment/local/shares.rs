//! What a record takes from one domain's ports.
//!
//! Only one path serves at a time, and a draft replaces the version that it builds on. So where
//! they meet on a port, they hold the greater of their needs and not the sum.

use std::sync::Arc;

use idc_model::{Bandwidth, DomainName, Hop, Light, Timing, Way, Window};
use idc_path::{Hold, Network, Triggers};
use idc_protocol::{Record, Tuning, hops_in};

/// Some of what a record holds: the labels of some hops, and bandwidth on each, for some time.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Share {
    pub hops: Vec<(Hop, Way)>,
    pub bandwidth: Bandwidth,
    /// What the version before has on those hops already.
    pub on_top_of: Bandwidth,
    pub window: Window,
    /// Whether the bandwidth counts against the owner's quotas.
    is_charged: bool,
    /// Whether it is on a backup that carries nothing.
    pub is_standby: bool,
    /// When it is needed, if its bandwidth is shared with other backups.
    triggers: Option<Triggers>,
}

impl Share {
    /// That much on those hops, which are two for each node.
    pub fn new(hops: &[Hop], bandwidth: Bandwidth, window: Window) -> Self {
        let hops = Way::along(hops).map(|(hop, way)| (hop.clone(), way)).collect();
        Self {
            hops,
            bandwidth,
            on_top_of: Bandwidth::ZERO,
            window,
            is_charged: false,
            is_standby: false,
            triggers: None,
        }
    }

    pub fn is_shared(&self) -> bool {
        self.triggers.is_some()
    }
}

/// What one path needs of one port.
struct Need<'a> {
    hop: &'a Hop,
    way: Way,
    is_standby: bool,
    /// When it is needed, if the path shares its bandwidth here while it does not serve.
    triggers: Option<&'a Triggers>,
}

impl Need<'_> {
    fn shared(&self) -> Option<&Triggers> {
        self.triggers.filter(|_| self.is_standby)
    }

    /// Its light less what `others` have on its port, if they have any of its channels.
    fn light_beyond<'a>(&self, others: impl Iterator<Item = &'a Hop>) -> Option<Light> {
        let own = self.hop.light.as_deref()?;
        let beside = others.filter(|other| other.port == self.hop.port);
        let rest =
            beside.filter_map(|other| other.light.as_deref()).fold(own.clone(), |rest, other| {
                Light {
                    channels: rest.channels.without(&other.channels),
                    transponders: match other.channels.is_empty() {
                        true => rest.transponders,
                        false => rest
                            .transponders
                            .min(own.transponders.saturating_sub(other.transponders)),
                    },
                }
            });
        (rest.channels != own.channels).then_some(rest)
    }
}

/// All that it needs in a domain, beyond what the `old` version holds there.
pub fn shares_of(record: &Record, domain: &DomainName, old: Option<&Record>) -> Vec<Share> {
    shares_of_paths(&record.with_present_triggers(), domain, old)
}

fn shares_of_paths(record: &Record, domain: &DomainName, old: Option<&Record>) -> Vec<Share> {
    let bandwidth = record.contract.bandwidth;
    let window = record.contract.window;
    if old.is_none() && record.is_plain() && record.paths[0].role.triggers.is_none() {
        let hops = hops_in(domain, &record.paths[0].route);
        let share = || Share { is_charged: true, ..Share::new(hops, bandwidth, window) };
        return Vec::from_iter((!hops.is_empty()).then(share));
    }
    let times = [record].into_iter().chain(old).flat_map(|record| {
        let own = record.paths.iter().filter(|path| path.crosses(domain));
        own.flat_map(|path| path.times(&record.contract)).copied()
    });
    // The path that serves holds all its bandwidth, but a draft cannot count on that lasting.
    let serving = record.serving().filter(|_| record.stands()).map(|path| path.role.key);
    let mut shares = Vec::new();
    for piece in Window::pieces(times) {
        let held = old.map(|old| (needs(old, domain, piece, None), old.contract.bandwidth));
        let (held, had) = held.filter(|(held, _)| !held.is_empty()).unwrap_or_default();
        shares.extend(shares_in(record, piece, &needs(record, domain, piece, serving), &held, had));
    }
    for Tuning { port, channels, window, .. } in &record.private.tunings {
        let light = Some(Arc::new(Light { channels: channels.clone(), transponders: 0 }));
        let hop = Hop { port: port.clone(), label: None, loose: false, light };
        shares.extend(
            window
                .intersection(record.contract.window)
                .map(|window| Share::new(&[hop], Bandwidth::ZERO, window)),
        );
    }
    shares
}

/// What its paths need throughout `piece`, what is firm first.
fn needs<'a>(
    record: &'a Record,
    domain: &DomainName,
    piece: Window,
    serving: Option<u64>,
) -> Vec<Need<'a>> {
    let contract = &record.contract;
    let mut needs = Vec::new();
    for path in
        record.paths.iter().filter(|path| path.stretch_at(contract, piece.start()).is_some())
    {
        let is_standby = path.role.is_backup && serving != Some(path.role.key);
        needs.extend(Way::along(hops_in(domain, &path.route)).map(|(hop, way)| {
            let is_shared = hop.port != contract.from && hop.port != contract.to;
            Need {
                hop,
                way,
                is_standby,
                triggers: path.role.triggers.as_ref().filter(|_| is_shared),
            }
        }));
    }
    needs.sort_by_key(|need| (need.shared().is_some(), need.is_standby));
    needs
}

fn shares_in(
    record: &Record,
    piece: Window,
    needs: &[Need],
    held: &[Need],
    had: Bandwidth,
) -> Vec<Share> {
    let service = &record.contract.service;
    let wanted = record.contract.bandwidth;
    let mut shares: Vec<Share> = Vec::new();
    for (index, need) in needs.iter().enumerate() {
        let covers = |other: &Need| {
            other.hop.port == need.hop.port
                && (other.hop.light == need.hop.light || other.hop.light.is_none())
                && service.books(other.way) == service.books(need.way)
                && (other.shared().is_none() || other.shared() == need.shared())
        };
        let bandwidth = match (needs[..index].iter().any(covers), held.iter().any(covers)) {
            (true, _) => Bandwidth::ZERO,
            (_, true) => wanted.saturating_sub(had),
            _ => wanted,
        };
        let has_label = needs[..index].iter().any(|other| other.hop == need.hop);
        if has_label && bandwidth == Bandwidth::ZERO {
            continue;
        }
        let others = needs[..index].iter().chain(held);
        let others = others.filter(|other| service.books(other.way) == service.books(need.way));
        let (bandwidth, light) = match need.light_beyond(others.map(|other| other.hop)) {
            _ if bandwidth == Bandwidth::ZERO => (bandwidth, None),
            Some(rest) => {
                let one = bandwidth.bps() / u64::from(service.wavelengths().unwrap_or(1));
                (Bandwidth::from_bps(one * u64::from(rest.channels.count())), Some(Arc::new(rest)))
            }
            None => (bandwidth, need.hop.light.clone()),
        };
        let label = need.hop.label.filter(|_| !has_label);
        let hop = Hop { label, light, ..need.hop.clone() };
        let on_top_of = if held.iter().any(covers) { had } else { Bandwidth::ZERO };
        let is_standby = need.is_standby;
        let triggers = need.shared().filter(|_| bandwidth > Bandwidth::ZERO).cloned();
        let is_alike = |share: &mut Share| {
            (share.bandwidth, share.on_top_of, share.is_standby, &share.triggers)
                == (bandwidth, on_top_of, is_standby, &triggers)
        };
        let mut share = shares.pop_if(is_alike).unwrap_or_else(|| Share {
            on_top_of,
            is_standby,
            triggers,
            ..Share::new(&[], bandwidth, piece)
        });
        share.hops.push((hop, need.way));
        shares.push(share);
    }

    if !needs.is_empty() && wanted > had {
        shares
            .push(Share { is_charged: true, ..Share::new(&[], wanted.saturating_sub(had), piece) });
    }
    shares
}

/// What some of its shares take from the network.
pub fn holds_of(record: &Record, network: &Network, shares: &[Share]) -> Vec<Hold> {
    let contract = &record.contract;
    let mut holds = Vec::with_capacity(shares.len());
    let is_advance = contract.window.start() > contract.created.second() + Timing::GRACE;
    for share in shares {
        let hops = share.hops.iter().map(|(hop, way)| (hop, *way));
        let mut hold = Hold::on_top_of(
            share.on_top_of,
            network,
            hops,
            &contract.service,
            (share.bandwidth, share.window),
        );
        match share.triggers.as_ref().zip(contract.service.resilience.protection) {
            Some((triggers, protection)) => hold = hold.standing_by(triggers, protection.survive),
            None if is_advance => hold = hold.in_advance(network),
            None => {}
        }
        if share.is_charged {
            hold = hold.charged_to(network, &contract.owner, &contract.groups);
        }
        holds.push(hold.beside(&holds));
    }
    holds
}
